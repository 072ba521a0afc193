"""A reward for each choice, as solvers and their kernels take it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, floats, ints
from ..base.graphs.assumptions import assume_indices, assume_numbers
from ..base.numerics.rational import Rational, rational
from ..base.numerics.rounding import Bounds, enclose
from ..models.data import DistinctFractions, Numbers
from .solution import Accuracy, Values


class RoundedRewards(NamedTuple):
    """`ChoiceRewards` for kernels, with each amount between two doubles. If none are present, the arrays are empty."""

    are_present: int
    position: Ints
    amount: Floats  # Both bounds of each entry, side by side.


NO_REWARDS = RoundedRewards(False, ints(0), floats(0))


def entry_of(rewards: RoundedRewards, choice: int) -> int:
    """The entry of the table that a choice earns, which is 0 if it earns nothing."""
    return rewards.position[choice] if rewards.are_present else 0


def assume_rewards(rewards: RoundedRewards, choices: int) -> None:
    if rewards.are_present:
        assert len(rewards.position) >= choices, "each choice has a reward"
        assume_indices(rewards.position, len(rewards.amount) // 2, "entry of the table of rewards")
        assume_numbers(rewards.amount, "reward")
        assert (rewards.amount[0::2] <= rewards.amount[1::2]).all(), "the bounds of each reward are in order"


class Listed(NamedTuple):
    """Values that are known exactly."""

    numbers: Numbers

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        (lower, upper), position = enclose(self.numbers.table), self.numbers.position[states]
        return Bounds(lower[position], upper[position])

    def exact(self, states: Ints) -> Sequence[Fraction]:
        return Numbers(self.numbers.position[states], self.numbers.table).listed()


class ChoiceRewards(NamedTuple):
    """Choice c earns entry `position[c]` of `amounts`. Entry 0 is 0, and the others up to `size` are positive."""

    position: Ints
    size: int
    amounts: Values

    @classmethod
    def of(cls, rewards: Numbers) -> ChoiceRewards:
        """From a reward for each choice. None is negative."""
        distinct, renumbered = DistinctFractions(), ints(len(rewards.table))
        for old in np.flatnonzero(np.bincount(rewards.position)).tolist():
            renumbered[old] = distinct.entry(rewards.table[old])
        table = Numbers(np.arange(len(distinct.table), dtype=np.int32), distinct.table)
        return cls(renumbered[rewards.position], len(distinct.table), Listed(table))

    @classmethod
    def of_steps(cls, choices: int) -> ChoiceRewards:
        return cls.of(Numbers(ints(choices), [Fraction(1)]))

    def select(self, choices: Ints) -> ChoiceRewards:
        return self._replace(position=self.position[choices])

    def rounded(self, accuracy: Accuracy) -> RoundedRewards:
        bounds = self.amounts.bounds(np.arange(self.size, dtype=np.int32), accuracy)
        return RoundedRewards(True, self.position, np.column_stack(bounds).ravel())

    def rationals(self) -> Callable[[int], Rational]:
        """The exact reward of a choice."""
        table, position = list(map(rational, self.amounts.exact(np.arange(self.size, dtype=np.int32)))), self.position
        return lambda choice: table[position[choice]]
