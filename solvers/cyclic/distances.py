"""Distances to a set of states."""

from __future__ import annotations

from ...base.arrays import Ints, Mask, ints
from ...base.graphs.assumptions import assume_predecessors
from ...base.graphs.graph import Predecessors
from ...base.kernels.intrinsics import prefetch
from ...base.kernels.kernel import assuming, kernel


@assuming(assume_predecessors)
@kernel
def _measure_distances(states: int, reverse: Predecessors, distance: Ints, queue: Ints) -> int:
    head = tail = 0
    for state in range(states):
        if distance[state]:
            queue[tail] = state
            tail += 1
    while head < tail:
        if head + 8 < tail:
            prefetch(reverse.start, queue[head + 8])
            prefetch(reverse.choice, reverse.start[queue[head + 4]])
        for position in range(reverse.start[queue[head]], reverse.start[queue[head] + 1]):
            source = reverse.owner[reverse.choice[position]]
            if not distance[source]:
                distance[source], queue[tail] = distance[queue[head]] + 1, source
                tail += 1
        head += 1
    return tail


def distances_to(reverse: Predecessors, goal: Mask) -> tuple[Ints, Ints]:
    """One more than the steps from each state to `goal`, or 0 if there is no way, and the others by distance."""
    distance, queue = ints(len(goal)), ints(len(goal))
    distance[goal] = 1
    return distance, queue[: _measure_distances(len(goal), reverse, distance, queue)]
