"""JANI's expressions, typed and folded, with their functions written out and their arrays taken apart."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from math import inf
from typing import Any, NamedTuple, TypeAlias

from ....base.errors import InputError, Place, unknown_name
from ....base.json_text import Record
from ....base.supervision import checkpoint
from ....base.text import counted
from ....logic.expressions.arithmetic import evaluate, range_fault
from ....logic.expressions.tree import (
    Call,
    Expression,
    Literal,
    Ranged,
    Type,
    Undefined,
    Variable,
    literal,
    variables_in,
)
from ....logic.expressions.tree import Value as Scalar
from ....logic.expressions.type_rules import NUMBER, require_type, typed_call
from ....logic.jani.operators import OPERANDS, constant_value, lowered, operand_keys, unsupported_operator

TRUE, FALSE = literal(True), literal(False)
_BASIC_TYPES = {"bool": Type.BOOL, "int": Type.INT, "real": Type.DOUBLE}
_DECISIVE = {"∨": True, "∧": False, "⇒": False}
_MAX_TERMS = 2_000_000
_MAX_ARRAY = 100_000
_MAX_CALL_DEPTH = 64
_MAX_RECURSIVE_CALLS = 20_000


class Range(NamedTuple):
    """The declared bounds of a number."""

    low: Scalar = -inf
    high: Scalar = inf


NO_RANGE = Range()


@dataclass(frozen=True, eq=False)
class Cell:
    """A variable, or one element of an array. A transient one has no `variable`, and is no part of the state."""

    name: str
    type: Type
    variable: Variable | None
    initial: Expression | None
    range: Range = NO_RANGE


# An array is a tuple. A constant that has no value is the error that its use gives.
Value: TypeAlias = "Expression | tuple[Value, ...]"
Storage: TypeAlias = "Cell | tuple[Storage, ...]"
Meaning: TypeAlias = "Cell | Expression | InputError | tuple[Meaning, ...]"
Reader = Callable[[Cell, Place], Expression]


class Function(NamedTuple):
    definition: Record
    # What its body sees, besides its parameters.
    names: Mapping[str, Meaning]
    functions: Mapping[str, Function]


class Shape(NamedTuple):
    """A type: that of the elements inside `rank` arrays, and the declaration of their bounds if they have any."""

    base: Type
    rank: int
    bounds: Record | None


def shape_of(declaration: Record) -> Shape:
    kind, rank = declaration.member("type"), 0
    while isinstance(kind, Record) and kind.text("kind") == "array":
        kind, rank = kind.member("base"), rank + 1
    bounds = kind if isinstance(kind, Record) and kind["kind"] == "bounded" else None
    name = bounds.text("base") if bounds else kind["kind"] if isinstance(kind, Record) else kind
    if not isinstance(name, str):
        raise declaration.error('"type" must be a string or an object')
    if name not in _BASIC_TYPES or (bounds and name == "bool"):
        raise declaration.error(f"the type {'bounded ' * bool(bounds)}{name!r} is not supported")
    return Shape(_BASIC_TYPES[name], rank, bounds)


def elements(value: Any) -> Iterator[Any]:
    """What a value or a storage holds, however deep its arrays are."""
    if isinstance(value, tuple):
        for element in value:
            yield from elements(element)
    else:
        yield value


def undefined(cause: str, kind: Type | None, place: Place, *shown: Expression) -> Expression:
    """An error for the state that needs this value. The message has the variables of `shown`."""
    return Undefined("undefined", shown or (FALSE,), cause, place=place, type=kind if kind is Type.BOOL else Type.INT)


class Builder:
    """Makes typed nodes, and refuses a tree that sharing has made too large to write out."""

    def __init__(self) -> None:
        self._sizes: dict[Expression, int] = {}
        self.calls: list[Record] = []
        self.recursive_calls = 0

    def call(self, operator: str, operands: Sequence[Expression], place: Place) -> Expression:
        checkpoint()
        size = 1 + sum([self._sizes.get(operand, 1) for operand in operands])
        if size > _MAX_TERMS:
            raise InputError(f"written out, this expression has more than {_MAX_TERMS:,} terms", place)
        first = operands[0]
        # JANI has only binary operators, so a long sum arrives as a deep one.
        if operator in ("&", "|", "+", "*") and type(first) is Call and first.operator == operator:
            operands = [*first.operands, *operands[1:]]
        made = typed_call(operator, operands, place)
        if isinstance(made, Call):
            self._sizes.setdefault(made, size)
        return made

    def choose(self, condition: Expression, chosen: Value, otherwise: Value, place: Place) -> Value:
        """`ite`, also of arrays, whose elements are undefined where the chosen one has ended."""
        if chosen is otherwise:
            return chosen
        if isinstance(chosen, Expression) and isinstance(otherwise, Expression):
            return self.call("?", [condition, chosen, otherwise], place)
        if isinstance(chosen, Undefined) or isinstance(otherwise, Undefined):
            chosen, otherwise = _spread(chosen, otherwise), _spread(otherwise, chosen)
        if not (isinstance(chosen, tuple) and isinstance(otherwise, tuple)):
            raise InputError("one of these values is an array, and another is not", place)
        pairs = zip_longest(chosen, otherwise)
        return tuple([self.choose(condition, _or_end(a, b, place), _or_end(b, a, place), place) for a, b in pairs])

    def select(self, array: tuple[Value, ...], index: Expression, place: Place) -> Value:
        """The element at an index, which is found by bisection if it depends on the state."""
        if isinstance(index, Literal) and 0 <= index.value < len(array):
            return array[int(index.value)]
        outside = out_of_bounds(array, index, place)
        if isinstance(index, Literal) or not array:
            return _spread(outside, array[0]) if array else outside

        def among(low: int, high: int) -> Value:
            if high - low == 1:
                return array[low]
            middle = (low + high) // 2
            is_left = self.call("<", [index, literal(middle)], place)
            return self.choose(is_left, among(low, middle), among(middle, high), place)

        inside = self.within(index, len(array), place)
        return among(0, len(array)) if inside is TRUE else self.choose(inside, among(0, len(array)), outside, place)

    def within(self, index: Expression, length: int, place: Place) -> Expression:
        if isinstance(index, Variable) and index.low >= 0 and index.high < length:
            return TRUE
        ends = [self.call(">=", [index, literal(0)], place), self.call("<", [index, literal(length)], place)]
        return self.call("&", ends, place)

    def converted(self, value: Value, base: Type, rank: int, role: str, place: Place) -> Value:
        """The value, which must suit the type. A real number may stand for an integer wherever it is whole."""
        if isinstance(value, tuple):
            if not rank:
                raise InputError(f"{role} must not be an array", place)
            return tuple([self.converted(element, base, rank - 1, role, place) for element in value])
        if rank:
            raise InputError(f"{role} must be an array", place)
        if base is Type.INT and value.type is Type.DOUBLE:
            whole = self.call("floor", [value], place)
            fault = undefined(f"{role} is not an integer", base, place, value)
            return self.call("?", [self.call("=", [whole, value], place), whole, fault], place)
        return require_type(value, NUMBER if base is Type.DOUBLE else [base], role)

    def ranged(self, value: Expression, bounds: Range, role: str, place: Place) -> Expression:
        """The value, which is an error wherever it is outside the bounds."""
        low, high = bounds
        if bounds == NO_RANGE or (isinstance(value, Variable) and low <= value.low and value.high <= high):
            return value
        if isinstance(value, Literal) and low <= value.value <= high:
            return value
        made = Ranged("ranged", (value, literal(low), literal(high)), role, place=place, type=value.type)
        self._sizes[made] = 1 + self._sizes.get(value, 1)
        return made


def out_of_bounds(array: tuple[Any, ...], index: Expression, place: Place) -> Expression:
    which = f"the index {index.value}" if isinstance(index, Literal) else "the index"
    kind = next((element.type for element in elements(array)), None)
    return undefined(f"{which} is outside an array of length {len(array)}", kind, place, index)


def _spread(value: Value, like: Value) -> Value:
    """An undefined value in the shape of another value."""
    if not isinstance(value, Undefined):
        return value
    if isinstance(like, tuple):
        return tuple([_spread(value, element) for element in like])
    return replace(value, type=Type.BOOL if like.type is Type.BOOL else Type.INT)


def _or_end(value: Value | None, like: Any, place: Place) -> Value:
    return _spread(undefined("the index is outside the array", None, place), like) if value is None else value


class Context(NamedTuple):
    """What the names in an expression mean, and the value that each cell has."""

    builder: Builder
    names: Mapping[str, Meaning]
    functions: Mapping[str, Function]
    read: Reader

    def typed(self, owner: Record, key: str, base: Type, role: str) -> Expression:
        value = self.builder.converted(self.value(owner.member(key), owner.place), base, 0, role, owner.place)
        assert isinstance(value, Expression)
        return value

    def wrapped(self, owner: Record, key: str, base: Type, role: str, default: Expression) -> Expression:
        """An optional member of the form {"exp": ...}."""
        return default if owner.get(key) is None else self.typed(owner.record(key), "exp", base, role)

    def constant(self, owner: Record, key: str, base: Type, role: str) -> Scalar:
        return constant_of(self.typed(owner, key, base, role), role, owner.place)

    def range_of(self, shape: Shape, name: str) -> Range:
        if shape.bounds is None:
            return NO_RANGE
        low, high = (
            self.constant(shape.bounds, key, shape.base, f"a bound of {name}") if key in shape.bounds else default
            for key, default in zip(("lower-bound", "upper-bound"), NO_RANGE, strict=True)
        )
        return Range(low, high)

    def fitted(self, value: Value, declaration: Record, role: str, place: Place) -> Value:
        """The value, which must suit the declared type and lie within its bounds."""
        shape = shape_of(declaration)
        bounds = self.range_of(shape, declaration.text("name"))

        def ranged(value: Value) -> Value:
            if isinstance(value, tuple):
                return tuple([ranged(element) for element in value])
            return self.builder.ranged(value, bounds, role, place)

        return ranged(self.builder.converted(value, shape.base, shape.rank, role, place))

    def value(self, node: Any, place: Place) -> Value:
        return self._loaded(self._meaning(node, place), place)

    def _loaded(self, meaning: Meaning, place: Place) -> Value:
        if isinstance(meaning, Expression):
            return meaning
        if isinstance(meaning, Cell):
            return self.read(meaning, place)
        if isinstance(meaning, InputError):
            raise InputError(meaning.cause, meaning.place)
        return tuple([self._loaded(element, place) for element in meaning])

    def _meaning(self, node: Any, place: Place) -> Meaning:
        """Like `value`, but cells are not read yet, so that `a[3]` does not depend on the rest of `a`."""
        if isinstance(node, str):
            if node not in self.names:
                raise unknown_name("variable or constant", node, self.names, place)
            return self.names[node]
        if not (isinstance(node, Record) and "op" in node):
            return constant_value(node, place)
        operator = node.text("op")
        if operator == "ite":
            return self._conditional(node)
        if operator in OPERANDS:
            return self._operation(operator, node)
        if operator == "aa":
            return self._access(node)
        if operator == "av":
            node.member("elements")
            return tuple([self.value(element, node.place) for element in node.typed("elements", list)])
        if operator == "ac":
            return self._constructed(node)
        if operator == "call":
            return self._called(node)
        raise unsupported_operator(node)

    def _operation(self, operator: str, node: Record) -> Expression:
        place, operands = node.place, list[Any]()
        for key in operand_keys(node):
            operand = self.value(node.member(key), place)
            # What follows a decisive operand is not looked at, so that a recursion can end there.
            if key == "left" and isinstance(operand, Literal) and operand.value is _DECISIVE.get(operator):
                return literal(operator != "∧", place)
            operands.append(operand)
        if isinstance(operands[0], tuple) or isinstance(operands[-1], tuple):
            if operator not in ("=", "≠"):
                raise node.error(f"an operand of {operator} must not be an array")
            equal = self._equal(operands[0], operands[1], node)
            return equal if operator == "=" else self.builder.call("!", [equal], place)
        return lowered(operator, operands, place, self.builder.call)

    def _equal(self, left: Value, right: Value, node: Record) -> Expression:
        if isinstance(left, Expression) and isinstance(right, Expression):
            return self.builder.call("=", [left, right], node.place)
        if not (isinstance(left, tuple) and isinstance(right, tuple)):
            raise node.error("an array is compared with something else")
        pairs = [self._equal(first, second, node) for first, second in zip(left, right, strict=False)]
        return self.builder.call("&", [literal(len(left) == len(right)), *pairs], node.place)

    def _conditional(self, node: Record) -> Value:
        condition = self.typed(node, "if", Type.BOOL, "the condition of ite")
        if isinstance(condition, Literal):
            return self.value(node.member("then" if condition.value else "else"), node.place)
        chosen, otherwise = (self.value(node.member(key), node.place) for key in ("then", "else"))
        return self.builder.choose(condition, chosen, otherwise, node.place)

    def _access(self, node: Record) -> Meaning:
        array, index = self._meaning(node.member("exp"), node.place), self.typed(node, "index", Type.INT, "an index")
        if isinstance(array, tuple) and isinstance(index, Literal) and 0 <= index.value < len(array):
            return array[int(index.value)]
        loaded = self._loaded(array, node.place)
        if not isinstance(loaded, tuple):
            raise node.error("only an array has elements")
        return self.builder.select(loaded, index, node.place)

    def _constructed(self, node: Record) -> Value:
        name, length = node.text("var"), int(self.constant(node, "length", Type.INT, "the length of an array"))
        if not 0 <= length <= _MAX_ARRAY:
            raise node.error(f"the length of an array must be between 0 and {_MAX_ARRAY:,}")
        names, array = dict(self.names), []
        inner = self._replace(names=names)
        for index in range(length):
            checkpoint()
            names[name] = literal(index)
            array.append(inner.value(node.member("exp"), node.place))
        return tuple(array)

    def _called(self, node: Record) -> Value:
        name, builder = node.text("function"), self.builder
        if name not in self.functions:
            raise unknown_name("function", name, self.functions, node.place)
        definition, outer, functions = self.functions[name]
        parameters, arguments = definition.records("parameters"), node.typed("args", list, [])
        if len(parameters) != len(arguments):
            raise node.error(f"{name} takes {counted(len(parameters), 'argument')}, not {len(arguments)}")
        names, (base, rank, _) = dict(outer), shape_of(definition)
        declaring = Context(builder, outer, functions, self.read)
        for parameter, argument in zip(parameters, arguments, strict=True):
            role = f"the argument {parameter.text('name')} of {name}"
            given = declaring.fitted(self.value(argument, node.place), parameter, role, node.place)
            # A constant outside its range is no literal any more, so a recursion on it would not end.
            if isinstance(given, Ranged) and isinstance(given.operands[0], Literal) and not rank:
                return undefined(range_fault(given, given.operands[0].value), base, node.place)
            names[parameter["name"]] = given
        depth = sum([entered is definition for entered in builder.calls])
        builder.recursive_calls = builder.recursive_calls + bool(depth) if builder.calls else 0
        if builder.recursive_calls > _MAX_RECURSIVE_CALLS or (depth == _MAX_CALL_DEPTH and rank):
            raise node.error(f"the recursion of {name} cannot be written out")
        if depth == _MAX_CALL_DEPTH:
            return undefined(f"{name} calls itself more than {_MAX_CALL_DEPTH} deep", base, node.place)
        builder.calls.append(definition)
        try:
            result = declaring._replace(names=names).value(definition.member("body"), definition.place)
        finally:
            builder.calls.pop()
        return declaring.fitted(result, definition, f"the result of {name}", definition.place)


def constant_of(expression: Expression, role: str, place: Place) -> Scalar:
    if variables := variables_in(expression):
        raise InputError(f"{role} must be constant, but it depends on {variables[0].name}", place)
    return evaluate(expression, {})
