"""Each question about rewards, for rewards of any sign. Those with negative ones are reduced to questions without.

A chain solves for its positive and its negative rewards apart. Where there are choices, the two parts would pull in
different ways, so one constant is added to all rewards. That needs every path to have the same number of steps, and so
the sums until a goal and in total have a method of their own.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ....base.arrays import Ints, Mask, ints, mask
from ....base.direction import Direction
from ....base.graphs.graph import can_reach, predecessors
from ....base.graphs.mecs import find_mecs
from ....base.numerics.rounding import Bounds
from ....models.data import Numbers
from ....models.intervals.table import needs_probabilities
from ....models.system import System
from ...choice_rewards import ChoiceRewards, SignedRewards
from ...quantities import Constant, Quantity
from ...solution import Accuracy, Relabelled, Values
from ..discounting import DiscountedReward, reward_until
from ..horizon import Horizon, cumulative_reward, instantaneous_reward
from ..long_run import LongRunAverage
from .differences import Difference, Negated, Optimum
from .undefined import Wording

Solver = TypeVar("Solver", bound=Values)


class _Reduced(NamedTuple):
    """Values whose best strategy is that of another problem."""

    values: Values
    solver: Optimum

    def __getattr__(self, name: str) -> Any:
        """Nature's strategy is that of the other problem too."""
        if name != "best_order":
            raise AttributeError(name)
        return getattr(self.solver, name)

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        return self.values.bounds(states, accuracy)

    def exact(self, states: Ints) -> Sequence[Fraction | float]:
        return self.values.exact(states)

    def strategy(self) -> Ints:
        return self.solver.strategy()


def _reduced(
    system: System,
    rewards: SignedRewards,
    direction: Direction,
    solve: Callable[[ChoiceRewards, Direction], Solver],
    of_constant: Callable[[Fraction], Quantity],
    steps: int = 0,
) -> tuple[Values, Solver]:
    """The values, and the solver whose strategy achieves them. `of_constant` is the value if all rewards are equal."""
    if not rewards.losses:
        solver = solve(rewards.gains, direction)
        return solver, solver
    if not rewards.has_both_signs:
        solver = solve(rewards.losses, direction.opposite)
        return Negated(solver), solver
    graph = system.graph
    work = graph.num_transitions * (1 + steps // 10)
    if not system.is_nondeterministic:
        solver = solve(rewards.gains, direction)
        return Difference(solver, solve(rewards.losses, direction), work), solver
    assert rewards.net
    position, table = rewards.net
    # The smaller shift loses fewer digits, so one great penalty or one great prize does no harm.
    if is_negated := max(table) < -min(table):
        table = [-amount for amount in table]
    shift = -min(table)
    solver = solve(
        ChoiceRewards.of(Numbers(position, [amount + shift for amount in table])), direction.opposite_if(is_negated)
    )
    earning = (rewards.gains.position > 0) | (rewards.losses.position > 0)
    if rewards.gains.is_by_transition(system):
        earning = np.logical_or.reduceat(earning, graph.transition_start[:-1])
    is_zero = ~can_reach(predecessors(graph), graph.any_choice(earning), mask(graph.num_choices, True))
    values = Difference(solver, of_constant(shift), work, is_zero)
    return Negated(values) if is_negated else values, solver


def signed_sum(
    system: System,
    rewards: SignedRewards,
    goal: Mask | None,
    direction: Direction,
    starts: Ints | None,
    wording: Wording,
) -> Optimum:
    """As `ExpectedReward`. The strategy is for the paths from `starts`, or else from every state."""
    if not rewards.losses:
        return reward_until(system, rewards.gains, goal, direction)
    if goal is None and not rewards.has_both_signs:
        solver = reward_until(system, rewards.losses, None, direction.opposite)
        return _Reduced(Negated(solver), solver)
    if system.has_intervals:
        subject = "C with rewards of both signs" if goal is None else "a sum of negative rewards until a goal"
        raise needs_probabilities(subject, wording.place)
    from ._sums import ChainSum, SumUntil, Total

    if not system.is_nondeterministic:
        return ChainSum(system, rewards, goal, wording)
    if goal is None:
        return Total(system, rewards, direction, wording)
    everywhere = np.arange(system.graph.num_states, dtype=np.int32)
    return SumUntil(system, rewards, goal, direction, everywhere if starts is None else starts, wording)


def signed_discounted(system: System, rewards: SignedRewards, discount: Fraction, direction: Direction) -> Optimum:
    def solve(part: ChoiceRewards, way: Direction) -> DiscountedReward:
        return DiscountedReward(system, part, discount, direction=way)

    return _Reduced(*_reduced(system, rewards, direction, solve, lambda each: Constant(each / (1 - discount))))


def signed_average(
    system: System, rewards: SignedRewards, direction: Direction, durations: ChoiceRewards | None = None
) -> Optimum:
    found = find_mecs(system.graph) if rewards.losses else None
    if found and rewards.net:
        # The other rewards do not count, and might only make the shift greater.
        rewards = rewards.select(np.where(found.choices, np.arange(len(found.choices), dtype=np.int32), np.int32(-1)))

    def solve(part: ChoiceRewards, way: Direction) -> LongRunAverage:
        return LongRunAverage(system, part, direction=way, found=found, durations=durations)

    return _Reduced(*_reduced(system, rewards, direction, solve, Constant))


def _of_constant(size: int, steps: int, discount: Fraction, amount: Fraction) -> Quantity:
    if discount == 1:
        return Constant(amount * steps)
    # A high power of the discount is too long a fraction, so a single state takes the steps.
    loop, earned = System.of([[{0: Fraction(1)}]]), ChoiceRewards.of(Numbers(ints(1), [amount]))
    return Relabelled(cumulative_reward(loop, earned, steps, direction=Direction.MAX, discount=discount), ints(size))


def signed_cumulative(
    system: System, rewards: SignedRewards, steps: int, direction: Direction, discount: Fraction = Fraction(1)
) -> Horizon:
    def solve(part: ChoiceRewards, way: Direction) -> Horizon:
        return cumulative_reward(system, part, steps, direction=way, discount=discount)

    of_constant = partial(_of_constant, system.graph.num_states, steps, discount)
    values, solver = _reduced(system, rewards, direction, solve, of_constant, steps)
    return replace(solver, values=values)


def signed_instantaneous(system: System, of_states: Numbers, steps: int, direction: Direction) -> Horizon:
    if not steps or min(of_states.table) >= 0:
        return instantaneous_reward(system, of_states, steps, direction=direction)
    choice_start = system.graph.choice_start

    def solve(part: ChoiceRewards, way: Direction) -> Horizon:
        table = [Fraction(each) for each in part.amounts.exact(np.arange(part.size, dtype=np.int32))]
        return instantaneous_reward(system, Numbers(part.position[choice_start[:-1]], table), steps, direction=way)

    rewards = SignedRewards.of(of_states.repeated(choice_start))
    values, solver = _reduced(system, rewards, direction, solve, Constant, steps)
    return replace(solver, values=values)
