"""The product with a nondeterministic automaton, whose guesses become choices.

Its greatest probability of acceptance is at most that of the automaton's language, and equals it on every model if the
automaton is good for MDPs (Hahn, Perez, Schewe, Somenzi, Trivedi and Wojtczak, TACAS 2020).
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..automata.acceptance import bits
from ..automata.graph import AutomatonGraph, merged
from ..automata.translation.deterministic_table import edge_arrays
from ..base.arrays import Ints, Mask, ints, spans
from ..base.graphs.graph import Graph
from ..base.kernels.kernel import kernel
from ..models.derived import ADDED
from ..models.system import System
from .data import ProductData
from .letters import Lettering
from .pairs import (
    Pairs,
    Rows,
    add_self_loop,
    add_transition,
    begin_state,
    end_choice,
    end_state,
    explore_pairs,
    pair_number,
)


class EdgeTable(NamedTuple):
    """`first` and `number` are by `state * letters + letter`. A negative `first` stands for unknown edges."""

    letters: int
    first: Ints
    number: Ints
    target: Ints


@kernel
def explore_guesses(
    graph: Graph, weight: Ints, letter: Ints, edges: EdgeTable, pairs: Pairs, rows: Rows, done: int, budget: int
) -> int:
    while done < pairs.used[0] and budget > 0:
        state = pairs.model_state[done]
        at = pairs.automaton_state[done] * edges.letters + letter[state]
        first, end = graph.choice_start[state], graph.choice_start[state + 1]
        size = (graph.transition_start[end] - graph.transition_start[first]) * edges.number[at] + 1
        if edges.first[at] < 0 or not begin_state(pairs, rows, done, size):
            break
        if edges.number[at] == 0:
            add_self_loop(rows, done)
        for edge in range(edges.first[at], edges.first[at] + edges.number[at]):
            for choice in range(first, end):
                for transition in range(graph.transition_start[choice], graph.transition_start[choice + 1]):
                    successor = pair_number(pairs, graph.target[transition], edges.target[edge])
                    add_transition(rows, successor, weight[transition])
                end_choice(rows)
        done = end_state(rows, done)
        budget -= size
    return done


def with_one_start(automaton: AutomatonGraph) -> AutomatonGraph:
    """A choice among initial states becomes the first guess of a new one."""
    if len(automaton.initial) <= 1:
        return automaton
    first = merged(edge for state in automaton.initial for edge in automaton.edges[state])
    return replace(automaton, initial=[automaton.num_states], edges=[*automaton.edges, first])


def sure_states(automaton: AutomatonGraph) -> NDArray[np.int8]:
    """The verdict 1 for the states with an accepting loop on every letter, and otherwise 0."""
    everything, accepts = automaton.alphabet.everything, automaton.acceptance.holds
    has_loop = [
        any(target == state and guard == everything and accepts(set(bits(marks))) for guard, target, marks in edges)
        for state, edges in enumerate(automaton.edges)
    ]
    return np.array(has_loop, np.int8)


def guessing_product(
    system: System, lettering: Lettering, automaton: AutomatonGraph, verdicts: NDArray[np.int8], starts: Ints
) -> ProductData[AutomatonGraph]:
    """The automaton has one initial state, and `verdicts` are by its states.

    The product stops in a self-loop at a positive verdict, and where the automaton has no edge, which rejects.
    """
    graph, letters = system.graph, len(lettering.letters)
    keys, target, marks = edge_arrays(automaton, letters)
    start = np.searchsorted(keys, np.arange(automaton.num_states * letters + 1)).astype(np.int32)
    counts = np.diff(start)
    counts[np.repeat(verdicts > 0, letters)] = 0
    edges = EdgeTable(letters, start, counts, target)
    advance = partial(explore_guesses, graph, system.weight, lettering.of_state, edges)
    found = explore_pairs(system, automaton.num_states, (starts, ints(len(starts), automaton.initial[0])), advance)
    at = found.automaton_state.astype(np.int64) * letters + lettering.of_state[found.model_state]
    state, verdict = np.repeat(found.model_state, counts[at]), verdicts[found.automaton_state]
    verdict[(counts[at] == 0) & (verdict == 0)] = -1
    first, end = graph.choice_start[state], graph.choice_start[state + 1]
    goes_on = found.system.graph.per_choice(counts[at] > 0)
    model_choice, edge = ints(len(goes_on), ADDED), ints(len(goes_on), -1)
    model_choice[goes_on] = spans(first, end)
    edge[goes_on] = np.repeat(spans(start[at], start[at] + counts[at]), end - first)

    def find_marked(_: Graph, index: int, among: Mask) -> Mask:
        # One more edge, which is in no set, stands for the self-loops.
        return np.asarray(among & np.append(marks[index], False)[edge])

    return ProductData(system, *found, automaton, verdict, True, automaton.acceptance, find_marked, model_choice)
