"""The rewards of a structure as checks use them: by step and by transition, and split by their signs."""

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


def has_negative(numbers: Numbers) -> bool:
    is_negative = np.array([value.numerator < 0 for value in numbers.table], np.bool_)
    return bool(is_negative.any() and is_negative[numbers.position].any())


def negated(numbers: Numbers) -> Numbers:
    return Numbers(numbers.position, [-value for value in numbers.table])


def positive_part(numbers: Numbers) -> Numbers:
    zero = Fraction(0)
    return Numbers(numbers.position, [value if value.numerator > 0 else zero for value in numbers.table])


def signed_parts(of_states: Numbers, of_transitions: Numbers) -> list[tuple[Numbers, Numbers]]:
    """The positive rewards of both kinds, and if there are negative ones, then their absolute values."""
    if not (has_negative(of_states) or has_negative(of_transitions)):
        return [(of_states, of_transitions)]
    parts = (of_states, of_transitions), (negated(of_states), negated(of_transitions))
    return [(positive_part(first), positive_part(second)) for first, second in parts]


def require_not_negative(numbers: Numbers, start: Ints, data: ModelData, rewards: Rewards, use: str) -> Numbers:
    """The numbers of state s begin at `start[s]`. `use` names what takes no negative ones."""
    if has_negative(numbers):
        where = int(np.array([value < 0 for value in numbers.table])[numbers.position].argmax())
        value = number_text(Fraction(numbers.table[numbers.position[where]]))
        state = data.describe(int(np.searchsorted(start, where, side="right")) - 1)
        subject = f"the reward structure {rewards.name!r}" if rewards.name else "the reward structure"
        raise InputError(f"{subject} has the negative reward {value} in state {state}, which {use} does not take")
    return numbers


def require_own_rewards(rewards: Rewards, use: str) -> None:
    """For a `use` that needs what each path earns, and not just the mean."""
    if rewards.hides_differences():
        cause = f"differ within one step, and the model holds only their mean; {use} is not supported"
        raise InputError(f"the rewards {rewards.name!r} {cause}")


def step_rewards(data: ModelData, rewards: Rewards) -> Numbers:
    """For each choice, the reward of its state and the mean of those of its transitions.

    With intervals, such a mean may be nature's to pick. There is then a number for each transition instead.
    """
    graph, of_states = data.system.graph, rewards.of_states(data)
    if data.has_intervals and (moving := rewards.of_transitions(data)).varying(data.system).any():
        return of_states.repeated(graph.transition_start[graph.choice_start]).plus(moving)
    return of_states.repeated(graph.choice_start).plus(rewards.of_choices(data))


def total_transition_rewards(data: ModelData, rewards: Rewards) -> Numbers:
    """What a reward bound counts on each transition: its own reward, and that of the state that it leaves."""
    require_own_rewards(rewards, "a bound on them")
    start = data.system.graph.transition_start[data.system.graph.choice_start]
    total = rewards.of_states(data).repeated(start).plus(rewards.of_transitions(data))
    return require_not_negative(total, start, data, rewards, "a reward bound")
