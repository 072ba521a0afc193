"""Solves a block that was too hard for the kernel of small ones.

1. Value iteration gets a few sweeps, and goes on alone for as long as it promises to finish soon.
2. The states are put in the order in which value flows, and it gets another such chance.
3. It then runs on one core, and the other methods one after the other on the second. The first to finish wins.

Where the same rows have been solved before with other rewards, policy iteration first goes on from the policy of then,
for as long as that solution took.

A method stops when it makes no more progress, and not after some number of rounds.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Ints
from ..base.kernels.slices import Sliced
from ..base.supervision import checkpoint
from .cyclic.block import OUT_OF_RANGE, STATES, Block, cost_of, is_in_doubt, with_own_rows
from .cyclic.elimination import StateElimination
from .cyclic.flow import put_in_flow_order
from .cyclic.iteration import FINISHED, ITERATION, STUCK, UNFINISHED, Iteration
from .cyclic.method import Component, Method, Outcome
from .cyclic.policy_iteration import policy_iteration
from .cyclic.proof import Proved
from .cyclic.relative_iteration import by_relative_values
from .cyclic.small import Workspace
from .portfolio import IterationTuning, Portfolio
from .solution import Accuracy

METHODS: tuple[Method, ...] = (StateElimination(), Proved(policy_iteration), by_relative_values)
_FINE_TOLERANCE, _HEAD_START = 1e-10, 2


class _Turns:
    """Runs methods, one after the other, until they have used up their credit of steps."""

    def __init__(self, methods: Sequence[Method], component: Component) -> None:
        self._work, self.credit, self.is_running = self._first_outcome(methods, component), 0.0, True
        self.outcome: Outcome | None = None
        self.spent = 0

    @staticmethod
    def _first_outcome(methods: Sequence[Method], component: Component) -> Sliced[Outcome | None]:
        """The first that is tight, or else the first of all."""
        loose = None
        for method in methods:
            outcome = yield from method(component)
            if outcome and component.is_useful(outcome.bounds):
                return outcome
            loose = loose or outcome
        return loose

    def run(self) -> None:
        while self.is_running and self.credit > 0:
            checkpoint()
            try:
                # Guesses may overflow. They are then never verified.
                with np.errstate(all="ignore"):
                    cost = next(self._work)
                self.credit, self.spent = self.credit - cost, self.spent + cost
            except StopIteration as end:
                self.is_running, self.outcome = False, end.value


def _finishes_soon(iteration: Iteration, least: int, tuning: IterationTuning, report: Callable[[], None]) -> bool:
    while iteration.outcome == UNFINISHED and (
        iteration.sweeps < least or iteration.sweeps_left <= tuning.worth_waiting
    ):
        report()
        iteration.advance()
    return iteration.outcome == FINISHED


def _take_turns(iteration: Iteration, others: _Turns, portfolio: Portfolio, report: Callable[[], None]) -> None:
    """Until one side has finished, or both are hopeless."""
    tuning, size = portfolio.iteration, cost_of(iteration.block)
    while iteration.outcome != FINISHED and not others.outcome:
        report()
        steps, done, left = iteration.slice * size, iteration.sweeps, iteration.sweeps_left
        if tuning is None or iteration.outcome == STUCK:
            if not others.is_running:
                return
            others.credit += steps
            others.run()
            continue
        has_had_its_turn = done > tuning.like_balls and left > tuning.like_fractions
        if not others.is_running and (has_had_its_turn or done > tuning.like_fractions):
            return
        if left > done > tuning.to_spread:
            others.credit += steps * tuning.factor_when_slow
        elif left > min(done, tuning.worth_waiting):
            others.credit += steps
        if others.is_running and others.credit > 0:
            iteration.advance(others.run, portfolio.is_worth_sharing(steps))
        else:
            iteration.advance()


@dataclass
class Earlier:
    """What the solutions of one block leave to the next, whose rewards differ."""

    is_ordered: bool = False
    component: Component | None = None
    # The steps that policy iteration gets before the race. None of them once it has needed more.
    head_start: float | None = None

    def learn(self, component: Component, steps: float) -> None:
        block, states = component.block, len(component.policy)
        component.values[:], component.policy[:] = block.value[: 2 * states : 2], block.policy[:states]
        self.component, self.head_start = component, steps if self.head_start is None else self.head_start


def _adopt(block: Block, outcome: Outcome) -> None:
    states = int(block.counts[STATES])
    bounds = block.value[: 2 * states].reshape(-1, 2).T
    bounds[:], block.policy[:states] = np.clip(outcome.bounds, *block.exits), outcome.policy


def _from_earlier(block: Block, accuracy: Accuracy, earlier: Earlier) -> str | None:
    if earlier.component is None or not earlier.head_start:
        return None
    component = earlier.component.again(block, accuracy)
    turns = _Turns([Proved(policy_iteration)], component)
    turns.credit = _HEAD_START * earlier.head_start
    turns.run()
    if turns.outcome is None or not component.is_useful(turns.outcome.bounds):
        earlier.head_start = 0
        return None
    _adopt(block, turns.outcome)
    earlier.learn(component, turns.spent)
    return turns.outcome.method


def race(
    workspace: Workspace,
    accuracy: Accuracy,
    portfolio: Portfolio,
    first: Method,
    reorder: Callable[[Ints], None],
    report: Callable[[], None],
    earlier: Earlier,
) -> str | None:
    """Make the block's bounds tight, and name the method that did. None if doubles cannot resolve the block.

    `first` goes before the portfolio's methods. `reorder` refills the block with its states in another order, and
    `report` shows the progress.
    """
    block, _, iterates = workspace
    states, tuning = int(block.counts[STATES]), portfolio.iteration
    if block.counts[OUT_OF_RANGE] or is_in_doubt(block) or states <= portfolio.few_states:
        return None
    if portfolio.methods is None and (method := _from_earlier(block, accuracy, earlier)):
        return method
    before = tuning.before_ordering if tuning and not earlier.is_ordered else 0
    if tuning and before and _finishes_soon(Iteration(block, iterates, accuracy), before, tuning, report):
        return ITERATION
    depth_first = np.argsort(put_in_flow_order(block, reorder)).astype(np.int32)
    earlier.is_ordered, iteration = True, Iteration(block, iterates, accuracy)
    has_finished = tuning and _finishes_soon(iteration, 0, tuning, report)
    policy = block.policy[:states].copy()
    component = Component(with_own_rows(block), accuracy, iteration.inner, policy, depth_first, portfolio.linear)
    others = _Turns((first, *(METHODS if portfolio.methods is None else portfolio.methods)), component)
    if not has_finished:
        _take_turns(iteration, others, portfolio, report)
    if others.outcome:
        _adopt(block, others.outcome)
    earlier.learn(component, (before + iteration.sweeps) * cost_of(block) + others.spent)
    if others.outcome is None:
        return ITERATION if iteration.outcome == FINISHED else None
    # Bounds that hold may be far apart. The caller would ask again more finely, unless this was its fine tolerance.
    is_last_chance = accuracy.tolerance < _FINE_TOLERANCE or not block.is_stochastic
    if is_last_chance and not component.is_useful(others.outcome.bounds):
        return None
    return others.outcome.method
