"""Reward bounds on a temporal operator. An automaton counts what has been spent, as one for a deadline counts steps.

Automata read states and not transitions, so each state gets a copy for every cost at which it can be entered.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...automata.translation.deterministic_table import DeterministicTable, finite_table
from ...base.arrays import Ints, ints, offsets, spans
from ...base.direction import Direction
from ...base.limits import require_states
from ...base.supervision import current_limits, require_memory
from ...logic.expressions.tree import BudgetedProbability
from ...logic.ltl.formula import Formula
from ...logic.ltl.operators import Operator
from ...models.data import Numbers, distinct_pairs
from ...models.restriction import transitions_of, with_choices
from ...models.rewards import transition_costs
from ...models.scheduler import InducedSystem
from ...models.system import System
from ...solvers.solution import Relabelled, Solution
from ..engines.counting import solve_with_counter
from ..engines.direct import as_until
from ..engines.query import Query
from ..engines.rabin import oriented, reduce_to_reachability
from ..engines.synthesis import induced_system
from ..statistics import Journal
from .plan import Plan, Task

_ALLOWED, _GOAL = "allowed", "goal"


class _Copies(NamedTuple):
    """State i is a copy of `state[i]`, entered at cost number `cost[i]`. `free` has each state's copy with no cost."""

    system: System
    state: Ints
    cost: Ints
    free: Ints


@dataclass(frozen=True, eq=False)
class Meter:
    """Reads the bound of a formula as one on the costs of the transitions, in multiples of `unit`."""

    system: System
    costs: Numbers
    unit: Fraction
    excludes_low: bool
    excludes_high: bool

    @cached_property
    def _grain(self) -> Fraction:
        """The largest amount that all costs are whole multiples of."""
        table = self.costs.table
        scale = math.lcm(*(cost.denominator for cost in table))
        return Fraction(math.gcd(*(int(cost * scale) for cost in table)), scale) or Fraction(1)

    def _copies(self, starts: Ints) -> _Copies:
        graph, table = self.system.graph, self.costs.table
        entered = np.append(graph.target, starts)
        number, state, cost = distinct_pairs(entered, np.append(self.costs.position, ints(len(starts), len(table))))
        first, end = graph.choice_start[state], graph.choice_start[state + 1]
        choices, free = spans(first, end), ints(graph.num_states)
        target = number[transitions_of(graph, choices)[0]]
        free[starts] = number[graph.num_transitions :]
        return _Copies(with_choices(self.system, choices, offsets(end - first), lambda *_: target), state, cost, free)

    def _window(self, formula: Formula) -> tuple[int, int | None]:
        """In grains."""
        while formula.operator is Operator.NOT:
            formula = formula.operands[0]
        low, high, scale = formula.bound.low, formula.bound.high, self.unit / self._grain
        assert isinstance(low, int) and isinstance(high, int | None)
        first = max(math.floor(low * scale) + 1 if self.excludes_low else math.ceil(low * scale), 0)
        if high is None:
            return first, None
        return first, math.ceil(high * scale) - 1 if self.excludes_high else math.floor(high * scale)

    def amounts(self, formula: Formula) -> tuple[Fraction, Fraction | None]:
        """The least and the most that may have been spent, both included."""
        low, high = self._window(formula)
        return low * self._grain, None if high is None else high * self._grain

    def _counter(self, formula: Formula, letters: list[frozenset[str]]) -> DeterministicTable:
        """State i has spent i grains, or at least that many if there is no upper end. Two more have the verdicts."""
        low, high = self._window(formula)
        last = max(low if high is None else high, 0)
        require_states(last, current_limits(), "the counter of the reward bound")
        require_memory(8 * (last + 3) * len(letters))
        met, failed, grains = last + 1, last + 2, [*(int(cost / self._grain) for cost in self.costs.table), 0]
        successor = np.empty((last + 3, len(letters)), np.int32)
        for column, letter in enumerate(letters):
            cost = grains[sum(int(name) for name in letter - {_ALLOWED, _GOAL})]
            spent = np.arange(last + 1) + min(cost, last + 1)
            following = np.minimum(spent, last) if _ALLOWED in letter else np.full(last + 1, failed)
            following[(spent >= low) & (_GOAL in letter)] = met
            following[spent > (math.inf if high is None else high)] = failed
            successor[:, column] = np.append(following, [met, failed])
        return finite_table(successor, met, failed, "counter")

    def _prepared(self, query: Query) -> tuple[_Copies, Query, DeterministicTable]:
        (allowed, goal, negated), copies = as_until(query.formula, query), self._copies(query.starts)
        # The number of the cost is spelt out in bits, each named by its value.
        bits = {str(1 << bit): copies.cost >> bit & 1 > 0 for bit in range(len(self.costs.table).bit_length())}
        atoms = {_ALLOWED: allowed[copies.state], _GOAL: goal[copies.state], **bits}
        counted = Query(copies.system, query.formula, atoms, query.direction, copies.free[query.starts])
        return (
            copies,
            counted,
            oriented(self._counter(query.formula, counted.lettering.letters), Direction.MAX.opposite_if(negated)),
        )

    def solution(self, query: Query, journal: Journal) -> Solution:
        copies, counted, table = self._prepared(query)
        journal.finished("automaton", table.num_states, table.successor.size)
        return Relabelled(solve_with_counter(counted, table, journal), copies.free)

    def plan_with_scheduler(self, query: Query) -> Plan:
        copies, counted, table = self._prepared(query)
        reduction = reduce_to_reachability(counted, table, Journal())

        def induced() -> InducedSystem:
            system, initial, copy, memory, choice = induced_system(copies.system, reduction)
            state = copies.state[copy]
            choice = choice + self.system.graph.choice_start[state] - copies.system.graph.choice_start[copy]
            # Two copies of a state may choose differently, so the memory tells them apart.
            last_cost = (copies.cost[copy] + 1) % (len(self.costs.table) + 1)
            return InducedSystem(system, initial, state, distinct_pairs(memory, last_cost)[0], choice)

        return Plan(Relabelled(reduction.reachability, query.spread(reduction.product.starts)), induced)


def meter_of(node: BudgetedProbability, task: Task) -> Meter:
    data = task.context.data
    costs = transition_costs(data, task.rewards(node.structure, node.place))
    return Meter(data.system, costs, node.unit, node.excludes_low, node.excludes_high)


def plan_budgeted(node: BudgetedProbability, task: Task) -> Plan:
    meter, query = meter_of(node, task), task.query(node.path)
    return (
        meter.plan_with_scheduler(query) if task.needs_scheduler else Plan(meter.solution(query, task.context.journal))
    )
