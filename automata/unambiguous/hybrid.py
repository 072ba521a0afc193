"""An unambiguous automaton from a deterministic one where that is cheap, and from a tableau elsewhere.

A tableau guesses much that a deterministic automaton need not, and only the latter can be minimised. But it may be
exponentially smaller, and beyond Δ2 it is several times quicker to build.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from ...logic.ltl.classes import Classes
from ...logic.ltl.formula import Formula
from ...logic.ltl.operators import Operator
from ..algorithms.ambiguity import as_unambiguous_buchi, disjoint_tableau, reduced_unambiguous
from ..algorithms.buchi import trimmed, with_tidy_marks
from ..budget import allowed_states, first_of, within
from ..graph import AutomatonGraph
from ..guards import Alphabet

_Route = Callable[[Formula, Alphabet], AutomatonGraph]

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


def _from_deterministic(graph: AutomatonGraph) -> AutomatonGraph:
    graph = as_unambiguous_buchi(trimmed(graph))
    # One that needs no guess is as small as it was made.
    return with_tidy_marks(graph) if graph.is_deterministic() else reduced_unambiguous(graph)


def hybrid_automaton(formula: Formula, alphabet: Alphabet, deterministic: _Route, separated: _Route) -> AutomatonGraph:
    """An unambiguous generalised Büchi automaton for a prepared formula, given the routes to two other automata."""
    by_separated, by_disjoint = partial(separated, formula, alphabet), partial(disjoint_tableau, formula, alphabet)
    if not _is_delta2(formula):
        return first_of(by_separated, by_disjoint)

    def by_deterministic() -> AutomatonGraph:
        return _from_deterministic(deterministic(formula, alphabet))

    graph = within(_HEAD_START, by_deterministic)
    if graph is None:
        return first_of(by_separated, lambda: within(allowed_states() / _COST, by_deterministic) or by_disjoint())
    if graph.num_states <= _UNRIVALLED:
        return graph
    rival = within(_ROOM * graph.num_states, by_separated)
    return rival if rival and rival.num_states < graph.num_states else graph
