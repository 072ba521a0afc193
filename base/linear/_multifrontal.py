"""Multifrontal elimination (Duff and Reid, ACM TOMS 1983), with no subtraction.

A pivot's row is divided by its sum, and never by 1 minus its diagonal (Grassmann, Taksar and Heyman). So if no row sums
to more than 1 and the right-hand side has one sign, every entry of the solution is accurate however stiff the system
is. The right-hand sides are columns of the fronts, so only the upper factor is kept.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Longs, floats, ints, longs
from ..graphs.assumptions import assume_offsets
from ..kernels.intrinsics import LANES, add_scaled, load_lanes, store_lanes
from ..kernels.kernel import assuming, kernel
from ..kernels.slices import Sliced
from ._fronts import (
    EXTRA,
    ROW_BLOCK,
    SIDES,
    EliminationPlan,
    Fronts,
    assume_pivots,
    assume_planned,
    padded,
    update_size,
)
from .system import LinearSystem, assume_system

# Smaller entries are dropped, since arithmetic is slow on numbers that underflow.
_SMALLEST_ENTRY = 1e-290
_SLICE = 8_000_000


class _Storage(NamedTuple):
    tops: Longs  # How many fronts wait on the stack, and how many entries they have.
    waiting: Ints
    stack: Floats
    matrix: Floats
    column: Ints  # By rank: the place of a node in the current front.
    places: Ints
    factor: Floats


def _take_rows(system: LinearSystem, sides: Floats, fronts: Fronts, storage: _Storage, front: int, size: int) -> None:
    """Enter the transitions that start or end at a pivot, and that no earlier front took."""
    first, end = fronts.pivot_start[front], fronts.pivot_start[front + 1]
    width, matrix = padded(size + EXTRA, LANES), storage.matrix
    for row in range(size):
        if row < end - first:
            state, last = fronts.order[first + row], system.size
            matrix[row * width + size] = system.leaving[state]
            for side in range(SIDES):
                matrix[row * width + size + 1 + side] = sides[SIDES * state + side]
        else:
            state, last = fronts.order[fronts.boundary[fronts.boundary_start[front] + row - (end - first)]], end
        for transition in range(system.start[state], system.start[state + 1]):
            node = fronts.rank[system.target[transition]]
            if first <= node < last:
                matrix[row * width + storage.column[node]] += system.probability[transition]


def _take_update(fronts: Fronts, storage: _Storage, size: int) -> None:
    """Add the matrix on top of the stack to the current front."""
    storage.tops[0] -= 1
    child, places, width = storage.waiting[storage.tops[0]], storage.places, padded(size + EXTRA, LANES)
    storage.tops[1] -= update_size(fronts, child)
    count, at = fronts.boundary_start[child + 1] - fronts.boundary_start[child], storage.tops[1]
    for index in range(count):
        places[index] = storage.column[fronts.boundary[fronts.boundary_start[child] + index]]
    for index in range(EXTRA):
        places[count + index] = size + index
    for row in range(count):
        base = places[row] * width
        for index in range(count + EXTRA):
            storage.matrix[base + places[index]] += storage.stack[at + index]
        at += count + EXTRA


def _add_pivot_row(matrix: Floats, row: int, pivot_row: int, pivot: int, chunk: int) -> None:
    total = add_scaled(load_lanes(matrix, row + chunk), matrix[row + pivot], load_lanes(matrix, pivot_row + chunk))
    store_lanes(matrix, row + chunk, total)


def _reduce_rows(matrix: Floats, width: int, top: int, pivots: int) -> None:
    """Eliminate the first `pivots` from the four rows at offset `top`, which share each load of a pivot's row."""
    for chunk in range(0, width, LANES):
        at = top + chunk
        first, second = load_lanes(matrix, at), load_lanes(matrix, at + width)
        third, fourth = load_lanes(matrix, at + 2 * width), load_lanes(matrix, at + 3 * width)
        for pivot in range(min(pivots, chunk)):
            lanes = load_lanes(matrix, pivot * width + chunk)
            first = add_scaled(first, matrix[top + pivot], lanes)
            second = add_scaled(second, matrix[top + width + pivot], lanes)
            third = add_scaled(third, matrix[top + 2 * width + pivot], lanes)
            fourth = add_scaled(fourth, matrix[top + 3 * width + pivot], lanes)
        store_lanes(matrix, at, first)
        store_lanes(matrix, at + width, second)
        store_lanes(matrix, at + 2 * width, third)
        store_lanes(matrix, at + 3 * width, fourth)
        # The shares of the pivots within this chunk depend on each other.
        for pivot in range(chunk, min(pivots, chunk + LANES)):
            for row in range(ROW_BLOCK):
                _add_pivot_row(matrix, top + row * width, pivot * width, pivot, chunk)


def _normalise_pivot(matrix: Floats, width: int, size: int, pivot: int) -> None:
    row, total = pivot * width, 0.0
    for column in range(pivot + 1, size + 1):
        total += matrix[row + column]
    for column in range(pivot // LANES * LANES, pivot + 1):
        matrix[row + column] = 0.0
    scale = 1.0 / max(total, 1e-300)
    for column in range(pivot + 1, size):
        entry = matrix[row + column] * scale
        matrix[row + column] = entry if entry > _SMALLEST_ENTRY else 0.0
    for column in range(size, size + EXTRA):
        matrix[row + column] *= scale


def _eliminate_pivots(matrix: Floats, size: int, pivots: int) -> None:
    width = padded(size + EXTRA, LANES)
    for block in range(0, size, ROW_BLOCK):
        _reduce_rows(matrix, width, block * width, min(block, pivots))
        for pivot in range(block, min(pivots, block + ROW_BLOCK)):
            _normalise_pivot(matrix, width, size, pivot)
            for row in range(pivot + 1, block + ROW_BLOCK):
                for chunk in range(pivot // LANES * LANES, width, LANES):
                    _add_pivot_row(matrix, row * width, pivot * width, pivot, chunk)


def _copy(source: Floats, first: int, end: int, destination: Floats, at: int) -> int:
    """May write up to a chunk beyond the end, which it returns."""
    for offset in range(0, end - first, LANES):
        store_lanes(destination, at + offset, load_lanes(source, first + offset))
    return at + end - first


def _store_front(fronts: Fronts, storage: _Storage, front: int, size: int, pivots: int) -> None:
    matrix, width, at = storage.matrix, padded(size + EXTRA, LANES), fronts.factor_start[front]
    for row in range(pivots):
        at = _copy(matrix, row * width + row + 1, row * width + size, storage.factor, at)
        at = _copy(matrix, row * width + size + 1, row * width + size + EXTRA, storage.factor, at)
    at = storage.tops[1]
    for row in range(pivots, size):
        at = _copy(matrix, row * width + pivots, row * width + size + EXTRA, storage.stack, at)
    storage.waiting[storage.tops[0]], storage.tops[1] = front, at
    storage.tops[0] += 1


@assuming(assume_system, assume_pivots, assume_planned)
@kernel
def _eliminate_fronts(
    system: LinearSystem, sides: Floats, fronts: Fronts, storage: _Storage, first: int, end: int, budget: int
) -> int:
    for front in range(first, end):
        pivots, boundary = fronts.pivot_start[front + 1] - fronts.pivot_start[front], fronts.boundary_start[front]
        size = pivots + fronts.boundary_start[front + 1] - boundary
        for index in range(pivots):
            storage.column[fronts.pivot_start[front] + index] = index
        for index in range(size - pivots):
            storage.column[fronts.boundary[boundary + index]] = pivots + index
        for entry in range(padded(size, ROW_BLOCK) * padded(size + EXTRA, LANES)):
            storage.matrix[entry] = 0.0
        _take_rows(system, sides, fronts, storage, front, size)
        for _ in range(fronts.children[front]):
            _take_update(fronts, storage, size)
        _eliminate_pivots(storage.matrix, size, pivots)
        _store_front(fronts, storage, front, size, pivots)
    return 0


def _assume_factor(fronts: Fronts, factor: Floats) -> None:
    assume_offsets(fronts.boundary_start, fronts.number, len(fronts.boundary), "boundaries of the fronts")
    assume_offsets(fronts.factor_start, fronts.number, len(factor), "rows of the factor")


@assuming(assume_pivots, _assume_factor)
@kernel
def _substitute_fronts(fronts: Fronts, factor: Floats, known: Floats, solution: Floats, budget: int) -> int:
    """`known` has the solution at the nodes of one front."""
    for front in range(fronts.number - 1, -1, -1):
        pivots, boundary = fronts.pivot_start[front + 1] - fronts.pivot_start[front], fronts.boundary_start[front]
        size, at = pivots + fronts.boundary_start[front + 1] - boundary, fronts.factor_start[front + 1]
        for column in range(pivots, size):
            state = fronts.order[fronts.boundary[boundary + column - pivots]]
            for side in range(SIDES):
                known[SIDES * column + side] = solution[SIDES * state + side]
        for row in range(pivots - 1, -1, -1):
            at -= SIDES
            first, second, third = factor[at], factor[at + 1], factor[at + 2]
            for column in range(size - 1, row, -1):
                at -= 1
                first += factor[at] * known[SIDES * column]
                second += factor[at] * known[SIDES * column + 1]
                third += factor[at] * known[SIDES * column + 2]
            state = fronts.order[fronts.pivot_start[front] + row]
            known[SIDES * row], known[SIDES * row + 1], known[SIDES * row + 2] = first, second, third
            solution[SIDES * state], solution[SIDES * state + 1], solution[SIDES * state + 2] = first, second, third
    return 0


class Multifrontal:
    """Solves for any rows whose edges are among those that the plan was made for."""

    def __init__(self, plan: EliminationPlan) -> None:
        self._plan, fronts, size = plan, plan.fronts, len(plan.fronts.order)
        stack, matrix = floats(plan.stack_size + LANES), floats(plan.front_size + 2 * LANES)
        # A chunk that starts on a cache line takes one load in place of two.
        matrix = matrix[-matrix.ctypes.data // 8 % LANES :]
        factor = floats(int(fronts.factor_start[-1]) + LANES)
        self._storage = _Storage(longs(2), ints(fronts.number), stack, matrix, ints(size), ints(size + EXTRA), factor)

    def solve(self, system: LinearSystem, sides: Floats) -> Sliced[None]:
        """Replace the interleaved right-hand sides by the solutions, and yield the cost of each slice of that work."""
        (fronts, costs, _, _), storage, first = self._plan, self._storage, 0
        storage.tops[:] = 0
        while first < fronts.number:
            end = min(int(np.searchsorted(costs, costs[first] + _SLICE)), fronts.number)
            cost = int(costs[end] - costs[first])
            _eliminate_fronts(system, sides, fronts, storage, first, end, cost)
            first = end
            yield cost
        _substitute_fronts(fronts, storage.factor, floats(len(sides)), sides, len(storage.factor))
        yield len(storage.factor)
