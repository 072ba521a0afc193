"""From nature's strategy in a product to one on the model, whose memory is the automaton's state."""

from __future__ import annotations

import numpy as np

from ...base.arrays import Ints, indices, ints, offsets
from ...models.intervals.resolution import Resolution
from ...models.restriction import transitions_of, with_choices
from ..data import ProductData


def resolution_on(product: ProductData[object], order: Ints) -> Resolution:
    """Where the product stops at a verdict, one more value of the memory stands for "anything will do"."""
    graph, model = product.system.graph, product.model
    is_live = (product.verdict == 0) | (not product.stops_at_verdict)
    live, free = indices(is_live), np.arange(model.graph.num_states, dtype=np.int32)
    number = np.where(is_live, np.cumsum(is_live, dtype=np.int32) - 1, len(live) + product.model_state)
    kept = indices(graph.per_choice(is_live))
    transitions = transitions_of(graph, kept)[0]
    choice = np.append(product.model_choice[kept], np.arange(model.graph.num_choices, dtype=np.int32))
    choice_start = offsets(np.append(np.diff(graph.choice_start)[live], np.diff(model.graph.choice_start)))
    target = np.append(number[graph.target[transitions]], len(live) + model.graph.target)
    system = with_choices(model, choice, choice_start, lambda *_: target)
    moved = np.arange(len(target), dtype=np.int32)
    moved[: len(transitions)] += order[transitions] - transitions
    memory = np.append(product.automaton_state[live], ints(len(free), int(product.automaton_state.max()) + 1))
    return Resolution(system, moved, number[product.starts], np.append(product.model_state[live], free), memory, choice)
