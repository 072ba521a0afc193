"""`compare` on properties in PRISM's syntax, and on ranges of constants, against `check`."""

import pytest
from comparison_fixtures import BUFFER, PATROL

import almostsure as asu


def test_each_property_is_checked_in_its_own_direction(tmp_path):
    listed = ['Pmin=? [ G F "east" ]', 'Pmax=? [ G F "east" ]', 'Pmax=? [ F G (place<K | "far") ]']
    file = tmp_path / "patrol.props"
    head = 'const int K = 1; label "far" = place>K;'
    file.write_text("\n".join([head, *listed, 'P>=0.5 [ G F "east" ]', 'Tmin=? [ F "east" ]']))
    with pytest.warns(asu.ModelWarning, match="Tmin.* is left out"):
        found = asu.compare(file, "safra", PATROL, minimize=True)
    assert found.formulas[:2] == ("Pmin=? [ G F east ]", "Pmax=? [ G F east ]")
    expected = [asu.check(PATROL, head + text).value for text in listed]
    assert [row.probability for row in found.rows] == pytest.approx(expected)
    assert expected[0] < expected[1]


def test_a_range_pairs_each_formula_with_the_model_of_its_value():
    text = 'P=? [ F<=N+T "overflow" ]'
    found = asu.compare([text, "F drained"], "safra", BUFFER, constants={"N": "1:2", "T": [0, 5], "load": 0.4})
    assert found.models == (f"{BUFFER} N=1", f"{BUFFER} N=2") and "cover only" not in str(found)
    points = [{"N": n, "T": t, "load": 0.4} for n in (1, 2) for t in (0, 5)]
    expected = [asu.check(BUFFER, text, constants=point).value for point in points]
    assert [row.probability for row in found.rows[:4]] == pytest.approx(expected)
    assert [row.formula for row in found.rows[4:]] == ["F drained"] * 2
    assert found._totals()[0].states == sum(row.states for row in found.rows[:5])


def test_properties_need_no_model():
    found = asu.compare(['Pmin=? [ (G F x+1=3) & (done U<=T "a") ]', "F<=T b"], "tableau", constants={"T": "1:2"})
    assert found.formulas[0] == '(done U[0:1] a) & (G F "x+1=3")'
    assert found.formulas[2:] == ("F[0:1] b", "F[0:2] b")


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("G F p1=10", {}, "needs quotes"),
        ("Pmax=? [ F p1=10 ]", {"models": PATROL}, "unknown variable or constant 'p1'"),
        ('P=? [ F<=T "a" ]', {}, "is a parameter"),
        ("F<=T a", {"constants": {"T": "0.5:2"}}, "whole number"),
        ('P=? [ F{"r"}<=3 "a" ]', {}, "bounds a reward"),
    ],
)
def test_bad_properties_are_refused(formula, options, message):
    with pytest.raises(asu.InputError, match=message):
        asu.compare(formula, **options)
