"""Negation normal form."""

from __future__ import annotations

from .formula import FALSE, TRUE, Formula, conjunction, disjunction, negation, next_step
from .operators import (
    ALWAYS,
    AND,
    ATOM,
    EVENTUALLY,
    NEXT,
    NOT,
    OR,
    RELEASE,
    STRONG_RELEASE,
    UNTIL,
    WEAK_UNTIL,
    Operator,
)
from .parser import as_formula

_PAIRS = [
    (AND, OR),
    (NEXT, NEXT),
    (EVENTUALLY, ALWAYS),
    (UNTIL, RELEASE),
    (STRONG_RELEASE, WEAK_UNTIL),
]
DUAL = {**dict(_PAIRS), **{second: first for first, second in _PAIRS}}
EVENTUALITIES = frozenset({EVENTUALLY, UNTIL, STRONG_RELEASE})
"""The operators that wait for something, which must come."""
INVARIANTS = frozenset(DUAL[operator] for operator in EVENTUALITIES)
"""The operators that are content to wait for ever."""

_TWO_SIDED = (Operator.EQUIVALENT, Operator.XOR)
_NEGATING = (NOT, Operator.IMPLIES)

_Forms = dict[bool, Formula]
"""The normal form of a formula under True, and that of its negation under False."""


def _with_operator(node: Formula, operator: Operator, operands: tuple[Formula, ...]) -> Formula:
    if operator is AND:
        return conjunction(operands)
    if operator is OR:
        return disjunction(operands)
    if operator is NEXT and isinstance(node.bound.low, int):
        return next_step(operands[0], max(node.bound.low, 0))
    return Formula(operator, operands, node.bound)


def _opens_late(node: Formula) -> bool:
    """A window that opens late makes W and M depend on an operand in both directions."""
    return node.bound.low != 0 and node.operator in (STRONG_RELEASE, WEAK_UNTIL)


def _polarities(nodes: list[Formula]) -> dict[int, set[bool]]:
    """By address, the forms of each subformula that the last one needs. Most are needed in one only."""
    needed: dict[int, set[bool]] = {id(node): set() for node in nodes}
    needed[id(nodes[-1])].add(True)
    for node in reversed(nodes):
        own = needed[id(node)]
        if node.operator in _TWO_SIDED or _opens_late(node):
            own = {True, False}
        for position, operand in enumerate(node.operands):
            flips = position == 0 and node.operator in _NEGATING
            needed[id(operand)] |= {not positive for positive in own} if flips else own
    return needed


def _form(node: Formula, positive: bool, operands: list[_Forms]) -> Formula:
    """The normal form of `node` or of its negation, from those of its operands."""
    operator = node.operator
    if not operands:
        return node if positive else negation(node)
    left, right = operands[0], operands[-1]
    if operator is NOT:
        return left[not positive]
    if operator in _TWO_SIDED:
        alike = positive == (operator is Operator.EQUIVALENT)
        return disjunction(conjunction([left[value], right[value == alike]]) for value in (True, False))
    if operator not in DUAL:
        return (disjunction if positive else conjunction)([left[not positive], right[positive]])
    if _opens_late(node):
        is_until = positive == (operator is STRONG_RELEASE)
        join = conjunction if is_until else disjunction
        waiting = join([left[not positive], right[positive]])
        settled = join([left[positive], right[positive]])
        return Formula(UNTIL if is_until else RELEASE, (waiting, settled), node.bound)
    parts = tuple([each[positive] for each in operands])
    return _with_operator(node, operator if positive else DUAL[operator], parts)


def negation_normal_form(formula: Formula | str) -> Formula:
    """An equivalent formula with `!` on atoms only, and without `->`, `<->` and `xor`.

    Every other operator of the result is monotone in its operands. Bounds and parameters stay where they are.

    Args:
        formula: Any formula, parsed or as text.
    """
    nodes = as_formula(formula).subformulas()
    needed = _polarities(nodes)
    forms: dict[int, _Forms] = {}
    for node in nodes:
        operands = [forms[id(operand)] for operand in node.operands]
        own = forms[id(node)] = {}
        for positive in needed[id(node)]:
            own[positive] = _form(node, positive, operands)
    return forms[id(nodes[-1])][True]


class Negations:
    """Negates formulas in negation normal form by swapping each operator for its dual, and remembers the results."""

    def __init__(self) -> None:
        self._known = {TRUE: FALSE, FALSE: TRUE}

    def __call__(self, formula: Formula) -> Formula:
        known, stack = self._known, [formula]
        if (negated := known.get(formula)) is not None:
            return negated
        while stack:
            node = stack.pop()
            if node in known:
                continue
            if node.operator is ATOM or node.operator is NOT:
                negated = negation(node)
            elif missing := [operand for operand in node.operands if operand not in known]:
                stack += [node, *missing]
                continue
            else:
                negated = _with_operator(node, DUAL[node.operator], tuple([known[part] for part in node.operands]))
            known[node] = negated
            known.setdefault(negated, node)
        return known[formula]
