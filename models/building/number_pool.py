"""Millions of exact numbers in arrays.

A number is two integers. If `below` is positive it is the denominator of `above`; if negative, it is the power of ten
that multiplies `above`. If it is zero the number fits neither form, and `above` is its signed position, from 1, in a
list of fractions.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from ...base.arrays import Floats, Ints, Longs, floats, ints, longs
from ...base.kernels.kernel import kernel
from ...base.kernels.row_table import RowTable, intern, row_table
from ...base.supervision import checkpoint
from .column import Column
from .double_double import DoubleDouble, of_fractions, of_integers, quotient, ten_to

ZERO, ONE = 0, 1
# Few enough for the processor's cache, which keeps the time linear when nearly all numbers differ.
SHARED = 5_000
_LARGEST_APPROXIMATION = 2**63
_CHUNK = 1 << 15
# The greatest power of ten in a word.
_MOST_PLACES = 18


@dataclass(frozen=True, eq=False)
class NumberTable(Sequence[Fraction]):
    above: Longs
    below: Longs
    large: Sequence[Fraction]

    def __len__(self) -> int:
        return len(self.above)

    def __getitem__(self, index: Any) -> Any:
        above, below = int(self.above[index]), int(self.below[index])
        return Fraction(above, below if below > 0 else 10**-below) if below else self.large[abs(above) - 1]

    def approximations(self, positions: Ints) -> DoubleDouble:
        """These positive numbers to about 100 bits, if they are between 1e-280 and 2^63."""
        above, below = self.above[positions], self.below[positions]
        divisor, decimals = of_integers(np.maximum(below, 1)), np.flatnonzero(below < 0)
        divisor.high[decimals], divisor.low[decimals] = ten_to(-below[decimals])
        pairs, large = quotient(of_integers(above), divisor), np.flatnonzero(below == 0)
        if len(large):
            distinct, index = np.unique(positions[large], return_inverse=True)
            high, low = of_fractions(min(self[position], _LARGEST_APPROXIMATION) for position in distinct)
            pairs.high[large], pairs.low[large] = high[index], low[index]
        return pairs

    def nearest_positive(self) -> Floats:
        """Every number as a float, within the same range, and 0 for one that is negative."""
        nearest, positive = floats(len(self)), np.flatnonzero(self.above > 0).astype(np.int32)
        nearest[positive] = self.approximations(positive).high
        return nearest

    def _rough(self, positions: Ints) -> Floats:
        """These numbers to a few units in the last place, and NaN for the large ones."""
        below = self.below[positions]
        divisor = np.where(below > 0, below, np.nan)
        divisor[below < 0] = 10.0 ** -below[below < 0]
        return np.asarray(self.above[positions] / divisor)

    def compared(self, first: Ints, second: Ints) -> Ints:
        """The exact sign of each of the `first` numbers minus the `second`. Equal ones may differ in position."""

        @cache
        def exactly(one: int, other: int) -> int:
            checkpoint()
            difference = self[one] - self[other]
            return int(difference > 0) - int(difference < 0)

        left, right = self._rough(first), self._rough(second)
        signs = (left > right).astype(np.int32) - (left < right)
        is_clear = np.abs(left - right) > 1e-14 * np.abs(left)
        is_same = (self.above[first] == self.above[second]) & (self.below[first] == self.below[second])
        doubtful = np.flatnonzero(~(is_clear | is_same))
        signs[doubtful] = list(map(exactly, first[doubtful].tolist(), second[doubtful].tolist()))
        return signs

    def ratios(self, positions: Ints) -> tuple[list[int], list[int]]:
        """The numerators and the denominators of these numbers in lowest terms, far sooner than fractions give them."""
        numerators, denominators = list[int](), list[int]()
        for start in range(0, len(positions), _CHUNK):
            checkpoint()
            chunk = positions[start : start + _CHUNK]
            above, below = self.above[chunk], self.below[chunk]
            fits = (below != 0) & (below >= -_MOST_PLACES)
            below = np.where(below > 0, below, 10 ** np.clip(-below, 0, _MOST_PLACES))
            common = np.gcd(above, below)
            numerators += (above // common).tolist()
            denominators += (below // common).tolist()
            for index in (start + np.flatnonzero(~fits)).tolist():
                numerators[index], denominators[index] = self[positions[index]].as_integer_ratio()
        return numerators, denominators


@kernel
def _look_up(known: RowTable, key: Longs, above: Longs, below: Longs, count: int, positions: Ints) -> int:
    for index in range(count):
        key[0], key[1] = above[index], below[index] if above[index] else 1
        positions[index] = intern(known, key, 0)
    return 0


class NumberPool:
    """Gives numbers positions in a table. The first few thousand distinct ones are stored once, the rest each time."""

    def __init__(self) -> None:
        self._known = row_table(2, SHARED)
        self._above, self._below = Column(np.int64), Column(np.int64)
        self._large: dict[Fraction, int] = {}
        self.add_fractions([Fraction(0), Fraction(1)])

    def add(self, above: Longs, below: Longs) -> Ints:
        positions, before = ints(len(above)), self._known.size
        _look_up(self._known, longs(2), above, below, len(above), positions)
        fresh = self._known.rows[2 * before : 2 * self._known.size]
        self._store(fresh[0::2], fresh[1::2])
        missed = np.flatnonzero(positions < 0)
        positions[missed] = np.arange(len(self._above), len(self._above) + len(missed))
        self._store(above[missed], below[missed])
        return positions

    def _store(self, above: Longs, below: Longs) -> None:
        self._above.append(above)
        self._below.append(below)

    def add_fractions(self, fractions: Iterable[Fraction]) -> Ints:
        above, below = np.array([self._pair(number) for number in fractions], np.int64).reshape(-1, 2).T.copy()
        return self.add(above, below)

    def _pair(self, number: Fraction) -> tuple[int, int]:
        checkpoint()
        if max(abs(number.numerator), number.denominator) < 2**63:
            return number.numerator, number.denominator
        position = self._large.setdefault(number, len(self._large) + 1)
        return (position if number > 0 else -position), 0

    def table(self) -> NumberTable:
        return NumberTable(self._above.view(), self._below.view(), list(self._large))
