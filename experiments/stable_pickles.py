"""Pickles whose bytes do not depend on where in the package a class or function is defined. They are never loaded.

Row files name a function by the hash of its pickle, and those of release 0.1.0 name a model object so too. A pickle
holds the path of each defining module, so this writes the paths of that release, byte for byte as it did.
"""

from __future__ import annotations

import io
import pickle
import sys
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any, ClassVar

_PACKAGE = "almostsure"
# The public names that a construction may use, and all that a model consists of. These paths must never be updated.
_FIRST_MODULES = {
    "automata._acceptance": "Acceptance",
    "automata._automaton": "Automaton Edge",
    "automata._constructions": "Construction",
    "automata._hoa_files": "read_hoa read_hoa_stream write_hoa",
    "automata._parametric": "Deadline ParametricAutomaton parametric_automaton",
    "automata._spot_objects": "from_spot to_spot",
    "automata._translate": "translate",
    "base._errors": "Error InputError LimitExceeded ModelWarning Place PrecisionWarning Source",
    "base._graph": "Graph",
    "base._limits": "Limits",
    "base._supervision": "Status",
    "logic._expression": "Call Label Literal Name Type Variable",
    "logic._expression_parser": "Definition",
    "logic._flattening": "_Earlier rebuilt",
    "logic._formula": "Formula",
    "logic._formula_parser": "parse_formula",
    "logic._lasso": "Lasso holds_on",
    "logic._property": "Property load_properties parse_properties",
    "logic._scope": "Scope",
    "logic._simplify": "simplify",
    "mc._counterexamples._chains": "_Joined _JoinedTable",
    "models._data": "Action ListedRewards ModelData Numbers Valuations",
    "models._derived": "_InheritedRewards",
    "models._layout": "Field Layout",
    "models._load": "load parse_model",
    "models._model": "MDP MarkovChain Model",
    "models._networkx": "from_networkx to_networkx",
    "models._normalisation": "_LargeTable _Parts _Rows",
    "models._number_pool": "NumberTable",
    "models._prism._rewards": "ProgramRewards",
    "models._prism._syntax": "RewardItem",
    "models._save": "save",
    "models._scipy": "to_scipy",
    "models._stormpy": "from_stormpy",
    "models._successor_function": "chain_from_successors mdp_from_successors",
    "models._system": "ProbabilityTable System",
}
_MODULE_OF = {name: f"{_PACKAGE}.{module}" for module, names in _FIRST_MODULES.items() for name in names.split()}
# What has been renamed since, with its name then.
_FIRST_NAMES = {"StateValuations": "Valuations", "_Reference": "_Earlier"}
# The attributes that a class has gained since, and that the rest of the pickle determines or no answer depends on.
_LATER_ATTRIBUTES = {"ModelData": {"kind", "exit_rates", "pairs"}}
# The named tuples that have gained a last field, which is None in whatever that release could make.
_LENGTHENED = {"_InheritedRewards"}
_BATCH = 1000


def is_ours(value: object) -> bool:
    """Whether a class or function is defined in this package."""
    return str(getattr(value, "__module__", "")).partition(".")[0] == _PACKAGE


def _batches(items: Iterator[Any]) -> Iterator[list[Any]]:
    return iter(lambda: list(islice(items, _BATCH)), [])


class _StablePickler(pickle._Pickler):
    """Only the pickler in Python lets names be changed. It groups items unlike the one in C, which wrote the keys."""

    save: Callable[[object], None]
    write: Callable[[bytes], None]
    memo: Any
    dispatch: ClassVar[dict[type, Any]] = dict(pickle._Pickler.dispatch)

    def memoize(self, value: object) -> None:
        # Empty arrays all come here as the one empty string of bytes, and each must have a number of its own.
        super().memoize(object() if id(value) in self.memo else value)  # type: ignore[misc]

    def save_global(self, value: Any, name: str | None = None) -> None:
        if not is_ours(value):
            super().save_global(value, name)  # type: ignore[misc]
            return
        name = _FIRST_NAMES.get(value.__qualname__, value.__qualname__)
        # A string is written once only if it is the same object each time.
        self.save(sys.intern(_MODULE_OF.get(name, _PACKAGE)))
        self.save(name)
        self.write(pickle.STACK_GLOBAL)
        self.memoize(value)

    def save_reduce(self, function: Any, arguments: Any, state: Any = None, *rest: Any, obj: Any = None) -> None:
        if is_ours(type(obj)) and (later := _LATER_ATTRIBUTES.get(type(obj).__name__)):
            state = {name: value for name, value in state.items() if name not in later}
        if is_ours(type(obj)) and type(obj).__name__ in _LENGTHENED and arguments[-1] is None:
            arguments = arguments[:-1]
        super().save_reduce(function, arguments, state, *rest, obj=obj)  # type: ignore[misc]

    def _save_all(self, values: Sequence[object], start: bytes, end: bytes) -> None:
        self.write(start)
        for value in values:
            self.save(value)
        self.write(end)

    def _save_list(self, values: list[object]) -> None:
        self.write(pickle.EMPTY_LIST)
        self.memoize(values)
        if len(values) == 1:
            self._save_all(values, b"", pickle.APPEND)
            return
        for batch in _batches(iter(values)):
            self._save_all(batch, pickle.MARK, pickle.APPENDS)

    def _save_dict(self, entries: dict[object, object]) -> None:
        self.write(pickle.EMPTY_DICT)
        self.memoize(entries)
        if len(entries) == 1:
            self._save_all(next(iter(entries.items())), b"", pickle.SETITEM)
            return
        for batch in _batches(iter(entries.items())):
            self._save_all([part for entry in batch for part in entry], pickle.MARK, pickle.SETITEMS)
        if entries and len(entries) % _BATCH == 0:
            self.write(pickle.MARK + pickle.SETITEMS)

    def _save_buffer(self, buffer: pickle.PickleBuffer) -> None:
        numbered = len(self.memo)
        pickle._Pickler.dispatch[pickle.PickleBuffer](self, buffer)  # type: ignore[arg-type]
        # Python 3.13 gives an empty buffer no number if it has met the empty string of bytes before.
        if len(self.memo) == numbered:
            self.memoize(object())

    dispatch.update({list: _save_list, dict: _save_dict, pickle.PickleBuffer: _save_buffer, type(is_ours): save_global})


def model_pickle(model: object) -> bytes:
    """What `pickle.dumps` gave for this model in release 0.1.0."""
    output = io.BytesIO()
    _StablePickler(output).dump(model)
    return output.getvalue()


def function_pickle(function: object) -> bytes:
    """What `cloudpickle.dumps` gave for this function in release 0.1.0."""
    import cloudpickle

    output = io.BytesIO()
    pickler: Any = _StablePickler(output, pickle.HIGHEST_PROTOCOL)
    original = cloudpickle.Pickler(io.BytesIO())
    pickler.reducer_override = original.reducer_override
    pickler.dispatch_table = original.dispatch_table
    pickler.dump(function)
    return output.getvalue()
