"""PRISM's parallel composition of modules, which decides the commands that are taken together."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

from ....base.errors import InputError, unknown_name
from ....base.supervision import checkpoint
from ..program import Command, Part, Synchronisation
from ._syntax import ProcessTerm


class ModuleCommand(NamedTuple):
    """A resolved command, with the module that it stands in and its action there."""

    module: str
    action: str
    command: Command


# The parts of each synchronisation of a process, by action.
# An action whose list is empty is still in the alphabet, and so blocks its partners.
_Behaviour = dict[str, list[tuple[Part, ...]]]


def _modules(names: Iterable[str], commands: Sequence[ModuleCommand]) -> dict[str, _Behaviour]:
    """A module's commands with one action form one part, and each silent command is a part of its own."""
    modules: dict[str, _Behaviour] = {name: {"": []} for name in names}
    positions: dict[tuple[str, str], list[int]] = {}
    for position, (module, action, _) in enumerate(commands):
        positions.setdefault((module, action), []).append(position)
    for (module, action), listed in positions.items():
        parts = [tuple(listed)] if action else [(position,) for position in listed]
        modules[module][action] = [(part,) for part in parts]
    return modules


def _parallel(left: _Behaviour, right: _Behaviour, actions: tuple[str, ...] | None = None) -> _Behaviour:
    shared = (left.keys() & right.keys()) - {""} if actions is None else set(actions)
    combined = {}
    for action in {**left, **right}:
        checkpoint()
        firsts, seconds = left.get(action, []), right.get(action, [])
        combined[action] = [a + b for a in firsts for b in seconds] if action in shared else firsts + seconds
    return combined


def _renamed(behaviour: _Behaviour, renaming: dict[str, str]) -> _Behaviour:
    result: _Behaviour = {}
    for action, steps in behaviour.items():
        result.setdefault(renaming.get(action, action), []).extend(steps)
    return result


class _SystemReader:
    """Works out the terms of `system ... endsystem`, in which each module and each named system may appear once."""

    def __init__(self, modules: Mapping[str, _Behaviour], systems: Mapping[str, ProcessTerm]) -> None:
        self._modules, self._systems = modules, systems
        self.unused = dict(modules)
        self._actions = {action for behaviour in modules.values() for action in behaviour if action}
        self._entered: set[str] = set()

    def behaviour(self, process: ProcessTerm) -> _Behaviour:
        if process.operator in ("module", "system"):
            return self._reference(process)
        operands = [self.behaviour(operand) for operand in process.operands]
        for action in process.actions:
            if action not in self._actions:
                raise unknown_name("action", action, self._actions, process.place)
        if process.operator == "rename":
            self._actions.update(filter(None, process.renamed))
            return _renamed(operands[0], dict(zip(process.actions, process.renamed, strict=True)))
        return _parallel(operands[0], operands[1], None if process.operator == "||" else process.actions)

    def _reference(self, process: ProcessTerm) -> _Behaviour:
        known = self._modules if process.operator == "module" else self._systems
        if process.name not in known:
            raise unknown_name(process.operator, process.name, known, process.place)
        if process.operator == "module" and process.name in self.unused:
            return self.unused.pop(process.name)
        if process.operator == "system" and process.name not in self._entered:
            self._entered.add(process.name)
            return self.behaviour(self._systems[process.name])
        raise InputError(f"{process.name} appears more than once in the system", process.place)


def _require_one_writer(commands: Iterable[ModuleCommand]) -> None:
    writer: dict[str, str] = {}
    for module, _, command in commands:
        for update in command.updates:
            for name, _, place in update.assignments:
                if writer.setdefault(name, module) != module:
                    raise InputError(f"{writer[name]} and {module} both update {name} when they synchronise", place)


def compose(
    names: Iterable[str], commands: Sequence[ModuleCommand], systems: Mapping[str, ProcessTerm]
) -> tuple[Synchronisation, ...]:
    """The synchronisations of the first system. Without one, the named modules synchronise on their shared actions."""
    modules = _modules(names, commands)
    if systems:
        reader, root = _SystemReader(modules, systems), next(iter(systems.values()))
        behaviour = reader.behaviour(root)
        if reader.unused:
            raise InputError(f"the system leaves out the module {next(iter(reader.unused))}", root.place)
    else:
        behaviour = reduce(_parallel, modules.values())
    synchronisations = []
    for action, listed in behaviour.items():
        for parts in listed:
            members = [commands[position] for part in parts for position in part]
            _require_one_writer(members)
            name = action or f"{members[0].module}:{members[0].command.place.line}"
            synchronisations.append(Synchronisation(name, action, parts))
    return tuple(synchronisations)
