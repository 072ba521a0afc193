"""Optimal gains from discounted rewards.

Let a path end at a tiny rate, so that it collects a finite reward. In an end component, the optimal gain lies between
the least and the greatest of the optimal rewards of its states, times that rate. Those agree as soon as the rate is
small beside the time that an optimal policy takes to mix (Blackwell, 1962), and it is about 1e-280.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints, ints, mask_of, offsets, owners
from ...base.direction import Direction
from ...base.graphs.graph import can_reach, predecessors, sources
from ...base.graphs.mecs import find_mecs
from ...base.kernels.slices import completed
from ...base.linear.solver import LinearSolver
from ...base.numerics.rounding import FLOOR, ROUNDOFF, Bounds
from ...models.system import System
from ..cyclic.block import OUT_OF_RANGE, Block, cost_of, graph_of, has_choices, linear_system, new_block
from ..cyclic.distances import distances_to
from ..cyclic.policies import choose_nearest, copy_policy, lead_to, most_visited_in
from ..cyclic.relative_iteration import RelativeIteration, best_of_parts
from ..equations import INFINITY, SMALLEST
from ..portfolio import current_portfolio
from ..solution import Accuracy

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


class _Unichain(RelativeIteration):
    """Keeps one recurrent class in each component, and a reference state in that."""

    def prepare(self) -> None:
        copy_policy(self.block, self.policy, self.chain, cost_of(self.block))
        starts, sizes = best_of_parts(self.start, self.merit), np.diff(self.start)
        if has_choices(self.block):
            # A class that improvement has closed is at least as good as the one before.
            classes = find_mecs(graph_of(self.chain))
            starts = best_of_parts(self.start, np.where(classes.of_state >= 0, self.merit, -np.inf))
            if classes.number > len(starts):
                self._lead_to(most_visited_in(self.chain, starts, sizes))
        if len(starts) == 1 and (visits := self.solver.guess_visits(linear_system(self.chain))) is not None:
            starts = best_of_parts(self.start, visits)
        self.add_references(most_visited_in(self.chain, starts, sizes))

    def _lead_to(self, references: Ints) -> None:
        graph, goal = graph_of(self.block), mask_of(references, len(self.policy))
        first, nearest = graph.choice_start[:-1], ints(len(self.policy))
        arrives = can_reach(self.reverse, goal, mask_of(first + self.policy, graph.num_choices))
        choose_nearest(self.block, distances_to(self.reverse, goal)[0], nearest, cost_of(self.block))
        chosen = first + np.where(arrives, self.policy, nearest)
        lead_to(self.reverse, chosen, goal)
        self.policy[:] = chosen - first
        copy_policy(self.block, self.policy, self.chain, cost_of(self.block))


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
    block.exits[:], block.wanted[:], block.inherited[0] = (
        (0.0, INFINITY),
        True,
        (upper / lower).max() - 1 + 2 * ROUNDOFF,
    )
    return block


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
    graph = graph_of(block)
    solver = LinearSolver(graph, current_portfolio().linear)
    iteration = _Unichain(block, start, predecessors(graph), solver, policy, Accuracy(tolerance, 0.0))
    iteration.merit = merit
    with np.errstate(all="ignore"):
        lower, upper = completed(iteration.bounds())
        # The rate was that of the shortest durations.
        lower = np.minimum.reduceat(lower, start[:-1]) * rate * (durations[:, 0] / durations[:, 1]).min()
        upper = np.maximum.reduceat(upper, start[:-1]) * rate + FLOOR
        lower = np.where(lower > FLOOR, lower, 0.0) * (unit / time) * (1 - 4 * ROUNDOFF)
        found = Bounds(np.where(lower > FLOOR, lower, 0.0), upper * (unit / time) * (1 + 4 * ROUNDOFF) + FLOOR)
    return found, iteration.method
