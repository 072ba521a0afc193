"""The limit on automaton states, and smaller budgets under which constructions are tried against each other."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from math import inf
from typing import TypeVar

from ..base.errors import LimitExceeded
from ..base.limits import exceeded
from ..base.supervision import current_limits

Result = TypeVar("Result")
Other = TypeVar("Other")

_FIRST_BUDGET = 256
_GROWTH = 8
_FAVOUR = 1.25
_EDGES_PER_STATE = 16
_budget: ContextVar[float] = ContextVar("budget", default=inf)


class _OverBudget(Exception):
    """Caught by the `within` that set the budget."""


def allowed_states() -> float:
    return min(_budget.get(), current_limits().automaton_states)


def too_many_states() -> _OverBudget | LimitExceeded:
    if _budget.get() < inf:
        return _OverBudget()
    return exceeded("automaton_states", f"the automaton needs more than {current_limits().automaton_states:,} states")


def require_states(count: int) -> None:
    if count > allowed_states():
        raise too_many_states()


def require_edges(count: int) -> None:
    """The edges of one state can be too many long before the states are."""
    if count > _EDGES_PER_STATE * allowed_states():
        if _budget.get() < inf:
            raise _OverBudget
        raise exceeded("automaton_states", f"one state of the automaton needs {count:,} edges or more")


def within(states: float, build: Callable[[], Result]) -> Result | None:
    """The result of `build`, or None if some automaton on the way has more than `states` states."""
    token = _budget.set(min(states, allowed_states()))
    try:
        return build()
    except _OverBudget:
        return None
    finally:
        _budget.reset(token)


class Attempts:
    """Runs the steps of one task, and refuses at once under a budget that the same step has met before."""

    def __init__(self) -> None:
        self._failed_budget = 0.0

    def __call__(self, step: Callable[[], Result]) -> Result:
        if allowed_states() <= self._failed_budget:
            raise too_many_states()
        self._failed_budget = allowed_states()
        result = step()
        self._failed_budget = 0.0
        return result


def budgets(first: int = _FIRST_BUDGET, growth: int = _GROWTH) -> Iterator[float]:
    """Growing budgets, up to what is allowed. To ask for one more than that is to exceed the limit."""
    budget = first
    while budget * 2 < allowed_states():
        yield budget
        budget *= growth
    yield allowed_states()
    raise too_many_states()


def best_of(builders: Sequence[Callable[[], Result]], size: Callable[[Result], tuple[int, ...]]) -> Result:
    """The smallest result among those that finish under the first budget that lets any finish."""
    rounds = ([result for build in builders if (result := within(budget, build)) is not None] for budget in budgets())
    return min(next(filter(None, rounds)), key=size)


def first_of(favoured: Callable[[], Result], other: Callable[[], Other]) -> Result | Other:
    """The result of the first that finishes, as they take turns under growing budgets. `favoured` gets larger ones."""

    def attempt(budget: float, build: Callable[[], Result | Other]) -> list[Result | Other]:
        return within(budget, lambda: [build()]) or []

    rounds = (attempt(budget**_FAVOUR, favoured) or attempt(budget, other) for budget in budgets())
    (result,) = next(filter(None, rounds))
    return result
