"""The rewards of a structure as checks use them: by state, by step and by transition, none of them negative."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ..base.arrays import Ints
from ..base.errors import InputError, Place, unknown_name
from ..base.numbers import number_text
from ..base.text import counted
from .data import ModelData, Numbers, Rewards


def structure_position(names: Sequence[str], wanted: str | int | None, place: Place | None = None) -> int:
    """`wanted` is a name, or a number that counts from 1 as in a property. None is the first structure."""
    if not names:
        raise InputError("the model has no reward structure; T counts steps without one", place)
    if isinstance(wanted, str):
        if wanted not in names:
            raise unknown_name("reward structure", wanted, filter(None, names), place)
        return names.index(wanted)
    if wanted is not None and not 1 <= wanted <= len(names):
        have = counted(len(names), "reward structure")
        raise InputError(f"there is no reward structure {wanted}; the model has {have}, numbered from 1", place)
    return 0 if wanted is None else wanted - 1


def _not_negative(numbers: Numbers, data: ModelData, rewards: Rewards, *starts: Ints) -> Numbers:
    """`starts` lead from the position of a number to its state."""
    is_negative = np.array([value.numerator < 0 for value in numbers.table], np.bool_)
    if is_negative.any() and (found := is_negative[numbers.position]).any():
        where = int(found.argmax())
        value = numbers.table[numbers.position[where]]
        for start in starts:
            where = int(np.searchsorted(start, where, side="right")) - 1
        subject = f"the reward structure {rewards.name!r}" if rewards.name else "the reward structure"
        raise InputError(
            f"{subject} has the negative reward {number_text(Fraction(value))} in state {data.describe(where)}"
        )
    return numbers


def state_rewards(data: ModelData, rewards: Rewards) -> Numbers:
    return _not_negative(rewards.of_states(data), data, rewards)


def step_rewards(data: ModelData, rewards: Rewards) -> Numbers:
    """For each choice, the reward of its state and the mean of those of its transitions."""
    graph = data.system.graph
    of_choices = _not_negative(rewards.of_choices(data), data, rewards, graph.choice_start)
    return state_rewards(data, rewards).repeated(graph.choice_start).plus(of_choices)


def transition_rewards(data: ModelData, rewards: Rewards) -> Numbers:
    _, choice_start, transition_start, _ = data.system.graph
    return _not_negative(rewards.of_transitions(data), data, rewards, transition_start, choice_start)


def total_transition_rewards(data: ModelData, rewards: Rewards) -> Numbers:
    """What a reward bound counts on each transition: its own reward, and that of the state that it leaves."""
    if rewards.hides_differences():
        cause = "differ within one step, and the model holds only their mean; a bound on them is not supported"
        raise InputError(f"the rewards {rewards.name!r} {cause}")
    _, choice_start, transition_start, _ = data.system.graph
    return state_rewards(data, rewards).repeated(transition_start[choice_start]).plus(transition_rewards(data, rewards))
