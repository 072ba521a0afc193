"""A discounted sum from its first steps alone, which pays where those see only a small part of a large system."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from ....base.arrays import Ints, mask_of, spans
from ....base.direction import Direction
from ....base.graphs.graph import Graph
from ....base.numerics.rounding import Bounds, enclose
from ....models.system import System
from ...choice_rewards import SignedRewards
from ...quantities import is_precise
from ...solution import Accuracy, Values
from .questions import signed_cumulative, signed_discounted

# The steps must cost less than this many passes over a system with at least so many transitions.
_MOST_PASSES, _FEWEST_TRANSITIONS, _MOST_STEPS = 50, 50_000, 2_000
# The weight of the steps that are left out, as a share of the tolerance.
_TAIL = 0.01


def _is_cheap(graph: Graph, starts: Ints, steps: int) -> bool:
    """A state at distance d from the starts takes part in all but d of the steps."""
    first, is_seen = graph.transition_start[graph.choice_start], mask_of(starts, graph.num_states)
    layer, budget = starts, _MOST_PASSES * graph.num_transitions
    for left in range(steps, 0, -1):
        targets = graph.target[spans(first[layer], first[layer + 1])]
        if (budget := budget - left * len(targets)) < 0:
            return False
        layer = np.unique(targets[~is_seen[targets]])
        is_seen[layer] = True
    return True


class TruncatedSum:
    """The values of `signed_discounted`, with no strategy."""

    def __init__(self, system: System, rewards: SignedRewards, discount: Fraction, direction: Direction) -> None:
        self._system, self._rewards, self._discount, self._direction = system, rewards, discount, direction

    @cached_property
    def _whole(self) -> Values:
        return signed_discounted(self._system, self._rewards, self._discount, self._direction)

    def _after(self, steps: int, states: Ints, accuracy: Accuracy) -> Bounds:
        """The later steps earn no less than the least reward would, and no more than the greatest."""
        assert self._rewards.net
        table, weight = self._rewards.net.table, self._discount**steps / (1 - self._discount)
        least, most = enclose([min(table) * weight]).lower, enclose([max(table) * weight]).upper
        first = signed_cumulative(self._system, self._rewards, steps, self._direction, self._discount)
        lower, upper = first.bounds(states, accuracy)
        with np.errstate(all="ignore"):
            return Bounds(np.nextafter(lower + least, -np.inf), np.nextafter(upper + most, np.inf))

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        graph = self._system.graph
        if graph.num_transitions >= _FEWEST_TRANSITIONS and 1e-9 < self._discount < 1 - Fraction(1, _MOST_STEPS):
            steps = math.ceil(math.log(accuracy.tolerance * _TAIL, self._discount))
            if steps <= _MOST_STEPS and _is_cheap(graph, states, steps):
                found = self._after(steps, states, accuracy)
                if is_precise(*found, accuracy.tolerance / 2).all():
                    return found
        return self._whole.bounds(states, accuracy)

    def exact(self, states: Ints) -> Sequence[Fraction | float]:
        return self._whole.exact(states)
