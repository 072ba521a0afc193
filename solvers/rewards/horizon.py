"""The optimal expected reward within a number of steps, and at the end of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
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
from ..stepwise import Steps, Stepwise
from .discounting import ending

# Times a probability that underflows, a larger value could be off by more than the floor of the bounds.
_LARGEST = 10**40


class _InFractions(NamedTuple):
    inner: Values

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        return enclose(self.inner.exact(states))

    def exact(self, states: Ints) -> Sequence[Fraction | float]:
        return self.inner.exact(states)


@dataclass(frozen=True)
class Horizon:
    values: Values
    steps: Steps  # For the scheduler.

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        return self.values.bounds(states, accuracy)

    def exact(self, states: Ints) -> Sequence[Fraction | float]:
        return self.values.exact(states)


def _stepwise(
    system: System, final: Numbers | None, rewards: ChoiceRewards | None, steps: int, direction: Direction
) -> Stepwise:
    size = system.graph.num_states
    worth = Listed(final or Numbers(ints(size), [Fraction(0)]))
    return Stepwise(system, worth, steps, mask(size, True), mask(size), direction, rewards=rewards)


def _values(stepwise: Stepwise, most: Fraction | float) -> Values:
    if not stepwise.steps:
        return stepwise.final
    return stepwise if most <= _LARGEST else _InFractions(stepwise)


def cumulative_reward(
    system: System, rewards: ChoiceRewards, steps: int, *, direction: Direction, discount: Fraction = Fraction(1)
) -> Horizon:
    """What the first `steps` steps earn. The reward of step i, from 0, counts `discount ** i` times."""
    # The steps end when the values stop changing, long before there have been this many.
    most = max(rewards.amounts.exact(np.arange(rewards.size, dtype=np.int32))) * min(steps, 2**62)
    if discount == 1 and not rewards.is_by_transition(system):
        stepwise = _stepwise(system, None, rewards, steps, direction)
        return Horizon(_values(stepwise, most), stepwise)
    larger, earned, stride = ending(system, rewards, discount)
    values, size = _values(_stepwise(larger, None, earned, stride * steps, direction), most), system.graph.num_states
    nothing = Listed(Numbers(ints(size), [Fraction(0)]))
    return Horizon(values, Steps(system, nothing, steps, mask(size, True), mask(size), direction, rewards, discount))


def instantaneous_reward(system: System, of_states: Numbers, steps: int, *, direction: Direction) -> Horizon:
    """The reward of the state after `steps` steps."""
    stepwise = _stepwise(system, of_states, None, steps, direction)
    return Horizon(_values(stepwise, max(of_states.table)), stepwise)
