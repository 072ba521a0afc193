"""The kernel that explores a program breadth first, and writes its sparse rows."""

from __future__ import annotations

from typing import NamedTuple

from ....base.arrays import Ints, Longs
from ....base.kernels.intrinsics import prefetch, store_release
from ....base.kernels.kernel import kernel
from ....base.kernels.row_table import RowTable, intern_hashed, prefetch_slot
from ..interpreter import Machine
from ._expansion_thread import DONE, KNOWN, SuccessorBuffer, ring_position
from ._probability_terms import BOTH_ACTIONS, RATIO, SUM, Terms, intern_term, product
from ._successors import CHOICES, SUCCESSORS, Scratch, SuccessorBatch, expand
from ._tables import Tables

STORE_FULL = 5  # A signal.
# The entries of `levels`: the first state that is a step further out than the one in hand, and the steps still to take.
LEVEL_END, LEVELS_LEFT = 0, 1
SUCCESSOR_COST = 16  # In units of the budget.

# Enough successors for their hash slots to be fetched from memory side by side.
_BATCH_SUCCESSORS = 96
_SCANNED_ROW = 24


class Store(NamedTuple):
    """The rows written so far. An action below 0 is the complement of a term."""

    states: RowTable
    choice_room: int
    transition_room: int
    choice_start: Ints
    transition_start: Ints
    action: Ints
    target: Ints
    weight: Ints
    position: Ints  # By state: the last transition of a long row that led there.


def _write_row(store: Store, terms: Terms, batch: SuccessorBatch, first: int, end: int, share: int, start: int) -> int:
    """Number the successors `first` to `end`, write them from `start` with repeats merged, and return the row's end."""
    target, weight, written = store.target, store.weight, start
    for successor in range(first, end):
        state = intern_hashed(store.states, batch.words, successor * store.states.width, batch.tag[successor])
        probability = product(terms, batch.weight[successor], share)
        if end - first <= _SCANNED_ROW:
            earlier = start
            while earlier < written and target[earlier] != state:
                earlier += 1
        else:
            earlier = store.position[state]
            if earlier < start or earlier >= written or target[earlier] != state:
                earlier = written
                store.position[state] = written
        if earlier < written:
            weight[earlier] = intern_term(terms, SUM, weight[earlier], probability)
        else:
            target[written], weight[written] = state, probability
            written += 1
    return written


def write_state(
    store: Store, terms: Terms, batch: SuccessorBatch, averages: int, state: int, first: int, end: int
) -> None:
    row = store.choice_start[state]
    merged = end - first if averages else 1
    share = intern_term(terms, RATIO, 1, merged) if merged > 1 else 0
    choice = first
    while choice < end:
        action = batch.action[choice]
        for other in range(choice + 1, choice + merged):
            action = ~intern_term(terms, BOTH_ACTIONS, action, batch.action[other])
        store.action[row] = action
        low, high = batch.choice_end[choice], batch.choice_end[choice + merged]
        store.transition_start[row + 1] = _write_row(store, terms, batch, low, high, share, store.transition_start[row])
        row += 1
        choice += merged
    store.choice_start[state + 1] = row


def has_room(store: Store, batch: SuccessorBatch, done: int) -> bool:
    rows, successors = store.choice_start[done], batch.counts[SUCCESSORS]
    return bool(
        store.states.used[0] + successors <= store.states.capacity
        and rows + batch.counts[CHOICES] <= store.choice_room
        and store.transition_start[rows] + successors <= store.transition_room
    )


def _expand_some(
    tables: Tables,
    machine: Machine,
    terms: Terms,
    scratch: Scratch,
    batch: SuccessorBatch,
    states: RowTable,
    first: int,
    end: int,
) -> int:
    """Fill the batch with some of the states from `first` to `end`, and return their number."""
    batch.counts[SUCCESSORS] = batch.counts[CHOICES] = count = fetched = 0
    while first + count < end and fetched < _BATCH_SUCCESSORS:
        expand(tables, machine, terms, scratch, batch, states.rows, first + count)
        if machine.signal[0]:
            break
        count += 1
        batch.state_end[count] = batch.counts[CHOICES]
        while fetched < batch.counts[SUCCESSORS]:
            prefetch_slot(states, batch.tag[fetched])
            fetched += 1
    return count


def _fetch_from_ring(ring: SuccessorBatch, batch: SuccessorBatch, states: RowTable, position: int, count: int) -> None:
    """Start on the memory that these states will need, and put their size in the batch's counts."""
    first, end = ring.state_end[position], ring.state_end[position + count]
    low, high = ring.choice_end[first], ring.choice_end[end]
    batch.counts[CHOICES], batch.counts[SUCCESSORS] = end - first, high - low
    # The other core's cache holds all of this.
    for entry in range(low, high, 8):
        prefetch(ring.weight, entry)
    for entry in range(low * states.width, high * states.width, 8):
        prefetch(ring.words, entry)
    for entry in range(first, end, 8):
        prefetch(ring.action, entry)
        prefetch(ring.choice_end, entry)
    for successor in range(low, high):
        prefetch_slot(states, ring.tag[successor])


@kernel
def explore_states(
    tables: Tables,
    machine: Machine,
    terms: Terms,
    scratch: Scratch,
    batch: SuccessorBatch,
    store: Store,
    buffer: SuccessorBuffer,
    levels: Longs,
    done: int,
    budget: int,
) -> int:
    """Write the rows of the states from `done` on, and return the first state that has none.

    A signal asks Python for help. The state that raised it is expanded again on the next call.
    """
    signal: Longs = machine.signal
    while done < store.states.used[0] and budget > 0 and not signal[0]:
        if done == levels[LEVEL_END]:
            if not levels[LEVELS_LEFT]:
                break
            levels[LEVEL_END] = store.states.used[0]
            levels[LEVELS_LEFT] -= 1
        store_release(buffer.progress, DONE, done)
        store_release(buffer.progress, KNOWN, store.states.used[0])
        end = min(((done >> buffer.block_bits) + 1) << buffer.block_bits, store.states.used[0], levels[LEVEL_END])
        source, position, count = buffer.ring, ring_position(buffer, done), end - done
        if position >= 0:
            _fetch_from_ring(source, batch, store.states, position, count)
        else:
            source, position = batch, 0
            count = _expand_some(tables, machine, terms, scratch, batch, store.states, done, end)
        if not has_room(store, batch, done):
            signal[0] = STORE_FULL
            break
        raised, signal[0] = signal[0], 0
        for index in range(position, position + count):
            first, last = source.state_end[index], source.state_end[index + 1]
            write_state(store, terms, source, tables.averages, done, first, last)
            if signal[0]:
                return done
            done += 1
        signal[0] = raised
        budget -= SUCCESSOR_COST * batch.counts[SUCCESSORS]
    return done
