"""A solution that is asked several questions, and should work each answer out once."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ...base.arrays import Ints, Mask, floats
from ...base.numerics.rounding import Bounds, enclose
from ...solvers.methods import methods_reported
from ...solvers.solution import Accuracy, Solution
from ..statistics import Journal


class Remembered:
    """A solution that keeps the best that it has learnt of each state, and logs the time that it takes."""

    def __init__(self, solution: Solution, num_states: int, journal: Journal, is_probability: bool = True) -> None:
        self._solution, self._journal = solution, journal
        self._bottom, self._top = (0.0, 1.0) if is_probability else (-np.inf, np.inf)
        self._lower, self._upper = floats(num_states), floats(num_states)
        # For each state, the reciprocal of the tightest tolerance tried, so that 0 means none.
        self._effort = floats(num_states)
        self._exact: dict[int, Fraction] = {}

    def extremes(self, states: Ints) -> tuple[Mask, Mask]:
        zero, one = self._solution.extremes(states)
        decided = states[zero | one]
        self._lower[decided] = self._upper[decided] = one[zero | one]
        self._effort[decided] = np.inf
        self._journal.finished("solution")
        return zero, one

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        missing = states[self._effort[states] < 1 / accuracy.tolerance]
        if len(missing):
            with methods_reported(self._journal.solved):
                self._learn(missing, self._solution.bounds(missing, accuracy), 1 / accuracy.tolerance)
            self._journal.finished("solution")
        return Bounds(self._lower[states], self._upper[states])

    def exact(self, states: Ints) -> Sequence[Fraction]:
        missing = states[self._effort[states] < np.inf]
        if len(missing):
            with methods_reported(self._journal.solved):
                values = self._solution.exact(missing)
            self._exact.update(zip(missing.tolist(), values, strict=True))
            self._learn(missing, enclose(values), np.inf)
            self._journal.finished("exact solution")
        # A state without an entry is one that the graph has shown to have the value 0 or 1.
        return [self._exact.get(state) or Fraction(self._lower[state]) for state in states.tolist()]

    def _learn(self, states: Ints, bounds: Bounds, effort: float) -> None:
        is_known = self._effort[states] > 0
        self._lower[states] = np.maximum(np.where(is_known, self._lower[states], self._bottom), bounds.lower)
        self._upper[states] = np.minimum(np.where(is_known, self._upper[states], self._top), bounds.upper)
        self._effort[states] = effort
