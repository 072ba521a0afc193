"""Arithmetic on quantities, and their minimum, maximum or sum over a set of states."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np

from ...base.arrays import Floats, Ints, Mask, floats
from ...base.errors import InputError
from ...base.numerics.rounding import ROUNDOFF, Bounds, enclose
from ...logic.expressions.arithmetic import apply
from ...logic.expressions.tree import Call, Value
from ...solvers.quantities import Quantity
from ...solvers.solution import Accuracy


def _corners(function: Callable[[Floats, Floats], Floats], left: Bounds, right: Bounds) -> Bounds:
    """Rounded outwards, except where an operand is 0, since that rounds nothing."""
    lower, upper = [], []
    for first in left:
        for second in right:
            corner, is_exact = function(first, second), (first == 0) | (second == 0)
            lower.append(np.where(is_exact, corner, np.nextafter(corner, -np.inf)))
            upper.append(np.where(is_exact, corner, np.nextafter(corner, np.inf)))
    return Bounds(np.minimum.reduce(lower), np.maximum.reduce(upper))


def _divide(left: Bounds, right: Bounds) -> Bounds:
    # NaN compares with nothing, so it sends the question on to exact arithmetic.
    unknown = np.where((right.lower <= 0) & (right.upper >= 0), np.nan, 1)
    return _corners(np.divide, left, Bounds(right.lower * unknown, right.upper))


_ON_INTERVALS: dict[str, Callable[[Bounds, Bounds], Bounds]] = {
    "+": lambda left, right: _corners(np.add, left, right),
    "-": lambda left, right: _corners(np.subtract, left, right),
    "*": lambda left, right: _corners(np.multiply, left, right),
    "/": _divide,
    "min": lambda left, right: Bounds(*map(np.minimum, left, right)),
    "max": lambda left, right: Bounds(*map(np.maximum, left, right)),
}


@dataclass(frozen=True)
class Tabulated:
    """Exact values, which `values` lists for any states, with the position of each state's value."""

    values: Callable[[Ints], tuple[Ints, Sequence[Value]]]

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        position, table = self.values(states)
        lower, upper = enclose(table)
        return Bounds(lower[position], upper[position])

    def exact(self, states: Ints) -> Sequence[Value]:
        position, table = self.values(states)
        return [table[index] for index in position.tolist()]


@dataclass(frozen=True)
class Applied:
    call: Call
    operands: Sequence[Quantity]

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        if self.call.operator not in _ON_INTERVALS:
            return enclose(self.exact(states))
        operands = [operand.bounds(states, accuracy) for operand in self.operands]
        if self.call.operator == "-" and len(operands) == 1:
            return Bounds(-operands[0].upper, -operands[0].lower)
        with np.errstate(all="ignore"):
            return reduce(_ON_INTERVALS[self.call.operator], operands)

    def exact(self, states: Ints) -> Sequence[Value]:
        return [
            apply(self.call, row) for row in zip(*[operand.exact(states) for operand in self.operands], strict=True)
        ]


@dataclass(frozen=True)
class Conditional:
    condition: Callable[[Ints], Mask]
    chosen: Quantity
    otherwise: Quantity

    def _branches(self, states: Ints) -> list[tuple[Mask, Quantity]]:
        holds = self.condition(states)
        return [(taken, branch) for taken, branch in ((holds, self.chosen), (~holds, self.otherwise)) if taken.any()]

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        lower, upper = floats(len(states)), floats(len(states))
        for taken, branch in self._branches(states):
            lower[taken], upper[taken] = branch.bounds(states[taken], accuracy)
        return Bounds(lower, upper)

    def exact(self, states: Ints) -> Sequence[Value]:
        values = np.empty(len(states), object)
        for taken, branch in self._branches(states):
            values[taken] = branch.exact(states[taken])
        return list(values)


@dataclass(frozen=True)
class Extreme:
    """The least or the greatest value `among` some states. It is the same wherever it is asked for."""

    inner: Quantity
    among: Ints
    greatest: bool

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        extreme = np.max if self.greatest else np.min
        return Bounds(*(np.full(len(states), extreme(side)) for side in self.inner.bounds(self.among, accuracy)))

    def exact(self, states: Ints) -> Sequence[Value]:
        lower, upper = self.inner.bounds(self.among, Accuracy(1e-6, 1e-100))
        beaten = upper < lower.max() if self.greatest else lower > upper.min()
        return [(max if self.greatest else min)(self.inner.exact(self.among[~beaten]))] * len(states)


def _require_one_infinity(greatest: Value, least: Value) -> None:
    if greatest == np.inf and least == -np.inf:
        raise InputError("the value is inf in one state and -inf in another, so their sum or mean is not defined")


@dataclass(frozen=True)
class WeightedSum:
    """A sum over the states `among`, with one positive weight for all or one for each. It is the same everywhere."""

    inner: Any
    among: Ints
    weights: Sequence[Fraction | int]

    def extremes(self, states: Ints) -> tuple[Mask, Mask]:
        """For a mean of probabilities."""
        zero, one = self.inner.extremes(self.among)
        return np.full(len(states), zero.all()), np.full(len(states), one.all())

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        values = self.inner.bounds(self.among, accuracy)
        _require_one_infinity(values.lower.max(), values.upper.min())
        if values.lower.max() == np.inf and values.lower.min() > -np.inf:
            return Bounds(floats(len(states), np.inf), floats(len(states), np.inf))
        if values.upper.min() == -np.inf and values.upper.max() < np.inf:
            return Bounds(floats(len(states), -np.inf), floats(len(states), -np.inf))
        with np.errstate(all="ignore"):
            terms = _corners(np.multiply, values, enclose(self.weights))
            slack = [np.abs(side).sum() * (len(side) + 1) * ROUNDOFF for side in terms]
            lower, upper = terms.lower.sum() - slack[0], terms.upper.sum() + slack[1]
        if values.lower.min() >= 0:
            lower, upper = max(lower, 0.0), upper if values.upper.any() else 0.0
        if sum(self.weights) * (len(self.among) // len(self.weights)) == 1:
            lower, upper = max(lower, values.lower.min()), min(upper, values.upper.max())
        return Bounds(np.full(len(states), lower), np.full(len(states), upper))

    def exact(self, states: Ints) -> Sequence[Any]:
        weights = list(self.weights) * (len(self.among) // len(self.weights))
        values = self.inner.exact(self.among)
        _require_one_infinity(max(values), min(values))
        total = sum(value * weight for value, weight in zip(values, weights, strict=True))
        return [total] * len(states)
