"""A program's reachable states, labels and rewards as diagrams."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

from ...base.errors import InputError
from ...base.numbers import number_text
from ...diagrams.diagram import Diagram
from ...logic.expressions.tree import Expression, parts
from ..building.repairs import warn_deadlocks
from ..kind import ModelKind
from ..language.bytecode import comparison_range
from ..language.explorer.build import Exploration
from ..language.program import Program, RewardStructure, StateReward
from ._commands import MoveBuilder, Trouble, grouped, written_by
from .encoding import MOST_VALUES, Encoding, Window
from .exact import ExactNumbers
from .fixpoints import spreading
from .matrices import Factor, Matrix
from .system import Move, SymbolicSystem
from .terms import Terms

# A variable with a larger range starts with a window around its initial values, which grows as needed.
_WHOLE_RANGE, _FIRST_WINDOW, _GROWTH = 1024, 256, 16
_MOST_SUCCESSORS = 100_000


def _let_explicit_search_see(program: Program, state: dict[int, int]) -> None:
    """It has the words for each fault and warning."""
    Exploration(replace(program, initial=state), None, 1).run(_MOST_SUCCESSORS, widest=_MOST_SUCCESSORS)


@dataclass(frozen=True, eq=False)
class SymbolicModel:
    program: Program
    system: SymbolicSystem
    terms: Terms
    initial: Diagram
    deadlocks: Diagram
    # The states with a command whose probabilities add up to nearly 1.
    normalised: Diagram

    def warn(self) -> None:
        """Of the faults that were repaired."""
        if self.normalised:
            _let_explicit_search_see(self.program, self.system.encoding.first(self.normalised))
        if self.deadlocks:
            warn_deadlocks(self.deadlocks.count(self.system.bits), self.system.encoding.describe(self.deadlocks))

    @property
    def kind(self) -> ModelKind:
        return self.program.kind

    @property
    def has_intervals(self) -> bool:
        return self.program.has_intervals

    @cached_property
    def num_states(self) -> int:
        return self.system.states.count(self.system.bits)

    def satisfying(self, expression: Expression, among: Diagram) -> Diagram:
        """The set is right `among` some states, and is left as simple as it is elsewhere."""
        return self.terms.require_defined(expression, among).diagram

    def label(self, name: str) -> Diagram:
        if name in self.program.labels:
            return self.satisfying(self.program.labels[name], self.system.states)
        return self.initial if name == "init" else self.deadlocks

    def _earned(self, guard: Expression, value: Expression, among: Diagram) -> Diagram:
        numbers, holds = self.system.numbers, self.satisfying(guard, among)
        earned = self.terms.exact(self.terms.require_defined(value, holds & among)) & holds
        infinite = numbers.doubles(earned, lambda each: isinstance(each, float))
        if faulty := infinite & among:
            cause = f"in state {self.system.encoding.describe(faulty)}, this reward is {self._first(earned, faulty)}"
            raise InputError(cause, value.place)
        return earned.without(infinite)

    def _first(self, exact: Diagram, among: Diagram) -> Fraction:
        number: Fraction = self.system.numbers.table[int(exact.at(among.pick(range(exact.manager.num_variables))))]
        return number

    def _not_negative(self, earned: Diagram, structure: RewardStructure) -> Diagram:
        if faulty := self.system.numbers.doubles(earned, lambda value: value < 0) & self.system.states:
            subject = f"the reward structure {structure.name!r}" if structure.name else "the reward structure"
            value, state = number_text(Fraction(self._first(earned, faulty))), self.system.encoding.describe(faulty)
            cause = f"{subject} has the negative reward {value} in state {state}"
            raise InputError(f"{cause}, which the symbolic engine does not take; use the engine auto")
        return earned

    def state_rewards(self, structure: RewardStructure) -> Diagram:
        """An exact diagram."""
        terms = []
        for item in structure.items:
            if isinstance(item, StateReward):
                left_out = self.deadlocks if item.on_exit else self.system.nothing
                terms.append(
                    self._earned(item.guard, item.value, self.system.states.without(left_out)).without(left_out)
                )
        return self._not_negative(self.system.numbers.sum(terms), structure)

    def _move_rewards(self, structure: RewardStructure, move: Move) -> Diagram:
        numbers, terms = self.system.numbers, []
        for item in structure.items:
            if not isinstance(item, StateReward) and (own := sorted(item.synchronisations & move.totals.keys())):
                weight = numbers.sum(move.totals[position]() for position in own)
                taking = weight.select(1, 0).exists(move.choice_bits, self.system.states)
                terms.append(numbers.times(weight, self._earned(item.guard, item.value, taking)))
        return numbers.sum(terms)

    def choice_rewards(self, structure: RewardStructure, states: Diagram) -> list[Diagram]:
        """Exact diagrams for the steps from these states: by move in an MDP, and in a chain one with their mean."""
        system, numbers = self.system, self.system.numbers
        earned = [self._move_rewards(structure, move) & states for move in system.moves]
        if not system.has_choices:
            total = numbers.sum(earned)
            earned = [total and numbers.times(total, numbers.reciprocal(system.total_weight(states)))]
        return [self._not_negative(each, structure) for each in earned]


def _first_windows(program: Program) -> list[Window]:
    variables = list(program.scope.variables.values())
    windows = [(variable.low, variable.high) for variable in variables]
    if isinstance(program.initial, dict):
        windows = [(program.initial[variable.index],) * 2 for variable in variables]
    else:
        for variable, low, high in filter(None, map(comparison_range, parts(program.initial, "&"))):
            low, high = max(low, windows[variable.index][0]), min(high, windows[variable.index][1])
            windows[variable.index] = (low, high) if low <= high else windows[variable.index]
    for variable in variables:
        low, high = windows[variable.index]
        if variable.high - variable.low < _WHOLE_RANGE:
            low, high = variable.low, variable.high
        windows[variable.index] = low, min(max(high, low + _FIRST_WINDOW - 1), variable.high)
    return windows


class Explorer:
    """Builds a model in instalments."""

    def __init__(self, program: Program) -> None:
        self._program, self._groups = program, grouped(program)
        self._model: SymbolicModel | None = None
        self.has_met_fault = False
        self._begin(_first_windows(program))

    def _begin(self, windows: list[Window]) -> None:
        program, choosers = self._program, []
        for group in (group for groups in self._groups for group in groups):
            written = written_by(program, (command for command, _ in group))
            choosers.append((min(written, default=0), len(group) if program.kind is ModelKind.MDP else 1))
        self._encoding = encoding = Encoding(list(program.scope.variables.values()), windows, choosers)
        self._numbers = ExactNumbers(encoding.manager)
        self._terms = Terms(encoding, self._numbers)
        self._builder = MoveBuilder(program, encoding, self._numbers, self._terms)
        self._moves: list[Move] = []
        self._built: SymbolicSystem | None = None
        self._found = encoding.nothing

    def _initial(self) -> Diagram:
        initial, encoding = self._program.initial, self._encoding
        if isinstance(initial, dict):
            return encoding.state(initial)
        valid = encoding.in_range()
        if not (states := self._terms.require_defined(initial, valid).diagram & valid):
            raise InputError("no state satisfies the initial condition", initial.place)
        return states

    def _system(self) -> SymbolicSystem:
        encoding, bits = self._encoding, iter(self._encoding.choice_bits)
        for position, groups in enumerate(self._groups):
            own = [next(bits) for _ in groups]
            if position == len(self._moves):
                self._moves.append(self._builder.move(groups, own))
        moves, has_choices = [move for move in self._moves if move.relation], self._program.kind is ModelKind.MDP
        return SymbolicSystem(encoding, self._numbers, encoding.state_bits, encoding.everything, moves, has_choices)

    def _widen(self, troubles: Iterable[Trouble]) -> None:
        windows = list(self._encoding.windows)
        for index, is_top in {trouble.overflow for trouble in troubles if trouble.overflow}:
            (low, high), variable = windows[index], self._encoding.variables[index]
            extra = max(min((high - low + 1) * _GROWTH, MOST_VALUES) - (high - low + 1), 1)
            windows[index] = (
                (low, min(high + extra, variable.high)) if is_top else (max(low - extra, variable.low), high)
            )
        self._begin(windows)

    def _troubles(self, states: Diagram) -> list[Trouble]:
        checks = [Trouble(self._terms.of(check).fault, check.place) for check in self._program.checks]
        return [
            each._replace(states=met) for each in [*checks, *self._builder.troubles] if (met := each.states & states)
        ]

    def _explored(self) -> SymbolicModel | None:
        """None if a window was too small."""
        system = self._built = self._built or self._system()
        initial = self._initial()
        for found in spreading(system, self._found or initial, system.states):
            self._found = found
        states, troubles = self._found, self._troubles(self._found)
        for trouble in troubles:
            if not (trouble.overflow or trouble.is_warning):
                self.has_met_fault = True
                state = self._encoding.describe(trouble.states)
                _let_explicit_search_see(self._program, self._encoding.first(trouble.states))
                raise InputError(f"in state {state}, this cannot be evaluated", trouble.place)
        if any(trouble.overflow for trouble in troubles):
            self._widen(troubles)
            return None
        deadlocks, moves = states, []
        for move in system.moves:
            if enabled := move.enabled.exists(move.choice_bits, states):
                deadlocks = deadlocks and deadlocks.without(enabled)
                moves.append(move)
        if deadlocks:
            moves.append(
                Move(deadlocks, (), (), deadlocks, lambda: Matrix([Factor(deadlocks, ())]), {-1: lambda: deadlocks})
            )
        normalised = system.union(trouble.states for trouble in troubles)
        return SymbolicModel(
            self._program, replace(system, states=states, moves=moves), self._terms, initial, deadlocks, normalised
        )

    def size_so_far(self, steps: float) -> tuple[int, int]:
        """The states that have been found, and their transitions, or 0 if counting those takes more steps."""
        transitions = 0
        if self._built:
            with self._encoding.allowing(steps):
                transitions = self._built.num_transitions(self._found)
        return self._found.count(self._encoding.state_bits), transitions

    def run(self, steps: float) -> SymbolicModel | None:
        """None if that takes more steps of the kernels."""
        while not self._model:
            with self._encoding.allowing(steps):
                self._model = self._explored()
                continue
            break
        return self._model


def symbolic_model(program: Program) -> SymbolicModel:
    model = Explorer(program).run(float("inf"))
    assert model
    model.warn()
    return model
