"""Reads PRISM's expressions, with the precedence that its parser gives them."""

from __future__ import annotations

from ...base.errors import Source
from ...base.limits import exceeded
from ...base.numbers import parse_number
from ...base.supervision import checkpoint, current_limits
from ..expressions.operators import (
    CONDITIONAL,
    FUNCTIONS,
    LEVELS,
    LOOSEST,
    NEGATION,
    UNARY,
    require_arity,
)
from ..expressions.tree import Call, Definition, Expression, Name, Type, literal
from ._tokens import PrismTokens

_ASSOCIATIVE = ("&", "|", "+", "*")
_GROUPS_TO_THE_RIGHT = ("=>", "^")
_CONSTANT_TYPES = {"int": Type.INT, "bool": Type.BOOL, **dict.fromkeys(["double", "rate", "prob"], Type.DOUBLE)}
RESERVED = frozenset(
    {"const", "endinit", "endmodule", "endrewards", "endsystem", "false", "formula", "global", "init", "label"}
    | {"module", "rewards", "system", "true"}
)


class ExpressionParser:
    def __init__(self, source: Source, keeps_strays: bool = False) -> None:
        self.tokens = PrismTokens(source, keeps_strays)
        self._depth = 0
        self._max_depth = current_limits().nesting

    def expression(self, level: int = LOOSEST) -> Expression:
        """The longest expression whose operators bind at least as tightly as `level`."""
        outer_depth = self._depth
        self.descend()
        left = self.operand()
        while LEVELS.get(self.infix_ahead(), -1) >= level:
            left = self._infix(left)
            self.descend()
        self._depth = outer_depth
        return left

    def infix_ahead(self) -> str:
        """The next token, unless it cannot continue an expression here."""
        return self.tokens.peek().text

    def descend(self) -> None:
        checkpoint()
        self._depth += 1
        if self._depth > self._max_depth:
            raise exceeded("nesting", f"{self.tokens.place}: nested more than {self._max_depth:,} deep")

    def _infix(self, left: Expression) -> Expression:
        place, operator = self.tokens.place, self.tokens.take().text
        level = LEVELS[operator]
        if operator == "?":
            chosen = self.expression(CONDITIONAL)
            self.tokens.expect(":")
            return Call("?", (left, chosen, self.expression(CONDITIONAL)), place=place)
        operands = [left, self.expression(level if operator in _GROUPS_TO_THE_RIGHT else level + 1)]
        while operator in _ASSOCIATIVE and self.infix_ahead() == operator:
            self.tokens.take()
            operands.append(self.expression(level + 1))
        return Call("pow" if operator == "^" else operator, tuple(operands), place=place)

    def operand(self) -> Expression:
        tokens = self.tokens
        token, place = tokens.peek(), tokens.place
        if tokens.accept("("):
            inner = self.expression()
            tokens.expect(")")
            return inner
        if tokens.accept("!"):
            return Call("!", (self.expression(NEGATION),), place=place)
        if tokens.accept("-"):
            return Call("-", (self.expression(UNARY),), place=place)
        if token.kind == "number":
            number = parse_number(tokens.take().text, place)
            return literal(int(number) if token.text.isdigit() else number, place)
        if token.text in ("true", "false"):
            return literal(tokens.take().text == "true", place)
        if token.kind != "name" or token.text in RESERVED:
            raise tokens.unexpected("an expression")
        if (token.text in FUNCTIONS or token.text == "func") and tokens.peek(1).text == "(":
            return self._function()
        return Name(tokens.take().text, place=place)

    def _function(self) -> Expression:
        tokens = self.tokens
        place, name = tokens.place, tokens.take().text
        tokens.expect("(")
        if name == "func":
            if tokens.peek().text not in FUNCTIONS:
                raise tokens.unexpected(f"one of {', '.join(FUNCTIONS)}")
            name = tokens.take().text
            tokens.expect(",")
        operands = [self.expression()]
        while tokens.accept(","):
            operands.append(self.expression())
        tokens.expect(")")
        require_arity(name, len(operands), place)
        return Call(name, tuple(operands), place=place)

    def new_name(self, wanted: str) -> str:
        if self.tokens.peek().text in RESERVED:
            raise self.tokens.unexpected(wanted)
        return self.tokens.name(wanted)

    @property
    def at_constant(self) -> bool:
        first, second = self.tokens.peek(), self.tokens.peek(1)
        return first.text == "const" or (first.text in ("rate", "prob") and second.kind == "name")

    def constant(self) -> Definition:
        tokens = self.tokens
        tokens.accept("const")
        typed = tokens.peek().text in _CONSTANT_TYPES and tokens.peek(1).kind == "name"
        declared = _CONSTANT_TYPES[tokens.take().text] if typed else None
        place, name = tokens.place, self.new_name("the name of the constant")
        body = self.expression() if tokens.accept("=") else None
        tokens.expect(";")
        return Definition(name, body, place, declared)

    def definition(self) -> Definition:
        """A `formula` or a `label`."""
        tokens = self.tokens
        is_label = tokens.take().text == "label"
        place, name = tokens.place, tokens.string() if is_label else self.new_name("the name of the formula")
        tokens.expect("=")
        body = self.expression()
        tokens.expect(";")
        return Definition(name, body, place)
