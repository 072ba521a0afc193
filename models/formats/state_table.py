"""Tables with a row for each of some states, as CSV."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence

from ...base.arrays import Ints
from ...base.csv_table import csv_pieces
from ...base.supervision import checkpoint
from ...logic.expressions.tree import Type
from ..data import ModelData

_SLICE = 10_000

Column = Callable[[slice], Sequence[object]]


def _state_columns(data: ModelData, states: Ints) -> list[Sequence[object]]:
    columns: list[Sequence[object]] = [states.tolist()]
    if data.names is not None:
        columns.append(list(map(data.describe, states.tolist())))
    if data.valuations:
        layout, words = data.valuations.select(states)
        for variable in layout.variables:
            values = layout.column(words, variable)
            columns.append((values != 0 if variable.type is Type.BOOL else values).tolist())
    return columns


def state_table(data: ModelData, states: Ints, columns: Mapping[str, Column]) -> Iterator[str]:
    """The number, any name and the variables of each of `states`, and then `columns`, which give a slice of rows."""
    first = ["state"] if data.names is None else ["state", "name"]
    variables = [variable.name for variable in data.valuations.layout.variables] if data.valuations else []
    titles = [f"{name} (variable)" if name in (*first, *columns) else name for name in variables]

    def rows() -> Iterator[tuple[object, ...]]:
        for start in range(0, len(states), _SLICE):
            checkpoint("writing a table", start, len(states))
            part = slice(start, start + _SLICE)
            yield from zip(*_state_columns(data, states[part]), *(c(part) for c in columns.values()), strict=True)

    return csv_pieces([*first, *titles, *columns], rows())
