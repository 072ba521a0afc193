"""How much of a model a property needs: where its outcome is settled, and how many steps it looks ahead."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from math import inf
from numbers import Rational
from typing import NamedTuple

from ..ltl.budget import allowances_of
from ..ltl.formula import FALSE, TRUE, Formula, conjunction, disjunction, negation
from ..ltl.normal_form import DUAL, EVENTUALITIES, negation_normal_form
from ..ltl.operators import TEMPORAL, UNBOUNDED, Operator
from .tree import (
    Accumulation,
    BudgetedProbability,
    Call,
    ConditionalReward,
    Expression,
    Filter,
    Label,
    Literal,
    Measure,
    Multi,
    PathFormula,
    Probability,
    Quantified,
    Reward,
    TimedPath,
    is_plain,
    literal,
    walk,
)
from .type_rules import typed_call

_MAX_SIZE = 200
# No model has as many states.
_LONGEST_HORIZON = 2**31


class _Conditions(NamedTuple):
    """Conditions on one state of a path, each sufficient for its claim about a formula."""

    true_here: Formula
    false_here: Formula
    true_at_start: Formula
    false_at_start: Formula
    # The formula's value at the start of the path does not depend on what follows this state.
    settled: Formula
    is_propositional: bool

    def negated(self) -> _Conditions:
        return _Conditions(self.false_here, self.true_here, self.false_at_start, self.true_at_start, *self[4:])


_NOTHING = _Conditions(FALSE, FALSE, FALSE, FALSE, FALSE, False)


def _of_conjunction(parts: list[_Conditions]) -> _Conditions:
    true_here, false_here, true_at_start, false_at_start, settled, _ = zip(*parts, strict=True)
    failed = disjunction(false_at_start)
    either = disjunction((conjunction(settled), failed))
    is_propositional = all(part.is_propositional for part in parts)
    return _Conditions(
        conjunction(true_here), disjunction(false_here), conjunction(true_at_start), failed, either, is_propositional
    )


def _of_eventuality(node: Formula, operator: Operator, parts: list[_Conditions]) -> _Conditions:
    """F, U or M."""
    for each in allowances_of(node.bound):
        if each.opens_late or (
            isinstance(each.high, Rational) and (each.high < 0 or (each.excludes_high and not each.high))
        ):
            return _NOTHING
    goal = _of_conjunction(parts) if operator is Operator.STRONG_RELEASE else parts[-1]
    if operator is Operator.EVENTUALLY:
        stuck = FALSE
    else:
        meanwhile = parts[1] if operator is Operator.STRONG_RELEASE else parts[0]
        stuck = conjunction((meanwhile.false_here, goal.false_here))
    won = goal.true_here if operator is Operator.EVENTUALLY and node.bound == UNBOUNDED else FALSE
    settled = disjunction((goal.true_here, stuck)) if all(part.is_propositional for part in parts) else won
    return _Conditions(goal.true_here, stuck, won, FALSE, settled, False)


def _conditions(node: Formula, parts: list[_Conditions], known: Mapping[str, Expression]) -> _Conditions:
    operator = node.operator
    if not parts:
        if operator is Operator.ATOM and node.name not in known:
            return _NOTHING._replace(is_propositional=True)
        return _Conditions(node, negation(node), FALSE, FALSE, TRUE, True)
    if operator is Operator.NOT:
        return parts[0].negated()
    if operator is Operator.NEXT:
        return _NOTHING
    if operator is Operator.AND:
        return _of_conjunction(parts)
    if operator in EVENTUALITIES:
        return _of_eventuality(node, operator, parts)
    negated = [part.negated() for part in parts]
    if operator is Operator.OR:
        return _of_conjunction(negated).negated()
    return _of_eventuality(node, DUAL[operator], negated).negated()


def over_variables(condition: Expression, labels: Mapping[str, Expression]) -> Expression | None:
    """The condition over variables alone, if it can be had."""
    if isinstance(condition, Label):
        return labels.get(condition.name)
    if is_plain(condition):
        return condition
    if not isinstance(condition, Call):
        return None
    operands = [inlined for operand in condition.operands if (inlined := over_variables(operand, labels))]
    if len(operands) < len(condition.operands):
        return None
    return typed_call(condition.operator, operands, condition.place)


def _as_expression(condition: Formula, atoms: Mapping[str, Expression]) -> Expression:
    if not condition.operands:
        return atoms[condition.name] if condition.operator is Operator.ATOM else literal(condition is TRUE)
    return typed_call(condition.operator.value, [_as_expression(operand, atoms) for operand in condition.operands])


def _of_path(path: PathFormula, labels: Mapping[str, Expression]) -> Expression:
    nodes = negation_normal_form(path.formula).subformulas()
    looks_further = any(isinstance(node, Measure | Quantified | Filter) for node in walk(path))
    if looks_further or path.automaton or path.parameters or len(nodes) > _MAX_SIZE:
        return literal(False)
    known = {name: inlined for name, atom in path.atoms.items() if (inlined := over_variables(atom, labels))}
    conditions: dict[Formula, _Conditions] = {}
    for node in nodes:
        conditions[node] = _conditions(node, [conditions[operand] for operand in node.operands], known)
    return _as_expression(conditions[nodes[-1]].settled, known)


def _of_timed_path(path: TimedPath, labels: Mapping[str, Expression]) -> Expression:
    return _of_path(path.untimed, labels) if path.low is None else literal(False)


def _ends_at_goal(node: Expression) -> bool:
    """Whether the operator is an R that looks at a path only until its goal."""
    if not isinstance(node, Reward) or isinstance(node, ConditionalReward) or not isinstance(node.path, PathFormula):
        return False
    *inner, top = node.path.formula.subformulas()
    return (
        top.operator is Operator.EVENTUALLY
        and top.bound == UNBOUNDED
        and not any(n.operator in TEMPORAL for n in inner)
    )


def _is_on_initial(node: Filter) -> bool:
    return isinstance(node.states, Label) and node.states.name == "init"


def _of_property(node: Expression, labels: Mapping[str, Expression]) -> Expression:
    if isinstance(node, Probability) and isinstance(node.path, TimedPath):
        return _of_timed_path(node.path, labels)
    if isinstance(node, Measure | Quantified):
        may_settle = isinstance(node, Probability | BudgetedProbability) or _ends_at_goal(node)
        return _of_path(node.path, labels) if may_settle and isinstance(node.path, PathFormula) else literal(False)
    if isinstance(node, Call):
        return typed_call("&", [_of_property(operand, labels) for operand in node.operands])
    if isinstance(node, Filter):
        return _of_property(node.body, labels) if _is_on_initial(node) else literal(False)
    if isinstance(node, Multi):
        # Its scheduler comes of the same search as its value, and must go on where the outcome is settled.
        return literal(False)
    return literal(not isinstance(node, Label) or node.name != "deadlock")


def settled_condition(properties: Iterable[Expression], labels: Mapping[str, Expression]) -> Expression | None:
    """A condition on states that can be given a self-loop without changing any property's value in an initial state."""
    condition = typed_call("&", [literal(True), *(_of_property(bound, labels) for bound in properties)])
    return None if isinstance(condition, Literal) and not condition.value else condition


def _steps_of_path(path: PathFormula) -> float:
    if path.automaton or path.parameters:
        return inf
    steps: dict[Formula, float] = {}
    for node in path.formula.subformulas():
        if node.operator is Operator.ATOM:
            steps[node] = _steps_ahead(path.atoms[node.name])
            continue
        steps[node] = max((steps[operand] for operand in node.operands), default=0)
        if node.operator in TEMPORAL:
            steps[node] += max(node.bound.high, 0) if isinstance(node.bound.high, int) else inf
    return steps[path.formula]


def _steps_ahead(node: Expression) -> float:
    """After how many steps from a state no transition can change the value of `node` there."""
    if is_plain(node):
        return 0
    if isinstance(node, Label):
        # A deadlock shows only when the state is expanded.
        return 1 if node.name == "deadlock" else 0
    if isinstance(node, Probability) and isinstance(node.path, PathFormula):
        return _steps_of_path(node.path)
    if isinstance(node, Reward) and isinstance(node.path, Accumulation) and isinstance(node.path.window.high, Literal):
        # A time is no integer, and any number of jumps may fit into it.
        return node.path.window.high.value if isinstance(node.path.window.high.value, int) else inf
    if isinstance(node, Call):
        return max([_steps_ahead(operand) for operand in node.operands])
    if isinstance(node, Filter) and _is_on_initial(node):
        return _steps_ahead(node.body)
    return inf


class Extent(NamedTuple):
    """Exploration may stop at the states that satisfy `settled`, and at those `horizon` steps from the initial ones."""

    settled: Expression | None = None
    horizon: int | None = None


def extent_of(properties: Collection[Expression], labels: Mapping[str, Expression]) -> Extent:
    """The part of a model that decides the value of each property in the initial states."""
    steps = max(map(_steps_ahead, properties), default=0)
    return Extent(settled_condition(properties, labels), int(steps) if steps < _LONGEST_HORIZON else None)
