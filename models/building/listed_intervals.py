"""From the ends of intervals, as positions in a table of numbers, to the table of a system."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...base.arrays import Ints, Mask, ints
from ...base.errors import InputError
from ...base.graphs.graph import Graph
from ...base.numbers import number_text
from ..data import distinct_pairs
from ..intervals.rows import validated
from ..intervals.table import IntervalTable
from ..system import CERTAIN, ProbabilityTable, System, is_nearly_one
from .number_pool import ONE, NumberTable

WIDE_REWARD = "an interval of rewards is supported only if its ends are equal"


def _above_one(numbers: NumberTable, ends: Ints) -> Mask:
    return numbers.compared(ends, ints(len(ends), ONE)) > 0


def interval_system(
    graph: Graph, lower: Ints, upper: Ints, numbers: NumberTable, name: Callable[[int], str]
) -> tuple[System, Mask]:
    """As `validated` returns them. No interval may be reversed or start below 0, and an end above 1 counts as 1."""
    weight, lower, upper = distinct_pairs(lower, upper)
    too_high = _above_one(numbers, lower)
    for entry in np.flatnonzero(too_high).tolist():
        if not is_nearly_one(low := numbers[lower[entry]]):
            choice = int(graph.transition_start.searchsorted(np.argmax(weight == entry), side="right")) - 1
            raise InputError(f"{name(choice)}: the intervals admit no distribution: one starts at {number_text(low)}")
    lower[too_high], upper[_above_one(numbers, upper)] = ONE, ONE
    is_certain = (lower == ONE) & (upper == ONE)
    weight = np.where(is_certain, CERTAIN, np.cumsum(~is_certain)).astype(np.int32)[weight]
    ends = (ProbabilityTable(*numbers.ratios(np.insert(end[~is_certain], CERTAIN, ONE))) for end in (lower, upper))
    return validated(System(graph, weight, IntervalTable(next(ends), next(ends))), name)
