"""The probabilities of one formula under all valuations: at one of them, and in the limit."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from ...base.arrays import Mask
from ...base.direction import Direction
from ...logic.ltl.formula import Formula
from ...products.prompt import Pumping, Stretch
from ...solvers.quantities import accuracies
from ...solvers.solution import Solution
from ..engines.table import AUTO
from ._curve import Curves, curves_of, curves_of_budget
from ._fast_paths import FastPath, Shortfall, Valuation, late_response
from ._limit import Asymptotics
from ._mdp_limit import MdpAsymptotics
from ._problem import Limit, ParametricProblem, Threshold
from .passes.arrivals import Interval


@dataclass(frozen=True)
class Attainment:
    """How a threshold relates to the probabilities under all valuations, by start."""

    reached: Mask  # Some valuation reaches it.
    tied: Mask  # The supremum equals it.


class Family:
    """Where a method takes `fixed` values, all the other parameters must rise."""

    def __init__(self, problem: ParametricProblem, formula: Formula, fast: FastPath | None) -> None:
        self.problem, self.formula, self.fast = problem, formula, fast
        self._asymptotics = (MdpAsymptotics if problem.system.is_nondeterministic else Asymptotics)(problem)
        self._limits: dict[Formula, Limit] = {}
        self._last_solution: dict[Formula, Solution] = {}
        self._last_shortfall: tuple[tuple[Formula, Threshold], Pumping | Shortfall] | None = None
        # What the last call of `reaches` learnt of the probabilities, if anything.
        self.estimates: list[Interval] = []

    @cached_property
    def curves(self) -> Curves | None:
        problem = self.problem
        if self.fast or problem.settings.engine != AUTO or problem.system.has_intervals or problem.fair is not None:
            return None
        return (curves_of_budget if problem.metered else curves_of)(problem, self.formula)

    def _on_curve(self, curves: Curves, valuation: Valuation, threshold: Threshold | None) -> list[Interval]:
        """As soon as they decide the threshold, if there is one. Empty if the curve cannot be had."""
        is_numeric = threshold is None or 0 < threshold.value < 1
        accuracy = next(accuracies(self.problem.settings.precision)) if is_numeric else None
        bounds = curves.bounds(
            valuation, accuracy, lambda lower: bool(threshold and threshold.is_reached(Fraction(lower.min())))
        )
        if bounds is None:
            return []
        return self.problem.mixed([(Fraction(lower), Fraction(upper)) for lower, upper in zip(*bounds, strict=True)])

    def _solution(self, valuation: Valuation) -> Solution:
        """Only the last is kept, and it is let go before the next product is built."""
        formula = self.formula.instantiate(valuation)
        if formula not in self._last_solution:
            self._last_solution.clear()
            self._last_solution[formula] = self.problem.solution(formula)
        return self._last_solution[formula]

    def _reaches_quickly(self, fast: FastPath, valuation: Valuation, threshold: Threshold) -> Mask | None:
        problem = self.problem
        if threshold.value == 0:
            positive = fast.is_positive(valuation)
            return None if positive is None else problem.in_some(positive)
        settled = problem.in_all(fast.has_settled(valuation))
        if threshold.value == 1 or settled.all():
            return settled & self.limit({}).reaches(threshold)
        return next(
            (found for part in fast.enclosures(valuation) if (found := self._certain(part, threshold)) is not None),
            None,
        )

    def _certain(self, intervals: list[Interval], threshold: Threshold) -> Mask | None:
        self.estimates, verdicts = intervals, [threshold.is_reached(lower) for lower, _ in intervals]
        if verdicts != [threshold.is_reached(upper) for _, upper in intervals]:
            return None
        return np.resize(np.array(verdicts, np.bool_), len(self.problem.starts))

    def _reaches_on_curve(self, curves: Curves, valuation: Valuation, threshold: Threshold) -> Mask | None:
        intervals = self._on_curve(curves, valuation, threshold)
        if threshold.value in (0, 1):
            # An upper bound is 0 just where the value is, and a lower bound 1.
            intervals = [(upper, upper) if threshold.value == 0 else (lower, lower) for lower, upper in intervals]
        return self._certain(intervals, threshold) if intervals else None

    def reaches(self, valuation: Valuation, threshold: Threshold) -> Mask:
        self.estimates = []
        if threshold.is_trivial:
            return self.problem.everywhere(not threshold.strict)
        if self.fast and (quick := self._reaches_quickly(self.fast, valuation, threshold)) is not None:
            return quick
        if self.curves and (quick := self._reaches_on_curve(self.curves, valuation, threshold)) is not None:
            return quick
        solution = self._solution(valuation)
        reached = self.problem.reaches(solution, threshold)
        self.estimates = self.problem.estimates(solution, threshold) if 0 < threshold.value < 1 else []
        return reached

    def _enclosures(self, valuation: Valuation) -> Iterator[list[Interval]]:
        if self.fast:
            yield from self.fast.enclosures(valuation)
        if self.curves and (intervals := self._on_curve(self.curves, valuation, None)):
            yield intervals

    def intervals(self, valuation: Valuation, negated: bool = False) -> list[Interval]:
        """The probability of the formula or of its negation, by start."""
        problem, settings = self.problem, self.problem.settings
        for found in () if settings.exact else self._enclosures(valuation):
            found = [(1 - upper, 1 - lower) for lower, upper in found] if negated else found
            if all(upper - lower <= settings.precision * lower for lower, upper in found):
                return found
        solution = problem.solution(self.formula.instantiate(valuation), True) if negated else self._solution(valuation)
        return problem.intervals(solution)

    def limit(self, fixed: Valuation) -> Limit:
        rest = self.formula.instantiate(fixed)
        if rest not in self._limits:
            if len(self._limits) > 1:
                # Each holds a product. The first is the one that is asked for again.
                self._limits.popitem()
            self._limits[rest] = (
                self.fast.limit if self.fast and rest is self.formula else self._asymptotics.limit(rest)
            )
        return self._limits[rest]

    def _shortfall(self, fixed: Valuation, threshold: Threshold, tied: Mask) -> Pumping | Shortfall:
        rest = self.formula.instantiate(fixed)
        if self._last_shortfall is None or self._last_shortfall[0] != (rest, threshold):
            problem, starts, is_sure = self.problem, self.problem.starts[tied], threshold.value == 1
            on_every_path = is_sure and (problem.direction is Direction.MIN or not problem.system.graph.has_choices)
            is_quick = on_every_path and len(starts) == 1 and problem.settings.engine == AUTO
            late = late_response(problem, rest, int(starts[0])) if is_quick else None
            pumping = late or self._asymptotics.shortfall(rest, tied, is_sure)
            self._last_shortfall = (rest, threshold), pumping
        return self._last_shortfall[1]

    def attainment(self, fixed: Valuation, threshold: Threshold) -> Attainment:
        problem, rest, nowhere = self.problem, self.formula.instantiate(fixed), self.problem.everywhere(False)
        if threshold.is_trivial or not rest.parameters:
            return Attainment(self.reaches(fixed, threshold), nowhere)
        if self.fast and fixed and threshold.value == 1:
            # No run that ends is longer than the chain.
            return Attainment(self.reaches({**dict.fromkeys(rest.parameters, 2**63), **fixed}, threshold), nowhere)
        limit = self.limit(fixed)
        above = limit.reaches(threshold._replace(strict=True))
        tied = nowhere if threshold.strict or above.all() else limit.reaches(threshold) & ~above
        attained = tied.copy()
        if tied.any() and self.fast and rest is self.formula:
            attained &= self.fast.settles()
        elif tied.any():
            attained[tied] = ~self._shortfall(fixed, threshold, tied).defeated
        return Attainment(above | problem.in_all(attained), tied)

    def pumped_path(self, fixed: Valuation, threshold: Threshold, tied: Mask) -> tuple[Stretch, ...]:
        """Why the supremum is not attained from one of the `tied` starts."""
        pumping = self._shortfall(fixed, threshold, tied)
        return self.problem.in_model(pumping.path(int(pumping.defeated.argmax())))
