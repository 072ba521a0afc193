"""What the graph decides where lower ends are 0, so that nature can *cut* transitions by giving them nothing.

The scheduler and nature each either *help* a path to reach a goal, or try to keep it away. This is the usual analysis
of a stochastic game, with sums of ends in place of nature's many choices.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...base.arrays import Ints, Mask, ints, mask, owners
from ...base.graphs.assumptions import assume_graph, assume_predecessors
from ...base.graphs.graph import Graph, Predecessors, predecessors, sources
from ...base.graphs.sccs import find_sccs
from ...base.kernels.kernel import assuming, kernel
from ...base.supervision import checkpoint
from ...models.intervals.rows import confinable, sign_of_shortfall, with_transitions
from ...models.intervals.table import LOW, STRIDE, Ends, intervals_of
from ...models.system import System
from ..quotient import take_any


class Helpers(NamedTuple):
    """Who wants to reach the goal."""

    scheduler: int
    nature: int

    @property
    def opposite(self) -> Helpers:
        return Helpers(not self.scheduler, not self.nature)


class _Attractor(NamedTuple):
    states: Mask
    queue: Ints  # The states in the order in which they have joined.
    via: Ints  # By state: the choice that has made it join.
    free: Mask  # The usable choices that need not lead there.
    escapes: Ints  # By state: how many of those it has.
    kept: Mask  # The transitions that do not lead there.


def _can_cut_off(graph: Graph, ends: Ends, weight: Ints, found: _Attractor, choice: int) -> bool:
    """In doubt, it says yes."""
    first, end = graph.transition_start[choice], graph.transition_start[choice + 1]
    for transition in range(first, end):
        found.kept[transition] = not found.states[graph.target[transition]]
        if not found.kept[transition] and ends.numbers[STRIDE * weight[transition] + LOW]:
            return False
    return sign_of_shortfall(ends, weight, found.kept, first, end) != 1


@assuming(assume_graph, lambda graph, reverse: assume_predecessors(reverse, graph.num_states))
@kernel
def _attract(
    graph: Graph, reverse: Predecessors, ends: Ends, weight: Ints, helpers: Helpers, uncut: Mask, found: _Attractor
) -> int:
    """Nature cannot cut off the `uncut` choices. Returns the number of states."""
    head = tail = 0
    for state in range(graph.num_states):
        if found.states[state]:
            found.queue[tail], tail = state, tail + 1
        for choice in range(graph.choice_start[state], graph.choice_start[state + 1]):
            found.escapes[state] += found.free[choice]
    while head < tail:
        reached, head = found.queue[head], head + 1
        for position in range(reverse.start[reached], reverse.start[reached + 1]):
            choice = reverse.choice[position]
            if not found.free[choice]:
                continue
            if helpers.nature or uncut[choice] or not _can_cut_off(graph, ends, weight, found, choice):
                state, found.free[choice] = reverse.owner[choice], False
                found.escapes[state] -= 1
                if not found.states[state] and (helpers.scheduler or not found.escapes[state]):
                    found.states[state], found.via[state] = True, choice
                    found.queue[tail], tail = state, tail + 1
    return tail


def _attractor(system: System, reverse: Predecessors, goal: Mask, usable: Mask, helpers: Helpers) -> _Attractor:
    """The states from which the helpers can give `goal` a positive probability. One with no usable choice stays."""
    graph, table, size = system.graph, intervals_of(system), len(goal)
    assert table is not None
    # A choice that only fractions show to be beyond nature has its last chance taken from it, and the search repeats.
    late = mask(graph.num_choices)
    while True:
        checkpoint("analysing the graph")
        found = _Attractor(goal.copy(), ints(size), ints(size), usable.copy(), ints(size), mask(graph.num_transitions))
        count = _attract(graph, reverse, table.ends, system.weight, helpers, late, found)
        wrong = mask(0) if helpers.nature else found.free & ~confinable(system, ~found.states[graph.target])
        if not wrong.any():
            return found._replace(queue=found.queue[:count])
        late |= wrong


class Regions(NamedTuple):
    """Where the helpers can make the goal possible, and sure, with strategies for both sides."""

    possible: Mask
    sure: Mask
    safe: Mask  # The choices after which the goal can still be sure.
    # A choice that makes it sure, or else possible. For a scheduler that does not help, one that keeps it from that.
    chosen: Ints
    # By state. A nature that helps likes the greatest best, and one that does not the least.
    standing: Ints


def regions(system: System, goal: Mask, usable: Mask, helpers: Helpers) -> Regions:
    """The goal has no usable choice."""
    graph, reverse, size = system.graph, predecessors(system.graph, usable), len(goal)
    chosen, standing = graph.choice_start[:-1].copy(), ints(size)
    possible, sure, safe = None, mask(size, True), usable
    while True:
        ahead = _attractor(system, reverse, goal, safe, helpers)
        possible, stuck = ahead.states if possible is None else possible, sure & ~ahead.states
        if helpers.scheduler:
            chosen = np.where(ahead.states & ~goal, ahead.via, chosen)
        if not stuck.any():
            standing[ahead.queue] = size - np.arange(len(ahead.queue))
            return Regions(possible, sure, safe, chosen, standing)
        lost = _attractor(system, reverse, ~ahead.states, usable, helpers.opposite)
        drawn = lost.queue[np.count_nonzero(~ahead.states) :]
        standing[stuck] = size - np.count_nonzero(sure)
        standing[drawn] = np.arange(len(lost.queue) - len(drawn), len(lost.queue))
        if not helpers.scheduler:
            take_any(graph, ahead.free & graph.per_choice(stuck), chosen)
            chosen[drawn] = lost.via[drawn]
        sure, safe = ~lost.states, lost.free & graph.per_choice(~lost.states)


def end_components(system: System, usable: Mask) -> tuple[Mask, Ints]:
    """The usable choices that lie in end components if nature helps, and a number for the component of each state."""
    graph, source, nobody = system.graph, sources(system.graph), Helpers(False, False)
    reverse, row, kept = predecessors(graph, usable), owners(graph.transition_start), mask(graph.num_transitions, True)
    while True:
        left = _attractor(system, reverse, ~graph.any_choice(usable), usable, nobody)
        usable = left.free
        kept &= usable[row] & ~left.states[graph.target]
        component = find_sccs(with_transitions(system, kept).graph, usable).of_state
        inside = kept & (component[source] == component[graph.target])
        if np.array_equal(inside, kept) and np.array_equal(usable, usable & confinable(system, kept)):
            return usable, component
        usable, kept = usable & confinable(system, inside), inside
