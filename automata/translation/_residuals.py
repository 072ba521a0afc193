"""Deterministic automata for formulas of any class, built on the graph of their residuals.

The states of the separated tableau have disjoint languages, none of them empty, that cover all words. So a residual
or a subformula is a set of states, and one language contains another just if its set does.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...base.supervision import checkpoint
from ...logic.ltl.formula import FALSE, TRUE, Formula, conjunction, disjunction, with_operands
from ...logic.ltl.operators import Operator
from ...logic.ltl.simplify import Simplifier
from ..acceptance import NEVER
from ..algorithms.guided import GuidedDeterminization, folded
from ..budget import within
from ..graph import AutomatonGraph, explore
from ..guards import Alphabet, Guard
from ._separated import SubformulaTable
from .tableau import Tableau

# Multiples of the budget of the other routes. A state of the separated tableau is just a row of an array.
_SEPARATED_STATES, _GUIDED_STATES = 64, 8
# A second opinion on an automaton may have this many separated states more than that has edges.
_SPARE_STATES = 1024
# Only an automaton up to this size is built a second time, and the second gets little room beyond the first.
_RIVALLED_STATES, _RIVAL_SLACK = 100, 12


class _Semantics:
    """The meaning of a lowered formula and of its subformulas, over one alphabet."""

    def __init__(self, formula: Formula, alphabet: Alphabet) -> None:
        self._formula, self._alphabet = formula, alphabet
        self._table = SubformulaTable(formula, alphabet, keep_all=True)

    def residuals(self) -> AutomatonGraph:
        """The complete deterministic graph of the languages that are left after a prefix. It has each just once."""
        before = np.ascontiguousarray(self._table.predecessor.T)

        def successors(residual: bytes) -> Iterator[tuple[Guard, bytes, int]]:
            rows = np.packbits(np.unpackbits(np.frombuffer(residual, np.uint8)).take(before), axis=1).tobytes()
            for index, guard in enumerate(self._table.guards):
                yield guard, rows[index * len(residual) : (index + 1) * len(residual)], 0

        return explore(self._alphabet, [np.packbits(self._table.initial).tobytes()], successors, NEVER)[0]

    def simplified(self) -> Formula:
        """An equivalent formula, without the subformulas that make no difference where they stand."""
        shape = self._table.predecessor.shape

        def as_mask(truth: object) -> int:
            return int.from_bytes(np.packbits(np.broadcast_to(np.asarray(truth), shape)).tobytes())

        languages = {node: as_mask(truth) for node, truth in self._table.truth.items()}
        return _Containment(self._table.parts, {TRUE: as_mask(True), FALSE: 0, **languages}).simplest(self._formula)


class _Containment:
    """Simplifies by the languages of the subformulas, as bit masks. `care` holds the words on which a value matters."""

    def __init__(self, parts: dict[Formula, list[Formula]], languages: dict[Formula, int]) -> None:
        self._parts, self._languages = parts, languages
        self._all = languages[TRUE]
        self._sizes = {node: len(node.subformulas()) if node in parts else 0 for node in languages}
        self._by_size = sorted(languages, key=self._sizes.__getitem__)
        self._done: dict[tuple[Formula, int], tuple[Formula, int]] = {}

    def simplest(self, formula: Formula) -> Formula:
        return self._within(formula, self._all)[0]

    def _within(self, node: Formula, care: int) -> tuple[Formula, int]:
        """A formula that agrees with `node` on `care`, and its language."""
        if (node, care) not in self._done:
            checkpoint("simplifying the formula")
            language = self._languages[node]
            twin = next(other for other in self._by_size if not (self._languages[other] ^ language) & care)
            if twin not in self._parts:
                self._done[node, care] = twin, self._languages[twin]
            elif twin.operator in (Operator.AND, Operator.OR):
                self._done[node, care] = self._junction(twin, care)
            else:
                self._done[node, care] = self._temporal(twin), self._languages[twin]
        return self._done[node, care]

    def _junction(self, node: Formula, care: int) -> tuple[Formula, int]:
        """An operand matters only where the others leave the value open. The largest gets the first chance to go."""
        flip = 0 if node.operator is Operator.AND else self._all
        operands = sorted(self._parts[node], key=self._sizes.__getitem__, reverse=True)
        open_after = [self._all]
        for operand in reversed(operands[1:]):
            open_after.append(open_after[-1] & (self._languages[operand] ^ flip))
        simpler, still_open = [], self._all
        for operand in operands:
            formula, language = self._within(operand, care & still_open & open_after.pop())
            simpler.append(formula)
            still_open &= language ^ flip
        return (disjunction if flip else conjunction)(simpler), still_open ^ flip

    def _temporal(self, node: Formula) -> Formula:
        if len(node.operands) == 1:
            return with_operands(node, [self.simplest(node.operands[0])])
        left, right = node.operands
        first, second = self._languages[left], self._languages[right]
        if self._languages[node] in (first & second, first | second):
            join = conjunction if self._languages[node] == first & second else disjunction
            return join(map(self.simplest, node.operands))
        waits_for_right = node.operator in (Operator.UNTIL, Operator.WEAK_UNTIL)
        undecided = self._all ^ second if waits_for_right else second
        return with_operands(node, [self._within(left, undecided)[0], self.simplest(right)])


class ResidualRoute:
    """The route for one prepared formula. An attempt that meets its budget leaves its groundwork to the next."""

    def __init__(self, formula: Formula, alphabet: Alphabet, simplifier: Simplifier) -> None:
        self._formula, self._alphabet, self._simplifier = formula, alphabet, simplifier

    @cached_property
    def _semantics(self) -> _Semantics:
        return _Semantics(self._formula, self._alphabet)

    @cached_property
    def _residuals(self) -> AutomatonGraph:
        return self._semantics.residuals()

    @cached_property
    def _tableaux(self) -> dict[bool, Tableau]:
        """For the formula and for its negation. The one that starts lower among the Σ classes comes first."""
        simple = self._simplifier.simplified(self._semantics.simplified())
        sides = {True: simple, False: self._simplifier.negated(simple)}
        order = sorted(sides, key=lambda side: self._simplifier.classes[sides[side]].sigma)
        return {side: Tableau(sides[side], self._alphabet) for side in order}

    @cached_property
    def _guided(self) -> GuidedDeterminization:
        builders = {side: tableau.automaton for side, tableau in self._tableaux.items()}
        return GuidedDeterminization(self._residuals, builders)

    def _automaton(self) -> AutomatonGraph:
        return self._guided.automaton()

    def attempt(self, budget: float) -> AutomatonGraph | None:
        if within(_SEPARATED_STATES * budget, lambda: self._semantics) is None:
            return None
        return within(_GUIDED_STATES * budget, self._automaton)

    def improved(self, graph: AutomatonGraph) -> AutomatonGraph:
        """A complete deterministic automaton that came by another route, or a smaller one if that is cheap to find."""
        residuals = within(sum(map(len, graph.edges)) + _SPARE_STATES, lambda: self._residuals)
        if residuals is None or residuals.num_states == graph.num_states:
            return graph
        graph = within(graph.num_states, lambda: folded(graph, residuals)) or graph
        if residuals.num_states < graph.num_states <= _RIVALLED_STATES:
            rival = within(graph.num_states + _RIVAL_SLACK, self._automaton)
            return rival if rival and rival.num_states < graph.num_states else graph
        return graph
