"""Formulas without bounds in the syntaxes of Spot, Spin, LBT and Wring, by the letters that ltlcross has for them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

from ...logic.ltl.formula import FALSE, TRUE, Formula, atom, conjunction, disjunction, negation
from ...logic.ltl.operators import Operator

# Each operator that can be rewritten away, by its letter in `%[MW]f`.
ABBREVIATIONS: dict[str, tuple[Operator, Callable[..., Formula]]] = {
    "e": (Operator.EQUIVALENT, lambda a, b: disjunction([conjunction([a, b]), negation(disjunction([a, b]))])),
    "^": (Operator.XOR, lambda a, b: conjunction([disjunction([a, b]), negation(conjunction([a, b]))])),
    "i": (Operator.IMPLIES, lambda a, b: disjunction([negation(a), b])),
    "F": (Operator.EVENTUALLY, lambda a: Formula(Operator.UNTIL, (TRUE, a))),
    "G": (Operator.ALWAYS, lambda a: Formula(Operator.RELEASE, (FALSE, a))),
    "M": (Operator.STRONG_RELEASE, lambda a, b: Formula(Operator.UNTIL, (b, conjunction([a, b])))),
    "W": (Operator.WEAK_UNTIL, lambda a, b: Formula(Operator.RELEASE, (b, disjunction([a, b])))),
    "R": (Operator.RELEASE, lambda a, b: negation(Formula(Operator.UNTIL, (negation(a), negation(b))))),
}


class _Syntax(NamedTuple):
    symbols: Mapping[str, str]
    """Those that differ from Spot's."""
    lacks: str = ""
    atom: str = "{}"
    is_prefix: bool = False


_SYNTAXES = {
    "s": _Syntax({"&": "&&", "|": "||", "F": "<>", "G": "[]", "R": "V"}, lacks="^MW"),
    "l": _Syntax({"true": "t", "false": "f", "->": "i", "<->": "e", "xor": "^", "R": "V"}, is_prefix=True),
    "w": _Syntax({"true": "TRUE", "false": "FALSE", "&": "*", "|": "+", "xor": "^"}, lacks="MW", atom="({}=1)"),
}


def _rewritten(formula: Formula, letters: str, names: Mapping[str, str]) -> Formula:
    rules = dict(ABBREVIATIONS[letter] for letter in letters)
    done: dict[Formula, Formula] = {}
    for node in formula.subformulas():
        if node.operator is Operator.ATOM:
            done[node] = atom(names[node.name])
            continue
        done[node] = Formula(node.operator, tuple(done[operand] for operand in node.operands), node.bound)
        while done[node].operator in rules:
            done[node] = rules[done[node].operator](*done[node].operands)
    return done[formula]


def _pieces(node: Formula, syntax: _Syntax) -> list[Formula | str]:
    if node.operator is Operator.ATOM:
        return [syntax.atom.format(node.name)]
    symbol, operands = syntax.symbols.get(node.operator.value, node.operator.value), node.operands
    if not operands:
        return [symbol]
    if syntax.is_prefix:
        return [" ".join([symbol] * max(len(operands) - 1, 1)), *(piece for each in operands for piece in (" ", each))]
    if len(operands) == 1:
        return [f"{symbol}(", operands[0], ")"]
    return [piece for each in operands for piece in (f" {symbol} ", "(", each, ")")][1:]


def text_in(letter: str, formula: Formula, without: str, names: Mapping[str, str]) -> str:
    """With the atoms renamed, and free of the `ABBREVIATIONS` in `without` and of those that the syntax lacks."""
    if letter == "f":
        return str(_rewritten(formula, without, names))
    syntax = _SYNTAXES[letter]
    written: list[str] = []
    stack: list[Formula | str] = [_rewritten(formula, without + syntax.lacks, names)]
    while stack:
        piece = stack.pop()
        if isinstance(piece, str):
            written.append(piece)
        else:
            stack += reversed(_pieces(piece, syntax))
    return "".join(written)
