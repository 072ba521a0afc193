"""The measures, by the type of their node in a property. All but `P` are loaded on first use, to keep a check quick."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from ...base.arrays import Mask
from ...base.errors import InputError
from ...logic.expressions.tree import (
    BudgetedProbability,
    ConditionalProbability,
    ConditionalReward,
    Expression,
    LongRun,
    Measure,
    PathFormula,
    Probability,
    Reward,
    TimedPath,
)
from ...logic.ltl.operators import TEMPORAL, UNBOUNDED, Operator
from ...models.kind import ModelKind
from ...solvers.quantities import Aim
from ...solvers.solution import Values
from ..engines.plan import Plan
from ..engines.selection import plan_for
from .measurement import Measurement, position_of

if TYPE_CHECKING:
    from ...models.schedulers.controller import Controller


class MeasureKind(NamedTuple):
    """How one type of `Measure` is evaluated. Each function gets a node of that type."""

    plan: Callable[[Any, Measurement], Plan[Values]]
    # If so, the values are a `Solution`: they are at most 1, and the graph says which are 0 and 1.
    is_probability: bool = True
    # Before a state is built, these raise `InputError` if the kind of model or its reward structures do not fit the
    # node.
    require_kind: Callable[[Any, ModelKind], None] = lambda *_: None
    require_structure: Callable[[Any, Sequence[str]], None] = lambda *_: None
    # For a measure that has no value in some states: which of the starts have one.
    defined: Callable[[Any, Measurement], Mask] | None = None
    # Whether the value under an initial distribution is the mean of those in its states. If not, the plan finds it.
    is_linear: bool = True
    has_product: bool = False
    # For a measure whose plans make no controller.
    controller: Callable[[Any, Measurement, Aim], Controller] | None = None


def _probability(node: Probability, measurement: Measurement) -> Plan[Values]:
    context = measurement.context
    if not isinstance(node.path, TimedPath):
        return plan_for(measurement.query(node.path), context.settings, context.journal, measurement.purpose)
    from ..engines.timed import solve_timed

    atoms = context.atoms(node.path.untimed)
    context.journal.used("direct")
    return Plan(solve_timed(context.data, node.path, atoms))


def _probability_controller(node: Probability, measurement: Measurement, aim: Aim) -> Controller:
    from ..engines.rabin import controller

    return controller(
        measurement.context.data, measurement.query(node.path), measurement.context.settings.translation, aim
    )


def _conditional(node: ConditionalProbability, measurement: Measurement) -> Plan[Values]:
    from ._conditional import plan_conditional

    return plan_conditional(node, measurement)


def _condition_is_possible(node: ConditionalProbability | ConditionalReward, measurement: Measurement) -> Mask:
    from ._conditional import defined_states

    return defined_states(node, measurement)


def _is_reachability(path: Expression) -> bool:
    assert isinstance(path, PathFormula)
    *inner, top = path.formula.subformulas()
    is_flat = not any(node.operator in TEMPORAL for node in inner)
    return is_flat and top.operator is Operator.EVENTUALLY and top.bound == UNBOUNDED


def _require_reachability(node: ConditionalProbability, kind: ModelKind) -> None:
    if kind is ModelKind.MDP and not all(map(_is_reachability, node.children)):
        raise InputError("on an MDP, a conditional probability must have the form [ F a || F b ]", node.place)


def _budgeted(node: BudgetedProbability, measurement: Measurement) -> Plan[Values]:
    from .budgets import plan_budgeted

    return plan_budgeted(node, measurement)


def _budgeted_controller(node: BudgetedProbability, measurement: Measurement, aim: Aim) -> Controller:
    from .budgets import meters_of

    context = measurement.context
    return meters_of([node], context).controller(context.data, measurement.query(node.path), aim)


def _reward(node: Reward, measurement: Measurement) -> Plan[Values]:
    from .rewards import plan_reward

    return plan_reward(node, measurement)


def _conditional_reward(node: ConditionalReward, measurement: Measurement) -> Plan[Values]:
    from ._conditional_rewards import plan_conditional_reward

    return plan_conditional_reward(node, measurement)


def _require_chain(node: ConditionalReward, kind: ModelKind) -> None:
    if kind is ModelKind.MDP:
        raise InputError("a conditional reward is not supported on an MDP", node.place)
    if not all(map(_is_reachability, node.children)):
        raise InputError("a conditional reward must have the form [ F a || F b ]", node.place)


def _long_run(node: LongRun, measurement: Measurement) -> Plan[Values]:
    from .rewards import plan_long_run

    return plan_long_run(node, measurement)


def _require_structure(node: Reward, names: Sequence[str]) -> None:
    if node.symbol != "T":
        position_of(node.structure, names, (node.structure or node).place)


def _require_meters(node: BudgetedProbability, names: Sequence[str]) -> None:
    for structure in node.structures.values():
        position_of(structure, names, (structure or node).place)


MEASURES: dict[type[Measure], MeasureKind] = {
    Probability: MeasureKind(_probability, has_product=True, controller=_probability_controller),
    ConditionalProbability: MeasureKind(
        _conditional, require_kind=_require_reachability, defined=_condition_is_possible, is_linear=False
    ),
    BudgetedProbability: MeasureKind(_budgeted, require_structure=_require_meters, controller=_budgeted_controller),
    Reward: MeasureKind(_reward, is_probability=False, require_structure=_require_structure),
    ConditionalReward: MeasureKind(
        _conditional_reward,
        is_probability=False,
        require_kind=_require_chain,
        require_structure=_require_structure,
        defined=_condition_is_possible,
        is_linear=False,
    ),
    LongRun: MeasureKind(_long_run),
}
