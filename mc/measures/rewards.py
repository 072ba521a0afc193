"""The operators R, T, S and LRA."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from ...base.arrays import Ints, ints
from ...logic.expressions.tree import Accumulation, Literal, LongRun, Reward
from ...logic.ltl.operators import UNBOUNDED, Operator
from ...models.data import ModelData, Numbers, Rewards
from ...models.rewards import state_rewards, step_rewards
from ...models.scheduler import InducedSystem, memoryless, reached_part
from ...solvers.choice_rewards import ChoiceRewards
from ...solvers.rewards.expected import ExpectedReward
from ...solvers.rewards.long_run import LongRunAverage, LongRunShare
from ...solvers.solution import Relabelled
from ..engines.direct import is_propositional, states_satisfying
from ..engines.query import Query
from .plan import Plan, Task


def _on_model(solution: ExpectedReward | LongRunAverage | LongRunShare, task: Task) -> Plan:
    system = task.context.data.system
    task.context.journal.used("direct")
    return Plan(solution, lambda: reached_part(memoryless(system, solution.strategy(), task.starts)))


def _structure(node: Reward, task: Task) -> Rewards | None:
    return None if node.symbol == "T" else task.rewards(node.structure, node.place)


def _durations(data: ModelData) -> ChoiceRewards | None:
    """In continuous time, how long each state lasts on average."""
    if not data.exit_rates:
        return None
    from .continuous import rewards_per_visit

    return rewards_per_visit(data, None)


def _choice_rewards(node: Reward, task: Task) -> ChoiceRewards:
    data = task.context.data
    if data.exit_rates:
        from .continuous import rewards_per_visit

        return rewards_per_visit(data, _structure(node, task))
    if node.symbol == "T":
        return ChoiceRewards.of_steps(data.system.graph.num_choices)
    earned = ChoiceRewards.of(step_rewards(data, task.rewards(node.structure, node.place)))
    task.context.journal.finished("rewards", data.num_states)
    return earned


def _within_steps(node: Reward, kind: str, steps: int, task: Task) -> Plan:
    from ...solvers.rewards.horizon import cumulative_reward, instantaneous_reward
    from ...solvers.step_scheduler import induced_by_steps

    data, exact = task.context.data, task.context.settings.exact
    if kind == "C":
        found = cumulative_reward(data.system, _choice_rewards(node, task), steps, direction=task.direction)
    else:
        ones = Numbers(ints(data.num_states), [Fraction(1)])
        of_states = ones if node.symbol == "T" else state_rewards(data, task.rewards(node.structure, node.place))
        found = instantaneous_reward(data.system, of_states, steps, direction=task.direction)
    task.context.journal.used("direct")
    return Plan(found.values, lambda: induced_by_steps(found.steps, task.starts, exact))


def _within_time(node: Reward, kind: str, time: Fraction, task: Task) -> Plan:
    from .continuous import timed_reward

    task.context.journal.used("direct")
    return Plan(timed_reward(task.context.data, _structure(node, task), time, cumulative=kind == "C"))


def _until_shown(query: Query, earned: ChoiceRewards, task: Task) -> Plan:
    """The reward until a prefix shows that a co-safe formula holds (Lacerda, Parker and Hawes, IROS 2014)."""
    from ...products.deterministic import deterministic_product
    from ._prefixes import prefix_table

    journal, table = task.context.journal, prefix_table(query.formula, query.lettering.letters)
    journal.finished("automaton", table.num_states, table.successor.size)
    product = deterministic_product(
        query.system, query.lettering.of_state, table, query.starts, stops_at_verdict=not task.needs_scheduler
    )
    graph = product.system.graph
    journal.used("rabin", table.backend, table.construction)
    journal.finished("product", graph.num_states, graph.num_transitions)
    shift = query.system.graph.choice_start[product.model_state] - graph.choice_start[:-1]
    origin: Ints = np.arange(graph.num_choices, dtype=np.int32) + np.repeat(shift, np.diff(graph.choice_start))
    solution = ExpectedReward(product.system, earned.select(origin), product.verdict > 0, direction=task.direction)

    def induced() -> InducedSystem:
        chain = memoryless(product.system, solution.strategy(), product.starts)
        decided = chain._replace(state=product.model_state, memory=product.automaton_state, choice=origin[chain.choice])
        return reached_part(decided)

    return Plan(Relabelled(solution, query.spread(product.starts)), induced)


def plan_reward(node: Reward, task: Task) -> Plan:
    path, system = node.path, task.context.data.system
    if not isinstance(path, Accumulation):
        query, earned = task.query(path), _choice_rewards(node, task)
        formula = query.formula
        if (
            formula.operator is Operator.EVENTUALLY
            and formula.bound == UNBOUNDED
            and is_propositional(formula.operands[0])
        ):
            goal = states_satisfying(formula.operands[0], query)
            return _on_model(ExpectedReward(system, earned, goal, direction=task.direction), task)
        return _until_shown(query, earned, task)
    if isinstance(end := path.window.high, Literal):
        if task.context.data.exit_rates:
            return _within_time(node, path.kind, Fraction(end.value), task)
        return _within_steps(node, path.kind, int(end.value), task)
    if path.kind == "C":
        return _on_model(ExpectedReward(system, _choice_rewards(node, task), None, direction=task.direction), task)
    durations = _durations(task.context.data)
    return _on_model(
        LongRunAverage(system, _choice_rewards(node, task), direction=task.direction, durations=durations), task
    )


def plan_long_run(node: LongRun, task: Task) -> Plan:
    data, states = task.context.data, task.context.everywhere_true(node.path)
    return _on_model(LongRunShare(data.system, states, direction=task.direction, durations=_durations(data)), task)
