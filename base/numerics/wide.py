"""*Wide* numbers have the precision of a double and a range of any size. Each operation on them rounds once.

In a kernel, one is a double times `UNIT` to a power. That double is 0 or lies between 2^-200 and 2^200, so the powers
of two terms are mostly the same.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats, Longs

UNIT_BITS = 400
UNIT = 2.0**UNIT_BITS
_LARGE, _SMALL = 2.0**200, 2.0**-200
_EXPONENT_OF_ZERO = -(2**50)
_DOUBLE_RANGE = 1_100


def normalised(mantissa: float, power: int) -> tuple[float, int]:
    while mantissa > _LARGE:
        mantissa, power = mantissa / UNIT, power + 1
    while 0.0 < mantissa < _SMALL:
        mantissa, power = mantissa * UNIT, power - 1
    return mantissa, power


def wide_sum(left: float, left_power: int, right: float, right_power: int) -> tuple[float, int]:
    """Neither is negative."""
    if left_power == right_power:
        return normalised(left + right, left_power)
    if right == 0.0 or (left != 0.0 and left_power > right_power):
        return normalised(left + right / UNIT if left_power == right_power + 1 else left, left_power)
    return normalised(right + left / UNIT if right_power == left_power + 1 else right, right_power)


@dataclass(frozen=True, eq=False)
class WideArray:
    """Wide numbers of either sign, outside kernels. Each is a fraction below 1 times 2 to an exponent."""

    fraction: Floats
    exponent: Longs

    @classmethod
    def of(cls, mantissa: Floats, exponent: Longs | int = 0) -> WideArray:
        fraction, own = np.frexp(mantissa)
        return cls(fraction, np.where(fraction == 0, _EXPONENT_OF_ZERO, own.astype(np.int64) + exponent))

    def doubles(self, unit: Longs | int = 0) -> Floats:
        """In units of 2 to this exponent."""
        exponent = np.clip(self.exponent - unit, -_DOUBLE_RANGE, _DOUBLE_RANGE).astype(np.int32)
        return np.asarray(np.ldexp(self.fraction, exponent))

    def __getitem__(self, index: Any) -> WideArray:
        return WideArray(self.fraction[index], self.exponent[index])

    def __abs__(self) -> WideArray:
        return WideArray(np.abs(self.fraction), self.exponent)

    def __add__(self, other: WideArray) -> WideArray:
        unit = np.maximum(self.exponent, other.exponent)
        return WideArray.of(self.doubles(unit) + other.doubles(unit), unit)

    def __sub__(self, other: WideArray) -> WideArray:
        return self + WideArray(-other.fraction, other.exponent)

    def __mul__(self, other: WideArray) -> WideArray:
        return WideArray.of(self.fraction * other.fraction, self.exponent + other.exponent)
