"""The product of a model with whatever follows its paths: an automaton or a counter."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..automata.acceptance import NEVER, Acceptance
from ..base.arrays import Ints, Mask, mask, spans
from ..base.graphs.graph import Graph
from ..base.graphs.sccs import SCCs, find_sccs
from ..models.derived import ADDED, original_transitions
from ..models.system import System

Automaton = TypeVar("Automaton", covariant=True)


@dataclass(frozen=True, eq=False)
class ProductData(Generic[Automaton]):
    """A state p of `system` stands for the state `model_state[p]` of `model`, with the memory `automaton_state[p]`.

    An automaton that guesses has yet to read the model's state, since its edge is part of the next choice. Any other
    has read it. Nothing else here depends on that: verdicts are by state, and marks and model choices by choice.
    """

    model: System
    system: System
    starts: Ints
    model_state: Ints
    automaton_state: Ints
    automaton: Automaton
    # By state: 1 where every path is accepted, -1 where none is, and otherwise 0.
    verdict: NDArray[np.int8]
    # If so, a state with a verdict has just a self-loop, which stands for no choice of the model.
    stops_at_verdict: bool
    acceptance: Acceptance = NEVER
    # Finds the choices of the graph, among the given ones, that have a transition in an acceptance set.
    find_marked: Callable[[Graph, int, Mask], Mask] = lambda graph, _, among: mask(len(among))
    # The model's choice behind each choice, unless every state has those of its model state in the same order.
    listed_choices: Ints | None = None
    # Finds the transitions of the graph that are in an acceptance set, unless all those of a choice are alike.
    find_marked_transitions: Callable[[Graph, int], Mask] | None = None

    @cached_property
    def components(self) -> SCCs:
        return find_sccs(self.system.graph)

    @cached_property
    def model_choice(self) -> Ints:
        """For each choice, the model's choice that it takes, or `ADDED`."""
        if self.listed_choices is not None:
            return self.listed_choices
        graph, first = self.system.graph, self.model.graph.choice_start[self.model_state]
        choice = spans(first, first + np.diff(graph.choice_start))
        if self.stops_at_verdict:
            choice[graph.choice_start[:-1][self.verdict != 0]] = ADDED
        return choice

    def marked(self, acceptance_set: int, among: Mask) -> Mask:
        """Which of the choices `among` have a transition in this acceptance set."""
        return self.find_marked(self.system.graph, acceptance_set, among)

    def lifted(self, of_model_choices: Ints, added: int = 0) -> Ints:
        """A number for each choice, such as its entry in a table of rewards, from one for each choice of the model."""
        return np.append(of_model_choices, np.int32(added))[self.model_choice]

    def lifted_transitions(self, of_model_transitions: Ints) -> Ints:
        """Likewise for transitions. Those that were added get 0."""
        return np.append(of_model_transitions, np.int32(0))[
            original_transitions(self.model.graph, self.system.graph, self.model_choice)
        ]

    def marked_transitions(self, acceptance_set: int) -> Mask:
        graph = self.system.graph
        if self.find_marked_transitions:
            return self.find_marked_transitions(graph, acceptance_set)
        return np.repeat(self.marked(acceptance_set, mask(graph.num_choices, True)), np.diff(graph.transition_start))
