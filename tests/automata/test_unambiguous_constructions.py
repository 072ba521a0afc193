import random

import pytest
from random_automata import random_automaton
from random_formulas import random_formula, random_lasso

import almostsure as asu
from almostsure.automata.translation.backends import spot_folder

needs_spot = pytest.mark.skipif(spot_folder() is None, reason="needs Spot")


def hybrid(formula, **options):
    return asu.translate(formula, "unambiguous", construction="hybrid", **options)


def joined(operator, template, count):
    return f" {operator} ".join(template.replace("#", str(index)) for index in range(count))


def random_condition(rng, size):
    if size == 1:
        return f"{rng.choice(['Inf', 'Fin'])}({rng.randrange(4)})"
    left = rng.randrange(1, size)
    return f"({random_condition(rng, left)} {rng.choice('&|')} {random_condition(rng, size - left)})"


def random_deterministic(rng):
    count = rng.randint(1, 3)
    edges = [
        (state, guard, rng.randrange(count), set(rng.sample(range(4), rng.randint(0, 2))))
        for state in range(count)
        for guard in ("a & b", "a & !b", "!a & b", "!a & !b")
    ]
    return asu.Automaton(edges, initial=0, acceptance=random_condition(rng, rng.randint(2, 8)))


@pytest.mark.parametrize("make", [random_deterministic, random_automaton])
def test_any_acceptance_converts_without_ambiguity(make):
    rng, guessing = random.Random(3), 0
    for _ in range(80):
        automaton = make(rng)
        converted = automaton.convert("unambiguous")
        guessing += not converted.is_deterministic()
        assert not converted.acceptance.fin_sets and converted.is_unambiguous(), automaton.to_hoa()
        for word in (random_lasso(rng, "ab") for _ in range(10)):
            assert converted.accepts(*word) == automaton.accepts(*word), (automaton.to_hoa(), word)
    assert guessing > 5


def test_a_condition_that_needs_no_guess_keeps_the_automaton_deterministic():
    # Set 0 cannot be avoided without staying in set 1, so this is "infinitely often not a".
    automaton = asu.Automaton([(0, "a", 0, {1}), (0, "!a", 0, {0})], initial=0, acceptance="Inf(0) | Fin(1)")
    converted = automaton.convert("unambiguous")
    assert converted.num_states == 1 and converted.is_equivalent_to(asu.translate("G F !a", backend="native"))


@needs_spot
def test_spot_confirms_language_and_unambiguity():
    import spot

    rng = random.Random(4)
    for _ in range(60):
        formula = random_formula(rng, "abc", rng.randint(6, 12), bounded=False)
        lines = [line for line in hybrid(formula).to_hoa().split("\n") if not line.startswith("properties:")]
        automaton = spot.automaton("\n".join(lines))
        assert spot.is_unambiguous(automaton) and spot.are_equivalent(automaton, asu.to_spot(formula)), formula


@pytest.mark.parametrize(
    ("text", "states"),
    [
        # Deterministic, with a copy for each set of pairs whose first halves stop.
        (joined("&", "(G F a# -> G F b#)", 4), 2**4),
        (joined("|", "F G a#", 6), 7),
        ("(a U (b U c)) | (b U (c U a)) | (c U (a U b))", 2),
        # A deterministic automaton is doubly exponential for these.
        ("!e U (!e & " + joined("&", "(p# <-> (!e U (e & p#)))", 2) + ")", 8),
        ("!e U (!e & " + joined("&", "(p# <-> (!e U (e & p#)))", 4) + ")", 32),
        # The separated tableau is exponential for these.
        ("X[100] a", 102),
        ("X[100] G(a -> F(b & X G(c -> F d)))", 108),
    ],
    ids=lambda value: str(value)[:24],
)
def test_the_route_suits_the_formula(text, states):
    automaton, rng = hybrid(text), random.Random(text)
    assert automaton.num_states <= states and automaton.is_unambiguous()
    for word in (random_lasso(rng, automaton.atoms) for _ in range(10)):
        assert automaton.accepts(*word) == asu.holds_on(text, *word), word


def test_the_limit_on_states_holds_for_every_route():
    with pytest.raises(asu.LimitExceeded, match="more than 300 states"):
        hybrid("F(a & X[60] b)", limits=asu.Limits(automaton_states=300))


@pytest.mark.parametrize("construction", ["hybrid", "disjoint"])
def test_the_engine_finds_cuts(construction):
    # Each of the two bottom components rules out some letters.
    rows = [{0: "1/4", 1: "1/4", 3: "1/2"}, {1: "1/3", 2: "2/3"}, {1: "1/2", 2: "1/2"}, {3: "1/5", 4: "4/5"}, {3: 1}]
    chain, rng = asu.MarkovChain(rows, {"a": [0, 1, 2, 3], "b": [1, 4]}), random.Random(construction)
    formulas = ["G F !a -> G F(a & b)", "F G a | F G(b -> X !b)", *(random_formula(rng, "ab", 10) for _ in range(25))]
    for formula in formulas:
        result = asu.check(chain, formula, "unambiguous", construction=construction, exact=True)
        assert result.value == asu.check(chain, formula, "refinement", exact=True).value, formula
