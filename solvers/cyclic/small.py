"""Solves a small block without leaving the kernel: by state elimination if it has no choices, else by iteration."""

from __future__ import annotations

from typing import NamedTuple

from ..solution import Accuracy
from .block import OUT_OF_RANGE, STATES, Block, cost_of, is_in_doubt, is_linear, is_tight
from .elimination import ELIMINATION, OPERATIONS, ROWS, Factors, eliminate
from .iteration import FINISHED, ITERATION, Iterates, any_sweep, iterate, start_iteration

SMALL_METHODS = ("substitution", ELIMINATION, ITERATION)
_BY_SUBSTITUTION, _BY_ELIMINATION, _BY_ITERATION = range(3)
TOO_HARD = -1
# A block is not begun unless the steps that are allowed cover this many passes over it.
_FEWEST_PASSES = 10


class SmallTuning(NamedTuple):
    """What the kernel may spend on one block before it hands the block on."""

    largest: int = 2**62  # In steps of one pass.
    elimination_passes: int = 40
    sweeps: int = 4_000
    iteration_steps: int = 2_000_000


class Workspace(NamedTuple):
    """Room for the largest component, which all components use in turn."""

    block: Block
    factors: Factors
    iterates: Iterates


def solve_small(workspace: Workspace, accuracy: Accuracy, tuning: SmallTuning, budget: int) -> int:
    """The position in `SMALL_METHODS` of the method that succeeded, or `TOO_HARD`."""
    (block, factors, iterates), (tolerance, negligible), size = workspace, accuracy, cost_of(workspace.block)
    if block.counts[OUT_OF_RANGE] or is_in_doubt(block) or size > tuning.largest or _FEWEST_PASSES * size > budget:
        return TOO_HARD
    if is_tight(block, 0.0, 0.0):
        return _BY_SUBSTITUTION
    if block.is_stochastic and is_linear(block):
        factors.counts[ROWS] = factors.counts[OPERATIONS] = 0
        if eliminate(block, factors, tolerance, negligible, min(tuning.elimination_passes * size, budget)) == FINISHED:
            return _BY_ELIMINATION
    if _FEWEST_PASSES * size > tuning.iteration_steps:
        return TOO_HARD
    # A single state gets here if it has intervals. It has no share in the tolerance, and needs none.
    is_alone = block.counts[STATES] == 1
    tolerance = 0.0 if is_alone else tolerance
    start_iteration(block, iterates, tolerance)
    steps = min(tuning.sweeps * size, tuning.iteration_steps, budget)
    if iterate(block, iterates, tolerance, negligible, steps, any_sweep) != FINISHED or is_in_doubt(block):
        return TOO_HARD
    return _BY_SUBSTITUTION if is_alone else _BY_ITERATION
