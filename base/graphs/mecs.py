"""Maximal end components (MECs): drop the choices that can leave an SCC, and decompose again until none does.

The algorithm is that of de Alfaro (PhD thesis, Stanford 1997). In a chain, the MECs are the BSCCs. A row of small
components would lose one to each pass, so between passes they are found by short searches from the states that have
lost a choice (Chatterjee and Henzinger, JACM 2014).
"""

from __future__ import annotations

from typing import NamedTuple

from ..arrays import Ints, Longs, Mask, indices, ints, longs, mask
from ..kernels.heap import drop_least, push
from ..kernels.kernel import assuming, kernel
from ..supervision import checkpoint
from .assumptions import assume_graph, assume_predecessors
from .graph import Graph, Predecessors, cannot_avoid, predecessors
from .sccs import SCCs, find_sccs

# Most models need no more passes than this, and searches would only add to their time.
_PASSES_BEFORE_SEARCHES = 2
# The transitions that a first search may follow, and the factor by which the next from the same state gets more.
_FIRST_LIMIT, _GROWTH = 16, 4
# For each step of a search that succeeds, those that fail may take so many more.
_CREDIT_FOR_SUCCESS = 16
_CUT_OFF = -1


class MECs(NamedTuple):
    """Disjoint end components: the number of each state's component or -1, and the choices that belong to them."""

    number: int
    of_state: Ints
    choices: Mask


@kernel
def _drop_leaving_choices(graph: Graph, component: Ints, usable: Mask, changed: Mask, kept: Mask) -> int:
    states, choice_start, transition_start, target = graph
    for state in range(states):
        home = component[state]
        if home >= 0:
            for choice in range(choice_start[state], choice_start[state + 1]):
                if usable[choice]:
                    leaves = stays = False
                    for transition in range(transition_start[choice], transition_start[choice + 1]):
                        if component[target[transition]] == home:
                            stays = True
                        else:
                            leaves = True
                    if not leaves:
                        kept[state] = True
                    else:
                        usable[choice] = False
                        # A choice that leaves altogether held no part of the component together.
                        if stays:
                            changed[home] = True
    return 0


@kernel
def _settle_components(
    graph: Graph, found: SCCs, changed: Mask, kept: Mask, usable: Mask, settled: MECs, pending: Mask
) -> int:
    """Move the components that lost no edge from `usable` to `settled`, and leave the others `pending`."""
    count = settled.number
    for component in range(found.number):
        first, end = found.start[component], found.start[component + 1]
        if changed[component] and end - first > 1:
            for position in range(first, end):
                pending[found.members[position]] = True
        elif kept[found.members[first]]:
            for position in range(first, end):
                state = found.members[position]
                settled.of_state[state] = count
                for choice in range(graph.choice_start[state], graph.choice_start[state + 1]):
                    settled.choices[choice] = usable[choice]
                    usable[choice] = False
            count += 1
    return count


class _Searches(NamedTuple):
    limit: Longs  # A heap of the searches that wait: how many transitions each may follow, and where it starts.
    root: Ints
    seen: Ints  # By state: the number of the last search that saw it, or `_CUT_OFF`.
    queue: Ints


def _search_closed(graph: Graph, usable: Mask, searches: _Searches, number: int, limit: int) -> tuple[int, int]:
    """Queue all that the first state of the queue reaches. Returns how many, or 0 past the limit, and the steps."""
    head, tail, steps = 0, 1, 0
    searches.seen[searches.queue[0]] = number
    while head < tail:
        state = searches.queue[head]
        head += 1
        for choice in range(graph.choice_start[state], graph.choice_start[state + 1]):
            first, end = graph.transition_start[choice], graph.transition_start[choice + 1]
            steps += end - first if usable[choice] else 1
            if steps > limit:
                return 0, limit
            for transition in range(first, end if usable[choice] else first):
                if searches.seen[graph.target[transition]] != number:
                    searches.seen[graph.target[transition]], searches.queue[tail] = number, graph.target[transition]
                    tail += 1
    return tail, steps


def _assume_reverse(graph: Graph, reverse: Predecessors) -> None:
    assume_predecessors(reverse, graph.num_states)


@assuming(assume_graph, _assume_reverse)
@kernel
def _cut_off_closed_sets(graph: Graph, reverse: Predecessors, usable: Mask, searches: _Searches, waiting: int) -> int:
    """Drop the choices that lead into a set which no usable choice leaves, since no end component has those.

    The shortest searches go first, and all end once those that failed have cost a quarter of a pass.
    """
    limits, roots, seen, queue = searches
    credit, number = graph.transition_start[graph.choice_start[graph.num_states]] // 4, 0
    while waiting and credit >= 0:
        limit, queue[0] = limits[0], roots[0]
        waiting = drop_least(limits, roots, waiting)
        if seen[queue[0]] == _CUT_OFF:
            continue
        number += 1
        size, steps = _search_closed(graph, usable, searches, number, limit)
        credit += _CREDIT_FOR_SUCCESS * steps if size else -steps
        if not size:
            waiting = push(limits, roots, waiting, _GROWTH * limit, queue[0])
        for index in range(size):
            seen[queue[index]] = _CUT_OFF
        for index in range(size):
            for position in range(reverse.start[queue[index]], reverse.start[queue[index] + 1]):
                choice = reverse.choice[position]
                if usable[choice] and seen[reverse.owner[choice]] != _CUT_OFF:
                    usable[choice] = False
                    waiting = push(limits, roots, waiting, _FIRST_LIMIT, reverse.owner[choice])
    return 0


def _search_from(graph: Graph, reverse: Predecessors, roots: Ints, usable: Mask) -> None:
    room = len(roots) + graph.num_choices
    searches = _Searches(longs(room), ints(room), ints(graph.num_states), ints(graph.num_states))
    searches.limit[: len(roots)], searches.root[: len(roots)] = _FIRST_LIMIT, roots
    _cut_off_closed_sets(graph, reverse, usable, searches, len(roots))


def find_mecs(graph: Graph, usable: Mask | None = None, found: SCCs | None = None) -> MECs:
    """The maximal end components made of `usable` choices. In a chain, these are the bottom components.

    `found` may give the strongly connected components along those choices.
    """
    states = graph.num_states
    usable = mask(graph.num_choices, True) if usable is None else usable.copy()
    settled = MECs(0, ints(states, -1), mask(graph.num_choices))
    pending, reverse, passes = graph.any_choice(usable), None, 0
    while pending.any():
        checkpoint()
        passes += 1
        before = usable.copy() if passes > _PASSES_BEFORE_SEARCHES else None
        found = found or find_sccs(graph, usable, pending)
        changed, kept, pending = mask(found.number), mask(states), mask(states)
        _drop_leaving_choices(graph, found.of_state, usable, changed, kept)
        settled = settled._replace(number=_settle_components(graph, found, changed, kept, usable, settled, pending))
        if not graph.has_choices or not pending.any():
            break
        found, reverse = None, reverse or predecessors(graph, usable)
        pending, usable = _without_dead_ends(graph, reverse, pending, kept, usable)
        if before is not None:
            _search_from(graph, reverse, indices(pending & graph.any_choice(before & ~usable)), usable)
    return settled


def _without_dead_ends(
    graph: Graph, reverse: Predecessors, pending: Mask, kept: Mask, usable: Mask
) -> tuple[Mask, Mask]:
    # Without this, a long random walk would lose one state a round.
    dead, usable = cannot_avoid(graph, reverse, pending & ~kept, usable)
    return pending & ~dead, usable
