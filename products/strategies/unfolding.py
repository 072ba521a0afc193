"""From a strategy to the chain that it induces. The memory of the scheduler is the automaton's state and the mode."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...base.arrays import Ints, Mask, indices, ints, mask_of, offsets, owners, spans
from ...base.graphs.graph import Graph, reachable
from ...base.limits import require_states
from ...base.supervision import checkpoint, current_limits
from ...models.data import DistinctFractions, Numbers, distinct_pairs
from ...models.restriction import transitions_of, with_choices
from ...models.schedulers.induced import InducedSystem, reached_part
from ..data import ProductData
from ..letters import lettering
from .strategy import Move, Strategy


class Modes:
    """Numbers the modes of a strategy as they turn up."""

    def __init__(self, strategy: Strategy) -> None:
        self._strategy, self.listed, self._number = strategy, [strategy.start], {strategy.start: 0}

    def following(self, after: Hashable, patterns: Sequence[frozenset[int]]) -> Ints:
        """The number of the next mode, for each set of the acceptance sets that a transition may be in."""
        modes = [self._strategy.advanced(after, seen) for seen in patterns]
        for mode in modes:
            if self._number.setdefault(mode, len(self.listed)) == len(self.listed):
                self.listed.append(mode)
        return np.array([self._number[mode] for mode in modes], np.int32)

    def moves(self, number: int) -> list[Move]:
        checkpoint("building the scheduler")
        return [move for move in self._strategy.moves(self.listed[number]) if len(move.states)]


def patterns_of(marks: dict[int, Mask], count: int) -> tuple[list[frozenset[int]], Ints]:
    """The sets of acceptance sets that occur among some edges, and the one of each edge."""
    letters, pattern = lettering({str(index): marked for index, marked in marks.items()}, count)
    return [frozenset(map(int, letter)) for letter in letters], pattern


class _Layer(NamedTuple):
    """The moves of all states of the product in one mode, in the order of the states."""

    counts: Ints  # By state.
    choice: Ints  # This and the next two are by move.
    share: Ints
    size: Ints
    target: Ints  # This and the next are by transition.
    mode: Ints


class Unfolding:
    """The pairs of a state of the product and a mode that a strategy reaches. Only those modes are ever built."""

    def __init__(self, product: ProductData[object], strategy: Strategy) -> None:
        self._product, self._modes, self._shares = product, Modes(strategy), DistinctFractions()
        graph = product.system.graph
        marks = {index: product.marked_transitions(index) for index in sorted(strategy.watched)}
        self._patterns, self._pattern = patterns_of(marks, graph.num_transitions)
        self._layers, missing = dict[int, _Layer](), [0]
        while missing:
            require_states(graph.num_states * (len(self._layers) + len(missing)), current_limits(), "the scheduler")
            self._layers |= {mode: self._layer(mode) for mode in missing}
            self._all = _Layer(*map(np.concatenate, zip(*self._layers.values(), strict=True)))
            missing = self._search()

    def _layer(self, mode: int) -> _Layer:
        graph, moves = self._product.system.graph, self._modes.moves(mode)
        state, counts = np.concatenate([move.states for move in moves]), [len(move.states) for move in moves]
        order = np.argsort(state, kind="stable")
        choice, origin = (
            np.concatenate([move.choices for move in moves])[order],
            owners(offsets(np.array(counts)))[order],
        )
        share = np.array([self._shares.entry(move.probability) for move in moves], np.int32)[origin]
        following = np.array([self._modes.following(move.after, self._patterns) for move in moves])
        transitions, sizes = transitions_of(graph, choice)
        entered = following[np.repeat(origin, sizes), self._pattern[transitions]]
        return _Layer(np.bincount(state).astype(np.int32), choice, share, sizes, graph.target[transitions], entered)

    def _search(self) -> list[int]:
        """Find the pairs that are reached, and return the modes among them that are not built yet."""
        size, built, layers = self._product.system.graph.num_states, list(self._layers), self._all
        # Each mode that is not built has one state after all the others, with no move.
        unbuilt = np.setdiff1d(np.arange(len(self._modes.listed)), built)
        first = ints(len(self._modes.listed))
        first[built], first[unbuilt] = size * np.arange(len(built)), size * len(built) + np.arange(len(unbuilt))
        self._target = first[layers.mode] + layers.target * mask_of(built, len(first))[layers.mode]
        counts = np.append(layers.counts, ints(len(unbuilt)))
        graph = Graph(len(counts), offsets(counts), offsets(layers.size), self._target)
        reached = reachable(graph, mask_of(self._product.starts, len(counts)))
        self._reached = reached[: len(layers.counts)]
        return list(unbuilt[reached[len(layers.counts) :]].tolist())

    def states_by_mode(self) -> dict[Hashable, Ints]:
        rows = self._reached.reshape(len(self._layers), -1)
        return {self._modes.listed[mode]: indices(row) for mode, row in zip(self._layers, rows, strict=True)}

    def induced(self, is_fair: bool = False) -> InducedSystem:
        """Where the product stops at a verdict, one more value of the memory stands for "anything will do".

        That is the first choice of each state, or for a fair scheduler a draw among all.
        """
        product, layers, model = self._product, self._all, self._product.model
        size = product.system.graph.num_states
        has_stopped = np.tile((product.verdict != 0) & product.stops_at_verdict, len(self._layers))
        is_live = self._reached & ~has_stopped
        live, stopped = indices(is_live), indices(self._reached & has_stopped)
        free = np.arange(model.graph.num_states if len(stopped) else 0, dtype=np.int32)
        number = np.cumsum(is_live, dtype=np.int32) - 1
        number[stopped] = len(live) + product.model_state[stopped % size]
        is_kept = np.repeat(is_live, layers.counts)
        known = number[self._target[np.repeat(is_kept, layers.size)]]
        first = model.graph.choice_start[free]
        count = model.graph.choice_start[free + 1] - first if is_fair else ints(len(free), 1)
        choice = np.append(product.model_choice[layers.choice[is_kept]], spans(first, first + count))
        choice_start = offsets(np.append(layers.counts[live], count))
        system = with_choices(
            model, choice, choice_start, lambda old, _: np.append(known, len(live) + old[len(known) :])
        )
        memory = distinct_pairs(product.automaton_state[live % size], live // size)[0]
        memory = np.append(memory, ints(len(free), int(memory.max(initial=0)) + 1))
        one_in = np.array([self._shares.entry(Fraction(1, n)) for n in range(1, count.max(initial=1) + 1)], np.int32)
        share = Numbers(np.append(layers.share[is_kept], np.repeat(one_in[count - 1], count)), self._shares.table)
        state = np.append(product.model_state[live % size], free)
        return reached_part(InducedSystem(system, number[product.starts], state, memory, choice, share))


def induced_by(product: ProductData[object], strategy: Strategy, *, is_fair: bool = False) -> InducedSystem:
    return Unfolding(product, strategy).induced(is_fair)
