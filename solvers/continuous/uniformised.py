"""The uniformised chain (Jensen, 1953) as a matrix of doubles, and its steps.

Nothing here is negative, so a step adds a known relative error, and one vector of doubles gives both bounds.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints, Longs, floats, ints
from ...base.errors import InputError
from ...base.graphs.assumptions import assume_indices, assume_numbers, assume_offsets, assume_rows
from ...base.graphs.graph import Graph
from ...base.kernels.cores import together
from ...base.kernels.kernel import assuming, kernel
from ...base.numerics.rounding import FLOOR, ROUNDOFF
from ...models.data import ExitRates
from ...models.system import System
from ..portfolio import current_portfolio

# The probability of staying is a difference, so it must not come near 0. With this it is at least 1/17.
_HEADROOM = 1.0625
# The roundings in an entry: 5 off the diagonal, and on it 7 that the difference magnifies 17 times.
_ENTRY_ROUNDINGS = 120
# Rows are sorted by length in groups of this many, which leaves little padding and keeps neighbours near.
_SORTED_ROWS = 512
_LEAST_MEAN, _LARGEST_MEAN = 1e-100, 1e100


class RatedChain(NamedTuple):
    """The embedded chain, and the exit rate of each state."""

    system: System
    exit_rates: ExitRates


class _Matrix(NamedTuple):
    """Sliced ELLPACK: four rows at a time lie interleaved, padded with zeros to one length. The diagonal comes first.

    The four sums are independent, so the processor overlaps them, and it has one loop's end to predict for all four.
    """

    slices: int
    start: Longs
    column: Ints
    entry: Floats


def _assume_room(graph: Graph, rows: int, state_of: Ints, matrix: _Matrix) -> None:
    assert not graph.has_choices, "no state has two choices"
    lengths, widths = np.diff(graph.transition_start)[state_of[:rows]], np.diff(matrix.start).repeat(4)[:rows] // 4
    assert (lengths < widths).all(), "a slice has room for each of its rows and the diagonal"


@assuming(assume_rows, _assume_room)
@kernel
def _list_rates(
    graph: Graph,
    weight: Ints,
    probability: Floats,
    rate: Floats,
    rows: int,
    state_of: Ints,
    row_of: Ints,
    matrix: _Matrix,
) -> int:
    """Leaves out self-loops, which change nothing in continuous time. The diagonal gets the rates of leaving."""
    for row in range(rows):
        state, total, lost = state_of[row], 0.0, 0.0
        diagonal = position = matrix.start[row // 4] + row % 4
        for transition in range(graph.transition_start[state], graph.transition_start[state + 1]):
            if graph.target[transition] != state:
                position += 4
                own = rate[state] * probability[weight[transition]]
                matrix.column[position], matrix.entry[position] = row_of[graph.target[transition]], own
                # Kahan's summation keeps the error independent of the length of the row.
                term = own - lost
                grown = total + term
                lost, total = (grown - total) - term, grown
        matrix.entry[diagonal] = total
    return 0


def _multiply(matrix: _Matrix, first: int, end: int, old: Floats, new: Floats) -> int:
    _, start, column, entry = matrix
    for index in range(first, end):
        a = b = c = d = 0.0
        for position in range(start[index], start[index + 1], 4):
            a += entry[position] * old[column[position]]
            b += entry[position + 1] * old[column[position + 1]]
            c += entry[position + 2] * old[column[position + 2]]
            d += entry[position + 3] * old[column[position + 3]]
        # Subnormal numbers would be slow, and would have no relative precision.
        new[4 * index] = a if a > FLOOR else 0.0
        new[4 * index + 1] = b if b > FLOOR else 0.0
        new[4 * index + 2] = c if c > FLOOR else 0.0
        new[4 * index + 3] = d if d > FLOOR else 0.0
    return 0


def _assume_matrix(matrix: _Matrix, old: Floats, new: Floats) -> None:
    assume_offsets(matrix.start, matrix.slices, len(matrix.entry), "slices")
    assert not (matrix.start % 4).any(), "the four rows of a slice have one length"
    assume_indices(matrix.column, len(old), "column")
    assume_numbers(matrix.entry, "entry")
    assert not np.shares_memory(old, new), "a step writes to another vector than it reads"


@assuming(_assume_matrix)
@kernel
def _step_rows(matrix: _Matrix, first: int, end: int, old: Floats, new: Floats) -> int:
    return _multiply(matrix, first, end, old, new)


@assuming(_assume_matrix)
@kernel
def _take_steps(
    matrix: _Matrix, steps: int, weight: Floats, count: int, wanted: Ints, sums: Floats, old: Floats, new: Floats
) -> int:
    for step in range(steps):
        if weight[step] > 0.0:
            for index in range(count):
                sums[index] += weight[step] * old[wanted[index]]
        _multiply(matrix, 0, matrix.slices, old, new)
        old, new = new, old
    return 0


class Uniformised:
    """The steps from the `moving` states to those and the `fixed` ones. Vectors have an entry for each of `states`."""

    def __init__(self, rated: RatedChain, moving: Ints, fixed: Ints, time: Fraction) -> None:
        self.rated, self.time, self.moving = rated, time, len(moving)
        system, rate = rated.system, rated.exit_rates.table.nearest[rated.exit_rates.position]
        graph = system.graph
        lengths = graph.transition_start[moving + 1] - graph.transition_start[moving]
        order = np.lexsort((lengths, np.arange(len(moving)) // _SORTED_ROWS))
        # The last slice is filled up with the rows of fixed states, or else with extra copies of the last state.
        padding = max(-len(moving) % 4 - len(fixed), 0)
        self.states = np.concatenate((moving[order], fixed))
        self.number = ints(graph.num_states)
        self.number[self.states] = np.arange(len(self.states), dtype=np.int32)
        widths = np.maximum.reduceat(lengths[order], np.arange(0, len(moving), 4)) + 1
        start = np.append(0, np.cumsum(4 * widths, dtype=np.int64))
        matrix = _Matrix(len(widths), start, ints(int(start[-1])), floats(int(start[-1])))
        probability = system.probabilities.nearest
        _list_rates(graph, system.weight, probability, rate, len(moving), self.states, self.number, matrix)
        diagonal = (start[:-1, None] + np.arange(4)).ravel()
        matrix.column[diagonal] = np.minimum(np.arange(len(diagonal)), len(self.states) - 1)
        self.states = np.append(self.states, self.states[-1:].repeat(padding))
        jumps = Fraction(_HEADROOM * float(matrix.entry[diagonal].max())) * time
        if jumps > _LARGEST_MEAN:
            raise InputError(f"the largest rate times the time bound must be at most {_LARGEST_MEAN:g}")
        self.mean = max(math.nextafter(float(jumps), math.inf), _LEAST_MEAN)
        """The expected number of steps. The rate of uniformisation is exactly this over the time."""
        interval = float(time / Fraction(self.mean))
        matrix.entry[:] *= interval
        matrix.entry[diagonal] = 1.0 - matrix.entry[diagonal]
        self._matrix = matrix
        self.work = int(start[-1])
        """The entries that one step reads."""
        self.longest_row = int(lengths.max())

    def error(self, steps: int) -> float:
        """The relative error of a weighted sum of the vectors after up to this many steps."""
        return math.expm1(min((steps + 1) * (self.longest_row + _ENTRY_ROUNDINGS + 4) * ROUNDOFF, 1.0))

    def underflow(self, steps: int, largest: float) -> float:
        """The absolute error of the same, if no value is above `largest`."""
        return (steps + 1) * 2 * FLOOR * max(largest, 1.0)

    def _step_on_two_cores(self, old: Floats, new: Floats) -> bool:
        matrix = self._matrix
        if not current_portfolio().is_worth_sharing(self.work):
            return False
        half = int(matrix.start.searchsorted(matrix.start[-1] // 2))
        first = _step_rows.compiled(matrix, 0, half, old, new)
        second = _step_rows.compiled(matrix, half, matrix.slices, old, new)
        if first and second:
            together(first, second)
        return bool(first and second)

    def advance(self, weights: Floats, wanted: Ints, sums: Floats, old: Floats, new: Floats) -> tuple[Floats, Floats]:
        """For each weight, adds that much of the `wanted` values to `sums` and takes a step. Gives the two vectors."""
        while len(weights) and self._step_on_two_cores(old, new):
            if weights[0]:
                sums += weights[0] * old[wanted]
            weights, old, new = weights[1:], new, old
        _take_steps(self._matrix, len(weights), weights, len(wanted), wanted, sums, old, new)
        return (new, old) if len(weights) % 2 else (old, new)
