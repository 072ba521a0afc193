"""Algebraic multigrid by aggregation (Horton and Leutenegger, SIGMETRICS 1994), as a preconditioner.

Sweeps soon make an error the same in neighbouring states, and then hardly shrink it. So neighbours are merged into
*aggregates*, whose smaller chain corrects that error in the same way. Only likely transitions merge states, so the
clusters of a nearly decomposable chain stay apart until each is one state.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, floats, ints
from ..graphs.assumptions import assume_indices, assume_predecessors
from ..graphs.graph import Graph, Predecessors, predecessors, sources
from ..graphs.sccs import group_states
from ..kernels.kernel import assuming, kernel
from .system import LinearSystem, assume_system, relax

# A transition is *strong* if it has this share of the greatest probability of its row.
_STRONG = 0.25
_WEIGHING_STEPS, _LEAST_WEIGHT = 6, 1e-30
# A chain of so few states is inverted.
_COARSEST = 120
# A constant on each aggregate is too stiff a shape for a smooth error, so the correction comes out too small.
_BOOST = 1.4
# A level is visited twice if it has at most this share of the transitions of the one above.
_CHEAP = 0.35
_NONE = -1


@assuming(assume_system)
@kernel
def _spread_weights(system: LinearSystem, old: Floats, new: Floats) -> int:
    for state in range(system.size):
        new[state] += system.leaving[state] * old[state]
        for transition in range(system.start[state], system.start[state + 1]):
            new[system.target[transition]] += system.probability[transition] * old[state]
    return 0


def _weights(system: LinearSystem, guess: Floats) -> Floats:
    """How often each state is visited, in proportion to those near it."""
    before = guess
    for _ in range(_WEIGHING_STEPS):
        before, guess = guess, floats(system.size)
        _spread_weights(system, before, guess)
    # The mean of two steps, since the chain may have the period 2.
    return np.asarray((before + guess) / guess.max() + _LEAST_WEIGHT)


@assuming(assume_system)
@kernel
def _list_strong(system: LinearSystem, strong: Graph) -> int:
    written = 0
    for state in range(system.size):
        greatest = system.leaving[state]
        for transition in range(system.start[state], system.start[state + 1]):
            greatest = max(greatest, system.probability[transition])
        for transition in range(system.start[state], system.start[state + 1]):
            if system.probability[transition] >= _STRONG * greatest:
                strong.target[written] = system.target[transition]
                written += 1
        strong.transition_start[state + 1] = written
    return written


@assuming(lambda strong, reverse: assume_predecessors(reverse, strong.num_states))
@kernel
def _form_aggregates(strong: Graph, reverse: Predecessors, aggregate: Ints) -> int:
    """A state takes in those that lead to it, if most of them are free. The others join where they lead."""
    count = 0
    for state in range(strong.num_states):
        first, end, free = reverse.start[state], reverse.start[state + 1], 0
        for position in range(first, end if aggregate[state] == _NONE else first):
            free += aggregate[reverse.choice[position]] == _NONE
        if 3 * free > 2 * (end - first):
            aggregate[state] = count
            for position in range(first, end):
                if aggregate[reverse.choice[position]] == _NONE:
                    aggregate[reverse.choice[position]] = count
            count += 1
    for state in range(strong.num_states):
        first, end = strong.transition_start[state], strong.transition_start[state + 1]
        for transition in range(first, end if aggregate[state] == _NONE else first):
            aggregate[state] = max(aggregate[state], aggregate[strong.target[transition]])
        if aggregate[state] == _NONE and first < end:
            aggregate[state] = aggregate[strong.target[first]] = count
            count += 1
    return count


class _Level(NamedTuple):
    """A chain, and how the next smaller one is made of it."""

    system: LinearSystem
    aggregate: Ints  # A state that mostly leaves is in none.
    weight: Floats  # By state: what its row counts for in that of its aggregate.


def _assume_level(level: _Level) -> None:
    assume_system(level.system)
    assume_indices(level.aggregate + 1, level.system.size + 1, "aggregate")


@assuming(_assume_level)
@kernel
def _merge_aggregates(
    level: _Level, start: Ints, members: Ints, coarse: LinearSystem, flow: Floats, place: Ints
) -> int:
    """`flow` gets the weight that leaves each aggregate, by which its row and its weights are divided."""
    (system, aggregate, weight), written = level, 0
    for own in range(coarse.size):
        for position in range(start[own], start[own + 1]):
            state = members[position]
            coarse.leaving[own] += weight[state] * system.leaving[state]
            for transition in range(system.start[state], system.start[state + 1]):
                other, amount = aggregate[system.target[transition]], weight[state] * system.probability[transition]
                if other == _NONE:
                    coarse.leaving[own] += amount
                elif other != own:
                    if place[other] < coarse.start[own]:
                        place[other], coarse.target[written] = written, other
                        written += 1
                    coarse.probability[place[other]] += amount
        total = coarse.leaving[own] + 1e-300
        for transition in range(coarse.start[own], written):
            total += coarse.probability[transition]
        for transition in range(coarse.start[own], written):
            coarse.probability[transition] /= total
        for position in range(start[own], start[own + 1]):
            weight[members[position]] /= total
        coarse.start[own + 1], coarse.leaving[own], flow[own] = written, coarse.leaving[own] / total, total
    return written


def _coarsened(system: LinearSystem, weight: Floats) -> tuple[_Level, LinearSystem, Floats]:
    size, transitions = system.size, int(system.start[system.size])
    strong = system.graph._replace(transition_start=ints(size + 1), target=ints(transitions))
    strong = strong._replace(target=strong.target[: _list_strong(system, strong)])
    level = _Level(system, ints(size, _NONE), _weights(system, weight))
    count = _form_aggregates(strong, predecessors(strong), level.aggregate)
    coarse = LinearSystem(count, ints(count + 1), ints(transitions), floats(transitions), floats(count))
    flow = floats(count)
    used = _merge_aggregates(level, *group_states(level.aggregate, count), coarse, flow, ints(count, -1))
    return (
        level,
        coarse._replace(target=coarse.target[:used].copy(), probability=coarse.probability[:used].copy()),
        flow,
    )


def _inverse(system: LinearSystem) -> Floats:
    """Of the identity minus the rows, by Gauss-Jordan elimination without subtraction."""
    size = system.size
    table = np.column_stack([np.zeros((size, size)), system.leaving[:size], np.eye(size)])
    np.add.at(table, (sources(system.graph), system.graph.target), system.probability[: system.start[size]])
    for pivot in range(size):
        table[pivot, pivot] = 0.0
        table[pivot] /= table[pivot, : size + 1].sum() + 1e-300
        table += table[:, pivot, None] * table[pivot]
        table[:, pivot] = 0.0
    return table[:, size + 1 :].copy()


def _excess(system: LinearSystem, vector: Floats, state: int) -> float:
    """What a value has more than the mean of the next. Differences keep it accurate for large values."""
    total = system.leaving[state] * vector[state]
    for transition in range(system.start[state], system.start[state + 1]):
        total += system.probability[transition] * (vector[state] - vector[system.target[transition]])
    return float(total)


@assuming(assume_system)
@kernel
def apply_rows(system: LinearSystem, vector: Floats, image: Floats) -> int:
    """The constant for which `vector` is the solution."""
    for state in range(system.size):
        image[state] = _excess(system, vector, state)
    return 0


@assuming(_assume_level)
@kernel
def _descend(level: _Level, constant: Floats, vector: Floats, coarse: Floats) -> int:
    system, aggregate, weight = level
    for state in range(system.size):
        relax(system, constant, vector, state)
    for state in range(system.size):
        if aggregate[state] != _NONE:
            coarse[aggregate[state]] += weight[state] * (constant[state] - _excess(system, vector, state))
    return 0


@assuming(_assume_level)
@kernel
def _ascend(level: _Level, constant: Floats, vector: Floats, correction: Floats, boost: float) -> int:
    system, aggregate, _ = level
    for state in range(system.size):
        if aggregate[state] != _NONE:
            vector[state] += boost * correction[aggregate[state]]
    for state in range(system.size - 1, -1, -1):
        relax(system, constant, vector, state)
    return 0


class Multigrid:
    """For a system none of whose rows sums to more than 1."""

    def __init__(self, system: LinearSystem) -> None:
        self.system, self._levels, weight = system, list[_Level](), floats(system.size, 1.0)
        while system.size > _COARSEST:
            level, system, weight = _coarsened(system, weight)
            self._levels.append(level)
        self._inverse = _inverse(system)
        costs = [level.system.cost for level in self._levels]
        self._visits = [1, *(1 + (cost <= _CHEAP * above) for above, cost in pairwise(costs))]
        # In steps of a kernel, for setting up and for one cycle.
        self.setup_cost = 16 * sum(costs)
        self.cost = 3 * int(np.dot(np.cumprod(self._visits[: len(costs)]), costs)) + system.size**2

    def visits(self) -> Floats:
        """Roughly in proportion to how often paths from everywhere visit each state."""
        visits = self._inverse.sum(0)
        for _, aggregate, weight in reversed(self._levels):
            visits = np.append(visits / visits.max(initial=1e-300), 0.0)[aggregate] * weight
        return np.asarray(np.nan_to_num(visits))

    def cycle(self, constant: Floats, depth: int = 0) -> Floats:
        """A rough solution, which is linear in the constant."""
        if depth == len(self._levels):
            return np.asarray(np.einsum("ij,j", self._inverse, constant))
        level, vector = self._levels[depth], floats(len(constant))
        size = self._levels[depth + 1].system.size if depth + 1 < len(self._levels) else len(self._inverse)
        for _ in range(self._visits[depth]):
            coarse = floats(size)
            _descend(level, constant, vector, coarse)
            _ascend(level, constant, vector, self.cycle(coarse, depth + 1), _BOOST)
        return vector
