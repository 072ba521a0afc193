"""What a comparison is run on: formulas, each with the checks that its automata get."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ...base.errors import InputError, ModelWarning, Source, unknown_name, warn, wrong_type
from ...base.files import read_source
from ...logic.expressions.scope import given_constants
from ...logic.expressions.tree import BareFormula, PathFormula, Probability
from ...logic.ltl.formula import Formula, require_constant_bounds
from ...logic.ltl.parser import formulas_in, parse_formula
from ...logic.prism.binding import bind, bind_without_model, open_names
from ...logic.prism.property import Property, all_readable, names_a_file, properties_in, properties_in_text
from ..sweeps.ranges import grid, is_swept

if TYPE_CHECKING:
    from ..packed_models import BuiltModel

_Point = Mapping[str, object]


@dataclass(frozen=True)
class Subject:
    """A formula, and the directions that its property gives the scheduler and nature."""

    formula: Formula
    direction: str | None = None
    nature: str | None = None
    checks: dict[str, tuple[BuiltModel, str]] = field(default_factory=dict, compare=False)
    """By its title, each model with its query."""

    def __str__(self) -> str:
        return f"P{self.direction}{self.nature or ''}=? [ {self.formula} ]" if self.direction else str(self.formula)


def _unwrapped(given: Property) -> Formula | Property:
    path = getattr(given._body, "path", None)
    return path.formula if isinstance(path, BareFormula) else given


def formulas_of(given: object) -> list[Formula | Property]:
    """Text is a formula or else holds properties, unless it names a file."""
    if isinstance(given, os.PathLike) or (isinstance(given, str) and names_a_file(given)):
        given = read_source(given)
    if isinstance(given, str | Source):
        try:
            return [parse_formula(given)] if isinstance(given, str) else [*formulas_in(given)]
        except InputError:
            given = all_readable(properties_in_text(given) if isinstance(given, str) else properties_in(given))
    if isinstance(given, Formula | Property):
        return [given if isinstance(given, Formula) else _unwrapped(given)]
    if not isinstance(given, Iterable):
        raise wrong_type("formulas, properties or the name of a file", given)
    return [formula for each in given for formula in formulas_of(each)]


def _comparable(listed: list[Formula | Property]) -> Iterator[Formula | Property]:
    """A property file is taken as it is, so what is no P is passed over."""
    for each in listed:
        if isinstance(each, Formula) or type(each._body) is Probability:
            yield each
        else:
            warn(ModelWarning(f"{each} is left out, since it is not one P operator"))


def _instantiated(formula: Formula, point: _Point) -> Formula:
    steps = {name: str(point[name]).strip() for name in formula.parameters if name in point}
    for name, text in steps.items():
        if not text.isdecimal():
            raise InputError(f"the step bound {name} must be a whole number, at least 0, not {text}")
    return formula.instantiate({name: int(text) for name, text in steps.items()}) if steps else formula


def _subject(given: Formula | Property, model: BuiltModel | None, point: _Point) -> Subject:
    if isinstance(given, Formula):
        return Subject(_instantiated(given, point))
    names = open_names(given) - (model.blueprint.scope.constants.keys() if model else set())
    own = {name: value for name, value in point.items() if name in names}
    node = (
        bind(given, model.blueprint.scope, model.blueprint.label_names, own)
        if model
        else bind_without_model(given, own)
    )
    if type(node) is not Probability or not isinstance(node.path, PathFormula):
        raise InputError(f"{given} has no automaton to compare, since it bounds a reward or a time")
    # A threshold must hold under every scheduler.
    worst = node.worst_for_threshold if node.threshold else None
    return Subject(node.path.formula, (node.direction or worst) if model else None, node.nature if model else None)


def _points(constants: _Point) -> tuple[list[_Point], list[str]]:
    """The constants with a single value stay as they were given, since row files know models by that text."""
    swept = {name: value for name, value in constants.items() if is_swept(value)}
    return [{**constants, **point} for point in grid(swept).points], list(swept)


def subjects_of(formulas: object, models: object, constants: _Point | None, minimize: bool) -> list[Subject]:
    """The distinct formulas that arise at all values of the constants, each with the models of those values."""
    constants, listed = given_constants(constants), list(_comparable(formulas_of(formulas)))
    if not listed:
        raise InputError("there is no formula to compare on")
    points, varying = _points(constants)
    cases: list[tuple[BuiltModel | None, _Point]] = []
    if models is not None:
        # Every process that runs tasks imports this package, and most need no numerics.
        from ..packed_models import built_models

        cases = [case for built in built_models(models, points, varying) for case in zip(built, points, strict=True)]
    used = {name for model, _ in cases if model for name in model.constants}
    used.update(*(each.parameters if isinstance(each, Formula) else open_names(each) for each in listed))
    for name in constants.keys() - used:
        raise unknown_name("constant", str(name), used)
    found: dict[Subject, Subject] = {}
    for given in listed:
        for model, point in cases or [(None, point) for point in points]:
            subject = _subject(given, model, point)
            require_constant_bounds(subject.formula)
            subject = found.setdefault(subject, subject)
            if model:
                direction = subject.direction or ("min" if minimize else "max")
                subject.checks[model.title] = model, model.query(direction, subject.nature)
    return list(found)
