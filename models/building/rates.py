"""From the rates of a continuous-time chain to its embedded chain and its exit rates."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...base.arrays import Ints, floats, owners
from ...base.errors import InputError
from ...base.numbers import number_text
from ..data import ExitRates
from ..system import LazyTable, ProbabilityTable
from .double_double import group_sums
from .normalisation import Normaliser, row_chunks
from .number_pool import NumberTable

# Within these, sums and quotients of rates are as precise as two doubles can make them.
_SMALLEST_RATE, _LARGEST_RATE = 1e-130, 1e18


class _RateNormaliser(Normaliser):
    def _check(self, row: int) -> None:
        """Rates may have any sum."""

    def require_range(self) -> None:
        used = np.flatnonzero(np.bincount(self.rows.position)).astype(np.int32)
        nearest = self.rows.numbers.approximations(used).high
        for position in used[~((nearest >= _SMALLEST_RATE) & (nearest <= _LARGEST_RATE))][:1].tolist():
            transition = np.argmax(self.rows.position[self._weight] == position)
            subject = self._name(int(self._transition_start.searchsorted(transition, side="right")) - 1)
            rate = number_text(self.rows.numbers[position])
            raise InputError(f"{subject}: the rate {rate} is not between {_SMALLEST_RATE:g} and {_LARGEST_RATE:g}")

    def exit_rates(self) -> ExitRates:
        rows, totals = self.rows, floats(len(self.rows.start) - 1)
        for first, last in row_chunks(rows.start):
            start = rows.start[first : last + 1]
            terms = rows.numbers.approximations(rows.position[start[0] : start[-1]])
            totals[first:last] = group_sums(terms, start - start[0]).high
        row_of_entry = owners(rows.start)
        return ExitRates(row_of_entry[self._weight[self._transition_start[:-1]]], LazyTable(rows.total, totals))


def embedded(
    transition_start: Ints, weight: Ints, numbers: NumberTable, name: Callable[[int], str]
) -> tuple[ProbabilityTable, ExitRates]:
    """Like `normalised`, where the numbers are rates and each state has one row."""
    normaliser = _RateNormaliser(transition_start, weight, numbers, name)
    normaliser.require_range()
    exit_rates = normaliser.exit_rates()
    return normaliser.table(), exit_rates


def listed_exit_rates(position: Ints, numbers: NumberTable) -> ExitRates:
    """The exit rates that a file gives for each state, beside the embedded chain."""
    nearest = numbers.nearest_positive()
    for state in np.flatnonzero(~((nearest >= _SMALLEST_RATE) & (nearest <= _LARGEST_RATE))[position])[:1].tolist():
        rate = number_text(numbers[position[state]])
        raise InputError(f"state {state}: the exit rate {rate} is not between {_SMALLEST_RATE:g} and {_LARGEST_RATE:g}")
    return ExitRates(position, LazyTable(numbers.__getitem__, nearest))
