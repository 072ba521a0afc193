"""Reward bounds on temporal operators. An automaton counts what has been spent, as one for a deadline counts steps.

Its letters tell what the transition into a state has earned. For values, each state gets a copy for every way to enter
it, so that any engine can read those. A scheduler must name the model's own states, so its product reads transitions.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...automata.translation.deterministic_table import DeterministicTable, deterministic_table, marked_by_state
from ...automata.translation.preparation import largest_bound
from ...base.arrays import MAX_INDEX, Ints, Mask
from ...base.direction import Direction
from ...logic.expressions.tree import BudgetedProbability
from ...logic.ltl.budget import STEPS, Allowance, Budget, price_atom, price_in
from ...logic.ltl.formula import Formula
from ...logic.ltl.operators import Operator
from ...logic.ltl.tallies import grain_of, window_of
from ...models.data import ModelData, Numbers
from ...models.rewards import total_transition_rewards
from ...models.system import System
from ...products.counters import RewardBound, cost_combinations, cost_product, counter_table
from ...products.deterministic import DeterministicProduct, deterministic_product
from ...products.letters import Reading
from ...solvers.counters.spending import Spending
from ...solvers.portfolio import current_portfolio
from ...solvers.quantities import Aim
from ...solvers.solution import Relabelled, Solution
from ..engines.counting import CountedSolution, phased_table, solve_with_counter
from ..engines.direct import as_until, is_direct
from ..engines.plan import Plan
from ..engines.purpose import Purpose
from ..engines.query import Query
from ..engines.rabin import plan_on, solve_with_table
from ..engines.reduction import oriented
from ..statistics import Journal
from .measurement import Context, Measurement, position_of

if TYPE_CHECKING:
    from ...models.schedulers.controller import Controller


class _Letters(NamedTuple):
    """Letters in the place of states."""

    atoms: Mapping[str, Mask]
    num_states: int


def flat_budget(formula: Formula) -> Budget | None:
    """The budget of a formula that is one F, G, U or R over conditions on states, or the negation of one."""
    while formula.operator is Operator.NOT:
        formula = formula.operands[0]
    is_weak = formula.operator in (Operator.WEAK_UNTIL, Operator.STRONG_RELEASE)
    return formula.bound if isinstance(formula.bound, Budget) and is_direct(formula) and not is_weak else None


def reward_bound(allowance: Allowance, name: str, earned: Numbers) -> RewardBound:
    grain = grain_of(earned.table)
    low, high = window_of(allowance, grain)
    return RewardBound(name, low * grain, None if high is None else high * grain, earned)


def _counter(formula: Formula, budget: Budget, letters: Sequence[frozenset[str]]) -> DeterministicTable:
    """A kernel lists the same automaton as the tableau would, which matters once it has a million states."""
    atoms = {name: np.array([name in letter for letter in letters]) for name in formula.atoms}
    allowed, goal, is_negated = as_until(formula, _Letters(atoms, len(letters)))
    each = np.arange(len(letters), dtype=np.int32)
    bounds = [
        reward_bound(allowance, "", Numbers(each, [price_in(letter, allowance.meter) for letter in letters]))
        for allowance in budget.allowances
    ]
    return oriented(counter_table(allowed, goal, bounds), Direction.MAX.opposite_if(is_negated))


def _has_counter(formula: Formula) -> Budget | None:
    """The counter would take the first letter for a step."""
    budget = flat_budget(formula)
    return budget if budget and all(each.meter != STEPS for each in budget.allowances) else None


def spending_for(query: Query) -> tuple[Spending, Allowance, Fraction] | None:
    """For a single upper bound that counts from the start, if no cycle is free. Also the unit of the prices."""
    allowance, *others = budget.allowances if (budget := _has_counter(query.formula)) else [None]
    if others or not allowance or allowance.opens_late or allowance.high is None or query.system.has_intervals:
        return None
    letters, of_state = query.lettering
    grain = grain_of(amounts := [price_in(letter, allowance.meter) for letter in letters])
    price = np.array([min(int(amount / grain), MAX_INDEX) for amount in amounts], np.int64)[of_state]
    allowed, goal, is_negated = as_until(query.formula, query)
    spending = Spending(query.system, price, allowed, goal, query.direction, complement=is_negated)
    return (spending, allowance, grain) if spending.is_possible else None


def _table(query: Query, journal: Journal) -> DeterministicTable:
    if budget := _has_counter(query.formula):
        table = _counter(query.formula, budget, query.lettering.letters)
    else:
        table = phased_table(query, query.formula, [frozenset()], "native")
    journal.finished("automaton", table.num_states, table.successor.size)
    return table


def solve_priced(query: Query, journal: Journal) -> Solution:
    """For a query on copies, whose atoms tell the prices."""
    is_large = (largest_bound(query.formula) + 1) * query.num_states > current_portfolio().counters.small_product
    if not (is_large and (found := spending_for(query))):
        return solve_with_counter(query, _table(query, journal), journal)
    spending, last = found[0], window_of(*found[1:])[1]
    assert last is not None
    journal.used("counting")
    bounds = cache(partial(spending.within, last, query.starts))
    stored = cache(lambda: solve_with_table(query, _table(query, journal), journal).values)
    return CountedSolution(query.starts, lambda _: bounds(), stored)


class Copies(NamedTuple):
    """A copy of each state for every combination of costs with which it can be entered. A start is entered for free."""

    system: System
    starts: Ints
    state: Ints
    prices: dict[str, dict[str, Mask]]  # By meter, the copies in which each of its atoms holds.

    def atoms(self, of_states: Mapping[str, Mask]) -> dict[str, Mask]:
        prices = {name: holds for own in self.prices.values() for name, holds in own.items()}
        return {name: holds[self.state] for name, holds in of_states.items()} | prices


def _price_atoms(meter: str, amounts: Numbers) -> dict[str, Mask]:
    """By combination. An amount is spelt out in binary, so that many distinct ones need few atoms."""
    grain = grain_of(amounts.table)
    units = [int(amounts.table[entry] / grain) for entry in amounts.position.tolist()]
    bits = {bit: np.array([unit >> bit & 1 for unit in units], np.bool_) for bit in range(max(units).bit_length())}
    atoms = {price_atom(meter, grain * 2**bit): holds for bit, holds in bits.items() if holds.any()}
    return atoms | {price_atom(meter, 0): np.array([not unit for unit in units])}


@dataclass(frozen=True, eq=False)
class Meters:
    """For each meter, the name of its reward structure and what each transition earns."""

    names: Mapping[str, str]
    costs: Mapping[str, Numbers]

    @cached_property
    def _combinations(self) -> tuple[Ints, dict[str, dict[str, Mask]]]:
        combination, amounts = cost_combinations(list(self.costs.values()))
        return combination, {meter: _price_atoms(meter, each) for meter, each in zip(self.costs, amounts, strict=True)}

    def copies(self, system: System, starts: Ints) -> Copies:
        combination, prices = self._combinations
        product = cost_product(system, starts, combination)
        entered = product.automaton_state
        by_copy = {meter: {name: holds[entered] for name, holds in own.items()} for meter, own in prices.items()}
        return Copies(product.system, product.starts, product.model_state, by_copy)

    def _letters(self, query: Query) -> list[frozenset[str]]:
        """The query's letters, once for each combination."""
        atoms = {name: holds for own in self._combinations[1].values() for name, holds in own.items()}
        prices = [
            {name for name, holds in zip(atoms, row, strict=True) if holds} for row in zip(*atoms.values(), strict=True)
        ]
        return [letter | price for price in prices for letter in query.lettering.letters]

    def reading(self, query: Query) -> tuple[Reading, int]:
        """Also the number of letters."""
        offset = self._combinations[0] * len(query.lettering.letters)
        return query.reading._replace(offset=offset), len(self._letters(query))

    def automaton(self, query: Query) -> DeterministicTable:
        """For that reading."""
        if budget := _has_counter(query.formula):
            return _counter(query.formula, budget, self._letters(query))
        return marked_by_state(deterministic_table(query.formula, self._letters(query), "native"))

    def product(self, query: Query) -> DeterministicProduct:
        """With the automaton that the scheduler wants to accept."""
        reading, wanted = self.reading(query)[0], oriented(self.automaton(query), query.direction)
        return deterministic_product(query.system, reading.letter, wanted, query.starts, offset=reading.offset)

    def plan(self, query: Query, journal: Journal, purpose: Purpose = Purpose.VALUES) -> Plan[Solution]:
        if purpose in (Purpose.SCHEDULER, Purpose.WORST_CASE):
            return plan_on(query, self.product(query), journal)
        copies = self.copies(query.system, query.starts)
        atoms, fair = copies.atoms(query.atoms), None if query.fair is None else query.fair[copies.state]
        priced = replace(query, system=copies.system, atoms=atoms, starts=copies.starts, memo={}, fair=fair)
        return Plan(Relabelled(solve_priced(priced, journal), query.spread(copies.starts)))

    def controller(self, data: ModelData, query: Query, aim: Aim) -> Controller:
        from ..engines.synthesis import optimal_controller

        return optimal_controller(data, query, self.reading(query)[0], self.automaton(query), aim)


def meters_of(nodes: Iterable[BudgetedProbability], context: Context) -> Meters:
    listed, rewards = context.data.rewards, {}
    for node in nodes:
        for meter, structure in node.structures.items():
            rewards[meter] = listed[position_of(structure, [each.name for each in listed], node.place)]
    costs = {meter: total_transition_rewards(context.data, each) for meter, each in rewards.items()}
    return Meters({meter: each.name for meter, each in rewards.items()}, costs)


def plan_budgeted(node: BudgetedProbability, measurement: Measurement) -> Plan[Solution]:
    context = measurement.context
    return meters_of([node], context).plan(measurement.query(node.path), context.journal, measurement.purpose)
