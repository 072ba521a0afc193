"""Safra's determinisation (FOCS 1988), with Piterman's names by age (LICS 2006), which give a parity condition.

A tree is stored as the pairs of a Büchi state and its *branch*: the names of the nodes from the root down to the
deepest one that holds the state. An older node has a smaller name.

The automaton may have several acceptance sets. Each node then waits for them in turn, as in Varghese's thesis
(Liverpool, 2014), which on hard automata gives far fewer trees than to degeneralise first.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from ...base.supervision import checkpoint
from ..acceptance import ALWAYS, bits, parity
from ..budget import require_states
from ..graph import AutomatonGraph, explore
from ..guards import Guard
from ._simulation import simulators

_Branch = tuple[int, ...]
_Tree = tuple[tuple[tuple[int, _Branch], ...], tuple[int, ...]]
"""The states with their branches, and for each node its *turn*: the acceptance set that it waits for."""
_Arrival = tuple[int, int, int]
"""The target of an edge, the position of its source in the tree, and its marks."""

# Every branch ends in this, so that the least of two is the one that Safra keeps: the older, or else the deeper.
_END = 1 << 60


class _Reshaping(NamedTuple):
    """What becomes of the nodes of a tree in one step."""

    branches: dict[_Branch, _Branch]
    """The new form of each branch."""
    survivors: list[int]
    """The old name of each node that is left."""
    collapsed: list[int]
    """The new names of the nodes whose states had all moved to children."""
    marks: int


def _drop_simulated(placed: dict[int, _Branch], above: list[set[int]]) -> None:
    """A state is needless if one that simulates it is placed as well or better."""
    for state in sorted(placed):
        for other in above[state].intersection(placed):
            if placed[other] <= placed[state]:
                del placed[state]
                break


def _reshaping(branches: frozenset[_Branch], nodes: int) -> _Reshaping:
    """Collapse each node whose states have all moved to children, and rename. The tree had so many `nodes` before."""
    holding = {branch[-2] for branch in branches}
    alive, collapsed, kept = set[int](), set[int](), {}
    for branch in branches:
        kept[branch] = path = branch[:-1]
        for depth, node in enumerate(path):
            if node not in holding:
                collapsed.add(node)
                kept[branch] = path[: depth + 1]
                break
        alive.update(kept[branch])
    name = {node: rank for rank, node in enumerate(sorted(alive))}
    events = [2 * node + 2 for node in collapsed] + [2 * node + 1 for node in range(nodes) if node not in alive]
    renamed = {branch: (*map(name.__getitem__, path), _END) for branch, path in kept.items()}
    return _Reshaping(renamed, list(name), [name[node] for node in collapsed], 1 << min(events) if events else 0)


class Safra:
    """Determinises a generalised Büchi automaton with at least one set. It keeps its trees for a further attempt."""

    def __init__(self, buchi: AutomatonGraph) -> None:
        self._buchi = buchi
        self._sets = [1 << index for index in sorted(buchi.acceptance.sets)]
        relation = simulators(buchi) or [0] * buchi.num_states
        self._above = [set(bits(mask)) - {state} for state, mask in enumerate(relation)]
        # Trees are many, but have few shapes and few sets of states.
        self._reshaping = cache(_reshaping)
        self._arrivals: dict[tuple[int, ...], list[tuple[Guard, list[_Arrival]]]] = {}
        self._trees: dict[_Tree, _Tree] = {}
        self._edges: dict[_Tree, list[tuple[Guard, _Tree, int]]] = {}

    def automaton(self) -> AutomatonGraph:
        """A complete deterministic parity automaton."""
        # The trees of a large automaton are dear long before they are many.
        require_states(self._buchi.num_states * len(self._sets) // 2)
        root = tuple((state, (0, _END)) for state in sorted(self._buchi.initial))
        start: _Tree = (root, (0,) if root else ())
        graph, _ = explore(self._buchi.alphabet, [start], self._edges_of, ALWAYS)
        # With an odd number of priorities, a run that sees none is rejected.
        return replace(graph, acceptance=parity(graph.num_sets | 1))

    def _edges_of(self, tree: _Tree) -> list[tuple[Guard, _Tree, int]]:
        if tree not in self._edges:
            self._edges[tree] = list(self._successors(tree))
        return self._edges[tree]

    def _arrivals_from(self, states: tuple[int, ...]) -> list[tuple[Guard, list[_Arrival]]]:
        if states not in self._arrivals:
            arrivals = defaultdict(list)
            for position, state in enumerate(states):
                for guard, target, marks in self._buchi.edges[state]:
                    arrivals[guard].append((target, position, marks))
            self._arrivals[states] = self._buchi.alphabet.regions(arrivals.items())
        return self._arrivals[states]

    def _next_turn(self, turn: int, seen: int) -> int:
        """After a collapse. It passes over the sets that all the runs in the node have `seen` on their last edges."""
        count = len(self._sets)
        for later in range(turn + 1, turn + count + 1):
            if not seen & self._sets[later % count]:
                return later % count
        return 0

    def _successors(self, tree: _Tree) -> Iterator[tuple[Guard, _Tree, int]]:
        pairs, turns = tree
        nodes = len(turns)
        origins = [(old, (*old[:-1], nodes + old[-2], _END), self._sets[turns[old[-2]]]) for _, old in pairs]
        for guard, arrivals in self._arrivals_from(tuple(state for state, _ in pairs)):
            if len(arrivals) > 256:
                checkpoint()
            placed: dict[int, _Branch] = {}
            last_marks: dict[int, int] = {}
            for state, position, marks in arrivals:
                branch, spawned, awaited = origins[position]
                if marks & awaited:
                    branch = spawned
                if state not in placed or branch < placed[state]:
                    placed[state], last_marks[state] = branch, marks
                elif branch == placed[state] and marks > last_marks[state]:
                    last_marks[state] = marks
            _drop_simulated(placed, self._above)
            step = self._reshaping(frozenset(placed.values()), nodes)
            new_pairs = tuple([(state, step.branches[placed[state]]) for state in sorted(placed)])
            new_turns = [turns[node] if node < nodes else 0 for node in step.survivors]
            for node in step.collapsed:
                seen = -1
                for state, branch in new_pairs:
                    if branch[-2] == node:
                        seen &= last_marks[state]
                new_turns[node] = self._next_turn(new_turns[node], seen)
            following = (new_pairs, tuple(new_turns))
            yield guard, self._trees.setdefault(following, following), step.marks
