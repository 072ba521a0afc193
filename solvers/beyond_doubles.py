"""The last resorts for a component that doubles cannot resolve: ball arithmetic, and then fractions.

In balls, a policy's value is the solution of a linear system, which gives the inner bound. For the outer bound, policy
iteration runs on rows that are inflated a little, or deflated for a minimum. It ends with a vector that no true row
beats.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import partial

import numpy as np

from ..base.arrays import Floats, Ints, floats, spans
from ..base.direction import Direction
from ..base.linear.in_balls import solve_in_balls
from ..base.numerics.balls import Ball, ball, enclose_balls, is_accurate, with_enough_bits
from ..base.numerics.rational import Rational, rational
from ..base.numerics.rounding import Bounds, enclose
from ..base.supervision import checkpoint
from ..models.exact_rows import ExactRows, Row
from ..models.restriction import transitions_of
from ..models.system import System
from ._exact import FRACTIONS, ExactSolver, make_proper
from .choice_rewards import RoundedRewards
from .equations import INFINITY, UPPER, Equations, outer_side

# Bounds the members of a component from the bounds of its successors, to a tolerance, and names its method. It starts
# from the policy in the equations, and leaves an optimal one there. None if it gives up.
LastResort = Callable[[System, Equations, Ints, float], tuple[str, Bounds] | None]

BALLS = "ball arithmetic"
# The columns that hold the lower and the upper bound of what a row gains.
_SIDES = [-1, -2]
# The relative radius of a usable ball, which is less than that of a double.
_TOLERANCE = 2.0**-60
# A sweep costs far less than an evaluation, and carries each improvement on to the next states.
_SWEEPS = 12


def _split(row: Row, inside: Mapping[int, object], gain: list[Ball], value: Floats) -> dict[int, Ball]:
    """The row within the component, with what it gains outside added to `gain` in the columns `_SIDES`."""
    entries = dict(zip(_SIDES, gain, strict=True))
    for successor, probability in row:
        if successor in inside:
            entries[successor] = entries.get(successor, 0) + probability
        else:
            for side, column in enumerate(_SIDES):
                entries[column] += probability * float(value[2 * successor + side])
    return entries


def _applied(row: dict[int, Ball], value: dict[int, Ball]) -> Ball:
    return sum(entry * value[column] for column, entry in row.items())


def _bounds(lower: Iterable[Ball], upper: Iterable[Ball]) -> Bounds | None:
    lower, upper = list(lower), list(upper)
    return enclose_balls(lower, upper) if all(is_accurate(value, _TOLERANCE) for value in lower + upper) else None


class _PolicyIteration:
    def __init__(self, system: System, equations: Equations, states: list[int], bits: int) -> None:
        self._policy, self._sign, self._outer = equations.policy, int(equations.sign), outer_side(equations.sign)
        self._slack = 1 + self._sign * ball(2.0) ** -(bits // 2)
        exact_rows, rewards = ExactRows(system, ball), equations.rewards
        choices = {state: exact_rows[state] for state in states}
        if rewards.are_present and self._sign < 0:
            make_proper(choices, self._policy)
        self._choices: dict[int, list[dict[int, Ball]]] = {state: [] for state in states}
        for state, rows in choices.items():
            checkpoint()
            for choice, row in zip(system.graph.choices(state), rows, strict=True):
                entry = 2 * rewards.position[choice] if rewards.are_present else 0
                paid = rewards.amount[entry : entry + 2].tolist() if entry else [0.0, 0.0]
                self._choices[state].append(_split(row, choices, list(map(ball, paid)), equations.value))

    def _evaluate(self, factor: Ball) -> list[dict[int, Ball]]:
        chosen = {state: rows[self._policy[state]] for state, rows in self._choices.items()}
        scaled = {state: {column: factor * entry for column, entry in row.items()} for state, row in chosen.items()}
        return solve_in_balls(scaled, _SIDES)

    def _improve(self, value: dict[int, Ball], states: Iterable[int]) -> bool:
        """Move each state that a choice may beat to its best choice, and return whether there was any."""
        is_beaten, best_of = False, max if self._sign > 0 else min
        for state in states:
            checkpoint()
            worth = [_applied(row, value) for row in self._choices[state]]
            if not all(each <= value[state] if self._sign > 0 else each >= value[state] for each in worth):
                middles = [each.mid() for each in worth]
                self._policy[state] = best = best_of(range(len(worth)), key=middles.__getitem__)
                value[state], is_beaten = (self._slack * worth[best]).mid(), True
        return is_beaten

    def _outer_bound(self) -> dict[int, Ball] | None:
        states = list(self._choices)
        # Only rounding errors can make the policy go round in circles.
        for _ in range(len(states) + 100):
            found = self._evaluate(self._slack)[self._outer]
            if not all(is_accurate(value, _TOLERANCE) for value in found.values()):
                return None
            value = {state: found[state].mid() for state in states}
            value |= {column: ball(float(side == self._outer)) for side, column in enumerate(_SIDES)}
            before = self._policy[states]
            if not self._improve(value, states):
                return value
            if np.array_equal(before, self._policy[states]):
                # The policy's own rows beat its value, so that is too coarse.
                return None
            for _ in range(_SWEEPS):
                states.reverse()
                before = self._policy[states]
                if not self._improve(value, states) or np.array_equal(before, self._policy[states]):
                    break
        return None

    def bounds(self, tolerance: float) -> Bounds | None:
        has_choices = any(len(rows) > 1 for rows in self._choices.values())
        outer = self._outer_bound() if has_choices else {}
        if outer is None:
            return None
        sides = self._evaluate(ball(1.0))
        if has_choices:
            own = sides[self._outer]
            if not all(abs(outer[state] - own[state]) <= tolerance * own[state] for state in own):
                return None
            sides[self._outer] = outer
        return _bounds(*([side[state] for state in self._choices] for side in sides))


def _exits(system: System, members: Ints) -> Ints:
    graph = system.graph
    transitions, _ = transitions_of(graph, spans(graph.choice_start[members], graph.choice_start[members + 1]))
    return np.setdiff1d(graph.target[transitions], members)


def in_balls(system: System, equations: Equations, members: Ints, tolerance: float) -> tuple[str, Bounds] | None:
    if system.has_intervals:
        return None
    if np.isinf(equations.value[UPPER::2][_exits(system, members)]).any():
        # An upper bound has overflowed, and no number of bits mends that.
        return None
    found = with_enough_bits(lambda bits: _PolicyIteration(system, equations, members.tolist(), bits).bounds(tolerance))
    return found and (BALLS, found)


def _paid(rewards: RoundedRewards, side: int, choice: int) -> Rational:
    return rational(float(rewards.amount[2 * rewards.position[choice] + side]))


def in_fractions(system: System, equations: Equations, members: Ints, tolerance: float) -> tuple[str, Bounds]:
    """Solves the component twice: with its successors at their lower bounds, and at their upper ones."""
    states, exits, outer = members.tolist(), _exits(system, members), outer_side(equations.sign)
    found = Bounds(floats(len(states)), floats(len(states), INFINITY))
    # The side whose policy counts goes last.
    for side in (outer, 1 - outer):
        known = equations.value[side::2][exits]
        if np.isfinite(known).all():
            earned = partial(_paid, equations.rewards, side) if equations.rewards.are_present else None
            direction, guess = Direction.of_sign(equations.sign), equations.value[side::2]
            solver = ExactSolver(system, direction, equations.policy, earned, guess)
            solver.assume(dict(zip(exits.tolist(), known.tolist(), strict=True)))
            solver.solve(states)
            found[side][:] = enclose(map(solver.value, states))[side]
    return FRACTIONS, found


LAST_RESORTS: tuple[LastResort, ...] = (in_balls, in_fractions)
