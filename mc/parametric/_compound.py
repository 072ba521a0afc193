"""Valuations of a property with several P operators, side by side, nested or in a filter.

If each parameter only helps or only harms, the states in which a part holds only grow or only shrink with it. There are
finitely many, so for all large values they are the same. The property has a member just if it holds of those last sets.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from ...base.arrays import Ints, Mask
from ...logic.expressions.tree import (
    BudgetedProbability,
    Call,
    Expression,
    Filter,
    Literal,
    Measure,
    PathFormula,
    Probability,
    walk,
)
from ...logic.ltl.formula import Formula, negation
from ...logic.ltl.normal_form import negation_normal_form
from ...logic.ltl.operators import Operator
from ...logic.ltl.parametric_form import Roles, roles
from ..engines.settings import Settings
from ..properties.evaluation import Evaluation
from ..properties.requirements import with_directions
from ..statistics import Journal
from ._family import Family
from ._fast_paths import Valuation, fast_path
from ._problem import problem_of
from ._question import Question, query_of
from ._search import ExplicitSearch
from .staircase.antichain import Box


def parameters_in(expression: Expression) -> tuple[str, ...]:
    paths = (node for node in walk(expression) if isinstance(node, PathFormula))
    return tuple(sorted({name for path in paths for name in path.parameters}))


def _with_comparison(node: Measure) -> Measure:
    """`=1` is `>=1`, and `=0` is `<=0`."""
    if node.comparison == "=" and isinstance(node.threshold, Literal) and node.threshold.value in (0, 1):
        return replace(node, comparison=">=" if node.threshold.value else "<=")
    return node


def _signs(node: Expression, sign: int) -> Iterator[tuple[str, int]]:
    """Each parameter with 1 where a larger value helps the property, and with -1 where it harms."""
    if not (names := parameters_in(node)):
        return
    if isinstance(node, Call) and node.operator in ("!", "&", "|"):
        for operand in node.operands:
            yield from _signs(operand, -sign if node.operator == "!" else sign)
    elif isinstance(node, Filter) and node.operator in ("forall", "exists"):
        yield from _signs(node.body, sign)
        yield from _signs(node.states, -sign if node.operator == "forall" else sign)
    elif (
        isinstance(node, Probability | BudgetedProbability) and (comparison := _with_comparison(node).comparison) != "="
    ):
        assert isinstance(node.path, PathFormula)
        formula, sign = node.path.formula, sign if ">" in comparison else -sign
        yield from ((name, each) for own, each in zip(roles(formula), (sign, -sign), strict=True) for name in own)
        nodes = negation_normal_form(formula).subformulas()
        plain = {part for each in nodes if each.operator is not Operator.NOT for part in each.operands} | {nodes[-1]}
        for atom in (each for each in nodes if each.operator is Operator.ATOM):
            yield from _signs(node.path.atoms[atom.name], sign) if atom in plain else ()
            yield from _signs(node.path.atoms[atom.name], -sign) if negation(atom) in nodes else ()
        for condition in node.path.atoms.values() if node.path.automaton else ():
            yield from ((name, each) for name in parameters_in(condition) for each in (1, -1))
    else:
        yield from ((name, each) for name in names for each in (1, -1))


def instantiated(node: Expression, valuation: Valuation) -> Expression:
    if valuation.keys().isdisjoint(parameters_in(node)):
        return node
    if isinstance(node, PathFormula):
        atoms = {name: instantiated(condition, valuation) for name, condition in node.atoms.items()}
        left = tuple(name for name in node.parameters if name not in valuation)
        return replace(node, formula=node.formula.instantiate(valuation), atoms=atoms, parameters=left)
    if isinstance(node, Call):
        return replace(node, operands=tuple(instantiated(operand, valuation) for operand in node.operands))
    if isinstance(node, Filter):
        return replace(node, body=instantiated(node.body, valuation), states=instantiated(node.states, valuation))
    parts = {name: part for name in ("path", "condition") if (part := getattr(node, name, None))}
    return replace(node, **{name: cast(Any, instantiated(part, valuation)) for name, part in parts.items()})


class _ForLargeValues(Evaluation):
    """The truth under all large values of the parameters that are left."""

    def truth(self, expression: Expression, states: Ints, averaged: bool = False) -> Mask:
        is_open = (
            isinstance(expression, Measure) and isinstance(expression.path, PathFormula) and expression.path.parameters
        )
        if not (is_open and len(states)):
            return super().truth(expression, states, averaged)
        assert isinstance(expression, Measure)
        node = with_directions(expression, self.data)
        query = query_of(_with_comparison(node))
        is_mixture = averaged and bool(self.data.initial_probabilities)
        problem = problem_of(node, self, None if is_mixture else states)
        problem = problem.opposed() if query.is_negated else problem
        is_fast = problem.takes_shortcuts and not problem.system.graph.has_choices
        family = Family(problem, query.formula, fast_path(problem, query.formula) if is_fast else None)
        reached = family.attainment({}, query.threshold).reached
        return np.resize(reached != ("<" in query.comparison), len(states))


@dataclass(frozen=True, eq=False)
class CompoundQuery(Question):
    """Under the comparison `<`, a larger value of every parameter harms, and `roles` are those for the negation."""

    expression: Expression
    parameters: tuple[str, ...]
    comparison: str
    roles: Roles

    @property
    def formulas(self) -> list[Formula]:
        return [node.formula for node in walk(self.expression) if isinstance(node, PathFormula)]

    @property
    def fragment(self) -> str:
        return "several operators"


def compound_query(expression: Expression) -> CompoundQuery:
    signs, names = set(_signs(expression, 1)), parameters_in(expression)
    rising, falling = (frozenset(name for name in names if (name, sign) in signs) for sign in (1, -1))
    if falling and not rising:
        return CompoundQuery(expression, names, "<", Roles(falling, rising))
    return CompoundQuery(expression, names, ">", Roles(rising, falling))


@dataclass(frozen=True, eq=False)
class CompoundSearch(ExplicitSearch):
    question: CompoundQuery
    settings: Settings

    @property
    def method(self) -> str:
        return "the states of each operator for large bounds" if self.is_decidable else super().method

    def _holds_under(self, fixed: Valuation) -> bool:
        evaluation, data = _ForLargeValues(self.data, self.settings, Journal()), self.data
        expression = instantiated(self.question.expression, fixed)
        holds = evaluation.truth(expression, np.sort(data.initial), bool(data.initial_probabilities)).all()
        return bool(holds) != ("<" in self.question.comparison)

    def _reaches(self, valuation: Valuation) -> bool:
        self.counts["membership"] += 1
        return self._holds_under(valuation)

    def _meets(self, box: Box) -> bool:
        self.counts["emptiness"] += 1
        return self._holds_under(self._fixed(box))
