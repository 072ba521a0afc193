"""The gain of a policy and its exact bias, from the reward and the time between two visits to a reference state.

By the renewal-reward theorem the gain is their ratio, whatever the period is. Both are expected rewards until a goal,
so they need no subtraction, and a tiny gain keeps its relative precision.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Ints, mask_of
from ...base.direction import Direction
from ...base.graphs.mecs import find_mecs
from ...base.graphs.sccs import group_states
from ...base.numerics.rational import rational
from ...base.numerics.rounding import Bounds, ratio
from ...models.restriction import with_choices
from ...models.system import System
from ..choice_rewards import ChoiceRewards
from ..cyclic.policies import most_visited
from ..solution import Accuracy
from .expected import ExpectedReward


def recurrent_references(system: System, chosen: Ints) -> Ints:
    """A state of each bottom component of the policy, where a path spends much of its time."""
    chain = with_choices(system, chosen, None, lambda target, _: target)
    found = find_mecs(chain.graph)
    start, members = group_states(found.of_state, found.number)
    return most_visited(chain.graph, chain.weight, chain.probabilities.nearest, members[start[:-1]], np.diff(start))


class Renewal:
    """For the states from which `chosen` leads to `references`."""

    def __init__(
        self, system: System, rewards: ChoiceRewards, durations: ChoiceRewards, chosen: Ints, references: Ints
    ) -> None:
        # A copy of each reference state, after all the others, starts the cycle that ends in the original.
        rows = np.concatenate([chosen, chosen[references]])
        chain, goal = with_choices(system, rows, None, lambda target, _: target), mask_of(references, len(rows))
        self._copies = np.arange(len(chosen), len(rows), dtype=np.int32)
        self._reward = ExpectedReward(chain, rewards.select(rows), goal, direction=Direction.MAX)
        self._time = ExpectedReward(chain, durations.select(rows), goal, direction=Direction.MAX)

    def gain_bounds(self, accuracy: Accuracy) -> Bounds:
        """By reference state."""
        return ratio(self._reward.bounds(self._copies, accuracy), self._time.bounds(self._copies, accuracy))

    def exact(self, states: Ints) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        """In rationals: the gain by reference state, and the reward and the time from each of `states` to one."""
        asked, count = np.concatenate([states, self._copies]), len(states)
        reward, time = (np.array(list(map(rational, each.exact(asked))), object) for each in (self._reward, self._time))
        return reward[count:] / time[count:], reward[:count], time[:count]
