"""Models whose states stand for states of another, and inherit their labels, variables and rewards."""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..base.arrays import Ints
from ..base.graphs.graph import Graph
from ..logic.expressions.tree import Type, Variable
from .data import NO_ACTION, ExitRates, ModelData, Numbers, Rewards, StateValuations
from .kind import ModelKind
from .language.layout import BitLayout
from .restriction import transitions_of
from .system import System

ADDED = -1
"""In place of an original choice or transition: a self-loop that was added, with no action and no reward."""


class _InheritedRewards(NamedTuple):
    name: str
    rewards: Rewards
    original: ModelData
    state: Ints
    choice: Ints
    transition: Ints | None

    def of_states(self, data: ModelData) -> Numbers:
        position, table = self.rewards.of_states(self.original)
        return Numbers(position[self.state], table)

    def of_choices(self, data: ModelData) -> Numbers:
        return self.of_transitions(data).means(data.system)

    def of_transitions(self, data: ModelData) -> Numbers:
        position, table = self.rewards.of_transitions(self.original)
        # ADDED indexes the last entry.
        return Numbers(np.append(position, np.int32(len(table)))[self._transitions(data)], [*table, Fraction(0)])

    def hides_differences(self) -> bool:
        return self.rewards.hides_differences()

    def _transitions(self, data: ModelData) -> Ints:
        if self.transition is not None:
            return self.transition
        return original_transitions(self.original.system.graph, data.system.graph, self.choice)


def original_transitions(original: Graph, graph: Graph, choice: Ints) -> Ints:
    """If each choice has the transitions of its original `choice`, in order."""
    transitions, is_original = np.full(graph.num_transitions, ADDED, np.int32), choice != ADDED
    transitions[np.repeat(is_original, np.diff(graph.transition_start))] = transitions_of(
        original, choice[is_original]
    )[0]
    return transitions


def derived(
    original: ModelData,
    kind: ModelKind,
    system: System,
    state: Ints,
    choice: Ints,
    initial: Ints,
    transition: Ints | None = None,
) -> ModelData:
    """`state` and `choice` give the original of each state and choice. `initial` is in the original's order.

    `transition` gives the original of each transition, unless every choice has those of its original, in order.
    """
    labels = {"init": original.label("init"), **original.labels}
    actions, action = original.actions, original.action
    if action is not None and (choice == ADDED).any():
        actions, action = [*actions, NO_ACTION], np.append(action, np.int32(len(actions)))
    rates = original.exit_rates if kind is ModelKind.CTMC else None
    return ModelData(
        kind=kind,
        system=system,
        initial=initial,
        initial_probabilities=original.initial_probabilities,
        labels={name: label[state] if isinstance(label, np.ndarray) else label for name, label in labels.items()},
        scope=original.scope,
        valuations=original.valuations and original.valuations.select(state),
        names=None if original.names is None else original.names[state],
        actions=actions,
        action=None if action is None else action[choice],
        exit_rates=rates and ExitRates(rates.position[state], rates.table),
        rewards=tuple(
            _InheritedRewards(rewards.name, rewards, original, state, choice, transition)
            for rewards in original.rewards
        ),
    )


def with_variables(data: ModelData, added: Mapping[str, Ints]) -> ModelData:
    """A name that is taken gets underscores after it."""
    scope, columns = copy(data.scope), []
    scope.variables = dict(scope.variables)
    if data.valuations:
        layout, words = data.valuations
        columns = [layout.column(words, variable) for variable in layout.variables]
    for name, column in added.items():
        while name in scope:
            name += "_"
        scope.variables[name] = Variable(name, len(columns), int(column.min()), int(column.max()), type=Type.INT)
        columns.append(column.astype(np.int64))
    layout = BitLayout(scope.variables.values())
    return replace(data, scope=scope, valuations=StateValuations(layout, layout.pack_columns(columns, data.num_states)))


def with_distinct_states(data: ModelData, state: Ints, variable: str, values: Ints) -> ModelData:
    """A derived model that stands on its own: a new variable tells the copies of a state apart.

    `state` is the original of each state. "init" comes to mean the initial states, and not all their copies.
    """
    added = {variable: values} if data.scope.variables else {"model_state": state, variable: values}
    labels = {name: label for name, label in data.labels.items() if name != "init"}
    names = data.names
    if names is not None:
        names = np.fromiter(zip(names, values.tolist(), strict=True), object, len(names))
    return replace(with_variables(data, added), labels=labels, names=names)
