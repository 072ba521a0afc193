"""Transitions from lists and mappings, with a row for each state."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from ...base.errors import InputError, conversion_hint, wrong_type
from ...base.limits import require_states
from ...base.numbers import exact, number_text
from ...base.supervision import checkpoint, current_limits
from ...base.text import counted
from ..building.assembly import Entries
from ..intervals.rows import reversed_interval
from ..intervals.table import Interval
from ..kind import ModelKind
from ._listed import Listed, Vocabulary

# A number or an interval for each successor, and the choices of a state with their actions.
Row = dict[int, Any]
Choices = list[tuple[str, Row]]


class NamedChoices(list[tuple[str, Any]]):
    """The choices of a state with their actions, which unlike the keys of a mapping may repeat."""


def as_list(items: Any, subject: str) -> list[Any]:
    if isinstance(items, str | bytes) or not isinstance(items, Iterable) or getattr(items, "ndim", 1) == 0:
        raise InputError(f"{subject} must be a list or a mapping, not {type(items).__name__}")
    return list(items)


def rows_of(transitions: Any) -> list[Any]:
    if conversion_hint(transitions):
        raise wrong_type("rows or a matrix", transitions)
    if isinstance(transitions, Mapping):
        if transitions.keys() != set(range(len(transitions))):
            raise InputError(f"the transitions must have a row for each of the states 0 to {len(transitions) - 1}")
        rows = [transitions[state] for state in range(len(transitions))]
    else:
        plain = np.asarray(transitions) if isinstance(transitions, np.ndarray) else transitions
        rows = as_list(plain, "the transitions")
    if not rows:
        raise InputError("a model needs at least one state")
    require_states(len(rows), current_limits(), "the model")
    return rows


def is_pair(value: object) -> bool:
    return isinstance(value, tuple | list) and len(value) == 2


def choice_subject(state: str, name: str, position: int) -> str:
    return f"{state}, choice {name or position}"


def _ends(value: Fraction | Interval) -> Interval:
    return value if isinstance(value, tuple) else (value, value)


def _sum(first: Fraction | Interval, second: Fraction | Interval) -> Fraction | Interval:
    if isinstance(first, Fraction) and isinstance(second, Fraction):
        return first + second
    (low, high), (more_low, more_high) = _ends(first), _ends(second)
    return low + more_low, high + more_high


class RowReader:
    """`noun` is what messages call a number."""

    def __init__(self, num_states: int, noun: str = "probability", *, takes_intervals: bool = False) -> None:
        self._num_states, self._noun, self._takes_intervals = num_states, noun, takes_intervals
        self.has_intervals = False

    def state(self, state: object, subject: str) -> int:
        if isinstance(state, bool) or not isinstance(state, numbers.Integral) or not 0 <= int(state) < self._num_states:
            raise InputError(f"{subject}: {state!r} is not a state; they are numbered from 0 to {self._num_states - 1}")
        return int(state)

    def _pairs(self, pairs: list[Any], subject: str) -> Iterator[tuple[int, Any]]:
        for pair in pairs:
            if not (is_pair(pair) and isinstance(pair[0], numbers.Integral)):
                raise InputError(f"{subject}: expected a successor and then its {self._noun}, not {pair!r:.80}")
            yield self.state(pair[0], subject), pair[1]

    def _entries(self, row: Any, subject: str) -> Iterator[tuple[int, Any]]:
        if isinstance(row, Mapping):
            return ((self.state(state, subject), number) for state, number in row.items())
        entries = as_list(row, subject)
        if entries and isinstance(entries[0], tuple | list):
            return self._pairs(entries, subject)
        if entries and len(entries) != self._num_states:
            have = counted(self._num_states, "state")
            raise InputError(f"{subject} has {len(entries)} entries, but the model has {have}")
        # Where every state has an entry, a zero lists no successor.
        given = ((state, entry) for state, entry in enumerate(entries) if not isinstance(entry, int | float) or entry)
        return ((state, number) for state, entry in given if (number := self.number(entry, subject)))

    def number(self, entry: object, subject: str) -> Fraction:
        try:
            number = entry if type(entry) is Fraction else exact(entry)
        except InputError as error:
            raise InputError(f"{subject}: {error.cause}") from None
        if number.numerator < 0:
            raise InputError(f"{subject}: the {self._noun} {number_text(number)} is negative")
        return number

    def _interval(self, entry: Any, subject: str) -> Interval:
        if not self._takes_intervals:
            raise InputError(f"{subject}: the {self._noun} {entry!r:.80} must be one number, and not an interval")
        low, high = self.number(entry[0], subject), self.number(entry[1], subject)
        if low > high:
            raise InputError(f"{subject}: {reversed_interval((low, high))}")
        self.has_intervals = True
        return low, high

    def row(self, row: Any, subject: str) -> Row:
        """Those that a mapping or a pair lists with 0 are among the successors. Repeated ones add up."""
        checkpoint()
        result: Row = {}
        for state, entry in self._entries(row, subject):
            value = self._interval(entry, subject) if is_pair(entry) else self.number(entry, subject)
            result[state] = _sum(result[state], value) if state in result else value
        return result

    def choices(self, row: Any, subject: str) -> Choices:
        if hasattr(row, "tocsr"):
            raise InputError(f"{subject} is a sparse matrix; pass a mapping from actions to square matrices")
        named: Iterable[tuple[Any, Any]] = row.items() if isinstance(row, Mapping) else row
        if not isinstance(row, Mapping | NamedChoices):
            named = [("", entry) for entry in as_list(row, subject)]
        return [
            (str(name), self.row(entry, choice_subject(subject, name, position)))
            for position, (name, entry) in enumerate(named)
        ]

    def states(self, rows: list[Any], kind: ModelKind, describe: Callable[[int], str] = str) -> list[Choices]:
        """In a chain, each state has one choice."""
        if kind is ModelKind.MDP:
            return [self.choices(row, f"state {describe(state)}") for state, row in enumerate(rows)]
        return [[("", self.row(row, f"state {describe(state)}"))] for state, row in enumerate(rows)]


def listed_rows(states: list[Choices], kind: ModelKind, vocabulary: Vocabulary) -> Listed:
    heads, targets, values, empty = [], list[int](), list[Any](), None
    for state, choices in enumerate(states):
        checkpoint()
        for position, (name, row) in enumerate(choices):
            heads.append((state, position, vocabulary.action(name), len(row)))
            targets += row
            values += row.values()
            if not row and kind is ModelKind.MDP:
                empty = empty or choice_subject(f"state {state}", name, position)
    *columns, sizes = np.array(heads, np.int32).reshape(-1, 4).T
    source, choice, action = (np.repeat(column, sizes) for column in columns)
    upper = vocabulary.pool.add_fractions(_ends(value)[1] for value in values)
    entries = Entries(source, None, np.array(targets, np.int32), upper)
    if kind is ModelKind.MDP:
        entries.choice, entries.action = choice, action
    if any(isinstance(value, tuple) for value in values):
        entries.lower = vocabulary.pool.add_fractions(_ends(value)[0] for value in values)
    return Listed(len(states), entries, vocabulary, empty)
