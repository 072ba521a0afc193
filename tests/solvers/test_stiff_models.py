"""The methods for stiff models, each alone, against exact mode and closed forms."""

import math
import random
from fractions import Fraction

import pytest
from forced_methods import forced

import almostsure as asu
from almostsure import solvers
from almostsure.solvers.cyclic._candidate import Candidate
from almostsure.solvers.portfolio import GainTuning
from almostsure.solvers.rewards._unichain import Unichain


def landscape(rng, size, choices, islands=1):
    """Wells of random depths along a line, with some shortcuts, waiting and ties. Islands lie side by side."""
    odds = rng.choice([2, 30, 10**4, 10**12, 10**40])
    bottoms = rng.sample(range(size), rng.randint(1, 4))

    def row(first, state):
        towards = min(bottoms, key=lambda bottom: abs(bottom - state))
        push = rng.choice([1, 1, 2, 3])
        weights = [(max(state - 1, 0), odds if towards < state else push)]
        weights += [(min(state + 1, size - 1), odds if towards > state else push)]
        weights += [(rng.choice([state, rng.randrange(size)]), Fraction(1, odds**3))] * (rng.random() < 0.15)
        total, found = sum(weight for _, weight in weights), {}
        for target, weight in weights:
            found[first + target] = found.get(first + target, 0) + Fraction(weight) / total
        return found

    rows = [
        [row(first, state) for _ in range(choices)] + [{first + state: 1}] * (choices > 1 and rng.random() < 0.03)
        for first in range(0, islands * size, size)
        for state in range(size)
    ]
    prices = rng.choice([[1, 2, 3], [0, 0, 1], [1, 1000]])
    rewards = {(state, choice): rng.choice(prices) for state, own in enumerate(rows) for choice in range(len(own))}
    goal = [first + rng.choice([0, size - 1]) for first in range(0, islands * size, size)]
    return asu.MDP(rows, {"goal": goal}, rewards={"r": rewards})


def assert_encloses(found, exact):
    for lower, upper, value in zip(found.lower.tolist(), found.upper.tolist(), exact.values, strict=True):
        assert lower <= value <= upper
        assert lower == upper or upper - lower <= 2e-6 * value


def method_of(model, subject):
    return asu.check(model, subject).statistics.method or ""


@pytest.mark.filterwarnings("ignore::almostsure.PrecisionWarning")
@pytest.mark.parametrize(
    ("method", "name"),
    [("discounting", "relative values"), ("wide elimination", "wide numbers"), ("default", "")],
)
def test_gains_and_their_schedulers(method, name):
    named = 0
    for seed in range(16):
        rng = random.Random(seed)
        model, direction = landscape(rng, 24, 2, rng.choice([1, 1, 3])), ("min", "max")[seed % 2]
        exact = solvers.long_run_average(model, direction=direction, exact=True)
        with forced(method):
            found, used = (
                solvers.long_run_average(model, direction=direction),
                method_of(model, f"R{direction}=? [ S ]"),
            )
        assert_encloses(found, exact)
        achieved = asu.check(found.scheduler.induced_chain(), "R=? [ S ]", exact=True).value
        assert found.lower[0] <= achieved <= found.upper[0]
        named += name in used and "ball" not in used
    assert named >= 9


@pytest.mark.filterwarnings("ignore::almostsure.PrecisionWarning")
def test_expected_rewards_by_relative_values():
    named = 0
    for seed in range(24):
        model, direction = landscape(random.Random(seed), 16, 2), ("min", "max")[seed % 2]
        exact = solvers.expected_reward(model, "goal", direction=direction, exact=True)
        with forced("relative values"):
            found = solvers.expected_reward(model, "goal", direction=direction)
            named += "relative values" in method_of(model, f'R{direction}=? [ F "goal" ]')
        assert all(found.lower <= exact.values) and all(exact.values <= found.upper)
    assert named >= 7


WELLS = """
{kind}
const int N = {size};
formula up = x<N/4 | (x>=N/2 & x<3*N/4) ? 0.75 : 0.25;
module ball
  x : [0..N-1];
  [] true -> up:(x'=min(x+1,N-1)) + 1-up:(x'=max(x-1,0));
  {more}
endmodule
rewards x>=N/2 : 3; true : 1; endrewards
"""


@pytest.mark.parametrize(("size", "method"), [(400, "relative values"), (4_000, "stationary distribution")])
def test_two_wells_of_one_depth_share_the_time(size, method):
    result = asu.check(asu.parse_model(WELLS.format(kind="dtmc", size=size, more="")), "R=? [ S ]")
    assert result.lower <= 2.5 <= result.upper <= result.lower * (1 + 2e-6)
    assert method in result.statistics.method


@pytest.mark.parametrize(("size", "method"), [(400, "relative values"), (4_000, "wide numbers")])
def test_one_choice_tips_the_balance_between_two_wells(size, method):
    # In one state on a slope, the step towards the dearer well may be made twice as likely.
    more = "[] x=3*N/8 -> 0.4:(x'=x+1) + 0.6:(x'=x-1);"
    model = asu.parse_model(WELLS.format(kind="mdp", size=size, more=more))
    for direction, value in (("min", Fraction(5, 2)), ("max", 3)):
        result = asu.check(model, f"R{direction}=? [ S ]")
        assert result.lower <= value <= result.upper <= result.lower * (1 + 2e-6)
        assert method in result.statistics.method


def test_nearly_decomposable_clusters_need_no_elimination():
    # Steps within a cluster are permutations, so cluster k has a share in proportion to 2^-k, and the last twice that.
    model = asu.parse_model("""
    dtmc
    module clusters
      k : [0..39];
      i : [0..210];
      [] true -> 0.5:(i'=mod(i+1,211)) + 0.499999998:(i'=mod(7*i+k,211))
               + 0.000000001:(k'=min(k+1,39)) + 0.000000001:(k'=0);
    endmodule
    rewards true : k; endrewards
    """)
    with forced("discounting with multigrid"):
        result = asu.check(model, "R=? [ S ]")
    assert result.lower <= 1 - 2.0**-39 <= result.upper <= result.lower * (1 + 2e-6)
    assert result.statistics.method.endswith("multigrid")


def test_a_front_of_tied_choices_is_followed_in_few_rounds(monkeypatch):
    model = asu.parse_model("""
    mdp
    const int N = 60000;
    formula tilt = (x<N/3 | x>2*N/3 ? 1 : -1)/N;
    module gambler
      x : [0..N] init floor(N/4);
      [] x>0 & x<N -> 0.5+tilt:(x'=x+1) + 0.5-tilt:(x'=x-1);
      [] x>=5 & x<=N-5 -> 0.5-1/N:(x'=x+5) + 0.5+1/N:(x'=x-5);
      [] x=0 | x=N -> true;
    endmodule
    """)
    extend, guessed = Candidate.extend_fronts, []

    def noting(candidate):
        guessed.append((yield from extend(candidate)))
        return guessed[-1]

    monkeypatch.setattr(Candidate, "extend_fronts", noting)
    with forced("multifrontal elimination"):
        result = asu.check(model, "Pmax=? [ F x=N ]")
    assert len(guessed) < 10 and max(guessed) > 5_000
    achieved = asu.check(result.scheduler.induced_chain(), "P=? [ F x=N ]")
    assert result.lower <= achieved.upper and achieved.lower <= result.upper <= result.lower * (1 + 2e-6)
    assert math.isclose(result.value, 0.4539, abs_tol=1e-3)


@pytest.mark.parametrize(
    ("subject", "value"),
    [('Tmax=? [ F "out" ]', 2.1758854e79), ('R{"x"}max=? [ F "out" ]', 2.4176504e78), ('R{"step"}max=? [ LRA ]', 1)],
)
def test_a_robot_that_can_linger_on_plateaus_needs_no_last_resort(subject, value):
    model = asu.parse_model("""
    mdp
    formula pit = mod(4*x+3*y,97)=5;
    module robot
      x : [0..18];
      y : [0..213];
      [east] !pit -> 0.8:(x'=min(x+1,18)) + 0.1:(y'=min(y+1,213)) + 0.1:(y'=max(y-1,0));
      [north] !pit -> 0.8:(y'=min(y+1,213)) + 0.1:(x'=min(x+1,18)) + 0.1:(x'=max(x-1,0));
      [west] !pit -> 0.8:(x'=max(x-1,0)) + 0.1:(y'=min(y+1,213)) + 0.1:(y'=max(y-1,0));
      [] pit -> true;
    endmodule
    label "out" = pit | (x=18 & y=213);
    rewards "x" true : x; endrewards
    rewards "step" !pit : 1; endrewards
    """)
    with forced("default", last_resorts=()):
        result = asu.check(model, subject)
    # The values are from ball arithmetic, which takes about a minute for each.
    assert result.value == pytest.approx(value, rel=2e-6)


def test_two_regions_with_tied_gains_take_few_rounds(monkeypatch):
    def floor(size):
        return asu.parse_model(f"""
        mdp
        const int N = {size};
        module guard
          x : [0..N];
          y : [0..N];
          key : bool;
          [] true -> 0.8:(x'=min(x+1,N)) + 0.1:(y'=min(y+1,N)) + 0.1:(y'=max(y-1,0));
          [] true -> 0.8:(x'=max(x-1,0)) + 0.1:(y'=min(y+1,N)) + 0.1:(y'=max(y-1,0));
          [] true -> 0.8:(y'=min(y+1,N)) + 0.1:(x'=min(x+1,N)) + 0.1:(x'=max(x-1,0));
          [] true -> 0.8:(y'=max(y-1,0)) + 0.1:(x'=min(x+1,N)) + 0.1:(x'=max(x-1,0));
          [] (x=0 & y=0 & !key) | (x=N & y=N & key) -> (key'=!key);
        endmodule
        """)

    prepare, rounds = Unichain.prepare, []
    monkeypatch.setattr(Unichain, "prepare", lambda iteration: rounds.append(prepare(iteration)))
    with forced("discounting"):
        result = asu.check(floor(80), "LRAmax=? [ x=9 & y=9 ]")
    assert "relative values" in result.statistics.method and len(rounds) < 25
    # The best policy hardly ever gets further than a few steps from that place.
    assert result.value == pytest.approx(asu.check(floor(18), "LRAmax=? [ x=9 & y=9 ]").value, rel=1e-5)


def test_a_gain_below_the_range_of_doubles_needs_no_last_resort():
    more = "[] x<N/2 -> 0.1:(x'=x+1) + 0.9:(x'=max(x-1,0));"
    model = asu.parse_model(WELLS.format(kind="mdp", size=4_000, more=more))
    with forced("default", states_for_last_resorts=0), pytest.warns(asu.PrecisionWarning):
        result = asu.check(model, "LRAmin=? [ x>N/2 ]")
    assert result.lower == 0 < result.upper < 1e-260


@pytest.mark.parametrize(("size", "method"), [(100, "renewal"), (4_000, "stationary distribution")])
def test_renewal_comes_first_where_one_state_is_busy_and_gives_way_if_it_fails(size, method):
    model = asu.parse_model(WELLS.format(kind="dtmc", size=size, more=""))
    with forced("default", gains=GainTuning(states_to_renew_first=0)):
        result = asu.check(model, "R=? [ S ]")
    assert result.lower <= 2.5 <= result.upper <= result.lower * (1 + 2e-6)
    assert method in result.statistics.method
