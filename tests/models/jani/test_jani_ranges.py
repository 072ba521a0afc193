"""A value outside its declared range is an error, also where no state keeps it."""

import pickle
from fractions import Fraction

import pytest
from jani_models import array, automaton, bounded, built, edge, goto, network, op, text_of, variable

import almostsure as asu

pytestmark = [pytest.mark.filterwarnings("ignore:.*deadlock"), pytest.mark.usefixtures("both_kernel_modes")]

UP = ("x", op("+", "x", 1))
SHARE = {"kind": "bounded", "base": "real", "lower-bound": 0, "upper-bound": 0.5}
NATURAL = {"kind": "bounded", "base": "int", "lower-bound": 0}


def call(name, argument):
    return {"op": "call", "function": name, "args": [argument]}


def function(name, body, parameter="int", result="int"):
    return {"name": name, "type": result, "parameters": [{"name": "n", "type": parameter}], "body": body}


LESS = op("-", "n", 1)
FUNCTIONS = [
    function("takes", op("-", "n", "n"), parameter=bounded(0, 2)),
    function("gives", "n", result=bounded(0, 2)),
    function("sum", op("ite", op("=", "n", 0), 0, op("+", "n", call("sum", LESS))), NATURAL, NATURAL),
]


def counter(top, *assignments, values=(), partner=None, kind="dtmc"):
    """x counts to `top`, with these further assignments on each step."""
    variables = [
        variable("x", bounded(0, 4), 0),
        variable("y", bounded(0, 2), 0),
        variable("v", {"kind": "array", "base": bounded(0, 2)}, array(0, 0)),
        variable("t", bounded(0, 2), 0, transient=True),
        variable("n", NATURAL, 0, transient=True),
        variable("r", SHARE, 0, transient=True),
        variable("w", {"kind": "array", "base": bounded(0, 2)}, array(0, 0), transient=True),
    ]
    more = {"action": "a", **({"rate": {"exp": 1}} if kind == "ctmc" else {})}
    location = {"name": "l", "transient-values": [{"ref": name, "value": value} for name, value in values]}
    first = automaton("A", edge(goto((*UP, 9), *assignments), guard=op("<", "x", top), **more), locations=[location])
    second = automaton("B", edge(goto(*[partner] * bool(partner)), **more))
    return network(first, second, syncs=["aa"], kind=kind, variables=variables, functions=FUNCTIONS)


@pytest.mark.parametrize("kind", ["dtmc", "ctmc"])
@pytest.mark.parametrize(
    ("assignments", "partner", "words"),
    [
        ([("t", "x")], None, "t is 3, which is outside [0..2]"),
        ([("t", "x"), ("t", 0, 1)], None, "t is 3, which is outside [0..2]"),
        ([("t", "x")], ("y", op("min", "t", 2), 1), "t is 3, which is outside [0..2]"),
        ([("n", op("-", 2, "x"))], None, "n is -1, which is outside [0..]"),
        ([("r", op("/", "x", 4))], None, "r is 0.75, which is outside [0..0.5]"),
        ([(op("aa", "w", op("%", "x", 2)), "x")], None, "w_1 is 3, which is outside [0..2]"),
        ([("y", "x"), ("y", 0, 1)], None, "y is 3, which is outside [0..2]"),
        ([("y", "x")], ("y", op("%", "y", 2), 1), "y is 3, which is outside [0..2]"),
        ([(op("aa", "v", op("%", "x", 2)), "x"), ("v", array(0, 0), 1)], None, "v_1 is 3, which is outside [0..2]"),
        ([("y", call("takes", "x"))], None, "the argument n of takes is 3, which is outside [0..2]"),
        ([("y", op("min", call("gives", "x"), 2))], None, "the result of gives is 3, which is outside [0..2]"),
        ([("y", op("min", call("sum", op("-", 2, "x")), 2))], None, "n of sum is -1, which is outside [0..]"),
    ],
)
def test_a_value_within_a_step(kind, assignments, partner, words):
    assert built(counter(3, *assignments, partner=partner, kind=kind)).num_states == 4
    with pytest.raises(asu.InputError) as caught:
        built(counter(4, *assignments, partner=partner, kind=kind))
    assert f"{words}, where x=3" in str(caught.value) and caught.value.line


@pytest.mark.parametrize("assignment", [("t", 3), ("y", call("sum", -1)), ("r", op("/", 0, 0))])
def test_a_constant_value_matters_only_on_an_edge_that_is_taken(assignment):
    assert built(counter(0, assignment)).num_states == 1
    with pytest.raises(asu.InputError, match="which is outside"):
        built(counter(1, assignment))


def test_a_destination_that_is_not_taken_may_leave_the_range():
    model = counter(1)
    model["automata"][0]["edges"][0]["destinations"] = [goto(("t", 3), p="x"), goto(UP, p=op("-", 1, "x"))]
    assert built(model).num_states == 2


def test_a_value_in_a_location(tmp_path):
    values = [("t", "x"), ("r", op("/", "x", 8))]
    model = pickle.loads(pickle.dumps(built(counter(2, values=values))))
    assert model.state_rewards("r") == [0, Fraction(1, 8), Fraction(1, 4)]
    with pytest.raises(asu.InputError, match=r"t is 3, which is outside \[0..2\], where x=3"):
        built(counter(3, values=values))
    # A check that explores only a part of the model meets the value too.
    path = tmp_path / "m.jani"
    path.write_text(text_of(counter(4, values=values)), encoding="utf-8")
    assert asu.check(path, "P=? [ F t=2 ]").value == 1
    for text in ("P=? [ F t>2 ]", "P=? [ F<=3 t>2 ]", "P=? [ F x=4 ]"):
        with pytest.raises(asu.InputError, match="t is 3, which is outside"):
            asu.check(path, text)
