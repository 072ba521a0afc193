"""Time-bounded values beside closed forms, and beside the matrix exponential."""

import math
import random
from decimal import Decimal, localcontext

import numpy as np
import pytest
from forced_methods import forced

import almostsure as asu


def erlang(stages, rate):
    return asu.ContinuousTimeChain([*({n + 1: rate} for n in range(stages)), {stages: 1}], {"done": [stages]})


def poisson_tails(mean, count):
    """Pr(N < count) and Pr(N >= count), to far more digits than a double has."""
    with localcontext(prec=80, Emin=-(10**9), Emax=10**9):
        mean, below = Decimal(mean), Decimal(0)
        term = (-mean).exp()
        for n in range(count):
            below += term
            term *= mean / (n + 1)
        return below, 1 - below


def assert_encloses(result, value):
    assert Decimal(result.lower) <= value <= Decimal(result.upper)
    assert result.upper - result.lower <= 2e-6 * result.lower


@pytest.mark.parametrize(
    ("stages", "rate", "time"),
    [(1, 2, "0.5"), (3, 1, "1e-10"), (28, 1, "1"), (10, 1, "100"), (1000, 10, "100"), (500, 1, "300"), (1, 1, "1e-30")],
)
def test_erlang(stages, rate, time):
    late, in_time = poisson_tails(rate * Decimal(time), stages)
    chain = erlang(stages, rate)
    assert_encloses(asu.check(chain, f'P=? [ F<={time} "done" ]'), in_time)
    assert_encloses(asu.check(chain, f'P=? [ G<={time} !"done" ]'), late)


@pytest.mark.parametrize(
    ("up", "down", "time"),
    [("1", "2", "0.3"), ("1e6", "1", "1"), ("1e-24", "1e6", "1"), ("0.5", "0.5", "1e6"), ("3", "1", "1e30")],
)
def test_two_states_at_an_instant(up, down, time):
    chain = asu.ContinuousTimeChain([{1: up}, {0: down}], {"on": [1]})
    with localcontext(prec=80):
        total = Decimal(up) + Decimal(down)
        value = Decimal(up) / total * (1 - (-min(total * Decimal(time), 1000 * Decimal(1))).exp())
    assert_encloses(asu.check(chain, f'P=? [ F={time} "on" ]'), value)


@pytest.mark.parametrize("slow", ["1", "1e-30"])
def test_a_slow_exit_beside_a_million_fast_jumps(slow):
    chain = asu.ContinuousTimeChain([{1: "1e6", 2: slow}, {0: "1e6", 2: slow}, {2: 1}], {"out": [2]})
    assert_encloses(asu.check(chain, 'P=? [ F<=1 "out" ]'), poisson_tails(slow, 1)[1])


def test_a_very_long_time_ends_at_the_limit():
    chain = asu.ContinuousTimeChain([{1: 5, 2: 1}, {0: 5, 3: 2}, {2: 1}, {3: 1}], {"goal": [3]})
    assert_encloses(asu.check(chain, 'P=? [ F<=1e15 "goal" ]'), Decimal(10) / 17)


def exponential(rates, moving, time):
    generator = rates * moving[:, None]
    generator -= np.diag(generator.sum(axis=1))
    small = generator * time / 1024
    terms = (np.linalg.matrix_power(small, n) / math.factorial(n) for n in range(12))
    return np.linalg.matrix_power(sum(terms), 1024)


@pytest.mark.parametrize("seed", range(25))
def test_random_intervals(seed):
    rng = random.Random(seed)
    size = rng.randint(2, 7)
    rows = [{rng.randrange(size): rng.randint(1, 9) / 2 for _ in range(rng.randint(1, 3))} for _ in range(size)]
    rates = np.array([[row.get(target, 0.0) for target in range(size)] for row in rows])
    a, b = (np.array([rng.random() < share for _ in range(size)]) for share in (0.8, 0.3))
    chain = asu.ContinuousTimeChain(rows, {"a": a, "b": b})
    low, length = rng.choice([0, 0.25, 2]), rng.choice([0, 0.5, 3])
    for bound, last in (
        (f"[{low},{low + length}]", exponential(rates, a & ~b, length) @ b),
        (f">={low}", asu.check(chain.embedded_chain(), "a U b").values),
    ):
        expected = exponential(rates, a, low) @ (last * a) if low else last
        assert asu.check(chain, f'P=? [ "a" U{bound} "b" ]').values == pytest.approx(expected, rel=3e-6, abs=1e-11)
        negated = asu.check(chain, f'P=? [ !"a" R{bound} !"b" ]').values
        assert negated == pytest.approx(1 - expected, rel=3e-6, abs=1e-11)


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ('P>0 [ F<=1e-50 "done" ]', True),
        ('P>=1 [ F<=1e90 "done" ]', False),
        ('P>=1 [ F>=5 "done" ]', True),
        ('P>0 [ F<0 !"done" ]', False),
        ('P>=1 [ F<=0 !"done" ]', True),
        ('P>0 [ false U>0 !"done" ]', False),
        ('P>=1 [ false U>=0 !"done" ]', True),
        ('P>0.5 [ F P>0.6 [ F<=1 "done" ] & !"done" ]', True),
    ],
)
def test_thresholds(text, holds):
    assert asu.check(erlang(3, 1), text).holds is holds


def test_a_tie_is_unknown():
    chain = asu.ContinuousTimeChain([{1: 1, 2: 1}, {1: 1}, {2: 1}], {"left": [1]})
    with pytest.raises(asu.InputError, match="unknown"):
        asu.check(chain, 'P>=0.5 [ F<=1000 "left" ]')


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ('P=? [ G F<=1 "done" ]', {}, "time bound inside nested LTL"),
        ('P=? [ F<=1 G "done" ]', {}, "time bound inside nested LTL"),
        ("F[0:2] done", {}, "counts steps"),
        ('P=? [ F<=-1 "done" ]', {}, "time bound must be"),
        ('P=? [ F[1,t] "done" ]', {}, "t has no value"),
        ('P=? [ F<=t "done" ]', {}, "t has no value"),
        ('P=? [ F<=1 "done" ]', {"exact": True}, "no exact form"),
    ],
)
def test_refusals(text, options, cause):
    with pytest.raises(asu.InputError, match=cause):
        asu.check(erlang(2, 1), text, **options)


def test_steps_on_two_cores(both_kernel_modes):
    with forced("two cores"):
        assert_encloses(asu.check(erlang(41, 2), 'P=? [ F<=15 "done" ]'), poisson_tails(30, 41)[1])


@pytest.mark.parametrize("time", ["87600", "1e9"])
def test_a_rare_failure_over_billions_of_jumps(time):
    fail, repair, second = Decimal("2e-5"), Decimal(3600), Decimal("1e-5")
    chain = asu.ContinuousTimeChain([{1: str(fail)}, {0: str(repair), 2: str(second)}, {2: 1}], {"lost": [2]})
    with localcontext(prec=80):
        total = fail + repair + second
        slow = (total - (total**2 - 4 * fail * second).sqrt()) / 2
        survival = (total - slow) / (total - 2 * slow) * (-slow * Decimal(time)).exp()
    result = asu.check(chain, f'P=? [ F<={time} "lost" ]')
    assert_encloses(result, 1 - survival)
    assert result.statistics.method == "repeated squaring"


@pytest.mark.parametrize("seed", range(12))
def test_squaring_agrees_with_the_steps(seed):
    rng = random.Random(seed)
    size = rng.choice([2, 7, 20])
    rates = [{rng.randrange(size): rng.choice(["0.001", "1", "30"]), (s + 1) % size: "0.1"} for s in range(size)]
    chain = asu.ContinuousTimeChain(rates, {"a": [size - 1]}, rewards={"r": [s % 3 for s in range(size)]})
    time = rng.choice(["1e-3", "2", "50"])
    for subject in ('P=? [ F<=# "a" ]', 'P=? [ G[#,60] !"a" ]', "R=? [ C<=# ]", "R=? [ I=# ]"):
        results = []
        for method in ("uniformisation", "squaring"):
            with forced(method):
                results.append(asu.check(chain, subject.replace("#", time), precision=1e-9))
        steps, squared = results
        assert steps.lower <= squared.upper and squared.lower <= steps.upper
        assert squared.statistics.method == "repeated squaring"


def test_squaring_keeps_the_precision_of_a_tiny_value():
    with forced("squaring"):
        assert_encloses(asu.check(erlang(28, 1), 'P=? [ F<=0.5 "done" ]'), poisson_tails("0.5", 28)[1])
