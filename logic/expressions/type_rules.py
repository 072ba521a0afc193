"""PRISM's typing rules, and the folding of constants that goes with them."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

from ...base.errors import InputError, Place
from .arithmetic import apply
from .operators import COUNTING
from .text import expression_text
from .tree import Call, Expression, Literal, Type, literal

NUMBER = (Type.INT, Type.DOUBLE)
TRUTH = (Type.BOOL, Type.PATH)
CONNECTIVES = ("!", "&", "|", "=>", "<=>")
_NAMES = {Type.BOOL: "a Boolean", Type.INT: "an integer", Type.DOUBLE: "a real number", Type.PATH: "a path formula"}


def require_type(expression: Expression, allowed: Sequence[Type], role: str) -> Expression:
    if expression.type in allowed:
        return expression
    assert expression.type is not None
    wanted = "a number" if Type.DOUBLE in allowed else _NAMES[allowed[0]]
    cause = f"{role} must be {wanted}, but {expression_text(expression)[:60]} is {_NAMES[expression.type]}"
    if expression.type is Type.DOUBLE and Type.INT in allowed:
        cause += " (/ is real division; use floor, ceil or round)"
    elif expression.type is Type.PATH:
        cause += " (it belongs inside P [ ... ])"
    raise InputError(cause, expression.place)


def _result_type(operator: str, operands: Sequence[Expression]) -> Type:
    def require(allowed: Sequence[Type], checked: Sequence[Expression] = operands) -> None:
        for operand in checked:
            require_type(operand, allowed, f"an operand of {operator}")

    if operator in CONNECTIVES:
        require(TRUTH)
        return Type.PATH if any(operand.type is Type.PATH for operand in operands) else Type.BOOL
    if operator == "?":
        require([Type.BOOL], operands[:1])
        operands = operands[1:]
    if operator in ("=", "!=", "?") and operands[0].type is Type.BOOL:
        require([Type.BOOL], operands)
        return Type.BOOL
    require([Type.INT] if operator == "mod" else NUMBER, operands)
    if operator in ("=", "!=", "<", "<=", ">", ">="):
        return Type.BOOL
    if operator in ("floor", "ceil", "round"):
        return Type.INT
    is_real = operator in ("/", "log") or any(operand.type is Type.DOUBLE for operand in operands)
    return Type.DOUBLE if is_real else Type.INT


def _fold_junction(call: Call) -> Expression:
    decisive = call.operator == "|"
    if any(isinstance(operand, Literal) and operand.value == decisive for operand in call.operands):
        # A path formula keeps its other operands, and so the parameters in them.
        return call if call.type is Type.PATH else literal(decisive, call.place)
    operands = tuple(operand for operand in call.operands if not isinstance(operand, Literal))
    if len(operands) > 1:
        return Call(call.operator, operands, place=call.place, type=call.type)
    return operands[0] if operands else literal(not decisive, call.place)


def _counted(predicate: str, operands: Sequence[Expression], place: Place | None) -> Expression:
    conditions = [require_type(operand, [Type.BOOL], f"an operand of {predicate}") for operand in operands]
    terms = [typed_call("?", [condition, literal(1), literal(0)], place) for condition in conditions]
    count = typed_call("+", terms, place) if len(terms) > 1 else terms[0]
    return typed_call(COUNTING[predicate], [count, literal(1)], place)


def typed_call(operator: str, operands: Sequence[Expression], place: Place | None = None) -> Expression:
    """The call with its type, or its value if that is constant."""
    if operator in COUNTING:
        return _counted(operator, operands, place)
    # JANI's remainder takes real numbers too, which PRISM's does not.
    if operator == "%" and all(operand.type is Type.INT for operand in operands):
        operator = "mod"
    call = Call(operator, tuple(operands), place=place, type=_result_type(operator, operands))
    first = operands[0]
    if operator in ("&", "|"):
        return _fold_junction(call)
    if operator == "=>":
        return typed_call("|", [typed_call("!", [first], place), operands[1]], place)
    if operator == "?":
        chosen = operands[1 if first.value else 2] if isinstance(first, Literal) else call
        if isinstance(chosen, Literal):
            return Literal(chosen.value, place=place, type=call.type)
        return chosen if chosen.type is call.type else call
    values = [operand.value for operand in operands if isinstance(operand, Literal)]
    if len(values) == len(operands):
        # A failure counts only if a state ever evaluates this branch.
        with suppress(InputError):
            return Literal(apply(call, values), place=place, type=call.type)
    return call
