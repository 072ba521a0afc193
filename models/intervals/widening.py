"""Intervals around the probabilities of a model."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...base.arrays import Mask, indices, mask_of
from ...base.errors import InputError
from ...base.numbers import number_text
from ...base.supervision import checkpoint
from ..data import ModelData
from ..derived import derived
from ..kind import ModelKind
from ..system import CERTAIN, ProbabilityTable, System
from .table import IntervalTable, intervals_of


def _moved(ends: list[Fraction], margin: Fraction, relative: bool) -> ProbabilityTable:
    """The table of 1 and then of each end plus the signed margin, clipped. Integers are far quicker than fractions."""
    numerators, denominators, (step, per) = [1], [1], margin.as_integer_ratio()
    for end in ends:
        checkpoint()
        above, below = end.as_integer_ratio()
        above, below = above * per + step * (above if relative else below), below * per
        above = min(max(above, 0), below)
        common = math.gcd(above, below)
        numerators.append(above // common)
        denominators.append(below // common)
    return ProbabilityTable(numerators, denominators)


def widened(data: ModelData, margin: Fraction, relative: bool) -> ModelData:
    """Every distribution that the model admits is still admitted, so it has the same transitions."""
    if data.kind is ModelKind.CTMC:
        raise InputError("intervals are supported only in discrete time, so a ctmc cannot be perturbed")
    if margin < 0:
        raise InputError(f"the margin {number_text(margin)} is negative")
    if margin > 1 and not relative:
        raise InputError(f"an absolute margin is at most 1, but this is {number_text(margin)}; write 2% as 0.02")
    system, graph, table = data.system, data.system.graph, data.system.probabilities
    sizes = np.diff(graph.transition_start)
    is_uncertain = np.repeat(sizes > 1, sizes)
    is_used = mask_of(system.weight[is_uncertain], len(table))
    weight = np.where(is_uncertain, np.cumsum(is_used)[system.weight], CERTAIN).astype(np.int32)
    intervals = intervals_of(system)
    lower = _entries(intervals.lower if intervals else table, is_used)
    upper = _entries(intervals.upper, is_used) if intervals else lower
    wide = System(graph, weight, IntervalTable(_moved(lower, -margin, relative), _moved(upper, margin, relative)))
    # A structure may read the probabilities, so it stays with the original.
    states, choices = (np.arange(count, dtype=np.int32) for count in (graph.num_states, graph.num_choices))
    return replace(data, system=wide, rewards=derived(data, data.kind, wide, states, choices, data.initial).rewards)


def _entries(table: ProbabilityTable, wanted: Mask) -> list[Fraction]:
    entries = []
    for index in indices(wanted).tolist():
        checkpoint("widening the probabilities", index, len(table))
        entries.append(table[index])
    return entries
