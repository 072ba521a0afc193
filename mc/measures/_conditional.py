"""Conditional probabilities (Baier, Klein, Klüppelholz and Märcker, TACAS 2014).

On a chain they are a ratio. On an MDP, a path that can miss the condition for good may start again, which shares its
probability out among the other paths. What is left is a greatest probability of reaching a goal.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ...automata.translation.deterministic_table import finite_table
from ...base.arrays import Ints, Mask, indices, ints, mask, mask_of
from ...base.direction import Direction
from ...base.errors import InputError
from ...base.graphs.graph import can_reach, cannot_avoid, predecessors
from ...base.numerics.rounding import Bounds
from ...logic.expressions.tree import ConditionalProbability, ConditionalReward, Measure
from ...logic.ltl.formula import conjunction, negation
from ...models.data import ModelData
from ...models.kind import ModelKind
from ...models.restriction import with_jumps, with_state
from ...models.schedulers.controller import Controller
from ...models.schedulers.induced import InducedSystem
from ...products.deterministic import DeterministicProduct, deterministic_product, total_product
from ...products.letters import Reading
from ...products.strategies.controlling import controller_for
from ...products.strategies.strategy import Tabled, everywhere
from ...products.strategies.unfolding import induced_by
from ...solvers.planning.quickest import hasten, quick_strategy
from ...solvers.quantities import Aim, solve_for_strategy
from ...solvers.quotient import take_any
from ...solvers.solution import Accuracy, Everywhere, Solution
from ...solvers.unbounded import Reachability
from ..engines.direct import as_until
from ..engines.plan import Plan
from ..engines.query import Query
from ..properties.combinations import WeightedSum
from .measurement import Measurement

# What a path has seen, as bits.
_OBJECTIVE, _CONDITION = 1, 2
_BOTH = _OBJECTIVE | _CONDITION


class _Ratio(NamedTuple):
    both: Solution
    condition: Solution
    otherwise: Callable[[], Solution]  # The condition without the objective.

    def extremes(self, states: Ints) -> tuple[Mask, Mask]:
        return self.both.extremes(states)[0], self.otherwise().extremes(states)[0]

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        finer = accuracy._replace(tolerance=accuracy.tolerance / 2)
        above, below = self.both.bounds(states, finer), self.condition.bounds(states, finer)
        with np.errstate(all="ignore"):
            lower = np.nextafter(above.lower / below.upper, 0)
            upper = np.where(above.upper > 0, np.minimum(np.nextafter(above.upper / below.lower, 2), 1), 0)
        return Bounds(np.where(self.extremes(states)[1], 1, lower) if upper.max() == 1 else lower, upper)

    def exact(self, states: Ints) -> Sequence[Fraction]:
        return [
            above / below for above, below in zip(self.both.exact(states), self.condition.exact(states), strict=True)
        ]


class _Restarting:
    """From one start. The least probability of the objective is 1 minus the greatest of missing it."""

    def __init__(self, query: Query, product: DeterministicProduct) -> None:
        self._product = product
        graph, memory = product.system.graph, product.automaton_state
        self._reverse, self._avoiding = predecessors(graph), graph.choice_start[:-1].copy()
        self._may_restart = self._can_avoid(memory & _CONDITION > 0, memory & _CONDITION == 0)
        self._goal = memory == _BOTH
        if query.direction is Direction.MIN:
            self._goal = self._can_avoid(memory & _OBJECTIVE > 0, memory == _CONDITION)
        system, self._origin = with_jumps(product.system, indices(self._may_restart), int(product.starts[0]))
        allowed = mask(graph.num_states, True)
        self.solution = Reachability(
            system, self._goal, allowed, direction=Direction.MAX, complement=query.direction is Direction.MIN
        )
        self.start, self._direction = product.starts, query.direction

    def _can_avoid(self, bad: Mask, among: Mask) -> Mask:
        graph = self._product.system.graph
        return take_any(graph, cannot_avoid(graph, self._reverse, bad, graph.per_choice(among))[1], self._avoiding)

    def strategy(self, aim: Aim, wanted: Ints | None = None) -> Tabled:
        """In place of starting again, it goes to a second mode, in which it avoids the condition."""
        graph, memory = self._product.system.graph, self._product.automaton_state
        chosen = self._origin[quick_strategy(self.solution, self.start, aim, wanted)]
        if self.solution.extremes(self.start)[0 if self._direction is Direction.MAX else 1].all():
            # All schedulers are as good, provided that they can meet the condition.
            chosen = graph.choice_start[:-1].copy()
            hasten(self._product.system, mask(graph.num_choices, True), met := memory & _CONDITION > 0, chosen)
            unsure = ~can_reach(self._reverse, met, mask_of(chosen, graph.num_choices))
            can_reach(self._reverse, ~unsure, mask(graph.num_choices, True), chosen)
        avoids, avoiding = (chosen < 0) | self._goal, everywhere(self._avoiding, 1)
        return Tabled([[everywhere(chosen, 0).within(~avoids), avoiding.within(avoids)], [avoiding]])

    def induced(self, aim: Aim) -> InducedSystem:
        return induced_by(self._product, self.strategy(aim))


class _ByStart:
    """A path starts again where it first did, so each start has a problem of its own."""

    def __init__(self, query: Query, reading: Reading, seen: Ints, root: int | None) -> None:
        """`seen` has the bits of each letter."""
        self._query, self._reading, self._root = query, reading, root
        table = finite_table(np.arange(_BOTH + 1, dtype=np.int32)[:, None] | seen, _BOTH, None, "memory of two goals")
        self._table = replace(table, verdict=np.zeros_like(table.verdict))
        self._solved: dict[int, _Restarting] = {}

    def _from(self, state: int) -> _Restarting:
        start = state if self._root is None else self._root
        if start not in self._solved:
            # Each holds a product, so only the last is kept.
            self._solved.clear()
            product = deterministic_product(self._query.system, self._reading.letter, self._table, ints(1, start))
            self._solved[start] = _Restarting(self._query, product)
        return self._solved[start]

    def extremes(self, states: Ints) -> tuple[Mask, Mask]:
        zero, one = np.hstack([each.solution.extremes(each.start) for each in map(self._from, states.tolist())])
        return zero, one

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        return Bounds(
            *np.hstack([each.solution.bounds(each.start, accuracy) for each in map(self._from, states.tolist())])
        )

    def exact(self, states: Ints) -> Sequence[Fraction]:
        return [each.solution.exact(each.start)[0] for each in map(self._from, states.tolist())]

    def _only_start(self) -> int:
        if self._root is None and len(self._query.starts) == 1:
            return int(self._query.starts[0])
        raise InputError("a scheduler for a conditional probability needs a model with one initial state")

    def induced(self, aim: Aim) -> InducedSystem:
        return self._from(self._only_start()).induced(aim)

    def controller(self, data: ModelData, aim: Aim) -> Controller:
        starts, reading = ints(1, self._only_start()), self._reading
        product = total_product(self._query.system, reading, self._table, starts)
        restarting, pairs = _Restarting(self._query, product), np.arange(len(product.verdict), dtype=np.int32)
        solve_for_strategy(Everywhere(restarting.solution, len(pairs)), product.starts, aim)
        return controller_for(data, product, reading, restarting.strategy(aim, pairs))


def defined_states(node: ConditionalProbability | ConditionalReward, measurement: Measurement) -> Mask:
    """The starts from which the condition can have a positive probability."""
    condition = replace(measurement.query(node.condition), direction=Direction.MAX)
    return ~measurement.probabilities(condition).extremes(measurement.starts)[0]


def require_defined(node: Measure, measurement: Measurement, defined: Mask) -> None:
    if not (defined.any() if measurement.is_averaged else defined.all()):
        state = measurement.context.data.describe(int(measurement.starts[defined.argmin()]))
        raise InputError(
            f"the condition has probability 0 in state {state}, so the value is not defined there", node.place
        )


def _on_chain(node: ConditionalProbability, measurement: Measurement) -> Plan[Solution]:
    context, objective, condition = measurement.context, measurement.query(node.path), measurement.query(node.condition)

    def solved(query: Query) -> Solution:
        solution, weights = measurement.probabilities(query), context.data.initial_probabilities
        return WeightedSum(solution, context.data.initial, weights) if measurement.is_averaged and weights else solution

    def jointly(is_met: bool) -> Solution:
        formula = conjunction([objective.formula if is_met else negation(objective.formula), condition.formula])
        atoms = {**objective.atoms, **condition.atoms}
        return solved(replace(objective, formula=formula, atoms={name: atoms[name] for name in formula.atoms}, memo={}))

    given = solved(condition)
    require_defined(node, measurement, ~given.extremes(measurement.starts)[0])
    return Plan(_Ratio(jointly(True), given, cache(lambda: jointly(False))))


def plan_conditional(node: ConditionalProbability, measurement: Measurement) -> Plan[Solution]:
    data = measurement.context.data
    if data.kind is not ModelKind.MDP:
        return _on_chain(node, measurement)
    require_defined(node, measurement, defined_states(node, measurement))
    query, condition, root = measurement.query(node.path), measurement.query(node.condition), None
    reading = replace(query, atoms={**query.atoms, **condition.atoms}).reading
    seen = ints(len(reading.letters))
    seen[reading.letter[as_until(query.formula, query)[1]]] |= _OBJECTIVE
    seen[reading.letter[as_until(condition.formula, condition)[1]]] |= _CONDITION
    if measurement.is_averaged and data.initial_probabilities:
        query = replace(query, system=with_state(data.system, data.initial, data.initial_probabilities))
        # The new start has a letter of its own, which shows nothing.
        reading = reading._replace(letter=np.append(reading.letter, np.int32(len(seen))))
        seen, root = np.append(seen, np.int32(0)), data.num_states
    measurement.context.journal.used("restarting")
    values = _ByStart(query, reading, seen, root)
    return Plan(values, values.induced, controller=partial(values.controller, data))
