"""Our UMB archives as PRISM and Storm see them. Storm is run, and PRISM's rules are applied to the archive here."""

import json
import struct
import tarfile
import warnings
from fractions import Fraction

import pytest
from click.testing import CliRunner
from model_contents import contents

import almostsure as asu
from almostsure.cli._convert import command

KINDS = ["dtmc", "ctmc", "mdp"]
# From state 0 a step earns 3 on average, whether or not that depends on the successor.
ROWS = [{1: "0.25", 2: "0.75"}, {2: 1}, {0: 1}]
REWARDS = {False: {(0, 0, 1): 3, (0, 0, 2): 3, (1, 0, 2): 1}, True: {(0, 0, 1): 6, (0, 0, 2): 2, (1, 0, 2): 1}}
UNSUITED = {("ctmc", False): "prism", ("ctmc", True): "storm", ("mdp", True): "prism"}


def example(kind, by_target):
    labels, rewards = {"end": [2]}, {"r": {1: 5, **REWARDS[by_target]}}
    if kind == "mdp":
        return asu.MDP([[row] for row in ROWS], labels, rewards=rewards)
    if kind == "ctmc":
        return asu.ContinuousTimeChain([{1: 1, 2: 3}, {2: 2}, {0: 5}], labels, rewards=rewards)
    return asu.MarkovChain(ROWS, labels, rewards=rewards)


def written(model, path, **options):
    """The index and the members of the archive, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        asu.save(model, path, **options)
    with tarfile.open(path) as archive:
        files = {member.name: archive.extractfile(member).read() for member in archive}
    return json.loads(files["index.json"]), files, [str(each.message) for each in caught]


def doubles(content):
    return [value for (value,) in struct.iter_unpack("<d", content)]


@pytest.mark.parametrize("by_target", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_by_default_nothing_is_lost_and_a_tool_that_is_left_out_is_named(tmp_path, kind, by_target):
    model, tool = example(kind, by_target), UNSUITED.get((kind, by_target))
    *_, messages = written(model, tmp_path / "m.umb")
    assert contents(asu.load(tmp_path / "m.umb")) == contents(model)
    assert [f"--reader {tool}" in message and "'r'" in message for message in messages] == [True] * bool(tool)


@pytest.mark.parametrize("by_target", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_the_rewards_are_where_prism_looks(tmp_path, kind, by_target):
    place = "choices" if kind == "mdp" else "branches"
    expected = [3, 1, 0] if kind == "mdp" else [*REWARDS[by_target].values(), 0]
    for reader in ["prism"] + [None] * (UNSUITED.get((kind, by_target)) != "prism"):
        index, files, messages = written(example(kind, by_target), tmp_path / "m.umb", reader=reader)
        assert index["annotations"]["rewards"]["r"]["applies-to"] == ["states", place]
        assert doubles(files[f"annotations/rewards/r/{place}/values.bin"]) == expected
        assert not (reader and messages)


@pytest.mark.parametrize("by_target", [False, True])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("reader", [None, "prism", "storm"])
def test_storm_gives_our_values(tmp_path, kind, by_target, reader):
    stormpy = pytest.importorskip("stormpy", minversion="2")
    model, optimum = example(kind, by_target), "max" * (kind == "mdp")
    written(model, tmp_path / "m.umb", reader=reader)
    theirs = stormpy.build_model_from_umb(tmp_path / "m.umb")
    texts = [f"R{optimum}=? [ {path} ]" for path in ('F "end"', "S", "I=1")]
    if kind != "ctmc" or reader == "storm" or (reader is None and not by_target):
        texts.append(f"R{optimum}=? [ C<=3 ]")
    if kind != "ctmc" and reader == "storm" and not by_target:
        texts.append(f'P{optimum}=? [ F{{"r"}}<=4 "end" ]')
    for text in texts:
        value = stormpy.model_checking(theirs, stormpy.parse_properties(text)[0], only_initial_states=True).get_value(0)
        assert value == pytest.approx(asu.check(model, text).value, 1e-4), text
    assert contents(asu.from_stormpy(theirs)) == contents(asu.load(tmp_path / "m.umb"))


@pytest.mark.parametrize(
    ("rate", "state_reward", "reward", "expected"),
    [(1, 2, "0.1", "double"), (2, 2, 1, "rational"), (1, "1/3", 1, "rational"), (1, 2, "1/3", "rational")],
)
def test_doubles_and_rationals_are_never_mixed(tmp_path, rate, state_reward, reward, expected):
    rewards = {"a": [state_reward, 0], "b": {(0, 1): reward}, "c": [0, 0]}
    model = asu.ContinuousTimeChain([{0: 1, 1: rate}, {1: 1}], rewards=rewards)
    for decimals, name in [(True, "double"), (False, expected)]:
        index, *_ = written(model, tmp_path / "m.umb", decimals=decimals)
        types = [index["transition-system"][key] for key in ("branch-probability-type", "exit-rate-type")]
        types += [each["type"] for each in index["annotations"]["rewards"].values()]
        assert types == [{"type": name, "size": 64 if name == "double" else 128}] * 5
    assert contents(asu.load(tmp_path / "m.umb")) == contents(model)


def test_fractions_too_long_for_prism_are_refused_for_it(tmp_path):
    model = asu.MarkovChain([{0: 1}], rewards={"r": [Fraction(1, 3**50)]})
    with pytest.raises(asu.InputError, match="--decimals"):
        asu.save(model, tmp_path / "m.umb", reader="prism")
    assert not list(tmp_path.iterdir())
    asu.save(model, tmp_path / "m.umb", reader="prism", decimals=True)


@pytest.mark.parametrize(
    ("modulus", "reader", "is_unique", "variables"),
    [(3, None, True, ("x",)), (3, "prism", True, ("x",)), (2, None, False, ("x",)), (2, "prism", True, ("x", "state"))],
)
def test_the_index_says_whether_the_variables_tell_the_states_apart(tmp_path, modulus, reader, is_unique, variables):
    model = asu.chain_from_successors(lambda n: {(n + 1) % 3: 1}, 0, variables={"x": lambda n: n % modulus})
    index, *_ = written(model, tmp_path / "m.umb", reader=reader)
    again = asu.load(tmp_path / "m.umb")
    assert (index["valuations"]["states"]["unique"], again.variables) == (is_unique, variables)
    assert (len({again.describe(state) for state in range(3)}) == 3) == is_unique


def test_the_command_offers_the_choice(tmp_path):
    asu.save(example("ctmc", False), tmp_path / "m.pexp")

    def convert(output, *options):
        with warnings.catch_warnings():
            warnings.simplefilter("always")
            return CliRunner().invoke(command, [str(tmp_path / "m.pexp"), output, *options])

    assert "--reader prism" in convert(str(tmp_path / "m.umb")).stderr
    chosen = convert("-", "--format", "umb", "--reader", "prism")
    assert not chosen.stderr and b"annotations/rewards/r/branches" in chosen.stdout_bytes
    assert "only for UMB" in convert("-", "--reader", "prism").stderr
    with pytest.raises(asu.InputError, match="did you mean 'storm'"):
        asu.save(example("dtmc", False), tmp_path / "m.umb", reader="stormpy")
