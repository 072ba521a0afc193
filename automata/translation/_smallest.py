"""A small Büchi automaton, from whichever of several starts gives the fewest states."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, reduce

from ...logic.ltl.classes import Classes
from ...logic.ltl.formula import Formula, conjunction, disjunction, eventually, parts_of
from ...logic.ltl.operators import UNBOUNDED, Operator
from ...logic.ltl.simplify import Simplifier
from ..acceptance import inf
from ..algorithms.buchi import as_buchi, as_generalized_buchi, reduced_buchi, trimmed
from ..algorithms.cycles import AutomatonSCCs
from ..algorithms.determinization import by_breakpoints
from ..algorithms.minimization import is_small
from ..budget import best_of, within
from ..graph import AutomatonGraph, explore, intersection
from ..guards import Alphabet, Guard
from ._compositional import compositional_route
from ._obligations import Clause
from .tableau import Tableau, tableau_automaton

# The parts of a deterministic automaton may be larger than the whole, but not by much if the whole is to win.
_ROOM = 4
_LEAST_BUDGET = 32


def _with_one_wait(formula: Formula) -> Formula:
    """`F a | F b` as `F(a | b)`, in which one state waits for both. Deterministic automata prefer them apart."""
    classes = Classes()
    waiting = [part for part in parts_of(Operator.OR, formula) if classes[part].eventual]
    if len(waiting) < 2:
        return formula
    goals = [p.operands[0] if p.operator is Operator.EVENTUALLY and p.bound == UNBOUNDED else p for p in waiting]
    return disjunction([eventually(disjunction(goals)), *(part for part in formula.operands if part not in waiting)])


def _recurring(formula: Formula, classes: Classes) -> bool:
    """Whether it is `G F goal` for a co-safety goal that takes more than one step."""
    if formula.operator is not Operator.ALWAYS or formula.bound != UNBOUNDED:
        return False
    awaited = formula.operands[0]
    if awaited.operator is not Operator.EVENTUALLY or awaited.bound != UNBOUNDED:
        return False
    return classes[awaited].sigma <= 1 and not classes[awaited.operands[0]].propositional


def _one_at_a_time(recurrence: Formula, alphabet: Alphabet) -> AutomatonGraph:
    """Meets the goal once and then starts again, where the tableau would pursue any number of attempts together."""
    tableau = Tableau(recurrence.operands[0], alphabet)

    def successors(clause: Clause) -> list[tuple[Guard, Clause, int]]:
        return [(guard, left or tableau.initial, int(not left)) for guard, left, _ in tableau.moves(clause)]

    return explore(alphabet, [tableau.initial], successors, inf(0))[0]


def _starts(formula: Formula, alphabet: Alphabet) -> list[Callable[[], AutomatonGraph]]:
    classes, parts = Classes(), parts_of(Operator.AND, formula)
    starts: list[Callable[[], AutomatonGraph]] = [lambda: tableau_automaton(formula, alphabet)]
    if (merged := _with_one_wait(formula)) is not formula:
        starts.append(lambda: tableau_automaton(merged, alphabet))
    if recurrences := [part for part in parts if _recurring(part, classes)]:
        rest = conjunction(part for part in parts if part not in recurrences)
        starts.append(
            lambda: reduce(
                intersection,
                [_one_at_a_time(part, alphabet) for part in recurrences],
                tableau_automaton(rest, alphabet),
            )
        )
    return starts


def _deterministic_rival(formula: Formula, tableau: AutomatonGraph, simplifier: Simplifier) -> AutomatonGraph:
    # A few weak states are quicker to determinise than the formula is to translate again.
    if is_small(tableau) and AutomatonSCCs(tableau).is_weak:
        return trimmed(by_breakpoints(tableau))
    return trimmed(compositional_route(formula, tableau.alphabet, simplifier, hurried=True))


def smallest_buchi(
    formula: Formula, alphabet: Alphabet, simplifier: Simplifier, *, generalized: bool
) -> AutomatonGraph:
    """A reduced Büchi or generalised Büchi automaton for a prepared formula.

    Deterministic automata can be reduced by language, and weak ones minimised, so they often beat the tableau.
    """

    def finished(reduced: AutomatonGraph) -> AutomatonGraph:
        return reduced if generalized else as_buchi(reduced)

    def from_start(start: Callable[[], AutomatonGraph]) -> AutomatonGraph:
        return finished(reduced_buchi(start()))

    def from_deterministic() -> AutomatonGraph | None:
        graph = _deterministic_rival(formula, tableau, simplifier)
        if graph.num_states >= most:
            return None
        reduced = reduced_buchi(as_generalized_buchi(graph))
        return finished(reduced) if reduced.num_states < most else None

    starts = _starts(formula, alphabet)
    if len(starts) > 1:
        tableau = best_of([partial(from_start, start) for start in starts], AutomatonGraph.size)
    else:
        tableau = reduced_buchi(starts[0]())
    # A small tableau is degeneralised only if it is still in the running after the rival.
    if not is_small(tableau):
        tableau = finished(tableau)
    most = tableau.num_states * (1 if generalized else max(len(tableau.acceptance.sets), 1))
    if most <= 1 or (most == 2 and tableau.is_deterministic()):
        return finished(tableau)
    rival = within(max(_ROOM * most, _LEAST_BUDGET), from_deterministic)
    if rival and rival.num_states < tableau.num_states:
        return rival
    best = finished(tableau)
    return rival if rival and rival.num_states < best.num_states else best
