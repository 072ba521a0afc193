"""The value of an expression in one state, in exact arithmetic."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

from ...base.errors import InputError
from .text import value_text
from .tree import Call, Expression, Literal, Ranged, Type, Undefined, Value, Variable

_MAX_BITS = 1_000_000


def _exact(number: float) -> Fraction | float:
    return Fraction(repr(number)) if math.isfinite(number) else number


def _bits(number: Value) -> int:
    return 0 if isinstance(number, float) else max(abs(number.numerator), number.denominator).bit_length()


def _divide(above: Any, below: Any) -> Value:
    if below == 0:
        # As in PRISM, which computes with doubles: `x/y > 1` is a legal guard where y is 0.
        if above > 0:
            return math.inf
        return -math.inf if above < 0 else math.nan
    if isinstance(above, float) or isinstance(below, float):
        return _exact(above / below)
    return Fraction(above, below)


def _whole_power(base: Any, exponent: int) -> Value:
    if (_bits(base) - 1) * abs(exponent) > _MAX_BITS:
        raise ArithmeticError("the power is too large")
    return _divide(1, base**-exponent) if exponent < 0 else base**exponent


def _rational_near(estimate: float) -> Fraction:
    return Fraction(estimate).limit_denominator(1_000_000)


def _power(base: Any, exponent: Any) -> Value:
    """Exact where the exponent is whole or the root is a simple fraction, and otherwise the nearest double."""
    if isinstance(base, float) or isinstance(exponent, float):
        return _exact(math.pow(base, exponent))
    if exponent.denominator == 1:
        return _whole_power(base, int(exponent))
    if base < 0:
        return math.nan
    root = _rational_near(math.pow(base, 1 / exponent.denominator))
    if exponent.denominator <= 64 and root**exponent.denominator == base:
        return _whole_power(root, exponent.numerator)
    return _exact(math.pow(base, exponent))


def _logarithm(number: Any, base: Any) -> Value:
    if number < 0 or base <= 0 or base == 1:
        return math.nan
    if number == 0:
        return -math.inf if base > 1 else math.inf
    estimate = math.log(number) / math.log(base)
    if math.isfinite(estimate) and not isinstance(base, float):
        # In doubles log(1000, 10) is just under 3, and its floor would be 2.
        near = _rational_near(estimate)
        small = near.denominator <= 64 and abs(near.numerator) <= 10_000
        if small and Fraction(base) ** near.numerator == number**near.denominator:
            return near
    return _exact(estimate)


def _modulo(number: Any, modulus: Any) -> Any:
    if isinstance(number, float) or isinstance(modulus, float):
        raise ArithmeticError("a division by zero has no remainder")
    if modulus <= 0:
        raise ArithmeticError(f"the modulus {modulus} is not positive")
    return number % modulus


def _rounding(function: Callable[[Any], int]) -> Callable[[Any], int]:
    def rounded(number: Any) -> int:
        if isinstance(number, float):
            raise ArithmeticError("a division by zero cannot be rounded")
        return function(number)

    return rounded


COMPARE: dict[str, Callable[[Any, Any], Any]] = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_STRICT: dict[str, Callable[..., Value]] = {
    **COMPARE,
    "!": operator.not_,
    "<=>": operator.eq,
    "+": lambda *terms: sum(terms),
    "*": lambda *factors: math.prod(factors),
    "-": lambda first, second=None: -first if second is None else first - second,
    "/": _divide,
    "pow": _power,
    "log": _logarithm,
    "mod": _modulo,
    "%": _modulo,
    "min": lambda *numbers: min(numbers),
    "max": lambda *numbers: max(numbers),
    "floor": _rounding(math.floor),
    "ceil": _rounding(math.ceil),
    "round": _rounding(lambda number: math.floor(number + Fraction(1, 2))),
}


def apply(call: Call, values: Sequence[Value]) -> Value:
    """The value of an operator that evaluates all of its operands."""
    try:
        if call.operator == "pow" and call.type is Type.INT and values[1] < 0:
            raise ArithmeticError("a power of integers has a negative exponent; write the base as a double")
        if call.operator in ("+", "-", "*", "/") and sum(map(_bits, values)) > 4 * _MAX_BITS:
            raise ArithmeticError("the numbers are too long")
        return _STRICT[call.operator](*values)
    except (ArithmeticError, ValueError) as error:
        raise InputError(f"cannot evaluate {call.operator}: {error}", call.place) from None


def range_fault(node: Ranged, value: Value) -> str:
    ends = [evaluate(end, {}) for end in node.operands[1:]]
    text = "..".join("" if isinstance(end, float) else value_text(end) for end in ends)
    return f"{node.role} is {value_text(value)}, which is outside [{text}]"


def _within_range(node: Ranged, value: Value, low: Value, high: Value) -> Value:
    if not low <= value <= high:
        raise InputError(range_fault(node, value), node.place)
    return value


def evaluate(expression: Expression, valuation: Mapping[int, int]) -> Value:
    """The value of a resolved expression, where `valuation` maps the index of each variable to its value."""
    if isinstance(expression, Literal):
        return expression.value
    if isinstance(expression, Variable):
        value = valuation[expression.index]
        return bool(value) if expression.type is Type.BOOL else value
    if isinstance(expression, Undefined):
        raise InputError(expression.cause, expression.place)
    assert isinstance(expression, Call)
    operands = expression.operands
    if expression.operator in ("&", "|"):
        decisive = expression.operator == "|"
        for operand in operands:
            if evaluate(operand, valuation) == decisive:
                return decisive
        return not decisive
    if expression.operator == "=>":
        return not evaluate(operands[0], valuation) or evaluate(operands[1], valuation)
    if expression.operator == "?":
        return evaluate(operands[1 if evaluate(operands[0], valuation) else 2], valuation)
    values = [evaluate(operand, valuation) for operand in operands]
    return _within_range(expression, *values) if isinstance(expression, Ranged) else apply(expression, values)
