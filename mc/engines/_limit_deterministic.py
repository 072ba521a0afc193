"""The `limit-deterministic` engine: the automaton's guesses are choices of the product.

That gives the greatest probability if the automaton is good for MDPs. The least is 1 minus that of the negation.
"""

from __future__ import annotations

from functools import partial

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
from ..statistics import Journal
from ._chosen import chosen_automaton, wanted_automaton, wanted_formula
from .on_the_fly import reached_automaton, whole_or_reached
from .query import Query, Settings
from .rabin import Reduction, acceptance_text, reduction_on

_master_theorem = partial(MasterTheorem, generalized=True)


def _reduction(query: Query, graph: AutomatonGraph, backend: str, construction: str, journal: Journal) -> Reduction:
    graph = with_one_start(with_a_state(graph))
    journal.finished("automaton", graph.num_states, sum(edge[0].bit_count() for row in graph.edges for edge in row))
    product = guessing_product(query.system, query.lettering, graph, sure_states(graph), query.starts)
    journal.used(LIMIT_DETERMINISTIC, backend, construction, acceptance_text(graph.acceptance, graph.num_sets))
    journal.finished("product", product.system.graph.num_states, product.system.graph.num_transitions)
    journal.built(query, product)
    return reduction_on(product, query.direction, journal)


def guessing_on_the_fly(query: Query, journal: Journal) -> Reduction:
    graph = reached_automaton(query, wanted_formula(query), _master_theorem)
    return _reduction(query, graph, "native", "master-theorem on the fly", journal)


def guessing_reduction(query: Query, settings: Settings, journal: Journal) -> Reduction:
    checkpoint("translating the formula")
    alphabet = ListedLetters(query.lettering.letters)
    if query.automaton and not settings.kind:
        construction = "given" if query.direction is Direction.MAX else "complemented"
        return _reduction(query, trimmed(wanted_automaton(query, alphabet)), "native", construction, journal)
    if query.automaton or settings.backend == "spot" or settings.construction not in (None, "master-theorem"):
        return _reduction(query, *chosen_automaton(query, settings, LIMIT_DETERMINISTIC), journal)

    def whole() -> Reduction:
        graph = in_full(_master_theorem(prepared(wanted_formula(query), alphabet), alphabet))
        return _reduction(query, graph, "native", "master-theorem", journal)

    return whole_or_reached(whole, partial(guessing_on_the_fly, query, journal), journal)
