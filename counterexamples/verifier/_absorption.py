"""The probability that a chain reaches a final state. A solver may propose values, and exact arithmetic checks them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from math import inf

import numpy as np

from ...base.arrays import Floats, mask, mask_of
from ...base.graphs.graph import can_reach, predecessors
from ...base.graphs.sccs import find_sccs
from ...base.linear.solver import rough_solver
from ...base.numerics.rational import Rational, fraction, rational, solve_linear
from ...base.supervision import checkpoint
from ...models.chains import graph_of

Distribution = dict[int, Rational]

# A correction that is so many times the error shows equations that are singular in floating point.
_LARGEST_STEP = 1e30


def _as_float(value: Rational) -> float:
    return int(value.numerator) / int(value.denominator)


class Absorption:
    """The equations x = Px + b, where b is 1 in the final states, and they and the hopeless ones have empty rows.

    No run stays for ever, so the solution is unique. A vector with x <= Px + b is below it, and one with >= is above.
    """

    def __init__(self, rows: Sequence[Distribution], finals: list[int]) -> None:
        targets = np.array([target for row in rows for target in row], np.int32)
        self._graph = graph_of(np.array(list(map(len, rows)), np.int32), targets)
        self._is_final = mask_of(finals, len(rows))
        self._has_hope = can_reach(predecessors(self._graph), self._is_final, mask(len(rows), True))
        self._rows = [row if has_hope else {} for row, has_hope in zip(rows, self._has_hope, strict=True)]

    def _expected(self, state: int, value: Sequence[Rational]) -> Rational:
        """The right side of a state's equation."""
        checkpoint()
        return sum((entry * value[to] for to, entry in self._rows[state].items()), int(self._is_final[state]))

    def exact(self, start: int) -> Fraction:
        components, value = find_sccs(self._graph), [rational(0)] * len(self._rows)
        for component in range(components.number):
            members = components.members_of(component).tolist()
            # The members' own values are still 0, so this is what they get from outside.
            solved = {state: self._expected(state, value) for state in members}
            inner = {state: {to: p for to, p in self._rows[state].items() if to in solved} for state in members}
            if is_cyclic := any(inner.values()):
                solved = solve_linear(inner, solved)
            for state in members:
                value[state] = solved[state]
            assert not is_cyclic or all(value[state] == self._expected(state, value) for state in members)
        return fraction(value[start])

    def _refined(
        self, value: list[Rational], aim: Rational, solve: Callable[[Floats], Floats | None]
    ) -> list[Rational] | None:
        """Iterative refinement, until every residual is near enough to `aim` to have its sign. None if that stalls."""
        before = inf
        while True:
            errors = [self._expected(state, value) - own - aim for state, own in enumerate(value)]
            worst = max(map(abs, errors))
            if worst <= abs(aim):
                return value
            if not 0 < _as_float(worst) < before / 2:
                return None
            before = _as_float(worst)
            scale = rational(before)
            steps = solve(np.array([_as_float(error / scale) for error in errors]))
            if steps is None or not (np.abs(steps) < _LARGEST_STEP).all():
                return None
            value = [own + scale * rational(step) for own, step in zip(value, steps.tolist(), strict=True)]

    def bounds(self, start: int, margin: Fraction) -> tuple[Fraction, Fraction]:
        """Bounds that differ by a few times `margin` for each expected step, or 0 and 1 if doubles cannot find any."""
        entries = [(state, to, _as_float(entry)) for state, row in enumerate(self._rows) for to, entry in row.items()]
        source, target, probability = np.array(entries).reshape(-1, 3).T
        solver = rough_solver(len(self._rows), source.astype(np.int32), target.astype(np.int32), probability)
        lower = self._refined([rational(0)] * len(self._rows), rational(margin), solver)
        upper = lower and self._refined(lower, rational(-margin), solver)
        return (fraction(lower[start]), fraction(upper[start])) if lower and upper else (Fraction(0), Fraction(1))
