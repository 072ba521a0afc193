"""A model as the writers walk it: a slice of states at a time, with numbers and names as text."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ...base.arrays import Ints, Longs, Mask, owners
from ...base.errors import InputError
from ...base.graphs.graph import Graph
from ...base.numbers import number_text
from ...base.supervision import checkpoint
from ..building.assembly import order_by_target
from ..building.normalisation import row_chunks
from ..continuous import listed_system
from ..data import ModelData, Numbers
from ..intervals.table import IntervalTable, intervals_of
from ..system import LazyTable, ProbabilityTable, System
from ._lines import plain

_SLICE = 1 << 13
_NEAREST, _DOWN, _UP = Context(17), Context(17, ROUND_FLOOR), Context(17, ROUND_CEILING)
_BARE = re.compile(r"[A-Za-z_][A-Za-z0-9_+.-]*")


class Slice(NamedTuple):
    """Consecutive states, and for each of their transitions, sorted by choice and target, where it belongs."""

    states: range
    transition: Longs
    source: Ints
    choice: Ints
    # Counted within the state.
    position: Ints
    target: Ints


def _rounded_text(number: Fraction, rounding: Context = _NEAREST) -> str:
    text = number_text(number)
    return str(rounding.divide(number.numerator, number.denominator)).lower() if "/" in text else text


def earning(numbers: Numbers) -> Mask:
    """Which entries are not 0."""
    is_nonzero = np.zeros(len(numbers.table), np.bool_)
    for position in np.flatnonzero(np.bincount(numbers.position)).tolist():
        checkpoint()
        is_nonzero[position] = numbers.table[position] != 0
    return is_nonzero[numbers.position]


def depends_on_target(graph: Graph, numbers: Numbers) -> bool:
    # A table may have a number twice.
    distinct: dict[Fraction, int] = {}
    value = np.array([distinct.setdefault(number, len(distinct)) for number in numbers.table], np.int32)
    value, start = value[numbers.position], graph.transition_start[:-1]
    return not np.array_equal(np.minimum.reduceat(value, start), np.maximum.reduceat(value, start))


def choice_means(system: System, numbers: Numbers, format: str) -> Numbers:
    """The expected reward of each choice, from those of the transitions, whatever their signs."""
    start, table = system.graph.transition_start[:-1], list(numbers.table)
    if system.has_intervals:
        if depends_on_target(system.graph, numbers):
            cause = "rewards that depend on the successor, and with intervals they have no mean"
            raise InputError(f"{format} cannot hold {cause}; .pexp can")
        return Numbers(numbers.position[start], table)
    position = np.maximum.reduceat(numbers.position, start)
    for choice in np.flatnonzero(position != np.minimum.reduceat(numbers.position, start)).tolist():
        checkpoint()
        terms = (
            system.probabilities[system.weight[t]] * table[numbers.position[t]]
            for t in system.graph.transitions(choice)
        )
        position[choice] = len(table)
        table.append(sum(terms, Fraction(0)))
    return Numbers(position, table)


def quoted(name: str, kind: str) -> str:
    if '"' in name or not name.isprintable() or plain(name) != name:
        raise InputError(f"the {kind} {name!r} cannot be written: its name has a quote or a control character")
    return f'"{name}"'


def word(name: str, kind: str) -> str:
    """The name, in quotes if it could be taken for anything else."""
    return name if _BARE.fullmatch(name) else quoted(name, kind)


def _interval_texts(table: IntervalTable, decimals: bool) -> Callable[[int], str]:
    @lru_cache(1 << 14)
    def text(position: int) -> str:
        checkpoint()
        low, high = table.interval(position)
        if decimals:
            # Outwards, so that no distribution is lost.
            return f"[{_rounded_text(low, _DOWN)},{_rounded_text(high, _UP)}]"
        return f"[{number_text(low)},{number_text(high)}]"

    return text


class ModelListing:
    """What the writers of all formats read from a model."""

    def __init__(self, data: ModelData, decimals: bool = False) -> None:
        self.data, self.graph, self.kind = data, data.system.graph, data.kind
        self.number_text = _rounded_text if decimals else number_text
        listed = listed_system(data)
        # The text of a transition is `probability(weight[transition])`. In continuous time, that is its rate.
        self.weight, intervals = listed.weight, intervals_of(listed)
        self.probability = (
            _interval_texts(intervals, decimals) if intervals else self.number_texts(listed.probabilities)
        )
        # A command without an action has a name for display only.
        labels = (filter(None, action.labels) for action in data.actions)
        self.action_names = ["+".join(dict.fromkeys(each)) for each in labels] or [""]

    def number_texts(self, table: Sequence[Fraction] | ProbabilityTable | LazyTable) -> Callable[[int], str]:
        @lru_cache(1 << 14)
        def text(position: int) -> str:
            checkpoint()
            return self.number_text(table[position])

        return text

    @cached_property
    def labels(self) -> dict[str, Mask]:
        """With "init" and "deadlock" first, as PRISM has them."""
        names = sorted(self.data.label_names, key=lambda name: (name != "init", name != "deadlock"))
        return {name: self.data.label(name) for name in names}

    @cached_property
    def rewards(self) -> list[tuple[str, Numbers, Numbers]]:
        return [(each.name, each.of_states(self.data), each.of_transitions(self.data)) for each in self.data.rewards]

    def require_initial_label(self) -> None:
        """These formats can say only that the states labelled "init" are initial."""
        data = self.data
        if data.initial_probabilities and len(data.initial) > 1:
            raise InputError("this format cannot hold an initial distribution; add a first state that makes the choice")
        if not np.array_equal(np.flatnonzero(self.labels["init"]), np.sort(data.initial)):
            raise InputError('this format cannot hold a label "init" that differs from the initial states')

    def actions(self, choices: Ints) -> list[int]:
        """Positions in `action_names`."""
        return [0] * len(choices) if self.data.action is None else self.data.action[choices].tolist()

    def labelled(self, states: range) -> dict[int, list[int]]:
        """The positions in `labels` of the labels of each of these states that has any."""
        found: dict[int, list[int]] = {}
        for position, members in enumerate(self.labels.values()):
            checkpoint()
            for state in (np.flatnonzero(members[states.start : states.stop]) + states.start).tolist():
                found.setdefault(state, []).append(position)
        return found

    def state_ranges(self) -> Iterator[range]:
        return (
            range(first, min(first + _SLICE, self.graph.num_states))
            for first in range(0, self.graph.num_states, _SLICE)
        )

    def slices(self) -> Iterator[Slice]:
        graph = self.graph
        for first, last in row_chunks(graph.transition_start[graph.choice_start], _SLICE):
            checkpoint("writing the model", first, graph.num_states)
            choice_start = graph.choice_start[first : last + 1]
            start = graph.transition_start[choice_start[0] : choice_start[-1] + 1]
            transition = start[0] + order_by_target(start - start[0], graph.target[start[0] : start[-1]])
            local = owners(start)
            source, choice = first + owners(choice_start)[local], choice_start[0] + local
            position = choice - graph.choice_start[source]
            yield Slice(range(first, last), transition, source, choice, position, graph.target[transition])
