"""A fill-reducing order by nested dissection (George and Liu, SIAM J. Numer. Anal. 1978).

A level of a breadth-first search from a far node separates a part in two. Both halves are ordered first, in the same
way, and the separator after them. On a grid of n nodes, elimination then fills in about n log n entries, where a band
has n^1.5.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Ints, Longs, indices, ints, longs, owners
from ..graphs.assumptions import assume_distinct, assume_graph, assume_indices, assume_offsets
from ..graphs.graph import Graph
from ..kernels.kernel import assuming, kernel

# A part this small is eliminated as one dense matrix.
_LEAF = 16
_BAND = 80
# A node with this many times the usual number of neighbours would make every level wide, so it goes last.
_HUB_FACTOR = 20
_PLACED = 2**31 - 1


class Neighbours(NamedTuple):
    """An undirected graph with no repeated edge and no self-loop."""

    size: int
    start: Ints
    node: Ints


@assuming(assume_graph)
@kernel
def _list_neighbours(graph: Graph, found: Neighbours, seen: Ints, fill: int) -> int:
    """Count each edge at both its ends, or with `fill` write it there. An edge that runs both ways comes twice."""
    for state in range(graph.num_states):
        first = graph.transition_start[graph.choice_start[state]]
        for transition in range(first, graph.transition_start[graph.choice_start[state + 1]]):
            other = graph.target[transition]
            if other != state and seen[other] != state + 1:
                seen[other] = state + 1
                if fill:
                    found.node[found.start[state + 1]], found.node[found.start[other + 1]] = other, state
                found.start[state + 2 - fill] += 1
                found.start[other + 2 - fill] += 1
    return 0


def _assume_lists(found: Neighbours) -> None:
    assume_offsets(found.start, found.size, len(found.node), "neighbours of the nodes")
    assume_indices(found.node, found.size, "neighbour")


def assume_undirected(graph: Neighbours) -> None:
    _assume_lists(graph)
    own = owners(graph.start).astype(np.int64)
    assert (own != graph.node).all(), "no node is its own neighbour"
    forth, back = np.unique(own * graph.size + graph.node), np.sort(graph.node.astype(np.int64) * graph.size + own)
    assert np.array_equal(forth, back), "each edge is listed once at each of its ends"


@assuming(_assume_lists)
@kernel
def _drop_repeated_neighbours(found: Neighbours, seen: Ints) -> int:
    written = first = 0
    for node in range(found.size):
        end = found.start[node + 1]
        for position in range(first, end):
            if seen[found.node[position]] != node + 1:
                seen[found.node[position]], found.node[written] = node + 1, found.node[position]
                written += 1
        first, found.start[node + 1] = end, written
    return written


def undirected(graph: Graph) -> Neighbours:
    size = graph.num_states
    found = Neighbours(size, ints(size + 2), ints(0))
    _list_neighbours(graph, found, ints(size), 0)
    np.cumsum(found.start, out=found.start)
    found = found._replace(node=ints(int(found.start[-1])))
    _list_neighbours(graph, found, ints(size), 1)
    return Neighbours(size, found.start[: size + 1], found.node[: _drop_repeated_neighbours(found, ints(size))].copy())


class Dissection(NamedTuple):
    """An order of the nodes, cut into *supernodes*: the separators and the leaves, each eliminated as a whole."""

    order: Ints
    subtree: Ints
    """Where a supernode starts: the position at which its part starts. Elsewhere -1."""


class _Work(NamedTuple):
    counts: Longs  # The parts that wait, and the number of the last search.
    parts: Ints  # The first position and the end of each.
    visit: Ints  # By node: the last search that saw it. Parts touch each other only through placed nodes.
    queue: Ints
    level_end: Ints


def _search_levels(graph: Neighbours, work: _Work, root: int, head: int) -> int:
    """Queue the part that has `root` from `head` on, level by level, and return the number of levels."""
    visit, queue, search = work.visit, work.queue, work.counts[1]
    queue[head], visit[root], tail, levels = root, search, head + 1, 0
    while head < tail:
        end = work.level_end[levels] = tail
        levels += 1
        for at in range(head, end):
            for position in range(graph.start[queue[at]], graph.start[queue[at] + 1]):
                # Written first and kept only if new, since a branch here could not be predicted.
                node = queue[tail] = graph.node[position]
                tail += visit[node] < search
                visit[node] = max(visit[node], search)
        head = end
    return levels


def _push_part(work: _Work, first: int, end: int) -> None:
    if first < end:
        work.parts[2 * work.counts[0]], work.parts[2 * work.counts[0] + 1] = first, end
        work.counts[0] += 1


def _best_level(work: _Work, first: int, end: int, levels: int) -> int:
    """The level that is narrowest for how evenly it splits the part."""
    best, best_score = levels - 1, 0.0
    for level in range(1, levels - 1):
        before, after = work.level_end[level - 1] - first, end - work.level_end[level]
        score = float(before) * after / (end - first - before - after)
        if score > best_score:
            best, best_score = level, score
    return best


def _is_narrow(work: _Work, first: int, levels: int) -> bool:
    widest = work.level_end[0] - first
    for level in range(1, levels):
        widest = max(widest, work.level_end[level] - work.level_end[level - 1])
    return bool(widest <= _BAND and 4 * widest <= levels)


def _place_band(found: Dissection, work: _Work, first: int, levels: int) -> None:
    """Along a narrow strip, going level by level fills in less than halving does."""
    position = begin = first
    found.subtree[first] = first
    for level in range(levels):
        if position - begin >= _LEAF // 2:
            begin, found.subtree[position] = position, first
        while position < work.level_end[level]:
            found.order[position] = work.queue[position]
            position += 1


def _split_connected(graph: Neighbours, found: Dissection, work: _Work, first: int, end: int, root: int) -> int:
    """Place a separator at the end of a connected part, let both sides wait, and return the separator's size."""
    work.counts[1] += 1
    levels = _search_levels(graph, work, root, first)
    if 2 * (end - first) > graph.size and _is_narrow(work, first, levels):
        _place_band(found, work, first, levels)
        return 0
    level = _best_level(work, first, end, levels)
    low, high = work.level_end[level - 1], work.level_end[level]
    separator = end - (high - low)
    for position in range(first, low):
        found.order[position] = work.queue[position]
    for position in range(high, end):
        found.order[position - (high - low)] = work.queue[position]
    for position in range(low, high):
        found.order[separator + position - low] = work.queue[position]
        work.visit[work.queue[position]] = _PLACED
    found.subtree[separator] = first
    _push_part(work, first, low)
    _push_part(work, low, separator)
    return int(high - low)


def _split_part(graph: Neighbours, found: Dissection, work: _Work, first: int, end: int) -> int:
    work.counts[1] += 1
    queued = waiting = first
    for position in range(first, end):
        if work.visit[found.order[position]] < work.counts[1]:
            begin = queued
            queued = work.level_end[_search_levels(graph, work, found.order[position], begin) - 1]
            if queued - begin == end - first:
                return _split_connected(graph, found, work, first, end, work.queue[end - 1])
            # The part falls apart by itself. Its small pieces share leaves.
            if queued - waiting > _LEAF:
                _push_part(work, waiting, begin)
                waiting = begin
    _push_part(work, waiting, end)
    for position in range(first, end):
        found.order[position] = work.queue[position]
    return 0


def _assume_all_nodes(graph: Neighbours, found: Dissection) -> None:
    assert len(found.order) == graph.size, "the order has every node"
    assume_distinct(found.order, graph.size, "node in the order")


@assuming(assume_undirected, _assume_all_nodes)
@kernel
def _dissect_parts(graph: Neighbours, found: Dissection, work: _Work, widest: int, budget: int) -> int:
    """Returns the size of a separator if that is more than `widest`, and otherwise 0."""
    while work.counts[0]:
        work.counts[0] -= 1
        first, end = work.parts[2 * work.counts[0]], work.parts[2 * work.counts[0] + 1]
        if end - first <= _LEAF:
            found.subtree[first] = first
            continue
        separator = _split_part(graph, found, work, first, end)
        if separator > widest:
            return separator
    return 0


def dissect(graph: Neighbours, widest: int) -> Dissection | int:
    """The order, or the size of the first separator that has more than `widest` nodes."""
    size, degree = graph.size, np.diff(graph.start)
    is_hub = degree > _HUB_FACTOR * max(len(graph.node) // size, 4)
    hubs = indices(is_hub)
    if len(hubs) > widest:
        return len(hubs)
    found = Dissection(np.concatenate([indices(~is_hub), hubs]), ints(size, -1))
    work = _Work(longs(2), ints(2 * size + 2), ints(size), ints(size + 1), ints(size))
    if len(hubs):
        found.subtree[size - len(hubs)], work.visit[hubs] = 0, _PLACED
    work.counts[0], work.parts[1] = 1, size - len(hubs)
    return _dissect_parts(graph, found, work, widest, 2 * len(graph.node) * size.bit_length()) or found


def dissect_fully(graph: Graph) -> Dissection:
    """The order for a directed graph, however wide its separators are."""
    found = dissect(undirected(graph), graph.num_states)
    assert not isinstance(found, int)
    return found
