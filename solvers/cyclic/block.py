"""A *block* is one strongly connected component as a compact system of its own, for kernels.

What leaves the component is folded into constants, with any reward, and a self-loop is divided out of its choice. A
choice that only pays to stay has no row, since no minimum takes it. So no row leads to its own state.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints, Longs, Mask, floats, ints, longs, mask, owners
from ...base.graphs.assumptions import assume_graph, assume_no_self_loop, assume_numbers
from ...base.graphs.graph import Graph
from ...base.graphs.sccs import SCCs, prefetch_members
from ...base.linear.system import LinearSystem
from ...base.numerics.rounding import ROUNDOFF, round_down, round_up
from ..choice_rewards import entry_of
from ..equations import INFINITY, LARGEST, LOWER, SMALLEST, UPPER, Equations, outflow, relative_gap

# Entries of `Block.counts`. `ROUNDINGS` is the most of any row. `OUT_OF_RANGE` says that doubles cannot hold a row.
STATES, CHOICES, TRANSITIONS, ROUNDINGS, OUT_OF_RANGE = range(5)
# Iteration is of no use where paths take more steps than this many times the sum of the states and the second number.
_LONGEST, _EXTRA_STATES = 8, 1000
# A sweep fetches the values that it will need this many transitions from now.
LOOKAHEAD = 24


class Block(NamedTuple):
    """The arrays have room for the largest component. What a kernel must change is an array, even if of one entry."""

    sign: float
    is_stochastic: int
    counts: Longs
    inherited: Floats  # One entry: the largest relative gap of a state that the component leads to.
    exits: Floats  # Bounds on all values, from such states. If a choice earns and may stay, the upper is infinite.
    ceiling: Floats  # One entry: where iteration starts for a minimum. With rewards, it may be no bound.
    local: Ints  # The number in the block of each state of the whole system.
    choice_start: Ints
    transition_start: Ints
    target: Ints
    probability: Floats
    origin: Ints  # By choice: its position among those that its state has in the whole system.
    leaving: Floats  # By choice: 1 minus the sum of its row, which is the probability of leaving.
    gain: Floats  # By choice: bounds on the value gained by leaving and the reward, side by side.
    wanted: Mask
    value: Floats
    policy: Ints


def new_block(sign: float, is_stochastic: int, all_states: int, states: int, choices: int, transitions: int) -> Block:
    numbers = sign, is_stochastic, longs(5), floats(1), floats(2), floats(1), ints(all_states)
    rows = ints(states + 1), ints(choices + 1), ints(transitions + LOOKAHEAD), floats(transitions)
    by_choice = ints(choices), floats(choices), floats(2 * choices)
    return Block(*numbers, *rows, *by_choice, mask(states), floats(2 * states), ints(states))


def _add_row(equations: Equations, component: Ints, state: int, choice: int, block: Block, negligible: float) -> None:
    graph, counts, row = equations.graph, block.counts, block.counts[CHOICES]
    out, entry = outflow(equations, component, state, choice, False, negligible), entry_of(equations.rewards, choice)
    if entry and out.rarest == INFINITY:
        return
    lower, upper, least, most = out.lower, out.upper, out.least, out.most
    gap, moving = out.gap, max(out.moving, SMALLEST)
    if entry:
        low, high = equations.rewards.amount[2 * entry], equations.rewards.amount[2 * entry + 1]
        lower, upper, most, gap = lower + low, upper + high, INFINITY, max(gap, relative_gap(low, high, negligible))
    written, inside = block.transition_start[row], 0.0
    for transition in range(graph.transition_start[choice], graph.transition_start[choice + 1]):
        successor = graph.target[transition]
        if successor != state and component[successor] == component[state]:
            probability = equations.probability[equations.weight[transition]] / moving
            block.target[written], block.probability[written] = block.local[successor], probability
            written, inside = written + 1, inside + probability
    block.origin[row] = choice - graph.choice_start[state]
    block.leaving[row] = out.leaving / moving if block.is_stochastic else 1.0 - inside
    block.gain[2 * row] = round_down(lower, 0.0) / moving
    block.gain[2 * row + 1] = round_up(upper, 0.0) / moving if out.leaving or entry else 0.0
    if entry and written == block.transition_start[row]:
        # A choice that earns and leaves at once is an exit like any other.
        error = (2 * out.roundings + 6) * ROUNDOFF
        least, most = round_down(block.gain[2 * row], error), round_up(block.gain[2 * row + 1], error)
    block.transition_start[row + 1], counts[CHOICES], counts[TRANSITIONS] = written, row + 1, written
    block.exits[LOWER], block.exits[UPPER] = min(block.exits[LOWER], least), max(block.exits[UPPER], most)
    block.ceiling[0] = max(block.ceiling[0], out.most if most == INFINITY else most)
    block.inherited[0] = max(block.inherited[0], gap)
    counts[ROUNDINGS] = max(counts[ROUNDINGS], int(out.roundings))
    if min(out.rarest, out.moving) < SMALLEST or block.gain[2 * row + 1] > LARGEST:
        counts[OUT_OF_RANGE] = 1


def gather(equations: Equations, components: SCCs, component: int, block: Block, negligible: float) -> None:
    """Fill the block from a component whose successors are solved."""
    graph, counts, first = equations.graph, block.counts, components.start[component]
    size = counts[STATES] = components.start[component + 1] - first
    counts[CHOICES] = counts[TRANSITIONS] = counts[ROUNDINGS] = counts[OUT_OF_RANGE] = 0
    block.exits[LOWER], block.exits[UPPER], block.ceiling[0], block.inherited[0] = INFINITY, 0.0, 0.0, 0.0
    for index in range(size):
        block.local[components.members[first + index]] = index
    for index in range(size):
        state = components.members[first + index]
        prefetch_members(graph, components, first + index)
        for choice in range(graph.choice_start[state], graph.choice_start[state + 1]):
            _add_row(equations, components.of_state, state, choice, block, negligible)
        block.choice_start[index + 1] = counts[CHOICES]
    richest = 0.0
    for row in range(counts[CHOICES] if is_unbounded(block) else 0):
        richest = max(richest, block.gain[2 * row + 1])
    block.ceiling[0] += richest * _LONGEST * (size + _EXTRA_STATES)
    for index in range(size):
        block.value[2 * index], block.value[2 * index + 1] = block.exits[LOWER], block.exits[UPPER]
        block.policy[index], block.wanted[index] = 0, equations.wanted[components.members[first + index]]


def scatter(equations: Equations, components: SCCs, component: int, block: Block) -> None:
    """Copy the bounds and the policy of the block to the states of its component."""
    # The states of probability 1 were found on the graph, and a lower bound of 1 would say that this is one.
    top = 1.0 - ROUNDOFF if equations.is_stochastic and not equations.rewards.are_present else INFINITY
    for index in range(block.counts[STATES]):
        state = components.members[components.start[component] + index]
        equations.value[2 * state] = min(block.value[2 * index], top)
        equations.value[2 * state + 1] = block.value[2 * index + 1]
        equations.policy[state] = block.origin[block.choice_start[index] + block.policy[index]]


def entry_error(block: Block) -> float:
    """The relative error of each number in a row of the block."""
    return float((2 * block.counts[ROUNDINGS] + 4) * ROUNDOFF)


def row_error(block: Block) -> float:
    """The relative error of one row applied to a vector."""
    return float(entry_error(block) + (block.counts[ROUNDINGS] + 4) * ROUNDOFF)


def is_unbounded(block: Block) -> bool:
    """Whether the exits give no upper bound, as when a choice earns a reward and may stay in the block."""
    return bool(block.exits[UPPER] == INFINITY)


def has_choices(block: Block) -> bool:
    return bool(block.counts[CHOICES] > block.counts[STATES])


def cost_of(block: Block) -> int:
    """The steps of one pass over the block."""
    return int(block.counts[TRANSITIONS] + block.counts[CHOICES])


def widest_upper(block: Block, lower: Any, tolerance: float, negligible: float) -> Any:
    """For a lower bound or an array of them: the upper one whose relative gap is the inherited one plus `tolerance`."""
    return lower * (1.0 + block.inherited[0] * (1.0 + tolerance) + tolerance) + negligible * (1.0 + tolerance)


def is_tight(block: Block, tolerance: float, negligible: float) -> bool:
    """Whether no wanted state's gap is wider than that."""
    for index in range(block.counts[STATES] - 1, -1, -1):
        widest = widest_upper(block, block.value[2 * index], tolerance, negligible)
        if block.wanted[index] and block.value[2 * index + 1] > widest:
            return False
    return True


def graph_of(block: Block) -> Graph:
    states, choices, transitions = block.counts[:3].tolist()
    return Graph(
        states, block.choice_start[: states + 1], block.transition_start[: choices + 1], block.target[:transitions]
    )


def linear_system(chain: Block) -> LinearSystem:
    """The rows of a block that has no choices."""
    size = int(chain.counts[STATES])
    return LinearSystem(size, chain.transition_start, chain.target, chain.probability, chain.leaving)


def assume_block(block: Block) -> None:
    """What `gather` leaves, and every kernel on a block assumes."""
    graph = graph_of(block)
    assume_graph(graph)
    assume_no_self_loop(graph)
    assert np.diff(graph.choice_start).all(), "each state has a choice"
    assert len(block.target) >= graph.num_transitions + LOOKAHEAD, "a sweep may look ahead beyond the last row"
    assert not block.counts[OUT_OF_RANGE], "the numbers of the block are in the range of doubles"
    probability, leaving = block.probability[: graph.num_transitions], block.leaving[: graph.num_choices]
    assume_numbers(np.append(probability, block.gain[: 2 * graph.num_choices]), "entry of a row")
    assert not block.is_stochastic or (leaving >= 0).all(), "a stochastic row sums to at most 1"
    row_of = owners(graph.transition_start)
    inside = np.bincount(row_of, probability, graph.num_choices)
    allowed = row_error(block) * np.maximum(inside, 1)
    assert (abs(leaving + inside - 1) <= allowed).all(), "each row sums to 1 with what leaves"


def assume_chain_block(block: Block) -> None:
    assume_block(block)
    assert not has_choices(block), "no state has two choices"


def assume_policy(block: Block, policy: Ints) -> None:
    choices = np.diff(graph_of(block).choice_start)
    taken = policy[: len(choices)]
    assert ((taken >= 0) & (taken < choices)).all(), "the policy takes a choice that its state has"


def assume_own_policy(block: Block) -> None:
    assume_policy(block, block.policy)
