"""What a measure gets from the evaluation of a property."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from ...base.arrays import Ints, Mask
from ...base.direction import Direction
from ...base.errors import InputError, Place
from ...logic.expressions.tree import Expression, Label, Literal, PathFormula, TimedPath
from ...models.data import ModelData, Rewards
from ...solvers.solution import Solution
from ..engines.purpose import Purpose
from ..engines.query import Query, fair_states
from ..engines.selection import plan_for
from ..engines.settings import Settings
from ..statistics import Journal


class Context(Protocol):
    """The model and the settings of a check, and the truth of the conditions that are nested in a measure."""

    data: ModelData
    settings: Settings
    journal: Journal

    def everywhere_true(self, condition: Expression) -> Mask: ...

    def atoms(self, path: PathFormula) -> dict[str, Mask]: ...


class Measurement(NamedTuple):
    """Where, in which direction and what for a measure is to be evaluated."""

    context: Context
    direction: Direction
    starts: Ints
    # For a scheduler or a product, the starts are the initial states in their order.
    purpose: Purpose = Purpose.VALUES
    # Whether the value is wanted under the initial distribution.
    is_averaged: bool = False

    def query(self, path: Expression) -> Query:
        if isinstance(path, TimedPath):
            cause = "a time bound has no product and no counterexample, since a path of states takes any time"
            raise InputError(cause, path.place)
        assert isinstance(path, PathFormula)
        system, atoms = self.context.data.system, self.context.atoms(path)
        fair = fair_states(system, self.context.settings.fair)
        return Query(system, path.formula, atoms, self.direction, self.starts, path.automaton, fair=fair)

    def probabilities(self, query: Query) -> Solution:
        return plan_for(query, self.context.settings, self.context.journal).values

    def rewards(self, structure: Expression | None, place: Place | None) -> Rewards:
        listed = self.context.data.rewards
        return listed[position_of(structure, [each.name for each in listed], place)]


def position_of(structure: Expression | None, names: Sequence[str], place: Place | None) -> int:
    """The position of the reward structure that an operator names, among those with these names."""
    from ...models.rewards import structure_position

    if isinstance(structure, Literal):
        return structure_position(names, int(structure.value), place)
    return structure_position(names, structure.name if isinstance(structure, Label) else None, place)
