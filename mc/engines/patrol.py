"""What a strategy does in an accepting end component: it goes to each required set in turn, by the quickest way.

A *leg* is the way to one set, and a *lap* has a leg for each. The mode is the number of the leg.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import permutations
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints, Mask, floats, indices, ints, mask, mask_of, offsets
from ...base.direction import Direction
from ...base.graphs.sccs import find_sccs, is_bottom
from ...models.data import Numbers
from ...models.intervals.resolution import centred
from ...models.restriction import restricted, transitions_of, with_choices, with_state
from ...models.system import System
from ...products.accepting import AcceptingRegion
from ...products.data import ProductData
from ...products.strategies.strategy import Move
from ...solvers.choice_rewards import ChoiceRewards
from ...solvers.planning.quickest import hasten, within_doubles
from ...solvers.portfolio import NoMethodLeft
from ...solvers.solution import Accuracy

# For more sets, each leg just goes to the nearest of those that are left.
_ORDERS_TRIED = 8
_RATE = Accuracy(0.1, 0.0)


class Laps(NamedTuple):
    """For the `states` of a region, a choice on each leg. Without a required set there is one leg, which never ends."""

    states: Ints
    order: tuple[int, ...]
    legs: list[Ints]
    # If given, the choices for most of the time. A lap then starts with the probability `rarely` at each step.
    cruise: Ints | None = None
    rarely: Fraction = Fraction(0)


def _leg(inner: System, marked: Mask) -> tuple[Ints, Floats]:
    """By state, the choice on the quickest way to a marked transition, and the expected steps."""
    size = inner.graph.num_states
    ending = inner.graph._replace(target=np.where(marked, np.int32(size), inner.graph.target))
    system = with_state(System(ending, inner.weight, inner.probabilities), ints(1, size), [Fraction(1)])
    chosen = system.graph.choice_start[:-1].copy()
    steps = hasten(system, mask(system.graph.num_choices, True), mask_of([size], size + 1), chosen)
    return chosen[:size], steps[:size]


def _shortest_round(distance: Floats) -> list[int]:
    rest = range(1, len(distance))
    if len(distance) <= _ORDERS_TRIED:
        rounds = np.array([(0, *others) for others in permutations(rest)])
        return list(rounds[distance[rounds, np.roll(rounds, -1, axis=1)].sum(axis=1).argmin()].tolist())
    order = [0]
    for _ in rest:
        order.append(min((each for each in rest if each not in order), key=distance[order[-1]].__getitem__))
    return order


def _most_laps(inner: System, marks: Sequence[Mask]) -> list[Ints]:
    """The legs with the most laps per step in the long run, which may lie far from the nearest sets."""
    from ...solvers.rewards.long_run import LongRunAverage

    graph, count = inner.graph, len(marks)
    legs = [(leg + marked) % count * graph.num_states + graph.target for leg, marked in enumerate(marks)]
    choices = np.tile(np.arange(graph.num_choices, dtype=np.int32), count)
    choice_start = offsets(np.tile(np.diff(graph.choice_start), count))
    system = with_choices(inner, choices, choice_start, lambda *_: np.concatenate(legs))
    ends = Numbers(np.concatenate(marks).astype(np.int32), [Fraction(0), Fraction(1)]).means(system)
    rate = LongRunAverage(system, ChoiceRewards.of(ends), direction=Direction.MAX)
    with within_doubles():
        rate.bounds(np.arange(system.graph.num_states, dtype=np.int32), _RATE)
    chosen = rate.strategy()
    chain = with_choices(system, chosen, None, lambda target, _: target).graph
    components = find_sccs(chain)
    hasten(system, mask(len(choices), True), is_bottom(chain, components)[components.of_state], chosen)
    return np.split(choices[chosen], count)


def laps_in(product: ProductData[object], region: AcceptingRegion) -> Laps:
    states = indices(region.states)
    inner, origin = restricted(product.system, states, region.choices)
    graph, sets = inner.graph, region.required
    if not sets or not graph.has_choices:
        return Laps(states, (), [origin[graph.choice_start[1:] - 1]])
    # A patrol is only to be quick, so any distribution within the intervals will do.
    inner, transitions = centred(inner), transitions_of(product.system.graph, origin)[0]
    marks = [product.marked_transitions(index)[transitions] for index in sets]
    legs, steps = zip(*(_leg(inner, marked) for marked in marks), strict=True)
    components = find_sccs(graph)

    def by_component(extreme: np.ufunc, first: float, arrivals: Ints, leg: int) -> Floats:
        found = floats(components.number, first)
        extreme.at(found, components.of_state[arrivals], steps[leg][arrivals])
        return found

    # No patrol gets from one set to another in fewer steps than this, whichever state of the first it is in.
    least = [
        [by_component(np.minimum, np.inf, graph.target[marked], leg) for leg in range(len(sets))] for marked in marks
    ]
    order = _shortest_round(np.array(least).sum(axis=2))
    shortest, longest = floats(components.number), floats(components.number)
    for leg, following in zip(order, [*order[1:], order[0]], strict=True):
        taken = transitions_of(graph, legs[leg])[0]
        shortest += least[leg][following]
        longest += by_component(np.maximum, 0.0, graph.target[taken[marks[leg][taken]]], following)
    chosen = [legs[leg] for leg in order]
    if (longest > 2 * shortest).any() and np.isfinite(longest).all():
        with suppress(NoMethodLeft):
            chosen = _most_laps(inner, [marks[leg] for leg in order])
    return Laps(states, tuple(sets[leg] for leg in order), [origin[leg] for leg in chosen])


class _Awaiting(NamedTuple):
    """After a move on a leg. `first` is the mode of the first leg: 1 if mode 0 is for cruising."""

    order: tuple[int, ...]
    leg: int
    first: int


@dataclass(frozen=True, eq=False)
class Patrolling:
    """Takes the choices `chosen`, except in some regions, which it patrols for ever.

    `by_choice` has the acceptance sets that are not the automaton's, each with the choices that are in it.
    """

    chosen: Ints
    patrols: Sequence[Laps]
    by_choice: dict[int, Mask] | None = None
    start: Hashable = 0

    @property
    def watched(self) -> frozenset[int]:
        counted = (laps.order for laps in self.patrols if len(laps.order) > 1 or laps.cruise is not None)
        return frozenset[int]().union(*counted).difference(self.by_choice or ())

    def _on_leg(self, laps: Laps, leg: int, probability: Fraction = Fraction(1)) -> Iterator[Move]:
        awaiting = _Awaiting(laps.order, leg, int(laps.cruise is not None))
        move = Move(laps.states, laps.legs[leg], awaiting, probability)
        if self.by_choice and (marked := self.by_choice.get(laps.order[leg])) is not None:
            for seen in (True, False):
                after = self.advanced(awaiting, frozenset(laps.order[leg : leg + seen]))
                yield move.within(marked[move.choices] == seen)._replace(after=after)
        else:
            yield move

    def moves(self, mode: Hashable) -> list[Move]:
        assert isinstance(mode, int)
        chosen, is_plain, moves = self.chosen.copy(), mask(len(self.chosen), True), list[Move]()
        for laps in self.patrols:
            if laps.cruise is None and len(laps.order) < 2:
                chosen[laps.states] = laps.legs[0]
                continue
            is_plain[laps.states] = False
            if laps.cruise is None:
                moves += self._on_leg(laps, mode % len(laps.order))
            elif 0 < mode <= len(laps.order):
                moves += self._on_leg(laps, mode - 1)
            else:
                moves += [Move(laps.states, laps.cruise, 0, 1 - laps.rarely), *self._on_leg(laps, 0, laps.rarely)]
        return [Move(indices(is_plain), chosen[is_plain], 0), *moves]

    def advanced(self, after: Hashable, seen: frozenset[int]) -> Hashable:
        if not isinstance(after, _Awaiting):
            return after
        order, leg, first = after
        while leg < len(order) and order[leg] in seen:
            leg += 1
        return first + leg if leg < len(order) else 0
