"""A chain over the caller's own states, as far as it is known."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ...base.errors import InputError
from ...base.numbers import number_text
from ...logic.expressions.arithmetic import evaluate
from ...logic.expressions.scope import Scope
from ...logic.expressions.tree import Call, Expression, Label, Type, Variable, variables_in
from ...logic.prism.property import Property
from ...models.adapters.successor_function import probability_of, require_functions
from ...models.building.repairs import warn_normalised
from ...models.system import CERTAIN, is_nearly_one
from ..engines.settings import Settings
from ._fragment import Fragment
from ._objective import Objective
from ._transition_log import ZERO, TransitionLog

_LARGEST_VALUE = 2**59


def _hashable(state: Any) -> Any:
    try:
        hash(state)
    except TypeError:
        raise InputError(f"a state must be hashable, such as a tuple, but {state!r:.80} is not") from None
    return state


def _type_of(value: object) -> Type | None:
    if isinstance(value, bool | np.bool_):
        return Type.BOOL
    return Type.INT if isinstance(value, int | np.integer) else None


def _over_variables(atom: Expression, labels: Mapping[str, Variable]) -> Expression:
    if isinstance(atom, Call):
        return replace(atom, operands=tuple(_over_variables(operand, labels) for operand in atom.operands))
    return labels[atom.name] if isinstance(atom, Label) else atom


class _Reader:
    """Finds the letter of a state, and calls only the functions that the formula needs."""

    def __init__(self, labels: Mapping[str, Callable[[Any], Any]], variables: Any, example: Any) -> None:
        variables = require_functions(variables, "variables")
        self.scope = Scope()
        self._functions = [*variables.values(), *labels.values()]
        for index, (name, function) in enumerate(variables.items()):
            if not (isinstance(name, str) and re.fullmatch("[A-Za-z_][A-Za-z0-9_]*", name)):
                raise InputError(f"{name!r} cannot be the name of a variable")
            kind = _type_of(function(example)) or Type.INT
            low, high = (0, 1) if kind is Type.BOOL else (-_LARGEST_VALUE, _LARGEST_VALUE)
            self.scope.variables[name] = Variable(name, index, low, high, type=kind)
        self._labels = {name: Variable(name, i, 0, 1, type=Type.BOOL) for i, name in enumerate(labels, len(variables))}

    def _value(self, variable: Variable, state: Any) -> int:
        value = self._functions[variable.index](state)
        if variable.index >= len(self.scope.variables):
            return bool(value)
        if _type_of(value) is not variable.type:
            raise InputError(
                f"state {state!r}: the values of the variable {variable.name} must be all integers or all Booleans"
            )
        return int(value)

    def for_atoms(self, atoms: Mapping[str, Expression]) -> Callable[[Any], frozenset[str]]:
        plain = {name: _over_variables(atom, self._labels) for name, atom in atoms.items()}
        needed = {variable.index: variable for atom in plain.values() for variable in variables_in(atom)}

        def letter(state: Any) -> frozenset[str]:
            valuation = {index: self._value(variable, state) for index, variable in needed.items()}
            return frozenset([name for name, atom in plain.items() if evaluate(atom, valuation)])

        return letter


class ObservedChain:
    """Numbers the states as they are seen. `built_in` are labels that the caller's may replace."""

    def __init__(
        self,
        subject: Property,
        initial: Any,
        labels: Any,
        variables: Any,
        constants: Mapping[str, object] | None,
        settings: Settings,
        built_in: Mapping[str, Callable[[Any], Any]],
    ) -> None:
        listed = initial if isinstance(initial, Mapping | list | set) else [initial]
        self.log = TransitionLog()
        self._has_warned = False
        self._numbers: dict[Any, int] = {}
        self._letters: dict[frozenset[str], int] = {}
        self._weights: dict[tuple[type, Any], int] = {}
        starts = dict.fromkeys(map(_hashable, listed), Fraction(1))
        if isinstance(initial, Mapping):
            starts = self._distribution(initial)
        if not starts:
            raise InputError("there is no initial state")
        labels = {"init": starts.__contains__, **built_in, **require_functions(labels, "labels")}
        reader = _Reader(labels, variables, next(iter(starts)))
        self.objective = Objective(subject, reader.scope, labels, constants, settings)
        self.objective.require_local_atoms()
        self._letter_of = reader.for_atoms(self.objective.path.atoms)
        self.starts = starts
        self._initial = [self.number(state) for state in starts]
        self._probabilities = list(starts.values()) if isinstance(initial, Mapping) else None

    def _distribution(self, given: Mapping[Any, Any]) -> dict[Any, Fraction]:
        positive = {state: value for state, number in given.items() if (value := probability_of(number, state))}
        total = sum(positive.values(), Fraction(0))
        self.require_one(self.log.weight(total), lambda: "the initial probabilities")
        return {state: value / total for state, value in positive.items()}

    @property
    def letters(self) -> list[frozenset[str]]:
        return list(self._letters)

    def number(self, state: Any) -> int:
        number = self._numbers.get(_hashable(state))
        if number is None:
            letter = self._letters.setdefault(self._letter_of(state), len(self._letters))
            number = self._numbers[state] = self.log.add_state(letter)
        return number

    def weight(self, probability: Any, source: Any) -> int:
        if type(probability) not in (float, int, str):
            return self.log.weight(probability_of(probability, source))
        key = type(probability), probability
        if key not in self._weights:
            self._weights[key] = self.log.weight(probability_of(probability, source))
        return self._weights[key]

    def require_one(self, total: int, subject: Callable[[], str]) -> None:
        if total == CERTAIN:
            return
        value = self.log.values[total]
        if not is_nearly_one(value):
            raise InputError(f"{subject()} sum to {number_text(value)}, not 1")
        if not self._has_warned:
            warn_normalised(subject(), value)
            self._has_warned = True

    def finish(self, state: Any, number: int) -> bool:
        """Close the row of a state. Returns whether it was empty, in which case it gets a self-loop."""
        total = self.log.total(number)
        if total == ZERO:
            self.log.add(number, number, CERTAIN)
        elif total != CERTAIN:
            self.require_one(total, lambda: f"state {state!r}: the probabilities")
            self.log.finished.add(number)
        return total == ZERO

    def fragment(self) -> Fragment:
        return self.log.fragment(self.letters, self._initial, self._probabilities)
