"""Evaluates a bound property in the states where its value is needed, nested operators first."""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial
from typing import TYPE_CHECKING, cast

import numpy as np

from ...base.arrays import Ints, Mask, indices, mask, mask_of
from ...base.errors import InputError
from ...logic.expressions.arithmetic import COMPARE
from ...logic.expressions.tree import (
    Call,
    Expression,
    Filter,
    Label,
    Literal,
    Measure,
    PathFormula,
    Quantified,
    Type,
    is_plain,
)
from ...models.data import ModelData
from ...models.intervals.table import with_nature
from ...solvers.quantities import Aim, Constant, Quantity, compare, meets
from ...solvers.solution import Solution, Values
from ..engines.plan import Plan
from ..engines.purpose import Purpose
from ..engines.settings import Settings
from ..measures.measurement import Measurement
from ..measures.table import MEASURES
from ..statistics import Journal
from .combinations import Applied, Conditional, Extreme, Tabulated, WeightedSum
from .remembered import Remembered
from .requirements import direction_of, is_adversarial, require_filtered

if TYPE_CHECKING:
    from ...models.schedulers.controller import Controller


class Evaluation:
    """Methods take the states that matter, sorted, and answer for each of them.

    With `averaged`, the outermost values are those under the initial distribution.
    """

    def __init__(self, data: ModelData, settings: Settings, journal: Journal) -> None:
        self.data, self.settings, self.journal = data, settings, journal
        # The print filters that were met, innermost first.
        self.prints: dict[Filter, None] = {}
        self._solutions: dict[tuple[Measure, bool], tuple[Mask, Remembered]] = {}
        self._atoms: dict[Expression, Mask] = {}

    @cached_property
    def everywhere(self) -> Ints:
        return np.arange(self.data.num_states, dtype=np.int32)

    def _select(self, of_all: Mask, states: Ints) -> Mask:
        return of_all if len(states) == len(of_all) else of_all[states]

    def truth(self, expression: Expression, states: Ints, averaged: bool = False) -> Mask:
        """The result may be shared, and must not be changed."""
        if not len(states):
            return mask(0)
        if is_plain(expression):
            return self.data.satisfying(expression, states)
        if isinstance(expression, Label):
            return self._select(self.data.label(expression.name), states)
        if isinstance(expression, Measure):
            assert isinstance(expression.threshold, Literal)
            solution, threshold = self.measure(expression, states, averaged), expression.threshold.value
            if not MEASURES[type(expression)].is_probability:
                return compare(expression.comparison, solution, Constant(threshold), states, self.settings.precision)
            return meets(solution, expression.comparison, Fraction(threshold), states, self.settings.precision)
        if isinstance(expression, Quantified):
            from ..measures.quantifiers import quantified_truth

            return quantified_truth(expression, self, states)
        if isinstance(expression, Filter):
            return self._filter_truth(expression, states, averaged)
        assert isinstance(expression, Call)
        return self._call_truth(expression, states, averaged)

    def _call_truth(self, call: Call, states: Ints, averaged: bool) -> Mask:
        operator, operands = call.operator, call.operands
        if operands[0].type is not Type.BOOL:
            left, right = (self.quantity(operand, states, averaged) for operand in operands)
            return compare(operator, left, right, states, self.settings.precision)
        first = self.truth(operands[0], states, averaged)
        if operator == "!":
            return ~first
        if operator in COMPARE or operator == "<=>":
            differs = first ^ self.truth(operands[1], states, averaged)
            return differs if operator == "!=" else ~differs
        result = first.copy()
        if operator == "?":
            result[first] = self.truth(operands[1], states[first], averaged)
            result[~first] = self.truth(operands[2], states[~first], averaged)
            return result
        for operand in operands[1:]:
            # Only the states that are still open see the next operand.
            still_open = ~result if operator == "|" else result.copy()
            result[still_open] = self.truth(operand, states[still_open], averaged)
        return result

    def quantity(self, expression: Expression, states: Ints, averaged: bool = False) -> Quantity:
        if isinstance(expression, Literal):
            return Constant(expression.value)
        if is_plain(expression):
            return Tabulated(partial(self.data.values, expression))
        if isinstance(expression, Measure):
            return self.measure(expression, states, averaged)
        if isinstance(expression, Filter):
            return self._filter_quantity(expression, states, averaged)
        assert isinstance(expression, Call)
        if expression.operator == "?":
            branches = [self.quantity(operand, states, averaged) for operand in expression.operands[1:]]
            return Conditional(partial(self.truth, expression.operands[0], averaged=averaged), *branches)
        return Applied(expression, [self.quantity(operand, states, averaged) for operand in expression.operands])

    def measure(self, node: Measure, states: Ints, averaged: bool = False) -> Solution:
        """Only a measure that is a probability has extremes."""
        kind, weights = MEASURES[type(node)], self.data.initial_probabilities if averaged else None
        if weights and kind.is_linear:
            return WeightedSum(self.measure(node, np.sort(self.data.initial)), self.data.initial, weights)
        key, size = (node, bool(weights)), self.data.num_states
        if key not in self._solutions or not self._solutions[key][0][states].all():
            measurement = self.measurement(node, np.sort(self.data.initial) if weights else states)
            values = cast(Solution, kind.plan(node, measurement._replace(is_averaged=bool(weights))).values)
            self._solutions[key] = mask_of(states, size), Remembered(values, size, self.journal, kind.is_probability)
        return self._solutions[key][1]

    def measurement(self, node: Measure, states: Ints, purpose: Purpose = Purpose.VALUES) -> Measurement:
        return Measurement(self.with_nature(node), direction_of(node, self.data), states, purpose)

    def with_nature(self, node: Measure) -> Evaluation:
        """The same evaluation, with what it remembers, on the model whose nature is the one that a measure means."""
        system = with_nature(self.data.system, is_adversarial=is_adversarial(node, self.data))
        if system is self.data.system:
            return self
        other = copy(self)
        other.data = replace(self.data, system=system)
        return other

    def plan(self, node: Measure, purpose: Purpose) -> Plan[Values]:
        """From the initial states."""
        return MEASURES[type(node)].plan(node, self.measurement(node, self.data.initial, purpose))

    def controller(self, node: Measure, aim: Aim) -> Controller:
        if own := MEASURES[type(node)].controller:
            return own(node, self.measurement(node, self.data.initial), aim)
        controller = self.plan(node, Purpose.SCHEDULER).controller
        assert controller
        return controller(aim)

    def defined(self, expression: Expression) -> Ints:
        """The states in which an expression has a value."""
        if isinstance(expression, Measure) and (defined := MEASURES[type(expression)].defined):
            return indices(defined(expression, self.measurement(expression, self.everywhere)))
        return self.everywhere

    def everywhere_true(self, condition: Expression) -> Mask:
        if condition not in self._atoms:
            self._atoms[condition] = self.truth(condition, self.everywhere)
        return self._atoms[condition]

    def atoms(self, path: PathFormula) -> dict[str, Mask]:
        atoms = {name: self.everywhere_true(condition) for name, condition in path.atoms.items()}
        self.journal.finished("labels", self.data.num_states)
        return atoms

    def filtered(self, node: Filter) -> Ints:
        """The states whose values a filter combines."""
        among = indices(self.truth(node.states, self.everywhere))
        require_filtered(node, len(among))
        return self.data.first_of(among) if node.operator == "first" else among

    def _filter_truth(self, node: Filter, states: Ints, averaged: bool) -> Mask:
        if node.operator in ("print", "printall"):
            self.prints[node] = None
            return self.truth(node.body, states, averaged)
        among = self.filtered(node)
        if node.operator in ("argmin", "argmax"):
            return self._select(mask_of(self._extreme_states(node, among), self.data.num_states), states)
        holds = self.truth(node.body, among)
        return mask(len(states), bool(holds.any() if node.operator == "exists" else holds.all()))

    def _extreme_states(self, node: Filter, among: Ints) -> Ints:
        if not len(among):
            return among
        inner = self.quantity(node.body, among)
        return among[
            compare("=", inner, Extreme(inner, among, node.operator == "argmax"), among, self.settings.precision)
        ]

    def _filter_quantity(self, node: Filter, states: Ints, averaged: bool) -> Quantity:
        operator = node.operator
        if operator in ("print", "printall"):
            self.prints[node] = None
            return self.quantity(node.body, states, averaged)
        if operator == "range":
            raise InputError("the filter range gives two numbers, so it must be the whole property", node.place)
        among = self.filtered(node)
        if operator == "count" or not len(among):
            return Constant(int(self.truth(node.body, among).sum()))
        if operator in ("sum", "avg"):
            return WeightedSum(
                self.quantity(node.body, among), among, [Fraction(1, len(among)) if operator == "avg" else 1]
            )
        return Extreme(self.quantity(node.body, among), among, operator == "max")
