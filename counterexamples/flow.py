"""The reductions that all kinds share: every claim becomes reachability in one chain."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..base.arrays import Ints, Mask, indices, ints, mask, mask_of
from ..base.direction import Direction
from ..base.graphs.graph import can_reach, predecessors, reachable, sources
from ..base.graphs.sccs import find_sccs
from ..logic.ltl.operators import UNBOUNDED
from ..mc.engines.purpose import Translation
from ..mc.engines.rabin import automaton_for, product_with
from ..mc.engines.reduction import Reduction, reduction_on
from ..mc.engines.synthesis import induced_system
from ..mc.properties.combinations import WeightedSum
from ..mc.statistics import Journal
from ..models.chains import extended, graph_of, nontrivial_sccs
from ..models.restriction import with_choices
from ..models.schedulers.induced import InducedSystem
from ..models.system import CERTAIN, System
from ..solvers.quantities import accuracies
from ..solvers.unbounded import Reachability
from ._until import Until, unfolded
from .claim import Claim, until_of

ROOT, LOST = 0, 1
_SCHEDULER_PRECISION = 1e-6


@dataclass(frozen=True, eq=False)
class Flow:
    """A chain in which the evidences are the paths from ROOT to their first goal state.

    ROOT leads to the initial states, and LOST takes every path that can no longer reach the goal. Each of the other
    states stands for a state of the model and one of its choices, and is on some evidence. Goal states absorb.
    """

    system: System
    goal: Mask
    state: Ints
    choice: Ints  # Numbered from 0 in each state.
    ends_early: bool  # Whether a path may end where the event is almost sure, though not yet seen.

    @property
    def size(self) -> int:
        return len(self.goal)

    def has_cycle(self) -> bool:
        graph, moving = self.system.graph, ~self.goal
        moving[LOST] = False
        components = find_sccs(graph, moving)
        return bool(nontrivial_sccs(graph, components)[components.of_state[moving]].any())


def _optimised(until: Until, claim: Claim) -> Reachability:
    """Solved until its strategy is optimal to the precision, and surely meets the demand."""
    solution = Reachability(until.system, until.goal, until.allowed, direction=Direction.MAX)
    total, first = WeightedSum(solution, until.starts, claim.weights), until.starts[:1]
    if not any(float(total.bounds(first, a).lower[0]) > claim.demand.bound for a in accuracies(_SCHEDULER_PRECISION)):
        solution.exact(until.starts)
    return solution


def _rooted(chain: System, until: Until, weights: Sequence[Fraction]) -> tuple[System, Ints]:
    """The system of a flow, and the state of `chain` behind each of its states from the third on."""
    graph, moving = chain.graph, until.allowed & ~until.goal
    reached = reachable(graph, mask_of(until.starts, graph.num_states), moving)
    moving &= reached
    useful = can_reach(predecessors(graph, moving), until.goal & reached, moving)
    kept, number = indices(useful), np.where(useful, np.cumsum(useful, dtype=np.int32) + LOST, np.int32(LOST))
    source = sources(graph)
    # A goal state keeps one transition, which becomes its self-loop.
    taken = useful[source] & moving[source]
    taken[graph.transition_start[kept]] = True
    source, stays = source[taken], until.goal[source[taken]]
    target = number[np.where(stays, source, graph.target[taken])]
    if len(weights) == 1:
        table, first = chain.probabilities, ints(1, CERTAIN)
    else:
        table, first = extended(chain.probabilities, weights)
    sizes = np.concatenate([[len(first), 1], np.where(moving, np.diff(graph.transition_start), 1)[kept]])
    weight = np.concatenate([first, ints(1, CERTAIN), np.where(stays, np.int32(CERTAIN), chain.weight[taken])])
    return System(graph_of(sizes, np.concatenate([number[until.starts], [LOST], target])), weight, table), kept


def _flow(until: Until, claim: Claim, ends_early: bool) -> Flow:
    chain, choice = until.system, ints(len(until.goal))
    if chain.graph.has_choices:
        chosen = _optimised(until, claim).strategy()
        choice = chosen - chain.graph.choice_start[:-1]
        chain = with_choices(chain, chosen, None, lambda target, _: target)
    system, kept = _rooted(chain, until, claim.weights)
    nowhere = ints(2, -1)
    state, choice = np.concatenate([nowhere, until.model_state[kept]]), np.concatenate([nowhere, choice[kept]])
    return Flow(system, np.concatenate([mask(2), until.goal[kept]]), state, choice, ends_early)


def _extremes(until: Until, *, direction: Direction) -> tuple[Mask, Mask]:
    """The Prob0 and the Prob1 states."""
    solution = Reachability(until.system, until.goal, until.allowed, direction=direction)
    return solution.extremes(np.arange(len(until.goal), dtype=np.int32))


def _in_product(claim: Claim) -> tuple[Until, Reduction]:
    query, journal = claim.query, Journal()
    if claim.meters:
        product = claim.meters.product(query)
    else:
        product = product_with(query, automaton_for(query, Translation(claim.backend), journal), journal)
    reduction = reduction_on(product, query.direction, journal, query.fair)
    goal = reduction.goal
    return Until(product.system, product.starts, product.model_state, mask(len(goal), True), goal), reduction


def scheduled_chain(claim: Claim) -> InducedSystem:
    """An MDP under a scheduler that bears the claim out."""
    until, reduction = _in_product(claim)
    return induced_system(reduction._replace(reachability=_optimised(until, claim)))


def flow_of(claim: Claim, *, end_early: bool = False) -> Flow:
    """A path ends where the event has happened. If no finite path shows that, it ends where it is almost sure."""
    direct = None if claim.is_about_liveness and claim.query.fair is not None else until_of(claim.query)
    if direct is None:
        until, reduction = _in_product(claim)
        end_early |= bool(reduction.regions)
    else:
        until, window, negated = direct
        until = unfolded(until, window, claim.rewards)
        if negated != claim.negated:
            hopeless = _extremes(until, direction=Direction.MIN)[0]
            return _flow(until._replace(allowed=~until.goal, goal=hopeless), claim, True)
    if end_early:
        until = until._replace(goal=_extremes(until, direction=Direction.MAX)[1])
    return _flow(until, claim, end_early)


def flow_with_horizon(claim: Claim) -> tuple[Flow, int] | None:
    """For `U<=h` on a chain, the flow without the bound, and the most transitions that an evidence may have in it."""
    direct = until_of(claim.query)
    if direct is None or direct[2] != claim.negated or claim.rewards or claim.query.system.graph.has_choices:
        return None
    until, window, _ = direct
    if window == UNBOUNDED or window.low != 0 or not isinstance(window.high, int) or window.high < 0:
        return None
    return _flow(until, claim, False), window.high + 1
