"""Following a path and telling whether it settles the event, for `verify`. No product or flow is involved."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable
from dataclasses import replace
from fractions import Fraction
from functools import cache, reduce
from typing import Any, Protocol

import numpy as np

from ...automata.translation.preparation import largest_bound
from ...base.arrays import Ints
from ...base.direction import Direction
from ...base.supervision import checkpoint
from ...logic.ltl.formula import FALSE, TRUE, Formula, conjunction, disjunction, negation
from ...logic.ltl.normal_form import negation_normal_form
from ...logic.ltl.operators import Bound, Operator
from ...mc.engines.direct import is_direct
from ...mc.engines.purpose import Translation
from ...mc.engines.rabin import automaton_for, solve_with_table
from ...mc.engines.selection import plan_for
from ...mc.engines.settings import Settings
from ...mc.statistics import Journal
from ..claim import Claim, until_of

# What is left to satisfy: a disjunction of conjunctions.
_Residue = frozenset[frozenset[Formula]]
_YES: _Residue = frozenset([frozenset()])
_NO: _Residue = frozenset()
_REFINED_BOUND = 8


class Monitor(Protocol):
    """A memory describes the path before the current state."""

    @property
    def initial(self) -> Hashable: ...

    def after(self, memory: Any, state: int, transition: int) -> Hashable:
        """The memory once `state` is left by `transition`."""

    def settles(self, ends: Collection[tuple[int, Any]]) -> bool:
        """Whether from each pair of a state and a memory, some scheduler makes the event almost sure."""


def _by_memory(ends: Iterable[tuple[int, Any]]) -> list[tuple[Any, Ints]]:
    groups = defaultdict(list)
    for state, memory in ends:
        groups[memory].append(state)
    return [(memory, np.array(sorted(states), np.int32)) for memory, states in groups.items()]


def _minimal(clauses: Collection[frozenset[Formula]]) -> _Residue:
    return frozenset(clause for clause in clauses if not any(other < clause for other in clauses))


def _both(left: _Residue, right: _Residue) -> _Residue:
    return _minimal({first | second for first in left for second in right})


def _either(left: _Residue, right: _Residue) -> _Residue:
    return _minimal(left | right)


def _temporal_progress(node: Formula, letter: frozenset[str]) -> _Residue:
    operator = node.operator
    low, high = node.bound.low, node.bound.high
    assert isinstance(low, int) and isinstance(high, int | None)
    is_strong = operator in (Operator.NEXT, Operator.EVENTUALLY, Operator.UNTIL, Operator.STRONG_RELEASE)
    if node.bound.is_empty:
        return _NO if is_strong else _YES
    is_until = operator in (Operator.NEXT, Operator.EVENTUALLY, Operator.UNTIL, Operator.WEAK_UNTIL)
    if len(node.operands) == 2:
        left, right = node.operands
    else:
        left = TRUE if is_until else FALSE
        right = node.operands[0]
    later = Formula(operator, node.operands, Bound(max(low - 1, 0), None if high is None else high - 1))
    rest = frozenset([frozenset([later])])
    if high == 0:
        rest = _NO if is_strong else _YES
    if low <= 0:
        now, before = _progress(right, letter), _progress(left, letter)
        return _either(now, _both(before, rest)) if is_until else _both(now, _either(before, rest))
    if is_strong != is_until:
        # Before their window opens, W and M wait on the negation of their left operand.
        left = (conjunction if is_strong else disjunction)((negation_normal_form(negation(left)), right))
    return (_both if is_strong else _either)(_progress(left, letter), rest)


def _progress(node: Formula, letter: frozenset[str]) -> _Residue:
    """What a formula in negation normal form asks of the rest of a word that starts with `letter`."""
    if not node.operands:
        return _YES if node is TRUE or (node is not FALSE and node.name in letter) else _NO
    if node.operator is Operator.NOT:
        return _NO if node.operands[0].name in letter else _YES
    if node.operator in (Operator.AND, Operator.OR):
        parts = (_progress(operand, letter) for operand in node.operands)
        return reduce(_both if node.operator is Operator.AND else _either, parts)
    return _temporal_progress(node, letter)


class _FormulaMonitor:
    """The memory is what is left of the formula, so no automaton is involved."""

    def __init__(self, claim: Claim) -> None:
        self._query, self.initial = claim.query, frozenset([frozenset([negation_normal_form(claim.event)])])
        self._letter, self._read = claim.query.lettering.of_state.data, cache(self._progressed)

    def _progressed(self, memory: _Residue, letter: int) -> _Residue:
        names = self._query.lettering.letters[letter]
        return reduce(_either, (reduce(_both, (_progress(f, names) for f in clause), _YES) for clause in memory), _NO)

    def after(self, memory: _Residue, state: int, transition: int) -> _Residue:
        return self._read(memory, self._letter[state])

    def settles(self, ends: Collection[tuple[int, _Residue]]) -> bool:
        for memory, states in _by_memory(end for end in ends if self._read(end[1], self._letter[end[0]]) != _YES):
            formula = disjunction(map(conjunction, memory))
            query = replace(self._query, formula=formula, direction=Direction.MAX, starts=states)
            refines = not (
                query.system.graph.has_choices or is_direct(formula) or largest_bound(formula) > _REFINED_BOUND
            )
            if (
                not plan_for(query, Settings("refinement" if refines else "auto"), Journal())
                .values.extremes(states)[1]
                .all()
            ):
                return False
        return True


class _AutomatonMonitor:
    """For a property that is given as an automaton."""

    def __init__(self, claim: Claim) -> None:
        self._claim, self._table = claim, automaton_for(claim.query, Translation(claim.backend), Journal())
        self.initial = self._table.initial

    def after(self, memory: int, state: int, transition: int) -> int:
        return int(self._table.successor[memory, self._claim.query.lettering.of_state[state]])

    def settles(self, ends: Collection[tuple[int, int]]) -> bool:
        for memory, states in _by_memory(ends):
            query, table = replace(self._claim.query, starts=states), replace(self._table, initial=memory)
            prob0, prob1 = solve_with_table(query, table, Journal()).values.extremes(states)
            settled = prob0 if self._claim.negated else prob1
            if not settled.all():
                return False
        return True


_Sums = tuple[Fraction, ...]


class _RewardMonitor:
    """The memory is the steps and the rewards so far, or the truth of the until once that is known."""

    def __init__(self, claim: Claim) -> None:
        direct = until_of(claim.query)
        assert direct
        self._until, window, negated = direct
        self._rewards, self._is_wanted = claim.rewards, negated == claim.negated
        self._windows: list[Any] = [(window.low, window.high), *((bound.low, bound.high) for bound in claim.rewards)]
        self.initial = (Fraction(0),) * len(self._windows)

    def _outcome(self, memory: _Sums | bool, state: int) -> bool | None:
        if isinstance(memory, bool):
            return memory
        pairs = list(zip(memory, self._windows, strict=True))
        if any(high is not None and total > high for total, (_, high) in pairs):
            return False
        if self._until.goal[state] and all(total >= low for total, (low, _) in pairs):
            return True
        return None if self._until.allowed[state] else False

    def after(self, memory: Any, state: int, transition: int) -> _Sums | bool:
        if (outcome := self._outcome(memory, state)) is not None:
            return outcome
        gains = [1, *(bound.earned.table[bound.earned.position[transition]] for bound in self._rewards)]
        sums = zip(memory, gains, self._windows, strict=True)
        return tuple(min(total + gain, low) if high is None else total + gain for total, gain, (low, high) in sums)

    def settles(self, ends: Collection[tuple[int, Any]]) -> bool:
        if self._is_wanted:
            return all(self._outcome(memory, state) for state, memory in ends)
        graph, pending, options = self._until.system.graph, list(ends), {}
        while pending:
            checkpoint()
            state, memory = pair = pending.pop()
            if pair not in options and self._outcome(memory, state) is None:
                steps = map(graph.transitions, graph.choices(state))
                options[pair] = [[(int(graph.target[t]), self.after(memory, state, t)) for t in row] for row in steps]
                pending += [successor for row in options[pair] for successor in row]

        def is_safe(pair: tuple[int, Any]) -> bool:
            return pair in options or self._outcome(pair[1], pair[0]) is False

        while doomed := [pair for pair, rows in options.items() if not any(all(map(is_safe, row)) for row in rows)]:
            checkpoint()
            for pair in doomed:
                del options[pair]
        return all(map(is_safe, ends))


def monitor_for(claim: Claim) -> Monitor:
    if claim.rewards:
        return _RewardMonitor(claim)
    return _AutomatonMonitor(claim) if claim.query.automaton else _FormulaMonitor(claim)
