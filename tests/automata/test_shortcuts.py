"""The quick paths of the native translator, each against a plain way to the same result."""

import itertools
import pickle
import random

import pytest
from random_formulas import random_formula, random_lasso

import almostsure as asu
from almostsure.automata.acceptance import all_of, any_of, bits, fin, generalized_buchi, holds_on_marks, inf
from almostsure.automata.algorithms import bisimulation
from almostsure.automata.algorithms._safra import Safra
from almostsure.automata.algorithms.cycles import AutomatonSCCs
from almostsure.automata.budget import within
from almostsure.automata.graph import AutomatonGraph, complemented, merged, reachable_part, remarked
from almostsure.automata.translation import tableau
from almostsure.automata.translation._residuals import ResidualRoute
from almostsure.automata.translation.preparation import prepared
from almostsure.automata.truth_tables import TruthTables
from almostsure.logic.ltl.simplify import Simplifier


def random_graph(rng, states, sets):
    def edges():
        return merged((rng.randint(1, 15), rng.randrange(states), rng.getrandbits(sets)) for _ in range(3))

    return reachable_part(
        AutomatonGraph(TruthTables("ab"), [0], [edges() for _ in range(states)], generalized_buchi(sets))
    )


@pytest.mark.parametrize("sets", [1, 2, 3])
def test_safra_trees_wait_for_each_set(sets):
    rng, verdicts = random.Random(sets), set()
    for _ in range(40):
        graph = random_graph(rng, rng.randint(2, 4), sets)
        given, made = asu.Automaton._of(graph), asu.Automaton._of(Safra(graph).automaton())
        assert made.is_deterministic() and made.is_complete()
        for word in (random_lasso(rng, "ab") for _ in range(12)):
            verdicts.add(given.accepts(*word))
            assert made.accepts(*word) == given.accepts(*word), (given.to_hoa(), word)
    assert verdicts == {False, True}


def test_an_attempt_goes_on_after_each_budget():
    rng, interrupted = random.Random(1), 0
    for _ in range(25):
        formula, alphabet = random_formula(rng, "abc", 16, bounded=False), TruthTables("abc")
        route = ResidualRoute(prepared(formula, alphabet), alphabet, Simplifier())
        budget = 1
        while (graph := within(budget, route._automaton)) is None:
            budget, interrupted = budget + 1 + budget // 2, interrupted + 1
        automaton = asu.Automaton._of(graph)
        for word in (random_lasso(rng, "abc") for _ in range(10)):
            assert automaton.accepts(*word) == asu.holds_on(formula, *word), (formula, word)
    assert interrupted > 25


def test_both_refinements_give_one_partition(monkeypatch):
    rng, partitions = random.Random(2), []
    loops = [[[(15, rng.randrange(8), rng.getrandbits(1))] for _ in range(8)] for _ in range(100)]
    graphs = [AutomatonGraph(TruthTables("ab"), [0], edges, inf(0)) for edges in loops]
    for few in (0, 8):
        monkeypatch.setattr(bisimulation, "_FEW_STATES", few)
        partitions.append([bisimulation.first_of_each(bisimulation.bisimilar_blocks(g, [0] * 8)) for g in graphs])
    assert partitions[0] == partitions[1]
    assert len({len(set(blocks)) for blocks in partitions[0]}) > 3


def test_the_index_of_moves_finds_every_subset():
    rng = random.Random(3)
    masks = [rng.getrandbits(10) & rng.getrandbits(10) for _ in range(2 * tableau._FEW_RIVALS)]
    among = tableau._subsets_among(masks)
    for whole in range(0, 1024, 7):
        assert list(among(whole)) == [at for at, mask in enumerate(masks) if set(bits(mask)) <= set(bits(whole))]


def test_conditions_on_masks():
    rng = random.Random(4)

    def condition(depth):
        if not depth:
            return rng.choice([inf, fin])(rng.randrange(3))
        return rng.choice([all_of, any_of])([condition(depth - 1) for _ in range(rng.randrange(4))])

    for acceptance, marks in itertools.product([condition(2) for _ in range(60)], range(8)):
        assert holds_on_marks(acceptance, marks) == acceptance.holds(set(bits(marks)))


def test_what_a_graph_remembers_holds_of_those_made_from_it():
    def findings(graph):
        sccs = AutomatonSCCs(graph)
        return sccs.of, sccs.cycles, sccs.accepting, sccs.rejecting, sccs.can_accept

    rng = random.Random(5)
    for graph in (random_graph(rng, 6, 2) for _ in range(40)):
        findings(graph)
        for made in (complemented(graph), remarked(graph, lambda source, _, marks: marks >> source % 2, fin(0))):
            fresh = pickle.loads(pickle.dumps(made))
            assert not fresh.facts and not fresh.shape
            assert findings(made) == findings(fresh)
