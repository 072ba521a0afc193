"""Translates expressions into code for the stack machine.

Each piece of code carries bounds on its value, which prove that it cannot overflow. A real number is a pair of
integers, so `z/N < 0.1` is decided exactly. Whatever does not fit becomes a question for Python.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

from ...base.supervision import checkpoint
from ...logic.expressions.tree import Call, Expression, Literal, Ranged, Type, Undefined, Variable
from . import interpreter as machine
from .layout import BitLayout

WORD_LIMIT = 2**61
# PRISM's integers have 32 bits, and it refuses a power or a rounded number beyond them.
INTEGER_LIMIT = 2**31
_MAX_RATIO_WORDS = 20_000
MIRRORED = {"=": "=", "!=": "!=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}


class Code(NamedTuple):
    words: tuple[int, ...]
    low: int
    high: int


class Ratio(NamedTuple):
    """A real number. The denominator is positive wherever `defined` holds."""

    numerator: Code
    denominator: Code
    defined: Code


class DoesNotFit(Exception):
    """The machine cannot compute this expression exactly."""


def _checked(words: tuple[int, ...], low: int, high: int) -> Code:
    if max(-low, high) >= WORD_LIMIT:
        raise DoesNotFit
    return Code(words, low, high)


def constant(value: int) -> Code:
    return _checked((machine.CONSTANT, int(value)), int(value), int(value))


ZERO, ONE = constant(0), constant(1)


def _is_constant(code: Code) -> bool:
    return len(code.words) == 2 and code.words[0] == machine.CONSTANT


def _binary(instruction: int, function: Callable[[int, int], int], left: Code, right: Code) -> Code:
    """For a function that takes its extremes at the corners."""
    corners = [function(x, y) for x in (left.low, left.high) for y in (right.low, right.high)]
    if _is_constant(left) and _is_constant(right):
        return constant(corners[0])
    return _checked((*left.words, *right.words, instruction), min(corners), max(corners))


def _add(left: Code, right: Code) -> Code:
    if len(left.words) == 5 and left.words[0] == machine.LOAD and _is_constant(right):
        # A load adds the variable's lowest value anyway, so `x+1` is one instruction.
        return _checked((*left.words[:4], left.words[4] + right.low), left.low + right.low, left.high + right.low)
    return _binary(machine.ADD, int.__add__, left, right)


def _subtract(left: Code, right: Code) -> Code:
    if _is_constant(right):
        return _add(left, constant(-right.low))
    return _binary(machine.SUBTRACT, int.__sub__, left, right)


def _multiply(left: Code, right: Code) -> Code:
    if right == ONE:
        return left
    if left == ONE:
        return right
    return _binary(machine.MULTIPLY, int.__mul__, left, right)


def _floor(numerator: Code, denominator: Code) -> Code:
    return _binary(
        machine.QUOTIENT, int.__floordiv__, numerator, denominator._replace(low=1, high=max(denominator.high, 1))
    )


def _negate(code: Code) -> Code:
    return Code((*code.words, machine.NOT), 0, 1)


def compare(operator: str, left: Code, right: Code) -> Code:
    if operator in (">", ">="):
        return compare(MIRRORED[operator], right, left)
    if operator == "!=":
        return _negate(compare("=", left, right))
    instruction = {"=": machine.EQUAL, "<": machine.LESS, "<=": machine.AT_MOST}[operator]
    return Code((*left.words, *right.words, instruction), 0, 1)


def _junction(jump: int, operands: Sequence[Code]) -> Code:
    words: list[int] = []
    remaining = sum(len(operand.words) + 2 for operand in operands) - 2
    for operand in operands:
        remaining -= len(operand.words) + 2
        words += (*operand.words, jump, remaining)
    return Code(tuple(words[:-2]), 0, 1)


def conjoin(*operands: Code) -> Code:
    needed = [operand for operand in dict.fromkeys(operands) if operand != ONE]
    return _junction(machine.AND_THEN, needed) if needed else ONE


def choose(condition: Code, chosen: Code, otherwise: Code) -> Code:
    if condition == ONE or chosen == otherwise:
        return chosen
    skip = (machine.UNLESS, len(chosen.words) + 2)
    words = (*condition.words, *skip, *chosen.words, machine.JUMP, len(otherwise.words), *otherwise.words)
    return Code(words, min(chosen.low, otherwise.low), max(chosen.high, otherwise.high))


def _common(left: Ratio, right: Ratio) -> tuple[Code, Code, Code]:
    """Both numerators over one denominator, and that denominator."""
    if left.denominator == right.denominator:
        return left.numerator, right.numerator, left.denominator
    to_left, to_right = right.denominator, left.denominator
    if _is_constant(to_left) and _is_constant(to_right):
        shared = math.gcd(to_left.low, to_right.low)
        to_left, to_right = constant(to_left.low // shared), constant(to_right.low // shared)
    return (
        _multiply(left.numerator, to_left),
        _multiply(right.numerator, to_right),
        _multiply(left.denominator, to_left),
    )


_ON_INTEGERS: dict[str, Callable[[Code, Code], Code]] = {
    "+": _add,
    "-": _subtract,
    "*": _multiply,
    "min": lambda left, right: _binary(machine.MINIMUM, min, left, right),
    "max": lambda left, right: _binary(machine.MAXIMUM, max, left, right),
}


def _short(ratio: Ratio) -> Ratio:
    if sum(len(code.words) for code in ratio) > _MAX_RATIO_WORDS:
        raise DoesNotFit
    return ratio


def _combine_ratios(operator: str, left: Ratio, right: Ratio) -> Ratio:
    defined = conjoin(left.defined, right.defined)
    if operator == "/":
        above, below = right.denominator, right.numerator
        if below.high < 0:
            above, below = _subtract(ZERO, above), _subtract(ZERO, below)
        if below.high == 0:
            raise DoesNotFit
        if below.low <= 0:
            defined = conjoin(defined, compare(">", below, ZERO))
        right, operator = Ratio(above, below, defined), "*"
    if operator == "*":
        result = Ratio(
            _multiply(left.numerator, right.numerator), _multiply(left.denominator, right.denominator), defined
        )
    else:
        first, second, denominator = _common(left, right)
        result = Ratio(_ON_INTEGERS[operator](first, second), denominator, defined)
    return _short(result)


def comparison_range(expression: Expression) -> tuple[Variable, int, int] | None:
    """If the expression says just that one variable lies in a range: that variable, and the range within its own."""
    match expression:
        case Variable(type=Type.BOOL):
            return expression, 1, 1
        case Call(operator="!", operands=(Variable() as variable,)):
            return variable, 0, 0
        case Call(operator=operator, operands=(Literal() as bound, Variable() as variable)) if operator in MIRRORED:
            return comparison_range(Call(MIRRORED[operator], (variable, bound)))
        case Call(operator=operator, operands=(Variable() as variable, Literal(value=int(value)))) if operator != "!=":
            if operator in MIRRORED:
                low = variable.low if "<" in operator else value + (operator == ">")
                high = variable.high if ">" in operator else value - (operator == "<")
                return (
                    variable,
                    min(max(low, variable.low), variable.high + 1),
                    max(min(high, variable.high), variable.low - 1),
                )
    return None


class Translator:
    """`ask(expression, limit)` gives code that has Python evaluate the expression, whose size is at most `limit`."""

    def __init__(self, layout: BitLayout, ask: Callable[[Expression, int], Code]) -> None:
        self._layout = layout
        self._ask = ask

    def whole(self, expression: Expression) -> Code:
        """Code for a Boolean or integer expression."""
        try:
            return self._integer(expression)
        except DoesNotFit:
            return self._ask(expression, 1 if expression.type is Type.BOOL else WORD_LIMIT - 1)

    def _operand(self, expression: Expression) -> Code:
        return self.whole(expression) if expression.type is Type.BOOL else self._integer(expression)

    def _integer(self, expression: Expression) -> Code:
        checkpoint()
        if found := comparison_range(expression):
            variable, low, high = found
            field = self._layout.fields[variable.index]
            return Code((machine.WITHIN, *field, low - variable.low, high - variable.low), 0, 1)
        if isinstance(expression, Variable):
            field = self._layout.fields[expression.index]
            return Code((machine.LOAD, *field, expression.low), expression.low, expression.high)
        if isinstance(expression, Literal):
            return constant(int(expression.value))
        if isinstance(expression, Undefined):
            return self._ask(expression, 0)
        if isinstance(expression, Ranged):
            value, _, is_inside = self._ranged(expression)
            return choose(is_inside, value, self._ask(expression, 0))
        assert isinstance(expression, Call)
        if any(operand.type is Type.DOUBLE for operand in expression.operands):
            return self._of_reals(expression)
        return self._of_integers(expression, [self._operand(operand) for operand in expression.operands])

    def _of_integers(self, call: Call, operands: list[Code]) -> Code:
        operator = call.operator
        if operator in ("&", "|"):
            return _junction(machine.AND_THEN if operator == "&" else machine.OR_ELSE, operands)
        if operator == "!":
            return _negate(*operands)
        if operator == "?":
            return choose(*operands)
        if operator in MIRRORED or operator == "<=>":
            return compare("=" if operator == "<=>" else operator, *operands)
        if operator in _ON_INTEGERS:
            if operator == "-" and len(operands) == 1:
                return _subtract(ZERO, operands[0])
            return reduce(_ON_INTEGERS[operator], operands)
        if operator in ("floor", "ceil", "round"):
            return operands[0]
        if operator == "mod" and operands[1].high > 0:
            number, modulus = operands
            code = Code((*number.words, *modulus.words, machine.MODULO), 0, modulus.high - 1)
            return code if modulus.low > 0 else choose(compare(">", modulus, ZERO), code, self._ask(call, modulus.high))
        return self._ask(call, INTEGER_LIMIT)

    def _of_reals(self, call: Call) -> Code:
        if call.operator in MIRRORED:
            left, right = map(self.ratio, call.operands)
            defined, code = conjoin(left.defined, right.defined), compare(call.operator, *_common(left, right)[:2])
            return code if defined == ONE else choose(defined, code, self._ask(call, 1))
        try:
            above, below, defined = self.ratio(call.operands[0])
            if call.operator == "round":
                above, below = _add(_add(above, above), below), _add(below, below)
            elif call.operator == "ceil":
                above = _subtract(_add(above, below), ONE)
            code = _floor(above, below)
        except DoesNotFit:
            return self._ask(call, INTEGER_LIMIT)
        return code if defined == ONE else choose(defined, code, self._ask(call, INTEGER_LIMIT))

    def _ranged(self, node: Ranged) -> Ratio:
        """The value, which is defined only inside its range."""
        value = self.ratio(node.operands[0])
        conditions = [value.defined]
        for operator, end in zip((">=", "<="), node.operands[1:], strict=True):
            assert isinstance(end, Literal)
            if not isinstance(end.value, float):
                conditions.append(compare(operator, *_common(value, self.ratio(end))[:2]))
        return _short(value._replace(defined=conjoin(*conditions)))

    def ratio(self, expression: Expression) -> Ratio:
        """Code for a number. Raises `DoesNotFit`."""
        if expression.type is Type.INT:
            return Ratio(self._integer(expression), ONE, ONE)
        if isinstance(expression, Literal) and not isinstance(expression.value, float):
            return Ratio(constant(expression.value.numerator), constant(expression.value.denominator), ONE)
        if isinstance(expression, Ranged):
            return self._ranged(expression)
        if not isinstance(expression, Call) or expression.operator in ("pow", "log", "%"):
            raise DoesNotFit
        operator = expression.operator
        if operator == "?":
            condition = self.whole(expression.operands[0])
            branches = zip(*[self.ratio(branch) for branch in expression.operands[1:]], strict=True)
            return Ratio(*[choose(condition, *pair) for pair in branches])
        operands = [self.ratio(operand) for operand in expression.operands]
        if operator == "-" and len(operands) == 1:
            operands.insert(0, Ratio(ZERO, ONE, ONE))
        return reduce(lambda left, right: _combine_ratios(operator, left, right), operands)
