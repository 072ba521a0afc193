"""Expands the states of a program in a chosen order, and only as many as are asked for."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ....base.arrays import Floats, Ints, Longs, floats, grown, ints, longs
from ....base.graphs.graph import Graph
from ....base.kernels.kernel import budgets, kernel
from ....base.kernels.row_table import RowTable, prefetch_slot
from ....base.limits import require_states
from ....base.supervision import checkpoint, current_limits
from ....logic.expressions.tree import Expression
from ...data import StateValuations
from ...system import System
from ..frontier import WAITING, Frontier, new_frontier, offer, offer_successors, take, with_capacity
from ..interpreter import Machine
from ..program import Program
from ._probability_terms import CONSTANT, PRODUCT, QUOTIENT, RATIO, SUM, Terms
from ._search import STORE_FULL, Store, has_room, write_state
from ._successors import CHOICES, SUCCESSORS, Scratch, SuccessorBatch, expand
from ._tables import DEADLOCK, SETTLED, Tables
from .build import Exploration


class _Heuristic(NamedTuple):
    """Row i of the store belongs to the state `expanded[i]`. The estimates steer the search, and enter no answer."""

    expanded: Ints
    estimate: Floats  # By term.
    estimated: Longs  # One entry: the number of terms that have an estimate.


def _estimate_terms(table: RowTable, heuristic: _Heuristic) -> bool:
    """False at a constant probability, which only Python knows."""
    estimate = heuristic.estimate
    for number in range(heuristic.estimated[0], table.used[0]):
        kind, first, second = table.rows[3 * number], table.rows[3 * number + 1], table.rows[3 * number + 2]
        if kind == CONSTANT:
            return False
        if kind == RATIO:
            estimate[number] = first / second
        elif kind == PRODUCT:
            estimate[number] = estimate[first] * estimate[second]
        elif kind == SUM:
            estimate[number] = estimate[first] + estimate[second]
        elif kind == QUOTIENT:
            # The divisor is a command's total, which is nearly 1 or else is refused.
            estimate[number] = estimate[first]
        heuristic.estimated[0] = number + 1
    return True


@kernel
def _expand_in_order(
    tables: Tables,
    machine: Machine,
    terms: Terms,
    scratch: Scratch,
    batch: SuccessorBatch,
    store: Store,
    frontier: Frontier,
    heuristic: _Heuristic,
    done: int,
    wanted: int,
    budget: int,
) -> int:
    """Write rows from `done` on, and return their number. A state leaves the frontier only when its row is whole."""
    signal: Longs = machine.signal
    while done < wanted and frontier.counts[WAITING] and budget > 0:
        state = frontier.heap[1]
        batch.counts[SUCCESSORS] = batch.counts[CHOICES] = 0
        expand(tables, machine, terms, scratch, batch, store.states.rows, state)
        if signal[0]:
            break
        budget -= 32 * batch.counts[SUCCESSORS]
        if batch.action[0] == SETTLED:
            take(frontier)
            continue
        if not has_room(store, batch, done):
            signal[0] = STORE_FULL
            break
        for successor in range(batch.counts[SUCCESSORS]):
            prefetch_slot(store.states, batch.tag[successor])
        write_state(store, terms, batch, tables.averages, done, 0, batch.counts[CHOICES])
        if signal[0] or not _estimate_terms(terms.table, heuristic):
            break
        heuristic.expanded[done] = take(frontier)
        first = store.transition_start[store.choice_start[done]]
        end = store.transition_start[store.choice_start[done + 1]]
        offer_successors(frontier, state, store.target, store.weight, heuristic.estimate, first, end)
        done += 1
    return done


class OnDemand(Exploration):
    """States are numbered as they are found, the initial ones first. One that satisfies `settled` is not expanded."""

    def __init__(self, program: Program, settled: Expression | None, order: str) -> None:
        super().__init__(program, settled)
        self._frontier = with_capacity(new_frontier(order), self.num_initial)
        self._heuristic = _Heuristic(ints(1), floats(1), longs(1))
        self._budgets = budgets(30_000, 4_000_000)
        for state in range(self.num_initial):
            checkpoint()
            offer(self._frontier, state, 1.0)

    @property
    def is_exhausted(self) -> bool:
        return not self._frontier.counts[WAITING]

    def advance(self, wanted: int) -> None:
        """Go on until `wanted` states are expanded, or none is left."""
        while self.done < wanted and not self.is_exhausted:
            checkpoint("exploring states", self.done)
            self._update_estimates()
            program = self.compiled.tables, self.machine, self.terms, self.scratch, self.batch
            budget = min(next(self._budgets), 256 * (wanted - self.done))
            self.done = _expand_in_order(
                *program, self.store, self._frontier, self._heuristic, self.done, wanted, budget
            )
            require_states(self.store.states.size, current_limits(), "the search")
            self._serve(int(self.machine.signal[0]))
        self._update_estimates()

    def _update_estimates(self) -> None:
        for fault in self.compiled.term_values.evaluate_new(self.terms):
            self._report(fault)
        capacity, table = self.store.states.capacity, self.compiled.term_values.table()
        expanded, estimate, estimated = self._heuristic
        self._frontier = with_capacity(self._frontier, capacity)
        self._heuristic = _Heuristic(grown(expanded, capacity), grown(estimate, self.terms.table.capacity), estimated)
        for number in range(estimated[0], len(table)):
            self._heuristic.estimate[number] = min(table[number], Fraction(1))
        estimated[0] = len(table)

    @property
    def expanded(self) -> Ints:
        return self._heuristic.expanded[: self.done]

    def rows(self) -> System:
        """The choices of the expanded states, in their order. The targets are the numbers of states, not of rows."""
        choice_start = self.store.choice_start[: self.done + 1]
        transition_start = self.store.transition_start[: choice_start[-1] + 1]
        graph = Graph(self.done, choice_start, transition_start, self.store.target[: transition_start[-1]])
        return System(graph, self.store.weight[: graph.num_transitions], self.compiled.term_values.table())

    def valuations(self) -> StateValuations:
        return StateValuations(self.layout, self.store.states.rows[: self.store.states.size * self.layout.width])

    def deadlocks(self) -> Ints:
        """Those among the expanded states."""
        return self.expanded[np.flatnonzero(self.store.action[self.store.choice_start[: self.done]] == DEADLOCK)]
