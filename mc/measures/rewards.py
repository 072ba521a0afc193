"""The operators R, T, S and LRA."""

from __future__ import annotations

from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING

from ...base.arrays import Mask, ints
from ...logic.expressions.tree import Accumulation, Literal, LongRun, Reward
from ...logic.ltl.operators import UNBOUNDED, Operator
from ...models.data import ModelData, Numbers, Rewards
from ...models.rewards import step_rewards
from ...models.schedulers.induced import InducedSystem, memoryless, reached_part
from ...solvers.choice_rewards import ChoiceRewards, SignedRewards
from ...solvers.quantities import Aim, solve_for_strategy
from ...solvers.rewards.long_run import LongRunShare
from ...solvers.rewards.signed.differences import Optimum
from ...solvers.rewards.signed.questions import (
    signed_average,
    signed_cumulative,
    signed_discounted,
    signed_instantaneous,
    signed_sum,
)
from ...solvers.rewards.signed.truncation import TruncatedSum
from ...solvers.rewards.signed.undefined import Wording
from ...solvers.solution import Everywhere, Relabelled, Values
from ..engines.direct import is_propositional, states_satisfying
from ..engines.plan import Plan, resolution_in_product, resolution_without_memory
from ..engines.purpose import Purpose
from ..engines.query import Query
from .measurement import Measurement

if TYPE_CHECKING:
    from ...models.schedulers.controller import Controller
    from ...products.deterministic import DeterministicProduct


def _on_model(solution: Optimum, measurement: Measurement) -> Plan[Values]:
    data, starts = measurement.context.data, measurement.starts
    measurement.context.journal.used("direct")

    def controller(aim: Aim) -> Controller:
        from ...models.schedulers.control_tables import memoryless_controller

        solve_for_strategy(Everywhere(solution, data.num_states), starts, aim)
        return memoryless_controller(data, solution.strategy())

    return Plan(
        solution,
        lambda _: reached_part(memoryless(data.system, solution.strategy(), starts)),
        controller=controller,
        resolution=partial(resolution_without_memory, solution, data.system, measurement.direction, starts),
    )


def structure_of(node: Reward, measurement: Measurement) -> Rewards | None:
    return None if node.symbol == "T" else measurement.rewards(node.structure, node.place)


def _durations(data: ModelData) -> ChoiceRewards | None:
    """In continuous time, how long each state lasts on average."""
    if not data.exit_rates:
        return None
    from ._continuous import rewards_per_visit

    return rewards_per_visit(data, None).gains


def choice_rewards(node: Reward, measurement: Measurement) -> SignedRewards:
    data = measurement.context.data
    if data.exit_rates:
        from ._continuous import rewards_per_visit

        return rewards_per_visit(data, structure_of(node, measurement))
    if node.symbol == "T":
        return SignedRewards.of(Numbers(ints(data.system.graph.num_choices), [Fraction(1)]))
    earned = SignedRewards.of(step_rewards(data, measurement.rewards(node.structure, node.place)))
    measurement.context.journal.finished("rewards", data.num_states)
    return earned


def rewards_of_states(node: Reward, measurement: Measurement) -> Numbers:
    data, structure = measurement.context.data, structure_of(node, measurement)
    return structure.of_states(data) if structure else Numbers(ints(data.num_states), [Fraction(1)])


def _discount(path: Accumulation) -> Fraction:
    return Fraction(path.discount.value if isinstance(path.discount, Literal) else 1)


def _within_steps(node: Reward, path: Accumulation, steps: int, measurement: Measurement) -> Plan[Values]:
    from ...solvers.step_scheduler import controller_by_steps, induced_by_steps, resolution_by_steps

    data, exact, direction = measurement.context.data, measurement.context.settings.exact, measurement.direction
    if path.kind == "C":
        found = signed_cumulative(data.system, choice_rewards(node, measurement), steps, direction, _discount(path))
    else:
        found = signed_instantaneous(data.system, rewards_of_states(node, measurement), steps, direction)
    measurement.context.journal.used("direct")

    return Plan(
        found.values,
        lambda _: induced_by_steps(found.steps, measurement.starts, exact),
        controller=lambda _: controller_by_steps(data, found.steps, exact),
        resolution=lambda aim: resolution_by_steps(found.steps, measurement.starts, aim.precision is None),
    )


def _within_time(node: Reward, kind: str, time: Fraction, measurement: Measurement) -> Plan[Values]:
    from ._continuous import timed_reward

    measurement.context.journal.used("direct")
    return Plan(timed_reward(measurement.context.data, structure_of(node, measurement), time, cumulative=kind == "C"))


def _until_shown(node: Reward, query: Query, earned: SignedRewards, measurement: Measurement) -> Plan[Values]:
    """The reward until a prefix shows that a co-safe formula holds (Lacerda, Parker and Hawes, IROS 2014)."""
    from ...products.deterministic import deterministic_product, total_product
    from ...products.strategies.strategy import positional
    from .prefixes import prefix_table

    journal, table = measurement.context.journal, prefix_table(query.formula, query.lettering.letters)
    journal.finished("automaton", table.num_states, table.successor.size)
    product = deterministic_product(query.system, query.lettering.of_state, table, query.starts)
    graph = product.system.graph
    journal.used("rabin", table.backend, table.construction)
    journal.finished("product", graph.num_states, graph.num_transitions)

    def reward_in(product: DeterministicProduct) -> Optimum:
        wording = Wording(lambda pair: measurement.context.data.describe(int(product.model_state[pair])), node.place)
        goal, direction = product.verdict > 0, measurement.direction
        lift = product.lifted_transitions if earned.gains.is_by_transition(query.system) else product.lifted
        return signed_sum(product.system, earned.lifted(lift), goal, direction, product.starts, wording)

    def induced(_: Aim) -> InducedSystem:
        from ...products.strategies.unfolding import induced_by

        return induced_by(product, positional(solution.strategy()))

    def controller(aim: Aim) -> Controller:
        from ...products.strategies.controlling import controller_for

        total = total_product(query.system, query.reading, table, query.starts)
        solve_for_strategy(Everywhere(everywhere := reward_in(total), len(total.verdict)), total.starts, aim)
        return controller_for(measurement.context.data, total, query.reading, positional(everywhere.strategy()))

    solution = reward_in(product)
    resolution = partial(resolution_in_product, solution, product, measurement.direction)
    return Plan(
        Relabelled(solution, query.spread(product.starts)), induced, controller=controller, resolution=resolution
    )


def _sum_until(node: Reward, goal: Mask | None, earned: SignedRewards, measurement: Measurement) -> Plan[Values]:
    data, direction = measurement.context.data, measurement.direction
    wording = Wording(data.describe, node.place)
    return _on_model(signed_sum(data.system, earned, goal, direction, measurement.starts, wording), measurement)


def plan_reward(node: Reward, measurement: Measurement) -> Plan[Values]:
    path, data, direction = node.path, measurement.context.data, measurement.direction
    if not isinstance(path, Accumulation):
        query, earned = measurement.query(path), choice_rewards(node, measurement)
        formula = query.formula
        if (
            formula.operator is Operator.EVENTUALLY
            and formula.bound == UNBOUNDED
            and is_propositional(formula.operands[0])
        ):
            return _sum_until(node, states_satisfying(formula.operands[0], query), earned, measurement)
        return _until_shown(node, query, earned, measurement)
    if isinstance(end := path.window.high, Literal):
        if data.exit_rates:
            return _within_time(node, path.kind, Fraction(end.value), measurement)
        return _within_steps(node, path, int(end.value), measurement)
    earned = choice_rewards(node, measurement)
    if path.kind != "C":
        return _on_model(signed_average(data.system, earned, direction, _durations(data)), measurement)
    if (discount := _discount(path)) == 1:
        return _sum_until(node, None, earned, measurement)
    if measurement.purpose is Purpose.VALUES:
        measurement.context.journal.used("direct")
        return Plan(TruncatedSum(data.system, earned, discount, direction))
    return _on_model(signed_discounted(data.system, earned, discount, direction), measurement)


def plan_long_run(node: LongRun, measurement: Measurement) -> Plan[Values]:
    data, states = measurement.context.data, measurement.context.everywhere_true(node.path)
    return _on_model(
        LongRunShare(data.system, states, direction=measurement.direction, durations=_durations(data)), measurement
    )
