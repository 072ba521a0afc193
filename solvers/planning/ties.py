"""The choices that are as good as the best, given the optimal values."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...base.arrays import Mask, indices, mask, owners
from ...base.direction import Direction
from ...base.numerics.rational import Rational
from ...base.numerics.rounding import FLOOR, ROUNDOFF, Bounds
from ...base.supervision import checkpoint
from ...models.system import System
from ..choice_rewards import NO_REWARDS, RoundedRewards
from ..nature.replies import exact_replies_to, replies_to


def possible_ties(system: System, values: Bounds, direction: Direction, rewards: RoundedRewards = NO_REWARDS) -> Mask:
    """Every optimal choice, and those that the bounds on the optimal values cannot tell from one."""
    graph, is_max = system.graph, direction is Direction.MAX
    outer, inner = values[::-1] if is_max else values
    worth = outer[graph.target]
    expected = np.add.reduceat(replies_to(system, direction)(worth) * worth, graph.transition_start[:-1])
    if rewards.are_present:
        expected += rewards.amount[2 * rewards.position + is_max]
    error, best = (np.diff(graph.transition_start) + 4) * ROUNDOFF, inner[owners(graph.choice_start)]
    return np.asarray(expected * (1 + error) + FLOOR >= best if is_max else expected * (1 - error) - FLOOR <= best)


def exact_ties(
    system: System,
    direction: Direction,
    among: Mask,
    value: Callable[[int], Rational],
    earned: Callable[[int], Rational] | None = None,
) -> Mask:
    """The optimal ones `among` some choices. `value` must know the states that own them, and their successors."""
    graph, rows, ties = system.graph, exact_replies_to(system, direction), mask(len(among))
    for state in indices(graph.any_choice(among)).tolist():
        checkpoint("comparing choices")
        for choice, row in zip(graph.choices(state), rows(state, value), strict=True):
            if among[choice]:
                expected = sum(probability * value(successor) for successor, probability in row)
                ties[choice] = expected + (earned(choice) if earned else 0) == value(state)
    return ties
