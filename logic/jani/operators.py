"""JANI's operators on numbers and Booleans, in terms of PRISM's."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

from ...base.errors import InputError, Place
from ...base.json_text import Record, kind_of
from ...base.numbers import exact
from ..expressions.tree import Expression, Literal, Type, literal

MakeCall = Callable[[str, Sequence[Expression], Place], Expression]

_RENAMED = {"ite": "?", "∨": "|", "∧": "&", "¬": "!", "⇒": "=>", "≠": "!=", "≤": "<=", "≥": ">="}
_BINARY = ("∨", "∧", "⇒", "=", "≠", "<", "≤", ">", "≥", "+", "-", "*", "%", "/", "pow", "log", "min", "max")
# The keys of each operator's operands.
OPERANDS: dict[str, tuple[str, ...]] = {
    "ite": ("if", "then", "else"),
    **dict.fromkeys(_BINARY, ("left", "right")),
    **dict.fromkeys(["¬", "floor", "ceil", "abs", "sgn", "trc"], ("exp",)),
}
_CONSTANTS = {"e": math.e, "π": math.pi}


def prism_operator(operator: str) -> str:
    return _RENAMED.get(operator, operator)


def operand_keys(node: Record) -> tuple[str, ...]:
    """For one of `OPERANDS`. Storm also has a minus with one operand."""
    is_negation = node["op"] == "-" and "exp" in node and "left" not in node and "right" not in node
    return ("exp",) if is_negation else OPERANDS[node["op"]]


def lowered(operator: str, operands: Sequence[Expression], place: Place, call: MakeCall) -> Expression:
    """One of `OPERANDS` applied. `call` makes a node from an operator of PRISM's."""
    first, zero = operands[0], literal(0)
    if operator == "abs":
        return call("max", [first, call("-", [first], place)], place)
    if operator == "sgn":
        otherwise = call("?", [call("<", [first, zero], place), literal(-1), zero], place)
        return call("?", [call(">", [first, zero], place), literal(1), otherwise], place)
    if operator == "trc":
        rounded = [call(rounding, [first], place) for rounding in ("ceil", "floor")]
        return call("?", [call("<", [first, zero], place), *rounded], place)
    if operator == "pow" and first.type is not Type.DOUBLE:
        # A power is real in JANI, so its exponent may be negative. A quotient is real in PRISM.
        return call("pow", [call("/", [first, literal(1)], place), operands[1]], place)
    return call(prism_operator(operator), operands, place)


def constant_value(node: Any, place: Place) -> Literal:
    """The value of an expression that is neither a name nor an operator."""
    if isinstance(node, int | Fraction):
        return literal(node, place)
    if not isinstance(node, Record):
        raise InputError(f"expected an expression, not {kind_of(node)}", place)
    if "distribution" in node:
        raise node.error(f"sampling from the distribution {node.text('distribution')!r} is not supported")
    if "constant" not in node:
        raise node.error('this expression lacks "op"')
    if node.text("constant") not in _CONSTANTS:
        raise node.error(f"the mathematical constant {node['constant']!r} is not supported")
    return literal(exact(_CONSTANTS[node["constant"]]), node.place)


def unsupported_operator(node: Record) -> InputError:
    hints = {"&": "∧", "&&": "∧", "|": "∨", "||": "∨", "mod": "%"}
    hints |= {ours: theirs for theirs, ours in _RENAMED.items()}
    operator = node["op"]
    if operator == "?":
        hint = "; the file may have been saved in an encoding that lacks ∧, ∨ and ≤"
    else:
        hint = f"; JANI writes {hints[operator]}" if operator in hints else ""
    return node.error(f"the operator {operator!r} is not supported{hint}")
