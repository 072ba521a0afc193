"""Builds the reachable part of a program: drives the kernel, and gives it what it asks for."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ....base.arrays import Ints, Longs, grown, ints, mask_of, trimmed
from ....base.errors import InputError
from ....base.graphs.graph import Graph
from ....base.kernels.cores import has_idle_core
from ....base.kernels.kernel import budgets
from ....base.kernels.row_table import intern_all, row_table, with_room
from ....base.limits import require_states
from ....base.numbers import number_text
from ....base.supervision import checkpoint, current_limits
from ....logic.expressions.tree import Expression
from ...building.repairs import warn_deadlocks, warn_normalised
from ...data import NO_ACTION, Action, ModelData, StateValuations
from ...intervals.rows import no_distribution, reversed_interval, validated, warn_scaled, zero_ends
from ...kind import ModelKind
from ...system import CERTAIN, System, is_nearly_one
from ..evaluator import StateEvaluator
from ..interpreter import UNANSWERED
from ..layout import BitLayout
from ..program import Program, Synchronisation
from ..rewards import ProgramRewards
from ._expansion_thread import expanding_in_parallel
from ._initial import TooManyInitial as TooManyInitial
from ._initial import initial_words
from ._probability_terms import TERMS_FULL, Fault, Terms, with_more_room
from ._search import LEVEL_END, LEVELS_LEFT, STORE_FULL, SUCCESSOR_COST, Store, explore_states
from ._successors import BATCH_FULL, CHOICES, OUT_OF_RANGE, SUCCESSORS, new_batch, new_scratch
from ._tables import DEADLOCK, SETTLED, compile_program

_SHARED_STRIDE = 20_000
_NEVER = 2**62


class Exploration:
    """A state that satisfies `settled`, or is `horizon` steps from the initial ones, gets only a self-loop.

    `TooManyInitial` is raised if the initial condition leaves more than `widest` valuations to consider.
    """

    def __init__(
        self, program: Program, settled: Expression | None, horizon: int | None = None, widest: float = math.inf
    ) -> None:
        self.layout = layout = BitLayout(program.scope.variables.values())
        self.evaluator = StateEvaluator(layout)
        self.compiled = compile_program(program, self.evaluator, settled)
        self.machine = self.evaluator.start()
        self.terms = self.compiled.term_values.start(self.machine.signal)
        # A search that ends before its first step needs the constants too, for its self-loops.
        self.compiled.term_values.evaluate_new(self.terms)
        self.scratch = new_scratch(self.compiled.tables)
        self.batch = new_batch(1024, layout.width)
        states, _ = intern_all(row_table(layout.width, 1024), initial_words(layout, program.initial, widest))
        self.num_initial = states.size
        self.store = Store(states, 0, 0, *(ints(1) for _ in range(6)))
        self.done = 0
        self._levels = np.array((_NEVER, 0) if horizon is None else (0, horizon), np.int64)
        self._budgets = budgets(30_000, 16_000_000)
        self._budget = next(self._budgets)
        self._has_warned = False
        self._has_core = False
        self._stride = 0  # About how many transitions a call of the kernel has lately written.
        self._grow_store(0, 0)

    def run(self, until: int | None = None, widest: float = math.inf) -> bool:
        """Give each state its rows, and say whether all have them. It pauses at about `until` transitions.

        It also pauses before a state that has about `widest` transitions or more.
        """
        levels = self._levels
        while self.done < self.store.states.size:
            if self.done == levels[LEVEL_END] and not levels[LEVELS_LEFT]:
                self._loop_the_rest()
                break
            allowed = _NEVER if until is None else until - self.num_transitions
            if allowed <= 0:
                return False
            checkpoint("exploring states", self.done)
            self._explore(levels, min(self._budget, SUCCESSOR_COST * allowed))
            require_states(self.store.states.size, current_limits(), "the model")
            for fault in self.compiled.term_values.evaluate_new(self.terms):
                self._report(fault)
            signal = int(self.machine.signal[0])
            if signal not in (UNANSWERED, TERMS_FULL):
                self._budget = next(self._budgets)
            if signal == BATCH_FULL and self.batch.capacity > widest / 4:
                self.machine = self.evaluator.answer(self.machine)
                return False
            self._serve(signal)
        return True

    def _loop_the_rest(self) -> None:
        require_states(self.store.states.size, current_limits(), "the model")
        first, end = self.done, self.store.states.size
        self._grow_store(end - first, end - first)
        store, steps = self.store, np.arange(1, end - first + 1)
        row, written = int(store.choice_start[first]), self.num_transitions
        store.choice_start[first + 1 :][: len(steps)] = row + steps
        store.transition_start[row + 1 :][: len(steps)] = written + steps
        store.action[row:][: len(steps)] = SETTLED
        store.target[written:][: len(steps)] = np.arange(first, end)
        store.weight[written:][: len(steps)] = CERTAIN
        self.done = end

    @property
    def num_transitions(self) -> int:
        return int(self.store.transition_start[self.store.choice_start[self.done]])

    def _explore(self, levels: Longs, budget: int) -> None:
        parts, before = (self.compiled.tables, self.machine, self.terms, self.scratch), self.num_transitions
        # The second core needs its own copy of both tables, and calls that are cut short do not pay for that.
        pays = self._stride >= _SHARED_STRIDE + self.terms.table.size + self.machine.asked.size
        # Asking again would count our own last thread, which is still ending.
        self._has_core = self._has_core or (pays and has_idle_core())
        branching = before / max(self.done, 1)
        with expanding_in_parallel(parts, self.store.states, self.done, branching, pays and self._has_core) as buffer:
            self.done = explore_states(*parts, self.batch, self.store, buffer, levels, self.done, budget)
        self._stride = max(self.num_transitions - before, self._stride // 2)

    def _serve(self, signal: int) -> None:
        if signal == OUT_OF_RANGE:
            raise self._range_error()
        if signal == STORE_FULL:
            self._grow_store(*self.batch.counts[[SUCCESSORS, CHOICES]].tolist())
        elif signal == BATCH_FULL:
            self.batch = new_batch(4 * self.batch.capacity, self.layout.width)
        elif signal == TERMS_FULL:
            self.terms = with_more_room(self.terms)
        self.machine = self.evaluator.answer(self.machine)

    def _grow_store(self, successors: int, choices: int) -> None:
        old = self.store
        rows, written = int(old.choice_start[self.done]), self.num_transitions
        states = with_room(old.states, successors)
        action = grown(old.action, max(rows + choices, 2048), used=rows)
        target = grown(old.target, max(written + successors, 4096), used=written)
        self.store = Store(
            states=states,
            choice_room=len(action),
            transition_room=len(target),
            choice_start=grown(old.choice_start, states.capacity + 1, used=self.done + 1),
            transition_start=grown(old.transition_start, len(action) + 1, used=rows + 1),
            action=action,
            target=target,
            weight=grown(old.weight, len(target), used=written),
            position=old.position if states is old.states and self.done else ints(states.capacity),
        )

    def describe(self, state: int) -> str:
        width = self.layout.width
        return self.layout.describe(self.layout.unpack(self.store.states.rows[state * width :][:width].tolist()))

    def _range_error(self) -> InputError:
        number, value, state = self.scratch.fault.tolist()
        name, _, place = self.compiled.assignments[number]
        low, high = self.compiled.tables.updates.assignments[6 * number + 4 :][:2]
        cause = (
            f"in state {self.describe(state)}, this update sets {name} to {value}, outside its range [{low}..{high}]"
        )
        return InputError(cause, place)

    def _report(self, fault: Fault) -> None:
        total, command = fault.total, self.compiled.commands[fault.command]
        if self._has_warned and is_nearly_one(total) and not fault.reversed:
            return
        place, subject = command.place, f"in state {self.describe(fault.state)}"
        has_intervals = any(update.upper for update in command.updates)
        if fault.reversed:
            raise InputError(f"{subject}, {reversed_interval(fault.reversed)}", place)
        if has_intervals and not is_nearly_one(total):
            raise InputError(f"{subject}, the intervals of this command {no_distribution(total)}", place)
        if not is_nearly_one(total):
            raise InputError(f"{subject}, the probabilities of this command sum to {number_text(total)}, not 1", place)
        if has_intervals:
            warn_scaled(f"{place}: {subject}, the intervals", total)
        else:
            warn_normalised(f"{place}: {subject}, the probabilities", total)
        self._has_warned = True


def _averaged(code: int, origins: list[tuple[int, ...]], terms: Terms) -> tuple[int, ...]:
    """The synchronisation of each step that a chain averages in a choice with this code."""
    later: list[int] = []
    while code < 0:
        _, code, last = terms.table.rows[3 * ~code :][:3].tolist()
        later += origins[last]
    return (*origins[code], *reversed(later))


def _with_averages(codes: Ints, origins: list[tuple[int, ...]], terms: Terms) -> list[tuple[int, ...]]:
    """`origins` with one more entry for each list of steps that a chain averages. Rewrites `codes` to match."""
    averaged = np.flatnonzero(codes < 0)
    distinct, position = np.unique(codes[averaged], return_inverse=True) if len(averaged) else (averaged, averaged)
    codes[averaged] = len(origins) + position
    return origins + [_averaged(code, origins, terms) for code in distinct.tolist()]


def _action(steps: Sequence[Synchronisation]) -> Action:
    if not steps:
        return NO_ACTION
    return Action("+".join(dict.fromkeys([step.name for step in steps])), tuple([step.action for step in steps]))


def build(program: Program, settled: Expression | None = None, horizon: int | None = None) -> ModelData:
    """The reachable states. One that satisfies `settled`, or is `horizon` steps out, gets only a self-loop."""
    search = Exploration(program, settled, horizon)
    search.run()
    return explored_model(program, search)


def explored_model(program: Program, search: Exploration) -> ModelData:
    """The model of a search in which every state has its rows."""
    store, states = search.store, search.done
    choice_start = trimmed(store.choice_start, states + 1)
    transition_start = trimmed(store.transition_start, choice_start[-1] + 1)
    graph = Graph(states, choice_start, transition_start, trimmed(store.target, transition_start[-1]))
    action = trimmed(store.action, graph.num_choices)
    deadlocks = np.searchsorted(choice_start, np.flatnonzero(action == DEADLOCK).astype(np.int32))
    if len(deadlocks):
        warn_deadlocks(len(deadlocks), search.describe(int(deadlocks[0])))
    origins = _with_averages(action, search.compiled.origins, search.terms)
    system = System(graph, trimmed(store.weight, graph.num_transitions), search.compiled.term_values.table())
    data = ModelData(
        kind=program.kind,
        # Each command has been checked, so this only drops the transitions that no distribution takes.
        system=validated(system, str)[0] if zero_ends(system).any() else system,
        initial=np.arange(search.num_initial, dtype=np.int32),
        labels={**program.labels, "deadlock": mask_of(deadlocks, states)},
        scope=program.scope,
        valuations=StateValuations(search.layout, trimmed(store.states.rows, states * search.layout.width)),
        actions=[_action([program.synchronisations[position] for position in origin]) for origin in origins],
        action=action,
        rewards=tuple(ProgramRewards(structure, origins) for structure in program.rewards),
    )
    if program.kind is not ModelKind.CTMC:
        return data
    from ._rates import continuous_time_chain

    return continuous_time_chain(data, search.terms, search.compiled.term_values)
