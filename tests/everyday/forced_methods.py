"""Ways to make a check use one solver method, whatever the size of the model."""

import itertools
import math
from contextlib import contextmanager

import pytest

from almostsure.base.graphs import sccs
from almostsure.base.kernels.kernel import Kernel
from almostsure.mc.engines import counting
from almostsure.solvers import _stepping, _verified, nonnegative, topological
from almostsure.solvers.continuous import uniformised
from almostsure.solvers.counters import sweep
from almostsure.solvers.cyclic import _iteration, selection
from almostsure.solvers.linear import evaluation
from almostsure.solvers.rewards import _gains

# Fractions can take minutes, and balls seconds, on a larger component.
MOST_EXACT_STATES = 250
# Policy iteration for gains can wander for long on a model that relative value iteration solves at once.
_MOST_ROUNDS = 10


class GaveUp(Exception):
    """The forced method cannot solve a large component, which a user's check would pass on to another."""


def _beyond_doubles_if_small(self, component, solve=topological._Solver._solve_beyond_doubles):
    if len(self._components.members_of(component)) > MOST_EXACT_STATES:
        raise GaveUp
    return solve(self, component)


def _balls_if_small(self, is_loose, tolerance, bound=_gains.Gains._bound_in_balls):
    if is_loose[self._of_state].sum() > MOST_EXACT_STATES:
        raise GaveUp
    return bound(self, is_loose, tolerance)


def _nonnegative_if_small(system, members, *rest, bound=nonnegative.bound_nonnegative_component):
    if len(members) > 4 * MOST_EXACT_STATES:
        raise GaveUp
    return bound(system, members, *rest)


def _solve_on_a_small_budget(self, solve=topological._Solver.solve):
    """The kernel hands on a component that is large for its budget: any in a small problem, and some dozens at most."""
    self._first_budget = max(30, self._problem.system.graph.num_transitions // 10)
    return solve(self)


def _impatient_at_first(self, components, tolerance, iterate=_gains.Gains._iterate):
    """Relative value iteration gives way after one sweep. Policy iteration needs it again, to improve the policy."""
    self.rounds = getattr(self, "rounds", 0) + 1
    if self.rounds > _MOST_ROUNDS and len(self.chosen) > MOST_EXACT_STATES:
        raise GaveUp
    if self.rounds > 1:
        return iterate(self, components, tolerance)
    _gains._iterate_biases(components, self._current, tolerance, 1, components.graph.num_transitions)
    return float((self._current.upper - self._current.lower)[self._loose(tolerance)].sum())


def _second_outer_bound(self, outer_bound=selection.PolicyIteration.outer_bound):
    """Fails on a block of `gather`, so that its plateaus are merged. A merged block has no local numbers."""
    if len(self._block.local) and self._block.counts[1] > self._block.counts[0]:
        return None
    return (yield from outer_bound(self))


_NO_LAST_RESORT = [
    (topological._Solver, "_solve_beyond_doubles", _beyond_doubles_if_small),
    (_gains.Gains, "_bound_in_balls", _balls_if_small),
    (nonnegative, "bound_nonnegative_component", _nonnegative_if_small),
]
_BLOCKS_ARE_HARD = [
    *_NO_LAST_RESORT,
    (topological._Solver, "solve", _solve_on_a_small_budget),
    (topological, "budgets", lambda first, _: itertools.repeat(first)),
    (selection, "_FEW_STATES", 0),
]
_NO_SWEEPS = [*_NO_LAST_RESORT, (nonnegative, "_SWEEPS_IN_KERNEL", 0)]
_NO_ITERATION = [*_BLOCKS_ARE_HARD, (_iteration, "iterate_block", lambda *_: _iteration.STUCK)]
_BY_POLICIES = [*_NO_ITERATION, (selection, "_ELIMINATION_PASSES", -1)]
_NOTHING_ELSE = (selection, "_other_methods", lambda *_: iter(()))

# For each method, the objects, their attributes and the values to put there.
METHODS = {
    "default": [],
    "value iteration": [*_BLOCKS_ARE_HARD, _NOTHING_ELSE, (selection, "_SWEEPS_PER_EXACT_SOLUTION", 3_000)],
    "state elimination": [*_NO_ITERATION, (selection, "_ELIMINATION_PASSES", 10_000)],
    # The allowance ends only on a large network, whose elimination is dense.
    "multifrontal elimination": [*_BY_POLICIES, (evaluation, "_KRYLOV_PASSES", 10_000)],
    "an order for each policy": [*_BY_POLICIES, (evaluation, "_SHARED_DEGREE", 0)],
    "BiCGSTAB": [*_BY_POLICIES, (evaluation, "has_memory_for", lambda _: False)],
    "merging plateaus": [*_BY_POLICIES, (selection.PolicyIteration, "outer_bound", _second_outer_bound)],
    "merging symmetric states": [*_NO_ITERATION, (topological, "_LUMPED_STATES", 2)],
    "ball arithmetic": [
        *_NO_ITERATION,
        *_NO_SWEEPS,
        _NOTHING_ELSE,
        (_gains.Gains, "_approach", lambda *_: None),
        (nonnegative, "enclose_component", lambda *_: None),
    ],
    "fractions": [*_NO_ITERATION, _NOTHING_ELSE, (topological, "bound_component", lambda *_: None)],
    "renewal": [*_NO_LAST_RESORT, (_gains.Gains, "_iterate", _impatient_at_first)],
    "as if large": [
        *((module, "has_idle_core", lambda: True) for module in (_iteration, _stepping, uniformised)),
        (_iteration, "_PARALLEL_STEPS", 0),
        (_stepping, "_SHARED_TRANSITIONS", 0),
        (uniformised, "_SHARED_ENTRIES", 0),
        (sccs, "_LARGE_STATES", 0),
    ],
    "every state in each step": [(_stepping, "_STEPS_TO_TRACK", math.inf)],
    "counting": [
        (counting, "_SMALL_PRODUCT", 0),
        (counting, "_SMALL_AUTOMATON", 0),
        (sweep, "_WIDE_COMPONENT", math.inf),
    ],
    "counting by memory": [
        (counting, "_SMALL_PRODUCT", 0),
        (counting, "_SMALL_AUTOMATON", 0),
        (sweep, "_WIDE_COMPONENT", 0),
    ],
    "factorisation": [*_NO_SWEEPS, (_verified, "_ALWAYS_FACTORISED", math.inf)],
    "Krylov": [*_NO_SWEEPS, (_verified, "_ALWAYS_FACTORISED", 0)],
    "Python": [(Kernel, "_machine_code", lambda *_: None)],
}


@contextmanager
def forced(method):
    with pytest.MonkeyPatch.context() as patch:
        for owner, name, value in METHODS[method]:
            patch.setattr(owner, name, value)
        yield
