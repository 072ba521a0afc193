"""A model as variables and guarded commands: the form that each front end emits, and that states are built from.

Every expression in a program has its names resolved and its type checked, and reads the state before a step.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from ...base.errors import Place
from ...logic.expressions.scope import Scope
from ...logic.expressions.tree import Expression
from ..kind import ModelKind

UNBOUNDED = (-(2**31), 2**31 - 1)
LARGEST_BOUND = 2**59
BUILT_IN_LABELS = ("init", "deadlock")


class Assignment(NamedTuple):
    """The variable `name` takes a new value. A step that takes it out of its range is an error."""

    name: str
    value: Expression
    place: Place


class Update(NamedTuple):
    """One outcome of a command, whose assignments are simultaneous. In continuous time, `probability` is a rate."""

    probability: Expression
    assignments: tuple[Assignment, ...]
    # Conditions that are true or else an error, for the values of the step that no variable keeps.
    checks: tuple[Expression, ...] = ()
    # If there is one, the probability is only known to lie between `probability` and this.
    upper: Expression | None = None


class Command(NamedTuple):
    """A distribution over updates, which is enabled in the states that satisfy the guard."""

    guard: Expression
    updates: tuple[Update, ...]
    place: Place


Part = tuple[int, ...]
"""The positions in `Program.commands` of the commands that one participant offers to a synchronisation."""


class Synchronisation(NamedTuple):
    """A family of steps, each of which takes one enabled command of every part.

    The commands of a step pick their updates independently, so their probabilities multiply. No two parts assign the
    same variable. A command that runs alone is a synchronisation with one part.
    """

    # A silent step has the empty action. Its name, which is for display, then says where it was written.
    name: str
    action: str
    parts: tuple[Part, ...]


class StateReward(NamedTuple):
    """Each state that satisfies the guard earns the value, which in continuous time is per unit of time."""

    guard: Expression
    value: Expression
    # Whether it is earned by leaving the state, which a deadlock never does.
    on_exit: bool = False


class StepReward(NamedTuple):
    """Each step of these synchronisations earns the value once, if it starts in a state that satisfies the guard."""

    # Positions in `Program.synchronisations`, which all have this action.
    synchronisations: frozenset[int]
    action: str
    guard: Expression
    value: Expression
    # Whether the updates earn different amounts, so that the value is only their expectation.
    is_mean: bool = False


class RewardStructure(NamedTuple):
    """A state or a step earns the sum of the items that apply to it."""

    name: str
    items: tuple[StateReward | StepReward, ...]
    # Where a chain picks among several steps, the model holds the mean of their rewards. This says whether every path
    # earns that mean by definition, and not the reward of the step that it took.
    earns_mean: bool


@dataclass(frozen=True)
class Program:
    """The steps of a state are those of all the synchronisations, and a state without any is a deadlock.

    In an MDP each step is a choice. A chain picks one of them uniformly, and in continuous time they race.
    """

    kind: ModelKind
    # The variables with their ranges, and the constants and formulas that properties may use.
    scope: Scope
    # One value for the index of each variable, or a condition that the initial states satisfy.
    initial: dict[int, int] | Expression
    commands: tuple[Command, ...]
    synchronisations: tuple[Synchronisation, ...]
    labels: dict[str, Expression]
    rewards: tuple[RewardStructure, ...]
    # Conditions that are true or else an error in each state.
    checks: tuple[Expression, ...] = ()

    @property
    def has_intervals(self) -> bool:
        return any(update.upper for command in self.commands for update in command.updates)
