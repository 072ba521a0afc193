"""From a product to a question of reachability: the goal is the accepting end components."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ...automata.translation.deterministic_table import DeterministicTable
from ...base.arrays import Ints, Mask, mask
from ...base.direction import Direction
from ...base.graphs.mecs import MECs, find_mecs
from ...base.graphs.sccs import SCCs
from ...products.accepting import AcceptingRegion, accepting_regions
from ...products.data import ProductData
from ...solvers.unbounded import Reachability
from ..statistics import Journal


class Reduction(NamedTuple):
    """The best scheduler for the query is one that makes `goal` most probable in the product.

    For a minimum, the product's automaton is the complement, and the probability is 1 minus that of the goal.
    """

    product: ProductData[object]
    regions: list[AcceptingRegion]
    goal: Mask
    reachability: Reachability
    is_fair: bool = False


def oriented(table: DeterministicTable, direction: Direction) -> DeterministicTable:
    """The automaton that the scheduler wants to accept."""
    return table if direction is Direction.MAX else replace(table, acceptance=~table.acceptance, verdict=-table.verdict)


def _reusable_components(product: ProductData[object], goal: Mask) -> SCCs | None:
    """The SCCs that found the goal serve again if it cuts none. In a chain it consists of bottom components."""
    if not product.system.graph.has_choices:
        return product.components
    if "components" not in vars(product):
        return None
    component = product.components.of_state
    meets_goal = mask(len(goal))
    meets_goal[component[goal]] = True
    return None if (meets_goal[component] != goal).any() else product.components


def _fair_decomposition(product: ProductData[object], fair: Ints) -> Callable[[Mask], MECs]:
    from ...products.fairness import duties_in, fair_components

    graph = product.system.graph
    duties = duties_in(graph, product.model.graph, product.model_state, fair)
    return lambda usable: fair_components(graph, find_mecs(graph, usable), duties)


def reduction_on(
    product: ProductData[object], direction: Direction, journal: Journal, fair: Ints | None = None
) -> Reduction:
    """The automaton of the product must be the one that the scheduler wants to accept. `fair` is as in a query."""
    graph, decompose = product.system.graph, None if fair is None else _fair_decomposition(product, fair)
    regions, goal = accepting_regions(product, product.acceptance, decompose=decompose), product.verdict > 0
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
    return Reduction(product, regions, goal, reachability, fair is not None)
