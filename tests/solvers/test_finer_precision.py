"""Asking for a finer precision loses nothing that a coarser one gave."""

import math
import random
from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np
import pytest

import almostsure as asu
from almostsure.base.numerics.rounding import Bounds
from almostsure.solvers.quantities import NoExactValue, compare, precise_bounds

pytestmark = pytest.mark.filterwarnings("ignore::almostsure.PrecisionWarning")

PRECISIONS = (1e-2, 1e-6, 1e-9, 1e-11, 1e-13, 1e-15)
# On an MDP, `@` becomes min or max.
UNTIMED = (
    'P@=? [ "a" U "b" ]',
    'P@=? [ G F "b" ]',
    'R@=? [ F "b" | !"a" ]',
    "R@=? [ S ]",
    'S@=? [ "b" ]',
    'filter(avg, P@=? [ F "b" ])',
)
IN_STEPS = (
    'P@=? [ G[5,40] !"b" ]',
    'P@=? [ F{"r"}<=9 "b" ]',
    "R@=? [ C<=30 ]",
    "R@=? [ I=30 ]",
    'P@=? [ F "b" ] - P@=? [ F<=9 "b" ]',
)
IN_TIME = (
    'P=? [ G[0.5,3] !"b" ]',
    'P=? [ "a" U[1,2] "b" ]',
    'P=? [ F<=30 "b" ]',
    'P=? [ G>=2 "a" ]',
    'P=? [ F=3 "b" ]',
    "R=? [ C<=2 ]",
    "R=? [ I=2 ]",
    'P=? [ F<=1 "b" ] - P=? [ G[1,2] "a" ]',
)


def random_program(rng, kind):
    size = rng.choice([3, 4, 6, 12])
    lines = [kind, f"module m s : [0..{size - 1}];"]
    for state in range(size):
        for _ in range(rng.choice([1, 2]) if kind == "mdp" else 1):
            targets = rng.sample(range(size), rng.choice([2, 3])) if state < size - 2 or rng.random() < 0.4 else [state]
            weights = {target: rng.choice([1, 2, 3, 7, 100, 500]) for target in targets}
            total = 1 if kind == "ctmc" else sum(weights.values())
            lines.append(f"[] s={state} -> " + " + ".join(f"{w}/{total} : (s'={t})" for t, w in weights.items()) + ";")
    labels = [f'label "a" = s!={size - 2};', f'label "b" = s={size - 1};']
    return "\n".join([*lines, "endmodule", *labels, f'rewards "r" s<{size - 2} : 1+s/3; endrewards'])


def assert_narrowing(model, query, value=None):
    """Bounds may be wider than earlier ones only if those happened to be finer than even the later ones need be."""
    results = [asu.check(model, query, precision=precision) for precision in PRECISIONS]
    assert max(result.lower for result in results) <= min(result.upper for result in results), query
    narrowest = math.inf
    for precision, result in zip(PRECISIONS, results, strict=True):
        assert value is None or result.lower <= value <= result.upper, (query, precision)
        if result.lower < result.upper:
            width = result.upper - result.lower
            assert width <= max(narrowest, 2 * precision * abs(result.value)), (query, precision)
            narrowest = min(narrowest, width)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", ["dtmc", "mdp", "ctmc"])
def test_every_measure_on_random_models(kind, seed, tmp_path):
    rng = random.Random(f"{kind}{seed}")
    (tmp_path / "m.prism").write_text(random_program(rng, kind))
    model = asu.load(tmp_path / "m.prism")
    for pattern in UNTIMED + (IN_TIME if kind == "ctmc" else IN_STEPS):
        query = pattern.replace("@", rng.choice(["min", "max"]) if kind == "mdp" else "")
        assert_narrowing(model, query, None if pattern in IN_TIME else asu.check(model, query, exact=True).value)


def test_an_interval_whose_inner_values_differ_by_many_orders():
    chain = asu.ContinuousTimeChain([{1: 500, 2: 100}, {0: 2, 2: 1}, {2: 1}], {"up": [0, 1]})
    with localcontext(prec=60):
        # The eigenvalues of the two living states. The faster has died away, and the first loses 100 a unit of time.
        root = Decimal(603**2 - 4 * 800).sqrt()
        slow, fast = (root - 603) / 2, (-root - 603) / 2
        value = Fraction((-100 - fast) / (slow - fast) * (60 * slow).exp())
    assert_narrowing(chain, 'P=? [ G[5,60] "up" ]', value)
    for factor, holds in ((1 - 1e-8, True), (1 + 1e-8, False)):
        assert asu.check(chain, f'P>={float(value) * factor} [ G[5,60] "up" ]').holds is holds


def test_a_long_time_is_cut_short_at_any_precision():
    chain = asu.ContinuousTimeChain([{1: 5, 2: 1}, {0: 3, 3: 1}, {2: 1}, {3: 1}], {"done": [2]})
    assert_narrowing(chain, 'P=? [ F<=1e12 "done" ]', Fraction(4, 9))
    finest = asu.check(chain, 'P=? [ F<=1e12 "done" ]', precision=1e-15)
    assert finest.upper - finest.lower < 1e-9


class TwoAttempts:
    """One interval at first, another at the finer accuracy, and no exact value."""

    def __init__(self, first, second):
        self.first, self.second = first, second

    def bounds(self, states, accuracy):
        return Bounds(
            *(np.full(len(states), end) for end in (self.first if accuracy.tolerance > 1e-9 else self.second))
        )

    def exact(self, states):
        raise NoExactValue


def test_attempts_are_intersected():
    states, wavering = np.arange(2, dtype=np.int32), TwoAttempts((0.2, 0.4), (0.3, 0.6))
    assert [side.tolist() for side in precise_bounds(wavering, states, 1e-6)] == [[0.3, 0.3], [0.4, 0.4]]
    assert compare("<", wavering, TwoAttempts((math.nan, math.nan), (0.5, 0.7)), states, 1e-6).all()
