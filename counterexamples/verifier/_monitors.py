"""Monitors, which follow a path and tell whether it settles the event of a claim."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cache
from typing import Any, Protocol

import numpy as np

from ...automata import Automaton
from ...automata.translation.deterministic_table import DeterministicTable, deterministic_table, deterministic_table_of
from ...base.arrays import Ints, ints, offsets, spans
from ...base.graphs.graph import Graph
from ...base.supervision import checkpoint
from ...logic.ltl.budget import price_atom
from ...logic.ltl.formula import Formula
from ...logic.ltl.normal_form import EVENTUALITIES, INVARIANTS, negation_normal_form
from ...logic.ltl.operators import TEMPORAL, UNBOUNDED, Bound
from ...models.data import Numbers, distinct_pairs
from ...models.restriction import transitions_of
from ..claim import Claim
from ._almost_sure import FOR_EVER, accepts_almost_surely, safe_steps
from ._progression import NO, YES, Residue, progressed, residue_of
from .product import distinct_sets


class Monitor(Protocol):
    """A memory describes the path before the current state."""

    @property
    def initial(self) -> Hashable: ...

    def after(self, memory: Any, state: int, transition: int) -> Hashable:
        """The memory once `state` is left by `transition`."""

    def settles(self, ends: Collection[tuple[int, Any]]) -> bool:
        """Whether from each pair of a state and a memory, some scheduler makes the event almost sure."""


def _for_event(table: DeterministicTable, claim: Claim) -> DeterministicTable:
    """The automaton of a claim's event, from that of its property."""
    return replace(table, acceptance=~table.acceptance, verdict=-table.verdict) if claim.negated else table


def _is_until(formula: Formula) -> bool:
    """Whether a formula in negation normal form is one F, G, U, W, R or M over conditions on states."""
    inner = (node for operand in formula.operands for node in operand.subformulas())
    return formula.operator in EVENTUALITIES | INVARIANTS and not any(node.operator in TEMPORAL for node in inner)


def _outcomes(until: Formula, letters: list[frozenset[str]], *, is_open: bool) -> list[bool | None]:
    """The truth that each letter gives such a formula, or None, while its window is open or before it opens."""
    residue = residue_of(Formula(until.operator, until.operands, UNBOUNDED if is_open else Bound(1, None)))
    return [{YES: True, NO: False}.get(progressed(residue, letter)) for letter in letters]


def _invariant_in(residue: Residue) -> Formula | None:
    """All that is left, if that is one G, W or R over conditions on states, whose window is open."""
    left = [formula for clause in residue for formula in clause]
    if len(left) == 1 and left[0].operator in INVARIANTS and left[0].bound.low == 0 and _is_until(left[0]):
        return left[0]
    return None


class _FormulaMonitor:
    """The memory is what is left of the formula. It takes an automaton only to settle more than an invariant."""

    def __init__(self, claim: Claim) -> None:
        self._claim, self._graph = claim, claim.query.system.graph
        self._letters, self._letter = distinct_sets(claim.query.atoms, self._graph.num_states)
        self._read, self.initial = cache(self._progressed), residue_of(negation_normal_form(claim.event))
        # Each rewriting so far, in order: a residue, a letter, and what was left after it.
        self._steps: list[tuple[Residue, int, Residue]] = []

    def _progressed(self, memory: Residue, letter: int) -> Residue:
        after = progressed(memory, self._letters[letter])
        self._steps.append((memory, letter, after))
        return after

    def after(self, memory: Residue, state: int, transition: int) -> Residue:
        return self._read(memory, self._letter.item(state))

    def _safe_steps(self, invariant: Formula) -> Ints:
        outcomes = _outcomes(invariant, self._letters, is_open=True)
        fails = np.array([outcome is False for outcome in outcomes])[self._letter]
        goes_on = np.array([outcome is None for outcome in outcomes])[self._letter]
        return safe_steps(self._graph, fails, goes_on)

    def _is_accepted_from(self, ends: Collection[tuple[int, Residue]]) -> bool:
        table = deterministic_table(self._claim.query.formula, self._letters, self._claim.backend)
        # All words that leave the same residue lead to equivalent states of the automaton, so the first will do.
        reached = {self.initial: table.initial}
        for before, letter, after in self._steps:
            reached.setdefault(after, table.successor.item(reached[before], letter))
        starts = {(state, reached[memory]) for state, memory in ends}
        return accepts_almost_surely(
            self._graph, self._letter, _for_event(table, self._claim), starts, self._claim.query.fair
        )

    def settles(self, ends: Collection[tuple[int, Residue]]) -> bool:
        undecided, steps_for = [], cache(self._safe_steps)
        for state, memory in ends:
            left = self._read(memory, self._letter.item(state))
            if left == NO:
                return False
            if left == YES:
                continue
            invariant = _invariant_in(memory)
            if not invariant or (invariant.bound.high is None and self._claim.query.fair is not None):
                undecided.append((state, memory))
                continue
            steps, high = steps_for(Formula(invariant.operator, invariant.operands))[state], invariant.bound.high
            if steps != FOR_EVER and not (isinstance(high, int) and int(steps) > high):
                return False
        return not undecided or self._is_accepted_from(undecided)


class _AutomatonMonitor:
    """The memory is a state of the automaton that was given as the property, after determinisation."""

    def __init__(self, claim: Claim, automaton: Automaton) -> None:
        self._graph, self._fair = claim.query.system.graph, claim.query.fair
        letters, self._letter = distinct_sets(claim.query.atoms, self._graph.num_states)
        table = deterministic_table_of(automaton, letters)
        self._table, self.initial = _for_event(table, claim), table.initial

    def after(self, memory: int, state: int, transition: int) -> int:
        return int(self._table.successor[memory, self._letter[state]])

    def settles(self, ends: Collection[tuple[int, int]]) -> bool:
        return not ends or accepts_almost_surely(self._graph, self._letter, self._table, ends, self._fair)


_Sums = tuple[Fraction, ...]


class _RewardMonitor:
    """The memory is the steps and the rewards so far, or the truth of the event once that is known."""

    def __init__(self, claim: Claim) -> None:
        until = negation_normal_form(claim.event)
        assert _is_until(until)
        self._graph, self._rewards, window = claim.query.system.graph, claim.rewards, until.bound
        letters, self._letter = distinct_sets(claim.query.atoms, self._graph.num_states)
        self._outcomes = {is_open: _outcomes(until, letters, is_open=is_open) for is_open in (False, True)}
        self._is_strong = until.operator in EVENTUALITIES
        self._windows: list[Any] = [(window.low, window.high), *((bound.low, bound.high) for bound in claim.rewards)]
        self.initial = (Fraction(0),) * len(self._windows)

    def _outcome(self, memory: _Sums | bool, state: int) -> bool | None:
        if isinstance(memory, bool):
            return memory
        pairs = list(zip(memory, self._windows, strict=True))
        if any(high is not None and total > high for total, (_, high) in pairs):
            return not self._is_strong
        is_open = all(total >= low for total, (low, _) in pairs)
        return self._outcomes[is_open][self._letter.item(state)]

    def after(self, memory: Any, state: int, transition: int) -> _Sums | bool:
        if (outcome := self._outcome(memory, state)) is not None:
            return outcome
        gains = [1, *(bound.earned.table[bound.earned.position[transition]] for bound in self._rewards)]
        sums = zip(memory, gains, self._windows, strict=True)
        return tuple(min(total + gain, low) if high is None else total + gain for total, gain, (low, high) in sums)

    def settles(self, ends: Collection[tuple[int, Any]]) -> bool:
        if self._is_strong:
            return all(self._outcome(memory, state) for state, memory in ends)
        graph, pending, options = self._graph, list(ends), {}
        while pending:
            checkpoint()
            state, memory = pair = pending.pop()
            if pair not in options and self._outcome(memory, state) is None:
                steps = map(graph.transitions, graph.choices(state))
                options[pair] = [[(int(graph.target[t]), self.after(memory, state, t)) for t in row] for row in steps]
                pending += [successor for row in options[pair] for successor in row]

        def is_safe(pair: tuple[int, Any]) -> bool:
            return pair in options or self._outcome(pair[1], pair[0]) is True

        while doomed := [pair for pair, rows in options.items() if not any(all(map(is_safe, row)) for row in rows)]:
            checkpoint()
            for pair in doomed:
                del options[pair]
        return all(map(is_safe, ends))


def _distinct_rows(columns: list[Ints]) -> tuple[Ints, Ints]:
    """Also the number of each row among them."""
    rows, number = np.zeros((1, 0), np.int32), ints(len(columns[0]))
    for column in columns:
        number, earlier, last = distinct_pairs(number, column)
        rows = np.column_stack([rows[earlier], last])
    return rows, number


class _BudgetMonitor:
    """The memory is a state of the automaton, and the copy of the current state, which tells the last costs.

    A state has a copy for each tuple of costs with which it can be entered. The starts are entered for free.
    """

    def __init__(self, claim: Claim, costs: Mapping[str, Numbers]) -> None:
        model, starts = claim.query.system.graph, claim.query.starts
        amounts = {meter: [*each.table, 0] for meter, each in costs.items()}
        paid = [np.append(each.position, ints(len(starts), len(each.table))) for each in costs.values()]
        copies, self._entered = _distinct_rows([np.append(model.target, starts), *paid])
        self._start = dict(zip(starts.tolist(), self._entered[model.num_transitions :].tolist(), strict=True))

        state = copies[:, 0]
        self._fair = None if claim.query.fair is None else state
        first, end = model.choice_start[state], model.choice_start[state + 1]
        transitions, sizes = transitions_of(model, spans(first, end))
        self._graph = Graph(len(state), offsets(end - first), offsets(sizes), self._entered[transitions])

        labels, label = distinct_sets(claim.query.atoms, model.num_states)
        kinds, self._letter = _distinct_rows([label[state], *copies[:, 1:].T])
        letters = [
            labels[own] | {price_atom(meter, amounts[meter][at]) for meter, at in zip(costs, positions, strict=True)}
            for own, *positions in kinds.tolist()
        ]
        self._table = _for_event(deterministic_table(claim.query.formula, letters, "native"), claim)
        self.initial = self._table.initial, None

    def _copy(self, state: int, known: int | None) -> int:
        return self._start[state] if known is None else known

    def after(self, memory: tuple[int, int | None], state: int, transition: int) -> tuple[int, int]:
        letter = self._letter[self._copy(state, memory[1])]
        return self._table.successor.item(memory[0], letter), self._entered.item(transition)

    def settles(self, ends: Collection[tuple[int, tuple[int, int | None]]]) -> bool:
        pairs = {(self._copy(state, copy), memory) for state, (memory, copy) in ends}
        return not pairs or accepts_almost_surely(self._graph, self._letter, self._table, pairs, self._fair)


def monitor_for(claim: Claim) -> Monitor:
    if claim.meters:
        return _BudgetMonitor(claim, claim.meters.costs)
    if claim.rewards:
        return _RewardMonitor(claim)
    return _AutomatonMonitor(claim, claim.query.automaton) if claim.query.automaton else _FormulaMonitor(claim)
