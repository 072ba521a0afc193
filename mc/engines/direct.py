"""The `direct` engine: one temporal operator over state conditions, solved on the model itself with no automaton."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial, reduce
from typing import Protocol

import numpy as np

from ...base.arrays import Mask, mask
from ...logic.ltl.formula import Formula
from ...logic.ltl.operators import UNBOUNDED, Operator
from ...solvers.solution import Solution
from ...solvers.stepwise import Indicator, Stepwise, bounded_until
from ..statistics import Journal
from .plan import Plan, resolution_without_memory
from .query import Query

_TEMPORAL = (
    Operator.NEXT,
    Operator.EVENTUALLY,
    Operator.ALWAYS,
    Operator.UNTIL,
    Operator.WEAK_UNTIL,
    Operator.RELEASE,
    Operator.STRONG_RELEASE,
)
_CONNECTIVES = {
    Operator.AND: np.logical_and,
    Operator.OR: np.logical_or,
    Operator.XOR: np.logical_xor,
    Operator.EQUIVALENT: np.equal,
}


class Labelled(Protocol):
    @property
    def atoms(self) -> Mapping[str, Mask]: ...
    @property
    def num_states(self) -> int: ...


def is_propositional(formula: Formula) -> bool:
    return not any(node.operator in _TEMPORAL for node in formula.subformulas())


def states_satisfying(formula: Formula, query: Labelled) -> Mask:
    """For a formula with no temporal operator."""
    operator, operands = formula.operator, [states_satisfying(operand, query) for operand in formula.operands]
    if operator is Operator.ATOM:
        return query.atoms[formula.name]
    if not operands:
        return mask(query.num_states, operator is Operator.TRUE)
    if operator is Operator.NOT:
        return ~operands[0]
    if operator is Operator.IMPLIES:
        return ~operands[0] | operands[1]
    return reduce(_CONNECTIVES[operator], operands)


def _without_negations(formula: Formula) -> tuple[Formula, bool]:
    negated = False
    while formula.operator is Operator.NOT:
        formula, negated = formula.operands[0], not negated
    return formula, negated


def is_direct(formula: Formula) -> bool:
    formula, _ = _without_negations(formula)
    return all(map(is_propositional, formula.operands))


def is_until(formula: Formula) -> bool:
    """Whether it is direct, and has an operator other than X with no bound."""
    top, _ = _without_negations(formula)
    return is_direct(top) and top.operator in _TEMPORAL[1:] and top.bound == UNBOUNDED


def as_until(formula: Formula, query: Labelled) -> tuple[Mask, Mask, bool]:
    """A direct formula other than X as `allowed U goal` with the same bound, and whether that is to be negated."""
    formula, negated = _without_negations(formula)
    operator, last = formula.operator, states_satisfying(formula.operands[-1], query)
    if operator in (Operator.EVENTUALLY, Operator.ALWAYS):
        is_dual = operator is Operator.ALWAYS
        return mask(query.num_states, True), last ^ is_dual, negated != is_dual
    first = states_satisfying(formula.operands[0], query)
    if operator is Operator.UNTIL:
        return first, last, negated
    if operator is Operator.RELEASE:
        return ~first, ~last, not negated
    if operator is Operator.WEAK_UNTIL:
        return first & ~last, ~first & ~last, not negated
    return ~first & last, first & last, negated


def solve(query: Query, journal: Journal) -> Plan[Solution]:
    journal.used("direct")
    solution = _solution(query)
    return Plan(
        solution, resolution=partial(resolution_without_memory, solution, query.system, query.direction, query.starts)
    )


def _solution(query: Query) -> Solution:
    if is_propositional(query.formula):
        return Indicator(states_satisfying(query.formula, query))
    formula, negated = _without_negations(query.formula)
    low, high = formula.bound.low, formula.bound.high
    assert isinstance(low, int) and isinstance(high, int | None)
    low = max(low, 0)
    solution: Solution
    if formula.operator is Operator.NEXT:
        allowed = mask(query.num_states, True)
        solution = Indicator(states_satisfying(formula.operands[0], query) ^ negated)
    else:
        allowed, goal, negated = as_until(query.formula, query)
        if high is not None and high < low:
            return Indicator(mask(query.num_states, negated))
        steps, direction = None if high is None else high - low, query.direction.opposite_if(negated)
        solution = bounded_until(query.system, allowed, goal, steps, direction=direction, complement=negated)
    if low:
        return Stepwise(query.system, solution, low, allowed, mask(query.num_states, negated), query.direction)
    return solution
