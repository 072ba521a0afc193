"""Everything that a model holds, as the library's algorithms see it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Ints, Longs, Mask, ints, mask, mask_of
from ..base.errors import Place, unknown_name
from ..base.supervision import checkpoint
from ..logic.expressions.scope import Scope
from ..logic.expressions.tree import Expression, Literal, Value
from .kind import ModelKind
from .language.evaluator import satisfying, values
from .language.layout import BitLayout
from .system import LazyTable, System


class Action(NamedTuple):
    """What a choice is called, and the action of each step behind it: several, if a chain averages them."""

    name: str
    labels: tuple[str, ...]


NO_ACTION = Action("", ())


def named_actions(names: Iterable[str]) -> list[Action]:
    return [Action(name, (name,)) if name else NO_ACTION for name in names]


class StateValuations(NamedTuple):
    layout: BitLayout
    words: Longs

    def of(self, state: int) -> dict[int, int]:
        width = self.layout.width
        return self.layout.unpack(self.words[state * width : (state + 1) * width].tolist())

    def select(self, states: Ints) -> StateValuations:
        return StateValuations(self.layout, self.words.reshape(-1, self.layout.width)[states].ravel())


def distinct_pairs(first: Ints, second: Ints) -> tuple[Ints, Ints, Ints]:
    """The position of each pair of entries among the distinct pairs, and those pairs in ascending order."""
    width = int(second.max(initial=0)) + 1
    keys = first.astype(np.int64) * width + second
    if (size := int(keys.max(initial=0)) + 1) <= 8 * len(keys):
        occurs = mask_of(keys, size)
        distinct, position = np.flatnonzero(occurs), (np.cumsum(occurs, dtype=np.int32) - 1)[keys]
    else:
        distinct, position = np.unique(keys, return_inverse=True)
    return (
        position.astype(np.int32, copy=False),
        (distinct // width).astype(np.int32),
        (distinct % width).astype(np.int32),
    )


class Numbers(NamedTuple):
    """Exact numbers, few of them distinct: entry i is `table[position[i]]`."""

    position: Ints
    table: Sequence[Fraction]

    def listed(self) -> list[Fraction]:
        return [self.table[position] for position in self.position.tolist()]

    def repeated(self, start: Ints) -> Numbers:
        """Entry i for each of the positions from `start[i]` to `start[i + 1]`."""
        return Numbers(np.repeat(self.position, np.diff(start)), self.table)

    def plus(self, other: Numbers) -> Numbers:
        """Every entry of the table of the sum is in use."""
        position, left, right = distinct_pairs(self.position, other.position)
        terms = ((self.table[i], other.table[j]) for i, j in zip(left.tolist(), right.tolist(), strict=True))
        return Numbers(position, [first + second if first and second else first or second for first, second in terms])

    def varying(self, system: System) -> Mask:
        """From a number for each transition, the choices in which they may differ."""
        firsts = system.graph.transition_start[:-1]
        return np.asarray(np.minimum.reduceat(self.position, firsts) != np.maximum.reduceat(self.position, firsts))

    def means(self, system: System) -> Numbers:
        """From a number for each transition, the expected one for each choice."""
        graph, firsts = system.graph, system.graph.transition_start[:-1]
        position, table = self.position[firsts], list(self.table)
        known: dict[tuple[tuple[int, int], ...], int] = {}
        for choice in np.flatnonzero(self.varying(system)).tolist():
            checkpoint()
            first, end = graph.transition_start[choice : choice + 2].tolist()
            row = tuple(zip(system.weight[first:end].tolist(), self.position[first:end].tolist(), strict=True))
            if row not in known:
                known[row] = len(table)
                table.append(sum((system.probabilities[at] * table[entry] for at, entry in row), Fraction(0)))
            position[choice] = known[row]
        return Numbers(position, table)


class DistinctFractions:
    """A table that lists each number once, and has 0 as its entry 0."""

    def __init__(self) -> None:
        self.table, self._entries = [Fraction(0)], {(0, 1): 0}

    def entry(self, value: Fraction) -> int:
        # A pair of integers is far quicker to hash than a fraction.
        entry = self._entries.setdefault(value.as_integer_ratio(), len(self.table))
        if entry == len(self.table):
            self.table.append(value)
        return entry


class ExitRates(NamedTuple):
    """The sum of the rates of each state, its self-loop included, is entry `position[state]` of the table."""

    position: Ints
    table: LazyTable

    def of(self, state: int) -> Fraction:
        return self.table[int(self.position[state])]


class Rewards(Protocol):
    @property
    def name(self) -> str: ...

    def of_states(self, data: ModelData) -> Numbers: ...

    def of_choices(self, data: ModelData) -> Numbers: ...

    def of_transitions(self, data: ModelData) -> Numbers: ...

    def hides_differences(self) -> bool:
        """Whether a transition holds a mean where paths earn different amounts, so that only expectations are right."""


class ListedRewards(NamedTuple):
    """Rewards that were given state by state and transition by transition. None stands for zeros."""

    name: str
    states: Numbers | None = None
    transitions: Numbers | None = None

    def of_states(self, data: ModelData) -> Numbers:
        return self.states or Numbers(ints(data.num_states), [Fraction(0)])

    def of_choices(self, data: ModelData) -> Numbers:
        return self.of_transitions(data).means(data.system)

    def of_transitions(self, data: ModelData) -> Numbers:
        return self.transitions or Numbers(ints(data.system.graph.num_transitions), [Fraction(0)])

    def hides_differences(self) -> bool:
        return False


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelData:
    kind: ModelKind
    system: System
    initial: Ints
    # One probability for each initial state, if the model has an initial distribution.
    initial_probabilities: tuple[Fraction, ...] | None = None
    # An expression is evaluated when it is first used. "init" is implied, unless it is listed.
    labels: Mapping[str, Mask | Expression]
    scope: Scope = field(default_factory=Scope)
    valuations: StateValuations | None = None
    # The caller's own object for each state, if the model came from a graph or a successor function.
    names: NDArray[np.object_] | None = None
    actions: Sequence[Action] = ()
    # For each choice, its position in `actions`.
    action: Ints | None = None
    rewards: tuple[Rewards, ...] = ()
    # Only in continuous time. `system` is then the embedded chain.
    exit_rates: ExitRates | None = None
    # Only in the chain of a scheduler with memory: the original state and the memory of each state.
    pairs: tuple[Ints, Ints] | None = None
    _evaluated: dict[str, Mask] = field(default_factory=dict, init=False, repr=False)

    @property
    def num_states(self) -> int:
        return self.system.graph.num_states

    @property
    def has_intervals(self) -> bool:
        return self.system.has_intervals

    @property
    def label_names(self) -> tuple[str, ...]:
        return tuple({"init": None, **self.labels})

    def label(self, name: str, place: Place | None = None) -> Mask:
        """The states with this label. The array is shared, and must not be changed."""
        if name not in self.label_names:
            raise unknown_name("label", name, self.label_names, place)
        definition = self.labels.get(name)
        if isinstance(definition, np.ndarray):
            return definition
        if name not in self._evaluated:
            states = mask_of(self.initial, self.num_states) if definition is None else self.satisfying(definition)
            self._evaluated[name] = states
        return self._evaluated[name]

    def structure(self, wanted: object) -> Rewards:
        """By name, or by position from 0."""
        for position, rewards in enumerate(self.rewards):
            if wanted in (position, rewards.name):
                return rewards
        raise unknown_name("reward structure", str(wanted), [rewards.name for rewards in self.rewards])

    def satisfying(self, expression: Expression, states: Ints | None = None) -> Mask:
        """Whether a resolved Boolean expression over the variables holds, in each of these sorted states or in all."""
        if isinstance(expression, Literal):
            return mask(self.num_states if states is None else len(states), bool(expression.value))
        return satisfying(*self._valuations(states), expression)

    def values(self, expression: Expression, states: Ints | None = None) -> tuple[Ints, list[Value]]:
        """Likewise the exact value of any resolved expression, as positions in a list."""
        return values(*self._valuations(states), expression)

    def _valuations(self, states: Ints | None) -> StateValuations:
        valuations = self.valuations or StateValuations(BitLayout(()), np.zeros(self.num_states, np.int64))
        return valuations if states is None or len(states) == self.num_states else valuations.select(states)

    def first_of(self, states: Ints) -> Ints:
        """The one of these states that PRISM would list first, which is the one with the least valuation."""
        layout, words = self._valuations(states)
        least = np.arange(len(states))
        for variable in layout.variables:
            column = layout.column(words, variable)[least]
            least = least[column == column.min()]
        return states[least[:1]]

    def describe(self, state: int) -> str:
        if self.names is not None:
            return str(self.names[state])
        if self.valuations is None or not self.valuations.layout.variables:
            return str(state)
        return self.valuations.layout.describe(self.valuations.of(state))

    def action_name(self, choice: int) -> str:
        return "" if self.action is None else self.actions[self.action[choice]].name
