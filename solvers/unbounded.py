"""The optimal probability of reaching a goal, or of never reaching it.

Prob0 and Prob1, the states with probability 0 and 1, are found on the graph. For a maximum, each MEC among the others
is collapsed into one state (de Alfaro, PhD thesis, Stanford 1997), so that the equations have a single solution.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from ..base.arrays import Floats, Ints, Mask, ints, mask, mask_of
from ..base.direction import Direction
from ..base.graphs.graph import Predecessors, can_reach, cannot_avoid, choices_within, predecessors
from ..base.graphs.mecs import find_mecs
from ..base.graphs.sccs import SCCs, can_reach_and_miss, find_sccs
from ..base.numerics.rounding import Bounds
from ..base.supervision import checkpoint
from ..models.intervals.rows import can_cut, needs_positive_ends
from ..models.system import System
from .quotient import Quotient, collapse, take_any
from .solution import Accuracy
from .topological import Problem, solve_bounds, solve_exactly


class Reachability:
    """The greatest or least probability of reaching `goal` along `allowed` states, or 1 minus that if `complement`.

    The complement is solved for directly, so that a tiny one keeps its relative precision. `components` may give
    those of the whole graph, if each lies inside or outside both sets. The graph must tell the truth: a caller who
    lets nature cut transitions says with `is_analysed` that it does.
    """

    def __init__(
        self,
        system: System,
        goal: Mask,
        allowed: Mask,
        *,
        direction: Direction,
        complement: bool = False,
        components: SCCs | None = None,
        is_analysed: bool = False,
    ) -> None:
        checkpoint("analysing the graph")
        if not is_analysed and can_cut(system):
            raise needs_positive_ends("a question with a reward bound, fairness or the engine rabin")
        self.system, self.goal, self.direction, self.complement = system, goal, direction, complement
        graph, self.allowed = system.graph, allowed
        self._waiting = allowed & ~goal
        self._usable = graph.per_choice(self._waiting)
        # Components in which either every state's value is known or none is.
        self._order = components
        self._quotient: Quotient | None = None
        self._policy = ints(graph.num_states)
        self._guess: Floats | None = None
        self._prob0, self._prob1 = self._decide_on_graph()

    @cached_property
    def _reverse(self) -> Predecessors:
        return predecessors(self.system.graph, self._usable)

    def _decide_on_graph(self) -> tuple[Mask, Mask]:
        """Prob0 and Prob1, in the quotient if there is one."""
        graph, goal, usable = self.system.graph, self.goal, self._usable
        if not goal.any() or not usable.any():
            return ~goal, goal
        if graph.has_choices and self.direction is Direction.MIN:
            reverse = predecessors(graph, usable)
            never = ~cannot_avoid(graph, reverse, goal, usable)[0]
            return never, ~can_reach(reverse, never, usable)
        components = self._order = self._order or find_sccs(graph, usable)
        positive, risky = can_reach_and_miss(graph, components, goal, self._waiting)
        never, open_states = ~positive, positive & risky
        if not (graph.has_choices and open_states.any()):
            return never, ~risky
        # A state from which no choice at all leads to `never` is sure, and its end components do not matter.
        usable = graph.per_choice(open_states)
        found = find_mecs(graph, usable, components)
        if found.number:
            self._quotient = quotient = collapse(self.system, found)
            graph, usable = quotient.system.graph, usable[quotient.origin]
            never = quotient.image(never)
        unsure = cannot_avoid(graph, predecessors(graph, usable), never, usable)[0]
        if found.number or not np.array_equal(unsure, risky):
            self._order = None
        return never, ~unsure

    @property
    def idling(self) -> Mask:
        """The choices of the end components that have been collapsed."""
        return self._quotient.collapsed.choices if self._quotient else mask(self.system.graph.num_choices)

    def _images(self, states: Ints) -> Ints:
        return self._quotient.of_state[states] if self._quotient else states

    @property
    def _reduced(self) -> System:
        return self._quotient.system if self._quotient else self.system

    @property
    def _zero_and_one(self) -> tuple[Mask, Mask]:
        return (self._prob1, self._prob0) if self.complement else (self._prob0, self._prob1)

    def extremes(self, states: Ints) -> tuple[Mask, Mask]:
        (zero, one), images = self._zero_and_one, self._images(states)
        return zero[images], one[images]

    def _problem(self, images: Ints, order: SCCs | None) -> Problem:
        graph, unknown = self._reduced.graph, ~(self._prob0 | self._prob1)
        wanted, direction = mask_of(images, len(unknown)), self.direction.opposite_if(self.complement)
        components = order or find_sccs(graph, graph.per_choice(unknown), wanted)
        return Problem(self._reduced, components, wanted, unknown, self._zero_and_one[1], direction)

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        (zero, one), images = self.extremes(states), self._images(states)
        if (zero | one).all():
            return Bounds(one.astype(np.float64), one.astype(np.float64))
        value, self._policy, _, _ = solve_bounds(self._problem(images, self._order), accuracy)
        self._guess = value[0::2] if self.system.has_intervals else None
        return Bounds(value[0::2][images], value[1::2][images])

    def exact(self, states: Ints) -> Sequence[Fraction]:
        images = self._images(states)
        problem = self._problem(images, None)
        if problem.has_cycles_and_choices and not self._policy.any():
            self.bounds(states, Accuracy(1e-6, 1e-100))
        return list(map(solve_exactly(problem, self._policy, None, self._guess), images.tolist()))

    def strategy(self) -> Ints:
        """A choice for each state that achieves what `bounds` or `exact` last returned."""
        graph, everywhere = self.system.graph, np.arange(self.system.graph.num_states, dtype=np.int32)
        chosen = self._reduced.graph.choice_start[:-1] + self._policy[: self._reduced.graph.num_states]
        if self.direction is Direction.MIN:
            # Where the goal can be avoided, a choice must keep it so.
            take_any(graph, choices_within(graph, self._prob0), chosen)
            return chosen
        if self._quotient:
            chosen = self._quotient.lifted(chosen, graph, self._reverse)
        # Where the goal is sure, a choice must keep it so, and also get closer.
        can_reach(self._reverse, self.goal, choices_within(graph, self._prob1[self._images(everywhere)]), chosen)
        return chosen
