"""Storm's exactlyOneOf, atLeastOneOf and atMostOneOf."""

import pytest

import almostsure as asu

COUNTS = {"exactlyOneOf": {1}, "atLeastOneOf": {1, 2, 3}, "atMostOneOf": {0, 1}}
TOGGLES = """dtmc module m a : bool; b : bool; c : [0..1];
    [] true -> 1/3:(a'=!a) + 1/3:(b'=!b) + 1/3:(c'=1-c); endmodule label "a" = a;"""


@pytest.mark.parametrize("name", COUNTS)
def test_a_predicate_counts_its_true_arguments(name):
    model = asu.parse_model(f'{TOGGLES} label "it" = {name}(a, b, c=1);')
    wanted = [sum(model.valuation(state).values()) in COUNTS[name] for state in range(8)]
    assert list(model.states_with("it")) == [state for state in range(8) if wanted[state]]
    for arguments in ("a, b, c=1", '"a", P>=1 [ b ], c=1, false'):
        (written,) = asu.parse_properties(f"P=? [ {name}({arguments}) ]")
        assert str(written) == f"P=? [ {name}({arguments}) ]"
        assert list(asu.check(model, written).values) == wanted
    assert asu.check(model, f'P=? [ F {name}("a") & a ]').value == 1


def test_a_predicate_may_be_a_guard():
    model = asu.parse_model(
        "dtmc module m a : bool; b : bool; [] atMostOneOf(a, b) -> (a'=true) & (b'=exactlyOneOf(a, b));"
        "[] a & b -> true; endmodule"
    )
    assert [tuple(model.valuation(state).values()) for state in range(model.num_states)] == [(0, 0), (1, 0), (1, 1)]


@pytest.mark.parametrize("argument", ["c", "F b"])
def test_an_argument_is_a_condition_on_states(argument):
    with pytest.raises(asu.InputError, match="an operand of exactlyOneOf must be a Boolean"):
        asu.check(asu.parse_model(TOGGLES), f"P=? [ exactlyOneOf(a, {argument}) ]")
