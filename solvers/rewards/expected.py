"""The optimal expected reward until a goal, or in total (Forejt, Kwiatkowska, Norman and Parker, SFM 2011).

The values 0 and infinity are found on the graph. End components that earn nothing are collapsed, which leaves a
stochastic shortest path problem with one solution (Bertsekas and Tsitsiklis, 1991).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ...base.arrays import Floats, Ints, Mask, ints, mask, mask_of
from ...base.direction import Direction
from ...base.graphs.graph import can_reach, cannot_avoid, choices_within, predecessors
from ...base.graphs.mecs import find_mecs
from ...base.graphs.sccs import find_sccs
from ...base.numerics.rounding import Bounds, enclose
from ...base.supervision import checkpoint
from ...models.intervals.rows import can_cut, needs_positive_ends
from ...models.system import System
from ..choice_rewards import ChoiceRewards
from ..equations import LARGEST
from ..quotient import Quotient, collapse, components_within, take_any
from ..solution import Accuracy, Values
from ..topological import Problem, Workings, solve_bounds, solve_exactly
from ..unbounded import Reachability


class ExpectedReward:
    """What is earned before `goal`, which is infinite for a path that misses it. With no goal, all that is earned.

    `is_analysed` is as for `Reachability`.
    """

    def __init__(
        self,
        system: System,
        rewards: ChoiceRewards,
        goal: Mask | None,
        *,
        direction: Direction,
        is_analysed: bool = False,
    ) -> None:
        checkpoint("analysing the graph")
        if not is_analysed and can_cut(system):
            raise needs_positive_ends("a total reward without a goal, or with both signs,")
        graph, earns = system.graph, rewards.position > 0
        self._system, self._direction = system, direction if system.is_nondeterministic else Direction.MAX
        self._quotient: Quotient | None = None
        # The states whose choice the graph decides, and those choices.
        self._is_steered, self._steering = mask(graph.num_states), graph.choice_start[:-1].copy()
        # In the quotient: the choices that keep a least reward at 0.
        self._thrifty: Mask | None = None
        if self._direction is Direction.MIN:
            self._zero, self._infinite = self._decide_least(earns, goal)
        elif goal is None:
            self._zero, self._infinite = self._decide_greatest_total(earns)
        else:
            self._zero, self._infinite = self._decide_greatest(earns, goal)
        self._reduced = self._quotient.system if self._quotient else system
        self._rewards = rewards.select(self._quotient.origin) if self._quotient else rewards
        self._policy, self._is_repriced = ints(len(self._zero)), False
        self._workings: Workings | None = None
        self._guess: Floats | None = None

    def _decide_greatest(self, earns: Mask, goal: Mask) -> tuple[Mask, Mask]:
        """The states with the values 0 and infinity. No end component lies among the others."""
        graph = self._system.graph
        usable = graph.per_choice(~goal)
        reverse = predecessors(graph, usable)
        avoiding = cannot_avoid(graph, reverse, goal, usable)[1]
        infinite = self._is_steered = take_any(graph, avoiding, self._steering)
        if infinite.any():
            infinite = self._is_steered = can_reach(reverse, infinite, usable, self._steering)
        positive = graph.any_choice(earns & usable) | infinite
        if not (positive | goal).all():
            positive = can_reach(reverse, positive, usable)
        return ~positive, infinite

    def _decide_greatest_total(self, earns: Mask) -> tuple[Mask, Mask]:
        graph = self._system.graph
        reverse, everything = predecessors(graph), mask(graph.num_choices, True)
        positive = can_reach(reverse, graph.any_choice(earns), everything)
        found = find_mecs(graph, graph.per_choice(positive))
        earning = take_any(graph, found.choices & earns, self._steering)
        earning = can_reach(reverse, earning, found.choices, self._steering)
        infinite = self._is_steered = can_reach(reverse, earning, everything, self._steering)
        idle = components_within(graph, found, ~infinite)
        if not idle.number:
            return ~positive, infinite
        self._quotient = collapse(self._system, idle)
        return self._quotient.image(~positive), self._quotient.image(infinite)

    def _decide_least(self, earns: Mask, goal: Mask | None) -> tuple[Mask, Mask]:
        graph = self._system.graph
        if goal is None:
            # A finite total ends in an end component that earns nothing.
            goal = self._is_steered = take_any(graph, find_mecs(graph, ~earns).choices, self._steering)
        sure = Reachability(self._system, goal, mask(len(goal), True), direction=Direction.MAX, is_analysed=True)
        finite = sure.extremes(np.arange(len(goal), dtype=np.int32))[1]
        waiting = finite & ~goal
        usable = graph.per_choice(waiting)
        risky = mask(len(usable)) if finite.all() else usable & ~choices_within(graph, finite)
        free = usable & ~risky & ~earns
        idle = find_mecs(graph, free)
        if idle.number or risky.any():
            quotient = self._quotient = collapse(self._system, idle, risky)
            graph, free = quotient.system.graph, free[quotient.origin]
            finite, waiting = quotient.image(finite), quotient.image(waiting)
        positive = waiting & ~graph.any_choice(free)
        if free.any():
            positive, self._thrifty = cannot_avoid(graph, predecessors(graph, free), positive, free)
        return finite & ~positive, ~finite

    def _images(self, states: Ints) -> Ints:
        return self._quotient.of_state[states] if self._quotient else states

    def is_zero(self, states: Ints) -> Mask:
        return self._zero[self._images(states)]

    def reprice(self, amounts: Values) -> None:
        """Other amounts for the same entries of the rewards. What the graph has shown stays true.

        From then on it must always be asked for the same states, since each solution starts from the last.
        """
        self._rewards, self._is_repriced = self._rewards._replace(amounts=amounts), True

    def is_infinite(self, states: Ints) -> Mask:
        return self._infinite[self._images(states)]

    def _problem(self, images: Ints) -> Problem:
        graph, unknown = self._reduced.graph, ~(self._zero | self._infinite)
        wanted = mask_of(images, len(unknown))
        if self._workings:
            components = self._workings.components
        else:
            components = find_sccs(graph, graph.per_choice(unknown), wanted)
        return Problem(self._reduced, components, wanted, unknown, mask(len(unknown)), self._direction)

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        images = self._images(states)
        known = np.where(self._infinite[images], np.inf, 0.0)
        if (self._zero[images] | self._infinite[images]).all():
            return Bounds(known, known.copy())
        rounded = self._rewards.rounded(accuracy._replace(tolerance=accuracy.tolerance / 4))
        if rounded.amount.max() > LARGEST:
            return enclose(self._exact(self._problem(images), images))
        problem = self._problem(images)._replace(rewards=rounded)
        if self._is_repriced and self._workings is None:
            self._workings = Workings(problem.components)
        value, self._policy, _, _ = solve_bounds(problem, accuracy, workings=self._workings)
        self._guess = value[0::2] if self._system.has_intervals else None
        return Bounds(value[0::2][images] + known, value[1::2][images] + known)

    def exact(self, states: Ints) -> Sequence[Fraction | float]:
        images = self._images(states)
        problem = self._problem(images)
        if problem.has_cycles_and_choices and not self._policy.any():
            self.bounds(states, Accuracy(1e-6, 1e-100))
        return self._exact(problem, images)

    def _exact(self, problem: Problem, images: Ints) -> list[Fraction | float]:
        earned = self._rewards.rationals() if problem.unknown[images].any() else None
        value = solve_exactly(problem, self._policy, earned, self._guess)
        return [math.inf if self._infinite[image] else value(image) for image in images.tolist()]

    def strategy(self) -> Ints:
        """A choice for each state that achieves what `bounds` or `exact` last returned."""
        graph = self._system.graph
        chosen = self._reduced.graph.choice_start[:-1] + self._policy
        if self._thrifty is not None:
            take_any(self._reduced.graph, self._thrifty, chosen)
        if self._quotient:
            chosen = self._quotient.lifted(chosen, graph, predecessors(graph, self._quotient.collapsed.choices))
        return np.where(self._is_steered, self._steering, chosen)
