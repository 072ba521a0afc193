"""The reward until a goal on the paths of a chain that meet a condition.

The chain is doubled, and a path moves to the second copy as it meets the condition. A step earns its reward times the
probability that the path, having taken it, meets the condition. The sum of these is the expected reward, with 0 for the
paths that never do.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...base.arrays import Ints, Mask, indices, ints, mask, mask_of
from ...base.direction import Direction
from ...base.graphs.graph import reachable, sources
from ...base.numerics.rounding import ROUNDOFF, Bounds, enclose, product
from ...base.supervision import checkpoint
from ...models.chains import graph_of
from ...models.restriction import transitions_of
from ...models.system import System
from ..choice_rewards import ChoiceRewards
from ..solution import Accuracy, Relabelled, Solution, Values
from ..unbounded import Reachability
from .expected import ExpectedReward


def _entries(rewards: ChoiceRewards) -> Ints:
    return np.arange(rewards.size, dtype=np.int32)


class _Weighted(NamedTuple):
    """Entry i + 1 is what the state `earning[i]` earns. The positions of `moving` are by transition."""

    system: System
    chance: Solution
    staying: ChoiceRewards
    moving: ChoiceRewards
    earning: Ints

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        system, (steps, sizes) = self.system, transitions_of(self.system.graph, self.earning)
        if not len(steps):
            return enclose([Fraction(0)] * len(states))
        own, on_step = np.repeat(self.staying.position[self.earning], sizes), self.moving.position[steps]
        of_states = self.staying.amounts.bounds(_entries(self.staying), accuracy)
        of_steps = self.moving.amounts.bounds(_entries(self.moving), accuracy)
        amount = Bounds(*(first[own] + second[on_step] for first, second in zip(of_states, of_steps, strict=True)))
        targets, position = np.unique(system.graph.target[steps], return_inverse=True)
        chance = Bounds(*(side[position] for side in self.chance.bounds(targets, accuracy)))
        nearest = system.probabilities.nearest[system.weight[steps]]
        terms = product(product(Bounds(nearest, nearest), chance), amount)
        lower, upper = (np.add.reduceat(side, np.cumsum(sizes) - sizes) for side in terms)
        error = (sizes + 4) * ROUNDOFF
        lower, upper = np.minimum(lower, 1e308) * (1 - error), upper * (1 + error)
        return Bounds(np.append(0.0, lower)[states], np.append(0.0, upper)[states])

    def exact(self, states: Ints) -> Sequence[Fraction]:
        system, graph, listed = self.system, self.system.graph, [Fraction(0)]
        targets = np.unique(graph.target[transitions_of(graph, self.earning)[0]])
        chance = dict(zip(targets.tolist(), self.chance.exact(targets), strict=True))
        of_states, of_steps = (part.amounts.exact(_entries(part)) for part in (self.staying, self.moving))
        for state in self.earning.tolist():
            checkpoint()
            own, total = of_states[self.staying.position[state]], Fraction(0)
            for step, (target, share) in zip(graph.transitions(state), system.distribution(state), strict=True):
                total += share * chance[target] * Fraction(own + of_steps[self.moving.position[step]])
            listed.append(total)
        return [listed[entry] for entry in states.tolist()]


class Conditioned:
    """A chain, and the paths from `starts` that reach `condition`."""

    def __init__(self, system: System, goal: Mask, condition: Mask, starts: Ints) -> None:
        graph, size = system.graph, system.graph.num_states
        self._image = np.arange(size, dtype=np.int32) + np.int32(size) * condition
        target = np.append(self._image[graph.target], graph.target + size)
        doubled = graph_of(np.tile(np.diff(graph.transition_start), 2), target)
        self._system = System(doubled, np.tile(system.weight, 2), system.probabilities)
        states = np.arange(2 * size, dtype=np.int32)
        self._chance = Reachability(self._system, states >= size, mask(2 * size, True), direction=Direction.MAX)
        self._is_lost = self._chance.extremes(states)[0]
        self._ends = np.tile(goal, 2) | self._is_lost
        self._counts = reachable(doubled, mask_of(self._image[starts], 2 * size), ~self._ends) & ~self._ends

    @property
    def probability(self) -> Solution:
        """Of the condition."""
        return Relabelled(self._chance, self._image)

    def reward(self, of_states: ChoiceRewards, of_transitions: ChoiceRewards) -> Values:
        """The expected reward until the goal, where a path that misses the condition counts as 0."""
        graph = self._system.graph
        staying, moving = (part._replace(position=np.tile(part.position, 2)) for part in (of_states, of_transitions))
        earns = staying.position > 0
        earns[sources(graph)[(moving.position > 0) & ~self._is_lost[graph.target]]] = True
        earning, position = indices(earns & self._counts), ints(graph.num_states)
        position[earning] = np.arange(1, len(earning) + 1, dtype=np.int32)
        amounts = _Weighted(self._system, self._chance, staying, moving, earning)
        rewards = ChoiceRewards(position, len(earning) + 1, amounts)
        return Relabelled(ExpectedReward(self._system, rewards, self._ends, direction=Direction.MAX), self._image)
