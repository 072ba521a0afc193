"""Büchi emptiness on the graph of a chain, which is how recurrent words are verified. No refinement is involved."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ...automata.translation.unambiguous_table import unambiguous_table
from ...base.arrays import Ints, indices, mask_of
from ...base.graphs.graph import Graph, sources
from ...base.graphs.sccs import find_sccs
from ...base.kernels.kernel import kernel
from ...base.supervision import checkpoint
from ...logic.ltl.formula import Formula
from ...mc.engines.query import Query
from ...models.system import System
from ...products.pairs import Explored, Pairs, Rows, explore_pairs, has_room, pair_number
from ..flow import LOST, ROOT, Flow

# A state of the model, and a state of the automaton that is about to read it.
Pair = tuple[int, int]


class _Edges(NamedTuple):
    letters: int
    start: Ints
    target: Ints


@kernel
def _explore_runs(graph: Graph, letter: Ints, edges: _Edges, pairs: Pairs, rows: Rows, done: int, budget: int) -> int:
    """In place of a probability, a transition has the number of the automaton's edge."""
    written = int(rows.transition_start[done])
    while done < pairs.used[0] and budget > 0:
        state = pairs.model_state[done]
        key = pairs.automaton_state[done] * edges.letters + letter[state]
        first, end = graph.transition_start[state], graph.transition_start[state + 1]
        size = 1 + (end - first) * (edges.start[key + 1] - edges.start[key])
        if not has_room(pairs, rows, done, size):
            break
        for edge in range(edges.start[key], edges.start[key + 1]):
            for transition in range(first, end):
                rows.target[written] = pair_number(pairs, graph.target[transition], edges.target[edge])
                rows.weight[written] = edge
                written += 1
        done += 1
        rows.choice_start[done], rows.transition_start[done] = done, written
        budget -= size
    return done


class Runs:
    """The runs of a formula's Büchi automaton on the paths of a chain."""

    def __init__(self, query: Query, formula: Formula) -> None:
        self._system = query.system
        letters, self._letter = query.lettering
        self._table = unambiguous_table(formula, letters, "native")
        self._edges = _Edges(len(letters), self._table.edge_start, self._table.edge_target)

    def _product(self, system: System, letter: Ints, starts: Iterable[Pair]) -> Explored:
        states, memories = np.array(sorted(starts), np.int32).reshape(-1, 2).T.copy()
        advance = partial(_explore_runs, system.graph, letter, self._edges)
        return explore_pairs(system, self._table.num_states, (states, memories), advance)

    def at_ends_of(self, paths: Iterable[Sequence[int]]) -> set[Pair]:
        @cache
        def read(memories: frozenset[int], letter: int) -> frozenset[int]:
            (letters, start, target) = self._edges
            keys = (memory * letters + letter for memory in memories)
            return frozenset(to for key in keys for to in target[start[key] : start[key + 1]].tolist())

        ends: set[Pair] = set()
        for path in paths:
            checkpoint()
            memories = frozenset(self._table.initial.tolist())
            for state in path[:-1]:
                memories = read(memories, self._letter.item(state))
            ends.update((path[-1], memory) for memory in memories)
        return ends

    def at_goals_of(self, flow: Flow) -> set[Pair]:
        """Like `at_ends_of` for all the evidences of a flow."""
        graph = flow.system.graph
        first = set(graph.target[graph.transitions(ROOT)].tolist()) - {LOST}
        # Evidences end at the goal, so there the self-loop must not be read.
        ending = graph._replace(target=np.where(flow.goal[sources(graph)], np.int32(LOST), graph.target))
        starts = ((state, memory) for state in first for memory in self._table.initial.tolist())
        _, _, state, memory = self._product(
            System(ending, flow.system.weight, flow.system.probabilities), self._letter[flow.state], starts
        )
        return set(zip(flow.state[state[flow.goal[state]]].tolist(), memory[flow.goal[state]].tolist(), strict=True))

    def surviving_word(self, starts: set[Pair], words: Sequence[Sequence[int]]) -> Sequence[int] | None:
        """One of the words that some accepted run from `starts` repeats for ever, if there is any."""
        product, _, model_state, _ = self._product(self._system, self._letter, starts)
        graph, components = product.graph, find_sccs(product.graph)
        home = components.of_state[sources(graph)]
        inner = home == components.of_state[graph.target]
        accepting = mask_of(home[inner], components.number)
        for marks in self._table.marks:
            accepting &= mask_of(home[inner & marks[product.weight]], components.number)
        firsts, over = mask_of([word[0] for word in words], len(self._letter)), defaultdict(set)
        for node in indices(accepting[components.of_state] & firsts[model_state]).tolist():
            over[int(model_state[node])].add(node)
        for word in words:
            nodes = over[word[0]]
            for state in word[1:]:
                if not nodes:
                    break
                checkpoint()
                reached = (graph.target.item(t) for node in nodes for t in graph.transitions(node) if inner[t])
                nodes = {node for node in reached if model_state[node] == state}
            if nodes:
                return word
        return None
