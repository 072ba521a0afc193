"""Cuts of a component of an unambiguous product (Baier, Kiefer, Klein, Müller and Worrell, JCSS 2023).

A cut is a set of nodes over one state that some path leads to from a single node, and that no path leads on to the
empty set. A component has spectral radius 1 exactly if it has a cut, and then the values of a cut sum to 1.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.arrays import Ints, Longs, floats, grown, indices, ints, longs, offsets, owners, positions_in
from ..base.graphs.graph import Graph
from ..base.kernels.intrinsics import trailing_zeros
from ..base.kernels.kernel import budgets, kernel
from ..base.kernels.row_table import RowTable, intern, intern_all, row_table, with_room
from ..base.linear.solver import rough_solver
from ..base.numerics.rational import rational
from ..base.numerics.rounding import FLOOR, ROUNDOFF
from ..base.supervision import checkpoint
from ..models.exact_rows import ExactRows, exact_component
from ..models.restriction import transitions_of
from ..models.system import System
from .unambiguous import UnambiguousProductData

_WORD_BITS = 63
_DIES = -1
# The sets that a cut leads to can be exponentially many. Past this many words for each node, algebra decides.
_SUBSET_WORDS_PER_NODE = 64


class Fibres(NamedTuple):
    """A component on its own, with its nodes numbered in the order of their model states."""

    row_start: Ints
    target: Ints
    state: Ints
    first: Ints  # For each node, the first node over the same state.


def isolate(product: UnambiguousProductData, members: Ints) -> tuple[Fibres, Ints]:
    """The component, and the product's number for each of its nodes."""
    nodes = members[np.argsort(product.model_state[members], kind="stable")]
    transitions, sizes = transitions_of(product.system.graph, nodes)
    (local, inside), state = positions_in(nodes, product.system.graph.target[transitions]), product.model_state[nodes]
    counts = np.bincount(np.repeat(np.arange(len(nodes)), sizes)[inside], minlength=len(nodes))
    return Fibres(offsets(counts), local[inside], state, np.searchsorted(state, state).astype(np.int32)), nodes


@kernel
def _explore_node_pairs(fibres: Fibres, pairs: RowTable, parent: Ints, key: Longs, done: int, budget: int) -> int:
    """Breadth first over the pairs of nodes that one path of the chain leads to. `key[1]` asks for room."""
    row_start, target, state, _ = fibres
    while done < pairs.used[0] and budget > 0:
        left, right = pairs.rows[done] >> 31, pairs.rows[done] & (2**31 - 1)
        key[1] = (row_start[left + 1] - row_start[left]) * (row_start[right + 1] - row_start[right])
        if pairs.used[0] + key[1] > pairs.capacity:
            break
        for first in range(row_start[left], row_start[left + 1]):
            for second in range(row_start[right], row_start[right + 1]):
                if state[target[first]] == state[target[second]]:
                    key[0] = min(target[first], target[second]) * 2**31 + max(target[first], target[second])
                    fresh = pairs.used[0]
                    if intern(pairs, key, 0) == fresh:
                        parent[fresh] = done
        budget -= 4 + key[1]
        done += 1
    return done


def _forks(fibres: Fibres) -> dict[int, list[int]]:
    """For each other node that a cycle of the chain leads to from node 0, while also leading back to it: that cycle."""
    pairs, parent, key, done = intern_all(row_table(1), longs(1))[0], ints(1), longs(2), 0
    slices = budgets(len(fibres.target), 16_000_000)
    while done < pairs.size:
        checkpoint("finding a cut", done)
        pairs = with_room(pairs, int(key[1]))
        parent = grown(parent, pairs.capacity)
        done = _explore_node_pairs(fibres, pairs, parent, key, done, next(slices))
    forks: dict[int, list[int]] = {}
    for pair in indices(pairs.rows[: pairs.size] < 2**31).tolist()[1:]:
        path = forks[int(pairs.rows[pair])] = []
        while pair:
            path.append(int(fibres.state[pairs.rows[pair] >> 31]))
            pair = int(parent[pair])
        path.reverse()
    return forks


def _follow(fibres: Fibres, nodes: set[int], path: list[int]) -> set[int]:
    for state in path:
        checkpoint()
        rows = (fibres.target[fibres.row_start[node] : fibres.row_start[node + 1]] for node in nodes)
        nodes = {successor for row in rows for successor in row[fibres.state[row] == state].tolist()}
    return nodes


def candidate_cut(fibres: Fibres) -> list[int]:
    """A set of nodes that is a cut if the component has any.

    While a fork's other end survives the path so far, putting that fork in front makes the set reached larger: by
    unambiguity, the two ends never meet again.
    """
    forks, cut, path = _forks(fibres), {0}, list[int]()
    while survivor := next((node for node in forks if _follow(fibres, {node}, path)), None):
        path = forks[survivor] + path
        cut = _follow(fibres, {0}, path)
    return sorted(cut)


@kernel
def _explore_subsets(chain: Graph, fibres: Fibres, sets: RowTable, key: Longs, done: int, budget: int) -> int:
    """A set is the first node over its state, then a bit for each node from there. Returns _DIES at the empty set."""
    width = sets.width
    while done < sets.used[0] and budget > 0:
        base = sets.rows[done * width]
        first, end = chain.transition_start[fibres.state[base]], chain.transition_start[fibres.state[base] + 1]
        if sets.used[0] + end - first > sets.capacity:
            break
        for step in range(first, end):
            key[0] = _DIES
            for word in range(1, width):
                key[word] = 0
            for word in range(1, width):
                members = sets.rows[done * width + word]
                while members:
                    node = base + (word - 1) * _WORD_BITS + trailing_zeros(members)
                    members &= members - 1
                    budget -= 4
                    for transition in range(fibres.row_start[node], fibres.row_start[node + 1]):
                        successor = fibres.target[transition]
                        if fibres.state[successor] == chain.target[step]:
                            key[0], bit = fibres.first[successor], successor - fibres.first[successor]
                            key[1 + bit // _WORD_BITS] |= 1 << bit % _WORD_BITS
            if key[0] == _DIES:
                return _DIES
            intern(sets, key, 0)
        done += 1
    return done


def never_dies(chain: Graph, fibres: Fibres, nodes: list[int]) -> bool | None:
    """Whether every path of the chain can be followed from some of `nodes`. None if that takes too many sets to see."""
    size = len(fibres.state)
    key = longs(2 + int((np.arange(size) - fibres.first).max()) // _WORD_BITS)
    for node in nodes:
        key[1 + node // _WORD_BITS] |= 1 << node % _WORD_BITS
    sets, done = intern_all(row_table(len(key)), key)[0], 0
    widest = int((chain.transition_start[fibres.state + 1] - chain.transition_start[fibres.state]).max())
    slices = budgets(len(fibres.target), 16_000_000)
    while _DIES < done < sets.size:
        if sets.size * sets.width > _SUBSET_WORDS_PER_NODE * size + 100_000:
            return None
        checkpoint("checking a cut", done)
        sets = with_room(sets, widest)
        done = _explore_subsets(chain, fibres, sets, key, done, next(slices))
    return done != _DIES


def _is_surely_transient(system: System, members: Ints) -> bool:
    """Whether floating point finds a positive vector that B shrinks, which proves a spectral radius below 1."""
    size, (transitions, sizes) = len(members), transitions_of(system.graph, members)
    column, inside = positions_in(members, system.graph.target[transitions])
    row, column = owners(offsets(sizes))[inside], column[inside]
    entry = system.probabilities.nearest[system.weight[transitions[inside]]]
    vector = rough_solver(size, row, column, entry)(floats(size, 1.0))
    if vector is None:
        return False
    with np.errstate(all="ignore"):
        image = np.bincount(row, entry * vector[column], size) * (1 + (sizes + 4) * ROUNDOFF)
        return bool((vector > 0).all() and (image + FLOOR * (1 + vector.max()) < vector).all())


def _has_radius_one(system: System, members: Ints) -> bool:
    """With one node of a component set to 1 and the others solved for, whether that node's equation holds too."""
    if _is_surely_transient(system, members):
        return False
    pinned, rows = int(members[0]), ExactRows(system)
    values = {pinned: rational(1)} | exact_component(rows, members[1:].tolist(), {pinned: rational(1)})
    return bool(sum(probability * values.get(node, 0) for node, probability in rows[pinned][0]) == 1)


def cut_of(product: UnambiguousProductData, members: Ints) -> Ints:
    """A cut of an accepting component over a BSCC, or no node if the component is transient."""
    fibres, nodes = isolate(product, members)
    cut = candidate_cut(fibres)
    survives = never_dies(product.chain, fibres, cut)
    is_recurrent = _has_radius_one(product.system, members) if survives is None else survives
    return nodes[cut if is_recurrent else []]
