import io
import tarfile
from fractions import Fraction

import pytest
from model_contents import contents, load_files

import almostsure as asu

DRN = """// A comment
@type: MDP
@value_type: rational
@parameters

@placeholders
$0 : 1/3
@reward_models
time energy
@nr_states
3
@nr_choices
3
@model
state 2 [0, 0] "two words" x[1]
state 0 [1, $0] init
//[x=0]
\taction go [0, 2]
\t\t1 : 2/3
\t\t0 : $0
\taction 1 [0.5, 0] stop
\t\t2:1
state 1
\taction __NOLABEL__
\t\t1 : 1
"""


@pytest.mark.parametrize("name", ["m.drn", "model"])
def test_every_feature(tmp_path, name):
    third = Fraction(1, 3)
    assert contents(load_files(tmp_path, {name: DRN}), "valuations") == {
        "type": asu.MDP,
        "rows": [[{0: third, 1: 2 * third}, {2: 1}], [{1: 1}], [{2: 1}]],
        "actions": [["go", "stop"], [""], [""]],
        "initial": [0],
        "labels": {"init": [0], "two words": [2], "x[1]": [2], "deadlock": [2]},
        "structures": ("time", "energy"),
        "state rewards": [[1, 0, 0], [third, 0, 0]],
        "transition rewards": [{(0, 1, 2): Fraction(1, 2)}, {(0, 0, 0): 2, (0, 0, 1): 2}],
    }


@pytest.mark.parametrize(("line", "names"), [("time  ", ("time", "")), (" time ", ("", "time")), ("", ("", ""))])
def test_structures_without_names(tmp_path, line, names):
    assert load_files(tmp_path, {"m.drn": DRN.replace("time energy", line)}).reward_structures == names


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("MDP", "Markov Automaton", "markov automaton models are not supported"),
        ("MDP", "DTMC", "state 0 of a DTMC has several actions"),
        ("@type: MDP", "", "no @type"),
        ("@parameters\n", "@parameters\np q", "parameters are not supported"),
        ("@nr_states\n3", "@nr_states\n4", "says 4 states, but 3"),
        ("@nr_states\n3", "@nr_states\n100000000", "says 100,000,000 states, but 3"),
        ("@nr_choices\n3", "@nr_choices\n2", "says 2 choices"),
        ("@nr_choices", "@nr_states", "given twice"),
        ("state 1", "state 2", "state 1 is missing"),
        ("state 1", "stat 1", "line 23, column 1: unknown keyword 'stat'; did you mean 'state'"),
        (" init", "", 'no state has the label "init"'),
        ("2:1", "2 : [0.5, 1", "expected an interval"),
        ("2:1", "3:1", "there is no state 3"),
        ("2:1", "2:$1", "'$1' is not a number"),
        ("2:1", "2:0.5", "state 0, choice 1: the probabilities sum to 0.5"),
        ("\t\t2:1\n", "", "expected a transition"),
        ("\t\t1 : 1\n", "", "cut short"),
        ("\taction __NOLABEL__\n", "", "expected an action"),
        ("[0, 2]", "[0]", "expected 2 rewards"),
        ("time energy", "a b c", "3 names, but 2 rewards"),
    ],
)
def test_refusals(tmp_path, old, new, message):
    with pytest.raises(asu.InputError) as caught:
        load_files(tmp_path, {"m.drn": DRN.replace(old, new)})
    assert message in str(caught.value)
    assert caught.value.file == str(tmp_path / "m.drn")


def _with_actions(lines, rewards=""):
    actions = "".join(f"\taction {line}\n\t\t0 : 1\n" for line in lines)
    return {"m.drn": f"@type: MDP\n@reward_models\n{rewards}\n@nr_states\n1\n@model\nstate 0 init\n{actions}"}


def test_the_name_of_an_action_is_kept_whole(tmp_path):
    names = ["go left", "go right", "3 steps", "a: [x], y", "pick #1", "pick #2 now", "0.5 up"]
    assert load_files(tmp_path, _with_actions(names)).actions(0) == names
    model = load_files(tmp_path, _with_actions([f"{name} [{n + 1}] # a note" for n, name in enumerate(names)], "r"))
    assert model.actions(0) == names
    assert list(model.transition_rewards("r").values()) == [1, 2, 3, 4, 5, 6, 7]
    assert load_files(tmp_path, _with_actions(["0 go left", "1", "2 [1] go on"])).actions(0) == ["go left", "", "go on"]
    with pytest.raises(asu.InputError, match="end of the line"):
        load_files(tmp_path, _with_actions(["go [1] left"], "r"))


def _archive(compression, members):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode=f"w:{compression}") as archive:
        for name, text in members.items():
            header = tarfile.TarInfo(name)
            header.size = len(text)
            archive.addfile(header, io.BytesIO(text.encode()))
    return packed.getvalue()


@pytest.mark.parametrize("compression", ["gz", "xz"])
def test_compressed_drn_is_a_tar_archive(tmp_path, compression):
    name, expected = f"m.drn.{compression}", contents(load_files(tmp_path, {"m.drn": DRN}))
    packed = _archive(compression, {"._m.drn": "attributes", "m.drn": DRN})
    model = load_files(tmp_path, {name: packed})
    assert contents(model) == expected
    asu.save(model, tmp_path / name)
    asu.save(model, tmp_path / "m.drn")
    with tarfile.open(tmp_path / name) as archive:
        assert archive.extractfile("m.drn").read() == (tmp_path / "m.drn").read_bytes()
    with pytest.raises(asu.InputError, match="archive of 2 files"):
        load_files(tmp_path, {name: _archive(compression, {"m.drn": DRN, "n.drn": DRN})})
    with pytest.raises(asu.InputError, match="cut short"):
        load_files(tmp_path, {name: packed[:-6]})


@pytest.mark.parametrize("compression", ["gz", "xz"])
def test_storm_reads_our_compressed_drn(tmp_path, compression):
    stormpy = pytest.importorskip("stormpy", minversion="2")
    path = tmp_path / f"m.drn.{compression}"
    asu.save(asu.MarkovChain([{0: 0.5, 1: 0.5}, {1: 1}]), path)
    assert stormpy.build_model_from_drn(path).nr_transitions == 3
