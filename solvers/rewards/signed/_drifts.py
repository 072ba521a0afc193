"""Whether a scheduler can make the sum of the costs fall for ever in an end component, or must let it grow.

The graph tells where the costs have one sign. Elsewhere the least discounted cost serves as a potential. As the
discount nears 1, it gives the best choice of every state the least mean cost of the component. Its sign is proved once
all choices have a positive new cost, or some choice of every state a negative one.
"""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ....base.arrays import Floats, Ints, Mask, floats, indices, mask, mask_of
from ....base.direction import Direction
from ....base.graphs.graph import can_reach, predecessors
from ....base.graphs.mecs import MECs, find_mecs
from ....base.numerics.rounding import Bounds
from ....models.restriction import restricted
from ....models.system import System
from ...choice_rewards import SignedRewards
from ...quotient import collapse, take_any
from ...solution import Accuracy
from ..discounting import DiscountedReward
from ._potentials import LARGEST_COST, cost_bounds, in_doubles, shaped_bounds

# Each discount, and the tolerance of the costs under it.
_ATTEMPTS = ((Fraction(63, 64), 1e-7), (1 - Fraction(1, 2**14), 1e-10), (1 - Fraction(1, 2**24), 1e-13))


class Drifts(NamedTuple):
    """The masks hold whole end components."""

    falling: Mask
    # Where the least mean cost is too near 0 to show its sign.
    swinging: Mask
    # In those two kinds, the choices that do it.
    chosen: Ints
    # In the other components, it leaves each choice a positive cost, unless that belongs to a free end component.
    potential: Floats

    def choices(self, states: Mask, size: int) -> Mask:
        return mask_of(self.chosen[states], size)


def _whole(found: MECs, states: Mask) -> Mask:
    """The states of the components that hold one of these."""
    return mask_of(found.of_state[states], found.number + 1)[found.of_state] & (found.of_state >= 0)


def _decide(system: System, costs: Bounds, found: MECs, known: Drifts, discount: Fraction, tolerance: float) -> None:
    """Take the components whose sign this discount proves out of `known.swinging`."""
    members = indices(known.swinging)
    inner, origin = restricted(system, members, found.choices)
    is_free = ((costs.lower == 0) & (costs.upper == 0))[origin]
    quotient = collapse(inner, find_mecs(inner.graph, is_free))
    graph, own = quotient.system.graph, Bounds(*(side[origin[quotient.origin]] for side in costs))
    component = np.empty(graph.num_states, np.int32)
    component[quotient.of_state] = found.of_state[members]
    of_choice = np.repeat(component, np.diff(graph.choice_start))

    # Each component has its greatest refund as the unit, so that one shift suits them all.
    guess, unit = np.clip(own.upper, -LARGEST_COST, LARGEST_COST), floats(found.number, 1 / LARGEST_COST)
    np.maximum.at(unit, of_choice, -guess)
    shifted = in_doubles(np.minimum(guess / unit[of_choice], LARGEST_COST) + 1.25)
    solution = DiscountedReward(quotient.system, shifted, discount, direction=Direction.MIN)
    value = solution.bounds(np.arange(graph.num_states, dtype=np.int32), Accuracy(tolerance, 1e-100)).upper
    least = floats(found.number, np.inf)
    np.minimum.at(least, component, value)
    potential = (least[component] - value) * unit[component]

    new, chosen = shaped_bounds(quotient.system, own, potential), solution.strategy()
    may_not_grow = mask_of(of_choice[~(new.lower > 0)], found.number)[found.of_state[members]]
    may_not_fall = mask_of(component[~take_any(graph, new.upper < 0, chosen)], found.number)[found.of_state[members]]
    known.chosen[members] = origin[quotient.lifted(chosen, inner.graph, predecessors(inner.graph))]
    known.potential[members] = np.where(may_not_grow, 0.0, potential[quotient.of_state])
    known.falling[members], known.swinging[members] = ~may_not_fall, may_not_grow & may_not_fall


def drifts_in(system: System, costs: SignedRewards, found: MECs) -> Drifts:
    graph, size = system.graph, system.graph.num_states
    known = Drifts(mask(size), mask(size), graph.choice_start[:-1].copy(), floats(size))
    if not costs.losses or not (refunding := found.choices & (costs.losses.position > 0)).any():
        return known
    unpaid, reverse = find_mecs(graph, found.choices & (costs.gains.position == 0)), predecessors(graph, found.choices)
    inside = can_reach(reverse, take_any(graph, unpaid.choices & refunding, known.chosen), unpaid.choices, known.chosen)
    known.falling[:] = can_reach(reverse, inside, found.choices, known.chosen)
    known.swinging[:] = _whole(found, graph.any_choice(refunding)) & ~known.falling
    for discount, tolerance in _ATTEMPTS:
        if known.swinging.any():
            _decide(system, cost_bounds(costs), found, known, discount, tolerance)
    return known
