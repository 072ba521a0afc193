"""The gain and the bias of a policy, from the reward and the time between two visits to a reference state.

By the renewal-reward theorem the gain is their ratio, whatever the period is. Both are expected rewards until a goal,
so they need no subtraction, and a tiny gain keeps its relative precision.
"""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Floats, Ints, Mask, indices, ints, mask, mask_of
from ...base.direction import Direction
from ...base.graphs.assumptions import assume_indices, assume_rows
from ...base.graphs.graph import Graph, can_reach, predecessors
from ...base.graphs.mecs import find_mecs
from ...base.graphs.sccs import group_states
from ...base.kernels.kernel import assuming, kernel
from ...base.numerics.rational import rational
from ...base.numerics.rounding import ROUNDOFF, Bounds
from ...models.data import Numbers
from ...models.restriction import with_choices
from ...models.system import System
from ..choice_rewards import ChoiceRewards
from ..solution import Accuracy
from .expected import ExpectedReward

_STEPS_PER_STATE = 4
# Lehmer's generator, so that an answer is the same in every run.
_MULTIPLIER, _MODULUS = 48_271, 2**31 - 1
_ROUGH = Accuracy(0.01, 1e-100)


def _assume_choices(graph: Graph, chosen: Ints, found: Ints) -> None:
    assume_indices(found, graph.num_states, "start")
    is_own = (graph.choice_start[:-1] <= chosen) & (chosen < graph.choice_start[1:])
    assert is_own.all(), "the policy takes a choice that its state has"
    assert np.diff(graph.transition_start)[chosen].all(), "each choice has a successor"


@assuming(assume_rows, _assume_choices)
@kernel
def _walk_at_random(
    graph: Graph, weight: Ints, probability: Floats, chosen: Ints, count: int, sizes: Ints, found: Ints, visits: Ints
) -> int:
    seed = 1
    for index in range(count):
        state = found[index]
        for _ in range(_STEPS_PER_STATE * sizes[index]):
            seed = seed * _MULTIPLIER % _MODULUS
            transition, last = graph.transition_start[chosen[state]], graph.transition_start[chosen[state] + 1] - 1
            left = seed / _MODULUS - probability[weight[transition]]
            while left > 0.0 and transition < last:
                transition += 1
                left -= probability[weight[transition]]
            state = graph.target[transition]
            visits[state] += 1
            if visits[state] > visits[found[index]]:
                found[index] = state
    return 0


def most_visited(system: System, chosen: Ints, starts: Ints, sizes: Ints) -> Ints:
    """A guess at the state where a path from each start spends most time, if it stays among that many states."""
    found, rows = starts.copy(), (system.graph, system.weight, system.probabilities.nearest)
    _walk_at_random(*rows, chosen, len(found), sizes, found, ints(len(chosen)))
    return found


def recurrent_references(system: System, chosen: Ints) -> Ints:
    """A state of each bottom component of the policy."""
    found = find_mecs(with_choices(system, chosen, None, lambda target, _: target).graph)
    start, members = group_states(found.of_state, found.number)
    return most_visited(system, chosen, members[start[:-1]], np.diff(start))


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
        reward, time = self._reward.bounds(self._copies, accuracy), self._time.bounds(self._copies, accuracy)
        with np.errstate(all="ignore"):
            lower, upper = reward.lower / time.upper, reward.upper / time.lower
        return Bounds(np.nextafter(lower * (1 - 2 * ROUNDOFF), 0), np.nextafter(upper * (1 + 2 * ROUNDOFF), np.inf))

    def estimates(self, states: Ints, accuracy: Accuracy | None) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        """The gain by reference state, and the reward and the time from each of `states` to a reference state.

        Without an accuracy they are rationals.
        """
        asked, count = np.concatenate([states, self._copies]), len(states)
        reward, time = (_values(solution, asked, accuracy) for solution in (self._reward, self._time))
        return reward[count:] / time[count:], reward[:count], time[:count]


def _values(solution: ExpectedReward, states: Ints, accuracy: Accuracy | None) -> NDArray[Any]:
    if accuracy is None:
        return np.array(list(map(rational, solution.exact(states))), object)
    lower, upper = solution.bounds(states, accuracy)
    return (lower + upper) / 2


def lead_to(system: System, chosen: Ints, goal: Mask) -> None:
    """Change the choice of each state that `chosen` cannot take to `goal`, but other choices can."""
    reverse, choices = predecessors(system.graph), system.graph.num_choices
    can_reach(reverse, can_reach(reverse, goal, mask_of(chosen, choices)), mask(choices, True), chosen)


def hasten_to(system: System, chosen: Ints, goal: Mask, patience: int) -> None:
    """Like `lead_to`, but it also changes a choice where that saves `patience` steps.

    A policy may linger in some region for so long that its bias has no precision left.
    """
    position = ints(system.graph.num_choices, 1)
    position[chosen] = 0
    effort = ExpectedReward(
        system, ChoiceRewards.of(Numbers(position, [Fraction(1), Fraction(patience)])), goal, direction=Direction.MIN
    )
    effort.bounds(indices(~goal), _ROUGH)
    chosen[~goal] = effort.strategy()[~goal]
