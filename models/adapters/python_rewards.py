"""Validates rewards that are given as Python data."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from ...base.arrays import ints
from ...base.errors import InputError
from ...base.numbers import exact
from ...base.supervision import checkpoint
from ...base.text import counted
from ..data import ListedRewards, ModelData, Numbers
from ..kind import ModelKind
from ._reward_arrays import transition_rewards_in


def _is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes) and getattr(value, "ndim", 1) > 0


def _position(number: object, count: int, kind: str) -> int:
    if isinstance(number, bool) or not isinstance(number, numbers.Integral) or not 0 <= int(number) < count:
        raise InputError(f"{number!r} is not a {kind}; they are numbered from 0 to {count - 1}")
    return int(number)


class RewardReader:
    """Reads one structure."""

    def __init__(self, data: ModelData) -> None:
        self._data, self._graph = data, data.system.graph
        self._table = {Fraction(0): 0}
        self._states, self._transitions = ints(data.num_states), ints(self._graph.num_transitions)

    def _entry(self, value: Any) -> int:
        return self._table.setdefault(exact(value), len(self._table))

    def _state(self, state: object) -> int:
        return _position(state, self._data.num_states, "state")

    def _describe(self, state: int) -> str:
        return str(state)

    def _is_transition(self, key: object) -> bool:
        return isinstance(key, tuple)

    def _choices(self, state: int, choice: object) -> list[int]:
        choices = self._graph.choices(state)
        if not isinstance(choice, str):
            return [choices[_position(choice, len(choices), f"choice of state {self._describe(state)}")]]
        if not (named := [each for each in choices if self._data.action_name(each) == choice]):
            raise InputError(f"state {self._describe(state)} has no action {choice!r}")
        return named

    def _transitions_of(self, key: tuple[Any, ...]) -> list[int]:
        if len(key) == 2 and self._data.kind is not ModelKind.MDP:
            key = (key[0], 0, key[1])
        if len(key) not in (2, 3):
            raise InputError(f"{key!r} is not a state, a pair, or a triple of a state, a choice and a successor")
        state = self._state(key[0])
        listed = [each for choice in self._choices(state, key[1]) for each in self._graph.transitions(choice)]
        if len(key) == 3:
            successor = self._state(key[2])
            if not (listed := [each for each in listed if self._graph.target[each] == successor]):
                ends = f"from state {self._describe(state)} to state {self._describe(successor)}"
                raise InputError(f"there is no such transition {ends}")
        return listed

    def _items(self, given: Any) -> Iterator[tuple[Any, Any]]:
        if isinstance(given, Mapping):
            return iter(given.items())
        if not _is_list(given):
            raise InputError(f"expected a list or a mapping, not {type(given).__name__}")
        listed = list(given)
        if len(listed) != self._data.num_states:
            have = counted(self._data.num_states, "state")
            raise InputError(f"the list has the length {len(listed):,}, but the model has {have}")
        return enumerate(listed)

    def _add_transitions(self, key: tuple[Any, ...], value: Any) -> None:
        checkpoint()
        transitions = self._transitions_of(key)
        if self._transitions[transitions].any():
            raise InputError(f"{key!r} rewards a transition that already has a reward")
        self._transitions[transitions] = self._entry(value)

    def _add_successors(self, key: tuple[Any, Any], row: Any) -> None:
        for successor, entry in self._items(row):
            if isinstance(row, Mapping) or exact(entry):
                self._add_transitions((*key, successor), entry)

    def _add(self, key: Any, value: Any) -> None:
        checkpoint()
        if self._is_transition(key):
            self._add_transitions(key, value)
        elif _is_list(value):
            for second, entry in value.items() if isinstance(value, Mapping) else enumerate(value):
                # A row of a matrix has zeros where there is no choice or transition.
                if _is_list(entry) and self._data.kind is ModelKind.MDP:
                    self._add_successors((key, second), entry)
                elif isinstance(value, Mapping) or exact(entry):
                    self._add_transitions((key, second), entry)
        else:
            self._states[self._state(key)] = self._entry(value)

    def read(self, name: str, given: Any) -> ListedRewards:
        if numbers := transition_rewards_in(self._data, given):
            return ListedRewards(name, None, numbers if numbers.position.any() else None)
        return self._read_items(name, given)

    def _read_items(self, name: str, given: Any) -> ListedRewards:
        if isinstance(given, np.ndarray) and given.shape == self._states.shape and given.dtype.kind in "iuf":
            distinct, position = np.unique(given, return_inverse=True)
            self._states[:] = np.array([self._entry(value) for value in distinct], np.int32)[position]
        else:
            for key, value in self._items(given):
                self._add(key, value)
        table = list(self._table)
        states, transitions = (
            Numbers(part, table) if part.any() else None for part in (self._states, self._transitions)
        )
        return ListedRewards(name, states, transitions)


Reading = Callable[[ModelData], RewardReader]


def listed_rewards(data: ModelData, name: str, given: Any, reader: Reading = RewardReader) -> ListedRewards:
    try:
        return reader(data).read(name, given)
    except InputError as error:
        raise InputError(f"{f'the rewards {name!r}' if name else 'the rewards'}: {error.cause}") from None


def reward_structures(data: ModelData, given: Mapping[str, Any], reader: Reading) -> tuple[ListedRewards, ...]:
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        example = "[1, 0]" if reader is RewardReader else "lambda state: 1"
        raise InputError(f'the rewards must be a mapping from names to rewards, such as {{"cost": {example}}}')
    return tuple(listed_rewards(data, name, rewards, reader) for name, rewards in given.items())
