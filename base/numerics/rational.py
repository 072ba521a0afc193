"""Sparse linear systems over the rationals, by Gaussian elimination in Markowitz's order.

Markowitz, "The elimination form of the inverse and its application to linear programming", Management Science 3, 1957.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any

from ..supervision import checkpoint

# FLINT's `fmpq`, which is many times faster than `Fraction` on long numbers.
Rational = Any
_Matrix = dict[int, dict[int, Rational]]

# When the cheapest pivot would update this many entries, and the rest fits in a matrix, FLINT's dense solver is faster.
_DENSE_COST = 150
_DENSE_SIZE = 1_500
# Effort is counted in products of numbers of up to this length.
_SHORT_BITS = 256


def rational(value: Fraction | float) -> Rational:
    from flint import fmpq

    return fmpq(*value.as_integer_ratio())


def fraction(value: Rational) -> Fraction:
    return Fraction(int(value.numerator), int(value.denominator))


def _solve_dense(rows: dict[int, dict[int, Rational]], constants: dict[int, Rational]) -> dict[int, Rational]:
    from flint import fmpq_mat

    position = {unknown: index for index, unknown in enumerate(rows)}
    matrix = fmpq_mat(len(rows), len(rows))
    for unknown, index in position.items():
        matrix[index, index] = 1
        for column, entry in rows[unknown].items():
            matrix[index, position[column]] -= entry
    solution = matrix.solve(fmpq_mat(len(rows), 1, [constants[unknown] for unknown in rows]))
    return {unknown: solution[index, 0] for unknown, index in position.items()}


def _rows_by_column(rows: _Matrix) -> dict[int, set[int]]:
    users: dict[int, set[int]] = {unknown: set() for unknown in rows}
    for unknown, row in rows.items():
        for column in row:
            if column not in users:
                users[column] = set()
            users[column].add(unknown)
    return users


def _markowitz_order(pivots: Iterable[int], rows: _Matrix, users: dict[int, set[int]]) -> Iterator[tuple[int, int]]:
    """Each pivot with the number of entries that it updates, the fewest first. The caller eliminates it at once."""
    heap = sorted((len(rows[pivot]) * len(users[pivot]), pivot) for pivot in pivots)
    while heap:
        checkpoint()
        listed, pivot = heapq.heappop(heap)
        cost = len(rows[pivot]) * len(users[pivot])
        if cost > listed:
            heapq.heappush(heap, (cost, pivot))
        else:
            yield pivot, cost


def _eliminate(
    pivot: int, rows: _Matrix, users: dict[int, set[int]], constants: dict[int, Rational] | None = None
) -> dict[int, Rational]:
    """Substitute the pivot's row into all others. Returns that row, solved for the pivot."""
    row = rows.pop(pivot)
    if pivot in row:
        scale = 1 / (1 - row.pop(pivot))
        row = {column: entry * scale for column, entry in row.items()}
        if constants is not None:
            constants[pivot] *= scale
    sources = users.pop(pivot) - {pivot}
    for source in sources:
        other = rows[source]
        share = other.pop(pivot)
        if constants is not None:
            constants[source] += share * constants[pivot]
        for column, entry in row.items():
            other[column] = other.get(column, 0) + share * entry
    for column in row:
        users[column].discard(pivot)
        users[column] |= sources
    return row


def solve_linear(rows: dict[int, dict[int, Rational]], constants: dict[int, Rational]) -> dict[int, Rational]:
    """The solution of x = rows * x + constants, for non-negative rows of spectral radius below 1. Uses up both."""
    users = _rows_by_column(rows)
    eliminated = []
    for pivot, cost in _markowitz_order(rows, rows, users):
        if cost > _DENSE_COST and len(rows) <= _DENSE_SIZE:
            break
        eliminated.append((pivot, _eliminate(pivot, rows, users, constants)))
    solution = _solve_dense(rows, constants) if rows else {}
    for pivot, row in reversed(eliminated):
        checkpoint()
        solution[pivot] = sum((entry * solution[column] for column, entry in row.items()), constants[pivot])
    return solution


def absorption_probabilities(rows: _Matrix, starts: Sequence[int], effort: float) -> _Matrix | None:
    """From each start, the probability of ending in each state that has no row. None if it takes more than `effort`.

    `rows` are the distributions of the transient states, whose numbers are not negative. They are used up.
    """
    transient = list(rows)
    # A row that only leads to a start is never eliminated, and so ends up as the answer.
    rows |= {-1 - start: {start: rational(1)} for start in starts}
    users = _rows_by_column(rows)
    for pivot, cost in _markowitz_order(transient, rows, users):
        loop: Rational = rows[pivot].get(pivot, rational(0))
        factors = [entry for column, entry in rows[pivot].items() if column != pivot]
        factors.append(1 / (1 - loop))
        effort -= cost * (1 + max(factor.height_bits() for factor in factors) // _SHORT_BITS)
        if effort < 0:
            return None
        _eliminate(pivot, rows, users)
    return {start: rows[-1 - start] for start in starts}
