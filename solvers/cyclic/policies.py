"""The chain that a policy makes of a block, and ways to make a policy lead somewhere.

A policy gives each state the position of a choice among its own.
"""

from __future__ import annotations

import numpy as np

from ...base.arrays import Floats, Ints, Mask, floats, indices, ints, mask, mask_of, offsets, spans
from ...base.graphs.assumptions import assume_indices, assume_rows
from ...base.graphs.graph import Graph, Predecessors, can_reach
from ...base.kernels.kernel import assuming, kernel
from ...base.linear.system import LinearSystem
from .block import (
    CHOICES,
    ROUNDINGS,
    STATES,
    TRANSITIONS,
    Block,
    Intervals,
    assume_block,
    assume_policy,
    cost_of,
    graph_of,
    has_choices,
    has_intervals,
    is_unbounded,
    linear_system,
    new_block,
)

_STEPS_PER_STATE = 4
# Lehmer's generator, so that an answer is the same in every run.
_MULTIPLIER, _MODULUS = 48_271, 2**31 - 1


def new_chain(block: Block) -> Block:
    """Room for the rows of any policy."""
    states, _, transitions = block.counts[:3].tolist()
    chain = new_block(block.sign, block.is_stochastic, 0, states, states, transitions)
    return chain._replace(inherited=block.inherited, exits=block.exits, wanted=block.wanted)


@assuming(assume_block, assume_policy)
@kernel
def copy_policy(block: Block, policy: Ints, chain: Block, budget: int) -> int:
    written = 0
    for state in range(block.counts[STATES]):
        choice = block.choice_start[state] + policy[state]
        for transition in range(block.transition_start[choice], block.transition_start[choice + 1]):
            chain.target[written], chain.probability[written] = block.target[transition], block.probability[transition]
            written += 1
        chain.choice_start[state + 1], chain.transition_start[state + 1] = state + 1, written
        chain.leaving[state] = block.leaving[choice]
        chain.gain[2 * state], chain.gain[2 * state + 1] = block.gain[2 * choice], block.gain[2 * choice + 1]
    chain.counts[STATES] = chain.counts[CHOICES] = block.counts[STATES]
    chain.counts[TRANSITIONS], chain.counts[ROUNDINGS] = written, block.counts[ROUNDINGS]
    return 0


@assuming(assume_block)
@kernel
def choose_nearest(block: Block, distance: Ints, policy: Ints, budget: int) -> int:
    """Take the choices that shorten the distance most, on average."""
    for state in range(block.counts[STATES]):
        least = 1e300
        for choice in range(block.choice_start[state], block.choice_start[state + 1]):
            drift = 0.0
            for transition in range(block.transition_start[choice], block.transition_start[choice + 1]):
                drift += block.probability[transition] * (distance[block.target[transition]] - distance[state])
            if drift < least:
                least, policy[state] = drift, choice - block.choice_start[state]
    return 0


def replies_under(block: Block, policy: Ints) -> Ints:
    """The order of the entries in the policy's rows, which is empty without intervals."""
    if not has_intervals(block):
        return ints(0)
    rows, chosen = block.intervals.rows, block.choice_start[: len(policy)] + policy
    return rows.place[spans(rows.start[chosen], rows.start[chosen + 1])]


def under_policy(block: Block, policy: Ints) -> Block:
    """The block that a policy leaves to nature, whose direction it has."""
    chain, (rows, known, earned, loops) = new_chain(block), block.intervals
    copy_policy(block, policy, chain, cost_of(block))
    chosen = block.choice_start[: len(policy)] + policy
    first, end = rows.start[chosen], rows.start[chosen + 1]
    entries = spans(first, end)
    rows = rows._replace(start=offsets(end - first), place=rows.place[entries], weight=rows.weight[entries])
    intervals = Intervals(rows, known, earned.reshape(-1, 2)[chosen].ravel(), loops[chosen])
    return chain._replace(sign=rows.sign, intervals=intervals)


def lead_to(reverse: Predecessors, chosen: Ints, goal: Mask) -> None:
    """Change the choice of each state that the choices `chosen` cannot take to `goal`, but others can."""
    arrives = can_reach(reverse, goal, mask_of(chosen, len(reverse.owner)))
    if not arrives.all():
        can_reach(reverse, arrives, mask(len(reverse.owner), True), chosen)


def may_stay(block: Block) -> bool:
    """Whether some policy may never leave, which only a least reward allows."""
    return is_unbounded(block) and block.sign < 0 and has_choices(block)


def make_proper(block: Block, reverse: Predecessors, policy: Ints) -> None:
    """Change the policy where it would never leave the block."""
    graph = graph_of(block)
    chosen, leaving = graph.choice_start[:-1] + policy, block.leaving[: graph.num_choices]
    if leaving[chosen].all():
        return
    if not leaving[chosen].any():
        chosen[reverse.owner[leaving.argmax()]] = leaving.argmax()
    lead_to(reverse, chosen, leaving[chosen] > 0)
    policy[:] = chosen - graph.choice_start[:-1]


def cut_at_references(chain: Block, references: Ints) -> tuple[LinearSystem, Floats]:
    """The rows, which it changes, with paths ending at the reference states. Those are by part and slot, or -1.

    Also, by slot and state, the probability that the next step ends there. Slot 0 stands for leaving the block.
    """
    system = linear_system(chain)
    slot_of, ways = ints(system.size), floats(references.shape[1] * system.size).reshape(-1, system.size)
    slot_of[references[references >= 0]] = (references >= 0).nonzero()[1]
    ending = indices(slot_of[system.graph.target] > 0)
    rows = np.searchsorted(system.graph.transition_start, ending, side="right") - 1
    ways[0] = system.leaving[: system.size]
    np.add.at(ways, (slot_of[system.target[ending]], rows), system.probability[ending])
    system.probability[ending] = 0.0
    return system._replace(leaving=ways.sum(0)), ways


def _assume_starts(chain: Graph, weight: Ints, probability: Floats, found: Ints) -> None:
    assume_rows(chain, weight, probability)
    assume_indices(found, chain.num_states, "start")
    assert not chain.has_choices, "no state has two choices"


@assuming(_assume_starts)
@kernel
def _walk_at_random(
    chain: Graph, weight: Ints, probability: Floats, count: int, sizes: Ints, found: Ints, visits: Ints, budget: int
) -> int:
    seed = 1
    for index in range(count):
        state = found[index]
        for _ in range(_STEPS_PER_STATE * sizes[index]):
            seed = seed * _MULTIPLIER % _MODULUS
            left, first, end = seed / _MODULUS, chain.transition_start[state], chain.transition_start[state + 1]
            for transition in range(first, end):
                state, left = chain.target[transition], left - probability[weight[transition]]
                if left <= 0.0:
                    break
            visits[state] += 1
            if visits[state] > visits[found[index]]:
                found[index] = state
    return 0


def most_visited(chain: Graph, weight: Ints, probability: Floats, starts: Ints, sizes: Ints) -> Ints:
    """A guess at the state where a path from each start spends most time, if it stays among that many states."""
    found, steps = starts.copy(), 4 * _STEPS_PER_STATE * int(sizes.sum())
    _walk_at_random(chain, weight, probability, len(found), sizes, found, ints(chain.num_states), steps)
    return found


def busiest_share(chain: Graph, weight: Ints, probability: Floats, starts: Ints, size: int) -> float:
    """A guess at the share of their steps that paths from the starts spend in their most visited states."""
    found, visits, steps = starts.copy(), ints(chain.num_states), _STEPS_PER_STATE * size * len(starts)
    _walk_at_random(chain, weight, probability, len(found), ints(len(found), size), found, visits, 4 * steps)
    return float(visits[found].sum() / steps)


def most_visited_in(chain: Block, starts: Ints, sizes: Ints) -> Ints:
    weight = np.arange(chain.counts[TRANSITIONS], dtype=np.int32)
    return most_visited(graph_of(chain), weight, chain.probability, starts, sizes)
