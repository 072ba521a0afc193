"""What the explorer can search: a PRISM program, a model that is already built, and a successor function."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from functools import cache
from typing import Any, Protocol

import numpy as np

from ...base.arrays import Floats, Ints, Mask, ints, mask_of
from ...base.errors import InputError
from ...base.graphs.graph import Graph
from ...base.kernels.kernel import budgets, kernel
from ...base.limits import require_states
from ...base.supervision import checkpoint, current_limits
from ...logic.expressions.settling import settled_condition
from ...logic.expressions.tree import Label, walk
from ...logic.prism.property import Property
from ...models.adapters.successor_function import items_of, probability_of
from ...models.building.repairs import warn_deadlocks
from ...models.data import ModelData, StateValuations
from ...models.language.explorer.on_demand import OnDemand
from ...models.language.frontier import (
    ORDERS,
    WAITING,
    Frontier,
    new_frontier,
    offer,
    offer_successors,
    take,
    with_capacity,
)
from ...models.language.program import Program
from ..engines.settings import Settings
from ._fragment import UNKNOWN, Fragment, with_sink
from ._objective import Objective
from ._observed import ObservedChain
from ._transition_log import ZERO


class PartialSearch(Protocol):
    """A search in progress. It does not expand a state that settles the formula."""

    objective: Objective

    @property
    def is_exhausted(self) -> bool: ...

    def advance(self, wanted: int) -> None:
        """Go on until `wanted` states are expanded, or none is left."""

    def fragment(self) -> Fragment: ...


class ProgramSearch:
    """Generates the states of a PRISM program as they are needed."""

    def __init__(self, program: Program, objective: Objective, order: str) -> None:
        objective.require_local_atoms()
        self.objective = objective
        self._program = program
        self._has_warned = False
        self._needs_deadlocks = any(
            isinstance(node, Label) and node.name == "deadlock" for node in walk(objective.path)
        )
        settled = None if self._needs_deadlocks else settled_condition([objective.node], program.labels)
        self._states = OnDemand(program, settled, order)

    @property
    def is_exhausted(self) -> bool:
        return self._states.is_exhausted

    def advance(self, wanted: int) -> None:
        self._states.advance(wanted)

    def fragment(self) -> Fragment:
        states = self._states
        program = self._program
        (layout, words) = states.valuations()
        rows = states.rows()
        deadlocks = states.deadlocks()
        if len(deadlocks) and not self._has_warned:
            warn_deadlocks(len(deadlocks), states.describe(int(deadlocks[0])))
            self._has_warned = True
        found = len(words) // layout.width
        data = ModelData(
            kind=self._program.kind,
            system=with_sink(rows, np.arange(states.done, dtype=np.int32), states.expanded, found),
            initial=np.arange(states.num_initial, dtype=np.int32),
            labels={**program.labels, "deadlock": mask_of(deadlocks, found + 1)},
            scope=program.scope,
            # The sink's letter is not used. It borrows the values of a real state, for which atoms are defined.
            valuations=StateValuations(layout, np.append(words, words[: layout.width])),
        )
        letters, letter = self.objective.lettering(data)
        letter = letter[:found]
        if self._needs_deadlocks:
            letter[~mask_of(states.expanded, found)] = UNKNOWN
        return Fragment(data.system, letters, letter, data.initial, None, states.done, rows.graph.num_transitions)


@kernel
def _order_states(
    graph: Graph,
    weight: Ints,
    value: Floats,
    settled: Mask,
    frontier: Frontier,
    expanded: Ints,
    done: int,
    wanted: int,
    budget: int,
) -> int:
    while done < wanted and frontier.counts[WAITING] and budget > 0:
        state = take(frontier)
        first = graph.transition_start[graph.choice_start[state]]
        end = graph.transition_start[graph.choice_start[state + 1]]
        budget -= 8 * (end - first)
        if not settled[state]:
            offer_successors(frontier, state, graph.target, weight, value, first, end)
            expanded[done] = state
            done += 1
    return done


class ModelSearch:
    """Visits the states of a model that is already built."""

    def __init__(self, data: ModelData, objective: Objective, order: str) -> None:
        self.objective = objective
        self._data = data
        self._lettering = objective.lettering(data)
        letters, letter = self._lettering
        self._settled = np.array([objective.is_settled_by(each) for each in letters])[letter]
        self._frontier = with_capacity(new_frontier(order), data.num_states)
        self._expanded = ints(data.num_states)
        self._done = 0
        masses = data.initial_probabilities or (Fraction(1),) * len(data.initial)
        for state, mass in zip(data.initial.tolist(), masses, strict=True):
            checkpoint()
            offer(self._frontier, state, float(mass))

    @property
    def is_exhausted(self) -> bool:
        return not self._frontier.counts[WAITING]

    def advance(self, wanted: int) -> None:
        system = self._data.system
        slices = budgets()
        model = system.graph, system.weight, system.probabilities.nearest, self._settled
        while self._done < wanted and not self.is_exhausted:
            checkpoint("exploring states", self._done)
            self._done = _order_states(*model, self._frontier, self._expanded, self._done, wanted, next(slices))

    def fragment(self) -> Fragment:
        data = self._data
        expanded = self._expanded[: self._done]
        system = with_sink(data.system, expanded, expanded, data.num_states)
        transitions = system.graph.num_transitions - (system.graph.num_states - self._done)
        return Fragment(system, *self._lettering, data.initial, data.initial_probabilities, self._done, transitions)


class FunctionSearch:
    """Calls a successor function on the caller's own states."""

    def __init__(
        self,
        successors: Callable[[Any], Any],
        subject: Property,
        initial: Any,
        labels: Any,
        variables: Any,
        constants: Mapping[str, object] | None,
        settings: Settings,
        order: str,
    ) -> None:
        self._successors = successors
        self._done = 0
        self._has_warned = False
        built_in = {"deadlock": lambda state: not any(probability_of(p, state) for _, p in self._pairs(state))}
        self._chain = ObservedChain(subject, initial, labels, variables, constants, settings, built_in)
        self.objective = self._chain.objective
        self._frontier = Frontier(ORDERS.index(order), [0, 0], [0], [], [], [])
        self._states: list[Any] = []
        self._estimate = cache(lambda weight: float(min(self._chain.log.values[weight], Fraction(1))))
        self._is_settled = cache(lambda letter: self.objective.is_settled_by(self._chain.letters[letter]))
        for state, mass in self._chain.starts.items():
            offer(self._frontier, self._number(state), float(mass))

    @property
    def is_exhausted(self) -> bool:
        return not self._frontier.counts[WAITING]

    def _pairs(self, state: Any) -> Iterator[Any]:
        for pair in items_of(self._successors(state), state):
            checkpoint()
            if not (isinstance(pair, tuple | list) and len(pair) == 2):
                raise InputError(f"state {state!r}: expected a successor and its probability, not {pair!r:.80}")
            yield pair

    def _number(self, state: Any) -> int:
        number = self._chain.number(state)
        if number == len(self._states):
            self._states.append(state)
            require_states(len(self._states), current_limits(), "the search")
            for column in self._frontier[2:]:
                column.append(0)
        return number

    def _expand(self, number: int) -> None:
        chain = self._chain
        state = self._states[number]
        targets, estimates = [], []
        for successor, probability in self._pairs(state):
            if (weight := chain.weight(probability, state)) != ZERO:
                targets.append(self._number(successor))
                estimates.append(self._estimate(weight))
                chain.log.add(number, targets[-1], weight)
        if chain.finish(state, number) and not self._has_warned:
            warn_deadlocks(1, repr(state))
            self._has_warned = True
        offer_successors(self._frontier, number, targets, range(len(targets)), estimates, 0, len(targets))

    def advance(self, wanted: int) -> None:
        while self._done < wanted and not self.is_exhausted:
            checkpoint("exploring states", self._done)
            number = take(self._frontier)
            if not self._is_settled(self._chain.log.letter(number)):
                self._expand(number)
                self._done += 1

    def fragment(self) -> Fragment:
        return self._chain.fragment()
