"""Which method solves an SCC. The whole policy is here.

1. A single state is solved by substitution.
2. A small SCC stays inside one kernel, with `solve_small`: elimination if it has no choices, and else value iteration.
3. Any other gets a few sweeps of value iteration, which goes on alone for as long as it promises to finish soon.
4. If it does not, the states are put in the order in which value flows. Value iteration then runs on one core, and
   `_other_methods` on the second. The first to finish wins.
5. What doubles cannot resolve is solved in ball arithmetic, and if that fails too, in fractions.

Shares are counted in steps and never in seconds, so an answer does not depend on the machine or its load. A method
stops when it makes no more progress, and not after some number of rounds.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints, ints
from ...base.numerics.rounding import Bounds
from ...base.supervision import checkpoint
from ..linear.evaluation import elimination_order
from ..solution import Accuracy
from ._flow import put_in_flow_order
from ._iteration import FINISHED, STUCK, UNFINISHED, Iteration, iterate, start_iteration
from ._plateaus import without_plateaus
from ._policy_iteration import PolicyIteration, rows_of
from .block import CHOICES, OUT_OF_RANGE, STATES, TRANSITIONS, Block, cost_of, is_tight
from .elimination import OPERATIONS, ROWS, Factors, eliminate, eliminated

SMALL_METHODS = ("substitution", "elimination", "value iteration")
SUBSTITUTION, ELIMINATION, ITERATION = SMALL_METHODS
_BY_SUBSTITUTION, _BY_ELIMINATION, _BY_ITERATION = range(3)
MERGING, BALLS, FRACTIONS = "merging symmetric states", "ball arithmetic", "fractions"

# Efforts are in sweeps, or other passes over the block, unless they say steps.
_ELIMINATION_PASSES = 40
_SMALL_SWEEPS, _SMALL_STEPS = 4_000, 2_000_000
# On so few states, balls cost less than setting up the other methods.
_FEW_STATES = 8
# Ordering costs about as much as this many.
_SWEEPS_BEFORE_ORDERING = 20
_SWEEPS_WORTH_WAITING = 100
# Value may need this many sweeps just to spread. Iteration that then expects to need as many again gets less.
_SWEEPS_TO_SPREAD, _SHARE_WHEN_SLOW = 200, 1 / 8
# About what an exact solution costs when its numbers stay short.
_SWEEPS_PER_EXACT_SOLUTION = 50_000
# Up to this size, a solution in balls costs about as much as this many.
STATES_FOR_BALLS, _SWEEPS_PER_BALL_SOLUTION = 20_000, 5_000
# Neighbours are on one plateau if their values differ by at most this share. The second is tried if the first fails.
_PLATEAU_SPREADS = (1e-13, 1e-10)
_FINE_TOLERANCE = 1e-10
# Floats that get this close are left for the caller to judge.
USEFUL_TOLERANCE = 1e-7


class _Outcome(NamedTuple):
    method: str
    bounds: Bounds | None = None
    policy: Ints | None = None


# A method yields the cost of each slice of its work, so that it can take turns.
_Method = Generator[int, None, _Outcome | None]


def solve_small(block: Block, factors: Factors, maximise: int, accuracy: Accuracy, budget: int) -> int:
    """For kernels. The position in `SMALL_METHODS` of the method that succeeded, or -1."""
    (tolerance, negligible), size = accuracy, block.counts[TRANSITIONS] + block.counts[CHOICES]
    if block.counts[OUT_OF_RANGE] or 10 * size > budget:
        return -1
    if is_tight(block, 0.0, 0.0):
        return _BY_SUBSTITUTION
    if block.counts[CHOICES] == block.counts[STATES]:
        factors.counts[ROWS] = factors.counts[OPERATIONS] = 0
        if eliminate(block, factors, tolerance, negligible, min(_ELIMINATION_PASSES * size, budget)) == FINISHED:
            return _BY_ELIMINATION
    if 10 * size > _SMALL_STEPS:
        return -1
    start_iteration(block, maximise, tolerance)
    outcome = iterate(block, maximise, tolerance, negligible, min(_SMALL_SWEEPS * size, _SMALL_STEPS, budget))
    return _BY_ITERATION if outcome == FINISHED else -1


def solve_hard(
    block: Block,
    maximise: bool,
    accuracy: Accuracy,
    reorder: Callable[[Ints], None],
    merge: Generator[int, None, bool],
    report: Callable[[], None],
) -> str:
    """Make the block's bounds tight, and name the method. `MERGING` and `BALLS` leave the work to the caller.

    `reorder` refills the block with its states in another order, `merge` looks for symmetry in the whole problem, and
    `report` shows the progress.
    """
    if block.counts[OUT_OF_RANGE] or block.counts[STATES] <= _FEW_STATES:
        return BALLS
    iteration = Iteration(block, maximise, accuracy)
    if _finishes_soon(iteration, _SWEEPS_BEFORE_ORDERING, report):
        return ITERATION
    order = put_in_flow_order(block, maximise, reorder)
    states, iteration = len(order), Iteration(block, maximise, accuracy)
    if _finishes_soon(iteration, 0, report):
        return ITERATION
    by_policies = _by_policies(block, maximise, accuracy, iteration.inner.copy(), block.policy[:states].copy())
    others = _other_methods(block, np.argsort(order).astype(np.int32), accuracy, merge, by_policies)
    outcome = _take_turns(iteration, _Turns(others), cost_of(block), states, report)
    if outcome.bounds and outcome.policy is not None:
        bounds = block.value[: 2 * states].reshape(-1, 2).T
        bounds[:], block.policy[:states] = np.clip(outcome.bounds, *block.exits), outcome.policy
        # Merged plateaus may give bounds that hold but are far apart. After a fine tolerance, only fractions are left.
        if accuracy.tolerance < _FINE_TOLERANCE and not is_tight(block, USEFUL_TOLERANCE, accuracy.negligible):
            return BALLS
    return outcome.method


def _finishes_soon(iteration: Iteration, least: int, report: Callable[[], None]) -> bool:
    while iteration.outcome == UNFINISHED and (
        iteration.sweeps < least or iteration.sweeps_left <= _SWEEPS_WORTH_WAITING
    ):
        report()
        iteration.advance()
    return iteration.outcome == FINISHED


class _Turns:
    """Runs a method until it has used up its credit of steps."""

    def __init__(self, method: _Method) -> None:
        self._method, self.credit, self.is_running = method, 0.0, True
        self.outcome: _Outcome | None = None

    def run(self) -> None:
        while self.is_running and self.credit > 0:
            checkpoint()
            try:
                # Guesses may overflow. They are then never verified.
                with np.errstate(all="ignore"):
                    self.credit -= next(self._method)
            except StopIteration as end:
                self.is_running, self.outcome = False, end.value


def _is_hopeless(iteration: Iteration, states: int) -> bool:
    if iteration.outcome == STUCK or iteration.sweeps > _SWEEPS_PER_EXACT_SOLUTION:
        return True
    has_had_its_turn = states <= STATES_FOR_BALLS and iteration.sweeps > _SWEEPS_PER_BALL_SOLUTION
    return has_had_its_turn and iteration.sweeps_left > _SWEEPS_PER_EXACT_SOLUTION


def _take_turns(iteration: Iteration, others: _Turns, size: int, states: int, report: Callable[[], None]) -> _Outcome:
    while iteration.outcome != FINISHED and not others.outcome:
        report()
        if not others.is_running and _is_hopeless(iteration, states):
            return _Outcome(BALLS)
        if iteration.outcome == STUCK:
            others.credit += iteration.slice * size
            others.run()
            continue
        if iteration.sweeps_left > iteration.sweeps > _SWEEPS_TO_SPREAD:
            others.credit += iteration.slice * size / _SHARE_WHEN_SLOW
        elif iteration.sweeps_left > min(iteration.sweeps, _SWEEPS_WORTH_WAITING):
            others.credit += iteration.slice * size
        iteration.advance(others.run if others.is_running and others.credit > 0 else None)
    return others.outcome or _Outcome(ITERATION)


def _other_methods(
    block: Block, depth_first: Ints, accuracy: Accuracy, merge: Generator[int, None, bool], by_policies: _Method
) -> _Method:
    if (yield from merge):
        return _Outcome(MERGING)
    if block.counts[CHOICES] == block.counts[STATES]:
        # Depth-first order suits protocols, whose cycles pass through few states.
        bounds = yield from eliminated(block, depth_first, accuracy, _ELIMINATION_PASSES * cost_of(block))
        if bounds:
            return _Outcome(ELIMINATION, bounds, ints(len(depth_first)))
    return (yield from by_policies)


def _by_policies(block: Block, maximise: bool, accuracy: Accuracy, values: Floats, policy: Ints) -> _Method:
    """Policy iteration, which for a chain is one evaluation, and the ways out where no slack is small enough."""
    policies = PolicyIteration(block, maximise, accuracy, values, policy)
    has_choices = block.counts[CHOICES] > block.counts[STATES]
    if not (yield from policies.approach()):
        return None
    method = f"policy iteration with {policies.evaluator.method}" if has_choices else policies.evaluator.method
    values[:], policy[:] = policies.values, policies.policy
    outer = yield from policies.outer_bound()
    if outer is None and has_choices:
        policies.restore(values, policy)
        method = f"merging plateaus, then {method}"
        outer = yield from _outer_bound_without_plateaus(block, maximise, accuracy, policies)
        if outer is None:
            return None
    inner = None if outer is None else (yield from policies.inner_bound())
    if outer is None or inner is None:
        chain = policies.chain()
        own = yield from eliminated(chain, elimination_order(rows_of(chain)), accuracy, math.inf)
        if own is None:
            return None
        if outer is None:
            return _Outcome(ELIMINATION, own, policies.policy)
        inner = own.lower if maximise else own.upper
    return _Outcome(method, Bounds(inner, outer) if maximise else Bounds(outer, inner), policies.policy)


def _outer_bound_without_plateaus(
    block: Block, maximise: bool, accuracy: Accuracy, policies: PolicyIteration
) -> Generator[int, None, Floats | None]:
    yield from policies.polish()
    for spread in _PLATEAU_SPREADS:
        values = policies.values.copy()
        found = without_plateaus(block._replace(policy=policies.policy), values, spread, policies.floor, maximise)
        if found is None:
            continue
        merged, plateau = found
        states = int(merged.counts[STATES])
        values[plateau] = policies.values
        smaller = PolicyIteration(merged, maximise, accuracy, values[:states], merged.policy[:states])
        outer = (yield from smaller.outer_bound()) if (yield from smaller.approach()) else None
        if outer is not None:
            return outer[plateau]
    return None
