"""The product of a model with whatever follows its paths: an automaton, a counter, or one of these after another."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..automata.acceptance import NEVER, Acceptance
from ..base.arrays import Ints, Mask, mask, spans
from ..base.graphs.graph import Graph
from ..base.graphs.sccs import SCCs, find_sccs
from ..models.data import distinct_pairs
from ..models.derived import ADDED
from ..models.scheduler import InducedSystem, reached_part
from ..models.system import System

Automaton = TypeVar("Automaton", covariant=True)
Further = TypeVar("Further")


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

    def projected(self, induced: InducedSystem) -> InducedSystem:
        """From the chain under a scheduler for the product, that under the same scheduler for the model."""
        system, initial, state, memory, choice = induced
        memory = distinct_pairs(memory, self.automaton_state[state])[0]
        return reached_part(InducedSystem(system, initial, self.model_state[state], memory, self.model_choice[choice]))

    def composed(self, further: ProductData[Further]) -> ProductData[Further]:
        """A product of `system` as a product of the model. It has both memories, and accepts as `further` does."""
        return replace(
            further,
            model=self.model,
            model_state=self.model_state[further.model_state],
            automaton_state=distinct_pairs(self.automaton_state[further.model_state], further.automaton_state)[0],
            listed_choices=further.lifted(self.model_choice, ADDED),
        )
