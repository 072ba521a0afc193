"""Ranges of constants as PRISM writes them: `low:high` and `low:step:high`."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping
from decimal import Context, Decimal, Inexact
from fractions import Fraction
from typing import NamedTuple

from ...base.errors import InputError
from ...base.numbers import exact

_MOST_POINTS = 100_000

Point = dict[str, str]


class Grid(NamedTuple):
    points: list[Point]
    varying: list[str]
    """The constants by which a point is named."""


def _text(number: Fraction) -> str:
    """A decimal if that is exact."""
    if number.denominator == 1:
        return str(number.numerator)
    try:
        return format(Context(prec=40, traps=[Inexact]).divide(Decimal(number.numerator), number.denominator), "f")
    except Inexact:
        return str(number)


def range_values(name: str, text: str) -> list[str]:
    """Computed in fractions, so that 0.1:0.1:0.3 ends at 0.3."""
    parts = text.split(":")
    if len(parts) not in (2, 3):
        raise InputError(f"the range {name}={text} must be LOW:HIGH or LOW:STEP:HIGH")
    try:
        low = exact(parts[0])
        high = exact(parts[-1])
        step = exact(parts[1] if len(parts) == 3 else 1)
    except InputError as error:
        raise InputError(f"in the range {name}={text}: {error.cause}") from None
    if step <= 0:
        raise InputError(f"the step of the range {name}={text} must be positive")
    if high < low:
        raise InputError(f"the range {name}={text} is empty; it is read as LOW:HIGH or LOW:STEP:HIGH")
    if (high - low) / step >= _MOST_POINTS:
        raise InputError(f"the range {name}={text} has more than {_MOST_POINTS:,} values")
    return [_text(low + index * step) for index in range((high - low) // step + 1)]


def _value_text(name: str, value: object) -> str:
    if isinstance(value, bool) or str(value).strip().lower() in ("true", "false"):
        return str(value).strip().lower()
    if isinstance(value, str):
        return value.strip()
    try:
        return _text(exact(value))
    except InputError as error:
        raise InputError(f"in the value of the constant {name}: {error.cause}") from None


def is_swept(value: object) -> bool:
    return ":" in value if isinstance(value, str) else isinstance(value, Iterable)


def _values(name: str, given: object) -> list[str]:
    if isinstance(given, str) and is_swept(given):
        return range_values(name, given)
    listed = itertools.islice(given, _MOST_POINTS + 1) if is_swept(given) and isinstance(given, Iterable) else [given]
    values = list(dict.fromkeys(_value_text(name, value) for value in listed))
    if not values:
        raise InputError(f"the constant {name} has no value to sweep over")
    return values


def grid(constants: Mapping[str, object]) -> Grid:
    """Every combination of values. The last constant changes fastest."""
    axes = {name: _values(name, given) for name, given in constants.items()}
    if math.prod(map(len, axes.values())) > _MOST_POINTS:
        raise InputError(f"the sweep has more than {_MOST_POINTS:,} points")
    points = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    return Grid(points, [name for name, given in constants.items() if is_swept(given)] or list(constants))
