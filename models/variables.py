"""Variables whose values are listed state by state."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..base.errors import InputError
from ..logic.expressions.scope import Scope
from ..logic.expressions.tree import Type, Variable
from .data import StateValuations
from .language.layout import BitLayout

LARGEST_VALUE = 2**59


class Variables(NamedTuple):
    """The two fields of `ModelData` that variables fill."""

    scope: Scope
    valuations: StateValuations | None


def _column(values: NDArray[Any] | list[Any]) -> NDArray[Any]:
    is_plain = isinstance(values, np.ndarray) or all(isinstance(value, int | np.integer | np.bool_) for value in values)
    return np.asarray(values) if is_plain else np.empty(0, object)


def listed_variables(values: Mapping[str, NDArray[Any] | list[Any]]) -> Variables:
    """From the integers or Booleans of each name."""
    scope, columns = Scope(), {name: _column(listed) for name, listed in values.items()}
    for index, (name, column) in enumerate(columns.items()):
        if not (isinstance(name, str) and re.fullmatch("[A-Za-z_][A-Za-z0-9_]*", name)):
            raise InputError(f"{name!r} cannot be the name of a variable")
        if column.dtype.kind not in "biu":
            raise InputError(f"the values of the variable {name} must be all integers or all Booleans")
        low, high = (0, 1) if column.dtype == np.bool_ else (int(column.min()), int(column.max()))
        if max(-low, high) > LARGEST_VALUE:
            raise InputError(f"the variable {name} has a value beyond ±2^59")
        scope.variables[name] = Variable(name, index, low, high, type=Type.BOOL if column.dtype == bool else Type.INT)
    if not columns:
        return Variables(scope, None)
    layout, listed = BitLayout(scope.variables.values()), list(columns.values())
    return Variables(scope, StateValuations(layout, layout.pack_columns(listed, len(listed[0]))))
