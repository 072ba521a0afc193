"""Exact numbers to and from text."""

from __future__ import annotations

import numbers
import re
from decimal import Decimal
from fractions import Fraction

from .errors import InputError, Place

# Far beyond floating point, yet small enough that no short text can ask for a huge integer.
_MAX_EXPONENT = 10_000
# Arithmetic on longer numbers takes seconds, and cannot be interrupted.
_MAX_DIGITS = 100_000
_DECIMAL = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE]([-+]?[0-9]{1,9}))?")


class Default(float):
    """A default value that can be told from the same number when a caller gives it."""


USUAL_PRECISION: float = Default(1e-6)


def _decimal(text: str, whole: str, place: Place | None) -> Fraction:
    if len(text) > _MAX_DIGITS:
        raise InputError(f"{whole[:20]}... has more than {_MAX_DIGITS:,} digits", place)
    match = _DECIMAL.fullmatch(text.strip())
    if not match:
        hint = "; the decimal mark is a point" * bool(_DECIMAL.fullmatch(text.replace(",", ".")))
        raise InputError(f"{whole[:40]!r} is not a number{hint}", place)
    if abs(int(match[1] or 0)) > _MAX_EXPONENT:
        raise InputError(f"the exponent of {whole[:40]} is beyond {_MAX_EXPONENT}", place)
    # Through Decimal, which has no limit on the number of digits.
    return Fraction(Decimal(match[0]))


def parse_number(text: str, place: Place | None = None) -> Fraction:
    """The exact value of a decimal or of a fraction such as 1/3."""
    above, slash, below = text.partition("/")
    divisor = _decimal(below, text, place) if slash else 1
    if not divisor:
        raise InputError(f"{text[:40]} divides by zero", place)
    return _decimal(above, text, place) / divisor


def exact(number: object) -> Fraction:
    """The exact value of a number from Python. A float means its shortest decimal, so 0.1 is 1/10."""
    if isinstance(number, numbers.Rational):
        return Fraction(int(number.numerator), int(number.denominator))
    if isinstance(number, str | numbers.Real | Decimal):
        return parse_number(str(number))
    raise InputError(f"{number!r} is not a number")


def fraction_text(number: Fraction) -> str:
    """`str(number)`, without the interpreter's limit on digits."""
    above, below = Decimal(number.numerator), Decimal(number.denominator)
    return f"{above}" if below == 1 else f"{above}/{below}"


def is_shortest_decimal(number: Fraction) -> bool:
    """Whether the nearest float, which must be finite, means exactly this number."""
    return Decimal(repr(float(number))).as_integer_ratio() == number.as_integer_ratio()


def number_text(number: Fraction) -> str:
    """A decimal if a short one is exact, and otherwise a fraction."""
    if number.denominator > 1 and abs(number.numerator) < 10**15 * number.denominator and is_shortest_decimal(number):
        return repr(float(number))
    return fraction_text(number)
