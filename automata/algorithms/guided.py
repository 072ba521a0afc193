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

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial

from ..acceptance import ALWAYS, NEVER, any_of, inf
from ..budget import Attempts, allowed_states, budgets, within
from ..graph import AutomatonGraph, complemented, explore, paired_edges, shifted
from ..guards import Guard
from ._monitors import EndingUnion, FrameProduct, Placed, placed_cycle
from .cycles import AutomatonSCCs
from .minimization import minimized

# One side is often far easier than the other, so they take turns in small steps.
_FIRST_BUDGET, _GROWTH = 64, 3
# On its second turn under a budget, a side takes on endings that are this many times as dear.
_PATIENCE = 4
# Once one side has a monitor, the other gets this budget for each state that it could save. That may exceed the
# budget of the round up to the first of these limits, and never exceeds the second.
_RIVAL_ROOM = 64
_CHEAP_RIVAL, _DEAREST_RIVAL = 300, 2048


def _assembled(frame: AutomatonSCCs, monitors: dict[int, Placed]) -> AutomatonGraph:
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
        self._product: FrameProduct | None = None
        self._unions: dict[int, EndingUnion] = {}
        self._attempt = Attempts()

    def monitor(self, base: Placed, patience: float) -> Placed:
        if self._product is None:
            self._product = self._attempt(lambda: FrameProduct(self._frame, self._build()))
        number = self._frame.of[base.residuals[0]]
        if number not in self._unions:
            self._unions[number] = EndingUnion(self._product, base)
        found = self._unions[number].finished(patience)
        return found if self._is_language else found._replace(graph=complemented(found.graph))


def _rival_budget(budget: float, excess: int) -> float:
    most = min(max(budget, _CHEAP_RIVAL), _DEAREST_RIVAL)
    return max(_FIRST_BUDGET, min(_RIVAL_ROOM * excess, most))


def _best_monitor(base: Placed, sides: list[_Side]) -> Placed:
    def attempt(budget: float) -> Placed | None:
        found: dict[_Side, Placed] = {}
        # A side puts off a dear ending until the other side has had its turn.
        for patience, side in itertools.product((1, _PATIENCE), sides):
            is_last_chance = patience > 1 and budget >= allowed_states() and not found
            effort = math.inf if is_last_chance else patience * budget
            if side not in found and (monitor := within(budget, partial(side.monitor, base, effort))):
                if monitor.graph.num_states == base.graph.num_states:
                    return monitor
                found[side] = monitor
                budget = _rival_budget(budget, monitor.graph.num_states - base.graph.num_states)
        monitors = [found[side] for side in sides if side in found]
        return min(monitors, key=lambda monitor: monitor.graph.size(), default=None)

    return next(filter(None, map(attempt, budgets(_FIRST_BUDGET, _GROWTH))))


class GuidedDeterminization:
    """Builds a complete deterministic automaton for a language, given the graph of its residuals.

    `buchi[True]` builds a generalised Büchi automaton for the language, and `buchi[False]` one for its complement.
    Each SCC tries them in the order given, and takes the one that serves it better.
    """

    def __init__(self, residuals: AutomatonGraph, buchi: Mapping[bool, Callable[[], AutomatonGraph]]) -> None:
        self._frame = AutomatonSCCs(residuals)
        self._sides = [_Side(self._frame, *side) for side in buchi.items()]
        self._monitors: dict[int, Placed] = {}

    def automaton(self) -> AutomatonGraph:
        """After an attempt that met a budget, the next goes on where that one stopped."""
        residuals = self._frame.graph
        for number, cycle in self._frame.cycles.items():
            if number not in self._monitors:
                base = placed_cycle(residuals, cycle, range(residuals.num_states), NEVER)
                self._monitors[number] = _best_monitor(base, self._sides)
        return _assembled(self._frame, self._monitors)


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
                monitors[own] = placed_cycle(graph, cycle, residual_of, graph.acceptance)
            else:
                verdict = ALWAYS if number in sccs.accepting else NEVER
                monitors[own] = placed_cycle(graph, frame.cycles[own], range(residuals.num_states), verdict)
    return _assembled(frame, monitors)
