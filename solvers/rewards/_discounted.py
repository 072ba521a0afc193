"""Optimal gains from discounted rewards.

Let a path end at a tiny rate, so that it collects a finite reward. In an end component, the optimal gain lies between
the least and the greatest of the optimal rewards of its states, times that rate. Those agree as soon as the rate is
small enough for an optimal policy to have mixed before paths end (Blackwell, 1962). Here it is about 1e-280.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints, floats, offsets, owners
from ...base.direction import Direction
from ...base.graphs.graph import predecessors, sources
from ...base.kernels.slices import completed
from ...base.linear.solver import LinearSolver
from ...base.linear.wide_elimination import WideElimination
from ...base.numerics.rounding import FLOOR, ROUNDOFF, Bounds
from ...models.system import System
from ..cyclic.block import OUT_OF_RANGE, Block, cost_of, graph_of, has_choices, new_block
from ..cyclic.method import USEFUL_TOLERANCE
from ..equations import INFINITY, SMALLEST
from ..portfolio import current_portfolio
from ..solution import Accuracy
from ._unichain import Unichain
from ._wide_gains import WideGains

WIDE = "policy iteration in wide numbers"
# Below this, doubles cannot give a gain relative precision.
NEGLIGIBLE = 1e-270
_RATE = 2.0**-930
# Beyond these ratios between two rewards or two durations, a row would leave the range of doubles.
_REWARD_RANGE, _DURATION_RANGE = 1e100, 1e60


class EndComponents(NamedTuple):
    """A system of end components, whose states begin at the entries of `start`."""

    system: System
    start: Ints
    # For each choice, a row of two bounds.
    rewards: Floats
    durations: Floats


def _discounted_block(system: System, rewards: Floats, ending: Floats, direction: Direction) -> Block:
    """`rewards` has both bounds for each choice, and `ending` the probability that the path ends with it."""
    graph = system.graph
    moves, row = graph.target != sources(graph), owners(graph.transition_start)
    row, probability = row[moves], system.probabilities.nearest[system.weight[moves]]
    moving = np.bincount(row, probability, graph.num_choices) + ending
    block = new_block(direction.sign, True, 0, graph.num_states, graph.num_choices, len(row))
    longest = np.diff(graph.transition_start).max()
    block.counts[:] = graph.num_states, graph.num_choices, len(row), longest + 1, probability.min(initial=1) < SMALLEST
    block.choice_start[:], block.transition_start[:] = graph.choice_start, offsets(np.bincount(row, None, len(moving)))
    block.target[: len(row)], block.probability[:] = graph.target[moves], probability / moving[row]
    block.leaving[:], block.gain[:] = ending / moving, (rewards / moving[:, None]).ravel()
    lower, upper = rewards[rewards[:, 1] > 0].T
    block.exits[:], block.wanted[:] = (0.0, INFINITY), True
    block.inherited[0] = (upper / lower).max() - 1 + 2 * ROUNDOFF
    return block


def _solve(block: Block, start: Ints, policy: Ints, merit: Floats, accuracy: Accuracy) -> tuple[Bounds, str]:
    """By part, bounds on the gain over the rate at which paths end."""
    graph, portfolio = graph_of(block), current_portfolio()
    solver = LinearSolver(graph, portfolio.linear)
    iteration = Unichain(block, start, predecessors(graph), solver, policy, accuracy)
    iteration.merit, bounds = merit, Bounds(floats(len(start) - 1), floats(len(start) - 1, INFINITY))
    if portfolio.gains.discounts:
        lower, upper = completed(iteration.bounds())
        bounds = Bounds(np.minimum.reduceat(lower, start[:-1]), np.maximum.reduceat(upper, start[:-1]))
    widest = bounds.lower * (1 + max(accuracy.tolerance, USEFUL_TOLERANCE)) + accuracy.negligible
    # A chain needs no bias, since its stationary distribution gives the gain.
    if (bounds.upper <= widest).all() or not has_choices(block):
        return bounds, iteration.method
    elimination = WideElimination.planned(graph, portfolio.gains.elimination_passes * cost_of(block))
    return (WideGains(iteration, elimination, accuracy).bounds(), WIDE) if elimination else (bounds, iteration.method)


def discounted_gains(
    components: EndComponents, direction: Direction, policy: Ints, merit: Floats, tolerance: float
) -> tuple[Bounds, str] | None:
    """Bounds by component and the name of the method, or None if the numbers are out of range.

    It starts from `policy`, which does best where `merit` is greatest, and leaves one that achieves the inner bounds.
    """
    system, start, rewards, durations = components
    unit, time = (2.0 ** math.frexp(each.max())[1] for each in (rewards, durations))
    rewards, durations = rewards / unit, durations / time
    if rewards[rewards[:, 1] > 0].min() < 1 / _REWARD_RANGE or durations.min() < 1 / _DURATION_RANGE:
        return None
    rate = _RATE / 2.0 ** math.frexp(durations.min())[1]
    block = _discounted_block(system, rewards, rate * durations[:, 0], direction)
    if block.counts[OUT_OF_RANGE]:
        return None
    accuracy = Accuracy(tolerance, NEGLIGIBLE / 2 / rate * time / unit)
    with np.errstate(all="ignore"):
        (lower, upper), method = _solve(block, start, policy, merit, accuracy)
        # The rate was that of the shortest durations.
        lower = lower * rate * (durations[:, 0] / durations[:, 1]).min()
        lower = np.where(lower > FLOOR, lower, 0.0) * (unit / time) * (1 - 4 * ROUNDOFF)
        upper = (upper * rate + FLOOR) * (unit / time) * (1 + 4 * ROUNDOFF) + FLOOR
    return Bounds(np.where(lower > FLOOR, lower, 0.0), upper), method
