"""Rewards from numpy arrays and sparse matrices, whose shape says what they reward."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Ints, ints, owners
from ...base.errors import InputError
from ...base.numbers import exact
from ...base.supervision import checkpoint
from ..data import DistinctFractions, ModelData, Numbers
from ..kind import ModelKind
from ._matrices import is_matrix, is_sparse


def _numbers(values: NDArray[Any]) -> Numbers:
    if values.dtype.kind not in "biuf":
        raise InputError(f"expected real numbers, not {values.dtype}")
    distinct, position = np.unique(values, return_inverse=True)
    amounts, entries = DistinctFractions(), ints(len(distinct))
    for index, value in enumerate(distinct.astype(np.uint8) if values.dtype == np.bool_ else distinct):
        checkpoint()
        entries[index] = amounts.entry(exact(value))
    return Numbers(entries[position], amounts.table)


def _at(matrix: Any, *index: Ints) -> NDArray[Any]:
    return np.asarray((matrix.tocsr() if is_sparse(matrix) else np.asarray(matrix))[index]).ravel()


class _Transitions:
    """For each transition, its `choice` in the model, its `source` and the `position` of the choice there."""

    def __init__(self, data: ModelData) -> None:
        self._data, self._graph, self._size = data, data.system.graph, data.num_states
        self.choice = owners(self._graph.transition_start)
        self.source = owners(self._graph.choice_start)[self.choice]
        self.position = self.choice - self._graph.choice_start[self.source]

    def of_chain(self, matrix: Any) -> NDArray[Any]:
        if matrix.shape != (self._size, self._size):
            wanted = f"({self._size},) for states or ({self._size}, {self._size}) for transitions"
            raise InputError(f"the array has the shape {matrix.shape}, and must have {wanted}")
        return _at(matrix, self.source, self._graph.target)

    def of_mdp(self, array: Any) -> NDArray[Any]:
        size, target, counts = self._size, self._graph.target, np.diff(self._graph.choice_start)
        if is_sparse(array):
            if array.shape != (wanted := (self._graph.num_choices, size)):
                raise InputError(
                    f"a sparse matrix needs a row for each choice, so the shape {wanted}, not {array.shape}"
                )
            return _at(array, self.choice, target)
        array, width = np.asarray(array), int(counts.max())
        if (
            array.shape[0] != size
            or array.shape[2:] not in ((), (size,))
            or (array.ndim == 3 and array.shape[1] < width)
        ):
            wanted_shapes = f"({size},), ({size}, {width}) or ({size}, {width}, {size})"
            raise InputError(f"the array has the shape {array.shape}, and must have {wanted_shapes}")
        # A column is a position and not an action, which matters where a state lacks an action.
        is_rewarded = array.reshape(size, array.shape[1], size if array.ndim == 3 else 1).any(axis=2)
        for state, choice in np.argwhere(is_rewarded & (np.arange(array.shape[1]) >= counts[:, None]))[:1].tolist():
            raise InputError(
                f"{choice} is not a choice of state {state}; they are numbered from 0 to {counts[state] - 1}"
            )
        if array.ndim == 3:
            return _at(array, self.source, self.position, target)
        return _at(np.pad(array, ((0, 0), (0, max(width - array.shape[1], 0)))), self.source, self.position)

    def of_action(self, action: str, array: Any) -> tuple[NDArray[Any], NDArray[Any]]:
        """The transitions of the action, and their rewards."""
        data, size = self._data, self._size
        is_named = np.array([each.name == action for each in data.actions], np.bool_)
        taken = ints(0) if data.action is None else np.flatnonzero(is_named[data.action][self.choice])
        if not len(taken):
            raise InputError(f"no state has the action {action!r}")
        array = array if is_matrix(array) else np.array(array, object)
        if array.shape == ():
            array = np.full(size, array)
        if array.shape not in ((size,), (size, size)):
            wanted = f"({size},) or ({size}, {size})"
            raise InputError(f"the array for the action {action!r} has the shape {array.shape}, and must have {wanted}")
        return taken, _at(array, *[self.source[taken], self._graph.target[taken]][: len(array.shape)])


def _by_action(data: ModelData, arrays: Mapping[str, Any]) -> Numbers:
    transitions, position, table = _Transitions(data), ints(data.system.graph.num_transitions), DistinctFractions()
    for action, array in arrays.items():
        taken, values = transitions.of_action(action, array)
        if values.dtype == object:
            position[taken] = [table.entry(exact(value)) for value in values]
        else:
            numbers = _numbers(values)
            position[taken] = np.array(list(map(table.entry, numbers.table)), np.int32)[numbers.position]
    return Numbers(position, table.table)


def transition_rewards_in(data: ModelData, given: Any) -> Numbers | None:
    """None unless `given` is an array for choices or transitions, or a mapping from actions to arrays.

    An entry for a successor that the choice does not have is never earned.
    """
    is_mdp = data.kind is ModelKind.MDP
    if is_mdp and isinstance(given, Mapping) and given and all(isinstance(key, str) for key in given):
        return _by_action(data, given)
    if not is_matrix(given) or len(given.shape) < 2:
        return None
    transitions = _Transitions(data)
    return _numbers(transitions.of_mdp(given) if is_mdp else transitions.of_chain(given))
