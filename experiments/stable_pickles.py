"""Pickles whose bytes do not depend on where in the package a class or function is defined. They are never loaded.

Row files name a function by the hash of its pickle, and those of release 0.1.0 name a model object so too. A pickle
holds the path of each defining module and the fields of each object, so this writes those of that release, byte for
byte as it did. `_first_release.py` says what they were.
"""

from __future__ import annotations

import io
import pickle
import sys
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from types import FunctionType
from typing import Any, ClassVar

from ._first_release import PROJECTIONS, Global, global_named

_BATCH = 1000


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
        if str(getattr(value, "__module__", "")).partition(".")[0] == "almostsure":
            self.save(global_named(value.__qualname__))
        else:
            super().save_global(value, name)  # type: ignore[misc]

    def _save_own_global(self, value: Global) -> None:
        # A string is written once only if it is the same object each time.
        self._save_all([sys.intern(value.module), sys.intern(value.name)], b"", pickle.STACK_GLOBAL)
        self.memoize(value)

    def _save_projected(self, value: object) -> None:
        maker, arguments, state, is_call = PROJECTIONS[type(value)](value)
        self._save_all([global_named(maker), arguments], b"", pickle.REDUCE if is_call else pickle.NEWOBJ)
        self.memoize(value)
        if state is not None:
            self._save_all([state], b"", pickle.BUILD)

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

    dispatch.update({list: _save_list, dict: _save_dict, pickle.PickleBuffer: _save_buffer})
    dispatch.update({FunctionType: save_global, Global: _save_own_global})
    dispatch.update(dict.fromkeys(PROJECTIONS, _save_projected))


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
