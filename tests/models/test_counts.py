"""Intervals from counts, against exact binomial tails and by simulation."""

from fractions import Fraction
from math import comb, lcm

import numpy as np
import pytest
from scipy import stats
from scipy.sparse import coo_array

import almostsure as asu

COUNTS = np.array([[3, 7, 0], [1, 1, 8], [0, 0, 4]])


def rows(model):
    return [[model.intervals(s, c) for c in range(len(model.actions(s)))] for s in range(model.num_states)]


def at_least(count, total, chance):
    above, below = chance.as_integer_ratio()
    ways = (comb(total, k) * above**k * (below - above) ** (total - k) for k in range(count, total + 1))
    return Fraction(sum(ways), below**total)


@pytest.mark.parametrize("confidence", ["0.01", "0.95", "0.999999999"])
def test_each_end_leaves_its_share_of_the_risk_and_little_less(confidence):
    counts = [{0: 1, 1: 0, 2: 299}, {0: 17, 1: 23}, {0: 0, 3: 1}, {3: 9}, {0: 0, 1: 0}]
    model = asu.from_counts(counts, confidence=confidence)
    # The first row has three estimates, the next two have one each, and the others have none.
    risk = (1 - Fraction(confidence)) / 10
    for state, row in enumerate(counts[:3]):
        total = sum(row.values())
        for target, count in row.items():
            low, high = model.intervals(state)[target]
            assert low == 0 if count == 0 else risk / 3 < at_least(count, total, low) <= risk
            assert high == 1 if count == total else risk / 3 < 1 - at_least(count + 1, total, high) <= risk
            assert 10**15 % lcm(low.denominator, high.denominator) == 0
    assert (model.intervals(3), model.intervals(4)) == ({3: (1, 1)}, {0: (0, 1), 1: (0, 1)})


@pytest.mark.parametrize("total", [10**4, 10**8, 10**12])
def test_large_counts(total):
    for count in (1, 1000, total // 3):
        model = asu.from_counts([{0: count, 1: total - count}, {1: 1}], confidence="0.999999")
        for (low, high), seen in zip(model.intervals(0).values(), (count, total - count), strict=True):
            assert 0 < low < Fraction(seen, total) < high
            assert max(stats.binom.sf(seen - 1, total, float(low)), stats.binom.cdf(seen, total, float(high))) <= 5e-7
            assert high - low < 20 * count**0.5 / total


def test_the_whole_model_is_covered_as_often_as_stated():
    rng, runs, covered = np.random.default_rng(5), 200, 0
    truth = rng.dirichlet(np.ones(3), (3, 2))
    for _ in range(runs):
        counts = [[dict(enumerate(row)) for row in choices] for choices in rng.multinomial(200, truth)]
        ends = np.array(
            [[list(row.values()) for row in state] for state in rows(asu.from_counts(counts, confidence=0.8))]
        )
        covered += ((ends[..., 0] <= truth) & (truth <= ends[..., 1])).all()
    # Without sharing out the risk, this would be 0.05.
    assert 0.8 <= covered / runs <= 0.95


def test_every_form_gives_the_same_model():
    chain = asu.from_counts([{0: 3, 1: 7}, {0: 1, 1: 1, 2: 8}, {2: 4}], {"end": [2]}, 1, rewards={"r": [1, 2, 0]})
    assert isinstance(chain, asu.MarkovChain) and chain.state_rewards() == [1, 2, 0] and chain.initial_states == [1]
    pairs = [[(t, 1) for t in range(3) for _ in range(row[t])] for row in COUNTS]
    for counts in (COUNTS, COUNTS.astype(float), COUNTS.tolist(), list(COUNTS), coo_array(COUNTS), pairs):
        assert rows(asu.from_counts(counts)) == rows(chain)
    for counts in (COUNTS[:, None], COUNTS[:, None].tolist(), {"go": COUNTS}, [{"go": row} for row in pairs]):
        mdp = asu.from_counts(counts)
        assert isinstance(mdp, asu.MDP) and rows(mdp) == rows(chain)


def test_with_two_states_a_tuple_is_a_pair_and_a_list_is_a_choice():
    assert asu.from_counts([[(0, 3), (1, 4)], [(1, 5)]]).num_choices == 2
    assert asu.from_counts([[[0, 3], [1, 4]], [[1, 5]]]).num_choices == 3


def test_a_state_that_lists_nothing_is_a_deadlock():
    with pytest.warns(asu.ModelWarning, match="state 0 has no transition"):
        assert asu.from_counts([{}, {"go": {0: 2}}]).states_with("deadlock") == [0]


@pytest.mark.parametrize(
    ("counts", "confidence", "words"),
    [
        ([{0: 1}, {0: 0.5, 1: 0.5}], 0.9, "state 1: the count 0.5 is not a whole number"),
        (-COUNTS, 0.9, "state 0: the count -3 is negative"),
        ([{0: 10**30}], 0.9, "state 0: more than 1,000,000,000,000 observations"),
        (np.zeros((1, 2, 1)), 0.9, "state 0, choice 0 has no successor"),
        ([{"a": {0: 1}, "b": {}}], 0.9, "state 0, choice b has no successor"),
        (COUNTS, 95, "such as 0.95"),
        (COUNTS, 1, "below 1"),
        (COUNTS, "high", "the confidence: 'high' is not a number"),
        (7, 0.9, "a list or a mapping"),
    ],
)
def test_refusals(counts, confidence, words):
    with pytest.raises(asu.InputError, match=words):
        asu.from_counts(counts, confidence=confidence)
