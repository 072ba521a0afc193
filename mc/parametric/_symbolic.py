"""The valuations of one P operator on decision diagrams. A mask "by start" has an entry for each kind of start."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ...base.arrays import Mask, mask
from ...base.direction import Direction
from ...base.errors import InputError
from ...diagrams.diagram import Diagram
from ...logic.expressions.tree import Measure
from ...logic.ltl.budget import STEPS
from ...logic.ltl.formula import FALSE, TRUE, Formula, atom, negation
from ...logic.ltl.parametric_form import prompt_form
from ...models.language.program import Program
from ...models.symbolic.fixpoints import can_reach
from ...models.symbolic.model import SymbolicModel, symbolic_model
from ...models.symbolic.quotient import Quotient, quotient_of
from ...products.prompt import Stretch
from ...solvers.quantities import accuracies, precise_bounds
from ..engines.query import is_bounded
from ..engines.settings import Settings
from ..engines.table import AUTO
from ..properties.requirements import direction_of
from ..statistics import Journal
from ..symbolic.evaluation import SymbolicEvaluation
from ..symbolic.fairness import needs_listing
from ..symbolic.probabilities import Until, probabilities
from ..symbolic.product import Product
from ..symbolic.prompt import Leg, Patience, Promptness, ticking_product
from ..symbolic.solving import Work
from ._family import Attainment, Family
from ._fast_paths import Valuation
from ._limit import LimitFormulas, fresh_name, relative_to_ticks
from ._mdp_limit import without_needless_bounds
from ._probability_search import OperatorSearch
from ._problem import Limit, ParametricProblem, Threshold, listed_bounds
from ._question import ParametricQuery
from .passes.arrivals import Interval


@dataclass(frozen=True)
class _Problem:
    """`atoms` gains labels as they are needed."""

    model: SymbolicModel
    atoms: dict[str, Diagram]
    direction: Direction
    work: Work

    @property
    def is_fair(self) -> bool:
        return self.work.settings.fair and self.model.system.has_choices

    def opposed(self) -> _Problem:
        return replace(self, direction=self.direction.opposite) if self.model.system.has_choices else self

    def solution(self, formula: Formula, negated: bool = False) -> Until:
        if negated:
            return self.opposed().solution(negation(formula))
        atoms = {name: self.atoms[name] for name in formula.atoms}
        return probabilities(self.model, formula, atoms, self.direction, self.work)

    def ticking(self, formula: Formula, direction: Direction, *, weak: bool) -> Product:
        tick = fresh_name("tick", self.atoms)
        relative = relative_to_ticks(formula, {STEPS: tick}, weak=weak)
        return ticking_product(self.model.system, relative, tick, self.atoms, direction)

    def reaching(self, solution: Until, threshold: Threshold) -> Diagram:
        return solution.meets(">" if threshold.strict else ">=", threshold.value, self.model.initial)

    def by_kind(self, *sets: Diagram) -> list[Mask]:
        """For each combination of the sets that a start is in, which those are."""
        leaves = self.model.initial.select(sum(each * 2**at for at, each in enumerate(sets)), -1).leaves
        return [leaves[leaves >= 0].astype(np.int64) >> at & 1 > 0 for at in range(len(sets))]

    def estimates(self, solution: Until) -> list[Interval]:
        values = solution.values(self.model.initial)
        accuracy = next(accuracies(self.work.settings.precision))
        return listed_bounds(values.quantity.bounds(values.positions(self.model.initial), accuracy))

    def intervals(self, solution: Until) -> list[Interval]:
        values, settings = solution.values(self.model.initial), self.work.settings
        positions = values.positions(self.model.initial)
        if settings.exact:
            return [(Fraction(value), Fraction(value)) for value in values.quantity.exact(positions)]
        return listed_bounds(precise_bounds(values.quantity, positions, settings.precision))


@dataclass(frozen=True)
class _Limit:
    problem: _Problem
    solve: Callable[[bool], Until]

    @cached_property
    def solution(self) -> Until:
        return self.solve(False)

    def estimates(self, threshold: Threshold) -> list[Interval]:
        return self.problem.estimates(self.solution)

    def intervals(self, negated: bool = False) -> list[Interval]:
        return self.problem.intervals(self.solve(True) if negated else self.solution)


class _OnChain(LimitFormulas):
    """A state counts as good or dead if all that it reaches is, which on the bottom components is the usual meaning."""

    def __init__(self, problem: _Problem) -> None:
        super().__init__()
        self._problem, self._system = problem, problem.model.system

    def _label_unless_reaching(self, states: Diagram) -> Formula:
        atoms, everywhere = self._problem.atoms, self._system.states
        holds = everywhere.without(can_reach(self._system, states & everywhere, everywhere))
        if not holds or holds is everywhere:
            return TRUE if holds else FALSE
        name = next((name for name, known in atoms.items() if known is holds), None) or fresh_name("bottom", atoms)
        atoms[name] = holds
        return atom(name)

    def pumping(self, safety: Formula) -> Patience:
        return Patience(self._problem.ticking(safety, Direction.MIN, weak=True), by_prefix=True)

    def _good(self, invariant: Formula) -> Formula:
        return self._label_unless_reaching(self.pumping(self._safety(invariant)).defeated)

    def _dead(self, goal: Formula) -> Formula:
        solution = self._problem.solution(self._limit(goal))
        return self._label_unless_reaching(solution.meets(">", Fraction(0), self._system.states))


class _Tied(NamedTuple):
    """An attainment, with what it takes to show a path."""

    attainment: Attainment
    path: Callable[[], tuple[Stretch, ...]]


class SymbolicFamily:
    """Like `Family`. On an MDP, what needs values of single nodes or patient components goes to the quotient."""

    def __init__(self, problem: _Problem, formula: Formula) -> None:
        self._problem, self.formula, self._system = problem, formula, problem.model.system
        self._chain = _OnChain(problem)
        self.estimates: list[Interval] = []
        # The paths of reasons number their states by this list.
        self.described: list[str] = []

    def _solution(self, valuation: Valuation) -> Until:
        formula, problem = self.formula.instantiate(valuation), self._problem
        return problem.work.remembered("valuation", (formula, problem.direction), partial(problem.solution, formula))

    def reaches(self, valuation: Valuation, threshold: Threshold) -> Mask:
        if threshold.is_trivial:
            return mask(1, not threshold.strict)
        solution = self._solution(valuation)
        (reached,) = self._problem.by_kind(self._problem.reaching(solution, threshold))
        self.estimates = self._problem.estimates(solution) if 0 < threshold.value < 1 else []
        return reached

    def intervals(self, valuation: Valuation, negated: bool = False) -> list[Interval]:
        problem = self._problem
        return problem.intervals(
            problem.solution(self.formula.instantiate(valuation), True) if negated else self._solution(valuation)
        )

    def _ticking(self, formula: Formula) -> Patience | Promptness:
        """For an MDP."""
        problem, is_greatest = self._problem, self._problem.direction is Direction.MAX

        def build() -> Patience | Promptness:
            product = problem.ticking(formula, problem.direction, weak=is_greatest)
            return (
                Promptness(product, problem.work)
                if is_greatest
                else Patience(product, by_prefix=False, is_fair=problem.is_fair)
            )

        return problem.work.remembered("ticking", (formula, problem.direction), build)

    def _limit_on_diagrams(self, rest: Formula) -> _Limit | None:
        problem = self._problem
        if not self._system.has_choices:
            return _Limit(problem, partial(problem.solution, self._chain.limit_formula(rest)))
        formula = without_needless_bounds(prompt_form(rest), problem.direction, problem.is_fair)
        if not formula.parameters:
            return _Limit(problem, partial(problem.solution, formula))
        if isinstance(ticking := self._ticking(formula), Promptness):
            return _Limit(problem, lambda negated: replace(ticking.limit, complement=negated))
        return None if ticking.defeated & problem.model.initial else _Limit(problem, partial(problem.solution, TRUE))

    @cached_property
    def _quotient(self) -> Quotient:
        if self._problem.is_fair:
            # Merging states changes which paths are fair.
            raise needs_listing("a least limit below 1, or whether a limit below 1 is attained")
        return quotient_of(self._problem.model, {name: self._problem.atoms[name] for name in self.formula.atoms})

    @cached_property
    def _on_quotient(self) -> Family:
        data, settings = self._quotient.data, replace(self._problem.work.settings, engine=AUTO)
        atoms = {name: data.label(name) for name in data.labels}
        problem = ParametricProblem(data.system, atoms, data.initial, None, self._problem.direction, settings)
        return Family(problem, self.formula, None)

    def limit(self, fixed: Valuation) -> _Limit | Limit:
        rest, problem = self.formula.instantiate(fixed), self._problem
        found = problem.work.remembered("limit", (rest, problem.direction), partial(self._limit_on_diagrams, rest))
        return found or self._on_quotient.limit(fixed)

    def _numbered(self, legs: list[Leg]) -> tuple[Stretch, ...]:
        stretches = []
        for states, repeats in legs:
            texts = list(map(self._system.encoding.describe, states))
            self.described += [text for text in dict.fromkeys(texts) if text not in self.described]
            stretches += [Stretch(tuple(map(self.described.index, texts)), repeats)] if states else []
        return tuple(stretches)

    def _by_quotient(self, fixed: Valuation, threshold: Threshold) -> _Tied:
        attainment = self._on_quotient.attainment(fixed, threshold)

        def path() -> tuple[Stretch, ...]:
            found, classes = self._on_quotient.pumped_path(fixed, threshold, attainment.tied), self._quotient.classes
            return self._numbered(
                [
                    ([classes.equal(block) & self._system.states for block in blocks], repeats)
                    for blocks, repeats in found
                ]
            )

        return _Tied(attainment, path)

    def _tied(self, fixed: Valuation, threshold: Threshold) -> _Tied:
        problem, rest = self._problem, self.formula.instantiate(fixed)
        if threshold.is_trivial or not rest.parameters:
            reached = self.reaches(fixed, threshold)
            return _Tied(Attainment(reached, reached & False), tuple)
        if not isinstance(limit := self.limit(fixed), _Limit):
            return self._by_quotient(fixed, threshold)
        above = problem.reaching(limit.solution, threshold._replace(strict=True))
        tied = above & ~above if threshold.strict else problem.reaching(limit.solution, threshold).without(above)
        if not tied:
            return _Tied(Attainment(*problem.by_kind(above, tied)), tuple)
        if self._system.has_choices and threshold.value < 1:
            return self._by_quotient(fixed, threshold)
        if self._system.has_choices:
            shortfall = self._ticking(prompt_form(rest))
        else:
            shortfall = self._chain.pumping(self._chain.safety_formula(rest, limit_is_sure=threshold.value == 1))
        defeated = shortfall.defeated & tied
        return _Tied(
            Attainment(*problem.by_kind(above | tied.without(defeated), tied)),
            lambda: self._numbered(shortfall.path(defeated)),
        )

    def _remembered(self, fixed: Valuation, threshold: Threshold) -> _Tied:
        key = self, self.formula.instantiate(fixed), threshold
        return self._problem.work.remembered("attainment", key, partial(self._tied, fixed, threshold))

    def attainment(self, fixed: Valuation, threshold: Threshold) -> Attainment:
        return self._remembered(fixed, threshold).attainment

    def pumped_path(self, fixed: Valuation, threshold: Threshold, tied: Mask) -> tuple[Stretch, ...]:
        return self._remembered(fixed, threshold).path()


@dataclass(frozen=True, eq=False)
class SymbolicSearch(OperatorSearch):
    """A pickle holds the program, and its diagrams are built again."""

    question: ParametricQuery
    program: Program
    top: int | None
    operator: Measure
    settings: Settings

    @cached_property
    def model(self) -> SymbolicModel:
        return symbolic_model(self.program)

    def on(self, model: SymbolicModel) -> SymbolicSearch:
        """With diagrams that have been built."""
        vars(self)["model"] = model
        return self

    @property
    def has_choices(self) -> bool:
        return self.model.system.has_choices

    @property
    def num_states(self) -> int:
        return self.model.num_states

    @property
    def direction(self) -> Direction:
        return self._problem.direction

    @property
    def method(self) -> str:
        return f"{super().method}, on decision diagrams"

    @cached_property
    def _problem(self) -> _Problem:
        settings = replace(self.settings, fair=self.settings.fair and not is_bounded(self.question.formula))
        evaluation = SymbolicEvaluation(self.model, Work(settings, Journal()))
        problem = _Problem(
            self.model,
            evaluation.atoms(self.operator.path),
            direction_of(self.operator, self.model),
            evaluation.work,
        )
        return problem.opposed() if self.question.is_negated else problem

    @cached_property
    def _family(self) -> SymbolicFamily:
        return SymbolicFamily(self._problem, self.question.formula)

    @cached_property
    def _opposite(self) -> SymbolicFamily:
        return SymbolicFamily(self._problem.opposed(), negation(self.question.formula))

    def describe(self, state: int) -> str:
        return self._family.described[state]

    def scheduler(self, valuation: Valuation) -> None:
        if self.has_choices:
            raise InputError("the symbolic engine gives no scheduler; the rabin engine does")
