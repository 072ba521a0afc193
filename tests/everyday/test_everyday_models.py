"""A quick slice of what scripts/cross_check.py runs. `.ci/run` repeats it in checked mode."""

from cross_checks import cross_checks
from everyday_models import everyday_model

import almostsure as asu
from almostsure.solvers.cyclic import iteration


def faults(checks):
    return [f"{check.subject} by {check.way}: {check.fault}" for check in checks if check.fault]


def test_all_methods_agree():
    sizes = dict(enumerate([120] * 24 + [2_000] * 12))
    # The script judges the time, since here a check may have to compile on a busy machine.
    checks = {seed: list(cross_checks(seed, size, measures=4, seconds=None)) for seed, size in sizes.items()}
    # Its processes are symmetric, which is rare in the models above.
    checks[82] = list(cross_checks(82, 120, only='F "goal"', seconds=None))
    assert {seed: faults(found) for seed, found in checks.items() if faults(found)} == {}
    methods = " ".join(str(check.method) for found in checks.values() for check in found)
    names = ("value iteration", "elimination", "BiCGSTAB", "plateaus", "symmetric", "renewal", "ball", "fractions")
    names += ("multigrid", "relative values", "stationary distribution", "wide numbers", "squaring")
    assert [name for name in names if name not in methods] == []


def test_several_objectives_agree_with_a_linear_program():
    checks = list(cross_checks(6, 60, only="multi", seconds=None))
    assert faults(checks) == [] and sum(check.is_compared for check in checks) >= 20


def test_the_symbolic_engine_agrees_with_the_explicit_one():
    checks = [check for seed in (0, 1) for check in cross_checks(seed, 60, only="symbolic", seconds=None)]
    assert faults(checks) == [] and sum(check.is_compared for check in checks) >= 30


def test_all_methods_agree_on_intervals():
    checks = [check for seed in (4, 8) for check in cross_checks(seed, 60, only="intervals", seconds=None)]
    assert faults(checks) == [] and sum(check.is_compared for check in checks) >= 60


def test_a_wrong_value_is_noticed(monkeypatch):
    iterate = iteration.iterate_block

    def slightly_low(block, *arguments):
        outcome = iterate(block, *arguments)
        if outcome == iteration.FINISHED:
            block.value[:] *= 0.9999
        return outcome

    monkeypatch.setattr(iteration, "iterate_block", slightly_low)
    found = [fault for seed in range(4) for fault in faults(cross_checks(seed, 100, only="T", seconds=None))]
    assert any("by value iteration: the bounds" in fault for fault in found)


def test_a_seed_gives_one_model_of_the_stated_size():
    for seed in range(20):
        text, model = everyday_model(seed, asu.parse_model)
        assert 50 <= model.num_states <= 5_000
        assert everyday_model(seed, asu.parse_model)[0] == text
