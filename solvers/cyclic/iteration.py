"""Optimistic value iteration (Hartmanns and Kaminski, CAV 2020), by Gauss-Seidel sweeps that round outwards.

Iterating the inner bound, which a policy achieves, is sound at every step and as quick as the best policy. Iterating
the outer bound would be as slow as the slowest policy, so that is guessed. The guess starts at the inner bound, and
wherever a choice beats it, it is raised to that choice's value plus a small *margin*. Once a whole sweep raises
nothing, the equations do not increase the guess, and so it is a bound.

A least reward has no inner bound to start from, so it starts at a ceiling that may be too low. Once a choice has
lowered every state, the equations do not increase the values, and they are a bound whatever the ceiling was.

Both are stored side by side, as two lanes of a vector, and negated for a minimum so that greater is always better.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, floats
from ...base.kernels.cores import alongside
from ...base.kernels.intrinsics import prefetch
from ...base.kernels.kernel import assuming, kernel
from ...base.numerics.rounding import FLOOR
from ..equations import INFINITY, LOWER, UPPER, outer_side, relative_gap
from ..nature.replies import Worth
from ..solution import Accuracy
from .block import (
    CHOICES,
    LOOKAHEAD,
    STATES,
    Block,
    assume_block,
    assume_own_policy,
    cost_of,
    has_intervals,
    is_game,
    is_tight,
    is_unbounded,
    reply,
    row_error,
)

ITERATION = "value iteration"
UNFINISHED, FINISHED, STUCK = range(3)
# The two lanes of the vector, and the bits for what a sweep has changed.
_INNER, _GUESS = range(2)
_INNER_CHANGED, _GUESS_CHANGED = 1, 2
# Margins add up along a path. They start small enough for paths of this length, and shrink for longer ones.
_FIRST_DURATION = 200
_SWEEPS_BETWEEN_SURVEYS = 4
_MOST_POLICY_SWEEPS = 8
_SMALLEST_SLICE, _LARGEST_SLICE_STEPS = 4, 32_000_000


class Iterates(NamedTuple):
    """The state of value iteration on a block. A guess gets `margin` times the sum of its value and `floor`."""

    lanes: Floats  # The inner bound and the guess of each state, side by side.
    margin: Floats  # One entry.
    floor: Floats  # One entry: the least value of a wanted state.


def new_iterates(states: int) -> Iterates:
    return Iterates(floats(2 * states), floats(1), floats(1))


def start_iteration(block: Block, iterates: Iterates, tolerance: float) -> None:
    for state in range(block.counts[STATES]):
        inner = block.value[2 * state] if block.sign > 0 else -min(block.value[2 * state + 1], block.ceiling[0])
        iterates.lanes[2 * state] = iterates.lanes[2 * state + 1] = inner
    iterates.margin[0], iterates.floor[0] = max(tolerance / _FIRST_DURATION, 2 * row_error(block)), 0.0


def _capped_guess(block: Block, lanes: Floats, state: int, margin: float) -> float:
    """The new guess for a state, which is no better than the best successor of a choice that beats the old one.

    So a region that a policy can stay in almost for ever gets a level guess, in which no margins add up.
    """
    sign, error = block.sign, row_error(block)
    old = new = lanes[2 * state + 1]
    for choice in range(block.choice_start[state], block.choice_start[state + 1]):
        total = sign * block.gain[2 * choice + outer_side(sign)]
        best = -1e300 if total <= 0 else 1e300
        if block.leaving[choice]:
            best = total / block.leaving[choice] * (1.0 + 2 * sign * error)
        for transition in range(block.transition_start[choice], block.transition_start[choice + 1]):
            successor = lanes[2 * block.target[transition] + 1]
            total, best = total + block.probability[transition] * successor, max(best, successor)
        total = total * (1.0 + sign * error) + FLOOR
        if total > old:
            new = max(new, min(total + margin, best))
    return float(new)


def _fixed_row(block: Block, lanes: Floats, state: int, choice: int) -> tuple[float, float]:
    """What a choice is worth in both lanes."""
    target, probability, sign, outer = block.target, block.probability, block.sign, outer_side(block.sign)
    inner, guess = sign * block.gain[2 * choice + 1 - outer], sign * block.gain[2 * choice + outer]
    for transition in range(block.transition_start[choice], block.transition_start[choice + 1]):
        prefetch(lanes, 2 * target[transition + LOOKAHEAD])
        inner += probability[transition] * lanes[2 * target[transition]]
        guess += probability[transition] * lanes[2 * target[transition] + 1]
    return inner, guess


def _lane_worth(context: tuple[Block, Floats, int, int, float], place: int) -> Worth:
    block, lanes, lane, state, own = context
    if place < 0:
        return block.intervals.known[2 * ~place + (outer_side(block.sign) if lane else 1 - outer_side(block.sign))], 0.0
    return block.sign * (own if place == state else lanes[2 * place + lane]), 0.0


def _replied_row(block: Block, lanes: Floats, state: int, choice: int) -> tuple[float, float]:
    """Likewise after nature's reply to each lane.

    A self-loop makes the reply depend on the result. So an adversary replies until it is stable (Dinkelbach, 1967).
    """
    inner = guess = 0.0
    for lane in range(2):
        own, total = lanes[2 * state + lane], INFINITY
        while reply(block, state, choice, _lane_worth, (block, lanes, lane, state, own)) or total == INFINITY:
            fresh = _fixed_row(block, lanes, state, choice)[lane]
            is_last, total = fresh >= total or not (block.intervals.loops[choice] and is_game(block)), min(total, fresh)
            if is_last:
                break
            own = total * (1.0 - block.sign * row_error(block)) - FLOOR
        inner, guess = guess, total
    return inner, guess


_RowValues = Callable[[Block, Floats, int, int], tuple[float, float]]


def _sweep_rows(block: Block, iterates: Iterates, negligible: float, is_full: int, row_values: _RowValues) -> int:
    """Unless it is full, a sweep takes only the choices of the policy, and so verifies nothing."""
    choice_start, sign, outer = block.choice_start, block.sign, outer_side(block.sign)
    lanes, share, floor = iterates.lanes, iterates.margin[0], iterates.floor[0] + negligible
    error, changed = row_error(block), 0
    for state in range(block.counts[STATES]):
        best_inner = best_guess = -1e300
        first = choice_start[state]
        best = first if is_full else first + block.policy[state]
        for choice in range(best, choice_start[state + 1] if is_full else best + 1):
            inner, guess = row_values(block, lanes, state, choice)
            best = choice if inner > best_inner else best
            best_inner, best_guess = max(best_inner, inner), max(best_guess, guess)
        inner, guess = best_inner * (1.0 - sign * error) - FLOOR, best_guess * (1.0 + sign * error) + FLOOR
        # The policy changes only with the bound that it guarantees.
        if inner > lanes[2 * state]:
            lanes[2 * state], block.policy[state], changed = inner, best - first, changed | _INNER_CHANGED
        old, known = lanes[2 * state + 1], sign * block.value[2 * state + outer]
        if min(guess, known) > old:
            margin = share * (abs(guess) + floor)
            # Only a row that sums to 1 is worth no more than its best successor.
            if guess > old + margin or not block.is_stochastic:
                guess += margin
            else:
                guess = _capped_guess(block, lanes, state, margin)
            if guess > old:
                lanes[2 * state + 1], changed = min(guess, known), changed | _GUESS_CHANGED
    return changed


def _fixed_sweep(block: Block, iterates: Iterates, negligible: float, is_full: int) -> int:
    # With a constant in each call, the compiler takes the test out of the loops.
    if is_full:
        return _sweep_rows(block, iterates, negligible, 1, _fixed_row)
    return _sweep_rows(block, iterates, negligible, 0, _fixed_row)


def any_sweep(block: Block, iterates: Iterates, negligible: float, is_full: int) -> int:
    # A nature that helps is part of the policy.
    if has_intervals(block) and (is_full or is_game(block)):
        return _sweep_rows(block, iterates, negligible, is_full, _replied_row)
    return _sweep_rows(block, iterates, negligible, is_full, _fixed_row)


_Sweep = Callable[[Block, Iterates, float, int], int]


def _survey(block: Block, iterates: Iterates, tolerance: float, negligible: float) -> None:
    """Note the least wanted value, and shrink the margin if the guess has run too far ahead of the inner bound."""
    lanes, floor, is_max, least, widest = iterates.lanes, iterates.floor[0], block.sign > 0, 1e300, 0.0
    for state in range(block.counts[STATES]):
        lower = lanes[2 * state] if is_max else -lanes[2 * state + 1]
        upper = lanes[2 * state + 1] if is_max else -lanes[2 * state]
        if block.wanted[state]:
            least = min(least, lower if is_max else block.value[2 * state])
            widest = max(widest, relative_gap(lower, upper, negligible))
        else:
            widest = max(widest, relative_gap(lower + floor, upper + floor, negligible))
    iterates.floor[0] = least if least < 1e300 else floor
    excess, smallest = widest - block.inherited[0], 2 * row_error(block)
    if excess > tolerance and iterates.margin[0] > smallest:
        factor = max(tolerance / excess / 8, 1e-3)
        iterates.margin[0] = max(iterates.margin[0] * factor, smallest)
        for state in range(block.counts[STATES]):
            lanes[2 * state + 1] = lanes[2 * state] + factor * (lanes[2 * state + 1] - lanes[2 * state])


def _record(block: Block, lanes: Floats, lane: int) -> None:
    """Make the inner bound, or a guess that is verified, a bound of the block."""
    side = outer_side(block.sign) if lane == _GUESS else 1 - outer_side(block.sign)
    if lane == _INNER and side == UPPER and is_unbounded(block):
        for state in range(block.counts[STATES]):
            if lanes[2 * state] <= -block.ceiling[0]:
                return
    for state in range(block.counts[STATES]):
        old, new = block.value[2 * state + side], abs(lanes[2 * state + lane])
        block.value[2 * state + side] = max(old, new) if side == LOWER else min(old, new)


def iterate(block: Block, iterates: Iterates, tolerance: float, negligible: float, budget: int, sweep: _Sweep) -> int:
    """Sweep until the bounds are tight, until rounding stops them from moving, or until the budget is spent."""
    sweeps, tolerance = 0, max(tolerance, 100 * row_error(block))
    # Together, the sweeps over the policy's rows cost about as much as a full one.
    policy_sweeps = min(block.counts[CHOICES] // block.counts[STATES], _MOST_POLICY_SWEEPS)
    policy_sweeps = policy_sweeps if block.counts[CHOICES] >= 2 * block.counts[STATES] else 0
    cost = cost_of(block) * (2 if policy_sweeps else 1)
    while budget > 0:
        # One call, since each is compiled into a copy of the sweep.
        changed = 0
        for number in range(policy_sweeps + 1):
            changed = sweep(block, iterates, negligible, number == policy_sweeps)
        sweeps, budget = sweeps + 1, budget - cost
        if not changed & _GUESS_CHANGED:
            _record(block, iterates.lanes, _INNER)
            _record(block, iterates.lanes, _GUESS)
            if is_tight(block, tolerance, negligible):
                return FINISHED
            if not changed:
                return STUCK
        if sweeps % _SWEEPS_BETWEEN_SURVEYS == 0 or budget <= 0:
            _survey(block, iterates, tolerance, negligible)
    _record(block, iterates.lanes, _INNER)
    # The outer bound that the exits give may do without any guess.
    return FINISHED if is_tight(block, tolerance, negligible) else UNFINISHED


@assuming(assume_block, assume_own_policy)
@kernel
def iterate_block(block: Block, iterates: Iterates, accuracy: Accuracy, is_first: int, budget: int) -> int:
    if is_first:
        start_iteration(block, iterates, accuracy.tolerance)
    return iterate(block, iterates, accuracy.tolerance, accuracy.negligible, budget, _fixed_sweep)


@assuming(assume_block, assume_own_policy)
@kernel
def _iterate_with_nature(block: Block, iterates: Iterates, accuracy: Accuracy, is_first: int, budget: int) -> int:
    """A kernel of its own, since nature's code would slow the sweeps of an ordinary model down."""
    if is_first:
        start_iteration(block, iterates, accuracy.tolerance)
    return iterate(block, iterates, accuracy.tolerance, accuracy.negligible, budget, any_sweep)


class Iteration:
    """Sweeps over a block a slice at a time, with an estimate of how many more it needs."""

    def __init__(self, block: Block, iterates: Iterates, accuracy: Accuracy) -> None:
        self.block, self._iterates, self._accuracy, self._size = block, iterates, accuracy, cost_of(block)
        self.sweeps, self.sweeps_left, self.outcome = 0, 0.0, UNFINISHED
        lower, upper = block.value[: 2 * block.counts[STATES]].reshape(-1, 2).T
        # The inner bound, or what may become one.
        self.inner = lower.copy() if block.sign > 0 else np.minimum(upper, block.ceiling[0])
        self._change, self._last_slice = math.inf, 0

    @property
    def slice(self) -> int:
        """The sweeps that `advance` takes next."""
        return max(min(self.sweeps // 4, _LARGEST_SLICE_STEPS // self._size), _SMALLEST_SLICE)

    def advance(self, meanwhile: Callable[[], None] | None = None, in_parallel: bool = False) -> None:
        """Take a slice of sweeps. `meanwhile` runs before them or at the same time, and may read the block's rows."""
        sweeps, outcomes = self.slice, list[int]()
        arguments = self.block, self._iterates, self._accuracy, self.sweeps == 0, sweeps * self._size
        sweeper = _iterate_with_nature if has_intervals(self.block) else iterate_block
        call = sweeper.compiled(*arguments) if in_parallel else None
        with alongside(call and (lambda: outcomes.append(call()))):
            if meanwhile:
                meanwhile()
        self.outcome = outcomes[0] if outcomes else sweeper(*arguments)
        self._estimate(sweeps)

    def _estimate(self, sweeps: int) -> None:
        """From how fast the largest relative change in one sweep is falling."""
        lanes, (share,), (floor,) = self._iterates
        before, self.inner = self.inner, np.abs(lanes[0 : 2 * len(self.inner) : 2])
        change = float((np.abs(self.inner - before) / (self.inner + floor + self._accuracy.negligible)).max()) / sweeps
        if self.sweeps == 0:
            self.sweeps_left = 0.0
        elif 0 < change < self._change:
            rate = math.log(self._change / change) * 2 / (sweeps + self._last_slice)
            self.sweeps_left = max(math.log(change / share), 1) / rate
        else:
            self.sweeps_left = math.inf
        self._change, self._last_slice = change, sweeps
        self.sweeps += sweeps
