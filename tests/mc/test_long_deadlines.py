"""The route that stores no product, against the stored product in fractions."""

import random
from collections import Counter
from fractions import Fraction

import pytest
from forced_methods import SWEPT, forced
from random_formulas import random_formula
from random_models import ATOMS, random_chain, random_distribution, random_labels, random_mdp

import almostsure as asu

SHAPES = [
    "G(a -> F<={0} b)",
    "G(a -> F<={0} !a) & F<={1} b",
    "F<={0} (a & F b)",
    "F<={0} (a & F<={1} b)",
    "G(a -> F<={0} b) & G(!a -> F<={1} a)",
    "F G<={0} a",
    "G F<={0} (a | X b) & F G<={1} b & (G F a -> G(b -> F<=2 a))",
    "(a U[{1}:{0}] b) | X[5] G<={1} !b",
    "(G F<={0} a) -> G F b",
    "(a W<={0} X b) xor (b M<={1} F a)",
    "X X (a R[{1}:{0}] (b | X a)) & F>={1} G b",
]


@pytest.fixture
def always_counting():
    """Small products with short bounds take the route too."""
    with forced("default", counters=SWEPT):
        yield


def leaking_mdp(rng, size=8):
    """Cycles, but no end component before the last two states."""

    def leaking(state):
        row = Counter(
            {target: share * Fraction(3, 4) for target, share in random_distribution(rng, state, size).items()}
        )
        row[rng.randrange(state + 1, size + 2)] += Fraction(1, 4)
        return dict(row)

    choices = [[leaking(state) for _ in range(rng.randint(1, 2))] for state in range(size)]
    return asu.MDP([*choices, [{size: 1}], [{size + 1: 1}]], random_labels(rng, size + 2))


def assert_agrees(model, formula, head):
    expected = asu.check(model, formula, "rabin", "native", exact=True, query=f"{head}=?")
    found = asu.check(model, formula, backend="native", query=f"{head}=?")
    assert found.lower <= expected.value <= found.upper <= found.lower * (1 + 2e-6), formula
    assert found.values == pytest.approx(expected.values.astype(float), rel=3e-6), formula
    for comparison, holds in ((">0", expected.value > 0), (">=1", expected.value == 1)):
        assert asu.check(model, formula, backend="native", query=head + comparison).holds == holds, formula
    return found.statistics.engine


def compare_at_random(rng, rounds):
    engines = Counter()
    for number in range(rounds):
        model = rng.choice([random_chain, random_mdp, leaking_mdp])(rng)
        formula = asu.parse_formula(SHAPES[number % len(SHAPES)].format(rng.randint(1, 6), rng.randint(0, 3)))
        engines[assert_agrees(model, formula, rng.choice(["Pmax", "Pmin"]))] += 1
    assert engines["counting"] > rounds * 3 // 4


def test_deadlines_of_many_shapes(always_counting):
    compare_at_random(random.Random(1), 60)


def test_kernels_in_both_modes(always_counting, both_kernel_modes):
    compare_at_random(random.Random(2), 10)


def test_random_formulas(always_counting):
    rng = random.Random(3)
    engines = {assert_agrees(leaking_mdp(rng), random_formula(rng, ATOMS, 7), "Pmax") for _ in range(40)}
    assert "counting" in engines


@pytest.mark.parametrize(
    "changes",
    [
        {"large_component": 0, "few_memories": 3, "wide_component": 0},
        {"most_letter_sets": 0},
        {"most_passes": 0, "extra_updates": 0},
    ],
)
def test_what_large_or_slow_components_get(always_counting, changes):
    with forced("default", counters=SWEPT._replace(**changes)):
        compare_at_random(random.Random(4), 20)


def line(length, loss):
    """Each stage is tried until it succeeds. The second choice is quicker, but may lose everything."""
    slow = [{state: "1/2", state + 1: "1/2"} for state in range(length)]
    fast = [{state: Fraction(1, 4) - loss, state + 1: "3/4", length + 1: loss} for state in range(length)]
    labels = {"a": range(0, length, 50), "b": [*range(49, length, 50), length], "end": [length]}
    return asu.MDP([*map(list, zip(slow, fast, strict=True)), [{length: 1}], [{length + 1: 1}]], labels)


@pytest.mark.parametrize("text", ['G ("a" => F<=110 "b")', 'F<=900 ("b" & (X "end"))'])
def test_a_long_deadline_keeps_its_product_and_scheduler(text):
    model = line(500, Fraction(1, 1000))
    found, stored = (asu.check(model, f"Pmax=? [ {text} ]", engine) for engine in ("auto", "rabin"))
    assert found.statistics.engine == "counting" and found.value == pytest.approx(stored.value, rel=2e-6)
    assert found.product.model.num_states == stored.product.model.num_states
    induced = asu.check(found.scheduler.induced_chain(), f"P=? [ {text} ]")
    assert induced.value == pytest.approx(found.value, rel=4e-6)


def test_only_the_rows_in_use_count_as_states():
    text, limits = 'Pmin=? [ G ("a" => F<=110 "b") ]', asu.Limits(states=30_000)
    model = line(2000, Fraction(1, 1000))
    assert 0 < asu.check(model, text, limits=limits).value < 1
    with pytest.raises(asu.LimitExceeded):
        asu.check(model, text, "rabin", limits=limits)


def test_a_huge_bound_from_the_start_needs_no_counter():
    coin = asu.MarkovChain([{0: "1/2", 1: "1/4", 2: "1/4"}, {1: 1}, {2: 1}], {"a": [1]})
    assert asu.check(coin, f'P=? [ F<={10**30} ("a" & (X "a")) ]').value == pytest.approx(0.5)
