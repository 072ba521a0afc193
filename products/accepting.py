"""Accepting end components under any Emerson-Lei condition.

A maximal end component (MEC) that rejects as a whole may hold one that accepts. So it loses the choices in some Fin
sets and is decomposed again, as in Baier, Blahoudek, Duret-Lutz, Klein, Müller and Strejček (ATVA 2019).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ..automata.acceptance import Acceptance, fin_splits, forbidden_sets, restricted
from ..base.arrays import Mask, mask
from ..base.graphs.graph import Graph
from ..base.graphs.mecs import MECs, find_mecs
from ..base.graphs.sccs import SCCs
from ..base.supervision import checkpoint
from ..models.system import System
from .letters import lettering


class MarkedProduct(Protocol):
    """What the search needs of a `ProductData`. The game that parametric formulas are played on has it too."""

    @property
    def system(self) -> System: ...
    @property
    def acceptance(self) -> Acceptance: ...
    @property
    def verdict(self) -> NDArray[np.int8]: ...
    @property
    def components(self) -> SCCs: ...
    def marked(self, acceptance_set: int, among: Mask) -> Mask: ...


class AcceptingRegion(NamedTuple):
    """Disjoint end components. A run that stays in one, and sees each `required` set again and again, is accepted."""

    states: Mask
    """By state of the product: whether it is in one of the end components."""
    choices: Mask
    """By choice of the product: whether it belongs to one of them."""
    required: tuple[int, ...]
    """The Inf sets that each of them contains."""


def _by_sets_seen(product: MarkedProduct, found: MECs, sets: frozenset[int]) -> Iterator[tuple[set[int], Mask]]:
    """The MECs grouped by the acceptance sets that they contain."""
    graph = product.system.graph
    seen = {}
    for index in sorted(sets):
        choices = np.flatnonzero(product.marked(index, found.choices)).astype(np.int32)
        owners = np.searchsorted(graph.choice_start, choices, side="right") - 1 if graph.has_choices else choices
        seen[str(index)] = np.bincount(found.of_state[owners], minlength=found.number) > 0
    groups, group_of = lettering(seen, found.number)
    for number, group in enumerate(groups):
        # The extra entry answers for the states in no MEC, whose number is -1.
        yield set(map(int, group)), np.append(group_of == number, False)[found.of_state]


def accepting_regions(
    product: MarkedProduct,
    condition: Acceptance,
    *,
    disjoint: bool = True,
    decompose: Callable[[Mask], MECs] | None = None,
) -> list[AcceptingRegion]:
    """Disjoint accepting end components, such that every accepting end component meets one of them.

    Only states without a verdict count. In a chain these are the accepting BSCCs. Without `disjoint`, regions
    may overlap, and every accepting end component lies within one. With `decompose`, only the end components of some
    kind count, of which it finds the maximal ones among the given choices.
    """
    graph = product.system.graph
    regions = []
    is_first_search = True
    open_choices = graph.per_choice(product.verdict == 0)
    pending = [(open_choices, forbidden_sets(condition) if graph.has_choices else [], condition)]
    while pending:
        checkpoint("finding accepting components")
        usable, avoided, condition = pending.pop()
        condition = restricted(condition, dict.fromkeys(avoided, False))
        if condition.kind == "false":
            continue
        usable = usable & open_choices
        for index in avoided:
            usable &= ~product.marked(index, usable)
        # A state with a verdict is an SCC of its own either way, so the whole graph's SCCs serve.
        is_whole = is_first_search and not avoided
        mecs = decompose(usable) if decompose else find_mecs(graph, usable, product.components if is_whole else None)
        is_first_search = False
        if not mecs.number:
            continue
        for seen, states in _by_sets_seen(product, mecs, condition.sets):
            choices = mecs.choices & graph.per_choice(states)
            if condition.holds(seen):
                regions.append(AcceptingRegion(states, choices, tuple(sorted(seen & condition.inf_sets))))
                if disjoint:
                    open_choices = open_choices & ~graph.per_choice(states)
            elif graph.has_choices:
                rest = restricted(condition, dict.fromkeys(condition.sets - seen, False))
                pending += [(choices, removed, case) for removed, case in fin_splits(rest)]
    return regions


def _lies_within(graph: Graph, found: MECs, choices: Mask) -> Mask:
    """For each component, whether `choices` has all of its choices."""
    has_other = graph.any_choice(found.choices & ~choices)
    return np.asarray(np.bincount(found.of_state[has_other], minlength=found.number) == 0)


def maximal_accepting_components(product: MarkedProduct) -> list[MECs]:
    """The accepting end components that lie in no other, in groups of disjoint ones."""
    graph = product.system.graph
    groups = [region.choices for region in accepting_regions(product, product.acceptance, disjoint=False)]
    for position, choices in enumerate(groups):
        checkpoint()
        found, covered = find_mecs(graph, choices), mask(graph.num_states)
        for other in groups[:position] + groups[position + 1 :]:
            covered |= np.append(_lies_within(graph, found, other), False)[found.of_state]
        # It leaves its group at once, so that of two equal components the second stays.
        groups[position] = choices & ~graph.per_choice(covered)
    # Where the product stops at a positive verdict, the self-loop accepts.
    return [find_mecs(graph, choices) for choices in [*groups, graph.per_choice(product.verdict > 0)]]
