import json
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

import almostsure as asu
from almostsure.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"
LINK, PATROL = str(EXAMPLES / "link.pm"), str(EXAMPLES / "patrol.nm")


@pytest.fixture
def run(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as caught:
            main(["check", *map(str, arguments)])
        return caught.value.code, *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("arguments", "status", "shown"),
    [
        ([PATROL, 'Pmax=? [ G F "east" ]', "--exact"], 0, "18/19 (about 0.9473684211)"),
        ([PATROL, "GF east", "--query", "Pmax>=0.9", "-s"], 0, "engine: rabin"),
        ([PATROL, 'P>=0.5 [ F "east" ]'], 1, "false: the probability is 0"),
        ([PATROL, "GF east"], 2, "query Pmax=?"),
        ([LINK, "F<=t ack", "--const", "t=2"], 0, "0.71928"),
        ([LINK, "F ack", "--const", "t"], 2, "NAME=VALUE"),
        ([LINK, "F ack", "--const", "loss=0.5"], 2, "already has a value"),
        ([LINK, "F ack", "--precision", "0"], 2, "precision"),
        ([LINK, "F ack", "--scheduler", "unused.json"], 2, "needs an MDP"),
        ([LINK, "absent.props"], 2, "cannot read absent.props"),
        ([EXAMPLES / "link.props", LINK], 2, "link.pm is named like a model"),
        ([LINK, "F brokn"], 2, "did you mean 'broken'"),
        (["absent.pm", "F ack"], 2, "cannot read absent.pm"),
        ([LINK, "GF ack", "--max-states", "3"], 3, "--max-states"),
    ],
)
def test_status_and_message(run, arguments, status, shown):
    code, out, err = run(*arguments)
    assert (code, shown in (err if status > 1 else out)) == (status, True), out + err


def test_json_has_one_line_for_each_property_whether_or_not_it_is_refused(run, tmp_path):
    (tmp_path / "list").write_text('"reward": Rmax=? [ F "east" ]\n"best": Pmax=? [ F "east" ]')
    code, out, err = run(PATROL, tmp_path / "list", 'P<1 [ F "west" ]', "--json", "--exact")
    refused, best, threshold = map(json.loads, out.splitlines())
    assert (code, refused["name"], "no reward" in refused["error"], "no reward" in err) == (
        2,
        "reward",
        True,
        True,
    )
    assert (best["exact"], best["holds"], threshold["holds"]) == ("18/19", None, True)
    assert best["lower"] <= best["value"] <= best["upper"] > best["lower"]
    assert [stage["name"] for result in (best, threshold) for stage in result["statistics"]["stages"]].count(
        "model"
    ) == 1


def test_automata_and_formula_files(run, tmp_path):
    from almostsure import translate, write_hoa

    write_hoa([translate("GF east", "buchi"), translate("FG broken", "rabin")], tmp_path / "automata")
    (tmp_path / "formulas.ltl").write_text("# two formulas\nGF east\n\nFG broken\n")
    _, out, _ = run(PATROL, tmp_path / "automata", tmp_path / "formulas.ltl", "--query", "Pmax=?", "--json", "--exact")
    assert [json.loads(line)["exact"] for line in out.splitlines()] == ["18/19", "1/5"] * 2


def test_the_scheduler_is_written(run, tmp_path):
    assert run(PATROL, 'Pmax=? [ F "broken" ]', "--scheduler", tmp_path / "plan.json")[0] == 0
    assert json.loads((tmp_path / "plan.json").read_text())["decisions"][0]["action"] == "stairs"


def loaded_modules(*arguments):
    script = "import sys, atexit; atexit.register(lambda: print(*sys.modules)); from almostsure.cli import main; main()"
    return set(
        subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True).stdout.split()
    )


def test_help_and_small_checks_load_nothing_heavy():
    heavy = {"numba", "scipy", "networkx", "flint", "spot", "matplotlib"}
    assert loaded_modules("--help") & {"click", "numpy", *heavy} == {"click"}
    assert loaded_modules("check", LINK, "G(request -> F ack)") & {"numpy", *heavy} == {"numpy"}


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_long_work_shows_a_bar_on_a_terminal_and_keeps_it_out_of_the_answer():
    script = "from almostsure.cli import _terminal, main; _terminal._QUIET_SECONDS = 0; main()"
    screen, terminal = os.openpty()
    command = [sys.executable, "-c", script, "check", LINK, "G(request -> F<=3000 ack)", "--json"]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env={**os.environ, "TERM": "xterm"})
    os.close(terminal)
    shown = b""
    with open(screen, "rb", buffering=0) as file, suppress(OSError):
        while chunk := file.read(4096):
            shown += chunk
    assert json.loads(process.communicate()[0])["value"] > 0
    assert b"0:00:0" in shown


@pytest.mark.parametrize("name", ["east.hoa.gz", "east.HOA.xz", "east.txt"])
def test_automata_are_known_by_any_name(run, tmp_path, name):
    with pytest.raises(SystemExit):
        main(["translate", "GF east", "--kind", "rabin", "--backend", "native", "--output", str(tmp_path / name)])
    assert (tmp_path / name).read_bytes().startswith(b"HOA:") == name.endswith("txt")
    assert "18/19" in run(PATROL, tmp_path / name, "--query", "Pmax=?", "--exact")[1]


@pytest.mark.parametrize("argument", ["-", "/dev/stdin"])
@pytest.mark.parametrize(
    "text",
    [
        "# a comment\nGF east\n",
        '// a comment\nPmax=? [ G F "east" ]\n',
        'HOA: v1 Start: 0 AP: 1 "east" Acceptance: 1 Inf(0) --BODY-- State: 0 [0] 0 {0} [!0] 0 --END--',
    ],
)
def test_properties_through_a_pipe(argument, text):
    query = [] if "Pmax" in text else ["--query", "Pmax=?"]
    command = [sys.executable, "-m", "almostsure", "check", PATROL, argument, "--exact", *query]
    assert "18/19" in subprocess.run(command, input=text, capture_output=True, text=True, check=True).stdout


def test_a_closed_pipe_is_not_taken_for_a_failed_threshold():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "almostsure", "check", LINK, "F ack"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.parametrize("text", ["// a flag\n!broken\n", "const int K = 1;\ntries < K\n"])
def test_a_property_file_of_any_name_needs_no_probability(run, tmp_path, text):
    (tmp_path / "link.spec").write_text(text)
    status, output, _ = run(LINK, tmp_path / "link.spec")
    assert (status, output.split()[-1]) == (0, "true")


def test_each_faulty_argument_costs_only_itself(run):
    arguments = ["P=? [ F ]", "absent.props", "G F ack", "X[0] true", "--max-states", 5]
    status, out, err = run(LINK, *arguments, "--json")
    unread, absent, large, answered = map(json.loads, out.splitlines())
    assert (status, unread["property"], answered["value"]) == (3, "P=? [ F ]", 1)
    assert ("expected" in unread["error"], "cannot read" in absent["error"]) == (True, True)
    assert f"G F ack: {large['error']}" in err


def test_a_plain_word_names_a_file_if_there_is_one(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for expected in (0, 1):
        assert json.loads(run(LINK, "ack", "--json")[1])["value"] == asu.check_all(LINK, "ack")[0].value == expected
        Path("ack").write_text("F true")


@pytest.mark.parametrize("kind", [ZeroDivisionError, EOFError])
def test_a_fault_of_ours_has_its_own_status(run, monkeypatch, kind):
    def fail(*_):
        raise kind("oops")

    monkeypatch.setattr("almostsure.mc.properties.batch.Batch.bound", fail)
    status, _, err = run(LINK, "F ack")
    assert (status, f"{kind.__name__}: oops" in err, "report" in err, "Traceback" in err) == (4, True, True, False)
    monkeypatch.setenv("ALMOSTSURE_TRACEBACK", "1")
    assert "Traceback" in run(LINK, "F ack")[2]


def test_one_state_is_not_plural(run):
    assert "explored 1 state, 1 transition\n" in run(LINK, "ack")[1]


def test_the_worst_case_of_a_perturbed_model_has_the_robust_value(run, tmp_path):
    worst, goal = tmp_path / "worst.drn", '[ F "east" ]'
    status, output, _ = run(PATROL, f"Pmaxmin=? {goal}", "--perturb", "10%", "--worst-case", worst, "--json")
    robust = json.loads(output)["value"]
    assert status == 0 and robust < asu.check(PATROL, f"Pmax=? {goal}").lower
    assert asu.check(worst, f"Pmax=? {goal}").value == pytest.approx(robust, rel=1e-5)
    status, _, errors = run(PATROL, f"Pmax=? {goal}", "--worst-case", worst)
    assert status == 2 and "needs a model with intervals" in errors
