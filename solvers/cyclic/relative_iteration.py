"""Policy iteration on relative values, for a block that a path leaves only after more steps than doubles can count."""

from __future__ import annotations

import math
import zlib

import numpy as np

from ...base.arrays import Floats, Ints, floats, indices, ints, owners
from ...base.graphs.graph import Predecessors
from ...base.kernels.slices import Sliced
from ...base.linear.solver import LinearSolver
from ...base.numerics.rounding import Bounds
from ..equations import LOWER, outer_side
from ..solution import Accuracy
from ._perturbation import Allowance, find_residuals, improve_relative, prove, reply_relative
from ._worklist import new_worklist
from .block import STATES, Block, cost_of, has_choices, has_intervals, is_game, is_linear, row_error, with_own_rows
from .method import Component, Outcome
from .policies import copy_policy, make_proper, may_stay, most_visited_in, new_chain, replies_under
from .relative_values import BLUR_OF_OFFSET, Evaluation, RelativeValues, absolute_values, zero_values

# A region is a well if paths stay in it for this many steps, and for longer than a random walk would.
_LEAST_DEPTH, _SURE_DEPTH = 1e10, 1e14
# A reference state that is left more easily than this has no well to itself.
_EASY_ESCAPE = 1e-6
_MOST_SLOTS = 64
# What a step earns beyond its gain, as a share of the offsets, in the direction of the bound that is to be proved.
_SLACK = 10 * BLUR_OF_OFFSET
# The accuracy of a Krylov solution while the policy is changing, and once it is not.
_ROUGH, _FINE = 0.01, 1e-5
_IDLE_ROUNDS = 4


def best_of_parts(start: Ints, merit: Floats) -> Ints:
    """The first state of each part that has its greatest merit."""
    merit = np.fmax(merit, -np.inf)
    best = indices(merit == np.maximum.reduceat(merit, start[:-1])[owners(start)])
    return best[np.searchsorted(best, start[:-1])]


class RelativeIteration:
    """For a block whose rows sum to 1, and whose independent parts begin at the entries of `start`."""

    def __init__(
        self, block: Block, start: Ints, reverse: Predecessors, solver: LinearSolver, policy: Ints, accuracy: Accuracy
    ) -> None:
        self.block, self.start, self.reverse, self.policy = block, start, reverse, policy
        self.solver = solver
        self._accuracy = accuracy._replace(tolerance=max(accuracy.tolerance, 1e3 * row_error(block)))
        self.chain = new_chain(block)
        # By part and slot, with -1 for none.
        self.references = ints(len(start) - 1, -1).reshape(-1, 1)
        # By state: how much better than the last policy the present one has been seen to do.
        self.merit = floats(len(policy))
        self._values = zero_values(start, 1)
        self.allowance = Allowance(min(self._accuracy.tolerance, 0.01) / 8, floats(len(start) - 1))

    @property
    def method(self) -> str:
        return f"{'' if is_linear(self.block) else 'policy iteration on '}relative values by {self.solver.method}"

    def prepare(self) -> None:
        """Make the policy fit to be evaluated, and fill the chain with its rows."""
        if may_stay(self.block):
            make_proper(self.block, self.reverse, self.policy)
        copy_policy(self.block, self.policy, self.chain, cost_of(self.block))

    def _nature_gains(self) -> bool:
        """If it clearly does in the policy's rows, they become its replies."""
        if not has_intervals(self.block):
            return False
        trial = with_own_rows(self.block)
        if gains := reply_relative(trial, self._values, self.policy, self.allowance, 4 * cost_of(trial)):
            self.block = trial
        return bool(gains)

    def adjust(self, evaluation: Evaluation, values: RelativeValues) -> None:
        """May change the values of the policy before they serve for the outer bound and to improve it."""

    def restore_best(self) -> bool:
        """May go back to an earlier policy for the inner bound, and returns whether it has."""
        return False

    def add_references(self, states: Ints) -> None:
        """One for each part, or -1. Slots that no part uses go."""
        known = self.references
        listed = np.column_stack([known, np.where((known == states[:, None]).any(1), np.int32(-1), states)])
        listed[:, 1:] = -np.sort(-listed[:, 1:], axis=1)
        self.references = listed[:, : 1 + (listed >= 0).sum(1).max()].copy()

    def replace_references(self, escape: Floats, wells: Ints) -> None:
        """Drop those that are left easily, and add one for each part that has a well without one."""
        self.references[escape > _EASY_ESCAPE] = -1
        self.add_references(wells)

    def find_wells(self, steps: Floats | None) -> Ints:
        """For each part, a state at the bottom of a well that has no reference state, or -1."""
        found, sizes = ints(len(self.start) - 1, -1), np.diff(self.start)
        if steps is not None and self.references.shape[1] < _MOST_SLOTS:
            slowest = best_of_parts(self.start, steps)
            is_deep = steps[slowest] > np.clip(100.0 * sizes * sizes, _LEAST_DEPTH, _SURE_DEPTH)
            if is_deep.any():
                found[is_deep] = most_visited_in(self.chain, slowest[is_deep], sizes[is_deep])
        return found

    def _correct(self, evaluation: Evaluation, reduction: float, slack: float) -> Sliced[bool]:
        block, values, size = self.block, self._values, len(self.policy)
        residual, scale = floats(size), floats(size)
        find_residuals(block, values, self.policy, self.allowance, slack, residual, scale, 2 * cost_of(block))
        scale = scale / scale.max() + 1e-100 if values.gap.any() else floats(size, 1.0)
        if not (yield from evaluation.correct(values, residual, scale, reduction)):
            return False
        value = np.where(block.wanted[:size], absolute_values(values)[0], np.inf)
        least = np.maximum(np.nan_to_num(np.minimum.reduceat(value, self.start[:-1]), posinf=0.0), 0.0)
        self.allowance.amount[:] = self.allowance.share * least + self._accuracy.negligible / 4
        return True

    def _improve(self) -> Sliced[bool]:
        """Follow switches for about as long as an evaluation takes, and return whether there were any."""
        block, values, budget = (
            with_own_rows(self.block),
            self._values,
            12 * cost_of(self.block) + self.solver.last_cost // 2,
        )
        moved, before = values._replace(offset=values.offset.copy()), self.policy.copy()
        if has_choices(block):
            worklist = new_worklist(len(before))
            yield improve_relative(block, self.reverse, moved, self.policy, self.allowance, worklist, budget)
        self.merit = np.nan_to_num(block.sign * (moved.offset[1::2] - values.offset[1::2]))
        if has_switched := not np.array_equal(before, self.policy):
            self.block = block
        return has_switched

    def _start_evaluation(self, is_iterative: bool) -> Evaluation:
        self.prepare()
        # Elimination is most accurate if all residuals have one sign, and a Krylov method wants a start.
        if not is_iterative or self._values.slots != self.references.shape[1]:
            self._values = zero_values(self.start, self.references.shape[1])
        return Evaluation(self.chain, self.start, self.references, self.solver)

    def _prove(self, evaluation: Evaluation, reduction: float, side: int) -> Sliced[tuple[Bounds, Floats] | None]:
        """Correct the values with the slack for one side, and see what they prove."""
        if not (yield from self._correct(evaluation, reduction, -_SLACK if side == LOWER else _SLACK)):
            return None
        if side == outer_side(self.block.sign):
            self.adjust(evaluation, self._values)
        yield 6 * cost_of(self.block)
        return prove(self.block, self._values, self.policy, self.allowance)

    def _optimise(self) -> Sliced[tuple[Evaluation, Bounds, Floats] | None]:
        """Improve the policy until the outer bound is proved, or the proof gets no better."""
        evaluation, is_new, outer = self._start_evaluation(False), True, outer_side(self.block.sign)
        least, idle, seen = math.inf, 0, set[int]()
        # Rounding errors can make a policy wander for ever. These rounds let a front cross a grid.
        for _ in range(200 + 2 * math.isqrt(len(self.policy))):
            proved = yield from self._prove(
                evaluation, _ROUGH if is_new and not is_linear(self.block) else _FINE, outer
            )
            if proved is None:
                return None
            # An adversary's reply only makes the outer bound look better, and the policy waits until it is content.
            excess, nature_gains = float(proved[1][outer]), self._nature_gains()
            is_content = not (nature_gains and is_game(self.block))
            if (is_content and excess <= self._accuracy.tolerance / 8) or idle >= _IDLE_ROUNDS:
                return evaluation, *proved
            wells = self.find_wells(evaluation.steps)
            is_new = (is_content and (yield from self._improve())) or nature_gains or bool((wells >= 0).any())
            if is_new:
                parts = self.policy, self.references, replies_under(self.block, self.policy)
                situation = zlib.crc32(b"".join(part.tobytes() for part in parts))
                idle, least = idle + 1 if situation in seen else 0, math.inf
                seen.add(situation)
                self.replace_references(evaluation.escape, wells)
                evaluation = self._start_evaluation(evaluation.steps is None)
            else:
                idle, least = 0 if excess < least / 10 else idle + 1, min(least, excess)
        return None

    def bounds(self) -> Sliced[Bounds]:
        """The policy achieves the inner ones. They are wide in a part that cannot be solved in this way."""
        optimised, inner = (yield from self._optimise()), 1 - outer_side(self.block.sign)
        if optimised is None:
            return Bounds(floats(len(self.policy)), floats(len(self.policy), math.inf))
        evaluation, found, excess = optimised
        if self.restore_best():
            evaluation, excess = self._start_evaluation(False), floats(2, math.inf)
            found[inner][:] = 0.0 if inner == LOWER else math.inf
        for _ in range(2 * _IDLE_ROUNDS):
            if excess[inner] <= self._accuracy.tolerance / 8:
                break
            proved = yield from self._prove(evaluation, _FINE, inner)
            if proved is None:
                break
            found[inner][:], excess = proved[0][inner], proved[1]
            wells = self.find_wells(evaluation.steps)
            if excess[inner] > self._accuracy.tolerance / 8 and (self._nature_gains() or (wells >= 0).any()):
                self.add_references(wells)
                evaluation = self._start_evaluation(False)
        return found


def by_relative_values(component: Component) -> Sliced[Outcome | None]:
    """The method for one block."""
    block = component.block
    if not block.is_stochastic:
        return None
    start, policy = np.array([0, block.counts[STATES]], np.int32), component.policy.copy()
    iteration = RelativeIteration(block, start, component.reverse, component.solver, policy, component.accuracy)
    bounds = yield from iteration.bounds()
    return Outcome(iteration.method, bounds, policy) if np.isfinite(bounds.upper).all() else None
