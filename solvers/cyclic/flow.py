"""How value flows through a block: breadth first, backwards from the best exits.

That gives an order in which one sweep carries value far, and a first policy for the states that it has not reached.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...base.arrays import Ints, ints
from ...base.graphs.graph import predecessors
from ...base.kernels.kernel import assuming, kernel
from ..equations import UPPER, outer_side
from ._distances import distances_to
from .block import CHOICES, STATES, Block, assume_block, cost_of, graph_of, is_unbounded


@assuming(assume_block)
@kernel
def _choose_nearest(block: Block, distance: Ints, policy: Ints, budget: int) -> int:
    for state in range(block.counts[STATES]):
        least = 1e300
        for choice in range(block.choice_start[state], block.choice_start[state + 1]):
            drift = 0.0
            for transition in range(block.transition_start[choice], block.transition_start[choice + 1]):
                drift += block.probability[transition] * (distance[block.target[transition]] - distance[state])
            if drift < least:
                least, policy[state] = drift, choice - block.choice_start[state]
    return 0


def put_in_flow_order(block: Block, reorder: Callable[[Ints], None]) -> Ints:
    """Order the states by their distance from the best exits, and return their old numbers. Bounds are kept.

    Where iteration has learnt nothing yet, the policy takes the choice that shortens that distance most.
    """
    graph, choices = graph_of(block), block.counts[CHOICES]
    gain, leaving = block.gain[1 : 2 * choices : 2], block.leaving[:choices]
    if block.is_stochastic and is_unbounded(block):
        merit = leaving
    else:
        merit = gain if block.sign > 0 else block.exits[UPPER] * leaving - gain
    is_best = np.asarray(merit >= min(merit.max(), merit.max() / 2))
    distance, order = distances_to(predecessors(graph), graph.any_choice(is_best))
    policy = ints(graph.num_states)
    _choose_nearest(block, distance, policy, cost_of(block))
    states, side = graph.num_states, 1 - outer_side(block.sign)
    value = block.value[: 2 * states].reshape(-1, 2)
    policy, bounds = np.where(value[:, side] == block.exits[side], policy, block.policy[:states])[order], value[order]
    reorder(order)
    value[:], block.policy[:states] = bounds, policy
    return order
