"""Gives the states that the graph leaves undecided to the explicit solvers: listed, or else as their quotient."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

from ...diagrams.diagram import Diagram
from ...models.symbolic.bisimulation import Refinement
from ...models.symbolic.listing import listed
from ...models.symbolic.piece import Piece, Reduced
from ...solvers.portfolio import current_portfolio
from ...solvers.solution import Solution, Values
from ..engines.settings import Settings
from ..properties.remembered import Remembered
from ..statistics import Journal
from ._iteration import Equations, iterated
from .values import Classified

Built = TypeVar("Built")


@dataclass(frozen=True)
class Work:
    """The settings and the journal of a check, and the last thing of each kind that it has built."""

    settings: Settings
    journal: Journal
    _last: dict[str, tuple[Hashable, Any]] = field(default_factory=dict)

    def remembered(self, kind: str, key: Hashable, build: Callable[[], Built]) -> Built:
        if kind not in self._last or self._last[kind][0] != key:
            self._last.pop(kind, None)
            self._last[kind] = key, build()
        return cast(Built, self._last[kind][1])


def _reduced(piece: Piece, journal: Journal) -> Reduced | None:
    tuning, system, reduced = current_portfolio().symbolic, piece.system, None
    size, transitions = piece.states.count(system.bits), system.num_transitions(piece.states)
    journal.finished("undecided part", size, transitions, piece.states.num_nodes)
    can_list = transitions <= tuning.most_transitions or not size
    if size and transitions > tuning.few_transitions:
        steps = min(transitions * tuning.steps_per_transition, tuning.steps_before_listing)
        with system.encoding.allowing(steps if can_list else float("inf")):
            reduced = Refinement(piece).quotient(tuning.most_blocks)
    name = "quotient" if reduced else "listing"
    if reduced := reduced or (listed(piece) if can_list else None):
        journal.finished(name, reduced.system.graph.num_states, reduced.system.graph.num_transitions)
    return reduced


def steps_for_model(piece: Piece, memory: Sequence[int]) -> float:
    """What the search for the model's quotient may take, before that for the quotient of this piece of a product."""
    tuning, system = current_portfolio().symbolic, piece.system
    size, states = piece.states.count(system.bits), piece.states.exists(memory).count(system.bits[len(memory) :])
    if (
        size <= tuning.nodes_per_state * states
        or (transitions := system.num_transitions(piece.states)) <= tuning.few_transitions
    ):
        return 0
    return min(tuning.steps_for_model, transitions * tuning.steps_per_transition)


def reduced_form(piece: Piece, work: Work) -> Reduced | None:
    key = piece.system, piece.states, piece.goal, tuple(map(tuple, piece.rewards))
    return work.remembered("reduced", key, lambda: _reduced(piece, work.journal))


def solved(equations: Equations, among: Diagram, work: Work, solver: Callable[[Reduced], Values]) -> Classified:
    """`solver` solves the same equations on an explicit system."""
    if (reduced := reduced_form(equations.piece, work)) is None:
        return iterated(equations, among, work.settings.precision)
    size, is_probability = reduced.system.graph.num_states, not equations.piece.rewards
    solution = Remembered(cast(Solution, solver(reduced)), size, work.journal, is_probability)
    return Classified(reduced.classes(among), solution)
