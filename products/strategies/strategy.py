"""A *strategy* chooses in a product. Beside the product's state it may remember a *mode*, which is any hashable."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, Protocol

import numpy as np

from ...base.arrays import Ints, Mask, indices, offsets, owners
from ...base.graphs.graph import Graph
from ...models.data import distinct_pairs


class Move(NamedTuple):
    """Each of `states` takes its entry of `choices`, with this probability. `after` determines the next mode."""

    states: Ints
    choices: Ints
    after: Hashable
    probability: Fraction = Fraction(1)

    def within(self, selected: Mask) -> Move:
        """`selected` is by position in `states`."""
        return self._replace(states=self.states[selected], choices=self.choices[selected])


class Strategy(Protocol):
    @property
    def start(self) -> Hashable:
        """The first mode."""

    @property
    def watched(self) -> frozenset[int]:
        """The acceptance sets that can change the mode."""

    def moves(self, mode: Hashable) -> Sequence[Move]:
        """In each state of the product, the probabilities of these sum to 1."""

    def advanced(self, after: Hashable, seen: frozenset[int]) -> Hashable:
        """The mode after a move whose transition is in the watched sets `seen`."""


def everywhere(choices: Ints, after: Hashable) -> Move:
    return Move(np.arange(len(choices), dtype=np.int32), choices, after)


@dataclass(frozen=True, eq=False)
class Tabled:
    """A strategy that lists its moves by mode, from mode 0. The `after` of each is the next mode."""

    by_mode: Sequence[Sequence[Move]]
    start: Hashable = 0
    watched: frozenset[int] = frozenset()

    def moves(self, mode: Hashable) -> Sequence[Move]:
        assert isinstance(mode, int)
        return self.by_mode[mode]

    def advanced(self, after: Hashable, seen: frozenset[int]) -> Hashable:
        return after


def positional(choices: Ints) -> Tabled:
    """The strategy that always takes the same choice in a state of the product."""
    return Tabled([[everywhere(choices, 0)]])


def uniform(graph: Graph, drawn: Mask) -> Tabled:
    """The strategy in which each state draws one of its choices that are `drawn`, all alike."""
    choices = indices(drawn)
    states = owners(graph.choice_start)[choices]
    count = np.bincount(states)[states]
    position = np.arange(len(choices)) - np.searchsorted(states, states)
    kind, counts, _ = distinct_pairs(count.astype(np.int32), position.astype(np.int32))
    groups = np.split(np.argsort(kind, kind="stable"), offsets(np.bincount(kind))[1:-1])
    return Tabled(
        [[Move(states[at], choices[at], 0, Fraction(1, int(size))) for at, size in zip(groups, counts, strict=True)]]
    )
