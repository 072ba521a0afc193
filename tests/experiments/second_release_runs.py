"""The runs whose row files, as commit 4ff0f83 wrote them, are in second_release/. Most are the first release's too.

To add one, run `python second_release_runs.py NAME` with that commit and tests/ on the path. Never write one again.
"""

import contextlib
import shutil
import sys
import tempfile
from pathlib import Path

import first_release_runs as first
from click.testing import CliRunner
from public_surface import command_group

import almostsure as asu

FOLDER = Path(__file__).with_name("second_release")
CLOSURE = """
import almostsure as asu

def closing(formula):
    assert model.num_states and asu.parse_formula("a") is atom
    return asu.translate(formula, backend="native", limits=limits)
"""
COST = 'R{"cost"}'


def copy_files(folder):
    """The row files, and the model files of both releases."""
    shutil.copytree(first.FOLDER, folder, ignore=shutil.ignore_patterns("*.rows"))
    return shutil.copytree(FOLDER, folder, dirs_exist_ok=True)


def compare_closures(rows):
    model = asu.parse_model(first.PROGRAM)
    names = {"__name__": "notebook", "model": model, "atom": asu.parse_formula("a"), "limits": asu.Limits(seconds=9)}
    exec(compile(CLOSURE, "<cell>", "exec"), names)
    return asu.compare("F a", names["closing"], rows=rows).rows


def sweep_rewards(rows):
    program = asu.parse_model(first.PROGRAM)
    listed = asu.MarkovChain([{0: "1/2", 1: "1/2"}, {1: 1}], {"a": [1]}, rewards={"cost": [2, 0]})
    asked = [f"{COST}max=? [ C<=k ]", f"{COST}max=? [ LRA ]", 'Pmax=? [ F{"cost"}<=k "a" ]', 'Tmin=? [ F "a" ]']
    sweeps = [asu.sweep(model, asked, {"k": 4}, rows=rows) for model in (program, listed, "walk.drn")]
    return [point for each in sweeps for point in each.points]


def sweep_continuous_time(rows):
    asked = ['P=? [ F[1,t] "a" ]', 'S=? [ "a" ]', f"{COST}=? [ C<=t ]"]
    loaded = asu.load("queue.sm", constants={"arrival": 1})
    sweeps = [
        asu.sweep("queue.sm", asked, {"arrival": "1:2", "t": 2}, rows=rows),
        asu.sweep(loaded, asked, {"t": 2}, rows=rows),
        asu.sweep(loaded.embedded_chain(), 'P=? [ X X "a" ]', {}, rows=rows),
        asu.sweep(asu.ContinuousTimeChain([{1: 3}, {0: "1/2"}], {"a": [1]}), asked[:2], {"t": 2}, rows=rows),
    ]
    return [point for each in sweeps for point in each.points]


def sweep_jani(rows):
    asked, loaded = asu.load_properties("tolls.jani"), asu.load("tolls.jani", constants={"p": 0.5})
    return [
        *asu.sweep("tolls.jani", asked, {"p": "0.25:0.25:0.5"}, rows=rows).points,
        *asu.sweep(loaded, 'R{"load"}min=? [ F "a" ]', {}, rows=rows).points,
    ]


def sweep_by_command(rows):
    """Only the command took a kind or a construction, each of which implies an engine."""
    command = ["check", "fork.pm", "G F a", "--const", "p=0.25:0.25:0.5", "--rows", str(rows)]
    options = (["--kind", "streett"], ["--construction", "separated"])
    results = [CliRunner().invoke(command_group(), [*command, *each]) for each in options]
    assert [result.exit_code for result in results] == [0, 0]
    return [result.stdout for result in results]


def compare_later_formats(rows):
    models = ["tolls.jani", asu.load("tolls.jani", constants={"p": 0.5}), "queue.sm"]
    return asu.compare("F a", "safra", models, constants={"p": 0.25, "arrival": 1}, rows=rows).rows


# A key now ignores how probabilities are stored, which is all that sweep_other_tables is about.
RUNS = {name: run for name, run in first.RUNS.items() if run is not first.sweep_other_tables}
_LATER = compare_closures, sweep_rewards, sweep_continuous_time, sweep_jani, sweep_by_command, compare_later_formats
RUNS |= {run.__name__: run for run in _LATER}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(copy_files(Path(folder, "files"))):
        for name in sys.argv[1:]:
            print(name, *RUNS[name](f"{name}.rows"), sep="\n")
            shutil.copy(f"{name}.rows", FOLDER)
