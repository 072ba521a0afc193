"""Which action a line of transition rewards is for.

PRISM lists a chain's transition once for each action that takes it. Its rewards name no action and leave out zeros.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...base.arrays import Ints, Mask, mask
from ...base.errors import InputError
from ...base.supervision import checkpoint
from ..building.number_pool import NumberTable
from ..system import System


class ActionLines(NamedTuple):
    """For each line of a file its transition in the model, and positions in `names` and `numbers`."""

    transition: Ints
    action: Ints
    value: Ints
    names: Sequence[str]
    numbers: NumberTable

    def grouped(self, wanted: Mask) -> dict[int, list[tuple[str, Fraction]]]:
        """The action and the number of each line, in the order of the file, for the transitions that are wanted."""
        lines, groups = wanted[self.transition], defaultdict(list)
        columns = (column[lines].tolist() for column in (self.transition, self.action, self.value))
        for transition, action, value in zip(*columns, strict=True):
            checkpoint()
            groups[transition].append((self.names[action], self.numbers[value]))
        return groups


def _mean(steps: list[tuple[str, Fraction]], rewards: list[tuple[str, Fraction]], has_intervals: bool) -> Fraction:
    weights: defaultdict[str, Fraction] = defaultdict(Fraction)
    for action, weight in steps:
        weights[action] += weight
    named, listed = [action for action, _ in rewards], " and ".join(map(repr, weights))
    if not any(named):
        if len(rewards) < len(weights) and any(reward for _, reward in rewards):
            cause = f"has the actions {listed}, and it is not clear which is rewarded"
            raise InputError(f"{cause}; write the action after the reward")
        named = list(weights)[: len(rewards)]
    if len(set(named)) < len(rewards):
        raise InputError("has two rewards")
    for action in named:
        if action not in weights:
            raise InputError(f"is rewarded for the action {action!r}, but has only {listed}")
    amounts = {reward for _, reward in rewards} | ({Fraction(0)} if len(named) < len(weights) else set())
    if has_intervals and len(amounts) > 1:
        raise InputError(f"has different rewards for the actions {listed}, and with intervals they have no mean")
    earned = sum(weights[action] * reward for action, (_, reward) in zip(named, rewards, strict=True))
    return earned / sum(weights.values(), Fraction(0))


def mean_rewards(
    steps: ActionLines, rewards: ActionLines, system: System, describe: Callable[[int], str]
) -> dict[int, Fraction]:
    """The reward of each transition whose lines, in both files together, do not all agree on one action."""
    num_transitions = system.graph.num_transitions
    action = np.zeros(num_transitions, np.int32)
    action[steps.transition] = steps.action
    positions = {name: position for position, name in enumerate(steps.names)}
    named = np.array([positions.get(name, -1) for name in rewards.names], np.int32)[rewards.action]
    differs, is_rewarded = mask(num_transitions), mask(num_transitions)
    differs[steps.transition[action[steps.transition] != steps.action]] = True
    differs[rewards.transition[(rewards.action != 0) & (action[rewards.transition] != named)]] = True
    is_rewarded[rewards.transition] = True
    of_steps, means = steps.grouped(differs & is_rewarded), {}
    for transition, lines in rewards.grouped(differs).items():
        try:
            # No line lists the self-loop of a deadlock.
            means[transition] = _mean(of_steps.get(transition, [("", Fraction(1))]), lines, system.has_intervals)
        except InputError as error:
            raise InputError(f"{describe(transition)} {error.cause}") from None
    return means
