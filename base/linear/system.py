"""The matrix that a linear solver gets."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..graphs.assumptions import assume_graph, assume_no_self_loop, assume_numbers
from ..graphs.graph import Graph


class LinearSystem(NamedTuple):
    """The sparse rows of B in x = Bx + c. B is non-negative and has no diagonal, and its spectral radius is below 1."""

    size: int
    start: Ints
    target: Ints
    probability: Floats
    # 1 minus the sum of each row. A Markov chain knows it without subtracting, and otherwise it may be negative.
    leaving: Floats

    @property
    def cost(self) -> int:
        """The steps of one pass over the rows."""
        return self.size + int(self.start[self.size])

    @property
    def graph(self) -> Graph:
        starts = self.start[: self.size + 1]
        return Graph(self.size, np.arange(self.size + 1, dtype=np.int32), starts, self.target[: starts[-1]])


def relax(system: LinearSystem, constant: Floats, vector: Floats, state: int) -> None:
    """The step of a Gauss-Seidel sweep for one state."""
    total = constant[state]
    for transition in range(system.start[state], system.start[state + 1]):
        total += system.probability[transition] * vector[system.target[transition]]
    vector[state] = total


def assume_system(system: LinearSystem) -> None:
    assume_graph(system.graph)
    assume_no_self_loop(system.graph)
    assume_numbers(system.probability[: system.start[system.size]], "probability")
