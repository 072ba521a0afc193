"""What a bound property must satisfy to be checked on a kind of model. None of it needs a state to be built."""

from __future__ import annotations

from collections.abc import Sequence

from ...base.direction import Direction
from ...base.errors import InputError
from ...logic.expressions.tree import (
    BudgetedProbability,
    ConditionalProbability,
    Expression,
    Measure,
    PathFormula,
    Reward,
    walk,
)
from ...logic.ltl.operators import TEMPORAL, UNBOUNDED, Operator
from ...models.kind import ModelKind


def _is_reachability(path: Expression) -> bool:
    assert isinstance(path, PathFormula)
    *inner, top = path.formula.subformulas()
    is_flat = not any(node.operator in TEMPORAL for node in inner)
    return is_flat and top.operator is Operator.EVENTUALLY and top.bound == UNBOUNDED


def require_answerable(expression: Expression, kind: ModelKind, engine: str = "auto") -> None:
    if engine in ("unambiguous", "refinement") and kind is ModelKind.MDP:
        raise InputError(f"the {engine} engine checks Markov chains only; an MDP needs the rabin engine")
    for node in walk(expression):
        if isinstance(node, Measure):
            direction_of(node, kind)
        if isinstance(node, ConditionalProbability) and kind is ModelKind.MDP:
            if not all(map(_is_reachability, node.children)):
                raise InputError("on an MDP, a conditional probability must have the form [ F a || F b ]", node.place)
        elif isinstance(node, PathFormula) and node.automaton and engine == "refinement":
            raise InputError("the refinement engine needs a formula; an automaton needs rabin or unambiguous")
        elif isinstance(node, PathFormula) and node.parameters:
            name = node.parameters[0]
            raise InputError(f"the bound {name} has no value; use --const {name}=... or constants={{...}}", node.place)


def require_structures(expression: Expression, names: Sequence[str]) -> None:
    """`names` are those of the model's reward structures."""
    for node in walk(expression):
        if isinstance(node, BudgetedProbability | Reward) and node.symbol != "T":
            from ...models.rewards import structure_position
            from ..measures.plan import wanted_structure

            structure_position(names, wanted_structure(node.structure), (node.structure or node).place)


def direction_of(node: Measure, kind: ModelKind) -> Direction:
    """Whether the least or the greatest value counts. A plain threshold must hold under every scheduler."""
    if kind is not ModelKind.MDP:
        return Direction.MAX
    if node.direction:
        return Direction(node.direction)
    if node.comparison == "=":
        symbol = node.symbol
        cause = (
            f"on an MDP the {node.noun} depends on the scheduler; write {symbol}max=? [ ... ] or {symbol}min=? [ ... ]"
        )
        raise InputError(cause + ("" if node.place else ", or give the query Pmax=? or Pmin=?"), node.place)
    return Direction.MAX if "<" in node.comparison else Direction.MIN
