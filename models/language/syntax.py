"""A model file as it is written."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from ...base.errors import Place
from ...logic.expressions.tree import Definition, Expression, Type


class Declaration(NamedTuple):
    """A variable. One of type int may have no bounds."""

    name: str
    type: Type
    bounds: tuple[Expression, Expression] | None
    initial: Expression | None
    place: Place


class Assignment(NamedTuple):
    name: str
    value: Expression
    place: Place


class Update(NamedTuple):
    probability: Expression
    assignments: tuple[Assignment, ...]
    # Conditions that are true or else an error, for the values of the step that no variable keeps.
    checks: tuple[Expression, ...] = ()


class GuardedCommand(NamedTuple):
    action: str
    guard: Expression
    updates: tuple[Update, ...]
    place: Place


class JointStep(NamedTuple):
    """A step that takes one enabled command of each module. `label` is what rewards know it by."""

    name: str
    label: str
    modules: tuple[str, ...]


class Module(NamedTuple):
    name: str
    variables: tuple[Declaration, ...]
    commands: tuple[GuardedCommand, ...]
    place: Place


class RenamedModule(NamedTuple):
    name: str
    base: str
    renaming: dict[str, str]
    place: Place


class RewardItem(NamedTuple):
    """A reward for states if `action` is None, and otherwise for commands with that action."""

    action: str | None
    guard: Expression
    value: Expression


class MeanRewardItem(RewardItem):
    """Its value is the mean over outcomes that earn different rewards."""

    __slots__ = ()


class ExitRewardItem(RewardItem):
    """A reward for leaving a state in discrete time, which a deadlock does not earn."""

    __slots__ = ()


class RewardStructure(NamedTuple):
    name: str
    items: tuple[RewardItem, ...]
    place: Place


class ProcessTerm(NamedTuple):
    """A term of `system ... endsystem`.

    `operator` is module, system (a reference by name), rename (hiding renames to the empty action), `||`, or `|[]|`
    with the actions to synchronise on, of which `|||` has none.
    """

    operator: str
    place: Place | None
    operands: tuple[ProcessTerm, ...] = ()
    name: str = ""
    actions: tuple[str, ...] = ()
    renamed: tuple[str, ...] = ()


@dataclass
class ModelFile:
    kind: str | None = None
    constants: list[Definition] = field(default_factory=list)
    formulas: list[Definition] = field(default_factory=list)
    labels: list[Definition] = field(default_factory=list)
    globals: list[Declaration] = field(default_factory=list)
    modules: list[Module | RenamedModule] = field(default_factory=list)
    rewards: list[RewardStructure] = field(default_factory=list)
    systems: dict[str, ProcessTerm] = field(default_factory=dict)
    initial: Expression | None = None
