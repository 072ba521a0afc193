"""Deterministic automata for the low classes of the hierarchy, from sets of tableau states and without trees."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache

from ...logic.ltl.formula import Formula
from ..acceptance import Acceptance, fin, inf
from ..algorithms.cycles import AutomatonSCCs
from ..graph import AutomatonGraph, State, completed, explore, reachable_part
from ..guards import Alphabet, Guard
from ._obligations import Clause
from .tableau import Tableau

_Subset = tuple[int, ...]


class _Subsets:
    """Sets of tableau states, read as disjunctions, without the states that imply another member."""

    def __init__(self, formula: Formula, alphabet: Alphabet) -> None:
        self._tableau = Tableau(formula, alphabet)
        self._obligations = self._tableau.obligations
        self._clauses: list[Clause] = []
        self._numbers: dict[Clause, int] = {}
        self._successors: dict[int, list[tuple[Guard, list[int]]]] = {}
        self._weakest: dict[frozenset[int], _Subset] = {}
        self.safe: set[int] = set()
        # A state can imply another only if its consequences hold that one's anchor, one of its families.
        self._anchors: list[int] = []
        self._anchored: set[int] = set()
        self._unrivalled: dict[int, list[int]] = defaultdict(list)
        self._rivalled: set[int] = set()
        self._consequences: list[dict[int, float]] = []
        self.done: _Subset = (self._number(frozenset()),)
        """The set that asks nothing more."""
        self.initial: _Subset = (self._number(self._tableau.initial),)

    def _number(self, clause: Clause) -> int:
        state = self._numbers.setdefault(clause, len(self._clauses))
        if state == len(self._clauses):
            members = [self._obligations.all[number] for number in clause]
            anchor = max((member.family for member in members), default=-1)
            known = self._obligations.consequences(clause)
            self._rivalled.update(self._unrivalled.pop(anchor, ()))
            if self._anchored.isdisjoint(known):
                for family in known:
                    self._unrivalled[family].append(state)
            else:
                self._rivalled.add(state)
            self._anchored.add(anchor)
            self._clauses.append(clause)
            self._anchors.append(anchor)
            self._consequences.append(known)
            if all(member.safe for member in members):
                self.safe.add(state)
        return state

    def successors(self, states: Iterable[int]) -> dict[Guard, list[int]]:
        """For each guard on an edge of these states, the targets of such edges."""
        targets: dict[Guard, list[int]] = {}
        for state in states:
            if state not in self._successors:
                moves = self._tableau.moves(self._clauses[state])
                self._successors[state] = [(guard, [self._number(clause)]) for guard, clause, _ in moves]
            for guard, target in self._successors[state]:
                if guard in targets:
                    targets[guard] += target
                else:
                    targets[guard] = target.copy()
        return targets

    def weakest(self, states: Iterable[int]) -> _Subset:
        members = frozenset(states)
        if self.done[0] in members:
            return self.done
        if len(members) < 2 or self._rivalled.isdisjoint(members):
            return tuple(sorted(members))
        if members not in self._weakest:
            self._weakest[members] = self._without_stronger(set(members))
        return self._weakest[members]

    def _without_stronger(self, kept: set[int]) -> _Subset:
        by_anchor = defaultdict(list)
        for state in kept:
            by_anchor[self._anchors[state]].append(state)
        for state in sorted(kept & self._rivalled):
            known = self._consequences[state]
            others = (other for family in known for other in by_anchor.get(family, ()) if other != state)
            if any(other in kept and self._obligations.follows(self._clauses[other], known) for other in others):
                kept.remove(state)
        return tuple(sorted(kept))


def _explored(
    alphabet: Alphabet,
    start: State,
    successors: Callable[[State], Iterable[tuple[Guard, State, int]]],
    acceptance: Acceptance,
    context: AutomatonGraph | None,
) -> AutomatonGraph:
    """With a `context`, it has only the states that are reached while that has a run, and may err on other words."""
    if context is None:
        return explore(alphabet, [start], successors, acceptance)[0]
    edges = cache(lambda state: list(successors(state)))

    def beside(pair: tuple[int, State]) -> list[tuple[Guard, tuple[int, State], int]]:
        around = context.edges[pair[0]]
        return [(1, (to, target), 0) for guard, target, _ in edges(pair[1]) for own, to, _ in around if guard & own]

    _, pairs = explore(alphabet, [(state, start) for state in context.initial], beside, acceptance)
    needed = {state for _, state in pairs}
    graph, _ = explore(alphabet, [start], lambda at: [edge for edge in edges(at) if edge[1] in needed], acceptance)
    return completed(graph)


def progression_automaton(
    formula: Formula, alphabet: Alphabet, context: AutomatonGraph | None = None
) -> AutomatonGraph:
    """A deterministic Büchi automaton for a co-safety formula, whose state is what remains to be shown."""
    subsets = _Subsets(formula, alphabet)

    def successors(states: _Subset) -> Iterator[tuple[Guard, _Subset, int]]:
        for guard, targets in alphabet.regions(subsets.successors(states).items()):
            remaining = subsets.weakest(targets)
            yield guard, remaining, int(remaining == subsets.done)

    return _explored(alphabet, subsets.initial, successors, inf(0), context)


def recurrence_automaton(formula: Formula, alphabet: Alphabet, *, forget: bool) -> AutomatonGraph:
    """A deterministic Büchi automaton for `G F goal`, given the co-safety formula `F goal`.

    It is progression that begins again at each success. Unless it is to `forget` them, it goes on with the attempts
    that end in bounded time. Its state then tends to be a function of the last few letters, which multiplies well.
    """
    subsets = _Subsets(formula, alphabet)

    def successors(states: _Subset) -> Iterator[tuple[Guard, _Subset, int]]:
        for guard, targets in alphabet.regions(subsets.successors(states).items()):
            if subsets.done[0] not in targets:
                yield guard, subsets.weakest(targets), 0
            else:
                running = () if forget else subsets.safe.intersection(targets).difference(subsets.done)
                yield guard, subsets.weakest([*subsets.initial, *running]), 1

    graph, _ = explore(alphabet, [subsets.initial], successors, inf(0))
    # No prefix matters, so it can start in a bottom SCC.
    return reachable_part(replace(graph, initial=[AutomatonSCCs(graph).of.index(0)]))


def breakpoint_automaton(formula: Formula, alphabet: Alphabet, context: AutomatonGraph | None = None) -> AutomatonGraph:
    """A deterministic co-Büchi automaton for a formula in Σ2 (Miyano and Hayashi, TCS 1984).

    Such a formula holds just when some run of its tableau reaches the safe states and goes on for ever. Beside all the
    runs, a state watches those that were safe at the last breakpoint. The next breakpoint comes when they are all dead.
    """
    subsets = _Subsets(formula, alphabet)

    def safe(states: _Subset) -> _Subset:
        return tuple(state for state in states if state in subsets.safe)

    def successors(pair: tuple[_Subset, _Subset]) -> Iterator[tuple[Guard, tuple[_Subset, _Subset], int]]:
        # The successors of watched states are told from the others by their sign.
        watched = [(guard, [~state for state in targets]) for guard, targets in subsets.successors(pair[1]).items()]
        for guard, targets in alphabet.regions([*subsets.successors(pair[0]).items(), *watched]):
            states = subsets.weakest([state for state in targets if state >= 0])
            survivors = subsets.weakest([~state for state in targets if state < 0])
            watching = survivors if survivors and states != subsets.done else safe(states)
            yield guard, (states, watching), int(not survivors)

    return _explored(alphabet, (subsets.initial, safe(subsets.initial)), successors, fin(0), context)
