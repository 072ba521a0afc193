"""A number that is shown without its bounds has only digits that they support."""

import random
import re
from decimal import Decimal
from fractions import Fraction

import pytest

import almostsure as asu
from almostsure.mc.display import one_sided_text, supported_text
from almostsure.report import counterexample_page, plot_valuations

NUMBER = r"[0-9][0-9./]*(?:e[-+][0-9]+)?"


def is_rounding_of(text, value):
    if "/" in text:
        return Fraction(text) == value
    return abs(Fraction(text) - value) <= Fraction(10) ** Decimal(text).as_tuple().exponent / 2


def shown_after(words, text):
    return re.search(f"{words} ({NUMBER})", text)[1].rstrip(".")


@pytest.mark.parametrize(
    ("lower", "upper", "threshold", "text"),
    [
        (0.8916662, 0.8916671, None, "0.89167"),
        (0.4999999, 0.5000001, None, "0.5"),
        (0.999999959, 0.999999961, None, "0.99999996"),
        (1.0, 1.0, None, "1"),
        (0.0, 0.0, None, "0"),
        (1234561.0, 1234564.0, None, "1.23456e+6"),
        (-2.50001, -2.49999, None, "-2.5"),
        (0.3000000011, 0.3000000012, Fraction(3, 10), "0.300000001"),
        (float("inf"), float("inf"), None, "inf"),
        (1 - Fraction(1, 10**12), 1 - Fraction(1, 10**12), None, "0.999999999999"),
        (Fraction(1, 3 * 10**500), Fraction(1, 3 * 10**500), None, "3.333333e-501"),
    ],
)
def test_examples(lower, upper, threshold, text):
    assert supported_text(lower, upper, threshold, 7) == text


@pytest.mark.parametrize(("lower", "upper"), [(0.9999995, 1.0), (0.0, 1e-280), (0.1, 0.2), (0.29999991, 0.29999999)])
def test_an_interval_is_shown_where_no_decimal_will_do(lower, upper):
    assert encloses(supported_text(lower, upper, Fraction(3, 10)), lower, upper)


def encloses(text, lower, upper):
    low, high = map(Fraction, re.fullmatch(r"in \[(.*), (.*)\]", text).groups())
    return low <= lower and upper <= high


def test_both_bounds_round_to_what_is_shown():
    rng = random.Random(0)
    for _ in range(2000):
        lower = Fraction(rng.randint(1, 10**9), rng.choice([10**9, 7**11])) * Fraction(10) ** rng.randint(-30, 12)
        upper = lower * (1 + rng.choice([0, Fraction(1, 10 ** rng.randint(0, 16))]))
        text = supported_text(lower, upper)
        if text.startswith("in"):
            assert encloses(text, lower, upper)
            assert upper > lower * 1.001
        else:
            assert is_rounding_of(text, lower)
            assert is_rounding_of(text, upper)


def test_a_single_bound_still_holds_when_it_is_rounded():
    assert one_sided_text(0.1234569, 6, is_lower=True) == "at least 0.123456"
    assert one_sided_text(0.1234561, 6, is_lower=False) == "at most 0.123457"
    assert one_sided_text(0.30000004, 6, is_lower=True, threshold=Fraction(3, 10)) == "at least 0.30000004"


def tangle(size, seed=0):
    """One large component. Every state leaves it for "good" and "bad" in the ratio 107 to 13."""
    rng, rows = random.Random(seed), []
    for state in range(size):
        leaves = Fraction(rng.randint(1, 5), 10)
        targets = {(state + 1) % size, *rng.sample(range(size), 4)}
        inner = dict.fromkeys(targets, (1 - leaves) / len(targets))
        rows.append({**inner, size: leaves * Fraction(107, 120), size + 1: leaves * Fraction(13, 120)})
    return asu.MarkovChain([*rows, {size: 1}, {size + 1: 1}], {"good": [size], "bad": [size + 1]})


@pytest.fixture(scope="module")
def large():
    return tangle(1500)


def test_a_verdict_and_a_refusal(large):
    text = str(asu.counterexample(large, 'P<=0.01 [ F "good" ]', "paths"))
    assert is_rounding_of(shown_after("probability is", text), Fraction(107, 120))
    assert len(shown_after("probability is", text)) >= 6
    with pytest.raises(asu.InputError) as refusal:
        asu.counterexample(large, 'P<=0.9 [ F "good" ]')
    assert is_rounding_of(shown_after("probability is", str(refusal.value)), Fraction(107, 120))


def test_the_mass_of_all_contexts(large):
    why = asu.counterexample(large, 'P>=0.8917 [ F "good" ]', "recurrent", limits=asu.Limits(paths=10))
    assert not why.lists_all_contexts
    assert is_rounding_of(shown_after("words?: probability", str(why)), Fraction(13, 120))


def test_lower_bounds_of_torrents_are_called_so():
    why = asu.counterexample(tangle(400), 'P<=0.5 [ F "good" ]', "torrents")
    assert isinstance(why.probability, float)
    for text in (str(why), counterexample_page(why)):
        assert 0 <= Fraction(107, 120) - Fraction(shown_after("probability at least", text)) < 2e-6
    assert 0 <= Fraction(shown_after("at most", str(why.component(0)))) - Fraction(13, 120) < 2e-6


def test_printed_values_and_suprema_at_a_coarse_precision(large):
    listed = str(asu.check(large, 'filter(printall, P=? [ F "good" ], "init")', precision=1e-3))
    assert is_rounding_of(listed.splitlines()[1].split(": ")[-1], Fraction(107, 120))
    text = asu.valuations(large, 'P>=0.95 [ F<=x "good" ]', precision=1e-3).summary()
    assert is_rounding_of(shown_after("supremum:", text), Fraction(107, 120))
    assert is_rounding_of(shown_after("the supremum,", text), Fraction(107, 120))


def nearly_sure(risk):
    return asu.MarkovChain([{1: 1 - risk, 2: risk}, {1: 1}, {2: 1}], {"done": [1]})


@pytest.mark.parametrize("exponent", [8, 13, 18, 40])
def test_nearly_one_is_never_shown_as_one(exponent):
    chain = nearly_sure(Fraction(4, 10**exponent))
    texts = [
        str(asu.counterexample(chain, 'P>=1 [ F "done" ]', "paths")).splitlines()[0],
        str(asu.counterexample(chain, 'P<=0.5 [ F "done" ]', "paths")),
        str(asu.valuations(chain, 'P>=0.5 [ F<=x "done" ]')),
        str(asu.check(chain, 'P=? [ F "done" ]', exact=True)),
    ]
    for text in texts:
        assert not re.search(r"(is|probability|supremum:|about) 1(?![0-9./])", text), text


@pytest.mark.parametrize("exponent", [8, 13, 18])
def test_a_value_just_past_the_threshold_is_not_shown_as_the_threshold(exponent):
    chain = nearly_sure(Fraction(7, 10) - Fraction(1, 10**exponent))
    verdict, summary = str(asu.counterexample(chain, 'P<=0.3 [ F "done" ]')).splitlines()[:2]
    assert Fraction(shown_after("probability is", verdict)) > Fraction(3, 10)
    assert Fraction(shown_after(": probability", summary)) > Fraction(3, 10)


def test_the_legend_of_a_plot():
    pytest.importorskip("matplotlib")
    figure = plot_valuations(asu.valuations(nearly_sure(Fraction(4, 10**8)), 'P>=0.99999999999 [ F<=x "done" ]'))
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert {"supremum 0.99999996", "threshold 0.99999999999"} <= set(labels)
