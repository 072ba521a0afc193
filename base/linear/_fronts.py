"""The shape of a multifrontal elimination, which gives its time and memory before it starts.

The *front* of a supernode is a dense matrix over its pivots and its *boundary*: the later nodes that the pivots are
joined to once all earlier ones are gone. Nodes go by their ranks in the order of elimination.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Ints, Longs, grown, indices, ints, longs, owners
from ..graphs.assumptions import assume_distinct, assume_offsets
from ..graphs.graph import sources
from ..kernels.intrinsics import LANES
from ..kernels.kernel import assuming, kernel
from .dissection import Dissection, Neighbours, assume_undirected
from .system import LinearSystem

SIDES = 3
"""The right-hand sides that are solved for together."""
EXTRA = 1 + SIDES
"""A front's columns after those of its nodes: the probability of leaving, and the right-hand sides."""
ROW_BLOCK = 4

# Dense arithmetic does about this many multiplications in the time that a sweep takes over one transition.
_DENSE_SPEED = 16


class Fronts(NamedTuple):
    number: int
    order: Ints
    rank: Ints
    pivot_start: Ints
    children: Ints  # How many of the fronts that wait on the stack each one takes in.
    boundary_start: Ints
    boundary: Ints
    factor_start: Longs


class EliminationPlan(NamedTuple):
    fronts: Fronts
    costs: Longs
    """For each front, the cost of those before it, in steps of a kernel. The last entry is the total."""
    front_size: int
    stack_size: int

    @property
    def cost(self) -> int:
        return int(self.costs[-1])

    @property
    def bytes(self) -> int:
        return 8 * (int(self.fronts.factor_start[-1]) + self.front_size + self.stack_size)


def padded(size: int, unit: int) -> int:
    return (size + unit - 1) // unit * unit


def _add_to_boundary(fronts: Fronts, front: int, seen: Ints, node: int) -> None:
    if node >= fronts.pivot_start[front + 1] and seen[node] != front + 1:
        seen[node], fronts.boundary[fronts.boundary_start[front + 1]] = front + 1, node
        fronts.boundary_start[front + 1] += 1


def update_size(fronts: Fronts, front: int) -> int:
    """The entries that a front leaves on the stack."""
    size = fronts.boundary_start[front + 1] - fronts.boundary_start[front]
    return int(size * (size + EXTRA))


def assume_pivots(fronts: Fronts) -> None:
    size = len(fronts.order)
    assume_distinct(fronts.order, size, "node in the order")
    assert (fronts.rank[fronts.order] == np.arange(size)).all(), "the ranks invert the order"
    assume_offsets(fronts.pivot_start, fronts.number, size, "pivots of the fronts")
    assert fronts.pivot_start[fronts.number] == size, "each node is a pivot"


def assume_planned(system: LinearSystem, fronts: Fronts) -> None:
    ends = fronts.rank[sources(system.graph)], fronts.rank[system.graph.target]
    front, later = np.searchsorted(fronts.pivot_start, np.minimum(*ends), side="right") - 1, np.maximum(*ends)
    listed = owners(fronts.boundary_start).astype(np.int64)
    in_boundary = np.isin(front * system.size + later, listed * system.size + fronts.boundary[: len(listed)])
    is_pivot = later < fronts.pivot_start[front + 1]
    assert (is_pivot | in_boundary).all(), "the front of the earlier end of a transition has the later one"


@assuming(assume_undirected, assume_pivots)
@kernel
def _find_boundaries(graph: Neighbours, subtree: Ints, fronts: Fronts, seen: Ints, stack: Ints, room: int) -> int:
    """Returns the most entries that the stack of updates holds, or -1 if the boundaries need more than `room`."""
    depth = held = most = 0
    for front in range(fronts.number):
        first, fronts.children[front] = fronts.pivot_start[front], 0
        fronts.boundary_start[front + 1] = fronts.boundary_start[front]
        if fronts.boundary_start[front] + graph.size - first > room:
            return -1
        for pivot in range(first, fronts.pivot_start[front + 1]):
            for position in range(graph.start[fronts.order[pivot]], graph.start[fronts.order[pivot] + 1]):
                _add_to_boundary(fronts, front, seen, fronts.rank[graph.node[position]])
        while depth and fronts.pivot_start[stack[depth - 1]] >= subtree[first]:
            depth -= 1
            fronts.children[front] += 1
            held -= update_size(fronts, stack[depth])
            for position in range(fronts.boundary_start[stack[depth]], fronts.boundary_start[stack[depth] + 1]):
                _add_to_boundary(fronts, front, seen, fronts.boundary[position])
        stack[depth] = front
        depth += 1
        held += update_size(fronts, front)
        most = max(most, held)
    return most


def plan_fronts(graph: Neighbours, dissection: Dissection) -> EliminationPlan:
    order, subtree = dissection
    rank, pivot_start = ints(graph.size), np.append(indices(subtree >= 0), np.int32(graph.size))
    rank[order], number = np.arange(graph.size, dtype=np.int32), len(pivot_start) - 1
    fronts = Fronts(number, order, rank, pivot_start, ints(number), ints(number + 1), ints(8 * graph.size), longs(0))
    while (stack := _find_boundaries(graph, subtree, fronts, ints(graph.size), ints(number), len(fronts.boundary))) < 0:
        fronts = fronts._replace(boundary=grown(fronts.boundary, 2 * len(fronts.boundary), used=0))
    pivots, boundary = np.diff(pivot_start).astype(np.int64), np.diff(fronts.boundary_start).astype(np.int64)
    size = pivots + boundary
    entries = (size + ROW_BLOCK) * (size + EXTRA + LANES)
    stored = pivots * (boundary + SIDES) + pivots * (pivots - 1) // 2
    products = pivots * (size * boundary + pivots * pivots // 3)
    costs = np.cumsum(np.append(0, products // _DENSE_SPEED + entries // 2 + 8 * size))
    return EliminationPlan(
        fronts._replace(factor_start=np.cumsum(np.append(0, stored))), costs, int(entries.max()), stack
    )


def least_cost(separator: int) -> int:
    """About what an elimination costs if its widest separator has this size."""
    return 2 * separator**3 // _DENSE_SPEED


def widest_separator(cost: int) -> int:
    return int((cost * _DENSE_SPEED / 2) ** (1 / 3))
