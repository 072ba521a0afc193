"""The states that an improvement has yet to look at, first in and first out.

A switch often makes the next one worth while, which would otherwise take a round of policy iteration for each. So the
states before a switch are looked at again.
"""

from __future__ import annotations

from typing import NamedTuple

from ...base.arrays import Ints, Longs, ints, longs
from ...base.graphs.graph import Predecessors

# After a switch, the states this many steps before it are looked at again.
REACH = 6
# Entries of `Worklist.counts`.
WAITING, _HEAD, _TAIL = range(3)


class Worklist(NamedTuple):
    states: int
    counts: Longs
    queue: Ints
    reach: Ints  # By state: how many steps back from it changes are followed, plus 1. It is 0 unless the state waits.


def new_worklist(states: int) -> Worklist:
    return Worklist(states, longs(3), ints(states), ints(states))


def list_all(worklist: Worklist) -> None:
    for state in range(worklist.states):
        worklist.queue[state], worklist.reach[state] = state, 1
    worklist.counts[WAITING], worklist.counts[_HEAD], worklist.counts[_TAIL] = worklist.states, 0, 0


def take_next(worklist: Worklist) -> tuple[int, int]:
    """A state, and how many steps back from it changes are to be followed."""
    states, counts, queue, reach = worklist
    state = queue[counts[_HEAD]]
    further, reach[state] = reach[state] - 1, 0
    counts[_HEAD] = counts[_HEAD] + 1 if counts[_HEAD] + 1 < states else 0
    counts[WAITING] -= 1
    return int(state), int(further)


def list_predecessors(worklist: Worklist, reverse: Predecessors, state: int, further: int) -> int:
    """Returns the cost."""
    states, counts, queue, reach = worklist
    for position in range(reverse.start[state], reverse.start[state + 1]):
        source = reverse.owner[reverse.choice[position]]
        if not reach[source]:
            queue[counts[_TAIL]] = source
            counts[_TAIL] = counts[_TAIL] + 1 if counts[_TAIL] + 1 < states else 0
            counts[WAITING] += 1
        reach[source] = max(reach[source], further)
    return int(3 * (reverse.start[state + 1] - reverse.start[state]))
