import csv
import json
import subprocess
import sys
import warnings
from fractions import Fraction

import pytest
from comparison_fixtures import BUFFER, COINS, records

import almostsure as asu
from almostsure.cli import main
from almostsure.experiments.sweeps.ranges import grid

OVERFLOW = 'P=? [ F "overflow" ]'


@pytest.fixture
def run(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as caught:
            main(list(map(str, arguments)))
        return caught.value.code, *capsys.readouterr()

    return run


def test_the_kind_of_automaton_reaches_each_point():
    coin = asu.MarkovChain([{0: "1/2", 1: "1/2"}, {1: 1}], {"a": [1]})
    (point,) = asu.sweep(coin, 'P=? [ F<=k "a" ]', {"k": 2}, kind="streett", construction="safra").points
    statistics = point.results[0]["statistics"]
    assert (point.results[0]["value"], statistics["construction"]) == (0.75, "safra")
    assert statistics["acceptance"].startswith("Streett")
    (point,) = asu.sweep(coin, 'P>0.5 [ F<=x+k "a" ]', {"k": 1}, ask="valuations", kind="rabin").points
    assert point.results[0]["minimal"] == [{"x": 1}]


def ruin(places, load):
    """The gambler's ruin."""
    ratio = (1 - load) / load
    return (1 - ratio) / (1 - ratio ** (places + 1))


@pytest.mark.parametrize(
    ("given", "values"),
    [
        ("16:16:64", "16 32 48 64"),
        ("16:16:63", "16 32 48"),
        ("-1:1", "-1 0 1"),
        ("0.1:0.1:0.3", "0.1 0.2 0.3"),
        ("1/3:1/3:1", "1/3 2/3 1"),
        ("1e-7:1e-7:2e-7", "0.0000001 0.0000002"),
        ("5", "5"),
        (range(2), "0 1"),
        ([True, False, 0.1, 0.1], "true false 0.1"),
    ],
)
def test_ranges(given, values):
    assert [point["N"] for point in grid({"N": given}).points] == values.split()


@pytest.mark.parametrize(
    "given", ["1:2:3:4", "3:1", "1:0:2", "1:-1:2", "a:b", "1:", "0:1e-9:1", [], range(10**9), None]
)
def test_bad_ranges(given):
    with pytest.raises(asu.InputError):
        grid({"N": given})


def test_a_sweep_matches_the_closed_form_and_resumes(tmp_path):
    def swept(places):
        return asu.sweep(BUFFER, OVERFLOW, {"N": places, "load": [0.2, 0.4]}, exact=True, jobs=2, rows=tmp_path / "r")

    first, both = swept([2]), swept("2:2:4")
    expected = [ruin(places, Fraction(load, 5)) for places in (2, 4) for load in (1, 2)]
    assert [Fraction(point.results[0]["exact"]) for point in both.points] == expected
    assert both.points[:2] == first.points
    assert len(records(tmp_path / "r")) == 4


def test_an_edited_label_of_a_property_file_is_not_answered_from_the_row_file(tmp_path):
    for condition, value in (("a", "1/2"), ("a & b", "1/4")):
        found = asu.sweep(COINS, f'label "x" = {condition}; P=? [ X "x" ]', {}, exact=True, rows=tmp_path / "r")
        assert found.points[0].results[0]["exact"] == value


def test_a_point_that_fails_does_not_stop_the_others():
    constants = {"N": [5000, 2], "load": [2, 0.5]}
    found = asu.sweep(BUFFER, OVERFLOW, constants, limits=asu.Limits(states=100))
    assert [point.status for point in found.points] == ["error", "limit", "error", "ok"]
    assert found.points[0].message.startswith(f"{BUFFER}, line 11")


def test_explicit_files_travel_together_and_warnings_come_back(tmp_path):
    asu.save(asu.MarkovChain([{0: "1/2", 1: "1/2"}, {1: 1}], {"a": [1]}), tmp_path / "m.tra")
    found = asu.sweep(tmp_path / "m.tra", 'P=? [ F<=k "a" ]', {"k": "1:2"})
    assert [point.results[0]["value"] for point in found.points] == [0.5, 0.75]
    (tmp_path / "stuck.pm").write_text("dtmc const int N; module m s : [0..N]; [] s<N -> (s'=s+1); endmodule")
    with pytest.warns(asu.ModelWarning, match="N=1: .*deadlock"):
        asu.sweep(tmp_path / "stuck.pm", "P=? [ G F s=N ]", {"N": [1]})


def test_the_check_command_sweeps(run, tmp_path):
    arguments = ["check", BUFFER, 'P<0.3 [ F "overflow" ]', "-c", "N=1:3,load=0.5", "--exact"]
    status, output, _ = run(*arguments, "--jobs", 2, "--csv", tmp_path / "t.csv", "-s")
    assert status == 1
    assert "  N=3: true: the probability is 1/4 (about 0.25)\n    engine: direct" in output
    table = list(csv.DictReader((tmp_path / "t.csv").read_text().splitlines()))
    assert [(row["N"], row["load"], row["holds"], row["exact"]) for row in table] == [
        ("1", "0.5", "false", "1/2"),
        ("2", "0.5", "false", "1/3"),
        ("3", "0.5", "true", "1/4"),
    ]
    assert run(*arguments, "--scheduler", tmp_path / "s")[0] == 2


def test_json_has_a_line_for_each_point_and_property(run):
    status, output, errors = run("check", BUFFER, OVERFLOW, "F nothing", "-c", "N=1:2,load=0.5", "--json")
    lines = [json.loads(line) for line in output.splitlines()]
    assert [(line["constants"]["N"], line["status"]) for line in lines] == [
        (n, status) for n in "12" for status in ("ok", "error")
    ]
    assert (status, errors.count("unknown label")) == (2, 1)


def test_the_time_limit_is_that_of_each_point(run):
    arguments = ["check", BUFFER, 'P=? [ F<=k "overflow" ]', "-c", "N=300,load=0.51,k=1:9999999:10000000", "--exact"]
    status, output, errors = run(*arguments, "--max-seconds", 2)
    assert (status, output.splitlines()[1]) == (3, "  k=1: 0")
    assert "k=10000000: no answer after 2 s" in errors


@pytest.fixture
def counter(tmp_path):
    path = tmp_path / "counter.pm"
    path.write_text("dtmc const int N; module m n : [0..N]; [] n<N -> 0.5 : (n'=n+1) + 0.5 : true; endmodule")
    return path


def test_a_limit_costs_one_property_of_a_point_until_it_is_raised(counter, tmp_path):
    def swept(states):
        texts, limits = ["P=? [ F n=N ]", "P=? [ F<=2 n=1 ]", "P=? [ F n= ]"], asu.Limits(states=states)
        return asu.sweep(counter, ";".join(texts), {"N": [500]}, limits=limits, rows=tmp_path / "r")

    for found in (swept(100), swept(100)):
        (point,) = found.points
        assert (point.status, point.results[0]["status"], point.results[1]["value"]) == ("limit", "limit", 0.75)
        assert [row["status"] for row in csv.DictReader(found.to_csv().splitlines())] == ["limit", "ok", "error"]
    assert len(records(tmp_path / "r")) == 1
    (point,) = swept(1000).points
    assert (point.status, point.results[0]["value"]) == ("ok", 1)


def test_a_timeout_costs_one_property_of_a_point(run):
    slow, quick = 'P=? [ F<=k "overflow" ]', 'P=? [ X "overflow" ]'
    arguments = ["check", BUFFER, quick, slow, quick, "-c", "N=300:300,load=0.51,k=10000000", "--exact", "--json"]
    status, output, errors = run(*arguments, "--max-seconds", 2)
    assert [json.loads(line)["status"] for line in output.splitlines()] == ["ok", "timeout", "ok"]
    assert (status, f"{slow}: no answer after 2 s" in errors) == (3, True)


def test_a_point_whose_properties_all_fail_alike_fails_as_a_whole():
    found = asu.sweep(BUFFER, [OVERFLOW, OVERFLOW], {"N": 5000, "load": [2, 0.5]}, limits=asu.Limits(states=100))
    assert [(point.status, point.results) for point in found.points] == [("error", ()), ("limit", ())]


def test_a_failure_costs_one_question_about_valuations():
    coin = asu.MarkovChain([{0: "1/2", 1: "1/2"}, {1: 1}], {"a": [1]})
    (point,) = asu.sweep(coin, ['P>0.5 [ F<=x "b" ]', 'P>0.5 [ F<=x "a" ]'], {}, ask="valuations").points
    assert ("unknown label" in point.results[0]["error"], point.results[1]["minimal"]) == (True, [{"x": 2}])


def test_a_false_print_filter_is_no_failure_and_a_deadlock_is_reported_once(run, counter):
    warnings.simplefilter("always", asu.ModelWarning)
    listing = '"shown": filter(print, P>0.9 [ X "deadlock" ], "init"); "shown"'
    status, output, errors = run("check", counter, listing, "P=? [ G F n=N ]", "-c", "N=1:3")
    assert (status, output.count("  false"), errors.count("no transition")) == (0, 6, 1)
    assert run("check", counter, listing, "P>0.9 [ X n=1 ]", "-c", "N=1:3")[0] == 1


def test_valuations_are_swept(run):
    prompt = 'P>=0.9 [ F<=x "drained" | "overflow" ]'
    found = asu.sweep(BUFFER, prompt, {"N": "1:3", "load": 0.4}, ask="valuations")
    expected = [asu.valuations(BUFFER, prompt, constants={"N": n, "load": 0.4}).minimal for n in (1, 2, 3)]
    assert [point.results[0]["minimal"] for point in found.points] == expected
    arguments = ["valuations", BUFFER, prompt, "-c", "N=1:3,load=0.4"]
    status, output, _ = run(*arguments, "--json")
    assert (status, [json.loads(line)["minimal"] for line in output.splitlines()]) == (0, expected)
    assert run(*arguments, "--at", "x=1")[0] == 2


def test_a_plain_check_loads_nothing_of_sweeps():
    code = "import atexit, sys; atexit.register(lambda: print(*sys.modules)); from almostsure.cli import main; main()"
    done = subprocess.run([sys.executable, "-c", code, "check", COINS, "F a"], capture_output=True, text=True)
    assert "almostsure.cli._check" in done.stdout
    assert [name for name in done.stdout.split() if "_sweep" in name or "_compare" in name] == []
