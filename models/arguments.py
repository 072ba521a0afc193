"""Sets of states as callers give them. Kernels trust their arrays, so everything is checked and copied here."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Mask, mask, mask_of
from ..base.errors import InputError
from ..base.text import counted
from .data import ModelData

States: TypeAlias = str | int | Iterable[int] | Iterable[bool] | NDArray[np.integer[Any]] | NDArray[np.bool_]
"""The name of a label, a state, several states, or one Boolean for each state."""


def _as_array(states: object, role: str) -> NDArray[Any]:
    if isinstance(states, np.ndarray):
        return np.asarray(states)
    if isinstance(states, int | np.integer) and not isinstance(states, bool):
        states = [states]
    if not isinstance(states, Iterable) or isinstance(states, Mapping | bytes):
        raise InputError(f"{role} must be states, a Boolean mask or the name of a label, not {type(states).__name__}")
    listed = list(states)
    kinds = set(map(type, listed))
    if kinds <= {bool, np.bool_}:
        return np.array(listed, np.bool_ if listed else np.int64)
    for kind in kinds:
        if kind is bool or not issubclass(kind, int | np.integer):
            raise InputError(f"{role} must hold only states or only Booleans, but it has a {kind.__name__}")
    # Clipped, so that an integer too large for an array is refused like any other that is no state.
    return np.array([min(max(int(state), -(2**63)), 2**63 - 1) for state in listed], np.int64)


def is_integer_mask(entries: Sequence[Any] | NDArray[Any], num_states: int) -> bool:
    """Whether there is a 0 or a 1 for each state. Without a repeat, as in [0, 1], these are plain states."""
    if len(entries) != num_states:
        return False
    if isinstance(entries, np.ndarray):
        zeros, ones = int(np.count_nonzero(entries == 0)), int(np.count_nonzero(entries == 1))
    else:
        numbers: list[object] = [entry for entry in entries if isinstance(entry, Real | np.bool_)]
        zeros, ones = numbers.count(0), numbers.count(1)
    return zeros + ones == num_states and max(zeros, ones) > 1


def refuse_integer_mask(entries: Sequence[Any] | NDArray[Any], num_states: int, role: str) -> None:
    if is_integer_mask(entries, num_states):
        raise InputError(
            f"{role} has a 0 or a 1 for each state, but numbers name states; "
            "for a mask, pass Booleans, as from numpy.asarray(values, bool)"
        )


def state_mask(data: ModelData, states: States, role: str) -> Mask:
    """A fresh mask over the states of the model. `role` names the argument in errors."""
    size = data.num_states
    if isinstance(states, str):
        return data.label(states).copy()
    array = _as_array(states, role)
    if array.ndim != 1:
        raise InputError(f"{role} must have one dimension, not the shape {array.shape}")
    if array.dtype == np.bool_:
        if len(array) != size:
            raise InputError(f"{role} is a mask of length {len(array):,}, but the model has {counted(size, 'state')}")
        # A view of other bytes may hold values besides 0 and 1.
        return np.asarray(array.view(np.uint8) != 0)
    if not len(array):
        return mask(size)
    if array.dtype.kind in "iuf":
        refuse_integer_mask(array, size, role)
    if array.dtype.kind not in "iu":
        raise InputError(f"{role} must hold integers or Booleans, not {array.dtype}")
    outside = array[(array < 0) | (array >= size)]
    if len(outside):
        raise InputError(f"{role} has the state {outside[0]}, but states are numbered from 0 to {size - 1}")
    return mask_of(array, size)
