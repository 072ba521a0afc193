"""Each method for a large SCC, on its own and against exact mode: on stiff, tied and nearly closed components."""

import random
from fractions import Fraction

import numpy as np
import pytest
from forced_methods import forced

import almostsure as asu
from almostsure import solvers
from almostsure.base.linear import _fronts, solver
from almostsure.solvers.cyclic.small import SmallTuning
from almostsure.solvers.portfolio import IterationTuning


def weighted(targets, weights):
    row = {}
    for target, weight in zip(targets, weights, strict=True):
        row[target] = row.get(target, 0) + Fraction(weight) / sum(weights)
    return row


def with_ends(choices):
    """The last two states are the goal and a trap."""
    size = len(choices)
    return asu.MDP([*choices, [{size: 1}], [{size + 1: 1}]], {"goal": [size]})


def tangled(rng, size, leak=Fraction(1, 10), spread=(1, 2, 50), most_choices=3):
    def row(state):
        targets = [(state + 1) % size, *rng.sample(range(size), 2)]
        ends = [leak * rng.randint(1, 5), leak * rng.randint(1, 5)] if state % 4 == 0 else []
        return weighted([*targets, size, size + 1][: 3 + len(ends)], [rng.choice(spread) for _ in targets] + ends)

    return with_ends([[row(state) for _ in range(rng.randint(1, most_choices))] for state in range(size)])


def nearly_closed(rng, size):
    return tangled(rng, size, leak=Fraction(1, 10**13))


def stiff(rng, size):
    return tangled(rng, size, leak=Fraction(1, 1000), spread=(1, 10**3, 10**6))


def chain(rng, size):
    return tangled(rng, size, leak=Fraction(1, 10**9), most_choices=1)


def tied(rng, size):
    """Every choice is a fair bet, so all are tied, and they take very different times."""

    def end(position):
        return {-1: size + 1, size: size}.get(position, position)

    def bets(state):
        stakes = {1, *(rng.randint(1, min(state + 1, size - state)) for _ in range(2))}
        return [weighted([end(state - stake), end(state + stake)], [1, 1]) for stake in sorted(stakes)]

    return with_ends([bets(state) for state in range(size)])


def rare(rng, size):
    """Values that span many orders of magnitude."""
    rows = [
        [weighted([max(state - 1, 0), state + 1, size + 1], [rng.randint(5, 9), 1, Fraction(1, 100)]) for _ in range(2)]
        for state in range(size)
    ]
    return with_ends(rows)


@pytest.fixture
def method(request):
    """Switches off the methods other than the one that the test names."""
    patient = {"iteration": IterationTuning()} if request.param == "value iteration" else {}
    with forced({"elimination": "multifrontal elimination"}.get(request.param, request.param), **patient):
        yield request.param


def assert_solved(mdp, direction, method, precision=1e-6):
    result = asu.check(mdp, f'P{direction}=? [ F "goal" ]', precision=precision)
    assert method in result.statistics.method
    expected = solvers.reachability(mdp, "goal", direction, exact=True).values
    found = solvers.reachability(mdp, "goal", direction, precision=precision)
    assert result.lower <= expected[0] <= result.upper <= result.lower * (1 + 2 * precision)
    assert (found.lower <= expected).all() and (expected <= found.upper).all()
    achieved = solvers.reachability(found.scheduler.induced_chain(), "goal", exact=True).values
    assert (found.lower <= achieved).all() and (achieved <= found.upper).all()


@pytest.mark.usefixtures("both_kernel_modes")
@pytest.mark.parametrize(
    ("method", "families"),
    [
        ("value iteration", [tangled, tied, rare]),
        ("elimination", [tangled, nearly_closed, stiff, tied, rare, chain]),
        ("BiCGSTAB", [tangled, stiff, tied, chain]),
        ("ball arithmetic", [tangled, nearly_closed, stiff, tied, rare, chain]),
        ("fractions", [tangled, nearly_closed]),
    ],
    indirect=["method"],
)
def test_each_method_gives_bounds_and_a_scheduler_that_hold(method, families):
    rng = random.Random(method)
    for family in families:
        for direction in ("min", "max"):
            assert_solved(family(rng, rng.randint(8, 14 if method == "value iteration" else 36)), direction, method)


@pytest.mark.parametrize("method", ["elimination"], indirect=True)
def test_ties_on_a_walk_that_takes_a_billion_steps(method):
    text = """mdp const int N; module m x : [-N..N] init 0;
        [] x>-N & x<N -> 0.5 : (x'=x-1) + 0.5 : (x'=x+1);
        [] x>-N+1 & x<N-1 -> 0.5 : (x'=x-2) + 0.5 : (x'=x+2); endmodule"""
    result = asu.check(asu.parse_model(text, {"N": 32_000}), "Pmax=? [ F x=N ]")
    assert result.lower <= 0.5 <= result.upper and result.statistics.method == "policy iteration with elimination"


def corridor(size, at_end):
    """Keeping left is safe for 9^size steps. The only ways out are at the right end."""
    rows = [[weighted([max(s - 1, 0), s + 1], weights) for weights in ([9, 1], [1, 9])] for s in range(size - 1)]
    return with_ends([*rows, [weighted([size - 2, size, size + 1], weights) for weights in at_end]])


@pytest.mark.usefixtures("both_kernel_modes")
@pytest.mark.parametrize("method", ["elimination"], indirect=True)
@pytest.mark.parametrize("direction", ["min", "max"])
def test_a_plateau_that_no_slack_fits_is_merged(method, direction):
    assert_solved(corridor(45, [[1, 1, 2], [2, 3, 1], [1, 1, 1]]), direction, "merging plateaus")


@pytest.mark.usefixtures("both_kernel_modes")
@pytest.mark.parametrize("method", ["value iteration"], indirect=True)
@pytest.mark.parametrize("direction", ["min", "max"])
def test_no_margins_add_up_on_a_plateau(method, direction):
    assert_solved(corridor(45, [[1, 1, 2], [2, 3, 1], [1, 1, 1]]), direction, method)


@pytest.mark.parametrize("method", ["elimination"], indirect=True)
def test_a_policy_too_slow_for_any_slack_is_bounded_by_elimination(method):
    rows = [[weighted([max(state - 1, 0), state + 1], [9, 1])] for state in range(59)]
    assert_solved(with_ends([*rows, [weighted([58, 60, 61], [1, 2, 1]), {60: "1/9", 61: "8/9"}]]), "max", "elimination")


@pytest.mark.usefixtures("both_kernel_modes")
def test_the_answer_is_the_same_on_one_core_and_on_two():
    mdp, found = stiff(random.Random(3), 40), []
    for cores in ("one core", "two cores"):
        with forced(cores, small=SmallTuning(largest=0)):
            found.append(solvers.reachability(mdp, "goal"))
    assert np.array_equal(found[0].lower, found[1].lower) and np.array_equal(found[0].upper, found[1].upper)


def test_an_elimination_that_would_not_fit_in_memory_is_never_started(monkeypatch):
    monkeypatch.setattr(_fronts.EliminationPlan, "bytes", 1 << 60)
    monkeypatch.setattr(solver, "Multifrontal", None)
    with forced("default", small=SmallTuning(largest=0)):
        result = asu.check(stiff(random.Random(4), 30), 'Pmax=? [ F "goal" ]', limits=asu.Limits(memory=1 << 40))
    assert result.statistics.method == "policy iteration with BiCGSTAB"


@pytest.mark.parametrize("method", ["value iteration"], indirect=True)
def test_a_long_solve_reports_bounds_that_hold(method, monkeypatch):
    monkeypatch.setattr("almostsure.base.supervision._POLL_SECONDS", 0)
    mdp, statuses = tied(random.Random(5), 15), []
    asu.check(mdp, 'Pmax=? [ F "goal" ]', on_progress=statuses.append)
    shown = [status.bounds for status in statuses if status.bounds]
    assert shown[0][0] < shown[-1][0] and all(lower <= 1 / 16 <= upper for lower, upper in shown)
