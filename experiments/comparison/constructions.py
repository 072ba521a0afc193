"""The constructions of a comparison: built-in ones, Python functions and outside commands."""

from __future__ import annotations

import hashlib
import inspect
import os
import pickle
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from types import ModuleType
from typing import Any, NamedTuple

from ...automata import CONSTRUCTIONS, Automaton, from_spot, translate
from ...automata.external.tool import Tool, ToolFailed, automaton_in
from ...automata.translation.backends import require_spot, spot_folder
from ...base.errors import InputError, LimitExceeded, Source, require_choice
from ...base.files import read_source
from ...logic.ltl.formula import Formula
from ..execution.tasks import Crashed, digest

_SPOT_DEFAULTS = ("spot:buchi", "spot:unambiguous", "spot:rabin")
# It has a part for each route of the constructions, so that one translation loads all of their modules.
_WARM_UP = "G(a -> F b) & F G(a U (b & G F a))"
# As in release 0.1.0, where it was a digest of the source of `translate`.
_TRANSLATE_IDENTITY = "e4c70d4b0d588c29ae40429df59a452c"


class Built(NamedTuple):
    automaton: Automaton
    seconds: float


def _as_automaton(result: object) -> Automaton:
    if isinstance(result, str):
        return automaton_in(Source(result, "the output"))
    if type(result).__module__.startswith("spot"):
        result = from_spot(result)
    if not isinstance(result, Automaton):
        raise InputError(f"expected an Automaton, HOA text or an automaton of Spot, not {type(result).__name__}")
    return result


def _timed(function: Callable[[Formula], object], formula: Formula) -> Built:
    started = time.perf_counter()
    result = function(formula)
    seconds = time.perf_counter() - started
    return Built(_as_automaton(result), seconds)


@dataclass(frozen=True)
class BuiltIn:
    construction: str
    kind: str

    @property
    def identity(self) -> str:
        return f"{self.construction}:{self.kind}"

    def prepared(self) -> Callable[[Formula], Built]:
        function = partial(translate, kind=self.kind, construction=self.construction)
        with suppress(LimitExceeded):
            function(_WARM_UP)
        return partial(_timed, function)


@dataclass(frozen=True)
class ToolCommand:
    tool: Tool

    @property
    def identity(self) -> str:
        return digest("command", self.tool.arguments)

    def _build(self, formula: Formula) -> Built:
        try:
            return Built(*self.tool._run(formula))
        except ToolFailed as error:
            raise Crashed(str(error)) from None

    def prepared(self) -> Callable[[Formula], Built]:
        return self._build


@dataclass(frozen=True)
class Function:
    identity: str
    pickled: bytes = field(repr=False)

    def prepared(self) -> Callable[[Formula], Built]:
        return partial(_timed, pickle.loads(self.pickled))


@dataclass(frozen=True)
class FileFunction:
    """A function in a Python file. The text travels, so the workers of a cluster need no copy of the file."""

    path: str
    name: str
    text: str = field(repr=False)

    @classmethod
    def read(cls, path: str, name: str) -> FileFunction:
        text = read_source(path).text
        try:
            compile(text, path, "exec", dont_inherit=True)
        except (SyntaxError, ValueError) as error:
            raise InputError(f"{path} is not Python: {error}") from None
        return cls(os.path.abspath(path), name, text)

    @property
    def identity(self) -> str:
        return digest("file", self.name, self.text)

    def prepared(self) -> Callable[[Formula], Built]:
        module = ModuleType(f"construction_{self.identity}")
        module.__file__ = self.path
        sys.modules[module.__name__] = module
        sys.path.append(os.path.dirname(self.path))
        exec(compile(self.text, self.path, "exec", dont_inherit=True), vars(module))
        if not callable(function := getattr(module, self.name, None)):
            raise InputError(f"{os.path.basename(self.path)} has no function {self.name}")
        return partial(_timed, function)


ComparedConstruction = BuiltIn | ToolCommand | Function | FileFunction


@cache
def builder(construction: ComparedConstruction) -> Callable[[Formula], Built]:
    """In the process that runs tasks. Imports and the start of Spot happen here, outside the measured time."""
    return construction.prepared()


def _built_in(name: str) -> BuiltIn:
    construction, _, kind = name.partition(":")
    require_choice("construction", construction, list(CONSTRUCTIONS))
    kinds = CONSTRUCTIONS[construction].kinds
    if kind and kind not in kinds:
        raise InputError(f"the construction {construction!r} gives {', '.join(kinds)} automata, not {kind}")
    if CONSTRUCTIONS[construction].backend == "spot":
        require_spot()
    return BuiltIn(construction, kind or kinds[0])


def _function_identity(function: Callable[..., object], pickled: bytes) -> str:
    if function is translate:
        return _TRANSLATE_IDENTITY
    # A function that can be imported is pickled as its name, which would not show that it has been edited.
    source = ""
    with suppress(OSError, TypeError):
        source = inspect.getsource(inspect.getmodule(function) or function)
    if b"almostsure" in pickled:
        from ..stable_pickles import function_pickle

        with suppress(RecursionError):
            pickled = function_pickle(function)
    return digest("function", hashlib.sha256(pickled).hexdigest(), source)


def _function(name: str, function: Callable[..., object]) -> Function:
    import cloudpickle

    try:
        pickled = cloudpickle.dumps(function)
    except Exception as error:  # Pickling runs the caller's code.
        raise InputError(f"the construction {name} cannot be sent to another process: {error}") from None
    return Function(_function_identity(function, pickled), pickled)


def _construction(name: str, given: object) -> ComparedConstruction:
    if isinstance(given, str):
        return _built_in(given)
    if isinstance(given, Tool):
        return ToolCommand(given)
    if isinstance(given, FileFunction):
        return given
    if callable(given):
        return _function(name, given)
    raise InputError(f"a construction is a name, a function or a Tool, not {type(given).__name__}")


def _expanded(name: str) -> list[str]:
    natives = [each for each in CONSTRUCTIONS.values() if each.backend == "native"]
    if name == "default":
        return [each.name for each in natives] + (list(_SPOT_DEFAULTS) if spot_folder() else [])
    if name == "all":
        usable = CONSTRUCTIONS.values() if spot_folder() else natives
        return [f"{each.name}:{kind}" for each in usable for kind in each.kinds]
    return [name]


def _named(given: Any) -> list[tuple[str, object]]:
    if isinstance(given, str):
        return [(name, name) for name in _expanded(given)]
    if isinstance(given, Mapping):
        return list(given.items())
    if isinstance(given, Tool):
        return [(str(given), given)]
    if callable(given) or not isinstance(given, Iterable):
        return [(getattr(given, "__name__", type(given).__name__), given)]
    return [pair for each in given for pair in _named(each)]


def guessing_constructions(compared: Mapping[str, ComparedConstruction], claimed: object) -> frozenset[str]:
    """The names of those that are good for MDPs: by their kind, or because the user says so."""
    if not isinstance(claimed, Iterable):
        raise InputError(f"good_for_mdps takes the names of constructions, not {type(claimed).__name__}")
    names = [claimed] if isinstance(claimed, str) else list(claimed)
    for name in names:
        require_choice("compared construction", name, list(compared))
    built_in = {name: each for name, each in compared.items() if isinstance(each, BuiltIn)}
    return frozenset(names).union(name for name, each in built_in.items() if each.kind == "limit-deterministic")


def named_constructions(constructions: object) -> dict[str, ComparedConstruction]:
    found: dict[str, ComparedConstruction] = {}
    for name, given in _named(constructions):
        if not isinstance(name, str) or not name:
            raise InputError(f"the name of a construction must be text, not {name!r}")
        if found.setdefault(name, construction := _construction(name, given)) != construction:
            raise InputError(f"two constructions are called {name!r}; give them names of their own")
    if not found:
        raise InputError("there is no construction to compare")
    return found
