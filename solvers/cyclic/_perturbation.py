"""Proves that relative values are nearly optimal, by showing that they are exactly so for slightly other rows.

Let a choice beat the values by no more than the sum of three terms: a share s of its gain, an amount w times its
probability of leaving, and a share d of the mean distance between the value of its state and that of a successor.
Then no choice beats them once all gains are smaller by the share s, all exits are worth w less, and the probabilities
of each state have changed by the share d that this state needs. By the matrix-tree theorem, as in elimination.py, the
last moves any value by a share of about twice the sum of all d. None of this depends on how long paths are.

With intervals, every distribution is such a choice. Nature's reply beats the values by most, and the three terms of any
other distribution are smaller by at most the *spread* of the row: the greatest ratio between the ends of an interval.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints, floats
from ...base.graphs.assumptions import assume_predecessors
from ...base.graphs.graph import Predecessors
from ...base.kernels.kernel import assuming, kernel
from ...base.numerics.rounding import FLOOR, ROUNDOFF, Bounds
from ..equations import LOWER, UPPER, outer_side
from ..nature.replies import Worth
from ._worklist import REACH, WAITING, Worklist, list_all, list_predecessors, take_next
from .block import (
    STATES,
    Block,
    assume_block,
    assume_policy,
    cost_of,
    has_intervals,
    reply,
    row_error,
    spread_of,
    with_own_rows,
)
from .relative_values import RelativeValues, absolute_values, assume_values, gaps_from

# More than the error of a row whose products underflow.
_UNDERFLOW = 1e-305
# With this, the slack covers that error where all offsets are 0.
_LEAST_OFFSET = 1e-265
# What the error of a row amounts to, in those that are allowed without a perturbation.
_ROUNDING_SHARE = 1e-13


class Allowance(NamedTuple):
    """By how much any choice may beat the values at no cost to the sum of the perturbations."""

    share: float  # Of its gain.
    amount: Floats  # By part, times its probability of leaving.


class _Advantage(NamedTuple):
    """What one step with a choice would add to a value, leaving out its gain."""

    change: float
    error: float  # Including that of the gain.
    distance: float  # The mean distance to the value of a successor, where leaving counts as the value 0.
    offsets: float  # The mean size of the offsets in the sum.
    blur: float  # A guess at what their errors add to it.


def _advantage(block: Block, values: RelativeValues, gaps: int, state: int, choice: int) -> _Advantage:
    gap, offset, leaving = values.gap, values.offset, block.leaving[choice]
    high, low = offset[2 * state], offset[2 * state + 1]
    change, inherited = leaving * ((gap[gaps] - high) - low), leaving * gap[gaps + 1]
    distance, offsets, blur = abs(change), abs(high), values.blur[state]
    size = block.gain[2 * choice + 1] + leaving * (abs(gap[gaps]) + abs(high) + abs(low))
    for transition in range(block.transition_start[choice], block.transition_start[choice + 1]):
        other, probability = block.target[transition], block.probability[transition]
        at, above, below = gaps + 2 * values.home[other], offset[2 * other] - high, offset[2 * other + 1] - low
        term = probability * ((gap[at] + above) + below)
        change, distance, offsets = change + term, distance + abs(term), offsets + probability * abs(offset[2 * other])
        size += probability * (abs(gap[at]) + abs(above) + abs(below))
        inherited, blur = inherited + probability * gap[at + 1], blur + probability * values.blur[other]
    error = size * (row_error(block) + 4 * ROUNDOFF) + 2 * inherited + _UNDERFLOW
    if has_intervals(block):
        # The errors of the successors that the reply avoids may have put them in the wrong order.
        spread = spread_of(block, choice)
        error, distance = error * (1 + 2 * spread), distance / spread
    return _Advantage(change, error, distance, offsets, blur)


def _relative_worth(context: tuple[Block, RelativeValues, int, int], place: int) -> Worth:
    block, values, gaps, state = context
    high, low = values.offset[2 * state], values.offset[2 * state + 1]
    if place < 0:
        known = block.intervals.known[2 * ~place + outer_side(block.intervals.rows.sign)]
        return known + ((values.gap[gaps] - high) - low), 0.0
    above, below = values.offset[2 * place] - high, values.offset[2 * place + 1] - low
    return (values.gap[gaps + 2 * values.home[place]] + above) + below, 0.0


def _reply_in(block: Block, values: RelativeValues, gaps: int, state: int) -> None:
    for choice in range(block.choice_start[state], block.choice_start[state + 1] if has_intervals(block) else 0):
        reply(block, state, choice, _relative_worth, (block, values, gaps, state))


def _mean_gain(block: Block, choice: int) -> float:
    return float(block.gain[2 * choice] + block.gain[2 * choice + 1]) / 2


def _allowed(block: Block, allowance: Allowance, part: int, choice: int) -> float:
    allowed = float(allowance.share * block.gain[2 * choice] + allowance.amount[part] * block.leaving[choice])
    return allowed / spread_of(block, choice) if has_intervals(block) else allowed


@assuming(assume_block, assume_policy, assume_values)
@kernel
def find_residuals(
    block: Block,
    values: RelativeValues,
    policy: Ints,
    allowance: Allowance,
    slack: float,
    residual: Floats,
    scale: Floats,
    budget: int,
) -> int:
    """What one step of the policy would add to each value. `scale` gets about how much a proof can put up with.

    Each step also earns `slack` times the size of the offsets, so that their rounding cannot spoil one of the bounds.
    """
    for state in range(block.counts[STATES]):
        part, choice = values.part[state], block.choice_start[state] + policy[state]
        found = _advantage(block, values, gaps_from(values, part, values.home[state]), state, choice)
        residual[state] = found.change + _mean_gain(block, choice) + slack * (found.offsets + _LEAST_OFFSET)
        scale[state] = _allowed(block, allowance, part, choice) + _ROUNDING_SHARE * found.distance
    return 0


@assuming(assume_block, assume_policy, assume_values)
@kernel
def reply_relative(block: Block, values: RelativeValues, policy: Ints, allowance: Allowance, budget: int) -> int:
    """Returns in how many of the policy's rows nature's reply is clearly better for it."""
    gains = 0
    for state in range(block.counts[STATES]):
        part, choice = values.part[state], block.choice_start[state] + policy[state]
        gaps = gaps_from(values, part, values.home[state])
        old = _advantage(block, values, gaps, state, choice)
        before = old.change + _mean_gain(block, choice)
        if reply(block, state, choice, _relative_worth, (block, values, gaps, state)):
            new = _advantage(block, values, gaps, state, choice)
            margin = _allowed(block, allowance, part, choice) / 4 + old.error + old.blur + new.error + new.blur
            gains += abs(new.change + _mean_gain(block, choice) - before) > margin
    return gains


def _improve_state(block: Block, values: RelativeValues, policy: Ints, allowance: Allowance, state: int) -> bool:
    """Move to the value of the best choice, and return whether that is clearly better than the policy's."""
    part, best = values.part[state], block.choice_start[state] + policy[state]
    gaps = gaps_from(values, part, values.home[state])
    _reply_in(block, values, gaps, state)
    current, own = best, _advantage(block, values, gaps, state, best)
    most = block.sign * (own.change + _mean_gain(block, best))
    needed = most + 2 * own.error + own.blur
    for choice in range(block.choice_start[state], block.choice_start[state + 1]):
        if choice != current:
            found = _advantage(block, values, gaps, state, choice)
            gained = block.sign * (found.change + _mean_gain(block, choice))
            margin = _allowed(block, allowance, part, choice) / 4 + 2 * found.error + found.blur
            if gained > most and gained > needed + margin:
                best, most = choice, gained
    policy[state] = best - block.choice_start[state]
    values.offset[2 * state + 1] += block.sign * most
    return bool(best != current)


@assuming(
    assume_block, assume_policy, assume_values, lambda worklist, reverse: assume_predecessors(reverse, worklist.states)
)
@kernel
def improve_relative(
    block: Block,
    reverse: Predecessors,
    values: RelativeValues,
    policy: Ints,
    allowance: Allowance,
    worklist: Worklist,
    budget: int,
) -> int:
    """Improve each state, and while the budget lasts those before a switch. Returns the cost."""
    visited = spent = 0
    list_all(worklist)
    while worklist.counts[WAITING] and (visited < worklist.states or spent < budget):
        state, further = take_next(worklist)
        further = REACH if _improve_state(block, values, policy, allowance, state) else further
        first, end = block.choice_start[state], block.choice_start[state + 1]
        visited, spent = visited + 1, spent + 8 + 3 * (block.transition_start[end] - block.transition_start[first])
        if further:
            spent += list_predecessors(worklist, reverse, state, further)
    return spent


def _perturbation(block: Block, found: _Advantage, allowed: float, choice: int, side: int) -> float:
    """The share d that a choice needs, if the values are to be a bound on this side."""
    change = found.change + block.gain[2 * choice + side]
    excess = (change if side == UPPER else -change) + found.error - allowed
    if excess <= 0:
        return 0.0
    return float(excess / (found.distance - found.error)) if excess < found.distance - found.error else 1.0


@assuming(assume_block, assume_policy, assume_values)
@kernel
def _sum_perturbations(
    block: Block, values: RelativeValues, policy: Ints, allowance: Allowance, sums: Floats, budget: int
) -> int:
    """By part, and side by side for the two bounds. For the inner one, the policy's rows are all there is."""
    outer = outer_side(block.sign)
    for state in range(block.counts[STATES]):
        part, most = values.part[state], 0.0
        gaps = gaps_from(values, part, values.home[state])
        _reply_in(block, values, gaps, state)
        for choice in range(block.choice_start[state], block.choice_start[state + 1]):
            found, allowed = _advantage(block, values, gaps, state, choice), _allowed(block, allowance, part, choice)
            most = max(most, _perturbation(block, found, allowed, choice, outer))
            if choice == block.choice_start[state] + policy[state]:
                sums[2 * part + 1 - outer] += _perturbation(block, found, allowed, choice, 1 - outer)
        sums[2 * part + outer] += most
    return 0


def prove(block: Block, values: RelativeValues, policy: Ints, allowance: Allowance) -> tuple[Bounds, Floats]:
    """Bounds, of which the policy achieves the inner ones, and by side the most that perturbing adds to a gap."""
    # Nature's replies must not change the rows that the values have been found for.
    block, sums, part = with_own_rows(block), floats(2 * values.parts), values.part
    # The gains of the rows differ from the means that the values were found for.
    share = allowance.share + 0.501 * float(block.inherited[0])
    _sum_perturbations(block, values, policy, allowance._replace(share=share), sums, 3 * cost_of(block))
    factor = np.where((sums < 0.01) & (share < 0.5), 1 + 2.1 * sums + 8 * ROUNDOFF, np.inf).reshape(-1, 2)
    value, error = absolute_values(values)
    # The amount is times a probability that has been perturbed too.
    error += 1.02 * allowance.amount[part] + FLOOR
    share *= 1 + 2 * row_error(block)
    lower = np.maximum(value - error, 0.0) / (1 + share) / factor[part, LOWER]
    upper = np.maximum(value + error, FLOOR) / max(1 - share, 0.5) * factor[part, UPPER]
    return Bounds(lower, upper), factor.max(0) - 1
