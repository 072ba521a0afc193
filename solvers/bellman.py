"""One step of the Bellman equations in one state, on lower and upper bounds at once and rounded outwards.

The two entries of a state are its lower bound and minus its upper bound. Both then round down and take the same
instructions, so the compiler makes them the two lanes of one vector.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from ..base.arrays import Floats, Ints, floats
from ..base.direction import Direction
from ..base.graphs.assumptions import assume_rows
from ..base.graphs.graph import Graph
from ..base.kernels.intrinsics import Lanes, add_scaled, greater_lanes, lesser_lanes, load_pairs, multiply_lanes
from ..base.numerics.rounding import FLOOR, ROUNDOFF, greater, lesser
from ..models.system import System
from .choice_rewards import NO_REWARDS, RoundedRewards, assume_rewards
from .nature.replies import IntervalRows, Worth, interval_rows, pivot_of, probability_of, sort_row

Context = TypeVar("Context")

Four = tuple[int, int, int, int]

_INFINITY = math.inf


class StepRows(NamedTuple):
    """The choices of a system, as `stepped` takes them."""

    graph: Graph
    weight: Ints
    probability: Floats
    rewards: RoundedRewards
    sign: float  # That of the direction.
    rounding: Floats  # For each length of a row, the factors that round its two means down.
    slack: float  # What each mean is widened by, besides its relative error.


def _rounding(graph: Graph, roundings: int = 0) -> Floats:
    error = (np.arange(np.diff(graph.transition_start).max() + 1) + 4 + roundings) * ROUNDOFF
    return np.column_stack((1.0 - error, 1.0 + error)).ravel()


def step_rows(system: System, direction: Direction, rewards: RoundedRewards = NO_REWARDS) -> StepRows:
    graph, probability = system.graph, system.probabilities.nearest
    return StepRows(graph, system.weight, probability, rewards, direction.sign, _rounding(graph), FLOOR)


def rows_for_replies(system: System, direction: Direction, rewards: RoundedRewards) -> tuple[StepRows, IntervalRows]:
    """With intervals, the rows are room for nature's replies."""
    intervals, size = interval_rows(system, direction, system.graph.target), system.graph.num_transitions
    if not intervals.sign:
        return step_rows(system, direction, rewards), intervals
    graph, weight = system.graph._replace(target=system.graph.target.copy()), np.arange(size, dtype=np.int32)
    rounding = _rounding(graph, intervals.roundings)
    return StepRows(graph, weight, floats(size), rewards, direction.sign, rounding, FLOOR), intervals


def assume_step_rows(rows: StepRows) -> None:
    assume_rows(rows.graph, rows.weight, rows.probability)
    assume_rewards(rows.rewards, rows.graph.num_choices)


def stepped(
    rows: StepRows, state: int, value: Floats, place: Callable[[Context, int], int], context: Context
) -> tuple[float, float]:
    """The entries of a state after the step. Those of a successor are in `value` at `place(context, successor)`."""
    (_, choice_start, transition_start, target), weight, probability, rewards, sign, rounding, slack = rows
    best_low = best_high = -_INFINITY
    # Rows are short, and these loops start sooner than those over a range. Adding 0 widens an index to 64 bits.
    choice, last = choice_start[state] + 0, choice_start[state + 1]
    while choice < last:
        transition, end = transition_start[choice] + 0, transition_start[choice + 1]
        choice, length = choice + 1, end - transition
        mean_low = mean_high = 0.0
        least_low = least_high = _INFINITY
        while transition < end:
            share, at = probability[weight[transition]], place(context, target[transition])
            mean_low, mean_high = mean_low + share * value[at], mean_high + share * value[at + 1]
            least_low, least_high = lesser(least_low, value[at]), lesser(least_high, value[at + 1])
            transition += 1
        # A mean is at least its least term, which keeps 0 and 1 exact.
        low = greater(least_low, mean_low * rounding[2 * length] - slack)
        high = greater(least_high, mean_high * rounding[2 * length + 1] - slack)
        if rewards.are_present and rewards.position[choice - 1]:
            at = 2 * rewards.position[choice - 1]
            low, high = (low + rewards.amount[at]) * rounding[0], (high - rewards.amount[at + 1]) * rounding[1]
        best_low, best_high = greater(best_low, sign * low), greater(best_high, -sign * high)
    return sign * best_low, -sign * best_high


def side_by_side(_: int, state: int) -> int:
    return 2 * state


def _entry_worth(context: tuple[Floats, int], state: int) -> Worth:
    value, side = context
    return -value[2 * state + 1] if side else value[2 * state], 0.0


def stepped_after_replies(rows: StepRows, intervals: IntervalRows, state: int, value: Floats) -> tuple[float, float]:
    """The same with intervals, for entries that are `side_by_side`. Nature replies to each bound in turn."""
    (_, choice_start, transition_start, target), low, high = rows.graph, 0.0, 0.0
    for side in range(2):
        is_stale = side == 0
        for choice in range(choice_start[state], choice_start[state + 1]):
            first = transition_start[choice]
            # A reply gives its first successor something, so only a row that has had none starts with 0.
            if sort_row(intervals, choice, _entry_worth, (value, side)) or not rows.probability[first]:
                (pivot, mass), is_stale = pivot_of(intervals, choice), True
                for entry in range(first, transition_start[choice + 1]):
                    rows.probability[entry] = probability_of(intervals, entry, pivot, mass)
                    # A successor that gets nothing must not count as the least term.
                    target[entry] = intervals.place[entry if rows.probability[entry] else first]
        if is_stale:
            fresh, high = stepped(rows, state, value, side_by_side, 0)
            low = low if side else fresh
    return low, high


def _four_times(low: float, high: float) -> Lanes:
    return low, high, low, high, low, high, low, high


def stepped_four(
    rows: StepRows, state: int, value: Floats, places: Callable[[Context, int], Four], context: Context
) -> Lanes:
    """The same for four sets of values at once, without rewards. They share the work of reading the rows."""
    (_, choice_start, transition_start, target), weight, probability, _, sign, rounding, slack = rows
    best, signs = _four_times(-_INFINITY, -_INFINITY), _four_times(sign, -sign)
    choice, last = choice_start[state] + 0, choice_start[state + 1]
    while choice < last:
        transition, end = transition_start[choice] + 0, transition_start[choice + 1]
        choice, length = choice + 1, end - transition
        mean, least = _four_times(0.0, 0.0), _four_times(_INFINITY, _INFINITY)
        while transition < end:
            entries = load_pairs(value, places(context, target[transition]))
            mean, least = (
                add_scaled(mean, float(probability[weight[transition]]), entries),
                lesser_lanes(least, entries),
            )
            transition += 1
        rounded = multiply_lanes(mean, _four_times(rounding[2 * length], rounding[2 * length + 1]))
        widened = add_scaled(rounded, -slack, _four_times(1.0, 1.0))
        best = greater_lanes(best, multiply_lanes(signs, greater_lanes(least, widened)))
    return multiply_lanes(signs, best)
