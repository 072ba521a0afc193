"""The engine whose automata guess, the kinds that a check takes, and automata on the fly."""

import random
from dataclasses import replace
from fractions import Fraction

import pytest
from random_formulas import random_formula
from random_models import ATOMS, random_chain, random_mdp

import almostsure as asu
from almostsure import products
from almostsure.mc.engines.table import ENGINES

ENGINE = "limit-deterministic"
COINS = asu.MDP([[{0: "1/2", 1: "1/2"}]] * 2, {"a": [1]})
CLAIRVOYANT = asu.Automaton([(0, "true", 1), (0, "true", 2), (1, "a", 3), (2, "!a", 3), (3, "true", 3, {0})])


def cases(seed, count):
    rng = random.Random(seed)
    for number in range(count):
        model, query = (random_mdp(rng), rng.choice(["Pmax=?", "Pmin=?"])) if number % 4 else (random_chain(rng), "P=?")
        formula = random_formula(rng, ATOMS, rng.randint(4, 11))
        yield model, formula, query, asu.check(model, formula, "rabin", "native", True, query=query)


def assert_agrees(model, formula, query, expected, **options):
    result = asu.check(model, formula, exact=True, query=query, **options)
    assert result.values.tolist() == expected.values.tolist(), formula
    if query != "P=?":
        assert asu.check(result.scheduler.induced_chain(), formula, exact=True).value == expected.value, formula
    return result


@pytest.mark.usefixtures("both_kernel_modes")
@pytest.mark.parametrize("construction", ["master-theorem", "slim"])
def test_values_and_schedulers_agree_with_the_rabin_engine(construction):
    for case in cases(construction, 30):
        statistics = assert_agrees(*case, construction=construction).statistics
        assert (statistics.engine, statistics.construction) == (ENGINE, construction)


@pytest.mark.parametrize("engine", ["rabin", ENGINE])
def test_automata_on_the_fly_agree_with_whole_ones(engine, monkeypatch):
    for case in cases(engine, 40):
        case[3].values  # noqa: B018 - It is computed on first use, which must come before the patch.
        with monkeypatch.context() as patch:
            patch.setitem(ENGINES, engine, replace(ENGINES[engine], solve=lambda *_: None))
            assert assert_agrees(*case, engine=engine).statistics.construction.endswith("on the fly")


@pytest.mark.parametrize(
    ("kind", "name"),
    [("rabin", "Rabin"), ("streett", "Streett"), ("generalized-rabin", "generalized-Rabin"), ("parity", "parity")],
)
def test_the_product_has_the_acceptance_of_the_kind(kind, name):
    for case in cases(kind, 10):
        assert assert_agrees(*case, kind=kind, backend="native").statistics.acceptance.startswith(name)


def test_unambiguous_constructions():
    result = asu.check(asu.MarkovChain([{0: "1/2", 1: "1/2"}] * 2, {"a": [1]}), "X a", construction="disjoint")
    assert (result.value, result.statistics.engine, result.statistics.construction) == (0.5, "unambiguous", "disjoint")


def test_an_automaton_guesses_only_on_request():
    def value(query="Pmax=?", **options):
        return asu.check(COINS, CLAIRVOYANT, query=query, exact=True, **options).value

    assert value(engine=ENGINE) == Fraction(1, 2)
    assert value() == value(kind=ENGINE) == value(construction="slim") == value(kind="streett") == 1
    assert value("Pmin=?", engine=ENGINE) == 1


def test_the_product_is_handed_out():
    product = asu.check(COINS, "F G a | G F !a", ENGINE, query="Pmax=?").product
    assert product.model.num_states == product.num_states and product.automaton.is_limit_deterministic()
    assert products.accepting_end_components(product)


@pytest.mark.parametrize("engine", ["auto", "rabin", ENGINE])
@pytest.mark.parametrize(("query", "expected"), [("Pmax=?", Fraction(9, 10)), ("Pmin=?", Fraction(1, 2))])
def test_a_late_window_needs_few_states(engine, query, expected):
    choices = [
        [{1: "9/10", 46: "1/10"}, {1: "1/2", 46: "1/2"}],
        *([{state + 1: 1}] for state in range(1, 46)),
        [{46: 1}],
    ]
    model, formula = asu.MDP(choices, {"req": [0], "ack": [45]}), "G(req -> F[40,50] ack)"
    result = asu.check(model, formula, engine, exact=True, query=query, limits=asu.Limits(automaton_states=300))
    assert result.value == expected and result.statistics.construction.endswith("on the fly")
    assert result.scheduler.choice(0, result.scheduler.initial_memory(0)) == (query == "Pmin=?")


def test_a_chain_with_a_late_window():
    rows = [{1: "9/10", 46: "1/10"}, *({state + 1: 1} for state in range(1, 46)), {46: 1}]
    chain, limits = asu.MarkovChain(rows, {"req": [0], "ack": [45]}), asu.Limits(automaton_states=300)
    result = asu.check(chain, "G(req -> F[40,50] ack)", exact=True, limits=limits)
    assert (result.value, result.statistics.construction) == (Fraction(9, 10), "delta2 on the fly")


def test_auto_guesses_where_the_deterministic_automaton_is_large():
    draws = [dict.fromkeys(range(first, 8), f"1/{8 - first}") for first in (0, 1)]
    model = asu.MDP([draws] * 8, {f"s{station}": [station] for station in range(8)})
    formula = " | ".join(f"(G F s{station} & F G(s{station} -> X[5] !s{station}))" for station in range(8))
    result = asu.check(model, formula, backend="native", query="Pmax=?")
    assert (result.value, result.statistics.engine) == (1, ENGINE)
    assert asu.check(result.scheduler.induced_chain(), formula, ENGINE).value == 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"kind": "buchi"}, "unknown kind"),
        ({"construction": "slin"}, "did you mean 'slim'"),
        ({"construction": "tableau"}, "no engine takes"),
        ({"construction": "safra", "kind": ENGINE}, "not limit-deterministic"),
        ({"construction": "slim", "engine": "rabin"}, "does not take"),
        ({"construction": "slim", "backend": "spot"}, "native back end"),
    ],
)
def test_options_that_do_not_go_together(options, cause):
    with pytest.raises(asu.InputError, match=cause):
        asu.check(COINS, "G F a", query="Pmax=?", **options)
