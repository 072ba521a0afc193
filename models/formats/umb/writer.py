"""Chains and MDPs as UMB archives."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....base.arrays import Ints, Mask, offsets
from ....base.errors import InputError
from ...data import StateValuations
from ...derived import with_variables
from ...intervals.table import IntervalTable
from ...kind import ModelKind
from ..listing import ModelListing
from ._archive import Bytes, tar_blocks
from ._index import (
    BOOL,
    BRANCH_START,
    CHOICE_START,
    DOUBLE,
    EXIT_RATE,
    INDEX,
    INITIAL,
    PROBABILITY,
    RATIONAL,
    TARGET,
    UNNAMED,
    VALUATIONS,
)
from ._numbers import Table, are_doubles, encoded, encoded_intervals, rational_type
from ._reward_places import PRISM, placed_rewards
from ._valuations import are_unique, packed

_Columns = dict[str, tuple[Ints, Table]]

_CHUNK = 1 << 16
_IDENTIFIER = re.compile("[a-z][0-9a-z_-]{0,39}")


def _identifier(name: str, number: int) -> str:
    return name if _IDENTIFIER.fullmatch(name) and name != UNNAMED else str(number)


def _chunks(array: NDArray[Any]) -> Iterator[NDArray[Any]]:
    return (array[start : start + _CHUNK] for start in range(0, len(array), _CHUNK))


class _Writer:
    def __init__(self, listing: ModelListing, decimals: bool, reader: str | None) -> None:
        self._listing, self._reader, self._rounds = listing, reader, decimals
        self.members: list[tuple[str, int, Iterable[bytes]]] = []
        # Storm wants the targets of each choice to ascend.
        self._order = np.concatenate([piece.transition.astype(np.int32) for piece in listing.slices()])
        data = listing.data
        self._weights: _Columns = {PROBABILITY: (data.system.weight[self._order], data.system.probabilities)}
        if data.exit_rates:
            self._weights[EXIT_RATE] = data.exit_rates
        self._structures = placed_rewards(listing, self._order, reader)
        # PRISM reads all numbers as doubles or all as rationals.
        rewards = (numbers for _, parts in self._structures for numbers in parts.values())
        self._has_doubles = decimals or are_doubles([*self._weights.values(), *rewards])

    def _integers(self, file: str, values: NDArray[Any], dtype: str = "<u8") -> None:
        size = len(values) * np.dtype(dtype).itemsize
        self.members.append((file, size, (chunk.astype(dtype).tobytes() for chunk in _chunks(values))))

    def _bytes(self, file: str, content: bytes) -> None:
        self.members.append((file, len(content), [content]))

    def _bits(self, file: str, members: Mask) -> None:
        self._bytes(file, np.packbits(members, bitorder="little").tobytes().ljust(BOOL.bytes_for(len(members)), b"\0"))

    def _numbers(self, columns: _Columns) -> dict[str, Any]:
        """Adds files of one type, and returns that."""
        kind = DOUBLE if self._has_doubles else rational_type(columns.values())
        if self._reader == PRISM and kind not in (DOUBLE, RATIONAL):
            cause = "PRISM reads only fractions of two 64-bit integers, and this model has longer ones"
            raise InputError(f"{cause}; round them with --decimals or decimals=True")
        for file, (position, table) in columns.items():
            if isinstance(table, IntervalTable):
                rows, stated = encoded_intervals(position, table, kind, self._rounds), kind.of_intervals
            else:
                rows, stated = encoded(position, table, kind), kind
            self.members.append((file, stated.bytes_for(len(position)), _rows(rows, position)))
        return stated.stated()

    def index(self) -> dict[str, Any]:
        index = {
            "format-version": 1,
            "format-revision": 0,
            "file-data": {"tool": "almostsure"},
            "transition-system": self._system(),
            "annotations": {
                group: each for group, each in [("aps", self._labels()), ("rewards", self._rewards())] if each
            },
        }
        valuations = self._listing.data.valuations
        if valuations and valuations.layout.variables:
            index["valuations"] = {"states": self._valuations(valuations)}
        return index

    def _valuations(self, valuations: StateValuations) -> dict[str, Any]:
        data, is_unique = self._listing.data, are_unique(valuations)
        if self._reader == PRISM and not is_unique:
            # PRISM knows a state by its variables.
            numbered = with_variables(data, {"state": np.arange(data.num_states, dtype=np.int32)}).valuations
            assert numbered is not None
            valuations, is_unique = numbered, True
        variables, rows = packed(valuations)
        self._integers(VALUATIONS, rows.ravel(), "u1")
        return {"unique": is_unique, "classes": [{"variables": variables}]}

    def _system(self) -> dict[str, Any]:
        data, graph, order = self._listing.data, self._listing.graph, self._order
        is_initial = self._listing.labels["init"]
        self._bits(INITIAL, is_initial)
        if data.kind is ModelKind.MDP:
            self._integers(CHOICE_START, graph.choice_start)
        self._integers(BRANCH_START, graph.transition_start)
        self._integers(TARGET, graph.target[order])
        kind = self._numbers(self._weights)
        return {
            "time": "stochastic" if data.exit_rates else "discrete",
            "#players": int(data.kind is ModelKind.MDP),
            "#states": graph.num_states,
            "#initial-states": int(is_initial.sum()),
            "#choices": graph.num_choices,
            "#choice-actions": self._actions(),
            "#branches": graph.num_transitions,
            "#branch-actions": 0,
            "#observations": 0,
            "branch-probability-type": kind,
            **({"exit-rate-type": kind} if data.exit_rates else {}),
        }

    def _actions(self) -> int:
        action, names = self._listing.data.action, dict[str, int]()
        number = np.array([names.setdefault(name, len(names)) for name in self._listing.action_names], np.int32)
        if action is None or not any(names):
            return 0
        texts = [name.encode(errors="replace") for name in names]
        self._integers("actions/choices/values.bin", number[action], "<u4")
        self._integers("actions/choices/string-mapping.bin", offsets(np.array([len(text) for text in texts])))
        self._bytes("actions/choices/strings.bin", b"".join(texts))
        return len(names)

    def _labels(self) -> dict[str, Any]:
        described = {}
        for number, (name, members) in enumerate(self._listing.labels.items()):
            if name != "init":
                identifier = _identifier(name, number)
                self._bits(f"annotations/aps/{identifier}/states/values.bin", members)
                described[identifier] = {"alias": name, "applies-to": ["states"], "type": BOOL.stated()}
        return described

    def _rewards(self) -> dict[str, Any]:
        described: dict[str, Any] = {}
        for number, (name, parts) in enumerate(self._structures):
            identifier = _identifier(name, number) if name or UNNAMED in described else UNNAMED
            kind = self._numbers({f"annotations/rewards/{identifier}/{key}/values.bin": parts[key] for key in parts})
            described[identifier] = {**({"alias": name} if name else {}), "applies-to": list(parts), "type": kind}
        return described


def _rows(rows: Bytes, position: Ints) -> Iterator[bytes]:
    return (rows.take(chunk, axis=0).tobytes() for chunk in _chunks(position))


def umb_blocks(listing: ModelListing, decimals: bool, reader: str | None) -> Iterator[bytes]:
    listing.require_initial_label()
    writer = _Writer(listing, decimals, reader)
    index = json.dumps(writer.index(), indent=1).encode()
    yield from tar_blocks([(INDEX, len(index), [index]), *writer.members])
