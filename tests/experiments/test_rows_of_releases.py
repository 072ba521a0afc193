"""Row files of every release resume with nothing computed again, and new keys depend on content alone."""

import functools
import hashlib
import inspect
import io
import pickle
import re
import shutil
import sys
from pathlib import Path

import cloudpickle
import numpy as np
import pytest
import second_release_runs as second
from comparison_fixtures import records
from first_release_runs import FOLDER, PROGRAM, RUNS, checked, coin, models

import almostsure as asu
from almostsure.experiments._first_release import _MODULE_OF, PROJECTIONS, global_named
from almostsure.experiments.execution.executor import Executor
from almostsure.experiments.packed_models import packed_model
from almostsure.experiments.stable_pickles import function_pickle, model_pickle


def fingerprint(data):
    return hashlib.sha256(data).hexdigest()[:12]


# These keys held pickles, so the first release itself would not find its rows where other libraries pickle otherwise.
PICKLES_ARRAYS_ALIKE = fingerprint(pickle.dumps(np.arange(3, dtype=np.int32))) == "3e2d1f616f55"
PICKLES_FUNCTIONS_ALIKE = (
    sys.version_info[:2] == (3, 11)
    and cloudpickle.__version__ == "3.1.3"
    and fingerprint(inspect.getsource(functools).encode()) == "6d80018a3fa9"
)
APPLIES = {
    "compare_objects": PICKLES_ARRAYS_ALIKE,
    "sweep_objects": PICKLES_ARRAYS_ALIKE,
    "sweep_other_tables": PICKLES_ARRAYS_ALIKE,
    "compare_functions": PICKLES_FUNCTIONS_ALIKE,
}


@pytest.fixture
def copies(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FOLDER, tmp_path / "copies"))


def assert_resumes(run, monkeypatch):
    tasks = []
    add = Executor.add
    monkeypatch.setattr(Executor, "add", lambda self, task, then: (tasks.append(task), add(self, task, then)))
    rows = Path(f"{run.__name__}.rows")
    written = len(records(rows))
    assert run(rows)
    assert records(rows)[written:] == []
    assert tasks == []


@pytest.mark.usefixtures("copies")
@pytest.mark.parametrize("name", RUNS)
def test_no_row_of_the_first_release_is_computed_again(name, monkeypatch):
    if not APPLIES.get(name, True):
        pytest.skip("the file was written with another version of Python, numpy or cloudpickle")
    assert_resumes(RUNS[name], monkeypatch)


@pytest.mark.parametrize("name", second.RUNS)
def test_no_row_of_the_second_release_is_computed_again(name, tmp_path, monkeypatch):
    if name in ("compare_functions", "compare_closures") and not (PICKLES_FUNCTIONS_ALIKE and PICKLES_ARRAYS_ALIKE):
        pytest.skip("the file was written with another version of Python, numpy or cloudpickle")
    # A pickle shows which equal strings are one object. An atom left by another test may hold a copy of its name.
    atom = asu.parse_formula("a")
    object.__setattr__(atom, "name", "a")
    monkeypatch.chdir(second.copy_files(tmp_path / "copies"))
    assert_resumes(second.RUNS[name], monkeypatch)


@pytest.mark.parametrize("size", [0, 1, 2, 999, 1000, 1001, 2000, 30_001])
def test_foreign_values_are_pickled_as_pickle_does(size):
    value = [list(range(size)), {str(n): n for n in range(size)}, np.arange(size), "x" * 3 * size, fingerprint]
    assert model_pickle(value) == pickle.dumps(value)
    assert function_pickle(function := lambda: value) == cloudpickle.dumps(function)


def parts_of(value):
    """The objects of the package's classes that a pickle of this value holds."""
    found = {}

    class Collector(pickle.Pickler):
        def reducer_override(self, part):
            if type(part).__module__.startswith("almostsure"):
                found[id(part)] = part
            return NotImplemented

    Collector(io.BytesIO()).dump(value)
    return list(found.values())


@pytest.fixture
def samples(copies):
    """Models that have every kind of part that a model of the first release could have."""
    induced = asu.check(asu.parse_model(PROGRAM), 'Pmax=? [ G F "a" ]').scheduler.induced_chain()
    many = asu.MarkovChain(np.random.default_rng(1).dirichlet(np.ones(300), 300).round(9))
    return [*models().values(), induced, many]


def test_every_part_of_a_model_has_a_projection(samples):
    kinds = {type(part).__name__ for part in parts_of(samples) if type(part) not in PROJECTIONS}
    assert kinds == {"ModelKind", "Type", "_Reference"}


def test_a_new_field_in_any_part_of_a_model_changes_no_key(samples, monkeypatch):
    before = list(map(model_pickle, samples))
    parts = [part for part in parts_of(samples) if type(part) in PROJECTIONS]
    for part in parts:
        if hasattr(part, "__dict__"):
            vars(part)["added"] = 1
    # A tuple, or an object with slots, has no room for a field. It gets one in what it hands to pickle.
    for kind in {type(part) for part in parts if not hasattr(part, "__dict__")}:
        monkeypatch.setattr(kind, "__getstate__", lambda self: {"added": 1}, raising=False)
    assert all(b"added" in pickle.dumps(part) for part in parts)
    assert list(map(model_pickle, samples)) == before


def test_no_name_of_the_first_release_was_changed_unnoticed(samples):
    # This holds for the names that no row file uses, and where the tests of those are skipped.
    folders = [path.parent for path in Path(asu.__file__).parent.glob("*/__init__.py")]
    source = "\n".join(path.read_text("utf-8") for folder in folders for path in folder.rglob("*.py"))
    defined = {global_named(name).name for name in re.findall(r"^(?:class|def) (\w+)", source, re.MULTILINE)}
    projected = {PROJECTIONS[type(part)](part).maker for part in parts_of(samples) if type(part) in PROJECTIONS}
    assert _MODULE_OF.keys() - defined - projected == set()


def key(model):
    return packed_model(model).payload.key


def test_the_key_of_a_model_never_changes():
    assert [key(coin()), key(asu.parse_model(PROGRAM))] == [
        "5e5b620553baa931e4350fb1f354af01",
        "baa603237bf3c2151408532023dd9352",
    ]


@pytest.mark.usefixtures("copies")
def test_a_key_ignores_caches_and_the_spelling_of_numbers():
    assert key(checked(asu.parse_model(PROGRAM))) == key(asu.parse_model(f"// A comment\n{PROGRAM}"))
    given = models()
    assert key(given["chain"]) == key(given["array"])
    assert [key(pickle.loads(pickle.dumps(model))) for model in given.values()] == list(map(key, given.values()))


def test_a_key_shows_every_change_of_content():
    edits = [
        ("0.25", "0.5"),
        ("full & b", "full"),
        ("[rest]", "[stay]"),
        ("s / 2", "s / 3"),
        ("b : bool", "b : bool init true"),
    ]
    edits += [("const int N", "const int unused = 1; const int N"), ("const int N", "formula f = b; const int N")]
    changed = [asu.parse_model(PROGRAM.replace(*edit)) for edit in [("", ""), *edits]]
    rows = [{0: "1/2", 1: "1/2"}, {1: 1}]
    changed += [coin(), asu.MarkovChain(rows, {"a": [0]}), asu.MarkovChain(rows, {"b": [1]})]
    changed += [asu.MarkovChain(rows, {"a": [1]}, 1), asu.MDP([[row] for row in rows], {"a": [1]})]
    assert len(set(map(key, changed))) == len(changed)


def test_new_rows_for_an_object_resume_after_it_has_been_checked(tmp_path):
    model, rows = asu.parse_model(PROGRAM), tmp_path / "rows"
    for _ in range(2):
        asu.sweep(model, 'Pmax=? [ F<=k "a" ]', {"k": 5}, rows=rows)
        checked(model)
    assert len(records(rows)) == 1
