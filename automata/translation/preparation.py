"""Bringing a formula into the form that the native constructions start from."""

from __future__ import annotations

from ...logic.ltl.budget import allowances_of
from ...logic.ltl.classes import Classes
from ...logic.ltl.formula import (
    FALSE,
    TRUE,
    Formula,
    always,
    conjunction,
    disjunction,
    eventually,
    next_step,
    require_constant_bounds,
    rewritten,
    with_operands,
)
from ...logic.ltl.normal_form import EVENTUALITIES, Negations, negation_normal_form
from ...logic.ltl.operators import AND, OR, UNBOUNDED, Bound, Operator, Parameter
from ...logic.ltl.simplify import Simplifier
from ...logic.ltl.tallies import with_tallies
from ..diagrams import AllLetters
from ..guards import Alphabet, Guard, ListedLetters


def _opening_now(node: Formula) -> Formula:
    """Rewrite one operator so that its window, if any, starts at step 0 and belongs to F, G, U or R."""
    low, high, operator, operands = node.bound.low, node.bound.high, node.operator, node.operands
    assert isinstance(low, int) and isinstance(high, int | None)
    if operator is Operator.NEXT or (low == 0 and high is None):
        return node
    if node.bound.is_empty:
        return FALSE if operator in EVENTUALITIES else TRUE
    low = max(low, 0)
    if operator is Operator.WEAK_UNTIL:
        operator, operands = Operator.RELEASE, (operands[1], disjunction(operands))
    elif operator is Operator.STRONG_RELEASE:
        operator, operands = Operator.UNTIL, (operands[1], conjunction(operands))
    later = next_step(Formula(operator, operands, Bound(0, None if high is None else high - low)), low)
    if low and operator is Operator.UNTIL:
        return conjunction([always(operands[0], Bound(0, low - 1)), later])
    if low and operator is Operator.RELEASE:
        return disjunction([eventually(operands[0], Bound(0, low - 1)), later])
    return later


def lowered(formula: Formula) -> Formula:
    """Negation normal form with every window opening at step 0; `X[n]` takes over the delays."""
    require_constant_bounds(formula)
    formula = negation_normal_form(formula)
    return rewritten(formula, _opening_now) if formula._has_windows else formula


def prepared_with_budgets(formula: Formula, alphabet: ListedLetters) -> Formula:
    """The letters must tell the prices. The rules of the simplifier hold only of steps."""
    formula = with_conditions_merged(rewritten(negation_normal_form(formula), _opening_now), alphabet, Negations())
    return with_tallies(formula, alphabet.letters)


def with_conditions_merged(formula: Formula, alphabet: Alphabet, negated: Negations) -> Formula:
    """Use one formula for all the propositional subformulas that hold in the same letters."""
    classes = Classes()
    chosen: dict[Guard, Formula] = {alphabet.everything: TRUE, alphabet.nothing: FALSE}

    def representative(condition: Formula) -> Formula:
        guard = alphabet.guard(condition)
        if guard not in chosen:
            chosen[guard], chosen[alphabet.everything & ~guard] = condition, negated(condition)
        return chosen[guard]

    def rule(node: Formula) -> Formula:
        if classes[node].propositional:
            return representative(node)
        if node.operator not in (AND, OR):
            return node
        conditions = [operand for operand in node.operands if classes[operand].propositional]
        if len(conditions) < 2:
            return node
        others = [operand for operand in node.operands if not classes[operand].propositional]
        return with_operands(node, [representative(with_operands(node, conditions)), *others])

    return rewritten(formula, rule)


def prepared(formula: Formula, alphabet: Alphabet, simplifier: Simplifier | None = None) -> Formula:
    """A lowered and simplified formula that agrees with `formula` on the words over `alphabet`.

    A `simplifier` that goes on to serve the construction has the negations of the subformulas at hand.
    """
    formula, simplifier = lowered(formula), simplifier or Simplifier()
    if not isinstance(alphabet, AllLetters):
        formula = with_conditions_merged(formula, alphabet, simplifier.negated)
    return simplifier.simplified(formula)


def largest_bound(formula: Formula) -> int:
    bounds = [node.bound for node in formula.subformulas() if node.bound is not UNBOUNDED]
    ends = (end for bound in bounds for each in allowances_of(bound) for end in each[1:3])
    return max((int(end) for end in ends if not isinstance(end, Parameter | None)), default=0)
