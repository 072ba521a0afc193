"""Determinisation along the residuals of the language.

Every deterministic automaton needs a state for each residual, and many need little more. So the graph of the residuals
is the frame. It settles all that a finite prefix can, and leaves one question for each of its SCCs: which of the words
that stay there are accepted? A word is, just if some suffix has an accepting run within one SCC of the Büchi automaton,
from a state that the residual before it covers. Each such *ending* is determinised alone, by the cheapest method that
suits it, unless the others accept its words already. Their union is the *monitor* of that SCC of the frame.

To treat the SCCs apart, and the deterministic ones by the age of their runs, follows Li, Turrini, Feng, Vardi and
Zhang, "Divide-and-conquer determinization of Büchi automata based on SCC decomposition" (CAV 2022).
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ...base.supervision import checkpoint
from ..acceptance import ALWAYS, NEVER, Acceptance, any_of, bits, fin, inf, mask_of
from ..budget import allowed_states, budgets, too_many_states, within
from ..graph import AutomatonGraph, OutEdge, complemented, explore, paired_edges, remarked, shifted
from ..guards import Guard
from .bisimulation import bisimilar_blocks, first_of_each
from .cycles import Arc, AutomatonSCCs
from .determinization import determinized
from .marks import essential_sets
from .minimization import minimized

_Ranking = tuple[int, tuple[int, ...]]
"""A state of the frame's SCC, and the states of the runs in an ending, oldest first."""

# One side is often far easier than the other, so they take turns in small steps.
_FIRST_BUDGET, _GROWTH = 64, 3


class _Placed(NamedTuple):
    """A strongly connected automaton that runs beside one SCC of the frame. It has no edges out of that SCC."""

    graph: AutomatonGraph
    residuals: list[int]
    """For each state, the state of the frame that goes with it."""


def _placed(like: AutomatonGraph, cycle: list[Arc], residual_of: Sequence[int], acceptance: Acceptance) -> _Placed:
    """The arcs of a cycle as an automaton of their own, with only the marks that matter."""
    number = {state: index for index, state in enumerate(dict.fromkeys(arc[0] for arc in cycle))}
    acceptance, convert = essential_sets(acceptance, [cycle])
    table: list[list[OutEdge]] = [[] for _ in number]
    for source, target, marks, guard in cycle:
        table[number[source]].append((guard, number[target], convert(marks)))
    return _Placed(AutomatonGraph(like.alphabet, [0], table, acceptance), [residual_of[state] for state in number])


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


def _endings(frame: AutomatonSCCs, buchi: AutomatonGraph) -> dict[int, list[_Placed]]:
    """For each SCC of the frame, the accepting SCCs of its product with a generalised Büchi automaton."""
    sccs = AutomatonSCCs(buchi)
    final = mask_of(state for state, number in enumerate(sccs.of) if number in sccs.accepting)
    covered, stays, loops = _covered_states(frame, buchi), _inner_edges(frame), _inner_edges(sccs)
    starts = [
        (residual, state) for residual, mask in enumerate(covered) if stays[residual] for state in bits(mask & final)
    ]
    product, pairs = explore(
        buchi.alphabet, starts, lambda pair: paired_edges(stays[pair[0]], loops[pair[1]], 0), buchi.acceptance
    )
    residuals, endings = [residual for residual, _ in pairs], defaultdict(list)
    for cycle in AutomatonSCCs(product).accepting.values():
        endings[frame.of[residuals[cycle[0][0]]]].append(_placed(product, cycle, residuals, buchi.acceptance))
    return endings


def _states_by_residual(placed: _Placed) -> dict[int, list[int]]:
    states = defaultdict(list)
    for state, residual in enumerate(placed.residuals):
        states[residual].append(state)
    return states


def _accepts_all_of(monitor: _Placed, ending: _Placed) -> bool:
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


def _by_age(base: _Placed, ending: _Placed) -> AutomatonGraph:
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


def _determinized(base: _Placed, ending: _Placed) -> AutomatonGraph:
    """A deterministic automaton for the words that stay in `base` from its first state, and end in `ending`."""
    if ending.graph.is_deterministic():
        return _by_age(base, ending)
    graph, entries, offset = ending.graph, _states_by_residual(ending), base.graph.num_states
    if not graph.acceptance.sets:
        graph = remarked(graph, lambda *_: 1, inf(0))
    waiting = [
        [*edges, *((guard, offset + entry, 0) for guard, to, _ in edges for entry in entries[base.residuals[to]])]
        for edges in base.graph.edges
    ]
    running = [[(guard, offset + target, marks) for guard, target, marks in edges] for edges in graph.edges]
    return determinized(replace(graph, edges=waiting + running))


def _reduced(monitor: _Placed) -> _Placed:
    graph = monitor.graph
    representative = first_of_each(bisimilar_blocks(graph, first_of_each(monitor.residuals)))
    cycle = [
        (source, representative[target], marks, guard)
        for source, edges in enumerate(graph.edges)
        if representative[source] == source
        for guard, target, marks in edges
    ]
    return _placed(graph, cycle, monitor.residuals, graph.acceptance)


def _joined(monitor: _Placed, start: int, other: AutomatonGraph) -> _Placed:
    """The union with an automaton that starts at the residual `start`. No prefix matters, so a bottom SCC will do."""
    left, shift = monitor.graph, monitor.graph.num_sets
    product, pairs = explore(
        left.alphabet,
        [(monitor.residuals.index(start), other.initial[0])],
        lambda pair: paired_edges(left.edges[pair[0]], other.edges[pair[1]], shift),
        left.acceptance | shifted(other.acceptance, shift),
    )
    residuals = [monitor.residuals[state] for state, _ in pairs]
    return _reduced(_placed(left, AutomatonSCCs(product).cycles[0], residuals, product.acceptance))


def _expense(ending: _Placed) -> tuple[bool, int, int]:
    """Cheap endings go first, as do those that span many residuals, since they may make the others needless."""
    graph = ending.graph
    return not graph.is_deterministic(), graph.num_states - 2 * len(set(ending.residuals)), graph.num_sets


def _monitor(base: _Placed, endings: list[_Placed]) -> _Placed:
    """A deterministic automaton that accepts those words of the SCC `base` that have one of the endings."""
    monitor, start = base, base.residuals[0]
    for ending in sorted(endings, key=_expense):
        if not _accepts_all_of(monitor, ending):
            other = _determinized(base, ending)
            alone = _joined(base, start, other)
            monitor = alone if monitor is base or _accepts_all_of(alone, monitor) else _joined(monitor, start, other)
            if not AutomatonSCCs(monitor.graph).rejecting:
                return base._replace(graph=replace(base.graph, acceptance=ALWAYS))
    return monitor


def _assembled(frame: AutomatonSCCs, monitors: dict[int, _Placed]) -> AutomatonGraph:
    """The monitors, linked by the other edges of the frame. A further set tells which condition applies."""
    conditions = list(dict.fromkeys(monitor.graph.acceptance for monitor in monitors.values()))
    shift = len(conditions)
    entry = {residual: state for monitor in monitors.values() for state, residual in enumerate(monitor.residuals)}

    def successors(pair: tuple[int, int]) -> Iterator[tuple[Guard, tuple[int, int], int]]:
        own = frame.of[pair[0]]
        if monitor := monitors.get(own):
            tag = 1 << conditions.index(monitor.graph.acceptance)
            for guard, target, marks in monitor.graph.edges[pair[1]]:
                yield guard, (monitor.residuals[target], target), marks << shift | tag
        for guard, target, _ in frame.graph.edges[pair[0]]:
            if frame.of[target] != own:
                yield guard, (target, entry.get(target, 0)), 0

    acceptance = any_of(inf(tag) & shifted(condition, shift) for tag, condition in enumerate(conditions))
    start = frame.graph.initial[0]
    graph, _ = explore(frame.graph.alphabet, [(start, entry.get(start, 0))], successors, acceptance)
    return minimized(graph, by_language=False)


class _Side:
    """The language or its complement, as a generalised Büchi automaton that is built when it is first needed."""

    def __init__(self, frame: AutomatonSCCs, is_language: bool, build: Callable[[], AutomatonGraph]) -> None:
        self._frame, self._is_language, self._build = frame, is_language, build
        self._endings: dict[int, list[_Placed]] | None = None
        self._failed_budget = 0.0

    def monitor(self, base: _Placed) -> _Placed:
        if self._endings is None:
            if allowed_states() <= self._failed_budget:
                raise too_many_states()
            self._failed_budget = allowed_states()
            self._endings = _endings(self._frame, self._build())
        found = _monitor(base, self._endings[self._frame.of[base.residuals[0]]])
        return found if self._is_language else found._replace(graph=complemented(found.graph))


def _best_monitor(base: _Placed, sides: list[_Side]) -> _Placed:
    def attempt(budget: float) -> _Placed | None:
        found = []
        for side in sides:
            if monitor := within(budget, partial(side.monitor, base)):
                if monitor.graph.num_states == base.graph.num_states:
                    return monitor
                found.append(monitor)
        return min(found, key=lambda monitor: monitor.graph.size(), default=None)

    return next(filter(None, map(attempt, budgets(_FIRST_BUDGET, _GROWTH))))


def guided_automaton(residuals: AutomatonGraph, buchi: Mapping[bool, Callable[[], AutomatonGraph]]) -> AutomatonGraph:
    """A complete deterministic automaton for a language, given the graph of its residuals.

    `buchi[True]` builds a generalised Büchi automaton for the language, and `buchi[False]` one for its complement.
    Each SCC tries them in the order given, and takes the one that serves it better.
    """
    frame, states = AutomatonSCCs(residuals), range(residuals.num_states)
    sides = [_Side(frame, *side) for side in buchi.items()]
    bases = {number: _placed(residuals, cycle, states, NEVER) for number, cycle in frame.cycles.items()}
    return _assembled(frame, {number: _best_monitor(base, sides) for number, base in bases.items()})


def folded(graph: AutomatonGraph, residuals: AutomatonGraph) -> AutomatonGraph:
    """A complete deterministic automaton with just one of its SCCs over each SCC of the graph of its residuals.

    Where all cycles of that one agree, the residuals themselves are enough.
    """
    frame = AutomatonSCCs(residuals)
    _, pairs = explore(
        graph.alphabet,
        [(graph.initial[0], residuals.initial[0])],
        lambda pair: paired_edges(graph.edges[pair[0]], residuals.edges[pair[1]], 0),
        NEVER,
    )
    residual_of = [residual for _, residual in sorted(pairs)]
    sccs, monitors = AutomatonSCCs(graph), {}
    for number, cycle in sorted(sccs.cycles.items()):
        if (own := frame.of[residual_of[cycle[0][0]]]) not in monitors:
            if number in sccs.accepting and number in sccs.rejecting:
                monitors[own] = _placed(graph, cycle, residual_of, graph.acceptance)
            else:
                verdict = ALWAYS if number in sccs.accepting else NEVER
                monitors[own] = _placed(graph, frame.cycles[own], range(residuals.num_states), verdict)
    return _assembled(frame, monitors)
