"""The optimal *gain*, or reward per step in the long run, of end components.

For any vector h, the *bias*, the gain lies between the least and the greatest change that one step makes to h (Odoni,
Operations Research 1969). Relative value iteration looks for an h that brings the two together. In continuous time,
the change in each state is divided by how long that state lasts. The components on which that is slow go to the methods
in `Gains._approach`, one after the other.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Floats, Ints, Mask, best_of_groups, floats, indices, mask, mask_of, offsets, owners
from ...base.direction import Direction
from ...base.graphs.assumptions import assume_moves, assume_offsets, assume_rows
from ...base.graphs.graph import Graph, predecessors, sources
from ...base.kernels.kernel import assuming, kernel
from ...base.numerics.balls import with_enough_bits
from ...base.numerics.rational import fraction
from ...base.numerics.rounding import ROUNDOFF, Bounds, enclose, ratio
from ...base.supervision import checkpoint
from ...models.exact_rows import ExactRows
from ...models.restriction import restricted
from ...models.system import System
from ..beyond_doubles import BALLS
from ..choice_rewards import ChoiceRewards, RoundedRewards, assume_rewards
from ..cyclic.method import USEFUL_TOLERANCE
from ..cyclic.policies import busiest_share, lead_to
from ..equations import INFINITY, LARGEST, outer_side
from ..methods import note_method
from ..portfolio import GainTuning, NoMethodLeft, current_portfolio, solving_with
from ..solution import Accuracy
from ._ball_gains import BallGains
from ._discounted import NEGLIGIBLE, EndComponents, discounted_gains
from ._renewal import Renewal, recurrent_references
from .stationary import STATIONARY, eliminated_shares, weighted_sums

# Taking only this share of each step makes a periodic component converge.
_DAMPING = 0.75
# More than the error of a row whose probabilities underflow.
_UNDERFLOW = 1e-200
_SWEEPS_PER_CALL = 10
# A sample path is as long as one that is to find its way among this many states.
_SAMPLED_STATES = 1_000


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


class _Selected(NamedTuple):
    """The components whose bounds are loose, and the originals of their states and choices."""

    is_loose: Mask
    states: Ints
    choices: Ints
    components: EndComponents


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
        return np.asarray(~(self._current.upper <= self._current.lower * (1.0 + tolerance) + NEGLIGIBLE))

    def _approach(self, accuracy: Accuracy) -> None:
        """Tighten the bounds by the methods that work in floating point."""
        tuning, rewards, tolerance = current_portfolio().gains, self._rewards.rounded(accuracy), accuracy.tolerance
        if rewards.amount.max() > LARGEST or not self._loose(tolerance).any():
            return
        durations, is_chain = self._durations.rounded(accuracy), not self._system.graph.has_choices
        self._iterate(rewards, durations, tolerance, tuning)
        if is_chain and tuning.renews and self._renews_often(self._loose(tolerance), tuning):
            with suppress(NoMethodLeft), solving_with(current_portfolio()._replace(states_for_last_resorts=0)):
                self._renew(self._loose(tolerance), accuracy)
        if (tuning.discounts or not is_chain) and (is_loose := self._loose(tolerance)).any():
            self._discount(self._select(is_loose, rewards, durations), tolerance)
        tolerance = max(tolerance, USEFUL_TOLERANCE)
        if is_chain and (is_loose := self._loose(tolerance)).any():
            self._weigh(self._select(is_loose, rewards, durations), tuning.elimination_passes)
        if is_chain and tuning.renews and self._loose(tolerance).any():
            self._renew(self._loose(tolerance), accuracy)

    def _renews_often(self, is_loose: Mask, tuning: GainTuning) -> bool:
        """Whether the chain is large, and mostly in one state, as a reliable system is."""
        if not is_loose.any() or np.diff(self._start)[is_loose].max() < tuning.states_to_renew_first:
            return False
        rows = self._system.graph, self._system.weight, self._system.probabilities.nearest
        return busiest_share(*rows, self._start[:-1][is_loose], _SAMPLED_STATES) > tuning.share_to_renew_first

    def _renew(self, is_loose: Mask, accuracy: Accuracy) -> None:
        references = recurrent_references(self._system, self.chosen)
        references = references[np.argsort(self._of_state[references])][is_loose]
        found = self._renewal(references).gain_bounds(accuracy._replace(tolerance=accuracy.tolerance / 8))
        self._tighten(is_loose, found, "renewal")

    def _tighten(self, is_loose: Mask, found: Bounds, method: str) -> None:
        lower, upper = self._current.lower, self._current.upper
        lower[is_loose], upper[is_loose] = np.fmax(lower[is_loose], found.lower), np.fmin(upper[is_loose], found.upper)
        note_method(int(np.diff(self._start).max()), method)

    def _select(self, is_loose: Mask, rewards: RoundedRewards, durations: RoundedRewards) -> _Selected:
        graph, states = self._system.graph, indices(is_loose[self._of_state])
        system, choices = self._system, np.arange(graph.num_choices, dtype=np.int32)
        if not is_loose.all():
            system, choices = restricted(system, states, mask(graph.num_choices, True))
        amounts = (each.amount.reshape(-1, 2)[each.position[choices]] for each in (rewards, durations))
        components = EndComponents(system, offsets(np.diff(self._start)[is_loose]), *amounts)
        return _Selected(is_loose, states, choices, components)

    def _discount(self, selected: _Selected, tolerance: float) -> None:
        is_loose, states, choices, components = selected
        policy = self.chosen[states] - self._system.graph.choice_start[states]
        merit = self._direction.sign * self._current.change[states]
        if found := discounted_gains(components, self._direction, policy, merit, tolerance):
            # The inner bound goes with the policy.
            (self._current.lower if self._direction is Direction.MAX else self._current.upper)[is_loose] = math.nan
            self.chosen[states] = choices[components.system.graph.choice_start[:-1] + policy]
            self._tighten(is_loose, *found)

    def _weigh(self, selected: _Selected, passes: float) -> None:
        """The gain of a chain is its reward over its duration, each weighted by the stationary distribution."""
        system, start, rewards, durations = selected.components
        if shares := eliminated_shares(system, start, passes):
            found = ratio(weighted_sums(shares, start, rewards), weighted_sums(shares, start, durations))
            self._tighten(selected.is_loose, found, STATIONARY)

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

    def _iterate(
        self, rewards: RoundedRewards, durations: RoundedRewards, tolerance: float, tuning: GainTuning
    ) -> None:
        """Sweep for as long as the gaps promise to close soon."""
        system, current, before = self._system, self._current, math.inf
        rows = system.graph, system.weight, system.probabilities.nearest, rewards, durations
        components = _Components(*rows, self._direction.sign, len(current.lower), self._start)
        note_method(int(np.diff(self._start).max()), "relative value iteration")
        while tuning.sweeps_to_halve:
            for done in range(0, tuning.sweeps_to_halve, _SWEEPS_PER_CALL):
                checkpoint("finding long-run averages")
                count = min(tuning.sweeps_to_halve - done, _SWEEPS_PER_CALL)
                _iterate_biases(components, current, tolerance, count, count * system.graph.num_transitions)
                if not self._loose(tolerance).any():
                    return
            gap = float((current.upper - current.lower)[self._loose(tolerance)].sum())
            if not gap < before / 2:
                return
            before = gap

    def _evaluate(self, references: Ints, states: Ints) -> tuple[NDArray[Any], NDArray[Any]]:
        """The exact gain of each component and bias of `states`, if the policy leads to one reference in each."""
        gains, reward, time = self._renewal(references).exact(states)
        gain = np.zeros(len(self._start) - 1, gains.dtype)
        gain[self._of_state[references]] = gains
        return gain, reward - gain[self._of_state[states]] * time

    def _best_references(self) -> Ints:
        """Make the policy lead to the best of its bottom components in each end component, and give a state of that."""
        system, size = self._system, len(self.chosen)
        references = recurrent_references(system, self.chosen)
        if len(references) >= len(self._start):
            gains = self._renewal(references).exact(references[:0])[0]
            references = references[best_of_groups(self._of_state[references], int(self._direction.sign) * gains)]
            lead_to(predecessors(system.graph), self.chosen, mask_of(references, size))
        return references

    @cached_property
    def _exact_gains(self) -> list[Fraction]:
        graph = self._system.graph
        states = np.arange(graph.num_states if graph.has_choices else 0, dtype=np.int32)
        if graph.has_choices and np.isinf(self._current.upper).all():
            # Floating point finds a nearly optimal policy cheaply, which leaves few rounds to do in fractions.
            self._approach(Accuracy(1e-6, 1e-100))
        gain, bias = self._evaluate(self._best_references(), states)
        while self._improve(bias.tolist()):
            gain, bias = self._evaluate(self._best_references(), states)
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
