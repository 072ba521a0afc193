"""The public solvers for rewards, on components that are too hard for the first method."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest
from forced_methods import forced
from reward_oracles import random_rewarded

import almostsure as asu
from almostsure import solvers


def assert_encloses(rough, exact):
    for lower, upper, value in zip(rough.lower.tolist(), rough.upper.tolist(), exact, strict=True):
        assert lower <= value <= upper and (lower == upper or upper - lower <= 2e-6 * value)


def walk(size, forward="1/2"):
    """Each state may step at random, wait, or go back. The last is the goal."""
    step = [{max(s - 1, 0): 1 - Fraction(forward), s + 1: forward} for s in range(size)]
    return asu.MDP([[{s: 1}, {max(s - 1, 0): 1}, step[s]] for s in range(size)] + [[{size: 1}]], {"a": [size]})


def test_a_least_reward_beyond_where_iteration_starts(both_kernel_modes):
    found = solvers.expected_reward(walk(30, "1/4"), "a", [1] * 31, "min")
    assert_encloses(found, solvers.expected_reward(walk(30, "1/4"), "a", [1] * 31, "min", exact=True).values)
    assert found.values[0] > 3**30


def test_a_long_walk_has_the_closed_form():
    result = asu.check(walk(400), 'Tmin=? [ F "a" ]')
    assert result.lower <= 400 * 401 <= result.upper
    assert result.statistics.method.startswith("policy iteration")


@pytest.mark.parametrize("size", [100, 400, 1100])
def test_rewards_beyond_any_iteration_and_beyond_doubles(size):
    # Each failure starts again, so the goal takes 2^(size + 1) - 2 steps.
    chain = asu.MarkovChain([{0: "1/2", s + 1: "1/2"} for s in range(size)] + [{size: 1}], {"a": [size]})
    if size < 1000:
        result = asu.check(chain, 'T=? [ F "a" ]')
        assert result.upper - result.lower < 2e-6 * result.lower
    else:
        with pytest.warns(asu.PrecisionWarning):
            result = asu.check(chain, 'T=? [ F "a" ]')
    assert result.lower <= 2 ** (size + 1) - 2 <= result.upper


def stiff_mdp(rng, size):
    def row(state):
        first, second = rng.sample(range(size), 2)
        rare = Fraction(1, 10 ** rng.choice([1, 4, 7]))
        return rng.choice([{first: 1}, {first: 1 - rare, second: rare}, {first: 1 - rare, size: rare}])

    choices = [[row(state) for _ in range(2)] for state in range(size)]
    rewards = {(state, choice): rng.choice([0, 0, 1, 7, 1000]) for state in range(size) for choice in range(2)}
    return asu.MDP([*choices, [{size: 1}]], {"a": [size]}, rewards={"r": rewards})


@pytest.mark.parametrize("seed", range(12))
def test_stiff_models_against_fractions(seed):
    model = stiff_mdp(random.Random(seed), 14)
    for direction in ("min", "max"):
        for solve in (solvers.total_reward, solvers.long_run_average):
            assert_encloses(solve(model, "r", direction), solve(model, "r", direction, exact=True).values)
        found = solvers.expected_reward(model, "a", "r", direction)
        assert_encloses(found, solvers.expected_reward(model, "a", "r", direction, exact=True).values)
        assert_encloses(found, solvers.expected_reward(found.scheduler.induced_chain(), "a", exact=True).values)


@pytest.mark.parametrize("seed", range(20))
def test_gains_by_policy_iteration_alone(seed):
    model = random_rewarded(random.Random(seed), is_mdp=seed % 4, size=9)
    expected = [solvers.long_run_average(model, direction=each, exact=True).values for each in ("min", "max")]
    for direction, values in zip(("min", "max"), expected, strict=True):
        with forced("discounting"):
            assert_encloses(solvers.long_run_average(model, direction=direction), values)


def test_a_long_period_and_a_tiny_share():
    ring = asu.MDP([[{(s + 1) % 300: 1}, {(s + 2) % 300: 1}] for s in range(300)], {"a": [0]})
    assert asu.check(ring, 'LRAmax=? [ "a" ]').value == pytest.approx(1 / 150)
    rows = [{max(s - 1, 0): "9/10", min(s + 1, 60): "1/10"} for s in range(61)]
    result = asu.check(asu.MarkovChain(rows, {"a": [60]}), 'S=? [ "a" ]')
    assert result.lower <= Fraction(8, 9**61 - 1) <= result.upper < result.lower * (1 + 2e-6)
    assert result.statistics.method != "fractions"


@forced("merging symmetric states")
def test_symmetric_states_are_merged_only_if_they_earn_alike():
    length, lanes = 40, 16

    def step(place, lane):
        return place * lanes + lane % lanes if place < length else length * lanes

    choices = [
        [{step(max(p - 1, 0), lane + turn): "1/2", step(p + 1, lane + turn): "1/2"} for turn in (1, 2)]
        for p in range(length)
        for lane in range(lanes)
    ]
    rewards = [1 + state % 2 for state in range(length * lanes)] + [0]
    model = asu.MDP([*choices, [{length * lanes: 1}]], {"a": [length * lanes]}, rewards={"r": rewards})
    for direction, value in (("min", length * (length + 1)), ("max", 2 * length * (length + 1) - 1)):
        result = asu.check(model, f'R{direction}=? [ F "a" ]')
        assert result.lower <= value <= result.upper
        assert result.statistics.method.startswith("merging symmetric states")


def test_every_form_of_rewards():
    choices = [{"go": {0: "1/2", 1: "1/2"}, "stay": {0: 1}}, [{1: 1}]]
    forms = [
        {(0, "go"): 2},
        {(0, 0, 1): 4},
        [[2, 0], [0]],
        {0: {"go": "2"}},
        np.array([[2.0, 0], [0, 0]]),
        np.array([2, 0]),
    ]
    for form in forms:
        model = asu.MDP(choices, rewards={"r": form})
        assert solvers.total_reward(model, steps=1, exact=True).values[0] == 2
        assert solvers.total_reward(asu.MDP(choices), form, steps=1).scheduler.action(0, 0) == "go"
    assert solvers.expected_reward(asu.MDP(choices), [1], [1, 1], exact=True).values.tolist() == [math.inf, 0]


@pytest.mark.parametrize(
    ("rewards", "cause"),
    [
        ([1, 2], "mapping from names"),
        ({"r": 3}, "expected a list or a mapping"),
        ({"r": [1]}, "the length 1"),
        ({"r": {2: 1}}, "2 is not a state"),
        ({"r": {(1, 0): 1}}, "no such transition"),
        ({"r": {(0, 1): 1, (0, 0, 1): 2}}, "already has a reward"),
        ({"r": [math.nan, 0]}, "the rewards 'r'"),
        ({"r": [None, 0]}, "the rewards 'r'"),
        ({"r": {(0, "go", 1): 1}}, "no action 'go'"),
    ],
)
def test_faulty_rewards_are_named(rewards, cause):
    with pytest.raises(asu.InputError, match=cause):
        asu.MarkovChain([{1: 1}, {1: 1}], rewards=rewards)


def test_a_policy_that_lingers_in_a_worse_place_needs_no_fractions():
    # Leaving either end against the drift of its own policy would take about 9^150 steps.
    size = 300
    moves = [[max(s - 1, 0), min(s + 1, size)] for s in range(size + 1)]
    choices = [[{left: "9/10", right: "1/10"}, {left: "1/10", right: "9/10"}] for left, right in moves]
    model = asu.MDP(choices, rewards={"r": {0: 100, size: 101}})
    result = asu.check(model, "Rmax=? [ S ]")
    assert result.value == pytest.approx(101 * 8 / 9)
    assert result.statistics.method == "policy iteration on relative values by elimination"


def test_the_steps_of_haddad_and_monmege():
    # From the middle, a path goes on outwards or falls back, each with probability 1/2.
    size = 100
    rows = [{state + (1 if state > size else -1): "1/2", size: "1/2"} for state in range(2 * size + 1)]
    rows[0], rows[size], rows[-1] = {0: 1}, {size - 1: "7/10", size + 1: "3/10"}, {2 * size: 1}
    result = asu.check(asu.MarkovChain(rows, {"a": [0, 2 * size]}, size), 'T=? [ F "a" ]')
    assert result.lower <= 3 * 2 ** (size - 1) - 2 <= result.upper < result.lower * (1 + 2e-6)
