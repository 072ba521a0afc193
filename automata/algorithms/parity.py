"""From any deterministic automaton to parity and Rabin acceptance."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

from ..acceptance import Acceptance, clauses, holds_on_marks, mask_of, parity, rabin, terms
from ..graph import AutomatonGraph, explore, remarked
from ..guards import Guard
from .bisimulation import bisimulation_quotient, without_transient_copies
from .cycles import Arc, AutomatonSCCs, accepting_cycles, marks_on


class _CycleTree:
    """A cycle whose children are its maximal subcycles of the opposite verdict. Even priorities accept."""

    def __init__(self, cycle: list[Arc], parent: _CycleTree | None, priority: int, acceptance: Acceptance) -> None:
        self.parent = parent
        self.priority = priority
        self.arcs = {arc[:3] for arc in cycle}
        self.states = {arc[0] for arc in cycle}
        found = accepting_cycles(cycle, acceptance if priority % 2 else ~acceptance)
        self.children: list[_CycleTree] = []
        for smaller in sorted(found, key=len, reverse=True):
            if not any(all(arc[:3] in child.arcs for arc in smaller) for child in self.children):
                self.children.append(_CycleTree(smaller, self, priority + 1, acceptance))
        self.children_at: dict[int, list[_CycleTree]] = {}
        for child in self.children:
            for state in child.states:
                self.children_at.setdefault(state, []).append(child)
        self.position = {child: position for position, child in enumerate(self.children)}

    def first_leaf(self, state: int) -> _CycleTree:
        return self.children_at[state][0].first_leaf(state) if state in self.children_at else self

    def leaf_after(self, child: _CycleTree | None, state: int) -> _CycleTree:
        """The first leaf for `state` under the next child that has it, going round."""
        if child is None or state not in self.children_at:
            return self.first_leaf(state)
        options = self.children_at[state]
        later = (option for option in options if self.position[option] > self.position[child])
        return next(later, options[0]).first_leaf(state)


def as_parity(graph: AutomatonGraph) -> AutomatonGraph:
    """A parity automaton (min even, one priority an edge) with the fewest copies of states and fewest priorities.

    It is the alternating cycle decomposition of Casares, Colcombet and Fijalkow (ICALP 2021).
    """
    sccs = AutomatonSCCs(graph)
    roots: dict[int, _CycleTree] = {}
    for number, cycle in sccs.cycles.items():
        is_accepting = holds_on_marks(graph.acceptance, marks_on(cycle))
        roots[number] = _CycleTree(cycle, None, 0 if is_accepting else 1, graph.acceptance)
    least = min((root.priority for root in roots.values()), default=0)

    def entering(state: int) -> tuple[int, _CycleTree | None]:
        root = roots.get(sccs.of[state])
        return state, root and root.first_leaf(state)

    def successors(pair: tuple[int, _CycleTree | None]) -> Iterator[tuple[Guard, tuple[int, _CycleTree | None], int]]:
        source, leaf = pair
        for guard, target, marks in graph.edges[source]:
            node, child = leaf, None
            while node and (source, target, marks) not in node.arcs:
                node, child = node.parent, node
            if node:
                yield guard, (target, node.leaf_after(child, target)), 1 << node.priority
            else:
                yield guard, entering(target), 1 << least

    result, _ = explore(graph.alphabet, map(entering, graph.initial), successors, parity(1))
    result = AutomatonGraph(result.alphabet, result.initial, result.edges, parity(result.num_sets))
    return without_transient_copies(bisimulation_quotient(result))


def _is_rabin_like(acceptance: Acceptance) -> bool:
    """Whether no clause of the normal form has two Inf terms, and the clauses are no more than the terms."""
    if acceptance.kind == "and":
        others = [term for term in acceptance.operands if term.kind != "fin"]
        return len(others) <= 1 and all(map(_is_rabin_like, others))
    return all(not term.operands or _is_rabin_like(term) for term in terms("or", acceptance))


def as_rabin(graph: AutomatonGraph) -> AutomatonGraph:
    """A Rabin automaton, on the same states if the condition allows."""
    if not _is_rabin_like(graph.acceptance):
        graph = as_parity(graph)
    used = marks_on([arc for cycle in AutomatonSCCs(graph).cycles.values() for arc in cycle])
    pairs = [(avoid, visit) for avoid, visit in clauses(graph.acceptance) if not visit & ~used]
    if not pairs:
        # No edge is in this set, so the one pair accepts nothing.
        pairs = [(0, 1 << graph.num_sets)]

    @cache
    def convert(marks: int) -> int:
        sets = []
        for pair, (avoid, visit) in enumerate(pairs):
            if marks & avoid:
                sets.append(2 * pair)
            elif not visit & ~marks:
                sets.append(2 * pair + 1)
        return mask_of(sets)

    return remarked(graph, lambda _source, _target, marks: convert(marks), rabin(len(pairs)))
