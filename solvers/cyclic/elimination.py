"""State elimination without subtraction (Grassmann, Taksar and Heyman), for a block that has no choices.

Why the bounds hold. A state's value is a ratio of two polynomials with non-negative coefficients in which each row of
the system has degree at most 1 (the matrix-tree theorem). So changing one row's entries by a relative amount e changes
every value by a relative amount of at most about 2e. An elimination step in floating point is an exact step followed
by such a change of the rows that it updates. Adding these up bounds the error, however stiff the system is.

An entry that could underflow is replaced by a step, of probability SMALLEST, to a place of unknown value. With
rewards, that value is supposed to be below LARGEST, which is so if all upper bounds then come out below it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints, Longs, Mask, floats, grown, ints, longs, mask
from ...base.graphs.assumptions import assume_distinct
from ...base.kernels.heap import drop_least, push
from ...base.kernels.kernel import assuming, budgets, kernel
from ...base.kernels.slices import Sliced
from ...base.numerics.rounding import ROUNDOFF, Bounds, round_down, round_up
from ...base.supervision import has_memory_for
from ..equations import LARGEST, SMALLEST, UPPER
from ..solution import Accuracy
from .block import STATES, Block, assume_chain_block, cost_of, entry_error, is_linear, is_tight
from .iteration import FINISHED, STUCK, UNFINISHED
from .method import Component, Outcome

ELIMINATION = "elimination"
# Entries of `Factors.counts`.
ROWS, OPERATIONS, WORK = range(3)
_OPERATIONS_PER_UPDATE = 7
_MAX_ENTRIES = 1 << 27
# A row number and a probability, in arrays that double.
_BYTES_PER_ENTRY = 24


class Factors(NamedTuple):
    """Rows in the order of elimination. Each sums to 1 with what leaves, and leads only to later rows."""

    capacity: int
    counts: Longs
    order: Ints
    rank: Ints
    start: Ints
    column: Ints
    entry: Floats
    exits: Floats  # By row: the probability of leaving, and both bounds on the gain.
    # The row being reduced: its entries, which of them are in use, a heap of the earlier ones, and the later ones.
    dense: Floats
    present: Mask
    heap: Ints
    later: Ints


def new_factors(states: int, capacity: int) -> Factors:
    order = np.arange(states, dtype=np.int32)
    rows = ints(states + 1), ints(capacity), floats(capacity), floats(3 * states)
    return Factors(capacity, longs(3), order, order, *rows, floats(states), mask(states), ints(states), ints(states))


def _add_entry(factors: Factors, row: int, column: int, amount: float, earlier: int, later: int) -> tuple[int, int]:
    if factors.present[column]:
        factors.dense[column] += amount
    elif column != row:
        factors.present[column], factors.dense[column] = True, amount
        if column < row:
            return push(factors.heap, factors.heap, earlier, column, column), later
        factors.later[later] = column
        return earlier, later + 1
    return earlier, later


def _unknown_gain(block: Block) -> float:
    """More than a step of probability SMALLEST can be worth."""
    return float(2 * SMALLEST * min(max(block.exits[UPPER], 1.0), LARGEST))


def _store_row(
    block: Block, factors: Factors, row: int, later: int, leaving: float, lower: float, upper: float
) -> None:
    # Kahan's summation keeps the error of the divisor independent of the length of the row.
    total, lost = leaving, 0.0
    for index in range(later):
        term = factors.dense[factors.later[index]] - lost
        lost, total = ((total + term) - total) - term, total + term
    leaving, lower, upper = leaving / total, lower / total, upper / total
    written, unknown = factors.start[row], 1 if 0.0 < leaving < SMALLEST else 0
    for index in range(later):
        column = factors.later[index]
        factors.present[column] = False
        if factors.dense[column] / total < SMALLEST:
            unknown += 1
        else:
            factors.column[written], factors.entry[written] = column, factors.dense[column] / total
            written += 1
    factors.start[row + 1] = written
    factors.exits[3 * row] = leaving + unknown * SMALLEST
    factors.exits[3 * row + 1] = lower if lower >= SMALLEST else 0.0
    factors.exits[3 * row + 2] = max(upper, SMALLEST) + unknown * _unknown_gain(block) if upper or unknown else 0.0


def _reduce_row(block: Block, factors: Factors, row: int) -> int:
    """Eliminate the earlier rows from this one, store it, and return the work done."""
    state, earlier, later, work = factors.order[row], 0, 0, 1
    for transition in range(block.transition_start[state], block.transition_start[state + 1]):
        earlier, later = _add_entry(
            factors, row, factors.rank[block.target[transition]], block.probability[transition], earlier, later
        )
    leaving, lower, upper = block.leaving[state], block.gain[2 * state], block.gain[2 * state + 1]
    while earlier:
        pivot = factors.heap[0]
        earlier = drop_least(factors.heap, factors.heap, earlier)
        factors.present[pivot], share = False, factors.dense[pivot]
        factors.counts[OPERATIONS] += _OPERATIONS_PER_UPDATE
        if share < SMALLEST:
            leaving, upper = leaving + SMALLEST, upper + _unknown_gain(block)
            continue
        leaving += share * factors.exits[3 * pivot]
        lower += share * factors.exits[3 * pivot + 1]
        upper += share * factors.exits[3 * pivot + 2]
        for position in range(factors.start[pivot], factors.start[pivot + 1]):
            earlier, later = _add_entry(
                factors, row, factors.column[position], share * factors.entry[position], earlier, later
            )
        work += 4 + factors.start[pivot + 1] - factors.start[pivot]
    _store_row(block, factors, row, later, leaving, lower, upper)
    factors.counts[OPERATIONS] += _OPERATIONS_PER_UPDATE
    return work


def _substitute(block: Block, factors: Factors) -> float:
    """Tighten the block's bounds from the finished rows, and return the relative error that they allow for."""
    size, exits = block.counts[STATES], factors.exits
    error = 2.1 * (2 * size * entry_error(block) + factors.counts[OPERATIONS] * ROUNDOFF)
    is_sound = error < 0.01
    for row in range(size - 1, -1, -1):
        lower, upper = exits[3 * row + 1], exits[3 * row + 2]
        for position in range(factors.start[row], factors.start[row + 1]):
            lower += factors.entry[position] * exits[3 * factors.column[position] + 1]
            upper += factors.entry[position] * exits[3 * factors.column[position] + 2]
        own = (factors.start[row + 1] - factors.start[row] + 8) * ROUNDOFF
        exits[3 * row + 1], exits[3 * row + 2] = round_down(lower, own), round_up(upper, own)
        is_sound = is_sound and exits[3 * row + 2] < LARGEST / 2
    if is_sound:
        for row in range(size):
            at = 2 * factors.order[row]
            block.value[at] = max(block.value[at], round_down(exits[3 * row + 1], error))
            block.value[at + 1] = min(block.value[at + 1], round_up(exits[3 * row + 2], error))
    return float(2 * error + 3 * (factors.start[size] + 9 * size) * ROUNDOFF)


def eliminate(block: Block, factors: Factors, tolerance: float, negligible: float, budget: int) -> int:
    """Go on from the first row that is not done. It pauses when the budget is spent or the factors may be full."""
    size, factors.counts[WORK] = block.counts[STATES], 0
    for row in range(factors.counts[ROWS], size):
        if factors.counts[WORK] >= budget or factors.start[row] + size - row > factors.capacity:
            return UNFINISHED
        factors.counts[WORK] += _reduce_row(block, factors, row)
        factors.counts[ROWS] = row + 1
    return FINISHED if is_tight(block, tolerance + _substitute(block, factors), negligible) else STUCK


def _assume_factors(block: Block, factors: Factors) -> None:
    size = int(block.counts[STATES])
    assert block.is_stochastic, "the rows sum to 1"
    assume_distinct(factors.order[:size], size, "state in the order of elimination")
    assert (factors.rank[factors.order[:size]] == np.arange(size)).all(), "the ranks invert that order"
    assert factors.capacity <= min(len(factors.column), len(factors.entry)), "the factors have the stated room"
    assert not factors.present.any(), "no row is half reduced"


@assuming(assume_chain_block, _assume_factors)
@kernel
def eliminate_block(block: Block, factors: Factors, tolerance: float, negligible: float, budget: int) -> int:
    return eliminate(block, factors, tolerance, negligible, budget)


def eliminated(block: Block, order: Ints, accuracy: Accuracy, allowance: float) -> Sliced[Bounds | None]:
    """Tight bounds, unless that takes more than `allowance` steps, or too much memory. Yields the cost of each slice.

    It only reads the block's rows, and gives up at once unless they sum to 1.
    """
    if not block.is_stochastic:
        return None
    states, size = int(block.counts[STATES]), cost_of(block)
    block = block._replace(value=np.tile(block.exits, states))
    factors = new_factors(states, 2 * size)._replace(order=order, rank=np.argsort(order).astype(np.int32))
    for budget in budgets(8 * size, 32_000_000):
        needed = int(factors.start[factors.counts[ROWS]]) + states
        if allowance < 0 or needed > _MAX_ENTRIES or not has_memory_for(_BYTES_PER_ENTRY * needed):
            break
        column, entry = grown(factors.column, needed), grown(factors.entry, needed)
        factors = factors._replace(capacity=len(column), column=column, entry=entry)
        outcome = eliminate_block(block, factors, *accuracy, budget)
        if outcome != UNFINISHED:
            return Bounds(block.value[0::2], block.value[1::2]) if outcome == FINISHED else None
        allowance -= factors.counts[WORK]
        yield int(factors.counts[WORK])
    return None


@dataclass(frozen=True)
class StateElimination:
    """The method that eliminates in depth-first order, which suits protocols: their cycles pass through few states."""

    passes: float = 40

    def __call__(self, component: Component) -> Sliced[Outcome | None]:
        block, order = component.block, component.depth_first
        if not is_linear(block):
            return None
        bounds = yield from eliminated(block, order, component.accuracy, self.passes * cost_of(block))
        return bounds and Outcome(ELIMINATION, bounds, ints(len(order)))
