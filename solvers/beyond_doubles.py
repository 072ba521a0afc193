"""The last resorts for a component that doubles cannot resolve: ball arithmetic, and then fractions.

In balls, a policy's value is the solution of a linear system, which gives the inner bound. For the outer bound, policy
iteration runs on rows that are inflated a little, or deflated for a minimum. It ends with a vector that no true row
beats. A nature that helps is part of the policy. Against an adversary, each bound is found with the other side fixed.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, floats, spans
from ..base.direction import Direction
from ..base.linear.in_balls import solve_in_balls
from ..base.numerics.balls import Ball, ball, enclose_balls, is_accurate, with_enough_bits
from ..base.numerics.rational import Rational, fraction, rational
from ..base.numerics.rounding import Bounds, enclose
from ..base.supervision import checkpoint
from ..models.exact_rows import ExactRows, Row
from ..models.restriction import transitions_of
from ..models.system import System
from ._exact import FRACTIONS, ExactSolver, make_proper
from .choice_rewards import RoundedRewards, entry_of
from .equations import INFINITY, UPPER, Equations, outer_side
from .nature.replies import ExactNature, nature_of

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


class _Movers(NamedTuple):
    """Who may change a strategy, and the side towards which the values are to move."""

    side: int
    policy: bool
    nature: bool


class _PolicyIteration:
    def __init__(self, system: System, equations: Equations, states: list[int], bits: int) -> None:
        self._equations, self._policy, self._outer = equations, equations.policy, outer_side(equations.sign)
        self._states, self._margin = states, ball(2.0) ** -(bits // 2)
        direction = Direction.of_sign(equations.sign)
        nature = nature_of(system, direction)
        self._nature, self._is_game = nature and ExactNature(system, nature), nature is direction.opposite
        exact_rows, central = ExactRows(system, ball), self._nature and self._nature.central
        self._rows = {s: list(map(central, system.graph.choices(s))) if central else exact_rows[s] for s in states}
        if equations.rewards.are_present and direction is Direction.MIN:
            make_proper(self._rows, self._policy)
        self._choices = {state: [self._entries(state, at) for at in range(len(self._rows[state]))] for state in states}
        self._switches = 0

    def _entries(self, state: int, position: int) -> dict[int, Ball]:
        checkpoint()
        (graph, _, _, rewards, *_), row = self._equations, self._rows[state][position]
        entry = 2 * entry_of(rewards, graph.choice_start[state] + position)
        paid = rewards.amount[entry : entry + 2].tolist() if entry else [0.0, 0.0]
        row = [(successor, ball(fraction(share))) for successor, share in row] if self._nature else row
        return _split(row, self._rows, list(map(ball, paid)), self._equations.value)

    def _evaluate(self, factor: Ball) -> list[dict[int, Ball]]:
        chosen = {state: rows[self._policy[state]] for state, rows in self._choices.items()}
        scaled = {state: {column: factor * entry for column, entry in row.items()} for state, row in chosen.items()}
        return solve_in_balls(scaled, _SIDES)

    def _slack(self, side: int) -> Ball:
        return 1 + self._margin if side == UPPER else 1 - self._margin

    def _reply(self, value: dict[int, Ball], side: int, state: int, position: int) -> None:
        assert self._nature
        known = self._equations.value[side::2]
        choice = self._equations.graph.choice_start[state] + position
        row = self._nature.reply(choice, lambda to: value[to] if to in self._rows else ball(float(known[to])))
        if sorted(row) != sorted(self._rows[state][position]):
            self._rows[state][position], self._switches = row, self._switches + int(position == self._policy[state])
            self._choices[state][position] = self._entries(state, position)

    def _improve(self, value: dict[int, Ball], states: Iterable[int], movers: _Movers, side: int) -> bool:
        """Move each state that a choice may beat to its best choice, and return whether there was any.

        The values are for the bound on this `side`.
        """
        is_beaten, best_of = False, max if movers.side == UPPER else min
        for state in states:
            checkpoint()
            positions = range(len(self._rows[state])) if movers.policy else [int(self._policy[state])]
            for position in positions if movers.nature else ():
                self._reply(value, side, state, position)
            worth = {position: _applied(self._choices[state][position], value) for position in positions}
            if not all(each <= value[state] if best_of is max else each >= value[state] for each in worth.values()):
                best = best_of(worth, key=lambda position: worth[position].mid())
                own = worth[int(self._policy[state])]
                # Tied choices differ by the noise of the values, which is far below the slack.
                if abs(worth[best] - own).mid() > (own * self._margin / 1024).mid():
                    self._policy[state], self._switches = best, self._switches + 1
                value[state], is_beaten = (self._slack(side) * worth[best]).mid(), True
        return is_beaten

    def _bound(self, movers: _Movers) -> dict[int, Ball] | None:
        """One that the movers cannot beat."""
        states, side = list(self._states), movers.side
        # Only rounding errors can make the policy go round in circles.
        for _ in range(len(states) + 100):
            found = self._evaluate(self._slack(side))[side]
            if not all(is_accurate(value, _TOLERANCE) for value in found.values()):
                return None
            value = {state: found[state].mid() for state in states}
            value |= {column: ball(float(each == side)) for each, column in enumerate(_SIDES)}
            before = self._switches
            if not self._improve(value, states, movers, side):
                return value
            if before == self._switches:
                # The policy's own rows beat its value, so that is too coarse.
                return None
            for _ in range(_SWEEPS):
                states.reverse()
                before = self._switches
                if not self._improve(value, states, movers, side) or before == self._switches:
                    break
        return None

    def _against_adversary(self) -> dict[int, Ball] | None:
        """The inner bound. The policy changes only after nature's best answer to it."""
        for _ in range(len(self._states) + 100):
            inner, before = self._bound(_Movers(1 - self._outer, False, True)), self._policy[self._states]
            if inner is None:
                return None
            self._improve(dict(inner), self._states, _Movers(self._outer, True, True), 1 - self._outer)
            if np.array_equal(before, self._policy[self._states]):
                return inner
        return None

    def bounds(self, tolerance: float) -> Bounds | None:
        outer, has_say = self._outer, self._nature or any(len(rows) > 1 for rows in self._rows.values())
        inner = self._against_adversary() if self._is_game else {}
        policy = self._policy[self._states]
        found = self._bound(_Movers(outer, True, bool(self._nature) and not self._is_game)) if has_say else {}
        if inner is None or found is None:
            return None
        sides = self._evaluate(ball(1.0))
        for side, bound in ((outer, found), (1 - outer, inner)):
            own = sides[side]
            if bound and not all(abs(bound[state] - own[state]) <= tolerance * own[state] for state in own):
                return None
            sides[side] = bound or own
        if self._is_game:
            self._policy[self._states] = policy
        return _bounds(*([side[state] for state in self._states] for side in sides))


def _exits(system: System, members: Ints) -> Ints:
    graph = system.graph
    transitions, _ = transitions_of(graph, spans(graph.choice_start[members], graph.choice_start[members + 1]))
    return np.setdiff1d(graph.target[transitions], members)


def in_balls(system: System, equations: Equations, members: Ints, tolerance: float) -> tuple[str, Bounds] | None:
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
