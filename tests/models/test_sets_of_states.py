"""Numbers name states and Booleans make a mask, so a mask of numbers is refused."""

import itertools

import networkx
import numpy as np
import pytest

import almostsure as asu
from almostsure import products, solvers

ROWS = [{1: 1}, {2: 1}, {2: 1}]


def graph(nodes):
    return networkx.DiGraph([(nodes[state], nodes[min(state + 1, 2)], {"weight": 1}) for state in range(3)])


TAKERS = {
    "label": lambda states: asu.MarkovChain(ROWS, {"a": states}).states_with("a"),
    "label of a ctmc": lambda states: asu.ContinuousTimeChain(ROWS, {"a": states}).states_with("a"),
    "label of an MDP": lambda states: asu.MDP([[row] for row in ROWS], {"a": states}).states_with("a"),
    "initial": lambda states: asu.MarkovChain(ROWS, initial=states).initial_states,
    "goal": lambda states: solvers.reachability(asu.MarkovChain(ROWS), states, steps=0).values.tolist(),
    "allowed": lambda states: solvers.until(asu.MarkovChain(ROWS), states, [2]).values.tolist(),
    "reward": lambda states: solvers.expected_reward(asu.MarkovChain(ROWS), states, [1, 1, 1]).values.tolist(),
    "atom": lambda states: repr(products.product(asu.MarkovChain(ROWS), asu.translate("F a"), atoms={"a": states})),
}


@pytest.mark.parametrize("form", [list, tuple, iter, np.array, np.uint8, np.float64])
@pytest.mark.parametrize("taker", TAKERS)
def test_a_number_for_each_state_is_refused(taker, form):
    for entries in itertools.product([0, 1], repeat=3):
        with pytest.raises(asu.InputError, match=r"a 0 or a 1 for each state.*numpy\.asarray\(values, bool\)"):
            TAKERS[taker](form(entries))


@pytest.mark.parametrize("taker", TAKERS)
def test_masks_and_other_repeats_are_read(taker):
    take = TAKERS[taker]
    assert take(np.asarray([0, 0, 1], bool)) == take([False, False, True]) == take([2, 2, 2]) == take([2])
    assert take([0, 1, 1, 0]) == take([0, 1]) == take([True, True, False])


def test_both_states_of_two_are_no_mask():
    assert asu.MarkovChain([{0: 1}, {1: 1}], {"a": np.array([1, 0])}).states_with("a") == [0, 1]
    with pytest.raises(asu.InputError, match="for a mask"):
        asu.MarkovChain([{0: 1}, {1: 1}], {"a": [1, 1]})


@pytest.mark.parametrize("states", [[0, 0, 1], np.array([0, 0, 1]), [False, False, True], np.array([0, 0, 1], bool)])
@pytest.mark.parametrize("nodes", [[0, 1, 2], "abc"])
def test_a_graph_takes_only_nodes(nodes, states):
    for options in ({"labels": {"a": states}}, {"initial": states}):
        with pytest.raises(asu.InputError, match=r"must list nodes.*itertools\.compress"):
            asu.from_networkx(graph(nodes), **options)


def test_states_with_names_may_repeat():
    chain = asu.from_networkx(graph("abc"), {"x": ["a", "a", "b"]}, ["b", "b", "a"])
    assert (chain.states_with("x"), chain.initial_states) == ([0, 1], [1, 0])
    assert asu.chain_from_successors(lambda _: {"c": 1}, ["a", "a", "b"]).initial_states == [0, 1]
