"""Schedulers with finite memory, in the terms of the user's model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Ints, indices, ints, mask_of
from ..base.errors import InputError
from ..base.exports import public
from ..base.graphs.graph import reachable
from ..base.supervision import supervised
from ..base.text import counted
from .data import ModelData
from .derived import derived
from .kind import ModelKind
from .model import SHOWN_SIZE, MarkovChain, Model, chain_of, data_of, model_of
from .restriction import with_choices
from .system import System

_SHOWN_DECISIONS = 20


@public()
class Decision(NamedTuple):
    """What a scheduler does in one pair of a state and a memory."""

    state: int
    """The state of the model."""
    memory: int
    """The scheduler's memory on arriving there."""
    choice: int
    """The position of the choice to take among those of the state."""
    action: str
    """The name of that choice, which may be empty."""


class InducedSystem(NamedTuple):
    """A chain, and for each of its states the model state, the memory, and the model's choice that it takes."""

    system: System
    initial: Ints
    state: Ints
    memory: Ints
    choice: Ints


def memoryless(system: System, chosen: Ints, initial: Ints) -> InducedSystem:
    states = np.arange(len(chosen), dtype=np.int32)
    return InducedSystem(
        with_choices(system, chosen, None, lambda target, _: target), initial, states, ints(len(states)), chosen
    )


def reached_part(induced: InducedSystem) -> InducedSystem:
    """Memories are numbered again in the order in which they first appear, those of the initial states first."""
    system, initial, state, memory, choice = induced
    reached = reachable(system.graph, mask_of(initial, len(state)))
    kept, number = indices(reached), np.cumsum(reached, dtype=np.int32) - 1
    _, first, position = np.unique(np.append(memory[initial], memory[kept]), return_index=True, return_inverse=True)
    memory = np.argsort(np.argsort(first)).astype(np.int32)[position[len(initial) :]]
    system = with_choices(system, kept, None, lambda target, _: number[target])
    return InducedSystem(system, number[initial], state[kept], memory, choice[kept])


@public()
class Scheduler:
    """A deterministic scheduler with finite memory, defined on the pairs of state and memory that it reaches.

    Start with `initial_memory(state)`, take `choice(state, memory)`, and after each step call `update`. Iterating
    yields a `Decision` for each pair, in the order of the states of `induced_chain()`.
    """

    def __init__(self, data: ModelData, induced: InducedSystem) -> None:
        self._data, self._induced = data, induced

    @property
    def model(self) -> Model:
        """The model whose states and choices it names. Of a huge one, that may be just the part that a check needed."""
        return model_of(self._data)

    @cached_property
    def memory_size(self) -> int:
        """The number of values of the memory, which are numbered from 0. It is 1 for a memoryless scheduler."""
        return int(self._induced.memory.max()) + 1

    def initial_memory(self, state: int) -> int:
        """The memory with which a path starts.

        Args:
            state: An initial state of the model.

        Raises:
            InputError: If the state is not initial.
        """
        for start in self._induced.initial[self._data.initial == state]:
            return int(self._induced.memory[start])
        raise InputError(f"{state!r} is not an initial state")

    def choice(self, state: int, memory: int) -> int:
        """The position of the choice to take among those of the state.

        Args:
            state: The current state of the model.
            memory: The current memory.

        Raises:
            InputError: If the scheduler never reaches this pair.
        """
        return self._decision(self._pair(state, memory)).choice

    def action(self, state: int, memory: int) -> str:
        """The name of the choice to take.

        Args:
            state: The current state of the model.
            memory: The current memory.

        Raises:
            InputError: If the scheduler never reaches this pair.
        """
        return self._decision(self._pair(state, memory)).action

    def update(self, state: int, memory: int, successor: int) -> int:
        """The memory after a step.

        Args:
            state: The state that the step leaves.
            memory: The memory in that state.
            successor: The state that the step enters.

        Raises:
            InputError: If the scheduler never takes this step.
        """
        following = self._updates(self._pair(state, memory))
        if successor not in following:
            raise InputError(f"the scheduler's choice in state {state} does not lead to {successor!r}")
        return following[successor]

    def induced_chain(self) -> MarkovChain:
        """The chain of the pairs of state and memory. Each has the variables, labels and rewards of its state.

        In a file that `save` writes, a further variable holds the memory, and "init" labels only the initial pairs.
        """
        system, initial, state, memory, choice = self._induced
        with supervised():
            chain = derived(self._data, ModelKind.DTMC, system, state, choice, initial)
            return chain_of(replace(chain, pairs=(state, memory)) if self.memory_size > 1 else chain)

    def __len__(self) -> int:
        return len(self._induced.state)

    def __iter__(self) -> Iterator[Decision]:
        return map(self._decision, range(len(self)))

    def to_json(self) -> dict[str, Any]:
        """Every decision with its state's variables, and the memory after each step that changes it."""
        starts = zip(self._data.initial.tolist(), self._induced.memory[self._induced.initial].tolist(), strict=True)
        return {
            "memory_size": self.memory_size,
            "initial": [{"state": state, "memory": memory} for state, memory in starts],
            "decisions": [self._decision_json(pair) for pair in range(len(self))],
        }

    def _decision_json(self, pair: int) -> dict[str, Any]:
        decision, valuations = self._decision(pair), self._data.valuations
        return {
            **decision._asdict(),
            "valuation": valuations.layout.named(valuations.of(decision.state)) if valuations else {},
            "updates": [{"successor": state, "memory": memory} for state, memory in self._changes(pair)],
        }

    def to_csv(self) -> str:
        """A table with a row for each decision: the state, its variables, the memory, the choice and its action.

        With memory, the column `updates` lists each successor that changes it, as `successor:memory`.
        """
        from .formats.state_table import Column, state_table

        data, (_, _, state, memory, choice) = self._data, self._induced
        position, pairs = choice - data.system.graph.choice_start[state], range(len(self))
        columns: dict[str, Column] = {
            "memory": lambda part: memory[part].tolist(),
            "choice": lambda part: position[part].tolist(),
            "action": lambda part: list(map(data.action_name, choice[part].tolist())),
        }
        if self.memory_size > 1:
            columns["updates"] = lambda part: list(map(self._changes_text, pairs[part]))
        with supervised():
            return "".join(state_table(data, state, columns))

    def _changes_text(self, pair: int) -> str:
        return " ".join(f"{state}:{memory}" for state, memory in self._changes(pair))

    def _captioned_chain(self) -> ModelData:
        captions = np.array([self._caption(pair) for pair in range(len(self))], object)
        return replace(data_of(self.induced_chain()), names=captions)

    def to_dot(self) -> str:
        """The induced chain in the DOT language, with the memory and the action in each state."""
        from .formats.dot_writer import dot_text
        from .formats.listing import ModelListing

        with supervised():
            return "".join(dot_text(ModelListing(self._captioned_chain())))

    def to_svg(self, *, graphviz: bool = True) -> str:
        """A drawing of the same. A notebook shows it by itself for a small scheduler.

        Args:
            graphviz: Whether to use Graphviz if it is installed. Otherwise the states are laid out in columns.

        Raises:
            InputError: If the chain has more than 3,000 states and transitions together.
        """
        from .formats.drawing import model_svg, require_drawable

        require_drawable(len(self), self._induced.system.graph.num_transitions)
        with supervised():
            return model_svg(self._captioned_chain(), graphviz)

    def _repr_svg_(self) -> str | None:
        return self.to_svg() if len(self) + self._induced.system.graph.num_transitions <= SHOWN_SIZE else None

    def __repr__(self) -> str:
        return f"<Scheduler: {counted(len(self), 'decision')}, memory size {self.memory_size}>"

    def __str__(self) -> str:
        """The first of the decisions that have an alternative or change the memory."""
        counts = np.diff(self._data.system.graph.choice_start)[self._induced.state]
        shown = list(islice((p for p in range(len(self)) if counts[p] > 1 or self._changes(p)), _SHOWN_DECISIONS + 1))
        lines = [f"scheduler with memory size {self.memory_size}", *map(self._line, shown[:_SHOWN_DECISIONS])]
        if len(shown) > _SHOWN_DECISIONS:
            lines.append("...")
        return "\n  ".join(lines)

    def _line(self, pair: int) -> str:
        changes = (f"; memory {after} on reaching {self._data.describe(to)}" for to, after in self._changes(pair))
        return self._caption(pair) + "".join(changes)

    def _caption(self, pair: int) -> str:
        data = self._data
        state, memory, choice, action = self._decision(pair)
        namesakes = [data.action_name(other) for other in data.system.graph.choices(state)].count(action)
        if not action:
            name = f"choice {choice}"
        elif namesakes > 1:
            name = f"{action} (choice {choice})"
        else:
            name = action
        remembered = f", memory {memory}" if self.memory_size > 1 else ""
        return f"{data.describe(state)}{remembered}: {name}"

    @cached_property
    def _index(self) -> tuple[Any, Any]:
        keys = self._induced.state.astype(np.int64) * self.memory_size + self._induced.memory
        order = np.argsort(keys)
        return keys[order], order

    def _pair(self, state: int, memory: int) -> int:
        if memory in range(self.memory_size) and state in range(self._data.num_states):
            keys, order = self._index
            key = int(state) * self.memory_size + int(memory)
            position = int(np.searchsorted(keys, key))
            if position < len(keys) and keys[position] == key:
                return int(order[position])
        raise InputError(f"the scheduler never reaches state {state!r} with memory {memory!r}")

    def _decision(self, pair: int) -> Decision:
        state, memory, choice = (int(column[pair]) for column in self._induced[2:])
        first = int(self._data.system.graph.choice_start[state])
        return Decision(state, memory, choice - first, self._data.action_name(choice))

    def _updates(self, pair: int) -> dict[int, int]:
        graph = self._induced.system.graph
        successors = graph.target[graph.transition_start[pair] : graph.transition_start[pair + 1]]
        return dict(
            zip(self._induced.state[successors].tolist(), self._induced.memory[successors].tolist(), strict=True)
        )

    def _changes(self, pair: int) -> list[tuple[int, int]]:
        return [
            (state, memory) for state, memory in self._updates(pair).items() if memory != self._induced.memory[pair]
        ]
