"""What JANI's declarations and expressions mean, and how their faults are reported."""

import pickle
from fractions import Fraction

import pytest
from jani_models import array, automaton, bounded, built, edge, goto, network, op, text_of, variable

import almostsure as asu

pytestmark = pytest.mark.filterwarnings("ignore:.*deadlock")

X = variable("x", bounded(0, 3), 0)
V = variable("v", {"kind": "array", "base": bounded(0, 3)}, array(1, 2))
COUNT = edge(goto(("x", op("+", "x", 1))), guard=op("<", "x", 3))


def single(*edges, **more):
    return network(automaton("A", *edges), **{"variables": [X, V], **more})


def call(name, *arguments):
    return {"op": "call", "function": name, "args": list(arguments)}


def function(name, body, kind="int"):
    return {"name": name, "type": "int", "parameters": [{"name": "n", "type": kind}], "body": body}


FUNCTIONS = [
    function("factorial", op("ite", op("≤", "n", 0), 1, op("*", "n", call("factorial", op("-", "n", 1))))),
    function("forever", call("forever", "n")),
    function(
        "tree", op("ite", op("≤", "n", 0), 1, op("+", call("tree", op("-", "n", 1)), call("tree", op("-", "n", 2))))
    ),
    function("second", op("aa", "n", 1), {"kind": "array", "base": "int"}),
]
SQUARES = {"op": "ac", "var": "i", "length": 4, "exp": op("*", "i", "i")}
RAGGED = array(array(5), array(6, 7), array(8, 9, 10), array(0, 0, 0, 11))


@pytest.mark.parametrize(
    ("expression", "values"),
    [
        (op("pow", 2, op("-", 1, "x")), [2, 1, "1/2", "1/4"]),
        (op("trc", op("/", op("-", "x", 3), 2)), [-1, -1, 0, 0]),
        (op("%", op("-", "x", 2), 3), [1, 2, 0, 1]),
        (op("%", op("pow", 2, "x"), 3), [1, 2, 1, 2]),
        (op("%", op("/", op("-", "x", 1), 2), 0.75), ["1/4", 0, "1/2", "1/4"]),
        (op("+", op("-", "x"), op("-", op("-", 3))), [3, 2, 1, 0]),
        (op("log", op("pow", 10, "x"), 10), [0, 1, 2, 3]),
        (op("floor", op("*", "x", {"constant": "π"})), [0, 3, 6, 9]),
        (call("factorial", "x"), [1, 1, 2, 6]),
        (call("tree", 6), [21] * 4),
        (call("second", array(0, "x")), [0, 1, 2, 3]),
        (op("aa", SQUARES, "x"), [0, 1, 4, 9]),
        (op("aa", op("aa", RAGGED, "x"), "x"), [5, 7, 10, 11]),
        (op("ite", op("=", "v", array("x", 2)), 1, 0), [0, 1, 0, 0]),
        (op("ite", op("∧", op("<", "x", 2), op("=", op("aa", "v", "x"), 2)), 1, 0), [0, 1, 0, 0]),
    ],
)
def test_expressions(expression, values):
    location = {"name": "l", "transient-values": [{"ref": "r", "value": expression}]}
    variables = [X, V, variable("r", "real", 0, transient=True)]
    model = built(network(automaton("A", COUNT, locations=[location]), variables=variables, functions=FUNCTIONS))
    assert pickle.loads(pickle.dumps(model)).state_rewards("r") == list(map(Fraction, values))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("feature", ["trigonometric-functions", "nondet-selection", "edge-priorities", "datatypes"])
def test_a_feature_matters_only_if_it_is_used(feature):
    unused = {"functions": [function("wave", op("sin", "n"))], "datatypes": [{"name": "pair", "members": []}]}
    assert built(single(COUNT, edge(goto()), features=[feature], **unused)).num_states == 4


def test_an_unknown_feature_gives_a_warning():
    with pytest.warns(asu.ModelWarning, match="'x-urgency' is unknown"):
        assert built(single(COUNT, edge(goto()), features=["x-urgency"])).num_states == 4


def test_copies_of_an_automaton_have_their_own_variables():
    each = automaton("A", COUNT, variables=[X])
    model = built(network(each, each))
    assert (model.num_states, model.valuation(0)) == (16, {"A_1_x": 0, "A_2_x": 0})


def test_initial_states_come_from_locations_ranges_and_restrictions():
    each = automaton("A", locations=[{"name": name} for name in "klm"], **{"initial-locations": ["k", "m"]})
    restriction = {"restrict-initial": {"exp": op("≠", "x", 2)}}
    model = built(network(each, variables=[variable("x", bounded(1, 3)), variable("y", "int", -5)], **restriction))
    found = {tuple(model.valuation(state).values()) for state in model.initial_states}
    assert found == {(x, -5, location) for x in (1, 3) for location in (0, 2)}


def test_an_action_needs_a_vector_unless_one_automaton_runs_alone():
    model = single({**COUNT, "action": "a"})
    assert built(model).num_states == 1
    del model["system"]["syncs"]
    assert built(model).actions(0) == ["a"]


def test_only_the_constants_that_the_model_uses_need_values():
    constants = [
        {"name": "N", "type": bounded(0, 3)},
        {"name": "M", "type": "int", "value": op("pow", 2, "N")},
        {"name": "T", "type": "int"},
        {"name": "U", "type": "int", "value": op("*", 2, "T")},
    ]
    model = single(edge(goto(("x", op("+", "x", 1))), guard=op("<", "x", "M")), constants=constants, kind="dtmc")
    assert built(model, N=1).num_states == 3
    assert asu.check(built(model, N=1), "P=? [ F<=T x=2 ]", constants={"T": 2}).value == 1
    for given, words in [({}, "N has no value"), ({"N": 4}, "outside"), ({"N": 1, "M": 2}, "already has a value")]:
        with pytest.raises(asu.InputError, match=words):
            built(model, **given)


def test_a_misspelt_key_is_not_dropped_in_silence():
    with pytest.warns(asu.ModelWarning, match="'gaurd' means nothing"):
        built(single({"location": "l", "gaurd": {"exp": False}, "destinations": [goto()], "x-note": 1}))


def test_files_keep_actions_and_rewards(tmp_path):
    edges = [edge(goto(("r", cost), ("x", cost)), action="a") for cost in (1, 2)]
    model = built(single(*edges, syncs=[["a"]], variables=[X, variable("r", "real", 0, transient=True)]))
    asu.save(model, tmp_path / "m.tra")
    again = asu.load(tmp_path / "m.tra")
    assert again.actions(0) == model.actions(0) == ["a", "a"]
    assert again.transition_rewards("r") == model.transition_rewards("r")


WRITER = automaton("A", edge(goto(("x", 1)), action="a"))
RATE = {"exp": 2}


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ({}, "jani-version"),
        (single(kind="pta"), "'pta' are not supported"),
        (single(edge(goto(("x", {"op": "nondet", "var": "n", "exp": True})))), "'nondet' is not supported"),
        (single(edge(goto(), priority={"exp": 1})), "priorities are not supported"),
        (single(variables=[variable("d", {"kind": "datatype", "ref": "pair"})]), "'datatype' is not supported"),
        (single(variables=[variable("c", "clock", 0)]), "'clock' is not supported"),
        (single(variables=[variable("c", "real", 0)]), "real variable c"),
        (single(variables=[X, X]), "x is already in use"),
        (single(variables=[variable("x", bounded(0, 3), 4)]), "outside [0..3]"),
        (single(variables=[variable("x", "int", 2**40)]), "outside"),
        (single(variables=[variable("t", "int", transient=True)]), "needs an initial value"),
        (single(**{"restrict-initial": {"exp": False}}), "no state satisfies"),
        (single(edge(goto(("x", op("sin", 1))))), "'sin' is not supported"),
        (single(edge(goto(("x", {"distribution": "Poisson", "args": [1]})))), "'Poisson' is not supported"),
        (single(edge(goto(), guard=op("<=", "x", 1))), "JANI writes ≤"),
        (single(edge(goto(), guard="x")), "a guard must be a Boolean"),
        (single(edge(goto(), guard="X")), "did you mean 'x'"),
        (single(edge(goto(location="m"))), "unknown location 'm'"),
        (single(edge(goto(), action="c")), "unknown action 'c'"),
        (single(edge()), "needs a destination"),
        (single(edge(goto(), rate=RATE), kind="dtmc"), "a rate on an edge of a dtmc"),
        (single(edge(goto()), kind="ctmc"), 'lacks "rate"'),
        (single(edge(goto(p=0.5), rate=RATE), kind="ctmc"), "do not sum to 1"),
        (single(edge(goto(p=0.5))), "sum to 0.5"),
        (single(syncs=[["a", "a"]]), "has length 2"),
        (single(edge(goto(("x", op("+", "x", 1))))), "sets x to 4"),
        (single(COUNT, edge(goto(("x", op("/", "x", 2))))), "is not an integer, where x=1"),
        (single(COUNT, edge(goto(("x", op("aa", "v", "x"))))), "outside an array of length 2, where x=2"),
        (single(COUNT, edge(goto((op("aa", "v", "x"), 1)))), "outside an array of length 2, where x=2"),
        (single(edge(goto((op("aa", "v", -1), 1)))), "the index -1 is outside"),
        (single(edge(goto(("v", array(1))))), "cannot take a value of length 1"),
        (single(COUNT, edge(goto((op("aa", "v", op("%", "x", 2)), 1), (op("aa", "v", 1), 1)))), "v_1 is given two"),
        (network(WRITER, WRITER, syncs=["aa"], variables=[X]), "x is given two values"),
        (single(edge(goto(("x", call("forever", 1)))), functions=FUNCTIONS), "more than 64 deep"),
        (single(edge(goto(("x", call("tree", "x")))), functions=FUNCTIONS), "cannot be written out"),
    ],
)
def test_faults_have_a_cause_and_a_place(model, words):
    with pytest.raises(asu.InputError) as caught:
        built(model)
    assert words in str(caught.value) and caught.value.line


def test_the_place_is_that_of_the_innermost_object():
    text = text_of(single(edge(goto(), guard=op("∧", True, op("<", "y", 1)), comment='{ "\\" }} {')))
    with pytest.raises(asu.InputError) as caught:
        asu.parse_model(text)
    assert text[caught.value.place.offset :].split()[:3] == ["{", '"op":', '"<",']


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"a": 1,}', "not valid JSON: .*comma"),
        ('{"a": [1, ]}', "not valid JSON: .*comma"),
        ('{"a": 1 // one\n}', "no comments"),
        ('{"a": 1} ```', "code fence"),
        ('{"a": 1, \x1b[0m}', "unexpected character"),
        ('{"a": [1', "ends too early"),
        ('{"a": 1, "a": 2}', "'a' twice"),
        ('{"a": NaN}', "not a number"),
        ('{"a', "JSON"),
    ],
)
def test_faults_of_the_json(text, words):
    with pytest.raises(asu.InputError, match=f"line 1, column .*{words}"):
        asu.parse_model(text)


def test_an_empty_file(tmp_path):
    (tmp_path / "m.jani").write_text("\n")
    with pytest.raises(asu.InputError, match="is empty"):
        asu.load(tmp_path / "m.jani")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("name", ["m.JANI", "m.json"])
def test_text_as_people_save_it(tmp_path, encoding, name):
    text = text_of(single(edge(goto(("x", 1)), guard=op("≤", "x", 0)), properties={"p": True}))
    (tmp_path / name).write_bytes(("\n" + text).replace("\n ", "\r\n\t\u00a0").encode(encoding))
    assert asu.load(tmp_path / name).num_states == 2
    assert [each.name for each in asu.load_properties(tmp_path / name)] == ["p"]
