"""Where a simulation walks: in a model that is built, or in a program whose states are expanded on the way."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from itertools import accumulate, product
from typing import NamedTuple, Protocol

from ...base.errors import InputError
from ...logic.expressions.arithmetic import evaluate
from ...logic.expressions.settling import over_variables
from ...logic.expressions.tree import Expression, literal
from ...models.data import ModelData
from ...models.kind import ModelKind
from ...models.language.explorer.visiting import Visiting
from ...models.language.program import Program


class Lottery(NamedTuple):
    """States, and the running sums of their probabilities."""

    states: Sequence[int]
    sums: Sequence[float]

    @classmethod
    def of(cls, distribution: Iterable[tuple[int, Fraction]]) -> Lottery:
        states, probabilities = zip(*distribution, strict=True)
        return cls(states, list(accumulate(map(float, probabilities))))

    @classmethod
    def uniform(cls, states: Sequence[int]) -> Lottery:
        return cls(states, range(1, len(states) + 1))


class Options(NamedTuple):
    """What can happen in a state."""

    choices: list[Lottery]
    exit_rate: float | None
    is_goal: bool


class Space(Protocol):
    initial: Lottery

    def options(self, state: int) -> Options: ...

    def finish(self) -> tuple[ModelData, Callable[[int], int]]:
        """A model that has the rows of the visited states, and the number of each in it."""


def _rate(rate: Fraction, describe: Callable[[int], str], state: int) -> float:
    if not sys.float_info.min <= rate <= sys.float_info.max:
        raise InputError(f"the rates of state {describe(state)} sum to a number beyond the range of floats")
    return float(rate)


class ModelSpace:
    def __init__(self, data: ModelData, is_goal: Callable[[int], object]) -> None:
        self._data, self._is_goal = data, is_goal
        starts, masses = data.initial.tolist(), data.initial_probabilities
        self.initial = Lottery.of(zip(starts, masses, strict=True)) if masses else Lottery.uniform(starts)

    def options(self, state: int) -> Options:
        data = self._data
        choices = [Lottery.of(data.system.distribution(choice)) for choice in data.system.graph.choices(state)]
        rate = _rate(data.exit_rates.of(state), data.describe, state) if data.exit_rates else None
        return Options(choices, rate, bool(self._is_goal(state)))

    def finish(self) -> tuple[ModelData, Callable[[int], int]]:
        return self._data, int


def local_goals(program: Program, goal: Expression) -> dict[tuple[bool, ...], Expression]:
    """The goal over variables alone, by whether a state is initial and a deadlock. Empty if it needs the model."""
    goals = {}
    for case in product((False, True), repeat=2):
        labels = {"init": literal(case[0]), "deadlock": literal(case[1]), **program.labels}
        if inlined := over_variables(goal, labels):
            goals[case] = inlined
    return goals


class ProgramSpace:
    def __init__(self, program: Program, goals: dict[tuple[bool, ...], Expression]) -> None:
        self._states, self._goals = Visiting(program), goals
        self._has_rates = program.kind is ModelKind.CTMC
        self.initial = Lottery.uniform(range(self._states.num_initial))

    def options(self, state: int) -> Options:
        states = self._states
        choices, goal = states.choices(state), self._goals[state < states.num_initial, states.is_deadlock(state)]
        is_goal = bool(evaluate(goal, states.valuation(state)))
        if not self._has_rates:
            return Options(list(map(Lottery.of, choices)), None, is_goal)
        rates: dict[int, Fraction] = {}
        for successor, rate in (pair for command in choices for pair in command):
            rates[successor] = rates.get(successor, 0) + rate
        total = sum(rates.values(), Fraction(0))
        jump = Lottery.of((successor, rate / total) for successor, rate in rates.items())
        return Options([jump], _rate(total, states.describe, state), is_goal)

    def finish(self) -> tuple[ModelData, Callable[[int], int]]:
        data, number = self._states.finish()
        return data, number.item
