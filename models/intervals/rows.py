"""Which distributions the intervals of a choice admit. Every answer here is exact."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache

import numpy as np

from ...base.arrays import Ints, Mask, indices, ints, mask, mask_of, offsets, owners, spans
from ...base.errors import InputError, ModelWarning, warn
from ...base.graphs.graph import Graph
from ...base.kernels.kernel import kernel
from ...base.numbers import number_text
from ...base.numerics.rounding import ROUNDOFF
from ...base.supervision import checkpoint
from ..data import distinct_pairs
from ..restriction import transitions_of
from ..system import ProbabilityTable, System, is_nearly_one
from .table import HIGH, LOW, REST, STRIDE, UNITS, Ends, Interval, IntervalTable, intervals_of

DOUBTFUL = 2


def sign_of_shortfall(ends: Ends, weight: Ints, raised: Mask, first: int, end: int) -> int:
    """The sign of 1 minus the sum of a row, in which the `raised` transitions have their upper ends, or `DOUBTFUL`."""
    units, rest, size = ends.one, 0.0, 0.0
    for transition in range(first, end):
        at = STRIDE * weight[transition] + (HIGH if raised[transition] else LOW)
        units, rest = units - ends.numbers[at + UNITS], rest - ends.numbers[at + REST]
        size += abs(ends.numbers[at + REST])
    if size and abs(units + rest) <= size * (end - first + 2) * ROUNDOFF + 1e-300:
        return DOUBTFUL
    return 1 if units + rest > 0 else -1 if units + rest < 0 else 0


@kernel
def _find_shortfalls(choices: int, start: Ints, ends: Ends, weight: Ints, raised: Mask, signs: Ints) -> int:
    for choice in range(choices):
        signs[choice] = sign_of_shortfall(ends, weight, raised, start[choice], start[choice + 1])
    return 0


def shortfalls(system: System, raised: Mask) -> Ints:
    """For each choice, the sign of 1 minus its sum, with the `raised` transitions at their upper ends."""
    table, start, signs = intervals_of(system), system.graph.transition_start, ints(system.graph.num_choices)
    assert table is not None
    _find_shortfalls(len(signs), start, table.ends, system.weight, raised, signs)

    @cache
    def exactly(keys: tuple[int, ...]) -> int:
        total = sum((table.upper if key & 1 else table.lower)[key >> 1] for key in keys)
        return (total < 1) - (total > 1)

    for choice in np.flatnonzero(signs == DOUBTFUL).tolist():
        checkpoint()
        row = slice(start[choice], start[choice + 1])
        signs[choice] = exactly(tuple((2 * system.weight[row].astype(np.int64) + raised[row]).tolist()))
    return signs


def zero_ends(system: System) -> Mask:
    """The transitions whose lower end is 0."""
    table = intervals_of(system)
    if table is None or not table.starts_at_zero.any():
        return mask(system.graph.num_transitions)
    return table.starts_at_zero[system.weight]


def confinable(system: System, kept: Mask) -> Mask:
    """The choices in which nature can give all the probability to the `kept` transitions."""
    may_go = np.logical_and.reduceat(kept | zero_ends(system), system.graph.transition_start[:-1])
    return np.asarray(may_go & (shortfalls(system, kept) <= 0)) if system.has_intervals else may_go


def can_cut(system: System) -> bool:
    """Whether nature can give some transition nothing. The other upper ends may rule that out, despite an end of 0."""
    if not system.has_intervals or not (untried := zero_ends(system)).any():
        return False
    row = owners(system.graph.transition_start)
    while len(left := indices(untried)):
        cut = left[np.diff(row[left], prepend=-1) > 0]
        if confinable(system, ~mask_of(cut, len(row)))[row[cut]].any():
            return True
        untried[cut] = False
    return False


def needs_positive_ends(subject: str) -> InputError:
    return InputError(
        f"{subject} is not solved where nature can give a transition the probability 0; make every lower end positive"
    )


def with_transitions(system: System, kept: Mask) -> System:
    """Only transitions whose lower end is 0 may go, and the others of their choice must admit a distribution."""
    states, choice_start, transition_start, target = system.graph
    graph = Graph(states, choice_start, offsets(kept)[transition_start], target[kept])
    return System(graph, system.weight[kept], system.probabilities)


def greedy(intervals: Sequence[Interval]) -> list[Fraction]:
    """The distribution that gives each interval in turn as much as it can. Any kind of exact number will do."""
    left, shares = 1 - sum(low for low, _ in intervals), []
    for low, high in intervals:
        extra = min(left, high - low)
        shares.append(low + extra)
        left -= extra
    return shares


def central(intervals: Sequence[Interval]) -> list[Fraction]:
    """The distribution that is equally far along each interval. It gives every transition some probability."""
    left, width = 1 - sum(low for low, _ in intervals), sum(high - low for low, high in intervals)
    return [low + (high - low) * left / width if left else low for low, high in intervals]


def reweighted(start: Ints, weight: Ints, entries: Callable[[list[int]], list[int]]) -> Ints:
    """New weights for the rows that begin at `start`. `entries` is asked once for each distinct row."""
    sizes = np.diff(start)
    kind, longer = ints(len(sizes)), np.arange(len(sizes), dtype=np.int32)
    for column in range(int(sizes.max(initial=0))):
        checkpoint()
        longer = longer[sizes[longer] > column]
        kind[longer] = distinct_pairs(kind[longer], weight[start[longer] + column])[0]
    kind = distinct_pairs(kind, sizes)[0]
    example = ints(int(kind.max(initial=-1)) + 1)
    example[kind[::-1]] = np.arange(len(kind))[::-1]
    listed, first = list[int](), ints(len(example))
    for row in np.sort(example).tolist():
        checkpoint()
        first[kind[row]] = len(listed)
        listed += entries(weight[start[row] : start[row + 1]].tolist())
    return np.array(listed, np.int32)[spans(first[kind], first[kind] + sizes)]


def no_distribution(total: Fraction) -> str:
    """Why some intervals admit none, from the sum of the ends that is on the wrong side of 1."""
    return f"admit no distribution: their {'lower' if total > 1 else 'upper'} ends sum to {number_text(total)}"


def reversed_interval(interval: Interval) -> str:
    return f"the interval [{number_text(interval[0])},{number_text(interval[1])}] ends before it starts"


def warn_scaled(subject: str, total: Fraction) -> None:
    warn(ModelWarning(f"{subject} {no_distribution(total)}; all intervals that miss 1 so narrowly were scaled"))


def _scaled(system: System, table: IntervalTable, choices: Ints, name: Callable[[int], str]) -> System:
    """Files hold 0.33333 three times, so intervals that nearly admit a distribution become that one."""
    added: list[Fraction] = []

    def entries(weights: list[int]) -> list[int]:
        lows, highs = zip(*map(table.interval, weights), strict=True)
        ends = lows if sum(lows) > 1 else highs
        total = sum(ends, Fraction(0))
        if not (added and is_nearly_one(total)):
            rows = (
                each for each in choices.tolist() if system.weight[system.graph.transitions(each)].tolist() == weights
            )
            subject = f"{name(next(rows))}: the intervals"
            if not is_nearly_one(total):
                raise InputError(f"{subject} {no_distribution(total)}")
            warn_scaled(subject, total)
        added.extend(end / total for end in ends)
        return list(range(len(table) + len(added) - len(ends), len(table) + len(added)))

    (transitions, sizes), weight = transitions_of(system.graph, choices), system.weight.copy()
    weight[transitions] = reweighted(offsets(sizes), weight[transitions], entries)
    return System(system.graph, weight, table.followed_by(ProbabilityTable.of(added)))


def _reversed(table: IntervalTable) -> Mask:
    low, high, lower, upper = (
        table.ends.numbers[LOW::STRIDE],
        table.ends.numbers[HIGH::STRIDE],
        table.lower,
        table.upper,
    )
    found = low > high
    for at in np.flatnonzero(low == high).tolist():
        found[at] = lower.numerators[at] * upper.denominators[at] > upper.numerators[at] * lower.denominators[at]
    return found


def validated(system: System, name: Callable[[int], str]) -> tuple[System, Mask]:
    """A system whose choices all admit a distribution, and which of the transitions some distribution takes.

    It has only those. Entry 0 of the table is [1,1], and all ends lie between 0 and 1. `name` names a choice.
    """
    checkpoint("checking the intervals")
    table, graph = intervals_of(system), system.graph
    assert table is not None
    if (is_reversed := _reversed(table)).any() and (found := is_reversed[system.weight]).any():
        choice = int(graph.transition_start.searchsorted(found.argmax(), side="right")) - 1
        raise InputError(f"{name(choice)}: {reversed_interval(table.interval(system.weight[found.argmax()]))}")
    none, every = mask(graph.num_transitions), mask(graph.num_transitions, True)
    spare = shortfalls(system, none)
    if len(faulty := indices((spare < 0) | (shortfalls(system, every) > 0))):
        system, spare[faulty] = _scaled(system, table, faulty, name), 0
        table = intervals_of(system)
        assert table is not None
    stuck, full = (table.ends.numbers[HIGH::STRIDE] == 0)[system.weight], indices(spare == 0)
    stuck[spans(graph.transition_start[full], graph.transition_start[full + 1])] = True
    possible = ~(stuck & zero_ends(system))
    return system if possible.all() else with_transitions(system, possible), possible
