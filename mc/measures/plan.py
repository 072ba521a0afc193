"""What the operators of this folder get from the evaluation of a property, and what they give back."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from ...base.arrays import Ints, Mask
from ...base.direction import Direction
from ...base.errors import Place
from ...logic.expressions.tree import Expression, Label, Literal, PathFormula, Value
from ...models.data import ModelData, Rewards
from ...models.rewards import structure_position
from ...models.scheduler import InducedSystem
from ...solvers.quantities import solve_for_strategy
from ..engines.query import Query, Settings
from ..statistics import Journal


class Context(Protocol):
    data: ModelData
    settings: Settings
    journal: Journal

    def everywhere_true(self, condition: Expression) -> Mask: ...

    def atoms(self, path: PathFormula) -> dict[str, Mask]: ...


class Task(NamedTuple):
    context: Context
    direction: Direction
    starts: Ints
    # If so, the starts are the initial states in their order, and a plan must be able to give its scheduler.
    needs_scheduler: bool = False
    # Whether the value is wanted under the initial distribution.
    is_averaged: bool = False

    def query(self, path: Expression) -> Query:
        assert isinstance(path, PathFormula)
        return Query(self.context.data.system, path.formula, self.context.atoms(path), self.direction, self.starts)

    def rewards(self, structure: Expression | None, place: Place | None) -> Rewards:
        listed = self.context.data.rewards
        return listed[structure_position([each.name for each in listed], wanted_structure(structure), place)]


class Plan(NamedTuple):
    """Values by model state, and the chain under a scheduler that achieves what they were last solved for."""

    values: Any
    induced: Callable[[], InducedSystem] | None = None

    def optimal(self, starts: Ints, settings: Settings, threshold: Value | None) -> InducedSystem:
        assert self.induced
        solve_for_strategy(self.values, starts, None if settings.exact else settings.precision, threshold)
        return self.induced()


def wanted_structure(structure: Expression | None) -> str | int | None:
    if isinstance(structure, Literal):
        return int(structure.value)
    return structure.name if isinstance(structure, Label) else None
