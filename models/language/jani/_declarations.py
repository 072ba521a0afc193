"""The constants, variables and locations of a JANI model, and its initial states."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction

from ....base.errors import InputError, ModelWarning, Place, unknown_name, warn
from ....base.json_text import Record
from ....base.supervision import checkpoint
from ....logic.expressions.scope import Scope, given_value
from ....logic.expressions.tree import Definition, Expression, Literal, Type, Unreadable, Variable, literal
from ..program import LARGEST_BOUND, UNBOUNDED
from ._expressions import (
    NO_RANGE,
    TRUE,
    Builder,
    Cell,
    Context,
    Function,
    Meaning,
    Range,
    Shape,
    Storage,
    Value,
    constant_of,
    elements,
    shape_of,
)

_AUTOMATON_KEYS = ("name", "variables", "functions", "restrict-initial", "locations", "initial-locations", "edges")


def check_keys(record: Record, known: Collection[str]) -> None:
    """A misspelt key would silently drop a guard or an assignment."""
    for key in record.others(known):
        warn(ModelWarning(f"{record.place}: {key!r} means nothing here, and is ignored"))


def by_name(records: Iterable[Record], kind: str) -> dict[str, Record]:
    named: dict[str, Record] = {}
    for record in records:
        if named.setdefault(record.text("name"), record) is not record:
            raise record.error(f"the {kind} {record['name']} is already defined")
    return named


def without_transients(cell: Cell, place: Place) -> Expression:
    if cell.variable is None:
        raise InputError(f"the transient variable {cell.name} cannot be used here", place)
    return cell.variable


@dataclass(frozen=True, eq=False)
class Instance:
    """One element of the system. Its location is a variable only if it has several."""

    name: str
    element: Record
    automaton: Record
    context: Context
    locations: dict[str, int]
    location: Cell | None

    def number(self, name: str, place: Place) -> int:
        if name not in self.locations:
            raise unknown_name("location", name, self.locations, place)
        return self.locations[name]

    def is_at(self, name: str, place: Place) -> Expression:
        number = literal(self.number(name, place))
        if self.location is None:
            return TRUE
        return self.context.builder.call("=", [without_transients(self.location, place), number], place)


class Declarations:
    def __init__(self, model: Record, constants: Mapping[str, object]) -> None:
        self.scope, self.builder = Scope(), Builder()
        self.names: dict[str, Meaning] = {}
        self._cells: list[Cell] = []
        self._restrictions: list[Expression] = []
        self._place = model.place
        self.context = self._context(model, self.names, {})
        automata = self._automata(model)
        variables = model.records("variables")
        self._taken = {record.text("name") for record in model.records("constants") + variables}
        for declaration in model.records("constants"):
            self._constant(declaration, constants)
        for declaration in variables:
            self._variable(declaration, declaration["name"], self.names, self.context)
        self._restrict(model, self.context)
        self._uses = Counter(local.text("name") for _, each in automata for local in each.records("variables"))
        copies, numbers = Counter(each["name"] for _, each in automata), Counter[str]()
        self.instances = []
        for element, automaton in automata:
            name = automaton["name"]
            numbers[name] += 1
            self.instances.append(self._instance(name + f"_{numbers[name]}" * (copies[name] > 1), element, automaton))

    def initial(self) -> dict[int, int] | Expression:
        fixed = [(cell.variable, cell.initial) for cell in self._cells if cell.variable and cell.initial]
        restricted = self.builder.call("&", [TRUE, *self._restrictions], self._place)
        if len(fixed) == len(self.scope.variables) and isinstance(restricted, Literal) and restricted.value:
            return {variable.index: int(constant_of(value, "", self._place)) for variable, value in fixed}
        equations = [self.builder.call("=", pair, self._place) for pair in fixed]
        return self.builder.call("&", [TRUE, *equations, restricted], self._place)

    def _automata(self, model: Record) -> list[tuple[Record, Record]]:
        automata, system = by_name(model.records("automata"), "automaton"), model.record("system")
        check_keys(system, ("elements", "syncs"))
        if not system.records("elements"):
            raise system.error('the system has no "elements"')
        for element in system["elements"]:
            check_keys(element, ("automaton", "input-enable"))
            if element.text("automaton") not in automata:
                raise unknown_name("automaton", element["automaton"], automata, element.place)
        return [(element, automata[element["automaton"]]) for element in system["elements"]]

    def _context(self, owner: Record, names: Mapping[str, Meaning], outer: Mapping[str, Function]) -> Context:
        functions = dict(outer)
        for name, definition in by_name(owner.records("functions"), "function").items():
            functions[name] = Function(definition, names, functions)
        return Context(self.builder, names, functions, without_transients)

    def _fresh(self, name: str) -> str:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def _restrict(self, owner: Record, context: Context) -> None:
        self._restrictions.append(context.wrapped(owner, "restrict-initial", Type.BOOL, "the initial condition", TRUE))

    def _instance(self, name: str, element: Record, automaton: Record) -> Instance:
        check_keys(automaton, _AUTOMATON_KEYS)
        names = dict(self.names)
        context = self._context(automaton, names, self.context.functions)
        locations = {each: number for number, each in enumerate(by_name(automaton.records("locations"), "location"))}
        starts, location = automaton.listed("initial-locations", str), None
        if not starts:
            raise automaton.error(f"the automaton {automaton['name']} has no initial location")
        if len(locations) > 1:
            numbers = 0, len(locations) - 1
            location = self._cell(self._fresh(f"{name}_location"), Type.INT, numbers, None, automaton, NO_RANGE)
        instance = Instance(name, element, automaton, context, locations, location)
        at_start = [instance.is_at(start, automaton.place) for start in starts]
        if location and len(starts) == 1:
            self._cells[-1] = Cell(location.name, Type.INT, location.variable, literal(locations[starts[0]]))
        else:
            self._restrictions.append(self.builder.call("|", at_start, automaton.place))
        for local, declaration in by_name(automaton.records("variables"), "variable").items():
            is_unique = self._uses[local] == 1 and local not in self._taken
            # Some tools let a local variable hide a global one.
            names.pop(local, None)
            self._variable(declaration, self._fresh(local if is_unique else f"{name}_{local}"), names, context)
        self._restrict(automaton, context)
        return instance

    def _constant(self, declaration: Record, given: Mapping[str, object]) -> None:
        check_keys(declaration, ("name", "type", "value"))
        name, shape = declaration["name"], shape_of(declaration)
        if name in self.names:
            raise declaration.error(f"the name {name} is already in use")
        if name in given and ("value" in declaration or shape.rank):
            raise declaration.error(f"the constant {name} {'is an array' if shape.rank else 'already has a value'}")
        body: Expression | None = None
        # A constant that only a property uses may be left without a value.
        if name not in given and "value" not in declaration:
            self.names[name] = self.scope.undefined([name], declaration.place)
        elif name in given:
            body = self.names[name] = given_value(name, given[name], shape.base)
            self._require_within(body, self.context.range_of(shape, name), f"the constant {name}", declaration)
        else:
            try:
                value = self.names[name] = self._fixed(
                    declaration, "value", shape, f"the constant {name}", self.context
                )
            except InputError as error:
                if not any(
                    isinstance(other, InputError) and other.place is error.place for other in self.names.values()
                ):
                    raise
                self.names[name], value = error, Unreadable(name, error, place=declaration.place)
            body = value if isinstance(value, Expression) else None
        if not shape.rank:
            self.scope.define([Definition(name, body, declaration.place, shape.base)])

    def _require_within(self, value: Value, bounds: Range, role: str, owner: Record) -> None:
        for element in elements(value):
            constant_of(self.builder.ranged(element, bounds, role, owner.place), role, owner.place)

    def _fixed(self, declaration: Record, key: str, shape: Shape, role: str, context: Context) -> Value:
        """The literals that a constant expression gives."""
        place = declaration.place

        def folded(value: Value) -> Value:
            if isinstance(value, tuple):
                return tuple([folded(element) for element in value])
            number = constant_of(value, role, place)
            is_whole = shape.base is Type.DOUBLE and isinstance(number, int)
            return Literal(Fraction(number) if is_whole else number, place=place, type=shape.base)

        return folded(context.fitted(context.value(declaration[key], place), declaration, role, place))

    def _variable(self, declaration: Record, name: str, names: dict[str, Meaning], context: Context) -> None:
        check_keys(declaration, ("name", "type", "transient", "initial-value"))
        written, shape = declaration["name"], shape_of(declaration)
        is_transient, initial = declaration.typed("transient", bool, False), None
        if written in names:
            raise declaration.error(f"the name {written} is already in use")
        if declaration.get("initial-value") is not None:
            initial = self._fixed(declaration, "initial-value", shape, f"the initial value of {written}", context)
        elif is_transient or shape.rank:
            raise declaration.error(
                f"the {'array' if shape.rank else 'transient variable'} {written} needs an initial value"
            )
        declared = context.range_of(shape, written)
        bounds = None if is_transient else self._stored_range(declaration, shape, declared)
        if bounds and initial:
            self._require_within(initial, Range(*bounds), f"the initial value of {written}", declaration)

        def stored(name: str, initial: Value | None) -> Storage:
            checkpoint()
            if isinstance(initial, tuple):
                return tuple([stored(self._fresh(f"{name}_{index}"), each) for index, each in enumerate(initial)])
            return self._cell(name, shape.base, bounds, initial, declaration, declared)

        names[written] = stored(name, initial)

    def _stored_range(self, declaration: Record, shape: Shape, declared: Range) -> tuple[int, int]:
        name = declaration["name"]
        if shape.base is Type.DOUBLE:
            raise declaration.error(f"the real variable {name} is not supported, unless it is transient")
        if shape.base is Type.BOOL:
            return 0, 1
        ends = zip(declared, UNBOUNDED, strict=True)
        low, high = (default if isinstance(end, float) else int(end) for end, default in ends)
        if max(abs(low), abs(high)) > LARGEST_BOUND:
            raise declaration.error(f"the range of {name} is too wide")
        if low > high:
            raise declaration.error(f"the range of {name} is empty: [{low}..{high}]")
        return low, high

    def _cell(
        self,
        name: str,
        base: Type,
        bounds: tuple[int, int] | None,
        initial: Expression | None,
        owner: Record,
        declared: Range,
    ) -> Cell:
        variable = None
        if bounds:
            variable = Variable(name, len(self.scope.variables), *bounds, place=owner.place, type=base)
            self.scope.variables[name] = variable
        self._cells.append(Cell(name, base, variable, initial, declared))
        return self._cells[-1]
