"""What the operators R, T and S need on a continuous-time chain."""

from __future__ import annotations

from fractions import Fraction

from ...base.arrays import ints
from ...models.data import ModelData, Numbers, Rewards
from ...models.rewards import signed_parts
from ...solvers.choice_rewards import ChoiceRewards, Listed, SignedRewards
from ...solvers.continuous.rewards import RewardRates, TimedReward
from ...solvers.rewards.signed.differences import Difference
from ...solvers.solution import Values
from ..engines.timed import rated_chain


def _rates(
    data: ModelData, rewards: Rewards | None, *, on_jumps: bool = True, per_visit: bool = False
) -> list[RewardRates]:
    """Those of the positive rewards, and if there are negative ones, theirs. With no structure, the reward is time."""
    assert data.exit_rates
    of_states = rewards.of_states(data) if rewards else Numbers(ints(data.num_states, 1), [Fraction(0), Fraction(1)])
    nothing = Numbers(ints(data.system.graph.num_transitions), [Fraction(0)])
    parts = signed_parts(of_states, rewards.of_transitions(data) if rewards and on_jumps else nothing)
    return [RewardRates(data.system, data.exit_rates, *part, per_visit) for part in parts]


def rewards_per_visit(data: ModelData, rewards: Rewards | None) -> SignedRewards:
    gains, *losses = (part.of_choices() for part in _rates(data, rewards, per_visit=True))
    return SignedRewards(gains, losses[0] if losses else None)


def while_staying(data: ModelData, of_states: Numbers) -> ChoiceRewards:
    """What each state earns until its next jump, at these rates."""
    assert data.exit_rates
    return RewardRates(data.system, data.exit_rates, of_states, per_visit=True).of_choices()


def timed_reward(data: ModelData, rewards: Rewards | None, time: Fraction, *, cumulative: bool) -> Values:
    if not time and cumulative:
        return Listed(Numbers(ints(data.num_states), [Fraction(0)]))
    parts = _rates(data, rewards, on_jumps=cumulative)
    if not time:
        return Listed(rewards.of_states(data) if rewards else parts[0].of_states)
    chain = rated_chain(data)
    plus, *minus = (TimedReward(chain, rates, time, cumulative) for rates in parts)
    return Difference(plus, minus[0], 0) if minus else plus
