"""Bare LTL as Spot reads it, and step bounds on every temporal operator."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn, TypeVar

from ...base.errors import InputError, Place, Source, wrong_type
from ...base.limits import Limits, exceeded
from ...base.supervision import checkpoint, current_limits, supervised
from ...base.text import printable
from .comments import QUOTED, without_comments
from .formula import FALSE, TRUE, Formula, atom, conjunction, disjunction, negation, next_step
from .operators import (
    ALWAYS,
    AND,
    EVENTUALLY,
    NEXT,
    NOT,
    OR,
    RELEASE,
    STRONG_RELEASE,
    UNBOUNDED,
    UNTIL,
    WEAK_UNTIL,
    Bound,
    Operator,
    Parameter,
)

_Parsed = TypeVar("_Parsed")

_PREFIX = {
    NOT: re.compile(r"[!~¬]"),
    NEXT: re.compile(r"X(?![0-9])|[○◯Ⓧ]|\(\)"),
    EVENTUALLY: re.compile(r"F(?![0-9])|<>|[◇⋄♢◊]"),
    ALWAYS: re.compile(r"G(?![0-9])|\[\]|[□⬜◻☐]"),
}
# Each with its precedence. All group to the right but xor, which is associative anyway.
_INFIX = {
    Operator.EQUIVALENT: (1, re.compile(r"<--?>|<=>|[↔⇔⟷⟺]")),
    Operator.IMPLIES: (1, re.compile(r"--?>|=>|[→⟶⇒⟹]")),
    OR: (2, re.compile(r"\|\|?|\\/|[+∨∪]")),
    Operator.XOR: (3, re.compile(r"xor\b|[\^⊕]")),
    AND: (4, re.compile(r"&&?|/\\|[*∧∩]")),
    UNTIL: (5, re.compile("U")),
    WEAK_UNTIL: (5, re.compile("W")),
    RELEASE: (5, re.compile("[RV]")),
    STRONG_RELEASE: (5, re.compile("M")),
}
_TEMPORAL_PRECEDENCE = 5
_PREFIX_PRECEDENCE = 6


def _any_of(patterns: dict[Operator, re.Pattern[str]]) -> re.Pattern[str]:
    """One pattern for all, in which each group has the name of its operator."""
    return re.compile("|".join(f"(?P<{operator.name}>{pattern.pattern})" for operator, pattern in patterns.items()))


_ANY_PREFIX = _any_of(_PREFIX)
_ANY_INFIX = _any_of({operator: pattern for operator, (_, pattern) in _INFIX.items()})
_SPACE = re.compile(r"[\s\ufeff\u200b]*")
_CONSTANT = re.compile(r"(?i:true|false)(?![\w.])|[01⊤⊥](?![0-9.])")
_NAME = re.compile(r"(?!(?:xor|[UWRVM])(?![\w.]))(?:[^\W\d]|\.)[\w.]*")
_SUFFIX = re.compile(r"(=0(?!\d)|[\u0304\u0305])|=1(?!\d)")
_COMPARISON = re.compile(r"<=|>=|≤|≥|<(?!>)|>|=")
_WINDOW = re.compile(r"\[(?!\])")
_SEPARATOR = re.compile(r":|\.\.|,|to(?![^\W\d])")
_FOREVER = re.compile(r"\$|inf\b|∞|(?=[\]!])")
_NUMBER = re.compile(r"[0-9]+")
_PARAMETER = re.compile(r"([^\W\d]\w*)(?:\s*([+-])\s*([0-9]{1,18}))?")
_STRONG = re.compile("!")
_OPEN, _CLOSE, _CLOSE_WINDOW = re.compile(r"\("), re.compile(r"\)"), re.compile(r"\]")
_MAX_DIGITS = 18
# Tools bracket every pair in a long conjunction, which adds no depth, so brackets get more room than operators.
_BRACKETS_PER_LEVEL = 10


@dataclass(slots=True)
class _Pending:
    """An operator that waits for its right operand, or an open bracket, which has no operator."""

    operator: Operator | None
    precedence: int
    offset: int
    bound: Bound = UNBOUNDED


class _Parser:
    """Operator precedence on explicit stacks, so that brackets cost no recursion."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.text = without_comments(source.text)
        self.offset = 0
        self._skipped_to = -1
        self.operands: list[Formula] = []
        self.pending: list[_Pending] = []
        self.places: dict[str, Place] = {}
        self.open_brackets = 0

    def parse(self) -> Formula:
        while True:
            checkpoint("reading the formula")
            self._read_operand()
            while self._take(_CLOSE):
                self._reduce_above(0)
                if not self.pending:
                    self._fail("this bracket closes nothing", self.offset - 1)
                self.pending.pop()
                self.open_brackets -= 1
            if self.offset == len(self.text):
                break
            self._read_infix()
        self._reduce_above(0)
        if self.pending:
            self._fail("this bracket is never closed", self.pending[-1].offset)
        return self.operands[0]

    def _skip_space(self) -> int:
        space = _SPACE.match(self.text, self.offset)
        self.offset = self._skipped_to = space.end() if space else self.offset
        return self.offset

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if self.offset != self._skipped_to:
            self._skip_space()
        match = pattern.match(self.text, self.offset)
        if match:
            self.offset = match.end()
        return match

    def _fail(self, cause: str, offset: int) -> NoReturn:
        raise InputError(cause, Place(self.source, offset))

    def _expected(self, what: str) -> NoReturn:
        if self.text.startswith("/*", self._skip_space()):
            self._fail("this comment is never closed", self.offset)
        found = re.match(r"\w{1,30}|.", self.text[self.offset :])
        self._fail(f"expected {what}, found {repr(found[0]) if found else 'the end of the formula'}", self.offset)

    def _read_operand(self) -> None:
        while not (constant := self._take(_CONSTANT)):
            start = self.offset
            if prefix := self._take(_ANY_PREFIX):
                operator = Operator[str(prefix.lastgroup)]
                self.pending.append(_Pending(operator, _PREFIX_PRECEDENCE, start, self._bound_of(operator)))
            elif self._take(_OPEN):
                self._open_bracket(start)
            else:
                self.operands.append(self._atom())
                return
        self.operands.append(TRUE if constant[0].lower() in ("true", "1", "⊤") else FALSE)

    def _open_bracket(self, offset: int) -> None:
        self.pending.append(_Pending(None, 0, offset))
        self.open_brackets += 1
        if self.open_brackets > (limit := _BRACKETS_PER_LEVEL * current_limits().nesting):
            raise exceeded("nesting", f"{Place(self.source, offset)}: brackets are nested more than {limit:,} deep")

    def _atom(self) -> Formula:
        start = self.offset
        if quoted := self._take(QUOTED):
            name = (quoted[2] or quoted[3] or "") if quoted[1] is None else re.sub(r'\\(["\\])', r"\1", quoted[1])
        elif plain := self._take(_NAME):
            name = plain[0]
        elif self.text.startswith(tuple("\"“„”'‘’"), start):
            self._fail("this quotation mark is never closed", start)
        else:
            self._expected("a formula")
        if name not in self.places:
            self.places[name] = Place(self.source, start)
        suffix = self._take(_SUFFIX)
        return negation(atom(name)) if suffix and suffix[1] else atom(name)

    def _read_infix(self) -> None:
        start = self.offset
        infix = self._take(_ANY_INFIX) or self._expected("an operator")
        operator = Operator[str(infix.lastgroup)]
        precedence = _INFIX[operator][0]
        self._reduce_above(precedence)
        bound = self._bound() if precedence == _TEMPORAL_PRECEDENCE else UNBOUNDED
        self.pending.append(_Pending(operator, precedence, start, bound))

    def _bound_of(self, prefix: Operator) -> Bound:
        if prefix is not NEXT:
            return UNBOUNDED if prefix is NOT else self._bound()
        steps: int | Parameter = 1
        if self._take(_WINDOW):
            if not self._take(_STRONG):
                steps = self._steps()
            self._close_window()
        return Bound(steps, steps)

    def _bound(self) -> Bound:
        if self._take(_WINDOW):
            return self._window()
        comparison = self._take(_COMPARISON)
        if not comparison:
            return UNBOUNDED
        end = self._steps({"<": -1, ">": 1}.get(comparison[0], 0))
        if comparison[0] == "=":
            return Bound(end, end)
        return Bound(0, end) if comparison[0] in ("<", "<=", "≤") else Bound(end, None)

    def _window(self) -> Bound:
        low = self._steps()
        if not self._take(_SEPARATOR):
            self._expected("':' or ',' between the ends of the bound")
        high = None if self._take(_FOREVER) else self._steps()
        self._close_window()
        if isinstance(low, int) and isinstance(high, int) and high < low:
            return Bound(high, low)  # Spot takes the ends in either order.
        return Bound(low, high)

    def _close_window(self) -> None:
        self._take(_STRONG)  # Strong and weak next differ on finite words only.
        if not self._take(_CLOSE_WINDOW):
            self._expected("']'")

    def _steps(self, offset: int = 0) -> int | Parameter:
        if number := self._take(_NUMBER):
            if len(number[0]) > _MAX_DIGITS:
                self._fail("this bound is too large", number.start())
            if re.match(r"\.[0-9]", self.text[self.offset : self.offset + 2]):
                self._fail("a bound counts steps, so it must be a whole number", number.start())
            return int(number[0]) + offset
        parameter = self._take(_PARAMETER) or self._expected("a number of steps or the name of a parameter")
        return Parameter(parameter[1], offset + (int(parameter[2] + parameter[3]) if parameter[2] else 0))

    def _reduce_above(self, precedence: int) -> None:
        while self.pending and self.pending[-1].precedence > precedence:
            formula = self._apply(self.pending.pop())
            if formula.depth > (limit := current_limits().nesting):
                raise exceeded("nesting", f"the formula is nested more than {limit:,} deep")
            self.operands.append(formula)

    def _apply(self, pending: _Pending) -> Formula:
        operator, last = pending.operator, self.operands.pop()
        assert operator is not None
        if operator is NOT:
            return negation(last)
        if operator is NEXT and isinstance(pending.bound.low, int):
            return next_step(last, pending.bound.low)
        if operator in _PREFIX:
            return Formula(operator, (last,), pending.bound)
        operands = [self.operands.pop(), last]
        if operator not in (AND, OR):
            return Formula(operator, tuple(operands), pending.bound)
        while self.pending and self.pending[-1].operator is operator:
            self.pending.pop()
            operands.append(self.operands.pop())
        return conjunction(operands) if operator is AND else disjunction(operands)


def _parser(text: str) -> _Parser:
    if not isinstance(text, str):
        raise wrong_type("a formula as text", text)
    return _Parser(Source(text))


def parse_formula(text: str, *, limits: Limits | None = None) -> Formula:
    """Read bare LTL, in Spot's syntax with step bounds added.

    Args:
        text: The formula, such as "G(req -> F<=3 ack)". A name in a bound is a parameter.
        limits: Bounds on time, memory and sizes. None means the defaults.

    Raises:
        InputError: If the text is malformed, with the place of the fault.
        LimitExceeded: If the formula is nested too deeply.

    Examples:
        >>> print(parse_formula("[]<>a && b U<=3 c"))
        (b U[0:3] c) & (G F a)
    """
    with supervised(limits):
        return _parser(text).parse()


def as_formula(formula: Formula | str) -> Formula:
    return formula if isinstance(formula, Formula) else parse_formula(formula)


def atom_places(text: str) -> dict[str, Place]:
    """Where each atom of a bare formula first stands, in the order of the text."""
    parser = _parser(text)
    with supervised():
        parser.parse()
    return parser.places


def parse_lines(
    source: Source, parse: Callable[[str], _Parsed], malformed: Callable[[str, InputError], _Parsed] | None = None
) -> list[_Parsed]:
    """One item for each line of a file. Empty lines and comments are passed over.

    `malformed` makes the item for a line that cannot be parsed. Without it, the error is raised.
    """
    items = []
    for line in re.finditer(r"^[^\S\n]*\S.*", without_comments(source.text), re.MULTILINE):
        try:
            items.append(parse(line[0]))
        except InputError as error:
            placed = InputError(error.cause, Place(source, line.start() + (error.column or 1) - 1))
            if malformed is None:
                raise placed from None
            items.append(malformed(printable(line[0].strip()), placed))
    return items


def formulas_in(source: Source) -> list[Formula]:
    return parse_lines(source, parse_formula)
