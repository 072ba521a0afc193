"""Exact values: elimination over the rationals, inside policy iteration where there are choices."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cache

from ..base.arrays import Floats, Ints
from ..base.direction import Direction
from ..base.numerics.rational import Rational, fraction, rational
from ..base.supervision import checkpoint
from ..models.exact_rows import ExactRows, Row, solve_rows
from ..models.system import System
from .nature.replies import ExactNature, nature_of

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

    `earned` gives the reward of a choice. With intervals, the row of a choice is nature's latest reply, at first to the
    values `guess`. An adversary replies until it is content, before the policy changes (Hoffman and Karp, 1966).
    """

    def __init__(
        self,
        system: System,
        direction: Direction,
        policy: Ints,
        earned: Callable[[int], Rational] | None = None,
        guess: Floats | None = None,
    ) -> None:
        self._first_choice, self._earned = system.graph.choice_start.data, earned
        self._rows = ExactRows(system)
        nature = nature_of(system, direction)
        self._nature, self._guess = nature and ExactNature(system, nature), guess
        self._best = direction.best
        self._policy = policy
        self._values: dict[int, Rational] = {}
        self._zero = rational(0)

    def assume(self, values: Mapping[int, float]) -> None:
        convert = cache(rational)
        self._values.update((state, convert(value)) for state, value in values.items())

    def value(self, state: int) -> Fraction:
        return fraction(self._values[state])

    def _first_rows(self, state: int) -> list[Row]:
        nature, guess = self._nature, self._guess
        if nature is None:
            return self._rows[state]
        choices = range(self._first_choice[state], self._first_choice[state + 1])
        rows = list(map(nature.central, choices))
        for position, choice in enumerate(choices if guess is not None else ()):
            assert guess is not None
            # With the same successors, it cannot close a cycle for good.
            if len(row := nature.reply(choice, guess.item)) == len(rows[position]):
                rows[position] = row
        return rows

    def _adversary_gains(self, choices: dict[int, list[Row]]) -> bool:
        if self._nature is None or self._nature.direction.best is self._best:
            return False
        has_gained = False
        for state, rows in choices.items():
            checkpoint()
            if (value := self._replied(state, self._policy[state], rows)) != self._values[state]:
                self._values[state], has_gained = value, True
        return has_gained

    def solve(self, states: list[int]) -> None:
        """No end component may lie within `states`, except for one that earns when minimising."""
        choices = {state: self._first_rows(state) for state in states}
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
            if self._adversary_gains(choices):
                continue
            improved = False
            for state, rows in choices.items():
                checkpoint()
                if (len(rows) > 1 or self._nature) and (better := self._improve(state, rows)) != self._values[state]:
                    # Later states see the improvement at once, which saves rounds.
                    self._values[state], improved = better, True

    def _reward(self, state: int, position: int) -> Rational:
        return self._earned(self._first_choice[state] + position) if self._earned else self._zero

    def _improve(self, state: int, rows: list[Row]) -> Rational:
        """Switch to a strictly better choice if there is one, and return the best value."""
        expected = [self._replied(state, position, rows) for position in range(len(rows))]
        best = self._best(value for value in expected if value is not None)
        if expected[self._policy[state]] != best:
            self._policy[state] = expected.index(best)
        return best

    def _replied(self, state: int, position: int, rows: list[Row]) -> Rational | None:
        """The value of a choice. Nature changes its row for as long as that is strictly better for it."""
        nature, values, value = self._nature, self._values, self._expected(state, position, rows[position])
        while nature and value is not None:
            own = value
            row = nature.reply(self._first_choice[state] + position, lambda to: own if to == state else values[to])  # noqa: B023
            fresh = value if row == rows[position] else self._expected(state, position, row)
            if fresh is None or nature.direction.best(value, fresh) == value:
                break
            rows[position], value = row, fresh
        return value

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
