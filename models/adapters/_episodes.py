"""Gymnasium's table `P`, in which `P[state][action]` lists outcomes, and an outcome may end the episode.

The table goes on after such an outcome, and may reach the same state in an episode that does not end. So a path that
has ended stays in a state of its own: the one it entered if no other path can be there, and otherwise a copy of that.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import mask_of
from ...base.errors import InputError
from ...base.numbers import exact
from ...base.supervision import checkpoint
from ..data import DistinctFractions, ListedRewards, ModelData, Numbers
from ..derived import ADDED, derived
from ..kind import ModelKind
from ..system import System
from ._rows import NamedChoices, RowReader, as_list, choice_subject

REWARD, TERMINATED = "reward", "terminated"


class Outcome(NamedTuple):
    probability: Fraction
    successor: int
    reward: Fraction
    terminated: bool


# For each state, the action and the outcomes of each choice.
Table = list[list[tuple[str, list[Outcome]]]]


class _MeanRewards(ListedRewards):
    """Some outcomes with different rewards have become one transition."""

    __slots__ = ()

    def hides_differences(self) -> bool:
        return True


def _named(row: Any, subject: str) -> list[tuple[Any, Any]]:
    return list(row.items() if isinstance(row, Mapping) else enumerate(as_list(row, subject)))


def is_table(rows: list[Any]) -> bool:
    """The first distribution tells."""
    for row in rows:
        for first in row.values() if isinstance(row, Mapping) else row if type(row) in (list, tuple) else ():
            head = first[0] if isinstance(first, list | tuple) and first else None
            return isinstance(head, list | tuple) and len(head) == len(Outcome._fields)
    return False


def _outcome(given: Any, reader: RowReader, subject: str) -> Outcome:
    checkpoint()
    has_fields = isinstance(given, list | tuple) and len(given) == len(Outcome._fields)
    if not (has_fields and isinstance(given[3], int | np.integer | np.bool_) and given[3] in (0, 1)):
        raise InputError(f"{subject}: expected (probability, next_state, reward, terminated), not {given!r:.80}")
    try:
        reward = exact(given[2])
    except InputError as error:
        raise InputError(f"{subject}: the reward {error.cause}") from None
    return Outcome(reader.number(given[0], subject), reader.state(given[1], subject), reward, bool(given[3]))


def read_table(rows: list[Any]) -> Table:
    reader, table = RowReader(len(rows)), []
    for state, row in enumerate(rows):
        choices = []
        for position, (action, listed) in enumerate(_named(row, f"state {state}")):
            subject = choice_subject(f"state {state}", action, position)
            outcomes = [_outcome(given, reader, subject) for given in as_list(listed, subject)]
            choices.append((str(action), [outcome for outcome in outcomes if outcome.probability]))
        table.append(choices)
    return table


def endless_rows(table: Table) -> list[NamedChoices]:
    """The transitions as if no episode ended."""
    return [
        NamedChoices((name, [(each.successor, each.probability) for each in outcomes]) for name, outcomes in choices)
        for choices in table
    ]


def _final_states(table: Table, initial: list[int]) -> dict[int, int]:
    """For each state in which an episode may end, the state in which it then stays."""
    outcomes = [outcome for choices in table for _, listed in choices for outcome in listed]
    live = {*initial, *(outcome.successor for outcome in outcomes if not outcome.terminated)}
    ended = {outcome.successor for outcome in outcomes if outcome.terminated}
    copies = {state: number for number, state in enumerate(sorted(ended & live), len(table))}
    return {state: state for state in ended} | copies


class _Episodes:
    """The lists hold what each choice and each transition of the new model has, or had in the endless one."""

    def __init__(self, table: Table, endless: ModelData) -> None:
        self._graph, self.final = endless.system.graph, _final_states(table, endless.initial.tolist())
        self.choice, self.transition, self.reward = list[int](), list[int](), list[int]()
        self.amounts, self.has_means = DistinctFractions(), False
        self.copied = sorted(state for state, final in self.final.items() if final != state)
        rows = [self._choices(state, choices) for state, choices in enumerate(table)]
        self.system = System.of(rows + [self._stay(self.final[state]) for state in self.copied])

    def _stay(self, state: int) -> list[dict[int, Fraction]]:
        self.choice.append(ADDED)
        self.transition.append(ADDED)
        self.reward.append(0)
        return [{state: Fraction(1)}]

    def _choices(self, state: int, choices: list[tuple[str, list[Outcome]]]) -> list[dict[int, Fraction]]:
        if self.final.get(state) == state or not choices:
            return self._stay(state)
        numbered = zip(self._graph.choices(state), choices, strict=True)
        return [self._distribution(choice, outcomes) for choice, (_, outcomes) in numbered]

    def _distribution(self, choice: int, outcomes: list[Outcome]) -> dict[int, Fraction]:
        checkpoint()
        groups: dict[int, list[Outcome]] = {}
        for each in outcomes:
            groups.setdefault(self.final[each.successor] if each.terminated else each.successor, []).append(each)
        original = {int(self._graph.target[at]): at for at in self._graph.transitions(choice)}
        total, distribution = sum(each.probability for each in outcomes), {}
        self.choice.append(choice)
        for target, group in groups.items():
            mass = sum((each.probability for each in group), Fraction(0))
            distribution[target] = mass / total
            self.transition.append(original[group[0].successor])
            self.reward.append(self.amounts.entry(sum(each.probability * each.reward for each in group) / mass))
            self.has_means |= any(each.reward != group[0].reward for each in group)
        return distribution


def with_episodes(table: Table, endless: ModelData) -> ModelData:
    """`endless` is the model of `endless_rows`, with the caller's labels and rewards, which a copy inherits."""
    if TERMINATED in endless.labels or any(rewards.name == REWARD for rewards in endless.rewards):
        raise InputError(f"the table itself gives the label {TERMINATED!r} and the rewards {REWARD!r}; use other names")
    episodes = _Episodes(table, endless)
    state = np.array([*range(len(table)), *episodes.copied], np.int32)
    choice, transition = np.array(episodes.choice, np.int32), np.array(episodes.transition, np.int32)
    data = derived(endless, ModelKind.MDP, episodes.system, state, choice, endless.initial, transition)
    # The copy of an initial state is not initial.
    labels = {name: data.labels[name] for name in endless.labels}
    labels[TERMINATED] = mask_of(np.array(list(episodes.final.values()), np.int32), len(state))
    earned = Numbers(np.array(episodes.reward, np.int32), episodes.amounts.table)
    own = (_MeanRewards if episodes.has_means else ListedRewards)(REWARD, None, earned)
    return replace(data, labels=labels, rewards=(own, *data.rewards))
