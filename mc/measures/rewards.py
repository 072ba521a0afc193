"""The operators R, T, S and LRA."""

from __future__ import annotations

from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING

from ...base.arrays import Mask, ints
from ...base.direction import Direction
from ...logic.expressions.tree import Accumulation, Literal, LongRun, Reward
from ...logic.ltl.operators import UNBOUNDED, Operator
from ...models.data import ModelData, Numbers, Rewards
from ...models.rewards import state_rewards, step_rewards
from ...models.schedulers.induced import InducedSystem, memoryless, reached_part
from ...models.system import System
from ...solvers.choice_rewards import ChoiceRewards
from ...solvers.quantities import Aim, solve_for_strategy
from ...solvers.rewards.expected import ExpectedReward
from ...solvers.rewards.long_run import LongRunAverage, LongRunShare
from ...solvers.solution import Everywhere, Relabelled, Values
from ..engines.direct import is_propositional, states_satisfying
from ..engines.plan import Plan, resolution_in_product, resolution_without_memory
from ..engines.query import Query
from .measurement import Measurement

if TYPE_CHECKING:
    from ...models.schedulers.controller import Controller
    from ...products.deterministic import DeterministicProduct
    from ...solvers.nature.cutting import AnyReward


def _expected(system: System, earned: ChoiceRewards, goal: Mask, direction: Direction) -> AnyReward:
    if not system.has_intervals:
        return ExpectedReward(system, earned, goal, direction=direction)
    from ...solvers.nature.cutting import expected_reward

    return expected_reward(system, earned, goal, direction=direction)


def _on_model(solution: AnyReward | LongRunAverage | LongRunShare, measurement: Measurement) -> Plan[Values]:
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


def _structure(node: Reward, measurement: Measurement) -> Rewards | None:
    return None if node.symbol == "T" else measurement.rewards(node.structure, node.place)


def _durations(data: ModelData) -> ChoiceRewards | None:
    """In continuous time, how long each state lasts on average."""
    if not data.exit_rates:
        return None
    from ._continuous import rewards_per_visit

    return rewards_per_visit(data, None)


def choice_rewards(node: Reward, measurement: Measurement) -> ChoiceRewards:
    data = measurement.context.data
    if data.exit_rates:
        from ._continuous import rewards_per_visit

        return rewards_per_visit(data, _structure(node, measurement))
    if node.symbol == "T":
        return ChoiceRewards.of_steps(data.system.graph.num_choices)
    earned = ChoiceRewards.of(step_rewards(data, measurement.rewards(node.structure, node.place)))
    measurement.context.journal.finished("rewards", data.num_states)
    return earned


def rewards_of_states(node: Reward, measurement: Measurement) -> Numbers:
    data, structure = measurement.context.data, _structure(node, measurement)
    return state_rewards(data, structure) if structure else Numbers(ints(data.num_states), [Fraction(1)])


def _within_steps(node: Reward, kind: str, steps: int, measurement: Measurement) -> Plan[Values]:
    from ...solvers.rewards.horizon import cumulative_reward, instantaneous_reward
    from ...solvers.step_scheduler import controller_by_steps, induced_by_steps, resolution_by_steps

    data, exact = measurement.context.data, measurement.context.settings.exact
    if kind == "C":
        found = cumulative_reward(
            data.system, choice_rewards(node, measurement), steps, direction=measurement.direction
        )
    else:
        of_states = rewards_of_states(node, measurement)
        found = instantaneous_reward(data.system, of_states, steps, direction=measurement.direction)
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
    return Plan(timed_reward(measurement.context.data, _structure(node, measurement), time, cumulative=kind == "C"))


def _until_shown(query: Query, earned: ChoiceRewards, measurement: Measurement) -> Plan[Values]:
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

    def reward_in(product: DeterministicProduct) -> AnyReward:
        lifted = earned._replace(position=product.lifted(earned.position))
        return _expected(product.system, lifted, product.verdict > 0, measurement.direction)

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


def plan_reward(node: Reward, measurement: Measurement) -> Plan[Values]:
    path, system = node.path, measurement.context.data.system
    if not isinstance(path, Accumulation):
        query, earned = measurement.query(path), choice_rewards(node, measurement)
        formula = query.formula
        if (
            formula.operator is Operator.EVENTUALLY
            and formula.bound == UNBOUNDED
            and is_propositional(formula.operands[0])
        ):
            goal = states_satisfying(formula.operands[0], query)
            return _on_model(_expected(system, earned, goal, measurement.direction), measurement)
        return _until_shown(query, earned, measurement)
    if isinstance(end := path.window.high, Literal):
        if measurement.context.data.exit_rates:
            return _within_time(node, path.kind, Fraction(end.value), measurement)
        return _within_steps(node, path.kind, int(end.value), measurement)
    if path.kind == "C":
        return _on_model(
            ExpectedReward(system, choice_rewards(node, measurement), None, direction=measurement.direction),
            measurement,
        )
    durations = _durations(measurement.context.data)
    return _on_model(
        LongRunAverage(system, choice_rewards(node, measurement), direction=measurement.direction, durations=durations),
        measurement,
    )


def plan_long_run(node: LongRun, measurement: Measurement) -> Plan[Values]:
    data, states = measurement.context.data, measurement.context.everywhere_true(node.path)
    return _on_model(
        LongRunShare(data.system, states, direction=measurement.direction, durations=_durations(data)), measurement
    )
