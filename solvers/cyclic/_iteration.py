"""Optimistic value iteration (Hartmanns and Kaminski, CAV 2020), by Gauss-Seidel sweeps that round outwards.

The *inner* bound is the one that a policy achieves: the lower one of a maximum, the upper one of a minimum. Iterating
it is sound at every step, and as quick as the best policy. Iterating the *outer* bound would be as slow as the slowest
policy, so that is guessed. The guess starts at the inner bound, and wherever a choice beats it, it is raised with a
little to spare. Once a whole sweep raises nothing, the equations do not increase it, and so it is a bound.

A least reward has no inner bound to start from, so it starts at a ceiling that may be too low. Once a choice has
lowered every state, the equations do not increase the values, and they are a bound whatever the ceiling was.

Both are stored side by side, as two lanes of a vector, and negated for a minimum so that greater is always better.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ...base.kernels.cores import alongside, has_idle_core
from ...base.kernels.intrinsics import prefetch
from ...base.kernels.kernel import assuming, kernel
from ...base.numerics.rounding import FLOOR
from ..solution import Accuracy
from .block import (
    CHOICES,
    LOOKAHEAD,
    STATES,
    TRANSITIONS,
    Block,
    assume_block,
    assume_own_policy,
    cost_of,
    has_rewards,
    is_tight,
    relative_gap,
    row_error,
)

UNFINISHED, FINISHED, STUCK = range(3)
# What a sweep has changed.
_INNER, _GUESS = 1, 2
# The spare adds up along a path. It starts small enough for paths of this length, and shrinks for longer ones.
_FIRST_DURATION = 200
_SWEEPS_BETWEEN_SURVEYS = 4
_MOST_POLICY_SWEEPS = 8
_SMALLEST_SLICE, _LARGEST_SLICE_STEPS = 4, 32_000_000
# A smaller slice is not worth a thread.
_PARALLEL_STEPS = 1_000_000


def start_iteration(block: Block, maximise: int, tolerance: float) -> None:
    for state in range(block.counts[STATES]):
        inner = block.value[2 * state] if maximise else -min(block.value[2 * state + 1], block.ceiling[0])
        block.trial[2 * state] = block.trial[2 * state + 1] = inner
    block.spare[0], block.spare[1] = max(tolerance / _FIRST_DURATION, 2 * row_error(block)), 0.0


def _capped_guess(block: Block, maximise: int, state: int, spare: float) -> float:
    """The new guess for a state, which is no better than the best successor of a choice that beats the old one.

    So a region that a policy can stay in almost for ever gets a level guess, in which no spare adds up.
    """
    sign, error = 1.0 if maximise else -1.0, row_error(block)
    old = new = block.trial[2 * state + 1]
    for choice in range(block.choice_start[state], block.choice_start[state + 1]):
        total = sign * block.gain[2 * choice + maximise]
        best = -1e300 if total <= 0 else 1e300
        if block.leaving[choice]:
            best = total / block.leaving[choice] * (1.0 + 2 * sign * error)
        for transition in range(block.transition_start[choice], block.transition_start[choice + 1]):
            successor = block.trial[2 * block.target[transition] + 1]
            total, best = total + block.probability[transition] * successor, max(best, successor)
        total = total * (1.0 + sign * error) + FLOOR
        if total > old:
            new = max(new, min(total + spare, best))
    return float(new)


def _sweep(block: Block, maximise: int, floor: float, is_full: int) -> int:
    """Unless it is full, a sweep takes only the choices of the policy, and so verifies nothing."""
    choice_start, transition_start, target = block.choice_start, block.transition_start, block.target
    probability, gain, trial = block.probability, block.gain, block.trial
    sign, error, share, changed = 1.0 if maximise else -1.0, row_error(block), block.spare[0], 0
    for state in range(block.counts[STATES]):
        best_inner = best_guess = -1e300
        first = choice_start[state]
        best = first if is_full else first + block.policy[state]
        for choice in range(best, choice_start[state + 1] if is_full else best + 1):
            inner, guess = sign * gain[2 * choice + 1 - maximise], sign * gain[2 * choice + maximise]
            for transition in range(transition_start[choice], transition_start[choice + 1]):
                prefetch(trial, 2 * target[transition + LOOKAHEAD])
                inner += probability[transition] * trial[2 * target[transition]]
                guess += probability[transition] * trial[2 * target[transition] + 1]
            best = choice if inner > best_inner else best
            best_inner, best_guess = max(best_inner, inner), max(best_guess, guess)
        inner, guess = best_inner * (1.0 - sign * error) - FLOOR, best_guess * (1.0 + sign * error) + FLOOR
        # The policy changes only with the bound that it guarantees.
        if inner > trial[2 * state]:
            trial[2 * state], block.policy[state], changed = inner, best - first, changed | _INNER
        old, known = trial[2 * state + 1], sign * block.value[2 * state + maximise]
        if min(guess, known) > old:
            spare = share * (abs(guess) + floor)
            if guess > old + spare:
                guess += spare
            else:
                guess = _capped_guess(block, maximise, state, spare)
            if guess > old:
                trial[2 * state + 1], changed = min(guess, known), changed | _GUESS
    return changed


def _survey(block: Block, maximise: int, tolerance: float, negligible: float) -> None:
    """Note the least wanted value, and shrink the spare if the guess has run too far ahead of the inner bound."""
    trial, floor, least, widest = block.trial, block.spare[1], 1e300, 0.0
    for state in range(block.counts[STATES]):
        lower = trial[2 * state] if maximise else -trial[2 * state + 1]
        upper = trial[2 * state + 1] if maximise else -trial[2 * state]
        if block.wanted[state]:
            least = min(least, lower if maximise else block.value[2 * state])
            widest = max(widest, relative_gap(lower, upper, negligible))
        else:
            widest = max(widest, relative_gap(lower + floor, upper + floor, negligible))
    block.spare[1] = least if least < 1e300 else floor
    excess, smallest = widest - block.inherited[0], 2 * row_error(block)
    if excess > tolerance and block.spare[0] > smallest:
        factor = max(tolerance / excess / 8, 1e-3)
        block.spare[0] = max(block.spare[0] * factor, smallest)
        for state in range(block.counts[STATES]):
            trial[2 * state + 1] = trial[2 * state] + factor * (trial[2 * state + 1] - trial[2 * state])


def _record(block: Block, maximise: int, lane: int) -> None:
    """Make the inner bound, or with lane 1 a verified guess, a bound of the block."""
    if lane == 0 and not maximise and has_rewards(block):
        for state in range(block.counts[STATES]):
            if block.trial[2 * state] <= -block.ceiling[0]:
                return
    for state in range(block.counts[STATES]):
        value = abs(block.trial[2 * state + lane])
        if lane == maximise:
            block.value[2 * state + 1] = min(block.value[2 * state + 1], value)
        else:
            block.value[2 * state] = max(block.value[2 * state], value)


def iterate(block: Block, maximise: int, tolerance: float, negligible: float, budget: int) -> int:
    """Sweep until the bounds are tight, until rounding stops them from moving, or until the budget is spent."""
    sweeps, tolerance = 0, max(tolerance, 100 * row_error(block))
    # Together, the sweeps over the policy's rows cost about as much as a full one.
    policy_sweeps = min(block.counts[CHOICES] // block.counts[STATES], _MOST_POLICY_SWEEPS)
    policy_sweeps = policy_sweeps if block.counts[CHOICES] >= 2 * block.counts[STATES] else 0
    cost = (block.counts[TRANSITIONS] + block.counts[CHOICES]) * (2 if policy_sweeps else 1)
    while budget > 0:
        for _ in range(policy_sweeps):
            _sweep(block, maximise, block.spare[1] + negligible, False)
        changed = _sweep(block, maximise, block.spare[1] + negligible, True)
        sweeps, budget = sweeps + 1, budget - cost
        if not changed & _GUESS:
            _record(block, maximise, 0)
            _record(block, maximise, 1)
            if is_tight(block, tolerance, negligible):
                return FINISHED
            if not changed:
                return STUCK
        if sweeps % _SWEEPS_BETWEEN_SURVEYS == 0 or budget <= 0:
            _survey(block, maximise, tolerance, negligible)
    _record(block, maximise, 0)
    # The outer bound that the exits give may do without any guess.
    return FINISHED if is_tight(block, tolerance, negligible) else UNFINISHED


@assuming(assume_block, assume_own_policy)
@kernel
def iterate_block(block: Block, maximise: int, tolerance: float, negligible: float, is_first: int, budget: int) -> int:
    if is_first:
        start_iteration(block, maximise, tolerance)
    return iterate(block, maximise, tolerance, negligible, budget)


class Iteration:
    """Sweeps over a block a slice at a time, with an estimate of how many more it needs."""

    def __init__(self, block: Block, maximise: bool, accuracy: Accuracy) -> None:
        self._block, self._maximise, self._accuracy, self._size = block, maximise, accuracy, cost_of(block)
        self.sweeps, self.sweeps_left, self.outcome = 0, 0.0, UNFINISHED
        start = block.value[0 if maximise else 1 : 2 * block.counts[STATES] : 2]
        # The inner bound, or what may become one.
        self.inner = start.copy() if maximise else np.minimum(start, block.ceiling[0])
        self._change, self._last_slice = math.inf, 0

    @property
    def slice(self) -> int:
        """The sweeps that `advance` takes next."""
        return max(min(self.sweeps // 4, _LARGEST_SLICE_STEPS // self._size), _SMALLEST_SLICE)

    def advance(self, meanwhile: Callable[[], None] | None = None) -> None:
        """`meanwhile` may read the block's rows. It runs at the same time if there is a core for that."""
        sweeps, outcomes = self.slice, list[int]()
        arguments = self._block, self._maximise, *self._accuracy, self.sweeps == 0, sweeps * self._size
        is_parallel = meanwhile and sweeps * self._size > _PARALLEL_STEPS and has_idle_core()
        call = iterate_block.compiled(*arguments) if is_parallel else None
        with alongside(call and (lambda: outcomes.append(call()))):
            if meanwhile:
                meanwhile()
        self.outcome = outcomes[0] if outcomes else iterate_block(*arguments)
        self._estimate(sweeps)

    def _estimate(self, sweeps: int) -> None:
        """From how fast the largest relative change in one sweep is falling."""
        share, floor = self._block.spare
        before, self.inner = self.inner, np.abs(self._block.trial[0 : 2 * len(self.inner) : 2])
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
