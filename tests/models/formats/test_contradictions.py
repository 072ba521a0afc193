"""Files that say two things at once, or could mean two things, beside the similar ones that tools really write."""

import warnings
from fractions import Fraction

import pytest
from model_contents import contents, load_files

import almostsure as asu

# Two actions lead from 0 to 1.
MERGED = "2 4\n0 0 0.25 free\n0 1 0.25 free\n0 1 0.5 paid\n1 1 1\n"
MDP = "2 3 3\n0 0 0 1 stay\n0 1 1 1 go\n1 0 1 1\n"
LOOP = "1 1\n0 0 1\n"


def part(kind, structure, reward):
    line = f"0 {reward}" if kind == "State" else f"0 0 {reward}"
    return f"# Reward structure {structure}\n# {kind} rewards\n1 1\n{line}\n"


def ctmc(state, *rates, header=""):
    action = "action 0\n" * bool(rates) + "".join(f"{target} : {rate}\n" for target, rate in enumerate(rates))
    others = "".join(f"state {other} !1\naction 0\n{other} : 1\n" for other in (1, 2))
    return {"m.drn": f"@type: CTMC\n{header}@nr_states\n3\n@model\n{others}state 0 {state} init\n{action}"}


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (
            {"m.tra": MERGED, "m.trew": "2 1\n0 1 6\n"},
            "m.trew: the transition from 0 to 1 has the actions 'free' and 'paid', and it is not clear which",
        ),
        ({"m.tra": MERGED.replace(" paid", ""), "m.trew": "2 1\n0 1 6\n"}, "actions 'free' and ''"),
        ({"m.tra": MERGED, "m.trew": "2 3\n0 1 6\n0 1 6\n0 1 6\n"}, "from 0 to 1 has two rewards"),
        ({"m.tra": MERGED, "m.trew": "2 2\n0 1 6 paid\n0 1 3 paid\n"}, "from 0 to 1 has two rewards"),
        ({"m.tra": MERGED, "m.trew": "2 2\n0 0 6\n0 0 6\n"}, "from 0 to 0 has two rewards"),
        ({"m.tra": MERGED, "m.trew": "2 1\n0 0 6 paid\n"}, "rewarded for the action 'paid', but has only 'free'"),
        (
            {"m.tra": MDP, "m.trew": "2 3 1\n0 1 1 6 stay\n"},
            "from 0 to 1 in choice 1 is rewarded for the action 'stay'",
        ),
        ({"m.tra": MDP, "m.trew": "2 4 1\n0 1 1 6\n"}, "are for 4 choices, but the model has 3"),
        (
            {"m.tra": "# Transitions (CTMC)\ndtmc\n0 0 1\n"},
            "says CTMC, but the line after it starts a model of type DTMC",
        ),
        ({"m.tra": "# Transitions (MDP)\nSTATES 1\nTRANSITIONS 1\n1 1 1\n"}, "says MDP"),
        ({"m.pexp": LOOP + 2 * part("State", '"r"', 1)}, "the state rewards of the structure 'r' are listed twice"),
        ({"m.tra": LOOP, "m1.trew": part("Transition", '"r"', 1), "m.r.trans.rew": "0 0 2"}, "'r' are listed twice"),
        (ctmc("!4.0", 1), "m.drn: state 0 has the exit rate 4, but its rates sum to 1"),
        (ctmc("!3.01", 1, 2), "exit rate 3.01, but its rates sum to 3"),
        (ctmc("!2", 1, 2), "exit rate 2, but its rates sum to 3"),
        (ctmc("!0.42", 0.333, 0.143), "exit rate 0.42"),
        (ctmc("!0.477", 0.333333, 0.142857), "exit rate 0.477"),
        (ctmc("!-1", 1), "exit rate -1"),
        (ctmc("!0", 1), "exit rate 0"),
        (ctmc("!1e999", 1), "exit rate 1000"),
        (ctmc("!4"), "exit rate 4, but its rates sum to 0"),
        (ctmc("!1,5", 1.5), "line 11, column 10: '1,5' is not a number"),
        (ctmc("!", 1), "'!' is not a number"),
        (ctmc("[0] !4", 1), "an exit rate belongs right after the number of a state"),
        ({"m.drn": ctmc("", 1)["m.drn"].replace("CTMC", "DTMC")}, "only in a CTMC"),
        (ctmc("", 1, header="@reward_models\nr s r\n"), "two reward models are called 'r'"),
        (ctmc("", 1, header="@placeholders\n$0 : 1\n$0 : 2\n"), "the placeholder $0 has two values"),
    ],
)
def test_refusals(tmp_path, files, message):
    with pytest.raises(asu.InputError) as caught:
        load_files(tmp_path, files)
    assert message in str(caught.value) and str(tmp_path) in str(caught.value)


@pytest.mark.parametrize(
    ("lines", "free", "paid"),
    [
        (["0 1 6 paid"], 0, 6),
        (["0 1 6 paid", "0 1 3 free"], 3, 6),
        (["0 1 3", "0 1 6"], 3, 6),
        (["0 1 6", "0 1 6"], 6, 6),
        (["0 1 0"], 0, 0),
        ([], 0, 0),
    ],
)
def test_rewards_that_tell_their_actions_give_what_the_program_gives(tmp_path, lines, free, paid):
    program = asu.parse_model(f"""dtmc module m s : [0..1];
        [free] s=0 -> 0.5 : (s'=0) + 0.5 : (s'=1); [paid] s=0 -> (s'=1); [] s=1 -> true; endmodule
        rewards [free] true : {free}; [paid] true : {paid}; endrewards""")
    rewards = "\n".join([f"2 {len(lines) + 1}", f"0 0 {free}", *lines])
    model = load_files(tmp_path, {"m.tra": MERGED, "m.trew": rewards, "m.sta": "(s)\n0:(0)\n1:(1)\n"})
    found, expected = (asu.check(each, "R=? [ F s=1 ]", exact=True).value for each in (model, program))
    assert found == expected == Fraction(2 * (free + paid), 3)


@pytest.mark.parametrize("lines", ["0 0 0.5 a\n0 0 0.5 a", "0 0 0.5\n0 0 0.5", "0 0 1 a\n0 0 0 b"])
def test_lines_with_one_action_share_a_reward(tmp_path, lines):
    model = load_files(tmp_path, {"m.tra": f"1 2\n{lines}", "m.trew": "1 1\n0 0 4\n"})
    assert model.transition_rewards() == {(0, 0, 0): 4}


@pytest.mark.parametrize("choices", [1, 2])
def test_the_loop_of_a_deadlock_may_count_as_a_choice(tmp_path, choices):
    model = load_files(tmp_path, {"m.tra": "2 1 1\n0 0 1 1 go\n", "m.trew": f"2 {choices} 1\n0 0 1 4 go\n"})
    assert model.transition_rewards() == {(0, 0, 1): 4}


@pytest.mark.parametrize(("a", "b", "names"), [('"a"', '"b"', ("a", "b")), (1, 2, ("", ""))])
def test_the_halves_of_a_structure_find_each_other(tmp_path, a, b, names):
    parts = [("State", a, 1), ("Transition", b, 4), ("State", b, 3), ("Transition", a, 2)]
    found = contents(load_files(tmp_path, {"m.pexp": LOOP + "".join(part(*each) for each in parts)}))
    assert (found["structures"], found["state rewards"]) == (names, [[1], [3]])
    assert found["transition rewards"] == [{(0, 0, 0): 2}, {(0, 0, 0): 4}]


@pytest.mark.parametrize("digits", [3, 4, 5, 6, 10, 16])
@pytest.mark.parametrize("exit_digits", [None, 17])
@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_rounded_rates_are_read(tmp_path, digits, exit_digits, scale):
    rates = [scale / 3, scale / 7, scale * 1.0049]
    listed = [f"{rate:.{digits}g}" for rate in rates]
    with warnings.catch_warnings():
        warnings.simplefilter("error" if digits > 5 else "ignore")
        model = load_files(tmp_path, ctmc(f"!{sum(rates):.{exit_digits or digits}G}", *listed))
    assert list(model.rates(0).values()) == list(map(Fraction, listed))


def test_rates_of_few_digits_warn(tmp_path):
    with pytest.warns(asu.ModelWarning, match="exit rate 0.47619, but its rates sum to 0.476"):
        load_files(tmp_path, ctmc("!0.47619", 0.333, 0.143))


@pytest.mark.parametrize("state", ["!1/2", "!$0", "!5E-1 [0]", '"!2" !b', ""])
def test_forms_of_an_exit_rate(tmp_path, state, both_kernel_modes):
    model = load_files(tmp_path, ctmc(state, "1/3", "1/6", header="@placeholders\n$0 : 0.5\n"))
    assert model.rates(0) == {0: Fraction(1, 3), 1: Fraction(1, 6)}
    assert load_files(tmp_path, ctmc("!0")).states_with("deadlock") == [0]


def test_prism_writes_empty_brackets_in_a_model_without_rewards(tmp_path):
    actions = "".join(f"\taction {name} []\n\t\t0 : 1\n" for name in ("go", "__NOLABEL__", "2"))
    text = f"@type: MDP\n@parameters\n\n@reward_models\n\n@nr_states\n1\n@model\nstate 0 init\n{actions}"
    model = load_files(tmp_path, {"m.drn": text})
    assert (model.actions(0), model.reward_structures) == (["go", "", ""], ())


@pytest.mark.parametrize("decimals", [False, True])
def test_the_exit_rates_that_we_and_storm_write_are_read(tmp_path, decimals):
    model = asu.ContinuousTimeChain([{0: 2, 1: "1/3", 2: "1/7"}, {2: "1000000/3"}, {}])
    expected = pytest.approx(asu.to_scipy(model).toarray(), rel=1e-9)
    asu.save(model, tmp_path / "m.drn", decimals=decimals)
    assert asu.to_scipy(asu.load(tmp_path / "m.drn")).toarray() == expected
    stormpy = pytest.importorskip("stormpy", minversion="2")
    stormpy.io.export_to_drn(stormpy.build_model_from_drn(tmp_path / "m.drn"), tmp_path / "back.drn")
    assert asu.to_scipy(asu.load(tmp_path / "back.drn")).toarray() == expected
