"""Stationary distributions of the bottom components of a chain."""

from __future__ import annotations

import numpy as np

from ...base.arrays import Floats, Ints, floats, offsets, owners
from ...base.graphs.graph import sources
from ...base.linear.system import LinearSystem
from ...base.linear.wide_elimination import WideElimination
from ...base.numerics.rounding import FLOOR, ROUNDOFF, Bounds
from ...models.system import System

STATIONARY = "elimination for the stationary distribution"


def eliminated_shares(system: System, start: Ints, passes: float) -> Bounds | None:
    """Numbers of at most 1 in proportion to the stationary distribution of each component, if that is affordable.

    The chain consists of bottom components, whose states begin at the entries of `start`.
    """
    graph, source = system.graph, sources(system.graph)
    moves = graph.target != source
    probability, size = system.probabilities.nearest[system.weight[moves]], graph.num_states
    if probability.min(initial=1.0) < FLOOR:
        return None
    rows = LinearSystem(
        size, offsets(np.bincount(source[moves], None, size)), graph.target[moves], probability, floats(size)
    )
    elimination = WideElimination.planned(rows.graph, passes * rows.cost)
    if elimination is None:
        return None
    found, error = elimination.stationary(rows)
    share = found.doubles(np.maximum.reduceat(found.exponent, start[:-1])[owners(start)])
    return Bounds(np.where(share > FLOOR, share * (1 - error), 0.0), share * (1 + error) + FLOOR)


def weighted_sums(shares: Bounds, start: Ints, amounts: Floats) -> Bounds:
    """By component. `amounts` has a row of two bounds for each state."""
    lower, upper = (np.add.reduceat(side * amount, start[:-1]) for side, amount in zip(shares, amounts.T, strict=True))
    error = (np.diff(start) + 4) * ROUNDOFF
    return Bounds(np.where(lower > FLOOR, lower * (1 - error), 0.0), upper * (1 + error) + FLOOR)
