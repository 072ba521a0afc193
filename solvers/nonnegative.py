"""The system x = Bx that unambiguous products and refined chains lead to.

B is non-negative, but a row may sum to more than 1. Each component is transient, with spectral radius below 1, or
recurrent, with radius 1 and nothing of value after it. In a recurrent one, the values of its *cut* sum to 1. With one
value pinned, the rest of it is transient, so it is solved like the others and then scaled.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Floats, Ints, Mask, best_of_groups, floats, indices, mask_of, offsets, owners, spans
from ..base.direction import Direction
from ..base.graphs.assumptions import assume_rows
from ..base.graphs.graph import Graph
from ..base.graphs.sccs import SCCs, find_sccs
from ..base.kernels.kernel import assuming, kernel
from ..base.numerics.rational import Rational, fraction, rational
from ..base.numerics.rounding import FLOOR, ROUNDOFF, Bounds
from ..base.supervision import checkpoint
from ..models.exact_rows import solve_nonnegative
from ..models.system import System
from .solution import Accuracy
from .topological import Problem, solve_bounds

_POWER_STEPS = 24


@assuming(assume_rows)
@kernel
def _take_power_step(graph: Graph, weight: Ints, probability: Floats, among: Mask, old: Floats, new: Floats) -> int:
    """Add the products of B with a vector on its left and one on its right, which are stored side by side."""
    for node in range(graph.num_states):
        if among[node]:
            for transition in range(graph.transition_start[node], graph.transition_start[node + 1]):
                successor, entry = graph.target[transition], probability[weight[transition]]
                if among[successor]:
                    new[2 * successor] += entry * old[2 * node]
                    new[2 * node + 1] += entry * old[2 * successor + 1]
    return 0


def _visit_rates(system: System, recurrent: Mask) -> Floats:
    """A guess at how often paths visit each node, in proportion to the other nodes of its recurrent component."""
    vectors = floats(2 * len(recurrent), 1.0)
    for _ in range(_POWER_STEPS):
        checkpoint()
        _take_power_step(system.graph, system.weight, system.probabilities.nearest, recurrent, vectors.copy(), vectors)
    return vectors[0::2] * vectors[1::2]


@dataclass(frozen=True, eq=False)
class NonnegativeSystem:
    """`system` has one choice for each node. A node that is not `unknown` has the value 1 if it is in `one`, else 0.

    The probability of model state s is the sum of the values of `sources[source_start[s]:source_start[s + 1]]`.
    """

    system: System
    unknown: Mask
    one: Mask
    cut: Mask
    source_start: Ints
    sources: Ints

    def _sources(self, states: Ints) -> tuple[Ints, Ints]:
        first, end = self.source_start[states], self.source_start[states + 1]
        return self.sources[spans(first, end)], end - first

    def is_zero(self, states: Ints) -> Mask:
        nodes, counts = self._sources(states)
        return ~mask_of(owners(offsets(counts))[self.unknown[nodes] | self.one[nodes]], len(states))

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        nodes, counts = self._sources(states)
        value = self._solve(mask_of(nodes, len(self.unknown)), accuracy)
        lower, upper = _sums(Bounds(value[0::2][nodes], value[1::2][nodes]), owners(offsets(counts)), counts)
        return Bounds(lower, np.minimum(upper, 1))

    def _problem(self, components: SCCs, wanted: Mask, unknown: Mask, one: Mask) -> Problem:
        return Problem(self.system, components, wanted, unknown, one, Direction.MAX, is_stochastic=False)

    def _solve(self, wanted: Mask, accuracy: Accuracy) -> Floats:
        components = find_sccs(self.system.graph, self.unknown, wanted)
        # The extra entry answers for the nodes that are not reached, whose component is -1.
        has_cut = mask_of(components.of_state[self.cut & (components.of_state >= 0)], components.number + 1)
        recurrent, known = has_cut[components.of_state] & self.unknown, np.repeat(self.one, 2).astype(np.float64)
        if recurrent.any():
            # Scaling doubles the gaps of the recurrent components, which then have half of the tolerance.
            finer, accuracy = (accuracy._replace(tolerance=accuracy.tolerance / share) for share in (4, 2))
            known[0::2][recurrent], known[1::2][recurrent] = self._solve_recurrent(recurrent, components, finer)
        transient = self._problem(components, wanted, self.unknown & ~recurrent, self.one)
        return solve_bounds(transient, accuracy, known).value

    def _solve_recurrent(self, recurrent: Mask, components: SCCs, accuracy: Accuracy) -> Bounds:
        nodes = indices(recurrent)
        component, in_cut = components.of_state[nodes], self.cut[nodes]
        # The rounding errors of the other nodes grow with the time that it takes to get to the pinned one.
        pinned = mask_of(nodes[best_of_groups(component, _visit_rates(self.system, recurrent)[nodes])], len(recurrent))
        rest = recurrent & ~pinned
        problem = self._problem(find_sccs(self.system.graph, rest, rest), rest, rest, pinned)
        value = solve_bounds(problem, accuracy).value
        lower, upper = value[0::2][nodes], value[1::2][nodes]
        total = _sums(Bounds(lower[in_cut], upper[in_cut]), component[in_cut], np.bincount(component[in_cut]))
        with np.errstate(all="ignore"):
            lower, upper = lower / total.upper[component], upper / total.lower[component]
        return Bounds(np.where(lower > FLOOR, np.nextafter(lower, 0), 0), np.fmin(np.nextafter(upper, 2) + FLOOR, 1))

    def exact(self, states: Ints) -> Sequence[Fraction]:
        nodes, counts = self._sources(states)
        values = solve_nonnegative(self.system, self.unknown, self.one, self.cut, mask_of(nodes, len(self.unknown)))
        terms: list[Rational] = [values.get(node, rational(0)) for node in nodes.tolist()]
        return [fraction(sum(terms[first:end], rational(0))) for first, end in pairwise(offsets(counts).tolist())]


def _sums(terms: Bounds, group: NDArray[Any], sizes: NDArray[Any]) -> Bounds:
    """Bounds on the sum of each group of terms."""
    lower, upper = (np.bincount(group, side, len(sizes)).astype(np.float64) for side in terms)
    error = np.where(sizes > 1, (sizes + 2) * ROUNDOFF, 0)
    return Bounds(lower * (1 - error), upper * (1 + error))
