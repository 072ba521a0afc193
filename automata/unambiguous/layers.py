"""Sorting the accepting runs within an SCC into disjoint classes, each under a generalised Büchi condition.

In the alternating cycle decomposition (Casares, Colcombet and Fijalkow, ICALP 2021), the children of a cycle are its
maximal subcycles of the opposite verdict. Start at the SCC, and go on to the first child that holds all the edges which
a run repeats, while there is one. That leads each run to just one cycle, which has the run's verdict.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ..acceptance import Acceptance, bits, mask_of
from ..algorithms.cycles import Arc, accepting_cycles, marks_on
from ..budget import require_states

Edge = tuple[int, int, int]
"""Source, target and marks."""


class Layer(NamedTuple):
    """The runs that in the end stay on `edges`, but on none of the smaller sets in `to_leave`."""

    edges: frozenset[Edge]
    to_leave: list[frozenset[Edge]]

    def missed_by(self, edge: Edge) -> int:
        """The mask of the sets in `to_leave` that this edge does not leave."""
        return mask_of(index for index, edges in enumerate(self.to_leave) if edge in edges)


def _edges_of(cycle: list[Arc]) -> frozenset[Edge]:
    return frozenset(arc[:3] for arc in cycle)


def _maximal(sets: list[frozenset[Edge]]) -> list[frozenset[Edge]]:
    kept: list[frozenset[Edge]] = []
    for edges in sorted(sets, key=len, reverse=True):
        if edges and not any(edges <= larger for larger in kept):
            kept.append(edges)
    return kept


def _layers_within(cycle: list[Arc], acceptance: Acceptance, earlier: list[frozenset[Edge]]) -> Iterator[Layer]:
    """The runs that stay on one of the `earlier` sets belong to other layers."""
    own = _edges_of(cycle)
    accepts = acceptance.holds(set(bits(marks_on(cycle))))
    opposite = {_edges_of(found): found for found in accepting_cycles(cycle, ~acceptance if accepts else acceptance)}
    children, taken = _maximal(list(opposite)), _maximal([edges & own for edges in earlier])
    if accepts:
        yield Layer(own, _maximal(taken + children))
    for child in children:
        # So each cycle is seen once. The whole tree has n! leaves for n Streett pairs, but only 2^n accepting cycles.
        if not any(child <= edges for edges in taken):
            yield from _layers_within(opposite[child], acceptance, taken)
            taken = [*taken, child]


def accepting_layers(scc: list[Arc], acceptance: Acceptance) -> list[Layer]:
    """Each accepting run that stays in the SCC is in just one of these, and no other run is in any."""
    layers = []
    for layer in _layers_within(scc, acceptance, []):
        layers.append(layer)
        require_states(len(layers))
    return layers
