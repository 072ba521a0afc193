"""The property that a counterexample refutes, as text that `check` reads back."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from ..logic.expressions.path_expression import path_expression
from ..logic.expressions.text import expression_text
from ..logic.expressions.tree import (
    AutomatonPath,
    BareFormula,
    Call,
    Expression,
    Label,
    Measure,
    Metered,
    PathFormula,
    Probability,
    Temporal,
    Window,
    literal,
    walk,
)
from ..logic.prism.property import Property
from ..products.counters import RewardBound


def stands_alone(subject: Property, model_labels: Collection[str]) -> bool:
    """Whether its own text is in PRISM's syntax and needs nothing from its file. An automaton has no better text."""
    nodes, file = list(walk(subject._body)), subject._file
    if any(isinstance(node, AutomatonPath) for node in nodes):
        return True
    if file.constants or file.formulas or any(isinstance(node, BareFormula) for node in nodes):
        return False
    return all(node.name in model_labels for node in nodes if isinstance(node, Label))


def _metered(path: Expression, bound: RewardBound) -> Expression | None:
    """The path formula with the bound on its operator, or None if that has a bound already."""
    if isinstance(path, Call) and path.operator == "!":
        inner = _metered(path.operands[0], bound)
        return inner and replace(path, operands=(inner,))
    if not isinstance(path, Temporal) or path.window.low or path.window.high:
        return None
    high = None if bound.high is None else literal(bound.high)
    window = Window(literal(bound.low) if bound.low or not high else None, high)
    structure = Label(bound.structure) if isinstance(bound.structure, str) else literal(bound.structure + 1)
    return Metered(path.operator, path.operands, window, structure)


def statement(node: Measure, as_written: str | None, added: tuple[RewardBound, ...]) -> str:
    """An operator has room for one bound. If the `added` ones are too many for that, they follow in words."""
    is_single = len(added) == 1 and isinstance(node, Probability)
    if is_single and isinstance(node.path, PathFormula) and (path := _metered(path_expression(node.path), added[0])):
        return expression_text(replace(node, path=path))
    return " with ".join([as_written or expression_text(node), *map(str, added)])
