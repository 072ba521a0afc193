"""Rewards of both signs and discounts, against brute force over all policies."""

import math
import random
from fractions import Fraction
from functools import partial
from itertools import product

import pytest
from reward_oracles import (
    after_steps,
    agrees,
    discounted,
    gains_of_bottoms,
    in_signed_total,
    in_the_long_run,
    over_all_policies,
    random_rewarded,
    steps_of,
    until_goal,
)

import almostsure as asu

AMOUNTS = [(1, -1, 2, Fraction(-1, 2)), (-1, -3), (-1, -2, -1, 5), (1, 2, 3, -1), (1, -1)]
DISCOUNT = Fraction(9, 10)


def signed_model(seed):
    rng = random.Random(seed)
    return random_rewarded(rng, seed % 4 > 0, rng.randint(2, 4), AMOUNTS[seed % 5])


def assert_value(model, template, best, expected):
    """In the initial state: the fraction, the bounds, thresholds, and what the scheduler and the controller achieve."""
    text, plain = template % best.__name__, template % ""
    exact, rough = asu.check(model, text, exact=True), asu.check(model, text)
    assert exact.value == expected and agrees(rough, expected), text
    bound = {math.inf: "1/0", -math.inf: "-1/0"}.get(expected, expected)
    assert asu.check(model, text.replace("=?", f">={bound}")).holds, text
    assert not asu.check(model, text.replace("=?", f">{bound}")).holds, text
    if not isinstance(model, asu.MDP):
        return
    if expected == -math.inf and '"a"' in text:
        with pytest.raises(asu.InputError, match="no finite scheduler achieves"):
            exact.scheduler  # noqa: B018
        return
    assert asu.check(exact.scheduler.induced_chain(), plain, exact=True).value == expected, text
    achieved = asu.check(rough.scheduler.induced_chain(), plain, exact=True).value
    assert rough.lower <= achieved <= rough.upper, text


@pytest.mark.parametrize("seed", range(15))
def test_the_questions_that_always_have_an_answer(seed):
    model = signed_model(seed)
    steps, nothing = steps_of(model), [0] * model.num_states
    for best in (min, max) if seed % 4 else (max,):
        for template, values in {
            "R%s=? [ S ]": over_all_policies(steps, in_the_long_run, best),
            "R%s=? [ Cdiscount=0.9 ]": over_all_policies(steps, partial(discounted, discount=DISCOUNT), best),
            "R%s=? [ C<=4 ]": after_steps(steps, nothing, 4, best, True),
            "R%s=? [ C<=4discount=9/10 ]": after_steps(steps, nothing, 4, best, True, DISCOUNT),
            "R%s=? [ X X X true ]": after_steps(steps, nothing, 3, best, True),
            "R%s=? [ I=3 ]": after_steps(steps, model.state_rewards(), 3, best, False),
        }.items():
            assert_value(model, template, best, values[0])
            found = asu.check(model, template % best.__name__).values
            assert found.tolist() == pytest.approx(list(map(float, values)), rel=1e-6, abs=0), template


def reached(steps, start, stops=()):
    seen = {start}
    for _ in steps:
        seen |= {t for s in seen if s not in stops for row in steps[s] for t, _, _ in row}
    return seen


def least_until(steps, goal):
    """From state 0, or None. A policy that reaches the goal may first take any number of rounds in a component."""
    values = over_all_policies(steps, partial(until_goal, goal=goal), min)
    if values[0] == math.inf:
        return math.inf
    safe = [
        [row for row in rows if s not in goal and all(values[t] < math.inf for t, _, _ in row)] or [[(s, 1, 0)]]
        for s, rows in enumerate(steps)
    ]
    seen, gains = reached(safe, 0), []
    for chain in product(*safe):
        for bottom, gain in gains_of_bottoms(chain).items():
            if bottom[0] in seen and any(sum(p * r for _, p, r in chain[s]) for s in bottom):
                gains.append(gain)
    least = min(gains, default=1)
    return values[0] if least > 0 else -math.inf if least < 0 else None


def best_total(steps, best):
    """From state 0, or None if it is not defined under some policy and no other gives the best infinity."""
    values = [in_signed_total(chain)[0] for chain in product(*steps)]
    top = best(-math.inf, math.inf)
    return top if top in values else None if None in values else best(values)


@pytest.mark.parametrize("seed", range(30))
def test_sums_have_their_value_or_show_a_cycle(seed):
    model = signed_model(seed)
    steps, goal = steps_of(model), model.states_with("a")
    greatest = over_all_policies(steps, partial(until_goal, goal=goal), max)[0]
    for best in (min, max) if seed % 4 else (max,):
        until = least_until(steps, goal) if best is min else greatest
        sums = {'R%s=? [ F "a" ]': until, 'R%s=? [ true U "a" ]': until, "R%s=? [ C ]": best_total(steps, best)}
        for template, expected in sums.items():
            if expected is None:
                with pytest.raises(asu.InputError, match=r"is not defined in state 0: .* around the cycle "):
                    asu.check(model, template % best.__name__)
            else:
                assert_value(model, template, best, expected)
