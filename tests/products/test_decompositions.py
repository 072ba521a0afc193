"""SCCs, BSCCs and MECs against networkx and a search of all subsets."""

import pickle
import random
from itertools import combinations, pairwise

import networkx as nx
import numpy as np
import pytest
from random_models import choices_of

import almostsure as asu
from almostsure import products
from almostsure.base.graphs import mecs


def random_graph(rng, size, most_choices):
    def row():
        targets = rng.sample(range(size), rng.choice([1, 1, 2]))
        return dict.fromkeys(targets, f"1/{len(targets)}")

    return asu.MDP([[row() for _ in range(rng.randint(1, most_choices))] for _ in range(size)])


def as_sets(components):
    return {frozenset(map(int, states)) for states in components}


@pytest.mark.usefixtures("both_kernel_modes")
def test_sccs_and_bsccs_match_networkx_and_come_successors_first():
    rng = random.Random(1)
    for _ in range(100):
        model = random_graph(rng, rng.randint(2, 25), 2)
        edges = [(state, target) for state, rows in enumerate(choices_of(model)) for row in rows for target in row]
        found, graph = products.strongly_connected_components(model), nx.DiGraph(edges)
        assert as_sets(found) == as_sets(nx.strongly_connected_components(graph))
        assert all(found.of_state[state] >= found.of_state[target] for state, target in edges)
        assert all((found.of_state[states] == position).all() for position, states in enumerate(found))
        assert as_sets(products.bottom_components(model)) == as_sets(nx.attracting_components(graph))


def is_end_component(choices, states):
    edges = [(s, t) for s in states for row in choices[s] if row.keys() <= states for t in row]
    return {source for source, _ in edges} == states and nx.is_strongly_connected(nx.DiGraph(edges))


@pytest.mark.usefixtures("both_kernel_modes")
@pytest.mark.parametrize("most_choices", [1, 3])
def test_mecs_match_a_search_of_all_subsets(most_choices):
    rng = random.Random(2)
    for _ in range(80):
        model = random_graph(rng, rng.randint(2, 7), most_choices)
        choices, size = choices_of(model), model.num_states
        subsets = [frozenset(subset) for count in range(size) for subset in combinations(range(size), count + 1)]
        ends = [subset for subset in subsets if is_end_component(choices, subset)]
        found = products.maximal_end_components(model)
        assert as_sets(mec.states for mec in found) == {end for end in ends if not any(end < other for other in ends)}
        numbered = [(state, position) for state, rows in enumerate(choices) for position in range(len(rows))]
        for mec in found:
            states = set(mec.states.tolist())
            staying = [(s, c) for s, c in numbered if s in states and choices[s][c].keys() <= states]
            assert [numbered[choice] for choice in mec.choices] == staying
            assert [(state, choice) for state in mec.states for choice in mec.choices_of(state)] == staying


def mecs_by_repeated_passes(choices):
    """The definition: drop the choices that can leave their SCC until none does."""
    kept = {(state, position) for state, rows in enumerate(choices) for position in range(len(rows))}
    while True:
        parts = list(nx.strongly_connected_components(nx.DiGraph([(s, t) for s, c in kept for t in choices[s][c]])))
        part_of = {state: part for part in parts for state in part}
        staying = {(s, c) for s, c in kept if choices[s][c].keys() <= part_of[s]}
        if staying == kept:
            return {frozenset(part_of[state]) for state, _ in kept}
        kept = staying


def row_of_rings(rng, count, sizes):
    """Rings with a choice that may lead to either neighbour, so that they come off one at a time."""
    start = np.cumsum([0, *(rng.choice(sizes) for _ in range(count))]).tolist()
    choices = [[{first + (s + 1) % (end - first): 1}] for first, end in pairwise(start) for s in range(end - first)]
    for ring in range(1, count - 1):
        choices[rng.randrange(start[ring], start[ring + 1])].append({start[ring - 1]: "1/2", start[ring + 1]: "1/2"})
    return choices


@pytest.mark.usefixtures("both_kernel_modes")
def test_searches_between_passes_find_the_same_mecs():
    rng = random.Random(3)
    for _ in range(25):
        choices = row_of_rings(rng, 40, rng.choice([[1], [1, 2, 3], [1, 1, 30]]))
        for state in rng.sample(range(len(choices)), rng.choice([0, 3, 10])):
            choices[state].append({max(state - rng.randint(1, 6), 0): 1})
        found = products.maximal_end_components(asu.MDP(choices))
        assert as_sets(mec.states for mec in found) == mecs_by_repeated_passes(choices)


@pytest.mark.parametrize("sizes", [[1], [4], [1, 3, 60]])
def test_a_row_of_small_mecs_takes_few_passes(sizes, monkeypatch):
    find_sccs, passes = mecs.find_sccs, []
    monkeypatch.setattr(mecs, "find_sccs", lambda *arguments: passes.append(1) or find_sccs(*arguments))
    assert len(products.maximal_end_components(asu.MDP(row_of_rings(random.Random(1), 1_000, sizes)))) == 1_000
    assert len(passes) < 8


MODEL = asu.MDP([[{1: 1}], [{2: 1}, {0: 1}], [{2: 1}]])


def test_a_decomposition_is_a_sequence_that_refuses_what_it_lacks():
    found = pickle.loads(pickle.dumps(products.maximal_end_components(MODEL)))
    assert [mec.states.tolist() for mec in (found[-1], *found[:1], *reversed(found))] == [[0, 1], [2], [0, 1], [2]]
    for index in (2, -3, 0.0, "0", 10**30):
        with pytest.raises(asu.InputError, match="no component"):
            found[index]
    for state in (0, 3, -1):
        with pytest.raises(asu.InputError, match=f"state {state}"):
            found[0].choices_of(state)
    with pytest.raises(asu.InputError, match="MarkovChain or an MDP"):
        products.bottom_components([[0]])


def test_arrays_that_are_handed_out_share_nothing():
    found = products.maximal_end_components(MODEL)
    for array in (found.of_state, found[1].states, found[1].choices):
        assert not array.flags.writeable
        array.flags.writeable = True
        array[:] = 10**9
    assert (found[1].states.tolist(), found[1].choices.tolist()) == ([0, 1], [0, 2])
