"""An unambiguous automaton from a deterministic one where that is cheap, and from a tableau elsewhere.

A tableau guesses much that a deterministic automaton need not, and only the latter can be minimised. But the tableau
may be exponentially smaller, and for a long formula beyond Δ2 it is several times quicker to build.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from ...logic.ltl.classes import Classes
from ...logic.ltl.formula import Formula
from ...logic.ltl.normal_form import EVENTUALITIES, INVARIANTS
from ...logic.ltl.operators import Operator
from ..algorithms.ambiguity import as_unambiguous_buchi, disjoint_tableau, reduced_unambiguous
from ..algorithms.buchi import trimmed, with_tidy_marks
from ..budget import allowed_states, first_of, within
from ..graph import AutomatonGraph
from ..guards import Alphabet

_Route = Callable[[Formula, Alphabet], AutomatonGraph]

# Beyond Δ2, only a formula with at most this many temporal operators is determinised.
_FEW_OPERATORS = 7
# A deterministic automaton gets this many states before any tableau is tried.
_HEAD_START = 64
# Up to this size it is seldom beaten, and costs too little to pay for a second opinion.
_UNRIVALLED = 12
# The separated tableau has more states on the way than in the end.
_ROOM = 4
# A deterministic state costs about as much as this many states of the disjoint tableau.
_COST = 4


def _is_delta2(formula: Formula) -> bool:
    """Whether it combines formulas in Σ2 and Π2 by Boolean operators and `X`, and so needs no Safra tree."""
    classes, pending = Classes(), [formula]
    for part in pending:
        if min(classes[part].sigma, classes[part].pi) > 2:
            if part.operator not in (Operator.AND, Operator.OR, Operator.NEXT):
                return False
            pending += [operand for operand in part.operands if operand not in pending]
    return True


def _is_short(formula: Formula) -> bool:
    temporal = (Operator.NEXT, *EVENTUALITIES, *INVARIANTS)
    return sum(node.operator in temporal for node in formula.subformulas()) <= _FEW_OPERATORS


def _by_determinism(route: _Route, formula: Formula, alphabet: Alphabet) -> AutomatonGraph:
    graph = as_unambiguous_buchi(trimmed(route(formula, alphabet)))
    # One that needs no guess is as small as it was made.
    return with_tidy_marks(graph) if graph.is_deterministic() else reduced_unambiguous(graph)


def hybrid_automaton(
    formula: Formula, alphabet: Alphabet, *, delta2: _Route, compositional: _Route, separated: _Route
) -> AutomatonGraph:
    """An unambiguous generalised Büchi automaton for a prepared formula, from the constructions of these names."""
    by_separated, by_disjoint = partial(separated, formula, alphabet), partial(disjoint_tableau, formula, alphabet)
    is_delta2 = _is_delta2(formula)
    by_determinism = partial(_by_determinism, delta2 if is_delta2 else compositional, formula, alphabet)
    graph = within(_HEAD_START, by_determinism) if is_delta2 or _is_short(formula) else None
    if graph:
        rival = within(_ROOM * graph.num_states, by_separated) if graph.num_states > _UNRIVALLED else None
        return rival if rival and rival.num_states < graph.num_states else graph
    if is_delta2:
        return first_of(by_separated, lambda: within(allowed_states() / _COST, by_determinism) or by_disjoint())
    return first_of(by_separated, by_disjoint)
