"""Whether some scheduler makes an event almost sure, which the model's graph decides."""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ...automata.acceptance import Acceptance, fin_splits, restricted
from ...automata.translation.deterministic_table import DeterministicTable
from ...base.arrays import Ints, Mask, indices, ints, mask, mask_of, offsets, owners
from ...base.graphs.graph import Graph, Predecessors, cannot_avoid, predecessors
from ...base.graphs.mecs import MECs, find_mecs
from ...base.kernels.kernel import kernel
from ...base.supervision import checkpoint
from ...models.restriction import transitions_of
from .product import Edges, Pair, Product, distinct_sets, product_of

FOR_EVER = -1


@kernel
def _count_safe_steps(reverse: Predecessors, is_spoilt: Mask, escapes: Ints, steps: Ints, queue: Ints, end: int) -> int:
    """A backward search from the queue, which takes a state once each of its choices may lead to one that it took."""
    head = 0
    while head < end:
        state = queue[head]
        head += 1
        for position in range(reverse.start[state], reverse.start[state + 1]):
            choice = reverse.choice[position]
            if not is_spoilt[choice]:
                is_spoilt[choice], source = True, reverse.owner[choice]
                escapes[source] -= 1
                if escapes[source] == 0:
                    steps[source], queue[end] = steps[state] + 1, source
                    end += 1
    return 0


def safe_steps(graph: Graph, fails: Mask, goes_on: Mask) -> Ints:
    """For each state, the number of steps after which no scheduler can rule out a state that `fails`, or `FOR_EVER`.

    A path ends at the first state that is not in `goes_on`, which has no failing ones.
    """
    steps, queue, failing = ints(graph.num_states, FOR_EVER), ints(graph.num_states), indices(fails)
    steps[failing], queue[: len(failing)] = 0, failing
    reverse = predecessors(graph, graph.per_choice(goes_on))
    _count_safe_steps(reverse, mask(graph.num_choices), np.diff(graph.choice_start), steps, queue, len(failing))
    return steps


def _accepting_states(
    graph: Graph,
    maximal: MECs,
    marks: NDArray[np.bool_],
    acceptance: Acceptance,
    unfair: Callable[[Ints, Ints], Ints] | None,
) -> Mask:
    """The states of accepting end components, enough to meet each. `marks` is by acceptance set and choice.

    From some choices and their components, `unfair` gives the components that do not count.
    """
    owner, accepting = owners(graph.choice_start), mask(graph.num_states)
    pending = [(maximal.choices, acceptance)]
    while pending:
        checkpoint()
        usable, condition = pending.pop()
        found = maximal if usable is maximal.choices else find_mecs(graph, usable)
        choices = indices(found.choices)
        component = found.of_state[owner[choices]]
        if unfair:
            is_fair = ~np.isin(component, unfair(choices, component))
            choices, component = choices[is_fair], component[is_fair]
        has_set = {index: mask_of(component[marks[index, choices]], found.number) for index in condition.sets}
        groups, group_of = distinct_sets(has_set, found.number)
        for group, seen in enumerate(groups):
            members = choices[group_of[component] == group]
            if condition.holds(seen):
                accepting[owner[members]] = True
            elif graph.has_choices:
                # A part of such a component may accept, if it does without some Fin sets.
                inside = mask_of(members, graph.num_choices)
                for avoided, case in fin_splits(restricted(condition, dict.fromkeys(condition.sets - seen, False))):
                    pending.append((inside & ~marks[avoided].any(axis=0), case))
    return accepting


def _reach_almost_surely(graph: Graph, maximal: MECs, goal: Mask) -> Mask:
    """The states from which some scheduler almost surely reaches `goal`, which lies within the end components.

    Once each maximal end component is merged into one state, every run ends in a state without a choice.
    """
    size = maximal.number + graph.num_states
    merged = np.where(maximal.of_state < 0, np.arange(maximal.number, size, dtype=np.int32), maximal.of_state)
    won, owner = mask_of(merged[goal], size), merged[owners(graph.choice_start)]
    kept = indices(~maximal.choices & ~won[owner])
    kept = kept[np.argsort(owner[kept], kind="stable")]
    transitions, sizes = transitions_of(graph, kept)
    counts = np.bincount(owner[kept], minlength=size)
    quotient = Graph(size, offsets(counts), offsets(sizes), merged[graph.target[transitions]])
    doomed, _ = cannot_avoid(quotient, predecessors(quotient), (counts == 0) & ~won, mask(len(kept), True))
    return ~doomed[merged]


def _unfair(product: Product, fair: Ints, choices: Ints, component: Ints) -> Ints:
    start = product.graph.choice_start
    owner = owners(start)[choices]
    taken = np.unique(
        np.column_stack([component, fair[product.model_state[owner]], np.diff(start)[owner], choices - start[owner]]),
        axis=0,
    )
    states, counts = np.unique(taken[:, :3], axis=0, return_counts=True)
    return np.asarray(states[counts < states[:, 2], 0])


def accepts_almost_surely(
    graph: Graph, letter: Ints, table: DeterministicTable, starts: Collection[Pair], fair: Ints | None
) -> bool:
    """Whether from each of some distinct pairs, some scheduler has the automaton accept with probability 1.

    If it must be fair, `fair` has the state of the model that each state of the graph is a copy of.
    """
    successor = table.successor.ravel()
    edges = Edges(table.successor.shape[1], np.arange(len(successor) + 1, dtype=np.int32), successor)
    product = product_of(graph, letter, edges, starts)
    maximal, marks = find_mecs(product.graph), table.marks.reshape(-1, len(successor))[:, product.edge]
    accepting = _accepting_states(
        product.graph, maximal, marks, table.acceptance, None if fair is None else partial(_unfair, product, fair)
    )
    return bool(_reach_almost_surely(product.graph, maximal, accepting)[: len(starts)].all())
