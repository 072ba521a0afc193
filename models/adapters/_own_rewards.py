"""Rewards in terms of the caller's own objects for the states, as functions or as mappings."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np

from ...base.arrays import Mask
from ...base.errors import InputError
from ...base.numbers import exact
from ...base.supervision import checkpoint
from ..data import ListedRewards, ModelData, Numbers
from ..kind import ModelKind
from .python_rewards import RewardReader


def _arity(function: Callable[..., Any]) -> int:
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        # Some built-in functions do not tell.
        return 1
    positional = (each for each in parameters if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD))
    return sum(each.default is each.empty for each in positional) or 1


def _sum(parts: list[Numbers | None]) -> Numbers | None:
    given = [part for part in parts if part]
    return reduce(Numbers.plus, given) if given else None


class OwnRewardReader(RewardReader):
    """`states` has the object for each state. The self-loops that `deadlocks` were given earn nothing."""

    def __init__(self, data: ModelData, states: Sequence[Hashable], deadlocks: Mask) -> None:
        super().__init__(data)
        self._objects, self._deadlocks = states, deadlocks
        self._numbers: dict[Hashable, int] = {state: number for number, state in enumerate(states)}

    def _state(self, state: object) -> int:
        if state not in self._numbers:
            raise InputError(f"{state!r:.80} is not a state of the model")
        return self._numbers[state]

    def _describe(self, state: int) -> str:
        return repr(self._objects[state])

    def _is_transition(self, key: object) -> bool:
        if not isinstance(key, tuple):
            return False
        if key not in self._numbers:
            return bool(key) and key[0] in self._numbers
        try:
            self._transitions_of(key)
        except InputError:
            return False
        raise InputError(f"{key!r:.80} is both a state and a transition; give a function instead")

    def _steps(self, arity: int) -> Iterator[tuple[int, tuple[Any, ...]]]:
        """For each choice or transition, how many transitions it has and what a function is told of it."""
        graph, objects, is_mdp = self._graph, self._objects, self._data.kind is ModelKind.MDP
        for state, name in enumerate(objects):
            for position, choice in enumerate(graph.choices(state)):
                start = (name, self._data.action_name(choice) or position) if is_mdp else (name,)
                if self._deadlocks[state]:
                    yield 1, ()
                elif arity == len(start):
                    yield len(graph.transitions(choice)), start
                else:
                    yield from ((1, (*start, objects[graph.target[each]])) for each in graph.transitions(choice))

    def _evaluated(self, function: Callable[..., Any]) -> ListedRewards:
        arity, is_mdp = _arity(function), self._data.kind is ModelKind.MDP
        if arity > (3 if is_mdp else 2):
            more = "its action and then a successor" if is_mdp else "a successor"
            raise InputError(f"a function takes a state and perhaps {more}, but this one needs {arity} arguments")
        table, positions, sizes = {Fraction(0): 0}, [], []
        for size, arguments in ((1, (state,)) for state in self._objects) if arity == 1 else self._steps(arity):
            checkpoint()
            value = function(*arguments) if arguments else 0
            try:
                number = exact(bool(value) if isinstance(value, np.bool_) else value)
            except InputError as error:
                raise InputError(f"for {', '.join(map(repr, arguments)):.200}, {error.cause}") from None
            positions.append(table.setdefault(number, len(table)))
            sizes.append(size)
        numbers = Numbers(np.repeat(np.array(positions, np.int32), sizes), list(table))
        return ListedRewards("", numbers) if arity == 1 else ListedRewards("", None, numbers)

    def read(self, name: str, given: Any) -> ListedRewards:
        functions = given if isinstance(given, list | tuple) else [given]
        if not (functions and all(map(callable, functions))):
            if not isinstance(given, Mapping):
                raise InputError(f"expected a function, a list of functions or a mapping, not {type(given).__name__}")
            return self._read_items(name, given)
        parts = [self._evaluated(function) for function in functions]
        return ListedRewards(name, _sum([part.states for part in parts]), _sum([part.transitions for part in parts]))
