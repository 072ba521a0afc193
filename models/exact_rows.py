"""The rows of a system over the rationals, and the exact solution of x = Bx where they are the rows of B.

B is non-negative, but a row may sum to more than 1. Each SCC is transient, with spectral radius below 1, or recurrent,
with radius 1 and nothing of value after it. In a recurrent one, the values of its *cut* sum to 1.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cache

from ..base.arrays import Ints, Mask
from ..base.graphs.sccs import find_sccs
from ..base.numerics.rational import Rational, rational, solve_linear
from ..base.supervision import checkpoint
from .system import System

Row = list[tuple[int, Rational]]


class ExactRows:
    """The choices of a system, with probabilities that are rational, or of the type that `number` makes."""

    def __init__(self, system: System, number: Callable[[Fraction], Rational] = rational) -> None:
        graph = system.graph
        self._choice_start, self._transition_start = graph.choice_start.data, graph.transition_start.data
        self._target, self._weight = graph.target.data, system.weight.data
        self._probability = cache(lambda index: number(system.probabilities[index]))

    def __getitem__(self, state: int) -> list[Row]:
        starts = self._transition_start[self._choice_start[state] : self._choice_start[state + 1] + 1]
        return [
            [(self._target[at], self._probability(self._weight[at])) for at in range(starts[index], starts[index + 1])]
            for index in range(len(starts) - 1)
        ]


def solve_rows(
    rows: Mapping[int, Row], constants: dict[int, Rational], known: Mapping[int, Rational]
) -> dict[int, Rational]:
    """The values of the nodes that have `rows`, which must be transient together. Uses up the constants.

    Every other node that is not `known` counts as 0.
    """
    matrix: dict[int, dict[int, Rational]] = {node: {} for node in rows}
    for node, row in rows.items():
        for successor, probability in row:
            if successor in matrix:
                matrix[node][successor] = matrix[node].get(successor, 0) + probability
            elif successor in known:
                constants[node] += probability * known[successor]
    return solve_linear(matrix, constants)


def exact_component(rows: ExactRows, nodes: Sequence[int], known: Mapping[int, Rational]) -> dict[int, Rational]:
    """The same for nodes of a system that has no choices and no rewards."""
    return solve_rows({node: rows[node][0] for node in nodes}, dict.fromkeys(nodes, rational(0)), known)


def _exact_recurrent(rows: ExactRows, members: Ints, cut: Mask) -> dict[int, Rational]:
    *nodes, pinned = members.tolist()
    values = {pinned: rational(1)} | exact_component(rows, nodes, {pinned: rational(1)})
    total = sum(values[node] for node in members[cut[members]].tolist())
    return {node: value / total for node, value in values.items()}


def solve_nonnegative(system: System, unknown: Mask, one: Mask, cut: Mask, roots: Mask) -> dict[int, Rational]:
    """The values, other than 0, of the nodes that `roots` reach. One that is not `unknown` is 1 in `one`, else 0."""
    components, rows = find_sccs(system.graph, unknown, roots), ExactRows(system)
    values = dict.fromkeys(components.members[one[components.members]].tolist(), rational(1))
    for component in range(components.number):
        checkpoint("solving exactly", component, components.number)
        members = components.members_of(component)
        if not unknown[members[0]]:
            continue
        if cut[members].any():
            values |= _exact_recurrent(rows, members, cut)
        else:
            values |= exact_component(rows, members.tolist(), values)
    return values
