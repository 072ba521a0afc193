"""Probabilities and rewards until a goal, where nature can cut transitions.

The graph decides what it can, and what is left goes to the usual solvers. They need only that nature cannot keep a
path among the undecided states for free. If both sides help, such end components are replaced by jumps. If they are
opposed, the helper's strategy is improved until it is optimal, and fixing either side leaves a problem of one player.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Ints, Mask, indices, ints, offsets, owners
from ...base.direction import Direction
from ...base.graphs.graph import Graph, sources
from ...base.numerics.rounding import Bounds
from ...models.intervals.resolution import resolved
from ...models.intervals.rows import can_cut, with_transitions
from ...models.intervals.table import with_nature
from ...models.restriction import transitions_of, with_choices, with_usable
from ...models.system import CERTAIN, System
from ..choice_rewards import ChoiceRewards
from ..rewards.expected import ExpectedReward
from ..solution import Accuracy, Values
from ..unbounded import Reachability
from ._improvement import Strategies
from .regions import Helpers, end_components, regions
from .replies import comparable, nature_of, order_by

# The strategies must be told apart more finely than their values are wanted.
_FINER = 64


def _with_jumps(system: System, replaced: Mask) -> tuple[System, Ints, Ints]:
    """Each transition of the `replaced` choices becomes a certain choice of its own.

    Also, for each choice, its original and the first of its transitions.
    """
    states, choice_start, start, target = system.graph
    row = owners(start)
    is_first = replaced[row]
    is_first[start[:-1]] = True
    first = indices(is_first)
    graph = Graph(states, offsets(is_first)[start[choice_start]], np.append(first, start[-1:]), target)
    return (
        System(graph, np.where(replaced[row], np.int32(CERTAIN), system.weight), system.probabilities),
        row[first],
        first,
    )


class Cutting:
    """`direction` is the scheduler's for the values, which `to_reach` is for whoever helps."""

    # Set by a subclass: the states whose values the graph leaves open, and by state what both sides do elsewhere.
    _open: Mask
    _chosen: Ints
    _standing: Ints
    _rewards: ChoiceRewards | None = None

    def __init__(self, system: System, direction: Direction, to_reach: Direction) -> None:
        self.system, self.direction = system, direction
        self._helpers = Helpers(direction is to_reach, nature_of(system, direction) is to_reach)
        self._states = np.arange(system.graph.num_states, dtype=np.int32)

    def _usual(self, system: System, origin: Ints) -> Reachability | ExpectedReward:
        """For a system with the same states, whose graph hides nothing. `origin` is by choice."""
        raise NotImplementedError

    def _same(self, system: System, origin: Ints, direction: Direction) -> Cutting | Reachability | ExpectedReward:
        """The same question, for any such system."""
        raise NotImplementedError

    def _trimmed(self) -> tuple[System, Ints]:
        """The system without what the graph has ruled out, and the original of each choice."""
        return self.system, np.arange(self.system.graph.num_choices, dtype=np.int32)

    @cached_property
    def _alone(self) -> tuple[Reachability | ExpectedReward, Ints, Ints, Ints]:
        """If the sides agree: the solver, the original of each choice, where it jumps or -1, and the components."""
        system, origin = self._trimmed()
        if not self._helpers.nature:
            return self._usual(system, origin), origin, ints(len(origin), -1), self._states
        usable = system.graph.per_choice(self._open)
        staying, component = end_components(
            system, usable & (self._rewards.position[origin] == 0) if self._rewards else usable
        )
        system, choice, first = _with_jumps(system, staying)
        jump = np.where(staying[choice], system.graph.target[first], np.int32(-1))
        return self._usual(system, origin[choice]), origin[choice], jump, component

    @cached_property
    def _game(self) -> Strategies | None:
        if self._helpers.scheduler == self._helpers.nature:
            return None
        order = self._decided_order(self._standing[self.system.graph.target])
        return Strategies(
            self.system, self.direction, self._helpers, self._open, self._rewards, self._chosen.copy(), order
        )

    def _decided_order(self, standing: NDArray[Any]) -> Ints:
        return order_by(self.system, Direction.MAX if self._helpers.nature else Direction.MIN, standing)

    def _under(self, game: Strategies, *, fixes_scheduler: bool) -> Cutting | Reachability | ExpectedReward:
        if fixes_scheduler:
            chain = with_choices(self.system, game.chosen, None, lambda target, _: target)
            return self._same(with_nature(chain, is_adversarial=False), game.chosen, self.direction.opposite)
        choices = np.arange(self.system.graph.num_choices, dtype=np.int32)
        return self._same(resolved(self.system, game.order)[0], choices, self.direction)

    def _solved(self, accuracy: Accuracy) -> Bounds:
        if not (game := self._game):
            return self._alone[0].bounds(self._states, accuracy)
        finer, helps = accuracy._replace(tolerance=accuracy.tolerance / _FINER), bool(self._helpers.scheduler)
        while game.improve(own := self._under(game, fixes_scheduler=helps).bounds(self._states, finer)):
            pass
        other = self._under(game, fixes_scheduler=not helps).bounds(self._states, finer)
        inner, outer = (own, other) if helps else (other, own)
        return Bounds(inner.lower, outer.upper) if self.direction is Direction.MAX else Bounds(outer.lower, inner.upper)

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        lower, upper = self._solved(accuracy)
        return Bounds(lower[states], upper[states])

    def exact(self, states: Ints) -> Sequence[Any]:
        if not (game := self._game):
            values = self._alone[0].exact(self._states)
        else:
            self._solved(Accuracy(1e-6, 1e-100))
            helps = bool(self._helpers.scheduler)
            while game.improve_exactly(values := self._under(game, fixes_scheduler=helps).exact(self._states)):
                pass
        return [values[state] for state in states.tolist()]

    def strategy(self) -> Ints:
        """A choice for each state that achieves what `bounds` or `exact` last returned."""
        if self._game:
            return self._game.chosen
        solver, origin, _, _ = self._alone
        return np.where(self._open, origin[solver.strategy()], self._chosen)

    def best_order(self, precision: float | None) -> Ints:
        values = _by_state(self, self.system, self.direction, precision)
        if self._game:
            return self._game.order
        graph, (solver, origin, jump, component) = self.system.graph, self._alone
        source, taken = sources(graph), solver.strategy()
        order = order_by(self.system, self.direction, comparable(values)[graph.target])
        order = np.where(self._open[source], order, self._decided_order(self._standing[graph.target]))
        # For a jump, nature gives that successor what it can, and the rest to the end component.
        jumps = transitions_of(graph, origin[taken[jump[taken] >= 0]])[0]
        liking = 2 * (graph.target == jump[taken][source]) + (component[graph.target] == component[source])
        order[jumps] = order_by(self.system, Direction.MAX, liking)[jumps]
        return order


class _CuttingReachability(Cutting):
    def __init__(self, system: System, goal: Mask, allowed: Mask, direction: Direction, complement: bool) -> None:
        super().__init__(system, direction.opposite_if(complement), Direction.MAX.opposite_if(complement))
        self._complement, self._goal, self._allowed = complement, goal, allowed
        found = regions(system, goal, system.graph.per_choice(allowed & ~goal), self._helpers)
        self._possible, self._sure, _, self._chosen, self._standing = found
        self._open = found.possible & ~found.sure

    def _usual(self, system: System, origin: Ints) -> Reachability:
        direction = self.direction.opposite_if(self._complement)
        return Reachability(
            system, self._sure, self._possible, direction=direction, complement=self._complement, is_analysed=True
        )

    def _same(self, system: System, origin: Ints, direction: Direction) -> Cutting | Reachability:
        direction = direction.opposite_if(self._complement)
        return reachability(system, self._sure, self._possible, direction=direction, complement=self._complement)

    def extremes(self, states: Ints) -> tuple[Mask, Mask]:
        never, sure = ~self._possible[states], self._sure[states]
        return (sure, never) if self._complement else (never, sure)


class _CuttingReward(Cutting):
    _rewards: ChoiceRewards

    def __init__(self, system: System, rewards: ChoiceRewards, goal: Mask, direction: Direction) -> None:
        super().__init__(system, direction, Direction.MIN)
        graph, earns, helpers, self._rewards = system.graph, rewards.position > 0, self._helpers, rewards
        usable = graph.per_choice(~goal)
        finite = self._finite = regions(system, goal, usable, helpers)
        free = regions(
            system, goal, usable & ~(earns if helpers.scheduler else graph.per_choice(graph.any_choice(earns))), helpers
        )
        self._zero, self._open = free.sure, finite.sure & ~free.sure
        self._chosen = np.where(free.sure, free.chosen, finite.chosen)
        self._standing = np.where(free.sure, free.standing + graph.num_states, finite.standing)

    def _trimmed(self) -> tuple[System, Ints]:
        graph, finite = self.system.graph, self._finite
        kept = finite.sure[graph.target] | ~finite.safe[owners(graph.transition_start)]
        return with_usable(with_transitions(self.system, kept), finite.safe)

    def _usual(self, system: System, origin: Ints) -> ExpectedReward:
        return ExpectedReward(
            system, self._rewards.select(origin), self._zero, direction=self.direction, is_analysed=True
        )

    def _same(self, system: System, origin: Ints, direction: Direction) -> Cutting | ExpectedReward:
        return expected_reward(system, self._rewards.select(origin), self._zero, direction=direction)

    def is_zero(self, states: Ints) -> Mask:
        return self._zero[states]

    def is_infinite(self, states: Ints) -> Mask:
        return ~self._finite.sure[states]


AnyReachability = Reachability | _CuttingReachability
AnyReward = ExpectedReward | _CuttingReward


def reachability(
    system: System, goal: Mask, allowed: Mask, *, direction: Direction, complement: bool = False
) -> AnyReachability:
    """As `Reachability`, for any system."""
    if can_cut(system):
        return _CuttingReachability(system, goal, allowed, direction, complement)
    return Reachability(system, goal, allowed, direction=direction, complement=complement, is_analysed=True)


def expected_reward(system: System, rewards: ChoiceRewards, goal: Mask | None, *, direction: Direction) -> AnyReward:
    """As `ExpectedReward`, for any system if there is a goal."""
    if goal is not None and can_cut(system):
        return _CuttingReward(system, rewards, goal, direction)
    return ExpectedReward(system, rewards, goal, direction=direction)


def _by_state(solution: Values, system: System, direction: Direction, precision: float | None) -> NDArray[Any]:
    states = np.arange(system.graph.num_states, dtype=np.int32)
    if precision is None:
        return np.array(solution.exact(states), object)
    # Values that are too good could tempt a nature that helps to stay.
    return solution.bounds(states, Accuracy(precision, 1e-270))[nature_of(system, direction) is Direction.MIN]


def best_order(solution: Values, system: System, direction: Direction, precision: float | None) -> Ints:
    """Nature's strategy for a solution that needs no memory: about optimal, or with no precision exactly.

    It is the reply to the values of the states, unless the solution has a method of this name that knows better.
    """
    if own := getattr(solution, "best_order", None):
        return cast(Ints, own(precision))
    nature, values = nature_of(system, direction), _by_state(solution, system, direction, precision)
    assert nature
    return order_by(system, nature, comparable(values)[system.graph.target])
