"""Transitions from numpy arrays and scipy's sparse matrices."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Ints, ints, owners
from ...base.errors import InputError
from ...base.limits import require_states
from ...base.supervision import checkpoint, current_limits
from ..building.assembly import Assembled, Entries, ranks
from ..building.decimals import add_array
from ..kind import ModelKind
from ._listed import Listed, Vocabulary

_CHUNK = 1 << 20


class _Nonzeros(NamedTuple):
    row: Ints
    column: Ints
    value: NDArray[Any]


def is_sparse(matrix: object) -> bool:
    return hasattr(matrix, "tocsr")


def is_matrix(matrix: object) -> bool:
    """Arrays of fractions or strings are left to be read as lists."""
    return is_sparse(matrix) or (isinstance(matrix, np.ndarray) and matrix.dtype.kind not in "OUS")


def _nonzeros(matrix: Any) -> _Nonzeros:
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"probabilities must be real numbers, not {matrix.dtype}")
    if is_sparse(matrix):
        matrix = matrix.tocsr()
        if not (matrix.has_canonical_format and matrix.data.all()):
            matrix = matrix.copy()
            matrix.sum_duplicates()
            matrix.eliminate_zeros()
        found = _Nonzeros(owners(matrix.indptr), matrix.indices.astype(np.int32), matrix.data)
    else:
        parts, step = [], max(1, _CHUNK // matrix.shape[1])
        for first in range(0, len(matrix), step):
            checkpoint("reading the matrix", first, len(matrix))
            chunk = np.asarray(matrix[first : first + step])
            row, column = np.nonzero(chunk)
            parts.append(((row + first).astype(np.int32), column.astype(np.int32), chunk[row, column]))
        found = _Nonzeros(*map(np.concatenate, zip(*parts, strict=True)))
    return found._replace(value=found.value.astype(np.uint8)) if matrix.dtype == np.bool_ else found


def _positions(vocabulary: Vocabulary, states: Ints, values: NDArray[Any]) -> Ints:
    is_finite = np.isfinite(values)
    if not is_finite.all():
        raise InputError(f"state {states[is_finite.argmin()]}: '{values[is_finite.argmin()]}' is not a number")
    if values.min(initial=0) < 0:
        entry = np.argmax(values < 0)
        raise InputError(f"state {states[entry]}: the {vocabulary.noun} {values[entry]!s} is negative")
    return add_array(vocabulary.pool, values)


def _require_size(num_states: int) -> int:
    if not num_states:
        raise InputError("a model needs at least one state")
    require_states(num_states, current_limits(), "the model")
    return num_states


def _square_size(matrix: Any) -> int:
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"a transition matrix must be square, but its shape is {matrix.shape}")
    return _require_size(matrix.shape[0])


def _listed_matrix(matrix: Any, vocabulary: Vocabulary, kind: ModelKind) -> Listed:
    size = _square_size(matrix)
    source, target, values = _nonzeros(matrix)
    if kind is ModelKind.CTMC and (values[source == target] < 0).any():
        raise InputError("the diagonal has a negative rate, as a generator does; set it to 0")
    return Listed(size, Entries(source, None, target, _positions(vocabulary, source, values)), vocabulary)


def chain_from_matrix(matrix: Any) -> Assembled:
    listed = _listed_matrix(matrix, Vocabulary(), ModelKind.DTMC)
    try:
        return listed.assembled()
    except InputError as error:
        if np.allclose(matrix.sum(axis=0), 1):
            raise InputError(f"{error.cause}; the columns sum to 1, so pass the transpose") from None
        raise


def _listed_array(array: Any, vocabulary: Vocabulary) -> Listed:
    """`array[state, choice, successor]`."""
    if len(array.shape) != 3 or array.shape[0] != array.shape[2] or not array.shape[1]:
        hint = "; or pass a mapping from actions to square matrices"
        raise InputError(f"an MDP's array must have the shape (states, choices, states), not {array.shape}{hint}")
    size, width = _require_size(array.shape[0]), array.shape[1]
    row, target, values = _nonzeros(array.reshape((size * width, size)))
    counts = np.bincount(row, minlength=size * width)
    empty = None if counts.all() else "state {}, choice {}".format(*divmod(int(counts.argmin()), width))
    source = row // width
    return Listed(size, Entries(source, row % width, target, _positions(vocabulary, source, values)), vocabulary, empty)


def is_matrix_for_each_action(transitions: object) -> bool:
    # With numbers as keys, dense matrices are the choices of each state.
    return (
        isinstance(transitions, Mapping)
        and bool(transitions)
        and all(
            is_sparse(matrix) or (isinstance(name, str) and is_matrix(matrix)) for name, matrix in transitions.items()
        )
    )


def _listed_actions(matrices: Mapping[Any, Any], vocabulary: Vocabulary) -> Listed:
    """An action is not available in a state whose row is zero."""
    sizes = {_square_size(matrix) for matrix in matrices.values()}
    if len(sizes) > 1:
        raise InputError(f"the matrices of the actions differ in size: {min(sizes)} and {max(sizes)} states")
    columns = []
    for name, matrix in matrices.items():
        source, target, values = _nonzeros(matrix)
        action = ints(len(source), vocabulary.action(str(name)))
        is_first = np.diff(source, prepend=-1) != 0
        columns.append((source, target, _positions(vocabulary, source, values), action, is_first))
    source, target, value, action, is_first = map(np.concatenate, zip(*columns, strict=True))
    choice = ranks(source[is_first])[np.cumsum(is_first) - 1]
    return Listed(sizes.pop(), Entries(source, choice, target, value, action), vocabulary)


def listed_matrices(given: Any, kind: ModelKind, vocabulary: Vocabulary) -> Listed | None:
    """None if the transitions are given in another way."""
    if kind is not ModelKind.MDP:
        return _listed_matrix(given, vocabulary, kind) if is_matrix(given) else None
    if is_matrix(given):
        return _listed_array(given, vocabulary)
    return _listed_actions(given, vocabulary) if is_matrix_for_each_action(given) else None
