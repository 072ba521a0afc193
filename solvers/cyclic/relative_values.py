"""Values that are stored relative to those of a few *reference states*, and the evaluation of a policy in that form.

A *well* is a region that a path leaves only after very many steps. Its values agree in all the digits of a double, and
yet their differences decide which choice is best. So each well gets a reference state, and each state stores how far
its value is from that of its *home*, the reference state that it most likely meets first. Those distances come from
paths that end in the next reference state, which are short.

A block may consist of independent *parts*. Each has the same number of *slots* for reference states, and slot 0 stands
for leaving the block.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints, Mask, floats, ints, mask, owners
from ...base.graphs.assumptions import assume_indices, assume_numbers
from ...base.kernels.kernel import assuming, kernel
from ...base.kernels.slices import Sliced
from ...base.linear.solver import SIDES, LinearSolver
from ...base.numerics.rounding import ROUNDOFF
from .block import Block
from .policies import cut_at_references

# The accuracy of a Krylov solution for the probabilities of the slots.
_REDUCTION = 1e-4
# The error of an offset, as shares of the terms of its last correction and of its own size.
_BLUR_OF_CORRECTION, BLUR_OF_OFFSET = 1e-12, 1e-29


class RelativeValues(NamedTuple):
    """A state's value is that of its home plus its offset."""

    parts: int
    slots: int
    part: Ints
    home: Ints
    # By part and pair of slots: what the second is worth more than the first, and beside that a bound on its error.
    gap: Floats
    offset: Floats  # Two doubles side by side, whose sum it is.
    blur: Floats  # By state: a guess at the error of its offset.


def zero_values(start: Ints, slots: int) -> RelativeValues:
    parts, states = len(start) - 1, int(start[-1])
    return RelativeValues(
        parts, slots, owners(start), ints(states), floats(2 * parts * slots * slots), floats(2 * states), floats(states)
    )


def gaps_from(values: RelativeValues, part: int, slot: int) -> int:
    """Where the gaps from a slot to all others start."""
    return 2 * (part * values.slots + slot) * values.slots


def assume_values(values: RelativeValues) -> None:
    assume_indices(values.part, values.parts, "part")
    assume_indices(values.home, values.slots, "home")


def absolute_values(values: RelativeValues) -> tuple[Floats, Floats]:
    """The value of each state as one double, and a bound on its error."""
    gap, error = values.gap.reshape(values.parts, values.slots, values.slots, 2)[values.part, values.home, 0].T
    high, low = values.offset.reshape(-1, 2).T
    return (high - gap) + low, error + 2 * ROUNDOFF * (np.abs(gap) + np.abs(high) + np.abs(low))


class _Slots(NamedTuple):
    """The chain of the reference states of each part, and room to solve that of one."""

    move: Floats  # By part and pair of slots: the probability that the second is met next after the first.
    gain: Floats  # By part and slot: what is gained until then.
    escape: Floats  # Likewise: the probability of meeting a slot that is eliminated later, before coming back.
    lift: Floats  # By part: what to add to the value of the slot that is eliminated last.
    order: Ints
    is_eliminated: Mask


def _eliminate_slot(chain: _Slots, first: int, slots: int) -> int:
    """Eliminate the slot that is left most easily, so that the deepest well comes last, and return it."""
    pivot, most = 0, -1.0
    for slot in range(1, slots):
        total = 0.0
        for other in range(0 if chain.is_eliminated[slot] else slots):
            if other != slot and not chain.is_eliminated[other]:
                total += chain.move[(first + slot) * slots + other]
        if total > most and not chain.is_eliminated[slot]:
            pivot, most = slot, total
    row, chain.is_eliminated[pivot], chain.escape[first + pivot] = (first + pivot) * slots, True, most
    for other in range(slots):
        chain.move[row + other] = 0.0 if chain.is_eliminated[other] else chain.move[row + other] / max(most, 1e-300)
    chain.gain[first + pivot] /= max(most, 1e-300)
    for slot in range(1, slots):
        if not chain.is_eliminated[slot]:
            share = chain.move[(first + slot) * slots + pivot]
            chain.gain[first + slot] += share * chain.gain[first + pivot]
            for other in range(slots):
                chain.move[(first + slot) * slots + other] += share * chain.move[row + other]
    return pivot


def _place_slot(chain: _Slots, values: RelativeValues, part: int, position: int) -> None:
    """Give a slot its gaps to those that were eliminated later, by way of the one that it most likely meets."""
    slot, nearest, gap = chain.order[position], 0, values.gap
    row = (part * values.slots + slot) * values.slots
    for other in range(values.slots):
        nearest = other if chain.move[row + other] > chain.move[row + nearest] else nearest
    own, known, above = gaps_from(values, part, slot), gaps_from(values, part, nearest), 0.0
    for earlier in range(position):
        above += chain.move[row + chain.order[earlier]] * gap[known + 2 * chain.order[earlier]]
    above += chain.gain[part * values.slots + slot] + (chain.lift[part] if position == 1 else 0.0)
    for earlier in range(position):
        other = chain.order[earlier]
        difference, back = gap[known + 2 * other] - above, gaps_from(values, part, other) + 2 * slot
        gap[own + 2 * other], gap[back] = difference, -difference
        gap[own + 2 * other + 1] = gap[back + 1] = gap[known + 2 * other + 1] + ROUNDOFF * abs(difference)


def _assume_slots(chain: _Slots) -> None:
    assume_numbers(chain.move, "probability")


@assuming(_assume_slots)
@kernel
def _solve_slots(chain: _Slots, values: RelativeValues, budget: int) -> int:
    for part in range(values.parts):
        for slot in range(values.slots):
            chain.is_eliminated[slot] = False
        for position in range(values.slots - 1, 0, -1):
            chain.order[position] = _eliminate_slot(chain, part * values.slots, values.slots)
        for position in range(1, values.slots):
            _place_slot(chain, values, part, position)
    return 0


@assuming(assume_values)
@kernel
def _move_offsets(
    values: RelativeValues, change: RelativeValues, gained: Floats, meets: Floats, states: int, budget: int
) -> int:
    for state in range(states):
        amount, gaps = gained[state], gaps_from(values, values.part[state], values.home[state])
        size = abs(amount)
        for slot in range(values.slots):
            term = meets[slot * states + state] * change.gap[gaps + 2 * slot]
            amount, size = amount + term, size + abs(term)
        high, low = values.offset[2 * state], values.offset[2 * state + 1] + amount
        values.offset[2 * state], values.offset[2 * state + 1] = high + low, low - ((high + low) - high)
        values.blur[state] = _BLUR_OF_CORRECTION * size + BLUR_OF_OFFSET * abs(high + low)
    return 0


class Evaluation:
    """Solves the linear system of one policy, whose rows it uses up. `references` is by part and slot, or -1."""

    def __init__(self, chain: Block, start: Ints, references: Ints, solver: LinearSolver) -> None:
        self._start, self._references, self._solver = start, references, solver
        # By slot and state, the probability of meeting it in one step, and once that is solved for, first.
        system, self._meets = cut_at_references(chain, references)
        self._slots = len(self._meets)
        self._system, self._is_solved = system, False
        # The expected steps from each state to the first slot that it meets. A Krylov method leaves them out.
        self.steps: Floats | None = None
        # By part and slot: a probability that is tiny if the reference state has a well to itself.
        self.escape = floats(references.size).reshape(references.shape)

    def _solve(self, sides: list[Floats], scale: Floats, *reductions: float | None) -> Sliced[list[Floats | None]]:
        interleaved = floats(SIDES * self._system.size)
        for index, side in enumerate(sides):
            interleaved[index::SIDES] = side
        return (yield from self._solver.solve(self._system, interleaved, scale, reductions)) or [None] * SIDES

    def _gained(self, residual: Floats, scale: Floats, reduction: float) -> Sliced[Floats | None]:
        """The sum of the residuals until a slot is met. The first call also finds which one that is."""
        meets = self._meets
        if self._is_solved:
            return (yield from self._solve([residual], scale, reduction))[0]
        sides = [residual, meets[0], floats(len(scale), 1.0)]
        gained, leaves, self.steps = yield from self._solve(sides, scale, reduction, _REDUCTION, None)
        if leaves is None:
            return None
        meets[0], self._is_solved = np.clip(leaves, 0.0, 1.0), True
        if self._slots == 2:
            meets[1] = 1.0 - meets[0]
        for first in range(1, self._slots if self._slots > 2 else 0, SIDES):
            rows = list(meets[first : first + SIDES])
            found = yield from self._solve(rows, scale, *[_REDUCTION] * len(rows))
            for row, solution in zip(rows, found, strict=False):
                if solution is None:
                    return None
                row[:] = np.clip(solution, 0.0, 1.0)
        return gained

    def correct(self, values: RelativeValues, residual: Floats, scale: Floats, reduction: float) -> Sliced[bool]:
        """Move `values` to those of the policy, from the residual of its rows. Values of 0 get their homes first."""
        gained = yield from self._gained(residual, scale, reduction)
        if gained is None or not (np.isfinite(gained).all() and np.isfinite(self._meets).all()):
            return False
        self._move(values, gained.copy(), floats(values.parts))
        yield 20 * self._meets.size
        return bool(np.isfinite(values.gap).all() and np.isfinite(values.offset).all())

    def lift(self, values: RelativeValues, amount: Floats) -> None:
        """Change the values as if the deepest reference state of each part earned enough to be worth this much more."""
        self._move(values._replace(blur=values.blur.copy()), floats(self._system.size), amount)

    def _move(self, values: RelativeValues, gained: Floats, lift: Floats) -> None:
        references, slots, is_used = self._references, self._slots, self._references >= 0
        move = np.where(is_used[:, :, None], self._meets.T[references], np.arange(slots) == 0)
        gain = np.where(is_used, gained[references], 0.0)
        change = zero_values(self._start, slots)
        chain = _Slots(move.flatten(), gain.flatten(), self.escape.ravel(), lift, ints(slots), mask(slots))
        _solve_slots(chain, change, 4 * move.size * slots)
        if not values.gap.any() and not values.offset.any():
            values.home[:] = self._meets.argmax(0)
            values.home[references[is_used]] = is_used.nonzero()[1]
        _move_offsets(values, change, gained, self._meets.ravel(), len(gained), self._meets.size)
        values.gap[:] += change.gap
        values.gap[1::2] += ROUNDOFF * np.abs(values.gap[0::2])
