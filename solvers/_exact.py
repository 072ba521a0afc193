"""Exact values: elimination over the rationals, inside policy iteration where there are choices."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cache

from ..base.arrays import Ints
from ..base.direction import Direction
from ..base.numerics.rational import Rational, fraction, rational
from ..base.supervision import checkpoint
from ..models.exact_rows import ExactRows, Row, solve_rows
from ..models.system import System

FRACTIONS = "fractions"
_OUTSIDE = -1


def make_proper(choices: dict[int, list[Row]], policy: Ints) -> None:
    """Change the policy where it never leaves the component. Improving it then keeps it so."""
    entering: dict[int, list[tuple[int, int]]] = {state: [] for state in (*choices, _OUTSIDE)}
    for state, rows in choices.items():
        for position, row in enumerate(rows):
            for successor, _ in row:
                entering[successor if successor in choices else _OUTSIDE].append((state, position))
    leaving, seen = [_OUTSIDE], set()
    for may_switch in (False, True):
        for reached in leaving:
            for state, position in entering[reached]:
                if state not in seen and (may_switch or position == policy[state]):
                    policy[state] = position
                    seen.add(state)
                    leaving.append(state)


class ExactSolver:
    """Solves components whose successors are known. It starts from `policy`, and leaves an optimal one there.

    `earned` gives the reward of a choice.
    """

    def __init__(
        self, system: System, direction: Direction, policy: Ints, earned: Callable[[int], Rational] | None = None
    ) -> None:
        self._first_choice, self._earned = system.graph.choice_start.data, earned
        self._rows = ExactRows(system)
        self._best = direction.best
        self._policy = policy
        self._values: dict[int, Rational] = {}
        self._zero = rational(0)

    def assume(self, values: Mapping[int, float]) -> None:
        convert = cache(rational)
        self._values.update((state, convert(value)) for state, value in values.items())

    def value(self, state: int) -> Fraction:
        return fraction(self._values[state])

    def solve(self, states: list[int]) -> None:
        """No end component may lie within `states`, except for one that earns when minimising."""
        choices = {state: self._rows[state] for state in states}
        if len(states) == 1:
            self._values[states[0]] = self._improve(states[0], choices[states[0]])
            return
        if self._earned and self._best is min:
            make_proper(choices, self._policy)
        improved = True
        while improved:
            chosen = {state: rows[self._policy[state]] for state, rows in choices.items()}
            rewards = {state: self._reward(state, self._policy[state]) for state in chosen}
            self._values.update(solve_rows(chosen, rewards, self._values))
            improved = False
            for state, rows in choices.items():
                checkpoint()
                if len(rows) > 1 and (better := self._improve(state, rows)) != self._values[state]:
                    # Later states see the improvement at once, which saves rounds.
                    self._values[state], improved = better, True

    def _reward(self, state: int, position: int) -> Rational:
        return self._earned(self._first_choice[state] + position) if self._earned else self._zero

    def _improve(self, state: int, rows: list[Row]) -> Rational:
        """Switch to a strictly better choice if there is one, and return the best value."""
        expected = [self._expected(state, position, row) for position, row in enumerate(rows)]
        best = self._best(value for value in expected if value is not None)
        if expected[self._policy[state]] != best:
            self._policy[state] = expected.index(best)
        return best

    def _expected(self, state: int, position: int, row: Row) -> Rational | None:
        """None for a choice that stays for ever."""
        total, staying = self._reward(state, position), self._zero
        for successor, probability in row:
            if successor == state:
                staying += probability
            else:
                total += probability * self._values[successor]
        if not staying:
            return total
        return None if staying == 1 else total / (1 - staying)
