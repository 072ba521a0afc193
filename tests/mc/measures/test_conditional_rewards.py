"""`R=? [ F a || F b ]`, against the chain whose probabilities are conditioned."""

import math
import random
from fractions import Fraction

import pytest
from random_models import until_by_gauss
from reward_oracles import agrees, random_rewarded, steps_of, until_goal

import almostsure as asu

TEXT = 'R=? [ F "a" || F "b" ]'


def by_conditioning(model):
    """Until `b` is met, each step is weighted by the chance to meet it from there. None where there is no chance."""
    chain, size = [rows[0] for rows in steps_of(model)], model.num_states
    goal, condition = model.states_with("a"), model.states_with("b")
    chance = until_by_gauss([{t: p for t, p, _ in row} for row in chain], range(size), condition)
    image = [state + size * (state in condition) for state in range(size)]
    before = [
        [(image[t], p * chance[t] / chance[s], r) for t, p, r in row if chance[t]]
        if chance[s] > 0 and s not in condition
        else [(s, 1, 0)]
        for s, row in enumerate(chain)
    ]
    after = [[(t + size, p, r) for t, p, r in row] for row in chain]
    values = until_goal(before + after, [*goal, *(state + size for state in goal)])
    return [values[image[state]] if chance[state] else None for state in range(size)]


@pytest.mark.parametrize("seed", range(25))
def test_values_and_thresholds(seed):
    model = random_rewarded(random.Random(seed), False, amounts=[1, 2, 3] * 3 + [-2] * (seed % 2 * 6))
    expected = by_conditioning(model)
    if expected[0] is None:
        with pytest.raises(asu.InputError, match="the condition has probability 0 in state 0"):
            asu.check(model, TEXT)
        return
    assert agrees(asu.check(model, TEXT), expected[0])
    values = asu.check(model, TEXT, exact=True).values.tolist()
    assert [None if value != value else value for value in values] == expected
    bound = "1/0" if expected[0] == math.inf else expected[0]
    assert asu.check(model, TEXT.replace("=?", f">={bound}")).holds
    assert not asu.check(model, TEXT.replace("=?", f">{bound}")).holds


def test_the_condition_weighs_the_initial_states():
    rows = [{2: "1/2", 3: "1/2"}, {2: 1}, {2: 1}, {3: 1}]
    chain = asu.MarkovChain(rows, {"a": [2, 3], "b": [2]}, {0: "1/2", 1: "1/2"}, rewards={"r": [6, 3, 0, 0]})
    assert asu.check(chain, TEXT, exact=True).value == 4
    assert agrees(asu.check(chain, TEXT), 4)


def test_exploration_goes_on_after_the_goal(tmp_path):
    (path := tmp_path / "late.pm").write_text(
        """dtmc module m s : [0..5];
        [] s=0 -> 1/2:(s'=1) + 1/2:(s'=2); [] s=1 -> (s'=3); [] s=2 -> 1/3:(s'=4) + 2/3:(s'=5);
        [] s=3 -> (s'=4); [] s>3 -> true; endmodule"""
    )
    assert asu.check(path, "T=? [ F s=2|s=3 || F s=4 ]", exact=True).value == Fraction(7, 4)


def test_time_and_jumps_in_continuous_time():
    rewards = {"r": {0: 8, (0, 1): -1, (0, 2): 100}}
    chain = asu.ContinuousTimeChain([{1: 1, 2: 3}, {1: 1}, {2: 1}], {"a": [1, 2], "b": [1]}, rewards=rewards)
    assert asu.check(chain, TEXT, exact=True).value == 1
    assert agrees(asu.check(chain, TEXT.replace("R", "T")), Fraction(1, 4))


def test_other_forms_are_refused():
    chain = asu.MarkovChain([{0: 1}], {"a": [0]})
    for path in ('C || F "a"', 'F "a" || G "a"', 'F<=2 "a" || F "a"'):
        with pytest.raises(asu.InputError, match=r"must have the form \[ F a \|\| F b \]"):
            asu.check(chain, f"T=? [ {path} ]")
    with pytest.raises(asu.InputError, match="not supported on an MDP"):
        asu.check(asu.MDP([[{0: 1}]]), "Tmax=? [ F true || F true ]")
