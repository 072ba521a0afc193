"""The optimal scheduler for a step bound, by backward induction. Its memory is the number of steps taken."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Ints, owners
from ..base.direction import Direction
from ..base.limits import require_states
from ..base.numerics.rational import rational
from ..base.supervision import checkpoint, current_limits
from ..models.restriction import transitions_of, with_choices
from ..models.scheduler import InducedSystem
from .solution import Accuracy, Values
from .stepwise import Stepwise


def _listed(values: Values, size: int, exact: bool) -> NDArray[Any]:
    entries = np.arange(size, dtype=np.int32)
    if exact:
        return np.array(list(map(rational, values.exact(entries))), object)
    return values.bounds(entries, Accuracy(1e-12, 0.0)).lower


def _best_choices(solution: Stepwise, exact: bool) -> list[Ints]:
    """Entry i has the best choice of each state when i + 1 steps are left. The last entry serves for more steps too."""
    system, graph = solution.system, solution.system.graph
    table: NDArray[Any] = system.probabilities.nearest
    if exact:
        table = np.array([rational(system.probabilities[index]) for index in range(len(table))], object)
    probability, stopped = table[system.weight], solution.stop_one.astype(np.int64).astype(table.dtype)
    owner = owners(graph.choice_start)
    value, rewards = _listed(solution.final, graph.num_states, exact), solution.rewards
    earned = _listed(rewards.amounts, rewards.size, exact)[rewards.position] if rewards else 0
    best, choices = np.maximum if solution.direction is Direction.MAX else np.minimum, list[Ints]()
    for done in range(solution.steps):
        checkpoint("building the scheduler", done, solution.steps)
        expected = earned + np.add.reduceat(probability * value[graph.target], graph.transition_start[:-1])
        optimum = best.reduceat(expected, graph.choice_start[:-1])
        optimal = np.flatnonzero(expected == optimum[owner]).astype(np.int32)
        choices.append(optimal[np.searchsorted(optimal, graph.choice_start[:-1])])
        value, before = np.where(solution.active, optimum, stopped), value
        if np.array_equal(value, before):
            break
    return choices


def induced_by_steps(solution: Stepwise, initial: Ints, exact: bool) -> InducedSystem:
    """Once the bound has passed, the memory stays at the bound and any choice will do."""
    model, graph, steps = solution.system, solution.system.graph, solution.steps
    require_states(steps, current_limits(), "the scheduler")
    best, layers, chosen, size = _best_choices(solution, exact), [np.unique(initial)], [], 0
    for taken in range(steps):
        size += len(layers[-1])
        checkpoint("building the scheduler", size)
        require_states(size, current_limits(), "the scheduler")
        chosen.append(best[min(steps - taken, len(best)) - 1][layers[-1]])
        layers.append(np.unique(graph.target[transitions_of(graph, chosen[-1])[0]]))
    layers[-1] = np.arange(graph.num_states, dtype=np.int32)
    state, choice = np.concatenate(layers), np.concatenate([*chosen, graph.choice_start[:-1]])
    memory = np.repeat(np.arange(steps + 1, dtype=np.int32), [len(layer) for layer in layers])
    keys = memory.astype(np.int64) * graph.num_states + state

    def retarget(target: Ints, sizes: Ints) -> Ints:
        following = np.repeat(np.minimum(memory + 1, steps).astype(np.int64), sizes)
        return np.searchsorted(keys, following * graph.num_states + target).astype(np.int32)

    starts = np.searchsorted(layers[0], initial).astype(np.int32)
    return InducedSystem(with_choices(model, choice, None, retarget), starts, state, memory, choice)
