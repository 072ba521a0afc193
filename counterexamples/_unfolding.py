"""Bounds on steps and rewards, removed by counting in the states."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import partial
from math import ceil, floor, gcd, lcm, prod
from typing import NamedTuple

import numpy as np

from ..base.arrays import MAX_INDEX, Ints, Longs, Mask, ints
from ..base.errors import InputError, LimitExceeded
from ..base.graphs.graph import Graph
from ..base.kernels.kernel import kernel
from ..base.numbers import exact, number_text
from ..logic.ltl.operators import UNBOUNDED, Bound
from ..models.data import Numbers
from ..models.model import Model, data_of
from ..models.rewards import transition_costs
from ..models.system import System
from ..products.pairs import (
    Pairs,
    Rows,
    add_self_loop,
    add_transition,
    begin_state,
    end_choice,
    end_state,
    explore_pairs,
    pair_number,
)

RewardBounds = Mapping[str | int, object]


class RewardBound(NamedTuple):
    """The reward gathered before the goal must lie between `low` and `high`, which may be None."""

    structure: str | int  # Its name or, if it has none, its position.
    low: Fraction
    high: Fraction | None
    earned: Numbers  # By transition, with the reward of the state that it leaves.

    def __str__(self) -> str:
        name = f'reward "{self.structure}"'
        if self.high is None:
            return f"{name} >= {number_text(self.low)}"
        at_most = f"{name} <= {number_text(self.high)}"
        return f"{number_text(self.low)} <= {at_most}" if self.low else at_most


class Until(NamedTuple):
    """`allowed U goal` with no bound, on a system whose states and their choices stand for the model's."""

    system: System
    starts: Ints
    model_state: Ints
    allowed: Mask
    goal: Mask


def _interval(name: str, given: object) -> tuple[Fraction, Fraction | None]:
    ends = tuple(given) if isinstance(given, tuple | list) else (0, given)
    if len(ends) != 2:
        raise InputError(f"the bound on the reward {name!r} must be a number or a pair (low, high), not {given!r}")
    low, high = exact(ends[0] or 0), None if ends[1] is None else exact(ends[1])
    if low < 0 or (high is not None and high < low):
        raise InputError(f"the bound on the reward {name!r} is negative or empty")
    return low, high


def reward_bounds_of(model: Model, given: RewardBounds | None) -> tuple[RewardBound, ...]:
    if not isinstance(given, Mapping | None):
        raise InputError(f"reward_bounds must map reward structures to bounds, not be a {type(given).__name__}")
    data, bounds = data_of(model), []
    for structure, interval in (given or {}).items():
        rewards = data.structure(structure)
        key = rewards.name or next(position for position, each in enumerate(data.rewards) if each is rewards)
        bounds.append(RewardBound(key, *_interval(str(key), interval), transition_costs(data, rewards)))
    return tuple(bounds)


class _Counters(NamedTuple):
    """A memory has a digit for each counter. At `top` a digit `saturates`, or else the memory becomes `spent`."""

    number: int
    spent: int
    low: Longs
    top: Longs
    saturates: Mask
    step: Ints  # By transition and then by counter.


def _in_units(bound: RewardBound) -> tuple[int, int | None, Ints]:
    """The bound and the rewards as multiples of the largest unit that makes the rewards whole."""
    table = bound.earned.table
    unit = Fraction(gcd(*(e.numerator for e in table)) or 1, lcm(*(e.denominator for e in table)))
    steps = np.array([min(int(entry / unit), MAX_INDEX) for entry in table], np.int32)[bound.earned.position]
    return ceil(bound.low / unit), None if bound.high is None else floor(bound.high / unit), steps


def _counters(graph: Graph, window: Bound, rewards: Sequence[RewardBound]) -> _Counters:
    counted = list(map(_in_units, rewards))
    if window != UNBOUNDED:
        assert isinstance(window.low, int) and isinstance(window.high, int | None)
        counted.append((max(window.low, 0), window.high, ints(graph.num_transitions, 1)))
    lows, highs, steps = zip(*counted, strict=True)
    tops = [low if high is None else max(high, 0) for low, high in zip(lows, highs, strict=True)]
    spent = prod(top + 1 for top in tops)
    if spent >= MAX_INDEX:
        raise LimitExceeded("the bounds allow more than 2^31 combinations of values; this limit cannot be raised")
    # A window that ends before step 0 is never entered.
    low = np.array([1 if high is not None and high < 0 else low for low, high, _ in counted], np.int64)
    saturates = np.array([high is None for high in highs])
    return _Counters(len(tops), spent, low, np.array(tops, np.int64), saturates, np.stack(steps, axis=1).ravel())


def _is_in_window(counters: _Counters, memory: int) -> bool:
    rest = memory
    for counter in range(counters.number):
        if rest % (counters.top[counter] + 1) < counters.low[counter]:
            return False
        rest //= counters.top[counter] + 1
    return memory != counters.spent


def _counted(counters: _Counters, memory: int, transition: int) -> int:
    result, place = 0, 1
    for counter in range(counters.number):
        top = counters.top[counter]
        digit = memory // place % (top + 1) + counters.step[transition * counters.number + counter]
        if digit > top and not counters.saturates[counter]:
            return counters.spent
        result += place * min(digit, top)
        place *= top + 1
    return result


@kernel
def _unfold_pairs(
    graph: Graph,
    weight: Ints,
    allowed: Mask,
    goal: Mask,
    counters: _Counters,
    pairs: Pairs,
    rows: Rows,
    done: int,
    budget: int,
) -> int:
    while done < pairs.used[0] and budget > 0:
        state, memory = pairs.model_state[done], pairs.automaton_state[done]
        first, end = graph.choice_start[state], graph.choice_start[state + 1]
        size = graph.transition_start[end] - graph.transition_start[first]
        if not begin_state(pairs, rows, done, size):
            break
        if memory == counters.spent or not allowed[state] or (goal[state] and _is_in_window(counters, memory)):
            add_self_loop(rows, done)
        else:
            for choice in range(first, end):
                for transition in range(graph.transition_start[choice], graph.transition_start[choice + 1]):
                    following = _counted(counters, memory, transition)
                    add_transition(rows, pair_number(pairs, graph.target[transition], following), weight[transition])
                end_choice(rows)
        done = end_state(rows, done)
        budget -= size
    return done


def unfolded(until: Until, window: Bound, rewards: Sequence[RewardBound]) -> Until:
    """The same question with the bounds built in. `until` must be on the model itself."""
    if window == UNBOUNDED and not rewards:
        return until
    system, counters = until.system, _counters(until.system.graph, window, rewards)
    advance = partial(_unfold_pairs, system.graph, system.weight, until.allowed, until.goal, counters)
    starts = (until.starts, ints(len(until.starts)))
    product, first, state, memory = explore_pairs(system, counters.spent + 1, starts, advance)
    alive, rest = memory != counters.spent, memory.astype(np.int64)
    goal = until.goal[state] & alive
    for low, top in zip(counters.low.tolist(), counters.top.tolist(), strict=True):
        rest, digit = np.divmod(rest, top + 1)
        goal &= digit >= low
    return Until(product, first, state, until.allowed[state] & alive, goal)
