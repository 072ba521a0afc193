"""A discount as the probability that a path goes on after a step, and else ends."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...base.arrays import Ints, Mask, indices, ints, mask_of, offsets
from ...base.direction import Direction
from ...base.graphs.graph import Graph
from ...base.numerics.rounding import Bounds
from ...models.chains import extended
from ...models.data import distinct_pairs
from ...models.restriction import with_state
from ...models.system import ProbabilityTable, System
from ..choice_rewards import ChoiceRewards
from ..solution import Accuracy
from .expected import ExpectedReward

if TYPE_CHECKING:
    from ..nature.cutting import AnyReward


class Ending(NamedTuple):
    """A system whose last state is where paths end. The states and choices of the original keep their numbers."""

    system: System
    rewards: ChoiceRewards
    stride: int  # The number of its steps for each of the original.


def _with_end(system: System) -> System:
    return with_state(system, ints(1, system.graph.num_states), [Fraction(1)])


def _ending_in_each_step(system: System, rewards: ChoiceRewards, discount: Fraction) -> Ending:
    """Each choice gets one more transition."""
    (states, choice_start, transition_start, target), old = system.graph, system.probabilities
    above, below = discount.as_integer_ratio()
    scaled = ProbabilityTable(
        [int(each) * above for each in old.numerators], [int(each) * below for each in old.denominators]
    )
    table = ProbabilityTable.of([Fraction(1), 1 - discount]).followed_by(scaled)
    ends, longer = transition_start[1:], offsets(np.diff(transition_start) + 1)
    graph = Graph(states, choice_start, longer, np.insert(target, ends, states))
    larger = _with_end(System(graph, np.insert(system.weight + 2, ends, 1), table))
    return Ending(larger, rewards._replace(position=np.append(rewards.position, ints(1))), 1)


def _ending_between_steps(system: System, rewards: ChoiceRewards, discount: Fraction) -> Ending:
    """A path enters each state through a new one, which pays the reward of the transition and may end the path.

    This reads no probability, so intervals will do. The transitions of the original keep their numbers too.
    """
    states, choice_start, transition_start, target = system.graph
    is_by_transition = rewards.is_by_transition(system)
    through, entered, paid = distinct_pairs(target, rewards.position if is_by_transition else ints(len(target)))
    table, weights = extended(system.probabilities, [discount, 1 - discount] if discount < 1 else [discount])
    added, size = len(entered), len(weights)
    graph = Graph(
        states + added,
        offsets(np.append(np.diff(choice_start), ints(added, 1))),
        offsets(np.append(np.diff(transition_start), ints(added, size))),
        np.append(through + states, np.column_stack([entered, ints(added, states + added)])[:, :size]),
    )
    own = ints(system.graph.num_choices) if is_by_transition else rewards.position
    larger = _with_end(System(graph, np.append(system.weight, np.tile(weights, added)), table))
    return Ending(larger, rewards._replace(position=np.concatenate([own, paid, ints(1)])), 2)


def ending(system: System, rewards: ChoiceRewards, discount: Fraction) -> Ending:
    """The discount is above 0. Only with intervals may it be 1."""
    return (_ending_between_steps if system.has_intervals else _ending_in_each_step)(system, rewards, discount)


def _until(system: System, rewards: ChoiceRewards, goal: Mask | None, direction: Direction) -> AnyReward:
    if not system.has_intervals:
        return ExpectedReward(system, rewards, goal, direction=direction)
    from ..nature.cutting import expected_reward

    return expected_reward(system, rewards, goal, direction=direction)


class DiscountedReward:
    """The optimal expected sum in which the reward of step i, from 0, counts `discount ** i` times.

    If the discount is 1, the sum may end at a `goal`.
    """

    def __init__(
        self,
        system: System,
        rewards: ChoiceRewards,
        discount: Fraction,
        *,
        direction: Direction,
        goal: Mask | None = None,
    ) -> None:
        self._graph, self._direction, (self._larger, earned, _) = (
            system.graph,
            direction,
            ending(system, rewards, discount),
        )
        size = self._larger.graph.num_states
        end = mask_of([size - 1], size) if discount < 1 else None if goal is None else mask_of(indices(goal), size)
        self._inner = _until(self._larger, earned, end, direction)

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        return self._inner.bounds(states, accuracy)

    def exact(self, states: Ints) -> Sequence[Fraction | float]:
        return self._inner.exact(states)

    def strategy(self) -> Ints:
        return self._inner.strategy()[: self._graph.num_states]

    def best_order(self, precision: float | None) -> Ints:
        from ..nature.cutting import best_order

        return best_order(self._inner, self._larger, self._direction, precision)[: self._graph.num_transitions]


def reward_until(
    system: System, rewards: ChoiceRewards, goal: Mask | None, direction: Direction
) -> AnyReward | DiscountedReward:
    """As `ExpectedReward`, also where nature can cut transitions or picks among their rewards."""
    if rewards.is_by_transition(system):
        return DiscountedReward(system, rewards, Fraction(1), direction=direction, goal=goal)
    return _until(system, rewards, goal, direction)
