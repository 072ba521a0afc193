"""The question that an engine answers."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from ...base.arrays import Ints, Mask, ints
from ...base.direction import Direction
from ...logic.ltl.formula import Formula, negation
from ...logic.ltl.normal_form import INVARIANTS, negation_normal_form
from ...models.system import System
from ...products.letters import Lettering, Reading, lettering
from ...solvers.portfolio import current_portfolio

if TYPE_CHECKING:
    from ...automata import Automaton

Built = TypeVar("Built")


def long_bound() -> int:
    """Beyond this step bound, a product is mostly counter."""
    return current_portfolio().counters.long_bound


def is_co_safe(formula: Formula) -> bool:
    """By its syntax: whether a finite prefix shows it on every path that satisfies it."""
    nodes = negation_normal_form(formula).subformulas()
    return not any(node.operator in INVARIANTS and node.bound.high is None for node in nodes)


def is_bounded(formula: Formula) -> bool:
    """Whether it looks only so far ahead, once its parameters have values."""
    return is_co_safe(formula) and is_co_safe(negation(formula))


def fair_states(system: System, is_fair: bool) -> Ints | None:
    """`Query.fair` for a model."""
    graph = system.graph
    return np.arange(graph.num_states, dtype=np.int32) if is_fair and graph.has_choices else None


@dataclass(frozen=True, eq=False)
class Query:
    """The greatest or least probability, from each of `starts`, of a formula whose atoms are sets of states."""

    system: System
    formula: Formula
    atoms: Mapping[str, Mask]
    direction: Direction
    starts: Ints
    # If there is one, it takes the place of the formula.
    automaton: Automaton | None = None
    # Queries with the same system, atoms and starts may share this.
    memo: dict[Hashable, Any] = field(default_factory=dict)
    # If only fair schedulers count: for each state of the system, the state of the model that it is a copy of.
    fair: Ints | None = None

    @cached_property
    def minds_fairness(self) -> bool:
        """Whether fairness can change the value. A scheduler that is after a finite prefix may turn fair afterwards."""
        wanted = self.formula if self.direction is Direction.MAX else negation(self.formula)
        return self.fair is not None and (bool(self.automaton) or not is_co_safe(wanted))

    def remembered(self, key: Hashable, build: Callable[[], Built]) -> Built:
        if key not in self.memo:
            self.memo[key] = build()
        return cast(Built, self.memo[key])

    @property
    def num_states(self) -> int:
        return self.system.graph.num_states

    @cached_property
    def lettering(self) -> Lettering:
        return lettering(self.atoms, self.num_states)

    @property
    def reading(self) -> Reading:
        return Reading(list(self.atoms), *self.lettering)

    def spread(self, of_starts: Ints) -> Ints:
        """An array over all states that has these entries at the starts."""
        spread = ints(self.num_states)
        spread[self.starts] = of_starts
        return spread
