import csv
import io
import json
import pickle
import sys
from dataclasses import replace
from fractions import Fraction
from types import SimpleNamespace

import pytest
from comparison_fixtures import COINS, PATROL, dying, hanging, has_ended, sound, strong_until, untimed, wait_until

import almostsure as asu
from almostsure.experiments.comparison import _cross_check, _findings

WEAK = "G(a -> X(b W !a)) & F b"


def by_name(found):
    return {row.construction: row for row in found.rows}


def script(code, *arguments):
    return asu.Tool([sys.executable, "-S", "-c", code, *arguments])


def test_rows_have_the_sizes_of_translate_and_the_probabilities_of_check():
    names = {"tableau": "buchi", "separated": "unambiguous", "safra:parity": "parity"}
    found = asu.compare(["G F a", "X(a U (b & X a))"], list(names), COINS, jobs=2)
    assert [(row.formula, row.construction) for row in found.rows] == [(f, c) for f in found.formulas for c in names]
    for row in found.rows:
        automaton = asu.translate(row.formula, names[row.construction], construction=row.construction.split(":")[0])
        assert (row.states, row.edges) == (automaton.num_states, automaton.num_edges)
        assert (row.deterministic, row.unambiguous) == (automaton.is_deterministic(), automaton.is_unambiguous())
        assert (row.status, row.verified, row.acceptance) == ("ok", True, automaton.acceptance_name)
        assert Fraction(row.lower) <= asu.check(COINS, row.formula, exact=True).value <= Fraction(row.upper)
        assert row.product_states > 0
    assert found.disagreements == ()
    assert pickle.loads(pickle.dumps(found)) == found
    totals = json.loads(json.dumps(found.to_json()))["totals"]
    assert [total["states"] for total in totals] == [sum(r.states for r in found.rows[at::3]) for at in range(3)]
    table = list(csv.DictReader(io.StringIO(found.to_csv())))
    assert [(line["formula"], int(line["states"])) for line in table] == [(r.formula, r.states) for r in found.rows]


def test_an_mdp_is_maximised_or_minimised():
    most, least = (asu.compare("GF east", "tableau", PATROL, minimize=flag).rows[0] for flag in (False, True))
    assert (most.probability, least.probability) == (pytest.approx(18 / 19), 0)


def test_wrong_hanging_and_crashing_constructions_are_reported_as_such():
    def raising(formula):
        print("noise on standard output")
        raise KeyError("no rule")

    entered = ["tableau", strong_until, hanging, dying, raising, {"nothing": lambda formula: None}, sound]
    found = asu.compare(WEAK, entered, limits=asu.Limits(seconds=2))
    rows = by_name(found)
    assert [row.status for row in found.rows] == ["ok", "wrong", "timeout", "crash", "crash", "error", "ok"]
    assert "SIGKILL" in rows["dying"].message
    assert rows["raising"].message.startswith("KeyError: 'no rule'")
    (fault,) = found.disagreements
    assert fault.construction == "strong_until"
    assert asu.holds_on(WEAK, *fault.word) == fault.satisfies != strong_until(WEAK).accepts(*fault.word)
    assert fault.shrunken in ("a W b", "b W a", "a W false", "b W false")
    assert asu.holds_on(fault.shrunken, *fault.shrunken_word) != strong_until(fault.shrunken).accepts(
        *fault.shrunken_word
    )
    assert f"shrunk to {fault.shrunken}" in str(found)


def test_a_wrong_automaton_takes_the_blame_for_its_probability():
    chain = asu.MarkovChain([{1: "1/2", 2: "1/2"}, {1: 1}, {2: 1}], {"a": [0, 1], "b": [2]})
    found = asu.compare("a W b", ["safra", strong_until], {"fork": chain})
    assert [(row.status, row.probability) for row in found.rows] == [("ok", 1), ("wrong", 0.5)]
    assert [(each.construction, each.model, each.word is None) for each in found.disagreements] == [
        ("strong_until", None, False),
        ("strong_until", "fork", False),
    ]


def test_probabilities_that_differ_are_reported_though_the_automata_agree():
    row = asu.Row(formula="F a", construction="", status="ok", model="m")
    ends = {"one": (0.1, 0.2), "touching": (0.2, 0.3), "apart": (0.25, 0.3)}
    rows = [replace(row, construction=name, lower=low, upper=high) for name, (low, high) in ends.items()]
    assert [clash.construction for clash in _findings._clashes(rows, {})] == ["one", "apart"]


def findings(formula, control=None, **automata):
    texts = {name: automaton.to_hoa() for name, automaton in automata.items()}
    return dict(filter(None, _cross_check.cross_check(asu.parse_formula(formula), texts, control, None)))


def test_a_wrong_majority_does_not_outvote_the_semantics():
    # The two differ only on words that are too long to be sampled, and the wrong one is the smaller.
    formula, wrong = "F[0:20] a", asu.translate("F[0:19] a", "deterministic", backend="native")
    found = findings(formula, first=wrong, second=wrong, right=sound(formula), also_right=sound(formula))
    assert {name: word and (word["prefix"] + word["cycle"]).index(["a"]) for name, word in found.items()} == {
        "first": 20,
        "second": 20,
        "right": None,
        "also_right": None,
    }
    assert findings(formula, "compositional", alone=wrong)["alone"]["satisfies"]


def test_an_undecided_comparison_is_not_taken_for_agreement(monkeypatch):
    def give_up(*_):
        raise asu.LimitExceeded("too large")

    monkeypatch.setattr(asu.Automaton, "distinguishing_word", give_up)
    assert findings("F G a", one=sound("F G a"), other=asu.translate("F G a", "rabin", backend="native")) == {}
    automaton = dict.fromkeys(_findings._AUTOMATON_FIELDS, 1) | {"status": "ok", "message": None, "hoa": "HOA"}
    verdict = {"unverified": ["one"], "faults": [], "message": None}
    jobs = SimpleNamespace(text="F G a", automata={"one": automaton}, checks={}, verdict=verdict)
    rows, _ = _findings.findings(jobs, ["one"], [])
    found = asu.Comparison(formulas=("F G a",), constructions=("one",), models=(), rows=tuple(rows), disagreements=())
    assert "1 of the automata could not be proved equivalent" in str(found)


def test_shrinking_keeps_its_best_formula_when_the_construction_crashes():
    def fragile(formula):
        return dying(formula) if str(formula) == "b W a" else strong_until(formula)

    (fault,) = asu.compare(WEAK, fragile).disagreements
    assert fault.shrunken == "b W !a"


@pytest.mark.skipif(sys.platform != "linux", reason="memory is measured on Linux only")
def test_the_memory_limit_covers_what_a_task_starts(tmp_path):
    code = "import os, sys, time; open(sys.argv[1], 'w').write(str(os.getpid())); x = b'x' * 2**28; time.sleep(99)"
    entered = [{"greedy": script(code, tmp_path / "id", "%f")}, "tableau"]
    found = asu.compare("F a", entered, limits=asu.Limits(memory=200 << 20))
    assert [row.status for row in found.rows] == ["memory", "ok"]
    wait_until(lambda: has_ended(int((tmp_path / "id").read_text())))


def test_other_limits_and_a_model_that_lacks_an_atom_are_rows_too():
    found = asu.compare(["F[0:500] a", "F c"], "tableau", COINS, limits=asu.Limits(automaton_states=100))
    assert [(row.status, row.states) for row in found.rows] == [("limit", None), ("error", 2)]
    assert "unknown label 'c'" in found.rows[1].message


def test_a_command_gets_the_formula_as_one_argument_and_no_shell(tmp_path):
    marker = tmp_path / "touched"
    formula = asu.parse_formula(f"""F "$(touch {marker}); `touch {marker}` 100%f 'x'" """)
    hoa, seen = tmp_path / "answer.hoa", tmp_path / "seen"
    hoa.write_text(sound(formula).to_hoa())
    start = "import json, shutil, sys; _, hoa, *rest = sys.argv; "
    entered = {
        "argument": script(start + "json.dump(rest[1:], open(rest[0], 'w')); print(open(hoa).read())", hoa, seen, "%f"),
        "files": script(start + "assert open(rest[0]).read()[0] == 'F'; shutil.copy(hoa, rest[1])", hoa, "%F", "%O"),
        "failing": script("import sys; sys.exit('out of ideas')", "%f"),
        "babbling": script("print('hello')", "%f"),
        "silent": script("", "%f"),
        "missing": asu.Tool([tmp_path / "no-such-program", "%f"]),
    }
    found = asu.compare(formula, entered)
    assert [row.status for row in found.rows] == ["ok", "ok", "crash", "error", "error", "error"]
    assert by_name(found)["failing"].message.endswith("exited with status 1: out of ideas")
    assert json.loads(seen.read_text()) == [str(formula)]
    assert not marker.exists()


def test_spot_joins_by_name_and_as_a_function():
    spot = pytest.importorskip("spot")
    entered = ["spot:rabin", {"own": lambda formula: spot.translate(str(formula), "small")}, "delta2"]
    assert [(row.status, row.verified) for row in asu.compare(WEAK, entered).rows] == [("ok", True)] * 3


def test_all_constructions_agree_on_random_formulas_in_any_number_of_jobs():
    formulas = asu.random_formulas(4, seed=5, size=8, max_bound=2)
    found = asu.compare(formulas, "all", jobs=2)
    assert {(row.status, row.verified) for row in found.rows} == {("ok", True)}
    assert {name.partition(":")[0] for name in found.constructions} >= set(asu.CONSTRUCTIONS) - {"spot"}
    assert untimed(asu.compare(formulas[0], "all").rows) == untimed(found.rows[: len(found.constructions)])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"formulas": []}, "no formula"),
        ({"formulas": 3}, "expected formulas"),
        ({"formulas": "missing.ltl"}, "cannot read missing.ltl"),
        ({"formulas": "F<=x a"}, "is a parameter"),
        ({"constructions": "tablau"}, "did you mean 'tableau'"),
        ({"constructions": "tableau:rabin"}, "not rabin"),
        ({"constructions": []}, "no construction"),
        ({"constructions": [7]}, "not int"),
        ({"constructions": ["safra", {"safra": sound}]}, "two constructions are called 'safra'"),
        ({"models": [3]}, "not int"),
        ({"models": COINS, "constants": {"N": 1}}, "unknown constant 'N'"),
        ({"jobs": 0}, "at least 1"),
        ({"jobs": 2, "cluster": object()}, "either"),
    ],
)
def test_bad_input_is_refused_before_the_run(arguments, message):
    with pytest.raises(asu.InputError, match=message):
        asu.compare(**{"formulas": "F a", **arguments})


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("tool", "needs %f"),
        ("", "needs %f"),
        ("tool %x %f", "has %x"),
        ("tool %f | cat", "shell"),
        ("tool '%f", "split"),
    ],
)
def test_bad_commands_are_refused(command, message):
    with pytest.raises(asu.InputError, match=message):
        asu.Tool(command)
