"""How many of the most probable paths a counterexample needs."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...base.numerics.rounding import FLOOR, ROUNDOFF, enclose
from ...base.supervision import checkpoint
from .ranking import Ranking, cost_error

_FIRST_BATCH = 32
_LARGEST_BATCH = 1 << 18
# This many paths are listed even when it is clear that the limit will not do, so that the mass reached says something.
_PATHS_BEFORE_GIVING_UP = 10_000


class Demand(NamedTuple):
    """The mass of a counterexample must pass `bound`, or reach it if `inclusive`."""

    bound: Fraction
    inclusive: bool

    def is_met_by(self, mass: Fraction | float) -> bool:
        return mass >= self.bound if self.inclusive else mass > self.bound


class Selection(NamedTuple):
    """The first `number` paths, their approximate mass, and whether that is certain to be enough."""

    number: int
    mass: float
    is_enough: bool


def _running_bounds(ranking: Ranking, first: int, end: int, before: tuple[float, float]) -> tuple[Floats, Floats]:
    """Bounds on the mass up to each of these paths, given bounds on the mass before them."""
    costs = ranking.costs[first:end]
    error = cost_error(ranking.lengths[first:end], costs)
    slack = len(costs) * float(np.finfo(np.longdouble).eps) + 8 * ROUNDOFF
    lower = before[0] + np.cumsum(np.exp(-costs - error), dtype=np.longdouble).astype(np.float64)
    upper = before[1] + np.cumsum(np.exp(error - costs), dtype=np.longdouble).astype(np.float64)
    return lower * (1 - slack) - FLOOR, upper * (1 + slack) + FLOOR


def _first_enough(ranking: Ranking, demand: Demand, fewest: int, most: int) -> int | None:
    """The least number of paths in this range that meets the demand, by bisection in exact arithmetic."""
    if not demand.is_met_by(ranking.mass(most)):
        return None
    while fewest < most:
        middle = (fewest + most) // 2
        if demand.is_met_by(ranking.mass(middle)):
            most = middle
        else:
            fewest = middle + 1
    return most


def select(ranking: Ranking, demand: Demand, limit: int, longest: int | None = None) -> Selection:
    """The fewest paths that meet the demand. It gives up at `limit` paths, or on more than `longest` transitions."""
    (below,), (above,) = enclose([demand.bound])
    done, reached = 0, (0.0, 0.0)
    if demand.is_met_by(0):
        return Selection(0, 0.0, True)
    while done < limit:
        checkpoint()
        wanted = min(done + min(max(done, _FIRST_BATCH), _LARGEST_BATCH), limit)
        ranking.extend(wanted)
        end = min(ranking.count, wanted)
        if longest is not None and (too_long := np.flatnonzero(ranking.lengths[done:end] > longest)).size:
            end = done + int(too_long[0])
        if end == done:
            break
        lower, upper = _running_bounds(ranking, done, end, reached)
        perhaps, surely = int(np.searchsorted(upper, below)), int(np.searchsorted(lower, above, side="right"))
        if perhaps < end - done:
            number: int | None = done + perhaps + 1
            if surely > perhaps:
                number = _first_enough(ranking, demand, done + perhaps + 1, min(done + surely + 1, end))
            if number:
                return Selection(number, ranking.rough_mass(0, number), True)
        done, reached = end, (float(lower[-1]), float(upper[-1]))
        # No later path is more probable than the last.
        still_to_come = (limit - done) * (np.exp(-ranking.costs[done - 1]) * 1.001 + FLOOR)
        if done >= _PATHS_BEFORE_GIVING_UP and reached[1] + still_to_come < below:
            break
    return Selection(done, ranking.rough_mass(0, done), False)
