"""Gymnasium's tables, lists of pairs, and rewards as arrays, in and out."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
from scipy.sparse import csr_array

import almostsure as asu

# State 2 is entered only as an episode ends, and state 1 in both ways. The table goes on in both.
TABLE = {
    0: {
        0: [(0.25, 0, -1, False), (0.25, np.int64(0), -3.0, np.False_), (0.5, 1, -1, False), (0.0, 2, 9, False)],
        1: [(0.5, 1, 10, True), (0.5, 2, 0, True)],
    },
    1: {0: [(1.0, 0, -1, False)], 1: [(0.5, 1, 2, True), (0.5, 1, 4, False)]},
    2: {0: [(1.0, 0, 7, False)], 1: [(1.0, 0, 7, False)]},
}
STEPS = {"stay": np.array([[1, 0], [0, 0]]), "toss": np.array([[0.25, 0.75], [0.5, 0.5]])}


def rows(model):
    return [[model.successors(s, c) for c in range(len(model.actions(s)))] for s in range(model.num_states)]


def test_an_episode_stays_where_it_ends():
    mdp = asu.MDP(TABLE, {"one": [1]}, [0, 1], rewards={"own": np.array([[0, 1], [0, 0], [5, 5]])})
    ends = [[{2: 1}], [{3: 1}]]
    assert rows(mdp) == [[{0: 0.5, 1: 0.5}, {3: 0.5, 2: 0.5}], [{0: 1}, {3: 0.5, 1: 0.5}], *ends]
    assert [mdp.states_with(name) for name in ("terminated", "one", "init")] == [[2, 3], [1, 3], [0, 1]]
    earned = {(0, 0, 0): -2, (0, 0, 1): -1, (0, 1, 3): 10, (1, 0, 0): -1, (1, 1, 3): 2, (1, 1, 1): 4}
    assert pickle.loads(pickle.dumps(mdp)).transition_rewards("reward") == earned
    assert (mdp.transition_rewards("own"), mdp.actions(0)) == ({(0, 1, 3): 1, (0, 1, 2): 1}, ["0", "1"])
    assert asu.check(mdp, 'Pmax=? [ F "terminated" & "one" ]', exact=True).values[0] == 1


def test_a_mean_of_outcomes_serves_expectations_but_no_bound():
    mdp = asu.MDP([[[(0.5, 1, 1, True), (0.5, 1, 3, True)]], [[(1, 1, 0, True)]]])
    assert asu.check(mdp, 'Rmax=? [ F "terminated" ]', exact=True).value == 2
    with pytest.raises(asu.InputError, match="only their mean"):
        asu.check(mdp, 'Pmax=? [ F{"reward"}<=2 "terminated" ]')


def test_pairs_add_up():
    assert rows(asu.MarkovChain([[(1, 0.25), [0, "1/2"], (1, 0.25)], [(1, 1)]])) == [[{1: 0.5, 0: 0.5}], [{1: 1}]]
    assert rows(asu.MDP([{"a": [(0, 1)]}, [[(0, 0), (1, 1)]]])) == [[{0: 1}], [{1: 1}]]
    assert asu.ContinuousTimeChain([[(0, 2), (0, 3)]]).rates(0) == {0: 5}


BY_CHOICE = {(0, 0, 0): 1, (0, 1, 0): -2, (0, 1, 1): -2, (1, 0, 0): Fraction(1, 10), (1, 0, 1): Fraction(1, 10)}
BY_TRANSITION = {(0, 0, 0): 1, (0, 1, 1): 4, (1, 0, 0): -5}


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (np.array([[1, -2], [0.1, 0]], np.float32), BY_CHOICE),
        ([[1, -2], ["1/10", 0]], BY_CHOICE),
        ({"stay": 1, "toss": np.array([-2, 0.1])}, BY_CHOICE),
        ({"stay": [1, 99], "toss": ["-2", 0.1]}, BY_CHOICE),
        (np.array([[[1, 99], [0, 4]], [[-5, 0], [0, 0]]]), BY_TRANSITION),
        ([[[1, 0], {1: 4}], [[-5, 0]]], BY_TRANSITION),
        (csr_array([[1, 0], [0, 4], [-5, 0]]), BY_TRANSITION),
        ({"stay": np.eye(2, dtype=bool), "toss": csr_array([[0, 4], [-5, 0]])}, BY_TRANSITION),
    ],
)
def test_rewards_of_an_mdp(given, expected):
    mdp = asu.MDP(STEPS, rewards={"r": given})
    assert (mdp.transition_rewards(), mdp.state_rewards()) == (expected, [0, 0])


def test_rewards_of_a_chain():
    for given in (np.array([[0, 3], [99, -1]]), csr_array([[0, 3], [99, -1]])):
        chain = asu.MarkovChain([[0.5, 0.5], [0, 1]], rewards={"r": given})
        assert chain.transition_rewards() == {(0, 0, 1): 3, (1, 0, 1): -1}


@pytest.mark.parametrize(
    ("transitions", "rewards", "words"),
    [
        (STEPS, np.ones((2, 2)), "1 is not a choice of state 1"),
        (STEPS, np.ones((2, 2, 3)), r"shape \(2, 2, 3\), and must have"),
        (STEPS, csr_array(np.ones((2, 2))), r"a row for each choice, so the shape \(3, 2\)"),
        (STEPS, np.array([[np.nan, 0], [0, 0]]), "'nan' is not a number"),
        (STEPS, {"run": [1, 1]}, "no state has the action 'run'"),
        (STEPS, {"toss": [1]}, "the action 'toss' has the shape"),
        ({0: {0: [(1.0, 1, 0, False)]}}, [0], "state 0, choice 0: 1 is not a state"),
        ({0: {0: [(0.5, 0, 0, False)]}}, [0], "state 0, choice 0: the probabilities sum to 0.5"),
        ({0: {0: [(1.0, 0, None, False)]}}, [0], "the reward None is not a number"),
        ({0: {0: [(1.0, 0, 0, "no")]}}, [0], r"expected \(probability, next_state, reward, terminated\)"),
        (TABLE, [0, 0, 0], "the table itself gives"),
    ],
)
def test_refusals(transitions, rewards, words):
    with pytest.raises(asu.InputError, match=words):
        asu.MDP(transitions, rewards={"reward": rewards})


def test_arrays_out():
    mdp = asu.MDP(STEPS, rewards={"r": BY_TRANSITION, "": [2, 0]})
    arrays = asu.to_scipy(mdp, full=True)
    assert (arrays.transitions != asu.to_scipy(mdp)).nnz == 0 and arrays.upper is None
    assert (arrays.states.tolist(), arrays.actions) == ([0, 0, 1], ["stay", "toss", "toss"])
    assert (arrays.state_rewards[1].tolist(), arrays.choice_rewards["r"].tolist()) == ([2, 0], [1, 3, -2.5])
    assert asu.MDP(STEPS, rewards={"r": arrays.transition_rewards["r"]}).transition_rewards() == BY_TRANSITION
    wide = asu.to_scipy(asu.perturb(mdp, 0.25), full=True)
    assert wide.transitions.data.tolist() == [1, 0, 0.5, 0.25, 0.25]
    assert wide.upper.data.tolist() == [1, 0.5, 1, 0.75, 0.75] and list(wide.choice_rewards) == [1]
