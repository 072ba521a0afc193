"""Probabilities and rewards after a bounded number of steps."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from typing import cast

import numpy as np

from ..base.arrays import Ints, Mask, indices
from ..base.direction import Direction
from ..base.kernels.kernel import budgets
from ..base.numerics.rational import fraction, rational
from ..base.numerics.rounding import Bounds, enclose
from ..base.supervision import checkpoint
from ..models.intervals.rows import can_cut
from ..models.system import System
from ._stepping import FAR, Stepper, distances
from .choice_rewards import NO_REWARDS, ChoiceRewards
from .nature.replies import exact_replies_to
from .solution import Accuracy, Solution, Values
from .unbounded import Reachability

_STEPS_BEFORE_LIMIT = 500


@dataclass(frozen=True)
class Indicator:
    """The probability 1 in `members`, and 0 elsewhere."""

    members: Mask

    def extremes(self, states: Ints) -> tuple[Mask, Mask]:
        return ~self.members[states], self.members[states]

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        return Bounds(self.members[states].astype(np.float64), self.members[states].astype(np.float64))

    def exact(self, states: Ints) -> Sequence[Fraction]:
        return [Fraction(member) for member in self.members[states].tolist()]


@dataclass(frozen=True)
class Steps:
    """The question for the optimal expected value of `final` after `steps` steps, at least one.

    A path that is not `active` before then stops, and is worth 1 if it stops in `stop_one` and otherwise 0. Each step
    adds its `rewards`, and multiplies what follows by the `discount`.
    """

    system: System
    final: Values
    steps: int
    active: Mask
    stop_one: Mask
    direction: Direction
    rewards: ChoiceRewards | None = None
    discount: Fraction = Fraction(1)


@dataclass(frozen=True)
class Stepwise(Steps):
    """The answer, for rewards by choice and with no discount.

    `limit` may give the value for infinitely many steps, if the values approach it monotonically. Only where `final` is
    a `Solution` and nothing is earned are there `extremes`.
    """

    discount: Fraction = field(default=Fraction(1), init=False)
    limit: Callable[[], Solution] | None = None

    def _relevant(self, states: Ints) -> tuple[Ints, Ints, Ints]:
        """The states that `states` reach in time, those of them that stop, and the distances of the others."""
        distance = distances(self.system.graph, states, self.active, self.steps)
        is_reached = distance != FAR
        stopped = indices(is_reached & ~self.active)
        distance[stopped] = FAR
        return indices(is_reached), stopped, distance

    def _after_one_step(self, states: Ints, accuracy: Accuracy | None) -> Stepper:
        """Without an accuracy, only the values 0 and 1 are of use."""
        reached, stopped, distance = self._relevant(states)
        rounded = self.rewards.rounded(accuracy) if self.rewards and accuracy else NO_REWARDS
        stepper = Stepper(
            self.system,
            distance,
            self.steps,
            direction=self.direction,
            extremes_only=accuracy is None,
            rewards=rounded,
        )
        if accuracy:
            stepper.assign(reached, self.final.bounds(reached, accuracy))
        else:
            zero, one = cast(Solution, self.final).extremes(reached)
            stepper.assign(reached, Bounds(one.astype(np.float64), (~zero).astype(np.float64)))
        stepper.step()
        worth = self.stop_one[stopped].astype(np.float64)
        stepper.assign(stopped, Bounds(worth, worth))
        return stepper

    def _slices(self, stepper: Stepper) -> Iterator[int]:
        """Takes the steps that are left, and now and then gives the number done."""
        slices = budgets(largest=32_000_000)
        while not (stepper.is_finished or stepper.is_in_doubt):
            checkpoint("taking steps", self.steps - stepper.left, self.steps)
            stepper.advance(next(slices))
            yield self.steps - stepper.left

    def _result(self, stepper: Stepper, states: Ints) -> Bounds:
        return enclose(self.exact(states)) if stepper.is_in_doubt else stepper.bounds(states)

    def extremes(self, states: Ints) -> tuple[Mask, Mask]:
        stepper = self._after_one_step(states, None)
        for _ in self._slices(stepper):
            pass
        lower, upper = self._result(stepper, states)
        return upper == 0, lower == 1

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        stepper = self._after_one_step(states, accuracy)
        shortcut = _Shortcut(self, self.limit, states, accuracy) if self.limit else None
        for done in self._slices(stepper):
            may_pay = _STEPS_BEFORE_LIMIT < done < self.steps // 4 and not stepper.is_in_doubt
            if shortcut and may_pay and (bounds := shortcut.bounds(stepper.bounds(states))):
                return bounds
        return self._result(stepper, states)

    def exact(self, states: Ints) -> Sequence[Fraction]:
        (reached, stopped, distance), rows = self._relevant(states), exact_replies_to(self.system, self.direction)
        earned, graph = self.rewards.rationals() if self.rewards else lambda _: 0, self.system.graph
        choices = {
            state: list(map(earned, graph.choices(state)))
            for state in indices(distance < min(self.steps, FAR)).tolist()
        }
        best, away = self.direction.best, distance.tolist()
        fixed = {state: rational(int(self.stop_one[state])) for state in stopped.tolist()}
        value = dict(zip(reached.tolist(), map(rational, self.final.exact(reached)), strict=True))
        for done in range(self.steps):
            fresh = dict(fixed)
            for state, rewards in choices.items():
                checkpoint("taking exact steps", done, self.steps)
                if away[state] < self.steps - done:
                    fresh[state] = best(
                        sum((share * value[target] for target, share in row), reward)
                        for reward, row in zip(rewards, rows(state, value.__getitem__), strict=True)
                    )
            if fresh.items() <= value.items():
                break
            value = fresh
        return [fraction(value[state]) for state in states.tolist()]


class _Shortcut:
    """The values after all steps lie between those after fewer and their limit, so steps end once those are near."""

    def __init__(self, solution: Solution, limit: Callable[[], Solution], states: Ints, accuracy: Accuracy) -> None:
        finer = accuracy._replace(tolerance=accuracy.tolerance / 4)
        self._extremes = cache(lambda: solution.extremes(states))
        self._limit = cache(lambda: limit().bounds(states, finer))
        self._accuracy = accuracy
        self._earlier: Bounds | None = None

    def _tight_hull(self, first: Bounds, second: Bounds) -> Bounds | None:
        low, high = np.minimum(first.lower, second.lower), np.maximum(first.upper, second.upper)
        is_tight = (high - low <= self._accuracy.tolerance * low + self._accuracy.negligible).all()
        return Bounds(low, high) if is_tight else None

    def bounds(self, current: Bounds) -> Bounds | None:
        # The limit can cost more than all the steps, so it waits until the values have come to rest.
        earlier, self._earlier = self._earlier, current
        if earlier is None or not self._tight_hull(earlier, current):
            return None
        zero, one = self._extremes()
        if (zero != (current.upper == 0)).any() or (one != (current.lower == 1)).any():
            return None
        lower, upper = self._limit()
        return self._tight_hull(current, Bounds(np.where(zero | one, one, lower), np.where(zero | one, one, upper)))


def bounded_until(
    system: System, allowed: Mask, goal: Mask, steps: int | None, *, direction: Direction, complement: bool = False
) -> Solution:
    """The optimal probability of `allowed U<=steps goal`, or 1 minus that if `complement`. None is no bound."""

    def unbounded() -> Solution:
        if not can_cut(system):
            return Reachability(system, goal, allowed, direction=direction, complement=complement, is_analysed=True)
        from .nature.cutting import reachability

        return reachability(system, goal, allowed, direction=direction, complement=complement)

    if steps is None:
        return unbounded()
    stop_one = ~goal if complement else goal
    if steps == 0:
        return Indicator(stop_one)
    return Stepwise(
        system,
        Indicator(stop_one),
        steps,
        allowed & ~goal,
        stop_one,
        direction.opposite_if(complement),
        limit=unbounded,
    )
