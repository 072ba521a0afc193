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
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask, floats, mask, mask_of, offsets, spans
from ..base.graphs.graph import Graph
from ..base.graphs.sccs import SCCs, find_sccs
from ..base.kernels.kernel import assuming, budgets, kernel
from ..base.numerics.rational import Rational, fraction, rational
from ..base.numerics.rounding import ROUNDOFF, Bounds, enclose, round_down, round_up
from ..base.supervision import checkpoint
from ..models.exact_rows import ExactRows, exact_component, exact_recurrent, solve_nonnegative
from ..models.system import System
from ._ball_solver import bound_nonnegative_component
from ._verified import enclose_component, most_visited
from .assumptions import assume_distinct, assume_rows, assume_successors_first
from .cyclic.block import relative_gap
from .solution import Accuracy
from .topological import measure_components

_SWEEPS_IN_KERNEL = 400
# The upper iterate is inflated by this share of the tolerance a step, so paths may be this long on average.
_INFLATION = 1e-4


class _Rows(NamedTuple):
    graph: Graph
    weight: Ints
    probability: Floats
    cut: Mask
    value: Floats  # Lower and upper bound of each node, side by side.


def _row_bounds(rows: _Rows, node: int) -> tuple[float, float]:
    first, end = rows.graph.transition_start[node], rows.graph.transition_start[node + 1]
    lower = upper = staying = 0.0
    for transition in range(first, end):
        successor, probability = rows.graph.target[transition], rows.probability[rows.weight[transition]]
        if successor == node:
            staying += probability
        else:
            lower += probability * rows.value[2 * successor]
            upper += probability * rows.value[2 * successor + 1]
    # Dividing a self-loop out magnifies the error of its probability.
    error = (end - first + 6) * ROUNDOFF / max(1.0 - staying, 1e-300)
    if error > 1e-9:
        return 0.0, 1e300
    return round_down(lower, error) / (1.0 - staying), round_up(upper, error) / (1.0 - staying)


def _survey(rows: _Rows, components: SCCs, component: int, negligible: float) -> tuple[int, int, float, bool]:
    """A component's size, its longest row, the widest relative gap after it, and whether it is recurrent."""
    size = widest = 0
    inherited, is_recurrent = 0.0, False
    for position in range(components.start[component], components.start[component + 1]):
        node = components.members[position]
        first, end = rows.graph.transition_start[node], rows.graph.transition_start[node + 1]
        size, widest = size + 1 + end - first, max(widest, end - first)
        is_recurrent = is_recurrent or rows.cut[node] != 0
        for transition in range(first, end):
            at = 2 * rows.graph.target[transition]
            inherited = max(inherited, relative_gap(rows.value[at], rows.value[at + 1], negligible))
    return size, widest, inherited, is_recurrent


def _iterate(rows: _Rows, members: Ints, first: int, end: int, inflation: float, sweeps: int) -> bool:
    """Raise the lower bounds, and raise the upper ones with some to spare until a whole sweep has no need to.

    They are then a vector that B does not increase, and the least solution lies below every such vector.
    """
    value = rows.value
    for _ in range(sweeps):
        is_verified = True
        for position in range(first, end):
            node = members[position]
            lower, upper = _row_bounds(rows, node)
            value[2 * node] = lower
            if upper > value[2 * node + 1]:
                value[2 * node + 1], is_verified = min(upper * (1.0 + inflation), 1e200), False
        if is_verified:
            return True
    return False


def _normalise(rows: _Rows, members: Ints, first: int, end: int) -> None:
    value, lower, upper, error = rows.value, 0.0, 0.0, 4 * ROUNDOFF
    for position in range(first, end):
        if rows.cut[members[position]]:
            lower, upper = lower + value[2 * members[position]], upper + value[2 * members[position] + 1]
            error += ROUNDOFF
    for position in range(first, end):
        at = 2 * members[position]
        value[at] = round_down(value[at] / upper, error)
        value[at + 1] = min(round_up(value[at + 1] / lower, error), 1.0) if lower else 1.0


def _is_tight(value: Floats, members: Ints, first: int, end: int, allowed: float, negligible: float) -> bool:
    widest = 0.0
    for position in range(first, end):
        widest = max(
            widest, relative_gap(value[2 * members[position]], value[2 * members[position] + 1], 2 * negligible)
        )
    return widest <= allowed


def _assume_system(rows: _Rows, components: SCCs, unknown: Mask) -> None:
    assume_rows(rows.graph, rows.weight, rows.probability)
    assert np.array_equal(rows.graph.choice_start, np.arange(len(unknown) + 1)), "each node has one row"
    assume_successors_first(rows.graph, components, unknown)


@assuming(_assume_system)
@kernel
def _solve_small_components(
    rows: _Rows, components: SCCs, unknown: Mask, accuracy: Accuracy, component: int, budget: int
) -> int:
    """Return the first component that is not solved, or its complement if iteration does not settle it soon."""
    (tolerance, negligible), members, allowance = accuracy, components.members, budget
    while component < components.number and budget > 0:
        first, end, budget = components.start[component], components.start[component + 1], budget - 4
        node = members[first]
        if unknown[node] and end == first + 1 and not rows.cut[node]:
            lower, upper = _row_bounds(rows, node)
            if upper > 1e200:
                return ~component
            rows.value[2 * node], rows.value[2 * node + 1] = lower, min(upper, 1.0)
        elif unknown[node]:
            size, widest, inherited, is_recurrent = _survey(rows, components, component, negligible)
            if is_recurrent:
                rows.value[2 * members[end - 1]] = rows.value[2 * members[end - 1] + 1] = 1.0
            inflation = max(tolerance * _INFLATION, 4 * (widest + 6) * ROUNDOFF)
            last = end - 1 if is_recurrent else end
            if not _iterate(rows, members, first, last, inflation, min(_SWEEPS_IN_KERNEL, allowance // size)):
                return ~component
            if is_recurrent:
                _normalise(rows, members, first, end)
            if not _is_tight(
                rows.value,
                members,
                first,
                end,
                inherited * (1.0 + tolerance) + max(tolerance, 100 * inflation),
                negligible,
            ):
                return ~component
            budget -= 50 * size
        component += 1
    return component


def _assume_cut(rows: _Rows, members: Ints, budget: int) -> None:
    assume_distinct(members[:budget], rows.graph.num_states, "member")
    assert (rows.value[1::2] * rows.cut)[members[:budget]].any(), "the cut has a positive upper bound"


@assuming(_assume_cut)
@kernel
def _normalise_component(rows: _Rows, members: Ints, budget: int) -> int:
    _normalise(rows, members, 0, budget)
    return 0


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

    def _components(self, nodes: Ints) -> SCCs:
        return find_sccs(self.system.graph, self.unknown, mask_of(nodes, len(self.unknown)))

    def is_zero(self, states: Ints) -> Mask:
        nodes, counts = self._sources(states)
        owners = np.repeat(np.arange(len(states)), counts)
        return ~mask_of(owners[self.unknown[nodes] | self.one[nodes]], len(states))

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        nodes, counts = self._sources(states)
        value, owners = self._solve(self._components(nodes), accuracy), np.repeat(np.arange(len(states)), counts)
        lower, upper = (np.bincount(owners, value[side::2][nodes], len(states)).astype(np.float64) for side in (0, 1))
        error = np.where(counts > 1, (counts + 2) * ROUNDOFF, 0)
        return Bounds(lower * (1 - error), np.minimum(upper * (1 + error), 1))

    def _solve(self, components: SCCs, accuracy: Accuracy) -> Floats:
        system, value = self.system, floats(2 * len(self.unknown))
        value[0::2] = value[1::2] = self.one
        rows = _Rows(system.graph, system.weight, system.probabilities.nearest, self.cut, value)
        depth, largest = measure_components(system.graph, components, self.unknown, mask(len(self.unknown)))
        accuracy = accuracy._replace(tolerance=accuracy.tolerance / max(depth, 1))
        # A call surveys a whole component, and its budget decides between Python and machine code.
        component, slices = 0, budgets(max(50_000, *largest), 16_000_000)
        while component < components.number:
            checkpoint("solving", int(components.start[component]), len(components.members))
            component = _solve_small_components(rows, components, self.unknown, accuracy, component, next(slices))
            if component < 0:
                self._solve_hard(rows, components.members[slice(*components.start[~component:][:2])], accuracy)
                component = ~component + 1
        return value

    def _solve_hard(self, rows: _Rows, members: Ints, accuracy: Accuracy) -> None:
        lower, upper, is_recurrent = rows.value[0::2], rows.value[1::2], bool(self.cut[members].any())
        if is_recurrent:
            members = np.roll(members, -1 - most_visited(self.system, members))
        lower[members[-1]] = upper[members[-1]] = 1
        nodes = members[:-1] if is_recurrent else members
        found = enclose_component(self.system, nodes, Bounds(lower, upper), accuracy)
        if found:
            lower[nodes], upper[nodes] = found
            if is_recurrent:
                _normalise_component(rows, members, len(members))
        elif found := bound_nonnegative_component(self.system, members, self.cut, rows.value):
            lower[members], upper[members] = found
        elif is_recurrent:
            values = exact_recurrent(ExactRows(self.system), members, self.cut)
            lower[members], upper[members] = enclose(fraction(values[node]) for node in members.tolist())
        else:
            exact_rows, listed = ExactRows(self.system), nodes.tolist()
            after = {successor for node in listed for successor, _ in exact_rows[node][0]}.difference(listed)
            for side, bound in enumerate((lower, upper)):
                values = exact_component(exact_rows, listed, {node: rational(float(bound[node])) for node in after})
                bound[nodes] = enclose(fraction(values[node]) for node in listed)[side]
        upper[members] = np.minimum(upper[members], 1)

    def exact(self, states: Ints) -> Sequence[Fraction]:
        nodes, counts = self._sources(states)
        values = solve_nonnegative(self.system, self.unknown, self.one, self.cut, mask_of(nodes, len(self.unknown)))
        terms: list[Rational] = [values.get(node, rational(0)) for node in nodes.tolist()]
        return [fraction(sum(terms[first:end], rational(0))) for first, end in pairwise(offsets(counts).tolist())]
