"""The optimal scheduler for a step bound, by backward induction. Its memory is the number of steps taken."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Floats, Ints, floats, ints, offsets, owners, spans
from ..base.direction import Direction
from ..base.limits import require_states
from ..base.numerics.rational import rational
from ..base.supervision import checkpoint, current_limits
from ..models.data import ModelData
from ..models.intervals.resolution import Resolution, resolved
from ..models.restriction import transitions_of, with_choices
from ..models.schedulers.control_tables import Moves, controller_of, without_labels
from ..models.schedulers.controller import Controller
from ..models.schedulers.induced import InducedSystem
from ..models.system import System
from .nature.replies import Preferences, comparable, nature_of
from .solution import Accuracy, Values
from .stepwise import Steps


def _listed(values: Values, size: int, exact: bool) -> NDArray[Any]:
    entries = np.arange(size, dtype=np.int32)
    if exact:
        return np.array(list(map(rational, values.exact(entries))), object)
    return values.bounds(entries, Accuracy(1e-12, 0.0)).lower


def _shares(system: System, exact: bool) -> tuple[NDArray[Any], Floats]:
    """The probability of each transition as the values are, and as a float."""
    table, nearest = system.probabilities, system.probabilities.nearest[system.weight]
    if not exact:
        return nearest, nearest
    return np.array([rational(table[index]) for index in range(len(table))], object)[system.weight], nearest


class _Step(NamedTuple):
    """The best choice of each state, and with intervals nature's order."""

    choices: Ints
    order: Ints


def _replies(solution: Steps, exact: bool) -> Callable[[NDArray[Any]], tuple[NDArray[Any], Floats, Ints]]:
    """From what each transition is worth, the two forms of `_shares`, and nature's order."""
    system = solution.system
    if not (nature := nature_of(system, solution.direction)):
        fixed = *_shares(system, exact), ints(0)
        return lambda _: fixed
    preferences = Preferences(system, nature)

    def reply(worth: NDArray[Any]) -> tuple[NDArray[Any], Floats, Ints]:
        probability = nearest = preferences.reply(comparable(worth))
        if exact:
            (ordinary, kept), probability = resolved(system, preferences.order), np.zeros(len(worth), object)
            probability[kept] = _shares(ordinary, True)[0]
        return probability, nearest, preferences.order

    return reply


def _induction(solution: Steps, exact: bool) -> Iterator[_Step]:
    """Entry i is for when i + 1 steps are left. The last entry serves for more steps too.

    Of several best choices, it has the one after which a path is active for the fewest steps.
    """
    graph, reply = solution.system.graph, _replies(solution, exact)
    owner, steps = owners(graph.choice_start), floats(graph.num_states)
    value, rewards = _listed(solution.final, graph.num_states, exact), solution.rewards
    stopped = solution.stop_one.astype(np.int64).astype(value.dtype)
    earned = _listed(rewards.amounts, rewards.size, exact)[rewards.position] if rewards else 0
    earned, paid = (0, earned) if rewards and rewards.is_by_transition(solution.system) else (earned, 0)
    discount = rational(solution.discount) if exact else float(solution.discount)
    best = np.maximum if solution.direction is Direction.MAX else np.minimum
    for done in range(solution.steps):
        checkpoint("building the scheduler", done, solution.steps)
        worth = (value * discount)[graph.target] + paid
        probability, nearest, order = reply(worth)
        expected = earned + np.add.reduceat(probability * worth, graph.transition_start[:-1])
        optimum = best.reduceat(expected, graph.choice_start[:-1])
        is_optimal = expected == optimum[owner]
        if not solution.active.all():
            later = np.add.reduceat(nearest * steps[graph.target], graph.transition_start[:-1])
            least = np.minimum.reduceat(np.where(is_optimal, later, np.inf), graph.choice_start[:-1])
            is_optimal &= later == least[owner]
            steps = np.where(solution.active, least + 1, 0.0)
        optimal = np.flatnonzero(is_optimal).astype(np.int32)
        yield _Step(optimal[np.searchsorted(optimal, graph.choice_start[:-1])], order)
        value, before = np.where(solution.active, optimum, stopped), value
        if np.array_equal(value, before):
            break


def _best_choices(solution: Steps, exact: bool) -> list[Ints]:
    return [step.choices for step in _induction(solution, exact)]


def _unrolled(solution: Steps, initial: Ints, choices_of: Callable[[int, Ints], Ints]) -> InducedSystem:
    """`choices_of` gives those of some states after so many steps. The memory stops at the bound."""
    model, graph, steps = solution.system, solution.system.graph, solution.steps
    layers, chosen, size = [np.unique(initial)], [], 0
    for taken in range(steps):
        size += len(layers[-1])
        checkpoint("building the scheduler", size)
        require_states(size, current_limits(), "the scheduler")
        chosen.append(choices_of(taken, layers[-1]))
        layers.append(np.unique(graph.target[transitions_of(graph, chosen[-1])[0]]))
    layers[-1] = np.arange(graph.num_states, dtype=np.int32)
    chosen.append(choices_of(steps, layers[-1]))
    state, choice = np.concatenate(layers), np.concatenate(chosen)
    memory, taken_by = (owners(offsets(np.array(list(map(len, each))))) for each in (layers, chosen))
    keys = memory.astype(np.int64) * graph.num_states + state

    def retarget(target: Ints, sizes: Ints) -> Ints:
        following = np.repeat(np.minimum(taken_by + 1, steps).astype(np.int64), sizes)
        return np.searchsorted(keys, following * graph.num_states + target).astype(np.int32)

    starts = np.searchsorted(layers[0], initial).astype(np.int32)
    choice_start = None if len(choice) == len(state) else offsets(np.diff(graph.choice_start)[state])
    return InducedSystem(with_choices(model, choice, choice_start, retarget), starts, state, memory, choice)


def induced_by_steps(solution: Steps, initial: Ints, exact: bool) -> InducedSystem:
    """Once the bound has passed, any choice will do."""
    require_states(solution.steps, current_limits(), "the scheduler")
    best = [solution.system.graph.choice_start[:-1], *_best_choices(solution, exact)]
    return _unrolled(solution, initial, lambda taken, states: best[min(solution.steps - taken, len(best) - 1)][states])


def resolution_by_steps(solution: Steps, initial: Ints, exact: bool) -> Resolution:
    require_states(solution.steps, current_limits(), "the worst case")
    graph, moves = solution.system.graph, list[Ints]()
    orders = [
        np.arange(graph.num_transitions, dtype=np.int32),
        *(step.order.copy() for step in _induction(solution, exact)),
    ]

    def all_choices(taken: int, states: Ints) -> Ints:
        choices = spans(graph.choice_start[states], graph.choice_start[states + 1])
        transitions = transitions_of(graph, choices)[0]
        moves.append(orders[min(solution.steps - taken, len(orders) - 1)][transitions] - transitions)
        return choices

    system, starts, state, memory, choice, _ = _unrolled(solution, initial, all_choices)
    order = np.arange(system.graph.num_transitions, dtype=np.int32) + np.concatenate(moves)
    return Resolution(system, order, starts, state, memory, choice)


def controller_by_steps(data: ModelData, solution: Steps, exact: bool) -> Controller:
    size, steps = data.num_states, solution.steps
    require_states(size * (steps + 1), current_limits(), "the controller")
    best = _best_choices(solution, exact)
    chosen = [best[min(steps - taken, len(best)) - 1] for taken in range(steps)]
    choice = np.concatenate([*chosen, data.system.graph.choice_start[:-1]])
    memory, state = np.divmod(np.arange(len(choice), dtype=np.int32), np.int32(size))
    following = np.array([*range(1, steps + 1), steps, 0], np.int32)
    return controller_of(data, without_labels(data, following, steps + 1), Moves(state, memory, choice, memory))
