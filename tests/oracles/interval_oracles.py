"""Random models with intervals, and checks of them that use only the solvers for ordinary models.

The distributions within some intervals are the mixtures of finitely many corners. With each corner as a choice, a
nature that helps becomes part of the scheduler. Against an adversary, the two strategies prove the value between them.
"""

import math
import random
from fractions import Fraction
from itertools import permutations

import almostsure as asu

DIRECTIONS = ("min", "max")
FINITE = ['"a" U "b"', 'F "b"', 'G "a"', '"a" W "b"', 'F<=4 "b"', '"a" U[1,5] "b"', 'X "a"', 'F ("b" & X F "a")']
FINITE += ['G ("a" => F<=2 "b")']
ENDLESS = ['G F "b"', 'F G "a"', '(G F "a") & (G F "b")', 'G ("a" => F "b")']
REWARDS = ['F "b"', 'F "b"', 'F ("a" & X F "b")', "C<=5", "I=3"]


def random_row(rng, successors, zeros):
    weights = [rng.randint(1, 6) for _ in successors]
    row = {}
    for successor, weight in zip(successors, weights, strict=True):
        middle = Fraction(weight, sum(weights))
        low = 0 if rng.random() < zeros else middle * rng.choice([1, Fraction(1, 2), Fraction(1, 10)])
        row[successor] = low, min(middle + rng.choice([0, Fraction(1, 10), Fraction(1, 2), 1]), 1)
    return row


def random_interval_model(seed, size, *, is_mdp, zeros, amounts=(0, 0, 1, 3)):
    """The states lie on a ring, and mostly lead to their neighbours. The last two are traps."""
    rng = random.Random(seed)

    def successors(state):
        near = [other for other in range(size) if (other - state + 2) % size <= 4 or rng.random() < 1 / size]
        return rng.sample(near, min(rng.choice([1, 2, 2, 3, 3, 4]), len(near)))

    choices = [
        [random_row(rng, successors(state), zeros) for _ in range(rng.randint(1, 3) if is_mdp else 1)]
        for state in range(size - 2)
    ]
    choices += [[{state: (1, 1)}] for state in (size - 2, size - 1)]
    labels = {"a": [state for state in range(size) if rng.random() > 1 / size], "b": [size - 1]}
    labels["b"] += [state for state in range(1, size - 1) if rng.random() < 0.7 / size]
    rewards = [rng.choice(amounts) for _ in range(size)]
    return asu.parse_model(as_program(choices, labels, rewards, is_mdp))


def as_program(choices, labels, rewards, is_mdp):
    lines = ["mdp" if is_mdp else "dtmc", "module m", f"s : [0..{len(choices) - 1}] init {len(choices) // 2 - 1};"]
    for state, rows in enumerate(choices):
        updates = (" + ".join(f"[{low},{high}]:(s'={to})" for to, (low, high) in row.items()) for row in rows)
        lines += [f"[] s={state} -> {each};" for each in updates]
    lines.append("endmodule")
    lines += [
        f'label "{name}" = {" | ".join(["false", *(f"s={s}" for s in states)])};' for name, states in labels.items()
    ]
    return "\n".join([*lines, 'rewards "r"', *(f"s={s} : {amount};" for s, amount in enumerate(rewards)), "endrewards"])


def corners(intervals):
    found = []
    for order in permutations(intervals):
        row, left = {}, 1 - sum(low for low, _ in intervals.values())
        for successor in order:
            low, high = intervals[successor]
            row[successor] = min(high, low + left)
            left -= row[successor] - low
        if (row := {to: share for to, share in row.items() if share}) not in found:
            found.append(row)
    return found


def with_corners(model):
    """The ordinary MDP in which the scheduler also plays nature."""
    states = range(model.num_states)
    choices = [[row for at in range(len(model.actions(s))) for row in corners(model.intervals(s, at))] for s in states]
    labels = {name: model.states_with(name) for name in model.labels if name not in ("init", "deadlock")}
    rewards, moving = dict(enumerate(model.state_rewards())), model.transition_rewards()
    for state in states:
        origins = [at for at in range(len(model.actions(state))) for _ in corners(model.intervals(state, at))]
        for position, (at, row) in enumerate(zip(origins, choices[state], strict=True)):
            rewards |= {(state, position, to): moving.get((state, at, to), 0) for to in row}
    return asu.MDP(choices, labels, model.initial_states, rewards={"r": rewards})


def assert_within_intervals(ordinary, model):
    def key(of, state):
        return of.valuation(state).get("s", of.valuation(state).get("model_state", state))

    original = {key(model, state): state for state in range(model.num_states)}
    for state in range(ordinary.num_states):
        own = original[key(ordinary, state)]
        assert ordinary.actions(state) == model.actions(own)
        for choice in range(len(model.actions(own))):
            row = {original[key(ordinary, to)]: p for to, p in ordinary.successors(state, choice).items()}
            intervals = model.intervals(own, choice)
            assert row.keys() <= intervals.keys() and sum(row.values()) == 1
            assert all(low <= row.get(to, 0) <= high for to, (low, high) in intervals.items())


def assert_same(value, expected, exact):
    assert value == expected if exact else math.isclose(value, expected, rel_tol=1e-5), (value, expected)


def assert_proved(model, symbol, path, first, second, *, exact):
    """`first` is the scheduler's direction, or empty on a chain. Returns the result."""
    found = asu.check(model, f"{symbol}{first}{second}=? [ {path} ]", exact=exact)
    assert_within_intervals(found.worst_case, model)
    against_nature = asu.check(found.worst_case, f"{symbol}{first}=? [ {path} ]", exact=exact)
    assert_same(against_nature.value, found.value, exact)
    left_to_nature = with_corners(found.scheduler.induced_chain() if first else model)
    assert_same(asu.check(left_to_nature, f"{symbol}{second}=? [ {path} ]", exact=exact).value, found.value, exact)
    if first == second:
        assert_same(
            asu.check(with_corners(model), f"{symbol}{first}=? [ {path} ]", exact=exact).value, found.value, exact
        )
    return found


def check_random_question(seed, size, zeros):
    rng = random.Random(seed)
    is_mdp = rng.random() < 0.8
    model = random_interval_model(seed, size, is_mdp=is_mdp, zeros=zeros)
    symbol = rng.choice("PPPRRT")
    path = rng.choice(FINITE + ENDLESS * (not zeros) if symbol == "P" else REWARDS + ["C"] * (not zeros))
    question = model, symbol, path, rng.choice(DIRECTIONS) if is_mdp else "", rng.choice(DIRECTIONS)
    rounded = assert_proved(*question, exact=False)
    if size <= 40:
        value = assert_proved(*question, exact=True).value
        assert rounded.lower <= value <= rounded.upper, (rounded, value)
        assert value == math.inf or rounded.upper - rounded.lower <= 2e-6 * value, rounded
    return rounded
