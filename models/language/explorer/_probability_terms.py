"""Exact probabilities inside a kernel, as hash-consed terms.

The kernel does no arithmetic on probabilities. It numbers each distinct *term*, such as "the product of terms 3 and 7",
and Python evaluates the few terms in exact fractions.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ....base.arrays import Longs, grown, longs
from ....base.kernels.row_table import RowTable, intern, intern_all, row_table, with_room
from ....base.supervision import checkpoint
from ...intervals.table import Interval, IntervalTable
from ...system import CERTAIN, ProbabilityTable

CONSTANT = 0  # An entry of `TermValues.constants`.
RATIO = 1  # A numerator and a denominator.
PRODUCT, SUM, QUOTIENT = 2, 3, 4  # Two earlier terms.
TOTAL = 5  # The sum of a command's probabilities, which is to be checked, and that command.
BOTH_ACTIONS = 6  # No probability: two actions that a chain averages over.
INTERVAL = 7  # Two earlier terms, which are its ends.

IMPOSSIBLE = 1  # The index of probability 0 among the constants.
TERMS_FULL = 2  # A signal.


class Terms(NamedTuple):
    table: RowTable
    key: Longs
    witness: Longs  # For a total, a state in which it occurs.
    signal: Longs


def intern_term(terms: Terms, kind: int, first: int, second: int) -> int:
    terms.key[0], terms.key[1], terms.key[2] = kind, first, second
    number = intern(terms.table, terms.key, 0)
    if number < 0:
        terms.signal[0] = TERMS_FULL
        return CERTAIN
    return number


def product(terms: Terms, first: int, second: int) -> int:
    if first == CERTAIN or second == CERTAIN:
        # CERTAIN is 0, so this is the other factor.
        return first + second
    return intern_term(terms, PRODUCT, first, second)


class Fault(NamedTuple):
    """A command whose probabilities do not sum to 1 in a state, or else one with an interval that is `reversed`.

    Of intervals, `total` is the sum of the lower ends if that is above 1, and otherwise that of the upper ends.
    """

    total: Fraction
    command: int
    state: int
    reversed: Interval | None = None


class TermValues:
    """Python's side: the constant probabilities, and the value of every term so far.

    It evaluates an interval as the end at position `side`.
    """

    def __init__(self, side: int = 0) -> None:
        self._side = side
        self._constants = [(Fraction(1), Fraction(1)), (Fraction(0), Fraction(0))]
        self._constant_index = {value: index for index, value in enumerate(self._constants)}
        self._numerators: list[int] = []
        self._denominators: list[int] = []

    def add_constant(self, value: Fraction, upper: Fraction | None = None) -> int:
        """The index of a number or an interval among the constants. Before `start`, it is also that of its term."""
        ends = value, value if upper is None else upper
        if ends not in self._constant_index:
            self._constant_index[ends] = len(self._constants)
            self._constants.append(ends)
        return self._constant_index[ends]

    def start(self, signal: Longs) -> Terms:
        rows = np.array([(CONSTANT, index, 0) for index in range(len(self._constants))], np.int64)
        table, _ = intern_all(row_table(3, 300), rows.ravel())
        return Terms(table, longs(3), longs(table.capacity), signal)

    def _new(self, terms: Terms) -> list[list[int]]:
        return list(terms.table.rows[3 * len(self._numerators) : 3 * terms.table.size].reshape(-1, 3).tolist())

    def evaluate_new(self, terms: Terms) -> list[Fault]:
        """Evaluate the new terms, and return the faults among them."""
        faults = []
        for kind, first, second in self._new(terms):
            checkpoint()
            numerator, denominator = self._evaluate(kind, first, second)
            if kind == TOTAL and numerator != denominator:
                faults.append(Fault(Fraction(numerator, denominator), second, self._witness(terms)))
            self._append(numerator, denominator)
        return faults

    def _witness(self, terms: Terms) -> int:
        return int(terms.witness[len(self._numerators)])

    def _append(self, numerator: int, denominator: int) -> None:
        shared = math.gcd(numerator, denominator)
        self._numerators.append(numerator // shared)
        self._denominators.append(denominator // shared)

    def _evaluate(self, kind: int, first: int, second: int) -> tuple[int, int]:
        above, below = self._numerators, self._denominators
        if kind == RATIO:
            return first, second
        if kind == PRODUCT:
            return above[first] * above[second], below[first] * below[second]
        if kind == SUM:
            return above[first] * below[second] + above[second] * below[first], below[first] * below[second]
        if kind == QUOTIENT:
            return above[first] * below[second], below[first] * above[second]
        if kind == CONSTANT:
            return self._constants[first][self._side].as_integer_ratio()
        term = second if kind == INTERVAL and self._side else first
        return (above[term], below[term]) if kind in (TOTAL, INTERVAL) else (0, 1)

    def table(self) -> ProbabilityTable:
        return ProbabilityTable(self._numerators, self._denominators)


class IntervalValues(TermValues):
    """As in PRISM, sums and products of intervals are taken end by end."""

    def __init__(self) -> None:
        super().__init__()
        self._upper = TermValues(1)
        self._upper._constants = self._constants
        # For a term, an interval within it that ends before it starts.
        self._reversed: dict[int, Interval] = {}

    def evaluate_new(self, terms: Terms) -> list[Fault]:
        faults = []
        for kind, first, second in self._new(terms):
            checkpoint()
            low, high = (Fraction(*side._evaluate(kind, first, second)) for side in (self, self._upper))
            if kind == INTERVAL and low > high:
                self._reversed[len(self._numerators)] = low, high
            elif kind == SUM and (inner := self._reversed.get(first) or self._reversed.get(second)):
                self._reversed[len(self._numerators)] = inner
            elif kind == TOTAL:
                low = high = low if low > 1 else min(high, Fraction(1))
                if low != 1 or first in self._reversed:
                    faults.append(Fault(low, second, self._witness(terms), self._reversed.get(first)))
                # Python refuses a total of 0 before anything that is divided by it counts.
                low = high = low or Fraction(1)
            self._append(*low.as_integer_ratio())
            self._upper._append(*high.as_integer_ratio())
        return faults

    def table(self) -> IntervalTable:
        return IntervalTable(_at_most_one(super().table()), _at_most_one(self._upper.table()))


def _at_most_one(table: ProbabilityTable) -> ProbabilityTable:
    ratios = list(zip(table.numerators, table.denominators, strict=True))
    return ProbabilityTable(
        [above if above < below else 1 for above, below in ratios],
        [below if above < below else 1 for above, below in ratios],
    )


def with_more_room(terms: Terms) -> Terms:
    table = with_room(terms.table, terms.table.size)
    return terms._replace(table=table, witness=grown(terms.witness, table.capacity))
