"""Policy iteration in floating point (Howard, 1960), for a block on which value iteration is slow.

It solves the block as if every step earned a little *slack*, in the direction of the bound that is wanted. The solution
then beats every row of the true equations by that slack, which one pass verifies. Among tied choices the slack itself
picks the slowest, and it shrinks until its sum along the policy's paths is within the tolerance. The linear solvers
only guess: nothing depends on their being right.
"""

from __future__ import annotations

import math
from collections.abc import Generator
from functools import cached_property

import numpy as np

from ...base.arrays import Floats, Ints, floats, ints, longs, mask, mask_of
from ...base.graphs.graph import Predecessors, can_reach, predecessors
from ...base.kernels.kernel import assuming, kernel
from ..linear.chain import Chain
from ..linear.evaluation import SIDES, Evaluated, Evaluator
from ..solution import Accuracy
from ._advantage import BEATEN, LEFT_OVER, SWITCHED, Improvement, Slack, fill_sides, improve
from .block import (
    CHOICES,
    LARGEST,
    STATES,
    TRANSITIONS,
    WIDEST,
    Block,
    assume_block,
    assume_policy,
    cost_of,
    graph_of,
    has_rewards,
    new_block,
)

# While a round changes some value by this share, the policy is far from the best, and its duration says nothing.
_SETTLED = 1e-3
# What a switch must gain to be more than the noise of an evaluation in one double, and in two.
_NOISE, _FINE_NOISE = 1e-12, 1e-21
# Two doubles cannot hold a smaller slack.
_LEAST_SLACK = 1e-25
_IDLE_ROUNDS = 12
# The accuracy of a Krylov solution while the policy is changing, and once it is not.
_ROUGH, _FINE = 0.02, 1e-4


@assuming(assume_block, assume_policy)
@kernel
def _copy_policy(block: Block, policy: Ints, chain: Block, budget: int) -> int:
    written = 0
    for state in range(block.counts[STATES]):
        choice = block.choice_start[state] + policy[state]
        for transition in range(block.transition_start[choice], block.transition_start[choice + 1]):
            chain.target[written], chain.probability[written] = block.target[transition], block.probability[transition]
            written += 1
        chain.choice_start[state + 1], chain.transition_start[state + 1] = state + 1, written
        chain.leaving[state] = block.leaving[choice]
        chain.gain[2 * state], chain.gain[2 * state + 1] = block.gain[2 * choice], block.gain[2 * choice + 1]
    chain.counts[STATES] = chain.counts[CHOICES] = block.counts[STATES]
    chain.counts[TRANSITIONS], chain.counts[WIDEST] = written, block.counts[WIDEST]
    return 0


def rows_of(chain: Block) -> Chain:
    return Chain(int(chain.counts[STATES]), chain.transition_start, chain.target, chain.probability, chain.leaving)


class PolicyIteration:
    """Each method is a generator that yields the cost of its work, a slice at a time. It only reads the block."""

    def __init__(self, block: Block, maximise: bool, accuracy: Accuracy, values: Floats, policy: Ints) -> None:
        states, _, transitions = block.counts[:3].tolist()
        self.policy, self.floor = policy.copy(), max(float(values.max()), accuracy.negligible)
        self._block, self._maximise, self._accuracy = block, maximise, accuracy
        self._candidate, self._sides, self._duration = floats(2 * states), floats(SIDES * states), floats(states)
        self.values, self._low = self._candidate[0::2], self._candidate[1::2]
        self.values[:] = values
        self._wanted, self._share, self._scale = block.wanted[:states], 0.0, floats(0)
        chain = new_block(0, states, states, transitions)
        self._chain = chain._replace(inherited=block.inherited, exits=block.exits, wanted=block.wanted)
        self._improvement = Improvement(0.0, longs(5), self.policy, ints(states), ints(states))

    @cached_property
    def evaluator(self) -> Evaluator:
        return Evaluator(graph_of(self._block))

    @cached_property
    def _reverse(self) -> Predecessors:
        return predecessors(graph_of(self._block))

    def chain(self) -> Block:
        """The rows of the policy."""
        if has_rewards(self._block) and not self._maximise:
            self._make_proper()
        _copy_policy(self._block, self.policy, self._chain, cost_of(self._block))
        return self._chain

    def _make_proper(self) -> None:
        """A least reward has end components, which a policy must leave to be evaluated."""
        graph = graph_of(self._block)
        chosen, leaving = graph.choice_start[:-1] + self.policy, self._block.leaving[: graph.num_choices]
        if leaving[chosen].all() or not graph.has_choices:
            return
        if not leaving[chosen].any():
            chosen[self._reverse.owner[leaving.argmax()]] = leaving.argmax()
        leaves = can_reach(self._reverse, leaving[chosen] > 0, mask_of(chosen, len(leaving)))
        if not leaves.all():
            can_reach(self._reverse, leaves, mask(len(leaving), True), chosen)
        self.policy[:] = chosen - graph.choice_start[:-1]

    def approach(self) -> Generator[int, None, bool]:
        """Improve the policy, with no slack, until the values have settled. Fails if they cannot be evaluated."""
        top, has_exact_tails = 0.0 if has_rewards(self._block) else float(self._block.exits[1]), False
        yield 6 * cost_of(self._block)
        for rounds in self._rounds():
            floor = 0.0 if has_exact_tails else self.floor
            _, switched = yield from self._improve(Slack(self._maximise, 0.0, floor), _NOISE)
            is_rough = switched > 0 and rounds < 2 * _IDLE_ROUNDS
            found = yield from self._evaluate(self._maximise, _ROUGH if is_rough else _FINE, top=top)
            if found is None:
                return False
            before, has_exact_tails = self.values + self._low, found.value is not None
            if found.value is None or found.third is None:
                self._move(found.correction)
            else:
                # Near the top, only the distance from it tells the choices apart.
                is_near_top = (found.third < found.value) & (top > 0)
                self.values[:] = np.where(is_near_top, top, found.value)
                self._low[:] = np.where(is_near_top, -found.third, 0.0)
            value, floor = self.values + self._low, self.floor
            if not np.abs(value).max() < LARGEST:
                return False
            change = float((np.abs(value - before) / (np.abs(value) + floor)).max())
            if has_exact_tails:
                self.floor = self._least(value)
            elif change < _SETTLED:
                # A Krylov method is accurate only next to the floor, so that goes down in stages.
                self.floor = max(self._least(value), floor * _SETTLED)
            is_chain = self._block.counts[CHOICES] == len(value)
            if (change < _SETTLED and self.floor > floor / 2) or (is_chain and has_exact_tails):
                self._move(0.0)
                return True
        return False

    def restore(self, values: Floats, policy: Ints) -> None:
        self.values[:], self._low[:], self.policy[:] = values, 0.0, policy
        self._share, self.floor = 0.0, self._least(values)

    def polish(self) -> Generator[int, None, None]:
        """Go on with no slack and in two doubles, until the policy gains next to nothing."""
        least, idle = math.inf, -1
        while least > self._accuracy.tolerance * _SETTLED and idle < _IDLE_ROUNDS:
            found = yield from self._evaluate(self._maximise, _FINE)
            if found is None:
                return
            self._move(found.correction)
            # The first evaluation only makes the values precise.
            change = self._change(found) if idle >= 0 else 1.0
            least, idle = min(least, change), 0 if change < least else idle + 1
            yield from self._improve(Slack(self._maximise, 0.0, self.floor), _FINE_NOISE)

    def outer_bound(self) -> Generator[int, None, Floats | None]:
        """A bound on the optimum: an upper one on a maximum, or a lower one on a minimum."""
        return self._bound(self._maximise)

    def inner_bound(self) -> Generator[int, None, Floats | None]:
        """The opposite bound, on the value of the policy as it is now."""
        self._move((-2 if self._maximise else 2) * self._share * self._duration)
        self.chain()
        return self._bound(not self._maximise)

    def _bound(self, is_upper: bool) -> Generator[int, None, Floats | None]:
        fewest, idle, change, must_evaluate = math.inf, 0, 1.0, not self._share
        for _ in self._rounds():
            if idle > _IDLE_ROUNDS:
                break
            switched = 0
            if not must_evaluate:
                beaten, switched = yield from self._improve(Slack(is_upper, self._share, self.floor), self._share / 2)
                if not beaten:
                    return np.nextafter(self.values + self._low, np.inf if is_upper else -np.inf)
                # A round is progress if it changes the policy and the values, or leaves fewer states beaten than ever.
                is_progress = beaten < fewest or (switched and change > self._share)
                fewest, idle = min(fewest, beaten), 0 if is_progress else idle + 1
                if not self._improvement.counts[LEFT_OVER] and not idle:
                    continue
            reduction = _ROUGH if switched * 1000 > len(self.policy) and not idle else _FINE
            found = yield from self._evaluate(is_upper, reduction, with_third=must_evaluate or switched > 0)
            if found is None:
                return None
            change, share = self._change(found), self._share
            self._move(found.correction)
            if found.third is not None:
                self._fit_slack(np.abs(found.third), is_upper)
            if not (self._share > _LEAST_SLACK and math.isfinite(change) and np.abs(self.values).max() < LARGEST):
                return None
            # Taking back a slack that was far too large has cost the candidate its precision.
            must_evaluate = self._share < share * 1e-4
        return None

    def _rounds(self) -> range:
        """Enough to switch the states one by one. Only rounding errors can make a policy go round in circles."""
        return range(len(self.policy) + 8 * _IDLE_ROUNDS)

    def _fit_slack(self, duration: Floats, is_upper: bool) -> None:
        """Shrink the slack until it adds up to a fraction of the tolerance, and move the candidate with it."""
        sign, (tolerance, negligible) = 1.0 if is_upper else -1.0, self._accuracy
        scale = self._scale - np.where(self._wanted, self.floor - negligible, 0)
        allowed = tolerance / max(float((duration / np.maximum(scale, negligible)).max()), 1.0)
        if not 0 < self._share < allowed / 3:
            self._move(sign * (allowed / 8 - self._share) * duration)
            self._share = allowed / 8
        self._duration = duration
        if self._least(self.values) < self.floor / 2:
            self.floor = self._least(self.values)

    def _least(self, value: Floats) -> float:
        """The smallest value that needs relative precision."""
        return max(float(value[self._wanted].min(initial=value.max())), self._accuracy.negligible)

    def _change(self, found: Evaluated) -> float:
        return float((np.abs(found.correction) / self._scale).max())

    def _move(self, amount: Floats | float) -> None:
        low = self._low + amount
        high = self.values + low
        self._low[:], self.values[:] = low - (high - self.values), high

    def _improve(self, slack: Slack, margin: float) -> Generator[int, None, tuple[int, int]]:
        """The states that were beaten, and the switches. For an inner bound, the policy's rows are all there is."""
        block, improvement = self._block, self._improvement._replace(margin=margin)
        if slack.is_upper != self._maximise:
            block, improvement = self._chain, improvement._replace(policy=ints(len(self.policy)))
        # The block's predecessors include the chain's.
        reverse = self._reverse
        yield improve(
            block, reverse, self._candidate, slack, improvement, 6 * cost_of(block) + self.evaluator.last_cost // 2
        )
        return int(improvement.counts[BEATEN]), int(improvement.counts[SWITCHED])

    def _evaluate(
        self, is_upper: bool, reduction: float, *, top: float = 0.0, with_third: bool = False
    ) -> Generator[int, None, Evaluated | None]:
        self._move(0.0)
        chain, self._scale = self.chain(), np.abs(self.values) + self.floor
        fill_sides(chain, self._candidate, Slack(is_upper, self._share, self.floor), top, self._sides, cost_of(chain))
        yield 4 * cost_of(chain) + 20 * len(self.policy)
        return (yield from self.evaluator.solve(rows_of(chain), self._sides, self._scale, reduction, with_third))
