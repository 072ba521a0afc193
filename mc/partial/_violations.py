"""Violations that no single finite path shows: rejected cycles, and demands that no continuation meets together."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...automata.acceptance import all_of, mask_of
from ...automata.algorithms.cycles import AutomatonSCCs
from ...automata.graph import explore
from ...automata.guards import ListedLetters
from ...automata.translation.deterministic_table import DeterministicTable
from ...base.arrays import Mask, indices, ints, mask
from ...base.graphs.graph import Graph
from ...base.supervision import checkpoint
from ...models.system import CERTAIN, System
from ...products.accepting import accepting_regions
from ...products.deterministic import DeterministicProduct
from ...products.letters import lettering


def on_rejected_cycles(product: DeterministicProduct) -> Mask:
    """Some states on cycles that the automaton rejects, such that every such cycle leads to one of them."""
    graph = product.system.graph
    found = mask(product.system.graph.num_states)
    # When each transition is a choice, every cycle is an end component.
    each = np.arange(graph.num_transitions + 1, dtype=np.int32)
    free = Graph(graph.num_states, graph.transition_start[graph.choice_start], each, graph.target)
    system = System(free, ints(graph.num_transitions, CERTAIN), product.system.probabilities)
    for region in accepting_regions(replace(product, system=system), ~product.automaton.acceptance):
        found |= region.states
    return found


class _Continuations:
    """The words that the states of an automaton accept, over its letters without the exit."""

    def __init__(self, table: DeterministicTable, letters: list[frozenset[str]]) -> None:
        self._table = table
        self._letters = letters
        self._repeated: dict[tuple[int, int], bool] = {}

    def _step(self, state: int, letter: int) -> tuple[int, list[int]]:
        return int(self._table.successor[state, letter]), np.flatnonzero(self._table.marks[:, state, letter]).tolist()

    def _accepts_repeated(self, start: int, letter: int) -> bool:
        run: dict[int, list[int]] = {}
        state = start
        while state not in run and (state, letter) not in self._repeated:
            checkpoint()
            following, run[state] = self._step(state, letter)
            state = following
        if state in run:
            cycle = list(run.values())[list(run).index(state) :]
            self._repeated[state, letter] = self._table.acceptance.holds({mark for marks in cycle for mark in marks})
        self._repeated.update({(earlier, letter): self._repeated[state, letter] for earlier in run})
        return self._repeated[start, letter]

    def have_common_word(self, states: tuple[int, ...]) -> bool:
        letters = range(len(self._letters))
        width = len(self._table.marks)
        table = self._table
        if any(all(self._accepts_repeated(state, letter) for state in states) for letter in letters):
            return True

        def successors(together: tuple[int, ...]) -> Iterator[tuple[int, tuple[int, ...], int]]:
            for letter in letters:
                targets, marks = zip(*(self._step(state, letter) for state in together), strict=True)
                if all(table.verdict[target] >= 0 for target in targets):
                    yield 1 << letter, targets, sum(mask_of(seen) << copy * width for copy, seen in enumerate(marks))

        shifts = [{index: copy * width + index for index in table.acceptance.sets} for copy in range(len(states))]
        acceptance = all_of(map(table.acceptance.renumbered, shifts))
        return AutomatonSCCs(explore(ListedLetters(self._letters), [states], successors, acceptance)[0]).can_accept[0]


def has_conflicting_demands(product: DeterministicProduct, outside: Mask, letters: list[frozenset[str]]) -> bool:
    """Whether paths leave the search from one state with histories that no one continuation can satisfy.

    The model cannot tell those histories apart, so one of them then goes on to violate the formula.
    """
    graph = product.system.graph
    exits = np.logical_or.reduceat(outside[graph.target], graph.transition_start[graph.choice_start[:-1]])
    leaving = indices(exits & ~outside)
    leaving = leaving[np.bincount(product.model_state[leaving])[product.model_state[leaving]] > 1]
    places, place = np.unique(product.model_state[leaving], return_inverse=True)
    memory = product.automaton_state[leaving]
    present = {str(q): np.bincount(place[memory == q], minlength=len(places)) > 0 for q in np.unique(memory).tolist()}
    continuations = _Continuations(product.automaton, letters)
    groups = lettering(present, len(places)).letters if len(places) else []
    return not all(continuations.have_common_word(tuple(sorted(map(int, group)))) for group in groups)
