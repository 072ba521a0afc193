"""The check of one bound property, from its evaluation to the result."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Ints
from ...base.errors import Error, InputError, ModelWarning, warn
from ...base.limits import Limits
from ...base.supervision import supervised
from ...logic.expressions.settling import Extent
from ...logic.expressions.tree import (
    Expression,
    Filter,
    Literal,
    Measure,
    Multi,
    Quantified,
    Type,
    Value,
)
from ...models.kind import ModelKind
from ...models.loading import Blueprint
from ...models.model import AnyModel, Model, data_of, model_of
from ...models.schedulers.scheduler import Scheduler
from ...solvers.quantities import Quantity, is_precise, precise_bounds
from ..display import Number, representative
from ..engines.plan import Answer
from ..engines.purpose import Purpose, Request
from ..engines.settings import Settings
from ..measures.table import MEASURES
from ..result import CheckResult, Witness
from ..statistics import Journal
from .evaluation import Evaluation
from .parts import LEAD, Part

if TYPE_CHECKING:
    from ...products import Product, RefinedChain, UnambiguousProduct
    from ._single_states import SingleStates

# A scheduler covers the whole of a model with no more transitions, however little of it the property needs.
_SMALL_MODEL = 10_000_000

# A value, and its bounds unless it is exact.
_Printed = tuple[bool | Number, tuple[float, float] | None]


def _exact_values(quantity: Quantity, states: Ints, kind: Type | None) -> list[Value]:
    values = quantity.exact(states)
    return [Fraction(value) if kind is not Type.INT and isinstance(value, int) else value for value in values]


@dataclass(frozen=True)
class PropertyCheck:
    """A check that can be run again, which is how a result computes its details without holding on to a product."""

    blueprint: Blueprint
    expression: Expression
    settings: Settings
    limits: Limits
    extent: Extent  # Where the exploration for the result stopped.
    transitions: int = 0  # How many it had found by then.
    has_states: bool = True  # Whether it listed any.

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_single"}

    @cached_property
    def _single(self) -> SingleStates:
        from ._single_states import SingleStates

        return SingleStates(self.blueprint, self.settings, is_symbolic=not self.has_states)

    def _evaluation(self, purpose: Purpose) -> Evaluation:
        """On the whole model."""
        self._require(purpose)
        return Evaluation(data_of(self.blueprint.build()), self.settings, Journal())

    def _require(self, purpose: Purpose) -> None:
        self.settings.require(
            Request(purpose, self.blueprint.kind is ModelKind.MDP, has_intervals=self.blueprint.has_intervals)
        )

    def result(self, model: Model, journal: Journal, text: str, name: str | None) -> CheckResult:
        """`model` may be just the part of the blueprint's that the property needs."""
        evaluation, expression = Evaluation(data_of(model), self.settings, journal), self.expression
        if isinstance(expression, Multi):
            from ..multi.answer import multi_result

            return multi_result(expression, evaluation, text, name)
        states, holds, values = np.sort(evaluation.data.initial), None, None
        if expression.type is Type.BOOL:
            holds = bool(evaluation.truth(expression, states, averaged=True).all())
        if isinstance(expression, Filter) and expression.operator == "range":
            states = evaluation.filtered(expression)
            values = evaluation.quantity(expression.body, states)
        elif holds is None or isinstance(expression, Measure):
            values = evaluation.quantity(expression, states, averaged=True)
        return self.result_of(Answer(holds, values, states), journal, text, name, self._printed(evaluation))

    def result_of(
        self, answer: Answer, journal: Journal, text: str, name: str | None, prints: Iterable[tuple[str, _Printed]] = ()
    ) -> CheckResult:
        holds, values, positions = answer
        value, lower, upper = (None, None, None) if values is None else self._summary(values, positions)
        printed = list(prints)
        return CheckResult(
            property=text,
            name=name,
            holds=holds,
            value=value,
            lower=lower,
            upper=upper,
            printed=tuple((state, shown) for state, (shown, _) in printed),
            statistics=journal.statistics(),
            _details=self,
            _printed_bounds=tuple(bounds for _, (_, bounds) in printed),
            _noun=self.expression.noun if isinstance(self.expression, Measure) else "value",
        )

    def _summary(self, quantity: Quantity, states: Ints) -> tuple[Number | None, Number, Number]:
        if self.settings.exact or self.expression.type is Type.INT:
            values = _exact_values(quantity, states, self.expression.type)
            return values[0] if min(values) == max(values) else None, min(values), max(values)
        bounds = precise_bounds(quantity, states, self.settings.precision)
        lower, upper = bounds.lower.min(keepdims=True), bounds.upper.max(keepdims=True)
        agree = bounds.lower.max() <= bounds.upper.min() and (
            is_precise(lower, upper, self.settings.precision)[0]
            or not is_precise(*bounds, self.settings.precision).any()
        )
        return representative(lower.item(), upper.item()) if agree else None, lower.item(), upper.item()

    def _listed(self, evaluation: Evaluation, expression: Expression, states: Ints) -> NDArray[Any]:
        if expression.type is Type.BOOL and not isinstance(expression, Measure):
            return evaluation.truth(expression, states).copy()
        quantity = evaluation.quantity(expression, states)
        if self.settings.exact or expression.type is Type.INT:
            return np.array(_exact_values(quantity, states, expression.type), object)
        lower, upper = precise_bounds(quantity, states, self.settings.precision)
        return (lower + upper) / 2

    def _with_bounds(self, evaluation: Evaluation, body: Expression, states: Ints) -> list[_Printed]:
        if body.type is Type.BOOL:
            return [(holds, None) for holds in evaluation.truth(body, states).tolist()]
        if self.settings.exact or body.type is Type.INT:
            return [(value, None) for value in self._listed(evaluation, body, states).tolist()]
        lower, upper = precise_bounds(evaluation.quantity(body, states), states, self.settings.precision)
        return [(representative(*ends), ends) for ends in zip(lower.tolist(), upper.tolist(), strict=True)]

    def _printed(self, evaluation: Evaluation) -> Iterator[tuple[str, _Printed]]:
        for node in list(evaluation.prints):
            among = evaluation.filtered(node)
            rows = self._with_bounds(evaluation, node.body, among) if len(among) else []
            for state, (value, bounds) in zip(among.tolist(), rows, strict=True):
                if value or node.operator == "printall":
                    yield evaluation.data.describe(state), (value, bounds)

    def values(self) -> NDArray[Any]:
        with supervised(self.limits):
            evaluation, expression = self._evaluation(Purpose.VALUES), self.expression
            if isinstance(expression, Filter) and expression.operator == "range":
                expression = expression.body
            defined, size = evaluation.defined(expression), evaluation.data.num_states
            if len(defined) == size:
                return self._listed(evaluation, expression, defined)
            values = np.full(size, np.nan, object if self.settings.exact else np.float64)
            values[defined] = self._listed(evaluation, expression, defined)
            return values

    def value_at(self, state: Mapping[str, int]) -> bool | Number:
        with supervised(self.limits):
            found = self._single.value(self.expression, state)
            if isinstance(found, bool):
                return found
            value, lower, _ = self._summary(*found)
            return lower if value is None else value

    def choice_at(self, state: Mapping[str, int]) -> str:
        if self.blueprint.kind is not ModelKind.MDP or not isinstance(node := self.expression, Measure):
            raise InputError("a choice needs an MDP, and a property that is one P, R, T or S operator")
        with supervised(self.limits):
            if not self.has_states:
                from ..symbolic.inspection import best_action

                return best_action(node, self._single.as_set(state), self._single.symbolic)
            self._require(Purpose.SCHEDULER)
            scheduler = self._scheduler_on(self._single.started_in(state), node)
            (start,) = scheduler.model.initial_states
            return scheduler.action(start, scheduler.initial_memory(start))

    def table(self) -> str:
        from ._value_table import value_table

        with supervised(self.limits):
            return "".join(value_table(self._evaluation(Purpose.VALUES), self.expression))

    def scheduler(self) -> Scheduler | None:
        """On the whole model where that is within reach, so that it goes on after the outcome is settled."""
        node = self.expression
        if self.blueprint.kind is not ModelKind.MDP or not isinstance(node, Measure):
            return None
        self._require(Purpose.SCHEDULER)
        if self.extent != Extent():
            with suppress(Error), supervised(self.limits):
                if (scheduler := self._scheduler_on_whole(node)) is not None:
                    return scheduler
        with supervised(self.limits):
            return self._scheduler_on(self.blueprint.build(*self.extent), node)

    def _scheduler_on_whole(self, node: Measure) -> Scheduler | None:
        whole = Part(self.blueprint, Extent())
        whole.advance(max(_SMALL_MODEL, LEAD * self.transitions))
        if whole.is_paused:
            warn(
                ModelWarning(
                    "the scheduler covers only the states that the check needed, which have their own numbers; "
                    "for the whole model, load it first or use --explore-all"
                )
            )
        return None if whole.model is None else self._scheduler_on(whole.model, node)

    def _scheduler_on(self, model: Model, node: Measure) -> Scheduler:
        data, threshold = data_of(model), node.threshold.value if isinstance(node.threshold, Literal) else None
        evaluation, aim = partial(Evaluation, data, self.settings, Journal()), self.settings.aim(threshold)
        induced = evaluation().plan(node, Purpose.SCHEDULER).optimal(data.initial, aim)
        return Scheduler(data, induced, lambda: evaluation().controller(node, aim))

    def worst_case(self) -> AnyModel | None:
        from .worst_case import worst_case

        if not (self.blueprint.has_intervals and isinstance(self.expression, Measure)):
            return None
        with supervised(self.limits):
            return model_of(worst_case(self.expression, self._evaluation(Purpose.WORST_CASE)))

    def achieved(self) -> None:
        return None

    def witness(self) -> Witness | None:
        if not self.has_states and isinstance(self.expression, Quantified | Measure):
            from ..symbolic import inspection

            with supervised(self.limits):
                return inspection.witness(self.expression, self._single.symbolic)
        if not isinstance(self.expression, Quantified):
            return None
        from ..measures.quantifiers import witness

        with supervised(self.limits):
            return witness(self.expression, self._evaluation(Purpose.VALUES))

    def product(self) -> Product | UnambiguousProduct | RefinedChain | None:
        node = self.expression
        if not (isinstance(node, Measure) and MEASURES[type(node)].has_product):
            return None
        self._require(Purpose.PRODUCT)
        with supervised(self.limits):
            data = data_of(self.blueprint.build(*self.extent))
            plan = Evaluation(data, self.settings, Journal()).plan(node, Purpose.PRODUCT)
            return None if plan.product is None else plan.product(data)
