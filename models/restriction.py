"""Systems made of some of the choices of another, or of a few more."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ..base.arrays import Ints, Mask, indices, ints, offsets, spans
from ..base.graphs.graph import Graph
from .system import CERTAIN, ProbabilityTable, System


def transitions_of(graph: Graph, choices: Ints) -> tuple[Ints, Ints]:
    """The transitions of these choices in order, and how many each has."""
    starts, stops = graph.transition_start[choices], graph.transition_start[choices + 1]
    return spans(starts, stops), stops - starts


def with_choices(
    system: System, choices: Ints, choice_start: Ints | None, retarget: Callable[[Ints, Ints], Ints]
) -> System:
    """A system with these choices, grouped into states by `choice_start` or else one to a state.

    `retarget` gets the old target of every transition and the size of every choice, and returns the new targets.
    """
    transitions, sizes = transitions_of(system.graph, choices)
    if choice_start is None:
        choice_start = np.arange(len(choices) + 1, dtype=np.int32)
    target = retarget(system.graph.target[transitions], sizes).astype(np.int32, copy=False)
    graph = Graph(len(choice_start) - 1, choice_start, offsets(sizes), target)
    return System(graph, system.weight[transitions], system.probabilities)


def restricted(system: System, members: Ints, choices: Mask) -> tuple[System, Ints]:
    """The system of `members` in that order with those `choices`, and the original of each of its choices."""
    graph, number = system.graph, ints(system.graph.num_states)
    number[members] = np.arange(len(members), dtype=np.int32)
    first, end = graph.choice_start[members], graph.choice_start[members + 1]
    listed = spans(first, end)
    choice_start, kept = offsets(choices[listed])[offsets(end - first)], listed[choices[listed]]
    return with_choices(system, kept, choice_start, lambda target, _: number[target]), kept


def with_usable(system: System, usable: Mask) -> tuple[System, Ints]:
    """The system with only the `usable` choices, and the original of each. A state that has none stays where it is."""
    graph, stuck = system.graph, indices(~system.graph.any_choice(usable))
    kept = usable.copy()
    kept[graph.choice_start[stuck]] = True
    origin, choice_start = indices(kept), offsets(kept)[graph.choice_start]
    smaller = with_choices(system, origin, choice_start, lambda target, _: target)
    loops, sizes = transitions_of(smaller.graph, choice_start[stuck])
    smaller.graph.target[loops] = np.repeat(stuck, sizes)
    return smaller, origin


def with_state(system: System, successors: Ints, probabilities: Sequence[Fraction]) -> System:
    """The system with one more state, whose only choice has this distribution."""
    states, choice_start, transition_start, target = system.graph
    table, weight = system.probabilities, [CERTAIN]
    if len(successors) > 1:
        weight, added = list(range(len(table), len(table) + len(successors))), ProbabilityTable.of(probabilities)
        table = table.followed_by(added)
    choice_start = np.append(choice_start, choice_start[-1:] + 1)
    transition_start = np.append(transition_start, transition_start[-1:] + len(successors))
    graph = Graph(states + 1, choice_start, transition_start, np.append(target, successors))
    return System(graph, np.append(system.weight, np.array(weight, np.int32)), table)


def with_jumps(system: System, sources: Ints, destination: int) -> tuple[System, Ints]:
    """Each entry of the sorted `sources` adds a last choice to `destination`. Also each choice's original, or -1."""
    graph = system.graph
    places = graph.choice_start[sources + 1]
    counts = np.diff(graph.choice_start) + np.bincount(sources, minlength=graph.num_states)
    sizes, at = np.insert(np.diff(graph.transition_start), places, 1), graph.transition_start[places]
    extended = Graph(graph.num_states, offsets(counts), offsets(sizes), np.insert(graph.target, at, destination))
    origin = np.insert(np.arange(graph.num_choices, dtype=np.int32), places, -1)
    return System(extended, np.insert(system.weight, at, CERTAIN), system.probabilities), origin


def float_matrix(system: System) -> Any:
    """A new `scipy.sparse.csr_array` of the probabilities, with a row for each choice."""
    from scipy.sparse import csr_array

    graph = system.graph
    parts = system.probabilities.nearest[system.weight], np.array(graph.target), np.array(graph.transition_start)
    matrix = csr_array(parts, shape=(graph.num_choices, graph.num_states))
    matrix.sort_indices()
    return matrix
