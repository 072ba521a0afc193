"""Nondeterministic automata: trimming, reduction, and conversion to generalised Büchi and Büchi acceptance."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from ..acceptance import ALWAYS, bits, clauses, generalized_buchi, inf, is_generalized_buchi, mask_of
from ..graph import AutomatonGraph, explore, redirected, remarked
from ..guards import Guard
from ._simulation import backward_reduced, forward_reduced
from .bisimulation import bisimulation_quotient, without_transient_copies
from .cycles import AutomatonSCCs, marks_throughout
from .marks import essential_sets

# A further round of reductions seldom finds anything in an automaton that is down to this many states.
_FEW_STATES = 12


def trimmed(graph: AutomatonGraph) -> AutomatonGraph:
    """Only the states on accepting runs. None is left if the language is empty."""
    useful = AutomatonSCCs(graph).can_accept
    return redirected(graph, [state if useful[state] else None for state in range(graph.num_states)])


def with_tidy_marks(graph: AutomatonGraph, *, between: bool = False) -> AutomatonGraph:
    """A generalised Büchi automaton with the same accepting runs, and no marks but those that decide something.

    Edges between SCCs decide nothing. They get every mark if `between`, and otherwise none.
    """
    sccs = AutomatonSCCs(graph)
    mixed = [sccs.cycles[number] for number in sccs.accepting if number in sccs.rejecting]
    if mixed:
        acceptance, convert = essential_sets(graph.acceptance, mixed)
    else:
        acceptance = inf(0) if sccs.rejecting else ALWAYS
        convert = int
    every = mask_of(acceptance.sets)

    def marks_of(source: int, target: int, marks: int) -> int:
        own = sccs.of[source]
        if own != sccs.of[target]:
            return every if between else 0
        if own not in sccs.accepting:
            return 0
        return convert(marks) if own in sccs.rejecting else every

    return remarked(graph, marks_of, acceptance)


def _without_dominated(graph: AutomatonGraph) -> AutomatonGraph:
    # Without choices there is no edge to drop, and states that simulate each other are bisimilar.
    return bisimulation_quotient(graph) if graph.is_deterministic() else forward_reduced(graph)


def _without_dominated_past(graph: AutomatonGraph) -> AutomatonGraph:
    backward = graph if graph.is_deterministic() else trimmed(backward_reduced(graph))
    # Backward simulation moves choices about. That is worth it only where it saves states.
    return backward if backward.num_states < graph.num_states else graph


def _reduced_once(graph: AutomatonGraph) -> AutomatonGraph:
    tidy = with_tidy_marks(graph)
    graph = _without_dominated(tidy)
    if graph.num_states > _FEW_STATES or AutomatonSCCs(graph).count == 1:
        graph = _without_dominated_past(graph)
    if AutomatonSCCs(graph).count > 1:
        marked = with_tidy_marks(graph, between=True)
        smaller = without_transient_copies(_without_dominated_past(_without_dominated(marked)))
        graph = graph if smaller is marked else smaller
    return graph if graph is tidy else bisimulation_quotient(with_tidy_marks(graph))


def reduced_buchi(graph: AutomatonGraph) -> AutomatonGraph:
    """A smaller generalised Büchi automaton for the same language, with no more acceptance sets than before."""
    graph = bisimulation_quotient(trimmed(graph))
    while True:
        before, graph = graph.num_states, _reduced_once(graph)
        if not _FEW_STATES < graph.num_states < before:
            return graph


def _degeneralized(graph: AutomatonGraph, *, descending: bool) -> AutomatonGraph:
    """Wait for the acceptance sets in turn, within each SCC for those only that some edge of it lacks."""
    sccs = AutomatonSCCs(graph)
    every = mask_of(graph.acceptance.sets)
    awaited = {
        number: sorted(bits(every & ~marks_throughout(sccs.cycles[number])), reverse=descending)
        for number in sccs.accepting
    }

    def advanced(sets: list[int], level: int, marks: int) -> int:
        while level < len(sets) and marks >> sets[level] & 1:
            level += 1
        return level

    def successors(pair: tuple[int, int]) -> Iterator[tuple[Guard, tuple[int, int], int]]:
        own = sccs.of[pair[0]]
        for guard, target, marks in graph.edges[pair[0]]:
            if own not in awaited or sccs.of[target] != own:
                yield guard, (target, 0), 0
            elif (level := advanced(awaited[own], pair[1], marks)) < len(awaited[own]):
                yield guard, (target, level), 0
            else:
                yield guard, (target, advanced(awaited[own][: pair[1]], 0, marks)), 1

    result, pairs = explore(graph.alphabet, [(state, 0) for state in graph.initial], successors, inf(0))
    # Any level will do on entering an SCC, and some are never come back to.
    depth = AutomatonSCCs(result).of
    deepest: dict[int, int] = {}
    for copy in sorted(range(len(pairs)), key=depth.__getitem__):
        deepest.setdefault(pairs[copy][0], copy)
    choices = [min(copy, deepest[state], key=depth.__getitem__) for copy, (state, _) in enumerate(pairs)]
    return redirected(result, choices)


def as_buchi(graph: AutomatonGraph) -> AutomatonGraph:
    """A Büchi automaton for a reduced generalised one."""
    if len(graph.acceptance.sets) > 1:
        first, second = (_degeneralized(graph, descending=order) for order in (False, True))
        candidates = map(reduced_buchi, [first] if first.edges == second.edges else [first, second])
        graph = min(candidates, key=AutomatonGraph.size)
    return graph if graph.acceptance.sets else remarked(graph, lambda *_: 1, inf(0))


def as_generalized_buchi(graph: AutomatonGraph) -> AutomatonGraph:
    """Any acceptance to generalised Büchi: a run guesses a clause, and when it has left that clause's Fin sets."""
    if is_generalized_buchi(graph.acceptance):
        return graph
    sccs = AutomatonSCCs(graph)
    options = [(avoid, list(bits(visit))) for avoid, visit in clauses(graph.acceptance)]
    count = max([1, *(len(visit) for _, visit in options)])

    def successors(pair: tuple[int, int]) -> Iterator[tuple[Guard, tuple[int, int], int]]:
        state, option = pair
        for guard, target, marks in graph.edges[state]:
            inner = sccs.of[state] == sccs.of[target] and sccs.of[state] in sccs.accepting
            if inner and sccs.of[state] not in sccs.rejecting:
                yield guard, (target, -1), (1 << count) - 1
            elif option < 0:
                yield from ((guard, (target, choice), 0) for choice in range(-1, len(options) if inner else 0))
            elif inner and not marks & options[option][0]:
                missed = mask_of(
                    position for position, index in enumerate(options[option][1]) if not marks >> index & 1
                )
                yield guard, (target, option), (1 << count) - 1 & ~missed

    return explore(graph.alphabet, [(state, -1) for state in graph.initial], successors, generalized_buchi(count))[0]


def with_state_marks(graph: AutomatonGraph) -> AutomatonGraph:
    """The same language, where all edges of a state have the same marks: those of the edge that led to it."""
    if all(len({marks for _, _, marks in edges}) <= 1 for edges in graph.edges):
        return graph
    sccs = AutomatonSCCs(graph)
    # Which copy of a state a run enters its SCC by does not matter, so take one that exists anyway.
    entry = {target: marks for cycle in sccs.cycles.values() for _, target, marks, _ in cycle}

    def successors(pair: tuple[int, int]) -> Iterator[tuple[Guard, tuple[int, int], int]]:
        for guard, target, marks in graph.edges[pair[0]]:
            inner = sccs.of[pair[0]] == sccs.of[target]
            yield guard, (target, marks if inner else entry.get(target, 0)), pair[1]

    initial = [(state, entry.get(state, 0)) for state in graph.initial]
    return bisimulation_quotient(explore(graph.alphabet, initial, successors, graph.acceptance)[0])


def with_a_state(graph: AutomatonGraph) -> AutomatonGraph:
    """Other tools expect an initial state even when the language is empty."""
    return graph if graph.initial else replace(graph, initial=[0], edges=[[]])
