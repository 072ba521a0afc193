"""Models with intervals in PRISM's explicit files, DRN and UMB."""

import io
import json
import random
import struct
import tarfile
from fractions import Fraction

import pytest

import almostsure as asu
from almostsure.base import files

PROGRAM = """{kind} module m x : [0..2];
[a] x=0 -> [0.1,{high}]:(x'=1) + [0,0.9]:(x'=2); {more} [] x>0 -> true; endmodule
label "g" = x=1; rewards "r" x=0 : 2; [a] true : 1.5; endrewards"""
MORE = {"dtmc": "", "mdp": "[b] x=0 -> 0.5:(x'=1) + 0.5:true;"}
FIRST = {0: (Fraction(1, 10), Fraction(1, 3)), 1: (0, Fraction(9, 10))}
STORM = """@type: DTMC
@value_type: double-interval
@parameters

@reward_models
r s
@nr_states
2
@model
state 0 [[2, 2], 0] init
\taction 0 [1, [3/2, 1.50]]
\t\t0 : [0.1, 1/3]
\t\t1 : [0, 0.9]
state 1 [[0, 0], [0, 0]]
\taction 0 [0, 0]
\t\t1 : 1
"""


def program(kind, high="1/3"):
    return asu.parse_model(PROGRAM.format(kind=kind, high=high, more=MORE[kind]))


def rows(model):
    return [[model.intervals(s, c) for c in range(len(model.actions(s)))] for s in range(model.num_states)]


def contents(model):
    rewards = [(model.state_rewards(name), model.transition_rewards(name)) for name in model.reward_structures]
    return model.kind, model.has_intervals, rows(model), rewards, model.states_with("g")


def loaded(folder, text, name="m.tra", **beside):
    for ending, content in beside.items():
        (folder / f"m.{ending}").write_text(content)
    (folder / name).write_text(text)
    return asu.load(folder / name)


def random_mdp(rng, size):
    def distribution():
        targets = rng.sample(range(size), rng.randint(1, 4))
        middle = Fraction(1, len(targets))
        return {t: (middle * rng.randint(0, 7) / 8, min(middle + Fraction(rng.random()), 1)) for t in targets}

    choices = [{name: distribution() for name in "abc"[: rng.randint(1, 3)]} for _ in range(size)]
    return choices, asu.MDP(choices, {"g": [1]}, rewards={"r": {(s, "a"): -s for s in range(size)}})


@pytest.mark.parametrize("ending", ["tra", "pexp", "drn", "umb"])
def test_round_trips(tmp_path, ending):
    choices, large = random_mdp(random.Random(1), 60)
    assert rows(large) == [list(state.values()) for state in choices]
    for number, model in enumerate([program("dtmc"), program("mdp", "0.3"), large, asu.perturb(large, 1)]):
        asu.save(model, tmp_path / f"{'wxyz'[number]}.{ending}")
        assert contents(asu.load(tmp_path / f"{'wxyz'[number]}.{ending}")) == contents(model)


@pytest.mark.parametrize("ending", ["pexp", "drn", "umb"])
def test_decimals_round_outwards(tmp_path, ending):
    model = asu.MarkovChain([{t: (Fraction(t + 1, 21),) * 2 for t in range(6)}] * 6)
    asu.save(model, tmp_path / f"m.{ending}", decimals=True)
    for target, (low, high) in asu.load(tmp_path / f"m.{ending}").intervals(0).items():
        assert low < Fraction(target + 1, 21) < high < low + Fraction(1, 10**15)


def test_what_prism_is_given(tmp_path):
    asu.save(program("mdp"), tmp_path / "m.tra")
    assert (tmp_path / "m.tra").read_text().startswith("# Transitions (IMDP)\n3 4 6\n0 0 1 [0.1,1/3] a\n")


@pytest.mark.parametrize(
    "text",
    [
        "2 3\n0 0 [0.1,1/3]\n0 1 [0,0.9]\n1 1 1\n",
        "# Transitions (IDTMC)\n2 3\n1 1 1\n0 1 [0.0,9e-1] go\n0 0 [.1,1/3] go\n",
        "0 0 [ 0.1 , 1/3 ]\n0 1 [0, 0.9]\n1 1 [1, 1]\n",
        "0 0 0 [0.1, 1/3] go\n0 0 1 [0, 0.9] go\n1 0 1 [1,1.2]\n1 0 0 [0,0.5]\n",
        "2 2 3\n0 0 0 [0.1,1/3]\n0 0 1 [0,0.9]\n1 0 1 1\n",
        "2 3\n0 [0.1, 1/3]:0 [0,0.9]:1\n1 1:1\n",
        "dtmc\n0 1 [0,0.5]\n0 0 0.1\n0 1 [0,0.4]\n0 0 [0,7/30]\n1 0 [0,0]\n1 1 1\n",
    ],
)
def test_dialects_of_explicit_files(tmp_path, text):
    model = loaded(tmp_path, text)
    assert model.has_intervals and rows(model) == [[FIRST], [{1: (1, 1)}]]


def test_the_first_interval_may_come_in_a_later_block(tmp_path):
    size = 40_000
    lines = [f"{state} {state} 1{' ' * 30}" for state in range(size)]
    lines[size - 9000] = f"{size - 9000} 0 [0.5,1]"
    model = loaded(tmp_path, "\n".join(["dtmc", *lines]))
    assert len(list(files.read_blocks(str(tmp_path / "m.tra")))) > 1
    assert [model.intervals(s) for s in (7, size - 9000, size - 1)] == [{7: (1, 1)}, {0: (0.5, 1)}, {size - 1: (1, 1)}]


def test_a_bracket_may_still_start_an_action(tmp_path):
    model = loaded(tmp_path, "mdp\n0 0 0 1 [1]\n0 1 0 1 at[1,2]\n")
    assert not model.has_intervals and model.actions(0) == ["[1]", "at[1,2]"]


def test_a_transition_that_no_distribution_takes_may_have_a_reward(tmp_path):
    text = "2 3\n0 0 [0,0.5] a\n0 1 [1,1] b\n1 1 1\n"
    model = loaded(tmp_path, text, trew="2 2\n0 0 7\n0 1 [4,4]\n")
    assert (model.intervals(0), model.transition_rewards()) == ({1: (1, 1)}, {(0, 0, 1): 4})


@pytest.mark.parametrize(
    ("text", "beside", "words"),
    [
        ("0 0 1\n1 0 [0.1,0.2]\n1 1 [0.1,0.7]", {}, "state 1: the intervals admit no distribution: their upper"),
        ("0 0 0 1\n0 1 0 [0.6,1]\n0 1 1 [0.5,1]\n1 0 1 1", {}, "state 0, choice 1: .* lower ends sum to 1.1"),
        ("0 0 [20,1e200]", {}, "state 0: .* one starts at 20"),
        ("0 0 [0.3,0]\n0 0 1", {}, r"state 0: the interval \[0.3,0\] ends before it starts"),
        ("0 0 [0.100000000000000001,0.1]\n0 0 [0,1]", {}, "ends before it starts"),
        ("0 0 [-0.1,1]", {}, "-0.1 is negative"),
        ("0 0 [0,5,1]", {}, "expected an interval"),
        ("0 0 [0.5,1\n0 0 1]", {}, "expected an interval"),
        ("0 0 [0.5,one]", {}, "line 1, column 5: expected an interval"),
        ("dtmc\n0 0 1 [0.5,1]", {}, "expected an action"),
        ("ctmc\n0 0 [1,2]", {}, "only in discrete time"),
        ("1 1\n0 0 [1,1]", {"srew": "1 1\n0 [1,2]"}, "interval of rewards"),
        ("1 1\n0 0 [1,1]", {"trew": "1 1\n0 0 [1,2]"}, "interval of rewards"),
        ("1 2\n0 0 [0,1] a\n0 0 [0,1] b", {"trew": "1 1\n0 0 3 a"}, "with intervals they have no mean"),
    ],
)
def test_faults_in_explicit_files(tmp_path, text, beside, words):
    with pytest.raises(asu.InputError, match=words):
        loaded(tmp_path, text, **beside)


@pytest.mark.parametrize("text", [STORM, STORM.replace("@value_type: double-interval\n", "")])
def test_drn_as_storm_writes_it(tmp_path, text):
    model = loaded(tmp_path, text, "m.drn")
    assert rows(model) == [[FIRST], [{1: (1, 1)}]] and model.state_rewards("r") == [2, 0]
    assert model.transition_rewards("s") == {(0, 0, 0): 1.5, (0, 0, 1): 1.5}
    with pytest.raises(asu.InputError, match=r"column 10: an interval of rewards"):
        loaded(tmp_path, text.replace("[2, 2]", "[2, 3]"), "m.drn")


def with_members(path, changed):
    with tarfile.open(path) as archive:
        members = {member.name: archive.extractfile(member).read() for member in archive}
    index = json.loads(members["index.json"])
    changed(index, members)
    with tarfile.open(path, "w") as archive:
        for name, content in (members | {"index.json": json.dumps(index).encode()}).items():
            header = tarfile.TarInfo(name)
            header.size = len(content)
            archive.addfile(header, io.BytesIO(content))
    return asu.load(path)


def test_umb_with_branches_that_go_or_merge_and_with_wide_rewards(tmp_path):
    model = asu.MarkovChain([{0: (0, 1), 1: (0, 1)}, {1: 1}], rewards={"r": {(0, 0): 3, (0, 1): 4}})

    def changed(name, layout, *numbers, size=64):
        def change(index, members):
            members[name] = struct.pack(layout, *numbers)
            index["annotations"]["rewards"]["r"]["type"] = {"type": "double" + "-interval" * (size > 64), "size": size}

        asu.save(model, tmp_path / "m.umb")
        return with_members(tmp_path / "m.umb", change)

    assert changed("branch-to-probability.bin", "<6d", 1, 1, 0, 1, 1, 1).transition_rewards() == {(0, 0, 0): 3}
    with pytest.raises(asu.InputError, match=r"from state 0 to state 1 have different rewards"):
        changed("branch-to-target.bin", "<3Q", 1, 1, 1)
    with pytest.raises(asu.InputError, match=r"entry 1 of .*an interval of rewards"):
        changed("annotations/rewards/r/branches/values.bin", "<6d", 3, 3, 4, 5, 0, 0, size=128)


def test_rewards_that_depend_on_the_successor_are_kept_or_refused(tmp_path):
    model = asu.MDP([[FIRST], [{1: 1}]], {"g": []}, rewards={"r": {(0, 0, 1): 5}})
    for name, reader in [("m.pexp", None), ("m.umb", "storm")]:
        asu.save(model, tmp_path / name, reader=reader)
        assert contents(asu.load(tmp_path / name)) == contents(model)
    for name, reader in [("no.drn", None), ("no.umb", "prism")]:
        with pytest.raises(asu.InputError, match="cannot hold rewards that depend on the successor"):
            asu.save(model, tmp_path / name, reader=reader)
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("kind", MORE)
def test_files_go_to_storm_and_come_back(tmp_path, kind):
    stormpy = pytest.importorskip("stormpy", minversion="2")
    model, exact = program(kind, "0.3"), program(kind)
    # Storm leaves the rewards of branches out of DRN.
    for ending, reader in [("drn", None), ("umb", "storm")]:
        asu.save(model, tmp_path / f"m.{ending}", reader=reader)
        asu.save(exact, tmp_path / f"exact.{ending}")
    from_drn = stormpy.build_model_from_drn
    for theirs in (from_drn[stormpy.Interval](tmp_path / "m.drn"), stormpy.build_model_from_umb(tmp_path / "m.umb")):
        stormpy.io.export_to_drn(theirs, tmp_path / "back.drn")
        stormpy.io.export_to_umb(theirs, tmp_path / "back.umb")
        for back in (asu.from_stormpy(theirs), asu.load(tmp_path / "back.drn"), asu.load(tmp_path / "back.umb")):
            assert contents(back) == contents(model)
    rationals = from_drn[stormpy.RationalInterval](tmp_path / "exact.drn")
    for theirs in (rationals, stormpy.build_model_from_umb(tmp_path / "exact.umb")):
        assert contents(asu.from_stormpy(theirs)) == contents(exact)


def test_drawings_show_the_intervals(tmp_path):
    asu.save(program("mdp"), tmp_path / "m.dot")
    assert 'label="[0.1,1/3]"' in (tmp_path / "m.dot").read_text()
    assert "a: [0.1,1/3]" in program("mdp").to_svg(graphviz=False)
