"""Merging the states that no sequence of letters and marks tells apart."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import replace

from ...base.supervision import checkpoint
from ..graph import AutomatonGraph, OutEdge, merged, reachable_part, redirected, remembered, reversed_edges
from ..guards import Guard
from .cycles import AutomatonSCCs

_FEW_STATES = 8


def _signature(edges: list[OutEdge], block: list[int]) -> Hashable:
    guards: dict[tuple[int, int], Guard] = {}
    for guard, target, marks in edges:
        key = (block[target], marks)
        guards[key] = guards[key] | guard if key in guards else guard
    return frozenset(guards.items())


def _split_off(members: set[int], groups: list[list[int]]) -> list[list[int]]:
    """All parts of a block but the largest. Its states that are in none of `groups` form one more part."""
    groups.sort(key=len)
    unchanged = len(members) - sum(map(len, groups))
    if unchanged >= len(groups[-1]):
        return groups
    if not unchanged:
        return groups[:-1]
    return [*groups[:-1], list(members.difference(*groups))]


def _by_rounds(graph: AutomatonGraph, block: list[int]) -> list[int]:
    """Moore's refinement, which keeps no books but looks at every state in every round."""
    count = len(set(block))
    while count < len(block):
        block = first_of_each([(own, _signature(edges, block)) for own, edges in zip(block, graph.edges, strict=True)])
        before, count = count, len(set(block))
        if count == before:
            break
    return block


def bisimilar_blocks(graph: AutomatonGraph, start: list[int]) -> list[int]:
    """The coarsest bisimulation within the blocks `start`, which are numbered from 0.

    A round looks only at the states whose successors have moved, and a state moves only to a block of half the size.
    """
    if graph.num_states <= _FEW_STATES:
        return _by_rounds(graph, start)
    block = start.copy()
    members: list[set[int]] = [set() for _ in range(max(start, default=0) + 1)]
    predecessors: list[list[int]] = [[] for _ in graph.edges]
    for source, edges in enumerate(graph.edges):
        members[block[source]].add(source)
        for edge in edges:
            predecessors[edge[1]].append(source)
    stale = set(range(graph.num_states))
    while stale:
        checkpoint()
        groups: dict[int, dict[Hashable, list[int]]] = defaultdict(lambda: defaultdict(list))
        for state in stale:
            if len(members[block[state]]) > 1:
                if not state & 15:
                    checkpoint()
                groups[block[state]][_signature(graph.edges[state], block)].append(state)
        stale = set()
        for old, by_signature in groups.items():
            for states in _split_off(members[old], list(by_signature.values())):
                members[old].difference_update(states)
                for state in states:
                    block[state] = len(members)
                    stale.update(predecessors[state])
                members.append(set(states))
    return block


def first_of_each(keys: Sequence[Hashable]) -> list[int]:
    """For each position, the first position with the same key."""
    first: dict[Hashable, int] = {}
    return [first.setdefault(key, position) for position, key in enumerate(keys)]


@remembered
def _first_bisimilar(graph: AutomatonGraph) -> list[int]:
    return first_of_each(bisimilar_blocks(graph, [0] * graph.num_states))


def bisimulation_quotient(graph: AutomatonGraph) -> AutomatonGraph:
    """Merge the states that have the same future. A deterministic automaton stays so, and so does its language."""
    representative = _first_bisimilar(graph)
    return graph if len(set(representative)) == graph.num_states else redirected(graph, representative)


def backward_quotient(graph: AutomatonGraph) -> AutomatonGraph:
    """Merge the states that have the same past. A merged state accepts the union of their languages."""
    initial = set(graph.initial)
    start = [int(state in initial) for state in range(graph.num_states)]
    representative = first_of_each(bisimilar_blocks(reversed_edges(graph), start))
    if len(set(representative)) == graph.num_states:
        return graph
    table: list[list[OutEdge]] = [[] for _ in graph.edges]
    for source, edges in enumerate(graph.edges):
        table[representative[source]] += [(guard, representative[target], marks) for guard, target, marks in edges]
    first = [representative[state] for state in graph.initial]
    return reachable_part(replace(graph, initial=first, edges=table))


def without_transient_copies(graph: AutomatonGraph) -> AutomatonGraph:
    """Drop each state on no cycle whose edges are those of another state, marks aside."""
    sccs = AutomatonSCCs(graph)
    representative, cycles = list(range(graph.num_states)), sccs.cycles
    if len(cycles) == sccs.count:
        return reachable_part(graph)

    def signature(state: int) -> Hashable:
        return frozenset(merged([(guard, representative[target], 0) for guard, target, _ in graph.edges[state]]))

    known: dict[Hashable, int] = {}
    for state in sorted(representative, key=sccs.of.__getitem__):
        twin = known.setdefault(signature(state), state)
        if sccs.of[state] not in cycles:
            representative[state] = twin
    return redirected(graph, representative)
