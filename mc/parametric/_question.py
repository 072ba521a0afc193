"""A property with parameters, turned so that the procedures for `F<=x` apply."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from ...base.errors import InputError
from ...logic.expressions.tree import BudgetedProbability, Expression, Literal, Measure, PathFormula, Probability, walk
from ...logic.ltl.formula import Formula, negation
from ...logic.ltl.operators import Operator
from ...logic.ltl.parametric_form import prompt_form, roles
from ._fast_paths import fast_fragment
from ._problem import Threshold

UPWARD, DOWNWARD, MIXED, LEVEL, UNORDERED = "upward", "downward", "mixed", "level", "unordered"
_MIRRORED = {">": "<", ">=": "<=", "<": ">", "<=": ">=", "=": "="}


@dataclass(frozen=True)
class ParametricQuery:
    """The valuations under which the probability of `formula` compares so with `value`.

    If `is_negated`, `formula` is the negation of the one in the property.
    """

    formula: Formula
    comparison: str
    value: Fraction
    parameters: tuple[str, ...]
    is_negated: bool = False

    def negated(self) -> ParametricQuery:
        comparison = _MIRRORED[self.comparison]
        return ParametricQuery(negation(self.formula), comparison, 1 - self.value, self.parameters, not self.is_negated)

    @property
    def stated_threshold(self) -> Fraction:
        """The number in the property."""
        return 1 - self.value if self.is_negated else self.value

    @cached_property
    def falling(self) -> tuple[str, ...]:
        return tuple(sorted(roles(self.formula).falling))

    @cached_property
    def rising(self) -> tuple[str, ...]:
        """With those that the formula has lost."""
        return tuple(name for name in self.parameters if name not in self.falling)

    @cached_property
    def shape(self) -> str:
        if roles(self.formula).both or (self.falling and self.comparison == "="):
            return UNORDERED
        return MIXED if self.falling else {">": UPWARD, "<": DOWNWARD, "=": LEVEL}[self.comparison[0]]

    @property
    def harmful(self) -> tuple[str, ...]:
        return self.falling if self.shape in (UPWARD, MIXED) else self.parameters

    @property
    def threshold(self) -> Threshold:
        """What the probability must reach or, under an upper bound, must not."""
        return Threshold(self.value, self.comparison in (">", "<="))

    @property
    def fragment(self) -> str:
        if self.falling:
            return "full pLTL" if roles(self.formula).both else "mixed pLTL"
        operators = {node.operator for node in prompt_form(self.formula).subformulas()}
        general = "pLTL◇" if operators & {Operator.ALWAYS, Operator.UNTIL, Operator.RELEASE} else "pLTL(F,X)"
        name = fast_fragment(self.formula) or general
        return f"negated {name}" if self.is_negated else name


def _operator(expression: Expression) -> tuple[Measure, PathFormula, Fraction]:
    if not (isinstance(expression, Probability | BudgetedProbability) and isinstance(expression.threshold, Literal)):
        cause = 'valuations need one P operator with a threshold, such as P>=0.9 [ F<=x "done" ]'
        raise InputError(f"{cause}; a bare formula takes it from the query", expression.place)
    path = expression.path
    assert isinstance(path, PathFormula)
    for inner in walk(path):
        if inner is not path and isinstance(inner, PathFormula) and inner.parameters:
            raise InputError(f"{inner.parameters[0]} is a parameter of a nested P, which is not supported", inner.place)
    if not path.parameters:
        raise InputError("the property has no parameter, which is a name without a value in a step bound", path.place)
    starts_late = any(node.bound.low != 0 for node in path.formula.subformulas())
    if isinstance(expression, BudgetedProbability) and (starts_late or expression.excludes_low):
        raise InputError('a reward bound with a parameter must be an upper one, as in F{"cost"}<=x', path.place)
    return expression, path, Fraction(expression.threshold.value)


def question_of(expression: Expression) -> ParametricQuery:
    """Where the parameters allow it they all rise, and otherwise the threshold is a lower bound."""
    operator, path, value = _operator(expression)
    question = ParametricQuery(path.formula, operator.comparison, value, path.parameters)
    rising, falling = roles(path.formula)
    return question.negated() if falling and (not rising or "<" in operator.comparison) else question


def require_decidable(question: ParametricQuery) -> None:
    advice = "give --max-bound N or max_bound=N to search the values up to N"
    if both := roles(question.formula).both:
        cause = f"a larger {min(both)} both helps and harms the formula, which makes emptiness undecidable"
        raise InputError(f"{cause}; {advice}")
    if question.shape == UNORDERED:
        names = f"{question.rising[0]} and {question.falling[0]}"
        raise InputError(f"{names} pull in opposite directions, so an exact probability must be searched for; {advice}")
