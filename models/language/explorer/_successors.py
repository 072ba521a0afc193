"""Kernel code that lists the choices of one packed state, with their packed successors."""

from __future__ import annotations

from typing import NamedTuple

from ....base.arrays import Longs, longs
from ....base.kernels.intrinsics import trailing_zeros
from ....base.kernels.row_table import row_hash
from ...system import CERTAIN
from ..interpreter import Machine, run
from ..layout import WORD_BITS
from ._guards import NO_CODE
from ._probability_terms import CONSTANT, IMPOSSIBLE, INTERVAL, QUOTIENT, RATIO, SUM, TOTAL, Terms, intern_term, product
from ._tables import COMPUTED, DEADLOCK, SETTLED, Tables

# Signals.
BATCH_FULL = 3
OUT_OF_RANGE = 4

# The entries of `SuccessorBatch.counts`.
SUCCESSORS, CHOICES = 0, 1


class Scratch(NamedTuple):
    enabled: Longs
    part_first: Longs  # Where the enabled commands of each part start in `enabled`, and how many they are.
    part_count: Longs
    picked: Longs  # For each member of a synchronisation, its position in `enabled`.
    branching: Longs  # Those of the picked commands that have several outcomes.
    stamp: Longs  # By command: one more than the state that its outcomes were computed for.
    outcome_end: Longs
    weight: Longs  # By outcome, from the command's first update on.
    flips: Longs  # The bits that an outcome changes. Modules write different variables, so these combine by XOR.
    fault: Longs  # An assignment out of range: its number, its value, and the state.


class SuccessorBatch(NamedTuple):
    """The choices of a few states, whose successors are not numbered yet."""

    capacity: int
    counts: Longs
    words: Longs
    weight: Longs
    tag: Longs
    choice_end: Longs
    action: Longs
    state_end: Longs


def new_scratch(tables: Tables) -> Scratch:
    commands, updates = len(tables.steps.part) + 1, len(tables.updates.probability) + 1
    by_command = [longs(commands) for _ in range(7)]
    return Scratch._make([*by_command, longs(updates), longs(updates * tables.width), longs(3)])


def new_batch(capacity: int, width: int) -> SuccessorBatch:
    return SuccessorBatch(capacity, longs(2), longs(capacity * width), *(longs(capacity + 1) for _ in range(5)))


def _find_enabled(tables: Tables, machine: Machine, scratch: Scratch, words: Longs, offset: int) -> int:
    set_words, num_chunks, chunks, rows, residue = tables.guards
    count = 0
    for index in range(set_words):
        candidates = rows[index]
        for at in range(0, 4 * num_chunks, 4):
            bits = words[offset + chunks[at]] >> chunks[at + 1] & chunks[at + 2]
            candidates &= rows[chunks[at + 3] + bits * set_words + index]
        while candidates:
            command = index * WORD_BITS + trailing_zeros(candidates)
            candidates &= candidates - 1
            if residue[command] == NO_CODE or run(machine, residue[command], words, offset):
                part = tables.steps.part[command]
                if scratch.part_count[part] == 0:
                    scratch.part_first[part] = count
                scratch.part_count[part] += 1
                scratch.enabled[count] = command
                count += 1
            elif machine.signal[0]:
                return count
    return count


def _compute_flips(
    tables: Tables, machine: Machine, scratch: Scratch, words: Longs, state: int, update: int, outcome: int
) -> None:
    width, updates = tables.width, tables.updates
    offset, assignments = state * width, updates.assignments
    for word in range(width):
        at = update * width + word
        scratch.flips[outcome * width + word] = (
            words[offset + word] & updates.constant_bits[at] ^ updates.constant_values[at]
        )
    for assignment in range(updates.assignment_start[update], updates.assignment_start[update + 1]):
        at = 6 * assignment
        value = run(machine, assignments[at], words, offset)
        if machine.signal[0]:
            return
        if value < assignments[at + 4] or value > assignments[at + 5]:
            scratch.fault[0], scratch.fault[1], scratch.fault[2] = assignment, value, state
            machine.signal[0] = OUT_OF_RANGE
            return
        word, shift = assignments[at + 1], assignments[at + 2]
        old = words[offset + word] >> shift & assignments[at + 3]
        scratch.flips[outcome * width + word] ^= (old ^ (value - assignments[at + 4])) << shift


def _normalise(terms: Terms, weight: Longs, first: int, end: int, command: int, state: int) -> None:
    total = weight[first] if end > first else IMPOSSIBLE
    for outcome in range(first + 1, end):
        total = intern_term(terms, SUM, total, weight[outcome])
    known = terms.table.used[0]
    total = intern_term(terms, TOTAL, total, command)
    if total == known:
        terms.witness[total] = state
    for outcome in range(first, end):
        weight[outcome] = intern_term(terms, QUOTIENT, weight[outcome], total)


def _term(terms: Terms, above: int, below: int) -> int:
    if above == (0 if below else IMPOSSIBLE):
        return IMPOSSIBLE
    return intern_term(terms, RATIO if below else CONSTANT, above, below)


def _compute_outcomes(
    tables: Tables, machine: Machine, terms: Terms, scratch: Scratch, words: Longs, state: int, command: int
) -> None:
    updates, offset = tables.updates, state * tables.width
    first = end = updates.start[command]
    scratch.stamp[command] = 0
    # Probabilities over one denominator, such as i/N and 1-i/N, are seen to sum to 1 without Python's help.
    common, missing = -1, 0
    for update in range(first, updates.start[command + 1]):
        weight = updates.probability[update]
        if weight == COMPUTED:
            above = run(machine, updates.numerator[update], words, offset)
            below = 0 if machine.signal[0] else run(machine, updates.denominator[update], words, offset)
            if machine.signal[0]:
                return
            if update == first:
                common = missing = below
            if below != common or above > missing:
                common = 0
            else:
                missing -= above
            weight = _term(terms, above, below)
            if updates.upper_numerator[update] != NO_CODE:
                above = run(machine, updates.upper_numerator[update], words, offset)
                below = 0 if machine.signal[0] else run(machine, updates.upper_denominator[update], words, offset)
                if machine.signal[0]:
                    return
                common, upper = 0, _term(terms, above, below)
                weight = weight if upper == weight else intern_term(terms, INTERVAL, weight, upper)
            if weight == IMPOSSIBLE:
                continue
        scratch.weight[end] = weight
        _compute_flips(tables, machine, scratch, words, state, update, end)
        if machine.signal[0]:
            return
        end += 1
    if (common == 0 or missing != 0) and not tables.has_rates:
        _normalise(terms, scratch.weight, first, end, command, state)
        if end == first:
            # Python will refuse this command. Until then it stays put, so that every choice has a successor.
            scratch.weight[end] = CERTAIN
            for word in range(tables.width):
                scratch.flips[end * tables.width + word] = 0
            end += 1
    scratch.outcome_end[command] = end
    scratch.stamp[command] = 0 if machine.signal[0] else state + 1


def _open_choice(batch: SuccessorBatch, signal: Longs, width: int, words: Longs, offset: int, action: int) -> None:
    """Add a choice that stays where it is, for the commands to act on."""
    at, choice = batch.counts[SUCCESSORS], batch.counts[CHOICES]
    if at == batch.capacity:
        signal[0] = BATCH_FULL
        return
    for word in range(width):
        batch.words[at * width + word] = words[offset + word]
    batch.weight[at] = CERTAIN
    batch.action[choice] = action
    batch.counts[SUCCESSORS] = batch.choice_end[choice + 1] = at + 1
    batch.counts[CHOICES] = choice + 1


def _apply_outcomes(batch: SuccessorBatch, terms: Terms, scratch: Scratch, width: int, first: int, end: int) -> None:
    """Replace each successor of the last choice by one for each outcome."""
    choice = batch.counts[CHOICES] - 1
    start = batch.choice_end[choice]
    size = batch.counts[SUCCESSORS] - start
    if start + size * (end - first) > batch.capacity:
        terms.signal[0] = BATCH_FULL
        return
    for outcome in range(end - 1, first - 1, -1):
        shift, factor, weight = (outcome - first) * size, -1, CERTAIN
        for source in range(start, start + size):
            for word in range(width):
                flipped = batch.words[source * width + word] ^ scratch.flips[outcome * width + word]
                batch.words[(source + shift) * width + word] = flipped
            if batch.weight[source] != factor:
                factor = batch.weight[source]
                weight = product(terms, factor, scratch.weight[outcome])
            batch.weight[source + shift] = weight
    batch.counts[SUCCESSORS] = batch.choice_end[choice + 1] = start + size * (end - first)


def _add_choice(
    tables: Tables,
    machine: Machine,
    terms: Terms,
    scratch: Scratch,
    batch: SuccessorBatch,
    words: Longs,
    state: int,
    step: int,
) -> None:
    """The choice in which the picked commands are taken together."""
    members = tables.steps.member_start[step + 1] - tables.steps.member_start[step]
    _open_choice(batch, machine.signal, tables.width, words, state * tables.width, tables.steps.action[step])
    width, at, branching = tables.width, (batch.counts[SUCCESSORS] - 1) * tables.width, 0
    if machine.signal[0]:
        return
    for member in range(members):
        command = scratch.enabled[scratch.picked[member]]
        if scratch.stamp[command] != state + 1:
            _compute_outcomes(tables, machine, terms, scratch, words, state, command)
            if machine.signal[0]:
                return
        first = tables.updates.start[command]
        # A command with one outcome goes first, while there is only one successor to change.
        if scratch.outcome_end[command] == first + 1 and not tables.has_rates:
            for word in range(width):
                batch.words[at + word] ^= scratch.flips[first * width + word]
        else:
            scratch.branching[branching] = command
            branching += 1
    for index in range(branching):
        command = scratch.branching[index]
        _apply_outcomes(batch, terms, scratch, width, tables.updates.start[command], scratch.outcome_end[command])
    if batch.counts[SUCCESSORS] == batch.choice_end[batch.counts[CHOICES] - 1]:
        # All its rates are 0.
        batch.counts[CHOICES] -= 1


def _pick_first(tables: Tables, scratch: Scratch, step: int, leader: int) -> bool:
    first = tables.steps.member_start[step]
    scratch.picked[0] = leader
    for member in range(first + 1, tables.steps.member_start[step + 1]):
        part = tables.steps.members[member]
        if scratch.part_count[part] == 0:
            return False
        scratch.picked[member - first] = scratch.part_first[part]
    return True


def _pick_next(tables: Tables, scratch: Scratch, step: int) -> bool:
    first = tables.steps.member_start[step]
    for member in range(tables.steps.member_start[step + 1] - 1, first, -1):
        part = tables.steps.members[member]
        scratch.picked[member - first] += 1
        if scratch.picked[member - first] < scratch.part_first[part] + scratch.part_count[part]:
            return True
        scratch.picked[member - first] = scratch.part_first[part]
    return False


def expand(
    tables: Tables, machine: Machine, terms: Terms, scratch: Scratch, batch: SuccessorBatch, words: Longs, state: int
) -> None:
    """Add the choices of a state to the batch, with hashes. They are incomplete if a signal was raised."""
    offset, steps = state * tables.width, tables.steps
    choices, first = batch.counts[CHOICES], batch.counts[SUCCESSORS]
    is_settled = tables.settled != NO_CODE and run(machine, tables.settled, words, offset) != 0
    count = 0 if is_settled or machine.signal[0] else _find_enabled(tables, machine, scratch, words, offset)
    for leader in range(count):
        part = steps.part[scratch.enabled[leader]]
        for step in range(steps.start[part], steps.start[part + 1]):
            more = _pick_first(tables, scratch, step, leader)
            while more and not machine.signal[0]:
                _add_choice(tables, machine, terms, scratch, batch, words, state, step)
                more = _pick_next(tables, scratch, step)
    for leader in range(count):
        scratch.part_count[steps.part[scratch.enabled[leader]]] = 0
    if batch.counts[CHOICES] == choices and not machine.signal[0]:
        _open_choice(batch, machine.signal, tables.width, words, offset, SETTLED if is_settled else DEADLOCK)
    for successor in range(first, batch.counts[SUCCESSORS]):
        batch.tag[successor] = row_hash(tables.width, batch.words, successor * tables.width)
