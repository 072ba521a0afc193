"""The `rabin` engine: a deterministic automaton, its product with the model, accepting components, reachability."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from ...automata.acceptance import standard_name
from ...automata.graph import AutomatonGraph
from ...automata.translation.deterministic_table import (
    DeterministicTable,
    deterministic_table,
    deterministic_table_of,
    tabulated,
)
from ...base.supervision import checkpoint
from ...models.data import ModelData
from ...models.intervals.rows import can_cut
from ...models.schedulers.induced import InducedSystem
from ...products.data import ProductData
from ...products.deterministic import DeterministicProduct, deterministic_product
from ...solvers.quantities import Aim
from ...solvers.solution import Relabelled, Solution
from ..statistics import Journal
from ._on_the_fly import may_explode, reached_automaton
from .plan import Plan, resolution_in_product
from .purpose import Translation
from .query import Query
from .reduction import oriented, reduction_on

if TYPE_CHECKING:
    from ...models.schedulers.controller import Controller
    from ...products import Product


def automaton_for(query: Query, translation: Translation, journal: Journal) -> DeterministicTable:
    """A deterministic automaton for the query, over the letters that its model shows."""
    checkpoint("translating the formula")
    letters = query.lettering.letters
    if translation.kind:
        from ._chosen import chosen_automaton

        graph, backend, construction = chosen_automaton(query, translation, translation.kind)
        # For a minimum it is the negation that got the kind, so that the product has that acceptance either way.
        wanted = replace(tabulated(graph, len(letters), backend, construction), kind=translation.kind)
        table = oriented(wanted, query.direction)
    elif query.automaton:
        table = deterministic_table_of(query.automaton, letters)
    else:
        table = deterministic_table(query.formula, letters, translation.backend)
    journal.finished("automaton", table.num_states, table.successor.size)
    return table


def product_with(
    query: Query, table: DeterministicTable, journal: Journal, most: int | None = None
) -> DeterministicProduct:
    """With the automaton that the scheduler wants to accept. Raises `TooManyPairs` beyond `most` states."""
    wanted = oriented(table, query.direction)
    product = deterministic_product(query.system, query.lettering.of_state, wanted, query.starts, most=most)
    acceptance = standard_name(wanted.acceptance, len(table.marks), table.kind) or str(wanted.acceptance)
    journal.used("rabin", table.backend, table.construction, acceptance)
    return product


def plan_on(
    query: Query, product: ProductData[DeterministicTable | AutomatonGraph], journal: Journal
) -> Plan[Solution]:
    """The plan for a product of the query's model with the automaton that the scheduler wants to accept."""
    journal.finished("product", product.system.graph.num_states, product.system.graph.num_transitions)
    reduction = reduction_on(product, query.direction, journal, query.fair)

    def shown(data: ModelData) -> Product:
        from ...products.api.deterministic import product_of

        return product_of(data, product, list(query.atoms), query.lettering.letters)

    def induced(aim: Aim) -> InducedSystem:
        from .synthesis import induced_system

        return induced_system(reduction, aim)

    resolution = partial(resolution_in_product, reduction.reachability, product, query.direction)
    values = Relabelled(reduction.reachability, query.spread(product.starts))
    return Plan(values, induced, shown, meets_extremes=True, resolution=resolution)


def solve_with_table(
    query: Query, table: DeterministicTable, journal: Journal, most: int | None = None
) -> Plan[Solution]:
    return plan_on(query, product_with(query, table, journal, most), journal)


def solve(query: Query, translation: Translation, journal: Journal) -> Plan[Solution]:
    return solve_with_table(query, automaton_for(query, translation, journal), journal)


def controller(data: ModelData, query: Query, translation: Translation, aim: Aim) -> Controller:
    """A controller needs a whole deterministic automaton, whichever engine has found the value."""
    from ...automata.translation.kinds import LIMIT_DETERMINISTIC
    from .synthesis import optimal_controller

    if can_cut(query.system) and query.fair is None:
        from ._prefixes import controller

        return controller(data, query, aim)
    if translation.kind == LIMIT_DETERMINISTIC:
        translation = Translation(translation.backend)
    return optimal_controller(data, query, query.reading, automaton_for(query, translation, Journal()), aim)


def on_the_fly(query: Query, translation: Translation, journal: Journal) -> Callable[[], Plan[Solution]] | None:
    """With an automaton that agrees with the formula on the paths from the query's starts, if that may be smaller."""

    def run() -> Plan[Solution]:
        from ...automata.translation.lazy_breakpoints import LazyBreakpoints

        graph = reached_automaton(query, query.formula, LazyBreakpoints)
        table = tabulated(graph, len(query.lettering.letters), "native", "delta2 on the fly")
        journal.finished("automaton", table.num_states, table.successor.size)
        return solve_with_table(query, table, journal)

    is_prescribed = query.automaton or translation.kind or translation.backend == "spot"
    return run if not is_prescribed and may_explode(query.formula) else None
