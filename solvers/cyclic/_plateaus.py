"""Merges the *plateaus* of a block: regions of all but equal value, which a policy can stay in almost for ever.

No slack on each step is small enough there. With a plateau as one state, which has the ways out of all its members, a
policy can only do better. So the outer bound of the smaller block is one of the original, whatever was merged.
Only a choice that earns within a plateau spoils that, for a maximum.
"""

from __future__ import annotations

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.graphs.assumptions import assume_distinct, assume_indices, assume_offsets
from ...base.graphs.sccs import group_states
from ...base.kernels.kernel import assuming, kernel
from .block import (
    CHOICES,
    ROUNDINGS,
    STATES,
    TRANSITIONS,
    Block,
    assume_block,
    assume_own_policy,
    close_interval_row,
    cost_of,
    has_intervals,
    new_block,
    new_intervals,
)


def _root(parent: Ints, state: int) -> int:
    while parent[state] != state:
        parent[state] = parent[parent[state]]
        state = parent[state]
    return state


def _assume_singletons(block: Block, parent: Ints) -> None:
    assert np.array_equal(parent, np.arange(block.counts[STATES])), "each state starts as its own root"


@assuming(assume_block, _assume_singletons)
@kernel
def _join_level_choices(block: Block, value: Floats, spread: float, floor: float, parent: Ints, budget: int) -> int:
    """Union-find over the choices whose successors all have about the value of their state."""
    for state in range(block.counts[STATES]):
        for choice in range(block.choice_start[state], block.choice_start[state + 1]):
            first, end, widest = (
                block.transition_start[choice],
                block.transition_start[choice + 1],
                block.leaving[choice],
            )
            for transition in range(first, end):
                if block.probability[transition]:
                    widest = max(widest, abs(value[block.target[transition]] - value[state]) / (value[state] + floor))
            if widest <= spread:
                for transition in range(first, end):
                    if block.probability[transition]:
                        parent[_root(parent, block.target[transition])] = _root(parent, state)
    for state in range(block.counts[STATES]):
        parent[state] = _root(parent, state)
    return 0


def _copy_intervals(block: Block, choice: int, plateau: Ints, home: int, merged: Block, row: int) -> bool:
    old, new = block.intervals, merged.intervals
    written = new.rows.start[row]
    for entry in range(old.rows.start[choice], old.rows.start[choice + 1]):
        place = old.rows.place[entry]
        new.rows.place[written] = plateau[place] if place >= 0 else place
        new.rows.weight[written], written = old.rows.weight[entry], written + 1
    new.rows.start[row + 1] = written
    new.earned[2 * row], new.earned[2 * row + 1] = old.earned[2 * choice], old.earned[2 * choice + 1]
    return close_interval_row(merged, home, row)


def _copy_choice(block: Block, choice: int, plateau: Ints, home: int, merged: Block, row: int) -> bool:
    """Fails if the choice stays within its plateau."""
    if has_intervals(block):
        return _copy_intervals(block, choice, plateau, home, merged, row)
    written, moving = merged.transition_start[row], block.leaving[choice]
    for transition in range(block.transition_start[choice], block.transition_start[choice + 1]):
        if plateau[block.target[transition]] != home:
            merged.target[written] = plateau[block.target[transition]]
            merged.probability[written] = block.probability[transition]
            written, moving = written + 1, moving + block.probability[transition]
    if moving == 0:
        return False
    for transition in range(merged.transition_start[row], written):
        merged.probability[transition] /= moving
    merged.transition_start[row + 1], merged.leaving[row] = written, block.leaving[choice] / moving
    merged.gain[2 * row], merged.gain[2 * row + 1] = (
        block.gain[2 * choice] / moving,
        block.gain[2 * choice + 1] / moving,
    )
    return True


def _assume_partition(block: Block, plateau: Ints, start: Ints, members: Ints, merged: Block) -> None:
    assume_indices(plateau, int(merged.counts[STATES]), "plateau")
    assume_offsets(start, int(merged.counts[STATES]), len(members), "members of the plateaus")
    assume_distinct(members, int(block.counts[STATES]), "member")


@assuming(assume_block, assume_own_policy, _assume_partition)
@kernel
def _merge_rows(block: Block, plateau: Ints, start: Ints, members: Ints, merged: Block, budget: int) -> int:
    """Returns how many of the choices that it drops earn something."""
    row = earning = 0
    for home in range(merged.counts[STATES]):
        for position in range(start[home], start[home + 1]):
            state = members[position]
            merged.wanted[home] |= block.wanted[state]
            for choice in range(block.choice_start[state], block.choice_start[state + 1]):
                if choice == block.choice_start[state] + block.policy[state]:
                    merged.policy[home] = row - merged.choice_start[home]
                if _copy_choice(block, choice, plateau, home, merged, row):
                    row += 1
                elif block.gain[2 * choice + 1] > 0:
                    earning += 1
        merged.choice_start[home + 1] = row
        merged.policy[home] = min(merged.policy[home], row - merged.choice_start[home] - 1)
    merged.counts[CHOICES], merged.counts[TRANSITIONS] = row, merged.transition_start[row]
    return earning


def without_plateaus(block: Block, value: Floats, spread: float, floor: float) -> tuple[Block, Ints] | None:
    """The smaller block, with about the same policy, and its state for each of the original's. None if it fails."""
    states, choices, transitions = block.counts[:3].tolist()
    parent = np.arange(states, dtype=np.int32)
    _join_level_choices(block, value, spread, floor, parent, cost_of(block))
    number = np.cumsum(parent == np.arange(states), dtype=np.int32) - 1
    plateau, count = number[parent], int(number[-1]) + 1
    merged = new_block(block.sign, block.is_stochastic, 0, count, choices, transitions)._replace(exits=block.exits)
    rows, known, _, _ = block.intervals
    merged = merged._replace(intervals=new_intervals(rows, known, choices, len(rows.place)))
    # Dividing by a sum of rounded entries leaves less than three times their error.
    merged.counts[STATES], merged.counts[ROUNDINGS] = count, 3 * block.counts[ROUNDINGS] + 4
    earning = _merge_rows(block, plateau, *group_states(plateau, count), merged, cost_of(block))
    return None if count == states or (block.sign > 0 and earning) else (merged, plateau)
