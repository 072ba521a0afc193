"""The optimal *gain*, or reward per step in the long run, of end components.

For any vector h, the *bias*, the gain lies between the least and the greatest change that one step makes to h (Odoni,
Operations Research 1969). Relative value iteration looks for an h that brings the two together. Where it is slow, h
comes from evaluating a policy, which makes it policy iteration for communicating MDPs (Haviv and Puterman, 1991).
In continuous time, the change in each state is divided by how long that state lasts.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Floats, Ints, Mask, best_of_groups, floats, indices, mask_of, owners
from ...base.direction import Direction
from ...base.graphs.assumptions import assume_moves, assume_offsets, assume_rows
from ...base.graphs.graph import Graph, sources
from ...base.kernels.kernel import assuming, kernel
from ...base.numerics.balls import with_enough_bits
from ...base.numerics.rational import fraction
from ...base.numerics.rounding import ROUNDOFF, Bounds, enclose
from ...base.supervision import checkpoint
from ...models.exact_rows import ExactRows
from ...models.system import System
from ..beyond_doubles import BALLS
from ..choice_rewards import ChoiceRewards, RoundedRewards, assume_rewards
from ..equations import INFINITY, LARGEST, outer_side
from ..methods import note_method
from ..portfolio import NoMethodLeft, current_portfolio
from ..race import USEFUL_TOLERANCE
from ..solution import Accuracy
from ._ball_gains import BallGains
from ._renewal import Renewal, hasten_to, lead_to, most_visited, recurrent_references

# Taking only this share of each step makes a periodic component converge.
_DAMPING = 0.75
# More than the error of a row whose probabilities underflow.
_UNDERFLOW = 1e-200
_SWEEPS_PER_CALL = 10
_IDLE_ROUNDS = 20
# On a small component, ball arithmetic takes over once rounding has explained the gaps in this many rounds.
_BLURRED_ROUNDS = 3
# The steps that one change to a policy must save. They grow while the gaps do not shrink.
_LEAST_PATIENCE, _MOST_PATIENCE = 10**4, 10**9


class _Components(NamedTuple):
    graph: Graph
    weight: Ints
    probability: Floats
    rewards: RoundedRewards
    durations: RoundedRewards
    sign: float  # That of the direction.
    number: int
    start: Ints


class _Iterate(NamedTuple):
    bias: Floats
    change: Floats
    chosen: Ints  # It achieves the lower bound, or the upper one when minimising.
    lower: Floats
    upper: Floats
    outer: Floats  # The least upper bound so far, or the greatest lower one when minimising. No policy beats it.


def _sweep(components: _Components, component: int, current: _Iterate) -> None:
    graph, weight, probability, rewards, durations, sign, _, start = components
    bias, least, most = current.bias, INFINITY, -INFINITY
    changes = times = time = 0.0
    for state in range(start[component], start[component + 1]):
        best = -INFINITY
        for choice in range(graph.choice_start[state], graph.choice_start[state + 1]):
            first, end = graph.transition_start[choice], graph.transition_start[choice + 1]
            paid, timed = 2 * rewards.position[choice], 2 * durations.position[choice]
            change = size = rewards.amount[paid]
            for transition in range(first, end):
                term = probability[weight[transition]] * (bias[graph.target[transition]] - bias[state])
                change, size = change + term, size + abs(term)
            time = durations.amount[timed]
            relative = (end - first + 10) * ROUNDOFF + (durations.amount[timed + 1] - time) / time
            error = size * relative + (rewards.amount[paid + 1] - rewards.amount[paid]) + _UNDERFLOW
            if (sign * change - error) / time > best:
                best, current.change[state], current.chosen[state] = (sign * change - error) / time, change, choice
            most = max(most, (sign * change + error) / time)
        least = min(least, best)
        changes, times = changes + current.change[state], times + time
    current.lower[component] = max(least if sign > 0 else -most, 0.0)
    current.upper[component] = most if sign > 0 else -least
    for state in range(start[component], start[component + 1]):
        time = durations.amount[2 * durations.position[current.chosen[state]]]
        bias[state] += _DAMPING * (current.change[state] - time * changes / times)


def _recall_outer_bound(components: _Components, component: int, current: _Iterate, tolerance: float) -> None:
    """Use an earlier bias's bound if that is enough. Until then, the gap should show how good the present bias is."""
    lower, upper = current.lower[component], current.upper[component]
    if components.sign > 0:
        upper = current.outer[component] = min(current.outer[component], upper)
    else:
        lower = current.outer[component] = max(current.outer[component], lower)
    if upper <= lower * (1.0 + tolerance):
        current.lower[component], current.upper[component] = lower, upper


def _assume_end_components(components: _Components) -> None:
    graph, weight, probability, rewards, durations, _, number, start = components
    assume_rows(graph, weight, probability)
    assume_moves(graph, np.arange(graph.num_states, dtype=np.int32))
    assume_rewards(rewards, graph.num_choices)
    assume_rewards(durations, graph.num_choices)
    assert durations.amount[2 * durations.position].all(), "each choice takes some time"
    assume_offsets(start, number, graph.num_states, "states of the components")
    of_state = owners(start)
    assert (of_state[graph.target] == of_state[sources(graph)]).all(), "no transition leaves its component"


@assuming(_assume_end_components)
@kernel
def _iterate_biases(components: _Components, current: _Iterate, tolerance: float, sweeps: int, budget: int) -> int:
    for component in range(components.number):
        for _ in range(sweeps):
            if current.upper[component] <= current.lower[component] * (1.0 + tolerance):
                break
            _sweep(components, component, current)
            _recall_outer_bound(components, component, current, tolerance)
    return 0


class Gains:
    """`system` consists of end components, whose states begin at the entries of `start`. Every gain is positive.

    As a table of amounts, its entry 0 is 0, and entry i + 1 is the gain of component i.
    Only a chain may have `durations`.
    """

    def __init__(
        self, system: System, start: Ints, rewards: ChoiceRewards, direction: Direction, durations: ChoiceRewards | None
    ) -> None:
        self._system, self._start, self._rewards, self._direction = system, start, rewards, direction
        self._durations = durations or ChoiceRewards.of_steps(system.graph.num_choices)
        graph, number = system.graph, len(start) - 1
        self._of_state = owners(start)
        # A choice for each state that achieves what `bounds` or `exact` last returned.
        self.chosen = graph.choice_start[:-1].copy()
        size, bounds = graph.num_states, (floats(number), floats(number, math.inf))
        self._current = _Iterate(
            floats(size), floats(size), self.chosen, *bounds, bounds[outer_side(direction.sign)].copy()
        )

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        self._approach(accuracy)
        is_loose = self._loose(max(accuracy.tolerance, USEFUL_TOLERANCE))
        if is_loose.any() and not self._bound_in_balls(is_loose, accuracy.tolerance):
            return enclose(self.exact(states))
        return Bounds(np.append(0.0, self._current.lower)[states], np.append(0.0, self._current.upper)[states])

    def exact(self, states: Ints) -> Sequence[Fraction]:
        gains = [Fraction(0), *self._exact_gains]
        return [gains[entry] for entry in states.tolist()]

    def _loose(self, tolerance: float) -> Mask:
        return np.asarray(~(self._current.upper <= self._current.lower * (1.0 + tolerance)))

    def _approach(self, accuracy: Accuracy) -> None:
        """Tighten the bounds for as long as floating point makes progress."""
        system, current, rewards = self._system, self._current, self._rewards.rounded(accuracy)
        portfolio, rounds = current_portfolio(), 0
        if (
            not portfolio.gains.most_rounds
            or rewards.amount.max() > LARGEST
            or not self._loose(accuracy.tolerance).any()
        ):
            return
        rows = system.graph, system.weight, system.probabilities.nearest, rewards, self._durations.rounded(accuracy)
        components = _Components(*rows, self._direction.sign, len(current.lower), self._start)
        finer, size = accuracy._replace(tolerance=accuracy.tolerance / 8), int(np.diff(self._start).max())
        least, idle, blurred, patience, former = math.inf, 0, 0, _LEAST_PATIENCE, None
        note_method(size, "relative value iteration")
        gap = self._iterate(components, accuracy.tolerance, portfolio.gains.first_sweeps)
        while gap and idle < _IDLE_ROUNDS and rounds < portfolio.gains.most_rounds:
            least, idle, rounds = min(least, gap), 0 if gap < 0.99 * least else idle + 1, rounds + 1
            blurred += gap < 100 * ROUNDOFF * np.abs(current.bias).max()
            if blurred == _BLURRED_ROUNDS and size <= portfolio.states_for_balls:
                return
            is_loose, references = self._loose(accuracy.tolerance), self._promising()
            if not system.graph.has_choices:
                renewal = self._renewal(references[is_loose])
                current.lower[is_loose], current.upper[is_loose] = renewal.gain_bounds(finer)
                note_method(size, "renewal")
                return
            if idle > _IDLE_ROUNDS // 2:
                patience = min(10 * patience, _MOST_PATIENCE)
            former = self._adopt_better(references, references if former is None else former, is_loose, patience, finer)
            note_method(size, "policy iteration with renewal")
            if not np.abs(current.bias).max() < LARGEST:
                current.upper[is_loose], current.bias[:] = math.inf, 0.0
                return
            gap = self._iterate(components, accuracy.tolerance, math.inf)

    def _bound_in_balls(self, is_loose: Mask, tolerance: float) -> bool:
        rewards, among = (self._system, self._rewards, self._durations), is_loose[self._of_state]
        if among.sum() > current_portfolio().states_for_last_resorts:
            raise NoMethodLeft
        solver = partial(BallGains, *rewards, self._of_state, among, self.chosen, self._direction)
        found = with_enough_bits(lambda _: solver().bounds(tolerance))
        if found:
            self._current.lower[is_loose], self._current.upper[is_loose] = found
            note_method(int(np.diff(self._start).max()), BALLS)
        return found is not None

    def _renewal(self, references: Ints) -> Renewal:
        return Renewal(self._system, self._rewards, self._durations, self.chosen, references)

    def _promising(self) -> Ints:
        """For each component, the state where the policy ends up from where it does best."""
        merit = self._direction.sign * self._current.change
        return most_visited(self._system, self.chosen, best_of_groups(self._of_state, merit), np.diff(self._start))

    def _adopt_better(self, first: Ints, second: Ints, is_loose: Mask, patience: int, accuracy: Accuracy) -> Ints:
        """Lead the policy to the reference that gives the better gain in each loose component, and take its bias."""
        among, greedy, found = is_loose[self._of_state], self.chosen.copy(), []
        for references in (first, second)[: 1 + (first != second)[is_loose].any()]:
            self.chosen[:] = greedy
            hasten_to(self._system, self.chosen, mask_of(references, len(among)) | ~among, patience)
            with np.errstate(all="ignore"):
                found.append(self._evaluate(references[is_loose], indices(among), accuracy))
        (gain, bias), (other_gain, other_bias) = found[0], found[-1]
        is_first = self._direction.sign * gain > self._direction.sign * other_gain
        self._current.bias[among] = np.where(is_first[self._of_state[among]], bias, other_bias)
        return np.where(is_first, first, second)

    def _iterate(self, components: _Components, tolerance: float, most_sweeps: float) -> float:
        """Sweep while that pays. Returns the sum of the gaps that are still too wide."""
        sweeps, before = int(min(current_portfolio().gains.sweeps_to_halve, most_sweeps)), math.inf
        while True:
            for done in range(0, sweeps, _SWEEPS_PER_CALL):
                checkpoint("finding long-run averages")
                count = min(sweeps - done, _SWEEPS_PER_CALL)
                _iterate_biases(components, self._current, tolerance, count, count * components.graph.num_transitions)
                if not self._loose(tolerance).any():
                    return 0.0
            gap = float((self._current.upper - self._current.lower)[self._loose(tolerance)].sum())
            most_sweeps -= sweeps
            if not gap < before / 2 or most_sweeps <= 0:
                return gap
            before = gap

    def _evaluate(self, references: Ints, states: Ints, accuracy: Accuracy | None) -> tuple[NDArray[Any], NDArray[Any]]:
        """The gain of each component and the bias of `states`, if the policy leads to one reference in each."""
        gains, reward, time = self._renewal(references).estimates(states, accuracy)
        gain = np.zeros(len(self._start) - 1, gains.dtype)
        gain[self._of_state[references]] = gains
        return gain, reward - gain[self._of_state[states]] * time

    def _best_references(self) -> Ints:
        """Make the policy lead to the best of its bottom components in each end component, and give a state of that."""
        system, size = self._system, len(self.chosen)
        references = recurrent_references(system, self.chosen)
        if len(references) >= len(self._start):
            gains = self._renewal(references).estimates(references[:0], None)[0]
            references = references[best_of_groups(self._of_state[references], int(self._direction.sign) * gains)]
            lead_to(system, self.chosen, mask_of(references, size))
        return references

    @cached_property
    def _exact_gains(self) -> list[Fraction]:
        graph = self._system.graph
        states = np.arange(graph.num_states if graph.has_choices else 0, dtype=np.int32)
        if graph.has_choices and np.isinf(self._current.upper).all():
            # Floating point finds a nearly optimal policy cheaply, which leaves few rounds to do in fractions.
            self._approach(Accuracy(1e-6, 1e-100))
        gain, bias = self._evaluate(self._best_references(), states, None)
        while self._improve(bias.tolist()):
            gain, bias = self._evaluate(self._best_references(), states, None)
        gains = list(map(fraction, gain))
        self._current.lower[:], self._current.upper[:] = enclose(gains)
        return gains

    def _improve(self, bias: list[Any]) -> bool:
        """Switch to strictly better choices, and return whether there were any."""
        graph, rows, earned = self._system.graph, ExactRows(self._system), self._rewards.rationals()
        before = self.chosen.copy()
        for state in indices(np.diff(graph.choice_start) > 1).tolist():
            checkpoint()
            worth = {
                choice: earned(choice) + sum(share * bias[target] for target, share in row)
                for choice, row in zip(graph.choices(state), rows[state], strict=True)
            }
            best = self._direction.best(worth, key=worth.__getitem__)
            if worth[best] != worth[int(before[state])]:
                self.chosen[state] = best
        return not np.array_equal(before, self.chosen)
