"""Turns LTL over state conditions back into PRISM's operators."""

from __future__ import annotations

from ..ltl.formula import Formula
from ..ltl.operators import UNBOUNDED, Bound, Operator, Parameter
from .tree import Call, Expression, Name, PathFormula, Temporal, Window, literal

_CONNECTIVES = {
    Operator.NOT: "!",
    Operator.AND: "&",
    Operator.OR: "|",
    Operator.IMPLIES: "=>",
    Operator.EQUIVALENT: "<=>",
}


def _not(operand: Expression) -> Expression:
    return Call("!", (operand,))


def _end(end: int | Parameter) -> Expression:
    if isinstance(end, int):
        return literal(max(end, 0))
    return (
        Call("+" if end.offset > 0 else "-", (Name(end.name), literal(abs(end.offset))))
        if end.offset
        else Name(end.name)
    )


def _window(bound: Bound, counts_steps: bool) -> Window:
    if bound == UNBOUNDED:
        return Window()
    if bound.is_empty:
        return Window(None, literal(0), excludes_high=True, counts_steps=counts_steps)
    if bound.high is None:
        return Window(_end(bound.low), counts_steps=counts_steps)
    return Window(None if bound.low == 0 else _end(bound.low), _end(bound.high), counts_steps=counts_steps)


def _node(formula: Formula, operands: tuple[Expression, ...], path: PathFormula) -> Expression:
    operator = formula.operator
    if not operands:
        return path.atoms[formula.name] if operator is Operator.ATOM else literal(operator is Operator.TRUE)
    if operator in _CONNECTIVES:
        return Call(_CONNECTIVES[operator], operands)
    if operator is Operator.XOR:
        return _not(Call("<=>", operands))
    if operator is Operator.NEXT:
        steps = None if formula.bound.low == 1 else _end(formula.bound.low)
        return Temporal("X", operands, Window(steps, steps))
    window = _window(formula.bound, path.is_continuous)
    if operator is Operator.STRONG_RELEASE:
        return _not(Temporal("W", tuple(map(_not, operands)), window))
    return Temporal(operator.value, operands, window)


def path_expression(path: PathFormula) -> Expression:
    written: dict[Formula, Expression] = {}
    for formula in path.formula.subformulas():
        written[formula] = _node(formula, tuple([written[operand] for operand in formula.operands]), path)
    return written[path.formula]
