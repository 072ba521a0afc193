"""Multifrontal elimination without subtraction (Grassmann, Taksar and Heyman, 1985), in wide numbers.

Nothing underflows, so every result keeps its relative precision, however stiff the chain is. A step in floating point
is an exact step followed by a small relative change to the rows that it updates. Such a change to one row moves each
share of the stationary distribution by about twice as much (O'Cinneide, Numer. Math. 1993).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Longs, floats, ints, longs
from ..graphs.graph import Graph
from ..kernels.kernel import assuming, kernel
from ..numerics.rounding import ROUNDOFF
from ..numerics.wide import UNIT, UNIT_BITS, WideArray, normalised, wide_sum
from ..supervision import checkpoint, has_memory_for
from ._fronts import EXTRA, EliminationPlan, Fronts, assume_pivots, assume_planned, plan_fronts, widest_separator
from .dissection import dissect, undirected
from .system import LinearSystem, assume_system

# A term costs this many times as much as one of an elimination in doubles.
_SLOWDOWN = 20
_SLICE = 1_000_000


class _Wide(NamedTuple):
    mantissa: Floats
    power: Ints


def _zeros(size: int) -> _Wide:
    return _Wide(floats(size), ints(size))


class _Sides(NamedTuple):
    """Interleaved right-hand sides, which are further columns of each front. The first `exits` are ways to leave."""

    number: int
    exits: int
    entry: Floats


class _Storage(NamedTuple):
    tops: Longs  # How many fronts wait on the stack, how many entries they have, and how many the factor has.
    waiting: Ints
    column: Ints  # By rank: the place of a node in the current front.
    stack: _Wide
    matrix: _Wide
    # The row of each pivot over what flows out of it. If there are no right-hand sides, its column instead.
    factor: _Wide


def _add(array: _Wide, at: int, mantissa: float, power: int) -> None:
    mantissa, power = normalised(mantissa, power)
    array.mantissa[at], array.power[at] = wide_sum(array.mantissa[at], array.power[at], mantissa, power)


def _total(array: _Wide, first: int, end: int) -> tuple[float, int]:
    """Kahan's summation keeps the error independent of the number of terms."""
    top, total, lost = -(2**30), 0.0, 0.0
    for at in range(first, end):
        top = max(top, array.power[at]) if array.mantissa[at] > 0.0 else top
    for at in range(first, end):
        if array.power[at] >= top - 1:
            term = (array.mantissa[at] if array.power[at] == top else array.mantissa[at] / UNIT) - lost
            lost, total = ((total + term) - total) - term, total + term
    return normalised(total, top)


def _front_size(fronts: Fronts, front: int) -> tuple[int, int]:
    """The number of its pivots, and of all its nodes."""
    pivots = fronts.pivot_start[front + 1] - fronts.pivot_start[front]
    return int(pivots), int(pivots + fronts.boundary_start[front + 1] - fronts.boundary_start[front])


def _node_at(fronts: Fronts, front: int, place: int) -> int:
    pivots = fronts.pivot_start[front + 1] - fronts.pivot_start[front]
    if place < pivots:
        return int(fronts.pivot_start[front] + place)
    return int(fronts.boundary[fronts.boundary_start[front] + place - pivots])


def _take_rows(system: LinearSystem, sides: _Sides, fronts: Fronts, storage: _Storage, front: int) -> None:
    """Enter the transitions that start or end at a pivot, and that no earlier front took."""
    (pivots, size), first, matrix = _front_size(fronts, front), fronts.pivot_start[front], storage.matrix
    width = size + sides.number
    for entry in range(size * width):
        matrix.mantissa[entry], matrix.power[entry] = 0.0, 0
    for place in range(size):
        storage.column[_node_at(fronts, front, place)] = place
    for place in range(size):
        state = fronts.order[_node_at(fronts, front, place)]
        for transition in range(system.start[state], system.start[state + 1]):
            node = fronts.rank[system.target[transition]]
            if first <= node < (system.size if place < pivots else first + pivots):
                _add(matrix, place * width + storage.column[node], system.probability[transition], 0)
        for side in range(sides.number if place < pivots else 0):
            _add(matrix, place * width + size + side, sides.entry[state * sides.number + side], 0)


def _take_update(fronts: Fronts, storage: _Storage, size: int, sides: int) -> None:
    """Add the matrix on top of the stack to the current front."""
    storage.tops[0] -= 1
    child = storage.waiting[storage.tops[0]]
    low, high = fronts.boundary_start[child], fronts.boundary_start[child + 1]
    at = storage.tops[1] = storage.tops[1] - (high - low) * (high - low + sides)
    for row in range(low, high):
        base = storage.column[fronts.boundary[row]] * (size + sides)
        for column in range(low, high + sides):
            place = storage.column[fronts.boundary[column]] if column < high else size + column - high
            _add(storage.matrix, base + place, storage.stack.mantissa[at], storage.stack.power[at])
            at += 1


def _eliminate_pivot(storage: _Storage, sides: _Sides, size: int, pivot: int) -> None:
    """The last pivot of a closed class has nowhere to go, and leaves zeros in the factor."""
    (mantissa, power), width = storage.matrix, size + sides.number
    total, total_power = _total(storage.matrix, pivot * width + pivot + 1, pivot * width + size + sides.exits)
    for later in range(pivot + 1, width):
        at = pivot * width + later if sides.number else later * width + pivot
        if total > 0.0:
            _add(storage.factor, storage.tops[2], mantissa[at] / total, power[at] - total_power)
        storage.tops[2] += 1
    for row in range((pivot + 1) * width, size * width if total > 0.0 else 0, width):
        if mantissa[row + pivot] > 0.0:
            share, share_power = normalised(mantissa[row + pivot] / total, power[row + pivot] - total_power)
            for column in range(pivot + 1, width):
                at = pivot * width + column
                if mantissa[at] > 0.0:
                    _add(storage.matrix, row + column, share * mantissa[at], share_power + power[at])


def _assume_sides(sides: _Sides) -> None:
    assert np.isfinite(sides.entry).all() and (sides.entry >= 0).all(), "each side is finite and not negative"


@assuming(assume_system, assume_pivots, assume_planned, _assume_sides)
@kernel
def _eliminate_wide(
    system: LinearSystem, sides: _Sides, fronts: Fronts, storage: _Storage, first: int, end: int, budget: int
) -> int:
    for front in range(first, end):
        pivots, size = _front_size(fronts, front)
        _take_rows(system, sides, fronts, storage, front)
        for _ in range(fronts.children[front]):
            _take_update(fronts, storage, size, sides.number)
        for pivot in range(pivots):
            _eliminate_pivot(storage, sides, size, pivot)
        for row in range(pivots, size):
            for at in range(row * (size + sides.number) + pivots, (row + 1) * (size + sides.number)):
                storage.stack.mantissa[storage.tops[1]] = storage.matrix.mantissa[at]
                storage.stack.power[storage.tops[1]] = storage.matrix.power[at]
                storage.tops[1] += 1
        storage.waiting[storage.tops[0]] = front
        storage.tops[0] += 1
    return 0


@assuming(assume_pivots)
@kernel
def _substitute_wide(fronts: Fronts, factor: _Wide, end: int, sides: int, found: _Wide, budget: int) -> int:
    """With no right-hand sides, the last pivot of each class gets the value 1."""
    count = max(sides, 1)
    for front in range(fronts.number - 1, -1, -1):
        pivots, size = _front_size(fronts, front)
        for pivot in range(pivots - 1, -1, -1):
            own, end = fronts.order[fronts.pivot_start[front] + pivot] * count, end - sides
            for side in range(sides):
                _add(found, own + side, factor.mantissa[end + side], factor.power[end + side])
            for place in range(size - 1, pivot, -1):
                other, end = fronts.order[_node_at(fronts, front, place)] * count, end - 1
                for at in range(other, other + count):
                    term = found.mantissa[at] * factor.mantissa[end]
                    _add(found, own + at - other, term, found.power[at] + factor.power[end])
            if not sides and found.mantissa[own] == 0.0:
                found.mantissa[own], found.power[own] = 1.0, 0
    return 0


class WideElimination:
    """Solves for any rows whose edges are among those that the plan was made for. Rows may be rates."""

    def __init__(self, plan: EliminationPlan) -> None:
        self._plan = plan

    @classmethod
    def planned(cls, graph: Graph, allowance: float) -> WideElimination | None:
        """None if one solution would take more than `allowance` steps, or too much memory."""
        neighbours = undirected(graph)
        found = dissect(neighbours, widest_separator(int(min(allowance, 1e18)) // _SLOWDOWN))
        if isinstance(found, int):
            return None
        plan = plan_fronts(neighbours, found)
        return cls(plan) if _SLOWDOWN * plan.cost <= allowance and has_memory_for(2 * plan.bytes) else None

    def _solve(self, system: LinearSystem, sides: _Sides) -> WideArray:
        (fronts, costs, front_size, stack_size), first, wider = self._plan, 0, 1 + sides.number // EXTRA
        entries = int(fronts.factor_start[-1]) + sides.number * system.size
        arrays = map(_zeros, (wider * stack_size, wider * front_size, entries))
        storage = _Storage(longs(3), ints(fronts.number), ints(system.size), *arrays)
        while first < fronts.number:
            checkpoint()
            end = min(int(np.searchsorted(costs, costs[first] + _SLICE)), fronts.number)
            _eliminate_wide(system, sides, fronts, storage, first, end, _SLOWDOWN * int(costs[end] - costs[first]))
            first = end
        found = _zeros(max(sides.number, 1) * system.size)
        _substitute_wide(fronts, storage.factor, int(storage.tops[2]), sides.number, found, 4 * wider * entries)
        return WideArray.of(found.mantissa, UNIT_BITS * found.power.astype(np.int64))

    def solve(self, system: LinearSystem, exits: Floats, gains: Floats) -> list[WideArray]:
        """For each row of `exits` the probability of leaving that way, and for each of `gains` its sum till then."""
        sides = _Sides(len(exits) + len(gains), len(exits), np.vstack([exits, gains]).T.flatten())
        found = self._solve(system, sides)
        return [found[side :: sides.number] for side in range(sides.number)]

    def stationary(self, system: LinearSystem) -> tuple[WideArray, float]:
        """Numbers in proportion to the stationary distribution of each class, and the relative error of their ratios.

        The system consists of closed classes, and each of its entries has been rounded once.
        """
        fronts = self._plan.fronts
        pivots, boundary = np.diff(fronts.pivot_start).astype(float), np.diff(fronts.boundary_start)
        # Each pivot changes each later row of its front by five roundings, and substitution adds two.
        roundings = float((7 * (pivots + boundary + 1) * pivots + boundary).sum()) + 2 * system.cost
        return self._solve(system, _Sides(0, 0, floats(0))), 2.1 * roundings * ROUNDOFF
