"""A model file with its names resolved, its types checked and its renamed modules written out."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ...base.errors import InputError, ModelWarning, Place, unknown_name, warn
from ...logic.expressions.operators import FUNCTIONS
from ...logic.expressions.scope import Scope
from ...logic.expressions.tree import Expression, Type, Variable
from ...logic.expressions.type_rules import NUMBER, require_type
from ..kind import ModelKind
from . import syntax
from .syntax import Declaration, GuardedCommand, ModelFile, Module, RenamedModule, RewardStructure

UNBOUNDED = (-(2**31), 2**31 - 1)
LARGEST_BOUND = 2**59
BUILT_IN_LABELS = ("init", "deadlock")


@dataclass(frozen=True)
class Program:
    kind: ModelKind
    scope: Scope
    modules: dict[str, tuple[GuardedCommand, ...]]
    # One valuation, or the condition of init ... endinit.
    initial: dict[int, int] | Expression
    labels: dict[str, Expression]
    rewards: list[RewardStructure]
    systems: dict[str, syntax.ProcessTerm]
    # A front end may list the steps itself, in place of actions and systems.
    steps: list[syntax.JointStep] | None = None
    # Conditions that are true or else an error in each state.
    checks: tuple[Expression, ...] = ()


class _Instance(NamedTuple):
    name: str
    text: Module
    renaming: dict[str, str]
    place: Place

    def renamed(self, name: str) -> str:
        return self.renaming.get(name, name)


def _instantiate(module: Module | RenamedModule, modules: Mapping[str, Module | RenamedModule]) -> _Instance:
    text, seen = module, {module.name}
    renaming: dict[str, str] = {}
    while isinstance(text, RenamedModule):
        if text.base not in modules:
            raise unknown_name("module", text.base, modules, text.place)
        if text.base in seen:
            raise InputError(f"the module {text.name} is a copy of itself", text.place)
        seen.add(text.base)
        renaming = renaming | {old: renaming.get(new, new) for old, new in text.renaming.items()}
        text = modules[text.base]
    for variable in text.variables if text is not module else ():
        if variable.name not in renaming:
            raise InputError(f"the module {module.name} must rename the variable {variable.name}", module.place)
    return _Instance(module.name, text, renaming, module.place)


def _check_renamings(file: ModelFile, instances: Iterable[_Instance], scope: Scope) -> None:
    """Speak up about each entry of a renaming that can have no effect."""
    actions = {instance.renamed(command.action) for instance in instances for command in instance.text.commands}
    for module in file.modules:
        for old in module.renaming if isinstance(module, RenamedModule) else ():
            if old in actions or old in FUNCTIONS:
                continue
            if old in scope.formulas:
                cause = f"the formula {old} cannot be renamed, since it is written out first; rename the names in it"
                raise InputError(cause, module.place)
            if old not in scope:
                warn(ModelWarning(f"{module.place}: {module.name} renames {old}, but the model has no such name"))


def _require_distinct(kind: str, entries: Iterable[tuple[str, Place | None]], taken: Iterable[str] = ()) -> None:
    seen = set(taken)
    for name, place in entries:
        if name in seen:
            raise InputError(f"the {kind} {name} is already defined", place)
        seen.add(name)


class _Resolver:
    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.initial: dict[int, int] = {}
        self._owner: dict[str, str | None] = {}

    def declare(self, declaration: Declaration, owner: _Instance | None) -> None:
        scope, renaming = self.scope, owner.renaming if owner else {}
        name = renaming.get(declaration.name, declaration.name)
        scope.claim(name, owner.place if owner and renaming else declaration.place)
        low, high = (0, 1) if declaration.type is Type.BOOL else UNBOUNDED
        if declaration.bounds:
            low, high = (
                int(scope.value(end, [Type.INT], f"a bound of {name}", renaming)) for end in declaration.bounds
            )
        if low > high or max(-low, high) > LARGEST_BOUND:
            is_wide = max(abs(low), abs(high)) > LARGEST_BOUND
            cause = f"the range of {name} is " + ("too wide" if is_wide else f"empty: [{low}..{high}]")
            raise InputError(cause, declaration.place)
        initial = low if declaration.bounds else 0
        if declaration.initial:
            initial = int(
                scope.value(declaration.initial, [declaration.type], f"the initial value of {name}", renaming)
            )
            if not low <= initial <= high:
                raise InputError(f"the initial value of {name} is outside [{low}..{high}]", declaration.initial.place)
        index = len(scope.variables)
        scope.variables[name] = Variable(name, index, low, high, place=declaration.place, type=declaration.type)
        self.initial[index] = initial
        self._owner[name] = owner.name if owner else None

    def typed(
        self, expression: Expression, types: Iterable[Type], role: str, module: _Instance | None = None
    ) -> Expression:
        return require_type(self.scope.resolve(expression, module.renaming if module else {}), list(types), role)

    def command(self, command: GuardedCommand, module: _Instance) -> GuardedCommand:
        guard = self.typed(command.guard, [Type.BOOL], "a guard", module)
        updates = tuple(self._update(update, module) for update in command.updates)
        return GuardedCommand(module.renamed(command.action), guard, updates, command.place)

    def _update(self, update: syntax.Update, module: _Instance) -> syntax.Update:
        assignments: dict[str, syntax.Assignment] = {}
        for written, value, place in update.assignments:
            name = module.renamed(written)
            if name not in self.scope.variables:
                raise unknown_name("variable", name, self.scope.variables, place)
            if self._owner[name] not in (None, module.name):
                raise InputError(f"{module.name} cannot update {name}, which belongs to {self._owner[name]}", place)
            if name in assignments:
                raise InputError(f"{name} is assigned twice in one update", place)
            kind = self.scope.variables[name].type or Type.INT
            assignments[name] = syntax.Assignment(
                name, self.typed(value, [kind], f"the new value of {name}", module), place
            )
        return syntax.Update(
            self.typed(update.probability, NUMBER, "a probability", module), tuple(assignments.values())
        )

    def rewards(self, structure: RewardStructure) -> RewardStructure:
        items = [
            syntax.RewardItem(action, self.typed(guard, [Type.BOOL], "a guard"), self.typed(value, NUMBER, "a reward"))
            for action, guard, value in structure.items
        ]
        return structure._replace(items=tuple(items))


def _scope(file: ModelFile, constants: Mapping[str, object]) -> Scope:
    scope = Scope()
    scope.define(file.constants, file.formulas)
    for name, value in constants.items():
        scope.assign(name, value)
    if missing := scope.open_constants():
        raise scope.undefined(missing, scope.constants[missing[0]].place)
    return scope


def resolve_program(file: ModelFile, constants: Mapping[str, object]) -> Program:
    _require_distinct("module", [(module.name, module.place) for module in file.modules])
    _require_distinct("label", [(label.name, label.place) for label in file.labels], BUILT_IN_LABELS)
    _require_distinct("reward structure", [(reward.name, reward.place) for reward in file.rewards if reward.name])
    texts = {module.name: module for module in file.modules}
    instances = [_instantiate(module, texts) for module in file.modules]
    declarations: list[tuple[Declaration, _Instance | None]] = [(variable, None) for variable in file.globals]
    declarations += [(variable, instance) for instance in instances for variable in instance.text.variables]
    resolver = _Resolver(_scope(file, constants))
    for declaration, owner in declarations:
        if file.initial and declaration.initial:
            raise InputError("a variable cannot have an initial value beside init ... endinit", declaration.place)
        resolver.declare(declaration, owner)
    _check_renamings(file, instances, resolver.scope)
    return Program(
        kind=ModelKind(file.kind or "mdp"),
        scope=resolver.scope,
        modules={m.name: tuple(resolver.command(command, m) for command in m.text.commands) for m in instances},
        initial=resolver.typed(file.initial, [Type.BOOL], "the initial condition")
        if file.initial
        else resolver.initial,
        labels={label.name: resolver.typed(label.body, [Type.BOOL], "a label") for label in file.labels if label.body},
        rewards=[resolver.rewards(structure) for structure in file.rewards],
        systems=file.systems,
    )
