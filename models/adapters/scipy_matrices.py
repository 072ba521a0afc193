"""Models as scipy's sparse matrices."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Floats, floats, indices, mask_of, owners
from ...base.errors import InputError
from ...base.exports import public
from ...base.supervision import checkpoint, supervised
from ..continuous import listed_system
from ..data import ModelData, Numbers
from ..formats.listing import depends_on_target
from ..intervals.table import intervals_of, needs_probabilities
from ..model import Model, data_of
from ..restriction import float_matrix


@public()
@dataclass(frozen=True, eq=False, repr=False)
class ModelArrays:
    """A model in floats, with a *row* for each choice. Rewards are listed by name, or without one by position."""

    transitions: Any
    """A `csr_array` with a column for each state: the probabilities, the rates, or the lower ends of the intervals."""
    upper: Any
    """The upper ends of the intervals, with the same stored entries, or None if the model has no intervals."""
    states: NDArray[np.int32]
    """The state of each row."""
    actions: list[str]
    """The name of each row's choice."""
    state_rewards: dict[str | int, NDArray[np.float64]]
    """The reward of each state."""
    choice_rewards: dict[str | int, NDArray[np.float64]]
    """The expected reward of each row's transitions. With intervals, those that depend on the successor are absent."""
    transition_rewards: dict[str | int, Any]
    """The reward of each transition, as a `csr_array` of the shape of `transitions`."""

    def __repr__(self) -> str:
        return "<ModelArrays: {:,} rows, {:,} states>".format(*self.transitions.shape)


def _floats(numbers: Numbers) -> Floats:
    nearest = floats(len(numbers.table))
    for entry in indices(mask_of(numbers.position, len(nearest))).tolist():
        checkpoint()
        if abs(number := numbers.table[entry]) > 10**308:
            raise InputError("a reward is too large for a float")
        nearest[entry] = float(number)
    return nearest[numbers.position]


def _arrays(data: ModelData) -> ModelArrays:
    from scipy.sparse import csr_array

    system, graph, table = data.system, data.system.graph, intervals_of(data.system)
    if table:
        lower, upper = (float_matrix(replace(system, probabilities=ends)) for ends in (table.lower, table.upper))
    else:
        lower, upper = float_matrix(listed_system(data)), None
    actions = list(map(data.action_name, range(graph.num_choices)))
    arrays, first = (
        ModelArrays(lower, upper, owners(graph.choice_start), actions, {}, {}, {}),
        graph.transition_start[:-1],
    )
    for position, rewards in enumerate(data.rewards):
        name, numbers = rewards.name or position, rewards.of_transitions(data)
        earned = _floats(numbers)
        arrays.state_rewards[name] = _floats(rewards.of_states(data))
        if not depends_on_target(graph, numbers):
            arrays.choice_rewards[name] = earned[first]
        elif not table:
            arrays.choice_rewards[name] = np.add.reduceat(earned * system.probabilities.nearest[system.weight], first)
        matrix = csr_array((earned, graph.target, graph.transition_start), shape=lower.shape, copy=True)
        matrix.sort_indices()
        arrays.transition_rewards[name] = matrix
    return arrays


@overload
def to_scipy(model: Model, *, full: Literal[True]) -> ModelArrays: ...
@overload
def to_scipy(model: Model, *, full: bool = False) -> Any: ...
def to_scipy(model: Model, *, full: bool = False) -> Any:
    """The transition matrix, with each probability rounded to the nearest float.

    Args:
        model: The chain or the MDP.
        full: Whether to return `ModelArrays`, which also has the state of each row, the rewards and any intervals.

    Returns:
        A `csr_array` with a row for each choice, state by state, and a column for each state. A chain's is square.

    Raises:
        InputError: If the model has intervals, and `full` is not set.
    """
    data = data_of(model)
    if full:
        with supervised():
            return _arrays(data)
    if data.system.has_intervals:
        raise needs_probabilities("to_scipy without full=True")
    return float_matrix(listed_system(data))
