"""A discount as the probability that a path goes on after a step, and else ends."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...base.arrays import Ints, Mask, ints, mask_of, offsets
from ...base.direction import Direction
from ...base.graphs.graph import Graph
from ...base.numerics.rounding import Bounds
from ...models.chains import extended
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
    stride: int  # The number of its steps for each of the original.

    def lifted(self, rewards: ChoiceRewards) -> ChoiceRewards:
        added = self.system.graph.num_choices - len(rewards.position)
        return rewards._replace(position=np.append(rewards.position, ints(added)))


def scaled(table: ProbabilityTable, factor: Fraction) -> ProbabilityTable:
    above, below = factor.as_integer_ratio()
    return ProbabilityTable(
        [int(each) * above for each in table.numerators], [int(each) * below for each in table.denominators]
    )


def _with_end(system: System) -> System:
    return with_state(system, ints(1, system.graph.num_states), [Fraction(1)])


def ending_in_each_step(system: System, discount: Fraction) -> Ending:
    """Each choice gets one more transition."""
    states, choice_start, transition_start, target = system.graph
    table = ProbabilityTable.of([Fraction(1), 1 - discount]).followed_by(scaled(system.probabilities, discount))
    ends, longer = transition_start[1:], offsets(np.diff(transition_start) + 1)
    graph = Graph(states, choice_start, longer, np.insert(target, ends, states))
    return Ending(_with_end(System(graph, np.insert(system.weight + 2, ends, 1), table)), 1)


def ending_between_steps(system: System, discount: Fraction) -> Ending:
    """A path enters each state through a new one, where it may end. This reads no probability, so intervals will do."""
    states, choice_start, transition_start, target = system.graph
    table, weights = extended(system.probabilities, [discount, 1 - discount])
    own = np.arange(states, dtype=np.int32)
    graph = Graph(
        2 * states,
        offsets(np.append(np.diff(choice_start), ints(states, 1))),
        offsets(np.append(np.diff(transition_start), ints(states, 2))),
        np.append(target + states, np.column_stack([own, ints(states, 2 * states)])),
    )
    return Ending(_with_end(System(graph, np.append(system.weight, np.tile(weights, states)), table)), 2)


def ending(system: System, discount: Fraction) -> Ending:
    """The discount is above 0 and below 1."""
    return (ending_between_steps if system.has_intervals else ending_in_each_step)(system, discount)


def reward_until(system: System, rewards: ChoiceRewards, goal: Mask | None, direction: Direction) -> AnyReward:
    """As `ExpectedReward`, also where nature can cut transitions."""
    if not system.has_intervals:
        return ExpectedReward(system, rewards, goal, direction=direction)
    from ..nature.cutting import expected_reward

    return expected_reward(system, rewards, goal, direction=direction)


class DiscountedReward:
    """The optimal expected sum in which the reward of step i, from 0, counts `discount ** i` times."""

    def __init__(self, system: System, rewards: ChoiceRewards, discount: Fraction, *, direction: Direction) -> None:
        self._size, larger = system.graph.num_states, ending(system, discount)
        size = larger.system.graph.num_states
        end = mask_of([size - 1], size)
        self._inner = reward_until(larger.system, larger.lifted(rewards), end, direction)

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        return self._inner.bounds(states, accuracy)

    def exact(self, states: Ints) -> Sequence[Fraction | float]:
        return self._inner.exact(states)

    def strategy(self) -> Ints:
        return self._inner.strategy()[: self._size]
