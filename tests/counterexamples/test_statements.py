"""Reward bounds inside a property, and the text of the property that a counterexample refutes."""

import random
from fractions import Fraction

import pytest
from random_formulas import random_formula
from random_models import random_chain
from reward_oracles import random_rewarded

import almostsure as asu

PROGRAM = """
dtmc
module m
  p1 : [0..10];
  done : bool;
  [] p1<10 & !done -> 0.5 : (p1'=p1+5) + 0.25 : (done'=true) + 0.25 : true;
  [] p1=10 | done -> true;
endmodule
formula high = p1>4;
label "top" = p1=10;
rewards true : 2; endrewards
rewards "energy" p1=5 : 3/2; endrewards
"""


@pytest.fixture
def program(tmp_path):
    (tmp_path / "m.pm").write_text(PROGRAM)
    return tmp_path / "m.pm"


def checked_again(model, why):
    """The exact result of the text that the counterexample starts with."""
    text = why.to_json(0)["property"]
    assert str(why).startswith(f"{text} is false")
    result = asu.check(model, text, exact=True)
    assert result.holds is False
    assert why.to_json(0)["value"] == pytest.approx(float(result.value), rel=2e-6)
    return result


@pytest.mark.parametrize(
    ("given", "options", "text"),
    [
        ('F "p1=10"', {}, "P>=1 [ F (p1=10) ]"),
        ("G(high -> F top)", {}, 'P>=1 [ G (p1>4 => (F "top")) ]'),
        ("F<=k done", {"query": "P>0.9", "constants": {"k": 3}}, "P>0.9 [ F<=3 done ]"),
        ("P>0 [ F done ] & P>=0.9 [ F p1=10 ]", {}, "P>=0.9 [ F (p1=10) ]"),
        ("!P<0.9 [ F p1=10 ]", {}, "P>=0.9 [ F (p1=10) ]"),
        ("p1=0 => P>=1 [ G P>0 [ F p1=10 ] ]", {}, "P>=1 [ G P>0 [ F (p1=10) ] ]"),
        ('filter(forall, P>0.9 [ X p1=10 ], "init")', {}, "P>0.9 [ X (p1=10) ]"),
        ('const int k = 4; label "end" = p1=10; P>0.9 [ F<=k "end" ]', {}, "P>0.9 [ F<=4 (p1=10) ]"),
        ('P>0.9 [ F "top" ]', {"reward_bounds": {"energy": 8}}, 'P>0.9 [ F{"energy"}<=8 "top" ]'),
        ('P>0.9 [ F "top" ]', {"reward_bounds": {0: (2, "9/2")}}, 'P>0.9 [ F{1}[2,4.5] "top" ]'),
        ("G !done", {"reward_bounds": {"energy": (1, None)}}, 'P>=1 [ G{"energy"}>=1 (!done) ]'),
        ('P>0 [ F done ] & !P<0.9 [ F{"energy"}<3 p1=10 ]', {}, 'P>=0.9 [ F{"energy"}<3 (p1=10) ]'),
    ],
)
def test_check_accepts_what_is_echoed(program, given, options, text):
    assert checked_again(program, asu.counterexample(program, given, **options)).property == text


@pytest.mark.parametrize("seed", range(60))
def test_the_echo_of_a_bare_formula_means_the_same(seed):
    rng = random.Random(seed)
    chain, formula = random_chain(rng), random_formula(rng, ("a", "b"), rng.randint(2, 8))
    value = asu.check(chain, formula, exact=True).value
    query = "P>=1" if value < 1 else "P<=0"
    assert checked_again(chain, asu.counterexample(chain, formula, query=query)).value == value


def test_a_bound_on_the_jumps_of_a_ctmc_stays_one():
    chain = asu.ContinuousTimeChain([{1: 1, 2: 3}, {2: 1}, {2: 1}], {"end": [2]})
    why = asu.counterexample(chain, 'P>0 [ F "end" ] & P>0.9 [ F^{steps<=1} "end" ]')
    assert checked_again(chain, why).value == Fraction(3, 4)


@pytest.mark.parametrize("seed", range(80))
def test_a_reward_bound_in_the_property(seed):
    """`check` counts with an automaton and a counterexample unfolds the model, so each tests the other."""
    rng = random.Random(seed)
    model = random_rewarded(rng, is_mdp=seed % 2)
    bound = '{"r"}' + rng.choice(["<=2", "<2", "<=1.7", "<0", ">=1", ">1", ">0", "=1.5", "[1,3]", "[3,1]"])
    path = rng.choice(['F@ "a"', 'G@ "b"', '"b" U@ "a"', '"b" W@ "a"', '"a" R@ "b"', '!(F@ "a")']).replace("@", bound)
    least, most = (asu.check(model, f"P{side}=? [ {path} ]", exact=True).value for side in ("min", "max"))
    for operator, value in ((f"P<{most}", most), (f"P>{least}", least), (f"P<={most / 2}", most)):
        if not operator.endswith("=0"):
            why = asu.counterexample(model, f"{operator} [ {path} ]")
            assert why.verify()
            assert why.probability <= (value if "<" in operator else 1 - value)
            assert checked_again(model, why).value == value
    with pytest.raises(asu.InputError, match="holds, so there is no counterexample"):
        asu.counterexample(model, f"P<={most} [ {path} ]")


def test_bounds_in_the_property_and_beside_it_are_combined(program):
    why = asu.counterexample(program, 'P<0.3 [ F{"energy"}<=1.5 "top" ]', "paths", reward_bounds={0: 6})
    # Two steps up, with at most one wait, which must be at p1=0 to save energy.
    assert why.probability == Fraction(1, 4) + Fraction(1, 16)
    assert why.verify()
    assert str(why).startswith('P<0.3 [ F{"energy"}<=1.5 "top" ] with reward "0" <= 6 is false')
