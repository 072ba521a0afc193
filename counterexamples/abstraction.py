"""The acyclic chain in which each strongly connected component (SCC) is replaced by the probabilities of its exits.

Andrés, D'Argenio and van Rossum, "Significant diagnostic counterexamples in probabilistic model checking", Haifa
Verification Conference, 2008.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..base.arrays import Ints, Mask, indices, ints, mask, mask_of
from ..base.direction import Direction
from ..base.graphs.graph import sources
from ..base.graphs.sccs import SCCs, find_sccs
from ..base.numerics.rational import Rational, absorption_probabilities, fraction, rational
from ..base.supervision import checkpoint
from ..models.chains import extended, graph_of, nontrivial_sccs, row_sizes
from ..models.restriction import transitions_of
from ..models.system import CERTAIN, System
from ..solvers.solution import Accuracy
from ..solvers.unbounded import Reachability

Exits = dict[int, dict[int, Fraction]]

# Exact elimination may cost this much, and this much more for each transition, in products of short numbers.
_EFFORT, _EFFORT_PER_TRANSITION = 200_000, 20


class SCCChain(NamedTuple):
    """One SCC as a chain of its own: its `size` states come first, and then its outputs, which absorb."""

    system: System
    size: int
    states: Ints
    transitions: Ints  # The original of each transition of the component.


class Abstraction(NamedTuple):
    """A chain with the same state numbers in which each input of an SCC leads straight to its outputs.

    Unless `is_exact`, some of those probabilities are lower bounds.
    """

    system: System
    components: SCCs
    region: Ints  # A state's SCC if that has a cycle, and otherwise -1.
    inputs: Mask
    is_exact: bool

    def members(self, component: int) -> Ints:
        return np.sort(self.components.members[self.components.start[component] : self.components.start[component + 1]])


def scc_chain(system: System, members: Ints) -> SCCChain:
    """`members` are sorted."""
    transitions, sizes = transitions_of(system.graph, members)
    target = system.graph.target[transitions]
    local = np.searchsorted(members, target)
    leaves = members[np.minimum(local, len(members) - 1)] != target
    outputs, position = np.unique(target[leaves], return_inverse=True)
    local[leaves] = len(members) + position
    loops = np.arange(len(members), len(members) + len(outputs))
    graph = graph_of(np.concatenate([sizes, ints(len(outputs), 1)]), np.concatenate([local, loops]))
    weight = np.concatenate([system.weight[transitions], ints(len(outputs), CERTAIN)])
    return SCCChain(
        System(graph, weight, system.probabilities), len(members), np.concatenate([members, outputs]), transitions
    )


def _exact_exits(scc: SCCChain, inputs: Sequence[int], effort: float) -> Exits | None:
    """By state elimination. None if that takes too much effort."""
    rows: dict[int, dict[int, Rational]] = {}
    for state in range(scc.size):
        row = rows[state] = {}
        for target, probability in scc.system.distribution(state):
            row[target] = row.get(target, 0) + rational(probability)
    exits = absorption_probabilities(rows, inputs, effort)
    if exits is None:
        return None
    return {state: {output: fraction(entry) for output, entry in row.items()} for state, row in exits.items()}


def _bounded_exits(scc: SCCChain, inputs: Sequence[int]) -> Exits:
    size, exits = len(scc.states), {state: dict[int, Fraction]() for state in inputs}
    for output in range(scc.size, size):
        solution = Reachability(scc.system, mask_of([output], size), mask(size, True), direction=Direction.MAX)
        lower, _ = solution.bounds(np.array(inputs, np.int32), Accuracy(1e-9, 1e-270))
        for state, bound in zip(inputs, lower.tolist(), strict=True):
            if bound:
                exits[state][output] = Fraction(bound)
    return exits


def exits_of(scc: SCCChain, inputs: Sequence[int], *, exact: bool) -> tuple[Exits, bool]:
    """The probability of each output from each input, in the numbers of `scc`, and whether that is exact."""
    outputs = len(scc.states) - scc.size
    if outputs == 0:
        # A BSCC is never left, so its inputs absorb.
        return {state: {state: Fraction(1)} for state in inputs}, True
    if outputs == 1:
        return {state: {scc.size: Fraction(1)} for state in inputs}, True
    effort = np.inf if exact else _EFFORT + _EFFORT_PER_TRANSITION * len(scc.transitions)
    exits = _exact_exits(scc, inputs, effort)
    return (_bounded_exits(scc, inputs), False) if exits is None else (exits, True)


def _with_rows(system: System, rows: Exits) -> System:
    graph, source = system.graph, sources(system.graph)
    kept = ~mask_of(list(rows), graph.num_states)[source]
    table, weight = extended(system.probabilities, [entry for row in rows.values() for entry in row.values()])
    fresh = np.array([(state, target) for state, row in rows.items() for target in row], np.int32).reshape(-1, 2)
    source = np.concatenate([source[kept], fresh[:, 0]])
    order = np.argsort(source, kind="stable")
    target = np.concatenate([graph.target[kept], fresh[:, 1]])[order]
    weight = np.concatenate([system.weight[kept], weight])[order]
    return System(graph_of(row_sizes(source, graph.num_states), target), weight, table)


def abstraction_of(system: System, starts: Ints, letter: Ints | None = None, *, exact: bool) -> Abstraction:
    """With `letter`, a component is made of states that have the same one. A start is an input of its component."""
    graph, source = system.graph, sources(system.graph)
    # A state that absorbs needs no abstraction.
    inner = np.diff(graph.transition_start)[source] > 1
    inner |= graph.target != source
    if letter is not None:
        inner &= letter[source] == letter[graph.target]
    within = graph_of(row_sizes(source[inner], graph.num_states), graph.target[inner])
    components = find_sccs(within)
    home = components.of_state
    region = np.where(nontrivial_sccs(within, components)[home], home, np.int32(-1))
    inputs = mask_of(np.concatenate([starts, graph.target[home[source] != home[graph.target]]]), graph.num_states)
    found = Abstraction(system, components, region, inputs & (region >= 0), True)
    rows, is_exact = Exits(), True
    entered = np.unique(region[found.inputs]).tolist()
    for done, component in enumerate(entered):
        checkpoint("abstracting components", done, len(entered))
        members = found.members(component)
        scc = scc_chain(system, members)
        exits, is_exact_here = exits_of(scc, indices(inputs[members]).tolist(), exact=exact)
        is_exact &= is_exact_here
        states = scc.states.tolist()
        rows |= {states[state]: {states[output]: row[output] for output in sorted(row)} for state, row in exits.items()}
    return found._replace(system=_with_rows(system, rows) if rows else system, is_exact=is_exact)
