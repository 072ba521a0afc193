"""R, T, S and LRA, against brute force over all policies."""

import json
import math
import random
from fractions import Fraction
from functools import partial

import pytest
from click.testing import CliRunner
from reward_oracles import (
    after_steps,
    agrees,
    in_the_long_run,
    in_total,
    over_all_policies,
    random_rewarded,
    steps_of,
    until_goal,
)

import almostsure as asu

LINE = """dtmc module m s : [0..3]; [go] s<3 -> (s'=s+1); [] s=3 -> true; endmodule
rewards "first" s=0 : 2; [go] s<2 : 3+s; s=2 : 11; endrewards
rewards "second" true : s; endrewards"""


def expected_values(model, best):
    steps, goal = steps_of(model), model.states_with("a")
    in_goal = [[[(t, p, int(s in goal)) for t, p, _ in row] for row in rows] for s, rows in enumerate(steps)]
    counted = [[[(t, p, 1) for t, p, _ in row] for row in rows] for rows in steps]
    return {
        'R%s=? [ F "a" ]': over_all_policies(steps, partial(until_goal, goal=goal), best),
        'R%s=? [ true U "a" ]': over_all_policies(steps, partial(until_goal, goal=goal), best),
        'T%s=? [ F "a" ]': over_all_policies(counted, partial(until_goal, goal=goal), best),
        "R%s=? [ C ]": over_all_policies(steps, in_total, best),
        "R%s=? [ S ]": over_all_policies(steps, in_the_long_run, best),
        'LRA%s=? [ "a" ]': over_all_policies(in_goal, in_the_long_run, best),
        "R%s=? [ C<=4 ]": after_steps(steps, [0] * len(steps), 4, best, True),
        "R%s=? [ X X X true ]": after_steps(steps, [0] * len(steps), 3, best, True),
        "R%s=? [ I=3 ]": after_steps(steps, model.state_rewards(), 3, best, False),
    }


@pytest.mark.parametrize("seed", range(27))
def test_values_thresholds_and_schedulers(seed):
    model = random_rewarded(random.Random(seed), is_mdp=seed % 3 > 0)
    for best in (min, max) if seed % 3 else (max,):
        for template, values in expected_values(model, best).items():
            text, plain = template % best.__name__, template % ""
            exact, rough = asu.check(model, text, exact=True), asu.check(model, text)
            assert exact.values.tolist() == values, text
            assert agrees(rough, values[0]), text
            assert rough.values.tolist() == pytest.approx(list(map(float, values)), rel=1e-6), text
            bound = "1/0" if values[0] == math.inf else values[0]
            assert asu.check(model, text.replace("=?", f">={bound}")).holds, text
            assert not asu.check(model, text.replace("=?", f">{bound}")).holds, text
            if seed % 3:
                assert asu.check(exact.scheduler.induced_chain(), plain, exact=True).value == values[0], text
                achieved = asu.check(rough.scheduler.induced_chain(), plain, exact=True).value
                assert rough.lower <= achieved <= rough.upper, text


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("true", 0),
        ("X true", 5),
        ("!(X true)", math.inf),
        ("s=0 | (X true)", 0),
        ("(X X true) U s=1", 9),
        ("(F s=1) & (F s=3)", 20),
        ("F<=1 s=2", math.inf),
        ("F<=2 s=2", 9),
        ("F>=3 s>0", 20),
        ("G<=2 s<3", 9),
        ("s=1 R<=5 s<2", 5),
        ("!(G s<2)", 9),
        ("C<2", 5),
        ("C<=0", 0),
        ("I=0", 2),
        ("I=2", 11),
        ("C", 20),
        ("LRA", 0),
    ],
)
def test_what_a_path_earns_goes_by_the_syntax(path, value, tmp_path):
    (tmp_path / "line.pm").write_text(LINE)
    for model in (asu.parse_model(LINE), tmp_path / "line.pm"):
        assert asu.check(model, f"R=? [ {path} ]", exact=True).value == value


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("R{2}=? [ F s=3 ]", 3),
        ('R{"second"}=? [ S ]', 3),
        ("const k = 1; R{k+1}=? [ C<=k+2 ]", 3),
        ("filter(max, R=? [ F s=3 ], s>0)", 15),
        ("filter(sum, R=? [ F s=2 ])", math.inf),
        ("R=? [ F s=3 {s=2} ]", 11),
        ("R=? [ F s=3 ] / T=? [ F s=3 ]", Fraction(20, 3)),
        ("T=? [ F R<=11 [ C ] ]", 2),
        ("P=? [ X S>=1 [ s=3 ] ]", 1),
    ],
)
def test_structures_nesting_and_filters(text, value):
    model = asu.parse_model(LINE)
    assert asu.check(model, text, exact=True).value == value
    assert asu.check(model, text).value == pytest.approx(float(value))
    echoed = asu.check(model, text).property
    assert str(asu.parse_properties(echoed)[0]) == echoed


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('R{"frist"}=? [ C ]', "did you mean 'first'"),
        ("R{3}=? [ C ]", "no reward structure 3"),
        ("R=? [ G s<3 ]", "co-safe"),
        ("T>=-1 [ C ]", "at least 0"),
        ("S>2 [ s=0 ]", "between 0 and 1"),
        ("S=? [ F s=0 ]", "operand of S"),
        ("R=? [ C<=k ]", "k has no value"),
        ("R=? [ I=0.5 ]", "whole number"),
        ('R{"first"}/{"second"}=? [ S ]', "ratio"),
    ],
)
def test_faults_are_named(text, cause):
    with pytest.raises(asu.InputError, match=cause):
        asu.check(asu.parse_model(LINE), text)


def test_an_mdp_needs_a_direction_and_a_structure():
    model = asu.MDP([[{0: 1}]])
    with pytest.raises(asu.InputError, match=r"Tmax=\?"):
        asu.check(model, "T=? [ F true ]")
    with pytest.raises(asu.InputError, match="no reward structure"):
        asu.check(model, "Rmin=? [ C ]")


def test_an_initial_distribution_averages_the_reward():
    chain = asu.MarkovChain([{2: 1}, {1: 1}, {2: 1}], {"a": [2]}, {0: "1/4", 1: "3/4"}, rewards={"r": [4, 2, 0]})
    assert asu.check(chain, "R=? [ C<=2 ]", exact=True).value == 4
    assert asu.check(chain, 'R=? [ F "a" ]').value == math.inf


def test_infinity_is_a_string_in_json(tmp_path):
    from almostsure.cli._check import command

    (tmp_path / "line.pm").write_text(LINE)
    line = json.loads(CliRunner().invoke(command, [str(tmp_path / "line.pm"), "R{2}=? [ C ]", "--json"]).stdout)
    assert line["value"] == line["lower"] == line["upper"] == "inf"


def test_a_sweep_keeps_infinite_values(tmp_path):
    from almostsure.cli._check import command

    (tmp_path / "line.pm").write_text(LINE)
    files = ["--rows", str(tmp_path / "rows.jsonl"), "--csv", str(tmp_path / "rows.csv")]
    for _ in range(2):
        done = CliRunner().invoke(command, [str(tmp_path / "line.pm"), "R=? [ F<=k s=2 ]", "--const", "k=1:2", *files])
        assert done.exit_code == 0 and "inf" in done.stdout
        assert ",inf," in (tmp_path / "rows.csv").read_text()


def test_a_reward_bound_is_refused_in_continuous_time():
    with pytest.raises(asu.InputError, match="not supported on a ctmc"):
        asu.check(asu.ContinuousTimeChain([{0: 2}]), "P=? [ F{1}<=2 true ]")
