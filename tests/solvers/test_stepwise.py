import math
import random
from fractions import Fraction
from math import lcm

import numpy as np
import pytest
from forced_methods import forced

from almostsure.base.arrays import mask, mask_of
from almostsure.base.direction import Direction
from almostsure.base.kernels import _linker
from almostsure.base.kernels.kernel import Kernel
from almostsure.base.numerics.rounding import Bounds
from almostsure.models.system import System
from almostsure.solvers import _stepping
from almostsure.solvers.solution import Accuracy
from almostsure.solvers.stepwise import Indicator, Stepwise, bounded_until

ACCURACY = Accuracy(1e-6, 0.0)
DENOMINATOR = lcm(*range(1, 10))


def banded_choices(rng, size):
    """Mostly local, so that change spreads slowly and far states are many."""
    most, jumps = rng.choice([1, 3]), rng.choice([0, 0.02, 1])

    def distribution(state):
        near = range(size) if rng.random() < jumps else range(max(state - 4, 0), min(state + 7, size))
        weights = {target: rng.randint(1, 3) for target in rng.sample(near, rng.randint(1, 3))}
        return {target: Fraction(weight, sum(weights.values())) for target, weight in weights.items()}

    return [[distribution(state) for _ in range(rng.randint(1, most))] for state in range(size)]


def by_all_steps(choices, final, steps, active, stop_one, best):
    rows = [[[(t, int(p * DENOMINATOR)) for t, p in row.items()] for row in listed] for listed in choices]
    value = list(map(int, final))
    for step in range(1, steps + 1):
        value = [
            best(sum(share * value[target] for target, share in row) for row in listed)
            if active[state]
            else int(stop_one[state]) * DENOMINATOR**step
            for state, listed in enumerate(rows)
        ]
    return [Fraction(entry, DENOMINATOR**steps) for entry in value]


@pytest.fixture(params=[1, 2])
def cores(request):
    with forced("one core" if request.param == 1 else "two cores", steps_to_share=100):
        yield request.param


@pytest.mark.usefixtures("both_kernel_modes")
def test_skipping_states_changes_no_value(cores):
    rng, between = random.Random(cores - 1), 0
    for _ in range(30):
        size, steps, best = rng.choice([20, 130, 400]), rng.choice([1, 2, 5, 13, 40]), rng.choice([min, max])
        choices = banded_choices(rng, size)
        final, active, stop_one = (
            mask_of(rng.sample(range(size), count), size) ^ is_inverted
            for count, is_inverted in ((rng.choice([1, 9]), rng.random() < 0.3), (4, True), (size // 2, False))
        )
        states = np.array(rng.choices(range(size), k=rng.choice([1, 3, size])), np.int32)
        values = by_all_steps(choices, final, steps, active, stop_one, best)
        expected = [values[state] for state in states]
        solution = Stepwise(System.of(choices), Indicator(final), steps, active, stop_one, Direction(best.__name__))
        assert solution.exact(states[:3]) == expected[:3]
        zero, one = solution.extremes(states)
        lower, upper = solution.bounds(states, ACCURACY)
        assert zero.tolist() == (upper == 0).tolist() == [value == 0 for value in expected]
        assert one.tolist() == (lower == 1).tolist() == [value == 1 for value in expected]
        for low, value, high in zip(lower.tolist(), expected, upper.tolist(), strict=True):
            assert low <= value <= high <= low * (1 + 1e-12)
            assert not np.signbit([low, high]).any()
        between += sum(0 < value < 1 for value in expected)
    assert between > 100


def line(size):
    half = Fraction(1, 2)
    return System.of([[{state: half, state + 1: half}] for state in range(size - 1)] + [[{size - 1: Fraction(1)}]])


def test_only_the_front_of_a_change_is_due():
    size, states = 3200, np.arange(3200, dtype=np.int32)
    stepper = _stepping.Stepper(line(size), states * 0, 1000, direction=Direction.MAX, extremes_only=True)
    goal = (states == size - 1).astype(np.float64)
    stepper.assign(states, Bounds(goal, goal))
    for _ in range(200):
        stepper.step()
        assert 1 <= stepper._agenda.counts[0] <= 2
    assert np.count_nonzero(stepper.bounds(states).upper) == 201


@pytest.mark.usefixtures("both_kernel_modes")
def test_a_value_below_the_smallest_double_is_not_zero():
    size, start = 1101, np.zeros(1, np.int32)
    for steps, is_zero in ((size - 2, True), (size - 1, False)):
        solution = bounded_until(
            line(size), mask(size, True), mask_of([size - 1], size), steps, direction=Direction.MAX
        )
        lower, upper = solution.bounds(start, ACCURACY)
        assert lower[0] == 0 and upper[0] < 1e-270 and (upper[0] == 0) == solution.extremes(start)[0][0] == is_zero


def test_the_limit_stands_in_for_endless_steps_and_keeps_extremes_exact():
    # State 0 settles quickly, state 1 takes a billion steps, and state 4 surely gets there after 700.
    one, slow, third = Fraction(1), Fraction(1, 10**9), Fraction(1, 3)
    rows = [{0: third - slow, 1: slow, 2: third, 3: third}, {1: 1 - slow, 2: slow}, {2: one}, {3: one}]
    rows += [{state + 1: third, 2: 1 - third} for state in range(4, 703)] + [{2: one}]
    system, size = System.of([[row] for row in rows]), len(rows)
    solution = bounded_until(system, mask(size, True), mask_of([2], size), 10**30, direction=Direction.MAX)
    lower, upper = solution.bounds(np.array([0, 3, 4], np.int32), ACCURACY)
    assert lower[0] <= (third + slow) / (1 - third + slow) <= upper[0] <= lower[0] * (1 + 1e-6)
    assert lower[1:].tolist() == upper[1:].tolist() == [0, 1]


def test_no_large_step_runs_as_python_when_machine_code_is_stored(cores, monkeypatch):
    size, states = 200_000, np.arange(200_000, dtype=np.int32)
    system, take_steps, interpreted = line(size), _stepping._take_steps, []
    monkeypatch.setattr(_linker, "IS_QUICK", True)
    stored = take_steps._machine_code

    def as_in_a_new_process(arguments, seconds):
        code = stored(arguments, math.inf)
        if Kernel(take_steps.function)._machine_code(arguments, seconds) is None:
            interpreted.append(seconds)
        return code

    monkeypatch.setattr(take_steps, "_machine_code", as_in_a_new_process)
    solution = bounded_until(system, mask(size, True), mask_of([size - 1], size), 25, direction=Direction.MAX)
    assert solution.bounds(states, ACCURACY).lower[-2] > 0.999
    assert interpreted == []
