import random

import pytest
from random_formulas import random_formula, random_lasso

import almostsure as asu
from almostsure.automata.external._unrolling import unrolled
from almostsure.base.csv_table import csv_text
from almostsure.experiments.comparison._shrinking import smaller_formulas
from almostsure.logic import Operator


def test_random_formulas_are_distinct_varied_and_fixed_by_the_seed():
    formulas = asu.random_formulas(200, 3, max_bound=4)
    assert len(set(formulas)) == 200
    assert formulas[:50] == asu.random_formulas(50, 3, max_bound=4) != asu.random_formulas(50, 4, max_bound=4)
    nodes = [node for formula in formulas for node in formula.subformulas()]
    assert {node.operator for node in nodes} >= set(Operator) - {Operator.TRUE, Operator.FALSE}
    assert max(node.bound.high or 0 for node in nodes if node.operator is not Operator.NEXT) == 4
    assert list(map(str, asu.random_formulas(2, 0, size=6))) == ["(F(b | c)) U a", "(G c) <-> (G G c)"]


def test_more_formulas_than_there_are_is_refused():
    with pytest.raises(asu.InputError, match="only 2 formulas"):
        asu.random_formulas(3, size=1, atoms=["a"])


@pytest.mark.parametrize(
    ("name", "second"),
    [
        ("goals", "Fp1 & Fp2"),
        ("sequence", "F(p1 & Fp2)"),
        ("recurrence", "GFp1 & GFp2"),
        ("persistence", "FGp1 | FGp2"),
        ("response", "G(p1 -> Fq1) & G(p2 -> Fq2)"),
        ("streett", "(GFp1 -> GFq1) & (GFp2 -> GFq2)"),
        ("rabin", "(FGp1 & GFq1) | (FGp2 & GFq2)"),
        ("fairness", "(GFp1 & GFp2) -> G(a -> Fb)"),
        ("until-left", "(p0 U p1) U p2"),
        ("until-right", "p0 U (p1 U p2)"),
        ("deadline", "G(a -> F<=2 b)"),
        ("delay", "F(a & XXb)"),
        ("echo", "GF(a <-> XXa)"),
    ],
)
def test_families(name, second):
    members = asu.formula_family(name, range(1, 4))
    assert (len(set(members)), members[1]) == (3, asu.parse_formula(second))


def test_unrolling_keeps_the_meaning_and_leaves_no_bound():
    rng = random.Random(1)
    for _ in range(300):
        formula = random_formula(rng, "ab", 7)
        text = str(unrolled(formula))
        assert "[" not in text and "<0" not in text
        plain = asu.parse_formula(text)
        for word in (random_lasso(rng, "ab") for _ in range(5)):
            assert asu.holds_on(plain, *word) == asu.holds_on(formula, *word), formula


def test_shrinking_ends_however_it_is_steered():
    rng = random.Random(2)
    for _ in range(50):
        formula, seen = random_formula(rng, "abc", 12), set()
        while smaller := list(smaller_formulas(formula)):
            assert formula not in seen
            seen.add(formula)
            formula = rng.choice(smaller)


def test_text_stays_text_in_a_spreadsheet():
    rows = [{"x": value} for value in ("=1+1", "-0.5", 'a,"b"', True, [{"x": 1}])]
    assert csv_text(["x"], rows).split("\r\n") == ["x", "'=1+1", "-0.5", '"a,""b"""', "true", '"[{""x"": 1}]"', ""]
