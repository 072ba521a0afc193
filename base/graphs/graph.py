"""The graph under a chain, an MDP or a product, and searches on it."""

from __future__ import annotations

from typing import NamedTuple

from ..arrays import Ints, Mask, ints, mask, owners
from ..kernels.intrinsics import prefetch
from ..kernels.kernel import kernel


class Graph(NamedTuple):
    """Compressed sparse rows in two levels: a state has choices, and a choice has transitions."""

    num_states: int
    choice_start: Ints
    transition_start: Ints
    target: Ints

    @property
    def num_choices(self) -> int:
        return len(self.transition_start) - 1

    @property
    def num_transitions(self) -> int:
        return len(self.target)

    @property
    def has_choices(self) -> bool:
        return self.num_choices > self.num_states

    def choices(self, state: int) -> range:
        return range(self.choice_start[state], self.choice_start[state + 1])

    def transitions(self, choice: int) -> range:
        return range(self.transition_start[choice], self.transition_start[choice + 1])

    def per_choice(self, of_states: Mask) -> Mask:
        """For each choice, the entry of its state."""
        if not self.has_choices:
            return of_states.copy()
        of_choices = mask(self.num_choices)
        _copy_to_choices(self.num_states, self.choice_start, of_states, of_choices)
        return of_choices

    def any_choice(self, of_choices: Mask) -> Mask:
        """For each state, whether one of its choices has a true entry."""
        if not self.has_choices:
            return of_choices.copy()
        of_states = mask(self.num_states)
        _gather_from_choices(self.num_states, self.choice_start, of_choices, of_states)
        return of_states


def sources(graph: Graph) -> Ints:
    """The state that each transition leaves."""
    return owners(graph.transition_start[graph.choice_start[: graph.num_states + 1]])


@kernel
def _copy_to_choices(states: int, choice_start: Ints, of_states: Mask, of_choices: Mask) -> int:
    for state in range(states):
        if of_states[state]:
            for choice in range(choice_start[state], choice_start[state + 1]):
                of_choices[choice] = True
    return 0


@kernel
def _gather_from_choices(states: int, choice_start: Ints, of_choices: Mask, of_states: Mask) -> int:
    for state in range(states):
        for choice in range(choice_start[state], choice_start[state + 1]):
            of_states[state] |= of_choices[choice]
    return 0


class Predecessors(NamedTuple):
    """For each state the choices that can lead to it, and for each choice the state that owns it."""

    start: Ints
    choice: Ints
    owner: Ints


@kernel
def _reverse_graph(graph: Graph, usable: Mask, reverse: Predecessors) -> int:
    states, choice_start, transition_start, target = graph
    start, listed, owner = reverse
    for choice in range(choice_start[states]):
        if usable[choice]:
            for transition in range(transition_start[choice], transition_start[choice + 1]):
                start[target[transition] + 2] += 1
    for state in range(states):
        start[state + 2] += start[state + 1]
    for state in range(states):
        for choice in range(choice_start[state], choice_start[state + 1]):
            owner[choice] = state
            if usable[choice]:
                for transition in range(transition_start[choice], transition_start[choice + 1]):
                    slot = target[transition] + 1
                    listed[start[slot]] = choice
                    start[slot] += 1
    return 0


def predecessors(graph: Graph, usable: Mask | None = None) -> Predecessors:
    """The reversed graph, over the `usable` choices."""
    reverse = Predecessors(ints(graph.num_states + 2), ints(graph.num_transitions), ints(graph.num_choices))
    _reverse_graph(graph, mask(graph.num_choices, True) if usable is None else usable, reverse)
    return reverse


@kernel
def _search_forward(graph: Graph, through: Mask, reached: Mask, queue: Ints) -> int:
    states, choice_start, transition_start, target = graph
    head = tail = 0
    for state in range(states):
        if reached[state]:
            queue[tail] = state
            tail += 1
    while head < tail:
        state = queue[head]
        head += 1
        if through[state]:
            for transition in range(transition_start[choice_start[state]], transition_start[choice_start[state + 1]]):
                successor = target[transition]
                if not reached[successor]:
                    reached[successor] = True
                    queue[tail] = successor
                    tail += 1
    return tail


def reachable(graph: Graph, sources: Mask, through: Mask | None = None) -> Mask:
    """The states on paths from `sources` that continue only from states in `through`."""
    reached = sources.copy()
    _search_forward(graph, mask(graph.num_states, True) if through is None else through, reached, ints(len(reached)))
    return reached


@kernel
def _search_backward(states: int, reverse: Predecessors, usable: Mask, reached: Mask, via: Ints, queue: Ints) -> int:
    start, listed, owner = reverse
    head = tail = 0
    for state in range(states):
        if reached[state]:
            queue[tail] = state
            tail += 1
    while head < tail:
        state = queue[head]
        head += 1
        if head + 8 < tail:
            prefetch(start, queue[head + 8])
            prefetch(listed, start[queue[head + 4]])
        for position in range(start[state], start[state + 1]):
            choice = listed[position]
            if usable[choice] and not reached[owner[choice]]:
                reached[owner[choice]] = True
                via[owner[choice]] = choice
                queue[tail] = owner[choice]
                tail += 1
    return tail


def can_reach(reverse: Predecessors, goal: Mask, usable: Mask, via: Ints | None = None) -> Mask:
    """The states with a path of `usable` choices to `goal`.

    For each of them outside the goal, `via` receives the first choice of a shortest such path.
    """
    reached, states = goal.copy(), len(goal)
    _search_backward(states, reverse, usable, reached, ints(states) if via is None else via, ints(states))
    return reached


@kernel
def _attract_states(
    graph: Graph, reverse: Predecessors, free: Mask, attracted: Mask, escapes: Ints, queue: Ints
) -> int:
    states, choice_start, _, _ = graph
    start, listed, owner = reverse
    head = tail = 0
    for state in range(states):
        if attracted[state]:
            queue[tail] = state
            tail += 1
        for choice in range(choice_start[state], choice_start[state + 1]):
            escapes[state] += free[choice]
    while head < tail:
        state = queue[head]
        head += 1
        if head + 8 < tail:
            prefetch(start, queue[head + 8])
            prefetch(listed, start[queue[head + 4]])
        for position in range(start[state], start[state + 1]):
            choice = listed[position]
            if free[choice]:
                free[choice] = False
                source = owner[choice]
                escapes[source] -= 1
                if escapes[source] == 0 and not attracted[source]:
                    attracted[source] = True
                    queue[tail] = source
                    tail += 1
    return tail


def cannot_avoid(graph: Graph, reverse: Predecessors, goal: Mask, usable: Mask) -> tuple[Mask, Mask]:
    """The states from which every way of taking `usable` choices may reach `goal`, and the choices that avoid them.

    A state with no usable choice stays where it is.
    """
    attracted, free = goal.copy(), usable.copy()
    _attract_states(graph, reverse, free, attracted, ints(len(goal)), ints(len(goal)))
    return attracted, free


@kernel
def _find_choices_within(graph: Graph, inside: Mask, staying: Mask) -> int:
    states, choice_start, transition_start, target = graph
    for state in range(states):
        if inside[state]:
            for choice in range(choice_start[state], choice_start[state + 1]):
                staying[choice] = True
                for transition in range(transition_start[choice], transition_start[choice + 1]):
                    if not inside[target[transition]]:
                        staying[choice] = False
                        break
    return 0


def choices_within(graph: Graph, inside: Mask) -> Mask:
    """The choices of the states `inside` that cannot leave that set."""
    staying = mask(graph.num_choices)
    _find_choices_within(graph, inside, staying)
    return staying
