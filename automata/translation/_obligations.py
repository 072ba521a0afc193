"""What a tableau state asks of the rest of the word, and which such demands imply which.

An obligation is a subformula with the number of steps that it has left. Obligations that differ in that number only
form a *family*, ordered by *strength*: `F[0:3] a` implies `F[0:5] a`. Keeping the strongest of each family is what
makes large bounds cheap.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from ...logic.ltl.classes import Classes
from ...logic.ltl.formula import TRUE, Formula, parts_of
from ...logic.ltl.normal_form import EVENTUALITIES, INVARIANTS
from ...logic.ltl.operators import (
    ALWAYS,
    AND,
    EVENTUALLY,
    NEXT,
    OR,
    RELEASE,
    STRONG_RELEASE,
    UNTIL,
    WEAK_UNTIL,
    Operator,
)
from ...logic.ltl.tallies import OUTLASTING, Tally

Clause = frozenset[int]
"""A conjunction of obligations, by their numbers."""
Strengths = dict[int, float]
"""For each family, the strength up to which its members are implied."""

OUTLINE_BITS = 120

_DEMANDING_NOW = (ALWAYS, RELEASE, STRONG_RELEASE)
_SETTLED_NOW = (EVENTUALLY, UNTIL, WEAK_UNTIL)


@dataclass(slots=True, eq=False)
class Obligation:
    formula: Formula
    steps: int | None
    """Stands in for the formula's own bound."""
    family: int
    strength: float
    safe: bool
    """Whether it is free of unbounded eventualities, so that to fail is to fail in finite time."""


class Outline(NamedTuple):
    """A clause follows from another only if its `asked` lies within the `implied` of that one."""

    asked: int
    """A bit for the family of each member. Families share bits, so that the masks stay short."""
    implied: int
    """The same for the consequences."""
    consequences: Strengths


def _folded(families: Iterable[int]) -> int:
    mask = 0
    for family in families:
        mask |= 1 << family % OUTLINE_BITS
    return mask


def _absorb(known: Strengths, more: Strengths) -> None:
    for family, strength in more.items():
        if known.get(family, -inf) < strength:
            known[family] = strength


def _rank_by_tally(operator: Operator, tally: Tally) -> tuple[object, float]:
    (low, high), *others = tally.windows
    if not others and not low and high is not None:
        return ("at most", tally.prices), high if operator in OUTLASTING else -high
    # An eventuality with a lower end would give way to a fresh one again and again, and never come due.
    if not others and high is None and operator in OUTLASTING & INVARIANTS:
        return ("at least", tally.prices), -low
    return tally, 0


class Obligations:
    """Numbers the obligations that arise from a lowered formula."""

    def __init__(self, formula: Formula, classes: Classes) -> None:
        self.all: list[Obligation] = []
        self._classes = classes
        self._numbers: dict[tuple[int, float | None], int] = {}
        self._as_written: dict[Formula, int] = {}
        self._families: dict[tuple[object, ...], int] = {}
        self._unfolded: dict[int, Strengths] = {}
        self._implied: dict[int, Strengths] = {}
        self._reduced: dict[Clause, Clause] = {}
        self._outlines: dict[Clause, Outline] = {}
        self._settles: dict[int, list[tuple[float, Obligation]]] = defaultdict(list)
        for node in formula.subformulas():
            # A tally pays for the current letter first, and its window may close on that.
            is_settled_now = node.operator in _SETTLED_NOW and not isinstance(node.bound, Tally)
            if not classes[node].propositional and (is_settled_now or node.operator is OR):
                self._note_settlers(node)

    def _note_settlers(self, node: Formula) -> None:
        settled = self.all[self.number(node)]
        for part in parts_of(OR, node if node.operator is OR else node.operands[-1]):
            settler = self.all[self.number(part)]
            # A safe obligation never gives way to an unsafe one: the breakpoint construction waits for safe ones.
            if settled.safe or not settler.safe:
                self._settles[settler.family].append((settler.strength, settled))

    def _rank(self, formula: Formula, steps: int | None) -> tuple[object, float]:
        """What tells the obligation's family from others of the same operator and operands, and its strength."""
        if isinstance(formula.bound, Tally):
            return _rank_by_tally(formula.operator, formula.bound)
        if steps is None:
            # An unbounded eventuality is unsafe, so it must not take the place of a bounded one.
            if formula.operator in EVENTUALITIES:
                return -1, 0
            return None, inf if formula.operator in INVARIANTS else 0
        if formula.operator is not NEXT:
            return None, steps if formula.operator in INVARIANTS else -steps
        # The sooner an invariant starts, the more it asks.
        return (None, -steps) if self._classes[formula].universal and self._classes[formula].pi <= 1 else (steps, 0)

    def number(self, formula: Formula, steps: int | None = None) -> int:
        """The obligation to satisfy `formula`, with `steps` left if that is given."""
        if steps is not None:
            return self._numbered(formula, steps)
        number = self._as_written.get(formula)
        if number is None:
            high = formula.bound.high
            number = self._as_written[formula] = self._numbered(formula, high if isinstance(high, int) else None)
        return number

    def _numbered(self, formula: Formula, steps: int | None) -> int:
        variant, strength = self._rank(formula, steps)
        key = (formula.operator, formula.operands, formula.name, variant)
        family = self._families.setdefault(key, len(self._families))
        left = strength if isinstance(formula.bound, Tally) else steps
        number = self._numbers.setdefault((family, left), len(self.all))
        if number == len(self.all):
            self.all.append(Obligation(formula, steps, family, strength, self._classes[formula].pi <= 1))
        return number

    def clause(self, formula: Formula) -> Clause:
        return self.reduced(frozenset(self.number(part) for part in parts_of(AND, formula) if part is not TRUE))

    def _unfolds_to(self, obligation: Obligation) -> Strengths:
        """The obligations that the first step of this one takes in full, as `G F a` takes that of `F a`."""
        if obligation.family not in self._unfolded:
            found: Strengths = {}
            if obligation.formula.operator in _DEMANDING_NOW and not isinstance(obligation.formula.bound, Tally):
                for part in parts_of(AND, obligation.formula.operands[-1]):
                    inner = self.all[self.number(part)]
                    _absorb(found, {inner.family: inner.strength})
                    _absorb(found, self._unfolds_to(inner))
            self._unfolded[obligation.family] = found
        return self._unfolded[obligation.family]

    def reduced(self, clause: Clause) -> Clause:
        """The clause without the obligations that add nothing to its moves."""
        if len(clause) < 2:
            return clause
        reduced = self._reduced.get(clause)
        if reduced is None:
            strongest: dict[int, int] = {}
            covered: Strengths = {}
            for number in clause:
                obligation = self.all[number]
                rival = strongest.setdefault(obligation.family, number)
                if self.all[rival].strength < obligation.strength:
                    strongest[obligation.family] = number
                if unfolded := self._unfolds_to(obligation):
                    _absorb(covered, unfolded)
            kept = [n for family, n in strongest.items() if covered.get(family, -inf) < self.all[n].strength]
            reduced = self._reduced[clause] = frozenset(kept)
        return reduced

    def _implied_by(self, number: int) -> Strengths:
        if number not in self._implied:
            obligation = self.all[number]
            found = {obligation.family: obligation.strength, **self._unfolds_to(obligation)}
            pending = list(found)
            while pending:
                family = pending.pop()
                for needed, settled in self._settles.get(family, ()):
                    if found[family] >= needed and found.get(settled.family) != inf:
                        found[settled.family] = inf
                        pending.append(settled.family)
            self._implied[number] = found
        return self._implied[number]

    def consequences(self, clause: Clause) -> Strengths:
        found: Strengths = {}
        for number in clause:
            _absorb(found, self._implied_by(number))
        return found

    def outline(self, clause: Clause) -> Outline:
        outline = self._outlines.get(clause)
        if outline is None:
            known = self.consequences(clause)
            asked = _folded([self.all[number].family for number in clause])
            outline = self._outlines[clause] = Outline(asked, _folded(known), known)
        return outline

    def follows(self, clause: Clause, known: Strengths) -> bool:
        for number in clause:
            obligation = self.all[number]
            if known.get(obligation.family, -inf) < obligation.strength:
                return False
        return True
