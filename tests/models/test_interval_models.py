"""Models with intervals from Python data and from a margin, and what takes or refuses them."""

import pickle
from fractions import Fraction

import networkx
import numpy as np
import pytest
from scipy.sparse import csr_array

import almostsure as asu
from almostsure.cli import main
from almostsure.experiments.packed_models import packed_model
from almostsure.models.bisimulation import lumped
from almostsure.models.model import data_of

LOWER, UPPER = np.array([[0, 0.25], [0, 0]]), np.array([[0.75, 1], [0, 1]])
ROWS = [{0: (0, 0.75), 1: (0.25, 1)}, {1: (0, 1)}]
GAME = asu.MDP([{"try": ROWS[0], "wait": {0: 1}}, [{1: 1}]], {"done": [1]}, rewards={"r": {(0, "try", 1): 5}})


def rows(model):
    return [[model.intervals(s, c) for c in range(len(model.actions(s)))] for s in range(model.num_states)]


@pytest.mark.parametrize(
    ("given", "upper"),
    [
        (ROWS, None),
        ([[(1, "1/4"), (0, [0, "3/4"]), (1, (0, 0.75))], [(1, (0, 1))]], None),
        (LOWER, UPPER),
        (csr_array(LOWER), csr_array(UPPER)),
        (LOWER.tolist(), UPPER),
        ([{1: 0.25}, {}], [{1: 1, 0: 0.75}, {1: 1}]),
    ],
)
def test_every_form_gives_the_same_chain(given, upper):
    chain = asu.MarkovChain(given, upper=upper)
    assert chain.has_intervals and rows(chain) == [[row] for row in ROWS]


def test_the_upper_ends_say_which_choices_there_are():
    reset = np.array([[1, 0], [1, 0]])
    mdp = asu.MDP({"reset": reset, "try": LOWER}, upper={"try": csr_array(UPPER), "reset": reset})
    assert (mdp.actions(1), rows(mdp)) == (["try", "reset"], [[row, {0: (1, 1)}] for row in ROWS])
    assert rows(asu.MDP(np.stack([LOWER, reset], 1), upper=np.stack([UPPER, reset], 1))) == rows(mdp)


def test_a_pair_after_an_action_is_still_a_distribution():
    mdp = asu.MDP([{"toss": (0.5, 0.5)}, [(0, 1), (1, 0)]])
    assert not mdp.has_intervals and rows(mdp) == [[{0: (0.5, 0.5), 1: (0.5, 0.5)}], [{1: (1, 1)}, {0: (1, 1)}]]


def test_repairs():
    with pytest.warns(asu.ModelWarning) as caught:
        chain = asu.MarkovChain([{0: (0, 0.33333), 1: (0.5, 0.66666)}, {}])
    assert len(caught) == 2 and chain.states_with("deadlock") == [1]
    assert rows(chain) == [[{0: (Fraction(1, 3),) * 2, 1: (Fraction(2, 3),) * 2}], [{1: (1, 1)}]]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: asu.MarkovChain([{0: 1}, {0: (0.1, 0.2), 1: 0.5}]), "state 1: the intervals admit no distribution"),
        (lambda: asu.MDP([{"a": {0: (1, 0.5)}}]), r"state 0, choice a: the interval \[1,0.5\] ends before"),
        (lambda: asu.MDP([{"a": {0: (1, 1)}, "b": {}}]), "state 0, choice b: the probabilities sum to 0"),
        (lambda: asu.MarkovChain([[(0.1, 0.5), (0.5, 0.9)], {1: 1}]), "expected a successor and then its probability"),
        (lambda: asu.MarkovChain(UPPER, upper=LOWER), "to state 0 has a lower end, but no upper end"),
        (lambda: asu.MarkovChain(UPPER, upper=UPPER / 2), "ends before it starts"),
        (lambda: asu.MarkovChain(LOWER, upper=np.eye(3)), "for 2 states, but the upper ends for 3"),
        (lambda: asu.MarkovChain(ROWS, upper=UPPER), "must be one number"),
        (lambda: asu.MarkovChain(ROWS, initial={0: (0, 1)}), "must be one number"),
        (lambda: asu.ContinuousTimeChain(ROWS), "the rate .* not an interval"),
        (lambda: asu.chain_from_successors(ROWS.__getitem__, 0), "intervals can be given only to MarkovChain"),
        (lambda: asu.from_networkx(networkx.DiGraph([(0, 0, {"weight": (0, 1)})])), "intervals can be given only"),
        (lambda: asu.to_networkx(GAME), "to_networkx needs a model with probabilities"),
        (lambda: asu.to_scipy(GAME), "to_scipy without full=True needs"),
        (lambda: lumped(data_of(asu.MarkovChain(ROWS)).system, np.zeros(2, np.int32)), "bisimulation needs"),
        (lambda: asu.apply_policy(GAME, {0: {"try": 0.5, "wait": 0.5}}).induced_chain(), "that randomises needs"),
        (lambda: asu.perturb(asu.ContinuousTimeChain([{0: 2}]), 0.1), "a ctmc cannot be perturbed"),
        (lambda: asu.perturb(GAME, -0.1), "negative"),
        (lambda: asu.perturb(GAME, 2), "write 2% as 0.02"),
        (lambda: asu.perturb(GAME, None), "the margin: None is not a number"),
    ],
)
def test_refusals(make, words):
    with pytest.raises(asu.InputError, match=words):
        make()


def test_the_quotient_is_refused(tmp_path, capsys):
    (tmp_path / "m.pm").write_text("dtmc module m x : bool; [] true -> [0,1]:(x'=true) + [0,1]:true; endmodule")
    with pytest.raises(SystemExit, match="2"):
        main(["convert", str(tmp_path / "m.pm"), "-", "--quotient"])
    assert "the quotient needs a model with probabilities" in capsys.readouterr().err


def test_a_policy_keeps_the_intervals_and_the_rewards():
    scheduler = asu.apply_policy(GAME, {0: "try"})
    for chain in (scheduler.induced_chain(), asu.apply_policy(GAME, scheduler.controller()).induced_chain()):
        assert (rows(chain), chain.transition_rewards()) == ([[ROWS[0]], [{1: (1, 1)}]], {(0, 0, 1): 5})
    assert scheduler.update(0, 0, 1) == 0 and "[0.25,1]" in scheduler.to_dot()
    mixed = asu.apply_policy(GAME, {0: {"try": 0.25, "wait": 0.75}})
    assert (mixed.distribution(0, 0), mixed.update_distribution(0, 0, 0)) == ({0: 0.25, 1: 0.75}, {0: 1})


def test_pickles_and_digests():
    def keys(model):
        return tuple(packed_model(model).keys())

    assert rows(pickle.loads(pickle.dumps(GAME))) == rows(GAME)
    assert keys(asu.MarkovChain(ROWS)) == keys(asu.MarkovChain(LOWER, upper=UPPER))
    plain = asu.MarkovChain([{0: 0.5, 1: 0.5}, {1: 1}])
    others = [asu.MarkovChain(LOWER / 2, upper=UPPER), asu.MarkovChain(LOWER, upper=np.ceil(UPPER))]
    assert len({keys(model)[0] for model in (asu.MarkovChain(ROWS), plain, asu.perturb(plain, 0), *others)}) == 5


@pytest.mark.parametrize(
    ("margin", "relative", "ends"),
    [
        (0, False, ["0.9", "0.9", "0.1", "0.1"]),
        (0.02, False, ["0.88", "0.92", "0.08", "0.12"]),
        ("1/5", False, ["0.7", "1", "0", "0.3"]),
        (0.1, True, ["0.81", "0.99", "0.09", "0.11"]),
        (2, True, ["0", "1", "0", "0.3"]),
    ],
)
def test_perturb(margin, relative, ends):
    model = asu.parse_model(
        """mdp module m x : [0..2]; [go] x<2 -> 0.9:(x'=x+1) + 0.1:true; [back] true -> (x'=0); endmodule
        label "top" = x=2; rewards "r" [go] true : x+1; x=1 : -3; endrewards"""
    )
    wide = asu.perturb(model, margin, relative=relative)
    assert [*wide.intervals(0)[1], *wide.intervals(0)[0]] == list(map(Fraction, ends))
    assert wide.has_intervals and wide.intervals(0, 1) == wide.intervals(2) == {0: (1, 1)}

    def rest(each):
        rewards = each.state_rewards("r"), each.transition_rewards("r")
        return each.num_transitions, each.labels, each.states_with("top"), each.valuation(1), each.actions(1), rewards

    assert rest(wide) == rest(model)
    assert rows(asu.perturb(wide, 0.01)) == rows(asu.perturb(asu.perturb(wide, 0.004), 0.006))
