"""The table of a system whose transitions have intervals in place of probabilities.

A product or a part of a system keeps its table, so it has the intervals too, and the same nature.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from copy import copy
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple, NoReturn

import numpy as np

from ...base.arrays import Floats, Mask, floats
from ...base.errors import InputError, Place
from ...base.supervision import checkpoint
from ..system import ProbabilityTable, System

Interval = tuple[Fraction, Fraction]

# `Ends.numbers` has `STRIDE` entries for each interval. At `LOW` and at `HIGH` are an end, its units and its rest.
LOW, HIGH, STRIDE = 0, 3, 6
UNITS, REST = 1, 2
# Doubles add whole numbers exactly, as long as they stay a few times below this.
_MOST_UNITS = 2**50
_TINY = 5e-324


class Ends(NamedTuple):
    """Intervals for kernels. The mass that a row has left is a difference, which doubles alone would blur.

    So a number is also split into whole *units*, of which `one` make 1, and a rest of at most half a unit. The unit is
    chosen so that the rests are 0 if possible.
    """

    one: float
    numbers: Floats


NO_ENDS = Ends(1.0, floats(0))


def needs_probabilities(subject: str, place: Place | None = None) -> InputError:
    return InputError(f"{subject} needs a model with probabilities, and this one has intervals", place)


class IntervalTable(ProbabilityTable):
    """Entry i is the interval from `lower[i]` to `upper[i]`. Whatever asks it for a probability gets an error."""

    has_intervals = True
    lower: ProbabilityTable
    upper: ProbabilityTable
    # Whether nature opposes the scheduler. Unlike nature's own direction, that survives the negation of a formula.
    is_adversarial: bool

    def __init__(self, lower: ProbabilityTable, upper: ProbabilityTable, is_adversarial: bool = False) -> None:
        self.lower, self.upper, self.is_adversarial = lower, upper, is_adversarial
        self._memo: dict[str, Ends] = {}

    @classmethod
    def of_intervals(cls, intervals: Iterable[Interval]) -> IntervalTable:
        listed = list(intervals)
        return cls(ProbabilityTable.of(low for low, _ in listed), ProbabilityTable.of(high for _, high in listed))

    def __repr__(self) -> str:
        return f"<IntervalTable: {len(self)} entries>"

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def numerators(self) -> NoReturn:
        raise needs_probabilities("this")

    @property
    def denominators(self) -> NoReturn:
        raise needs_probabilities("this")

    def interval(self, index: int) -> Interval:
        return self.lower[index], self.upper[index]

    def followed_by(self, added: ProbabilityTable) -> IntervalTable:
        return IntervalTable(self.lower.followed_by(added), self.upper.followed_by(added), self.is_adversarial)

    @property
    def ends(self) -> Ends:
        """The copies that differ only in nature's attitude share them."""
        if not self._memo:
            self._memo["ends"] = _ends(self.lower, self.upper)
        return self._memo["ends"]

    @property
    def starts_at_zero(self) -> Mask:
        return np.asarray(self.ends.numbers[LOW::STRIDE] == 0)


def _units_in_one(denominators: Iterable[int]) -> int:
    one = 1
    for denominator in sorted(each for each in set(denominators) if each <= _MOST_UNITS):
        if (multiple := math.lcm(one, denominator)) <= _MOST_UNITS:
            one = multiple
    return one << ((_MOST_UNITS // one).bit_length() - 1)


def _rounded(above: int, below: int) -> float:
    """Only 0 gives 0."""
    return above / below or _TINY * ((above > 0) - (above < 0))


def _ends(lower: ProbabilityTable, upper: ProbabilityTable) -> Ends:
    one, numbers = _units_in_one([*lower.denominators, *upper.denominators]), floats(STRIDE * len(lower))
    for offset, table in ((LOW, lower), (HIGH, upper)):
        if max(table.denominators) <= one and not (one % (unders := np.array(table.denominators, np.int64))).any():
            # Every end is a whole number of units, as with short decimals.
            overs = np.array(table.numerators, np.int64)
            numbers[offset::STRIDE], numbers[offset + UNITS :: STRIDE] = overs / unders, overs * (one // unders)
            continue
        listed = list[float]()
        for above, below in zip(table.numerators, table.denominators, strict=True):
            checkpoint()
            units = (2 * above * one + below) // (2 * below)
            listed += (_rounded(above, below), units, _rounded(above * one - units * below, below))
        numbers.reshape(-1, STRIDE)[:, offset : offset + STRIDE // 2] = np.reshape(listed, (-1, STRIDE // 2))
    return Ends(float(one), numbers)


def intervals_of(system: System) -> IntervalTable | None:
    return system.probabilities if isinstance(system.probabilities, IntervalTable) else None


def with_nature(system: System, *, is_adversarial: bool) -> System:
    """The system in which nature opposes the scheduler, or helps it. One without intervals is left as it is."""
    table = intervals_of(system)
    if table is None or table.is_adversarial == is_adversarial:
        return system
    table = copy(table)
    table.is_adversarial = is_adversarial
    return replace(system, probabilities=table)
