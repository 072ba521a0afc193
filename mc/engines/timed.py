"""One temporal operator with a time bound, on a continuous-time chain."""

from __future__ import annotations

import numpy as np

from ...base.arrays import Mask, mask
from ...base.direction import Direction
from ...logic.expressions.tree import TimedPath
from ...models.data import ModelData
from ...solvers.continuous.transient import timed_until
from ...solvers.continuous.uniformised import RatedChain
from ...solvers.solution import Solution
from ...solvers.stepwise import Indicator
from .direct import as_until
from .query import Query


def rated_chain(data: ModelData) -> RatedChain:
    assert data.exit_rates
    return RatedChain(data.system, data.exit_rates)


def solve_timed(data: ModelData, path: TimedPath, atoms: dict[str, Mask]) -> Solution:
    formula = path.untimed.formula
    query = Query(data.system, formula, atoms, Direction.MAX, np.sort(data.initial))
    allowed, goal, negated = as_until(formula, query)
    if path.is_empty:
        return Indicator(mask(data.num_states, negated))
    return timed_until(rated_chain(data), allowed, goal, path.low, path.high, complement=negated)
