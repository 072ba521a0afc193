"""Ball arithmetic (Johansson, IEEE Trans. Comput. 2017): floats of any length and range, each with its error bound.

Balls serve where doubles are too short. Their length stays fixed, while that of fractions grows with the model.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any, TypeVar

from .rational import rational
from .rounding import Bounds, enclose

# FLINT's `arb`. A comparison is true only if it holds for all numbers in both balls.
Ball = Any
Result = TypeVar("Result")

# An elimination loses about as many bits as the expected number of steps has. Fewer bits would save little time.
_PRECISIONS = (640, 2_560, 10_240, 40_960)
_DOUBLE_RANGE = 1_100


@contextmanager
def with_bits(bits: int) -> Iterator[None]:
    from flint import ctx

    # The setting is shared by all threads. If another changes it, balls get wider and still hold.
    before, ctx.prec = ctx.prec, bits
    try:
        yield
    finally:
        ctx.prec = before


def with_enough_bits(attempt: Callable[[int], Result | None]) -> Result | None:
    """The first result of attempts at greater and greater precision, or None if there is none."""
    for bits in _PRECISIONS:
        with with_bits(bits):
            result = attempt(bits)
        if result is not None:
            return result
    return None


def ball(value: Fraction | float) -> Ball:
    from flint import arb

    return arb(value if isinstance(value, float) else rational(value))


def _as_fraction(point: Ball) -> Fraction:
    """A point beyond the range of doubles is moved to just beyond it, where it rounds the same."""
    mantissa, exponent = map(int, point.man_exp())
    length = mantissa.bit_length()
    return mantissa * Fraction(2) ** max(min(exponent, _DOUBLE_RANGE), -_DOUBLE_RANGE - length)


def enclose_balls(lower: Iterable[Ball], upper: Iterable[Ball]) -> Bounds:
    """Doubles below the balls of `lower` and above those of `upper`, for values that are not negative."""
    below = (_as_fraction(value.lower()) if value > 0 else 0.0 for value in lower)
    above = (_as_fraction(value.upper()) if value.is_finite() else math.inf for value in upper)
    return Bounds(enclose(below).lower, enclose(above).upper)


def is_accurate(value: Ball, tolerance: float) -> bool:
    return bool(value.is_finite() and value.rad() <= tolerance * value.mid())
