"""Formula progression: rewriting a formula, letter by letter, into what it asks of the rest of the word."""

from __future__ import annotations

from collections.abc import Collection
from functools import reduce

from ...logic.ltl.formula import FALSE, TRUE, Formula, conjunction, disjunction, negation
from ...logic.ltl.normal_form import negation_normal_form
from ...logic.ltl.operators import Bound, Operator

Residue = frozenset[frozenset[Formula]]
"""What is left to satisfy: a disjunction of conjunctions of formulas in negation normal form."""
YES: Residue = frozenset([frozenset()])
NO: Residue = frozenset()


def residue_of(formula: Formula) -> Residue:
    return frozenset([frozenset([formula])])


def _minimal(clauses: Collection[frozenset[Formula]]) -> Residue:
    return frozenset(clause for clause in clauses if not any(other < clause for other in clauses))


def _both(left: Residue, right: Residue) -> Residue:
    return _minimal({first | second for first in left for second in right})


def _either(left: Residue, right: Residue) -> Residue:
    return _minimal(left | right)


def _temporal_progress(node: Formula, letter: frozenset[str]) -> Residue:
    operator = node.operator
    low, high = node.bound.low, node.bound.high
    assert isinstance(low, int) and isinstance(high, int | None)
    is_strong = operator in (Operator.NEXT, Operator.EVENTUALLY, Operator.UNTIL, Operator.STRONG_RELEASE)
    if node.bound.is_empty:
        return NO if is_strong else YES
    is_until = operator in (Operator.NEXT, Operator.EVENTUALLY, Operator.UNTIL, Operator.WEAK_UNTIL)
    if len(node.operands) == 2:
        left, right = node.operands
    else:
        left = TRUE if is_until else FALSE
        right = node.operands[0]
    later = Formula(operator, node.operands, Bound(max(low - 1, 0), None if high is None else high - 1))
    rest = residue_of(later)
    if high == 0:
        rest = NO if is_strong else YES
    if low <= 0:
        now, before = _progress(right, letter), _progress(left, letter)
        return _either(now, _both(before, rest)) if is_until else _both(now, _either(before, rest))
    if is_strong != is_until:
        # Before their window opens, W and M wait on the negation of their left operand.
        left = (conjunction if is_strong else disjunction)((negation_normal_form(negation(left)), right))
    return (_both if is_strong else _either)(_progress(left, letter), rest)


def _progress(node: Formula, letter: frozenset[str]) -> Residue:
    """What a formula in negation normal form asks of the rest of a word that starts with `letter`."""
    if not node.operands:
        return YES if node is TRUE or (node is not FALSE and node.name in letter) else NO
    if node.operator is Operator.NOT:
        return NO if node.operands[0].name in letter else YES
    if node.operator in (Operator.AND, Operator.OR):
        parts = (_progress(operand, letter) for operand in node.operands)
        return reduce(_both if node.operator is Operator.AND else _either, parts)
    return _temporal_progress(node, letter)


def progressed(residue: Residue, letter: frozenset[str]) -> Residue:
    """What a residue asks of the rest of a word that starts with `letter`."""
    clauses = (reduce(_both, (_progress(formula, letter) for formula in clause), YES) for clause in residue)
    return reduce(_either, clauses, NO)
