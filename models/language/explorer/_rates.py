"""A continuous-time chain from the commands of its states, which the search has listed as choices with rates."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....base.arrays import Ints, ints, trimmed
from ....base.graphs.graph import Graph
from ....base.kernels.kernel import kernel
from ...building.number_pool import NumberPool
from ...building.rates import embedded
from ...data import ModelData
from ...system import System
from ..rewards import ProgramRewards, RatedCommands
from ._probability_terms import SUM, Terms, TermValues, intern_term, with_more_room


@kernel
def _add_up_rates(
    commands: Graph, rate: Ints, terms: Terms, merged: Graph, total: Ints, place: Ints, last: Ints, done: int
) -> int:
    """Returns the first state that is not done, for want of room for terms. `place` is where each transition went."""
    for state in range(done, commands.num_states):
        first = written = merged.transition_start[state]
        begin = commands.transition_start[commands.choice_start[state]]
        for transition in range(begin, commands.transition_start[commands.choice_start[state + 1]]):
            successor = commands.target[transition]
            at = last[successor]
            if first <= at < written and merged.target[at] == successor:
                total[at] = intern_term(terms, SUM, total[at], rate[transition])
            else:
                at = last[successor] = written
                merged.target[at], total[at] = successor, rate[transition]
                written += 1
            place[transition] = at
        if terms.signal[0]:
            return state
        merged.transition_start[state + 1] = written
    return commands.num_states


def continuous_time_chain(data: ModelData, terms: Terms, values: TermValues) -> ModelData:
    """`data` has a choice for each enabled command, with rates in place of probabilities."""
    commands, states = data.system.graph, data.num_states
    size, done = commands.num_transitions, 0
    graph = Graph(states, np.arange(states + 1, dtype=np.int32), ints(states + 1), ints(size))
    total, place, last = ints(size), ints(size), ints(states)
    while (done := _add_up_rates(commands, data.system.weight, terms, graph, total, place, last, done)) < states:
        terms = with_more_room(terms)
        terms.signal[0] = 0
    values.evaluate_new(terms)
    graph = graph._replace(target=trimmed(graph.target, graph.transition_start[-1]))
    rates, pool = values.table(), NumberPool()
    weight = pool.add_fractions(rates[term] for term in range(len(rates)))[total[: graph.num_transitions]]
    probabilities, exit_rates = embedded(
        graph.transition_start, weight, pool.table(), lambda state: f"state {data.describe(state)}"
    )
    assert data.action is not None
    rated = RatedCommands(data.system, data.action, place)
    return replace(
        data,
        system=System(graph, weight, probabilities),
        exit_rates=exit_rates,
        actions=(),
        action=None,
        rewards=tuple(
            rewards.in_continuous_time(rated) for rewards in data.rewards if isinstance(rewards, ProgramRewards)
        ),
    )
