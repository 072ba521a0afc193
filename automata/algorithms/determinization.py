"""A small complete deterministic automaton for any automaton."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

from ..acceptance import fin
from ..graph import AutomatonGraph, completed, explore, reachable_part
from ..guards import Guard
from ._safra import Safra
from .buchi import as_buchi, as_generalized_buchi, reduced_buchi
from .cycles import AutomatonSCCs
from .minimization import minimized
from .parity import as_parity

_Sets = tuple[frozenset[int], frozenset[int]]


def by_breakpoints(graph: AutomatonGraph) -> AutomatonGraph:
    """The breakpoint construction of Miyano and Hayashi (TCS 1984), for a weak automaton.

    Beside all runs, it watches those that have been in accepting SCCs since the last mark.
    """
    sccs = AutomatonSCCs(graph)
    good = frozenset(state for state, number in enumerate(sccs.of) if number in sccs.accepting)

    def successors(sets: _Sets) -> Iterator[tuple[Guard, _Sets, int]]:
        arrivals = defaultdict(list)
        for state in sorted(sets[0]):
            for guard, target, _ in graph.edges[state]:
                arrivals[guard].append((target, state in sets[1]))
        for guard, found in graph.alphabet.regions(arrivals.items()):
            states = frozenset(target for target, _ in found)
            survivors = good.intersection(target for target, watched in found if watched)
            yield guard, (states, survivors or states & good), int(not survivors)

    start = frozenset(graph.initial)
    return minimized(explore(graph.alphabet, [(start, start & good)], successors, fin(0))[0])


class Determinization:
    """Determinises one automaton. A weak one needs no Safra trees, and gets none unless `always_safra`."""

    def __init__(self, graph: AutomatonGraph, *, always_safra: bool = False) -> None:
        self._graph, self._always_safra = graph, always_safra

    @cached_property
    def _reduced(self) -> AutomatonGraph:
        graph = reachable_part(self._graph)
        return graph if graph.is_deterministic() else reduced_buchi(as_generalized_buchi(graph))

    @cached_property
    def _safra(self) -> Safra:
        # The tableau of a whole formula tends to come out smaller if it is degeneralised and reduced once more.
        keeps_sets = self._reduced.acceptance.sets and not self._always_safra
        return Safra(self._reduced if keeps_sets else as_buchi(self._reduced))

    def automaton(self) -> AutomatonGraph:
        """After an attempt that met a budget, the next has the reductions and the trees at hand."""
        if self._reduced.is_deterministic():
            return minimized(completed(self._reduced))
        if not self._always_safra and AutomatonSCCs(self._reduced).is_weak:
            return by_breakpoints(self._reduced)
        return minimized(as_parity(minimized(self._safra.automaton(), by_language=False)))


def determinized(graph: AutomatonGraph, *, always_safra: bool = False) -> AutomatonGraph:
    """A small complete deterministic automaton for the same language."""
    return Determinization(graph, always_safra=always_safra).automaton()
