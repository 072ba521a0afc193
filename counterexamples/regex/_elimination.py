"""From a chain to a regular expression, by state elimination along the strongest evidences.

The method is that of Han, Katoen and Damman, "Counterexample generation in probabilistic model checking", IEEE
Transactions on Software Engineering 35, 2009.

The states go in the order of Delgado and Morais, "Approximation to the smallest regular expression for a given regular
language", CIAA 2004.
"""

from __future__ import annotations

import heapq
from collections import Counter, defaultdict
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from ...base.arrays import Ints, Mask, indices, ints
from ...base.direction import Direction
from ...base.graphs.graph import sources
from ...base.graphs.paths import shortest_path_tree
from ...base.limits import exceeded
from ...base.numerics.rational import Rational, fraction
from ...base.supervision import checkpoint
from ...models.chains import transition_costs
from ...models.system import System
from ...solvers.quantities import meets
from ...solvers.solution import Solution
from ...solvers.stepwise import Indicator, Stepwise
from ...solvers.unbounded import Reachability
from ..flow import ROOT
from ..paths.selection import Demand
from .expressions import UNION, Regex, RegexBuilder, factors

_END = -1
_NEVER = 2**31 - 1


def _evidence_ranks(system: System, goal: Mask) -> tuple[Ints, int]:
    """For each state, the round that takes it, and the number of rounds.

    A round takes the states of the strongest evidence that has one not yet taken.
    """
    graph, cost = system.graph, transition_costs(system)
    to_goal = shortest_path_tree(graph, cost, indices(goal), backwards=True)
    from_root = shortest_path_tree(graph, cost, np.array([ROOT], np.int32))
    through, rank, rounds = to_goal.cost + from_root.cost, ints(graph.num_states, _NEVER), 0
    links = ((from_root.via.data, sources(graph).data), (to_goal.via.data, graph.target.data))
    # Each tree is walked only as far as it has not been before.
    walked = (bytearray(graph.num_states), bytearray(graph.num_states))
    for middle in np.argsort(through, kind="stable")[: np.isfinite(through).sum()].tolist():
        if rank[middle] == _NEVER:
            checkpoint("ranking the states", rounds)
            for (via, neighbour), seen in zip(links, walked, strict=True):
                state = middle
                while state >= 0 and not seen[state]:
                    seen[state], rank[state] = True, min(rank[state], rounds)
                    state = neighbour[via[state]] if via[state] >= 0 else -1
            rounds += 1
    return rank, rounds


def states_to_eliminate(system: System, goal: Mask, demand: Demand, horizon: int | None) -> Mask:
    """The states of the fewest strongest evidences such that the paths among them meet the demand."""
    rank, rounds = _evidence_ranks(system, goal)
    root = np.array([ROOT], np.int32)

    def is_enough(kept: Mask) -> bool:
        solution: Solution
        if horizon is None:
            solution = Reachability(system, goal & kept, kept, direction=Direction.MAX)
        else:
            solution = Stepwise(system, Indicator(goal & kept), horizon, kept & ~goal, goal & kept, Direction.MAX)
        return bool(meets(solution, ">=" if demand.inclusive else ">", demand.bound, root, 1e-6)[0])

    fewest, most = 1, rounds
    while fewest < most:
        middle = (fewest + most) // 2
        if is_enough(rank < middle):
            most = middle
        else:
            fewest = middle + 1
    return rank < most


class _Automaton:
    """Edges carry lists of alternatives, which become one expression when a state at either end is eliminated."""

    def __init__(self, builder: RegexBuilder) -> None:
        self._builder = builder
        self._outgoing: dict[int, dict[int, list[Regex]]] = defaultdict(dict)
        self._incoming: dict[int, dict[int, None]] = defaultdict(dict)
        self._loops: dict[int, list[Regex]] = defaultdict(list)
        self._symbols_in, self._symbols_out, self._symbols_around = Counter[int](), Counter[int](), Counter[int]()

    def add(self, source: int, target: int, expression: Regex) -> None:
        if source == target:
            self._loops[source].append(expression)
            self._symbols_around[source] += expression.length
        else:
            self._outgoing[source].setdefault(target, []).append(expression)
            self._incoming[target][source] = None
            self._symbols_out[source] += expression.length
            self._symbols_in[target] += expression.length

    def take(self, source: int, target: int) -> Regex:
        parts = self._outgoing[source].pop(target, [])
        self._incoming[target].pop(source, None)
        length = sum(part.length for part in parts)
        self._symbols_out[source] -= length
        self._symbols_in[target] -= length
        return self._builder.union(parts)

    def weight(self, state: int) -> tuple[int, int]:
        """The symbols that eliminating a state adds (Delgado and Morais), and to break ties those that it moves."""
        before, after = len(self._incoming[state]), len(self._outgoing[state])
        entering, leaving, around = self._symbols_in[state], self._symbols_out[state], self._symbols_around[state]
        return entering * (after - 1) + leaving * (before - 1) + around * (before * after - 1), entering + leaving

    def eliminate(self, state: int) -> set[int]:
        """Returns the neighbours."""
        builder, loops = self._builder, self._loops.pop(state, None)
        middle = [builder.star(builder.union(loops))] if loops else []
        entering = {source: self.take(source, state) for source in list(self._incoming[state])}
        leaving = {target: self.take(state, target) for target in list(self._outgoing[state])}
        for source, first in entering.items():
            for target, last in leaving.items():
                self.add(source, target, builder.concatenation([first, *middle, last]))
        return entering.keys() | leaving.keys()


def expression_of(system: System, goal: Mask, kept: Mask, state: Ints, builder: RegexBuilder, limit: int) -> Regex:
    """All paths from the root to the goal within `kept`. `state` has the model's state for each."""
    automaton, members = _Automaton(builder), indices(kept).tolist()
    for source in members:
        checkpoint("eliminating states", 0, len(members))
        if goal[source]:
            automaton.add(source, _END, builder.concatenation([]))
            continue
        for target, probability in system.distribution(source):
            if kept[target]:
                automaton.add(source, target, builder.symbol(target, int(state[target]), probability))
    weights = {member: automaton.weight(member) for member in members if member != ROOT}
    heap = sorted((weight, member) for member, weight in weights.items())
    while heap:
        weight, member = heapq.heappop(heap)
        if weights.get(member) == weight:
            checkpoint("eliminating states", len(members) - len(weights), len(members))
            if max(weight) > limit:
                advice = "use a quotient, or the kind torrents"
                raise exceeded("paths", f"the expression grows beyond {limit:,} symbols; {advice}")
            del weights[member]
            for neighbour in automaton.eliminate(member) & weights.keys():
                weights[neighbour] = automaton.weight(neighbour)
                heapq.heappush(heap, (weights[neighbour], neighbour))
    return automaton.take(ROOT, _END)


def branches_at(expression: Regex, position: int, builder: RegexBuilder) -> list[Regex]:
    """The expression split at one of its factors, which is a union."""
    row = factors(expression)
    return [builder.concatenation([*row[:position], part, *row[position + 1 :]]) for part in row[position].operands]


def _without_a_spare_branch(
    expression: Regex, demand: Demand, value: Callable[[Regex], Rational], builder: RegexBuilder
) -> Regex | None:
    row, total = factors(expression), fraction(value(expression))
    for position in (position for position, factor in enumerate(row) if factor.operator == UNION):
        masses: list[Fraction] = [fraction(value(branch)) for branch in branches_at(expression, position, builder)]
        ranked = sorted(zip(masses, row[position].operands, strict=True), key=lambda pair: -pair[0])
        while len(ranked) > 1 and demand.is_met_by(total - ranked[-1][0]):
            total -= ranked.pop()[0]
        if len(ranked) < len(masses):
            rest = builder.union([part for _, part in ranked])
            return builder.concatenation([*row[:position], rest, *row[position + 1 :]])
    return None


def pruned(expression: Regex, demand: Demand, value: Callable[[Regex], Rational], builder: RegexBuilder) -> Regex:
    """A counterexample from which no alternative of an outermost union can be dropped."""
    while smaller := _without_a_spare_branch(expression, demand, value, builder):
        expression = smaller
    return expression
