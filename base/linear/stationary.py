"""Stationary distributions by multifrontal elimination without subtraction (Grassmann, Taksar and Heyman, 1985).

The numbers have a range of any width, so every share keeps its relative precision, however stiff the chain is. A step
in floating point is an exact step followed by a small relative change to the rows that it updates, and such a change to
one row moves each share by about twice as much (O'Cinneide, Numer. Math. 1993).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Longs, floats, ints, longs
from ..kernels.kernel import assuming, kernel
from ..numerics.rounding import ROUNDOFF
from ..numerics.wide import UNIT, normalised, wide_sum
from ..supervision import checkpoint, has_memory_for
from ._fronts import Fronts, assume_pivots, assume_planned, plan_fronts, widest_separator
from .dissection import dissect, undirected
from .system import LinearSystem, assume_system

# A term costs this many times as much as one of an elimination in doubles.
_SLOWDOWN = 20
_SLICE = 1_000_000


class Wide(NamedTuple):
    """An array of wide numbers."""

    mantissa: Floats
    power: Ints


def _wide(size: int) -> Wide:
    return Wide(floats(size), ints(size))


class _Storage(NamedTuple):
    tops: Longs  # How many fronts wait on the stack, how many entries they have, and how many the factor has.
    waiting: Ints
    column: Ints  # By rank: the place of a node in the current front.
    stack: Wide
    matrix: Wide
    # For each pivot: what flows into it from each later node of its front, over what flows out of it.
    factor: Wide


def _add(array: Wide, at: int, mantissa: float, power: int) -> None:
    mantissa, power = normalised(mantissa, power)
    array.mantissa[at], array.power[at] = wide_sum(array.mantissa[at], array.power[at], mantissa, power)


def _node_at(fronts: Fronts, front: int, place: int) -> int:
    pivots = fronts.pivot_start[front + 1] - fronts.pivot_start[front]
    if place < pivots:
        return int(fronts.pivot_start[front] + place)
    return int(fronts.boundary[fronts.boundary_start[front] + place - pivots])


def _assemble(system: LinearSystem, fronts: Fronts, storage: _Storage, front: int, size: int) -> None:
    first, end, matrix = fronts.pivot_start[front], fronts.pivot_start[front + 1], storage.matrix
    for entry in range(size * size):
        matrix.mantissa[entry], matrix.power[entry] = 0.0, 0
    for place in range(size):
        storage.column[_node_at(fronts, front, place)] = place
    for place in range(size):
        state = fronts.order[_node_at(fronts, front, place)]
        for transition in range(system.start[state], system.start[state + 1]):
            node = fronts.rank[system.target[transition]]
            if first <= node < (system.size if place < end - first else end):
                _add(matrix, place * size + storage.column[node], system.probability[transition], 0)
    for _ in range(fronts.children[front]):
        storage.tops[0] -= 1
        child = storage.waiting[storage.tops[0]]
        low, high = fronts.boundary_start[child], fronts.boundary_start[child + 1]
        at = storage.tops[1] = storage.tops[1] - (high - low) * (high - low)
        for row in range(low, high):
            for column in range(low, high):
                entry = storage.column[fronts.boundary[row]] * size + storage.column[fronts.boundary[column]]
                _add(matrix, entry, storage.stack.mantissa[at], storage.stack.power[at])
                at += 1


def _total(array: Wide, first: int, end: int) -> tuple[float, int]:
    """Kahan's summation keeps the error independent of the number of terms."""
    top, total, lost = -(2**30), 0.0, 0.0
    for at in range(first, end):
        top = max(top, array.power[at]) if array.mantissa[at] > 0.0 else top
    for at in range(first, end):
        if array.power[at] >= top - 1:
            term = (array.mantissa[at] if array.power[at] == top else array.mantissa[at] / UNIT) - lost
            lost, total = ((total + term) - total) - term, total + term
    return normalised(total, top)


def _eliminate_pivot(storage: _Storage, size: int, pivot: int) -> None:
    """The last pivot of a class has nowhere to go, and leaves a column of zeros in the factor."""
    mantissa, power = storage.matrix
    total, total_power = _total(storage.matrix, pivot * size + pivot + 1, (pivot + 1) * size)
    for row in range(pivot + 1, size):
        if total > 0.0 and mantissa[row * size + pivot] > 0.0:
            share, share_power = normalised(
                mantissa[row * size + pivot] / total, power[row * size + pivot] - total_power
            )
            storage.factor.mantissa[storage.tops[2]], storage.factor.power[storage.tops[2]] = share, share_power
            for column in range(pivot + 1, size):
                at = pivot * size + column
                _add(storage.matrix, row * size + column, share * mantissa[at], share_power + power[at])
        storage.tops[2] += 1


@assuming(assume_system, assume_pivots, assume_planned)
@kernel
def _eliminate_wide(system: LinearSystem, fronts: Fronts, storage: _Storage, first: int, end: int, budget: int) -> int:
    for front in range(first, end):
        pivots = fronts.pivot_start[front + 1] - fronts.pivot_start[front]
        size = pivots + fronts.boundary_start[front + 1] - fronts.boundary_start[front]
        _assemble(system, fronts, storage, front, size)
        for pivot in range(pivots):
            _eliminate_pivot(storage, size, pivot)
        for row in range(pivots, size):
            for at in range(row * size + pivots, (row + 1) * size):
                storage.stack.mantissa[storage.tops[1]] = storage.matrix.mantissa[at]
                storage.stack.power[storage.tops[1]] = storage.matrix.power[at]
                storage.tops[1] += 1
        storage.waiting[storage.tops[0]] = front
        storage.tops[0] += 1
    return 0


@assuming(assume_pivots)
@kernel
def _substitute_wide(fronts: Fronts, factor: Wide, end: int, shares: Wide, budget: int) -> int:
    for front in range(fronts.number - 1, -1, -1):
        pivots = fronts.pivot_start[front + 1] - fronts.pivot_start[front]
        size = pivots + fronts.boundary_start[front + 1] - fronts.boundary_start[front]
        for pivot in range(pivots - 1, -1, -1):
            state = fronts.order[fronts.pivot_start[front] + pivot]
            for place in range(size - 1, pivot, -1):
                other, end = fronts.order[_node_at(fronts, front, place)], end - 1
                _add(
                    shares,
                    state,
                    shares.mantissa[other] * factor.mantissa[end],
                    shares.power[other] + factor.power[end],
                )
            if shares.mantissa[state] == 0.0:
                shares.mantissa[state], shares.power[state] = 1.0, 0
    return 0


def stationary_shares(system: LinearSystem, allowance: float) -> tuple[Wide, float] | None:
    """Numbers in proportion to the stationary distribution of each class, and the relative error of their ratios.

    The system consists of closed classes, and its entries are rates, each of which has been rounded once. None if the
    elimination would take more than `allowance` steps, or too much memory.
    """
    graph = undirected(system.graph)
    found = dissect(graph, widest_separator(int(min(allowance, 1e18)) // _SLOWDOWN))
    if isinstance(found, int):
        return None
    plan = plan_fronts(graph, found)
    (fronts, costs, front_size, stack_size), first = plan, 0
    if _SLOWDOWN * plan.cost > allowance or not has_memory_for(2 * plan.bytes):
        return None
    arrays = map(_wide, (stack_size, front_size, int(fronts.factor_start[-1])))
    storage = _Storage(longs(3), ints(fronts.number), ints(system.size), *arrays)
    while first < fronts.number:
        checkpoint("finding the stationary distribution", first, fronts.number)
        end = min(int(np.searchsorted(costs, costs[first] + _SLICE)), fronts.number)
        _eliminate_wide(system, fronts, storage, first, end, _SLOWDOWN * int(costs[end] - costs[first]))
        first = end
    shares, entries = _wide(system.size), int(storage.tops[2])
    _substitute_wide(fronts, storage.factor, entries, shares, 4 * entries + system.size)
    # Each pivot changes each later row of its front by five roundings, and substitution adds two.
    pivots, boundary = np.diff(fronts.pivot_start).astype(float), np.diff(fronts.boundary_start)
    roundings = float((7 * (pivots + boundary + 1) * pivots + boundary).sum()) + 2 * system.cost
    return shares, 2.1 * roundings * ROUNDOFF
