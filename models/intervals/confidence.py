"""Intervals that all hold their true probabilities at a stated confidence, from counts of observed transitions.

Each is that of Clopper and Pearson, "The use of confidence or fiducial limits illustrated in the case of the binomial",
Biometrika, 1934. By the union bound, the risks of the single ends add up to at least that of the model.
"""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import special

from ...base.arrays import Floats, Ints, Longs, ints
from ...base.supervision import checkpoint
from ..building.number_pool import ONE, ZERO, NumberPool

# Beyond this, an interval near 1 can be narrower than doubles resolve.
MOST_OBSERVATIONS = 10**12
# Rounding moves an end by about a thousandth of its distance from the estimate, from 0 or from 1.
_DIGITS = 3
# The solvers are quickest with a common denominator below 2^50.
_PLACES = 15
# Of the risk, this share is kept back for the error of scipy's tails.
_RESERVE = 1e-6
_CHUNK = 1 << 13


def _places(distance: Floats) -> Longs:
    return np.asarray(np.minimum(_DIGITS - np.floor(np.log10(np.maximum(distance, 1e-20))), _PLACES), np.int64)


class _Tail(NamedTuple):
    """The chance of counts at least as extreme as those observed, as a function of the true probabilities.

    `outwards` is 1 for upper ends, and -1 for lower ends. `first` and `second` are the parameters of a beta function.
    """

    outwards: int
    first: Floats
    second: Floats

    def at(self, probability: Floats) -> Floats:
        function = special.betaincc if self.outwards > 0 else special.betainc
        return np.asarray(function(self.first, self.second, probability))

    def _bisected(self, risk: float) -> Floats:
        # Positive doubles sort as their bits do.
        low, high = np.zeros(len(self.first), np.int64), np.ones(len(self.first)).view(np.int64)
        while (high - low > 1).any():
            middle = (low + high) // 2
            is_above = (self.at(middle.view(np.float64)) <= risk) == (self.outwards > 0)
            low, high = np.where(is_above, low, middle), np.where(is_above, middle, high)
        return high.view(np.float64)

    def inverse(self, risk: float) -> Floats:
        """That of scipy is far off for some parameters, such as a count of 1000 in 10^10."""
        end: Floats = (special.betainccinv if self.outwards > 0 else special.betaincinv)(self.first, self.second, risk)
        wrong = ~(np.abs(self.at(end) / risk - 1) < 1e-3)
        end[wrong] = _Tail(self.outwards, self.first[wrong], self.second[wrong])._bisected(risk)
        return end

    def rounded(self, end: Floats, places: Longs, risk: float) -> Longs:
        """The digits of decimals beyond the ends, at which the tails are small enough."""
        one, step = 10.0**places, self.outwards
        digits = step * np.ceil(step * end * one)
        while True:
            # The double nearest to a decimal may lie on its safe side, so the next one inwards is tested.
            is_safe = self.at(np.nextafter(digits / one, -2 * self.outwards)) <= risk
            if not (moves := ~is_safe & (digits > 0) & (digits < one)).any():
                return np.asarray(digits, np.int64)
            digits, step = np.clip(digits + step * moves, 0, one), 2 * step


def _lower_ends(count: Floats, total: Floats, risk: float) -> tuple[Longs, Longs]:
    """Digits and places, for positive counts."""
    tail = _Tail(-1, count, total - count + 1)
    end = tail.inverse(risk)
    # An observed transition keeps a positive lower end, however many places that takes.
    places = np.maximum(_places(np.minimum(end, count / total - end)), -np.floor(np.log10(end / 2)).astype(np.int64))
    return tail.rounded(end, places, risk), places


def _upper_ends(count: Floats, total: Floats, risk: float) -> tuple[Longs, Longs]:
    """Likewise for counts below their totals."""
    tail = _Tail(1, count + 1, total - count)
    end = tail.inverse(risk)
    places = _places(np.minimum(1 - end, end - count / total))
    return tail.rounded(end, places, risk), places


def confidence_intervals(count: Longs, choice: Ints, confidence: Fraction, pool: NumberPool) -> tuple[Ints, Ints]:
    """The positions in `pool` of the lower and the upper end of each transition, which belongs to this `choice`."""
    sizes, totals = np.bincount(choice), np.bincount(choice, count)
    # Of two successors, one interval fails just when the other does.
    estimates = np.where(sizes == 2, 1, sizes)[(sizes > 1) & (totals > 0)].sum()
    risk = float((1 - confidence) / (2 * max(int(estimates), 1))) * (1 - _RESERVE)
    # A complex number is a pair that numpy sorts quickly.
    cases, case = np.unique(count + 1j * totals[choice], return_inverse=True)
    lower, upper = ints(len(cases), ZERO), ints(len(cases), ONE)
    for ends, find, wanted in ((lower, _lower_ends, cases.real > 0), (upper, _upper_ends, cases.real < cases.imag)):
        listed = np.flatnonzero(wanted)
        for start in range(0, len(listed), _CHUNK):
            checkpoint("finding the intervals", start, len(listed))
            chunk = listed[start : start + _CHUNK]
            digits, places = find(cases.real[chunk], cases.imag[chunk], risk)
            ends[chunk] = pool.add(digits, -places)
    is_certain = sizes[choice] == 1
    return np.where(is_certain, np.int32(ONE), lower[case]), np.where(is_certain, np.int32(ONE), upper[case])
