"""Components that doubles cannot resolve, against closed forms and exact mode."""

import math
from fractions import Fraction

import pytest
from forced_methods import forced

import almostsure as asu
from almostsure.base.numerics.balls import ball, enclose_balls, with_enough_bits

CLIMB = """
{kind}
module climber
  x : [0..{top}];
  [climb] x<{top} -> 0.1:(x'=x+1) + 0.9:(x'=max(x-1,0));
  {more}
endmodule
rewards "height" true : x; endrewards
"""
# The second queue fills about once in 10^18 steps, and a reset only delays that.
QUEUES = """
mdp
module queues
  p : [0..10];
  q : [0..43];
  [admit] q<22 | p>0 -> 5/12:(p'=min(p+1,10)) + 5/12:(q'=max(q-1,0))
                      + 1/6:(p'=p>0&q<43?p-1:p)&(q'=p>0&q<43?q+1:q);
  [reset] q<22 | p>0 -> 1/2:(p'=0)&(q'=0) + 1/2:true;
endmodule
"""


def climbing_time(top):
    step = total = 10
    for _ in range(top - 1):
        step = 10 + 9 * step
        total += step
    return total


@pytest.fixture(params=["default", "ball arithmetic"])
def method(request):
    with forced(request.param, states_for_last_resorts=math.inf):
        yield request.param


def assert_tight(result, expected, method):
    assert (result.statistics.method == "ball arithmetic") == (method == "ball arithmetic")
    assert result.lower <= expected <= result.upper <= result.lower * (1 + 2e-6)


@pytest.mark.parametrize("top", [150, 300])
def test_an_expected_time_beyond_the_range_of_the_kernels(top, method):
    chain = asu.parse_model(CLIMB.format(kind="dtmc", top=top, more=""))
    assert_tight(asu.check(chain, f"T=? [ F x={top} ]"), climbing_time(top), method)
    mdp = asu.parse_model(CLIMB.format(kind="mdp", top=top, more="[wait] true -> true; [jump] x>0 -> (x'=0);"))
    result = asu.check(mdp, f"Tmin=? [ F x={top} ]")
    assert_tight(result, climbing_time(top), method)
    assert {result.scheduler.action(state, 0) for state in range(top)} == {"climb"}


def test_a_time_beyond_the_range_of_doubles_keeps_a_lower_bound():
    chain = asu.parse_model(CLIMB.format(kind="dtmc", top=400, more=""))
    with pytest.warns(asu.PrecisionWarning):
        result = asu.check(chain, "T=? [ F x=400 ]")
    assert 1e308 < result.lower < climbing_time(400) < result.upper


def test_a_gain_whose_bias_doubles_cannot_hold(method):
    mdp = asu.parse_model(
        CLIMB.format(kind="mdp", top=60, more="[rest] x=60 -> 0.5:true + 0.5:(x'=59); [stay] x=59 -> true;")
    )
    result = asu.check(mdp, 'R{"height"}max=? [ LRA ]')
    assert_tight(result, 59, method)
    assert asu.check(result.scheduler.induced_chain(), 'R{"height"}=? [ LRA ]', exact=True).value == 59


@pytest.mark.parametrize("engine", ["unambiguous", "refinement"])
def test_a_stiff_system_of_the_engines_for_chains(engine):
    text = """
    dtmc
    module well
      x : [0..80] init 40;
      [] x>0 & x<40 -> 0.9:(x'=x+1) + 0.1:(x'=x-1);
      [] x=40 -> 0.25:(x'=x+1) + 0.75:(x'=x-1);
      [] x>40 & x<80 -> 0.1:(x'=x+1) + 0.9:(x'=x-1);
    endmodule
    """
    result = asu.check(asu.parse_model(text), "P=? [ x>0 U (x=80 & X x=80) ]", engine)
    assert result.lower <= Fraction(1, 4) <= result.upper <= result.lower * (1 + 2e-6)


def test_loose_bounds_from_merged_plateaus_are_not_the_last_word(method):
    model = asu.parse_model(QUEUES)
    assert_tight(asu.check(model, "Tmin=? [ F q=43 ]"), asu.check(model, "Tmin=? [ F q=43 ]", exact=True).value, method)


def test_balls_round_outwards_at_both_ends_of_the_range():
    def enclosed(_):
        values = [ball(Fraction(1, 3)), ball(2.0) ** 10**6, ball(2.0) ** -(10**6), ball(0.0), ball(0.5)]
        return enclose_balls(values, values)

    lower, upper = with_enough_bits(enclosed)
    assert lower[0] < Fraction(1, 3) < upper[0] < lower[0] * (1 + 1e-15)
    assert lower[1:].tolist() == [1.7976931348623157e308, 0, 0, 0.5]
    assert upper[1:].tolist() == [float("inf"), 5e-324, 0, 0.5]


def test_waiting_where_the_reward_is_greatest_needs_no_fine_bias():
    mdp = asu.parse_model("""
    mdp
    module robot
      x : [0..68];
      y : [0..68];
      [east] mod(7*x+5*y,23)!=5 -> 4/5:(x'=min(x+1,68)) + 1/10:(y'=min(y+1,68)) + 1/10:(y'=max(y-1,0));
      [north] mod(7*x+5*y,23)!=5 -> 8/9:(y'=min(y+1,68)) + 1/9:true;
      [west] mod(7*x+5*y,23)!=5 -> 8/9:(x'=max(x-1,0)) + 1/9:true;
      [wait] x>y -> true;
      [home] true -> (x'=0)&(y'=0);
    endmodule
    rewards true : x; endrewards
    """)
    result = asu.check(mdp, "Rmax=? [ LRA ]")
    assert result.lower <= 68 <= result.upper <= result.lower * (1 + 2e-6)
    assert result.statistics.method != "ball arithmetic"
