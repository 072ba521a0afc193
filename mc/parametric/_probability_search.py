"""The valuations under which the probability of one formula meets a threshold."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

from ...base.arrays import Mask
from ...base.direction import Direction
from ...logic.ltl.formula import Formula, negation
from ...logic.ltl.parametric_form import roles
from ...models.kind import ModelKind
from ...models.schedulers.scheduler import Scheduler
from ...products.prompt import Stretch
from ..engines.settings import Settings
from ._family import Attainment, Family
from ._fast_paths import ReachabilityPath, Valuation, fast_path
from ._mdp_limit import UnknownLimit
from ._problem import ParametricProblem, Threshold
from ._question import ParametricQuery
from ._refined import RefinedFamily, refined_family
from ._search import ExplicitSearch, ValuationSearch
from .passes.arrivals import Interval
from .staircase.antichain import Box
from .staircase.bracket import score


class _Limit(Protocol):
    def estimates(self, threshold: Threshold) -> list[Interval]: ...

    def intervals(self, negated: bool = False) -> list[Interval]: ...


class _Decider(Protocol):
    def reaches(self, valuation: Valuation, threshold: Threshold) -> Mask: ...

    def attainment(self, fixed: Valuation, threshold: Threshold) -> Attainment: ...

    def pumped_path(self, fixed: Valuation, threshold: Threshold, tied: Mask) -> tuple[Stretch, ...]: ...


class _Family(_Decider, Protocol):
    """What a search needs of a `Family`."""

    formula: Formula
    estimates: list[Interval]

    def intervals(self, valuation: Valuation, negated: bool = False) -> list[Interval]: ...

    def limit(self, fixed: Valuation) -> _Limit: ...


class OperatorSearch(ValuationSearch):
    """For a property that is one P operator, however its model is stored."""

    question: ParametricQuery
    settings: Settings

    @property
    def direction(self) -> Direction:
        raise NotImplementedError

    @cached_property
    def _family(self) -> _Family:
        raise NotImplementedError

    @cached_property
    def _opposite(self) -> _Family:
        """That of the negation."""
        raise NotImplementedError

    @cached_property
    def decider(self) -> _Decider:
        """What answers for the threshold of the question."""
        return self._family

    def scheduler(self, valuation: Valuation) -> Scheduler | None:
        raise NotImplementedError

    @property
    def method(self) -> str:
        if not self.is_decidable:
            return super().method
        if self.is_nondeterministic:
            return "prompt end components" if self.direction is Direction.MAX else "patient end components"
        return "limit formula and prompt check"

    def _suffices(self, reached: Mask) -> bool:
        """A threshold must hold from every start, so one start that reaches an upper bound breaks it."""
        return bool(reached.any() if "<" in self.question.comparison else reached.all())

    def _reaches(self, valuation: Valuation) -> bool:
        self.counts["membership"] += 1
        return self._suffices(self.decider.reaches(valuation, self.question.threshold))

    def _is_above(self, valuation: Valuation) -> bool:
        self.counts["membership"] += 1
        return bool(self.decider.reaches(valuation, self.question.threshold._replace(strict=True)).any())

    def _attainment(self, box: Box) -> Attainment:
        self.counts["emptiness"] += 1
        return self.decider.attainment(self._fixed(box), self.question.threshold)

    @cached_property
    def attainment(self) -> Attainment:
        return self._attainment(self.reaching.everything)

    def _meets(self, box: Box) -> bool:
        return self._suffices((self.attainment if box == self.reaching.everything else self._attainment(box)).reached)

    def _middle(self, intervals: list[Interval]) -> float:
        """From the start that decides whether the threshold is reached."""
        return float((max if "<" in self.question.comparison else min)(lower + upper for lower, upper in intervals) / 2)

    @cached_property
    def _rough_supremum(self) -> float:
        limit = self._family.limit(self._fixed(self.reaching.everything))
        return self._middle(limit.estimates(self.question.threshold))

    def _score(self) -> float | None:
        """Of the valuation that was checked last."""
        if not (0 < self.question.value < 1 and self._family.estimates and self.is_decidable):
            return None
        return score(self._middle(self._family.estimates), float(self.question.value), self._rough_supremum)

    def _binding(self, intervals: list[Interval]) -> Interval:
        """The probability from the start at which the property's threshold is hardest to meet."""
        asked = self.question.negated() if self.question.is_negated else self.question
        worst = max if "<" in asked.comparison else min
        return worst(lower for lower, _ in intervals), worst(upper for _, upper in intervals)

    def probability(self, valuation: Valuation) -> Interval:
        """Of the formula in the property."""
        return self._binding(self._family.intervals(valuation, self.question.is_negated))

    def extreme(self, greatest: bool) -> Interval | None:
        """The supremum or the infimum of `probability`."""
        if self.question.roles.both or not self.question.has_limit or self._lacks_limit:
            return None
        family = self._family if greatest != self.question.is_negated else self._opposite
        try:
            limit = family.limit(dict.fromkeys(roles(family.formula).falling, 0))
        except UnknownLimit:
            return None
        return self._binding(limit.intervals(negated=not greatest))


@dataclass(frozen=True, eq=False)
class ProbabilitySearch(OperatorSearch, ExplicitSearch):
    question: ParametricQuery
    problem: ParametricProblem

    @property
    def _cheap_axis(self) -> int | None:
        curves = self._family.curves
        return self.question.rising.index(curves.parameter) if curves else None

    @property
    def settings(self) -> Settings:  # type: ignore[override]
        return self.problem.settings

    @property
    def direction(self) -> Direction:
        return self.problem.direction

    @property
    def _takes_fast_paths(self) -> bool:
        return not self.has_choices and self.problem.takes_shortcuts

    @cached_property
    def _family(self) -> Family:
        formula = self.question.formula
        return Family(self.problem, formula, fast_path(self.problem, formula) if self._takes_fast_paths else None)

    @cached_property
    def decider(self) -> Family | RefinedFamily:
        may_refine = self._takes_fast_paths and self.question.value in (0, 1)
        return (refined_family(self.problem, self.question.formula) if may_refine else None) or self._family

    @property
    def method(self) -> str:
        if self.is_decidable and self.problem.metered:
            return "cycles that cost"
        if not self.is_decidable or self.decider.fast is None:
            return super().method
        value = self.question.value
        after = "" if self.decider is self._family else " after refinement"
        if not isinstance(self.decider.fast, ReachabilityPath):
            return f"longest runs in bottom components{after}"
        if value == 0:
            return f"shortest path{after}"
        return f"longest path{after}" if value == 1 else f"forward pass{after}"

    def scheduler(self, valuation: Valuation) -> Scheduler | None:
        if self.data.kind is not ModelKind.MDP:
            return None
        aim = self.problem.settings.aim(self.question.value)
        return self.problem.scheduler(self.data, self.question.formula.instantiate(valuation), aim)

    @cached_property
    def _opposite(self) -> Family:
        return Family(self.problem.opposed(), negation(self.question.formula), None)
