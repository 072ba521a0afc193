"""Syntactic classes of formulas in negation normal form.

The hierarchy is that of Černá and Pelánek (MFCS 2003), and the eventual and universal formulas are those of Etessami
and Holzmann (CONCUR 2000).
"""

from __future__ import annotations

from dataclasses import dataclass

from .budget import Budget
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
    UNBOUNDED,
    UNTIL,
    WEAK_UNTIL,
    Bound,
    Operator,
)


@dataclass(slots=True)
class FormulaClass:
    """Where a formula stands in the safety-progress hierarchy, and how it depends on a prefix of the word.

    Σ1 is co-safety and Π1 safety. Σ2 has no unbounded eventuality under an unbounded invariant, and Π2 is its dual.
    """

    propositional: bool
    sigma: int
    """The least i with the formula in Σi."""
    pi: int
    """The least i with the formula in Πi."""
    eventual: bool
    """Known to equal `F` of itself."""
    universal: bool
    """Known to equal `G` of itself."""

    @property
    def prefix_independent(self) -> bool:
        return self.eventual and self.universal


_LITERAL = FormulaClass(True, 0, 0, False, False)
_CONSTANT = FormulaClass(True, 0, 0, True, True)


def classified(operator: Operator, bound: Bound, operands: list[FormulaClass]) -> FormulaClass:
    """The class of a formula, from those of its operands."""
    if operator is ATOM or operator is NOT:
        return _LITERAL
    if not operands:
        return _CONSTANT
    sigma = pi = 0
    propositional = eventual = universal = True
    for operand in operands:
        if operand.sigma > sigma:
            sigma = operand.sigma
        if operand.pi > pi:
            pi = operand.pi
        propositional &= operand.propositional
        eventual &= operand.eventual
        universal &= operand.universal
    if operator is AND or operator is OR:
        return FormulaClass(propositional, sigma, pi, eventual, universal)
    if bound is not UNBOUNDED and operator is not NEXT:
        eventual = universal = False
    is_endless = not isinstance(bound, Budget)
    if bound.high is None and operator in (EVENTUALLY, UNTIL, STRONG_RELEASE):
        sigma = sigma or 1
        eventual = eventual or (is_endless and operator is EVENTUALLY)
        return FormulaClass(False, sigma, sigma + 1, eventual, universal)
    if bound.high is None and operator in (ALWAYS, RELEASE, WEAK_UNTIL):
        pi = pi or 1
        return FormulaClass(False, pi + 1, pi, eventual, universal or (is_endless and operator is ALWAYS))
    return FormulaClass(False, sigma, pi, eventual, universal)
