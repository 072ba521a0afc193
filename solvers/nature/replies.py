"""Nature's *reply* to some values: the distribution within a row's intervals that makes their mean best for it.

It sorts the successors by their values. Those before a *pivot* get their upper ends, those after it their lower ends,
and the pivot what is left (Givan, Leach and Dean, 2000). Rows stay sorted from one reply to the next, so a reply to
values that have hardly moved costs one pass.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Floats, Ints, Longs, floats, ints, longs
from ...base.direction import Direction
from ...base.graphs.assumptions import assume_indices, assume_offsets
from ...base.kernels.kernel import assuming, kernel
from ...base.numerics.rational import Rational, rational
from ...base.numerics.rounding import ROUNDOFF
from ...models.exact_rows import ExactRows, Row
from ...models.intervals.rows import central, greedy
from ...models.intervals.table import HIGH, LOW, NO_ENDS, REST, STRIDE, UNITS, Ends, intervals_of
from ...models.system import System

Context = TypeVar("Context")
# A value, and a far smaller term that breaks ties.
Worth = tuple[float, float]

# A rest beside an end this small may be a large part of it, so the pivot's probability is allowed more roundings.
_RARE, _ROUNDINGS_IF_RARE = 1e-9, 256


class IntervalRows(NamedTuple):
    """Row i has the entries from `start[i]` up to `start[i + 1]`, in the order in which nature prefers them."""

    sign: float  # That of nature's direction, or 0 if there are no intervals.
    ends: Ends
    roundings: int  # The relative error of each probability of a reply.
    doubt: Longs  # One entry, which is set if an error has been larger. Nothing that was computed then counts.
    start: Ints
    place: Ints  # Where the successor's value is found.
    weight: Ints


NO_INTERVALS = IntervalRows(0.0, NO_ENDS, 0, longs(1), ints(0), ints(0), ints(0))


def nature_of(system: System, direction: Direction) -> Direction | None:
    """Nature's direction, given the scheduler's. None if there are no intervals."""
    table = intervals_of(system)
    return None if table is None else direction.opposite_if(table.is_adversarial)


def no_rows(system: System, direction: Direction) -> IntervalRows:
    """With the table and the nature of a system, given the scheduler's direction."""
    table, nature = intervals_of(system), nature_of(system, direction)
    if table is None or nature is None:
        return NO_INTERVALS
    value, _, rest = table.ends.numbers.reshape(-1, STRIDE // 2).T
    roundings = 4 + _ROUNDINGS_IF_RARE * bool(((rest != 0) & (value < _RARE)).any())
    return NO_INTERVALS._replace(sign=nature.sign, ends=table.ends, roundings=roundings, doubt=longs(1))


def interval_rows(system: System, direction: Direction, place: Ints) -> IntervalRows:
    """Likewise with its choices. `place` is by transition, and is copied."""
    rows = no_rows(system, direction)
    if not rows.sign:
        return rows
    return rows._replace(start=system.graph.transition_start, place=np.array(place), weight=np.array(system.weight))


def assume_interval_rows(rows: IntervalRows, count: int) -> None:
    if rows.sign:
        assume_offsets(rows.start, count, len(rows.place), "entries of the rows with intervals")
        assume_indices(rows.weight[: rows.start[count]], len(rows.ends.numbers) // STRIDE, "interval")


def _is_better(sign: float, first: Worth, second: Worth) -> bool:
    return sign * first[0] > sign * second[0] or (first[0] == second[0] and sign * first[1] > sign * second[1])


def sort_row(rows: IntervalRows, row: int, worth: Callable[[Context, int], Worth], context: Context) -> bool:
    """Sort by `worth(context, place)`, and return whether that has changed the order."""
    first, end, place, weight = rows.start[row] + 0, rows.start[row + 1], rows.place, rows.weight
    at, before = first + 1, worth(context, place[first])
    while at < end:
        after = worth(context, place[at])
        if _is_better(rows.sign, after, before):
            break
        at, before = at + 1, after
    if at == end:
        return False
    # Shell's method, which on a short row is sorting by insertion.
    gap = 1
    while 9 * gap < end - first:
        gap = 3 * gap + 1
    while gap:
        for start in range(first + gap, end):
            moved, its_weight, own, at = place[start], weight[start], worth(context, place[start]), start
            while at - gap >= first and _is_better(rows.sign, own, worth(context, place[at - gap])):
                place[at], weight[at], at = place[at - gap], weight[at - gap], at - gap
            place[at], weight[at] = moved, its_weight
        gap //= 3
    return True


def _find_pivot(rows: IntervalRows, first: int, end: int) -> int:
    numbers, units, rest = rows.ends.numbers, rows.ends.one, 0.0
    for entry in range(first, end):
        at = STRIDE * rows.weight[entry] + LOW
        units, rest = units - numbers[at + UNITS], rest - numbers[at + REST]
    for entry in range(first, end - 1):
        low, high = STRIDE * rows.weight[entry] + LOW, STRIDE * rows.weight[entry] + HIGH
        units, rest = units - (numbers[high + UNITS] - numbers[low + UNITS]), rest - numbers[high + REST]
        rest += numbers[low + REST]
        if units + rest <= 0:
            return entry
    return end - 1


def pivot_of(rows: IntervalRows, row: int) -> tuple[int, float]:
    """The pivot of a sorted row, and its probability."""
    first, end, numbers, one = rows.start[row] + 0, rows.start[row + 1], rows.ends.numbers, rows.ends.one
    pivot, units, rest, size, least = _find_pivot(rows, first, end), one, 0.0, 0.0, 1.0
    for entry in range(first, end):
        if entry != pivot:
            at = STRIDE * rows.weight[entry] + (HIGH if entry < pivot else LOW)
            units, rest, size = units - numbers[at + UNITS], rest - numbers[at + REST], size + abs(numbers[at + REST])
            least = min(least, numbers[at])
    low, high = STRIDE * rows.weight[pivot] + LOW, STRIDE * rows.weight[pivot] + HIGH
    mass, share = max(units + rest, 0.0), (end - first + 2) * ROUNDOFF
    # If rounding has picked the wrong pivot, up to this much belongs to other entries.
    below = (size + abs(numbers[low + REST])) * share - ((units - numbers[low + UNITS]) + (rest - numbers[low + REST]))
    above = (size + abs(numbers[high + REST])) * share + (
        (units - numbers[high + UNITS]) + (rest - numbers[high + REST])
    )
    misplaced = max(below, above, 0.0)
    if size * share + misplaced > (rows.roundings - 3) * ROUNDOFF * (min(mass, least * one) if misplaced else mass):
        rows.doubt[0] = 1
    if mass and not mass / one:
        rows.doubt[0] = 1
    return pivot, mass / one


def probability_of(rows: IntervalRows, entry: int, pivot: int, mass: float) -> float:
    """What the reply with this pivot gives an entry."""
    return (
        mass
        if entry == pivot
        else float(rows.ends.numbers[STRIDE * rows.weight[entry] + (HIGH if entry < pivot else LOW)])
    )


def listed_worth(values: Floats, place: int) -> Worth:
    return values[place], 0.0


@assuming(lambda rows, choices: assume_interval_rows(rows, choices))
@kernel
def _reply_to_all(rows: IntervalRows, choices: int, worth: Floats, is_first: int, probability: Floats) -> int:
    for choice in range(choices):
        if sort_row(rows, choice, listed_worth, worth) or is_first:
            pivot, mass = pivot_of(rows, choice)
            for entry in range(rows.start[choice], rows.start[choice + 1]):
                probability[rows.place[entry]] = probability_of(rows, entry, pivot, mass)
    return 0


class Preferences:
    """Nature's replies in all the choices of a system, if it has this direction."""

    def __init__(self, system: System, nature: Direction) -> None:
        self._choices, size = system.graph.num_choices, system.graph.num_transitions
        self._rows = interval_rows(system, nature, np.arange(size, dtype=np.int32))._replace(sign=nature.sign)
        self._is_first = True
        # The transitions of each choice as nature prefers them, and by transition about what it gives them.
        self.order, self.probability = self._rows.place, floats(size)

    def reply(self, worth: Floats) -> Floats:
        """`worth` is by transition. Where it ties, the order stays."""
        _reply_to_all(self._rows, self._choices, worth, self._is_first, self.probability)
        self._is_first = False
        return self.probability


def comparable(values: NDArray[Any]) -> Floats:
    """Doubles that compare as the values do, which may be fractions."""
    return (np.unique(values, return_inverse=True)[1] if values.dtype == object else values).astype(np.float64)


def order_by(system: System, nature: Direction, worth: NDArray[Any]) -> Ints:
    """Nature's order for a worth of each transition."""
    preferences = Preferences(system, nature)
    preferences.reply(comparable(worth))
    return preferences.order


class ExactNature:
    """Replies in fractions."""

    def __init__(self, system: System, nature: Direction) -> None:
        self.direction, self._start = nature, system.graph.transition_start.data
        self._target, self._weight = system.graph.target.data, system.weight.data
        self._interval = cache(lambda index: tuple(map(rational, system.probabilities.interval(index))))

    def _row(self, transitions: list[int], share_out: Callable[[list[Rational]], list[Rational]]) -> Row:
        shares = share_out([self._interval(self._weight[at]) for at in transitions])
        return [(self._target[at], share) for at, share in zip(transitions, shares, strict=True) if share]

    def reply(self, choice: int, value: Callable[[int], Rational]) -> Row:
        """It leaves out the successors that get nothing."""
        transitions, is_max = range(self._start[choice], self._start[choice + 1]), self.direction is Direction.MAX
        return self._row(sorted(transitions, key=lambda at: value(self._target[at]), reverse=is_max), greedy)

    def central(self, choice: int) -> Row:
        return self._row(list(range(self._start[choice], self._start[choice + 1])), central)


def replies_to(system: System, direction: Direction) -> Callable[[Floats], Floats]:
    """From what each transition is worth, about its probability. Only with intervals does that depend on the worth."""
    if not (nature := nature_of(system, direction)):
        probability = system.probabilities.nearest[system.weight]
        return lambda _: probability
    return Preferences(system, nature).reply


def exact_replies_to(system: System, direction: Direction) -> Callable[[int, Callable[[int], Rational]], list[Row]]:
    """Likewise the exact rows of a state, from the values of its successors."""
    if not (nature := nature_of(system, direction)):
        rows = cache(ExactRows(system).__getitem__)
        return lambda state, _: rows(state)
    reply = ExactNature(system, nature).reply
    return lambda state, value: [reply(choice, value) for choice in system.graph.choices(state)]
