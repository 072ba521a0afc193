"""Büchi emptiness on the graph of a chain, which is how recurrent words are verified. No refinement is involved."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from ...automata.translation.unambiguous_table import unambiguous_table
from ...base.arrays import indices, mask_of
from ...base.graphs.graph import sources
from ...base.graphs.sccs import find_sccs
from ...base.supervision import checkpoint
from ...logic.ltl.formula import negation
from ...models.chains import graph_of
from ..claim import Claim
from ..flow import LOST, ROOT, Flow
from .product import Edges, Pair, distinct_sets, product_of


class Runs:
    """The runs, on the paths of a chain, of a Büchi automaton for the negation of a claim's event."""

    def __init__(self, claim: Claim) -> None:
        self._graph = claim.query.system.graph
        letters, self._letter = distinct_sets(claim.query.atoms, self._graph.num_states)
        self._table = unambiguous_table(negation(claim.event), letters, "native")
        self._edges = Edges(len(letters), self._table.edge_start, self._table.edge_target)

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
        starts = [(state, memory) for state in first for memory in self._table.initial.tolist()]
        _, state, memory, _ = product_of(ending, self._letter[flow.state], self._edges, starts)
        return set(zip(flow.state[state[flow.goal[state]]].tolist(), memory[flow.goal[state]].tolist(), strict=True))

    def surviving_word(self, starts: set[Pair], words: Sequence[Sequence[int]]) -> Sequence[int] | None:
        """One of the words that some accepted run from `starts` repeats for ever, if there is any."""
        product, model_state, _, edge = product_of(self._graph, self._letter, self._edges, starts)
        # Which edge a run takes is no choice of a scheduler, so the choices of each pair are joined.
        graph = graph_of(np.diff(product.transition_start[product.choice_start]), product.target)
        components, edge = find_sccs(graph), np.repeat(edge, np.diff(product.transition_start))
        home = components.of_state[sources(graph)]
        inner = home == components.of_state[graph.target]
        accepting = mask_of(home[inner], components.number)
        for marks in self._table.marks:
            accepting &= mask_of(home[inner & marks[edge]], components.number)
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
