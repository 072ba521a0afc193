"""The endings over one SCC of the graph of the residuals, and their deterministic union. See `guided.py`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

from ...base.supervision import checkpoint
from ..acceptance import ALWAYS, NEVER, Acceptance, any_of, bits, fin, inf, mask_of
from ..budget import Attempts, require_states, too_many_states
from ..graph import AutomatonGraph, OutEdge, explore, paired_edges, remarked, shifted
from ..guards import Guard
from .bisimulation import bisimilar_blocks, first_of_each
from .cycles import Arc, AutomatonSCCs
from .determinization import Determinization
from .marks import essential_sets

_Ranking = tuple[int, tuple[int, ...]]
"""A state of the frame's SCC, and the states of the runs in an ending, oldest first."""

# So many edges of an ending, in one acceptance set, take about as long as a state.
_EDGES_PER_STATE = 4


class Placed(NamedTuple):
    """A strongly connected automaton that runs beside one SCC of the frame. It has no edges out of that SCC."""

    graph: AutomatonGraph
    residuals: list[int]
    """For each state, the state of the frame that goes with it."""


def placed_cycle(like: AutomatonGraph, cycle: list[Arc], residual_of: Sequence[int], acceptance: Acceptance) -> Placed:
    """The arcs of a cycle as an automaton of their own, with only the marks that matter."""
    number = {state: index for index, state in enumerate(dict.fromkeys(arc[0] for arc in cycle))}
    acceptance, convert = essential_sets(acceptance, [cycle])
    table: list[list[OutEdge]] = [[] for _ in number]
    for source, target, marks, guard in cycle:
        table[number[source]].append((guard, number[target], convert(marks)))
    return Placed(AutomatonGraph(like.alphabet, [0], table, acceptance), [residual_of[state] for state in number])


def _covered_states(frame: AutomatonSCCs, buchi: AutomatonGraph) -> list[int]:
    """For each residual, the mask of the states that some prefix with that residual leads to."""
    depth = frame.of
    covered = [0] * frame.graph.num_states
    fresh = {frame.graph.initial[0]: mask_of(buchi.initial)}
    while fresh:
        checkpoint()
        # From the top down, so that an SCC is finished before those below it start.
        residual = max(fresh, key=depth.__getitem__)
        covered[residual] |= fresh[residual]
        targets: dict[Guard, int] = defaultdict(int)
        for state in bits(fresh.pop(residual)):
            for guard, target, _ in buchi.edges[state]:
                targets[guard] |= 1 << target
        for letters, target, _ in frame.graph.edges[residual]:
            reached = 0
            for guard, states in targets.items():
                if guard & letters:
                    reached |= states
            if reached := reached & ~covered[target]:
                fresh[target] = fresh.get(target, 0) | reached
    return covered


def _inner_edges(sccs: AutomatonSCCs) -> list[list[OutEdge]]:
    return [[e for e in edges if sccs.of[e[1]] == sccs.of[state]] for state, edges in enumerate(sccs.graph.edges)]


class FrameProduct:
    """The frame beside a generalised Büchi automaton."""

    def __init__(self, frame: AutomatonSCCs, buchi: AutomatonGraph) -> None:
        sccs = AutomatonSCCs(buchi)
        final = mask_of(state for state, number in enumerate(sccs.of) if number in sccs.accepting)
        self._buchi = buchi
        self._covered = [states & final for states in _covered_states(frame, buchi)]
        self._stays, self._loops = _inner_edges(frame), _inner_edges(sccs)

    def endings(self, scc: list[int]) -> list[Placed]:
        """The accepting SCCs of the product that lie over these residuals, which are one SCC of the frame."""
        buchi, stays, loops = self._buchi, self._stays, self._loops
        starts = [(residual, state) for residual in scc for state in bits(self._covered[residual])]
        require_states(len(starts))
        product, pairs = explore(
            buchi.alphabet, starts, lambda pair: paired_edges(stays[pair[0]], loops[pair[1]], 0), buchi.acceptance
        )
        residuals = [residual for residual, _ in pairs]
        cycles = AutomatonSCCs(product).accepting.values()
        return [placed_cycle(product, cycle, residuals, buchi.acceptance) for cycle in cycles]


def _states_by_residual(placed: Placed) -> dict[int, list[int]]:
    states = defaultdict(list)
    for state, residual in enumerate(placed.residuals):
        states[residual].append(state)
    return states


def _accepts_all_of(monitor: Placed, ending: Placed) -> bool:
    if monitor.graph.acceptance == NEVER:
        return False
    left, right, shift = monitor.graph, ending.graph, monitor.graph.num_sets
    beside = _states_by_residual(monitor)
    # The monitor gives the same verdict from each state of one residual, and so one start is enough.
    missed, _ = explore(
        left.alphabet,
        [(beside[ending.residuals[0]][0], 0)],
        lambda pair: paired_edges(left.edges[pair[0]], right.edges[pair[1]], shift),
        ~left.acceptance & shifted(right.acceptance, shift),
    )
    return not AutomatonSCCs(missed).accepting


def _by_age(base: Placed, ending: Placed) -> AutomatonGraph:
    """Follow the runs of a deterministic ending, oldest first. One of them must keep its rank and see every mark."""
    graph, entries = ending.graph, _states_by_residual(ending)
    width = graph.num_sets + 1
    ranks = max(map(len, entries.values()))
    # Each rank has a set for losing its run, and then the sets of the ending.
    all_lost = mask_of(range(0, ranks * width, width))

    def successors(state: _Ranking) -> Iterator[tuple[Guard, _Ranking, int]]:
        moves = [(guard, [(-1, target, 0)]) for guard, target, _ in base.graph.edges[state[0]]]
        for rank, run in enumerate(state[1]):
            moves += [(guard, [(rank, target, marks)]) for guard, target, marks in graph.edges[run]]
        for guard, found in graph.alphabet.regions(moves):
            if found:
                runs: list[int] = []
                seen = all_lost
                for rank, target, marks in found[1:]:
                    if target not in runs:
                        if rank == len(runs):
                            seen ^= (marks << 1 | 1) << rank * width
                        runs.append(target)
                runs += [entry for entry in entries[base.residuals[found[0][1]]] if entry not in runs]
                yield guard, (found[0][1], tuple(runs)), seen

    kept = fin(0) & shifted(graph.acceptance, 1)
    start: _Ranking = (0, ())
    return explore(graph.alphabet, [start], successors, any_of(shifted(kept, r * width) for r in range(ranks)))[0]


def _determinizer(base: Placed, ending: Placed) -> Callable[[], AutomatonGraph]:
    """Builds a deterministic automaton for the words that stay in `base` from its first state, and end in `ending`."""
    if ending.graph.is_deterministic():
        return partial(_by_age, base, ending)
    graph, entries, offset = ending.graph, _states_by_residual(ending), base.graph.num_states
    if not graph.acceptance.sets:
        graph = remarked(graph, lambda *_: 1, inf(0))
    waiting = [
        [*edges, *((guard, offset + entry, 0) for guard, to, _ in edges for entry in entries[base.residuals[to]])]
        for edges in base.graph.edges
    ]
    running = [[(guard, offset + target, marks) for guard, target, marks in edges] for edges in graph.edges]
    return Determinization(replace(graph, edges=waiting + running)).automaton


def _reduced(monitor: Placed) -> Placed:
    graph = monitor.graph
    representative = first_of_each(bisimilar_blocks(graph, first_of_each(monitor.residuals)))
    cycle = [
        (source, representative[target], marks, guard)
        for source, edges in enumerate(graph.edges)
        if representative[source] == source
        for guard, target, marks in edges
    ]
    return placed_cycle(graph, cycle, monitor.residuals, graph.acceptance)


def _joined(monitor: Placed, start: int, other: AutomatonGraph) -> Placed:
    """The union with an automaton that starts at the residual `start`. No prefix matters, so a bottom SCC will do."""
    left, shift = monitor.graph, monitor.graph.num_sets
    product, pairs = explore(
        left.alphabet,
        [(monitor.residuals.index(start), other.initial[0])],
        lambda pair: paired_edges(left.edges[pair[0]], other.edges[pair[1]], shift),
        left.acceptance | shifted(other.acceptance, shift),
    )
    residuals = [monitor.residuals[state] for state, _ in pairs]
    return _reduced(placed_cycle(left, AutomatonSCCs(product).cycles[0], residuals, product.acceptance))


def _expense(ending: Placed) -> tuple[bool, int, int]:
    """Cheap endings go first, as do those that span many residuals, since they may make the others needless."""
    graph = ending.graph
    return not graph.is_deterministic(), graph.num_states - 2 * len(set(ending.residuals)), graph.num_sets


class EndingUnion:
    """A monitor in the making. An attempt that meets its budget leaves the endings that it has done to the next."""

    def __init__(self, product: FrameProduct, base: Placed) -> None:
        self._product = product
        self._base = self._monitor = base
        self._attempt = Attempts()
        self._in_hand: Callable[[], AutomatonGraph] | None = None

    @cached_property
    def _pending(self) -> list[Placed]:
        """The endings that are left, the next one last."""
        endings = self._attempt(partial(self._product.endings, self._base.residuals))
        return sorted(endings, key=_expense)[::-1]

    def finished(self, patience: float) -> Placed:
        """A deterministic automaton that accepts those words of the SCC `base` that have one of the endings.

        An ending whose `_effort` is beyond the `patience` is put off, as if it had met the budget.
        """
        while self._pending:
            ending = self._pending[-1]
            if not self._in_hand and not self._attempt(partial(_accepts_all_of, self._monitor, ending)):
                self._in_hand = _determinizer(self._base, ending)
            if self._in_hand:
                if _effort(ending) > patience:
                    raise too_many_states()
                self._attempt(partial(self._add, self._in_hand))
                if not AutomatonSCCs(self._monitor.graph).rejecting:
                    return self._base._replace(graph=replace(self._base.graph, acceptance=ALWAYS))
            self._pending.pop()
            self._in_hand = None
        return self._monitor

    def _add(self, build: Callable[[], AutomatonGraph]) -> None:
        base, monitor, start = self._base, self._monitor, self._base.residuals[0]
        other = build()
        alone = _joined(base, start, other)
        self._monitor = alone if monitor is base or _accepts_all_of(alone, monitor) else _joined(monitor, start, other)


def _effort(ending: Placed) -> float:
    """The work on an ending before its first Safra tree, which no budget on states would notice, counted in states."""
    _, sets, edges = ending.graph.size()
    return 0 if ending.graph.is_deterministic() else edges * max(sets, 1) / _EDGES_PER_STATE
