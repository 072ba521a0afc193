"""Slim automata (Hahn, Perez, Schewe, Somenzi, Trivedi and Wojtczak, TACAS 2020), made limit-deterministic.

A state is the set of the runs of a Büchi automaton, and the set of those that have seen a mark since the last
*breakpoint*, at which all had. The one choice is to *promote* the second set, and so to give up the other runs.

The paper's automaton may promote for ever, so it is not limit-deterministic. But a scheduler needs fewer promotions
than the Büchi automaton has states, as docs/methods/limit-deterministic.md shows. So here only a second copy accepts,
which never promotes. It is entered at a breakpoint, where there is nothing to promote, and a state still has at most
two successors on a letter.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ..acceptance import inf
from ..algorithms.buchi import as_buchi
from ..algorithms.limit_determinism import reduced_for_mdps
from ..graph import AutomatonGraph, explore
from ..guards import Guard


class _Runs(NamedTuple):
    states: frozenset[int]
    marked: frozenset[int] = frozenset()
    is_final: bool = False


def slim_automaton(graph: AutomatonGraph) -> AutomatonGraph:
    """A limit-deterministic Büchi automaton that is good for MDPs, for a reduced generalised Büchi automaton."""
    buchi = as_buchi(graph)
    if buchi.is_deterministic():
        return buchi

    def successors(runs: _Runs) -> Iterator[tuple[Guard, _Runs, int]]:
        arrivals = defaultdict(list)
        for state in sorted(runs.states):
            for guard, target, marks in buchi.edges[state]:
                arrivals[guard].append((target, bool(marks) or state in runs.marked))
        for guard, found in buchi.alphabet.regions(arrivals.items()):
            states = frozenset(target for target, _ in found)
            marked = frozenset(target for target, has_mark in found if has_mark)
            if marked != states:
                yield guard, _Runs(states, marked, runs.is_final), 0
                if marked and not runs.is_final:
                    yield guard, _Runs(marked), 0
            elif states:
                yield guard, _Runs(states, is_final=True), int(runs.is_final)
                if not runs.is_final:
                    yield guard, _Runs(states), 0

    return reduced_for_mdps(explore(buchi.alphabet, [_Runs(frozenset(buchi.initial))], successors, inf(0))[0])
