"""An until on a system that stands for the model, and the bounds on steps and rewards that can be built into it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from ..base.arrays import Ints, Mask
from ..base.errors import InputError
from ..base.numbers import exact
from ..logic.ltl.operators import UNBOUNDED, Bound
from ..models.model import Model, data_of
from ..models.rewards import total_transition_rewards
from ..models.system import System
from ..products.counters import RewardBound, counter_product, step_bound

RewardBounds = Mapping[str | int, object]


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
        bounds.append(RewardBound(key, *_interval(str(key), interval), total_transition_rewards(data, rewards)))
    return tuple(bounds)


def unfolded(until: Until, window: Bound, rewards: Sequence[RewardBound]) -> Until:
    """The same question with the bounds built in. `until` must be on the model itself."""
    assert isinstance(window.low, int) and isinstance(window.high, int | None)
    steps = [] if window == UNBOUNDED else [step_bound(until.system.graph, window.low, window.high)]
    if not (steps or rewards):
        return until
    product = counter_product(until.system, until.starts, until.allowed, until.goal, [*rewards, *steps])
    return Until(product.system, product.starts, product.model_state, product.verdict == 0, product.verdict > 0)
