"""Solves equations component by component, successors first.

A single state takes one substitution, and a small component stays inside the same kernel. Any other goes to `race`, and
what doubles cannot resolve goes to the portfolio's last resorts.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Longs, Mask, floats, indices, ints, longs, mask, mask_of, spans
from ..base.direction import Direction
from ..base.graphs.assumptions import (
    assume_components,
    assume_graph,
    assume_moves,
    assume_successors_first,
)
from ..base.graphs.graph import Graph, sources
from ..base.graphs.sccs import SCCs, find_sccs, prefetch_members
from ..base.kernels.kernel import assuming, budgets, kernel
from ..base.kernels.slices import Sliced
from ..base.supervision import checkpoint
from ..models.intervals.table import intervals_of
from ..models.system import System
from .choice_rewards import NO_REWARDS, RoundedRewards
from .cyclic.block import (
    CHOICES,
    STATES,
    TRANSITIONS,
    Block,
    assume_own_policy,
    cost_of,
    gather,
    is_in_doubt,
    new_block,
    new_intervals,
    scatter,
)
from .cyclic.elimination import new_factors
from .cyclic.iteration import new_iterates
from .cyclic.method import Component
from .cyclic.small import SMALL_METHODS, TOO_HARD, SmallTuning, Workspace, solve_small
from .equations import UPPER, Equations, assume_equations, substitute
from .methods import note_method
from .nature.replies import no_rows
from .portfolio import NoMethodLeft, Portfolio, current_portfolio
from .solution import Accuracy

# Most problems need no method for hard components, so those are imported where they are used.
if TYPE_CHECKING:
    from ..base.numerics.rational import Rational
    from .cyclic.lumping import Lumping
    from .race import Earlier

# Entries of `progress`: the first component that is not solved, and the size and the method of the largest that is.
_NEXT, _LARGEST, _METHOD = range(3)


class Problem(NamedTuple):
    """Equations for the `unknown` states. Any other has the value 1 if it is in `one`, and otherwise 0.

    No end component may lie within the unknown states, so that the equations have one solution. When minimising
    a reward, those that earn may.
    """

    system: System
    components: SCCs
    wanted: Mask
    unknown: Mask
    one: Mask
    direction: Direction
    rewards: RoundedRewards = NO_REWARDS
    # Otherwise there are no choices, and a row may sum to anything as long as the spectral radius is below 1.
    is_stochastic: bool = True

    @property
    def has_cycles_and_choices(self) -> bool:
        """If so, floating point finds a nearly optimal policy cheaply, which leaves few rounds to do in fractions."""
        return self.system.is_nondeterministic and self.components.number < len(self.components.members)


class Workings:
    """What the solution of a problem leaves to the next, which must differ only in the amounts of its rewards."""

    def __init__(self, components: SCCs) -> None:
        self.components = components._replace(members=components.members.copy())
        self.is_hard = mask(components.number)
        self.earlier: dict[int, Earlier] = {}
        # The search for symmetry goes on from one solution to the next, and so does the quotient that it finds.
        self.symmetry_search: Sliced[Lumping | None] | None = None
        self.symmetric: tuple[Lumping, int] | None = None
        self.of_quotient: Workings | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"symmetry_search": None}


class Solved(NamedTuple):
    """The solution of a problem in floating point."""

    value: Floats  # Bounds on the states of the components, side by side, and tight where they are wanted.
    policy: Ints  # For each state, the position of a choice that achieves its inner bound.
    states: int  # The size of the largest component.
    method: str  # What solved that component.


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
    """Returns the most components of several states on one path.

    `largest` gets the most states, choices and transitions of any component. `entered` gets the states that another
    component reads, if they lie in a component of several states or lead to one.
    """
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


def _assume_solvable(equations: Equations, components: SCCs, unknown: Mask) -> None:
    graph, states = equations.graph, indices(unknown & (components.of_state >= 0))
    _assume_order(graph, components, unknown)
    assume_moves(graph, states)
    choices = spans(graph.choice_start[states], graph.choice_start[states + 1])
    stays = np.logical_and.reduceat(np.append(graph.target == sources(graph), True), graph.transition_start[:-1])
    if equations.rewards.are_present and equations.sign < 0:
        stays &= equations.rewards.position == 0
    assert not stays[choices].any(), "a choice that stays for ever costs something, and the cost is minimised"


@assuming(assume_equations, _assume_solvable)
@kernel
def _solve_components(
    equations: Equations,
    components: SCCs,
    unknown: Mask,
    is_hard: Mask,
    workspace: Workspace,
    accuracy: Accuracy,
    tuning: SmallTuning,
    progress: Longs,
    budget: int,
) -> int:
    """Returns whether it has stopped at a component that is too hard, which the block then holds."""
    block, allowance = workspace.block, budget
    for component in range(progress[_NEXT], components.number):
        if budget <= 0:
            break
        first = components.start[component]
        state, is_alone, budget = components.members[first], components.start[component + 1] == first + 1, budget - 4
        prefetch_members(equations.graph, components, first)
        is_simple = is_alone and not equations.has_intervals
        if unknown[state] and not (is_simple and substitute(equations, components.of_state, state)):
            gather(equations, components, component, block, accuracy.negligible)
            method = TOO_HARD if is_hard[component] else solve_small(workspace, accuracy, tuning, allowance)
            if method == TOO_HARD:
                return True
            if block.counts[STATES] > progress[_LARGEST]:
                progress[_LARGEST], progress[_METHOD] = block.counts[STATES], method
            scatter(equations, components, component, block)
            budget -= 40 * cost_of(block)
        progress[_NEXT] = component + 1
    return False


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


class _Symmetric(Exception):
    """The whole problem has turned out to have a much smaller quotient, so the work on a component is abandoned."""

    def __init__(self, lumping: Lumping, states: int) -> None:
        self.lumping, self.states = lumping, states


class _Driver:
    """Takes the components of one problem in turn."""

    def __init__(
        self,
        problem: Problem,
        accuracy: Accuracy,
        portfolio: Portfolio,
        known: Floats | None = None,
        workings: Workings | None = None,
    ) -> None:
        system, components, wanted, unknown, one, direction, rewards, is_stochastic = self._problem = problem
        wanted, value, largest = wanted.copy(), floats(2 * len(one)) if known is None else known, longs(3)
        if known is None:
            value[0::2] = value[1::2] = one
        table = intervals_of(system)
        rows = system.graph, system.weight, (system.probabilities if table is None else table.upper).nearest, rewards
        numbers = wanted, value, ints(len(one))
        self._equations = Equations(*rows, direction.sign, is_stochastic, *numbers, system.has_intervals)
        depth = _measure_components(system.graph, components, unknown, ints(len(one)), largest, wanted)
        # Gaps add up along a path, so the blocks on the longest one share the tolerance.
        self._accuracy = accuracy._replace(tolerance=accuracy.tolerance / max(depth, 1))
        states, choices, transitions = largest.tolist()
        block = new_block(direction.sign, is_stochastic, len(one), states, choices, transitions)
        intervals = new_intervals(no_rows(system, direction), value, choices, transitions)
        self._block = block._replace(intervals=intervals)
        self._workspace = Workspace(self._block, new_factors(states, 4 * transitions + 4096), new_iterates(states))
        self._components, self._portfolio, self._workings = (
            workings.components if workings else components,
            portfolio,
            workings,
        )
        self._is_hard = workings.is_hard if workings else mask(components.number)
        # A call gathers a whole component, and its budget decides between Python and machine code.
        self._first_budget = max(10_000, choices + transitions)
        self._symmetry_search = None
        is_large = (len(components.members) if workings else states) >= portfolio.symmetric_states
        if is_large and system.graph.has_choices and not system.has_intervals:
            from .cyclic.lumping import lump

            self._symmetry_search = lump(system, components, unknown, one, rewards, is_patient=bool(workings))
            if workings:
                self._symmetry_search = workings.symmetry_search = workings.symmetry_search or self._symmetry_search

    def solve(self) -> Solved:
        equations, progress, hardest = self._equations, longs(3), (0, "")
        slices = budgets(self._first_budget, 16_000_000)
        while progress[_NEXT] < self._components.number:
            self._report(int(progress[_NEXT]))
            problem = equations, self._components, self._problem.unknown, self._is_hard, self._workspace
            if _solve_components(*problem, self._accuracy, self._portfolio.small, progress, next(slices)):
                hardest = max(hardest, (int(self._block.counts[STATES]), self._solve_hard(int(progress[_NEXT]))))
                progress[_NEXT] += 1
        largest_small = max(int(progress[_LARGEST]), 1), SMALL_METHODS[progress[_METHOD]]
        return Solved(equations.value, equations.policy, *max(hardest, largest_small))

    def _report(self, component: int, bounds: tuple[float, float] | None = None) -> None:
        checkpoint("solving", int(self._components.start[component]), len(self._components.members), bounds)

    def _report_block(self, component: int) -> None:
        """With the bounds of the states through which the rest of the problem depends on the block."""
        states, block = self._block.counts[STATES], self._block
        wanted = block.value[: 2 * states].reshape(-1, 2)[block.wanted[:states]]
        has_bounds = len(wanted) and self._problem.is_stochastic
        self._report(component, (float(wanted[:, 0].min()), float(wanted[:, 1].max())) if has_bounds else None)

    def _reorder(self, component: int, order: Ints) -> None:
        if self._components is self._problem.components and not self._workings:
            self._components = self._components._replace(members=self._components.members.copy())
        members = self._components.members_of(component)
        members[:] = members[order]
        _gather_block(self._equations, self._components, component, self._block, self._accuracy.negligible)

    def _look_for_symmetry(self, component: Component) -> Sliced[None]:
        """Goes on where the last hard block left off. Each block pays its share of the cost, since all would gain."""
        block, transitions = component.block, self._problem.system.graph.num_transitions
        try:
            while self._symmetry_search:
                yield next(self._symmetry_search) * cost_of(block) // transitions
        except StopIteration as end:
            self._symmetry_search = None
            if end.value:
                raise _Symmetric(end.value, int(block.counts[STATES])) from None

    def _solve_hard(self, component: int) -> str:
        from .race import Earlier, race

        reorder, report = partial(self._reorder, component), partial(self._report_block, component)
        earlier = self._workings.earlier.setdefault(component, Earlier()) if self._workings else Earlier()
        method = race(
            self._workspace, self._accuracy, self._portfolio, self._look_for_symmetry, reorder, report, earlier
        )
        self._is_hard[component] = bool(earlier.head_start)
        _scatter_block(self._equations, self._components, component, self._block, int(self._block.counts[STATES]))
        if is_in_doubt(self._block):
            method, self._block.intervals.rows.doubt[0] = None, 0
        return method or self._solve_beyond_doubles(self._components.members_of(component))

    def _solve_beyond_doubles(self, members: Ints) -> str:
        from .beyond_doubles import LAST_RESORTS

        portfolio, value = self._portfolio, self._equations.value
        resorts = LAST_RESORTS if portfolio.last_resorts is None else portfolio.last_resorts
        for resort in resorts if len(members) <= portfolio.states_for_last_resorts else ():
            if found := resort(self._problem.system, self._equations, members, self._accuracy.tolerance / 8):
                method, (lower, upper) = found
                value[2 * members], value[2 * members + 1] = lower, np.minimum(upper, self._block.exits[UPPER])
                return method
        raise NoMethodLeft


def _solve_quotient(
    problem: Problem, lumping: Lumping, accuracy: Accuracy, portfolio: Portfolio, workings: Workings | None
) -> Solved:
    graph = lumping.system.graph
    number = np.arange(graph.num_states)
    unknown, wanted = number > 1, mask_of(lumping.class_of[problem.wanted], len(number))
    own = workings.of_quotient if workings else None
    components = own.components if own else find_sccs(graph, graph.per_choice(unknown))
    if workings and not own:
        own = workings.of_quotient = Workings(components)
    rewards = lumping.rewards._replace(amount=problem.rewards.amount)
    smaller = Problem(lumping.system, components, wanted, unknown, number == 1, problem.direction, rewards)
    driver = _Driver(smaller, accuracy, portfolio._replace(symmetric_states=np.inf), None, own)
    value, policy, states, method = driver.solve()
    value = value.reshape(-1, 2)[lumping.class_of].ravel()
    return Solved(value, lumping.lifted(policy), states, f"merging symmetric states, then {method}")


def solve_bounds(
    problem: Problem, accuracy: Accuracy, known: Floats | None = None, workings: Workings | None = None
) -> Solved:
    """If there are no choices, `known` may take the place of `one`: bounds side by side, which are then completed."""
    portfolio, symmetric = current_portfolio(), workings.symmetric if workings else None
    try:
        if not symmetric:
            solved = _Driver(problem, accuracy, portfolio, known, workings).solve()
    except _Symmetric as found:
        # The quotient is solved after this block, when the exception has let go of the driver's memory.
        symmetric = found.lumping, found.states
    if symmetric:
        if workings:
            workings.symmetric = symmetric
        solved = _solve_quotient(problem, symmetric[0], accuracy, portfolio, workings)._replace(states=symmetric[1])
    note_method(solved.states, solved.method)
    return solved


def solve_exactly(
    problem: Problem, policy: Ints, earned: Callable[[int], Rational] | None = None, guess: Floats | None = None
) -> Callable[[int], Fraction]:
    """The value of each state of the components. It starts from `policy`, and leaves an optimal one there.

    Nature starts from its reply to `guess`, which is by state.
    """
    from ._exact import FRACTIONS, ExactSolver

    components, unknown = problem.components, problem.unknown
    solver = ExactSolver(problem.system, problem.direction, policy, earned, guess)
    known = components.members[~unknown[components.members]]
    solver.assume(dict(zip(known.tolist(), problem.one[known].tolist(), strict=True)))
    for component in np.flatnonzero(unknown[components.members[components.start[:-1]]]).tolist():
        first, end = components.start[component : component + 2].tolist()
        checkpoint("solving exactly", first, len(components.members))
        solver.solve(components.members[first:end].tolist())
    note_method(int(np.diff(components.start).max()), FRACTIONS)
    return solver.value
