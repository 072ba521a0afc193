"""Turns a proposal into bounds that hold.

The proposal is corrected as if every step earned a little *slack*, in the direction of the bound that is wanted. The
result then beats every row of the true equations by that slack, which one pass of `improve` verifies. Only that pass
must be right. Among tied choices the slack itself picks the slowest, and it shrinks until its sum along the policy's
paths is within the tolerance.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Floats, floats, ints
from ...base.kernels.slices import Sliced
from ...base.linear.dissection import dissect_fully
from ...base.numerics.rounding import Bounds
from ..equations import LARGEST, LOWER, UPPER
from ._advantage import Slack
from ._candidate import FINE, IDLE_ROUNDS, ROUGH, SETTLED, Candidate
from ._plateaus import without_plateaus
from .block import FIXED, STATES, graph_of, is_game, is_linear
from .elimination import ELIMINATION, eliminated
from .method import Component, Outcome, Proposal, Proposer
from .policies import under_policy

# What a switch must gain to be more than the noise of an evaluation in two doubles.
_NOISE = 1e-21
# Two doubles cannot hold a smaller slack.
_LEAST_SLACK = 1e-25
# After so many rounds in which switches went on, every other round guesses how far they will. A guess can do harm.
_CRAWLING_ROUNDS, _MOST_GUESSES = 3, 30


class _Proof(Candidate):
    """A candidate that is moved until it is a bound."""

    def __init__(self, component: Component, proposal: Proposal) -> None:
        super().__init__(component, proposal.values, proposal.policy, proposal.remainders)
        # The slack of a step as a share of its scale, and the sum of the scales along a path.
        self._share, self._duration = 0.0, floats(len(self.policy))

    def polish(self) -> Sliced[None]:
        """Go on with no slack, until the policy gains next to nothing."""
        least, idle, slack = math.inf, -1, Slack(self.outer, 0.0, self.floor)
        while least > self.component.accuracy.tolerance * SETTLED and idle < IDLE_ROUNDS:
            found = yield from self.evaluate(slack, FINE)
            if found is None:
                return
            change = self.correct(found)
            # The first evaluation only makes the values precise.
            change = change if idle >= 0 else 1.0
            least, idle = min(least, change), 0 if change < least else idle + 1
            yield from self.let_adversary_settle(change)
            yield from self.improve(slack, _NOISE)

    def outer_bound(self) -> Sliced[Floats | None]:
        """A bound on the optimum: an upper one on a maximum, or a lower one on a minimum."""
        return self._bound(self.outer)

    def inner_bound(self) -> Sliced[Floats | None]:
        """The opposite bound, on the value of the policy as it is now."""
        self.move(-2 * self.block.sign * self._share * self._duration)
        self.chain()
        return self._bound(1 - self.outer)

    def _bound(self, side: int) -> Sliced[Floats | None]:
        fewest, idle, change, must_evaluate = math.inf, 0, 1.0, not self._share
        crawls, guesses = 0, _MOST_GUESSES
        for _ in self.rounds():
            if idle > IDLE_ROUNDS:
                break
            switched, slack = 0, Slack(side, self._share, self.floor)
            if crawls >= _CRAWLING_ROUNDS and guesses and not must_evaluate:
                switched, crawls, guesses = (yield from self.extend_fronts()), crawls - 1, guesses - 1
            elif not must_evaluate:
                beaten, switched, left_over = yield from self.improve(slack, self._share / 2)
                if not beaten:
                    return np.nextafter(self.values + self.remainders, np.inf if side == UPPER else -np.inf)
                # A round is progress if it changes the policy and the values, or leaves fewer states beaten than ever.
                is_progress = beaten < fewest or (switched and change > self._share)
                fewest, idle = min(fewest, beaten), 0 if is_progress else idle + 1
                crawls += bool(switched and left_over)
                if not left_over and not idle:
                    continue
            reduction = ROUGH if switched * 1000 > len(self.policy) and not idle else FINE
            found = yield from self.evaluate(slack, reduction, with_third=must_evaluate or switched > 0)
            if found is None:
                return None
            change = self.correct(found)
            if found.third is not None:
                self._fit_slack(np.abs(found.third), side)
            if not (self._share > _LEAST_SLACK and math.isfinite(change) and np.abs(self.values).max() < LARGEST):
                return None
            # Taking back a slack that was far too large has cost the candidate its precision.
            must_evaluate = self._share < slack.share * 1e-4
        return None

    def _fit_slack(self, duration: Floats, side: int) -> None:
        """Shrink the slack until it adds up to a fraction of the tolerance, and move the candidate with it."""
        sign, (tolerance, negligible) = 1.0 if side == UPPER else -1.0, self.component.accuracy
        scale = self.scale - np.where(self.wanted, self.floor - negligible, 0)
        allowed = tolerance / max(float((duration / np.maximum(scale, negligible)).max()), 1.0)
        if not 0 < self._share < allowed / 3:
            self.move(sign * (allowed / 8 - self._share) * duration)
            self._share = allowed / 8
        self._duration = duration
        if self.least_wanted(self.values) < self.floor / 2:
            self.floor = self.least_wanted(self.values)


def _own_bounds(proof: _Proof) -> Sliced[Bounds | None]:
    """Bounds on the value of the policy, by state elimination."""
    chain = proof.chain()
    return eliminated(chain, dissect_fully(graph_of(chain)).order, proof.component.accuracy, math.inf)


def _in_order(proof: _Proof, inner: Floats, outer: Floats) -> Bounds:
    return Bounds(outer, inner) if proof.outer == LOWER else Bounds(inner, outer)


@dataclass(frozen=True)
class Proved:
    """The method that proves what `propose` guesses. It has two ways out where no slack is small enough.

    For the outer bound it merges plateaus, and the policy's own value it bounds by state elimination.
    """

    propose: Proposer
    # Neighbours are on one plateau if their values differ by at most this share. Each is tried in turn.
    plateau_spreads: tuple[float, ...] = (1e-13, 1e-10)
    # If so, the outer bound is not tried first with the plateaus as they are.
    merges_at_once: bool = False

    def __call__(self, component: Component) -> Sliced[Outcome | None]:
        proposal = yield from self.propose(component)
        if proposal is None:
            return None
        if is_game(component.block):
            return (yield from self._for_game(component, proposal))
        proof, method, outer = yield from self._outer_bound(component, proposal)
        if outer is None and not is_linear(component.block):
            return None
        inner = None if outer is None else (yield from proof.inner_bound())
        if outer is None or inner is None:
            own = yield from _own_bounds(proof)
            if own is None:
                return None
            if outer is None:
                return Outcome(ELIMINATION, own, proof.policy)
            inner = own[1 - proof.outer]
        return Outcome(method, _in_order(proof, inner, outer), proof.policy)

    def _outer_bound(self, component: Component, proposal: Proposal) -> Sliced[tuple[_Proof, str, Floats | None]]:
        """With the candidate that it leaves, and the name of the method."""
        proof, has_say = _Proof(component, proposal), not is_linear(component.block)
        outer = None if self.merges_at_once and has_say else (yield from proof.outer_bound())
        if outer is not None or not has_say:
            return proof, proposal.method, outer
        proof = _Proof(component, proposal._replace(remainders=0.0))
        outer = yield from self._outer_bound_without_plateaus(proof)
        return proof, f"merging plateaus, then {proposal.method}", outer

    def _for_game(self, component: Component, proposal: Proposal) -> Sliced[Outcome | None]:
        """Fixing either side leaves a problem of one player, whose outer bound is one of the game.

        While the bounds are apart but closing in, the policy is improved against nature's best answer.
        """
        block, game, outcome = component.block, _Proof(component, proposal), None
        widest = math.inf
        yield from game.polish()
        while True:
            game.chain()
            guess = Proposal(proposal.method, game.values, game.policy, game.remainders)
            left = component.narrowed(under_policy(block, game.policy))
            _, _, inner = yield from self._outer_bound(left, guess._replace(policy=ints(len(game.policy))))
            fixed = component.narrowed(block._replace(intervals=FIXED))
            proof, method, outer = yield from self._outer_bound(fixed, guess)
            if outer is None and is_linear(fixed.block) and (own := (yield from _own_bounds(proof))):
                outer = own[game.outer]
            if inner is None or outer is None:
                break
            outcome = Outcome(method, _in_order(game, inner, outer), game.policy.copy())
            before, widest = widest, float((np.abs(outer - inner) / (np.minimum(outer, inner) + game.floor)).max())
            if component.is_useful(outcome.bounds) or not widest < before / 2:
                break
            game.values[:], game.remainders[:] = inner, 0.0
            yield from game.improve(Slack(game.outer, 0.0, game.floor), _NOISE)
        return outcome

    def _outer_bound_without_plateaus(self, proof: _Proof) -> Sliced[Floats | None]:
        yield from proof.polish()
        for spread in self.plateau_spreads:
            values = proof.values.copy()
            found = without_plateaus(proof.block._replace(policy=proof.policy), values, spread, proof.floor)
            if found is None:
                continue
            merged, plateau = found
            states, values[plateau] = int(merged.counts[STATES]), proof.values
            smaller = replace(proof.component, block=merged, values=values[:states], policy=merged.policy[:states])
            proposal = yield from self.propose(smaller)
            outer = None if proposal is None else (yield from _Proof(smaller, proposal).outer_bound())
            if outer is not None:
                return outer[plateau]
        return None
