"""A model with its labels and starts, on which many formulas are checked."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Ints, Mask, mask
from ...base.direction import Direction
from ...base.numerics.rounding import Bounds
from ...logic.expressions.tree import BudgetedProbability, Measure, PathFormula
from ...logic.ltl.budget import STEPS, allowances_of, is_price_of, price_atom
from ...logic.ltl.formula import Formula, has_budget, negation
from ...models.data import ModelData
from ...models.schedulers.scheduler import Scheduler
from ...models.system import System
from ...products.prompt import Stretch
from ...solvers.quantities import Aim, accuracies, meets, precise_bounds
from ...solvers.solution import Solution
from ..engines import rabin
from ..engines.purpose import Purpose
from ..engines.query import Query, fair_states, is_bounded
from ..engines.selection import plan_for
from ..engines.settings import Settings
from ..engines.table import AUTO
from ..measures.budgets import Meters, meters_of, solve_priced
from ..properties.combinations import WeightedSum
from ..properties.evaluation import Evaluation
from ..properties.remembered import Remembered
from ..properties.requirements import direction_of
from ..statistics import Journal
from .passes.arrivals import Interval

_DECISIVE = 1e-3


def listed_bounds(bounds: Bounds) -> list[Interval]:
    distinct = set(zip(bounds.lower.tolist(), bounds.upper.tolist(), strict=True))
    return [(Fraction(lower), Fraction(upper)) for lower, upper in distinct]


class Threshold(NamedTuple):
    """A probability reaches it by being above `value` or, unless it is strict, equal."""

    value: Fraction
    strict: bool

    @property
    def is_trivial(self) -> bool:
        """Every probability is at least 0, and none is above 1."""
        return self.value == int(self.strict)

    def is_reached(self, probability: Fraction) -> bool:
        return probability > self.value if self.strict else probability >= self.value


class _Metered(NamedTuple):
    meters: Meters
    atoms: Mapping[str, Mask]  # In the model.
    state: Ints  # By copy.


@dataclass(frozen=True, eq=False)
class ParametricProblem:
    """A labelled model and a direction, on which formulas with different bounds are checked.

    Answers are by start. Under an initial distribution, `weights`, each start gets the answer for the mixture.
    """

    system: System
    atoms: Mapping[str, Mask]
    starts: Ints
    weights: tuple[Fraction, ...] | None
    direction: Direction
    settings: Settings
    # With reward bounds, the states of `system` are copies of the model's that tell what entering them has cost.
    metered: _Metered | None = None
    # As in a query, but None if fairness makes no difference under any valuation.
    fair: Ints | None = None

    @property
    def takes_shortcuts(self) -> bool:
        """Whether the fast paths may stand in for the engine. They count steps, and know no nature."""
        return self.settings.engine == AUTO and not (self.metered or self.system.has_intervals)

    def opposed(self) -> ParametricProblem:
        """The problem for the negation of a formula, whose best scheduler is the formula's worst."""
        return replace(self, direction=self.direction.opposite) if self.system.is_nondeterministic else self

    @cached_property
    def _memo(self) -> dict[Hashable, Any]:
        return {}

    def query(self, formula: Formula, others: Collection[str] = ()) -> Query:
        """`others` are atoms that are no labels."""
        atoms = {name: self.atoms[name] for name in formula.atoms if name not in others}
        for meter in sorted({each.meter for node in formula.subformulas() for each in allowances_of(node.bound)}):
            atoms |= {name: holds for name, holds in self.atoms.items() if is_price_of(name, meter)}
        return Query(self.system, formula, atoms, self.direction, self.starts, memo=self._memo, fair=self.fair)

    def paid(self, meter: str) -> Mask:
        """The states that it costs something to enter."""
        return mask(self.system.graph.num_states, True) if meter == STEPS else ~self.atoms[price_atom(meter, 0)]

    def in_model(self, path: tuple[Stretch, ...]) -> tuple[Stretch, ...]:
        if not self.metered:
            return path
        return tuple(Stretch(tuple(self.metered.state[list(states)].tolist()), repeats) for states, repeats in path)

    def presented(self, by_state: Solution) -> Solution:
        solved = Remembered(by_state, self.system.graph.num_states, Journal())
        return WeightedSum(solved, self.starts, self.weights) if self.weights else solved

    def solution(self, formula: Formula, negated: bool = False) -> Solution:
        """If `negated`, 1 minus the probability."""
        if negated:
            return self.opposed().solution(negation(formula))
        query = self.query(formula)
        if has_budget(formula):
            return self.presented(solve_priced(query, Journal()))
        return self.presented(plan_for(query, self.settings, Journal(), Purpose.VALUES).values)

    def scheduler(self, data: ModelData, formula: Formula, aim: Aim) -> Scheduler:
        atoms = {name: (self.metered or self).atoms[name] for name in formula.atoms}
        # With reward bounds, `system` has copies of the model's states, but its table and nature are the model's.
        data = replace(data, system=replace(data.system, probabilities=self.system.probabilities))
        query = Query(
            data.system, formula, atoms, self.direction, data.initial, fair=fair_states(data.system, self.settings.fair)
        )
        if self.metered:
            plan = self.metered.meters.plan(query, Journal(), Purpose.SCHEDULER)
            controller = partial(self.metered.meters.controller, data, query, aim)
        else:
            plan = plan_for(query, self.settings, Journal(), Purpose.SCHEDULER)
            controller = partial(rabin.controller, data, query, self.settings.translation, aim)
        return Scheduler(data, plan.optimal(query.starts, aim), controller)

    def limit(self, formula: Formula) -> Limit:
        """The limit that is the probability of this formula, which has no parameter."""
        return Limit(self, partial(self.solution, formula))

    def precision_for(self, threshold: Threshold) -> float:
        """What is likely to decide the threshold. A check goes further only where it does not."""
        return max(self.settings.precision, float(min(threshold.value, 1 - threshold.value)) * _DECISIVE)

    def reaches(self, solution: Solution, threshold: Threshold) -> Mask:
        comparison = ">" if threshold.strict else ">="
        return meets(solution, comparison, threshold.value, self.starts, self.precision_for(threshold))

    def estimates(self, solution: Solution, threshold: Threshold) -> list[Interval]:
        """By start. They cost nothing once the solution has been compared with the threshold."""
        return listed_bounds(solution.bounds(self.starts, next(accuracies(self.precision_for(threshold)))))

    def intervals(self, solution: Solution) -> list[Interval]:
        """By start, to the precision of the settings, or exact if they ask for that."""
        starts = self.starts[:1] if self.weights else self.starts
        if self.settings.exact:
            return [(value, value) for value in solution.exact(starts)]
        return listed_bounds(precise_bounds(solution, starts, self.settings.precision))

    def mixed(self, intervals: list[Interval]) -> list[Interval]:
        """From an interval for each start, one for the initial distribution, if there is one."""
        if not self.weights:
            return intervals
        lower, upper = np.array(self.weights, object).dot(np.array(intervals, object))
        return [(lower, upper)]

    def everywhere(self, holds: bool) -> Mask:
        return mask(len(self.starts), holds)

    def in_some(self, of_starts: Mask) -> Mask:
        """For what holds of a mixture if it holds of some part, as a positive probability does."""
        return self.everywhere(bool(of_starts.any())) if self.weights else of_starts

    def in_all(self, of_starts: Mask) -> Mask:
        return ~self.in_some(~of_starts)


@dataclass(frozen=True)
class Limit:
    """The supremum of the probability over the valuations. `solve(True)` gives 1 minus that."""

    problem: ParametricProblem
    solve: Callable[[bool], Solution]

    @cached_property
    def solution(self) -> Solution:
        return self.solve(False)

    def reaches(self, threshold: Threshold) -> Mask:
        return self.problem.reaches(self.solution, threshold)

    def estimates(self, threshold: Threshold) -> list[Interval]:
        return self.problem.estimates(self.solution, threshold)

    def intervals(self, negated: bool = False) -> list[Interval]:
        return self.problem.intervals(self.solve(True) if negated else self.solution)


def problem_of(operator: Measure, evaluation: Evaluation, starts: Ints | None = None) -> ParametricProblem:
    """From the `starts`, which are sorted, or else from the initial states or their distribution."""
    assert isinstance(operator.path, PathFormula)
    data, atoms, weights = evaluation.with_nature(operator).data, evaluation.atoms(operator.path), None
    if starts is None:
        order, given = np.argsort(data.initial), data.initial_probabilities
        starts, weights = data.initial[order], tuple(given[at] for at in order.tolist()) if given else None
    common = weights, direction_of(operator, data), evaluation.settings
    fair = fair_states(data.system, evaluation.settings.fair and not is_bounded(operator.path.formula))
    if not isinstance(operator, BudgetedProbability):
        return ParametricProblem(data.system, atoms, starts, *common, fair=fair)
    meters = meters_of([operator], evaluation)
    copies = meters.copies(data.system, starts)
    metered = _Metered(meters, atoms, copies.state)
    fair = None if fair is None else fair[copies.state]
    return ParametricProblem(copies.system, copies.atoms(atoms), copies.starts, *common, metered, fair)
