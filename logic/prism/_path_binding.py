"""Turns resolved path formulas into LTL over state conditions."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace
from fractions import Fraction

from ...base.errors import InputError
from ..expressions.scope import Scope
from ..expressions.text import expression_text, value_text
from ..expressions.tree import (
    Call,
    Expression,
    Label,
    Literal,
    Metered,
    Name,
    PathFormula,
    Temporal,
    TimedPath,
    Type,
    Window,
    walk,
)
from ..expressions.type_rules import NUMBER, typed_call
from ..ltl.formula import FALSE, TRUE, Formula, atom, conjunction, disjunction, negation, next_step
from ..ltl.operators import Bound, Operator, Parameter

_LARGEST_BOUND = 10**100


def metered_operator(path: Expression) -> Metered | None:
    """The operator with a reward bound, if it is all of a resolved path formula but for negations."""
    while isinstance(path, Call) and path.operator == "!":
        path = path.operands[0]
    return path if isinstance(path, Metered) and all(part.type is Type.BOOL for part in path.operands) else None


class PathBinder(Scope):
    def __init__(self, model: Scope, labels: Collection[str]) -> None:
        super().__init__(model)
        self.is_continuous = model.is_continuous
        self._model_labels = labels

    def _path_formula(self, resolved: Expression, metered: Metered | None = None) -> PathFormula:
        """Only `metered` may have a reward bound, which comes out in multiples of its `_unit`."""
        for node in walk(resolved):
            if isinstance(node, Metered) and node is not metered:
                cause = "a reward bound needs a P operator whose path formula has no other temporal operator"
                raise InputError(cause, node.place)
        atoms: dict[str, Expression] = {}
        parameters: set[str] = set()
        formula = self._formula(resolved, atoms, parameters)
        used = {name: atoms[name] for name in formula.atoms}
        names = tuple(sorted(parameters))
        return PathFormula(formula, used, names, None, self.is_continuous, place=resolved.place, type=Type.PATH)

    def _timed_path(self, path: Expression) -> TimedPath | None:
        node, is_negated = path, False
        while isinstance(node, Call) and node.operator == "!":
            node, is_negated = node.operands[0], not is_negated
        if not (isinstance(node, Temporal) and _is_timed(node) and all(o.type is Type.BOOL for o in node.operands)):
            return None
        untimed, window = self._path_formula(replace(node, window=Window())), node.window
        text = expression_text(path)
        if is_negated:
            untimed = replace(untimed, formula=Formula(Operator.NOT, (untimed.formula,)))
        if isinstance(window.high, Name) and self._is_parameter(window.high.name) and not window.low:
            untimed = replace(untimed, parameters=(window.high.name,))
            return TimedPath(untimed, None, None, window.excludes_high, text, place=path.place, type=Type.PATH)
        low, high = (self._time(end) if end else None for end in (window.low, window.high))
        is_open = window.excludes_low or window.excludes_high
        is_empty = high is not None and (high <= (low or 0) if is_open else high < (low or 0))
        low = low if low or window.excludes_low else None
        return TimedPath(untimed, low, high, is_empty, text, place=path.place, type=Type.PATH)

    def _time(self, expression: Expression) -> Fraction:
        for node in walk(expression):
            if isinstance(node, Name) and self._is_parameter(node.name):
                raise self.undefined([node.name], node.place)
        value = self.value(expression, NUMBER, "a time bound")
        if isinstance(value, float) or not (value == 0 or 1 / _LARGEST_BOUND <= value <= _LARGEST_BOUND):
            cause = f"a time bound must be 0 or between {1 / _LARGEST_BOUND:.0e} and {_LARGEST_BOUND:.0e}"
            raise InputError(f"{cause}, not {value_text(value)}", expression.place)
        return Fraction(value)

    def _formula(self, node: Expression, atoms: dict[str, Expression], parameters: set[str]) -> Formula:
        if isinstance(node, Literal):
            return TRUE if node.value else FALSE
        if isinstance(node, Call) and node.operator == "!":
            return negation(self._formula(node.operands[0], atoms, parameters))
        if node.type is Type.BOOL:
            return self._atom(node, atoms)
        assert isinstance(node, Call | Temporal)
        operands = list(node.operands)
        if node.operator in ("&", "|") and (conditions := [o for o in operands if o.type is Type.BOOL]):
            # As one atom, the state conditions keep their short circuit, and the automaton stays small.
            operands = [
                typed_call(node.operator, conditions, node.place),
                *(o for o in operands if o.type is Type.PATH),
            ]
        formulas = tuple([self._formula(operand, atoms, parameters) for operand in operands])
        if isinstance(node, Temporal):
            if self.is_continuous and _is_timed(node):
                cause = "a time bound inside nested LTL is not supported on a ctmc"
                raise InputError(f"{cause}; it must be on the only temporal operator of its P", node.place)
            bound = self._budget(node.window) if isinstance(node, Metered) else self._bound(node.window)
            parameters.update(bound.parameters())
            return _temporal(node, formulas, bound)
        if node.operator == "<=>":
            return Formula(Operator.EQUIVALENT, formulas)
        return conjunction(formulas) if node.operator == "&" else disjunction(formulas)

    def _atom(self, node: Expression, atoms: dict[str, Expression]) -> Formula:
        name = node.name if isinstance(node, Label) else expression_text(node)
        while not isinstance(node, Label) and name in self._model_labels:
            name = f"({name})"
        atoms.setdefault(name, node)
        return atom(name)

    def _is_parameter(self, name: str) -> bool:
        return name not in self or name in self.open_constants()

    def _steps(self, expression: Expression) -> int:
        for node in walk(expression):
            if isinstance(node, Name) and node.name in self.variables:
                cause = f"a step bound cannot depend on the model's variable {node.name}"
                raise InputError(f"{cause}; for a parameter, pick another name", node.place)
        value = self.value(expression, NUMBER, "a step bound")
        if isinstance(value, float) or value < 0 or value.denominator != 1:
            raise InputError(
                f"a step bound must be a whole number, at least 0, not {value_text(value)}", expression.place
            )
        if value > _LARGEST_BOUND:
            raise InputError(f"a step bound must be at most {_LARGEST_BOUND:.0e}", expression.place)
        return int(value)

    def _end(self, end: Expression, offset: int) -> int | Parameter:
        if not self._has_parameter(end):
            return self._steps(end) + offset
        match end:
            case Name(name=name):
                return Parameter(name, offset)
            case Call(operator="+" | "-", operands=(Name(name=name), amount)) if self._is_parameter(name):
                return Parameter(name, offset + self._steps(amount) * (1 if end.operator == "+" else -1))
        name = next(node.name for node in walk(end) if isinstance(node, Name) and self._is_parameter(node.name))
        raise InputError(
            f"{name} has no value, and a parameter may stand only alone or as {name}+k or {name}-k", end.place
        )

    def _bound(self, window: Window) -> Bound:
        low = self._end(window.low, int(window.excludes_low)) if window.low else 0
        high = self._end(window.high, -int(window.excludes_high)) if window.high else None
        return Bound(low, high)

    def _has_parameter(self, end: Expression) -> bool:
        return any(isinstance(node, Name) and self._is_parameter(node.name) for node in walk(end))

    def _amount(self, end: Expression) -> Fraction:
        value = self.value(end, NUMBER, "a reward bound")
        if not 0 <= value <= _LARGEST_BOUND:
            raise InputError(
                f"a reward bound must be from 0 to {_LARGEST_BOUND:.0e}, not {value_text(value)}", end.place
            )
        return Fraction(value)

    def _unit(self, window: Window) -> Fraction:
        """What both ends of a reward bound are whole multiples of."""
        ends = [end for end in (window.low, window.high) if end and not self._has_parameter(end)]
        return Fraction(1, math.lcm(*(self._amount(end).denominator for end in ends)))

    def _budget(self, window: Window) -> Bound:
        def multiple(end: Expression) -> int | Parameter:
            return self._end(end, 0) if self._has_parameter(end) else int(self._amount(end) / self._unit(window))

        return Bound(multiple(window.low) if window.low else 0, multiple(window.high) if window.high else None)


def _is_timed(node: Temporal) -> bool:
    """`X[3]` counts jumps in continuous time too."""
    return node.operator != "X" and not node.window.counts_steps and bool(node.window.low or node.window.high)


def _temporal(node: Temporal, operands: tuple[Formula, ...], bound: Bound) -> Formula:
    if node.operator != "X":
        return Formula(Operator(node.operator), operands, bound)
    if node.window.low is not node.window.high:
        raise InputError("X takes a number of steps, as in X[3], and no other bound", node.place)
    if isinstance(bound.low, Parameter):
        return Formula(Operator.NEXT, operands, bound)
    return next_step(operands[0], bound.low if node.window.low else 1)
