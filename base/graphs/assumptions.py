"""What several kernels assume of a graph and its probabilities. Checked mode asserts it before each call.

Each message completes the sentence "the kernel assumes that".
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints, Longs
from .graph import Graph, Predecessors, sources
from .sccs import SCCs


def assume_offsets(start: Ints | Longs, rows: int, entries: int, what: str) -> None:
    """Row i has the entries from `start[i]` up to `start[i + 1]`."""
    assert len(start) > rows and start[0] == 0, f"the {what} start at 0 and have an end"
    assert (np.diff(start[: rows + 1]) >= 0).all() and start[rows] <= entries, f"the {what} follow each other"


def assume_indices(values: NDArray[Any], size: int, what: str) -> None:
    assert ((values >= 0) & (values < size)).all(), f"each {what} exists"


def assume_distinct(values: NDArray[Any], size: int, what: str) -> None:
    assume_indices(values, size, what)
    assert len(np.unique(values)) == len(values), f"no {what} comes twice"


def assume_numbers(values: Floats, what: str) -> None:
    assert (values >= 0).all(), f"each {what} is a number and not negative"


def assume_graph(graph: Graph) -> None:
    assume_offsets(graph.choice_start, graph.num_states, graph.num_choices, "choices of the states")
    choices = int(graph.choice_start[graph.num_states])
    assume_offsets(graph.transition_start, choices, graph.num_transitions, "transitions of the choices")
    assume_indices(graph.target[: graph.transition_start[choices]], graph.num_states, "successor")


def assume_no_self_loop(graph: Graph) -> None:
    source = sources(graph)
    assert (graph.target[: len(source)] != source).all(), "no row leads to its own state"


def assume_rows(graph: Graph, weight: Ints, probability: Floats) -> None:
    assume_graph(graph)
    assert len(weight) >= graph.num_transitions, "each transition has a probability"
    assume_indices(weight, len(probability), "entry of the table of probabilities")
    assume_numbers(probability, "probability")


def assume_moves(graph: Graph, states: Ints) -> None:
    """A best choice of these states exists, and so does a mean over its successors."""
    assert (np.diff(graph.choice_start)[states] > 0).all(), "each state has a choice"
    is_empty = np.diff(graph.transition_start) == 0
    owners = np.searchsorted(graph.choice_start, np.flatnonzero(is_empty), side="right") - 1
    assert not np.isin(owners, states).any(), "each choice has a successor"


def assume_components(components: SCCs) -> None:
    number, of_state, start, members = components
    assume_offsets(start, number, len(members), "members of the components")
    sizes, members = np.diff(start[: number + 1]), members[: start[number]]
    assert sizes.all(), "no component is empty"
    assume_distinct(members, len(of_state), "member")
    assert (of_state[members] == np.repeat(np.arange(number), sizes)).all(), "each member knows its component"


def assume_successors_first(graph: Graph, components: SCCs, solved: NDArray[np.bool_] | None = None) -> None:
    """The states in `solved`, or else all members, read only their own component and earlier ones."""
    assume_components(components)
    source = sources(graph)
    own, read = components.of_state[source], components.of_state[graph.target[: len(source)]]
    matters = own >= 0 if solved is None else (own >= 0) & solved[source]
    assert ((read >= 0) & (read <= own))[matters].all(), "a component comes after those that it leads to"


def assume_predecessors(reverse: Predecessors, states: int) -> None:
    assume_offsets(reverse.start, states, len(reverse.choice), "predecessors of the states")
    assume_indices(reverse.choice[: reverse.start[states]], len(reverse.owner), "choice before a state")
    assume_indices(reverse.owner, states, "owner of a choice")
