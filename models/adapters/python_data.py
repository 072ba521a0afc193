"""Validates a model that is given as Python data."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from ...base.arrays import Mask, mask, mask_of
from ...base.errors import InputError
from ...base.numbers import number_text
from ...base.supervision import checkpoint
from ..arguments import refuse_integer_mask
from ..building.assembly import Assembled
from ..building.repairs import warn_deadlocks, warn_normalised
from ..data import ModelData
from ..kind import ModelKind
from ..system import System, is_nearly_one
from ._episodes import endless_rows, is_table, read_table, with_episodes
from ._listed import Listed, Vocabulary, between
from ._matrices import chain_from_matrix, is_matrix, listed_matrices
from ._own_rewards import OwnRewardReader
from ._rows import Choices, Row, RowReader, as_list, choice_subject, listed_rows, rows_of
from .python_rewards import RewardReader, reward_structures

Initial = int | Iterable[int] | Mapping[int, Any]


class _Reader(RowReader):
    _has_warned = False

    def normalised(self, row: Row, subject: str) -> dict[int, Fraction]:
        """Empty if the row has no positive entry."""
        checkpoint()
        result = row if all(row.values()) else {state: number for state, number in row.items() if number}
        total = sum(result.values(), Fraction(0))
        if total in (0, 1):
            return result
        if not is_nearly_one(total):
            raise InputError(f"{subject}: the probabilities sum to {number_text(total)}, not 1")
        if not self._has_warned:
            warn_normalised(f"{subject}: the probabilities", total)
            self._has_warned = True
        return {state: probability / total for state, probability in result.items()}

    def distributions(self, choices: Choices, subject: str, kind: ModelKind) -> Choices:
        if kind is not ModelKind.MDP:
            return [("", self.normalised(choices[0][1], subject))]
        result = []
        for position, (name, row) in enumerate(choices):
            choice = choice_subject(subject, name, position)
            if not any(row.values()):
                raise InputError(f"{choice}: the probabilities sum to 0, not 1")
            result.append((name, self.normalised(row, choice)))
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
        return mask_of(self._states(as_list(states, f"the states of {subject}"), subject), self._num_states)

    def _states(self, listed: list[Any], subject: str) -> list[int]:
        """From states, or from a Boolean for each."""
        if len(listed) == self._num_states and all(isinstance(entry, bool | np.bool_) for entry in listed):
            return [state for state, is_member in enumerate(listed) if is_member]
        refuse_integer_mask(listed, self._num_states, subject)
        return [self.state(state, subject) for state in listed]

    def initial(self, initial: Initial) -> tuple[list[int], tuple[Fraction, ...] | None]:
        if isinstance(initial, Mapping):
            distribution = self.normalised(self.row(initial, "the initial distribution"), "the initial distribution")
            states, probabilities = list(distribution), tuple(distribution.values())
        else:
            is_several, probabilities = isinstance(initial, Iterable), None
            listed = as_list(initial, "the initial states") if is_several else [self.state(initial, "initial")]
            states = list(dict.fromkeys(self._states(listed, "initial")))
        if not states:
            raise InputError("there is no initial state")
        return states, probabilities


def _from_rows(rows: list[Any], kind: ModelKind, describe: Callable[[int], str]) -> Assembled:
    """Without intervals, the successors keep their order."""
    reader, deadlocks = _Reader(len(rows), takes_intervals=True), mask(len(rows))
    states = reader.states(rows, kind, describe)
    if reader.has_intervals:
        return listed_rows(states, kind, Vocabulary()).assembled()
    for state, listed in enumerate(states):
        choices = reader.distributions(listed, f"state {describe(state)}", kind)
        deadlocks[state] = not (choices and choices[0][1])
        states[state] = [("", {state: Fraction(1)})] if deadlocks[state] else choices
    if deadlocks.any():
        warn_deadlocks(int(deadlocks.sum()), describe(int(deadlocks.argmax())))
    names = {"": 0}
    action = np.array([names.setdefault(name, len(names)) for choices in states for name, _ in choices], np.int32)
    system = System.of([distribution for _, distribution in choices] for choices in _watched(states))
    return Assembled(system, deadlocks, action, list(names), np.zeros(0, np.int64))


def _watched(items: Iterable[Any]) -> Iterator[Any]:
    for item in items:
        checkpoint()
        yield item


def listed_transitions(given: Any, kind: ModelKind, vocabulary: Vocabulary) -> Listed:
    """Of any form but Gymnasium's, and with one number for each transition."""
    if listed := listed_matrices(given, kind, vocabulary):
        return listed
    rows = rows_of(given)
    return listed_rows(RowReader(len(rows), vocabulary.noun).states(rows, kind), kind, vocabulary)


def _from_arrays(transitions: Any, upper: Any, kind: ModelKind) -> Assembled | None:
    """None for the rows that `_from_rows` takes."""
    if upper is not None:
        vocabulary = Vocabulary("end")
        return between(*(listed_transitions(ends, kind, vocabulary) for ends in (transitions, upper))).assembled()
    if kind is ModelKind.CTMC:
        return listed_transitions(transitions, kind, Vocabulary("rate")).assembled(has_rates=True)
    if kind is ModelKind.DTMC and is_matrix(transitions):
        return chain_from_matrix(transitions)
    listed = listed_matrices(transitions, kind, Vocabulary())
    return listed.assembled() if listed else None


def from_python(
    transitions: Any,
    labels: Mapping[str, Iterable[int]] | None,
    initial: Initial,
    *,
    kind: ModelKind,
    upper: Any = None,
    names: Sequence[Hashable] | None = None,
    rewards: Mapping[str, Any] | None = None,
    objects: Sequence[Hashable] | None = None,
) -> ModelData:
    """`names` are the caller's own names for the states, and `objects` are what `rewards` calls the states."""
    assembled, table = _from_arrays(transitions, upper, kind), None
    if assembled is None:
        rows = rows_of(transitions)
        if kind is ModelKind.MDP and is_table(rows):
            table = read_table(rows)
            rows = endless_rows(table)
        assembled = _from_rows(rows, kind, str if names is None else lambda state: repr(names[state]))
    data = completed(assembled, labels, initial, kind=kind, names=names, rewards=rewards, objects=objects)
    return with_episodes(table, data) if table else data


def completed(
    assembled: Assembled,
    labels: Mapping[str, Iterable[int]] | None,
    initial: Initial,
    *,
    kind: ModelKind,
    names: Sequence[Hashable] | None = None,
    rewards: Mapping[str, Any] | None = None,
    objects: Sequence[Hashable] | None = None,
) -> ModelData:
    """The model with these transitions, and the rest as for `from_python`."""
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
