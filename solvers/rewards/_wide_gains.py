"""Policy iteration for gains in wide numbers, for wells that are too deep for a discount in doubles.

It is the limit of the discounted problem, with the same rows, the same reference states and the same proof by
perturbation. A state's bias is the *level* of its home plus its offset. The chain of the reference states is small, so
their levels come from ball arithmetic, with as many bits as the wells are deep.
"""

from __future__ import annotations

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints, floats, ints, mask_of, owners
from ...base.graphs.graph import sources
from ...base.linear.in_balls import solve_in_balls
from ...base.linear.wide_elimination import WideElimination
from ...base.numerics.balls import Ball, ball, with_bits
from ...base.numerics.rounding import ROUNDOFF, Bounds
from ...base.numerics.wide import WideArray
from ...base.supervision import checkpoint
from ..cyclic.block import graph_of, row_error
from ..cyclic.policies import cut_at_references
from ..cyclic.relative_iteration import best_of_parts
from ..solution import Accuracy
from ._unichain import Unichain

_REWARD, _TIME = -1, -2
# The error of an offset as a share of its terms, and more than that of a row whose terms underflow.
_BLUR, _UNDERFLOW = 1e-13, 1e-300
_MOST_ROUNDS = 200
# Greater numbers of steps are scaled down to this, since only their order matters then.
_MOST_BITS = 500


class _Bias(NamedTuple):
    value: Floats  # By part: the gain, over the rate at which paths end in the block.
    home: Ints
    gap: WideArray  # By part and pair of slots: the level of the second minus that of the first.
    offset: WideArray
    size: WideArray  # That of the terms of each offset.


class _Advantages(NamedTuple):
    """By choice, in a unit that suits its state. The terms are those of cyclic/_perturbation.py."""

    change: Floats  # With both bounds of the gain, in two rows.
    error: Floats
    distance: Floats
    blur: Floats
    allowed: Floats


def _as_ball(numbers: WideArray, state: int) -> Ball:
    return ball(float(numbers.fraction[state])) * ball(2.0) ** int(numbers.exponent[state])


def _as_pair(number: Ball) -> tuple[float, int]:
    if not number.is_finite():
        return math.nan, 0
    mantissa, exponent = map(int, number.mid().man_exp())
    return mantissa / 2 ** mantissa.bit_length(), exponent + mantissa.bit_length()


def _levels(columns: list[WideArray], references: list[int], recurrent: int) -> tuple[float, dict[int, Ball]]:
    """The value of a part and the levels by slot. The columns are those of the slots, the reward and the time."""
    rows = {}
    for slot, state in enumerate(references):
        if state >= 0:
            *meets, reward, time = (_as_ball(column, state) for column in columns)
            entries = {other: meets[other] for other, each in enumerate(references) if each not in (-1, recurrent)}
            rows[slot] = {key: entry / sum(meets) for key, entry in {**entries, _REWARD: reward, _TIME: time}.items()}
    reward, time = solve_in_balls(rows, [_REWARD, _TIME])
    value = reward[references.index(recurrent)] / time[references.index(recurrent)]
    return float(value), {slot: (reward[slot] - value * time[slot]).mid() for slot in reward}


def _escapes(move: Floats) -> Floats:
    """By part and slot, the probability of meeting a slot that is left less easily. Of two in one well, one stays."""
    back = move.transpose(0, 2, 1)
    return np.asarray((move * ((move > back) | ((move == back) & np.tri(len(move[0]), k=-1, dtype=bool)))).sum(2))


class WideGains:
    """Goes on from the policy and the reference states at which `iteration` has ended."""

    def __init__(self, iteration: Unichain, elimination: WideElimination, accuracy: Accuracy) -> None:
        self._iteration, self._elimination, self._block = iteration, elimination, iteration.block
        self._graph, self._part = graph_of(iteration.block), owners(iteration.start)
        self._owner, self._share = owners(self._graph.choice_start), iteration.allowance.share
        self._accuracy, self._amount = accuracy, accuracy.negligible / 4

    def _gaps(self, columns: list[WideArray]) -> tuple[Floats, WideArray]:
        references = self._iteration.references[:, 1:]
        value, pairs = floats(len(references)), np.zeros((*references.shape, references.shape[1], 2))
        for part, listed in enumerate(references.tolist()):
            checkpoint()
            met = [column[[state for state in listed if state >= 0]] for column in columns]
            with with_bits(200 + 2 * sum(int(np.abs(each.exponent[each.fraction > 0]).sum()) for each in met)):
                value[part], levels = _levels(columns, listed, int(self._iteration.recurrent[part]))
                for first, second in product(levels, repeat=2):
                    pairs[part, first, second] = _as_pair(levels[second] - levels[first])
        return value, WideArray.of(pairs[..., 0], pairs[..., 1].astype(np.int64))

    def _evaluate(self) -> tuple[_Bias, Floats, Floats]:
        """Also the steps from each state to a reference state, and how easily each of those is left for another."""
        iteration, size = self._iteration, len(self._part)
        iteration.prepare()
        references, gains = iteration.references[:, 1:], iteration.chain.gain[: 2 * size].reshape(-1, 2).mean(1)
        system, ways = cut_at_references(iteration.chain, iteration.references)
        # A choice that only stays has no entries. Its state is the recurrent reference state, and meets itself.
        stays = np.diff(system.graph.transition_start)[iteration.recurrent] == 0
        ways[1 + (references == iteration.recurrent[:, None]).argmax(1), iteration.recurrent] += stays
        summed = np.vstack([gains, ways[0], floats(size, 1.0)])
        *meets, reward, time, steps = self._elimination.solve(system, ways[1:], summed)
        value, gap = self._gaps([*meets, reward, time])
        likely = np.array([column.doubles() for column in meets])
        home, is_used = likely.argmax(0).astype(np.int32), references >= 0
        home[references[is_used]] = is_used.nonzero()[1]
        spent = time * WideArray.of(value[self._part])
        offset, terms = reward - spent, reward + spent
        for slot, column in enumerate(meets):
            term = column * gap[self._part, home, slot]
            offset, terms = offset + term, terms + abs(term)
        # A reference state's offset is 0 by definition, whatever rounding has left of its terms.
        is_other = WideArray.of(np.where(mask_of(references[is_used], size), 0.0, 1.0))
        offset, terms = offset * is_other, terms * is_other
        unit = np.maximum(np.maximum.reduceat(steps.exponent, iteration.start[:-1]) - _MOST_BITS, 0)
        return _Bias(value, home, gap, offset, terms), steps.doubles(unit[self._part]), _escapes(likely.T[references])

    def _advantages(self, bias: _Bias) -> _Advantages:
        block, graph, owner = self._block, self._graph, self._owner
        source, row = sources(graph), owners(graph.transition_start)
        gap = bias.gap[self._part[source], bias.home[source], bias.home[graph.target]]
        unit = np.maximum(bias.offset.exponent, 0)
        np.maximum.at(unit, source, np.maximum(gap.exponent, bias.offset.exponent[graph.target]))
        level, probability = gap.doubles(unit[source]), block.probability[: graph.num_transitions]
        above = bias.offset[graph.target].doubles(unit[source]) - bias.offset.doubles(unit)[source]
        blurs = bias.size[graph.target].doubles(unit[source])
        change, distance, size, blur = (
            np.asarray(np.bincount(row, probability * terms, graph.num_choices), np.float64)
            for terms in (level + above, np.abs(level + above), np.abs(level) + np.abs(above), blurs)
        )
        gains = WideArray.of(block.gain.reshape(-1, 2).T).doubles(unit[owner])
        ending = WideArray.of(block.leaving * bias.value[self._part[owner]]).doubles(unit[owner])
        error = (size + gains[1] + ending) * (row_error(block) + 4 * ROUNDOFF) + _UNDERFLOW
        allowed = self._share * (gains[0] + ending) + WideArray.of(block.leaving * self._amount).doubles(unit[owner])
        blur = _BLUR * (blur + bias.size.doubles(unit)[owner])
        return _Advantages(change + gains - ending, error, distance + ending, blur, allowed)

    def _prove(self, bias: _Bias, found: _Advantages, chosen: Ints) -> Bounds:
        """By part."""
        excess = np.array([-found.change[0], found.change[1]]) + found.error - found.allowed
        room = found.distance - found.error
        needed = np.where(excess <= 0, 0.0, np.where(excess < room, excess / room, 1.0))
        every, own = np.maximum.reduceat(needed, self._graph.choice_start[:-1], 1), needed[:, chosen]
        # The inner bound needs only the choices of the policy.
        by_side = [own[0], every[1]] if self._block.sign > 0 else [every[0], own[1]]
        sums = np.add.reduceat(by_side, self._iteration.start[:-1], 1)
        share, amount = 1.02 * self._share, 1.02 * self._amount
        lower, upper = np.where(sums < 0.01, (1 + 2.1 * sums + 8 * ROUNDOFF) * (1 + share) / (1 - share), np.inf)
        return Bounds(np.maximum(bias.value - amount, 0.0) / lower, (bias.value + amount) * upper)

    def _improve(self, found: _Advantages, chosen: Ints) -> bool:
        first, gained = self._graph.choice_start[:-1], self._block.sign * found.change.mean(0)
        noise = 2 * found.error + found.blur
        is_better = gained - noise - found.allowed / 4 > (gained + noise)[chosen][self._owner]
        switches = self._graph.any_choice(is_better)
        best = best_of_parts(self._graph.choice_start, np.where(is_better, gained, -np.inf))
        self._iteration.policy[switches], self._iteration.merit = (best - first)[switches], switches.astype(np.float64)
        return bool(switches.any())

    def bounds(self) -> Bounds:
        """By part. The policy achieves the inner ones."""
        iteration, parts = self._iteration, len(self._iteration.start) - 1
        for _ in range(_MOST_ROUNDS):
            bias, steps, escape = self._evaluate()
            found, chosen = self._advantages(bias), self._graph.choice_start[:-1] + iteration.policy
            bounds, wells = self._prove(bias, found, chosen), iteration.find_wells(steps)
            if (bounds.upper <= bounds.lower * (1 + self._accuracy.tolerance) + self._accuracy.negligible).all():
                return bounds
            if not self._improve(found, chosen) and (wells < 0).all():
                return bounds
            iteration.replace_references(np.column_stack([ints(parts), escape]), wells)
        return Bounds(floats(parts), floats(parts, math.inf))
