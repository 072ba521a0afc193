import pickle
import random

import pytest
from random_formulas import random_formula, random_lasso

import almostsure as asu
from almostsure.automata import CONSTRUCTIONS, KINDS
from almostsure.automata.acceptance import generalized_buchi, generalized_rabin, parity, rabin, streett
from almostsure.automata.translation.backends import spot_folder
from almostsure.logic import negation_normal_form
from almostsure.logic.ltl.classes import Classes
from almostsure.logic.ltl.delta2 import delta2_normal_form

needs_spot = pytest.mark.skipif(spot_folder() is None, reason="needs Spot")
ROUTES = [
    pytest.param(name, kind, marks=[needs_spot] * (name == "spot"))
    for name, construction in CONSTRUCTIONS.items()
    for kind in construction.kinds
]


def assert_shape(automaton, kind):
    if kind in ("rabin", "parity", "deterministic", "generalized-rabin", "streett"):
        assert automaton.is_deterministic()
    if kind == "limit-deterministic":
        assert automaton.is_limit_deterministic()
    if kind == "unambiguous":
        assert automaton.is_unambiguous()
    if kind == "parity":
        assert all(len(edge.marks) == 1 for edge in automaton.edges)
    sets = automaton.num_sets
    expected = {"buchi": generalized_buchi(1), "rabin": rabin(sets // 2), "parity": parity(sets)}
    expected |= {"limit-deterministic": generalized_buchi(1), "streett": streett(sets // 2)}
    if kind == "generalized-rabin":
        expected[kind] = generalized_rabin([int(size) for size in automaton.acceptance_name.split()[2:]])
    assert kind == "deterministic" or automaton.acceptance == expected.get(kind, generalized_buchi(sets))


@pytest.mark.parametrize(("construction", "kind"), ROUTES)
def test_automata_agree_with_the_evaluator(construction, kind):
    rng = random.Random(construction + kind)
    for round_ in range(40):
        formula = random_formula(rng, "abc", rng.randint(1, 10), bounded=round_ % 2 and construction != "spot")
        automaton = asu.translate(formula, kind, construction=construction, complete=round_ % 5 == 0)
        assert_shape(automaton, kind)
        assert round_ % 5 or automaton.is_complete()
        assert construction != "separated" or automaton.is_separated()
        for word in (random_lasso(rng, "abc") for _ in range(10)):
            assert automaton.accepts(*word) == asu.holds_on(formula, *word), (formula, word)


# Beyond Δ2, or with acceptance that is not of the Rabin kind: random formulas are seldom either.
HARD = [
    "F(a & G(b | F(c & X G a)))",
    "G(a | (b U (c & G(a -> X F b))))",
    "(a U G(b | F c)) W (X c & F G a)",
    "G F(a & X(b W (c & F !b)))",
    "G(F a <-> F G b) U c",
    "G(a -> F(b & G(c -> F<=2 a)))",
    "(G F a -> G F b) & (G F b -> G F c)",
    "(G F a & G F b) xor F G c",
    "F(G a | G b | G(a xor X c))",
]


@pytest.mark.parametrize("text", HARD)
def test_routes_agree_on_hard_formulas(text):
    rng = random.Random(text)
    automata = [asu.translate(text, "rabin", construction=name) for name in ("safra", "delta2", "compositional")]
    assert all(automata[0].is_equivalent_to(other) for other in automata[1:])
    for word in (random_lasso(rng, "abc") for _ in range(60)):
        assert automata[0].accepts(*word) == asu.holds_on(text, *word), word


def test_normalisation_reaches_delta2():
    rng, classes = random.Random(1), Classes()
    formulas = [*map(asu.parse_formula, HARD), *(random_formula(rng, "ab", 10, bounded=False) for _ in range(150))]
    for formula in formulas:
        normal = delta2_normal_form(negation_normal_form(formula))
        parts = [normal]
        for part in parts:
            if part.operator.value in "&|":
                parts += part.operands
            else:
                assert min(classes[part].sigma, classes[part].pi) <= 2
        for word in (random_lasso(rng, "abc") for _ in range(6)):
            assert asu.holds_on(normal, *word) == asu.holds_on(formula, *word), (formula, word)


@needs_spot
@pytest.mark.parametrize("formula", ["a <-> (FG b <-> c)", "a xor ((a U X G a) xor a)", "X(a <-> (GF a <-> b))"])
def test_nested_equivalences_through_spot(formula):
    theirs = asu.translate(formula, "deterministic", backend="spot")
    assert theirs.is_equivalent_to(asu.translate(formula, "deterministic", backend="native"))
    assert theirs.accepts([], [set()]) == asu.holds_on(formula, [], [set()])


@needs_spot
def test_bounded_operators_through_spot():
    rng = random.Random(2)
    for _ in range(40):
        formula = random_formula(rng, "ab", rng.randint(2, 6))
        ours, theirs = (asu.translate(formula, "deterministic", backend=backend) for backend in ("native", "spot"))
        assert ours.is_equivalent_to(theirs), formula


@needs_spot
@pytest.mark.parametrize(("kind", "recorded"), [("buchi", 661), ("unambiguous", 724), ("deterministic", 633)])
def test_recorded_sizes_on_the_literature_patterns(kind, recorded):
    import spot
    import spot.gen

    families = [(spot.gen.LTL_DAC_PATTERNS, 55), (spot.gen.LTL_EH_PATTERNS, 12), (spot.gen.LTL_SB_PATTERNS, 27)]
    patterns = [spot.gen.ltl_pattern(family, index + 1) for family, count in families for index in range(count)]
    total = 0
    for formula in map(str, [*patterns, *map(spot.formula.Not, patterns)]):
        automaton = asu.translate(formula, kind, backend="native")
        total += automaton.num_states
        assert kind == "unambiguous" or spot.are_equivalent(asu.to_spot(automaton), formula), formula
    assert total <= recorded


@pytest.mark.parametrize(
    ("text", "kind", "states"),
    [
        ("G(r -> F[0:1000] g)", "deterministic", 1001),
        ("G(r -> F[0:1000] g)", "buchi", 1001),
        ("G(r -> F[0:1000] g)", "unambiguous", 1001),
        ("G(r -> (w U<=1000 g)) & G F r", "rabin", 1001),
        ("G F a & G F b & G F c", "generalized-buchi", 1),
        ("G F a & G F b & G F c", "buchi", 3),
        ("(F G a & G F b) | (F G c & G F d)", "rabin", 1),
        ("(F G a & G F b) | (F G c & G F d)", "parity", 2),
        (" U ".join(f"a{index}" for index in range(30)), "buchi", 30),
        *(("X" * 500 + "a", kind, 502) for kind in KINDS),
        *((" & ".join(f"a{index}" for index in range(2000)), kind, 2) for kind in ("buchi", "rabin")),
    ],
    ids=lambda value: str(value)[:24],
)
def test_recorded_sizes(text, kind, states):
    assert asu.translate(text, kind, backend="native").num_states == states


def test_auto_keeps_large_bounds_native():
    assert asu.translate("G(r -> F<=50 g)", "deterministic").backend == "native"


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("text", ["true", "false", "G a & F !a", "G F a & F G !a"])
def test_trivial_languages(text, kind):
    automaton = asu.translate(text, kind, backend="native")
    assert_shape(automaton, kind)
    assert (automaton.num_states, automaton.is_empty()) == (1, text != "true")


@pytest.mark.parametrize(
    ("construction", "kind"), [("compositional", "rabin"), ("safra", "rabin"), ("separated", "unambiguous")]
)
def test_the_limit_on_states(construction, kind):
    with pytest.raises(asu.LimitExceeded, match="more than 300 states"):
        asu.translate("F(a & X[60] b)", kind, construction=construction, limits=asu.Limits(automaton_states=300))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"kind": "rabbin"}, "did you mean 'rabin'"),
        ({"backend": "owl"}, "unknown back end"),
        ({"construction": "safra"}, "not buchi"),
        ({"construction": "tableau", "backend": "spot"}, "native back end"),
        ({"formula": "F<=x a"}, "parameter"),
        ({"formula": 3}, "as text"),
    ],
)
def test_bad_requests(arguments, cause):
    with pytest.raises(asu.InputError, match=cause):
        asu.translate(**{"formula": "a", **arguments})


def test_automata_pickle_and_are_immutable():
    automaton = asu.translate("G(a -> X(b U c)) | F G(a xor c)", "parity", backend="native")
    assert pickle.loads(pickle.dumps(automaton)).to_hoa() == automaton.to_hoa()
    with pytest.raises(AttributeError):
        automaton.name = "other"


@needs_spot
def test_spot_objects():
    import spot

    formula = asu.parse_formula('G("x > 1" -> (a U[1:2] "F"))')
    assert spot.are_equivalent(asu.to_spot(formula), 'G("x > 1" -> (a & X("F" | (a & X"F"))))')
    assert asu.from_spot(asu.to_spot(formula).translate()).is_equivalent_to(asu.translate(formula, backend="native"))
    assert asu.from_spot(spot.formula("a W Fb")) is asu.parse_formula("a W F b")
    for value in (spot.formula("{a*}[]->b"), "a"):
        with pytest.raises(asu.InputError):
            asu.from_spot(value)
