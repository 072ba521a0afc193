"""How value flows through a block: breadth first, backwards from the best exits.

That gives an order in which one sweep carries value far, and a first policy for the states that it has not reached.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...base.arrays import Ints, ints
from ...base.graphs.graph import predecessors
from ..equations import UPPER, outer_side
from .block import CHOICES, Block, cost_of, graph_of, is_unbounded
from .distances import distances_to
from .policies import choose_nearest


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
    choose_nearest(block, distance, policy, cost_of(block))
    states, side = graph.num_states, 1 - outer_side(block.sign)
    value = block.value[: 2 * states].reshape(-1, 2)
    policy, bounds = np.where(value[:, side] == block.exits[side], policy, block.policy[:states])[order], value[order]
    reorder(order)
    value[:], block.policy[:states] = bounds, policy
    return order
