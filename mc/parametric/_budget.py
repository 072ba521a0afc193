"""A parameter in a reward bound: the limit of the probability, and whether some budget attains it.

The limit is the probability without the bound. It is attained if choices that keep it lead, at a bounded cost, to
where the outcome is known. For a maximum that is the fixed point of Ummels and Baier (FoSSaCS 2013).
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...base.arrays import Ints, Mask, indices, ints, mask, mask_of
from ...base.direction import Direction
from ...base.graphs.graph import can_reach, choices_within, predecessors, sources
from ...base.graphs.paths import shortest_path
from ...base.graphs.sccs import find_sccs
from ...base.numerics.rational import rational
from ...base.supervision import checkpoint
from ...logic.ltl.formula import Formula, rewritten
from ...logic.ltl.operators import TEMPORAL
from ...models.exact_rows import ExactRows
from ...models.restriction import with_state
from ...models.system import System
from ...products.prompt import Stretch
from ...solvers.unbounded import Reachability
from ..engines.direct import as_until
from ._problem import Limit, ParametricProblem


def _keeping(system: System, limit: Reachability, waiting: Mask) -> Mask:
    """The choices of the `waiting` states whose successors have, on average, exactly the value of their state."""
    graph, rows = system.graph, ExactRows(system)
    value = list(map(rational, limit.exact(np.arange(graph.num_states, dtype=np.int32))))
    keeps = mask(graph.num_choices)
    for state in indices(waiting).tolist():
        checkpoint()
        means = [sum(share * value[target] for target, share in row) for row in rows[state]]
        keeps[graph.choices(state)] = [mean == value[state] for mean in means]
    return keeps


class Overrun:
    """`defeated` says from which of the `starts` every budget falls short of the limit, which may be known to be 1."""

    def __init__(self, problem: ParametricProblem, formula: Formula, starts: Ints, is_sure: bool) -> None:
        assert problem.meter
        system, graph, costs = problem.system, problem.system.graph, problem.meter.costs
        allowed, self._goal, _ = as_until(formula, problem.query(formula))
        limit = Reachability(system, self._goal, allowed, direction=problem.direction)
        zero, one = limit.extremes(np.arange(graph.num_states, dtype=np.int32))
        self._system, self._starts, waiting = system, starts, ~zero & ~self._goal
        self._onward = self._usable = graph.per_choice(waiting)
        if graph.has_choices:
            self._usable = self._usable & (choices_within(graph, one) if is_sure else _keeping(system, limit, waiting))
        self._is_paid = np.array(list(map(bool, costs.table)))[costs.position]
        self._sources = sources(graph)
        looping = mask_of(self._sources[self._paid_on_cycles()], len(zero))
        late = can_reach(predecessors(graph, self._usable), looping, self._usable)
        if graph.has_choices and problem.direction is Direction.MAX:
            late = self._still_late(late)
        self._usable = self._usable & graph.per_choice(late)
        self.defeated = late[starts]

    def _by_transition(self, of_choices: Mask) -> Mask:
        return np.repeat(of_choices, np.diff(self._system.graph.transition_start))

    def _paid_on_cycles(self) -> Ints:
        graph = self._system.graph
        component = find_sccs(graph, self._usable).of_state
        is_inside = component[self._sources] == component[graph.target]
        return indices(self._by_transition(self._usable) & self._is_paid & is_inside)

    def _still_late(self, late: Mask) -> Mask:
        """Takes out the states that can surely get to the others by paying just once, until there are none."""
        size, is_barred = len(late), ~self._by_transition(self._usable)
        system, states = with_state(self._system, ints(1, size), [Fraction(1)]), np.arange(size, dtype=np.int32)
        target = self._system.graph.target
        while late[self._starts].any():
            diverted = np.append(np.where(is_barred | (self._is_paid & late[target]), size, target), size)
            attempt = replace(system, graph=system.graph._replace(target=diverted.astype(np.int32)))
            sure = Reachability(
                attempt, np.append(~late, False), mask(size + 1, True), direction=Direction.MAX
            ).extremes(states)[1]
            if not (late & sure).any():
                break
            late = ~sure
        return late

    def path(self, position: int) -> tuple[Stretch, ...]:
        """From a defeated start to a cycle that costs something, and on to the goal."""
        graph, size, paid = self._system.graph, len(self._goal), self._paid_on_cycles()
        *stem, turn = shortest_path(graph, [self._starts[position]], mask_of(self._sources[paid], size), self._usable)
        following = graph.target[paid[self._sources[paid] == turn][:1]]
        cycle = [turn, *shortest_path(graph, following, mask_of([turn], size), self._usable)[:-1]]
        parts = (stem, False), (cycle, True), (shortest_path(graph, [turn], self._goal, self._onward), False)
        return tuple(Stretch(tuple(map(int, states)), repeats) for states, repeats in parts if states)


class BudgetAsymptotics:
    def __init__(self, problem: ParametricProblem) -> None:
        self._problem = problem

    def limit(self, formula: Formula) -> Limit:
        if not formula.parameters:
            return self._problem.limit(formula)
        unbounded = rewritten(
            formula, lambda node: Formula(node.operator, node.operands) if node.operator in TEMPORAL else node
        )
        return replace(self._problem, meter=None).limit(unbounded)

    def shortfall(self, formula: Formula, tied: Mask, is_sure: bool) -> Overrun:
        return Overrun(self._problem, formula, self._problem.starts[tied], is_sure)
