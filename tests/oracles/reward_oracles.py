"""Seeded random models with rewards, and slow reference values that share no code with the solvers."""

import math
from fractions import Fraction
from functools import cache
from itertools import product

from random_models import choices_of, random_labels, until_by_gauss

import almostsure as asu


def random_rewarded(rng, is_mdp, size=None, amounts=(1, 2, Fraction(1, 2))):
    """Many rewards are 0 and many choices certain, so that end components of both kinds are common."""
    size = size or rng.randint(2, 5 if is_mdp else 7)

    def distribution(state):
        candidates = range(rng.choice([0, 0, state]), size)
        weights = {target: rng.randint(1, 3) for target in rng.choices(candidates, k=rng.choice([1, 1, 2, 3]))}
        return {target: Fraction(weight, sum(weights.values())) for target, weight in weights.items()}

    choices = [[distribution(s) for _ in range(rng.choice([1, 2, 2, 3]) if is_mdp else 1)] for s in range(size)]
    amounts = [0] * rng.choice([2, 6, 20]) + list(amounts)
    rewards = {state: rng.choice(amounts) for state in range(size)}
    for state, rows in enumerate(choices):
        rewards |= {(state, position, t): rng.choice(amounts) for position, row in enumerate(rows) for t in row}
    labels = random_labels(rng, size)
    labels["a"] = labels["a"][-2:]
    if is_mdp:
        return asu.MDP(choices, labels, rewards={"r": rewards})
    return asu.MarkovChain([rows[0] for rows in choices], labels, rewards={"r": rewards})


def steps_of(model):
    """For each state and choice, the successor, the probability and the reward of each transition."""
    own, moving = model.state_rewards(), model.transition_rewards()
    return [
        [[(t, p, own[s] + moving.get((s, c, t), 0)) for t, p in row.items()] for c, row in enumerate(rows)]
        for s, rows in enumerate(choices_of(model))
    ]


def _gauss(matrix):
    for column in range(len(matrix)):
        found = next(index for index in range(column, len(matrix)) if matrix[index][column])
        matrix[column], matrix[found] = matrix[found], matrix[column]
        pivot = matrix[column] = [entry / matrix[column][column] for entry in matrix[column]]
        for index, row in enumerate(matrix):
            if index != column and row[column]:
                matrix[index] = [entry - row[column] * other for entry, other in zip(row, pivot, strict=True)]
    return [row[-1] for row in matrix]


def _rows(chain):
    return [{target: p for target, p, _ in row} for row in chain], [sum(p * r for _, p, r in row) for row in chain]


def _bottoms(rows):
    reach = [{state} for state in range(len(rows))]
    for _ in rows:
        reach = [seen.union(*(rows[state] for state in seen)) for seen in reach]
    return {frozenset(seen) for state, seen in enumerate(reach) if all(state in reach[other] for other in seen)}


def until_goal(chain, goal):
    (rows, rewards), states = _rows(chain), range(len(chain))
    sure = [value == 1 for value in until_by_gauss(rows, states, goal)]
    live = [sure[s] and s not in goal for s in states]
    matrix = [[Fraction(s == t) - live[s] * rows[s].get(t, 0) for t in states] + [live[s] * rewards[s]] for s in states]
    return [value if sure[s] else math.inf for s, value in enumerate(_gauss(matrix))]


def in_total(chain):
    rows, rewards = _rows(chain)
    return until_goal(chain, [s for bottom in _bottoms(rows) if not any(rewards[s] for s in bottom) for s in bottom])


def gains_of_bottoms(chain):
    """The reward per step of each bottom component."""
    (rows, rewards), gains = _rows(chain), {}
    for bottom in map(sorted, _bottoms(rows)):
        balance = [[rows[s].get(t, 0) - Fraction(s == t) for s in bottom] + [0] for t in bottom[1:]]
        shares = _gauss([[Fraction(1)] * (len(bottom) + 1), *balance])
        gains[tuple(bottom)] = sum(share * rewards[state] for share, state in zip(shares, bottom, strict=True))
    return gains


def in_signed_total(chain):
    """None where the sum is not defined."""
    (rows, rewards), states = _rows(chain), range(len(chain))
    limits, idle = [set() for _ in chain], []
    for bottom, gain in gains_of_bottoms(chain).items():
        if not any(rewards[state] for state in bottom):
            idle += bottom
            continue
        for state, chance in enumerate(until_by_gauss(rows, states, bottom)):
            limits[state] |= {math.inf * gain if gain else None} if chance else set()
    finite = until_goal(chain, idle)
    return [finite[s] if not limits[s] else limits[s].pop() if len(limits[s]) == 1 else None for s in states]


def discounted(chain, discount):
    (rows, rewards), states = _rows(chain), range(len(chain))
    return _gauss([[(s == t) - discount * rows[s].get(t, 0) for t in states] + [rewards[s]] for s in states])


def in_the_long_run(chain):
    rows, values = _rows(chain)[0], [Fraction(0)] * len(chain)
    for bottom, gain in gains_of_bottoms(chain).items():
        chances = until_by_gauss(rows, range(len(rows)), bottom)
        values = [value + gain * chance for value, chance in zip(values, chances, strict=True)]
    return values


def over_all_policies(steps, value_of, best):
    return [best(column) for column in zip(*map(value_of, product(*steps)), strict=True)]


def after_steps(steps, final, count, best, earns, discount=1):
    for _ in range(count):
        final = [best(sum(p * (earns * r + discount * final[t]) for t, p, r in row) for row in rows) for rows in steps]
    return final


def with_spending(model, cap):
    """The model of the pairs of a state and twice what has been spent, up to `cap`, and the number of each pair."""
    steps = steps_of(model)

    @cache
    def number(state, spent):
        return state * (cap + 1) + min(int(spent), cap)

    choices = [
        [{number(t, spent + 2 * r): p for t, p, r in row} for row in rows] for rows in steps for spent in range(cap + 1)
    ]
    return choices, number


def agrees(result, expected):
    """Whether a result in floats has tight bounds around an exact value."""
    if expected in (0, math.inf, -math.inf):
        return result.lower == result.upper == result.value == expected
    return result.lower <= expected <= result.upper and result.upper - result.lower <= 2e-6 * abs(expected)
