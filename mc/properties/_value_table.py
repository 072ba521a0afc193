"""The value of a property in every state, as CSV."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Ints
from ...logic.expressions.tree import Expression, Filter, Measure, Type
from ...models.formats.state_table import Column, state_table
from ...solvers.quantities import precise_bounds
from ..display import number_text
from .evaluation import Evaluation


def _columns(evaluation: Evaluation, expression: Expression, states: Ints) -> dict[str, NDArray[Any] | list[str]]:
    columns: dict[str, NDArray[Any] | list[str]] = {}
    if expression.type is not Type.BOOL or isinstance(expression, Measure):
        quantity = evaluation.quantity(expression, states)
        if evaluation.settings.exact or expression.type is Type.INT:
            columns["lower"] = columns["upper"] = list(map(number_text, quantity.exact(states)))
        else:
            lower, upper = precise_bounds(quantity, states, evaluation.settings.precision)
            columns["lower"], columns["upper"] = list(map(repr, lower.tolist())), list(map(repr, upper.tolist()))
    if expression.type is Type.BOOL:
        columns["holds"] = evaluation.truth(expression, states)
    return columns


def _spread(values: NDArray[Any] | list[str], states: Ints, size: int) -> Column:
    cells = np.full(size, None, object)
    cells[states] = values
    return lambda part: cells[part].tolist()


def value_table(evaluation: Evaluation, expression: Expression) -> Iterator[str]:
    if isinstance(expression, Filter) and expression.operator in ("range", "print", "printall"):
        expression = expression.body
    states, everywhere = evaluation.defined(expression), evaluation.everywhere
    columns = _columns(evaluation, expression, states)
    spread = {title: _spread(values, states, len(everywhere)) for title, values in columns.items()}
    return state_table(evaluation.data, everywhere, spread)
