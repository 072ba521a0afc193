"""The bisimulation quotient of a whole symbolic model, as an ordinary model."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...base.errors import InputError, unknown_name
from ...base.graphs.graph import Graph
from ...base.limits import exceeded
from ...base.supervision import current_limits
from ...diagrams.diagram import Diagram
from ...diagrams.leaves import values_in
from ..building.number_pool import NumberPool
from ..building.rates import listed_exit_rates
from ..data import ListedRewards, ModelData, Numbers
from ..kind import ModelKind
from ..language.program import Program
from ..loading import Blueprint
from ..model import AnyModel, model_of
from .bisimulation import Refinement
from .model import SymbolicModel, symbolic_model
from .piece import FIRST, Piece, tabled


class Quotient(NamedTuple):
    data: ModelData
    classes: Diagram  # The state of `data` for each reachable state.


def quotient_of(model: SymbolicModel, labels: Mapping[str, Diagram], rewarded: Collection[int] = ()) -> Quotient:
    """It has these labels, and the reward structures at these positions. The others keep only their names."""
    system, numbers, limit = model.system, model.system.numbers, current_limits().states
    structures = [model.program.rewards[position] for position in rewarded]
    of_states = list(map(model.state_rewards, structures))
    piece = Piece(
        system, system.states, system.nothing, [model.choice_rewards(each, system.states) for each in structures]
    )
    refinement = Refinement(piece, [*labels.values(), *of_states])
    if (reduced := refinement.quotient(limit + FIRST)) is None:
        raise exceeded("states", f"the quotient has more than {limit:,} states")
    size, choice_start, transition_start, target = reduced.system.graph
    graph = Graph(
        size - FIRST, *(array[FIRST:] - np.int32(FIRST) for array in (choice_start, transition_start, target))
    )
    totals, *columns = refinement.by_block(refinement.totals, *labels.values(), *of_states).T
    rewards = [ListedRewards(structure.name) for structure in model.program.rewards]
    for position, states, (choices, table) in zip(rewarded, columns[len(labels) :], reduced.rewards, strict=True):
        transitions = Numbers(choices[FIRST:], table).repeated(graph.transition_start)
        rewards[position] = rewards[position]._replace(states=tabled(numbers, states), transitions=transitions)
    classes, exit_rates = refinement.blocks - FIRST, None
    if model.kind is ModelKind.CTMC:
        pool, (entry, rates) = NumberPool(), tabled(numbers, totals)
        exit_rates = listed_exit_rates(pool.add_fractions(rates)[entry], pool.table())
    data = ModelData(
        kind=model.kind,
        system=replace(reduced.system, graph=graph, weight=reduced.system.weight[FIRST:]),
        initial=values_in(classes, model.initial),
        labels={name: column > 0 for name, column in zip(labels, columns, strict=False)},
        rewards=tuple(rewards),
        exit_rates=exit_rates,
    )
    return Quotient(data, classes)


def quotient_model(blueprint: Blueprint, kept: Collection[str]) -> AnyModel:
    """With the labels and reward structures of these names, or with all if none is given."""
    if not isinstance(program := blueprint.origin, Program):
        raise InputError("the quotient is found on decision diagrams, so it needs a PRISM or JANI file")
    blueprint.require_probabilities("the quotient")
    names = [*program.labels, "deadlock", *filter(None, blueprint.reward_names)]
    for name in set(kept).difference(names):
        raise unknown_name("label or reward structure", name, names)
    model = symbolic_model(program)
    labels = {name: model.label(name) for name in (*program.labels, "deadlock") if name in kept or not kept}
    rewarded = [position for position, name in enumerate(blueprint.reward_names) if name in kept or not kept]
    data = quotient_of(model, labels, rewarded).data
    return model_of(replace(data, rewards=tuple(data.rewards[position] for position in rewarded)))
