"""Floating-point bounds that hold.

All sums here have non-negative terms, so n operations have a relative error of at most about n * ROUNDOFF, as long as
nothing underflows. FLOOR is far above the error of any underflow, and far below any probability of interest.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..arrays import Floats

# A little over 2^-53, which covers the second-order terms.
ROUNDOFF = 1.2e-16
FLOOR = 1e-280


class Bounds(NamedTuple):
    """For probabilities, `lower` is 1 only where the value is 1, and `upper` is 0 only where it is 0."""

    lower: Floats
    upper: Floats


def round_down(computed: float, error: float) -> float:
    """A lower bound on a sum that was computed with this relative error."""
    return computed * (1.0 - error) if computed > FLOOR else 0.0


def round_up(computed: float, error: float) -> float:
    return computed * (1.0 + error) + FLOOR


def product(left: Bounds, right: Bounds) -> Bounds:
    """Bounds on the product of two positive numbers."""
    with np.errstate(all="ignore"):
        lower, upper = left.lower * right.lower * (1 - 2 * ROUNDOFF), left.upper * right.upper * (1 + 2 * ROUNDOFF)
    return Bounds(np.where(lower > FLOOR, np.minimum(lower, 1e308), 0.0), upper + FLOOR)


def ratio(above: Bounds, below: Bounds) -> Bounds:
    """Bounds on the quotient of two positive numbers."""
    with np.errstate(all="ignore"):
        lower, upper = above.lower / below.upper * (1 - 2 * ROUNDOFF), above.upper / below.lower * (1 + 2 * ROUNDOFF)
    return Bounds(np.where(lower > FLOOR, np.minimum(lower, 1e308), 0.0), np.fmin(upper + FLOOR, math.inf))


def lesser(first: float, second: float) -> float:
    # Unlike `min`, which must mind NaN, this is one instruction.
    return first if first < second else second


def greater(first: float, second: float) -> float:
    return first if first > second else second


def _neighbours(value: Fraction | float) -> tuple[float, float]:
    if isinstance(value, float):
        return value, value
    above, below = int(value.numerator), int(value.denominator)
    try:
        nearest = above / below
    except OverflowError:
        return (sys.float_info.max, math.inf) if above > 0 else (-math.inf, -sys.float_info.max)
    # Comparing a float with a fraction would take several times as long.
    top, bottom = nearest.as_integer_ratio()
    excess = top * below - above * bottom
    if excess > 0:
        return math.nextafter(nearest, -math.inf), nearest
    return nearest, math.nextafter(nearest, math.inf) if excess else nearest


def enclose(values: Iterable[Fraction | float]) -> Bounds:
    """The nearest floats on either side of each exact value."""
    pairs = np.array([_neighbours(value) for value in values], np.float64).reshape(-1, 2)
    return Bounds(pairs[:, 0].copy(), pairs[:, 1].copy())
