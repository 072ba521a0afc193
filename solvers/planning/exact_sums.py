"""The best weighted sum of the merits in fractions, by policy iteration on rewards of either sign."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from ...base.arrays import Ints, Mask, indices, ints, mask, mask_of
from ...base.direction import Direction
from ...base.graphs.sccs import find_sccs, is_bottom
from ...base.numerics.rational import Rational, rational
from ...models.data import Numbers
from ...models.restriction import restricted, with_choices
from ..choice_rewards import ChoiceRewards
from ..rewards.long_run import LongRunAverage
from ..topological import Problem, solve_exactly
from ._loops import loop_through
from .evaluation import by_ending
from .means import Means
from .stage import Loop, Policy, Stage, Weights
from .ties import exact_ties


class ExactOptimum(NamedTuple):
    policy: Policy
    value: Fraction
    # Finds the choices of the space that an optimal scheduler may take.
    optimal_choices: Callable[[], Mask]


def _scaled(rewards: ChoiceRewards, factor: Fraction) -> Numbers:
    amounts = rewards.amounts.exact(np.arange(rewards.size, dtype=np.int32))
    return Numbers(rewards.position, [factor * Fraction(amount) for amount in amounts])


def _paying_loop(stage: Stage, losses: Numbers) -> Loop | None:
    """A loop whose gains outweigh its costs, if there is one. No weighted sum is then the best."""
    found = stage.costly_components
    members = indices(found.of_state >= 0)
    inner, origin = restricted(stage.system, members, found.choices)
    least = min(losses.table)
    shifted = ChoiceRewards.of(Numbers(losses.position[origin], [loss - least for loss in losses.table]))
    solution = LongRunAverage(inner, shifted, direction=Direction.MIN)
    means = solution.exact(np.arange(len(members), dtype=np.int32))
    if min(means) + least >= 0:
        return None
    chosen = solution.strategy()
    chain = with_choices(inner, chosen, None, lambda target, _: target).graph
    components = find_sccs(chain)
    recurrent = indices(is_bottom(chain, components)[components.of_state])
    best = min(recurrent.tolist(), key=means.__getitem__)
    states = components.members_of(int(components.of_state[best]))
    quotient, graph = stage.quotient, stage.space.system.graph
    idling = quotient.collapsed.choices & graph.per_choice(mask_of(members[states], len(stage.sink))[quotient.of_state])
    taken = quotient.origin[origin[chosen[states]]]
    return loop_through(stage, idling | mask_of(taken, graph.num_choices), int(taken[0]), None)


def exact_best(stage: Stage, weights: Weights, start: Policy | None) -> ExactOptimum | Loop:
    """Policy iteration starts from `start`."""
    graph, unknown = stage.system.graph, ~stage.sink
    losses, constant, cruise = Numbers(ints(graph.num_choices), [Fraction(0)]), Fraction(0), None
    for criterion in stage.active:
        if weights.get(criterion) and criterion not in stage.means:
            losses = losses.plus(_scaled(stage.earned(criterion), -weights[criterion] * stage.criteria[criterion].sign))
    if stage.bought and (loop := _paying_loop(stage, losses)):
        return loop
    if stage.means:
        means = Means(stage.space.arena)
        own = {criterion: weights.get(criterion, Fraction(0)) for criterion in stage.means}
        constant, solution, values = means.weighted(own, Direction.MIN)
        losses = losses.plus(_scaled(by_ending(values, stage.space.ending[stage.quotient.origin], None), Fraction(1)))
        cruise = means.cruise(solution.strategy())
    table, position = list(map(rational, losses.table)), losses.position.tolist()

    def earned(choice: int) -> Rational:
        return table[position[choice]]

    assert stage.root is not None
    wanted = mask_of([stage.root], len(unknown))
    components = find_sccs(graph, graph.per_choice(unknown), wanted)
    problem = Problem(stage.system, components, wanted, unknown, mask(len(unknown)), Direction.MIN)
    policy: Ints = ints(len(unknown)) if start is None else start.position.astype(np.int32)
    value = solve_exactly(problem, policy, earned)

    def optimal_choices() -> Mask:
        among = graph.per_choice(unknown & (components.of_state >= 0))
        ties = exact_ties(stage.system, Direction.MAX, among, cache(lambda state: rational(value(state))), earned)
        return stage.quotient.collapsed.choices | mask_of(stage.quotient.origin[ties], len(stage.space.choice))

    chosen = graph.choice_start[:-1] + policy
    return ExactOptimum(stage.policy(weights, chosen, cruise), constant - value(stage.root), optimal_choices)
