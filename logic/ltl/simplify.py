"""Rewriting that keeps a formula's meaning and tends to make its automata smaller.

The rules are written for `&`, `F`, `U` and `M`. Each serves the dual operator too, through negation.

Many are from Etessami and Holzmann (CONCUR 2000), and from Somenzi and Bloem (CAV 2000).
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable

from ...base.supervision import checkpoint, supervised
from ._implication import Implications
from .classes import Classes
from .formula import (
    FALSE,
    TRUE,
    Formula,
    always,
    conjunction,
    disjunction,
    eventually,
    next_step,
    parts_of,
    with_operands,
)
from .normal_form import INVARIANTS, Negations, negation_normal_form
from .operators import (
    ALWAYS,
    AND,
    ATOM,
    EVENTUALLY,
    NEXT,
    NOT,
    OR,
    RELEASE,
    STRONG_RELEASE,
    UNBOUNDED,
    UNTIL,
    WEAK_UNTIL,
    Bound,
    Operator,
)

# Longer conjunctions are not compared pair by pair.
_PAIRWISE = 40
_Operands = tuple[Formula, ...]
_JUNCTIONS = (AND, OR)
_LITERALS = (ATOM, NOT)


def _is(operator: Operator, formula: Formula) -> bool:
    return formula.operator is operator and formula.bound is UNBOUNDED


def _delay(formula: Formula) -> int:
    return formula.bound.low if formula.operator is NEXT and isinstance(formula.bound.low, int) else 0


def _advanced(formula: Formula, steps: int) -> Formula:
    return next_step(formula.operands[0], _delay(formula) - steps)


def _has_distinct_literals(junction: Formula) -> bool:
    atoms = [part.operands[0] if part.operator is NOT else part for part in junction.operands]
    return len({atom.name for atom in atoms if atom.operator is ATOM}) == len(atoms)


def _partition(parts: Iterable[Formula], test: Callable[[Formula], bool]) -> tuple[list[Formula], list[Formula]]:
    passing: list[Formula] = []
    failing: list[Formula] = []
    for part in parts:
        (passing if test(part) else failing).append(part)
    return passing, failing


class Simplifier:
    """Simplifies formulas in negation normal form, and remembers the results.

    With `keep_classes`, no formula moves up in the safety-progress hierarchy, even where it would get shorter.
    """

    def __init__(self, *, keep_classes: bool = False) -> None:
        self._keep_classes = keep_classes
        self.classes = Classes()
        self.negated = Negations()
        self._implies = Implications().holds
        self._done: dict[Formula, Formula] = {}

    def simplified(self, formula: Formula) -> Formula:
        if formula.depth <= 2 and formula.operator in _LITERALS:
            return formula
        simple = self._done.get(formula)
        if simple is None:
            checkpoint("simplifying the formula")
            node = with_operands(formula, [self.simplified(operand) for operand in formula.operands])
            simple = self._done.get(node)
            if simple is None:
                simple = self._done[node] = node  # Should the rules lead back here, they stop.
                result = self._rewritten(node)
                if result is not node and self._may_replace(node, result):
                    simple = self._done[node] = self.simplified(result)
            self._done[formula] = simple
        return simple

    def _may_replace(self, node: Formula, result: Formula) -> bool:
        old, new = self.classes[node], self.classes[result]
        return not (self._keep_classes and (new.sigma > old.sigma or new.pi > old.pi))

    def _rewritten(self, node: Formula) -> Formula:
        # No rule applies to a junction of literals that has each atom once.
        if node.operator in _JUNCTIONS and _has_distinct_literals(node):
            return node
        if node.operator is OR or node.operator in INVARIANTS:
            return self.negated(self._rewritten(self.negated(node)))
        if node.operator is AND:
            return self._conjunction(node)
        if node.operator is NEXT:
            return self._next(node)
        if not node.operands or node.operator is NOT:
            return node
        if node.bound is not UNBOUNDED:
            return self._bounded(node)
        if node.operator is EVENTUALLY:
            return self._eventually(node.operands[0])
        return self._until(node) if node.operator is UNTIL else self._strong_release(node)

    def _independent(self, formula: Formula) -> bool:
        return self.classes[formula].prefix_independent

    def _lifted(self, node: Formula) -> Formula:
        """Move the prefix-independent parts of the operand out of `X` or `F`."""
        for operator, join in ((AND, conjunction), (OR, disjunction)):
            independent, others = _partition(parts_of(operator, node.operands[0]), self._independent)
            if independent and others:
                return join([*independent, with_operands(node, [join(others)])])
        return node

    def _next(self, node: Formula) -> Formula:
        return node.operands[0] if self._independent(node.operands[0]) else self._lifted(node)

    def _bounded(self, node: Formula) -> Formula:
        bound, left, goal = node.bound, node.operands[0], node.operands[-1]
        if bound.is_empty or goal is FALSE:
            return FALSE
        if node.operator is UNTIL and left is TRUE:
            return eventually(goal, bound)
        if not isinstance(bound.low, int) or not isinstance(bound.high, int | None):
            return node
        if node.operator is STRONG_RELEASE:
            return Formula(UNTIL, (goal, conjunction(node.operands)), bound)
        if bound.low <= 0 and (bound.high == 0 or self.classes[goal].eventual):
            return goal
        if node.operator is UNTIL:
            return goal if bound.low <= 0 and self._implies(left, goal) else node
        if bound.low == bound.high:
            return next_step(goal, bound.low)
        if goal is TRUE:
            return TRUE
        if _delay(goal):
            return next_step(eventually(goal.operands[0], bound), _delay(goal))
        if goal.operator is EVENTUALLY and goal.bound.low == 0 and isinstance(goal.bound.high, int):
            high = None if bound.high is None else bound.high + goal.bound.high
            return eventually(goal.operands[0], Bound(bound.low, high))
        return node

    def _goal(self, formula: Formula) -> Formula:
        """A formula that comes true at some time just when `formula` does."""
        if formula.bound.low == 0 and isinstance(formula.bound.high, int | None):
            if formula.operator in (EVENTUALLY, UNTIL):
                return formula.operands[-1]
            if formula.operator is STRONG_RELEASE:
                return conjunction(formula.operands)
        return formula

    def _eventually(self, operand: Formula) -> Formula:
        if self.classes[operand].eventual:
            return operand
        if _delay(operand):
            return next_step(eventually(operand.operands[0]), _delay(operand))
        if _is(ALWAYS, operand):
            return self._persistence(operand.operands[0])
        goals = [self._goal(part) for part in parts_of(OR, operand)]
        # Taken apart, a universal goal becomes a persistence, which sheds its delays.
        lasting, others = _partition(goals, lambda goal: self.classes[goal].universal and goal.depth > 3)
        if lasting and len(goals) > 1:
            return disjunction([*map(eventually, lasting), eventually(disjunction(others))])
        return self._lifted(eventually(disjunction(goals)))

    def _persistence(self, body: Formula) -> Formula:
        """`F G body`, for which neither a delay nor a finite prefix matters."""
        if _is(WEAK_UNTIL, body):
            return eventually(always(disjunction(body.operands)))
        if _is(UNTIL, body):
            return conjunction([eventually(always(disjunction(body.operands))), always(eventually(body.operands[1]))])
        if _is(STRONG_RELEASE, body):
            return conjunction([eventually(always(body.operands[1])), always(eventually(body.operands[0]))])
        if body.operator is OR:
            stable, others = _partition(body.operands, lambda part: self.classes[part].universal)
            fading, others = _partition(others, lambda part: self.classes[part].eventual)
            if stable or fading:
                rest = eventually(always(disjunction(others)))
                return disjunction([*map(eventually, stable), *map(always, fading), rest])
        parts = [part.operands[0] if _delay(part) else part for part in parts_of(AND, body)]
        fading, others = _partition(parts, lambda part: self.classes[part].eventual)
        return conjunction([*map(always, fading), eventually(always(conjunction(others)))])

    def _until(self, node: Formula) -> Formula:
        left, right = node.operands
        if self.classes[right].eventual or self._implies(left, right):
            return right
        if self._implies(self.negated(right), left):
            return eventually(right)
        if steps := min(_delay(left), _delay(right)):
            return next_step(with_operands(node, [_advanced(left, steps), _advanced(right, steps)]), steps)
        if _is(ALWAYS, right) and right.operands[0] is left:
            return right
        if any(_is(kind, right) for kind in (UNTIL, WEAK_UNTIL)):
            if self._implies(left, right.operands[0]):
                return right
            if _is(UNTIL, right) and self._implies(right.operands[0], left):
                return with_operands(node, [left, right.operands[1]])
        if _is(UNTIL, left) and left.operands[1] is right:
            return left
        forever, options = _partition(parts_of(OR, right), lambda part: _is(ALWAYS, part) and part.operands[0] is left)
        if forever:
            return Formula(WEAK_UNTIL, (left, disjunction(options)))
        independent, others = _partition(parts_of(AND, right), self._independent)
        return conjunction([*independent, with_operands(node, [left, conjunction(others)])]) if independent else node

    def _strong_release(self, node: Formula) -> Formula:
        left, right = node.operands
        if right is TRUE:
            return eventually(left)
        if self._implies(right, left):
            return right
        if self.classes[left].eventual:
            return conjunction(node.operands)
        if self._implies(left, right):
            return Formula(UNTIL, (right, left))
        return FALSE if self._implies(left, self.negated(right)) else node

    def _conjunction(self, node: Formula) -> Formula:
        parts, opposites = set(node.operands), list(map(self.negated, node.operands))
        if not parts.isdisjoint(opposites):
            return FALSE
        if len(parts) <= _PAIRWISE:
            for part, opposite in zip(node.operands, opposites, strict=True):
                if any(self._implies(other, opposite) for other in parts):
                    return FALSE
                if any(other is not part and self._implies(other, part) for other in parts):
                    parts.remove(part)
        return self._merged(self._strengthened(parts))

    def _strengthened(self, parts: set[Formula]) -> list[Formula]:
        """`F b` turns `a W b` into `a U b`, and `b R a` into `b M a`."""
        if not any(part.operator is EVENTUALLY for part in parts):
            return sorted(parts)
        for part in sorted(parts):
            if _is(WEAK_UNTIL, part) or _is(RELEASE, part):
                weak_until = part.operator is WEAK_UNTIL
                awaited = part.operands[1] if weak_until else part.operands[0]
                if (event := eventually(awaited)) in parts:
                    strong = Formula(UNTIL if weak_until else STRONG_RELEASE, part.operands)
                    parts = parts - {event, part} | {strong}
        return sorted(parts)

    def _merged(self, parts: list[Formula]) -> Formula:
        """Gather the conjuncts that differ in one operand only, where the operator distributes over `&`."""
        if sum(not self.classes[part].propositional for part in parts) < 2:
            return conjunction(parts)
        persistent, merged = [], []
        # By the operator, its bound, and the operands before and after the one in which they differ.
        groups: dict[tuple[Operator, Bound, _Operands, _Operands], list[Formula]] = defaultdict(list)
        for part in parts:
            if _is(EVENTUALLY, part) and _is(ALWAYS, part.operands[0]):
                persistent.append(part.operands[0].operands[0])
            elif self._independent(part):
                merged.append(part)
            elif part.operator in (NEXT, ALWAYS, RELEASE, STRONG_RELEASE):
                groups[part.operator, part.bound, part.operands[:-1], ()].append(part.operands[-1])
            elif part.operator in (UNTIL, WEAK_UNTIL) and part.bound.low == 0:
                groups[part.operator, part.bound, (), part.operands[1:]].append(part.operands[0])
            else:
                merged.append(part)
        if persistent:
            merged.append(eventually(always(conjunction(persistent))))
        for (operator, bound, before, after), members in groups.items():
            merged.append(Formula(operator, (*before, conjunction(members), *after), bound))
        return conjunction(merged)


def simplify(formula: Formula | str) -> Formula:
    """An equivalent formula in negation normal form, for every value of the parameters.

    Args:
        formula: Any formula, parsed or as text.

    Examples:
        >>> from almostsure.logic import parse_formula
        >>> print(simplify(parse_formula("!F(a U !b) & X G F F c")))
        (G b) & (G F c)
    """
    with supervised():
        return Simplifier().simplified(negation_normal_form(formula))
