import random

import pytest
from random_programs import random_program

import almostsure as asu

COUNTER = """dtmc module m n : [0..1000000]; b : bool;
    [] true -> 0.25 : (n'=min(n+1,1000000)) & (b'=true) + 0.75 : (n'=min(n+1,1000000)) & (b'=false); endmodule
    label "odd" = mod(3,n-1)=0;"""
FEW_STATES = asu.Limits(states=200)


@pytest.fixture
def counter(tmp_path):
    path = tmp_path / "counter.pm"
    path.write_text(COUNTER)
    return path


@pytest.mark.parametrize(
    ("text", "value", "states"),
    [
        ("P=? [ b ]", 0, 1),
        ("P=? [ X b ]", 1 / 4, 3),
        ("P=? [ F<=3 (b & (X b)) ]", 5 / 32, 9),
        ("P=? [ X P>0 [ X[2] n=3 ] ]", 1, 7),
        ('filter(max, P=? [ G<=2 !b ], "init")', 9 / 16, 5),
        ('P=? [ X "deadlock" ]', 0, 5),
    ],
)
def test_a_step_bound_limits_exploration(counter, text, value, states):
    result = asu.check(counter, text, exact=True, limits=FEW_STATES)
    assert (result.value, result.statistics.stages[0].states) == (value, states)


def bounded_formula(rng, size):
    if size < 2:
        return rng.choice(['"a"', '"b"', '"deadlock"', '"init"'])
    low = rng.randint(0, 1)
    window = f"[{low},{low + rng.randint(0, 1)}]"
    left, right = bounded_formula(rng, size // 2), bounded_formula(rng, size - 1)
    forms = [f"X {right}", f"!{right}", f"{left} | {right}", f"Pmax>0.4 [ X {right} ]"]
    forms += [f"{rng.choice('FG')}{window} {right}", f"{left} {rng.choice('UWR')}{window} {right}"]
    return f"({rng.choice(forms)})"


@pytest.mark.filterwarnings("ignore::almostsure.ModelWarning")
def test_a_horizon_keeps_the_answers_of_the_whole_model(tmp_path):
    rng, path, smaller = random.Random(2), tmp_path / "model.nm", 0
    for _ in range(10):
        text = random_program(rng, "mdp")[0] + '\nlabel "a" = y>1; label "b" = x=0 | z=2;\ninit y=0 & x<0 & z=1 endinit'
        path.write_text(text)
        whole = asu.load(path)
        for _ in range(8):
            text = f"P{rng.choice(['min', 'max'])}=? [ {bounded_formula(rng, rng.randint(2, 4))} ]"
            partial, full = (asu.check(model, text, exact=True) for model in (path, whole))
            assert (partial.lower, partial.upper) == (full.lower, full.upper), text
            smaller += partial.statistics.stages[0].states < whole.num_states
    assert smaller > 10


def test_a_limit_costs_only_the_properties_that_need_more(counter):
    texts = ["P=? [ F n=999999 ]", "P=? [ F n=2 ]", "P=? [ G F b ]", "P=? [ X b ]"]
    far, near, whole, step = asu.check_all(counter, texts, limits=FEW_STATES)
    assert (type(far), near.value, type(whole), step.value) == (asu.LimitExceeded, 1, asu.LimitExceeded, 0.25)
    with pytest.raises(asu.LimitExceeded, match="--max-states"):
        asu.check_all(counter, texts[::2], limits=FEW_STATES)


def test_a_limit_on_automata_costs_one_property():
    chain = asu.MarkovChain([{0: 0.5, 1: 0.5}, {0: 0.5, 1: 0.5}], {"a": [1]})
    limits = asu.Limits(automaton_states=5)
    large, small = asu.check_all(chain, ["GF(a & X[6] !a)", "F a"], "rabin", "native", limits=limits)
    assert ("--max-automaton-states" in str(large), small.value) == (True, 1)


@pytest.mark.parametrize("atom", ["mod(3,n-1)=0", '"odd"'])
def test_an_atom_that_fails_costs_one_property(counter, atom):
    failed, answered = asu.check_all(counter, [f"P=? [ F<=3 {atom} ]", "P=? [ F<=2 b ]"])
    assert ("mod" in failed.cause, answered.value) == (True, 7 / 16)
    with pytest.raises(asu.InputError, match="mod"):
        asu.check(counter, f"P=? [ F<=3 {atom} ]")


def test_text_that_cannot_be_read_costs_one_property(counter):
    unread, answered, other = asu.check_all(counter, ["P=? [ F<=k n= ]", "X b", 7], constants={"k": 1})
    assert (unread.column, answered.value, "not int" in str(other)) == (15, 0.25, True)


def stairs(tmp_path, declaration, more=""):
    """From each step, a walker climbs with probability 1/2 and otherwise stays down for good."""
    path = tmp_path / "stairs.pm"
    path.write_text(
        f"dtmc module m n : {declaration}; down : bool;\n"
        f"[] !down -> 0.5 : (n'=n+1) + 0.5 : (down'=true); [] down -> true; endmodule {more}"
    )
    return path


@pytest.mark.parametrize("declaration", ["[0..5]", "int init 0"])
def test_properties_that_are_settled_in_different_states_are_answered_together(tmp_path, declaration):
    texts = ["P=? [ F n=2 ]", "P=? [ F n=4 ]", "P=? [ F<=3 down ]", "P=? [ F n=2 ]"]
    results = asu.check_all(stairs(tmp_path, declaration), texts, limits=asu.Limits(seconds=60))
    assert [result.value for result in results] == [1 / 4, 1 / 16, 7 / 8, 1 / 4]


def test_a_fault_in_the_model_costs_the_properties_that_reach_it(tmp_path):
    path, texts = stairs(tmp_path, "[0..5]"), ["P=? [ F n=7 ]", "P=? [ F n=2 ]", "P=? [ G F down ]"]
    far, near, whole = asu.check_all(path, texts)
    assert ("outside its range" in far.cause, near.value, whole.cause) == (True, 1 / 4, far.cause)
    with pytest.raises(asu.InputError, match="outside its range"):
        asu.check_all(path, texts[::2])


def test_a_fault_that_shows_in_the_states_of_another_property_costs_nothing(tmp_path):
    path = stairs(tmp_path, "int init 0", "rewards true : 2 - n; endrewards")
    texts = ["R=? [ C<=2 ]", "P=? [ F<=1 mod(7,4-n)=1 ]", "P=? [ F<=6 down ]"]
    assert [result.value for result in asu.check_all(path, texts)] == [2 + 3 / 2, 1 / 2, 63 / 64]


@pytest.mark.parametrize(("top", "sizes"), [(200_000, [200_001, None, None]), (10**7, [30_001, 30_002, 30_003])])
def test_a_large_part_is_shared_unless_it_is_far_larger_than_needed(tmp_path, top, sizes):
    path = tmp_path / "line.pm"
    path.write_text(f"dtmc module m n : [0..{top}]; [] true -> (n'=min(n+1,{top})); endmodule")
    results = asu.check_all(path, [f"P=? [ F n={30_000 + more} ]" for more in range(3)])
    built = [{stage.name: stage.states for stage in result.statistics.stages}.get("model") for result in results]
    assert [result.value for result in results] == [1, 1, 1]
    assert built == sizes
