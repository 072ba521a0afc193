"""The variables of states, packed bit by bit."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....base.kernels.row_table import intern_all, row_table
from ....base.supervision import checkpoint
from ....logic.expressions.tree import Type, Variable
from ...data import StateValuations
from ...variables import LARGEST_VALUE, Variables, listed_variables
from ._archive import Bytes
from ._index import BOOL, Field, ValueType


def _column(rows: Bytes, field: Field) -> NDArray[Any] | None:
    """None if a value is too large for a variable."""
    bits, shift = field.type.bits, field.position % 8
    first, word = field.position // 8, np.zeros(len(rows), np.uint64)
    for byte in range((shift + bits + 7) // 8):
        part = rows[:, first + byte].astype(np.uint64)
        word |= part << np.uint64(8 * byte - shift) if byte else part >> np.uint64(shift)
    # Shifting up and down again drops the bits of the next field, and extends a sign.
    word <<= np.uint64(64 - bits)
    values = word.view(np.int64) >> (64 - bits) if field.type.name == "int" else word >> np.uint64(64 - bits)
    if field.type.name == "bool":
        is_true: NDArray[np.bool_] = values != 0
        return is_true
    least, most = int(values.min()), int(values.max())
    if max(-least - field.offset, most + field.offset) > LARGEST_VALUE:
        return None
    column: NDArray[np.int64] = (values - values.min()).astype(np.int64) + (least + field.offset)
    return column


def unpacked(content: Bytes, fields: Sequence[Field], num_states: int) -> Variables:
    """A name that a property could not use is made one that it can."""
    rows, columns = content.reshape(num_states, -1), dict[str, Any]()
    for field in fields:
        checkpoint()
        name = re.sub(r"\W|^(?=\d)|^$", "_", field.name.removesuffix("]"), flags=re.ASCII)
        while name in columns or (name != field.name and any(name == other.name for other in fields)):
            name += "_"
        if (column := _column(rows, field)) is not None:
            columns[name] = column
    return listed_variables(columns)


def _type_of(variable: Variable) -> ValueType:
    """It needs neither bounds nor an offset, which umbi refuses."""
    if variable.type is Type.BOOL:
        return BOOL
    if variable.low >= 0:
        return ValueType("uint", max(variable.high, 1).bit_length())
    return ValueType("int", max(-variable.low, variable.high).bit_length() + 1)


def are_unique(valuations: StateValuations) -> bool:
    """Whether the variables tell all states apart."""
    layout, words = valuations
    distinct, numbers = intern_all(row_table(layout.width), words)
    return distinct.size == len(numbers)


def packed(valuations: StateValuations) -> tuple[list[dict[str, Any]], Bytes]:
    """The description of the variables for the index, and a row of bytes for each state."""
    layout, words = valuations
    kinds, position = [_type_of(variable) for variable in layout.variables], 0
    rows = np.zeros((len(words) // layout.width, (sum(kind.bits for kind in kinds) + 7) // 8), np.uint8)
    described: list[dict[str, Any]] = []
    for variable, kind in zip(layout.variables, kinds, strict=True):
        checkpoint()
        values, shift = layout.column(words, variable) & (2**kind.bits - 1), position % 8
        for byte in range((shift + kind.bits + 7) // 8):
            part = values >> (8 * byte - shift) if byte else values << shift
            rows[:, position // 8 + byte] |= part.astype(np.uint8)
        position += kind.bits
        described.append({"name": variable.name, "type": kind.stated()})
    return described + [{"padding": -position % 8}] * bool(position % 8), rows
