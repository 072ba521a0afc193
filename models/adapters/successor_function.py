"""Models from a Python function that gives the successors of a state."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np

from ...base.errors import InputError, wrong_type
from ...base.limits import Limits, require_states
from ...base.numbers import exact, number_text
from ...base.supervision import ProgressCallback, checkpoint, current_limits, supervised
from ..data import ModelData
from ..kind import ModelKind
from ..model import MDP, MarkovChain
from ..variables import listed_variables
from ._rows import is_pair
from .python_data import from_python

State = TypeVar("State", bound=Hashable)
Distribution = Mapping[State, Any] | Iterable[tuple[State, Any]]
Observers = Mapping[str, Callable[[State], Any]] | None


class _Search:
    """Numbers the states in breadth-first order."""

    def __init__(self) -> None:
        self.states: list[Any] = []
        self._numbers: dict[Any, int] = {}

    def number(self, state: Any) -> int:
        try:
            number = self._numbers.setdefault(state, len(self.states))
        except TypeError:
            raise InputError(f"a state must be hashable, such as a tuple, but {state!r:.80} is not") from None
        if number == len(self.states):
            self.states.append(state)
            require_states(len(self.states), current_limits(), "the model")
        return number

    def distribution(self, given: Any, state: Any) -> dict[int, Fraction]:
        result: dict[int, Fraction] = {}
        for pair in items_of(given, state):
            checkpoint()
            if not is_pair(pair):
                raise InputError(f"state {state!r}: expected a successor and its probability, not {pair!r:.80}")
            if probability := probability_of(pair[1], state):
                successor = self.number(pair[0])
                result[successor] = result[successor] + probability if successor in result else probability
        return result

    def choices(self, given: Any, state: Any) -> Any:
        if isinstance(given, Mapping):
            return {action: self.distribution(entry, state) for action, entry in given.items()}
        return [self.distribution(entry, state) for entry in items_of(given, state)]


def probability_of(number: object, state: object) -> Fraction:
    try:
        probability = exact(number)
    except InputError as error:
        hint = "; intervals can be given only to MarkovChain and MDP" if is_pair(number) else ""
        raise InputError(f"state {state!r}: {error.cause}{hint}") from None
    if probability < 0:
        raise InputError(f"state {state!r}: the probability {number_text(probability)} is negative")
    return probability


def items_of(given: Any, state: object) -> Iterable[Any]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"state {state!r}: expected a mapping or a list from the function, not {given!r:.80}")
    return given.items() if isinstance(given, Mapping) else given


def require_functions(observers: Any, kind: str) -> Mapping[str, Callable[[Any], Any]]:
    if not isinstance(observers, Mapping | None) or not all(map(callable, (observers or {}).values())):
        raise InputError(f"the {kind} must be a mapping from names to functions of a state")
    return observers or {}


def _observed(function: Callable[[Any], Any], states: list[Any]) -> list[Any]:
    values = []
    for state in states:
        checkpoint()
        values.append(function(state))
    return values


def _explored(successors: Any, initial: Any, labels: Any, variables: Any, rewards: Any, kind: ModelKind) -> ModelData:
    if not callable(successors):
        raise wrong_type("a function from a state to its successors", successors)
    labels, variables = require_functions(labels, "labels"), require_functions(variables, "variables")
    search = _Search()
    rows: list[Any] = []
    starts: Any
    if isinstance(initial, Mapping):
        starts = {search.number(state): probability for state, probability in initial.items()}
    else:
        listed = initial if isinstance(initial, list | set) else [initial]
        starts = list(dict.fromkeys(map(search.number, listed)))
    read_row = search.choices if kind is ModelKind.MDP else search.distribution
    for state in search.states:
        checkpoint("exploring states", len(rows))
        rows.append(read_row(successors(state), state))
    masks = {name: np.array(list(map(bool, _observed(holds, search.states)))) for name, holds in labels.items()}
    data = from_python(rows, masks, starts, kind=kind, names=search.states, rewards=rewards, objects=search.states)
    columns = {name: _observed(function, search.states) for name, function in variables.items()}
    return replace(data, **listed_variables(columns)._asdict())


def chain_from_successors(
    successors: Callable[[State], Distribution[State]],
    initial: State | list[State] | set[State] | Mapping[State, Any],
    labels: Observers[State] = None,
    variables: Observers[State] = None,
    *,
    rewards: Mapping[str, Any] | None = None,
    limits: Limits | None = None,
    on_progress: ProgressCallback | None = None,
) -> MarkovChain:
    """The chain of the states that `successors` reaches. A state is any hashable object.

    Args:
        successors: Gives for a state a mapping from states to probabilities, or such pairs, in which a state may
            repeat.
        initial: A state, a list or a set of states, or a mapping from states to probabilities.
        labels: For each name, a predicate on states.
        variables: For each name, a function that gives a state's integer or Boolean, for use in properties.
        rewards: For each name, a function of a state, a function of a state and a successor, or a list of such
            functions, which add up. It may also be a mapping as for a `MarkovChain`, with the objects as states.
        limits: Bounds on the resources that the call may use.
        on_progress: Called now and then with the progress of the work.

    Returns:
        A chain whose states are numbered breadth first. Its `state_names` are the objects.

    Examples:
        >>> chain_from_successors(lambda n: {min(n + 1, 3): 0.5, 0: 0.5}, 0, {"top": lambda n: n == 3})
        <MarkovChain: 4 states, 8 transitions>
    """
    with supervised(limits, on_progress):
        return MarkovChain._of(_explored(successors, initial, labels, variables, rewards, ModelKind.DTMC))


def mdp_from_successors(
    successors: Callable[[State], Mapping[str, Distribution[State]] | Iterable[Distribution[State]]],
    initial: State | list[State] | set[State] | Mapping[State, Any],
    labels: Observers[State] = None,
    variables: Observers[State] = None,
    *,
    rewards: Mapping[str, Any] | None = None,
    limits: Limits | None = None,
    on_progress: ProgressCallback | None = None,
) -> MDP:
    """The MDP of the states that `successors` reaches. A state is any hashable object.

    Args:
        successors: Gives for a state a list of distributions, or a mapping from action names to distributions. A
            distribution is as for `chain_from_successors`.
        initial: A state, a list or a set of states, or a mapping from states to probabilities.
        labels: For each name, a predicate on states.
        variables: For each name, a function that gives a state's integer or Boolean, for use in properties.
        rewards: For each name, a function of a state, of a state and an action, or of those and a successor, or a list
            of such functions, which add up. An action without a name is given as its position. It may also be a
            mapping as for an `MDP`, with the objects as states.
        limits: Bounds on the resources that the call may use.
        on_progress: Called now and then with the progress of the work.

    Returns:
        An MDP whose states are numbered breadth first. Its `state_names` are the objects.
    """
    with supervised(limits, on_progress):
        return MDP._of(_explored(successors, initial, labels, variables, rewards, ModelKind.MDP))
