"""The values of a program's reward structures, which are worked out only on request."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from ...base.arrays import Ints, indices, ints, mask_of
from ...base.errors import InputError
from ...base.supervision import checkpoint
from ...logic.expressions.tree import Expression, Literal
from ..data import DistinctFractions, ModelData, Numbers, Rewards, distinct_pairs
from ..system import System
from .program import RewardStructure, StateReward, StepReward


class _Sums:
    """Numbers that start at 0. Most items of a structure apply to few of them."""

    def __init__(self, size: int) -> None:
        self._position, self._distinct = ints(size), DistinctFractions()

    def add(self, where: Ints, terms: Numbers) -> None:
        position, table = Numbers(self._position[where], self._distinct.table).plus(terms)
        self._position[where] = np.array(list(map(self._distinct.entry, table)), np.int32)[position]

    def numbers(self) -> Numbers:
        return Numbers(self._position, self._distinct.table)


def _values(data: ModelData, reward: Expression, states: Ints) -> Numbers:
    """The value of a reward in each of some sorted, distinct states."""
    if isinstance(reward, Literal):
        position, table = ints(len(states)), [reward.value]
    else:
        position, table = data.values(reward, states)
    for index, value in enumerate(table):
        if isinstance(value, float):
            state = data.describe(int(states[np.argmax(position == index)]))
            raise InputError(f"in state {state}, this reward is {value}", reward.place)
    return Numbers(position, [value if isinstance(value, Fraction) else Fraction(value) for value in table])


def _add_step_reward(data: ModelData, item: StepReward, share: list[Fraction], owner: Ints, sums: _Sums) -> None:
    """Add to each choice its action's share of the item. `owner` has the state of each choice."""
    assert data.action is not None
    choices = indices(np.array(list(map(bool, share)), np.bool_)[data.action])
    is_first = np.diff(owner[choices], prepend=-1) > 0
    states, of_choice = owner[choices[is_first]], np.cumsum(is_first, dtype=np.int32) - 1
    if not len(states) or not (holds := data.satisfying(item.guard, states)).any():
        return
    values, earns = _values(data, item.value, states[holds]), holds[of_choice]
    value = values.position[(np.cumsum(holds, dtype=np.int32) - 1)[of_choice[earns]]]
    position, value, action = distinct_pairs(value, data.action[choices[earns]])
    table = [values.table[i] for i in value.tolist()]
    if any(each not in (0, 1) for each in share):
        table = [amount * share[j] for amount, j in zip(table, action.tolist(), strict=True)]
    sums.add(choices[earns], Numbers(position, table))


class RatedCommands(NamedTuple):
    """The commands of a continuous-time chain as choices with rates, and the chain's transition for each of theirs."""

    system: System
    action: Ints
    transition: Ints


class _ContinuousRewards(NamedTuple):
    """A structure with step rewards in continuous time, where the model has merged the commands of each state."""

    name: str
    rewards: ProgramRewards
    commands: RatedCommands

    def of_states(self, data: ModelData) -> Numbers:
        return self.rewards.of_states(data)

    def of_choices(self, data: ModelData) -> Numbers:
        return self.of_transitions(data).means(data.system)

    def hides_differences(self) -> bool:
        return self.rewards.hides_differences()

    def of_transitions(self, data: ModelData) -> Numbers:
        """Where several commands lead to one successor, the step earns the mean of their rewards, weighted by rate."""
        system, action, transition = self.commands
        own, table = self.rewards.of_transitions(replace(data, system=system, action=action))
        position, table = np.zeros(data.system.graph.num_transitions, np.int32), list(table)
        position[transition] = own
        is_mixed = mask_of(transition[position[transition] != own], len(position))
        parts = np.flatnonzero(is_mixed[transition])
        parts = parts[np.argsort(transition[parts], kind="stable")]

        @cache
        def mean(terms: tuple[tuple[int, int], ...]) -> int:
            rates = [system.probabilities[weight] for weight, _ in terms]
            table.append(
                sum(rate * table[reward] for rate, (_, reward) in zip(rates, terms, strict=True))
                / sum(rates, Fraction(0))
            )
            return len(table) - 1

        listed = zip(transition[parts].tolist(), system.weight[parts].tolist(), own[parts].tolist(), strict=True)
        for merged, group in groupby(listed, key=itemgetter(0)):
            checkpoint()
            position[merged] = mean(tuple(part[1:] for part in group))
        return Numbers(position, table)


class ProgramRewards(NamedTuple):
    """A reward structure on the model that its program gave."""

    structure: RewardStructure
    # For each of the model's actions, the synchronisation of each step behind it: several, if a chain averages them.
    origins: Sequence[tuple[int, ...]]

    @property
    def name(self) -> str:
        return self.structure.name

    @property
    def _step_rewards(self) -> list[StepReward]:
        return [item for item in self.structure.items if isinstance(item, StepReward)]

    def _shares(self, item: StepReward) -> list[Fraction]:
        """For each action, the fraction of its steps that earn the item."""
        earns, fraction = item.synchronisations.__contains__, cache(Fraction)
        return [fraction(sum(map(earns, origin)), len(origin) or 1) for origin in self.origins]

    def of_states(self, data: ModelData) -> Numbers:
        sums = _Sums(data.num_states)
        for item in self.structure.items:
            if not isinstance(item, StateReward):
                continue
            earns = data.satisfying(item.guard)
            if item.on_exit:
                earns = earns & ~data.label("deadlock")
            if len(states := indices(earns)):
                sums.add(states, _values(data, item.value, states))
        return sums.numbers()

    def of_choices(self, data: ModelData) -> Numbers:
        graph = data.system.graph
        sums = _Sums(graph.num_choices)
        if items := self._step_rewards:
            owner = np.repeat(np.arange(graph.num_states, dtype=np.int32), np.diff(graph.choice_start))
            for item in items:
                _add_step_reward(data, item, self._shares(item), owner, sums)
        return sums.numbers()

    def of_transitions(self, data: ModelData) -> Numbers:
        return self.of_choices(data).repeated(data.system.graph.transition_start)

    def hides_differences(self) -> bool:
        items = self._step_rewards
        if any(item.is_mean for item in items):
            return True
        averaged = [] if self.structure.earns_mean else [set(origin) for origin in self.origins if len(origin) > 1]
        return any(
            steps & item.synchronisations and steps - item.synchronisations for steps in averaged for item in items
        )

    def in_continuous_time(self, commands: RatedCommands) -> Rewards:
        """The commands take much room, so only a structure that rewards steps keeps them."""
        return _ContinuousRewards(self.name, self, commands) if self._step_rewards else self
