"""UMB's doubles and rationals, to and from exact numbers."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from fractions import Fraction

import numpy as np

from ....base.arrays import Ints, Longs
from ....base.errors import InputError
from ....base.kernels.row_table import intern_all, row_table
from ....base.numbers import is_shortest_decimal
from ....base.supervision import checkpoint
from ...building.decimals import add_array
from ...building.number_pool import NumberPool
from ...intervals.table import IntervalTable
from ...system import LazyTable, ProbabilityTable
from ._archive import Bytes
from ._index import DOUBLE, ValueType

Table = Sequence[Fraction] | ProbabilityTable | LazyTable

_SAMPLE = 1 << 13
_DTYPES = {"double": "<f8", "int": "<i8", "uint": "<u8"}
_LARGEST_DOUBLE = 10**308


def _add_rationals(pool: NumberPool, rows: Longs) -> Ints:
    if rows.shape[1] == 2 and (rows[:, 1] > 0).all() and (rows[:, 0] > -(2**63)).all():
        common = np.gcd(rows[:, 0], rows[:, 1])
        return pool.add(rows[:, 0] // common, rows[:, 1] // common)
    halves = rows.reshape(len(rows), 2, -1)
    if not halves[:, 1].any(axis=1).all():
        raise InputError("a denominator is 0")
    return pool.add_fractions(
        Fraction(int.from_bytes(above.tobytes(), "little", signed=True), int.from_bytes(below.tobytes(), "little"))
        for above, below in halves
    )


def _add_rows(pool: NumberPool, rows: Longs, kind: ValueType) -> Ints:
    if kind.name == "rational":
        return _add_rationals(pool, rows)
    numbers = rows.ravel().view(_DTYPES[kind.name])
    if not np.isfinite(numbers).all():
        raise InputError("a number is infinite or NaN")
    return add_array(pool, numbers)


def add_numbers(pool: NumberPool, content: Bytes, kind: ValueType) -> Ints:
    """The positions of these numbers in the pool, two for each interval. A double means its shortest decimal."""
    kind = kind.of_ends
    if not len(content):
        return np.empty(0, np.int32)
    width = kind.bits // 64
    rows = content.view("<i8").reshape(-1, width)
    sample = rows[:: len(rows) // _SAMPLE + 1]
    if len(rows) < _SAMPLE or 4 * len(np.unique(sample, axis=0)) > len(sample):
        return _add_rows(pool, rows, kind)
    # Most models have few distinct numbers, and each is then converted once.
    distinct, index = intern_all(row_table(width), rows.ravel())
    return _add_rows(pool, distinct.rows[: distinct.size * width].reshape(-1, width), kind)[index]


def _is_double(number: Fraction) -> bool:
    return abs(number.numerator) < _LARGEST_DOUBLE * number.denominator and is_shortest_decimal(number)


def _used(position: Ints) -> list[int]:
    return np.flatnonzero(np.bincount(position)).tolist()


def _used_numbers(columns: Iterable[tuple[Ints, Table]]) -> Iterator[Fraction]:
    for position, table in columns:
        for entry in _used(position):
            checkpoint()
            yield from table.interval(entry) if isinstance(table, IntervalTable) else (table[entry],)


def are_doubles(columns: Iterable[tuple[Ints, Table]]) -> bool:
    return all(map(_is_double, _used_numbers(columns)))


def rational_type(columns: Iterable[tuple[Ints, Table]]) -> ValueType:
    """The smallest rationals that hold these numbers."""
    bits = max(max(abs(number.numerator), number.denominator).bit_length() for number in _used_numbers(columns))
    return ValueType("rational", 128 * (bits // 64 + 1))


def encoded_intervals(position: Ints, table: IntervalTable, kind: ValueType, rounds: bool) -> Bytes:
    """Like `encoded`, with ends of this kind. If it `rounds`, then outwards, so that no distribution is lost."""
    ends = [encoded(position, table.lower, kind), encoded(position, table.upper, kind)]
    for rows, exact, outwards in zip(ends, (table.lower, table.upper), (-1, 1), strict=True) if rounds else ():
        doubles = rows.view("<f8").ravel()
        for entry in _used(position):
            checkpoint()
            above, below = Decimal(repr(float(doubles[entry]))).as_integer_ratio()
            if (above * exact.denominators[entry] - below * exact.numerators[entry]) * outwards < 0:
                doubles[entry] = np.nextafter(doubles[entry], outwards)
    return np.hstack(ends)


def encoded(position: Ints, table: Table, kind: ValueType) -> Bytes:
    """A row of bytes for each entry of the table. Only those that `position` refers to are sure to be filled."""
    if kind == DOUBLE and not isinstance(table, Sequence):
        return table.nearest.astype("<f8").view(np.uint8).reshape(-1, 8)
    rows, half = np.zeros((len(table), kind.bits // 8), np.uint8), kind.bits // 16
    for entry in _used(position):
        checkpoint()
        number = table[entry]
        if kind != DOUBLE:
            parts = [part.to_bytes(half, "little", signed=True) for part in number.as_integer_ratio()]
            rows[entry] = np.frombuffer(b"".join(parts), np.uint8)
        elif abs(number) < _LARGEST_DOUBLE:
            rows[entry].view("<f8")[0] = float(number)
        else:
            raise InputError("a number is too large for a double; write the model without rounding")
    return rows
