"""Evaluates one policy after another, by elimination or by a Krylov method, whichever costs less."""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import NamedTuple

from ...base.arrays import Floats, Ints
from ...base.graphs.graph import Graph
from ...base.supervision import has_memory_for
from ._dissection import dissect, undirected
from ._fronts import SIDES as SIDES
from ._fronts import least_cost, plan_fronts, widest_separator
from ._krylov import bicgstab
from ._multifrontal import Multifrontal
from .chain import Chain

GAIN, RESIDUAL, THIRD = range(SIDES)

# A Krylov method seldom takes fewer passes over the rows than this.
_KRYLOV_PASSES = 400
# One order serves all policies if the choices together join a state to at most this many others, on average.
_SHARED_DEGREE = 16
_DURATION_REDUCTION = 0.01


class Evaluated(NamedTuple):
    value: Floats | None
    """Elimination gives it afresh, as accurately where it is tiny as elsewhere."""
    correction: Floats
    third: Floats | None


def elimination_order(chain: Chain) -> Ints:
    """A fill-reducing order, however wide its separators are."""
    found = dissect(undirected(chain.graph), chain.size)
    assert not isinstance(found, int)
    return found.order


class Evaluator:
    """`graph` has the edges of all choices. A Krylov method may spend what elimination would, and then gives way."""

    def __init__(self, graph: Graph) -> None:
        neighbours = undirected(graph)
        self._shared = neighbours if len(neighbours.node) <= _SHARED_DEGREE * graph.num_states else None
        self._elimination: Multifrontal | None = None
        self._elimination_cost = 0.0
        self._allowance = 0.0
        self.last_cost = 0

    @property
    def method(self) -> str:
        return "elimination" if self._elimination else "BiCGSTAB"

    def _prepare(self, chain: Chain) -> Generator[int, None, None]:
        """Plan an elimination, and set it up if it is within the allowance and fits in memory."""
        graph, self._elimination = self._shared or undirected(chain.graph), None
        found = dissect(graph, widest_separator(int(self._allowance)))
        if isinstance(found, int):
            self._elimination_cost = max(least_cost(found), 2 * self._allowance)
            yield 8 * len(graph.node)
            return
        yield 2 * len(graph.node) * graph.size.bit_length()
        plan = plan_fronts(graph, found)
        self._elimination_cost = plan.cost if has_memory_for(plan.bytes) else math.inf
        if self._elimination_cost <= self._allowance:
            self._elimination = Multifrontal(plan)
        yield 20 * graph.size

    def solve(
        self, chain: Chain, sides: Floats, scale: Floats, reduction: float, with_third: bool
    ) -> Generator[int, None, Evaluated | None]:
        """Yields costs. `reduction` is the accuracy that the correction needs. None if no method is left."""
        self._allowance = max(self._allowance, _KRYLOV_PASSES * chain.cost)
        while True:
            is_ready = self._elimination and self._shared
            if not is_ready and self._elimination_cost <= self._allowance:
                yield from self._prepare(chain)
            if self._elimination:
                yield from self._elimination.solve(chain, sides)
                self.last_cost = int(self._elimination_cost)
                return Evaluated(sides[GAIN::SIDES], sides[RESIDUAL::SIDES], sides[THIRD::SIDES])
            found = yield from self._by_krylov(chain, sides, scale, reduction, with_third)
            if found or self._elimination_cost == math.inf:
                return found
            self._allowance = 2 * self._elimination_cost

    def _by_krylov(
        self, chain: Chain, sides: Floats, scale: Floats, reduction: float, with_third: bool
    ) -> Generator[int, None, Evaluated | None]:
        budget = self._elimination_cost
        correction = yield from bicgstab(chain, sides[RESIDUAL::SIDES].copy(), scale, reduction, budget)
        if correction is None:
            return None
        if not with_third:
            return Evaluated(None, correction, None)
        duration = yield from bicgstab(chain, sides[THIRD::SIDES].copy(), scale, _DURATION_REDUCTION, budget)
        return None if duration is None else Evaluated(None, correction, duration)
