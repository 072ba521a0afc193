"""What the operators R, T and S need on a continuous-time chain."""

from __future__ import annotations

from fractions import Fraction

from ...base.arrays import ints
from ...models.data import ModelData, Numbers, Rewards
from ...models.rewards import state_rewards, transition_rewards
from ...solvers.choice_rewards import ChoiceRewards, Listed
from ...solvers.continuous.rewards import RewardRates, TimedReward
from ...solvers.solution import Values
from ..engines.timed import rated_chain


def _rates(data: ModelData, rewards: Rewards | None, *, on_jumps: bool = True, per_visit: bool = False) -> RewardRates:
    """With no structure, the reward is time."""
    assert data.exit_rates
    time = Numbers(ints(data.num_states, 1), [Fraction(0), Fraction(1)])
    of_states = state_rewards(data, rewards) if rewards else time
    of_transitions = transition_rewards(data, rewards) if rewards and on_jumps else None
    return RewardRates(data.system, data.exit_rates, of_states, of_transitions, per_visit)


def rewards_per_visit(data: ModelData, rewards: Rewards | None) -> ChoiceRewards:
    return _rates(data, rewards, per_visit=True).of_choices()


def timed_reward(data: ModelData, rewards: Rewards | None, time: Fraction, *, cumulative: bool) -> Values:
    rates = _rates(data, rewards, on_jumps=cumulative)
    if time:
        return TimedReward(rated_chain(data), rates, time, cumulative)
    return Listed(Numbers(ints(data.num_states), [Fraction(0)]) if cumulative else rates.of_states)
