"""The product of a chain or an MDP with a deterministic automaton."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..automata.translation.deterministic_table import DeterministicTable
from ..base.arrays import Ints, Mask, ints, mask
from ..base.graphs.graph import Graph, sources
from ..base.kernels.kernel import kernel
from ..base.limits import require_states
from ..base.supervision import current_limits
from ..models.system import System
from .data import ProductData
from .letters import Reading
from .pairs import (
    Explored,
    Pairs,
    Rows,
    add_self_loop,
    add_transition,
    begin_state,
    end_choice,
    end_state,
    explore_pairs,
    pair_number,
)

DeterministicProduct = ProductData[DeterministicTable]


@kernel
def _find_marked(
    graph: Graph,
    model_state: Ints,
    automaton_state: Ints,
    letter: Ints,
    letters: int,
    marks: Mask,
    among: Mask,
    found: Mask,
) -> int:
    for state in range(graph.num_states):
        for choice in range(graph.choice_start[state], graph.choice_start[state + 1]):
            if among[choice]:
                for transition in range(graph.transition_start[choice], graph.transition_start[choice + 1]):
                    if marks[automaton_state[state] * letters + letter[model_state[graph.target[transition]]]]:
                        found[choice] = True
                        break
    return 0


class FlatTable(NamedTuple):
    """A deterministic table as kernels take it."""

    letters: int
    successor: Ints
    verdict: NDArray[np.int8]
    has_offsets: int
    offset: Ints  # As in a `Reading`.


def flat_table(table: DeterministicTable, offset: Ints | None = None) -> FlatTable:
    successor, offsets = np.ascontiguousarray(table.successor).ravel(), ints(0) if offset is None else offset
    return FlatTable(table.successor.shape[1], successor, table.verdict, offset is not None, offsets)


@kernel
def _explore_product(
    graph: Graph, weight: Ints, letter: Ints, automaton: FlatTable, pairs: Pairs, rows: Rows, done: int, budget: int
) -> int:
    while done < pairs.used[0] and budget > 0:
        state, memory = pairs.model_state[done], pairs.automaton_state[done]
        first, end = graph.choice_start[state], graph.choice_start[state + 1]
        size = graph.transition_start[end] - graph.transition_start[first]
        if not begin_state(pairs, rows, done, size):
            break
        if automaton.verdict[memory]:
            add_self_loop(rows, done)
        else:
            for choice in range(first, end):
                for transition in range(graph.transition_start[choice], graph.transition_start[choice + 1]):
                    successor = graph.target[transition]
                    read = letter[successor] + (automaton.offset[transition] if automaton.has_offsets else 0)
                    following = automaton.successor[memory * automaton.letters + read]
                    add_transition(rows, pair_number(pairs, successor, following), weight[transition])
                end_choice(rows)
        done = end_state(rows, done)
        budget -= size
    return done


@kernel
def _overlay_automaton(graph: Graph, letter: Ints, automaton: FlatTable, memory: Ints) -> int:
    """Give every model state the one automaton state that it is reached with, and return whether there is one.

    Models are numbered breadth first, so a state's turn comes after that of a predecessor.
    """
    for state in range(graph.num_states):
        current = memory[state]
        first = graph.transition_start[graph.choice_start[state]]
        end = graph.transition_start[graph.choice_start[state + 1]]
        if current < 0:
            return False
        if automaton.verdict[current]:
            # The product stops here, so the model must too.
            if end > first + 1 or graph.target[first] != state:
                return False
            continue
        for transition in range(first, end):
            successor = graph.target[transition]
            following = automaton.successor[current * automaton.letters + letter[successor]]
            if memory[successor] >= 0 and memory[successor] != following:
                return False
            memory[successor] = following
    return True


def _marked(found: Explored, letter: Ints, table: DeterministicTable, graph: Graph, index: int, among: Mask) -> Mask:
    marks, marked = np.ascontiguousarray(table.marks[index]), mask(len(among))
    _find_marked(graph, found.model_state, found.automaton_state, letter, marks.shape[1], marks.ravel(), among, marked)
    return marked


def _marked_transitions(found: Explored, letter: Ints, table: DeterministicTable, graph: Graph, index: int) -> Mask:
    return np.asarray(
        table.marks[index][found.automaton_state[sources(graph)], letter[found.model_state][graph.target]]
    )


def _product(
    model: System, found: Explored, letter: Ints, table: DeterministicTable, stops_at_verdict: bool
) -> DeterministicProduct:
    verdict, find_marked = np.take(table.verdict, found.automaton_state), partial(_marked, found, letter, table)
    marks = table.acceptance, find_marked, None, partial(_marked_transitions, found, letter, table)
    return ProductData(model, *found, table, verdict, stops_at_verdict, *marks)


def _flat(table: DeterministicTable, offset: Ints | None, stops_at_verdict: bool) -> FlatTable:
    automaton = flat_table(table, offset)
    return automaton if stops_at_verdict else automaton._replace(verdict=np.zeros_like(table.verdict))


def deterministic_product(
    model: System,
    letter: Ints,
    table: DeterministicTable,
    starts: Ints,
    *,
    stops_at_verdict: bool = True,
    most: int | None = None,
    offset: Ints | None = None,
) -> DeterministicProduct:
    """The part of the product that the model states `starts` reach. Beyond `most` states, `TooManyPairs`.

    `offset` is as in a `Reading`. On a cycle, the marks must not depend on it.
    """
    automaton = _flat(table, offset, stops_at_verdict)
    memories, overlay = table.successor[table.initial][letter[starts]], ints(len(letter), -1)
    overlay[starts] = memories
    if offset is None and _overlay_automaton(model.graph, letter, automaton, overlay):
        # The model's state often implies the automaton's, and the product is then the model itself.
        found = Explored(model, starts, np.arange(len(letter), dtype=np.int32), overlay)
    else:
        advance = partial(_explore_product, model.graph, model.weight, letter, automaton)
        found = explore_pairs(model, table.num_states, (starts, memories), advance, most)
    return _product(model, found, letter, table, stops_at_verdict)


def product_from(
    model: System,
    letter: Ints,
    table: DeterministicTable,
    states: Ints,
    memories: Ints,
    offset: Ints | None = None,
    *,
    stops_at_verdict: bool = True,
) -> DeterministicProduct:
    """The part of the product that these pairs reach."""
    advance = partial(_explore_product, model.graph, model.weight, letter, _flat(table, offset, stops_at_verdict))
    found = explore_pairs(model, table.num_states, (states, memories), advance)
    return _product(model, found, letter, table, stops_at_verdict)


def total_product(
    model: System,
    reading: Reading,
    table: DeterministicTable,
    starts: Ints,
    part: DeterministicProduct | None = None,
    *,
    stops_at_verdict: bool = True,
) -> DeterministicProduct:
    """The product with every pair of states, reached or not. The states and choices of a `part` keep their numbers."""
    size, memories = model.graph.num_states, table.num_states
    require_states(size * memories, current_limits(), "the controller")
    memory, state = np.divmod(np.arange(size * memories, dtype=np.int32), np.int32(size))
    if part:
        state, memory = np.append(part.model_state, state), np.append(part.automaton_state, memory)
    product = product_from(
        model, reading.letter, table, state, memory, reading.offset, stops_at_verdict=stops_at_verdict
    )
    number = product.starts[-size * memories :].reshape(memories, size)
    return replace(product, starts=number[table.successor[table.initial][reading.letter[starts]], starts])
