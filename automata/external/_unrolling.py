"""Formulas without step bounds, which every translator can read."""

from __future__ import annotations

from ...base.supervision import checkpoint
from ...logic.ltl.formula import FALSE, TRUE, Formula, conjunction, disjunction, negation
from ...logic.ltl.operators import UNBOUNDED, Bound, Operator

_DUALS = (Operator.ALWAYS, Operator.RELEASE, Operator.WEAK_UNTIL)


def _next(operand: Formula) -> Formula:
    # Not `next_step`, which would fold a run of X into X[n].
    checkpoint()
    return Formula(Operator.NEXT, (operand,), Bound(1, 1))


def _window(left: Formula, right: Formula, bound: Bound, is_dual: bool) -> Formula:
    """`left U right` within the bound or, if `is_dual`, `left R right`."""
    assert isinstance(bound.low, int) and isinstance(bound.high, int | None)
    both, either = (disjunction, conjunction) if is_dual else (conjunction, disjunction)
    low = max(bound.low, 0)
    result = right
    if bound.is_empty:
        return TRUE if is_dual else FALSE
    if bound.high is not None:
        for _ in range(bound.high - low):
            result = either([right, both([left, _next(result)])])
    elif left is (FALSE if is_dual else TRUE):
        result = Formula(Operator.ALWAYS if is_dual else Operator.EVENTUALLY, (right,))
    else:
        result = Formula(Operator.RELEASE if is_dual else Operator.UNTIL, (left, right))
    for _ in range(low):
        result = both([left, _next(result)])
    return result


def _without_bound(node: Formula, operands: tuple[Formula, ...]) -> Formula:
    if node.bound == UNBOUNDED:
        return Formula(node.operator, operands, name=node.name)
    left = operands[0]
    right = operands[-1]
    is_dual = node.operator in _DUALS
    if len(operands) == 1:
        left = FALSE if is_dual else TRUE
    elif node.operator in (Operator.WEAK_UNTIL, Operator.STRONG_RELEASE):
        joined = disjunction if is_dual else conjunction
        left, right = joined([negation(left), right]), joined([left, right])
    return _window(left, right, node.bound, is_dual)


def unrolled(formula: Formula) -> Formula:
    """An equivalent formula with a single X for each step of a bound. Nothing else is rewritten."""
    done: dict[Formula, Formula] = {}
    for node in formula.subformulas():
        done[node] = _without_bound(node, tuple(done[operand] for operand in node.operands))
    return done[formula]
