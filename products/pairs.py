"""Numbers the pairs of a model state and an automaton state, and stores the rows of a product as it grows."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from ..base.arrays import Ints, Longs, grown, ints, longs
from ..base.graphs.graph import Graph
from ..base.kernels.kernel import budgets, kernel
from ..base.kernels.row_table import RowTable, intern, row_table, with_room
from ..base.limits import require_states
from ..base.supervision import checkpoint, current_limits
from ..models.system import CERTAIN, System

# Up to this many pairs, or this many for each model state, every pair has a slot. Beyond that they are hashed.
_DENSE_PAIRS = 1 << 20
_DENSE_AUTOMATON_STATES = 24
_ROOMY = 1 << 26


class Pairs(NamedTuple):
    is_dense: int
    model_states: int
    capacity: int
    used: Longs
    model_state: Ints
    automaton_state: Ints
    dense: Ints  # One more than the number of each pair.
    hashed: RowTable
    key: Longs


class Rows(NamedTuple):
    """A kernel writes a state with `begin_state`, then `add_transition` and `end_choice`, and then `end_state`."""

    choice_room: int
    transition_room: int
    wanted: Longs  # One entry: the most choices and transitions that the next state may add.
    cursor: Longs  # The next choice and the next transition.
    choice_start: Ints
    transition_start: Ints
    target: Ints
    weight: Ints


class TooManyPairs(Exception):
    """The exploration has passed the size at which its caller has a better way."""


class Explored(NamedTuple):
    system: System
    starts: Ints
    model_state: Ints
    automaton_state: Ints


def pair_number(pairs: Pairs, state: int, memory: int) -> int:
    key, fresh = memory * pairs.model_states + state, int(pairs.used[0])
    if pairs.is_dense:
        if pairs.dense[key]:
            return int(pairs.dense[key] - 1)
        pairs.dense[key] = fresh + 1
    else:
        pairs.key[0] = key
        number = intern(pairs.hashed, pairs.key, 0)
        if number < fresh:
            return number
    pairs.model_state[fresh], pairs.automaton_state[fresh] = state, memory
    pairs.used[0] = fresh + 1
    return fresh


def has_room(pairs: Pairs, rows: Rows, done: int, size: int) -> bool:
    """Whether state `done` may add `size` choices, transitions and pairs. If not, the kernel must return for room."""
    rows.wanted[0], row = size, rows.choice_start[done]
    fits = row + size <= rows.choice_room and rows.transition_start[row] + size <= rows.transition_room
    return bool(fits and pairs.used[0] + size <= pairs.capacity)


def begin_state(pairs: Pairs, rows: Rows, done: int, size: int) -> bool:
    rows.cursor[0], rows.cursor[1] = rows.choice_start[done], rows.transition_start[rows.choice_start[done]]
    return has_room(pairs, rows, done, size)


def add_transition(rows: Rows, target: int, weight: int) -> None:
    written = rows.cursor[1]
    rows.target[written], rows.weight[written], rows.cursor[1] = target, weight, written + 1


def end_choice(rows: Rows) -> None:
    rows.cursor[0] += 1
    rows.transition_start[rows.cursor[0]] = rows.cursor[1]


def add_self_loop(rows: Rows, state: int) -> None:
    add_transition(rows, state, CERTAIN)
    end_choice(rows)


def end_state(rows: Rows, done: int) -> int:
    """Returns the next state."""
    rows.choice_start[done + 1] = rows.cursor[0]
    return done + 1


@kernel
def _number_starts(pairs: Pairs, states: Ints, memories: Ints, numbers: Ints, count: int, budget: int) -> int:
    for index in range(count):
        numbers[index] = pair_number(pairs, states[index], memories[index])
    return 0


def _pairs_with_room(pairs: Pairs, extra: int) -> Pairs:
    model_state = grown(pairs.model_state, int(pairs.used[0]) + extra)
    hashed = pairs.hashed if pairs.is_dense else with_room(pairs.hashed, extra)
    capacity = len(model_state) if pairs.is_dense else min(len(model_state), hashed.capacity)
    automaton_state = grown(pairs.automaton_state, len(model_state))
    return pairs._replace(capacity=capacity, model_state=model_state, automaton_state=automaton_state, hashed=hashed)


def _rows_with_room(rows: Rows, states: int, done: int) -> Rows:
    row, extra = int(rows.choice_start[done]), int(rows.wanted[0])
    transition_start = grown(rows.transition_start, row + extra + 1)
    target = grown(rows.target, int(transition_start[row]) + extra)
    choice_start, weight = grown(rows.choice_start, states + 1), grown(rows.weight, len(target))
    room = len(transition_start) - 1, len(target)
    return Rows(*room, rows.wanted, rows.cursor, choice_start, transition_start, target, weight)


def explore_pairs(
    model: System,
    memories: int,
    starts: tuple[Ints, Ints],
    advance: Callable[[Pairs, Rows, int, int], int],
    most: int | None = None,
    expected: int = 1,
) -> Explored:
    """`advance(pairs, rows, done, budget)` writes the rows of the pairs from `done` on, and returns how far it got.

    The product is `expected` to be about so many times the model. Beyond `most` pairs, this raises `TooManyPairs`.
    """
    graph = model.graph
    is_dense = memories <= _DENSE_AUTOMATON_STATES or memories * graph.num_states <= _DENSE_PAIRS
    dense = ints(memories * graph.num_states if is_dense else 0)
    # Pages that are never written cost nothing, so start with room for a product somewhat larger than the model.
    states, choices, transitions = (
        max(size * 7 // 4 + 16, min(size * expected, _ROOMY))
        for size in (graph.num_states, graph.num_choices, graph.num_transitions)
    )
    pairs = Pairs(is_dense, graph.num_states, 0, longs(1), ints(states), ints(states), dense, row_table(1), longs(1))
    pairs, numbers = _pairs_with_room(pairs, len(starts[0])), ints(len(starts[0]))
    _number_starts(pairs, *starts, numbers, len(numbers), len(numbers))
    rows = Rows(0, 0, longs(1), longs(2), ints(states + 1), ints(choices), ints(transitions), ints(transitions))
    done, slices = 0, budgets(max(graph.num_transitions, 5_000), 16_000_000)
    while done < pairs.used[0]:
        checkpoint("building the product", done)
        pairs = _pairs_with_room(pairs, int(rows.wanted[0]))
        rows = _rows_with_room(rows, pairs.capacity, done)
        done = advance(pairs, rows, done, next(slices))
        if most is not None and pairs.used[0] > most:
            raise TooManyPairs
        require_states(int(pairs.used[0]), current_limits(), "the product")
    transition_start = rows.transition_start[: rows.choice_start[done] + 1]
    product = Graph(done, rows.choice_start[: done + 1], transition_start, rows.target[: transition_start[-1]])
    system = System(product, rows.weight[: product.num_transitions], model.probabilities)
    return Explored(system, numbers, pairs.model_state[:done], pairs.automaton_state[:done])
