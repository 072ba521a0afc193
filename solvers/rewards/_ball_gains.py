"""The optimal gains of end components in ball arithmetic, for where doubles cannot hold their biases.

It is policy iteration. The policy's own gain is one bound, and the greatest change that a step makes to its bias is
the other.
"""

from __future__ import annotations

from collections.abc import Callable

from ...base.arrays import Ints, Mask, indices, mask_of
from ...base.direction import Direction
from ...base.graphs.graph import predecessors
from ...base.linear.in_balls import solve_in_balls
from ...base.numerics.balls import Ball, ball, enclose_balls, is_accurate
from ...base.numerics.rational import fraction
from ...base.numerics.rounding import Bounds
from ...base.supervision import checkpoint
from ...models.exact_rows import ExactRows
from ...models.system import System
from ..choice_rewards import ChoiceRewards
from ..cyclic.policies import lead_to
from ._renewal import recurrent_references

_REWARD, _TIME = -1, -2


def _amounts(rewards: ChoiceRewards) -> Callable[[int], Ball]:
    exact = rewards.rationals()
    return lambda choice: ball(fraction(exact(choice)))


class BallGains:
    """For the components of the states `among`. It starts from the choices in `chosen`, and improves them there."""

    def __init__(
        self,
        system: System,
        rewards: ChoiceRewards,
        durations: ChoiceRewards,
        of_state: Ints,
        among: Mask,
        chosen: Ints,
        direction: Direction,
    ) -> None:
        self._system, self._of_state, self._among, self._chosen = system, of_state.tolist(), among, chosen
        self._sign, self._states = int(direction.sign), indices(among).tolist()
        exact_rows, earned, lasts = ExactRows(system, ball), _amounts(rewards), _amounts(durations)
        self._rows = {
            choice: (earned(choice), lasts(choice), row)
            for state in self._states
            for choice, row in zip(system.graph.choices(state), exact_rows[state], strict=True)
        }

    def _until_references(self, references: set[int]) -> list[dict[int, Ball]]:
        """The expected reward and time from each state until the next visit to a reference state."""
        rows: dict[int, dict[int, Ball]] = {}
        for state in self._states:
            reward, time, row = self._rows[int(self._chosen[state])]
            rows[state] = entries = {_REWARD: reward, _TIME: time}
            for successor, probability in row:
                if successor not in references:
                    entries[successor] = entries.get(successor, 0) + probability
        return solve_in_balls(rows, [_REWARD, _TIME])

    def _evaluate(self, tolerance: float) -> tuple[dict[int, Ball], dict[int, Ball]] | None:
        """The gain by component and the bias by state, once the policy leads to its best bottom component in each."""
        while True:
            recurrent = recurrent_references(self._system, self._chosen)
            references = set(recurrent[self._among[recurrent]].tolist())
            reward, time = self._until_references(references)
            gains = {state: reward[state] / time[state] for state in references}
            if not all(is_accurate(gain, tolerance) for gain in gains.values()):
                return None
            ranked = sorted(references, key=lambda state: self._sign * gains[state].mid())
            best = {self._of_state[state]: state for state in ranked}
            if len(best) == len(references):
                gain = {component: gains[state] for component, state in best.items()}
                bias = {state: (reward[state] - gain[self._of_state[state]] * time[state]).mid() for state in reward}
                return gain, bias | dict.fromkeys(references, ball(0.0))
            goal = mask_of(list(best.values()), len(self._among)) | ~self._among
            lead_to(predecessors(self._system.graph), self._chosen, goal)

    def _improve(self, limit: dict[int, Ball], bias: dict[int, Ball]) -> bool | None:
        """Switch where a step may change the bias by more than `limit`. None if the policy's own choice may."""
        has_switched = False
        for state in self._states:
            checkpoint()
            excess = {}
            for choice in self._system.graph.choices(state):
                reward, time, row = self._rows[choice]
                change = sum((probability * (bias[target] - bias[state]) for target, probability in row), reward)
                excess[choice] = self._sign * (change - time * limit[self._of_state[state]])
            if not excess[int(self._chosen[state])] <= 0:
                return None
            if not all(each <= 0 for each in excess.values()):
                self._chosen[state], has_switched = max(excess, key=lambda choice: excess[choice].mid()), True
        return has_switched

    def bounds(self, tolerance: float) -> Bounds | None:
        """By component, in ascending order. None if more bits are needed."""
        for _ in range(len(self._states) + 100):
            found = self._evaluate(tolerance / 8)
            if found is None:
                return None
            gain, bias = found
            limit = {component: (own * (1 + self._sign * ball(tolerance / 4))).mid() for component, own in gain.items()}
            has_switched = self._system.graph.has_choices and self._improve(limit, bias)
            if has_switched is None:
                return None
            if not has_switched:
                inner, outer = ([side[component] for component in sorted(gain)] for side in (gain, limit))
                return enclose_balls(inner, outer) if self._sign > 0 else enclose_balls(outer, inner)
        return None
