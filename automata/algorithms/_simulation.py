"""Direct simulation on generalised Büchi automata, to merge states and to drop edges that others make needless.

See Etessami and Holzmann (CONCUR 2000) and, for backward simulation, Somenzi and Bloem (CAV 2000).
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from functools import cache

from ...base.supervision import checkpoint
from ..acceptance import bits, mask_of
from ..graph import AutomatonGraph, OutEdge, merged, reachable_part, reversed_edges
from ..guards import Guard
from .bisimulation import first_of_each
from .cycles import AutomatonSCCs

# The relation is quadratic, and only an economy. It is given up past this many states, or visits to edges.
_STATES = 400
_EFFORT = 500_000


def simulators(graph: AutomatonGraph, allowed: list[int] | None = None) -> list[int] | None:
    """For each state, the mask of the states that can match each of its edges, with as many marks, for ever.

    The relation stays within `allowed`. None means that the automaton is too large.
    """
    count, effort = graph.num_states, 0
    if count > _STATES:
        return None
    above = allowed or [(1 << count) - 1] * count
    incoming = reversed_edges(graph).edges

    @cache
    def offers(targets: int, marks: int) -> dict[Guard, int]:
        """The states by the letters on which they can go to one of `targets` with these marks."""
        nonlocal effort
        letters: dict[int, Guard] = {}
        for target in bits(targets):
            effort += 1 + len(incoming[target])
            for guard, source, own in incoming[target]:
                if not marks & ~own:
                    letters[source] = letters[source] | guard if source in letters else guard
        states: dict[Guard, int] = defaultdict(int)
        for source, guard in letters.items():
            states[guard] |= 1 << source
        return states

    order = sorted(range(count), key=AutomatonSCCs(graph).of.__getitem__)
    stale = set(order)
    while stale:
        for state in filter(stale.__contains__, order):
            checkpoint()
            stale.remove(state)
            before = above[state]
            for guard, target, marks in graph.edges[state]:
                if above[state] == 1 << state:
                    break
                offered = offers(above[target], marks)
                above[state] &= sum([states for letters, states in offered.items() if guard & letters == guard])
                effort += len(offered)
            if effort > _EFFORT:
                return None
            if above[state] != before:
                stale.update([edge[1] for edge in incoming[state]])
    return above


def _undominated(edges: list[OutEdge], above: list[int]) -> list[OutEdge]:
    if len(edges) < 2:
        return edges
    by_target: dict[int, list[OutEdge]] = {}
    for edge in edges:
        by_target.setdefault(edge[1], []).append(edge)
    targets, kept = mask_of(by_target), []
    for edge in edges:
        guard, target, marks = edge
        for better in bits(above[target] & targets):
            for other in by_target[better]:
                if other is not edge and not marks & ~other[2]:
                    guard &= ~other[0]
        if guard:
            kept.append((guard, target, marks))
        if len(edges) > 64:
            checkpoint()
    return kept


def _quotient(graph: AutomatonGraph, above: list[int]) -> AutomatonGraph:
    """Keep one state of each class with its best edges. The others stay, without edges, and none leads to them."""
    representative = first_of_each(above)
    table = [
        _undominated(merged([(guard, representative[target], marks) for guard, target, marks in edges]), above)
        if representative[state] == state
        else []
        for state, edges in enumerate(graph.edges)
    ]
    return replace(graph, initial=sorted({representative[state] for state in graph.initial}), edges=table)


def forward_reduced(graph: AutomatonGraph) -> AutomatonGraph:
    """The quotient by direct simulation, without the edges and initial states that others dominate."""
    above = simulators(graph)
    if above is None:
        return graph
    reduced = _quotient(graph, above)
    initial = mask_of(reduced.initial)
    starts = [state for state in bits(initial) if above[state] & initial == 1 << state]
    is_same = starts == graph.initial and reduced.edges == graph.edges
    return reachable_part(graph if is_same else replace(reduced, initial=starts))


def backward_reduced(graph: AutomatonGraph) -> AutomatonGraph:
    """The same for backward simulation, in which only an initial state can simulate an initial one."""
    initial, everything = mask_of(graph.initial), (1 << graph.num_states) - 1
    backwards = reversed_edges(graph)
    above = simulators(
        backwards, [initial if initial >> state & 1 else everything for state in range(graph.num_states)]
    )
    if above is None:
        return graph
    reduced = _quotient(backwards, above)
    return graph if reduced.edges == backwards.edges else reachable_part(reversed_edges(reduced))
