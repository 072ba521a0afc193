"""Solves equations component by component, successors first."""

from __future__ import annotations

from collections.abc import Callable, Generator
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Longs, Mask, floats, indices, ints, longs, mask_of, spans
from ..base.graphs.graph import Graph
from ..base.graphs.sccs import SCCs, find_sccs, prefetch_members
from ..base.kernels.kernel import assuming, budgets, kernel
from ..base.numerics.rational import Rational, rational
from ..base.numerics.rounding import ROUNDOFF, enclose, round_down, round_up
from ..base.supervision import checkpoint
from ..models.system import System
from ._ball_solver import bound_component
from ._exact import ExactSolver
from .assumptions import assume_components, assume_graph, assume_moves, assume_successors_first, sources_of
from .cyclic.block import (
    CHOICES,
    INFINITY,
    LARGEST,
    SMALLEST,
    STATES,
    TRANSITIONS,
    Block,
    Equations,
    assume_equations,
    assume_own_policy,
    cost_of,
    gather,
    new_block,
    scatter,
)
from .cyclic.elimination import Factors, new_factors
from .cyclic.lumping import Lumping, lump
from .cyclic.selection import BALLS, FRACTIONS, MERGING, SMALL_METHODS, SUBSTITUTION, solve_hard, solve_small
from .earnings import UNPAID, Payments, entry_of
from .methods import note_method
from .solution import Accuracy

# Where a component has this many states and iteration is slow, it pays to look for symmetry.
_LUMPED_STATES = 10_000


def _assume_order(graph: Graph, components: SCCs, unknown: Mask) -> None:
    assume_successors_first(graph, components, unknown)
    members = components.members[: components.start[components.number]]
    leaders = components.members[components.start[components.of_state[members]]]
    assert (unknown[members] == unknown[leaders]).all(), "a component is unknown as a whole or not at all"


@assuming(assume_graph, _assume_order)
@kernel
def _measure_components(
    graph: Graph, components: SCCs, unknown: Mask, level: Ints, largest: Longs, entered: Mask
) -> int:
    deepest = 0
    for component in range(components.number):
        first, end = components.start[component], components.start[component + 1]
        if not unknown[components.members[first]]:
            continue
        choices = transitions = depth = 0
        for position in range(first, end):
            state = components.members[position]
            prefetch_members(graph, components, position)
            low, high = graph.choice_start[state], graph.choice_start[state + 1]
            choices += high - low
            transitions += graph.transition_start[high] - graph.transition_start[low]
            if deepest == 0:
                # No state has a level yet, so there is none to inherit.
                continue
            for transition in range(graph.transition_start[low], graph.transition_start[high]):
                if level[graph.target[transition]]:
                    depth, entered[graph.target[transition]] = max(depth, level[graph.target[transition]]), True
        depth += 1 if end - first > 1 else 0
        for position in range(first, end if depth else 0):
            level[components.members[position]] = depth
        deepest = max(deepest, depth)
        largest[STATES] = max(largest[STATES], end - first)
        largest[CHOICES], largest[TRANSITIONS] = max(largest[CHOICES], choices), max(largest[TRANSITIONS], transitions)
    return deepest


def measure_components(graph: Graph, components: SCCs, unknown: Mask, entered: Mask) -> tuple[int, list[int]]:
    """The most components of several states on one path, and the most states, choices and transitions in one.

    In components of several states, the states that an earlier one leads to are added to `entered`.
    """
    largest = longs(3)
    return _measure_components(graph, components, unknown, ints(graph.num_states), largest, entered), list(
        largest.tolist()
    )


def _solve_state(equations: Equations, state: int) -> bool:
    """Solve a component of one state by substitution. Fails if its numbers are out of range for floating point."""
    graph, value, maximise, payments = equations.graph, equations.value, equations.maximise, equations.payments
    best_lower = best_upper = -1.0 if maximise else INFINITY
    for choice in range(graph.choice_start[state], graph.choice_start[state + 1]):
        moving = lower = upper = most = 0.0
        least = INFINITY
        for transition in range(graph.transition_start[choice], graph.transition_start[choice + 1]):
            successor = graph.target[transition]
            if successor != state:
                probability = equations.probability[equations.weight[transition]]
                if payments.earns and probability < SMALLEST:
                    return False
                moving += probability
                lower += probability * value[2 * successor]
                upper += probability * value[2 * successor + 1]
                least, most = min(least, value[2 * successor]), max(most, value[2 * successor + 1])
        entry = entry_of(payments, choice)
        if entry and moving == 0.0:
            continue
        if moving < SMALLEST:
            return False
        error = (2 * (graph.transition_start[choice + 1] - graph.transition_start[choice]) + 6) * ROUNDOFF
        lower, upper = max(least, round_down(lower, error) / moving), min(most, round_up(upper, error) / moving)
        if entry:
            lower = round_down(lower + payments.amount[2 * entry] / moving, error)
            upper = round_up(upper + payments.amount[2 * entry + 1] / moving, error)
        if upper > LARGEST:
            return False
        if (lower > best_lower) if maximise else (upper < best_upper):
            equations.policy[state] = choice - graph.choice_start[state]
        best_lower = max(best_lower, lower) if maximise else min(best_lower, lower)
        best_upper = max(best_upper, upper) if maximise else min(best_upper, upper)
    value[2 * state], value[2 * state + 1] = best_lower, best_upper
    return True


def _assume_solvable(equations: Equations, components: SCCs, unknown: Mask) -> None:
    graph, states = equations.graph, indices(unknown & (components.of_state >= 0))
    _assume_order(graph, components, unknown)
    assume_moves(graph, states)
    choices = spans(graph.choice_start[states], graph.choice_start[states + 1])
    stays = np.logical_and.reduceat(np.append(graph.target == sources_of(graph), True), graph.transition_start[:-1])
    if equations.payments.earns and not equations.maximise:
        stays &= equations.payments.position == 0
    assert not stays[choices].any(), "a choice that stays for ever costs something, and the cost is minimised"


@assuming(assume_equations, _assume_solvable)
@kernel
def _solve_components(
    equations: Equations,
    components: SCCs,
    unknown: Mask,
    block: Block,
    factors: Factors,
    accuracy: Accuracy,
    largest: Longs,
    component: int,
    budget: int,
) -> int:
    """Return the first component that is not solved, or its complement if it is too hard. The block then holds it.

    `largest` has the size of the largest component that was solved, and its method.
    """
    allowance = budget
    while component < components.number and budget > 0:
        first = components.start[component]
        state, budget = components.members[first], budget - 4
        prefetch_members(equations.graph, components, first)
        if unknown[state] and (components.start[component + 1] > first + 1 or not _solve_state(equations, state)):
            gather(equations, components, component, block, accuracy.negligible)
            method = solve_small(block, factors, equations.maximise, accuracy, allowance)
            if method < 0:
                return ~component
            if block.counts[STATES] > largest[0]:
                largest[0], largest[1] = block.counts[STATES], method
            scatter(equations, components, component, block)
            budget -= 40 * (block.counts[TRANSITIONS] + block.counts[CHOICES])
        component += 1
    return component


@assuming(assume_equations, assume_components)
@kernel
def _gather_block(equations: Equations, components: SCCs, component: int, block: Block, negligible: float) -> int:
    gather(equations, components, component, block, negligible)
    return 0


@assuming(assume_components, assume_own_policy)
@kernel
def _scatter_block(equations: Equations, components: SCCs, component: int, block: Block, budget: int) -> int:
    scatter(equations, components, component, block)
    return 0


def _paid(payments: Payments, side: int, choice: int) -> Rational:
    return rational(float(payments.amount[2 * payments.position[choice] + side]))


def _bound_in_fractions(system: System, equations: Equations, members: Ints) -> None:
    """Bound a component by solving it in fractions twice: with its successors at their lower and their upper bounds."""
    graph, states = system.graph, members.tolist()
    outside = {int(graph.target[t]) for state in states for c in graph.choices(state) for t in graph.transitions(c)}
    outside.difference_update(states)
    # The side whose policy counts goes last.
    for side in (1, 0) if equations.maximise else (0, 1):
        known = {state: float(equations.value[2 * state + side]) for state in outside}
        if INFINITY in known.values():
            # An upper bound has overflowed.
            equations.value[2 * members + side] = INFINITY
            continue
        earned = partial(_paid, equations.payments, side) if equations.payments.earns else None
        solver = ExactSolver(system, bool(equations.maximise), equations.policy, earned)
        solver.assume(known)
        solver.solve(states)
        equations.value[2 * members + side] = enclose(solver.value(state) for state in states)[side]


class Problem(NamedTuple):
    """A state that is not `unknown` has the value 1 if it is in `one`, and otherwise 0.

    No end component may lie within the unknown states, so that the equations have one solution. When minimising
    a reward, those that earn may.
    """

    system: System
    components: SCCs
    wanted: Mask
    unknown: Mask
    one: Mask
    maximise: bool
    payments: Payments = UNPAID

    @property
    def has_cycles_and_choices(self) -> bool:
        """If so, floating point finds a nearly optimal policy cheaply, which leaves few rounds to do in fractions."""
        return self.system.graph.has_choices and self.components.number < len(self.components.members)


class Solved(NamedTuple):
    value: Floats
    """Bounds on the states of the components, side by side, and tight where they are wanted."""
    policy: Ints
    """It achieves them."""
    states: int
    """The size of the largest component, which `method` solved."""
    method: str


class _Solver:
    def __init__(self, problem: Problem, accuracy: Accuracy, may_lump: bool) -> None:
        system, components, wanted, unknown, one, maximise, payments = self._problem = problem
        wanted, value = wanted.copy(), floats(2 * len(one))
        value[0::2] = value[1::2] = one
        rows = system.graph, system.weight, system.probabilities.nearest, payments
        self._equations = Equations(*rows, maximise, wanted, value, ints(len(one)))
        depth, (states, choices, transitions) = measure_components(system.graph, components, unknown, wanted)
        # Gaps add up along a path, so the blocks on the longest one share the tolerance.
        self._accuracy, self._shared = accuracy, accuracy._replace(tolerance=accuracy.tolerance / max(depth, 1))
        self._block = new_block(len(one), states, choices, transitions)
        self._factors = new_factors(states, 4 * transitions + 4096)
        self._components = components
        # A call gathers a whole component, and its budget decides between Python and machine code.
        self._first_budget = max(10_000, choices + transitions)
        may_lump = may_lump and system.graph.has_choices and states >= _LUMPED_STATES
        self._symmetry_search = lump(system, components, unknown, one, payments) if may_lump else None
        self._lumping: Lumping | None = None

    def solve(self) -> Solved:
        equations, block, largest, hardest = self._equations, self._block, longs(2), (0, SUBSTITUTION)
        component, slices = 0, budgets(self._first_budget, 16_000_000)
        while component < self._components.number:
            self._report(component)
            problem = equations, self._components, self._problem.unknown, block, self._factors, self._shared
            component = _solve_components(*problem, largest, component, next(slices))
            if component < 0:
                hardest = max(hardest, (int(block.counts[STATES]), self._solve_hard(~component)))
                if self._lumping:
                    return self._solve_lumped(self._lumping, hardest[0])
                component = ~component + 1
        return Solved(
            equations.value, equations.policy, *max(hardest, (max(int(largest[0]), 1), SMALL_METHODS[largest[1]]))
        )

    def _report(self, component: int, bounds: tuple[float, float] | None = None) -> None:
        checkpoint("solving", int(self._components.start[component]), len(self._components.members), bounds)

    def _report_block(self, component: int) -> None:
        """With the bounds of the states through which the rest of the problem depends on the block."""
        states, block = self._block.counts[STATES], self._block
        wanted = block.value[: 2 * states].reshape(-1, 2)[block.wanted[:states]]
        self._report(component, (float(wanted[:, 0].min()), float(wanted[:, 1].max())) if len(wanted) else None)

    def _reorder(self, component: int, order: Ints) -> None:
        if self._components is self._problem.components:
            self._components = self._components._replace(members=self._components.members.copy())
        members = self._components.members_of(component)
        members[:] = members[order]
        _gather_block(self._equations, self._components, component, self._block, self._shared.negligible)

    def _merge(self) -> Generator[int, None, bool]:
        """Goes on where the last hard block left off. Each block pays its share of the cost, since all would gain."""
        try:
            while self._symmetry_search:
                yield next(self._symmetry_search) * cost_of(self._block) // self._problem.system.graph.num_transitions
        except StopIteration as end:
            self._symmetry_search, self._lumping = None, end.value
        return self._lumping is not None

    def _solve_hard(self, component: int) -> str:
        reorder, report = partial(self._reorder, component), partial(self._report_block, component)
        method = solve_hard(self._block, self._problem.maximise, self._shared, reorder, self._merge(), report)
        _scatter_block(self._equations, self._components, component, self._block, int(self._block.counts[STATES]))
        return self._solve_beyond_doubles(component) if method == BALLS else method

    def _solve_beyond_doubles(self, component: int) -> str:
        system, members = self._problem.system, self._components.members_of(component)
        if found := bound_component(system, self._equations, members, self._shared.tolerance / 8):
            self._equations.value[2 * members] = found.lower
            self._equations.value[2 * members + 1] = np.minimum(found.upper, self._block.exits[1])
            return BALLS
        _bound_in_fractions(system, self._equations, members)
        return FRACTIONS

    def _solve_lumped(self, lumping: Lumping, states: int) -> Solved:
        del self._block, self._factors, self._equations
        graph = lumping.system.graph
        number = np.arange(graph.num_states)
        unknown, wanted = number > 1, mask_of(lumping.class_of[self._problem.wanted], len(number))
        components = find_sccs(graph, graph.per_choice(unknown))
        smaller = Problem(
            lumping.system, components, wanted, unknown, number == 1, self._problem.maximise, lumping.payments
        )
        value, policy, _, method = _Solver(smaller, self._accuracy, may_lump=False).solve()
        value = value.reshape(-1, 2)[lumping.class_of].ravel()
        return Solved(value, lumping.lifted(policy), states, f"{MERGING}, then {method}")


def solve_bounds(problem: Problem, accuracy: Accuracy) -> Solved:
    solved = _Solver(problem, accuracy, may_lump=True).solve()
    note_method(solved.states, solved.method)
    return solved


def solve_exactly(
    problem: Problem, policy: Ints, earned: Callable[[int], Rational] | None = None
) -> Callable[[int], Fraction]:
    """The value of each state of the components. It starts from `policy`, and leaves an optimal one there."""
    system, components, _, unknown, one, maximise, _ = problem
    solver = ExactSolver(system, maximise, policy, earned)
    known = components.members[~unknown[components.members]]
    solver.assume(dict(zip(known.tolist(), one[known].tolist(), strict=True)))
    for component in np.flatnonzero(unknown[components.members[components.start[:-1]]]).tolist():
        first, end = components.start[component : component + 2].tolist()
        checkpoint("solving exactly", first, len(components.members))
        solver.solve(components.members[first:end].tolist())
    note_method(int(np.diff(components.start).max()), FRACTIONS)
    return solver.value
