"""Ordinary systems and models in which nature has settled on one distribution for each choice.

Nature's strategy is an `order`: the transitions of each choice in turn, from the one that it likes best.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...base.arrays import Ints, indices, mask, mask_of, offsets
from ...base.graphs.graph import Graph, reachable
from ..data import ModelData
from ..derived import derived, with_distinct_states
from ..restriction import restricted, transitions_of
from ..system import CERTAIN, ProbabilityTable, System
from .rows import central, greedy, reweighted
from .table import Interval


def _shared_out(
    system: System, order: Ints, share_out: Callable[[Sequence[Interval]], list[Fraction]]
) -> tuple[System, Ints]:
    table, never = {Fraction(1): CERTAIN}, -1

    def entries(weights: list[int]) -> list[int]:
        shares = share_out([system.probabilities.interval(weight) for weight in weights])
        return [table.setdefault(share, len(table)) if share else never for share in shares]

    (states, choice_start, start, target), weight = system.graph, np.empty_like(order)
    weight[order] = reweighted(start, system.weight[order], entries)
    kept = weight != never
    graph = Graph(states, choice_start, offsets(kept)[start], target[kept])
    return System(graph, weight[kept], ProbabilityTable.of(table)), indices(kept)


def resolved(system: System, order: Ints) -> tuple[System, Ints]:
    """The system under a strategy, and the original of each of its transitions. Those that get nothing are gone."""
    return _shared_out(system, order, greedy)


def centred(system: System) -> System:
    """The system with the same graph and a distribution in the middle of each choice's intervals, if it has any."""
    if not system.has_intervals:
        return system
    return _shared_out(system, np.arange(system.graph.num_transitions, dtype=np.int32), central)[0]


class Resolution(NamedTuple):
    """A strategy of nature on a system whose states are pairs of a `state` of a model and a `memory`.

    Each choice has the transitions of its original `choice`, in their order.
    """

    system: System
    order: Ints
    initial: Ints
    state: Ints
    memory: Ints
    choice: Ints


def without_memory(system: System, initial: Ints, order: Ints) -> Resolution:
    states, choices = (np.arange(size, dtype=np.int32) for size in (system.graph.num_states, system.graph.num_choices))
    return Resolution(system, order, initial, states, np.zeros_like(states), choices)


def model_under(data: ModelData, resolution: Resolution) -> ModelData:
    """It has the model's own states if nature needs no memory. Otherwise it has the pairs that can be reached."""
    (system, kept), (_, _, initial, state, memory, choice) = resolved(*resolution[:2]), resolution
    transition = transitions_of(data.system.graph, choice)[0][kept]
    if np.array_equal(state, np.arange(data.num_states)):
        return derived(data, data.kind, system, state, choice, initial, transition)
    reached = indices(reachable(system.graph, mask_of(initial, len(state))))
    part, choices = restricted(system, reached, mask(len(choice), True))
    initial, transition = (
        np.searchsorted(reached, initial).astype(np.int32),
        transition[transitions_of(system.graph, choices)[0]],
    )
    pairs = derived(data, data.kind, part, state[reached], choice[choices], initial, transition)
    return with_distinct_states(pairs, state[reached], "memory", memory[reached])
