"""Numbers for each of some states, known to any accuracy, and decisions about them that are certain."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from contextvars import ContextVar
from fractions import Fraction
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from ..base.arrays import Floats, Ints, Mask, floats, mask
from ..base.errors import InputError, PrecisionWarning, warn
from ..base.numerics.rounding import Bounds, enclose
from ..logic.expressions.arithmetic import COMPARE
from ..logic.expressions.tree import Value
from .solution import Accuracy, Solution

# Below this, doubles cannot give relative precision, and exact arithmetic would not help to print it.
_SMALLEST_PRECISE = 1e-260


class NoExactValue(InputError):
    subject = "a value under a time bound"

    def __init__(self, cause: str = f"{subject} is no fraction, so it has no exact form") -> None:
        super().__init__(cause)


class Quantity(Protocol):
    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds: ...

    def exact(self, states: Ints) -> Sequence[Value]: ...


_is_narrowing = ContextVar("is_narrowing", default=False)


def fractions_are_optional() -> bool:
    """Whether exact values are wanted only to narrow bounds. A quantity may then decline with `NoExactValue`."""
    return _is_narrowing.get()


def _in_fractions(quantity: Quantity, states: Ints, known: Bounds) -> Bounds:
    """They are optional unless doubles have overflowed, since the `known` bounds then say too little."""
    lower, upper = known
    token = _is_narrowing.set(bool(((lower == upper) | (np.isfinite(lower) & np.isfinite(upper))).all()))
    try:
        return enclose(quantity.exact(states))
    finally:
        _is_narrowing.reset(token)


def require_precision(precision: object) -> None:
    if not (isinstance(precision, int | float) and 1e-15 <= precision < 1):
        raise InputError(f"the precision must be at least 1e-15 and below 1, not {precision!r}")


def accuracies(precision: float) -> Iterator[Accuracy]:
    """What to try in floating point before exact arithmetic."""
    yield Accuracy(precision, 1e-100)
    yield Accuracy(min(precision / 1000, 1e-11), 1e-270)


class Constant:
    def __init__(self, value: Value) -> None:
        self._value = value

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        lower, upper = enclose([self._value])
        return Bounds(np.repeat(lower, len(states)), np.repeat(upper, len(states)))

    def exact(self, states: Ints) -> Sequence[Value]:
        return [self._value] * len(states)


class _Narrowing:
    """The intersection of all bounds found so far. Rounding can make a later attempt the wider one."""

    def __init__(self, size: int) -> None:
        self.bounds = Bounds(floats(size, np.nan), floats(size, np.nan))

    def narrowed(self, positions: Ints, found: Bounds) -> Bounds:
        lower, upper = self.bounds
        # NaN stands for no bound, and these two pass over it.
        lower[positions] = np.fmax(lower[positions], found.lower)
        upper[positions] = np.fmin(upper[positions], found.upper)
        return Bounds(lower[positions], upper[positions])


def _verdicts(comparison: str, left: Bounds, right: Bounds) -> tuple[Mask, Mask]:
    """Where the comparison surely holds, and where it surely fails."""
    if comparison in (">", ">="):
        return _verdicts(comparison.replace(">", "<"), right, left)
    if comparison == "<":
        return left.upper < right.lower, left.lower >= right.upper
    if comparison == "<=":
        return left.upper <= right.lower, left.lower > right.upper
    equal = (left.upper <= right.lower) & (right.upper <= left.lower)
    different = (left.upper < right.lower) | (right.upper < left.lower)
    return (equal, different) if comparison == "=" else (different, equal)


def compare(comparison: str, left: Quantity, right: Quantity, states: Ints, precision: float) -> Mask:
    """Decide a comparison in each state: by intervals, by tighter ones, and where those overlap too, exactly."""
    holds, undecided = mask(len(states)), np.arange(len(states), dtype=np.int32)
    known_left, known_right = _Narrowing(len(states)), _Narrowing(len(states))
    for accuracy in accuracies(precision):
        of_left = known_left.narrowed(undecided, left.bounds(states[undecided], accuracy))
        of_right = known_right.narrowed(undecided, right.bounds(states[undecided], accuracy))
        true, false = _verdicts(comparison, of_left, of_right)
        holds[undecided[true]] = True
        undecided = undecided[~(true | false)]
        if not len(undecided):
            return holds
    try:
        values = left.exact(states[undecided]), right.exact(states[undecided])
    except NoExactValue as error:
        cause = f"the comparison {comparison} is unknown: its sides agree as far as doubles can tell"
        raise type(error)(f"{cause}, and {error.subject} has no exact form") from None
    holds[undecided] = list(map(COMPARE[comparison], *values))
    return holds


def meets(solution: Solution, comparison: str, threshold: Fraction, states: Ints, precision: float) -> Mask:
    """Whether each probability meets a threshold. The thresholds 0 and 1 need only the graph."""
    if 0 < threshold < 1:
        return compare(comparison, solution, Constant(threshold), states, precision)
    zero, one = solution.extremes(states)
    return np.asarray(COMPARE[comparison](np.where(one, 2, ~zero), 2 * int(threshold)), np.bool_)


def is_precise(lower: Floats, upper: Floats, precision: float) -> Mask:
    with np.errstate(invalid="ignore"):
        allowed = 2 * precision * np.minimum(np.abs(lower), np.abs(upper))
        return np.asarray((lower == upper) | ((upper - lower <= allowed) & (allowed < np.inf)))


class Aim(NamedTuple):
    """A strategy is to be optimal to the precision, or exactly if there is none, and agree on the threshold."""

    precision: float | None
    threshold: Value | None = None

    def beyond_extremes(self) -> Aim:
        """For a strategy that meets the thresholds 0 and 1 by the graph alone."""
        return self if self.threshold is not None and 0 < self.threshold < 1 else Aim(self.precision)


def solve_for_strategy(quantity: Quantity, states: Ints, aim: Aim) -> None:
    """Solve until the last strategy meets the aim."""
    precision, threshold = aim
    is_decided = False
    for accuracy in accuracies(precision) if precision else ():
        lower, upper = quantity.bounds(states, accuracy)
        is_decided = True
        if threshold is not None:
            below, above = enclose([threshold])
            is_decided = bool(((upper < below) | (lower > above) | (lower == upper)).all())
        if is_decided and is_precise(lower, upper, precision or 0.0).all():
            return
    if not is_decided:
        quantity.exact(states)
        return
    # The strategy is as good as the bounds, and those have been reported with a warning.
    with suppress(NoExactValue):
        _in_fractions(quantity, states, Bounds(lower, upper))


def precise_bounds(quantity: Quantity, states: Ints, precision: float) -> Bounds:
    """Bounds whose gaps are at most twice `precision` times the value, wherever doubles allow that."""
    known, loose = _Narrowing(len(states)), np.arange(len(states), dtype=np.int32)
    attempts: list[Callable[[Ints], Bounds]] = [partial(quantity.bounds, accuracy=a) for a in accuracies(precision)]
    attempts.append(lambda rest: _in_fractions(quantity, rest, Bounds(*(side[loose] for side in known.bounds))))
    for attempt in attempts:
        if len(loose):
            try:
                low, high = known.narrowed(loose, attempt(states[loose]))
            except NoExactValue as error:
                warn(PrecisionWarning(f"rounding keeps the bounds of {error.subject} wider than asked for"))
                return known.bounds
            loose = loose[~(is_precise(low, high, precision) | (np.maximum(-low, high) < _SMALLEST_PRECISE))]
    lower, upper = known.bounds
    if not (is_precise(lower, upper, precision) | np.isnan(lower)).all():
        warn(
            PrecisionWarning("a value is too small or too large for doubles to be precise; exact mode gives it in full")
        )
    return Bounds(lower, upper)
