"""Strongly connected components (SCCs), and accepting cycles under any Emerson-Lei condition."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from ...base.supervision import checkpoint
from ...logic.ltl.lasso import Lasso
from ..acceptance import Acceptance, fin_splits, holds_on_marks, mask_of, restricted
from ..graph import AutomatonGraph, remembered
from ..guards import Guard
from ._search import BreadthFirstSearch

Arc = tuple[int, int, int, Guard]
"""Source, target, marks and guard. A *cycle* is a strongly connected list of arcs: a run can repeat just those."""


def scc_numbers(successors: Sequence[Sequence[int]]) -> list[int]:
    """The number of each state's SCC. No edge leads to an SCC with a higher number.

    This is Tarjan's algorithm (SIAM Journal on Computing, 1972), without recursion.
    """
    scc, lowest = [-1] * len(successors), [0] * len(successors)
    count = visited = 0
    unfinished: list[int] = []
    for root in range(len(successors)):
        if lowest[root]:
            continue
        lowest[root] = visited = visited + 1
        unfinished.append(root)
        path = [(root, visited, iter(successors[root]))]
        while path:
            state, order, remaining = path[-1]
            for target in remaining:
                if not lowest[target]:
                    lowest[target] = visited = visited + 1
                    unfinished.append(target)
                    path.append((target, visited, iter(successors[target])))
                    if not visited & 1023:
                        checkpoint()
                    break
                if scc[target] < 0 and lowest[target] < lowest[state]:
                    lowest[state] = lowest[target]
            else:
                path.pop()
                if lowest[state] == order:
                    while scc[state] < 0:
                        scc[unfinished.pop()] = count
                    count += 1
                elif lowest[state] < lowest[path[-1][0]]:
                    lowest[path[-1][0]] = lowest[state]
    return scc


def maximal_cycles(arcs: list[Arc]) -> list[list[Arc]]:
    """The inner arcs of each SCC that has some."""
    targets = defaultdict(set)
    for arc in arcs:
        targets[arc[0]].add(arc[1])
    if len(targets) == 1:
        loops = [arc for arc in arcs if arc[0] == arc[1]]
        return [loops] if loops else []
    number = {source: index for index, source in enumerate(targets)}
    numbers = scc_numbers([[number[target] for target in row if target in number] for row in targets.values()])
    scc = dict(zip(targets, numbers, strict=True))
    cycles = defaultdict(list)
    for arc in arcs:
        if (own := scc[arc[0]]) == scc.get(arc[1]):
            cycles[own].append(arc)
    return list(cycles.values())


def marks_on(cycle: list[Arc]) -> int:
    """The mask of the sets that some arc is in."""
    seen = 0
    for arc in cycle:
        seen |= arc[2]
    return seen


def marks_throughout(cycle: list[Arc]) -> int:
    """The mask of the sets that every arc is in."""
    common = -1
    for arc in cycle:
        common &= arc[2]
    return common


def accepting_cycles(cycle: list[Arc], acceptance: Acceptance) -> Iterator[list[Arc]]:
    """Accepting cycles inside `cycle`, such that every accepting one lies within one of them.

    This is the generic emptiness check of Baier, Blahoudek, Duret-Lutz, Klein, Müller and Strejček (ATVA 2019).
    """
    checkpoint()
    seen = marks_on(cycle)
    if holds_on_marks(acceptance, seen):
        yield cycle
        return
    throughout = marks_throughout(cycle)
    if throughout == seen or not acceptance.fin_sets:
        return
    known = {index: bool(seen >> index & 1) for index in acceptance.sets if not (seen ^ throughout) >> index & 1}
    for sets, case in fin_splits(restricted(acceptance, known)):
        avoided = mask_of(sets)
        for smaller in maximal_cycles([arc for arc in cycle if not arc[2] & avoided]):
            yield from accepting_cycles(smaller, case)


class _Components(NamedTuple):
    of: list[int]
    exits: list[set[int]]


def _components(graph: AutomatonGraph) -> _Components:
    if _components not in graph.shape:
        successors = [[edge[1] for edge in edges] for edges in graph.edges]
        of = scc_numbers(successors)
        exits: list[set[int]] = [set() for _ in range(max(of, default=-1) + 1)]
        for own, targets in zip(of, successors, strict=True):
            exits[own].update(map(of.__getitem__, targets))
            exits[own].discard(own)
        graph.shape[_components] = _Components(of, exits)
    components: _Components = graph.shape[_components]
    return components


@remembered
def _inner_arcs(graph: AutomatonGraph) -> dict[int, list[Arc]]:
    of = _components(graph).of
    cycles: dict[int, list[Arc]] = {}
    for source, edges in enumerate(graph.edges):
        own = of[source]
        if arcs := [(source, target, marks, guard) for guard, target, marks in edges if of[target] == own]:
            cycles.setdefault(own, []).extend(arcs)
    return cycles


@remembered
def _known_witnesses(_graph: AutomatonGraph) -> dict[Acceptance, dict[int, list[Arc]]]:
    return {}


def _witnesses(graph: AutomatonGraph, acceptance: Acceptance) -> dict[int, list[Arc]]:
    """A cycle that meets the condition in each SCC that has one."""
    known = _known_witnesses(graph)
    found = known.get(acceptance)
    if found is None:
        found = {}
        for number, cycle in _inner_arcs(graph).items():
            if holds_on_marks(acceptance, marks_on(cycle)):
                found[number] = cycle
            elif len(cycle) > 1 and acceptance.fin_sets and (part := next(accepting_cycles(cycle, acceptance), None)):
                found[number] = part
        known[acceptance] = found
    return found


class AutomatonSCCs:
    """The strongly connected components of an automaton, numbered from the bottom up.

    The graph keeps what is found, so a second look at it costs next to nothing.
    """

    def __init__(self, graph: AutomatonGraph) -> None:
        self.graph = graph
        components = _components(graph)
        self.of = components.of
        self.exits = components.exits
        """The other SCCs that the edges of each one lead to."""
        self.count = len(self.exits)

    @property
    def cycles(self) -> dict[int, list[Arc]]:
        """The inner edges of each SCC that has some."""
        return _inner_arcs(self.graph)

    @cached_property
    def accepting(self) -> dict[int, list[Arc]]:
        """An accepting cycle in each SCC that has one."""
        return _witnesses(self.graph, self.graph.acceptance)

    @cached_property
    def rejecting(self) -> dict[int, list[Arc]]:
        """A rejecting cycle in each SCC that has one."""
        return _witnesses(self.graph, ~self.graph.acceptance)

    @property
    def is_weak(self) -> bool:
        """Whether the cycles of each SCC are all accepting or all rejecting."""
        return self.accepting.keys().isdisjoint(self.rejecting)

    def _reaching(self, goals: dict[int, list[Arc]]) -> list[bool]:
        reaches: list[bool] = []
        for number, exits in enumerate(self.exits):
            reaches.append(number in goals or any(map(reaches.__getitem__, exits)))
        return [reaches[number] for number in self.of]

    @cached_property
    def can_accept(self) -> list[bool]:
        """For each state, whether some run from it is accepting."""
        return self._reaching(self.accepting)

    @cached_property
    def can_reject(self) -> list[bool]:
        """For each state, whether some infinite run from it is rejecting."""
        return self._reaching(self.rejecting)


def _shortest_path(starts: list[int], arcs: list[Arc], is_last: Callable[[Arc], bool]) -> list[Arc]:
    """A shortest path that ends in an arc for which `is_last` holds, or an empty one if there is none."""
    leaving = defaultdict(list)
    for arc in arcs:
        leaving[arc[0]].append(arc)
    search = BreadthFirstSearch[int, Arc](dict.fromkeys(starts, ()), lambda at: [(arc, arc[1]) for arc in leaving[at]])
    for state in search:
        for arc in leaving[state]:
            if is_last(arc):
                return [*search.path_to(state), arc]
    return []


def _covering_cycle(start: int, cycle: list[Arc]) -> list[Arc]:
    """A closed path within `cycle` that sees all of its marks."""
    tour: list[Arc] = []

    def extend(is_last: Callable[[Arc], bool]) -> None:
        tour.extend(_shortest_path([tour[-1][1] if tour else start], cycle, is_last))

    while missing := marks_on(cycle) & ~marks_on(tour):
        extend(lambda arc: bool(arc[2] & missing))
    if not tour or tour[-1][1] != start:
        extend(lambda arc: arc[1] == start)
    return tour


def accepting_lasso(graph: AutomatonGraph) -> Lasso | None:
    """The prefix and the cycle of a short accepted word, or None if there is none."""
    cycle_at = {arc[0]: cycle for cycle in AutomatonSCCs(graph).accepting.values() for arc in cycle}
    stem: list[Arc] = []
    start = next((state for state in graph.initial if state in cycle_at), None)
    if start is None:
        arcs = [(source, to, marks, guard) for source, edges in enumerate(graph.edges) for guard, to, marks in edges]
        stem = _shortest_path(graph.initial, arcs, lambda arc: arc[1] in cycle_at)
        if not stem:
            return None
        start = stem[-1][1]
    letter = graph.alphabet.example
    return Lasso([letter(arc[3]) for arc in stem], [letter(arc[3]) for arc in _covering_cycle(start, cycle_at[start])])
