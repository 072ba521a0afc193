"""The working form of an automaton, and the one explorer that every construction uses."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, wraps
from typing import Any, TypeVar

from ..base.supervision import checkpoint
from .acceptance import Acceptance, fin, holds_on_marks, mask_of
from .budget import allowed_states, require_states, too_many_states
from .guards import Alphabet, Guard

State = TypeVar("State", bound=Hashable)
Fact = TypeVar("Fact")
OutEdge = tuple[Guard, int, int]
"""A guard that is not empty, the target, and the mask of the acceptance sets that the edge is in."""


@dataclass(frozen=True, eq=False, init=False)
class AutomatonGraph:
    """States 0, 1, ... with their outgoing edges. Nothing changes a graph once it is made."""

    alphabet: Alphabet
    initial: list[int]
    edges: list[list[OutEdge]]
    acceptance: Acceptance
    facts: dict[object, Any] = field(init=False, repr=False)
    """What has been worked out about its edges, by the function that did so."""
    shape: dict[object, Any] = field(init=False, repr=False)
    """The same for the facts on which the marks do not bear."""

    def __init__(
        self, alphabet: Alphabet, initial: list[int], edges: list[list[OutEdge]], acceptance: Acceptance
    ) -> None:
        # A translation makes graphs by the hundred, and a frozen class is slow to set its fields one by one.
        vars(self).update(alphabet=alphabet, initial=initial, edges=edges, acceptance=acceptance, facts={}, shape={})

    def __reduce__(self) -> tuple[Any, ...]:
        return AutomatonGraph, (self.alphabet, self.initial, self.edges, self.acceptance)

    @property
    def num_states(self) -> int:
        return len(self.edges)

    @cached_property
    def num_sets(self) -> int:
        marked = max([edge[2] for edges in self.edges for edge in edges], default=0).bit_length()
        return max(marked, max(self.acceptance.sets, default=-1) + 1)

    def size(self) -> tuple[int, int, int]:
        return self.num_states, len(self.acceptance.sets), sum(map(len, self.edges))

    def is_deterministic(self) -> bool:
        return len(self.initial) <= 1 and not any(map(self._overlap, self.edges))

    def is_complete(self) -> bool:
        return bool(self.initial) and not any(map(self.uncovered, range(self.num_states)))

    def _overlap(self, edges: list[OutEdge]) -> bool:
        covered = self.alphabet.nothing
        for guard, _, _ in edges:
            if covered & guard:
                return True
            covered |= guard
        return False

    def uncovered(self, state: int) -> Guard:
        """The letters on which `state` has no edge."""
        return self.alphabet.everything & ~self.alphabet.union([edge[0] for edge in self.edges[state]])


def remembered(find: Callable[[AutomatonGraph], Fact]) -> Callable[[AutomatonGraph], Fact]:
    """Work out a fact about the edges once. It must not depend on the condition, nor keep the graph alive."""

    @wraps(find)
    def recall(graph: AutomatonGraph) -> Fact:
        if find not in graph.facts:
            graph.facts[find] = find(graph)
        fact: Fact = graph.facts[find]
        return fact

    return recall


def merged(edges: Iterable[OutEdge]) -> list[OutEdge]:
    """One edge for each target and set of marks."""
    found: dict[tuple[int, int], OutEdge] = {}
    for edge in edges:
        key = edge[1:]
        found[key] = (found[key][0] | edge[0], *key) if key in found else edge
    return list(found.values())


def explore(
    alphabet: Alphabet,
    initial: Iterable[State],
    successors: Callable[[State], Iterable[tuple[Guard, State, int]]],
    acceptance: Acceptance,
) -> tuple[AutomatonGraph, list[State]]:
    """The part of an automaton that its initial states reach, numbered breadth first, and the state of each number."""
    states = list(dict.fromkeys(initial))
    numbers = {state: number for number, state in enumerate(states)}
    start, allowed = list(numbers.values()), allowed_states()
    table: list[list[OutEdge]] = []
    for state in states:
        if len(states) > allowed:
            raise too_many_states()
        if not len(table) & 15:
            checkpoint("building the automaton", len(states))
        edges: dict[tuple[int, int], OutEdge] = {}
        for guard, successor, marks in successors(state):
            number = numbers.get(successor)
            if number is None:
                number = numbers[successor] = len(states)
                states.append(successor)
            key = (number, marks)
            edges[key] = (edges[key][0] | guard if key in edges else guard, number, marks)
        table.append(list(edges.values()))
    graph = AutomatonGraph(alphabet, start, table, acceptance)
    graph.shape[explore] = True
    return graph, states


def _with_other_marks(graph: AutomatonGraph, edges: list[list[OutEdge]], acceptance: Acceptance) -> AutomatonGraph:
    """Each state must keep its targets, in their order."""
    other = AutomatonGraph(graph.alphabet, graph.initial, edges, acceptance)
    other.shape.update(graph.shape)
    return other


def redirected(graph: AutomatonGraph, representative: Sequence[int | None]) -> AutomatonGraph:
    """Send each edge to the representative of its target, or drop it if there is none. Keep what is still reached."""
    if explore in graph.shape and list(representative) == list(range(graph.num_states)):
        require_states(graph.num_states)
        return graph

    def successors(state: int) -> list[OutEdge]:
        return [(guard, to, marks) for guard, t, marks in graph.edges[state] if (to := representative[t]) is not None]

    initial = [start for state in graph.initial if (start := representative[state]) is not None]
    return explore(graph.alphabet, initial, successors, graph.acceptance)[0]


def reachable_part(graph: AutomatonGraph) -> AutomatonGraph:
    return redirected(graph, range(graph.num_states))


def remarked(graph: AutomatonGraph, marks_of: Callable[[int, int, int], int], acceptance: Acceptance) -> AutomatonGraph:
    """The same edges with the marks `marks_of(source, target, marks)`."""
    table = []
    for source, edges in enumerate(graph.edges):
        if not source & 15:
            checkpoint()
        table.append(merged([(guard, target, marks_of(source, target, marks)) for guard, target, marks in edges]))
    if table == graph.edges and acceptance == graph.acceptance:
        return graph
    return _with_other_marks(graph, table, acceptance)


def reguarded(graph: AutomatonGraph, alphabet: Alphabet, transfer: Callable[[Guard], Guard]) -> AutomatonGraph:
    """The same automaton over another alphabet, without the edges that have no letter there."""
    table = [[(new, target, marks) for old, target, marks in edges if (new := transfer(old))] for edges in graph.edges]
    return AutomatonGraph(alphabet, graph.initial, table, graph.acceptance)


def reversed_edges(graph: AutomatonGraph) -> AutomatonGraph:
    table: list[list[OutEdge]] = [[] for _ in graph.edges]
    for source, edges in enumerate(graph.edges):
        for guard, target, marks in edges:
            table[target].append((guard, source, marks))
    return AutomatonGraph(graph.alphabet, graph.initial, table, graph.acceptance)


def completed(graph: AutomatonGraph) -> AutomatonGraph:
    """The same language with a run on every word, through a rejecting sink where one is needed."""
    gaps = [graph.uncovered(state) for state in range(graph.num_states)]
    if graph.initial and not any(gaps):
        return graph
    sink, acceptance = graph.num_states, graph.acceptance
    tried = (0, mask_of(acceptance.fin_sets), *(1 << index for index in sorted(acceptance.fin_sets)))
    rejecting = next((marks for marks in tried if not holds_on_marks(acceptance, marks)), None)
    if rejecting is None:
        rejecting, acceptance = 1 << graph.num_sets, acceptance & fin(graph.num_sets)
    table = [[*edges, (gap, sink, rejecting)] if gap else edges for edges, gap in zip(graph.edges, gaps, strict=True)]
    table.append([(graph.alphabet.everything, sink, rejecting)])
    return AutomatonGraph(graph.alphabet, graph.initial or [sink], table, acceptance)


def complemented(graph: AutomatonGraph) -> AutomatonGraph:
    """The complement of a complete deterministic automaton."""
    opposite = _with_other_marks(graph, graph.edges, ~graph.acceptance)
    opposite.facts.update(graph.facts)
    return opposite


def shifted(acceptance: Acceptance, shift: int) -> Acceptance:
    return acceptance.renumbered({index: index + shift for index in acceptance.sets}) if shift else acceptance


def paired_edges(left: list[OutEdge], right: list[OutEdge], shift: int) -> list[tuple[Guard, tuple[int, int], int]]:
    """The edges of a pair of states. The marks of the second move up by `shift`."""
    return [
        (both, (target, other_target), marks | other_marks << shift)
        for guard, target, marks in left
        for other_guard, other_target, other_marks in right
        if (both := guard & other_guard)
    ]


def intersection(left: AutomatonGraph, right: AutomatonGraph) -> AutomatonGraph:
    """The synchronous product of two automata over one alphabet."""
    require_states(len(left.initial) * len(right.initial))
    shift = left.num_sets
    return explore(
        left.alphabet,
        [(first, second) for first in left.initial for second in right.initial],
        lambda pair: paired_edges(left.edges[pair[0]], right.edges[pair[1]], shift),
        left.acceptance & shifted(right.acceptance, shift),
    )[0]
