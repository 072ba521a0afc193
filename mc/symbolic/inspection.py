"""What a result of the symbolic engine can tell of single states and paths."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from ...base.arrays import floats
from ...base.direction import Direction
from ...diagrams.diagram import Diagram
from ...diagrams.leaves import looked_up
from ...logic.expressions.tree import (
    Accumulation,
    Expression,
    Literal,
    Measure,
    Probability,
    Quantified,
    Reward,
    TimedPath,
)
from ...models.symbolic.fixpoints import can_reach, on_fair_paths, reachable, recurring
from ...models.symbolic.paths import lasso, one_of, shortest_path
from ...models.symbolic.system import Choices, SymbolicSystem
from ...solvers.quantities import precise_bounds
from ..properties.requirements import direction_of
from ..result import Witness, shortened_lasso
from ._rewards import earned_by_steps, reward_until, reward_within
from .evaluation import SymbolicEvaluation, formula_of
from .fairness import fairly
from .probabilities import Until, product_for
from .product import Product
from .values import Classified


def _accepted_path(product: Product, starts: Diagram, is_recurrent: bool, is_fair: bool = False) -> Witness | None:
    """With `is_recurrent`, its cycle lies where acceptance is almost sure."""
    system, entered = product.system, starts & product.entry
    for avoided, visited in product.clauses():
        if is_recurrent:
            marks = [[each] * len(system.moves) for each in (avoided, *visited)]
            search = partial(recurring, system, avoided=marks[0], visited=marks[1:])
            region, choices = search(fairly(product.model, system, system.states, search) if is_fair else system.states)
        else:
            region, choices = on_fair_paths(system, system.states, avoided, visited), system.all_choices
        if leading := can_reach(system, region, system.states) & entered:
            way = shortest_path(system, one_of(system, leading), region, system.states, system.all_choices)
            assert way
            prefix, cycle = lasso(system, way.pop(), region, choices, visited)
            texts = list(map(system.encoding.describe, [*way, *prefix, *cycle]))
            names = list(dict.fromkeys(texts))
            return shortened_lasso(list(map(names.index, texts)), len(way + prefix), names.__getitem__)
    return None


def witness(node: Expression, evaluation: SymbolicEvaluation) -> Witness | None:
    """For an E that holds, an A that fails, or a probability that is not 1 under every scheduler."""
    model = evaluation.model
    if isinstance(node, Quantified):
        failing = model.initial.without(evaluation.truth(node, model.initial))
        if bool(failing) == (node.quantifier == "E"):
            return None
        return _accepted_path(evaluation.search(node), failing or model.initial, False)
    if not isinstance(node, Probability) or isinstance(node.path, TimedPath) or not isinstance(node.threshold, Literal):
        return None
    if (node.comparison, node.threshold.value) != (">=", 1) or (model.system.has_choices and node.direction == "max"):
        return None
    product = product_for(
        model.system, formula_of(node.path), evaluation.atoms(node.path), Direction.MIN, evaluation.work
    )
    return _accepted_path(product, model.initial, True, evaluation.work.settings.fair and model.system.has_choices)


def _doubles(values: Classified, among: Diagram, precision: float) -> Diagram:
    positions = values.positions(among)
    table, (lower, upper) = floats(int(positions.max()) + 1), precise_bounds(values.quantity, positions, precision)
    table[positions] = np.where(np.isinf(upper), lower, (lower + upper) / 2)
    return looked_up(values.classes & among, table) & among


def _best_choices(
    system: SymbolicSystem,
    onward: Diagram,
    earned: Sequence[Diagram],
    among: Diagram,
    direction: Direction,
    precision: float,
) -> Choices:
    """To the precision, if `onward` has the values of the successors."""
    numbers, signed = system.numbers, []
    for position, move in enumerate(system.moves):
        value = move.matrix().converted(numbers, float).dot(onward, system.encoding) & among
        value = value + numbers.doubles(earned[position]) if earned else value
        signed.append((move.enabled & among).select(value * direction.sign, -np.inf))
    best = reduce(
        Diagram.maximum, (each.max(move.choice_bits) for move, each in zip(system.moves, signed, strict=True))
    )
    good_enough = best * (1 - direction.sign * precision)
    return [
        (move.enabled & among).without(each.less(good_enough)) for move, each in zip(system.moves, signed, strict=True)
    ]


def _first_action(
    evaluation: SymbolicEvaluation, system: SymbolicSystem, start: Diagram, goal: Diagram, best: Choices
) -> str:
    """Where several choices are best, one that gets closer to the goal, if any does."""
    way = shortest_path(system, start, goal, system.states, best) if goal else None
    following = way[1] if way and len(way) > 1 else system.states
    for move, own in zip(system.moves, best, strict=True):
        chosen = move.relation.preimage(following, move.changed) & own & start
        for position, total in move.totals.items():
            if chosen & total():
                return "" if position < 0 else evaluation.model.program.synchronisations[position].name
    raise AssertionError("every state has a choice")


def _for_probability(until: Until, state: Diagram, evaluation: SymbolicEvaluation) -> str:
    system, start, precision = until.system, until.entered(state), evaluation.work.settings.precision / 100
    is_bounded = until.steps is not None
    among = start if is_bounded else reachable(system, start, until.waiting) | start
    later, needed = (
        replace(until, steps=max(until.steps - 1, 0)) if until.steps else until,
        among | system.successors(among),
    )
    onward = _doubles(later.of_nodes(needed), needed, precision)
    best = _best_choices(system, onward, (), among, until.direction.opposite_if(until.complement), 10 * precision)
    wants_goal = until.direction is Direction.MAX and not is_bounded
    return _first_action(evaluation, system, start, until.goal * wants_goal, best)


def _for_reward(node: Reward, state: Diagram, evaluation: SymbolicEvaluation) -> str:
    model, structure, work = evaluation.model, evaluation.structure(node), evaluation.work
    system, direction, precision = model.system, direction_of(node, model), work.settings.precision / 100
    if isinstance(node.path, Accumulation):
        assert isinstance(node.path.window.high, Literal)
        among, goal, needed = state, system.nothing, system.successors(state)
        values = reward_within(model, structure, max(int(node.path.window.high.value) - 1, 0), direction, needed, work)
    else:
        goal = evaluation.goal(node)
        among = reachable(system, state, system.states.without(goal)) | state
        values = reward_until(model, structure, goal, direction, needed := among | system.successors(among), work)
    earned = earned_by_steps(model, structure)
    best = _best_choices(system, _doubles(values, needed, precision), earned, among, direction, 10 * precision)
    return _first_action(evaluation, system, state, goal * (direction is Direction.MIN), best)


def best_action(node: Measure, state: Diagram, evaluation: SymbolicEvaluation) -> str:
    """In an MDP."""
    if isinstance(node, Reward):
        return _for_reward(node, state, evaluation)
    until = evaluation.probability(node)
    assert isinstance(until, Until)
    return _for_probability(until, state, evaluation)
