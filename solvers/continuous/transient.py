"""Expected values at a time or up to it, and time-bounded until (Baier, Haverkort, Hermanns and Katoen, 2003)."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property, partial, reduce
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints, Mask, floats, indices, mask_of
from ...base.direction import Direction
from ...base.graphs.graph import can_reach, predecessors, reachable
from ...base.kernels.kernel import budgets
from ...base.numerics.rounding import ROUNDOFF, Bounds
from ...base.supervision import checkpoint
from ..methods import note_method
from ..portfolio import current_portfolio
from ..quantities import NoExactValue
from ..solution import Accuracy, Solution
from ..stepwise import Indicator
from ..unbounded import Reachability
from .poisson import PoissonWeights
from .squaring import SQUARING, Squaring
from .uniformised import RatedChain, Uniformised

_STEPS_BEFORE_LIMIT = 500
# Values that change by less than this between two looks have come to rest. If it depended on the precision, a finer one
# would wait longer for the limit, and gather more rounding errors meanwhile.
_AT_REST = 1e-6
_RATIO_CUTS = [10.0**exponent for exponent in range(-15, 1)]
_BELOW_ONE = math.nextafter(1.0, 0.0)


def _excesses(bounds: Bounds, negligible: float) -> list[tuple[float, float]]:
    """Pairs of a ratio and a gap. Each says that no upper bound is above `lower * (1 + ratio) + gap`.

    A large value is best served by a small ratio, and a small value by a small gap, so no one pair suits all states.
    """
    is_loose = bounds.lower < bounds.upper
    lower, gaps = bounds.lower[is_loose], (bounds.upper - bounds.lower)[is_loose]
    pairs, ratio = list[tuple[float, float]](), 0.0
    for cut in _RATIO_CUTS:
        is_relative = gaps <= cut * lower
        if is_relative.any() or not pairs:
            ratio = float((gaps[is_relative] / lower[is_relative]).max(initial=ratio))
            lower, gaps = lower[~is_relative], gaps[~is_relative]
            pairs.append((ratio + 4 * ROUNDOFF, float(gaps.max(initial=0.0))))
        if pairs[-1][1] <= negligible:
            break
    return pairs


class _Sum:
    """The weighted sum of the values after each number of steps, as far as it has got."""

    def __init__(self, steps: Uniformised, final: Bounds, states: Ints, accuracy: Accuracy, cumulative: bool) -> None:
        self.steps, self.done = steps, 0
        self._largest = float(final.upper.max())
        truncation = max(accuracy.negligible / 8 / max(self._largest, 1.0), 1e-290)
        self.weights = PoissonWeights(steps.mean, truncation, cumulative)
        # Only the lower bounds take the steps. The upper ones follow from them.
        self._excesses = _excesses(final, accuracy.negligible / 2)
        self._wanted, self._sums = steps.number[states], floats(len(states))
        self._old, self._new = final.lower.copy(), final.lower.copy()

    def advance(self, budget: int) -> None:
        weights, count = self.weights, max(budget // self.steps.work, 8)
        if self.done < weights.first:
            count = min(count, weights.first - self.done)
        else:
            count = min(count, weights.end - self.done, 8 + math.isqrt(self.done) // 4)
        own = weights.of_steps(self.done, count)
        self._old, self._new = self.steps.advance(own, self._wanted, self._sums, self._old, self._new)
        self.done += count

    @property
    def error(self) -> float:
        return 2 * (self.steps.error(self.done) + self.weights.error(self.done)) + 8 * ROUNDOFF

    def _excess(self, values: Floats) -> Floats:
        """How much more the upper bounds would have come to, where the lower ones have come to these values."""
        return reduce(np.minimum, (values * ratio + gap for ratio, gap in self._excesses))

    def _widened(self, low: Floats, high: Floats) -> Bounds:
        error = self.error
        slack = self.steps.underflow(self.done, self._largest) + 2 * self.weights.truncation * self._largest
        upper = (high + self._excess(high) + slack) * (1 + error) if error < 1 else high + self._largest
        return Bounds(np.maximum(low * (1 - error) - slack, 0.0), np.minimum(upper, self._largest))

    def current(self) -> Floats:
        """The values after the steps so far."""
        return self._old[self._wanted]

    def bounds(self, limit: Bounds | None = None) -> Bounds:
        """Later values are means of the present ones. If they approach a `limit` monotonically, they stay this side."""
        if limit is None:
            low, high = self._old.min(), self._old.max()
        else:
            values = self._old[self._wanted]
            low, high = np.minimum(values, limit.lower), np.maximum(values, limit.upper)
        remaining = self.weights.remaining(self.done)
        return self._widened(self._sums + remaining * low, self._sums + remaining * high)

    def is_final(self, bounds: Bounds, accuracy: Accuracy) -> bool:
        """Whether further steps could gain nothing that was asked for."""
        lower, upper = bounds
        unavoidable = 2 * self.error * lower + self._excess(lower)
        allowed = np.maximum(accuracy.tolerance * lower, 2 * unavoidable) + accuracy.negligible
        return self.done == self.weights.end or bool((upper - lower <= allowed).all())


def transient_bounds(
    steps: Uniformised,
    final: Bounds,
    states: Ints,
    accuracy: Accuracy,
    *,
    cumulative: bool = False,
    limit: Callable[[], Bounds] | None = None,
) -> Bounds:
    """The expected value of `final`, which is not negative, when the time is up. If `cumulative`, its mean until then.

    `limit` may give the values for infinite time, if the values after each step approach them monotonically.
    """
    squaring, tuning = Squaring(steps, cumulative), current_portfolio().squaring
    is_too_rough = steps.error(math.ceil(steps.mean)) > accuracy.tolerance and squaring.cost <= tuning.for_precision
    # The values may come to rest long before the time is up, so the steps go first.
    should_square = is_too_rough or squaring.cost * tuning.least_gain < steps.mean * steps.work
    most_steps = tuning.share_for_steps * squaring.cost / steps.work if should_square else math.inf
    total, earlier = _Sum(steps, final, states, accuracy, cumulative), None
    bounds = Bounds(floats(len(states)), floats(len(states), math.inf))
    for budget in budgets(largest=32_000_000):
        at_infinity = None
        if limit and _STEPS_BEFORE_LIMIT < total.done < total.weights.first // 2:
            # The limit can cost more than all the steps, so it waits until the values have come to rest.
            current = total.current()
            if earlier is not None and np.allclose(earlier, current, _AT_REST, 0) and earlier.all():
                at_infinity = limit()
            earlier = current
        # Each step adds to the rounding errors, so the latest bounds need not be the best.
        latest = total.bounds(at_infinity)
        bounds = Bounds(np.maximum(bounds.lower, latest.lower), np.minimum(bounds.upper, latest.upper))
        if total.is_final(bounds, accuracy):
            break
        if total.done >= most_steps:
            note_method(len(steps.states), SQUARING)
            latest = squaring.bounds(final, states, accuracy)
            return Bounds(np.maximum(bounds.lower, latest.lower), np.minimum(bounds.upper, latest.upper))
        checkpoint("uniformisation", total.done, max(math.ceil(steps.mean), total.done))
        total.advance(budget)
    note_method(len(steps.states), "uniformisation")
    return bounds


@dataclass(frozen=True)
class Transient:
    """The expected value of `final` after a positive time. A path stays in the first state that is not `active`."""

    chain: RatedChain
    final: Solution
    time: Fraction
    active: Mask
    limit: Callable[[], Solution] | None = None

    @cached_property
    def _extremes(self) -> tuple[Mask, Mask]:
        """However short the time, every state that can be reached at all has a positive probability."""
        graph = self.chain.system.graph
        zero, one = self.final.extremes(np.arange(graph.num_states, dtype=np.int32))
        reverse = predecessors(graph, self.active)
        return ~can_reach(reverse, ~zero, self.active), ~can_reach(reverse, ~one, self.active)

    def extremes(self, states: Ints) -> tuple[Mask, Mask]:
        zero, one = self._extremes
        return zero[states], one[states]

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        (zero, one), system = self._extremes, self.chain.system
        lower, upper = one[states].astype(np.float64), one[states].astype(np.float64)
        is_open = ~(zero | one)[states]
        if not is_open.any():
            return Bounds(lower, upper)
        wanted, moves = states[is_open], self.active & ~zero & ~one
        reached = reachable(system.graph, mask_of(wanted, len(moves)), moves)
        steps = Uniformised(self.chain, indices(reached & moves), indices(reached & ~moves), self.time)
        finer = Accuracy(accuracy.tolerance / 8, accuracy.negligible / 8)
        limit, final = self.limit, self.final.bounds(steps.states, finer)
        at_infinity = cache(lambda: limit().bounds(wanted, finer)) if limit else None
        found = transient_bounds(steps, final, wanted, accuracy, limit=at_infinity)
        lower[is_open], upper[is_open] = np.minimum(found.lower, _BELOW_ONE), np.minimum(found.upper, 1.0)
        return Bounds(lower, upper)

    def exact(self, states: Ints) -> Sequence[Fraction]:
        zero, one = self.extremes(states)
        if not (zero | one).all():
            raise NoExactValue
        return [Fraction(is_one) for is_one in one.tolist()]


class _Stopped(NamedTuple):
    """The values of `inner` in the `allowed` states, and elsewhere 1 if `worth` and otherwise 0."""

    inner: Solution
    allowed: Mask
    worth: bool

    def extremes(self, states: Ints) -> tuple[Mask, Mask]:
        (zero, one), allowed = self.inner.extremes(states), self.allowed[states]
        return np.where(allowed, zero, not self.worth), np.where(allowed, one, self.worth)

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        allowed = self.allowed[states]
        lower, upper = floats(len(states), self.worth), floats(len(states), self.worth)
        if allowed.any():
            lower[allowed], upper[allowed] = self.inner.bounds(states[allowed], accuracy)
        return Bounds(lower, upper)

    def exact(self, states: Ints) -> Sequence[Fraction]:
        allowed = self.allowed[states]
        inner = iter(self.inner.exact(states[allowed]) if allowed.any() else ())
        return [next(inner) if is_allowed else Fraction(self.worth) for is_allowed in allowed.tolist()]


def timed_until(
    chain: RatedChain, allowed: Mask, goal: Mask, low: Fraction | None, high: Fraction | None, *, complement: bool
) -> Solution:
    """The probability of `allowed U[low,high] goal`, or 1 minus that if `complement`.

    None is no bound. The `low` bound 0 is strict, which asks for `allowed` in the first state.
    """
    unbounded = partial(Reachability, chain.system, goal, allowed, direction=Direction.MAX, complement=complement)
    solution: Solution = Indicator(goal ^ complement)
    if high is None:
        solution = unbounded()
    elif length := high - (low or 0):
        solution = Transient(chain, solution, length, allowed & ~goal, unbounded)
    if low is None:
        return solution
    # No jump falls on the instant `low`, so the state at that time was entered earlier, and must be allowed too.
    solution = _Stopped(solution, allowed, complement)
    return Transient(chain, solution, low, allowed) if low else solution
