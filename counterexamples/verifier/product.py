"""The verifier's own product of a model and an automaton, which is a graph without probabilities."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import NamedTuple, TypeVar

import numpy as np

from ...base.arrays import Ints, Longs, Mask, grown, ints, longs, offsets, spans
from ...base.graphs.graph import Graph
from ...base.kernels.kernel import budgets, kernel
from ...base.kernels.row_table import RowTable, intern, intern_all, row_table, with_room
from ...base.limits import require_states
from ...base.supervision import checkpoint, current_limits
from ...models.data import distinct_pairs

Name = TypeVar("Name")
Pair = tuple[int, int]
"""A state of the model, and a state of the automaton that is about to read it."""


def distinct_sets(members: Mapping[Name, Mask], size: int) -> tuple[list[frozenset[Name]], Ints]:
    """The sets of names that occur among some items, such as the letters of states, and the number of each item's."""
    sets, number = [frozenset[Name]()], ints(size)
    for name, is_member in members.items():
        checkpoint()
        number, earlier, has_name = distinct_pairs(number, is_member.astype(np.int32))
        sets = [sets[each] | {name} if has else sets[each] for each, has in zip(earlier, has_name, strict=True)]
    return sets, number


class Edges(NamedTuple):
    """The edges of an automaton. Those of a state and a letter begin at `start[state * letters + letter]`."""

    letters: int
    start: Ints
    target: Ints


class Product(NamedTuple):
    """The pairs that some starts reach, numbered from those on. A choice is an edge and a choice of the model."""

    graph: Graph
    model_state: Ints
    automaton_state: Ints
    edge: Ints  # By choice.


@kernel
def _explore_runs(
    graph: Graph, letter: Ints, edges: Edges, pairs: RowTable, key: Longs, target: Ints, cursor: Longs, budget: int
) -> int:
    """List the successors of the next pairs. `cursor` has the numbers of pairs and of transitions that are done."""
    while cursor[0] < pairs.used[0] and budget > 0:
        state, memory = pairs.rows[cursor[0]] >> 32, pairs.rows[cursor[0]] & 0xFFFFFFFF
        row = memory * edges.letters + letter[state]
        first = graph.transition_start[graph.choice_start[state]]
        end = graph.transition_start[graph.choice_start[state + 1]]
        for edge in range(edges.start[row], edges.start[row + 1]):
            for transition in range(first, end):
                key[0] = graph.target[transition] << 32 | edges.target[edge]
                target[cursor[1]] = intern(pairs, key, 0)
                cursor[1] += 1
            budget -= end - first
        cursor[0] += 1
        budget -= 1
    return 0


def _explored(graph: Graph, letter: Ints, edges: Edges, starts: Collection[Pair]) -> tuple[Longs, Ints]:
    """Each pair as one word, and the successors of one pair after another."""
    pairs, _ = intern_all(row_table(1), np.array([int(state) << 32 | memory for state, memory in starts], np.int64))
    widest_state = int(np.diff(graph.transition_start[graph.choice_start]).max())
    overshoot = widest_state * int(np.diff(edges.start).max(initial=0))
    target, cursor, slices = ints(0), longs(2), budgets(largest=1_000_000)
    while cursor[0] < pairs.size:
        checkpoint("verifying", int(cursor[0]))
        budget = next(slices)
        pairs, target = with_room(pairs, budget + overshoot), grown(target, int(cursor[1]) + budget + overshoot)
        _explore_runs(graph, letter, edges, pairs, longs(1), target, cursor, budget)
        require_states(pairs.size, current_limits(), "the product")
    return pairs.rows[: pairs.size], target[: cursor[1]]


def product_of(graph: Graph, letter: Ints, edges: Edges, starts: Collection[Pair]) -> Product:
    """The product from some distinct pairs. `letter` has the number of each state's letter."""
    pairs, target = _explored(graph, letter, edges, starts)
    state, memory = (pairs >> 32).astype(np.int32), (pairs & 0xFFFFFFFF).astype(np.int32)
    row = memory * edges.letters + letter[state]
    edge_counts, choice_counts = np.diff(edges.start)[row], np.diff(graph.choice_start)[state]
    edge, edge_state = spans(edges.start[row], edges.start[row + 1]), np.repeat(state, edge_counts)
    choice = spans(graph.choice_start[edge_state], graph.choice_start[edge_state + 1])
    transition_start = offsets(np.diff(graph.transition_start)[choice])
    product = Graph(len(pairs), offsets(edge_counts * choice_counts), transition_start, target)
    return Product(product, state, memory, np.repeat(edge, np.repeat(choice_counts, edge_counts)))
