"""The `unambiguous` engine, for chains: single exponential, since the automaton is never determinised."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from ...automata.translation.unambiguous_table import UnambiguousTable, unambiguous_table, unambiguous_table_of
from ...base.arrays import Ints, Mask, mask, offsets
from ...base.graphs.graph import can_reach, predecessors
from ...base.numerics.rounding import Bounds
from ...base.supervision import checkpoint
from ...logic.ltl.formula import negation as negated
from ...models.data import ModelData
from ...products.recurrence import find_recurrent
from ...products.unambiguous import UnambiguousProductData, weighted_product
from ...solvers.nonnegative import NonnegativeSystem
from ...solvers.solution import Accuracy, Solution
from ..statistics import Journal
from .plan import Plan
from .purpose import Translation
from .query import Query

if TYPE_CHECKING:
    from ...products import UnambiguousProduct


def _product(query: Query, table: UnambiguousTable, journal: Journal) -> UnambiguousProductData:
    product = weighted_product(query.system, query.lettering, table, np.sort(query.starts))
    journal.finished("product", product.system.graph.num_states, product.system.graph.num_transitions)
    return product


def _equations(query: Query, product: UnambiguousProductData, journal: Journal) -> NonnegativeSystem:
    graph, (_, sure, cut) = product.system.graph, find_recurrent(product)
    positive = can_reach(predecessors(graph), sure | cut, mask(graph.num_states, True))
    journal.finished("recurrent components", int(positive.sum()))
    counts = np.zeros(query.num_states, np.int32)
    counts[np.sort(query.starts)] = product.start_counts
    return NonnegativeSystem(product.system, positive & ~sure, sure, cut & ~sure, offsets(counts), product.starts)


@dataclass(frozen=True)
class _UnambiguousSolution:
    equations: NonnegativeSystem
    negation: Callable[[], NonnegativeSystem] | None

    def extremes(self, states: Ints) -> tuple[Mask, Mask]:
        zero = self.equations.is_zero(states)
        if zero.all():
            return zero, ~zero
        # The graph of this product shows only which probabilities are 0.
        if self.negation:
            return zero, self.negation().is_zero(states)
        one = self.bounds(states, Accuracy(1e-6, 1e-100)).upper == 1
        one[one] = [value == 1 for value in self.exact(states[one])]
        return zero, one

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        return self.equations.bounds(states, accuracy)

    def exact(self, states: Ints) -> Sequence[Fraction]:
        return self.equations.exact(states)


def solve(query: Query, translation: Translation, journal: Journal) -> Plan[Solution]:
    checkpoint("translating the formula")
    letters, given, backend = query.lettering.letters, query.automaton, translation.backend
    if translation.kind:
        from ._chosen import chosen_unambiguous

        given = chosen_unambiguous(query, translation)
    table = unambiguous_table_of(given, letters) if given else unambiguous_table(query.formula, letters, backend)
    journal.finished("automaton", table.num_states, len(table.edge_target))
    if given and translation.kind:
        journal.used("unambiguous", given.backend or "native", given.construction or "converted")
    else:
        journal.used("unambiguous", table.backend, table.construction)
    product = _product(query, table, journal)

    @cache
    def complement() -> NonnegativeSystem:
        """With an automaton for the negation, probability 1 is decided on the graph too."""
        opposite = unambiguous_table(negated(query.formula), letters, backend)
        return _equations(query, _product(query, opposite, journal), journal)

    def shown(_: ModelData) -> UnambiguousProduct:
        from ...products.api.unambiguous import UnambiguousProduct

        return UnambiguousProduct(product, list(query.atoms), letters)

    return Plan(_UnambiguousSolution(_equations(query, product, journal), None if given else complement), product=shown)
