"""The product of a symbolic system with a deterministic automaton, which has yet to read the state of a node."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ...automata.acceptance import bits, clauses
from ...automata.translation.deterministic_table import DeterministicTable
from ...base.arrays import Mask
from ...base.supervision import checkpoint
from ...diagrams.diagram import Diagram
from ...diagrams.tables import from_columns
from ...models.symbolic.encoding import following, memory_bits
from ...models.symbolic.fixpoints import recurring
from ...models.symbolic.matrices import Factor, Matrix
from ...models.symbolic.system import Choices, Move, SymbolicSystem
from .fairness import Recurring, fairly


class Alphabet(NamedTuple):
    """The letters that a system shows, and the states with each. Read as a model, its states are the letters."""

    letters: list[frozenset[str]]
    sets: list[Diagram]
    atoms: Mapping[str, Mask]

    @property
    def num_states(self) -> int:
        return len(self.letters)


def alphabet_of(system: SymbolicSystem, atoms: Mapping[str, Diagram]) -> Alphabet:
    found = {frozenset[str](): system.encoding.everything}
    for name, holds in atoms.items():
        checkpoint()
        split = [(letter | {name}, states & holds) for letter, states in found.items()]
        split += [(letter, states.without(holds)) for letter, states in found.items()]
        found = {letter: states for letter, states in split if states & system.states}
    masks = {name: np.array([name in letter for letter in found]) for name in atoms}
    return Alphabet(list(found), list(found.values()), masks)


def constrained(move: Move, step: Diagram, changed: tuple[int, ...], choice_bits: tuple[int, ...] = ()) -> Move:
    """With more bits, whose next values a relation sets."""

    def matrix() -> Matrix:
        first, *others = move.matrix().factors
        return Matrix([Factor(first.weights & step, changed + first.changed), *others])

    return replace(
        move,
        relation=move.relation & step,
        changed=changed + move.changed,
        choice_bits=choice_bits + move.choice_bits,
        matrix=cache(matrix),
    )


@dataclass(frozen=True)
class Product:
    """The scheduler wants `table` to accept. The alphabet may depend on `choice_bits`, which it then chooses too."""

    model: SymbolicSystem
    alphabet: Alphabet
    table: DeterministicTable
    choice_bits: tuple[int, ...] = ()

    @property
    def memory(self) -> range:
        return memory_bits(self.table.num_states)

    def _memories(self, selected: Any) -> Diagram:
        return from_columns(self.model.encoding.manager, [self.memory], [np.flatnonzero(selected)])

    @cached_property
    def system(self) -> SymbolicSystem:
        model, memory, size = self.model, self.memory, self.table.num_states
        steps = []
        for letter, successors in zip(self.alphabet.sets, self.table.successor.T, strict=True):
            checkpoint("building the product")
            columns = np.arange(size), successors
            steps.append(letter & from_columns(model.encoding.manager, [memory, following(memory)], columns))
        step = model.union(steps)
        return replace(
            model,
            bits=(*memory, *model.bits),
            states=model.states & self._memories(np.ones(size)),
            moves=[constrained(move, step, tuple(memory), self.choice_bits) for move in model.moves],
            has_choices=model.has_choices or bool(self.choice_bits),
        )

    @cached_property
    def entry(self) -> Diagram:
        """The nodes with the initial memory."""
        return self.model.encoding.spelling(self.memory, self.table.initial)

    def with_verdict(self, verdict: int) -> Diagram:
        return self._memories(self.table.verdict == verdict) & self.model.states

    def _marked(self, sets: int) -> Diagram:
        marks = np.asarray(self.table.marks[list(bits(sets))].any(axis=0))
        return self.model.union(
            letter & self._memories(own) for letter, own in zip(self.alphabet.sets, marks.T, strict=True)
        )

    def accepting(self, is_fair: bool, recurring: Callable[..., tuple[Diagram, Choices]] = recurring) -> Diagram:
        """The nodes of the accepting end components, and perhaps others from which those are almost sure."""
        system, goal = self.system, self.with_verdict(1)
        for avoided, visited in self.clauses():
            marks = [[each] * len(system.moves) for each in (avoided, *visited)]
            search = partial(recurring, system, avoided=marks[0], visited=marks[1:])
            goal |= self.recurrent(system, search, is_fair)
        return goal

    def recurrent(self, system: SymbolicSystem, search: Recurring, is_fair: bool) -> Diagram:
        """What a search finds among the nodes without a verdict, in this product or one with more bits."""
        within = self.with_verdict(0)
        return fairly(self.model, system, within, search) if is_fair else search(within)[0]

    def clauses(self) -> Iterator[tuple[Diagram, list[Diagram]]]:
        """The ways to accept: what to avoid from some time on, and what to visit again and again."""
        for avoided, visited in clauses(self.table.acceptance):
            yield self._marked(avoided), [self._marked(1 << index) for index in bits(visited)]
