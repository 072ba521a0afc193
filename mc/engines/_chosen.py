"""Automata of the kind and the construction that the user has asked for."""

from __future__ import annotations

from dataclasses import replace

from ...automata.algorithms.operations import complement
from ...automata.graph import AutomatonGraph
from ...automata.guards import ListedLetters
from ...automata.translation.deterministic_table import DeterministicTable, tabulated
from ...automata.translation.kinds import LIMIT_DETERMINISTIC, converted, shaped
from ...automata.translation.translate import constructed, translate
from ...base.direction import Direction
from ...base.errors import InputError
from ...logic.ltl.formula import Formula, negation
from ...solvers.solution import Solution
from ..statistics import Journal
from .query import Query, Settings
from .rabin import oriented


def wanted_formula(query: Query) -> Formula:
    """The formula that the scheduler wants to hold."""
    return query.formula if query.direction is Direction.MAX else negation(query.formula)


def wanted_automaton(query: Query, alphabet: ListedLetters) -> AutomatonGraph:
    """The same for a query that brings its own automaton."""
    assert query.automaton
    graph = query.automaton._over(alphabet)
    return graph if query.direction is Direction.MAX else complement(graph)


def _require_convertible(settings: Settings) -> None:
    if settings.construction not in (None, "slim"):
        raise InputError(f"the construction {settings.construction!r} needs a formula; give an automaton just a kind")


def chosen_automaton(query: Query, settings: Settings, kind: str) -> tuple[AutomatonGraph, str, str]:
    """The automaton that the scheduler wants to accept, its back end and its construction."""
    alphabet, complete = ListedLetters(query.lettering.letters), kind != LIMIT_DETERMINISTIC
    if query.automaton:
        _require_convertible(settings)
        return converted(wanted_automaton(query, alphabet), kind, complete), "native", "converted"
    graph, used = constructed(wanted_formula(query), alphabet, kind, settings.backend, settings.construction)
    return shaped(graph, kind, complete), used.backend, used.name


def chosen_table(query: Query, settings: Settings, journal: Journal) -> DeterministicTable:
    """For a minimum it is the negation that gets the kind, so that the product has that acceptance either way."""
    assert settings.kind
    graph, backend, construction = chosen_automaton(query, settings, settings.kind)
    table = replace(tabulated(graph, len(query.lettering.letters), backend, construction), kind=settings.kind)
    journal.finished("automaton", table.num_states, table.successor.size)
    return oriented(table, query.direction)


def solve_with_chosen_unambiguous(query: Query, settings: Settings, journal: Journal) -> Solution:
    from ._unambiguous import solve_by_unambiguous

    if query.automaton:
        _require_convertible(settings)
        automaton = query.automaton.convert("unambiguous")
    elif settings.construction:
        automaton = translate(query.formula, "unambiguous", construction=settings.construction)
    else:
        return solve_by_unambiguous(query, settings.backend, journal)
    solution = solve_by_unambiguous(replace(query, automaton=automaton), settings.backend, journal)
    journal.used("unambiguous", automaton.backend or "native", automaton.construction or "converted")
    return solution
