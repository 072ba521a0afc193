"""Shortest paths: by the number of steps, and by the sum of costs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Mask, floats, ints, mask, mask_of, offsets
from ..kernels.heap import drop_least, push
from ..kernels.kernel import kernel
from .graph import Graph, sources


class ShortestPathTree(NamedTuple):
    """The cheapest paths between the roots and every state."""

    cost: Floats  # Infinite where there is no path.
    via: Ints  # The transition next to the state on its path, or -1.
    length: Ints
    order: Ints  # The states that have a path, the cheapest first.


@kernel
def _grow_tree(
    start: Ints, listed: Ints, far_end: Ints, cost: Floats, tree: ShortestPathTree, keys: Floats, items: Ints, size: int
) -> int:
    """Returns the number of states that have a path. The roots are in the heap."""
    settled = 0
    while size > 0:
        reached, state = keys[0], items[0]
        size = drop_least(keys, items, size)
        if reached == tree.cost[state]:
            tree.order[settled] = state
            settled += 1
            for position in range(start[state], start[state + 1]):
                transition = listed[position]
                other, further = far_end[transition], reached + cost[transition]
                if further < tree.cost[other]:
                    tree.cost[other], tree.via[other] = further, transition
                    tree.length[other] = tree.length[state] + 1
                    size = push(keys, items, size, further, other)
    return settled


def shortest_path_tree(graph: Graph, cost: Floats, roots: Ints, *, backwards: bool = False) -> ShortestPathTree:
    """The cheapest paths from the roots of a chain's graph, or to them if `backwards`. No cost is negative.

    Dijkstra, "A note on two problems in connexion with graphs", Numerische Mathematik 1, 1959.
    """
    states, room = graph.num_states, graph.num_transitions + len(roots)
    start, listed, far_end = graph.transition_start, np.arange(graph.num_transitions, dtype=np.int32), graph.target
    if backwards:
        start = offsets(np.bincount(graph.target, minlength=states))
        far_end = sources(graph)
        listed = np.argsort(graph.target, kind="stable").astype(np.int32)
    tree = ShortestPathTree(floats(states, np.inf), ints(states, -1), ints(states), ints(states))
    items = ints(room)
    tree.cost[roots] = 0
    items[: len(roots)] = roots
    settled = _grow_tree(start, listed, far_end, cost, tree, floats(room), items, len(roots))
    return tree._replace(order=tree.order[:settled])


@kernel
def _search_breadth_first(graph: Graph, usable: Mask, wanted: Mask, before: Ints, queue: Ints, tail: int) -> int:
    """Returns the first wanted state, or -1. `before` is 2 more than a state's predecessor, and 1 at a start."""
    head = 0
    while head < tail:
        state = queue[head]
        head += 1
        if wanted[state]:
            return int(state)
        for choice in range(graph.choice_start[state], graph.choice_start[state + 1]):
            if usable[choice]:
                for transition in range(graph.transition_start[choice], graph.transition_start[choice + 1]):
                    successor = graph.target[transition]
                    if before[successor] == 0:
                        before[successor], queue[tail] = state + 2, successor
                        tail += 1
    return -1


def shortest_path(graph: Graph, starts: Ints | list[int], wanted: Mask, usable: Mask | None = None) -> list[int]:
    """The states of a path of `usable` choices with the fewest steps from one of `starts` to a wanted state.

    The starts must be distinct, and a wanted state must be in reach.
    """
    if usable is None:
        usable = mask(graph.num_choices, True)
    before, queue = ints(graph.num_states), ints(graph.num_states)
    before[starts] = 1
    queue[: len(starts)] = starts
    path = [_search_breadth_first(graph, usable, wanted, before, queue, len(starts))]
    links = before.data
    assert path[0] >= 0
    while links[path[-1]] > 1:
        path.append(links[path[-1]] - 2)
    return path[::-1]


def shortest_cycle(graph: Graph, origin: int, usable: Mask) -> list[int]:
    """A shortest cycle of `usable` choices, from `origin` to the last state before it returns. There must be one."""
    transitions = [step for choice in graph.choices(origin) if usable[choice] for step in graph.transitions(choice)]
    return [
        origin,
        *shortest_path(graph, np.unique(graph.target[transitions]), mask_of([origin], graph.num_states), usable)[:-1],
    ]
