"""A name for a model that depends on its content alone, and not on how it is stored or what has been cached."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Ints
from ..base.errors import InputError
from ..base.supervision import checkpoint
from ..logic.expressions.text import expression_text
from ..models.data import ModelData
from ..models.intervals.table import intervals_of
from ..models.system import System
from .execution.tasks import digest


def _array(values: NDArray[Any]) -> str:
    return hashlib.sha256(np.ascontiguousarray(values, "<i8").data).hexdigest()


def _fraction(value: Fraction) -> str:
    # Python refuses to write very long integers in decimal.
    return f"{value.numerator:x}/{value.denominator:x}"


def _numbers(position: Ints, table: Any) -> str:
    """Of the fractions `table[position[i]]`, whatever the order of the table and whatever it repeats."""
    used, among_used = np.unique(position, return_inverse=True)
    texts = []
    for entry in used.tolist():
        checkpoint()
        texts.append(_fraction(table[entry]))
    ranks = {text: rank for rank, text in enumerate(sorted(set(texts)))}
    return digest(list(ranks), _array(np.array([ranks[text] for text in texts])[among_used]))


def _probabilities(system: System) -> object:
    if table := intervals_of(system):
        return [_numbers(system.weight, table.lower), _numbers(system.weight, table.upper)]
    return _numbers(system.weight, system.probabilities)


def _variables(data: ModelData) -> Iterable[object]:
    if data.valuations is None:
        return []
    layout, words = data.valuations
    return [
        (each.name, each.type and each.type.value, each.low, each.high, _array(layout.column(words, each)))
        for each in layout.variables
    ]


def _actions(data: ModelData) -> object:
    names = [each.name for each in data.actions]
    return (names, _array(data.action)) if data.action is not None and any(names) else None


def _rewards(data: ModelData) -> Iterator[object]:
    for rewards in data.rewards:
        try:
            yield rewards.name, _numbers(*rewards.of_states(data)), _numbers(*rewards.of_transitions(data))
        except InputError as error:  # A faulty structure is an error only for the properties that use it.
            yield rewards.name, error.cause


def model_digest(data: ModelData) -> str:
    """Row files hold these, so a part may be added only for models that could not be built before."""
    graph = data.system.graph
    definitions = {**data.scope.constants, **data.scope.formulas}
    parts = {
        "kind": data.kind.name,
        "graph": [_array(graph.choice_start), _array(graph.transition_start), _array(graph.target)],
        "probabilities": _probabilities(data.system),
        "initial": [_array(data.initial), list(map(_fraction, data.initial_probabilities or ()))],
        "labels": {
            name: _array(label) if isinstance(label, np.ndarray) else expression_text(label)
            for name, label in data.labels.items()
        },
        "variables": _variables(data),
        "definitions": {
            name: [each.type and each.type.value, each.body and expression_text(each.body)]
            for name, each in definitions.items()
        },
        "names": None if data.names is None else list(map(str, data.names)),
        "actions": _actions(data),
        "rewards": list(_rewards(data)),
    }
    if data.exit_rates:
        parts["exit rates"] = _numbers(*data.exit_rates)
    return digest("model", parts)
