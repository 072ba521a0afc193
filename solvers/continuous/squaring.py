"""Long horizons on small chains: the matrix for a short time, squared again and again (Moler and Van Loan, 2003).

The time is halved until the uniformised chain expects one step in it, and the matrix for that is a sum of powers. No
term is negative, so every entry has a known relative error. Each squaring doubles that error, so an entry is the sum of
two doubles. The first has only 26 bits, which makes the product of two such exact.

The last two rows and columns stand for the fixed states, by the lower and by the upper bounds of their values.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints, floats, offsets
from ...base.graphs.assumptions import assume_indices, assume_numbers, assume_offsets
from ...base.kernels.intrinsics import LANES, Lanes, add_scaled, load_lanes, store_lanes
from ...base.kernels.kernel import assuming, kernel
from ...base.numerics.rounding import FLOOR, ROUNDOFF, Bounds
from ...base.supervision import checkpoint, has_memory_for
from ..solution import Accuracy
from .uniformised import Uniformised

SQUARING = "repeated squaring"
# Multiplying by this leaves 26 bits in Veltkamp's splitting.
_SPLITTER = 2.0**27 + 1
# A term of a product makes five roundings, in a sum that is at most 2^-24 of the entry.
_TERM_ERROR = 5 * ROUNDOFF / 2**24
_SMALLEST_ENTRY = 1e-290
_POWERS, _MOST_POWERS = 80, 200
_BYTES_PER_ENTRY = 100
# In steps of a kernel: the time for a term on all lanes, and for an entry that is worked out in fractions.
_TERM_COST, _FRACTION_COST = 8, 20_000
_SLICE = 4_000_000


class _Rows(NamedTuple):
    """The left factor of a product, which may be sparse."""

    size: int
    start: Ints
    column: Ints
    high: Floats
    low: Floats


def _add_term(total: Lanes, rest: Lanes, high: float, low: float, right: Floats, at: int) -> tuple[Lanes, Lanes]:
    upper, lower = load_lanes(right, at), load_lanes(right, at + LANES)
    grown = add_scaled(total, high, upper)
    # Knuth's two-sum recovers what that addition has rounded away.
    added = add_scaled(grown, -1.0, total)
    lost = add_scaled(total, -1.0, add_scaled(grown, -1.0, added))
    lost = add_scaled(lost, -1.0, add_scaled(added, -high, upper))
    lost = add_scaled(add_scaled(add_scaled(lost, high, lower), low, upper), low, lower)
    return grown, add_scaled(rest, 1.0, lost)


def _assume_factor(left: _Rows) -> None:
    assume_offsets(left.start, left.size, len(left.column), "rows of the factor")
    assume_indices(left.column, left.size, "column")
    assume_numbers(left.high, "entry")
    assert (np.frexp(left.high)[0] * 2**26 % 1 == 0).all(), "the first double of an entry has 26 bits"


@assuming(_assume_factor)
@kernel
def _multiply_panels(left: _Rows, right: Floats, product: Floats, panels: int, smallest: float, budget: int) -> int:
    """Add the product to what is there. A *panel* is `LANES` columns, with the two doubles of a row side by side."""
    for panel in range(0, 2 * LANES * left.size * panels, 2 * LANES * left.size):
        for row in range(left.size):
            at = panel + 2 * LANES * row
            total, rest = load_lanes(product, at), load_lanes(product, at + LANES)
            for position in range(left.start[row], left.start[row + 1]):
                other = panel + 2 * LANES * left.column[position]
                total, rest = _add_term(total, rest, left.high[position], left.low[position], right, other)
            store_lanes(product, at, total)
            store_lanes(product, at + LANES, rest)
            for lane in range(at, at + LANES):
                whole = product[lane] + product[lane + LANES]
                high = whole * _SPLITTER - (whole * _SPLITTER - whole)
                low = (product[lane] - high) + product[lane + LANES]
                product[lane], product[lane + LANES] = (high, low) if whole > smallest else (0.0, 0.0)
    return 0


def _split(value: Fraction) -> tuple[float, float]:
    whole = float(value)
    high = whole * _SPLITTER - (whole * _SPLITTER - whole)
    return high, float(value - Fraction(high))


def _panels(rows: int, columns: int) -> Floats:
    """A matrix of zeros, indexed by the panel, the row, which of the two doubles, and the lane."""
    count = -(-columns // LANES)
    return floats(count * rows * 2 * LANES).reshape(count, rows, 2, LANES)


def _rows_of(panels: Floats) -> _Rows:
    size = panels.shape[1]
    high, low = panels.transpose(2, 1, 0, 3).reshape(2, size, -1)
    is_used = high > 0
    start, column = offsets(is_used.sum(1)), is_used.nonzero()[1].astype(np.int32)
    return _Rows(size, start, column, high[is_used], low[is_used])


class Squaring:
    """Does what the steps of `chain` do. If `cumulative`, the fixed states must be worth nothing."""

    def __init__(self, chain: Uniformised, cumulative: bool) -> None:
        self._chain, self._cumulative, self._size = chain, cumulative, chain.moving + 2
        self._halvings = max(math.ceil(math.log2(chain.mean)), 0)
        # A squaring costs as much as a product with a vector for each panel, so those replace the last ones.
        self._squarings = max(self._halvings - (self._size // LANES).bit_length(), 0)

    @property
    def error(self) -> float:
        """The relative error of a value."""
        terms = _MOST_POWERS * (self._chain.longest_row + 6) + 2 * (self._size + 3)
        return math.expm1(min(2**self._halvings * terms * _TERM_ERROR, 1.0)) + 8 * ROUNDOFF

    @cached_property
    def cost(self) -> float:
        """In steps of a kernel, which is infinite if the matrices do not fit in memory or rounding leaves nothing."""
        size, entries = self._size, self._chain.work
        if self.error > 0.01 or size > 2**14 or not has_memory_for(_BYTES_PER_ENTRY * size**2):
            return math.inf
        terms = (self._squarings + 2) * size**2 + _POWERS * (entries + 4 * size)
        return _TERM_COST * terms * (size / LANES + 1) + _FRACTION_COST * entries

    def _one_step(self, final: Bounds, unit: Fraction) -> _Rows:
        """The uniformised matrix. It is worked out in fractions, since squaring would magnify an error in a rate."""
        (system, exit_rates), states, moving = self._chain.rated, self._chain.states, self._chain.moving
        interval, rows = self._chain.time / 2**self._halvings, list[dict[int, Fraction]]()
        for row, state in enumerate(states[:moving].tolist()):
            checkpoint()
            jumps, entries = exit_rates.of(state) * interval, {row: Fraction(1)}
            for transition in system.graph.transitions(state):
                share = jumps * system.probabilities[system.weight[transition]]
                other = int(self._chain.number[system.graph.target[transition]])
                entries[row] -= share
                if other < moving:
                    entries[other] = entries.get(other, 0) + share
                for column, side in enumerate(final if other >= moving else (), moving):
                    entries[column] = entries.get(column, 0) + share * Fraction(side[other]) / unit
            for column, side in enumerate(final if self._cumulative else (), moving):
                entries[column] = Fraction(side[row]) / unit / 2**self._halvings
            rows.append(entries)
        rows += [{moving: Fraction(1)}, {moving + 1: Fraction(1)}]
        high, low = np.array([_split(entry) for row in rows for entry in row.values()]).T.copy()
        columns = np.array([column for row in rows for column in row], np.int32)
        return _Rows(self._size, offsets(np.array(list(map(len, rows)))), columns, high, low)

    def _product(self, left: _Rows, right: Floats, smallest: float, diagonal: Fraction | None = None) -> Floats:
        product, cost = _panels(left.size, len(right) * LANES), _TERM_COST * (len(left.column) + 4 * left.size)
        if diagonal:
            rows = np.arange(left.size)
            product[rows // LANES, rows, :, rows % LANES] = _split(diagonal)
        count = max(_SLICE // cost, 1)
        for first in range(0, len(right), count):
            checkpoint()
            part = product[first : first + count]
            _multiply_panels(left, right[first:].ravel(), part.ravel(), len(part), smallest, cost * len(part))
        return product

    def bounds(self, final: Bounds, states: Ints, accuracy: Accuracy) -> Bounds:
        """As `transient_bounds` gives them."""
        size, moving, largest = self._size, self._chain.moving, float(final.upper.max())
        # Dropping an entry or a power changes each short time's values, which are at most 1, by no more than this.
        dropped = max(accuracy.negligible / 8 / max(largest, 1.0) / 2**self._halvings, 4 * size**2 * _SMALLEST_ENTRY)
        last = next(power for power in range(2, _MOST_POWERS) if math.factorial(power) > 16 / dropped)
        smallest = dropped / (8 * size * (last + 3))
        inverse_of_e = Fraction(1) / sum(Fraction(1, math.factorial(power)) for power in range(32))
        step, matrix = self._one_step(final, Fraction(largest or 1)), _panels(size, size)
        for power in range(last, -1, -1):
            matrix = self._product(step, matrix, smallest, inverse_of_e / math.factorial(power))
        for done in range(self._squarings):
            checkpoint(SQUARING, done, self._squarings)
            matrix = self._product(_rows_of(matrix), matrix, smallest)
        step, vectors = _rows_of(matrix), _panels(size, 2)
        for lane, side in enumerate(final):
            vectors[0, moving + lane, 0, lane] = 1.0
            if not self._cumulative:
                vectors[0, :moving, :, lane] = [_split(Fraction(value / (largest or 1))) for value in side[:moving]]
        for _ in range(2 ** (self._halvings - self._squarings)):
            vectors = self._product(step, vectors, smallest)
        lower, upper = vectors[0, self._chain.number[states]].sum(1).T[:2] * largest
        slack = dropped * 2**self._halvings * largest + FLOOR
        return Bounds(np.maximum(lower * (1 - self.error) - slack, 0.0), (upper + slack) * (1 + self.error))
