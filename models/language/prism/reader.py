"""A file in the PRISM language as a program: names are resolved, types checked and renamed modules written out."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from ....base.errors import InputError, ModelWarning, Place, Source, unknown_name, warn
from ....logic.expressions.operators import FUNCTIONS
from ....logic.expressions.scope import Scope
from ....logic.expressions.tree import Expression, Type, Variable
from ....logic.expressions.type_rules import NUMBER, require_type
from ...kind import ModelKind
from ..program import (
    BUILT_IN_LABELS,
    LARGEST_BOUND,
    UNBOUNDED,
    Assignment,
    Command,
    Program,
    RewardStructure,
    StateReward,
    StepReward,
    Synchronisation,
    Update,
)
from ._composition import ModuleCommand, compose
from ._parser import parse_model_file
from ._syntax import Declaration, ModelFile, Module, RenamedModule, RewardBlock, RewardItem


class _Instance(NamedTuple):
    """A module of the model: the text that it copies or is, and the renaming to read that text with."""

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
    actions = {instance.renamed(action) for instance in instances for action, _ in instance.text.commands}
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
    """Declares the variables of a file, and then resolves and checks what refers to them."""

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

    def command(self, action: str, command: Command, module: _Instance) -> ModuleCommand:
        guard = self.typed(command.guard, [Type.BOOL], "a guard", module)
        updates = tuple(self._update(update, module) for update in command.updates)
        return ModuleCommand(module.name, module.renamed(action), Command(guard, updates, command.place))

    def _update(self, update: Update, module: _Instance) -> Update:
        assignments: dict[str, Assignment] = {}
        for written, value, place in update.assignments:
            name = module.renamed(written)
            if name not in self.scope.variables:
                raise unknown_name("variable", name, self.scope.variables, place)
            if self._owner[name] not in (None, module.name):
                raise InputError(f"{module.name} cannot update {name}, which belongs to {self._owner[name]}", place)
            if name in assignments:
                raise InputError(f"{name} is assigned twice in one update", place)
            kind = self.scope.variables[name].type or Type.INT
            assignments[name] = Assignment(name, self.typed(value, [kind], f"the new value of {name}", module), place)
        probability = self.typed(update.probability, NUMBER, "a probability", module)
        upper = update.upper and self.typed(update.upper, NUMBER, "a probability", module)
        return Update(probability, tuple(assignments.values()), upper=upper)

    def rewards(self, block: RewardBlock) -> RewardBlock:
        items = [
            RewardItem(action, self.typed(guard, [Type.BOOL], "a guard"), self.typed(value, NUMBER, "a reward"))
            for action, guard, value in block.items
        ]
        return block._replace(items=tuple(items))


def _positions_by_action(synchronisations: Sequence[Synchronisation]) -> dict[str, frozenset[int]]:
    positions: dict[str, list[int]] = {}
    for position, synchronisation in enumerate(synchronisations):
        positions.setdefault(synchronisation.action, []).append(position)
    return {action: frozenset(listed) for action, listed in positions.items()}


def _reward_structure(block: RewardBlock, with_action: Mapping[str, frozenset[int]]) -> RewardStructure:
    items: list[StateReward | StepReward] = []
    for action, guard, value in block.items:
        if action is None:
            items.append(StateReward(guard, value))
        else:
            items.append(StepReward(with_action.get(action, frozenset()), action, guard, value))
    return RewardStructure(block.name, tuple(items), earns_mean=True)


def _scope(file: ModelFile, constants: Mapping[str, object]) -> Scope:
    scope = Scope()
    scope.define(file.constants, file.formulas)
    for name, value in constants.items():
        scope.assign(name, value)
    if missing := scope.open_constants():
        raise scope.undefined(missing, scope.constants[missing[0]].place)
    return scope


def read_prism(source: Source, constants: Mapping[str, object], others: Collection[str]) -> Program:
    """The program of a PRISM file. `others` are names that `constants` may hold for another purpose."""
    file = parse_model_file(source)
    declared = {definition.name for definition in file.constants}
    for name in constants:
        if name not in declared and name not in others:
            raise unknown_name("constant", str(name), [*(d.name for d in file.constants if d.body is None), *others])
    return _resolved(file, {name: value for name, value in constants.items() if name in declared})


def _resolved(file: ModelFile, constants: Mapping[str, object]) -> Program:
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
    commands = [resolver.command(*written, module) for module in instances for written in module.text.commands]
    for update in (update for each in commands for update in each.command.updates):
        if update.upper and file.kind == "ctmc":
            raise InputError("a ctmc cannot have intervals; only a dtmc and an mdp can", update.probability.place)
    initial = resolver.typed(file.initial, [Type.BOOL], "the initial condition") if file.initial else resolver.initial
    labels = {label.name: resolver.typed(label.body, [Type.BOOL], "a label") for label in file.labels if label.body}
    blocks = [resolver.rewards(block) for block in file.rewards]
    synchronisations = compose(texts, commands, file.systems)
    with_action = _positions_by_action(synchronisations)
    return Program(
        kind=ModelKind(file.kind or "mdp"),
        scope=resolver.scope,
        initial=initial,
        commands=tuple(each.command for each in commands),
        synchronisations=synchronisations,
        labels=labels,
        rewards=tuple(_reward_structure(block, with_action) for block in blocks),
    )
