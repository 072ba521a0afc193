"""Evaluates a bound property on a symbolic model, nested operators first."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from ...base.arrays import Ints
from ...base.direction import Direction
from ...base.errors import InputError
from ...diagrams.diagram import Diagram
from ...logic.expressions.arithmetic import COMPARE
from ...logic.expressions.tree import (
    Accumulation,
    Call,
    Expression,
    Filter,
    Label,
    Literal,
    Measure,
    PathFormula,
    Quantified,
    Reward,
    Type,
    Value,
    is_plain,
)
from ...logic.ltl.formula import Formula
from ...models.kind import ModelKind
from ...models.language.program import RewardStructure
from ...models.symbolic.fixpoints import can_reach, on_fair_paths
from ...models.symbolic.model import SymbolicModel
from ...solvers.quantities import Constant, Quantity, compare
from ..engines.direct import states_satisfying
from ..engines.table import SYMBOLIC
from ..measures.measurement import position_of
from ..properties.combinations import Applied, Conditional, Extreme, Tabulated, WeightedSum
from ..properties.requirements import direction_of, require_filtered
from ._continuous import ThroughQuotient, through_quotient
from ._rewards import reward_until, reward_within
from .probabilities import Until, comparing, probabilities, product_for
from .product import Product, alphabet_of
from .solving import Work
from .values import Classified, together

if TYPE_CHECKING:
    from ...automata import Automaton


def formula_of(path: Expression) -> Formula | Automaton:
    assert isinstance(path, PathFormula)
    return path.automaton or path.formula


class SymbolicEvaluation:
    """Methods take the set of the states that matter. The sets that they return are right only there."""

    def __init__(self, model: SymbolicModel, work: Work) -> None:
        self.model, self.work, self._precision = model, work, work.settings.precision
        self._conditions: dict[Expression, Diagram] = {}
        self._probabilities: dict[Measure, Until | ThroughQuotient] = {}
        self._values: dict[tuple[Measure, Diagram], Classified] = {}

    def everywhere_true(self, condition: Expression) -> Diagram:
        if condition not in self._conditions:
            self._conditions[condition] = self.truth(condition, self.model.system.states)
        return self._conditions[condition]

    def atoms(self, path: Expression) -> dict[str, Diagram]:
        assert isinstance(path, PathFormula)
        return {name: self.everywhere_true(condition) for name, condition in path.atoms.items()}

    def truth(self, expression: Expression, among: Diagram) -> Diagram:
        if not among:
            return among
        if is_plain(expression):
            return self.model.satisfying(expression, among)
        if isinstance(expression, Label):
            return self.model.label(expression.name)
        if isinstance(expression, Measure):
            assert isinstance(expression.threshold, Literal)
            threshold = expression.threshold.value
            if isinstance(expression, Reward) or 0 < threshold < 1:
                return comparing(
                    self.values(expression, among), expression.comparison, threshold, among, self._precision
                )
            return self.probability(expression).meets(expression.comparison, Fraction(threshold), among)
        if isinstance(expression, Quantified):
            found = self._has_path(self.search(expression))
            return found if expression.quantifier == "E" else ~found
        if isinstance(expression, Filter):
            return self._filter_truth(expression)
        assert isinstance(expression, Call)
        return self._call_truth(expression, among)

    def search(self, node: Quantified) -> Product:
        """Its accepted paths show that E holds, or that A fails."""
        direction = Direction.MAX if node.quantifier == "E" else Direction.MIN
        return product_for(self.model.system, formula_of(node.path), self.atoms(node.path), direction, self.work)

    def _has_path(self, product: Product) -> Diagram:
        system, open_nodes, goal = product.system, product.with_verdict(0), product.with_verdict(1)
        for avoided, visited in product.clauses():
            goal |= on_fair_paths(system, open_nodes, avoided, visited)
        found = can_reach(system, goal, open_nodes).exists(product.memory, product.entry)
        self.work.journal.finished("graph analysis")
        return found

    def _call_truth(self, call: Call, among: Diagram) -> Diagram:
        operator, operands = call.operator, call.operands
        if operands[0].type is not Type.BOOL:
            classes, (left, right) = together([self.values(operand, among) for operand in operands], among)
            return Classified(classes, left).where(
                lambda at: compare(operator, left, right, at, self._precision), among
            )
        found = self.truth(operands[0], among)
        if operator == "!":
            return ~found
        if operator in COMPARE or operator == "<=>":
            differs = found ^ self.truth(operands[1], among)
            return differs if operator == "!=" else ~differs
        if operator == "?":
            return found.select(self.truth(operands[1], among & found), self.truth(operands[2], among.without(found)))
        if operator == "=>":
            return found.select(self.truth(operands[1], among & found), 1)
        for operand in operands[1:]:
            # Only the states that are still open see the next operand.
            found = (
                found | self.truth(operand, among.without(found))
                if operator == "|"
                else found & self.truth(operand, among & found)
            )
        return found

    def _constant(self, quantity: Quantity) -> Classified:
        return Classified(self.model.system.nothing, quantity)

    def values(self, expression: Expression, among: Diagram) -> Classified:
        if is_plain(expression):
            terms, table = self.model.terms, self.model.system.numbers.table

            def listed(positions: Ints) -> tuple[Ints, Sequence[Value]]:
                return np.arange(len(positions), dtype=np.int32), [table[at] for at in positions.tolist()]

            return Classified(terms.exact(terms.require_defined(expression, among)), Tabulated(listed))
        if isinstance(expression, Measure):
            if (expression, among) not in self._values:
                self._values[expression, among] = self._measure(expression, among)
            return self._values[expression, among]
        if isinstance(expression, Filter):
            return self._constant(self._filter_quantity(expression))
        assert isinstance(expression, Call)
        if expression.operator != "?":
            classes, operands = together([self.values(operand, among) for operand in expression.operands], among)
            return Classified(classes, Applied(expression, operands))
        holds = self.truth(expression.operands[0], among) & among
        parts = zip(expression.operands[1:], (holds, among.without(holds)), strict=True)
        branches = [
            self.values(operand, states) if states else self._constant(Constant(0)) for operand, states in parts
        ]
        classes, (_, chosen, otherwise) = together([Classified(holds, Constant(0)), *branches], among)
        taken = Classified(classes, chosen).positions(holds)
        return Classified(classes, Conditional(lambda at: np.isin(at, taken), chosen, otherwise))

    def probability(self, node: Measure) -> Until | ThroughQuotient:
        if node not in self._probabilities:
            if self.model.kind is ModelKind.CTMC:
                self._probabilities[node] = through_quotient(node, self.model, self.everywhere_true, self.work)
            else:
                asked = formula_of(node.path), self.atoms(node.path), direction_of(node, self.model)
                self._probabilities[node] = probabilities(self.model, *asked, self.work)
        return self._probabilities[node]

    def structure(self, node: Reward) -> RewardStructure | None:
        listed = self.model.program.rewards
        return (
            None
            if node.symbol == "T"
            else listed[position_of(node.structure, [each.name for each in listed], node.place)]
        )

    def goal(self, node: Reward) -> Diagram:
        assert isinstance(node.path, PathFormula)
        system = self.model.system
        alphabet = alphabet_of(system, self.atoms(node.path))
        holds = states_satisfying(node.path.formula.operands[0], alphabet)
        return (
            system.union(states for states, is_goal in zip(alphabet.sets, holds, strict=True) if is_goal)
            & system.states
        )

    def _measure(self, node: Measure, among: Diagram) -> Classified:
        if not isinstance(node, Reward) or self.model.kind is ModelKind.CTMC:
            return self.probability(node).values(among)
        direction = direction_of(node, self.model)
        if isinstance(node.path, Accumulation):
            assert isinstance(node.path.window.high, Literal)
            found = reward_within(
                self.model, self.structure(node), int(node.path.window.high.value), direction, among, self.work
            )
        else:
            found = reward_until(self.model, self.structure(node), self.goal(node), direction, among, self.work)
        self.work.journal.used(SYMBOLIC)
        return found

    def filtered(self, node: Filter) -> Diagram:
        """The states whose values a filter combines."""
        system = self.model.system
        among = self.everywhere_true(node.states) & system.states
        require_filtered(node, among.count(system.bits))
        return system.encoding.state(system.encoding.first(among)) if node.operator == "first" else among

    def _filter_truth(self, node: Filter) -> Diagram:
        among, everything = self.filtered(node), self.model.system.encoding.everything
        if node.operator in ("argmin", "argmax"):
            if not among:
                return among
            values = self.values(node.body, among)
            best = Extreme(values.quantity, values.positions(among), node.operator == "argmax")
            return values.where(lambda at: compare("=", values.quantity, best, at, self._precision), among)
        holds = self.truth(node.body, among)
        return everything * (bool(holds & among) if node.operator == "exists" else not among.without(holds))

    def _filter_quantity(self, node: Filter) -> Quantity:
        if node.operator == "range":
            raise InputError("the filter range gives two numbers, so it must be the whole property", node.place)
        among, bits = self.filtered(node), self.model.system.bits
        if node.operator == "count" or not among:
            return Constant((self.truth(node.body, among) & among).count(bits))
        classes, quantity = values = self.values(node.body, among)
        if node.operator not in ("sum", "avg"):
            return Extreme(quantity, values.positions(among), node.operator == "max")
        sizes = [size for position, size in among.select(classes, -1).tally(bits).items() if position >= 0]
        whole = sum(sizes) if node.operator == "avg" else 1
        return WeightedSum(
            quantity, values.positions(among), [Fraction(size, whole) for size in sizes] if whole > 1 else sizes
        )
