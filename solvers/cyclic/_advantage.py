"""The *advantage* of a choice: by how much one step with it would change a candidate for the values.

Where a row sums to exactly 1, the advantage is a mean of differences between values, and its rounding error is relative
to those differences. The candidate is a sum of two doubles, side by side, so that it can be as fine as they need. This
proves bounds on blocks that are left once in 10^18 steps, where plain sums fail at 10^9.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from ...base.arrays import Floats, Ints, Longs
from ...base.graphs.assumptions import assume_predecessors
from ...base.graphs.graph import Predecessors
from ...base.kernels.kernel import assuming, kernel
from ...base.linear.solver import SIDES
from ..equations import UPPER
from ..nature.replies import Worth
from ._worklist import REACH, WAITING, Worklist, list_all, list_predecessors, take_next
from .block import STATES, Block, assume_block, assume_chain_block, assume_policy, has_intervals, reply, row_error

_GAIN, _RESIDUAL, _THIRD = range(SIDES)
# More than the error of a row whose products underflow.
_UNDERFLOW = 1e-305
# A choice is nearly tied with the policy's if it loses less than this share of what a front has gained.
_NEARLY_TIED = 1 / 16
# A move of fewer than this times half the slack is soon absorbed by the slack around it.
_SMALL_MOVE = 100
# Where one state in this many is beaten, a front of switches is moving, and following it saves many evaluations.
_FEW, _BUDGET_FOR_FEW = 20, 4
# Entries of `Improvement.counts`. `LEFT_OVER` counts the moves that were not followed up.
BEATEN, SWITCHED, LEFT_OVER = range(3)
_HOLDS, _NEARLY_HOLDS, _MOVES, _SWITCHES = range(4)


class Slack(NamedTuple):
    """The candidate is to beat each row by `share` times the sum of its own value and `floor`."""

    side: int  # Which bound it is to become.
    share: float
    floor: float


class Improvement(NamedTuple):
    margin: float
    """A switch must gain this share of the value, plus the floor. With no floor, of its distance from 0 or the top."""
    counts: Longs
    policy: Ints
    worklist: Worklist


def _excess(block: Block, candidate: Floats, side: int, state: int, choice: int) -> tuple[float, float]:
    """The advantage, negated for a lower bound, and a bound on its error."""
    high, low = candidate[2 * state], candidate[2 * state + 1]
    gain, leaving = block.gain[2 * choice + side], block.leaving[choice]
    first, second = gain - leaving * high, -leaving * low
    # Unless the row is stochastic, `leaving` is a difference, whose error is relative to the sum of the row.
    size = gain + (leaving if block.is_stochastic else 1.0 + 2 * abs(leaving)) * (abs(high) + abs(low))
    for transition in range(block.transition_start[choice], block.transition_start[choice + 1]):
        at, probability = 2 * block.target[transition], block.probability[transition]
        above, below = probability * (candidate[at] - high), probability * (candidate[at + 1] - low)
        first, second, size = first + above, second + below, size + (abs(above) + abs(below))
    return first + second if side == UPPER else -(first + second), size * row_error(block) + _UNDERFLOW


@assuming(lambda chain: assume_chain_block(chain))
@kernel
def fill_sides(chain: Block, candidate: Floats, slack: Slack, top: float, sides: Floats, budget: int) -> int:
    """The right-hand sides whose solutions are a policy's value, the candidate's correction, and a third.

    That is the distance of the value from `top`, or if `top` is 0, the sum of the slack's scale along a path.
    """
    sign = 1.0 if slack.side == UPPER else -1.0
    for state in range(chain.counts[STATES]):
        excess, error = _excess(chain, candidate, slack.side, state, state)
        scale, gain = abs(candidate[2 * state]) + slack.floor, chain.gain[2 * state + slack.side]
        loss = top * chain.leaving[state] - gain
        sides[SIDES * state + _GAIN] = gain
        sides[SIDES * state + _RESIDUAL] = sign * (excess + 2 * error + slack.share * scale)
        sides[SIDES * state + _THIRD] = (loss if loss > 1e-12 * gain else 0.0) if top else scale
    return 0


def _is_beyond_exits(block: Block, candidate: Floats, side: int, state: int) -> bool:
    """Whether the candidate is a bound here whatever the rows say, since no exit is worth more, or less."""
    sign = 1.0 if side == UPPER else -1.0
    return bool(sign * (candidate[2 * state] - block.exits[side]) >= 2 * max(-sign * candidate[2 * state + 1], 0.0))


def _exact_worth(context: tuple[Floats, Floats, int], place: int) -> Worth:
    """The sum of the two doubles, and its rounding error (Knuth's two-sum). Such pairs compare as the values do."""
    candidate, known, side = context
    if place < 0:
        return known[2 * ~place + side], 0.0
    high, low = candidate[2 * place], candidate[2 * place + 1]
    total = high + low
    return total, (high - (total - (total - high))) + (low - (total - high))


@assuming(assume_block, assume_policy)
@kernel
def reply_to_policy(block: Block, candidate: Floats, side: int, policy: Ints, budget: int) -> int:
    """Returns in how many of the policy's rows nature has changed its mind."""
    changed = 0
    for state in range(block.counts[STATES]):
        choice = block.choice_start[state] + policy[state]
        changed += reply(block, state, choice, _exact_worth, (candidate, block.intervals.known, side))
    return changed


def _improve_state(block: Block, candidate: Floats, slack: Slack, improvement: Improvement, state: int) -> int:
    first = best = block.choice_start[state]
    most = current = -1e300
    for choice in range(first, block.choice_start[state + 1]):
        excess, error = _excess(block, candidate, slack.side, state, choice)
        current = excess + error if choice == first + improvement.policy[state] else current
        best = choice if excess + error > most else best
        most = max(most, excess + error)
    if most <= 0 or _is_beyond_exits(block, candidate, slack.side, state):
        return _HOLDS
    high, low = candidate[2 * state], candidate[2 * state + 1]
    scale = abs(high) + slack.floor if slack.floor else min(abs(high), abs(block.exits[UPPER] - high - low))
    extra = slack.share * scale / 2
    candidate[2 * state + 1] += most + extra if slack.side == UPPER else -(most + extra)
    if most > current + improvement.margin * scale + _UNDERFLOW:
        improvement.policy[state] = best - first
        return _SWITCHES
    return _NEARLY_HOLDS if most < _SMALL_MOVE * extra else _MOVES


def _reply_and_improve(block: Block, candidate: Floats, slack: Slack, improvement: Improvement, state: int) -> int:
    # This comes before any reply, since the slack there would tempt nature to linger for ever.
    if slack.share and _is_beyond_exits(block, candidate, slack.side, state):
        return _HOLDS
    for choice in range(block.choice_start[state], block.choice_start[state + 1]):
        reply(block, state, choice, _exact_worth, (candidate, block.intervals.known, slack.side))
    return _improve_state(block, candidate, slack, improvement, state)


_Step = Callable[[Block, Floats, Slack, Improvement, int], int]


def _assume_improvable(block: Block, reverse: Predecessors, improvement: Improvement) -> None:
    assume_predecessors(reverse, int(block.counts[STATES]))
    assume_policy(block, improvement.policy)


@assuming(assume_block, _assume_improvable)
@kernel
def improve(
    block: Block, reverse: Predecessors, candidate: Floats, slack: Slack, improvement: Improvement, budget: int
) -> int:
    """Count the states in which a choice may beat the candidate. If there is none, the candidate is a bound.

    Each of them moves to its best choice's value at once. While the budget lasts, two kinds of move are followed up in
    the states before them: a switch, and a move of about the slack's size, which the slack around it soon absorbs.
    Returns the cost.
    """
    # Two copies of the loop, since nature's code in it would slow an ordinary model down.
    if has_intervals(block):
        return _improve_by(_reply_and_improve, block, reverse, candidate, slack, improvement, budget)
    return _improve_by(_improve_state, block, reverse, candidate, slack, improvement, budget)


def _improve_by(
    step: _Step,
    block: Block,
    reverse: Predecessors,
    candidate: Floats,
    slack: Slack,
    improvement: Improvement,
    budget: int,
) -> int:
    _, counts, _, worklist = improvement
    states, visited, spent = block.counts[STATES], 0, 0
    list_all(worklist)
    counts[BEATEN] = counts[SWITCHED] = counts[LEFT_OVER] = 0
    while worklist.counts[WAITING] and (visited < states or spent < budget):
        state, further = take_next(worklist)
        outcome, visited = step(block, candidate, slack, improvement, state), visited + 1
        counts[BEATEN] += outcome != _HOLDS and visited <= states
        counts[SWITCHED] += outcome == _SWITCHES
        first, end = block.choice_start[state], block.choice_start[state + 1]
        spent += 8 + 3 * (block.transition_start[end] - block.transition_start[first])
        if visited == states and counts[BEATEN] * _FEW < states and counts[BEATEN] < _FEW * counts[SWITCHED] // 4:
            budget *= _BUDGET_FOR_FEW
        if outcome == _SWITCHES:
            further = REACH
        elif outcome == _NEARLY_HOLDS:
            further = max(further, 1)
        if outcome != _HOLDS and further:
            spent += list_predecessors(worklist, reverse, state, further)
        elif outcome != _HOLDS:
            counts[LEFT_OVER] += 1
    counts[LEFT_OVER] += worklist.counts[WAITING]
    return spent


def _lead(block: Block, candidate: Floats, side: int, policy: Ints, state: int, choice: int) -> float:
    """By how much a choice is sure to beat that of the policy."""
    excess, error = _excess(block, candidate, side, state, choice)
    own, own_error = _excess(block, candidate, side, state, block.choice_start[state] + policy[state])
    return (excess - error) - (own + own_error)


@assuming(assume_block, _assume_improvable)
@kernel
def extend_fronts(
    block: Block,
    reverse: Predecessors,
    candidate: Floats,
    side: int,
    improvement: Improvement,
    gained: Floats,
    budget: int,
) -> int:
    """Switch where that gains, and guess how far back the states with nearly tied choices would follow.

    As in a problem of optimal stopping, each of those gains only once the one after it has switched, so such a *front*
    moves a few states in a round. Along a line it comes to rest where the small losses have used up the first gain.
    Returns how many states have switched on this guess.
    """
    policy, queue, head, tail = improvement.policy, improvement.worklist.queue, 0, 0
    for state in range(block.counts[STATES]):
        best = own = block.choice_start[state] + policy[state]
        for choice in range(block.choice_start[state], block.choice_start[state + 1]):
            lead = _lead(block, candidate, side, policy, state, choice) if choice != own else 0.0
            if lead > gained[state]:
                best, gained[state] = choice, lead
        if best != own:
            policy[state], queue[tail], tail = best - block.choice_start[state], state, tail + 1
    certain = tail
    while head < tail:
        state, head = queue[head], head + 1
        for position in range(reverse.start[state], reverse.start[state + 1]):
            choice = reverse.choice[position]
            source = reverse.owner[choice]
            if gained[source] == 0.0 and choice != block.choice_start[source] + policy[source]:
                lead = _lead(block, candidate, side, policy, source, choice)
                if -lead < _NEARLY_TIED * gained[state]:
                    policy[source], gained[source] = choice - block.choice_start[source], gained[state] + lead
                    queue[tail], tail = source, tail + 1
    return tail - certain
