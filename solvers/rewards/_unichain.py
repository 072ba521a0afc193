"""Policy iteration on end components, whose policies must have one recurrent class (Haviv and Puterman, 1991)."""

from __future__ import annotations

import math

import numpy as np

from ...base.arrays import Floats, Ints, Mask, ints, mask_of
from ...base.graphs.graph import can_reach, reachable
from ...base.graphs.mecs import find_mecs
from ..cyclic.block import cost_of, graph_of, has_choices, linear_system
from ..cyclic.distances import distances_to
from ..cyclic.policies import choose_nearest, copy_policy, lead_to, most_visited_in
from ..cyclic.relative_iteration import RelativeIteration, best_of_parts
from ..cyclic.relative_values import Evaluation, RelativeValues, absolute_values


class Unichain(RelativeIteration):
    """Keeps one recurrent class in each component, and a reference state in that.

    Policies are improved against a gain that is a little better than the best so far (Dinkelbach, 1967). Staying in a
    region whose gain is tied with that is then a loss, so no policy digs a well there.
    """

    recurrent: Ints  # Those reference states.
    # The best so far: by part its value, times the sign of the direction, and its policy.
    _best: Floats | float = -math.inf
    _best_policy: Ints
    _is_worse: Mask | bool = False

    def prepare(self) -> None:
        copy_policy(self.block, self.policy, self.chain, cost_of(self.block))
        starts, sizes = best_of_parts(self.start, self.merit), np.diff(self.start)
        if has_choices(self.block):
            # A class that improvement has closed is at least as good as the one before.
            classes = find_mecs(graph_of(self.chain))
            starts = best_of_parts(self.start, np.where(classes.of_state >= 0, self.merit, -np.inf))
            if classes.number > len(starts):
                starts = most_visited_in(self.chain, starts, sizes)
                self._lead_to(starts)
        if len(starts) == 1 and (visits := self.solver.guess_visits(linear_system(self.chain))) is not None:
            in_class = reachable(graph_of(self.chain), mask_of(starts, len(visits)))
            starts = best_of_parts(self.start, np.where(in_class, visits, -1.0))
        self.recurrent = most_visited_in(self.chain, starts, sizes)
        self.add_references(self.recurrent)

    def adjust(self, evaluation: Evaluation, values: RelativeValues) -> None:
        # The value that a Krylov method gives may be too good.
        if has_choices(self.block) and evaluation.steps is not None:
            sign, share = self.block.sign, self.allowance.share / 2
            value = sign * absolute_values(values)[0][self.recurrent]
            self._is_worse = value < self._best - share * np.abs(value)
            self._best = np.maximum(self._best, value)
            if self._is_worse.any():
                self._best_policy = np.where(self._is_worse[values.part], self._best_policy, self.policy)
            else:
                self._best_policy = self.policy.copy()
            evaluation.lift(values, sign * (self._best + share * np.abs(self._best) - value))

    def restore_best(self) -> bool:
        if not np.any(self._is_worse):
            return False
        self.policy[:] = self._best_policy
        return True

    def _lead_to(self, references: Ints) -> None:
        graph, goal = graph_of(self.block), mask_of(references, len(self.policy))
        first, nearest = graph.choice_start[:-1], ints(len(self.policy))
        arrives = can_reach(self.reverse, goal, mask_of(first + self.policy, graph.num_choices))
        choose_nearest(self.block, distances_to(self.reverse, goal)[0], nearest, cost_of(self.block))
        chosen = first + np.where(arrives, self.policy, nearest)
        lead_to(self.reverse, chosen, goal)
        self.policy[:] = chosen - first
        copy_policy(self.block, self.policy, self.chain, cost_of(self.block))
