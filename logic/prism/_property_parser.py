"""Reads PRISM's properties and property files."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from functools import cached_property

from ...base.errors import InputError, Place, Source
from ...base.text import printable
from ..expressions.operators import CONDITIONAL, FUNCTIONS, LOOSEST
from ..expressions.tree import (
    Definition,
    Expression,
    Filter,
    Label,
    Multi,
    Temporal,
    Unreadable,
    Unsupported,
    literal,
    temporal,
)
from ..ltl.comments import QUOTED, without_comments
from ._bound_parser import INFIX_OPERATORS, NotSupported
from ._operator_parser import OperatorParser
from ._statements import Statements
from ._tokens import stray_error
from .expression_parser import RESERVED

_PREFIX_OPERATORS = ("X", "F", "G")
_FILTERS = ("min", "max", "count", "sum", "avg", "first", "range", "forall", "exists", "state")
_FILTERS_BY_STATE = ("argmin", "argmax", "print", "printall")
# Storm says `values`.
_FILTER_SYNONYMS = {"+": "sum", "&": "forall", "|": "exists", "values": "printall"}
_UNSUPPORTED_CALLS = {"quantile": "the operator quantile"}

_PROPERTY_SIGNS = re.compile(
    r"""\bP(?:\s*(?:min|max)){0,2}\s*(?:=(?!>)|[>≥≤]|<(?![->]|=>))
      | \b(?:filter|multi|multilex|quantile)\s*\(
      | =\s*\?
      | <<
      | ;
      | (?:^|[(&|!>:])[ \t]*(?:(?:R|S|T|LRA)(?:min|max){0,2}\s*(?:[{>]|<(?!->|>|=>))|[EA]\s*\[(?!\]))""",
    re.VERBOSE | re.MULTILINE,
)


def is_property(text: str) -> bool:
    """Whether `text` has an operator or a statement of PRISM's that bare formulas lack."""
    return bool(_PROPERTY_SIGNS.search(QUOTED.sub('""', without_comments(text))))


@dataclass
class PropertyFile:
    constants: list[Definition] = field(default_factory=list)
    formulas: list[Definition] = field(default_factory=list)
    labels: list[Definition] = field(default_factory=list)
    properties: list[tuple[str | None, Expression]] = field(default_factory=list)


class _PropertyParser(OperatorParser):
    def file(self) -> PropertyFile:
        """A malformed property is `Unreadable`. A malformed definition is raised, since any property may rest on it."""
        tokens, file = self.tokens, PropertyFile()
        previous = None  # Where the last statement starts, if it is a sound property that no semicolon has ended.
        while not tokens.finished:
            if self.at_constant or tokens.at("label") or tokens.at("formula"):
                self._add_definition(file)
                previous = None
            elif tokens.accept(";"):
                previous = None
            else:
                previous = self._add_property(file, previous)
        return file

    @cached_property
    def _statements(self) -> Statements:
        return Statements(self.tokens.source.text, self.tokens.all)

    def _stray(self, start: int, end: int) -> InputError | None:
        """A character that is no token explains an error better than what the parser expected."""
        strays = (token for token in self.tokens.all[start:end] if token.kind == "other")
        return next((stray_error(self.tokens.source, token) for token in strays), None)

    def _add_definition(self, file: PropertyFile) -> None:
        tokens, start = self.tokens, self.tokens.position
        try:
            if self.at_constant:
                file.constants.append(self.constant())
            else:
                (file.labels if tokens.at("label") else file.formulas).append(self.definition())
        except InputError as error:
            raise self._stray(start, tokens.position + 1) or error from None

    def _name(self) -> str | None:
        tokens, name = self.tokens, None
        if tokens.peek().kind == "string" and tokens.peek(1).text == ":":
            name = tokens.string()
            tokens.take()
        return name

    def _property(self) -> Expression:
        tokens, body = self.tokens, self.expression()
        # The semicolon is optional, so `a U b` would pass for three properties.
        if tokens.peek().text in INFIX_OPERATORS and not self._at_operator():
            raise InputError(f"{tokens.peek().text} belongs inside P [ ... ]", tokens.place)
        return body

    def _add_property(self, file: PropertyFile, previous: int | None) -> int | None:
        """Gives the position of its first token, unless it is malformed."""
        tokens, start = self.tokens, self.tokens.position
        try:
            file.properties.append((self._name(), self._property()))
            return start
        except InputError as raised:
            error = raised.with_traceback(None)
        end = self._statements.end(start)
        if error.place and error.place.offset > tokens.all[end].offset:
            # The parser took the next property for the rest of this one, and failed only there.
            error = InputError("this property is incomplete", Place(tokens.source, tokens.all[start].offset))
        error = self._stray(start, end) or error
        if previous is not None and self._statements.carries_on(start):
            # What passed for a property was only the first half of this one.
            file.properties.pop()
            start = previous
        self._depth, self._in_path, tokens.position = 0, False, start
        name, place = self._name(), tokens.place
        tokens.position = end
        file.properties.append((name, Unreadable(printable(tokens.text_since(place)), error, place=place)))
        return None

    def expression(self, level: int = LOOSEST) -> Expression:
        left = super().expression(level)
        if level > LOOSEST or not (self._in_path and self._at_temporal(INFIX_OPERATORS)):
            return left
        return self._temporal(left)

    def _temporal(self, *left: Expression) -> Temporal:
        place = self.tokens.place
        operator, bounds = self._operator_and_bound()
        operands = (*left, self.expression(LOOSEST if left else CONDITIONAL))
        if operator == "X" and any(bound.is_reward for bound in bounds):
            raise InputError("X takes no reward bound", place)
        return temporal(operator, operands, bounds, place)

    def operand(self) -> Expression:
        tokens = self.tokens
        token, place = tokens.peek(), tokens.place
        if token.kind == "string":
            return Label(tokens.string(), place=place)
        if self._at_temporal(_PREFIX_OPERATORS):
            return self._temporal()
        if self._at_operator():
            return self._operator()
        if tokens.at("filter", "(", "store"):
            return self._skip("the filter store", "(", ")")
        if tokens.at("filter", "("):
            return self._filter()
        if not self._in_constant and (tokens.at("multi", "(") or tokens.at("multilex", "(")):
            return self._multi()
        if tokens.at("<<") or tokens.at("[", "["):
            return self._coalition()
        if self._in_path and tokens.at("HOA", ":"):
            raise NotSupported("HOA: in a path formula")
        if not self._in_constant and self._at_unknown_function():
            return self._skip(_UNSUPPORTED_CALLS.get(token.text, f"the function {token.text}"), "(", ")")
        return super().operand()

    def _filter(self) -> Filter:
        tokens = self.tokens
        place = tokens.place
        tokens.expect("filter", "(")
        operator = _FILTER_SYNONYMS.get(tokens.peek().text, tokens.peek().text)
        if operator not in _FILTERS + _FILTERS_BY_STATE:
            raise tokens.unexpected(f"one of {', '.join(_FILTERS + _FILTERS_BY_STATE)}")
        tokens.take()
        tokens.expect(",")
        body = self.expression()
        states = self.expression() if tokens.accept(",") else literal(True)
        tokens.expect(")")
        return Filter(operator, body, states, place=place)

    def _multi(self) -> Multi:
        tokens = self.tokens
        place, word = tokens.place, tokens.take().text
        tokens.expect("(")
        operands = [self.expression()]
        while tokens.accept(","):
            operands.append(self.expression())
        tokens.expect(")")
        return Multi(tuple(operands), word == "multilex", place=place)

    def _at_unknown_function(self) -> bool:
        name, bracket = self.tokens.peek(), self.tokens.peek(1)
        if name.kind != "name" or bracket.text != "(" or name.text in (*FUNCTIONS, "func", *RESERVED):
            return False
        # On the next line, the bracket starts another property.
        return name.text in _UNSUPPORTED_CALLS or "\n" not in self.tokens.source.text[name.offset : bracket.offset]

    def _coalition(self) -> Unsupported:
        tokens = self.tokens
        place = tokens.place
        if tokens.accept("<<"):
            while not (tokens.finished or tokens.at(">", ">")):
                tokens.take()
            tokens.expect(">", ">")
        else:
            tokens.skip_brackets("[", "]")
        description = f"the coalition operator {tokens.text_since(place)}"
        if self._directions():
            tokens.skip_brackets("(", ")")
        else:
            self.descend()
            self.operand()
        return self._unsupported(description, place)


def parse_property_file(source: Source) -> PropertyFile:
    return _PropertyParser(source, keeps_strays=True).file()


def parse_state_expression(source: Source) -> Expression:
    """One expression over variables and labels."""
    parser = _PropertyParser(source)
    expression = parser.expression()
    if not parser.tokens.finished:
        raise parser.tokens.unexpected("the end of the expression")
    return expression
