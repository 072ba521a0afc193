"""Transitions as Python data lists them, before their numbers are taken for probabilities, ends or counts."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...base.arrays import Ints, Longs, ints
from ...base.errors import InputError
from ...base.text import counted
from ..building.assembly import Assembled, Entries, assemble, pair_keys
from ..building.number_pool import ZERO, NumberPool
from ..data import distinct_pairs


@dataclass(frozen=True)
class Vocabulary:
    """What entries refer to by position. `noun` is what messages call a number."""

    noun: str = "probability"
    pool: NumberPool = field(default_factory=NumberPool)
    actions: dict[str, int] = field(default_factory=lambda: {"": 0})

    def action(self, name: str) -> int:
        return self.actions.setdefault(name, len(self.actions))


class Listed(NamedTuple):
    """No two entries have the same choice and target. `empty` names the first choice that has no entry."""

    num_states: int
    entries: Entries
    vocabulary: Vocabulary
    empty: str | None = None

    def assembled(self, *, has_rates: bool = False) -> Assembled:
        if self.empty:
            raise InputError(f"{self.empty}: the probabilities sum to 0, not 1")
        pool, names = self.vocabulary.pool, list(self.vocabulary.actions)
        return assemble(self.num_states, self.entries, pool, names, has_rates=has_rates)


def _slots(entries: Entries) -> Ints:
    """What tells the choices of a state apart: the action, or else the position."""
    if entries.choice is None:
        return ints(len(entries.source))
    if entries.action is None:
        return 2 * entries.choice
    return np.where(entries.action > 0, 2 * entries.action + 1, 2 * entries.choice)


def _keys(first: Entries, second: Entries) -> tuple[Longs, Longs]:
    choice = distinct_pairs(np.append(first.source, second.source), np.append(_slots(first), _slots(second)))[0]
    keys = pair_keys(choice, np.append(first.target, second.target))
    return keys[: len(first.source)], keys[len(first.source) :]


def between(lower: Listed, upper: Listed) -> Listed:
    """The intervals with these ends, which have one vocabulary. The upper ends say which choices there are."""
    if lower.num_states != upper.num_states:
        have = counted(lower.num_states, "state")
        raise InputError(f"the lower ends are for {have}, but the upper ends for {upper.num_states:,}")
    wanted, keys = _keys(lower.entries, upper.entries)
    _, given, found = np.intersect1d(wanted, keys, assume_unique=True, return_indices=True)
    is_stray = lower.entries.value != ZERO
    is_stray[given] = False
    if is_stray.any():
        source, target = lower.entries.source[is_stray.argmax()], lower.entries.target[is_stray.argmax()]
        raise InputError(f"state {source}: a transition to state {target} has a lower end, but no upper end")
    ends = ints(len(keys), ZERO)
    ends[found] = lower.entries.value[given]
    return upper._replace(entries=replace(upper.entries, lower=ends))
