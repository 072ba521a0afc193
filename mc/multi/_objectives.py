"""The objectives of a `multi`, as automata that run side by side and as rewards in their product with the model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...automata.acceptance import Acceptance, fin, inf
from ...automata.translation.deterministic_table import DeterministicTable, finite_table
from ...base.arrays import Mask, mask
from ...base.direction import Direction
from ...base.errors import InputError
from ...base.graphs.graph import Graph, can_reach, predecessors
from ...base.limits import require_states
from ...base.supervision import current_limits
from ...logic.expressions.tree import (
    Accumulation,
    BudgetedProbability,
    Literal,
    LongRun,
    Measure,
    PathFormula,
    Reward,
)
from ...logic.ltl.formula import TRUE
from ...products.deterministic import DeterministicProduct, deterministic_product, total_product
from ...products.joint import joint_table
from ...solvers.choice_rewards import ChoiceRewards, SignedRewards
from ...solvers.rewards.long_run import time_in
from ..engines.query import Query
from ..engines.rabin import automaton_for
from ..engines.reduction import oriented
from ..measures.budgets import meters_of
from ..measures.measurement import Context, Measurement
from ..measures.prefixes import prefix_table
from ..measures.rewards import choice_rewards, rewards_of_states
from ..properties.requirements import preference_of


class Objective(NamedTuple):
    """What an objective makes of the paths of the product."""

    direction: Direction
    rewards: ChoiceRewards | None  # By choice. A probability has none.
    is_mean: bool
    # What the scheduler wants of the infinite path: the formula or its negation, a finite cost or an infinite gain.
    condition: Acceptance | None
    # By state: 1 where every path meets the condition or the objective has ended, -1 where none does, and else 0.
    verdict: NDArray[np.int8]


class _Factor(NamedTuple):
    """An objective on the model."""

    direction: Direction
    table: DeterministicTable | None = None
    rewards: ChoiceRewards | None = None
    # With a table, the states of that in which the rewards count.
    earning: Mask | None = None
    has_condition: bool = True
    is_mean: bool = False


def _counting_steps(last: int, letters: int) -> DeterministicTable:
    """It is in state i + 1 after i steps, and has its verdict after `last`."""
    require_states(last, current_limits(), "the counter of the step bound")
    following = np.minimum(np.arange(1, last + 3, dtype=np.int32), last + 1)
    return finite_table(np.repeat(following[:, None], letters, axis=1), last + 1, None, "counter")


def _not_negative(rewards: SignedRewards, node: Reward, measurement: Measurement) -> ChoiceRewards:
    if rewards.losses:
        data = measurement.context.data
        state = data.describe(int(data.system.graph.any_choice(rewards.losses.position > 0).argmax()))
        cause = f"negative rewards are not supported among several objectives, and there is one in state {state}"
        raise InputError(cause, node.place)
    return rewards.gains


def _reward_factor(node: Reward, measurement: Measurement, query: Query) -> _Factor:
    path, direction, letters = node.path, measurement.direction, query.lettering.letters
    if isinstance(path, Accumulation) and path.kind == "I":
        assert isinstance(path.window.high, Literal)
        table = _counting_steps(steps := int(path.window.high.value) + 1, len(letters))
        of_choices = rewards_of_states(node, measurement).repeated(query.system.graph.choice_start)
        rewards = _not_negative(SignedRewards.of(of_choices), node, measurement)
        return _Factor(direction, table, rewards, np.arange(table.num_states) == steps, False)
    if isinstance(path, Accumulation) and path.discount:
        raise InputError("a discount is not supported among several objectives", path.place)
    rewards = _not_negative(choice_rewards(node, measurement), node, measurement)
    if not isinstance(path, Accumulation):
        table = prefix_table(query.formula, letters)
        return _Factor(direction, oriented(table, direction.opposite), rewards, table.verdict == 0)
    if isinstance(path.window.high, Literal):
        table = _counting_steps(int(path.window.high.value), len(letters))
        return _Factor(direction, table, rewards, table.verdict == 0, False)
    return _Factor(direction, None, rewards, has_condition=path.kind == "C", is_mean=path.kind != "C")


def _marked(product: DeterministicProduct, added: dict[int, Mask], _: Graph, index: int, among: Mask) -> Mask:
    return added[index] & among if index in added else product.marked(index, among)


def _marked_transitions(product: DeterministicProduct, added: dict[int, Mask], graph: Graph, index: int) -> Mask:
    if index in added:
        return np.repeat(added[index], np.diff(graph.transition_start))
    return product.marked_transitions(index)


class JointProduct(NamedTuple):
    product: DeterministicProduct
    objectives: list[Objective]
    # The choices that earn a total reward are an acceptance set of the product too, beside those of the automaton.
    earning: dict[int, Mask]


class Objectives:
    def __init__(self, nodes: Sequence[Measure], context: Context) -> None:
        self._data, self._context = context.data, context
        measurements = [Measurement(context, preference_of(node), self._data.initial) for node in nodes]
        paths = [node.path for node in nodes if isinstance(node.path, PathFormula)]
        atoms = {name: states for path in paths for name, states in context.atoms(path).items()}
        self._query = query = Query(self._data.system, TRUE, atoms, Direction.MAX, self._data.initial)
        self.reading, width = query.reading, len(query.lettering.letters)
        self._meters = meters_of([node for node in nodes if isinstance(node, BudgetedProbability)], context)
        if self._meters.costs:
            self.reading, width = self._meters.reading(query)
        self._factors = list(map(self._factor, nodes, measurements))
        self._joint = joint_table([factor.table for factor in self._factors if factor.table], width)
        context.journal.finished("automaton", self._joint.table.num_states, self._joint.table.successor.size)

    def _factor(self, node: Measure, measurement: Measurement) -> _Factor:
        query, context, direction = self._query, self._context, measurement.direction
        if isinstance(node, LongRun):
            rewards = time_in(query.system, context.everywhere_true(node.path), None)
            return _Factor(direction, None, rewards, has_condition=False, is_mean=True)
        if isinstance(node.path, PathFormula):
            query = replace(query, formula=node.path.formula, direction=direction, automaton=node.path.automaton)
        if isinstance(node, Reward):
            return _reward_factor(node, measurement, query)
        if isinstance(node, BudgetedProbability):
            return _Factor(direction, oriented(self._meters.automaton(query), direction))
        return _Factor(
            direction, oriented(automaton_for(query, context.settings.translation, context.journal), direction)
        )

    def reached(self) -> JointProduct:
        reading, table = self.reading, self._joint.table
        return self._on(
            deterministic_product(self._data.system, reading.letter, table, self._data.initial, offset=reading.offset)
        )

    def total(self, part: DeterministicProduct) -> JointProduct:
        return self._on(total_product(self._data.system, self.reading, self._joint.table, self._data.initial, part))

    def _on(self, product: DeterministicProduct) -> JointProduct:
        graph, joint, memory = product.system.graph, self._joint, product.automaton_state
        objectives, earning, tables = [], dict[int, Mask](), iter(range(len(joint.conditions)))
        for direction, table, rewards, counts, has_condition, is_mean in self._factors:
            rewards = rewards and rewards.select(product.model_choice)
            condition, verdict = None, np.zeros(graph.num_states, np.int8)
            if table:
                own = next(tables)
                condition, verdict = joint.conditions[own], joint.verdicts[own][memory]
                if rewards and counts is not None:
                    rewards = rewards._replace(
                        position=rewards.position * graph.per_choice(counts[joint.states[own][memory]])
                    )
            elif rewards and not is_mean:
                earning[index := len(joint.table.marks) + len(earning)] = earns = rewards.position > 0
                condition = inf(index) if direction is Direction.MAX else fin(index)
                has_ended = ~can_reach(predecessors(graph), graph.any_choice(earns), mask(len(earns), True))
                verdict[has_ended] = -direction.sign
            objectives.append(Objective(direction, rewards, is_mean, condition if has_condition else None, verdict))
        marked, transitions = partial(_marked, product, earning), partial(_marked_transitions, product, earning)
        return JointProduct(
            replace(product, find_marked=marked, find_marked_transitions=transitions), objectives, earning
        )
