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
from ..models.rewards import has_negative, negated, positive_part
from ..models.system import System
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

    def is_by_transition(self, system: System) -> bool:
        """Whether it has an entry for each transition instead, as `step_rewards` gives for some intervals."""
        return len(self.position) > system.graph.num_choices

    def rounded(self, accuracy: Accuracy) -> RoundedRewards:
        bounds = self.amounts.bounds(np.arange(self.size, dtype=np.int32), accuracy)
        return RoundedRewards(True, self.position, np.column_stack(bounds).ravel())

    def rationals(self) -> Callable[[int], Rational]:
        """The exact reward of a choice."""
        table, position = list(map(rational, self.amounts.exact(np.arange(self.size, dtype=np.int32)))), self.position
        return lambda choice: table[position[choice]]


class SignedRewards(NamedTuple):
    """Each choice earns its entry of `gains` minus its entry of `losses`, which is None if no reward is negative."""

    gains: ChoiceRewards
    losses: ChoiceRewards | None = None
    # That difference. Only in discrete time is it known, and then no choice has both a gain and a loss.
    net: Numbers | None = None

    @classmethod
    def of(cls, net: Numbers) -> SignedRewards:
        if not has_negative(net):
            return cls(ChoiceRewards.of(net), None, net)
        # An entry that no choice earns must not count as the least or the greatest.
        is_used = np.bincount(net.position) > 0
        table = [net.table[entry] for entry in np.flatnonzero(is_used).tolist()]
        net = Numbers((np.cumsum(is_used, dtype=np.int32) - 1)[net.position], table)
        return cls(ChoiceRewards.of(positive_part(net)), ChoiceRewards.of(positive_part(negated(net))), net)

    @property
    def has_both_signs(self) -> bool:
        return self.losses is not None and self.gains.size > 1

    def negated(self) -> SignedRewards:
        assert self.net
        return SignedRewards.of(negated(self.net))

    def select(self, choices: Ints) -> SignedRewards:
        """The choice -1 earns nothing."""
        assert self.net
        position = np.append(self.net.position, np.int32(len(self.net.table)))
        return SignedRewards.of(Numbers(position[choices], [*self.net.table, Fraction(0)]))

    def lifted(self, lift: Callable[[Ints], Ints]) -> SignedRewards:
        """For a product, whose `lift` turns an entry for each choice of the model into one for each of its own."""
        if self.losses and self.net:
            return SignedRewards.of(self.net._replace(position=lift(self.net.position)))
        losses = self.losses and self.losses._replace(position=lift(self.losses.position))
        return SignedRewards(self.gains._replace(position=lift(self.gains.position)), losses)
