"""The optimal expected sum of rewards of both signs, until a goal or in total.

The end components show where the sum is infinite, and where it is not defined. Elsewhere a chain subtracts two sums,
and an MDP takes a potential.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ....base.arrays import Floats, Ints, Mask, floats, indices, ints, mask, mask_of
from ....base.direction import Direction
from ....base.errors import InputError
from ....base.graphs.graph import Graph, can_reach, choices_within, predecessors, reachable
from ....base.graphs.mecs import MECs, find_mecs
from ....base.numerics.rounding import Bounds
from ....models.data import Numbers
from ....models.restriction import with_jumps, with_state, with_usable
from ....models.system import System
from ...choice_rewards import ChoiceRewards, SignedRewards
from ...quotient import take_any
from ...solution import Accuracy, Values
from ..expected import ExpectedReward
from ._drifts import drifts_in
from ._potentials import shaped
from .differences import Difference, Negated
from .undefined import Undefined, Wording


def _reaching(graph: Graph, goal: Mask, usable: Mask, via: Ints | None = None) -> Mask:
    return can_reach(predecessors(graph, usable), goal, usable, via) if goal.any() else goal


class _Sum:
    _finite: Values
    _infinity: Floats  # By state: the value if it is infinite, and else 0.
    _undefined: Undefined | None = None
    _solved = ints(0)  # The states with finite values that were last asked for.

    def _finite_among(self, states: Ints) -> Mask:
        if self._undefined:
            self._undefined.refuse(states)
        is_finite = np.asarray(self._infinity[states] == 0)
        self._solved = states[is_finite]
        return is_finite

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        lower, upper = self._infinity[states], self._infinity[states]
        if (is_finite := self._finite_among(states)).any():
            lower[is_finite], upper[is_finite] = self._finite.bounds(states[is_finite], accuracy)
        return Bounds(lower, upper)

    def exact(self, states: Ints) -> Sequence[Fraction | float]:
        is_finite = self._finite_among(states)
        values = iter(self._finite.exact(states[is_finite]) if is_finite.any() else ())
        return [infinity if math.isinf(infinity) else next(values) for infinity in self._infinity[states].tolist()]


class ChainSum(_Sum):
    """On a system in which nobody has a choice."""

    def __init__(self, system: System, rewards: SignedRewards, goal: Mask | None, wording: Wording) -> None:
        assert rewards.losses
        graph = self._graph = system.graph
        plus, minus = (ExpectedReward(system, part, goal, direction=Direction.MAX) for part in rewards[:2] if part)
        self._finite = Difference(plus, minus, graph.num_transitions * rewards.has_both_signs)
        self._infinity = floats(graph.num_states)
        if goal is not None:
            return
        found, everything = find_mecs(graph), mask(graph.num_choices, True)
        falling, swinging, _, _ = drifts_in(system, rewards, found)
        growing = found.choices & ~(falling | swinging)
        up = _reaching(graph, growing & (rewards.gains.position > 0), everything)
        down = _reaching(graph, falling, everything)
        self._infinity[up], self._infinity[down] = np.inf, -np.inf
        undefined = (up & down) | _reaching(graph, swinging, everything)
        self._undefined = Undefined(undefined, system, rewards, everything, wording, swinging, growing, falling)

    def strategy(self) -> Ints:
        return self._graph.choice_start[:-1]


class _LeastCost:
    """The least cost of reaching the goal by `usable` choices. A state without such a choice counts as the goal.

    `found` has their maximal end components, in which no cost is negative under `potential`.
    """

    def __init__(self, system: System, costs: SignedRewards, usable: Mask, found: MECs, potential: Floats) -> None:
        inner, self._origin = with_usable(system, usable)
        graph, is_kept = inner.graph, usable[self._origin]
        own, done = costs.select(np.where(is_kept, self._origin, np.int32(-1))), ~graph.any_choice(is_kept)
        self._inner, self._is_open = inner, ~done
        self.values: Values
        if not own.losses:
            self.values = self._solver = ExpectedReward(inner, own.gains, done, direction=Direction.MIN)
        elif not own.has_both_signs:
            self._solver = ExpectedReward(inner, own.losses, None, direction=Direction.MAX)
            self.values = Negated(self._solver)
            # Where nothing is left to earn, a total does not care for the goal.
            self._is_open = ~self._solver.is_zero(np.arange(graph.num_states, dtype=np.int32))
        else:
            found = MECs(found.number, found.of_state, found.choices[self._origin] & is_kept)
            new_costs, heights = shaped(inner, own, found, np.where(done, 0.0, potential))
            self._solver = ExpectedReward(inner, new_costs, done, direction=Direction.MIN)
            self.values = Difference(self._solver, heights, graph.num_transitions)

    def improved(self, chosen: Ints, solved: Ints, idle: Mask | None = None) -> Ints:
        """`chosen` reaches the goal. It stays where the `solved` states do not lead, since the solver's may not.

        A path may also take the `idle` choices, which form end components that cost nothing.
        """
        best = self._solver.strategy()
        taken = mask_of(best, len(self._origin))
        graph = with_usable(self._inner, taken if idle is None else taken | idle[self._origin])[0].graph
        is_known = reachable(graph, mask_of(solved, len(best)), self._is_open) & self._is_open
        return np.where(is_known, self._origin[best], chosen)


def _arriving(system: System, goal: Mask, direction: Direction) -> tuple[Mask, Ints, Mask]:
    """The states whose sum is infinite since they miss the goal, a strategy, and the choices that do not miss it.

    The strategy misses the goal from those states, and reaches it from the others.
    """
    graph = system.graph
    nothing = ChoiceRewards.of(Numbers(ints(graph.num_choices), [Fraction(0)]))
    solution = ExpectedReward(system, nothing, goal, direction=direction)
    misses = solution.is_infinite(np.arange(graph.num_states, dtype=np.int32))
    return misses, solution.strategy(), choices_within(graph, ~misses) & graph.per_choice(~goal)


class SumUntil(_Sum):
    """On an MDP. It minimises *costs*, which are the rewards, or for a maximum their negations.

    The strategy must achieve the values of `starts`.
    """

    def __init__(
        self, system: System, rewards: SignedRewards, goal: Mask, direction: Direction, starts: Ints, wording: Wording
    ) -> None:
        graph, costs = system.graph, rewards if direction is Direction.MIN else rewards.negated()
        misses, self._chosen, usable = _arriving(system, goal, direction)
        # For a maximum there is no end component, since a scheduler could miss the goal in it.
        found = find_mecs(graph, usable & (direction is Direction.MIN))
        drifts = drifts_in(system, costs, found)
        unbounded = _reaching(graph, drifts.falling, usable)
        undefined = _reaching(graph, drifts.swinging, usable) & ~unbounded
        swinging, none = drifts.choices(drifts.swinging, len(usable)), mask(len(usable))
        self._undefined = Undefined(undefined, system, rewards, usable, wording, swinging, none, none)
        self._infinity = np.where(misses, np.inf, np.where(unbounded, -np.inf, 0.0))
        self._is_achieved, self._place = not unbounded[starts].any(), wording.place

        is_open = ~(unbounded | undefined)
        self._least = _LeastCost(system, costs, usable & graph.per_choice(is_open), found, drifts.potential)
        self._finite = self._least.values if direction is Direction.MIN else Negated(self._least.values)

    def strategy(self) -> Ints:
        """A choice for each state that achieves what `bounds` or `exact` last returned."""
        if not self._is_achieved:
            raise InputError(
                "no finite scheduler achieves the value -inf: each further round of a cycle lowers the sum, but the "
                "path must reach the goal in the end",
                self._place,
            )
        return self._least.improved(self._chosen, self._solved)


class Total(_Sum):
    """On an MDP, with costs as in `SumUntil`.

    The goal is a new state. A path may *stop* there in place of staying where the sum is constant or falls.
    """

    def __init__(self, system: System, rewards: SignedRewards, direction: Direction, wording: Wording) -> None:
        assert rewards.losses
        graph, costs = system.graph, rewards if direction is Direction.MIN else rewards.negated()
        sink, found, everything = graph.num_states, find_mecs(graph), mask(graph.num_choices, True)
        drifts = drifts_in(system, costs, found)
        self._idle = find_mecs(graph, found.choices & (rewards.gains.position == 0) & (rewards.losses.position == 0))
        self._staying = graph.choice_start[:-1].copy()
        stops = indices(take_any(graph, self._idle.choices, self._staying) | drifts.falling)
        larger, self._origin = with_jumps(with_state(system, ints(1, sink), [Fraction(1)]), stops, sink)
        self._origin[-1] = -1
        misses, self._chosen, usable = _arriving(larger, mask_of([sink], sink + 1), Direction.MIN)

        self._steering = drifts.chosen.copy()
        self._unbounded = _reaching(graph, drifts.falling, usable[self._origin >= 0], self._steering)
        undefined = _reaching(graph, drifts.falling | drifts.swinging, everything) & ~self._unbounded
        swinging, falling = (drifts.choices(states, len(everything)) for states in (drifts.swinging, drifts.falling))
        growing = found.choices & graph.per_choice(misses[:-1])
        ways = (growing, falling) if direction is Direction.MIN else (falling, growing)
        self._undefined = Undefined(undefined, system, rewards, everything, wording, swinging, *ways)
        self._infinity = np.where(self._unbounded, -np.inf, np.where(misses[:-1], np.inf, 0.0)) * -direction.sign + 0.0

        usable &= larger.graph.per_choice(np.append(~(self._unbounded | undefined), False))
        inside = np.append(found.choices, False)[self._origin]
        found = MECs(found.number, np.append(found.of_state, np.int32(-1)), inside)
        self._least = _LeastCost(larger, costs.select(self._origin), usable, found, np.append(drifts.potential, 0.0))
        self._finite = self._least.values if direction is Direction.MIN else Negated(self._least.values)

    def strategy(self) -> Ints:
        """A choice for each state that achieves what `bounds` or `exact` last returned."""
        idle = self._idle
        is_idle = np.append(idle.choices, False)[self._origin]
        chosen = self._origin[self._least.improved(self._chosen, self._solved, is_idle)[:-1]]
        stays = mask_of(idle.of_state[chosen < 0], idle.number + 1)[idle.of_state] & (idle.of_state >= 0)
        return np.where(self._unbounded, self._steering, np.where(stays, self._staying, chosen))
