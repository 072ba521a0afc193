"""Runs the engine that the user has named, or else the attempts that `auto` stands for."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

from ...automata.budget import allowed_states, budgets, within
from ...automata.translation.preparation import largest_bound
from ...base.errors import InputError
from ...models.intervals.rows import can_cut
from ...products.pairs import TooManyPairs
from ...solvers.solution import Solution
from ..statistics import Journal
from .direct import is_direct, is_until
from .plan import Plan
from .purpose import Purpose, Request, Translation
from .query import Query, long_bound
from .settings import Settings
from .table import AUTO, ENGINES

# A deterministic automaton of this size takes a fraction of a second. A larger one is rarely worth it on a chain.
_SMALL_AUTOMATON = 2_000
# Refinement takes a pass over the chain for every step of a bound, where an automaton just counts.
_REFINED_BOUND = 64
# Two counters up to that bound need fewer states than this.
_COUNTING_STATES = 20_000


@dataclass(frozen=True)
class Case:
    """What `auto` goes by."""

    query: Query
    translation: Translation
    request: Request

    @cached_property
    def largest_bound(self) -> int:
        return largest_bound(self.query.formula)

    @property
    def counts_far(self) -> bool:
        return self.largest_bound > long_bound()

    @cached_property
    def has_deadline(self) -> bool:
        """Whether a long bound is the end of a window, and not a single position."""
        ends = (node.bound.high for node in self.query.formula.subformulas() if node.bound.low != node.bound.high)
        return any(isinstance(end, int) and end > long_bound() for end in ends)

    @property
    def may_refine(self) -> bool:
        """Whether refinement is there to fall back on, so that an automaton need not get large."""
        can_serve = not ENGINES["refinement"].obstacle(self.request)
        return can_serve and self.translation.backend != "spot" and self.largest_bound <= _REFINED_BOUND

    @property
    def may_count(self) -> bool:
        return not ENGINES["counting"].obstacle(self.request)

    @property
    def is_direct(self) -> bool:
        """For a worst case, nature must also need no memory."""
        return (is_until if self.request.purpose is Purpose.WORST_CASE else is_direct)(self.query.formula)

    @property
    def may_guess(self) -> bool:
        return self.request.has_choices and not ENGINES["limit-deterministic"].obstacle(self.request)

    @property
    def has_nondeterministic_automaton(self) -> bool:
        return bool(self.query.automaton and not self.query.automaton.is_deterministic())


class Attempt(NamedTuple):
    """An engine gets its turn if it can serve the request, and the case suits it."""

    engine: str
    suits: Callable[[Case], bool] = lambda _: True
    # With a budget, the native automaton is given up at this many states, and the next attempt follows.
    budget: int | None = None
    # This engine builds an automaton on the fly whenever the whole one has passed a budget.
    rival: str | None = None
    # If so, the next attempt follows where the engine refuses its input.
    may_refuse: bool = False


ATTEMPTS = [
    Attempt("unambiguous", lambda case: case.has_nondeterministic_automaton, may_refuse=True),
    Attempt("direct", lambda case: case.is_direct),
    Attempt("prefixes", lambda case: can_cut(case.query.system)),
    Attempt("rabin", lambda case: case.may_refine and not case.has_deadline, _SMALL_AUTOMATON),
    Attempt("counting", lambda case: case.may_refine and case.has_deadline, _COUNTING_STATES, "rabin"),
    Attempt(
        "rabin", lambda case: case.may_refine and case.has_deadline and not case.may_count, _COUNTING_STATES, "rabin"
    ),
    Attempt("refinement", lambda case: case.may_refine),
    Attempt("counting", lambda case: case.counts_far, rival="rabin"),
    # A guess can save an MDP exponentially many states, but not those that count. A chain does best to stay one.
    Attempt("rabin", lambda case: case.may_guess and not case.counts_far, rival="limit-deterministic"),
    Attempt("rabin", rival="rabin"),
]


def _budgets(attempt: Attempt) -> Iterable[float]:
    """Without a budget of its own, an attempt has growing ones, until the limit on automaton states ends it."""
    if attempt.budget:
        return [attempt.budget]
    return (budget for budget in budgets() if budget >= min(_SMALL_AUTOMATON, allowed_states()))


def _run(attempt: Attempt, query: Query, translation: Translation, journal: Journal) -> Plan[Solution] | None:
    solve, on_the_fly = ENGINES[attempt.engine].solve, ENGINES[attempt.rival].on_the_fly if attempt.rival else None
    assert solve
    translation = translation._replace(backend="native") if attempt.budget else translation
    whole, reached = partial(solve, query, translation, journal), on_the_fly and on_the_fly(query, translation, journal)
    if not (attempt.budget or reached):
        return whole()
    for budget in _budgets(attempt):
        if plan := within(budget, whole):
            return plan
        journal.finished("abandoned automaton", int(budget))
        with suppress(TooManyPairs):
            if reached and (plan := within(budget, reached)):
                return plan
    return None


def plan_for(query: Query, settings: Settings, journal: Journal, purpose: Purpose = Purpose.VALUES) -> Plan[Solution]:
    """The plan of the first attempt that succeeds. It has what the purpose asks for, unless no product was needed."""
    system, is_fair = query.system, query.minds_fairness or (query.fair is not None and purpose is Purpose.SCHEDULER)
    request = Request(purpose, system.graph.has_choices, bool(query.automaton), system.has_intervals, is_fair)
    settings.require(request)
    case = Case(query, settings.translation, request)
    for attempt in ATTEMPTS if settings.engine == AUTO else [Attempt(settings.engine, rival=settings.engine)]:
        if not ENGINES[attempt.engine].obstacle(request) and attempt.suits(case):
            with suppress(*[InputError] * attempt.may_refuse):
                if plan := _run(attempt, query, case.translation, journal):
                    return plan
    raise AssertionError("the last attempt has no budget, and serves every request")
