"""A program as arrays, for the kernel that explores it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import accumulate, chain
from math import inf
from typing import NamedTuple

import numpy as np

from ....base.arrays import Longs
from ....base.errors import InputError
from ....logic.expressions.text import value_text
from ....logic.expressions.tree import Expression, Literal, Value, Variable
from ...kind import ModelKind
from ..bytecode import INTEGER_LIMIT, ZERO, DoesNotFit, choose, compare, conjoin
from ..evaluator import StateEvaluator
from ..layout import Field
from ..program import Assignment, Command, Part, Program, Synchronisation, Update
from ._guards import NO_CODE, Guards, compile_guards
from ._probability_terms import IntervalValues, TermValues

DEADLOCK = 0  # The action of the self-loop that a deadlock gets.
SETTLED = 1  # The action of the self-loop at a state that is not explored.
COMPUTED = -1  # In place of a probability that depends on the state.


class Updates(NamedTuple):
    start: Longs  # By command.
    probability: Longs  # A term, or COMPUTED.
    numerator: Longs  # Addresses. A denominator of 0 makes the numerator the index of a constant probability.
    denominator: Longs
    upper_numerator: Longs  # Likewise for the upper end of an interval, or NO_CODE.
    upper_denominator: Longs
    constant_bits: Longs  # By update and word: the fields that get constants, and their new contents.
    constant_values: Longs
    assignment_start: Longs
    assignments: Longs  # The others: address, word, shift, mask, lowest value, highest value.


class Steps(NamedTuple):
    """Synchronisations, listed under their first part."""

    part: Longs  # By command. The commands of a part are neighbours.
    start: Longs  # By part.
    action: Longs
    member_start: Longs
    members: Longs


class Tables(NamedTuple):
    width: int
    averages: int  # Whether overlapping commands are averaged, as in a chain.
    has_rates: int  # Whether updates have rates, which need not sum to 1.
    settled: int  # The address of a condition at which exploration stops, or NO_CODE.
    guards: Guards
    updates: Updates
    steps: Steps


@dataclass(frozen=True)
class CompiledProgram:
    """The tables of a program, and what their numbers stand for."""

    tables: Tables
    commands: list[Command]
    assignments: list[Assignment]
    # For each action in the tables, the position of its synchronisation. DEADLOCK and SETTLED have none.
    origins: list[tuple[int, ...]]
    term_values: TermValues


def _array(values: Iterable[int]) -> Longs:
    return np.fromiter(values, np.int64)


def _starts(groups: Iterable[Sequence[object]]) -> Longs:
    return _array(accumulate(map(len, groups), initial=0))


def _constant_term(term_values: TermValues, noun: str, probability: Expression, value: Value) -> int:
    if isinstance(value, float) or value < 0:
        raise InputError(f"a {noun} is {value_text(value)}", probability.place)
    return term_values.add_constant(Fraction(value))


class _UpdateCompiler:
    def __init__(self, program: Program, evaluator: StateEvaluator) -> None:
        self._variables = program.scope.variables
        self._evaluator, self._has_rates = evaluator, program.kind is ModelKind.CTMC
        self._noun = "rate" if self._has_rates else "probability"
        self.term_values = IntervalValues() if program.has_intervals else TermValues()
        self.assignments: list[Assignment] = []

    def compile(self, commands: Sequence[Command]) -> Updates:
        probabilities = [self._probabilities(command) for command in commands]
        kept = [
            [(update, codes) for update, codes in zip(command.updates, row, strict=True) if codes]
            for command, row in zip(commands, probabilities, strict=True)
        ]
        effects = [self._effect(update) for update, _ in chain.from_iterable(kept)]
        listed = [codes for _, codes in chain.from_iterable(kept)]
        columns = [_array(codes[column] for codes in listed) for column in range(5)]
        bits, values, rows = (_array(word for effect in effects for word in effect[column]) for column in range(3))
        row_start = _starts(effect[2] for effect in effects) // 6
        return Updates._make([_starts(kept), *columns, bits, values, row_start, rows])

    def _probabilities(self, command: Command) -> list[tuple[int, ...]]:
        """For each update its term and the addresses of both its ends, or nothing if it is never taken."""
        written = [(update.probability, update.upper or update.probability) for update in command.updates]
        ends = [
            (low.value, high.value) for low, high in written if isinstance(low, Literal) and isinstance(high, Literal)
        ]
        if (
            len(ends) == len(written)
            and (self._has_rates or sum(low for low, _ in ends) <= 1 <= sum(high for _, high in ends))
            and all(0 <= low <= high < inf for low, high in ends)
        ):
            add = self.term_values.add_constant
            return [(add(Fraction(low), Fraction(high)), *[NO_CODE] * 4) if high else () for low, high in ends]
        # A faulty command goes this way too, since it is an error only if it is ever taken.
        return [
            (
                COMPUTED,
                *self._ratio(update.probability),
                *(self._ratio(update.upper) if update.upper else [NO_CODE] * 2),
            )
            for update in command.updates
        ]

    def _ratio(self, probability: Expression) -> tuple[int, int]:
        evaluator = self._evaluator
        numerator = evaluator.ask(
            probability, INTEGER_LIMIT, partial(_constant_term, self.term_values, self._noun, probability)
        )
        denominator = ZERO
        try:
            above, below, defined = evaluator.translator.ratio(probability)
        except DoesNotFit:
            pass
        else:
            valid = defined if above.low >= 0 else conjoin(defined, compare(">=", above, ZERO))
            numerator, denominator = choose(valid, above, numerator), choose(valid, below, denominator)
        return evaluator.place(numerator), evaluator.place(denominator)

    def _effect(self, update: Update) -> tuple[list[int], list[int], list[int]]:
        evaluator, layout = self._evaluator, self._evaluator.layout
        constants, rows = {}, []
        for check in update.checks:
            # It runs as an assignment of true to a field of no bits.
            assert check.place
            rows += [evaluator.place(evaluator.translator.whole(check)), *Field(0, 0, 0), 1, 1]
            self.assignments.append(Assignment("", check, check.place))
        for assignment in update.assignments:
            variable, value = self._variables[assignment.name], assignment.value
            if isinstance(value, Literal) and variable.low <= value.value <= variable.high:
                constants[variable.index] = int(value.value)
            elif not (isinstance(value, Variable) and value.index == variable.index):
                address = evaluator.place(evaluator.translator.whole(value))
                rows += [address, *layout.fields[variable.index], variable.low, variable.high]
                self.assignments.append(assignment)
        return layout.support(layout.variables[index] for index in constants), layout.pack(constants), rows


def _steps(parts: dict[Part, int], steps: Sequence[Synchronisation]) -> Steps:
    leaders = np.bincount(_array(parts[step.parts[0]] for step in steps), minlength=len(parts))
    return Steps(
        part=_array(number for part, number in parts.items() for _ in part),
        start=_array(accumulate(leaders.tolist(), initial=0)),
        action=_array(range(SETTLED + 1, SETTLED + 1 + len(steps))),
        member_start=_starts(step.parts for step in steps),
        members=_array(parts[part] for step in steps for part in step.parts),
    )


def _settled_address(program: Program, evaluator: StateEvaluator, settled: Expression | None) -> int:
    """This code runs first in every state, so the program's checks are part of it."""
    if settled is None and not program.checks:
        return NO_CODE
    checks = [evaluator.translator.whole(check) for check in program.checks]
    # An atom that fails in some state fails again when its property is checked, and then costs only that one.
    return evaluator.place(conjoin(*checks, ZERO if settled is None else evaluator.tolerant(settled)))


def compile_program(program: Program, evaluator: StateEvaluator, settled: Expression | None) -> CompiledProgram:
    steps = program.synchronisations
    parts = {part: number for number, part in enumerate(dict.fromkeys(p for step in steps for p in step.parts))}
    order = sorted(range(len(steps)), key=lambda position: parts[steps[position].parts[0]])
    commands = [program.commands[position] for part in parts for position in part]
    compiler = _UpdateCompiler(program, evaluator)
    tables = Tables(
        width=evaluator.layout.width,
        averages=int(program.kind is ModelKind.DTMC),
        has_rates=int(program.kind is ModelKind.CTMC),
        settled=_settled_address(program, evaluator, settled),
        guards=compile_guards([command.guard for command in commands], evaluator),
        updates=compiler.compile(commands),
        steps=_steps(parts, [steps[position] for position in order]),
    )
    origins = [(), (), *((position,) for position in order)]
    return CompiledProgram(tables, commands, compiler.assignments, origins, compiler.term_values)
