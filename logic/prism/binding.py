"""Resolves a property against the names of a model, and turns its path formulas into LTL over state conditions."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction

from ...base.errors import InputError, Place, Source, unknown_name
from ..expressions.scope import Renaming, Scope, given_constants, given_value
from ..expressions.text import expression_text, meter_name, value_text
from ..expressions.tree import (
    Accumulation,
    AutomatonPath,
    BareFormula,
    BudgetedProbability,
    Call,
    ConditionalProbability,
    ConditionalReward,
    Definition,
    Expression,
    Filter,
    Label,
    LongRun,
    Measure,
    Metered,
    Multi,
    Name,
    PathFormula,
    Quantified,
    Reward,
    Temporal,
    Type,
    Unreadable,
    Unsupported,
    Window,
    literal,
    walk,
)
from ..expressions.type_rules import NUMBER, TRUTH, require_type
from ..ltl.formula import TRUE, Formula, require_step_bounds
from ..ltl.normal_form import INVARIANTS, negation_normal_form
from ..ltl.operators import TEMPORAL, Bound, Operator
from ._path_binding import PathBinder, reward_bounds_in
from ._property_parser import parse_state_expression
from .property import Property

_BOOLEAN_FILTERS = ("count", "forall", "exists")
_RELATIONS = ("=", "!=", "<", "<=", ">", ">=")
_NEUTRAL_FILTERS = ("first", "state", "print", "printall")
# Over one state, these give the value in it.
_FILTERS_OF_ONE = ("min", "max", "sum", "avg", "forall", "exists", "first", "state")
_FILTER_TYPES = {"count": Type.INT, "avg": Type.DOUBLE, "argmin": Type.BOOL, "argmax": Type.BOOL}

Translator = Callable[[Formula], object]
"""Gives the automaton that takes the place of a formula."""


class _Binder(PathBinder):
    def __init__(self, subject: Property, model: Scope, labels: Collection[str]) -> None:
        super().__init__(model, labels)
        file = subject._file
        self.define(file.constants, file.formulas)
        self._labels = {name: body for name, body in file.properties if name is not None and name not in labels}
        for index, (name, body, place, _) in enumerate(file.labels):
            if name in labels or name in [earlier.name for earlier in file.labels[:index]]:
                raise InputError(f"the label {name} is already defined", place)
            assert body is not None
            self._labels[name] = body
        self._entered: list[str] = []
        self.translator: Translator | None = None

    def resolve(self, expression: Expression, renaming: Renaming | None = None) -> Expression:
        match expression:
            case Unsupported(description=description):
                raise InputError(f"{description} is not supported", expression.place)
            case Unreadable(error=error):
                raise error
            case Label():
                return self._label(expression)
            case Temporal(operands=operands):
                resolved = [
                    require_type(self.resolve(o), TRUTH, f"an operand of {expression.operator}") for o in operands
                ]
                return replace(expression, operands=tuple(resolved), type=Type.PATH)
            case Measure():
                return self._measure(expression)
            case Quantified():
                return replace(expression, path=self._path(expression.path), type=Type.BOOL)
            case Multi():
                return self._multi(expression)
            case Filter():
                return self._filter(expression)
        return super().resolve(expression, renaming)

    @contextmanager
    def _entering(self, label: Label) -> Iterator[None]:
        if label.name in self._entered:
            raise InputError(f"{label.name!r} is defined in terms of itself", label.place)
        self._entered.append(label.name)
        yield
        self._entered.pop()

    def _label(self, label: Label, also_known: Collection[str] = ()) -> Expression:
        if label.name in self._model_labels:
            return replace(label, type=Type.BOOL)
        if label.name not in self._labels:
            raise unknown_name("label", label.name, {*self._model_labels, *self._labels, *also_known}, label.place)
        with self._entering(label):
            return self.resolve(self._labels[label.name])

    def _multi(self, node: Multi) -> Multi:
        operands = tuple([self.resolve(operand) for operand in node.operands])
        for written, operand in zip(node.operands, operands, strict=True):
            if not isinstance(operand, Measure) or isinstance(operand, ConditionalProbability | ConditionalReward):
                cause = f"an objective of {node.word} must be one P, R, T or S operator, without a condition"
                raise InputError(cause, written.place)
            if operand.threshold and operand.comparison == "=":
                raise InputError(
                    f"a bound in {node.word} must be <, <=, > or >=; write two for an equation", written.place
                )
        resolved = replace(node, operands=operands)
        return replace(resolved, type=Type.DOUBLE if resolved.queries else Type.BOOL)

    def _filter(self, node: Filter) -> Expression:
        operator = node.operator
        is_on_initial = isinstance(node.states, Label) and node.states.name == "init"
        if isinstance(node.body, Multi) and is_on_initial and operator in _FILTERS_OF_ONE:
            return self._multi(node.body)
        if operator in _BOOLEAN_FILTERS:
            allowed = [Type.BOOL]
        elif operator in _NEUTRAL_FILTERS:
            allowed = [*NUMBER, Type.BOOL]
        else:
            allowed = [*NUMBER]
        body = require_type(self.resolve(node.body), allowed, f"the argument of the filter {operator}")
        states = require_type(self.resolve(node.states), [Type.BOOL], "the states of a filter")
        return replace(node, body=body, states=states, type=_FILTER_TYPES.get(operator, body.type))

    def _with_threshold(self, node: Measure, threshold: Expression) -> Measure:
        value, comparison = self.value(threshold, NUMBER, "a threshold"), node.comparison
        least, greatest = -math.inf if node.symbol == "R" else 0, math.inf if isinstance(node, Reward) else 1
        # A threshold beyond all values says the same as one at their end.
        if node.takes_any_threshold and value > greatest:
            value, comparison = greatest, "<=" if "<" in comparison else ">"
        elif node.takes_any_threshold and value < least:
            value, comparison = 0, ">=" if ">" in comparison else "<"
        if not least <= value <= greatest:
            fault = {"R": "is not a number", "T": "is not at least 0"}.get(node.symbol, "is not between 0 and 1")
            raise InputError(f"the threshold {value_text(value)} {fault}", threshold.place)
        bound = literal(value if isinstance(value, float) else Fraction(value))
        return replace(node, comparison=comparison, threshold=bound, type=Type.BOOL)

    def _measure(self, node: Measure) -> Measure:
        node = self._with_threshold(node, node.threshold) if node.threshold else replace(node, type=Type.DOUBLE)
        if isinstance(node, ConditionalReward):
            if isinstance(node.path, Accumulation):
                raise InputError("a conditional reward must have the form [ F a || F b ]", node.place)
            return replace(
                node,
                path=self._path(node.path),
                condition=self._condition(node.condition),
                structure=self._structure(node.structure),
            )
        if isinstance(node, Reward):
            return replace(node, path=self._earning(node.path), structure=self._structure(node.structure))
        if isinstance(node, LongRun):
            states = require_type(self.resolve(node.path), [Type.BOOL], f"the operand of {node.symbol}")
            return replace(node, path=states)
        if isinstance(node, ConditionalProbability):
            return replace(node, condition=self._condition(node.condition), path=self._path(node.path))
        if isinstance(node.path, BareFormula):
            return replace(node, path=self._translated(self._bare(node.path)))
        if isinstance(node.path, AutomatonPath):
            propositions = {name: self._proposition(name, None) for name in node.path.atoms}
            return replace(node, path=PathFormula(TRUE, propositions, (), node.path.automaton, type=Type.PATH))
        path = self._resolved_path(node.path)
        if metered := reward_bounds_in(path):
            return self._budgeted(node, path, metered)
        timed = self._timed_path(path) if self.is_continuous else None
        return replace(node, path=timed or self._translated(self._path_formula(path)))

    def _translated(self, path: PathFormula) -> PathFormula:
        if self.translator is None or path.parameters:
            return path
        return replace(path, formula=TRUE, automaton=self.translator(path.formula))

    def _condition(self, written: Expression) -> PathFormula:
        condition = self._resolved_path(written)
        if condition.type is Type.BOOL:
            raise InputError("after || comes a condition with a temporal operator; for 'or', write |", condition.place)
        return self._path_formula(condition)

    def _budgeted(self, node: Measure, path: Expression, metered: list[Metered]) -> BudgetedProbability:
        if self.is_continuous:
            raise InputError("a reward bound is not supported on a ctmc", metered[0].place)
        head = node.direction, node.comparison, node.threshold, self._path_formula(path, has_budgets=True)
        bounds = [bound for each in metered for bound in each.bounds if bound.is_reward]
        structures = {meter_name(bound): self._structure(bound.structure) for bound in bounds}
        text = expression_text(path)
        return BudgetedProbability(*head, structures, text, place=node.place, type=node.type, nature=node.nature)

    def _structure(self, structure: Expression | None) -> Expression | None:
        if structure is None or isinstance(structure, Label):
            return structure
        return literal(self.value(structure, [Type.INT], "the number of a reward structure"), structure.place)

    def _discount(self, written: Expression) -> Expression:
        if self.is_continuous:
            raise InputError("a discount is not supported on a ctmc", written.place)
        value = self.value(written, NUMBER, "a discount")
        if not 0 < value <= 1:
            raise InputError(f"a discount must be above 0 and at most 1, not {value_text(value)}", written.place)
        return literal(Fraction(value))

    def _earning(self, path: Expression) -> Expression:
        """What is inside an R."""
        if isinstance(path, Accumulation):
            path, window = replace(path, discount=path.discount and self._discount(path.discount)), path.window
            if not (end := window.high):
                return path
            if unknown := [node for node in walk(end) if isinstance(node, Name) and node.name not in self]:
                raise self.undefined([unknown[0].name], unknown[0].place)
            if self.is_continuous and window.counts_steps:
                raise InputError(f"a step bound on {path.kind} is not supported on a ctmc", path.place)
            last = literal(self._time(end) if self.is_continuous else max(self._steps(end) - window.excludes_high, 0))
            return replace(path, window=Window(last if window.low else None, last))
        bound = self._path(path)
        for node in negation_normal_form(bound.formula).subformulas():
            if node.operator in INVARIANTS and node.bound.high is None:
                raise InputError(
                    f"a reward needs a co-safe formula, but no prefix can show that {node} holds", path.place
                )
        return bound

    def _resolved_path(self, path: Expression) -> Expression:
        return require_type(self.resolve(path), TRUTH, "a path formula")

    def _bare(self, bare: BareFormula) -> PathFormula:
        require_step_bounds(bare.formula)
        if self.is_continuous and any(map(_has_window, bare.formula.subformulas())):
            cause = "a bare formula counts steps, and a ctmc has none"
            raise InputError(f"{cause}; write a time bound in PRISM's syntax, such as P=? [ F<=1.5 ... ]")
        atoms = {name: self._proposition(name, bare.places.get(name)) for name in bare.formula.atoms}
        known = {name: self._steps(Name(name)) for name in bare.formula.parameters if not self._is_parameter(name)}
        parameters = tuple(name for name in bare.formula.parameters if name not in known)
        return PathFormula(bare.formula.instantiate(known), atoms, parameters, type=Type.PATH)

    def _proposition(self, name: str, place: Place | None) -> Expression:
        """An atom of a bare formula or an automaton: a label, or else an expression such as `done` or `"x>1"`."""
        if name in self._model_labels or (name.isidentifier() and name not in self):
            flags = [known for known, variable in self.variables.items() if variable.type is Type.BOOL]
            return self._label(Label(name, place=place), [*flags, *self.formulas])
        try:
            parsed = parse_state_expression(Source(name))
        except InputError:
            return self._label(Label(name, place=place))
        try:
            return require_type(self.resolve(parsed), [Type.BOOL], "an atom")
        except InputError as error:
            raise InputError(f"in the atom {name!r}: {error.cause}", place) from None

    def _path(self, path: Expression) -> PathFormula:
        return self._path_formula(self._resolved_path(path))


class _BinderWithoutModel(_Binder):
    """Takes on trust what only a model could define: a label, a name, and a comparison that has such a name."""

    def resolve(self, expression: Expression, renaming: Renaming | None = None) -> Expression:
        if isinstance(expression, Label) and expression.name not in self._labels:
            return replace(expression, type=Type.BOOL)
        is_atom = isinstance(expression, Name) or (isinstance(expression, Call) and expression.operator in _RELATIONS)
        if is_atom and any(isinstance(node, Name) and node.name not in self for node in walk(expression)):
            return Label(expression_text(expression), place=expression.place, type=Type.BOOL)
        return super().resolve(expression, renaming)


def _has_window(node: Formula) -> bool:
    return node.operator in TEMPORAL and node.operator is not Operator.NEXT and node.bound != Bound(0, None)


def _constant_parts(node: Expression) -> tuple[Expression | None, ...]:
    """The bounds, the discount, the threshold or the reward structure of a node, which are not among its children."""
    if isinstance(node, Metered):
        return tuple(part for each in node.bounds for part in (each.window.low, each.window.high, each.structure))
    if isinstance(node, Accumulation):
        return node.window.low, node.window.high, node.discount
    if isinstance(node, Temporal):
        return node.window.low, node.window.high
    if isinstance(node, Measure):
        return node.threshold, node.structure if isinstance(node, Reward) else None
    return ()


def open_names(subject: Property) -> set[str]:
    """The names that a caller may give values to, unless the model defines them."""
    file = subject._file
    names = {definition.name for definition in file.constants if definition.body is None}
    bodies = [
        subject._body,
        *(body for _, body in file.properties),
        *(d.body for d in file.labels + file.formulas if d.body),
    ]
    for node in (node for body in bodies for node in walk(body)):
        if isinstance(node, BareFormula):
            names.update(node.formula.parameters)
        elif isinstance(node, Unsupported | Unreadable):
            # A value meant for such a property must not be taken for a slip, which would refuse the others too.
            text = node.place.source.text if isinstance(node, Unreadable) and node.place else node.text
            names.update(re.findall(r"[^\W\d]\w*", text))
        names.update(part.name for end in _constant_parts(node) if end for part in walk(end) if isinstance(part, Name))
    return names - {definition.name for definition in file.constants if definition.body}


def _with_constants(
    binder: _Binder, subject: Property, model: Scope, constants: Mapping[str, object] | None
) -> _Binder:
    for name, value in given_constants(constants).items():
        if name in model and name not in model.open_constants():
            raise InputError(f"{name} belongs to the model, whose constants are fixed when it is loaded")
        if name in binder:
            binder.assign(name, value)
        elif name in open_names(subject):
            binder.define([Definition(name, given_value(name, value, None))])
        else:
            raise unknown_name("constant", str(name), [name for name in open_names(subject) if name not in model])
    return binder


def bind(
    subject: Property,
    model: Scope,
    labels: Collection[str],
    constants: Mapping[str, object] | None = None,
    translator: Translator | None = None,
) -> Expression:
    """The property with types, literal thresholds, and a `PathFormula` or a `TimedPath` for each path formula."""
    binder = _with_constants(_Binder(subject, model, labels), subject, model, constants)
    binder.translator = translator
    resolved = binder.resolve(subject._body)
    for node in walk(resolved):
        if isinstance(node, Multi) and node is not resolved:
            raise InputError(f"{node.word} must be the whole property", node.place)
    return require_type(resolved, [*NUMBER, Type.BOOL], "a property")


def bind_without_model(subject: Property, constants: Mapping[str, object]) -> Expression:
    """Like `bind`, for a caller who wants only the path formulas."""
    nothing = Scope()
    return _with_constants(_BinderWithoutModel(subject, nothing, ()), subject, nothing, constants).resolve(
        subject._body
    )
