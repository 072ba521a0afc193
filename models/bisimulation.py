"""The coarsest probabilistic bisimulation of a chain, in exact arithmetic and O(m log² n) time.

This is ordinary lumping by partition refinement with splitters: Derisavi, Hermanns and Sanders, "Optimal state-space
lumping in Markov chains", Information Processing Letters, 2003.
"""

from __future__ import annotations

from fractions import Fraction
from math import lcm
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Ints, ints, longs, offsets
from ..base.graphs.graph import sources
from ..base.kernels.heap import drop_least, push
from ..base.kernels.kernel import kernel
from ..base.supervision import checkpoint
from .chains import extended, graph_of, row_sizes
from .intervals.table import needs_probabilities
from .restriction import transitions_of
from .system import System


class _Partition(NamedTuple):
    """Block b is `members[first[b]:end[b]]`, and the first `marked[b]` of those are to be split off."""

    block: Ints
    members: Ints
    place: Ints
    first: Ints
    end: Ints
    marked: Ints


class _Work(NamedTuple):
    inflow: Any
    keys: Any
    items: Ints
    touched: Ints


def _mark(partition: _Partition, state: int) -> int:
    """Returns how many states of its block were marked before."""
    block = partition.block[state]
    here, there = partition.place[state], partition.first[block] + partition.marked[block]
    other = partition.members[there]
    partition.members[here], partition.place[other] = other, here
    partition.members[there], partition.place[state] = state, there
    partition.marked[block] += 1
    return int(partition.marked[block] - 1)


def _split(partition: _Partition, block: int, blocks: int) -> int:
    """The smaller half gets the new number, so it is the one that becomes a splitter. Returns the number of blocks."""
    first, end = partition.first[block], partition.end[block]
    middle = first + partition.marked[block]
    partition.marked[block] = 0
    if middle == end:
        return blocks
    if middle - first <= end - middle:
        partition.first[blocks], partition.end[blocks], partition.first[block] = first, middle, middle
    else:
        partition.first[blocks], partition.end[blocks], partition.end[block] = middle, end, middle
    for position in range(partition.first[blocks], partition.end[blocks]):
        partition.block[partition.members[position]] = blocks
    return blocks + 1


def _refine(start: Ints, source: Ints, share: Any, partition: _Partition, work: _Work, blocks: int) -> int:
    """The transitions are listed by target, with their exact shares. Each block is a splitter once."""
    splitter = 0
    while splitter < blocks:
        touched = size = 0
        for position in range(partition.first[splitter], partition.end[splitter]):
            state = partition.members[position]
            for transition in range(start[state], start[state + 1]):
                if work.inflow[source[transition]] == 0:
                    work.touched[touched] = source[transition]
                    touched += 1
                work.inflow[source[transition]] += share[transition]
        for position in range(touched):
            state = work.touched[position]
            size = push(work.keys, work.items, size, work.inflow[state], state)
            work.inflow[state] = 0
        while size > 0:
            inflow, touched = work.keys[0], 0
            while size > 0 and work.keys[0] == inflow:
                if _mark(partition, work.items[0]) == 0:
                    work.touched[touched] = partition.block[work.items[0]]
                    touched += 1
                size = drop_least(work.keys, work.items, size)
            for position in range(touched):
                blocks = _split(partition, work.touched[position], blocks)
        splitter += 1
    return blocks


_refine_blocks = kernel(_refine)


def _shares(system: System) -> tuple[Any, int]:
    """The probabilities over a common denominator, and that denominator. If it would not fit in a word, it is 1."""
    used, position = np.unique(system.weight, return_inverse=True)
    entries, whole = [system.probabilities[index] for index in used.tolist()], 1
    for entry in entries:
        if (whole := lcm(whole, entry.denominator)) >= 2**63:
            return np.array(entries, object)[position], 1
    return np.array([int(entry * whole) for entry in entries], np.int64)[position], whole


def _in_order_of_appearance(block: Ints) -> tuple[Ints, Ints]:
    """The blocks renumbered, and the first state of each."""
    _, first, position = np.unique(block, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first)).astype(np.int32)[position], np.sort(first).astype(np.int32)


def _coarsest(system: System, share: Any, letter: Ints) -> Ints:
    graph, states = system.graph, system.graph.num_states
    block, first = _in_order_of_appearance(letter)
    blocks = len(first)
    members = np.argsort(block, kind="stable").astype(np.int32)
    partition = _Partition(
        block, members, np.argsort(members).astype(np.int32), ints(states), ints(states), ints(states)
    )
    ends = offsets(row_sizes(block, blocks))
    partition.first[:blocks], partition.end[:blocks] = ends[:-1], ends[1:]
    order = np.argsort(graph.target, kind="stable")
    incoming = (offsets(row_sizes(graph.target, states)), sources(graph)[order], share[order])
    if share.dtype == object:
        # Fractions cannot go to machine code.
        _refine(*incoming, partition, _Work([0] * states, [0] * states, ints(states), ints(states)), blocks)
    else:
        _refine_blocks(*incoming, partition, _Work(longs(states), longs(states), ints(states), ints(states)), blocks)
    return block


def lumped(system: System, letter: Ints) -> tuple[System, Ints, Ints]:
    """The quotient that keeps states with different letters apart, each state's block, and each block's first state."""
    if system.has_intervals:
        raise needs_probabilities("bisimulation")
    checkpoint("finding the bisimulation")
    share, whole = _shares(system)
    block, first = _in_order_of_appearance(_coarsest(system, share, letter))
    transitions, sizes = transitions_of(system.graph, first)
    keys = np.repeat(np.arange(len(first)), sizes) * len(first) + block[system.graph.target[transitions]]
    order = np.argsort(keys, kind="stable")
    pairs, starts = np.unique(keys[order], return_index=True)
    sums, position = np.unique(np.add.reduceat(share[transitions][order], starts), return_inverse=True)
    table, weight = extended(system.probabilities, [Fraction(total, whole) for total in sums.tolist()])
    source, target = np.divmod(pairs, len(first))
    return System(graph_of(row_sizes(source, len(first)), target), weight[position], table), block, first
