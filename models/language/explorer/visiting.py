"""Expands just the states of a program that a caller visits, one at a time."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

import numpy as np

from ....base.arrays import Ints, Longs, indices, mask_of
from ....base.kernels.kernel import kernel
from ....base.limits import require_states
from ....base.supervision import checkpoint, current_limits
from ...data import ModelData, StateValuations
from ..interpreter import Machine
from ..program import Program
from ._probability_terms import Terms
from ._search import STORE_FULL, Store, has_room, write_state
from ._successors import CHOICES, SUCCESSORS, Scratch, SuccessorBatch, expand
from ._tables import DEADLOCK, Tables
from .build import Exploration, explored_model


@kernel
def _expand_one(
    tables: Tables,
    machine: Machine,
    terms: Terms,
    scratch: Scratch,
    batch: SuccessorBatch,
    store: Store,
    state: int,
    done: int,
) -> int:
    """Write the state's row as the next, and return the number of rows. It is the same if a signal was raised."""
    signal: Longs = machine.signal
    batch.counts[SUCCESSORS] = batch.counts[CHOICES] = 0
    expand(tables, machine, terms, scratch, batch, store.states.rows, state)
    if not signal[0] and not has_room(store, batch, done):
        signal[0] = STORE_FULL
    if not signal[0]:
        write_state(store, terms, batch, tables.averages, done, 0, batch.counts[CHOICES])
    return done if signal[0] else done + 1


class Visiting(Exploration):
    """States are numbered as they are found, the initial ones first."""

    def __init__(self, program: Program) -> None:
        super().__init__(program, None)
        self._program = program
        self._rows: dict[int, int] = {}

    def _choices(self, state: int) -> range:
        row = self._rows.setdefault(state, self.done)
        while row == self.done:
            checkpoint()
            parts = self.compiled.tables, self.machine, self.terms, self.scratch, self.batch, self.store
            self.done = _expand_one(*parts, state, self.done)
            require_states(self.store.states.size, current_limits(), "the simulation")
            for fault in self.compiled.term_values.evaluate_new(self.terms):
                self._report(fault)
            if signal := int(self.machine.signal[0]):
                self._serve(signal)
        return range(*self.store.choice_start[row : row + 2].tolist())

    def choices(self, state: int) -> list[list[tuple[int, Fraction]]]:
        """The successors of each choice, with their probabilities. A ctmc has a choice for each command, with rates."""
        listed, choices = [], self._choices(state)
        store, table = self.store, self.compiled.term_values.table()
        for choice in choices:
            row = slice(*store.transition_start[choice : choice + 2].tolist())
            weights = map(table.__getitem__, store.weight[row].tolist())
            listed.append(list(zip(store.target[row].tolist(), weights, strict=True)))
        return listed

    def is_deadlock(self, state: int) -> bool:
        first = self._choices(state)[0]
        return bool(self.store.action[first] == DEADLOCK)

    def valuation(self, state: int) -> dict[int, int]:
        return StateValuations(self.layout, self.store.states.rows).of(state)

    def finish(self) -> tuple[ModelData, Ints]:
        """The model in which states that were found but not visited have only a loop, and each state's number in it.

        The visited states come first, in the order of their visits. Nothing can be visited after this.
        """
        size, visited = self.store.states.size, np.array(list(self._rows), np.int32)
        order = np.concatenate([visited, indices(~mask_of(visited, size))])
        number = np.argsort(order).astype(np.int32)
        target = self.store.target[: self.num_transitions]
        target[:] = number[target]
        self._loop_the_rest()
        words = self.store.states.rows[: size * self.layout.width]
        words[:] = StateValuations(self.layout, words).select(order).words
        return replace(explored_model(self._program, self), initial=number[: self.num_initial]), number
