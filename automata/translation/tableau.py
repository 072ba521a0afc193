"""The on-the-fly tableau: from a formula to a generalised Büchi automaton with marks on edges.

A state is a clause of obligations. An edge that puts off an eventuality makes a *promise*, and a run is accepting if
no promise is made for ever (Couvreur, FM 1999).
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace

from ...base.supervision import checkpoint
from ...logic.ltl.classes import Classes
from ...logic.ltl.formula import FALSE, TRUE, Formula, with_operands
from ...logic.ltl.normal_form import EVENTUALITIES, Negations
from ...logic.ltl.operators import AND, NEXT, OR, Operator
from ...logic.ltl.tallies import OUTLASTING, Tally
from ..acceptance import ALWAYS, bits, generalized_buchi
from ..budget import require_edges
from ..graph import AutomatonGraph, explore, remarked
from ..guards import Alphabet, Guard
from ._obligations import OUTLINE_BITS, Clause, Obligations

Move = tuple[Guard, Clause, int]
"""The letters that allow it, what is left to the next step, and the mask of its promises."""
_Products = dict[int, tuple[list[Move], "_Products"]]

_NOTHING_LEFT: Clause = frozenset()
# More moves than this are compared through an index, and not pair by pair.
_FEW_RIVALS = 48


class Tableau:
    """The moves of a lowered formula. With `disjoint`, no word satisfies two moves of one clause."""

    def __init__(self, formula: Formula, alphabet: Alphabet, *, disjoint: bool = False) -> None:
        self.alphabet = alphabet
        self._classes = Classes()
        self._negated = Negations() if disjoint else None
        self.obligations = Obligations(formula, self._classes)
        self.initial = self.obligations.clause(formula)
        self.promises: dict[int, int] = {}
        self._moves: dict[int, list[Move]] = {}
        self._products: dict[int, _Products] = defaultdict(dict)

    def moves(self, clause: Clause) -> list[Move]:
        conditions, temporal = [], []
        for number in sorted(clause):
            formula = self.obligations.all[number].formula
            if self._classes[formula].propositional:
                conditions.append(formula)
            else:
                temporal.append(number)
        if not conditions:
            return self._joint_moves(temporal)
        guard = self.alphabet.intersection(map(self.alphabet.guard, conditions))
        if not guard:
            return []
        return [(both, left, promises) for own, left, promises in self._joint_moves(temporal) if (both := own & guard)]

    def automaton(self) -> AutomatonGraph:
        """Generalised Büchi. After an attempt that met a budget, the next has most of the moves at hand."""
        graph, _ = explore(self.alphabet, [self.initial], self.moves, ALWAYS)
        every = (1 << len(self.promises)) - 1
        return remarked(
            graph, lambda _source, _target, promises: every & ~promises, generalized_buchi(len(self.promises))
        )

    def _joint_moves(self, numbers: list[int]) -> list[Move]:
        """Clauses that start with the same obligations share the product of those, in a trie."""
        if len(numbers) < 2:
            return self._all(map(self._moves_of, numbers))
        product, longer = self._moves_of(numbers[0]), self._products[numbers[0]]
        for number in numbers[1:]:
            if number not in longer:
                longer[number] = self._all([product, self._moves_of(number)]), {}
            product, longer = longer[number]
        return product

    def _expanded(self, formula: Formula) -> list[Move]:
        return self._moves_of(self.obligations.number(formula))

    def _moves_of(self, number: int) -> list[Move]:
        if number not in self._moves:
            self._moves[number] = self._expand(number)
        return self._moves[number]

    def _expand(self, number: int) -> list[Move]:
        formula, steps = self.obligations.all[number].formula, self.obligations.all[number].steps
        if self._classes[formula].propositional:
            guard = self.alphabet.guard(formula)
            return [(guard, _NOTHING_LEFT, 0)] if guard else []
        if formula.operator in (AND, OR):
            return self._junction(formula)
        if isinstance(formula.bound, Tally):
            return self._paying(formula, formula.bound)
        right = formula.operands[-1]
        if formula.operator is NEXT and steps == 1:
            return [(self.alphabet.everything, self.obligations.clause(right), 0)]
        if steps == 0:
            return self._expanded(right)
        return self._now_or_later(formula, right, self._postponed(number))

    def _now_or_later(self, formula: Formula, right: Formula, again: list[Move]) -> list[Move]:
        left = formula.operands[0]
        match formula.operator:
            case Operator.NEXT:
                return again
            case Operator.EVENTUALLY:
                return self._either(right, again)
            case Operator.ALWAYS:
                return self._all([self._expanded(right), again])
            case Operator.UNTIL | Operator.WEAK_UNTIL:
                return self._either(right, self._all([self._expanded(left), again]))
            case _:
                return self._all([self._expanded(right), self._either(left, again)])

    def _postponed(self, number: int) -> list[Move]:
        obligation, promise = self.obligations.all[number], 0
        if obligation.steps is not None:
            number = self.obligations.number(obligation.formula, obligation.steps - 1)
        elif obligation.formula.operator in EVENTUALITIES:
            promise = self.promises.setdefault(number, 1 << len(self.promises))
        return [(self.alphabet.everything, frozenset([number]), promise)]

    def _paying(self, formula: Formula, tally: Tally) -> list[Move]:
        moves: list[Move] = []
        for letters, price in tally.prices:
            own = self._having_paid(formula, tally, tally.after(price))
            moves += [(both, clause, promises) for guard, clause, promises in own if (both := guard & letters)]
        return self._pruned(moves)

    def _having_paid(self, formula: Formula, before: Tally, left: Tally | None) -> list[Move]:
        operator, operands, promise = formula.operator, formula.operands, 0
        closed = TRUE if operator in OUTLASTING else FALSE
        if left is None:
            return self._expanded(closed)
        if not any(left.counts):
            return self._expanded(Formula(operator, operands))
        if operator in EVENTUALITIES and left == before:
            # Only free steps put it off for ever. Those with other amounts left stall with it, and share a promise.
            fresh = replace(left, windows=tuple((int(counts), None) for counts in left.counts))
            shared = self.obligations.number(Formula(operator, operands, fresh))
            promise = self.promises.setdefault(shared, 1 << len(self.promises))
        again = frozenset([self.obligations.number(Formula(operator, operands, left))])
        return self._now_or_later(
            formula, operands[-1] if left.is_open else closed, [(self.alphabet.everything, again, promise)]
        )

    def _junction(self, formula: Formula) -> list[Move]:
        parts = [part for part in formula.operands if not self._classes[part].propositional]
        if conditions := [part for part in formula.operands if self._classes[part].propositional]:
            parts.insert(0, with_operands(formula, conditions))
        if formula.operator is AND:
            return self._all(map(self._expanded, parts))
        if self._negated is None:
            return self._pruned([move for part in parts for move in self._expanded(part)])
        moves: list[Move] = []
        for part in reversed(parts):
            moves = self._either(part, moves)
        return moves

    def _either(self, first: Formula, otherwise: list[Move]) -> list[Move]:
        if self._negated and otherwise:
            otherwise = self._all([self._expanded(self._negated(first)), otherwise])
        return self._pruned(self._expanded(first) + otherwise)

    def _all(self, factors: Iterable[list[Move]]) -> list[Move]:
        product: list[Move] | None = None
        for factor in factors:
            product = factor if product is None else self._pruned(self._both(product, factor))
        return [(self.alphabet.everything, _NOTHING_LEFT, 0)] if product is None else product

    def _both(self, first: list[Move], second: list[Move]) -> list[Move]:
        moves, reduced = [], self.obligations.reduced
        for guard, clause, promises in first:
            for other_guard, other_clause, other_promises in second:
                if both := guard & other_guard:
                    moves.append((both, reduced(clause | other_clause), promises | other_promises))
            if len(moves) > 256:
                checkpoint()
                require_edges(len(moves))
        return moves

    def _pruned(self, moves: list[Move]) -> list[Move]:
        """Take from each move the letters on which another asks no more and promises no more."""
        if len(moves) < 2:
            return moves
        guards: dict[tuple[Clause, int], Guard] = {}
        for guard, clause, promises in moves:
            guards[clause, promises] = guards.get((clause, promises), self.alphabet.nothing) | guard
        covered = shared = self.alphabet.nothing
        for guard in guards.values():
            shared |= covered & guard
            covered |= guard
        if shared:
            self._give_way(guards, [key for key, guard in guards.items() if guard & shared])
        elif len(guards) == len(moves):
            return moves
        return [(guard, clause, promises) for (clause, promises), guard in guards.items() if guard]

    def _give_way(self, guards: dict[tuple[Clause, int], Guard], rivals: list[tuple[Clause, int]]) -> None:
        if len(rivals) > _FEW_RIVALS:
            checkpoint()
            require_edges(len(rivals) ** 2 // 256)
        outlines = [self.obligations.outline(clause) for clause, _ in rivals]
        asked = [outline.asked | key[1] << OUTLINE_BITS for outline, key in zip(outlines, rivals, strict=True)]
        within = _subsets_among(asked)
        for outline, key in zip(outlines, rivals, strict=True):
            guard = guards[key]
            for position in within(outline.implied | key[1] << OUTLINE_BITS):
                other = rivals[position]
                overlaps = other is not key and guard & guards[other]
                if overlaps and self.obligations.follows(other[0], outline.consequences):
                    guard &= ~guards[other]
                    if not guard:
                        break
            guards[key] = guard


def _subsets_among(masks: list[int]) -> Callable[[int], Iterable[int]]:
    """A function that gives the positions of the masks that lie within a given one."""
    if len(masks) <= _FEW_RIVALS:
        return lambda whole: [position for position, mask in enumerate(masks) if mask | whole == whole]
    holders: dict[int, int] = defaultdict(int)
    for position, mask in enumerate(masks):
        while mask:
            lowest = mask & -mask
            holders[lowest] |= 1 << position
            mask ^= lowest

    def positions(whole: int) -> Iterable[int]:
        checkpoint()
        outside = 0
        for bit, held in holders.items():
            if not bit & whole:
                outside |= held
        return bits((1 << len(masks)) - 1 ^ outside)

    return positions


def tableau_automaton(formula: Formula, alphabet: Alphabet, *, disjoint: bool = False) -> AutomatonGraph:
    """A generalised Büchi automaton for a lowered formula. With `disjoint` it is unambiguous."""
    return Tableau(formula, alphabet, disjoint=disjoint).automaton()
