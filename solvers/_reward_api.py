"""The solvers for rewards and for visits that users call."""

from __future__ import annotations

from contextlib import suppress
from fractions import Fraction
from numbers import Integral
from typing import Any

from ..base.arrays import indices
from ..base.direction import Direction
from ..base.errors import InputError
from ..base.limits import Limits
from ..base.supervision import ProgressCallback, supervised
from ..models.adapters.python_rewards import listed_rewards
from ..models.arguments import States, state_mask
from ..models.data import ModelData, Rewards
from ..models.kind import ModelKind
from ..models.model import Model
from ..models.rewards import step_rewards
from ._api import StateValues, checked_data, checked_steps
from .choice_rewards import SignedRewards
from .rewards.signed.questions import (
    signed_average,
    signed_cumulative,
    signed_discounted,
    signed_instantaneous,
    signed_sum,
)
from .rewards.signed.undefined import Wording
from .rewards.visits import ExpectedVisits, SteadyState


def _structure(data: ModelData, rewards: Any) -> Rewards:
    if data.exit_rates:
        raise InputError("the solvers for rewards count steps, and a ctmc has none; embedded_chain() counts its jumps")
    return data.structure(rewards) if isinstance(rewards, str | Integral) else listed_rewards(data, "", rewards)


def _choice_rewards(data: ModelData, rewards: Any) -> SignedRewards:
    return SignedRewards.of(step_rewards(data, _structure(data, rewards)))


def expected_reward(
    model: Model,
    goal: States,
    rewards: Any = 0,
    direction: str = "max",
    exact: bool = False,
    precision: float = 1e-6,
    *,
    limits: Limits | None = None,
    on_progress: ProgressCallback | None = None,
) -> StateValues:
    """From each state, the expected reward before `goal` is reached. It is infinite where the goal may be missed.

    Args:
        model: A chain or an MDP.
        goal: States, a Boolean mask with an entry for each state, or the name of a label.
        rewards: The name of one of the model's reward structures, its position in `reward_structures`, or numbers in
            any form that the model's constructor takes for one structure.
        direction: "max" or "min": the greatest or the least value over all schedulers. A chain has just one.
        exact: Whether the values are to be fractions.
        precision: The relative precision of the bounds.
        limits: Bounds on time and memory.
        on_progress: Called with a `Status` now and then.

    >>> from almostsure import MDP
    >>> mdp = MDP([{"walk": {0: "3/4", 1: "1/4"}, "ride": {1: 1}}, [{1: 1}]])
    >>> found = expected_reward(mdp, [1], {(0, "walk"): 1, (0, "ride"): 5}, "min", exact=True)
    >>> found.values[0], found.scheduler.action(0, 0)
    (Fraction(4, 1), 'walk')
    """
    with supervised(limits, on_progress):
        data = checked_data(model, direction, precision)
        target, earned = state_mask(data, goal, "the goal"), _choice_rewards(data, rewards)
        solution = signed_sum(data.system, earned, target, Direction(direction), None, Wording(data.describe))
        return StateValues(data, solution, bool(exact), precision)


def total_reward(
    model: Model,
    rewards: Any = 0,
    direction: str = "max",
    exact: bool = False,
    precision: float = 1e-6,
    *,
    steps: int | None = None,
    limits: Limits | None = None,
    on_progress: ProgressCallback | None = None,
) -> StateValues:
    """From each state, the expected sum of the rewards along a path.

    Args:
        model: A chain or an MDP.
        rewards: The name of one of the model's reward structures, its position in `reward_structures`, or numbers in
            any form that the model's constructor takes for one structure.
        direction: "max" or "min": the greatest or the least value over all schedulers. A chain has just one.
        exact: Whether the values are to be fractions.
        precision: The relative precision of the bounds.
        steps: How many steps count. None counts all, which may make the value infinite.
        limits: Bounds on time and memory.
        on_progress: Called with a `Status` now and then.

    >>> from almostsure import MarkovChain
    >>> total_reward(MarkovChain([{0: "1/2", 1: "1/2"}, {1: 1}]), [1, 0], exact=True, steps=2).values[0]
    Fraction(3, 2)
    """
    with supervised(limits, on_progress):
        data = checked_data(model, direction, precision)
        earned, count = _choice_rewards(data, rewards), checked_steps(steps)
        if count is None:
            total = signed_sum(data.system, earned, None, Direction(direction), None, Wording(data.describe))
            return StateValues(data, total, bool(exact), precision)
        found = signed_cumulative(data.system, earned, count, Direction(direction))
        return StateValues(data, found.values, bool(exact), precision, found.steps)


def discounted_reward(
    model: Model,
    discount: float | Fraction | str,
    rewards: Any = 0,
    direction: str = "max",
    exact: bool = False,
    precision: float = 1e-6,
    *,
    limits: Limits | None = None,
    on_progress: ProgressCallback | None = None,
) -> StateValues:
    """From each state, the expected sum of the rewards, where that of step i, from 0, counts `discount ** i` times.

    Args:
        model: A chain or an MDP.
        discount: A number above 0 and below 1. A float stands for the decimal that it shows.
        rewards: The name of one of the model's reward structures, its position in `reward_structures`, or numbers in
            any form that the model's constructor takes for one structure.
        direction: "max" or "min": the greatest or the least value over all schedulers. A chain has just one.
        exact: Whether the values are to be fractions.
        precision: The relative precision of the bounds.
        limits: Bounds on time and memory.
        on_progress: Called with a `Status` now and then.

    >>> from almostsure import MarkovChain
    >>> discounted_reward(MarkovChain([{1: 1}, {1: 1}]), 0.9, [5, -1], exact=True).values[0]
    Fraction(-4, 1)
    """
    with supervised(limits, on_progress):
        data, factor = checked_data(model, direction, precision), _checked_discount(discount)
        solution = signed_discounted(data.system, _choice_rewards(data, rewards), factor, Direction(direction))
        return StateValues(data, solution, bool(exact), precision)


def _checked_discount(discount: object) -> Fraction:
    with suppress(ValueError, ZeroDivisionError):
        if 0 < (factor := Fraction(str(discount))) < 1:
            return factor
    raise InputError(f"the discount must be a number above 0 and below 1, not {discount!r}")


def instantaneous_reward(
    model: Model,
    steps: int,
    rewards: Any = 0,
    direction: str = "max",
    exact: bool = False,
    precision: float = 1e-6,
    *,
    limits: Limits | None = None,
    on_progress: ProgressCallback | None = None,
) -> StateValues:
    """From each state, the expected reward of the state that a path is in after `steps` steps.

    Args:
        model: A chain or an MDP.
        steps: The number of steps.
        rewards: The name of one of the model's reward structures, its position in `reward_structures`, or numbers in
            any form that the model's constructor takes for one structure.
        direction: "max" or "min": the greatest or the least value over all schedulers. A chain has just one.
        exact: Whether the values are to be fractions.
        precision: The relative precision of the bounds.
        limits: Bounds on time and memory.
        on_progress: Called with a `Status` now and then.

    >>> from almostsure import MarkovChain
    >>> instantaneous_reward(MarkovChain([{0: "1/2", 1: "1/2"}, {1: 1}]), 2, [8, 0], exact=True).values[0]
    Fraction(2, 1)
    """
    with supervised(limits, on_progress):
        data = checked_data(model, direction, precision)
        if (count := checked_steps(steps)) is None:
            raise InputError("steps must be a whole number, at least 0, not None")
        found = signed_instantaneous(
            data.system, _structure(data, rewards).of_states(data), count, Direction(direction)
        )
        return StateValues(data, found.values, bool(exact), precision, found.steps)


def long_run_average(
    model: Model,
    rewards: Any = 0,
    direction: str = "max",
    exact: bool = False,
    precision: float = 1e-6,
    *,
    limits: Limits | None = None,
    on_progress: ProgressCallback | None = None,
) -> StateValues:
    """From each state, the expected reward per step in the long run. Periodic components have one too.

    Args:
        model: A chain or an MDP.
        rewards: The name of one of the model's reward structures, its position in `reward_structures`, or numbers in
            any form that the model's constructor takes for one structure.
        direction: "max" or "min": the greatest or the least value over all schedulers. A chain has just one.
        exact: Whether the values are to be fractions.
        precision: The relative precision of the bounds.
        limits: Bounds on time and memory.
        on_progress: Called with a `Status` now and then.

    >>> from almostsure import MarkovChain
    >>> long_run_average(MarkovChain([{1: 1}, {0: 1}]), [3, 0], exact=True).values[0]
    Fraction(3, 2)
    """
    with supervised(limits, on_progress):
        data = checked_data(model, direction, precision)
        solution = signed_average(data.system, _choice_rewards(data, rewards), Direction(direction))
        return StateValues(data, solution, bool(exact), precision)


def _visits(data: ModelData, initial: States | None) -> ExpectedVisits:
    if data.kind is ModelKind.MDP:
        raise InputError("how often an MDP visits a state depends on the scheduler; take the chain that one induces")
    states = data.initial if initial is None else indices(state_mask(data, initial, "the set of initial states"))
    if not len(states):
        raise InputError("the set of initial states is empty")
    given = data.initial_probabilities if initial is None else None
    return ExpectedVisits(data.system, states, given or [Fraction(1, len(states))] * len(states), data.exit_rates)


def steady_state(
    model: Model,
    initial: States | None = None,
    exact: bool = False,
    precision: float = 1e-6,
    *,
    limits: Limits | None = None,
    on_progress: ProgressCallback | None = None,
) -> StateValues:
    """For each state, the share of the steps that a path spends there in the long run, or of the time in a ctmc.

    This is the steady-state distribution. A periodic chain has one too, and a transient state has the share 0.

    Args:
        model: A chain, in discrete or in continuous time.
        initial: States, a Boolean mask or the name of a label, from which a path starts with equal probabilities. None
            stands for the model's initial distribution, or if it has none, for its initial states.
        exact: Whether the values are to be fractions.
        precision: The relative precision of the bounds.
        limits: Bounds on time and memory.
        on_progress: Called with a `Status` now and then.

    >>> from almostsure import MarkovChain
    >>> steady_state(MarkovChain([{1: 1}, {1: "1/2", 2: "1/2"}, {1: 1}]), exact=True).values.tolist()
    [Fraction(0, 1), Fraction(2, 3), Fraction(1, 3)]
    """
    with supervised(limits, on_progress):
        data = checked_data(model, "max", precision)
        return StateValues(data, SteadyState(_visits(data, initial)), bool(exact), precision)


def expected_visits(
    model: Model,
    initial: States | None = None,
    exact: bool = False,
    precision: float = 1e-6,
    *,
    limits: Limits | None = None,
    on_progress: ProgressCallback | None = None,
) -> StateValues:
    """For each state, the expected number of steps that a path spends there, or the expected time in a ctmc.

    The start counts as a visit. The value is infinite in a bottom component that the path may reach.

    Args:
        model: A chain, in discrete or in continuous time.
        initial: States, a Boolean mask or the name of a label, from which a path starts with equal probabilities. None
            stands for the model's initial distribution, or if it has none, for its initial states.
        exact: Whether the values are to be fractions.
        precision: The relative precision of the bounds.
        limits: Bounds on time and memory.
        on_progress: Called with a `Status` now and then.

    >>> from almostsure import MarkovChain
    >>> expected_visits(MarkovChain([{0: "3/4", 1: "1/4"}, {1: 1}]), exact=True).values.tolist()
    [Fraction(4, 1), inf]
    """
    with supervised(limits, on_progress):
        data = checked_data(model, "max", precision)
        return StateValues(data, _visits(data, initial), bool(exact), precision)
