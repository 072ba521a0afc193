"""Where the whole automaton is large, only the states that the product reaches are built."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from ...automata.budget import allowed_states
from ...automata.graph import AutomatonGraph
from ...automata.guards import ListedLetters
from ...automata.translation.preparation import largest_bound, prepared
from ...logic.ltl.formula import Formula
from ...logic.ltl.normal_form import EVENTUALITIES, INVARIANTS
from .query import Query, long_bound

if TYPE_CHECKING:
    from ...automata.lazy import LazyAutomaton

# To wait this long before a window opens, an automaton must remember as many letters.
_LATE = 8
# An attempt may visit so many pairs for each state of the model, and for each state of its budget.
_PAIRS_PER_MODEL_STATE, _PAIRS_PER_AUTOMATON_STATE = 16, 256


def may_explode(formula: Formula) -> bool:
    """Whether the whole automaton may be far larger than the part that a product reaches.

    The automaton of a long deadline that opens soon only counts, and the product reaches most of its states.
    """
    if largest_bound(formula) <= long_bound():
        return True
    has_late_window: dict[Formula, bool] = {}
    for node in formula.subformulas():
        below = any(has_late_window[operand] for operand in node.operands)
        if below and node.operator in EVENTUALITIES | INVARIANTS:
            return True
        has_late_window[node] = below or (isinstance(node.bound.low, int) and node.bound.low > _LATE)
    return False


def reached_automaton(
    query: Query, formula: Formula, lazy: Callable[[Formula, ListedLetters], LazyAutomaton]
) -> AutomatonGraph:
    from ...products.on_the_fly import reached_part

    alphabet = ListedLetters(query.lettering.letters)
    most = _PAIRS_PER_MODEL_STATE * query.num_states + _PAIRS_PER_AUTOMATON_STATE * int(allowed_states())
    return reached_part(query.system, query.lettering, lazy(prepared(formula, alphabet), alphabet), query.starts, most)
