"""Formulas and automata to and from the objects of Spot's Python module."""

from __future__ import annotations

from typing import Any

from ...base.errors import InputError, wrong_type
from ...base.limits import exceeded
from ...base.supervision import checkpoint, current_limits, supervised
from ...logic.ltl.formula import FALSE, TRUE, Formula, atom, conjunction, disjunction, negation, next_step
from ...logic.ltl.operators import Operator
from ...logic.ltl.parser import as_formula
from ..automaton import Automaton
from ..io.hoa_files import read_hoa
from ..translation.backends import require_spot

_SYMBOLS = {"Implies": "->", "Equiv": "<->", "Xor": "xor"}


def to_spot(value: Automaton | Formula | str) -> Any:
    """The `spot.twa_graph` of an automaton, or the `spot.formula` of a formula, with its bounds unrolled.

    Args:
        value: An automaton, or a formula as an object or as bare text.

    Raises:
        InputError: If Spot is not installed or cannot hold the value, or a bound is a parameter.
    """
    require_spot()
    import spot

    from ._worker import spot_formula
    from .translation import spot_nodes

    if isinstance(value, Automaton):
        try:
            return spot.automaton(value.to_hoa())
        except (SyntaxError, RuntimeError) as error:
            raise InputError(f"Spot cannot hold this automaton: {str(error).strip()}") from None
    with supervised():
        return spot_formula(spot, spot_nodes(as_formula(value)))


def _node(node: Any, operands: list[Formula]) -> Formula:
    match node.kindstr():
        case "tt" | "ff":
            return TRUE if node.is_tt() else FALSE
        case "ap":
            return atom(node.ap_name())
        case "Not":
            return negation(operands[0])
        case "X" | "strong_X":
            return next_step(operands[0], 1)
        case "And":
            return conjunction(operands)
        case "Or":
            return disjunction(operands)
    return Formula(Operator(_SYMBOLS.get(node.kindstr(), node.kindstr())), tuple(operands))


def _formula(root: Any) -> Formula:
    """Node by node, since Spot's text does not quote every atom that is named like an operator."""
    built: dict[Any, Formula] = {}
    stack = [root]
    while stack:
        checkpoint()
        if waiting := [operand for operand in stack[-1] if operand not in built]:
            stack += waiting
        else:
            node = stack.pop()
            built[node] = _node(node, [built[operand] for operand in node])
    if built[root].depth > (limit := current_limits().nesting):
        raise exceeded("nesting", f"the formula is nested more than {limit:,} deep")
    return built[root]


def from_spot(value: Any) -> Automaton | Formula:
    """The automaton of a `spot.twa`, or the formula of a `spot.formula`.

    Args:
        value: An automaton or an LTL formula of Spot's Python module.

    Raises:
        InputError: If the value is neither.
    """
    if not type(value).__module__.startswith("spot") or not hasattr(value, "to_str"):
        raise wrong_type("a formula or an automaton of Spot", value)
    if not hasattr(value, "is_ltl_formula"):
        return read_hoa(value.to_str("hoa"))
    if not value.is_ltl_formula():
        raise InputError(f"only LTL is supported, and {value} has operators of PSL")
    with supervised():
        return _formula(value)
