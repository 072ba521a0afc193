"""A *candidate* is a vector of values and a policy, with the two steps of policy iteration that change them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints, floats, ints, longs
from ...base.kernels.slices import Sliced
from ...base.linear.solver import SIDES
from ..equations import outer_side
from ._advantage import (
    BEATEN,
    LEFT_OVER,
    SWITCHED,
    Improvement,
    Slack,
    extend_fronts,
    fill_sides,
    improve,
    reply_to_policy,
)
from ._worklist import new_worklist
from .block import (
    STATES,
    Block,
    cost_of,
    is_game,
    linear_system,
)
from .method import Component
from .policies import copy_policy, make_proper, may_stay, new_chain

# While a round changes some value by this share, the policy is far from the best, and its duration says nothing.
SETTLED = 1e-3
IDLE_ROUNDS = 12
# The accuracy of a Krylov solution while the policy is changing, and once it is not.
ROUGH, FINE = 0.02, 1e-4
_DURATION_REDUCTION = 0.01
# After so many rounds in a row that have not changed the values less than ever, a game may be going round in circles.
_RASH_ROUNDS = 5


class Evaluated(NamedTuple):
    """The solutions for the right-hand sides of `fill_sides`. Only elimination is sure to give all three."""

    value: Floats | None
    correction: Floats
    third: Floats | None


class Improved(NamedTuple):
    """How many states some choice may beat, how many switched, and how many moves were not followed up."""

    beaten: int
    switched: int
    left_over: int


class Candidate:
    """Each value is the sum of two doubles, `values` and `remainders`. Precision is relative down to `floor`."""

    def __init__(self, component: Component, values: Floats, policy: Ints, remainders: Floats | float = 0.0) -> None:
        self.component, self.block, self.outer = component, component.block, outer_side(component.block.sign)
        block, states = self.block, int(self.block.counts[STATES])
        self._pairs, self._sides, self.wanted = floats(2 * states), floats(SIDES * states), block.wanted[:states]
        self.values, self.remainders = self._pairs[0::2], self._pairs[1::2]
        self.values[:], self.remainders[:], self.policy = values, remainders, policy.copy()
        self.floor, self.scale = self.least_wanted(values), floats(0)
        self._chain = new_chain(block)
        self._improvement = Improvement(0.0, longs(3), self.policy, new_worklist(states))
        self._least_change, self._rash_rounds = math.inf, 0

    def rounds(self) -> range:
        """Enough to switch the states one by one. Only rounding errors can make a policy go round in circles."""
        return range(len(self.policy) + 8 * IDLE_ROUNDS)

    def least_wanted(self, values: Floats) -> float:
        """The smallest value that needs relative precision."""
        return max(float(values[self.wanted].min(initial=values.max())), self.component.accuracy.negligible)

    def move(self, amount: Floats | float) -> None:
        low = self.remainders + amount
        high = self.values + low
        self.remainders[:], self.values[:] = low - (high - self.values), high

    def correct(self, found: Evaluated) -> float:
        """Move to the values of the policy, and return the largest relative change."""
        self.move(found.correction)
        return float((np.abs(found.correction) / self.scale).max())

    def chain(self) -> Block:
        """The rows of the policy."""
        if may_stay(self.block):
            make_proper(self.block, self.component.reverse, self.policy)
        copy_policy(self.block, self.policy, self._chain, cost_of(self.block))
        return self._chain

    def improve(self, slack: Slack, margin: float) -> Sliced[Improved]:
        """Switch where a choice gains more than `margin`. For the inner bound, the policy's rows are all there is."""
        block, improvement = self.block, self._improvement._replace(margin=margin)
        if slack.side != self.outer:
            block, improvement = self._chain, improvement._replace(policy=ints(len(self.policy)))
        budget = 6 * cost_of(block) + self.component.solver.last_cost // 2
        # The block's predecessors include the chain's.
        yield improve(block, self.component.reverse, self._pairs, slack, improvement, budget)
        return Improved(*improvement.counts[[BEATEN, SWITCHED, LEFT_OVER]].tolist())

    def let_adversary_settle(self, change: float) -> Sliced[None]:
        """After a round that has changed the values by this share.

        Improving both sides of a game at once is quick, but can go round in circles. If it seems to, nature first finds
        its best answer to each policy from then on, and that cannot (Hoffman and Karp, 1966).
        """
        if self._rash_rounds < _RASH_ROUNDS:
            self._rash_rounds = 0 if change < 0.9 * self._least_change else self._rash_rounds + is_game(self.block)
            self._least_change = min(self._least_change, change)
            return
        least, idle = math.inf, 0
        while least > change * SETTLED**2 and idle < IDLE_ROUNDS:
            if not reply_to_policy(self.block, self._pairs, 1 - self.outer, self.policy, cost_of(self.block)):
                return
            found = yield from self.evaluate(Slack(self.outer, 0.0, self.floor), FINE)
            if found is None:
                return
            fresh = self.correct(found)
            least, idle = min(least, fresh), 0 if fresh < 0.9 * least else idle + 1

    def extend_fronts(self) -> Sliced[int]:
        """Switch on a guess, as the kernel of that name does. The values must be those of the policy."""
        cost, gained = 6 * cost_of(self.block), floats(len(self.policy))
        yield cost
        return extend_fronts(
            self.block, self.component.reverse, self._pairs, self.outer, self._improvement, gained, cost
        )

    def evaluate(
        self, slack: Slack, reduction: float, *, top: float = 0.0, with_third: bool = False
    ) -> Sliced[Evaluated | None]:
        """Solve the linear system of the policy. `reduction` is the accuracy that the correction needs."""
        self.move(0.0)
        chain, self.scale = self.chain(), np.abs(self.values) + self.floor
        fill_sides(chain, self._pairs, slack, top, self._sides, cost_of(chain))
        yield 4 * cost_of(chain) + 20 * len(self.policy)
        reductions = None, reduction, _DURATION_REDUCTION if with_third else None
        found = yield from self.component.solver.solve(linear_system(chain), self._sides, self.scale, reductions)
        return None if found is None else Evaluated._make(found)
