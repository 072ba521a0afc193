"""From an optimal strategy in the product to a scheduler for the model.

The memory is the automaton's state and a phase. In an accepting component, phase i makes for a choice that can see
the i-th required set, and taking that choice starts the next phase. Once the automaton has its verdict, one more
value of the memory stands for "anything will do". A guess of the automaton is just an update of the memory.
"""

from __future__ import annotations

import numpy as np

from ...base.arrays import Ints, indices, ints, mask
from ...base.graphs.graph import can_reach, predecessors
from ...base.supervision import checkpoint
from ...models.restriction import transitions_of, with_choices
from ...models.scheduler import InducedSystem, reached_part
from ...products.data import ProductData
from ...solvers.quotient import take_any
from .reduction import Reduction


def _phases(reduction: Reduction, phase_count: int) -> list[tuple[Ints, Ints]]:
    """For each phase, the choice of each product state and the phase that follows it."""
    product, strategy = reduction.product, reduction.reachability.strategy()
    reverse = predecessors(product.system.graph)
    phases = [(strategy.copy(), ints(len(strategy))) for _ in range(phase_count)]
    for region in reduction.regions:
        for phase, (chosen, following) in enumerate(phases):
            checkpoint("building the scheduler")
            take_any(product.system.graph, region.choices, chosen)
            if phase < len(region.required):
                arrived = take_any(product.system.graph, product.marked(region.required[phase], region.choices), chosen)
                can_reach(reverse, arrived, region.choices, chosen)
                following[region.states] = phase
                following[arrived] = (phase + 1) % len(region.required)
    return phases


def _all_pairs(product: ProductData[object], phases: list[tuple[Ints, Ints]]) -> InducedSystem:
    """A state for each phase and product state, and after those one for each model state once the verdict is in."""
    graph, size, settled = product.system.graph, product.system.graph.num_states, product.verdict != 0
    model, first_settled = product.model, len(phases) * size

    def pair(states: Ints, phase: Ints | int) -> Ints:
        return np.where(settled[states], first_settled + product.model_state[states], phase * size + states)

    live, targets, choices = indices(~settled), [], []
    for chosen, following in phases:
        transitions, sizes = transitions_of(graph, chosen[live])
        targets.append(pair(graph.target[transitions], np.repeat(following[live], sizes)))
        choices.append(product.model_choice[chosen[live]])
    choices.append(model.graph.choice_start[:-1])
    # The states that have a verdict are never entered, so they are left out of the numbering.
    kept = np.concatenate([~settled] * len(phases) + [mask(model.graph.num_states, True)])
    number, choice, known = np.cumsum(kept, dtype=np.int32) - 1, np.concatenate(choices), np.concatenate(targets)
    system = with_choices(
        model, choice, None, lambda old, _: number[np.concatenate([known, first_settled + old[len(known) :]])]
    )
    state = np.concatenate(
        [product.model_state[live]] * len(phases) + [np.arange(model.graph.num_states, dtype=np.int32)]
    )
    memories = [product.automaton_state[live] * len(phases) + phase for phase in range(len(phases))]
    memory = np.concatenate(
        [*memories, ints(model.graph.num_states, (product.automaton_state.max() + 1) * len(phases))]
    )
    return InducedSystem(system, number[pair(product.starts, 0)], state, memory, choice)


def induced_system(reduction: Reduction) -> InducedSystem:
    """The chain under a scheduler that achieves what the reduction was last solved for."""
    phase_count = max([1, *(len(region.required) for region in reduction.regions)])
    return reached_part(_all_pairs(reduction.product, _phases(reduction, phase_count)))
