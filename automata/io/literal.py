"""Automata written down as Python data."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any

from ...base.errors import InputError, conversion_hint, wrong_type
from ...logic.ltl.classes import Classes
from ...logic.ltl.formula import Formula
from ...logic.ltl.normal_form import negation_normal_form
from ...logic.ltl.operators import Operator
from ...logic.ltl.parser import as_formula
from ..acceptance import MAX_SETS, Acceptance, mask_of
from ..budget import require_states
from ..diagrams import AllLetters
from ..graph import AutomatonGraph, OutEdge
from .hoa_reader import parse_acceptance


def atoms_in_order(formulas: Iterable[Formula]) -> list[str]:
    """Atoms that stand together in a formula come together, which keeps decision diagrams small."""
    return [node.name for formula in formulas for node in formula.subformulas() if node.operator is Operator.ATOM]


def _numbers(what: str, values: object) -> list[int]:
    listed: list[Any] = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    for value in listed:
        if not isinstance(value, Integral) or int(value) < 0:
            raise InputError(f"{what} is a whole number from 0 up, not {value!r}")
    return [int(value) for value in listed]


def _checked(edge: Sequence[Any]) -> tuple[int, Formula, int, int]:
    if not isinstance(edge, tuple | list) or len(edge) not in (3, 4):
        raise InputError(f"an edge is (source, guard, target) or (source, guard, target, marks), not {edge!r}")
    source, target = _numbers("a state", [edge[0], edge[2]])
    guard = negation_normal_form(as_formula(edge[1]))
    if not Classes()[guard].propositional:
        raise InputError(f"the guard of an edge cannot have temporal operators, as {edge[1]} has")
    marks = _numbers("an acceptance set", edge[3] if len(edge) == 4 else ())
    if max(marks, default=0) >= MAX_SETS:
        raise InputError(f"more than {MAX_SETS:,} acceptance sets are not supported")
    return source, guard, target, mask_of(marks)


def graph_from_edges(
    edges: Iterable[Sequence[Any]], initial: int | Iterable[int], acceptance: Acceptance | str
) -> AutomatonGraph:
    if not isinstance(edges, Iterable) or isinstance(edges, str) or conversion_hint(edges):
        raise wrong_type("a list of edges", edges, "for text, use translate or read_hoa")
    if not isinstance(acceptance, Acceptance | str):
        raise InputError(f"expected an acceptance condition such as 'Fin(0) & Inf(1)', not {acceptance!r}")
    checked, starts = list(map(_checked, edges)), _numbers("an initial state", initial)
    count = 1 + max([-1, *starts, *(max(source, target) for source, _, target, _ in checked)])
    require_states(count)
    alphabet = AllLetters(atoms_in_order(guard for _, guard, _, _ in checked))
    table: list[list[OutEdge]] = [[] for _ in range(count)]
    for source, guard, target, marks in checked:
        if letters := alphabet.guard(guard):
            table[source].append((letters, target, marks))
    return AutomatonGraph(alphabet, list(dict.fromkeys(starts)), table, parse_acceptance(str(acceptance)))
