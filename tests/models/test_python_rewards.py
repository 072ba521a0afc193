"""Rewards from Python, against the same models in the PRISM language."""

from fractions import Fraction

import networkx
import numpy as np
import pytest

import almostsure as asu

WALK = """{kind} module m x : [0..2];
[walk] x < 2 -> 0.25 : (x'=x+1) + 0.75 : true; {more} endmodule
label "end" = x = 2; rewards "r" x < 2 : x + 1; [walk] true : 2; {reward} endrewards"""
LABELS = {"end": lambda state: state == (2, "m")}


def walk(state):
    return {(state[0] + 1, "m"): 0.25, state: 0.75} if state[0] < 2 else {}


def moves(state):
    return {"walk": walk(state), "ride": {(2, "m"): 1}} if state[0] < 2 else {}


def stay(state):
    return (state[0] + 1) % 3


def values(model, optima=("",)):
    paths = ['F "end"', "C<=3", "I=1"]
    return [asu.check(model, f'R{{"r"}}{optimum}=? [ {path} ]').value for optimum in optima for path in paths]


def test_a_chain_in_continuous_time():
    program = asu.parse_model(WALK.format(kind="ctmc", more="", reward="").replace("0.25", "3"))
    rewards = {"r": {0: 1, 1: 2, (0, 0): 2, (0, 1): 2, (1, 1): 2, (1, 2): 2}}
    for rates in ([{0: 0.75, 1: 3}, {1: 0.75, 2: 3}, {}], np.array([[0.75, 3, 0], [0, 0.75, 3], [0, 0, 0]])):
        chain = asu.ContinuousTimeChain(rates, {"end": [2]}, rewards=rewards)
        assert values(chain) == pytest.approx(values(program), 1e-5)
        assert asu.check(chain, 'R=? [ F "end" ]', exact=True).value == 6


@pytest.mark.parametrize(
    "rewards",
    [
        [stay, lambda state, successor: 2],
        (lambda state, scale=1: stay(state) * scale, lambda state, successor: np.True_, lambda state, successor: "1"),
        {(0, "m"): 1, (1, "m"): 2} | {((x, "m"), each): 2 for x in (0, 1) for each in walk((x, "m"))},
    ],
)
def test_a_chain_from_successors_and_from_a_graph(rewards):
    expected = pytest.approx(values(asu.parse_model(WALK.format(kind="dtmc", more="", reward=""))), 1e-5)
    assert values(asu.chain_from_successors(walk, (0, "m"), LABELS, rewards={"r": rewards})) == expected
    edges = [((x, "m"), successor, {"weight": p}) for x in (1, 0) for successor, p in walk((x, "m")).items()]
    graph = networkx.DiGraph(edges)
    assert values(asu.from_networkx(graph, {"end": [(2, "m")]}, (0, "m"), rewards={"r": rewards})) == expected


@pytest.mark.parametrize(
    "rewards",
    [
        [stay, lambda state, action: {"walk": 2, "ride": 7}[action]],
        [stay, lambda state, action, successor: {"walk": 2, "ride": 5 + successor[0]}[action]],
        {(0, "m"): 1, (1, "m"): 2} | {((x, "m"), action): r for x in (0, 1) for action, r in [("walk", 2), (1, 7)]},
    ],
)
def test_an_mdp_from_successors(rewards):
    program = asu.parse_model(WALK.format(kind="mdp", more="[ride] x < 2 -> (x'=2);", reward="[ride] true : 7;"))
    mdp = asu.mdp_from_successors(moves, (0, "m"), LABELS, rewards={"r": rewards})
    assert values(mdp, ["min", "max"]) == pytest.approx(values(program, ["min", "max"]), 1e-5)


def test_states_that_are_numbers_are_not_taken_for_positions():
    rewards = {"f": lambda n: Fraction(n, 3), "m": {0: 7, 2: {1: 4}}, "c": lambda n, choice: choice}
    mdp = asu.mdp_from_successors(lambda n: [{max(n - 1, 0): 1}, {n: 1}], 2, rewards=rewards)
    assert (mdp.state_names, mdp.state_rewards("f")) == ([2, 1, 0], [Fraction(2, 3), Fraction(1, 3), 0])
    assert (mdp.state_rewards("m"), mdp.transition_rewards("m")) == ([0, 0, 7], {(0, 1, 0): 4})
    assert mdp.transition_rewards("c") == {(state, 1, state): 1 for state in range(3)}


@pytest.mark.parametrize(
    ("rewards", "message"),
    [
        (stay, 'mapping from names to rewards, such as {"cost": lambda'),
        ({"r": [1, 2, 3]}, "'r': expected a function, a list of functions or a mapping, not list"),
        ({"r": lambda state: None}, "'r': for (0, 'm'), None is not a number"),
        ({"r": lambda a, b, c: 1}, "needs 3 arguments"),
        ({"r": {0: 1}}, "0 is not a state of the model"),
        ({"r": {((0, "m"), (2, "m")): 1}}, "no such transition from state (0, 'm') to state (2, 'm')"),
    ],
)
def test_refusals(rewards, message):
    with pytest.raises(asu.InputError) as caught:
        asu.chain_from_successors(walk, (0, "m"), rewards=rewards)
    assert message in str(caught.value)


def test_a_key_that_is_both_a_state_and_a_transition_is_refused():
    with pytest.raises(asu.InputError, match="both a state and a transition"):
        asu.chain_from_successors(lambda _: {0: 0.5, (0, 0): 0.5}, 0, rewards={"r": {(0, 0): 1}})
