"""The optimal expected reward within a number of steps, and at the end of them."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...base.arrays import Ints, ints, mask
from ...base.direction import Direction
from ...base.numerics.rounding import Bounds, enclose
from ...models.data import Numbers
from ...models.system import System
from ..choice_rewards import ChoiceRewards, Listed
from ..solution import Accuracy, Values
from ..stepwise import Stepwise

# Times a probability that underflows, a larger value could be off by more than the floor of the bounds.
_LARGEST = 10**40


class _InFractions(NamedTuple):
    inner: Values

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        return enclose(self.inner.exact(states))

    def exact(self, states: Ints) -> Sequence[Fraction | float]:
        return self.inner.exact(states)


class Horizon(NamedTuple):
    values: Values
    steps: Stepwise  # For the scheduler.


def _horizon(
    system: System,
    final: Numbers,
    rewards: ChoiceRewards | None,
    steps: int,
    direction: Direction,
    most: Fraction | float,
) -> Horizon:
    size = system.graph.num_states
    stepwise = Stepwise(system, Listed(final), steps, mask(size, True), mask(size), direction, rewards=rewards)
    if not steps:
        return Horizon(stepwise.final, stepwise)
    return Horizon(stepwise if most <= _LARGEST else _InFractions(stepwise), stepwise)


def cumulative_reward(system: System, rewards: ChoiceRewards, steps: int, *, direction: Direction) -> Horizon:
    """What the first `steps` steps earn."""
    nothing = Numbers(ints(system.graph.num_states), [Fraction(0)])
    most = max(rewards.amounts.exact(np.arange(rewards.size, dtype=np.int32)))
    # The steps end when the values stop changing, long before there have been this many.
    return _horizon(system, nothing, rewards, steps, direction, most * min(steps, 2**62))


def instantaneous_reward(system: System, of_states: Numbers, steps: int, *, direction: Direction) -> Horizon:
    """The reward of the state after `steps` steps."""
    return _horizon(system, of_states, None, steps, direction, max(of_states.table))
