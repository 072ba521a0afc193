"""`R=? [ F a || F b ]` on a chain: the expected reward until `a`, among the paths that reach `b`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...base.arrays import Ints, Mask, ints
from ...base.numerics.rounding import Bounds
from ...logic.expressions.tree import ConditionalReward, Expression
from ...models.data import ModelData, Numbers, Rewards
from ...models.intervals.table import needs_probabilities
from ...models.rewards import require_own_rewards, signed_parts
from ...solvers.choice_rewards import ChoiceRewards
from ...solvers.rewards.conditional import Conditioned
from ...solvers.rewards.signed.differences import Difference
from ...solvers.solution import Accuracy, Solution, Values
from ..engines.direct import as_until
from ..engines.plan import Plan
from ..properties.combinations import WeightedSum
from ._conditional import require_defined
from ._continuous import while_staying
from .measurement import Measurement
from .rewards import structure_of


class _Given(NamedTuple):
    """A reward that is not negative, divided by the positive probability of the condition."""

    reward: Values
    condition: Solution

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        finer = accuracy._replace(tolerance=accuracy.tolerance / 2)
        above, below = self.reward.bounds(states, finer), self.condition.bounds(states, finer)
        with np.errstate(all="ignore"):
            lower = np.where(above.lower < np.inf, np.nextafter(above.lower / below.upper, 0), np.inf)
            return Bounds(lower, np.where(above.upper > 0, np.nextafter(above.upper / below.lower, np.inf), 0.0))

    def exact(self, states: Ints) -> Sequence[Fraction | float]:
        pairs = zip(self.reward.exact(states), self.condition.exact(states), strict=True)
        return [above if above == math.inf else above / below for above, below in pairs]


def _parts(data: ModelData, rewards: Rewards | None) -> list[tuple[Numbers, Numbers]]:
    """The positive rewards of the states and of the transitions, and if there are negative ones, those too."""
    if rewards is None:
        steps = data.system.graph.num_transitions
        return [(Numbers(ints(data.num_states), [Fraction(1)]), Numbers(ints(steps), [Fraction(0)]))]
    require_own_rewards(rewards, "a condition on them")
    return signed_parts(rewards.of_states(data), rewards.of_transitions(data))


def plan_conditional_reward(node: ConditionalReward, measurement: Measurement) -> Plan[Values]:
    data = measurement.context.data
    if data.system.has_intervals:
        raise needs_probabilities("a conditional reward", node.place)

    def target_of(path: Expression) -> Mask:
        query = measurement.query(path)
        return as_until(query.formula, query)[1]

    chain = Conditioned(data.system, target_of(node.path), target_of(node.condition), measurement.starts)
    weights = data.initial_probabilities if measurement.is_averaged else None
    condition = WeightedSum(chain.probability, data.initial, weights) if weights else chain.probability
    require_defined(node, measurement, ~condition.extremes(measurement.starts)[0])

    def given(of_states: Numbers, of_transitions: Numbers) -> Values:
        staying = while_staying(data, of_states) if data.exit_rates else ChoiceRewards.of(of_states)
        reward = chain.reward(staying, ChoiceRewards.of(of_transitions))
        return _Given(WeightedSum(reward, data.initial, weights) if weights else reward, condition)

    measurement.context.journal.used("direct")
    plus, *minus = (given(*part) for part in _parts(data, structure_of(node, measurement)))
    return Plan(Difference(plus, minus[0], data.system.graph.num_transitions) if minus else plus)
