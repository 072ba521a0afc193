"""The `prefixes` engine: a formula that some finite prefix shows or refutes, as reachability in a product.

It does without end components, which nature changes where it can cut transitions.
"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from ...automata.translation.deterministic_table import DeterministicTable
from ...base.arrays import mask
from ...logic.ltl.formula import negation
from ...models.data import ModelData
from ...models.intervals.rows import needs_positive_ends
from ...products.deterministic import DeterministicProduct, deterministic_product, total_product
from ...products.strategies.controlling import controller_for
from ...products.strategies.strategy import positional
from ...products.strategies.unfolding import induced_by
from ...solvers.nature.cutting import AnyReachability, reachability
from ...solvers.quantities import Aim, solve_for_strategy
from ...solvers.solution import Everywhere, Relabelled, Solution
from ..measures.prefixes import prefix_table
from ..statistics import Journal
from .plan import Plan, resolution_in_product
from .query import Query, is_co_safe

if TYPE_CHECKING:
    from ...models.schedulers.controller import Controller


def _table(query: Query) -> tuple[DeterministicTable, bool]:
    """The prefixes that show the formula or else its negation, and whether it is the latter."""
    for is_negated, formula in ((False, query.formula), (True, negation(query.formula))):
        if not query.automaton and is_co_safe(formula):
            return prefix_table(formula, query.lettering.letters), is_negated
    raise needs_positive_ends("an automaton" if query.automaton else "a formula that is neither safe nor co-safe")


def _shown(query: Query, product: DeterministicProduct, is_negated: bool) -> AnyReachability:
    goal, direction = product.verdict > 0, query.direction.opposite_if(is_negated)
    return reachability(product.system, goal, mask(len(goal), True), direction=direction, complement=is_negated)


def solve(query: Query, journal: Journal) -> Plan[Solution]:
    table, is_negated = _table(query)
    journal.finished("automaton", table.num_states, table.successor.size)
    product = deterministic_product(query.system, query.lettering.of_state, table, query.starts)
    journal.used("rabin", table.backend, table.construction)
    journal.finished("product", product.system.graph.num_states, product.system.graph.num_transitions)
    solution = _shown(query, product, is_negated)
    return Plan(
        Relabelled(solution, query.spread(product.starts)),
        lambda _: induced_by(product, positional(solution.strategy())),
        resolution=partial(resolution_in_product, solution, product, query.direction),
    )


def controller(data: ModelData, query: Query, aim: Aim) -> Controller:
    table, is_negated = _table(query)
    product = total_product(query.system, query.reading, table, query.starts)
    solution = _shown(query, product, is_negated)
    solve_for_strategy(Everywhere(solution, len(product.verdict)), product.starts, aim)
    return controller_for(data, product, query.reading, positional(solution.strategy()))
