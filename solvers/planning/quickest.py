"""Strategies that get on with it: among the optimal ones, about the least expected number of steps."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress

import numpy as np

from ...base.arrays import Floats, Ints, Mask, floats, indices, mask, mask_of
from ...base.direction import Direction
from ...base.graphs.graph import can_reach, choices_within, predecessors, reachable
from ...base.numerics.rational import rational
from ...base.numerics.rounding import Bounds, enclose
from ...base.supervision import checkpoint
from ...models.restriction import with_choices, with_usable
from ...models.system import System
from ..choice_rewards import ChoiceRewards
from ..portfolio import NoMethodLeft, current_portfolio, solving_with
from ..quantities import Aim, is_precise
from ..rewards.expected import ExpectedReward
from ..solution import Accuracy
from ..unbounded import Reachability
from .ties import exact_ties, possible_ties

_STEPS = Accuracy(2e-3, 0.0)
_FINEST = Accuracy(1e-13, 1e-270)
# Doubles fail where the number of steps is astronomical, and being quick is then not worth longer numbers.
_STATES_BEYOND_DOUBLES = 100


def within_doubles() -> AbstractContextManager[None]:
    """In this block, a large component that doubles cannot resolve raises `NoMethodLeft`."""
    portfolio = current_portfolio()
    most = min(portfolio.states_for_last_resorts, _STATES_BEYOND_DOUBLES)
    return solving_with(portfolio._replace(states_for_last_resorts=most))


def hasten(system: System, usable: Mask, goal: Mask, chosen: Ints) -> Floats:
    """Let the states that are sure to reach `goal` by `usable` choices do so in about the fewest steps.

    Returns those steps by state. They are infinite for the other states, and wherever they are out of range.
    """
    checkpoint("building the scheduler")
    graph = system.graph
    usable = usable & graph.per_choice(~goal)
    if not usable.any():
        return np.where(goal, 0.0, np.inf)
    smaller, origin = with_usable(system, usable)
    solution = ExpectedReward(smaller, ChoiceRewards.of_steps(len(origin)), goal, direction=Direction.MIN)
    states = np.arange(graph.num_states, dtype=np.int32)
    with suppress(NoMethodLeft), within_doubles():
        steps = solution.bounds(states, _STEPS).upper
        moves = ~solution.is_infinite(states) & ~goal
        chosen[moves] = origin[solution.strategy()[moves]]
        return steps
    usable &= choices_within(graph, ~solution.is_infinite(states))
    can_reach(predecessors(graph, usable), goal, usable, chosen)
    return np.where(goal, 0.0, floats(graph.num_states, np.inf))


class _Quickening:
    """Choices that only seem tied can lose a little at every step, so a strategy that takes some is checked."""

    def __init__(self, solution: Reachability, starts: Ints, wanted: Ints, aim: Aim) -> None:
        self._solution, self._starts, self._wanted, self._aim = solution, starts, wanted, aim
        self._optimal, self._graph = solution.strategy(), solution.system.graph
        self._direction = solution.direction.opposite_if(solution.complement)
        zero, one = solution.extremes(np.arange(self._graph.num_states, dtype=np.int32))
        never, sure = (one, zero) if solution.complement else (zero, one)
        self._settled, self._safe = solution.goal | never, choices_within(self._graph, sure)
        is_open = ~(zero | one)
        self._open = is_open & reachable(self._graph, mask_of(wanted, len(is_open)), is_open)
        self._values = Bounds(one.astype(np.float64), (~zero).astype(np.float64))

    def _along(self, ties: Mask) -> Ints:
        chosen = self._optimal.copy()
        usable = self._safe | ((ties | mask_of(chosen, len(ties))) & self._graph.per_choice(self._open))
        hasten(self._solution.system, usable, self._settled, chosen)
        return chosen

    def _accuracies(self) -> Iterator[Accuracy]:
        if self._aim.precision:
            if self._aim.precision / 1000 > _FINEST.tolerance:
                yield Accuracy(self._aim.precision / 1000, 1e-100)
            yield _FINEST

    def _side(self, bounds: Bounds) -> Ints:
        """For each start, 1 if the value is surely above the threshold, -1 if it is surely below, and otherwise 0."""
        if self._aim.threshold is None:
            return np.ones(len(self._starts), np.int32)
        (below, above), (lower, upper) = enclose([self._aim.threshold]), bounds
        return (lower[self._starts] > above).astype(np.int32) - (upper[self._starts] < below)

    def _is_good(self, chosen: Ints, accuracy: Accuracy) -> bool:
        solution, wanted, (lower, upper) = self._solution, self._wanted, self._values
        chain = with_choices(solution.system, chosen, None, lambda target, _: target)
        own = Reachability(
            chain, solution.goal, solution.allowed, direction=Direction.MAX, complement=solution.complement
        )
        achieved = Bounds(lower.copy(), upper.copy())
        achieved.lower[wanted], achieved.upper[wanted] = own.bounds(wanted, accuracy)
        hull = np.minimum(lower, achieved.lower)[wanted], np.maximum(upper, achieved.upper)[wanted]
        is_near = is_precise(*hull, (self._aim.precision or 0.0) / 2).all()
        return bool(is_near and np.array_equal(self._side(achieved), self._side(self._values)))

    def _exact_ties(self) -> Mask:
        states, known = indices(self._open), self._values.lower
        exact = dict(zip(states.tolist(), map(rational, self._solution.exact(states)), strict=True))
        among = self._graph.per_choice(self._open)
        self._optimal = self._solution.strategy()
        return exact_ties(
            self._solution.system, self._direction, among, lambda state: exact.get(state, int(known[state]))
        )

    def strategy(self) -> Ints:
        states = indices(self._open)
        if not len(states):
            return self._along(mask(self._graph.num_choices))
        for accuracy in self._accuracies():
            self._values.lower[states], self._values.upper[states] = self._solution.bounds(states, accuracy)
            if self._side(self._values).all():
                chosen = self._along(possible_ties(self._solution.system, self._values, self._direction))
                if self._is_good(chosen, accuracy):
                    return chosen
        if self._aim.precision and self._side(self._values).all():
            # An end component keeps its way out, so moving about in it cannot change the value.
            return self._along(self._solution.idling)
        return self._along(self._exact_ties())


def quick_strategy(solution: Reachability, starts: Ints, aim: Aim, wanted: Ints | None = None) -> Ints:
    """A strategy that meets the aim, and gets about soonest to the goal or to where that is out of reach.

    The solution must have been solved for the aim. The threshold counts at `starts`, and the precision in the `wanted`
    states, which include those.
    """
    return _Quickening(solution, starts, starts if wanted is None else wanted, aim).strategy()
