"""How often a chain visits each state from an initial distribution: in all, and as a share in the long run.

The visits of a state are the sum of those of its predecessors, each times the probability of its step. So they are the
values of the reversed chain, whose rows need not sum to 1.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...base.arrays import Ints, Mask, floats, indices, mask, mask_of, offsets, owners
from ...base.direction import Direction
from ...base.graphs.graph import Graph, reachable, sources
from ...base.graphs.mecs import find_mecs
from ...base.graphs.sccs import find_sccs, group_states
from ...base.numerics.rational import fraction
from ...base.numerics.rounding import ROUNDOFF, Bounds, product, ratio
from ...models.data import ExitRates
from ...models.exact_rows import solve_nonnegative
from ...models.restriction import restricted, with_state
from ...models.system import System
from ..nonnegative import NonnegativeSystem
from ..portfolio import NoMethodLeft, current_portfolio, solving_with
from ..solution import Accuracy
from ..topological import Problem, solve_bounds
from .stationary import eliminated_shares, weighted_sums

# An elimination in wide numbers goes first if it costs at most this many passes over the rows.
_CHEAP_PASSES = 5_000
# Every share is wanted, and a second attempt at the tiny ones would cost as much as the first.
_NEGLIGIBLE = 1e-275


def _reversed(system: System, among: Mask) -> System:
    """The transitions that leave the states `among`, turned round."""
    graph, source = system.graph, sources(system.graph)
    kept = indices(among[source])
    kept = kept[np.argsort(graph.target[kept], kind="stable")]
    start = offsets(np.bincount(graph.target[kept], minlength=graph.num_states))
    return System(
        Graph(graph.num_states, graph.choice_start, start, source[kept]), system.weight[kept], system.probabilities
    )


class ExpectedVisits:
    """With `exit_rates`, the expected time in each state."""

    def __init__(self, system: System, initial: Ints, shares: Sequence[Fraction], exit_rates: ExitRates | None) -> None:
        size, self.system, self._exit_rates = system.graph.num_states, system, exit_rates
        # One more state is visited once, and draws the initial state.
        extended, self._start = with_state(system, initial, shares), mask_of([size], size + 1)
        self._unknown = reachable(extended.graph, self._start) & ~self._start
        self.bottom = find_mecs(system.graph, self._unknown[:size])
        self._reversed = _reversed(extended, np.append(self._unknown[:size] & (self.bottom.of_state < 0), True))

    def arrivals(self, states: Ints, accuracy: Accuracy) -> Bounds:
        """The visits of a transient state, and for any other the probability of entering its component there."""
        wanted = mask_of(states, len(self._unknown))
        components = find_sccs(self._reversed.graph, self._unknown, wanted)
        problem = Problem(
            self._reversed, components, wanted, self._unknown, self._start, Direction.MAX, is_stochastic=False
        )
        value = solve_bounds(problem, accuracy).value
        return Bounds(value[0::2][states], value[1::2][states])

    def exact_arrivals(self, states: Ints) -> list[Fraction]:
        size = len(self._unknown)
        found = solve_nonnegative(self._reversed, self._unknown, self._start, mask(size), mask_of(states, size))
        return [fraction(found[state]) if state in found else Fraction(0) for state in states.tolist()]

    def durations(self, states: Ints) -> Bounds:
        """How long a visit lasts, on average."""
        if self._exit_rates is None:
            return Bounds(floats(len(states), 1.0), floats(len(states), 1.0))
        time = 1 / self._exit_rates.table.nearest[self._exit_rates.position[states]]
        return Bounds(time * (1 - 4 * ROUNDOFF), time * (1 + 4 * ROUNDOFF))

    def exact_duration(self, state: int) -> Fraction:
        return 1 / self._exit_rates.of(state) if self._exit_rates else Fraction(1)

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        is_recurrent = self.bottom.of_state[states] >= 0
        lower, upper = np.where(is_recurrent, math.inf, 0.0), np.where(is_recurrent, math.inf, 0.0)
        if (is_open := self._unknown[states] & ~is_recurrent).any():
            lower[is_open], upper[is_open] = product(
                self.arrivals(states[is_open], accuracy), self.durations(states[is_open])
            )
        return Bounds(lower, upper)

    def exact(self, states: Ints) -> Sequence[Fraction | float]:
        is_recurrent = self.bottom.of_state[states] >= 0
        visits = iter(self.exact_arrivals(states[~is_recurrent]))
        listed = zip(states.tolist(), is_recurrent.tolist(), strict=True)
        return [math.inf if recurs else next(visits) * self.exact_duration(state) for state, recurs in listed]


class SteadyState:
    """The share of each state in its bottom component, times the probability of reaching that."""

    def __init__(self, visits: ExpectedVisits) -> None:
        self._visits, self._size = visits, visits.system.graph.num_states
        self._start, self._members = group_states(visits.bottom.of_state, visits.bottom.number)
        self._classes = restricted(visits.system, self._members, visits.bottom.choices)[0]

    @cached_property
    def _balance(self) -> NonnegativeSystem:
        """The equations of the stationary distribution of the jumps, whose sum in each component is 1."""
        size = len(self._members)
        every, number = mask(size, True), np.arange(size + 1, dtype=np.int32)
        return NonnegativeSystem(_reversed(self._classes, every), every, mask(size), every, number, number[:-1])

    def _jumps(self, accuracy: Accuracy) -> Bounds:
        """In proportion to how often each member is visited."""
        portfolio = current_portfolio()
        if found := self._eliminated(min(portfolio.gains.elimination_passes, _CHEAP_PASSES), accuracy):
            return found
        with suppress(NoMethodLeft), solving_with(portfolio._replace(states_for_last_resorts=0)):
            return self._balance.bounds(self._balance.sources, accuracy)
        # Any elimination in wide numbers is quicker than one in ball arithmetic.
        return self._eliminated(math.inf, accuracy) or self._balance.bounds(self._balance.sources, accuracy)

    def _eliminated(self, passes: float, accuracy: Accuracy) -> Bounds | None:
        found = eliminated_shares(self._classes, self._start, passes)
        return found if found and found.upper.max() <= found.lower.max() * (1 + accuracy.tolerance) else None

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        start, members, component = self._start, self._members, owners(self._start)
        finer, ones = Accuracy(accuracy.tolerance / 4, _NEGLIGIBLE), np.ones((len(members), 2))
        times = product(self._jumps(finer), self._visits.durations(members))
        share = ratio(times, Bounds(*(side[component] for side in weighted_sums(times, start, ones))))
        if len(start) > 2:
            reached = weighted_sums(self._visits.arrivals(members, finer), start, ones)
            share = product(share, Bounds(*(side[component] for side in reached)))
        lower, upper = floats(self._size), floats(self._size)
        lower[members], upper[members] = share.lower if len(members) > 1 else 1.0, np.minimum(share.upper, 1.0)
        return Bounds(lower[states], upper[states])

    def exact(self, states: Ints) -> Sequence[Fraction]:
        members, shares = self._members.tolist(), dict[int, Fraction]()
        jumps, arrivals = self._balance.exact(self._balance.sources), self._visits.exact_arrivals(self._members)
        times = [each * self._visits.exact_duration(state) for each, state in zip(jumps, members, strict=True)]
        for first, end in pairwise(self._start.tolist()):
            factor = sum(arrivals[first:end], Fraction(0)) / sum(times[first:end], Fraction(0))
            shares |= {members[position]: times[position] * factor for position in range(first, end)}
        return [shares.get(state, Fraction(0)) for state in states.tolist()]
