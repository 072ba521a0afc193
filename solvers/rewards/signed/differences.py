"""Values of either sign, from solutions that are not negative."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple, Protocol

import numpy as np

from ....base.arrays import Floats, Ints, Mask
from ....base.numerics.rounding import Bounds
from ...quantities import NoExactValue, Quantity, fractions_are_optional
from ...solution import Accuracy, Values

# The two sides are solved this much finer than their difference is asked for, but no finer than doubles allow.
_FINER, _FINEST = 16, 1e-13
# On more transitions than this, fractions are too dear a way to narrow the bounds of a value near 0.
_MOST_WORK = 2_000


class Optimum(Values, Protocol):
    def strategy(self) -> Ints:
        """A choice for each state that achieves what `bounds` or `exact` last returned."""


class _NearZero(NoExactValue):
    subject = "a value whose positive and negative rewards nearly cancel"


class Negated(NamedTuple):
    inner: Values

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        lower, upper = self.inner.bounds(states, accuracy)
        # Unlike a minus sign, this makes no -0.0.
        return Bounds(0.0 - upper, 0.0 - lower)

    def exact(self, states: Ints) -> Sequence[Fraction | float]:
        return [-value for value in self.inner.exact(states)]


def _subtracted(first: Floats, second: Floats, outwards: float) -> Floats:
    with np.errstate(all="ignore"):
        is_exact = (first == 0) | (second == 0) | (first == second)
        return np.where(is_exact, first - second, np.nextafter(first - second, outwards))


def _exact_difference(first: Any, second: Any) -> Any:
    if first == math.inf:
        return first
    return -second if second == math.inf else first - second


class Difference(NamedTuple):
    """`plus` minus `minus`. It is infinite wherever `plus` is."""

    plus: Quantity
    minus: Quantity
    work: int  # What an exact solution would cost, in transitions.
    is_zero: Mask | None = None  # The states in which the graph shows that the two are equal.

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        finer = accuracy._replace(tolerance=max(accuracy.tolerance / _FINER, min(accuracy.tolerance, _FINEST)))
        plus, minus = self.plus.bounds(states, finer), self.minus.bounds(states, finer)
        found = Bounds(_subtracted(plus.lower, minus.upper, -np.inf), _subtracted(plus.upper, minus.lower, np.inf))
        for side in found:
            side[minus.lower == np.inf] = -np.inf
            side[plus.lower == np.inf] = np.inf
            if self.is_zero is not None:
                side[self.is_zero[states]] = 0.0
        return found

    def exact(self, states: Ints) -> Sequence[Fraction | float]:
        if self.work > _MOST_WORK and fractions_are_optional():
            raise _NearZero
        return list(map(_exact_difference, self.plus.exact(states), self.minus.exact(states)))
