"""Policy iteration in floating point (Howard, 1960), which for a chain is one evaluation. It only proposes values."""

from __future__ import annotations

import numpy as np

from ...base.kernels.slices import Sliced
from ..equations import LARGEST, UPPER
from ._advantage import Slack
from ._candidate import FINE, IDLE_ROUNDS, ROUGH, SETTLED, Candidate
from .block import CHOICES, cost_of, is_linear, is_unbounded
from .method import Component, Proposal

# What a switch must gain to be more than the noise of an evaluation.
_NOISE = 1e-12


def _proposal(candidate: Candidate) -> Proposal:
    candidate.move(0.0)
    method = ("" if is_linear(candidate.block) else "policy iteration with ") + candidate.component.solver.method
    return Proposal(method, candidate.values, candidate.policy, candidate.remainders)


def policy_iteration(component: Component) -> Sliced[Proposal | None]:
    """Improve the policy until the values have settled. It gives up if they cannot be evaluated."""
    block, candidate = component.block, Candidate(component, component.values, component.policy)
    # Only the size of the values matters at first. If iteration has found none, the gains of one step give it.
    largest = component.values.max() or block.gain[: 2 * block.counts[CHOICES]].max()
    candidate.floor = max(float(largest), component.accuracy.negligible)
    top, has_exact_tails = 0.0 if is_unbounded(block) else float(block.exits[UPPER]), False
    yield 6 * cost_of(block)
    for rounds in candidate.rounds():
        slack = Slack(candidate.outer, 0.0, candidate.floor)
        switched = 0
        # The values of other rewards would only spoil a good policy.
        if rounds or not component.is_warm:
            switched = (
                yield from candidate.improve(slack._replace(floor=0.0) if has_exact_tails else slack, _NOISE)
            ).switched
            if component.is_warm and has_exact_tails and not switched:
                return _proposal(candidate)
        is_rough = switched > 0 and rounds < 2 * IDLE_ROUNDS
        found = yield from candidate.evaluate(slack, ROUGH if is_rough else FINE, top=top)
        if found is None:
            return None
        before, has_exact_tails = candidate.values + candidate.remainders, found.value is not None
        if found.value is None or found.third is None:
            candidate.move(found.correction)
        else:
            # Near the top, only the distance from it tells the choices apart.
            is_near_top = (found.third < found.value) & (top > 0)
            candidate.values[:] = np.where(is_near_top, top, found.value)
            candidate.remainders[:] = np.where(is_near_top, -found.third, 0.0)
        values = candidate.values + candidate.remainders
        if not np.abs(values).max() < LARGEST:
            return None
        change = float((np.abs(values - before) / (np.abs(values) + slack.floor)).max())
        if has_exact_tails:
            candidate.floor = candidate.least_wanted(values)
        elif change < SETTLED:
            # A Krylov method is accurate only next to the floor, so that goes down in stages.
            candidate.floor = max(candidate.least_wanted(values), slack.floor * SETTLED)
        if (change < SETTLED and candidate.floor > slack.floor / 2) or (has_exact_tails and is_linear(block)):
            return _proposal(candidate)
        yield from candidate.let_adversary_settle(change)
    return None
