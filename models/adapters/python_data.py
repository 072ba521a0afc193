"""Validates a model that is given as Python data."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from ...base.arrays import Mask, mask, mask_of
from ...base.errors import InputError, conversion_hint, wrong_type
from ...base.limits import require_states
from ...base.numbers import exact, number_text
from ...base.supervision import checkpoint, current_limits
from ...base.text import counted
from ..arguments import refuse_integer_mask
from ..building.assembly import Assembled, Entries, assemble
from ..building.number_pool import NumberPool
from ..building.repairs import warn_deadlocks, warn_normalised
from ..data import ModelData
from ..kind import ModelKind
from ..system import System, is_nearly_one
from ._matrices import (
    chain_from_matrix,
    is_matrix,
    is_matrix_for_each_action,
    mdp_from_array,
    mdp_from_matrices,
    rates_from_matrix,
)
from ._own_rewards import OwnRewardReader
from .python_rewards import RewardReader, reward_structures

Initial = int | Iterable[int] | Mapping[int, Any]


class NamedChoices(list[tuple[str, Any]]):
    """The choices of a state with their actions, which unlike the keys of a mapping may repeat."""


def _listed(items: Any, subject: str) -> list[Any]:
    if isinstance(items, str | bytes) or not isinstance(items, Iterable) or getattr(items, "ndim", 1) == 0:
        raise InputError(f"{subject} must be a list or a mapping, not {type(items).__name__}")
    return list(items)


def _rows(transitions: Any) -> list[Any]:
    if conversion_hint(transitions):
        raise wrong_type("rows or a matrix", transitions)
    if isinstance(transitions, Mapping):
        if transitions.keys() != set(range(len(transitions))):
            raise InputError(f"the transitions must have a row for each of the states 0 to {len(transitions) - 1}")
        return [transitions[state] for state in range(len(transitions))]
    return _listed(np.asarray(transitions) if isinstance(transitions, np.ndarray) else transitions, "the transitions")


class _Reader:
    def __init__(self, num_states: int) -> None:
        self._num_states = num_states
        self._has_warned = False

    def state(self, state: object, subject: str) -> int:
        if isinstance(state, bool) or not isinstance(state, numbers.Integral) or not 0 <= int(state) < self._num_states:
            raise InputError(f"{subject}: {state!r} is not a state; they are numbered from 0 to {self._num_states - 1}")
        return int(state)

    def _entries(self, row: Any, subject: str) -> Iterator[tuple[int, Any]]:
        if isinstance(row, Mapping):
            return ((self.state(state, subject), probability) for state, probability in row.items())
        entries = _listed(row, subject)
        if entries and len(entries) != self._num_states:
            raise InputError(
                f"{subject} has {len(entries)} entries, but the model has {counted(self._num_states, 'state')}"
            )
        return ((state, entry) for state, entry in enumerate(entries) if not isinstance(entry, int | float) or entry)

    def positive_entries(self, row: Any, subject: str, noun: str) -> dict[int, Fraction]:
        checkpoint()
        result = {}
        for state, entry in self._entries(row, subject):
            try:
                number = exact(entry)
            except InputError as error:
                raise InputError(f"{subject}: {error.cause}") from None
            if number < 0:
                raise InputError(f"{subject}: the {noun} {number_text(number)} is negative")
            if number:
                result[state] = number
        return result

    def distribution(self, row: Any, subject: str) -> dict[int, Fraction]:
        """Empty if the row has no positive entry."""
        result = self.positive_entries(row, subject, "probability")
        total = sum(result.values(), Fraction(0))
        if total in (0, 1):
            return result
        if not is_nearly_one(total):
            raise InputError(f"{subject}: the probabilities sum to {number_text(total)}, not 1")
        if not self._has_warned:
            warn_normalised(f"{subject}: the probabilities", total)
            self._has_warned = True
        return {state: probability / total for state, probability in result.items()}

    def choices(self, row: Any, subject: str) -> list[tuple[str, dict[int, Fraction]]]:
        if hasattr(row, "tocsr"):
            raise InputError(f"{subject} is a sparse matrix; pass a mapping from actions to square matrices")
        named: Iterable[tuple[Any, Any]] = row.items() if isinstance(row, Mapping) else row
        if not isinstance(row, Mapping | NamedChoices):
            named = [("", entry) for entry in _listed(row, subject)]
        result = [
            (str(name), self.distribution(entry, f"{subject}, choice {name or position}"))
            for position, (name, entry) in enumerate(named)
        ]
        for position, (name, distribution) in enumerate(result):
            if not distribution:
                raise InputError(f"{subject}, choice {name or position}: the probabilities sum to 0, not 1")
        return result

    def _are_states(self, states: Any) -> bool:
        is_integers = isinstance(states, np.ndarray) and states.ndim == 1 and states.dtype.kind in "iu"
        return is_integers and states.min(initial=0) >= 0 and states.max(initial=0) < self._num_states

    def labels(self, labels: Mapping[str, Iterable[int]] | None) -> dict[str, Mask]:
        if not isinstance(labels, Mapping | None):
            raise InputError(f"the labels must be a mapping from names to states, not {type(labels).__name__}")
        return {name: self._label(name, members) for name, members in (labels or {}).items()}

    def _label(self, name: object, states: Any) -> Mask:
        if not isinstance(name, str):
            raise InputError(f"the name of a label must be a string, not {name!r}")
        if isinstance(states, np.ndarray) and states.shape == (self._num_states,) and states.dtype == np.bool_:
            return np.array(states)
        subject = f"the label {name!r}"
        if self._are_states(states):
            refuse_integer_mask(states, self._num_states, subject)
            return mask_of(states, self._num_states)
        return mask_of(self._states(_listed(states, f"the states of {subject}"), subject), self._num_states)

    def _states(self, listed: list[Any], subject: str) -> list[int]:
        """From states, or from a Boolean for each."""
        if len(listed) == self._num_states and all(isinstance(entry, bool | np.bool_) for entry in listed):
            return [state for state, is_member in enumerate(listed) if is_member]
        refuse_integer_mask(listed, self._num_states, subject)
        return [self.state(state, subject) for state in listed]

    def initial(self, initial: Initial) -> tuple[list[int], tuple[Fraction, ...] | None]:
        if isinstance(initial, Mapping):
            distribution = self.distribution(initial, "the initial distribution")
            states, probabilities = list(distribution), tuple(distribution.values())
        else:
            is_several, probabilities = isinstance(initial, Iterable), None
            listed = _listed(initial, "the initial states") if is_several else [self.state(initial, "initial")]
            states = list(dict.fromkeys(self._states(listed, "initial")))
        if not states:
            raise InputError("there is no initial state")
        return states, probabilities


def _from_rows(rows: list[Any], kind: ModelKind, describe: Callable[[int], str]) -> Assembled:
    if not rows:
        raise InputError("a model needs at least one state")
    require_states(len(rows), current_limits(), "the model")
    reader, deadlocks, states = _Reader(len(rows)), mask(len(rows)), []
    for state, row in enumerate(rows):
        subject = f"state {describe(state)}"
        choices = reader.choices(row, subject) if kind is ModelKind.MDP else [("", reader.distribution(row, subject))]
        deadlocks[state] = not (choices and choices[0][1])
        states.append([("", {state: Fraction(1)})] if deadlocks[state] else choices)
    if deadlocks.any():
        warn_deadlocks(int(deadlocks.sum()), describe(int(deadlocks.argmax())))
    names = {"": 0}
    action = np.array([names.setdefault(name, len(names)) for choices in states for name, _ in choices], np.int32)
    system = System.of([distribution for _, distribution in choices] for choices in _watched(states))
    return Assembled(system, deadlocks, action, list(names), np.zeros(0, np.int64))


def _from_rates(rows: list[Any]) -> Assembled:
    reader, pool = _Reader(len(rows)), NumberPool()
    rates = [reader.positive_entries(row, f"state {state}", "rate") for state, row in enumerate(rows)]
    source = np.repeat(np.arange(len(rows), dtype=np.int32), [len(row) for row in rates] or 0)
    target = np.array([successor for row in rates for successor in row], np.int32)
    value = pool.add_fractions(rate for row in rates for rate in row.values())
    return assemble(len(rows), Entries(source, None, target, value), pool, has_rates=True)


def _watched(items: Iterable[Any]) -> Iterator[Any]:
    for item in items:
        checkpoint()
        yield item


def _transitions(transitions: Any, kind: ModelKind, describe: Callable[[int], str]) -> Assembled:
    if kind is ModelKind.CTMC:
        return rates_from_matrix(transitions) if is_matrix(transitions) else _from_rates(_rows(transitions))
    if is_matrix(transitions):
        return mdp_from_array(transitions) if kind is ModelKind.MDP else chain_from_matrix(transitions)
    if kind is ModelKind.MDP and is_matrix_for_each_action(transitions):
        return mdp_from_matrices(transitions)
    return _from_rows(_rows(transitions), kind, describe)


def from_python(
    transitions: Any,
    labels: Mapping[str, Iterable[int]] | None,
    initial: Initial,
    *,
    kind: ModelKind,
    names: Sequence[Hashable] | None = None,
    rewards: Mapping[str, Any] | None = None,
    objects: Sequence[Hashable] | None = None,
) -> ModelData:
    """`names` are the caller's own names for the states, and `objects` are what `rewards` calls the states."""
    assembled = _transitions(transitions, kind, str if names is None else lambda state: repr(names[state]))
    reader = _Reader(assembled.system.graph.num_states)
    masks, (initial_states, probabilities) = reader.labels(labels), reader.initial(initial)
    data = assembled.data(
        kind,
        masks,
        np.array(initial_states, np.int32),
        initial_probabilities=probabilities,
        names=None if names is None else np.fromiter(names, object, len(names)),
    )
    if rewards is None:
        return data
    if objects is None:
        return replace(data, rewards=reward_structures(data, rewards, RewardReader))
    own_reader = partial(OwnRewardReader, states=objects, deadlocks=assembled.deadlocks)
    return replace(data, rewards=reward_structures(data, rewards, own_reader))
