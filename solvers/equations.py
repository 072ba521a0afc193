"""The Bellman equations as kernels take them, and what one of their rows gets from the states that are solved."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..base.arrays import Floats, Ints, Mask
from ..base.graphs.assumptions import assume_numbers, assume_rows
from ..base.graphs.graph import Graph
from ..base.numerics.rounding import ROUNDOFF, round_down, round_up
from .choice_rewards import RoundedRewards, assume_rewards, entry_of

# The product of two probabilities this large cannot underflow.
SMALLEST = 1e-140
LARGEST, INFINITY = 1e100, math.inf
# A divisor whose error is that of more roundings counts as 0, which leaves its row to ball arithmetic.
_MOST_ROUNDINGS = 1 << 22
# The positions of the two bounds on a number, where they are stored side by side.
LOWER, UPPER = range(2)


class Equations(NamedTuple):
    """The value of a state is the best, over its choices, of the reward and the expected value of the successor."""

    graph: Graph
    weight: Ints
    probability: Floats
    rewards: RoundedRewards
    sign: float  # That of the direction.
    is_stochastic: int  # Whether each row sums to 1.
    wanted: Mask  # The states whose bounds must be tight.
    value: Floats  # Lower and upper bound of each state, side by side.
    policy: Ints  # A choice for each state that achieves its inner bound.
    has_intervals: int  # If so, `probability` has their upper ends, and only a block can tell what a row is worth.


def outer_side(sign: float) -> int:
    """The *outer* bound is the one that no policy beats: the upper one of a maximum, the lower one of a minimum.

    The other is the *inner* bound, which some policy achieves.
    """
    return UPPER if sign > 0 else LOWER


def assume_equations(equations: Equations) -> None:
    graph = equations.graph
    assume_rows(graph, equations.weight, equations.probability)
    assume_rewards(equations.rewards, graph.num_choices)
    assume_numbers(equations.value, "bound")
    assert len(equations.value) == 2 * graph.num_states, "each state has two bounds"
    assert equations.is_stochastic or not graph.has_choices, "rows that need not sum to 1 leave no choice"


def relative_gap(lower: float, upper: float, negligible: float) -> float:
    return max(upper - lower - negligible, 0.0) / max(lower, 1e-300)


class Outflow(NamedTuple):
    """Sums over the row of one choice. Its *exits* are the successors outside the component of its state."""

    moving: float  # 1 minus the probability of the self-loop, by which the row is to be divided.
    roundings: float  # How many roundings the error of each sum amounts to.
    rarest: float  # The least probability other than that of the self-loop, or infinity if there is none.
    leaving: float  # The probability of the exits.
    lower: float  # Bounds on what the exits contribute.
    upper: float
    least: float  # Bounds on the value of any exit.
    most: float
    gap: float  # The widest relative gap of an exit.


def outflow(
    equations: Equations, component: Ints, state: int, choice: int, is_alone: bool, negligible: float
) -> Outflow:
    """`component` is by state. It is not read if the state `is_alone` in its component, which saves cache misses."""
    graph, value = equations.graph, equations.value
    first, end = graph.transition_start[choice], graph.transition_start[choice + 1]
    staying = moving = leaving = lower = upper = most = gap = 0.0
    rarest = least = INFINITY
    for transition in range(first, end):
        successor, probability = graph.target[transition], equations.probability[equations.weight[transition]]
        if successor == state:
            staying += probability
            continue
        moving, rarest = moving + probability, min(rarest, probability)
        if is_alone or component[successor] != component[state]:
            low, high = value[2 * successor], value[2 * successor + 1]
            leaving, lower, upper = leaving + probability, lower + probability * low, upper + probability * high
            least, most, gap = min(least, low), max(most, high), max(gap, relative_gap(low, high, negligible))
    if equations.is_stochastic:
        return Outflow(moving, float(end - first), rarest, leaving, lower, upper, least, most, gap)
    # Only a subtraction gives the divisor, which magnifies the error. And a value need not lie between the exits'.
    roundings = min((end - first) / max(1.0 - staying, SMALLEST), _MOST_ROUNDINGS)
    moving = 1.0 - staying if roundings < _MOST_ROUNDINGS else 0.0
    return Outflow(moving, roundings, rarest, leaving, lower, upper, 0.0, INFINITY, gap)


def substitute(equations: Equations, component: Ints, state: int) -> bool:
    """Solve a component of one state. Fails if its numbers are out of range for floating point."""
    graph, rewards, is_max = equations.graph, equations.rewards, equations.sign > 0
    # A probability that has underflowed does no harm as long as the values are at most 1.
    rarest = SMALLEST if rewards.are_present or not equations.is_stochastic else 0.0
    best_lower = best_upper = -1.0 if is_max else INFINITY
    for choice in range(graph.choice_start[state], graph.choice_start[state + 1]):
        row, entry = outflow(equations, component, state, choice, True, 0.0), entry_of(rewards, choice)
        if entry and row.rarest == INFINITY:
            continue
        if row.rarest < rarest or row.moving < SMALLEST:
            return False
        error = (2 * row.roundings + 6) * ROUNDOFF
        lower = max(row.least, round_down(row.lower, error) / row.moving)
        upper = min(row.most, round_up(row.upper, error) / row.moving)
        if entry:
            lower = round_down(lower + rewards.amount[2 * entry] / row.moving, error)
            upper = round_up(upper + rewards.amount[2 * entry + 1] / row.moving, error)
        if upper > LARGEST:
            return False
        if (lower > best_lower) if is_max else (upper < best_upper):
            equations.policy[state] = choice - graph.choice_start[state]
        best_lower = max(best_lower, lower) if is_max else min(best_lower, lower)
        best_upper = max(best_upper, upper) if is_max else min(best_upper, upper)
    equations.value[2 * state], equations.value[2 * state + 1] = best_lower, best_upper
    return True
