"""Numbers as results show them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from decimal import MAX_EMAX, MIN_EMIN, ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from fractions import Fraction
from itertools import chain, islice
from typing import NamedTuple

from ..base.numbers import fraction_text
from ..base.numerics.rounding import enclose

Number = float | int | Fraction


class Summary(NamedTuple):
    """A number as a result gives it, with bounds that hold."""

    value: Number
    lower: Number
    upper: Number


# A number gets up to this many digits if fewer would not tell it from 1 or from a threshold.
_MOST_DIGITS = 20


def representative(lower: float, upper: float) -> float:
    """The shortest decimal in the middle half of an interval, or 0 if that lies within it.

    Its last digits may be wrong, so show it with bounds.
    """
    if lower == upper or not math.isfinite(upper - lower):
        return lower
    if lower < 0 < upper:
        return 0.0
    middle, quarter = lower + (upper - lower) / 2, (upper - lower) / 4
    # Bounds that are a few doubles apart have no middle half to speak of.
    low, high = (lower, upper) if quarter < 2 * math.ulp(middle) else (lower + quarter, upper - quarter)
    candidates = (float(f"{middle:.{digits}e}") for digits in range(17))
    return next((candidate for candidate in candidates if low <= candidate <= high), middle)


def _decimal_text(number: Decimal) -> str:
    return format(number.normalize(Context(prec=30)), "f" if -5 <= number.adjusted() < 16 else "e")


def number_text(number: Number) -> str:
    if isinstance(number, float):
        return repr(number).removesuffix(".0")
    return fraction_text(Fraction(number))


def interval_text(lower: Number, upper: Number) -> str:
    """The interval, rounded outwards to a few more digits than its ends share."""
    if not (isinstance(lower, float) and isinstance(upper, float) and math.isfinite(upper - lower) and lower < upper):
        return f"[{number_text(lower)}, {number_text(upper)}]"
    digits = min(max(math.ceil(math.log10(max(-lower, upper) / (upper - lower))) + 2, 7), 17)
    low, high = Context(digits, ROUND_FLOOR).plus(Decimal(lower)), Context(digits, ROUND_CEILING).plus(Decimal(upper))
    return f"[{_decimal_text(low)}, {_decimal_text(high)}]"


def _decimal(number: Number) -> Decimal:
    """It rounds as the number does, to as many digits as are ever shown."""
    if not isinstance(number, Fraction):
        return Decimal(number)
    # Converting a long integer takes quadratic time, but a short quotient is quick.
    above, below = abs(number.numerator), number.denominator
    places = 2 * _MOST_DIGITS + round((below.bit_length() - above.bit_length()) * math.log10(2))
    leading, rest = divmod(above * 10 ** max(places, 0), below * 10 ** max(-places, 0))
    return Decimal(f"{'-' * (number < 0)}{leading}{int(rest > 0)}e{-places - 1}")


def _rounded(number: Decimal, digits: int, rounding: str = ROUND_HALF_EVEN) -> Decimal:
    return Context(digits, rounding, MIN_EMIN, MAX_EMAX).plus(number)


def _rounded_text(number: Decimal, digits: int) -> str:
    # Zeros that only fill up to the point would pass for digits.
    is_plain = not number or -5 <= number.adjusted() < digits
    return format(number.normalize(Context(_MOST_DIGITS, Emin=MIN_EMIN, Emax=MAX_EMAX)), "f" if is_plain else "e")


def _common_roundings(lower: Decimal, upper: Decimal, lengths: Iterable[int]) -> Iterator[tuple[Decimal, int]]:
    for digits in lengths:
        if (shown := _rounded(lower, digits)) == _rounded(upper, digits):
            yield shown, digits


def _misleads(shown: Decimal, lower: Number, upper: Number, threshold: Fraction | None) -> bool:
    """Whether rounding has made a probability certain, or has taken the number to the threshold or past it."""
    if shown == 1 and lower < 1 and upper <= 1:
        return True
    return threshold is not None and (upper < threshold <= Fraction(shown) or Fraction(shown) <= threshold < lower)


def supported_text(lower: Number, upper: Number, threshold: Fraction | None = None, digits: int = 15) -> str:
    """What every number between the bounds rounds to, with up to `digits` digits, or more where fewer would mislead.

    If there is no such decimal, it is "in" and the interval.
    """
    if -math.inf < lower <= upper < math.inf:
        low, high = _decimal(lower), _decimal(upper)
        usual = islice(_common_roundings(low, high, range(digits, 0, -1)), 1)
        longer = _common_roundings(low, high, range(digits + 1, _MOST_DIGITS + 1))
        for shown, length in chain(usual, longer):
            if not _misleads(shown, lower, upper, threshold):
                return _rounded_text(shown, length)
    elif not lower < upper:
        return number_text(lower)
    below, above = enclose([lower, upper])
    return f"in {interval_text(float(below[0]), float(above[1]))}"


def one_sided_text(bound: float, digits: int, *, is_lower: bool, threshold: Fraction | None = None) -> str:
    """For a number that has just one bound. It is rounded so that it still holds."""
    for length in range(digits, _MOST_DIGITS + 1):
        shown = _rounded(Decimal(bound), length, ROUND_FLOOR if is_lower else ROUND_CEILING)
        if not _misleads(shown, bound, bound, threshold):
            break
    return f"at {'least' if is_lower else 'most'} {_rounded_text(shown, length)}"


def exact_text(number: Fraction) -> str:
    """The fraction in full, and a decimal that gives an idea of it."""
    if number.denominator == 1:
        return number_text(number)
    decimal = supported_text(number, number, digits=10)
    return f"{number_text(number)} ({decimal if decimal.startswith('in') else f'about {decimal}'})"


def json_number(number: Number | None) -> float | int | str | None:
    """JSON has no fractions, infinities or NaN."""
    if number is None or isinstance(number, int):
        return number
    if number in (math.inf, -math.inf):
        return str(number)
    return float(number) if -1e308 < number < 1e308 else None
