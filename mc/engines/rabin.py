"""The `rabin` engine: a deterministic automaton, its product with the model, accepting components, reachability."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from ...automata.acceptance import Acceptance, standard_name
from ...automata.translation.deterministic_table import DeterministicTable, deterministic_table, deterministic_table_of
from ...base.arrays import Mask, mask
from ...base.direction import Direction
from ...base.graphs.sccs import SCCs
from ...base.supervision import checkpoint
from ...products.accepting import AcceptingRegion, accepting_regions
from ...products.deterministic import ProductData, deterministic_product
from ...solvers.solution import Relabelled, Solution
from ...solvers.unbounded import Reachability
from ..statistics import Journal
from .query import Query

if TYPE_CHECKING:
    from ...products.nondeterministic import GuessingProductData


class Reduction(NamedTuple):
    """The best scheduler for the query is one that makes `goal` most probable in the product.

    For a minimum, the product's automaton is the complement, and the probability is 1 minus that of the goal.
    """

    product: ProductData | GuessingProductData
    regions: list[AcceptingRegion]
    goal: Mask
    reachability: Reachability

    def solution(self, query: Query) -> Solution:
        return Relabelled(self.reachability, query.spread(self.product.starts))


def acceptance_text(acceptance: Acceptance, sets: int, kind: str | None = None) -> str:
    return standard_name(acceptance, sets, kind) or str(acceptance)


def automaton_for(query: Query, backend: str, journal: Journal) -> DeterministicTable:
    checkpoint("translating the formula")
    letters, given = query.lettering.letters, query.automaton
    table = deterministic_table_of(given, letters) if given else deterministic_table(query.formula, letters, backend)
    journal.finished("automaton", table.num_states, table.successor.size)
    return table


def oriented(table: DeterministicTable, direction: Direction) -> DeterministicTable:
    """The automaton that the scheduler wants to accept."""
    return table if direction is Direction.MAX else replace(table, acceptance=~table.acceptance, verdict=-table.verdict)


def _reusable_components(product: ProductData | GuessingProductData, goal: Mask) -> SCCs | None:
    """The SCCs that found the goal serve again if it cuts none. In a chain it consists of bottom components."""
    if not product.system.graph.has_choices:
        return product.components
    if "components" not in vars(product):
        return None
    component = product.components.of_state
    meets_goal = mask(len(goal))
    meets_goal[component[goal]] = True
    return None if (meets_goal[component] != goal).any() else product.components


def reduction_on(product: ProductData | GuessingProductData, direction: Direction, journal: Journal) -> Reduction:
    """For a product with an oriented automaton."""
    graph = product.system.graph
    regions, goal = accepting_regions(product, product.acceptance), product.verdict > 0
    for region in regions:
        goal |= region.states
    journal.finished("accepting components", int(goal.sum()))
    everywhere, components = mask(graph.num_states, True), _reusable_components(product, goal)
    reachability = Reachability(
        product.system,
        goal,
        everywhere,
        direction=Direction.MAX,
        complement=direction is Direction.MIN,
        components=components,
    )
    return Reduction(product, regions, goal, reachability)


def reduce_to_reachability(
    query: Query, table: DeterministicTable, journal: Journal, most: int | None = None
) -> Reduction:
    """Raises `TooManyPairs` if the product has more than `most` states."""
    letter, wanted = query.lettering.of_state, oriented(table, query.direction)
    product = deterministic_product(query.system, letter, wanted, query.starts, most=most)
    journal.used(
        "rabin", table.backend, table.construction, acceptance_text(wanted.acceptance, len(table.marks), table.kind)
    )
    journal.finished("product", product.system.graph.num_states, product.system.graph.num_transitions)
    journal.built(query, product)
    return reduction_on(product, query.direction, journal)


def solve_with_deterministic(
    query: Query, table: DeterministicTable, journal: Journal, most: int | None = None
) -> Solution:
    return reduce_to_reachability(query, table, journal, most).solution(query)
