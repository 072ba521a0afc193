"""A *block* is one strongly connected component as a compact system of its own, for kernels.

What leaves the component is folded into constants, with any reward, and a self-loop is divided out of its choice. A
choice that only pays to stay has no row, since no minimum takes it. So no row leads to its own state.

With intervals, the block also keeps each choice as it is, and its row is nature's latest reply, folded in the same way.
Whatever reads only the rows therefore sees an ordinary block, in which nature has been fixed.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...base.arrays import Floats, Ints, Longs, Mask, floats, ints, longs, mask, owners
from ...base.graphs.assumptions import assume_graph, assume_no_self_loop, assume_numbers
from ...base.graphs.graph import Graph
from ...base.graphs.sccs import SCCs, prefetch_members
from ...base.linear.system import LinearSystem
from ...base.numerics.rounding import ROUNDOFF, round_down, round_up
from ...models.intervals.table import HIGH, LOW, STRIDE
from ..choice_rewards import entry_of
from ..equations import INFINITY, LARGEST, LOWER, SMALLEST, UPPER, Equations, outflow, relative_gap
from ..nature.replies import NO_INTERVALS, IntervalRows, Worth, assume_interval_rows, pivot_of, probability_of, sort_row

Context = TypeVar("Context")

# Entries of `Block.counts`. `ROUNDINGS` is the most of any row. `OUT_OF_RANGE` says that doubles cannot hold a row.
STATES, CHOICES, TRANSITIONS, ROUNDINGS, OUT_OF_RANGE = range(5)
# Iteration is of no use where paths take more steps than this many times the sum of the states and the second number.
_LONGEST, _EXTRA_STATES = 8, 1000
# A sweep fetches the values that it will need this many transitions from now.
LOOKAHEAD = 24


class Intervals(NamedTuple):
    """The choices of a block before they are folded. A place is a state of the block, or `~s` for the exit s."""

    rows: IntervalRows
    known: Floats  # The bounds of the exits, side by side.
    earned: Floats  # By choice: bounds on the reward, side by side.
    loops: Mask  # By choice: whether it has a self-loop.


FIXED = Intervals(NO_INTERVALS, floats(0), floats(0), mask(0))


def new_intervals(like: IntervalRows, known: Floats, choices: int, transitions: int) -> Intervals:
    if not like.sign:
        return FIXED
    rows = like._replace(start=ints(choices + 1), place=ints(transitions), weight=ints(transitions))
    return Intervals(rows, known, floats(2 * choices), mask(choices))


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
    intervals: Intervals


def new_block(sign: float, is_stochastic: int, all_states: int, states: int, choices: int, transitions: int) -> Block:
    numbers = sign, is_stochastic, longs(5), floats(1), floats(2), floats(1), ints(all_states)
    rows = ints(states + 1), ints(choices + 1), ints(transitions + LOOKAHEAD), floats(transitions)
    by_choice = ints(choices), floats(choices), floats(2 * choices)
    return Block(*numbers, *rows, *by_choice, mask(states), floats(2 * states), ints(states), FIXED)


def _fold_reply(block: Block, state: int, row: int) -> None:
    """Write the row from the order of its entries.

    A reply that only stays has no row, and the last one stays in its place. That one is no better for nature, so a
    bound that it does not beat holds, unless staying earns for ever.
    """
    rows, known, earned, _ = block.intervals
    (pivot, mass), written = pivot_of(rows, row), block.transition_start[row]
    moving = leaving = 0.0
    lower, upper = earned[2 * row], earned[2 * row + 1]
    for entry in range(rows.start[row], rows.start[row + 1]):
        place, probability = rows.place[entry], probability_of(rows, entry, pivot, mass)
        moving += 0.0 if place == state else probability
        if place < 0 and probability:
            leaving, lower = leaving + probability, lower + probability * known[2 * ~place]
            upper += probability * known[2 * ~place + 1]
        if 0 < probability < SMALLEST:
            rows.doubt[0] = 1
    if moving < SMALLEST:
        rows.doubt[0] |= rows.sign > 0 and upper > 0
        return
    for entry in range(rows.start[row], rows.start[row + 1]):
        if rows.place[entry] >= 0 and rows.place[entry] != state:
            block.target[written] = rows.place[entry]
            block.probability[written], written = probability_of(rows, entry, pivot, mass) / moving, written + 1
    block.leaving[row], block.gain[2 * row] = leaving / moving, round_down(lower, 0.0) / moving
    block.gain[2 * row + 1] = round_up(upper, 0.0) / moving if leaving or upper else 0.0
    rows.doubt[0] |= block.gain[2 * row + 1] > LARGEST


def reply(block: Block, state: int, row: int, worth: Callable[[Context, int], Worth], context: Context) -> bool:
    """Make a row nature's reply to the values `worth(context, place)`, and return whether it may have changed."""
    has_changed = sort_row(block.intervals.rows, row, worth, context)
    if has_changed:
        _fold_reply(block, state, row)
    return has_changed


def close_interval_row(block: Block, state: int, row: int) -> bool:
    """Make a first row from the entries, with the self-loops last. Fails if it has only those."""
    rows, moves, inside = block.intervals.rows, block.intervals.rows.start[row] + 0, 0
    for entry in range(rows.start[row], rows.start[row + 1]):
        if rows.place[entry] != state:
            inside += rows.place[entry] >= 0
            rows.place[moves], rows.place[entry] = rows.place[entry], rows.place[moves]
            rows.weight[moves], rows.weight[entry] = rows.weight[entry], rows.weight[moves]
            moves += 1
    if moves == rows.start[row]:
        return False
    block.transition_start[row + 1] = block.transition_start[row] + inside
    block.intervals.loops[row] = moves < rows.start[row + 1]
    _fold_reply(block, state, row)
    return True


def _add_interval_row(equations: Equations, component: Ints, state: int, choice: int, block: Block) -> None:
    graph, rows, row = equations.graph, block.intervals.rows, block.counts[CHOICES]
    written = rows.start[row]
    for transition in range(graph.transition_start[choice], graph.transition_start[choice + 1]):
        successor = graph.target[transition]
        rows.place[written] = block.local[successor] if component[successor] == component[state] else ~successor
        rows.weight[written], written = equations.weight[transition], written + 1
    rows.start[row + 1], entry = written, entry_of(equations.rewards, choice)
    for side in range(2):
        block.intervals.earned[2 * row + side] = equations.rewards.amount[2 * entry + side] if entry else 0.0
    close_interval_row(block, block.local[state], row)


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
    roundings = out.roundings + block.intervals.rows.roundings
    if equations.has_intervals:
        _add_interval_row(equations, component, state, choice, block)
    else:
        written, inside = block.transition_start[row], 0.0
        for transition in range(graph.transition_start[choice], graph.transition_start[choice + 1]):
            successor = graph.target[transition]
            if successor != state and component[successor] == component[state]:
                probability = equations.probability[equations.weight[transition]] / moving
                block.target[written], block.probability[written] = block.local[successor], probability
                written, inside = written + 1, inside + probability
        block.transition_start[row + 1] = written
        block.leaving[row] = out.leaving / moving if block.is_stochastic else 1.0 - inside
        block.gain[2 * row] = round_down(lower, 0.0) / moving
        block.gain[2 * row + 1] = round_up(upper, 0.0) / moving if out.leaving or entry else 0.0
        if entry and written == block.transition_start[row]:
            # A choice that earns and leaves at once is an exit like any other.
            error = (2 * roundings + 6) * ROUNDOFF
            least, most = round_down(block.gain[2 * row], error), round_up(block.gain[2 * row + 1], error)
    block.origin[row] = choice - graph.choice_start[state]
    counts[CHOICES], counts[TRANSITIONS] = row + 1, block.transition_start[row + 1]
    block.exits[LOWER], block.exits[UPPER] = min(block.exits[LOWER], least), max(block.exits[UPPER], most)
    block.ceiling[0] = max(block.ceiling[0], out.most if most == INFINITY else most)
    block.inherited[0] = max(block.inherited[0], gap)
    counts[ROUNDINGS] = max(counts[ROUNDINGS], int(roundings))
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
    if equations.has_intervals and size == 1:
        # This is in place of a substitution. One sweep comes down from any height.
        block.wanted[0], block.ceiling[0] = True, LARGEST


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


def has_intervals(block: Block) -> bool:
    return bool(block.intervals.rows.sign)


def is_linear(block: Block) -> bool:
    """Whether neither a policy nor nature has a say."""
    return not (has_choices(block) or has_intervals(block))


def is_game(block: Block) -> bool:
    """Whether nature opposes the policy."""
    return bool(block.intervals.rows.sign == -block.sign)


def spread_of(block: Block, row: int) -> float:
    """The greatest ratio between the ends of one of the row's intervals."""
    rows, spread = block.intervals.rows, 1.0
    for entry in range(rows.start[row], rows.start[row + 1]):
        at = STRIDE * rows.weight[entry]
        low, high = rows.ends.numbers[at + LOW], rows.ends.numbers[at + HIGH]
        spread = max(spread, high / low if low > SMALLEST else INFINITY)
    return spread * (1.0 + 4 * ROUNDOFF)


def is_in_doubt(block: Block) -> bool:
    """Whether doubles have failed to hold one of nature's replies, so that the bounds do not count."""
    return bool(block.intervals.rows.doubt[0])


def with_own_rows(block: Block) -> Block:
    """The block for another thread. It shares whatever nature's replies leave alone."""
    if not has_intervals(block):
        return block
    rows, (_, choices, transitions) = block.intervals.rows, block.counts[:3].tolist()
    entries = rows.start[choices]
    rows = rows._replace(place=rows.place[:entries].copy(), weight=rows.weight[:entries].copy())
    return block._replace(
        target=block.target[: transitions + LOOKAHEAD].copy(),
        probability=block.probability[:transitions].copy(),
        leaving=block.leaving[:choices].copy(),
        gain=block.gain[: 2 * choices].copy(),
        intervals=block.intervals._replace(rows=rows),
    )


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
    assume_interval_rows(block.intervals.rows, graph.num_choices)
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
