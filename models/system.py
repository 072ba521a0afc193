"""Transitions with exact probabilities: the part that models and products have in common."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..base.arrays import Floats, Ints, offsets
from ..base.graphs.graph import Graph

# The index of probability 1 in every table.
CERTAIN = 0
# Files hold 0.33333 three times.
SUM_TOLERANCE = Fraction(1, 10_000)


@dataclass(frozen=True, eq=False)
class ProbabilityTable:
    """The probabilities that transitions refer to by index. Few are distinct, though an entry may repeat another."""

    has_intervals: ClassVar[bool] = False
    numerators: Sequence[int]
    denominators: Sequence[int]

    @classmethod
    def of(cls, fractions: Iterable[Fraction]) -> ProbabilityTable:
        listed = list(fractions)
        return cls([entry.numerator for entry in listed], [entry.denominator for entry in listed])

    def __len__(self) -> int:
        return len(self.numerators)

    def __getitem__(self, index: int) -> Fraction:
        return Fraction(int(self.numerators[index]), int(self.denominators[index]))

    def interval(self, index: int) -> tuple[Fraction, Fraction]:
        return self[index], self[index]

    def followed_by(self, added: ProbabilityTable) -> ProbabilityTable:
        return ProbabilityTable([*self.numerators, *added.numerators], [*self.denominators, *added.denominators])

    @cached_property
    def nearest(self) -> Floats:
        """Each entry correctly rounded."""
        pairs = zip(self.numerators, self.denominators, strict=True)
        return np.fromiter((int(above) / int(below) for above, below in pairs), np.float64, len(self))


@dataclass(frozen=True, eq=False)
class LazyTable:
    """Exact numbers that are worked out when they are asked for, and each of them as the nearest double."""

    exact: Callable[[int], Fraction]
    nearest: Floats

    def __len__(self) -> int:
        return len(self.nearest)

    def __getitem__(self, index: int) -> Fraction:
        return self.exact(index)


@dataclass(frozen=True, eq=False)
class System:
    """A graph in which every state has a choice, and the positive probabilities of every choice sum to exactly 1.

    With an `IntervalTable`, every choice admits a distribution, and every transition is taken by some such one.
    """

    graph: Graph
    weight: Ints
    probabilities: ProbabilityTable

    @classmethod
    def of(cls, states: Iterable[Sequence[dict[int, Fraction]]]) -> System:
        """From valid distributions, listed by state."""
        table, choices, transitions = {Fraction(1): CERTAIN}, [], []
        target: list[int] = []
        weight: list[int] = []
        for distributions in states:
            choices.append(len(distributions))
            for distribution in distributions:
                transitions.append(len(distribution))
                target += distribution
                weight += [table.setdefault(probability, len(table)) for probability in distribution.values()]
        graph = Graph(
            len(choices), offsets(np.array(choices)), offsets(np.array(transitions)), np.array(target, np.int32)
        )
        return cls(graph, np.array(weight, np.int32), ProbabilityTable.of(table))

    @property
    def has_intervals(self) -> bool:
        return self.probabilities.has_intervals

    @property
    def is_nondeterministic(self) -> bool:
        """Whether a scheduler or nature has a say, so that the least value may differ from the greatest."""
        return self.graph.has_choices or self.has_intervals

    def distribution(self, choice: int) -> Iterator[tuple[int, Fraction]]:
        for transition in self.graph.transitions(choice):
            yield int(self.graph.target[transition]), self.probabilities[self.weight[transition]]


def is_nearly_one(total: Fraction) -> bool:
    return abs(total - 1) <= SUM_TOLERANCE
