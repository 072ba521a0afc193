"""Strategy iteration for a game in which nature can cut transitions (Condon, 1993).

The side that helps to reach the goal switches only where that is strictly better, so it never starts to go round in
circles. The other side simply does what is best for the values, which is optimal once those are.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Floats, Ints, Mask, indices, owners
from ...base.direction import Direction
from ...base.graphs.graph import sources
from ...base.numerics.rational import fraction, rational
from ...base.numerics.rounding import FLOOR, Bounds
from ...base.supervision import checkpoint
from ...models.system import System
from ..choice_rewards import ChoiceRewards
from ..solution import Accuracy
from .regions import Helpers
from .replies import ExactNature, Preferences, comparable, order_by

# What a switch must gain to be more than the rounding of one step.
_NOISE = 1e-13
# A step costs far less than an evaluation, and carries each improvement on to the next states.
_STEPS = 50


@dataclass
class Strategies:
    """The scheduler's choice in each state, and nature's order. They change only in the `open` states."""

    system: System
    direction: Direction  # The scheduler's. Nature has the other.
    helpers: Helpers
    open: Mask
    rewards: ChoiceRewards | None
    chosen: Ints
    order: Ints

    @cached_property
    def _preferences(self) -> Preferences:
        return Preferences(self.system, self.direction.opposite)

    @cached_property
    def _source(self) -> Ints:
        return sources(self.system.graph)

    @property
    def _helper_direction(self) -> Direction:
        return self.direction.opposite_if(not self.helpers.scheduler)

    def _best(self, by_choice: NDArray[Any]) -> tuple[NDArray[Any], Ints]:
        start = self.system.graph.choice_start
        best = (np.maximum if self.direction is Direction.MAX else np.minimum).reduceat(by_choice, start[:-1])
        optimal = indices(by_choice == best[owners(start)])
        return best, optimal[np.searchsorted(optimal, start[:-1])]

    def _adopt(self, gaining: Mask, choices: Ints, order: Ints, is_first: bool) -> None:
        of_other = self.open & is_first
        of_scheduler, of_nature = (gaining, of_other) if self.helpers.scheduler else (of_other, gaining)
        self.chosen, self.order = (
            np.where(of_scheduler, choices, self.chosen),
            np.where(of_nature[self._source], order, self.order),
        )

    def improve(self, values: Bounds) -> bool:
        """From bounds on what the helper's strategy achieves. Returns whether that has changed."""
        graph, preferences, sign = self.system.graph, self._preferences, self._helper_direction.sign
        achieved, at_best = (side.copy() for side in values[:: int(sign)])
        earned: Floats | float = 0.0
        if self.rewards:
            rounded = self.rewards.rounded(Accuracy(_NOISE, 0.0))
            earned = rounded.amount[2 * rounded.position + (sign < 0)]
        for step in range(_STEPS):
            checkpoint("improving the strategies")
            preferences.reply(worth := achieved[graph.target])
            terms = preferences.probability * np.where(preferences.probability > 0, worth, 0.0)
            best, choices = self._best(earned + np.add.reduceat(terms, graph.transition_start[:-1]))
            gaining = self.open & (sign * best > sign * at_best * (1 + sign * _NOISE) + FLOOR)
            self._adopt(gaining, choices, preferences.order, step == 0)
            if not gaining.any():
                return step > 0
            achieved[gaining] = at_best[gaining] = best[gaining]
        return True

    def improve_exactly(self, values: Sequence[Any]) -> bool:
        graph, nature = self.system.graph, ExactNature(self.system, self.direction.opposite)
        rank = comparable(np.array(values, object))
        earned = self.rewards.rationals() if self.rewards else lambda _: 0
        by_choice = np.zeros(graph.num_choices, object)
        for choice in indices(graph.per_choice(self.open)).tolist():
            checkpoint("improving the strategies")
            row = nature.reply(choice, rank.item)
            is_infinite = any(values[target] == math.inf for target, _ in row)
            terms = (share * rational(values[target]) for target, share in row)
            by_choice[choice] = math.inf if is_infinite else fraction(rational(0) + earned(choice) + sum(terms))
        best, choices = self._best(by_choice)
        gaining = self.open & (best > values if self._helper_direction is Direction.MAX else best < values)
        self._adopt(gaining, choices, order_by(self.system, nature.direction, rank[graph.target]), True)
        return bool(gaining.any())
