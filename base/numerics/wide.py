"""Numbers that are not negative and have a range of any width, for kernels: a double times `UNIT` to a power.

The double is 0, or lies between 2^-200 and 2^200. Each operation rounds once, as it would in doubles.
"""

from __future__ import annotations

UNIT_BITS = 400
UNIT = 2.0**UNIT_BITS
_LARGE, _SMALL = 2.0**200, 2.0**-200


def normalised(mantissa: float, power: int) -> tuple[float, int]:
    if mantissa > _LARGE:
        return mantissa / UNIT, power + 1
    while 0.0 < mantissa < _SMALL:
        mantissa, power = mantissa * UNIT, power - 1
    return mantissa, power


def wide_sum(left: float, left_power: int, right: float, right_power: int) -> tuple[float, int]:
    if left_power == right_power:
        return normalised(left + right, left_power)
    if right == 0.0 or (left != 0.0 and left_power > right_power):
        return normalised(left + right / UNIT if left_power == right_power + 1 else left, left_power)
    return normalised(right + left / UNIT if right_power == left_power + 1 else right, right_power)
