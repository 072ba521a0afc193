"""A quick syntactic test that one formula implies another. It may miss an implication, but never invents one.

Somenzi and Bloem (CAV 2000) guard their rewriting rules with such a test.
"""

from __future__ import annotations

from math import inf

from .formula import FALSE, TRUE, Formula
from .normal_form import EVENTUALITIES, INVARIANTS
from .operators import ALWAYS, AND, EVENTUALLY, NEXT, OR, UNTIL, WEAK_UNTIL

_DEPTH = 8
_WIDTH = 64
_UNTILS = (UNTIL, WEAK_UNTIL)


def _horizon(formula: Formula) -> float | None:
    """The last step of a temporal operator whose window opens now. None for anything else."""
    low, high = formula.bound.low, formula.bound.high
    if low != 0 or not (formula.operator in EVENTUALITIES or formula.operator in INVARIANTS):
        return None
    if high is None:
        return inf
    return high if isinstance(high, int) and high >= 0 else None


def _as_binary(formula: Formula) -> tuple[bool, Formula, Formula]:
    """Whether the operator is of the until kind and not of the release kind, and its two operands."""
    if formula.operator is EVENTUALLY:
        return True, TRUE, formula.operands[0]
    if formula.operator is ALWAYS:
        return False, FALSE, formula.operands[0]
    return formula.operator in _UNTILS, formula.operands[0], formula.operands[1]


class Implications:
    """Compares formulas in negation normal form, and remembers the results."""

    def __init__(self) -> None:
        self._known: dict[tuple[Formula, Formula], bool] = {}

    def holds(self, strong: Formula, weak: Formula, depth: int = _DEPTH) -> bool:
        # Every rule comes down to a literal that the two share, or to a constant.
        if not strong._literals & weak._literals:
            return False
        if strong is weak or strong is FALSE or weak is TRUE:
            return True
        if not depth or len(strong.operands) * len(weak.operands) > _WIDTH**2:
            return False
        follows = self._known.get((strong, weak))
        if follows is None:
            follows = self._boolean(strong, weak, depth - 1) or self._temporal(strong, weak, depth - 1)
            self._known[strong, weak] = follows
        return follows

    def _boolean(self, strong: Formula, weak: Formula, depth: int) -> bool:
        if strong.operator is OR:
            return all(self.holds(part, weak, depth) for part in strong.operands)
        if weak.operator is AND:
            return all(self.holds(strong, part, depth) for part in weak.operands)
        if strong.operator is AND and any(self.holds(part, weak, depth) for part in strong.operands):
            return True
        return weak.operator is OR and any(self.holds(strong, part, depth) for part in weak.operands)

    def _temporal(self, strong: Formula, weak: Formula, depth: int) -> bool:
        if strong.operator is NEXT:
            if weak.operator is NEXT and strong.bound == weak.bound:
                return self.holds(strong.operands[0], weak.operands[0], depth)
            if weak.operator is EVENTUALLY and _horizon(weak) == inf:
                return self.holds(strong.operands[0], weak, depth)
        if weak.operator is NEXT and strong.operator is ALWAYS and _horizon(strong) == inf:
            return self.holds(strong, weak.operands[0], depth)
        first, second = _horizon(strong), _horizon(weak)
        if first is not None and self._follows_now(strong, weak, depth):
            return True
        if second is not None and self._settles_now(strong, weak, depth):
            return True
        return first is not None and second is not None and self._stepwise(strong, first, weak, second, depth)

    def _follows_now(self, strong: Formula, weak: Formula, depth: int) -> bool:
        """`a U b` gives a or b now, and `a R b` gives b."""
        until, left, right = _as_binary(strong)
        return self.holds(right, weak, depth) and (not until or self.holds(left, weak, depth))

    def _settles_now(self, strong: Formula, weak: Formula, depth: int) -> bool:
        """b settles `a U b`, and a with b settles `a R b`."""
        until, left, right = _as_binary(weak)
        return self.holds(strong, right, depth) and (until or self.holds(strong, left, depth))

    def _stepwise(self, strong: Formula, first: float, weak: Formula, second: float, depth: int) -> bool:
        until, left, right = _as_binary(strong)
        weak_until, weak_left, weak_right = _as_binary(weak)
        if strong.operator in EVENTUALITIES:
            if weak.operator is EVENTUALLY and second == inf:
                return self.holds(right, weak, depth) or (not until and self.holds(left, weak, depth))
            in_time = first <= second or weak.operator in INVARIANTS
        else:
            if strong.operator is ALWAYS and first == inf and weak.operator in INVARIANTS:
                return self.holds(strong, weak_left if weak_until else weak_right, depth)
            in_time = first >= second and weak.operator in INVARIANTS
        return (
            in_time
            and until == weak_until
            and self.holds(left, weak_left, depth)
            and self.holds(right, weak_right, depth)
        )
