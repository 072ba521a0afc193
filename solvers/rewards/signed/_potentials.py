"""Costs of both signs, made non-negative by a potential (Ng, Harada and Russell, ICML 1999).

A *potential* is a number for each state that is 0 at the goal. Let each choice cost more by the potential of its state,
and less by the mean of those of its successors. Then every scheduler that reaches the goal pays more by the potential
of its start, so the best ones stay the best. The greatest expected sum of the *refunds*, which are the negative costs,
is a potential that leaves no cost negative.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ....base.arrays import Floats, Ints, Mask, indices, ints, mask, mask_of, owners
from ....base.direction import Direction
from ....base.graphs.graph import Graph, can_reach, predecessors, sources
from ....base.graphs.mecs import MECs
from ....base.graphs.sccs import find_sccs
from ....base.numerics.rounding import FLOOR, ROUNDOFF, Bounds, enclose
from ....base.supervision import checkpoint
from ....models.data import Numbers
from ....models.rewards import negated, positive_part
from ....models.system import System
from ...choice_rewards import ChoiceRewards, Listed, SignedRewards
from ...quotient import collapse
from ...solution import Accuracy, Relabelled, Values
from ..expected import ExpectedReward
from .differences import Difference

# The tolerance of a potential in doubles, and what each move adds to it, as a share of the greatest refund. That margin
# must cover the error.
_ATTEMPTS = ((1e-7, 1 / 64), (1e-12, 1.0))
LARGEST_COST = 1e100


class Shaped(NamedTuple):
    costs: ChoiceRewards
    potential: Values


class _Doubles(NamedTuple):
    """Numbers that doubles hold exactly."""

    numbers: Floats

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        return Bounds(self.numbers[states], self.numbers[states])

    def exact(self, states: Ints) -> Sequence[Fraction]:
        return list(map(Fraction, self.numbers[states].tolist()))


def in_doubles(amounts: Floats) -> ChoiceRewards:
    """From a positive reward for each choice."""
    return ChoiceRewards(
        np.arange(1, len(amounts) + 1, dtype=np.int32), len(amounts) + 1, _Doubles(np.append(0.0, amounts))
    )


def cost_bounds(costs: SignedRewards) -> Bounds:
    """By choice."""
    if costs.net:
        return Bounds(*(side[costs.net.position] for side in enclose(costs.net.table)))
    assert costs.losses
    plus, minus = (Relabelled(part.amounts, part.position) for part in (costs.gains, costs.losses))
    return Difference(plus, minus, 0).bounds(np.arange(len(plus.image), dtype=np.int32), Accuracy(1e-13, 0.0))


def _exact_costs(system: System, costs: Numbers, potential: Values, choices: Ints) -> list[Fraction]:
    graph, found = system.graph, []
    height = [Fraction(each) for each in potential.exact(np.arange(graph.num_states, dtype=np.int32))]
    for choice, state in zip(choices.tolist(), owners(graph.choice_start)[choices].tolist(), strict=True):
        checkpoint()
        ahead = sum(share * height[target] for target, share in system.distribution(choice))
        found.append(costs.table[costs.position[choice]] + height[state] - ahead)
    return found


class _Amounts(NamedTuple):
    """Entry i + 1 is the new cost of `choices[i]`."""

    system: System
    costs: Numbers
    potential: Values
    choices: Ints
    known: Bounds  # By choice.

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        return Bounds(*(np.append(0.0, side[self.choices])[states] for side in self.known))

    def exact(self, states: Ints) -> Sequence[Fraction]:
        listed = [Fraction(0), *_exact_costs(self.system, self.costs, self.potential, self.choices)]
        return [listed[entry] for entry in states.tolist()]


def _means(system: System, of_transitions: Floats) -> Floats:
    terms = system.probabilities.nearest[system.weight] * of_transitions
    return np.add.reduceat(terms, system.graph.transition_start[:-1])


def shaped_bounds(system: System, costs: Bounds, potential: Floats) -> Bounds:
    """The new cost of each choice. One along which the potential is constant keeps its cost, without an error."""
    graph, (lower, upper) = system.graph, costs
    with np.errstate(all="ignore"):
        drop = potential[sources(graph)] - potential[graph.target]
        moves = np.logical_or.reduceat(drop != 0, graph.transition_start[:-1])
        # The floor stands in for a probability that has underflowed.
        size = _means(system, np.abs(drop)) + np.maximum(-lower, upper) + FLOOR * (1 + np.abs(drop).max()) / ROUNDOFF
        mean, error = _means(system, drop), np.where(moves, (np.diff(graph.transition_start) + 6) * ROUNDOFF * size, 0)
        return Bounds(lower + mean - error, upper + mean + error)


def _verified(system: System, costs: SignedRewards, potential: Floats) -> Shaped | None:
    """None unless doubles show that each new cost is positive or exactly 0."""
    assert costs.net
    known = shaped_bounds(system, cost_bounds(costs), potential)
    is_free = (known.lower == 0) & (known.upper == 0)
    if not (is_free | (known.lower > 0)).all():
        return None
    paying, position = indices(~is_free), ints(len(is_free))
    position[paying] = np.arange(1, len(paying) + 1, dtype=np.int32)
    amounts = _Amounts(system, costs.net, _Doubles(potential), paying, known)
    return Shaped(ChoiceRewards(position, len(paying) + 1, amounts), amounts.potential)


def _stays_in(graph: Graph, group: Ints) -> Mask:
    """The choices that cannot leave the group of their state."""
    return np.logical_and.reduceat(group[sources(graph)] == group[graph.target], graph.transition_start[:-1])


def _levels(graph: Graph, refunding: Mask, components: MECs, active: Mask) -> MECs:
    """Sets of states that can share one potential: an SCC that each refund may leave, or else an end component.

    A scheduler may stay in an SCC for ages, and a margin for each of those steps would dwarf the values.
    """
    scc = find_sccs(graph, graph.per_choice(active), active).of_state
    is_split = mask_of(scc[graph.any_choice(refunding & _stays_in(graph, scc))], graph.num_states + 1)[scc]
    group = np.where(is_split, components.of_state, scc + components.number)
    shares = active & (group >= 0)
    distinct, number = np.unique(group[shares], return_inverse=True)
    level = ints(graph.num_states, -1)
    level[shares] = number
    return MECs(len(distinct), level, _stays_in(graph, level) & graph.per_choice(shares))


def shaped(system: System, costs: SignedRewards, components: MECs, first: Floats) -> Shaped:
    """Costs that are not negative, and the potential that makes them so.

    Every state must be able to reach the goal, which earns nothing and has no way out. `components` are the maximal
    end components outside the goal, in which the potential `first` leaves no refund.
    """
    assert costs.net
    graph, before = system.graph, cost_bounds(costs)
    lower = shaped_bounds(system, before, first).lower
    refunding = ~(lower >= 0) & ~components.choices
    active = can_reach(predecessors(graph), graph.any_choice(refunding), mask(graph.num_choices, True))
    quotient = collapse(system, _levels(graph, refunding, components, active))
    level, done = quotient.of_state, quotient.image(~active)

    def greatest(amounts: ChoiceRewards) -> ExpectedReward:
        return ExpectedReward(quotient.system, amounts.select(quotient.origin), done, direction=Direction.MAX)

    if max(-before.lower.min(), before.upper.max()) < LARGEST_COST:
        refund, unit = np.maximum(-lower, 0.0), max(-lower.min(), -before.lower.min())
        leaving = _means(system, (level[sources(graph)] != level[graph.target]).astype(np.float64))
        for tolerance, margin in _ATTEMPTS:
            # Twice the refund leaves a new cost that is not much smaller than the terms of its sum.
            solution = greatest(in_doubles(2 * refund + margin * unit * leaving + FLOOR))
            if found := _verified(system, costs, first + solution.bounds(level, Accuracy(tolerance, 1e-100)).upper):
                return found

    choices, states = (np.arange(size, dtype=np.int32) for size in (graph.num_choices, graph.num_states))
    between = Numbers(choices, _exact_costs(system, costs.net, _Doubles(first), choices))
    second = greatest(ChoiceRewards.of(positive_part(negated(between)))).exact(level)
    heights = [Fraction(one) + Fraction(other) for one, other in zip(first.tolist(), second, strict=True)]
    potential = Listed(Numbers(states, heights))
    return Shaped(ChoiceRewards.of(Numbers(choices, _exact_costs(system, costs.net, potential, choices))), potential)
