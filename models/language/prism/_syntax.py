"""A file in the PRISM language as it is written, before its names are resolved."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from ....base.errors import Place
from ....logic.expressions.tree import Definition, Expression, Type
from ..program import Command


class Declaration(NamedTuple):
    """A variable. One of type int may have no bounds."""

    name: str
    type: Type
    bounds: tuple[Expression, Expression] | None
    initial: Expression | None
    place: Place


class Module(NamedTuple):
    name: str
    variables: tuple[Declaration, ...]
    # Each command comes after its action, which is empty for `[]`.
    commands: tuple[tuple[str, Command], ...]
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


class RewardBlock(NamedTuple):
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
    rewards: list[RewardBlock] = field(default_factory=list)
    systems: dict[str, ProcessTerm] = field(default_factory=dict)
    initial: Expression | None = None
