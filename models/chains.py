"""Small operations on the systems of chains, in which a state and its only choice have the same number."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from math import log, prod
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints, Mask, indices, offsets
from ..base.graphs.graph import Graph, sources
from ..base.graphs.sccs import SCCs
from .restriction import with_choices
from .system import ProbabilityTable, System


def graph_of(sizes: Ints, target: Ints) -> Graph:
    """`sizes` has the number of transitions of each state."""
    choices = np.arange(len(sizes) + 1, dtype=np.int32)
    return Graph(len(sizes), choices, offsets(sizes), target.astype(np.int32, copy=False))


def row_sizes(source: Ints, states: int) -> Ints:
    return np.bincount(source, minlength=states).astype(np.int32)


@dataclass(frozen=True, eq=False)
class _Joined(Sequence[int]):
    first: Sequence[int]
    second: Sequence[int]

    def __len__(self) -> int:
        return len(self.first) + len(self.second)

    def __getitem__(self, index: Any) -> Any:
        return self.first[index] if index < len(self.first) else self.second[index - len(self.first)]


@dataclass(frozen=True, eq=False)
class _JoinedTable(ProbabilityTable):
    """A model's table may be long and work out its entries on demand, so it is not copied."""

    parts: tuple[ProbabilityTable, ProbabilityTable]

    @cached_property
    def nearest(self) -> Floats:
        return np.concatenate([part.nearest for part in self.parts])


def extended(table: ProbabilityTable, more: Sequence[Fraction]) -> tuple[ProbabilityTable, Ints]:
    """The table with `more` in it, and their indices."""
    position, known = dict[Fraction, int](), len(table)
    weight = np.array([position.setdefault(entry, known + len(position)) for entry in more], np.int32)
    added = ProbabilityTable.of(position)
    if table.has_intervals:
        return table.followed_by(added), weight
    numerators = _Joined(table.numerators, added.numerators)
    denominators = _Joined(table.denominators, added.denominators)
    return _JoinedTable(numerators, denominators, (table, added)), weight


def restricted(system: System, kept: Mask) -> tuple[System, Ints]:
    """The part made of a closed set of states, and the new number of each state or -1."""
    number = np.where(kept, np.cumsum(kept, dtype=np.int32) - 1, np.int32(-1))
    return with_choices(system, indices(kept), None, lambda target, _: number[target]), number


def probability_of(system: System, transitions: Iterable[int]) -> Fraction:
    """The exact product of the probabilities of these transitions."""
    table = system.probabilities
    powers = Counter(map(system.weight.data.__getitem__, transitions)).items()
    above = prod(int(table.numerators[weight]) ** power for weight, power in powers)
    return Fraction(above, prod(int(table.denominators[weight]) ** power for weight, power in powers))


def transition_costs(system: System) -> Floats:
    """Minus the logarithm of each transition's probability, so that the cheapest path is the most probable."""
    table = system.probabilities
    costs = -np.log(np.maximum(table.nearest, 1e-300))
    for index in np.flatnonzero(table.nearest < 1e-300).tolist():
        if table.numerators[index]:
            costs[index] = log(int(table.denominators[index])) - log(int(table.numerators[index]))
    return np.abs(costs)[system.weight]


def nontrivial_sccs(graph: Graph, components: SCCs) -> Mask:
    """Which SCCs have a cycle: those with several states, or with a self-loop."""
    cyclic = np.diff(components.start) > 1
    looping = components.of_state[graph.target[graph.target == sources(graph)]]
    cyclic[looping[looping >= 0]] = True
    return cyclic
