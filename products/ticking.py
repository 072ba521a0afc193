"""The product of an MDP with an automaton that also reads ticks, which the scheduler chooses.

Letter 2l is l without a tick, and letter 2l + 1 is l with one. A node's automaton has yet to read its state.
With modes, a tick leads from free mode to waiting mode, where the second move is a release back to free mode.
docs/methods/valuations.md says what the two systems are for.
"""

from __future__ import annotations

from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..automata.translation.deterministic_table import DeterministicTable
from ..base.arrays import Ints, Mask, mask
from ..base.graphs.graph import Graph
from ..base.graphs.sccs import SCCs, find_sccs
from ..base.kernels.kernel import kernel
from ..models.system import CERTAIN, System
from .pairs import (
    Pairs,
    Rows,
    add_self_loop,
    add_transition,
    begin_state,
    end_choice,
    end_state,
    explore_pairs,
    pair_number,
)

# The first two memories are sinks.
_LOST, _WON, _FIRST = range(3)
_NO_MOVE = -1


class Offers(NamedTuple):
    """The states of the model in which the scheduler may choose to tick, and those in which it may release."""

    tick: Mask
    release: Mask


class _Moves(NamedTuple):
    """Each memory has two moves on each letter. A move takes each choice of the model, unless it is a release."""

    letters: int
    following: Ints
    is_release: Mask
    standard: Ints  # By memory and letter: the first memory that acts alike on that letter.


def _alike(successor: Ints, marks: Mask) -> Ints:
    """By state and letter, the first state with the same successors and marks, with a tick and without."""
    columns = []
    for letter in range(successor.shape[1]):
        rows = np.hstack([successor[:, letter], *marks[:, :, letter]])
        _, first, group = np.unique(rows, axis=0, return_index=True, return_inverse=True)
        columns.append(first[group.ravel()])
    return np.stack(columns, axis=1).astype(np.int32)


def _moves(table: DeterministicTable, with_modes: bool) -> tuple[_Moves, int]:
    """Also the first memory. A tick that the automaton ignores is always taken without modes, and never with them."""
    size, modes = table.num_states, 2 if with_modes else 1
    successor, marks = (
        table.successor.reshape(size, -1, 2),
        table.marks.reshape(len(table.marks), size, table.successor.shape[1] // 2, 2),
    )
    ignored = (successor[..., 0] == successor[..., 1]) & (marks[..., 0] == marks[..., 1]).all(axis=0)
    own = _FIRST + modes * np.arange(size)
    free, waiting = (
        np.where(table.verdict == 0, own + mode, np.where(table.verdict > 0, _WON, _LOST)) for mode in (0, 1)
    )
    following = np.full((_FIRST + modes * size, ignored.shape[1], 2), _NO_MOVE, np.int32)
    is_release = np.zeros(following.shape, np.bool_)
    if with_modes:
        following[own, :, 0], following[own + 1, :, 0] = free[successor[..., 0]], waiting[successor[..., 0]]
        following[own, :, 1] = np.where(ignored, _NO_MOVE, waiting[successor[..., 1]])
        following[own + 1, :, 1], is_release[own + 1, :, 1] = own[:, None], True
    else:
        following[own, :, 0] = np.where(ignored, _NO_MOVE, free[successor[..., 0]])
        following[own, :, 1] = free[successor[..., 1]]
    standard, alike = np.zeros(following.shape[:2], np.int32), _alike(successor, marks)
    standard[_WON] = _WON
    for mode in range(modes):
        standard[own + mode] = own[alike] + mode
    return _Moves(ignored.shape[1], following.ravel(), is_release.ravel(), standard.ravel()), int(free[table.initial])


@kernel
def _explore_moves(
    graph: Graph,
    weight: Ints,
    letter: Ints,
    offers: Offers,
    moves: _Moves,
    pairs: Pairs,
    rows: Rows,
    done: int,
    budget: int,
) -> int:
    while done < pairs.used[0] and budget > 0:
        state, memory = pairs.model_state[done], pairs.automaton_state[done]
        first, end = graph.choice_start[state], graph.choice_start[state + 1]
        size = 2 * (graph.transition_start[end] - graph.transition_start[first])
        if not begin_state(pairs, rows, done, size):
            break
        if memory < _FIRST:
            add_self_loop(rows, done)
        for second in range(2):
            move = 2 * (memory * moves.letters + letter[state]) + second
            following = moves.following[move]
            is_offered = offers.release[state] if moves.is_release[move] else offers.tick[state]
            is_optional = second and moves.following[move - 1] != _NO_MOVE
            if following == _NO_MOVE or (is_optional and not is_offered):
                continue
            if following < _FIRST or moves.is_release[move]:
                add_transition(rows, pair_number(pairs, 0 if following < _FIRST else state, following), CERTAIN)
                end_choice(rows)
                continue
            for choice in range(first, end):
                for transition in range(graph.transition_start[choice], graph.transition_start[choice + 1]):
                    target = graph.target[transition]
                    node = pair_number(pairs, target, moves.standard[following * moves.letters + letter[target]])
                    add_transition(rows, node, weight[transition])
                end_choice(rows)
        done = end_state(rows, done)
        budget -= size
    return done


@kernel
def _find_choices_of(
    graph: Graph, model: Graph, state_of: Ints, memory_of: Ints, letter: Ints, moves: _Moves, chosen: Mask, found: Mask
) -> int:
    for node in range(graph.num_states):
        state = state_of[node]
        move, width = 2 * (memory_of[node] * moves.letters + letter[state]), 0
        if moves.following[move] >= _FIRST:
            width = model.choice_start[state + 1] - model.choice_start[state]
        elif moves.following[move] != _NO_MOVE:
            width = 1
        for choice in range(graph.choice_start[node], graph.choice_start[node + 1]):
            found[choice] = chosen[move + (choice - graph.choice_start[node] >= width)]
    return 0


class TickingProduct:
    """The scheduler wants `table` to accept. `paid` has the states that it costs something to enter."""

    def __init__(
        self,
        model: System,
        letter: Ints,
        table: DeterministicTable,
        starts: Ints,
        offers: Offers,
        paid: Mask,
        with_modes: bool,
    ) -> None:
        offers = offers._replace(release=offers.release & paid)
        self._model, self._letter, self._table, self._modes = model.graph, letter, table, 2 if with_modes else 1
        self._moves, initial = _moves(table, with_modes)
        first = self._moves.standard[initial * self._moves.letters + letter[starts]]
        states, memories = np.append(starts, 0).astype(np.int32), np.append(first, _LOST).astype(np.int32)
        advance = partial(
            _explore_moves,
            model.graph,
            model.weight,
            letter,
            offers,
            self._moves,
        )
        found = explore_pairs(model, _FIRST + self._modes * table.num_states, (states, memories), advance, expected=8)
        self.system, self.model_state, self._memory = found.system, found.model_state, found.automaton_state
        self.starts, self.lost = found.starts[:-1], int(found.starts[-1])
        self.acceptance, self.paid = table.acceptance, paid[found.model_state]

    @cached_property
    def verdict(self) -> NDArray[np.int8]:
        of_memory = np.zeros(_FIRST + self._modes * self._table.num_states, np.int8)
        of_memory[[_WON, _LOST]] = 1, -1
        return np.take(of_memory, self._memory)

    @cached_property
    def components(self) -> SCCs:
        return find_sccs(self.system.graph)

    def _choices_of(self, moves: Mask) -> Mask:
        graph, found = self.system.graph, mask(self.system.graph.num_choices)
        _find_choices_of(graph, self._model, self.model_state, self._memory, self._letter, self._moves, moves, found)
        return found

    @cached_property
    def ticks(self) -> Mask:
        """By choice: whether it is the second move, which without modes is the tick."""
        return self._choices_of(np.tile([False, True], len(self._moves.following) // 2))

    @cached_property
    def positions(self) -> Ints:
        """By choice: its position among those of the model's state, or -1 for a release."""
        graph, is_second = self.system.graph, self.ticks
        is_first = np.append(True, is_second[1:] != is_second[:-1])
        is_first[graph.choice_start[:-1]] = True
        number = np.arange(graph.num_choices, dtype=np.int32)
        return np.where(self.releases, np.int32(-1), number - np.maximum.accumulate(number * is_first))

    @cached_property
    def releases(self) -> Mask:
        """By choice."""
        return self._choices_of(self._moves.is_release)

    @cached_property
    def is_waiting(self) -> Mask:
        """By node, with modes."""
        return np.asarray((self._memory >= _FIRST) & (self._memory & 1 == 1))

    @cached_property
    def waits(self) -> Mask:
        """The choices of the nodes in waiting mode, other than their releases."""
        return self.system.graph.per_choice(self.is_waiting) & ~self.releases

    def marked(self, acceptance_set: int, among: Mask) -> Mask:
        marks = np.repeat(self._table.marks[acceptance_set], self._modes, axis=0).ravel()
        of_moves = np.concatenate([mask(2 * _FIRST * self._moves.letters), marks])
        return self._choices_of(of_moves & ~self._moves.is_release) & among
