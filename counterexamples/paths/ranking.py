"""The paths from state 0 to a goal, the most probable first, by Eppstein's algorithm.

A path follows the tree of the most probable ways to the goal, except at its *sidetracks*. It is stored as an earlier
path and one more sidetrack, so it takes the same few bytes however long it is.

Eppstein, "Finding the k shortest paths", SIAM Journal on Computing 28, 1998.
"""

from __future__ import annotations

import math
from collections import Counter
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints, Longs, Mask, floats, grown, indices, ints, longs, offsets
from ...base.graphs.graph import sources
from ...base.graphs.paths import shortest_path_tree
from ...base.kernels.heap import drop_least, push
from ...base.kernels.kernel import kernel
from ...base.numerics.rational import Rational, fraction, rational
from ...base.numerics.rounding import ROUNDOFF
from ...base.supervision import checkpoint
from ...models.chains import probability_of, row_sizes, transition_costs
from ...models.system import System

_BATCH = 1 << 19
_EXACT_STEPS = 200_000
_LOW_HALF = 2**32 - 1


def cost_error(length: Any, cost: Any) -> Any:
    """Each step of a path rounds a logarithm and a few sums, none of them larger than the path's cost."""
    return 8 * ROUNDOFF * (length + 1) * (cost + 1)


class _Sidetracks(NamedTuple):
    """The transitions outside the tree, by source and then by what they add to a path's cost."""

    source: Ints  # With -1 after the last.
    target: Ints
    extra_cost: Floats
    extra_length: Ints


class _Heaps(NamedTuple):
    """For each state, a heap of the best sidetrack of every state on its way to the goal. Node 0 is the empty heap."""

    root: Ints
    sidetrack: Ints
    left: Ints
    right: Ints


class _Paths(NamedTuple):
    cost: Floats
    length: Ints
    parent: Ints
    sidetrack: Ints


@kernel
def _build_heaps(order: Ints, count: int, following: Ints, first: Ints, extra_cost: Floats, heaps: _Heaps) -> int:
    # Insertion into a Braun tree copies one branch and shares the rest with the heap of the next state.
    fresh = 1
    for position in range(count):
        state = order[position]
        old = heaps.root[following[state]] if following[state] >= 0 else 0
        heaps.root[state] = old
        if first[state] < first[state + 1]:
            carried, heaps.root[state] = first[state], fresh
            while old:
                kept = heaps.sidetrack[old]
                if extra_cost[carried] < extra_cost[kept]:
                    kept, carried = carried, kept
                heaps.sidetrack[fresh], heaps.left[fresh], heaps.right[fresh] = kept, fresh + 1, heaps.left[old]
                old = heaps.right[old]
                fresh += 1
            heaps.sidetrack[fresh] = carried
            fresh += 1
    return fresh


@kernel
def _next_paths(
    sides: _Sidetracks, heaps: _Heaps, paths: _Paths, keys: Floats, items: Longs, waiting: Longs, done: int, budget: int
) -> int:
    """A candidate is a parent and a place: twice a node of a heap, or one more than twice a sidetrack."""
    size, end = int(waiting[0]), done + budget
    while size > 0 and done < end:
        cost, parent, place = keys[0], items[0] >> 32, items[0] & _LOW_HALF
        size = drop_least(keys, items, size)
        side = place >> 1 if place & 1 else heaps.sidetrack[place >> 1]
        paths.cost[done], paths.parent[done], paths.sidetrack[done] = cost, parent, side
        paths.length[done] = paths.length[parent] + sides.extra_length[side]
        if place & 1 == 0:
            for branch in range(2):
                node = heaps.right[place >> 1] if branch else heaps.left[place >> 1]
                if node:
                    key = paths.cost[parent] + sides.extra_cost[heaps.sidetrack[node]]
                    size = push(keys, items, size, key, (parent << 32) + 2 * node)
        if sides.source[side + 1] == sides.source[side]:
            key = paths.cost[parent] + sides.extra_cost[side + 1]
            size = push(keys, items, size, key, (parent << 32) + 2 * side + 3)
        node = heaps.root[sides.target[side]]
        if node:
            size = push(keys, items, size, cost + sides.extra_cost[heaps.sidetrack[node]], (done << 32) + 2 * node)
        done += 1
    waiting[0] = size
    return done


class Ranking:
    """Paths end at their first goal state. `count` of them are known, and `extend` finds more."""

    def __init__(self, system: System, goal: Mask) -> None:
        checkpoint("finding the strongest evidence")
        self.system = system
        graph, cost = system.graph, transition_costs(system)
        tree = shortest_path_tree(graph, cost, indices(goal), backwards=True)
        self._via = tree.via
        source, target = sources(graph), graph.target
        is_side = ~goal[source] & (tree.cost[target] < np.inf)
        is_side[tree.via[tree.via >= 0]] = False
        side = indices(is_side)
        extra = (tree.cost[target[side]] + cost[side]) - tree.cost[source[side]]
        order = np.lexsort((extra, source[side]))
        self._transition = side = side[order]
        longer = tree.length[target[side]] + 1 - tree.length[source[side]]
        self._sides = _Sidetracks(np.append(source[side], np.int32(-1)), target[side], extra[order], longer)
        sizes = row_sizes(source[side], graph.num_states)
        nodes = 2 + int(np.log2(2 * tree.length[sizes > 0] + 2).sum())
        self._heaps = _Heaps(ints(graph.num_states), ints(nodes), ints(nodes), ints(nodes))
        following = np.where(tree.via >= 0, target[tree.via], np.int32(-1))
        _build_heaps(tree.order, len(tree.order), following, offsets(sizes), self._sides.extra_cost, self._heaps)
        self._start(float(tree.cost[0]), int(tree.length[0]))

    def _start(self, cost: float, length: int) -> None:
        self.count = int(cost < np.inf)
        self._paths = _Paths(floats(1, cost), ints(1, length), ints(1), ints(1))
        self._keys, self._items, self._waiting = floats(1), longs(1), longs(1)
        if node := int(self._heaps.root[0]):
            self._keys[0] = cost + self._sides.extra_cost[self._heaps.sidetrack[node]]
            self._items[0], self._waiting[0] = 2 * node, 1

    @property
    def costs(self) -> Floats:
        return self._paths.cost[: self.count]

    @property
    def lengths(self) -> Ints:
        """In transitions."""
        return self._paths.length[: self.count]

    def extend(self, count: int) -> None:
        """Make at least `count` paths known, or else all that there are."""
        while self.count < count and self._waiting[0]:
            checkpoint("listing paths", self.count)
            batch = min(count - self.count, _BATCH)
            self._paths = _Paths._make(grown(column, self.count + batch) for column in self._paths)
            room = int(self._waiting[0]) + 3 * batch + 1
            self._keys, self._items = grown(self._keys, room), grown(self._items, room)
            state = (self._sides, self._heaps, self._paths, self._keys, self._items, self._waiting)
            self.count = _next_paths(*state, self.count, batch)

    def _follow_tree(self, state: int, until: int, transitions: list[int]) -> None:
        via, target = self._via.data, self.system.graph.target.data
        while state != until and via[state] >= 0:
            transitions.append(via[state])
            state = target[via[state]]

    def transitions(self, rank: int) -> list[int]:
        sidetracks, transitions, state = [], list[int](), 0
        while rank:
            sidetracks.append(self._paths.sidetrack.item(rank))
            rank = self._paths.parent.item(rank)
        for side in reversed(sidetracks):
            self._follow_tree(state, self._sides.source.item(side), transitions)
            transitions.append(self._transition.item(side))
            state = self._sides.target.item(side)
        self._follow_tree(state, -1, transitions)
        return transitions

    def states(self, rank: int) -> list[int]:
        """Those after state 0."""
        return list(map(self.system.graph.target.data.__getitem__, self.transitions(rank)))

    def last_states(self, count: int) -> list[int]:
        """The states in which the first `count` paths end."""
        end = np.where(self._via >= 0, self.system.graph.target[self._via], np.arange(len(self._via)))
        last_branches = np.append(0, self._sides.target[self._paths.sidetrack[1:count]])[:count]
        while (self._via[end[last_branches]] >= 0).any():
            end = end[end]
        return list(np.unique(end[last_branches]).tolist())

    def bounds_around(self, total: float, count: int) -> tuple[float, float]:
        """Bounds on the mass of some of the first `count` paths, whose sum in floating point is `total`."""
        worst = cost_error(int(self.lengths[:count].max(initial=0)), float(self.costs[:count].max(initial=0.0)))
        error, underflow = math.expm1(min(worst, 1.0)) + (count + 8) * ROUNDOFF, count * math.ulp(0.0)
        return max(total * (1 - error) - underflow, 0.0), min(total * (1 + error) + underflow, 1.0)

    def rough_mass(self, first: int, end: int) -> float:
        return float(np.exp(-self.costs[first:end]).sum())

    def cheap_mass(self, count: int) -> Fraction | tuple[float, float]:
        """Like `mass` where that is cheap, and otherwise bounds."""
        is_cheap = count <= 1 or int(self.lengths[:count].sum()) <= _EXACT_STEPS
        return self.mass(count) if is_cheap else self.bounds_around(self.rough_mass(0, count), count)

    def probability(self, rank: int) -> Fraction:
        return probability_of(self.system, self.transitions(rank))

    def _ratio(self, side: int) -> Rational:
        """The factor by which a sidetrack changes the probability of a path."""
        taken, left_out = [self._transition.item(side)], list[int]()
        self._follow_tree(self._sides.target.item(side), -1, taken)
        self._follow_tree(self._sides.source.item(side), -1, left_out)
        return rational(probability_of(self.system, taken) / probability_of(self.system, left_out))

    def mass(self, count: int) -> Fraction:
        """The exact probability of the first `count` paths. Few probabilities are distinct, so they are numbered."""
        if not count:
            return Fraction(0)
        values, numbers = [rational(self.probability(0))], dict[Rational, int]()

        def numbered(value: Rational) -> int:
            checkpoint("adding up exactly")
            if numbers.setdefault(value, len(values)) == len(values):
                values.append(value)
            return numbers[value]

        used, position = np.unique(self._paths.sidetrack[1:count], return_inverse=True)
        ratios = np.array([numbered(self._ratio(side)) for side in used.tolist()], np.int32)[position]
        of_path, products = [0], dict[tuple[int, int], int]()
        for parent, ratio in zip(self._paths.parent[1:count].data, ratios.data, strict=True):
            key = of_path[parent], ratio
            if key not in products:
                products[key] = numbered(values[key[0]] * values[ratio])
            of_path.append(products[key])
        return fraction(sum(values[number] * times for number, times in Counter(of_path).items()))
