"""From a solved reduction to a scheduler or a controller for the model.

The memory is the automaton's state and the leg of a patrol. A guess of the automaton is just an update of the memory.
"""

from __future__ import annotations

import numpy as np

from ...automata.translation.deterministic_table import DeterministicTable
from ...base.arrays import Ints
from ...models.data import ModelData
from ...models.schedulers.controller import Controller
from ...models.schedulers.induced import InducedSystem
from ...products.deterministic import total_product
from ...products.letters import Reading
from ...products.strategies.controlling import controller_for
from ...products.strategies.strategy import Strategy, uniform
from ...products.strategies.unfolding import induced_by
from ...solvers.planning.quickest import quick_strategy
from ...solvers.quantities import Aim, solve_for_strategy
from ...solvers.solution import Everywhere
from ..statistics import Journal
from .patrol import Patrolling, laps_in
from .query import Query
from .reduction import Reduction, oriented, reduction_on


def _fair_strategy(reduction: Reduction, chosen: Ints) -> Strategy:
    """It draws among all choices of an accepting component, and among all wherever nothing is at stake any more."""
    product, solution = reduction.product, reduction.reachability
    graph = product.system.graph
    is_lost = solution.extremes(np.arange(graph.num_states, dtype=np.int32))[solution.complement]
    is_free = is_lost | (product.verdict > 0)
    drawn = graph.per_choice(is_free)
    drawn[chosen[~(is_free | reduction.goal)]] = True
    for region in reduction.regions:
        drawn |= region.choices
    return uniform(graph, drawn)


def _strategy(reduction: Reduction, chosen: Ints) -> Strategy:
    if reduction.is_fair:
        return _fair_strategy(reduction, chosen)
    return Patrolling(chosen, [laps_in(reduction.product, region) for region in reduction.regions])


def induced_system(reduction: Reduction, aim: Aim | None = None) -> InducedSystem:
    """The chain under a scheduler that achieves what the reduction was last solved for. With that aim, a quick one."""
    solution, product = reduction.reachability, reduction.product
    chosen = solution.strategy() if aim is None else quick_strategy(solution, product.starts, aim)
    return induced_by(product, _strategy(reduction, chosen), is_fair=reduction.is_fair)


def optimal_controller(
    data: ModelData, query: Query, reading: Reading, table: DeterministicTable, aim: Aim
) -> Controller:
    """For the greatest or the least probability that the automaton accepts, as the query asks."""
    wanted = oriented(table, query.direction)
    product = total_product(data.system, reading, wanted, data.initial, stops_at_verdict=query.fair is None)
    reduction, aim = reduction_on(product, query.direction, Journal(), query.fair), aim.beyond_extremes()
    solution, pairs = reduction.reachability, np.arange(len(product.model_state), dtype=np.int32)
    solve_for_strategy(Everywhere(solution, len(pairs)), product.starts, aim)
    chosen = quick_strategy(solution, product.starts, aim, pairs)
    return controller_for(data, product, reading, _strategy(reduction, chosen))
