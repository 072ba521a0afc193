"""One strongly connected component as a compact system of its own, for kernels.

What leaves the component is folded into constants, with any reward, and a self-loop is divided out of its choice. A
choice that only pays to stay has no row, since no minimum takes it. So no row leads to its own state.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints, Longs, Mask, floats, ints, longs, mask
from ...base.graphs.graph import Graph
from ...base.graphs.sccs import SCCs, prefetch_members
from ...base.numerics.rounding import ROUNDOFF, round_down, round_up
from ..assumptions import (
    assume_graph,
    assume_no_self_loop,
    assume_numbers,
    assume_payments,
    assume_rows,
)
from ..earnings import Payments, entry_of

# Entries of `Block.counts`. `OUT_OF_RANGE` says that a probability is below `SMALLEST`, or a gain above `LARGEST`.
STATES, CHOICES, TRANSITIONS, WIDEST, OUT_OF_RANGE = range(5)
# The product of two probabilities this large cannot underflow.
SMALLEST = 1e-140
LARGEST, INFINITY = 1e100, math.inf
# Iteration is of no use where paths take more steps than this many times the sum of the states and the second number.
_LONGEST, _SPARE_STATES = 8, 1000
# A sweep fetches the values that it will need this many transitions from now.
LOOKAHEAD = 24


class Equations(NamedTuple):
    """The value of a state is the best, over its choices, of the reward and the expected value of the successor."""

    graph: Graph
    weight: Ints
    probability: Floats
    payments: Payments
    maximise: int
    wanted: Mask  # The states whose bounds must be tight.
    value: Floats  # Lower and upper bound of each state, side by side.
    policy: Ints  # A choice for each state that achieves its lower bound, or its upper bound when minimising.


class Block(NamedTuple):
    counts: Longs
    inherited: Floats  # One entry: the largest relative gap of a state that the component leads to.
    exits: (
        Floats  # The least lower and the greatest upper bound of such a state. With rewards, infinity for the second.
    )
    ceiling: Floats  # One entry: where iteration starts for a minimum. With rewards, it may be no bound.
    spare: Floats  # For value iteration: the share that a guess gets to spare, and the least value that matters.
    local: Ints  # By state of the whole system.
    choice_start: Ints
    transition_start: Ints
    target: Ints
    probability: Floats
    origin: Ints  # By choice: its position among those that its state has in the whole system.
    leaving: Floats  # By choice: the probability of leaving.
    gain: Floats  # By choice: bounds on the value gained by leaving and the reward, side by side.
    wanted: Mask
    value: Floats
    trial: Floats  # For value iteration: the inner bound and the guess, side by side.
    policy: Ints


def new_block(all_states: int, states: int, choices: int, transitions: int) -> Block:
    rows = ints(states + 1), ints(choices + 1), ints(transitions + LOOKAHEAD), floats(transitions)
    return Block(
        longs(5),
        floats(1),
        floats(2),
        floats(1),
        floats(2),
        ints(all_states),
        *rows,
        ints(choices),
        floats(choices),
        floats(2 * choices),
        mask(states),
        floats(2 * states),
        floats(2 * states),
        ints(states),
    )


def relative_gap(lower: float, upper: float, negligible: float) -> float:
    return max(upper - lower - negligible, 0.0) / max(lower, 1e-300)


def gather(equations: Equations, components: SCCs, component: int, block: Block, negligible: float) -> None:
    """Fill the block from a component whose successors are solved."""
    graph, value, payments = equations.graph, equations.value, equations.payments
    first, size = components.start[component], components.start[component + 1] - components.start[component]
    for index in range(size):
        block.local[components.members[first + index]] = index
    row = written = widest = out_of_range = earns = 0
    least, most, inherited, richest = INFINITY, 0.0, 0.0, 0.0
    for index in range(size):
        state = components.members[first + index]
        prefetch_members(graph, components, first + index)
        for choice in range(graph.choice_start[state], graph.choice_start[state + 1]):
            moving = leaving = lower = upper = 0.0
            for transition in range(graph.transition_start[choice], graph.transition_start[choice + 1]):
                successor, probability = graph.target[transition], equations.probability[equations.weight[transition]]
                if successor == state:
                    continue
                if probability < SMALLEST:
                    out_of_range, probability = 1, SMALLEST
                moving += probability
                if components.of_state[successor] == component:
                    block.target[written], block.probability[written] = block.local[successor], probability
                    written += 1
                else:
                    low, high = value[2 * successor], value[2 * successor + 1]
                    leaving += probability
                    lower += probability * low
                    upper += probability * high
                    least, most = min(least, low), max(most, high)
                    inherited = max(inherited, relative_gap(low, high, negligible))
            entry = entry_of(payments, choice)
            if entry and moving == 0.0:
                continue
            if entry:
                low, high = payments.amount[2 * entry], payments.amount[2 * entry + 1]
                earns, lower, upper = 1, lower + low, upper + high
                inherited = max(inherited, relative_gap(low, high, negligible))
            for position in range(block.transition_start[row], written):
                block.probability[position] /= moving
            widest = max(widest, graph.transition_start[choice + 1] - graph.transition_start[choice])
            block.origin[row], block.leaving[row] = choice - graph.choice_start[state], leaving / moving
            block.gain[2 * row] = round_down(lower, 0.0) / moving
            block.gain[2 * row + 1] = round_up(upper, 0.0) / moving if leaving or entry else 0.0
            richest = max(richest, block.gain[2 * row + 1])
            row += 1
            block.transition_start[row] = written
        block.choice_start[index + 1] = row
    block.ceiling[0] = most + earns * richest * _LONGEST * (size + _SPARE_STATES)
    most = INFINITY if earns else most
    for index in range(size):
        block.value[2 * index], block.value[2 * index + 1] = least, most
        block.policy[index], block.wanted[index] = 0, equations.wanted[components.members[first + index]]
    block.inherited[0], block.exits[0], block.exits[1] = inherited, least, most
    block.counts[STATES], block.counts[CHOICES], block.counts[TRANSITIONS] = size, row, written
    block.counts[WIDEST], block.counts[OUT_OF_RANGE] = widest, 1 if out_of_range or richest > LARGEST else 0


def entry_error(block: Block) -> float:
    """The relative error of each number in a row of the block."""
    return float((2 * block.counts[WIDEST] + 4) * ROUNDOFF)


def row_error(block: Block) -> float:
    """The relative error of one row applied to a vector."""
    return float(entry_error(block) + (block.counts[WIDEST] + 4) * ROUNDOFF)


def has_rewards(block: Block) -> bool:
    return bool(block.exits[1] == INFINITY)


def cost_of(block: Block) -> int:
    """The steps of one pass over the block."""
    return int(block.counts[TRANSITIONS] + block.counts[CHOICES])


def graph_of(block: Block) -> Graph:
    states, choices, transitions = block.counts[:3].tolist()
    return Graph(
        states, block.choice_start[: states + 1], block.transition_start[: choices + 1], block.target[:transitions]
    )


def assume_equations(equations: Equations) -> None:
    graph = equations.graph
    assume_rows(graph, equations.weight, equations.probability)
    assume_payments(equations.payments, graph.num_choices)
    assume_numbers(equations.value, "bound")
    assert len(equations.value) == 2 * graph.num_states, "each state has two bounds"


def assume_block(block: Block) -> None:
    """What `gather` leaves, and every kernel on a block assumes."""
    graph = graph_of(block)
    assume_graph(graph)
    assume_no_self_loop(graph)
    assert np.diff(graph.choice_start).all(), "each state has a choice"
    assert len(block.target) >= graph.num_transitions + LOOKAHEAD, "a sweep may look ahead beyond the last row"
    assert not block.counts[OUT_OF_RANGE], "the numbers of the block are in the range of doubles"
    probability, leaving = block.probability[: graph.num_transitions], block.leaving[: graph.num_choices]
    assume_numbers(np.concatenate([probability, leaving, block.gain[: 2 * graph.num_choices]]), "entry of a row")
    row_of = np.repeat(np.arange(graph.num_choices), np.diff(graph.transition_start))
    total = leaving + np.bincount(row_of, probability, graph.num_choices)
    assert (abs(total - 1) <= row_error(block)).all(), "each row sums to 1 with what leaves"


def assume_chain_block(block: Block) -> None:
    assume_block(block)
    assert block.counts[CHOICES] == block.counts[STATES], "no state has two choices"


def assume_policy(block: Block, policy: Ints) -> None:
    choices = np.diff(graph_of(block).choice_start)
    taken = policy[: len(choices)]
    assert ((taken >= 0) & (taken < choices)).all(), "the policy takes a choice that its state has"


def assume_own_policy(block: Block) -> None:
    assume_policy(block, block.policy)


def is_tight(block: Block, tolerance: float, negligible: float) -> bool:
    """Whether no wanted state's relative gap is more than `tolerance` wider than the inherited one."""
    allowed = 1.0 + block.inherited[0] * (1.0 + tolerance) + tolerance
    for index in range(block.counts[STATES] - 1, -1, -1):
        widest = block.value[2 * index] * allowed + negligible * (1.0 + tolerance)
        if block.wanted[index] and block.value[2 * index + 1] > widest:
            return False
    return True


def scatter(equations: Equations, components: SCCs, component: int, block: Block) -> None:
    below_top = INFINITY if equations.payments.earns else 1.0 - ROUNDOFF
    for index in range(block.counts[STATES]):
        state = components.members[components.start[component] + index]
        equations.value[2 * state] = min(block.value[2 * index], below_top)
        equations.value[2 * state + 1] = block.value[2 * index + 1]
        equations.policy[state] = block.origin[block.choice_start[index] + block.policy[index]]
