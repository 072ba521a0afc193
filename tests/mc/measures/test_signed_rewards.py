"""Rewards of both signs and discounts, against brute force over all policies."""

import math
import random
from fractions import Fraction
from functools import partial
from itertools import product

import pytest
from interval_oracles import DIRECTIONS, assert_proved, random_interval_model, with_corners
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
from almostsure import solvers

AMOUNTS = [(1, -1, 2, Fraction(-1, 2)), (-1, -3), (-1, -2, -1, 5), (1, 2, 3, -1), (1, -1)]
DISCOUNT = Fraction(9, 10)
SELLER = """mdp module m s : [0..2];
[run] s=0 -> 3/4:true + 1/4:(s'=1); [sell] s=0 -> (s'=2); [] s>0 -> true; endmodule
rewards "profit" [run] true : 2; [sell] true : 1; s=1 : -3; endrewards"""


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


def test_errors_show_the_cycles():
    swinging = asu.MarkovChain([{1: 1}, {2: 1}, {3: 1}, {1: 1}], rewards={"r": [7, 2, -1, -1]})
    with pytest.raises(asu.InputError, match="swing for ever around the cycle 1 -> 2 -> 3 -> 1,"):
        asu.check(swinging, "R=? [ C ]")
    parting = asu.MDP([[{1: "1/2", 2: "1/2"}], [{1: 1}, {1: 1}], [{3: 1}], [{2: 1}]], rewards={"r": [0, 1, 1, -2]})
    for direction in ("min", "max"):
        with pytest.raises(asu.InputError, match=r"grow for ever around the cycle 1 -> 1, and fall .* 3 -> 2 -> 3;"):
            asu.check(parting, f"R{direction}=? [ C ]")
    assert asu.check(parting, "filter(max, Rmax=? [ C ], R<0 [ LRA ] & R>-1 [ I=0 ] & R<0 [ C<=2 ])").value == -math.inf
    with pytest.raises(asu.InputError, match="inf in one state and -inf in another"):
        asu.check(parting, 'filter(sum, Rmax=? [ C ], !"init")')


@pytest.mark.parametrize(("refund", "value"), [("-999/1000", Fraction(1)), ("-1001/1000", -math.inf)])
def test_a_small_mean_decides_a_cycle(refund, value):
    model = asu.MDP([[{1: 1}], [{0: 1}, {2: 1}], [{2: 1}]], {"a": [2]}, rewards={"r": {(0, 0): 1, (1, 0): refund}})
    assert agrees(asu.check(model, 'Rmin=? [ F "a" ]'), value)
    assert agrees(asu.check(model, "Rmin=? [ C ]"), value)


@pytest.mark.parametrize("size", [Fraction(1, 10**200), 10**150, 10**400])
def test_rewards_beyond_doubles_take_an_exact_potential(size):
    rewards = {(0, 0): -size, (1, 0): 3 * size, (1, 1): 2 * size}
    model = asu.MDP([[{1: 1}], [{2: 1}, {0: "1/3", 2: "2/3"}], [{2: 1}]], {"a": [2]}, rewards={"r": rewards})
    assert asu.check(model, 'Rmin=? [ F "a" ]', exact=True).value == size * Fraction(3, 2)
    assert asu.check(model, 'Rmax=? [ F "a" ]', exact=True).value == 2 * size


def test_a_difference_of_two_sums_that_overflow():
    rewards = [10**400 + 5, -(10**400), *[0] * 2_001]
    chain = asu.MarkovChain([{1: 1}, *[{2: 1}] * 2_002], rewards={"r": rewards})
    assert agrees(asu.check(chain, "R=? [ C ]"), 5)


def test_a_value_that_equals_the_shift_is_zero():
    model = asu.MDP([[{1: 1}, {2: 1}], [{1: 1}], [{2: 1}]], rewards={"r": [-1, 0, 1]})
    assert agrees(asu.check(model, "Rmin=? [ I=1 ]"), 0)


def test_a_free_cycle_is_left_for_a_gain():
    model = asu.MDP(
        [[{1: 1}, {2: 1}, {1: "1/2", 2: "1/2"}], [{0: 1}], [{2: 1}]], rewards={"r": {(0, 1): 1, (0, 2): -1}}
    )
    assert_value(model, "R%s=? [ C ]", max, 1)


def test_a_path_that_misses_the_falling_cycle_does_not_stay_in_a_growing_one():
    rows = [[{1: "1/2", 2: "1/2"}], [{1: 1}], [{2: 1}, {3: 1}], [{3: 1}]]
    assert_value(asu.MDP(rows, rewards={"r": [0, -1, 1, 0]}), "R%s=? [ C ]", min, -math.inf)


def fair_walk(size):
    """Its reward is the distance from the middle, with a sign, so each of its expected sums from there is 0."""
    rows = [[{s: 1}] if s in (0, 2 * size) else [{s - 1: "1/2", s + 1: "1/2"}, {s: 1}] for s in range(2 * size + 1)]
    return asu.MDP(rows, initial=[size], rewards={"r": range(-size, size + 1)})


def test_a_value_near_zero_is_exact_on_a_small_model_and_enclosed_on_a_large_one():
    assert agrees(asu.check(fair_walk(5), "Rmax=? [ Cdiscount=0.9 ]"), 0)
    with pytest.warns(asu.PrecisionWarning, match="nearly cancel"):
        result = asu.check(fair_walk(400), "Rmax=? [ Cdiscount=0.9 ]")
    # The rewards are shifted by 400, which makes the value 4,000.
    assert result.value == 0 and -4e-8 < result.lower < 0 < result.upper < 4e-8
    assert result.scheduler.action(400, 0) is not None
    with pytest.warns(asu.PrecisionWarning):
        result = asu.check(fair_walk(400), "R>=0 [ C<=5 ] & R<=0 [ C<=5 ] ? Rmax=? [ I=5 ] : 1")
    assert result.lower <= 0 <= result.upper < 4e-9


@pytest.mark.parametrize("prize", [4, 10**9])
def test_the_first_steps_bound_a_discounted_sum_on_a_large_model(prize):
    model = asu.parse_model(
        f"""mdp module m x : [0..20000]; [] x<20000 -> 1/2:(x'=x+1) + 1/2:true; [] x>0 -> (x'=x-1); endmodule
        rewards x<3 : -1.3; x>=3 : 2; x=30 : {prize}; endrewards"""
    )
    result, whole = asu.check(model, "Rmax=? [ Cdiscount=0.5 ]"), solvers.discounted_reward(model, 0.5, precision=1e-9)
    assert result.lower <= whole.values[0] <= result.upper <= result.lower + 2e-6 * abs(result.value)
    # A great prize might lie beyond the first steps, so then the equations are solved.
    assert (result.statistics.method is None) == (prize == 4)


def test_one_great_penalty_costs_no_precision():
    rewards = {(0, 0): -(10**15), (0, 1): "1/3", (1, 0): "-1/7"}
    model = asu.MDP([[{1: 1}, {1: 1}], [{0: 1}], *([{0: 1}] for _ in range(2_000))], rewards={"r": rewards})
    assert agrees(asu.check(model, "Rmax=? [ C<=10 ]"), 5 * Fraction(4, 21))
    assert agrees(asu.check(model, "Rmax=? [ LRA ]"), Fraction(2, 21))


def test_a_controller_achieves_the_value():
    model = asu.parse_model(SELLER)
    for text in ["Rmax=? [ C<=3discount=0.5 ]", "Rmin=? [ Cdiscount=0.9 ]", "Rmax=? [ C ]", "Rmin=? [ X X true ]"]:
        result = asu.check(model, text, exact=True)
        chain = asu.apply_policy(model, result.scheduler.controller()).induced_chain()
        assert asu.check(chain, text[0] + text[4:], exact=True).value == result.value


def test_the_public_solvers_take_signs():
    model = asu.parse_model(SELLER)
    for found, text in [
        (solvers.discounted_reward(model, "9/10", direction="min", exact=True), "Rmin=? [ Cdiscount=0.9 ]"),
        (solvers.total_reward(model, exact=True), "Rmax=? [ C ]"),
        (solvers.total_reward(model, steps=2, exact=True), "Rmax=? [ C<=2 ]"),
        (solvers.expected_reward(model, [1, 2], exact=True), "Rmax=? [ F s>0 ]"),
        (solvers.instantaneous_reward(model, 1, direction="min", exact=True), "Rmin=? [ I=1 ]"),
        (solvers.long_run_average(model, direction="min", exact=True), "Rmin=? [ S ]"),
    ]:
        assert found.values.tolist() == asu.check(model, text, exact=True).values.tolist()
        assert asu.check(found.scheduler.induced_chain(), text[0] + text[4:], exact=True).value == found.values[0]
    for discount in (0, 1, "much", None, math.nan):
        with pytest.raises(asu.InputError, match="the discount must be a number above 0 and below 1"):
            solvers.discounted_reward(model, discount)


def test_signs_in_continuous_time():
    lamp = asu.ContinuousTimeChain([{1: 2}, {0: 1}], {"a": [1]}, rewards={"r": {0: 3, 1: -1, (0, 1): -5}})
    assert asu.check(lamp, 'R=? [ F "a" ]', exact=True).value == Fraction(3, 2) - 5
    assert asu.check(lamp, "R=? [ S ]", exact=True).value == Fraction(3 - 10 - 2, 3)
    assert asu.check(lamp, "R=? [ C ]").value == -math.inf
    on, time_on = (1 + 2 * math.exp(-3)) / 3, (1 + 2 * (1 - math.exp(-3)) / 3) / 3
    assert asu.check(lamp, "R=? [ I=1 ]").value == pytest.approx(3 * on - (1 - on), rel=1e-6)
    assert asu.check(lamp, "R=? [ C<=1 ]").value == pytest.approx(-7 * time_on - (1 - time_on), rel=1e-6)
    with pytest.raises(asu.InputError, match="a discount is not supported on a ctmc"):
        asu.check(lamp, "R=? [ Cdiscount=0.5 ]")


@pytest.mark.parametrize("seed", range(8))
def test_signs_and_discounts_with_intervals(seed):
    rng = random.Random(seed)
    is_mdp = seed % 4 > 0
    model = random_interval_model(seed, 6, is_mdp=is_mdp, zeros=seed % 2 * 0.3, amounts=[0, -2, 1, 3])
    directions = rng.choice(DIRECTIONS) if is_mdp else "", rng.choice(DIRECTIONS)
    for path in ("C<=4", "I=3", "Cdiscount=0.75"):
        value = assert_proved(model, "R", path, *directions, exact=True).value
        assert agrees(asu.check(model, f"R{''.join(directions)}=? [ {path} ]"), value)
    found = asu.check(model, f"R{'min' * is_mdp}min=? [ C<=4discount=0.75 ]", exact=True)
    assert found.value == asu.check(with_corners(model), "Rmin=? [ C<=4discount=0.75 ]", exact=True).value


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Rmax=? [ Cdiscount=1.5 ]", "a discount must be above 0 and at most 1, not 1.5"),
        ("Rmax=? [ C<=3discount=0 ]", "a discount must be above 0"),
        ("Rmax=? [ Cdiscount=s ]", "a discount"),
        ("multi(Rmax=? [ C<=3 ], P>0 [ F s=1 ])", r"negative rewards are not supported among .* state \(s=1\)"),
        ("multi(Tmax=? [ Cdiscount=0.5 ], P>0 [ F s=1 ])", "a discount is not supported among several objectives"),
        ("Pmax=? [ F{1}<=3 s=1 ]", r"negative reward -3 in state \(s=1\), which a reward bound does not take"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(asu.InputError, match=cause):
        asu.check(asu.parse_model(SELLER), text)


def test_the_symbolic_engine_refuses_by_name(tmp_path):
    (path := tmp_path / "seller.nm").write_text(SELLER)
    for text, cause in [("Rmax=? [ C<=2 ]", "negative reward -3"), ("Tmax=? [ C<=2discount=0.5 ]", "a discount")]:
        with pytest.raises(asu.InputError, match=cause):
            asu.check(path, text, "symbolic")
    assert asu.check(path, "R<-1 [ C<=3discount=g ]", constants={"g": 0.5}).holds is False


@pytest.mark.parametrize("path", ["Cdiscount=0.9", "C<=7discount=0.5", "C<7 discount=(1/3)"])
def test_discounts_mean_what_they_do_in_storm(tmp_path, path):
    stormpy = pytest.importorskip("stormpy")
    (file := tmp_path / "seller.nm").write_text(SELLER)
    program, text = stormpy.parse_prism_program(str(file)), str(asu.parse_properties(f"Rmin=? [ {path} ]")[0])
    (query,) = stormpy.parse_properties(text, program)
    expected = stormpy.model_checking(stormpy.build_model(program), query).get_value(0)
    assert asu.check(file, text).value == pytest.approx(expected, rel=1e-4)
