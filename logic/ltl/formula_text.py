"""Formulas as bare text, bracketed so that neither Spot's precedence nor PRISM's could mislead a reader."""

from __future__ import annotations

import re
from typing import Protocol

from .budget import Allowance, Budget, End
from .operators import ATOM, NEXT, NOT, UNBOUNDED, Bound, Operator, Parameter

_PLAIN_NAME = re.compile(r"(?!(?:(?i:true|false)|xor)\Z)[a-z_][A-Za-z0-9_]*")


class _FormulaLike(Protocol):
    """What printing needs of a formula, which imports this file to print itself."""

    @property
    def operator(self) -> Operator: ...
    @property
    def operands(self) -> tuple[_FormulaLike, ...]: ...
    @property
    def bound(self) -> Bound: ...
    @property
    def name(self) -> str: ...


def atom_text(name: str) -> str:
    if _PLAIN_NAME.fullmatch(name):
        return name
    return '"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _end_text(end: int | Parameter) -> str:
    if isinstance(end, int):
        return str(max(end, 0))
    return f"{end.name}{end.offset:+}" if end.offset else end.name


def _allowance_text(allowance: Allowance) -> str:
    def end_text(end: End) -> str:
        return _end_text(end) if isinstance(end, Parameter) else str(end)

    meter, low, high, excludes_low, excludes_high = allowance
    ends = [f"{meter}{'>' if excludes_low else '>='}{end_text(low)}"] if allowance.opens_late or high is None else []
    return ",".join(ends if high is None else [*ends, f"{meter}{'<' if excludes_high else '<='}{end_text(high)}"])


def _bound_text(operator: Operator, bound: Bound) -> str:
    if isinstance(bound, Budget):
        return ",".join(map(_allowance_text, bound.allowances))
    if operator is NEXT:
        return "" if bound.low == 1 else f"[{_end_text(bound.low)}]"
    if bound is UNBOUNDED:
        return ""
    if bound.is_empty:
        return "<0"
    return f"[{_end_text(bound.low)}:{'' if bound.high is None else _end_text(bound.high)}]"


def _bracketed(operand: _FormulaLike) -> list[_FormulaLike | str]:
    return [operand] if not operand.operands or operand.operator is NOT else ["(", operand, ")"]


def _pieces(formula: _FormulaLike) -> list[_FormulaLike | str]:
    """The text of the top operator, with its operands left in place."""
    if not formula.operands:
        return [atom_text(formula.name) if formula.operator is ATOM else formula.operator.value]
    first = formula.operands[0]
    if formula.operator is NOT:
        return ["!(", first, ")"] if first.operands else ["!", first]
    symbol = formula.operator.value + _bound_text(formula.operator, formula.bound)
    if len(formula.operands) == 1:
        return [f"{symbol}(", first, ")"] if len(first.operands) > 1 else [f"{symbol} ", first]
    return [piece for operand in formula.operands for piece in (f" {symbol} ", *_bracketed(operand))][1:]


def formula_text(formula: _FormulaLike) -> str:
    written: list[str] = []
    stack: list[_FormulaLike | str] = [formula]
    while stack:
        piece = stack.pop()
        if isinstance(piece, str):
            written.append(piece)
        else:
            stack += reversed(_pieces(piece))
    return "".join(written)
