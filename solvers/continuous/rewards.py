"""Rewards in continuous time: those of states accrue with time, and those of transitions with each jump."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from ...base.arrays import Floats, Ints, Mask, floats, indices, ints, mask, mask_of
from ...base.errors import InputError
from ...base.graphs.graph import can_reach, predecessors, reachable
from ...base.numerics.rounding import FLOOR, ROUNDOFF, Bounds, enclose
from ...models.data import ExitRates, Numbers
from ...models.system import System
from ..choice_rewards import ChoiceRewards
from ..quantities import NoExactValue
from ..solution import Accuracy
from .transient import transient_bounds
from .uniformised import RatedChain, Uniformised

_SMALLEST_REWARD, _LARGEST_REWARD = 1e-100, 1e100


def _doubles(numbers: Numbers) -> Floats:
    """Within the range, no product with a rate or a probability leaves the range of doubles."""
    values = enclose(numbers.table).upper[numbers.position]
    if values.max() > _LARGEST_REWARD or values[values > 0].min(initial=1) < _SMALLEST_REWARD:
        raise InputError(f"on a ctmc, a reward must be 0 or between {_SMALLEST_REWARD:g} and {_LARGEST_REWARD:g}")
    return values


@dataclass(frozen=True)
class RewardRates:
    """What each state earns in a unit of time, on average. If `per_visit`, what it earns until its next jump."""

    system: System
    exit_rates: ExitRates
    of_states: Numbers
    of_transitions: Numbers | None = None
    per_visit: bool = False

    @cached_property
    def _nearest(self) -> Floats:
        system, total = self.system, _doubles(self.of_states)
        rate = self.exit_rates.table.nearest[self.exit_rates.position]
        if self.of_transitions and any(self.of_transitions.table):
            terms = _doubles(self.of_transitions) * system.probabilities.nearest[system.weight]
            total += rate * np.add.reduceat(terms, system.graph.transition_start[:-1])
        return total / rate if self.per_visit else total

    @property
    def is_positive(self) -> Mask:
        return self._nearest > 0

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        start = self.system.graph.transition_start
        error = (start[states + 1] - start[states] + 12) * ROUNDOFF
        return Bounds(self._nearest[states] * (1 - error), self._nearest[states] * (1 + error))

    def _exact(self, state: int) -> Fraction:
        system, rate = self.system, self.exit_rates.of(state)
        total: Fraction = self.of_states.table[self.of_states.position[state]]
        if self.of_transitions:
            position, table = self.of_transitions
            for transition in system.graph.transitions(state):
                if reward := table[position[transition]]:
                    total += rate * system.probabilities[system.weight[transition]] * reward
        return total / rate if self.per_visit else total

    def exact(self, states: Ints) -> Sequence[Fraction]:
        return list(map(self._exact, states.tolist()))

    def of_choices(self) -> ChoiceRewards:
        """For the embedded chain, with an entry for each state that earns."""
        earning, position = indices(self.is_positive), ints(len(self._nearest))
        position[earning] = np.arange(1, len(earning) + 1, dtype=np.int32)
        return ChoiceRewards(position, len(earning) + 1, _Amounts(self, earning))


@dataclass(frozen=True)
class _Amounts:
    rates: RewardRates
    earning: Ints

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        lower, upper = self.rates.bounds(self.earning, accuracy)
        return Bounds(np.append(0.0, lower)[states], np.append(0.0, upper)[states])

    def exact(self, states: Ints) -> Sequence[Fraction]:
        amounts = iter(self.rates.exact(self.earning[states[states > 0] - 1]))
        return [next(amounts) if entry else Fraction(0) for entry in states.tolist()]


@dataclass(frozen=True)
class TimedReward:
    """The expected rate of reward at a positive time, or if `cumulative` the reward until then."""

    chain: RatedChain
    rates: RewardRates
    time: Fraction
    cumulative: bool

    @cached_property
    def _is_positive(self) -> Mask:
        graph = self.chain.system.graph
        return can_reach(predecessors(graph), self.rates.is_positive, mask(graph.num_choices, True))

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        system, moves = self.chain.system, self._is_positive
        lower, upper, is_open = floats(len(states)), floats(len(states)), moves[states]
        if is_open.any():
            reached = reachable(system.graph, mask_of(states[is_open], len(moves)), moves)
            steps = Uniformised(self.chain, indices(reached & moves), indices(reached & ~moves), self.time)
            final, scale = self.rates.bounds(steps.states, accuracy), float(self.time) if self.cumulative else 1.0
            found = transient_bounds(steps, final, states[is_open], accuracy, cumulative=self.cumulative)
            lower[is_open] = np.maximum(found.lower * scale * (1 - 4 * ROUNDOFF) - FLOOR, 0.0)
            upper[is_open] = found.upper * scale * (1 + 4 * ROUNDOFF) + FLOOR
        return Bounds(lower, upper)

    def exact(self, states: Ints) -> Sequence[Fraction]:
        if self._is_positive[states].any():
            raise NoExactValue
        return [Fraction(0)] * len(states)
