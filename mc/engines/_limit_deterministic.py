"""The `limit-deterministic` engine: the automaton's guesses are choices of the product.

That gives the greatest probability if the automaton is good for MDPs. The least is 1 minus that of the negation.
"""

from __future__ import annotations

from functools import partial

from ...automata.acceptance import standard_name
from ...automata.algorithms.buchi import trimmed, with_a_state
from ...automata.graph import AutomatonGraph
from ...automata.guards import ListedLetters
from ...automata.lazy import in_full
from ...automata.limit_deterministic.master_theorem import MasterTheorem
from ...automata.translation.kinds import LIMIT_DETERMINISTIC
from ...automata.translation.preparation import prepared
from ...base.direction import Direction
from ...base.supervision import checkpoint
from ...products.nondeterministic import guessing_product, sure_states, with_one_start
from ...solvers.solution import Solution
from ..statistics import Journal
from ._chosen import chosen_automaton, wanted_automaton, wanted_formula
from ._on_the_fly import reached_automaton
from .plan import Plan
from .purpose import Translation
from .query import Query
from .rabin import plan_on

_master_theorem = partial(MasterTheorem, generalized=True)


def _plan(query: Query, graph: AutomatonGraph, backend: str, construction: str, journal: Journal) -> Plan[Solution]:
    graph = with_one_start(with_a_state(graph))
    journal.finished("automaton", graph.num_states, sum(edge[0].bit_count() for row in graph.edges for edge in row))
    product = guessing_product(query.system, query.lettering, graph, sure_states(graph), query.starts)
    acceptance = standard_name(graph.acceptance, graph.num_sets, None) or str(graph.acceptance)
    journal.used(LIMIT_DETERMINISTIC, backend, construction, acceptance)
    return plan_on(query, product, journal)


def solve_on_the_fly(query: Query, journal: Journal) -> Plan[Solution]:
    graph = reached_automaton(query, wanted_formula(query), _master_theorem)
    return _plan(query, graph, "native", "master-theorem on the fly", journal)


def solve(query: Query, translation: Translation, journal: Journal) -> Plan[Solution]:
    checkpoint("translating the formula")
    alphabet = ListedLetters(query.lettering.letters)
    if query.automaton and not translation.kind:
        construction = "given" if query.direction is Direction.MAX else "complemented"
        return _plan(query, trimmed(wanted_automaton(query, alphabet)), "native", construction, journal)
    if query.automaton or translation.backend == "spot" or translation.construction not in (None, "master-theorem"):
        return _plan(query, *chosen_automaton(query, translation, LIMIT_DETERMINISTIC), journal)
    graph = in_full(_master_theorem(prepared(wanted_formula(query), alphabet), alphabet))
    return _plan(query, graph, "native", "master-theorem", journal)
