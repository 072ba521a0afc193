"""The engines against each other, and against the semantics of formulas on words."""

import random
from fractions import Fraction
from importlib.util import find_spec
from itertools import product

import numpy as np
import pytest
from random_formulas import random_formula, random_lasso
from random_models import ATOMS, choices_of, random_chain, random_mdp

import almostsure as asu
from almostsure.logic import holds_on
from almostsure.logic.ltl.formula import negation
from almostsure.models.loading import read_blueprint
from almostsure.products import _cuts as cuts

ENGINES = ["auto", "rabin", "unambiguous", "refinement"]
BACKENDS = ["native", pytest.param("spot", marks=pytest.mark.skipif(not find_spec("spot"), reason="needs Spot"))]
COINS = asu.MarkovChain(
    [dict.fromkeys(range(4), "1/4")] * 4, {"a": [1, 3], "b": [2, 3]}, dict.fromkeys(range(4), "1/4")
)


def assert_encloses(result, value, precision=1e-6):
    assert result.lower <= value <= result.upper
    assert result.lower <= result.value <= result.upper
    assert result.upper - result.lower <= 2 * precision * value


@pytest.mark.parametrize("engine", ENGINES)
def test_a_mixture_of_lassos_has_the_mass_of_those_that_satisfy_the_formula(engine):
    rng = random.Random(1)
    for _ in range(80):
        formula, lassos = random_formula(rng, ATOMS, rng.randint(2, 9)), [random_lasso(rng, ATOMS) for _ in range(4)]
        rows, letters, initial = [], [], {}
        for share, (prefix, cycle) in enumerate(lassos, 1):
            initial[len(rows)] = Fraction(share, 10)
            rows += [{len(letters) + step + 1: 1} for step in range(len(prefix + cycle) - 1)]
            rows.append({len(letters) + len(prefix): 1})
            letters += prefix + cycle
        chain = asu.MarkovChain(rows, {name: [name in letter for letter in letters] for name in ATOMS}, initial)
        expected = sum(
            share for share, lasso in zip(initial.values(), lassos, strict=True) if holds_on(formula, *lasso)
        )
        assert asu.check(chain, formula, engine, "native", exact=True).value == expected, formula


@pytest.mark.usefixtures("both_kernel_modes")
def test_engines_agree_in_every_state_and_their_bounds_hold():
    rng, between = random.Random(2), 0
    for _ in range(70):
        chain, formula = random_chain(rng), random_formula(rng, ATOMS, rng.randint(3, 9))
        exact = asu.check(chain, formula, "refinement", exact=True).values.tolist()
        between += any(0 < value < 1 for value in exact)
        for engine in ENGINES:
            assert asu.check(chain, formula, engine, "native", exact=True).values.tolist() == exact, (engine, formula)
            result = asu.check(chain, formula, engine, "native")
            assert_encloses(result, exact[0])
            assert np.allclose(result.values, np.array(exact, float), rtol=1e-6, atol=0)
            assert asu.check(chain, formula, engine, "native", query="P>=1").holds is (exact[0] == 1)
    assert between > 10


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("engine", ["rabin", "unambiguous"])
def test_a_formula_and_its_negation_sum_to_one(engine, backend):
    rng = random.Random(3)
    for _ in range(50):
        chain, formula = random_chain(rng), random_formula(rng, ATOMS, rng.randint(3, 10))
        values = [asu.check(chain, side, engine, backend, exact=True).value for side in (formula, negation(formula))]
        assert sum(values) == 1, formula


@pytest.mark.parametrize("backend", BACKENDS)
def test_the_best_for_a_formula_is_the_worst_for_its_negation(backend):
    rng = random.Random(4)
    for _ in range(60):
        mdp, formula = random_mdp(rng), random_formula(rng, ATOMS, rng.randint(2, 9))
        best = asu.check(mdp, formula, "rabin", backend, exact=True, query="Pmax=?").value
        assert asu.check(mdp, negation(formula), backend=backend, exact=True, query="Pmin=?").value == 1 - best
        assert_encloses(asu.check(mdp, negation(formula), backend=backend, query="Pmin=?"), 1 - best)


def test_no_memoryless_scheduler_beats_the_optimum():
    rng = random.Random(5)
    for _ in range(30):
        mdp, formula = random_mdp(rng, 4), random_formula(rng, ATOMS, rng.randint(3, 8))
        labels = {name: mdp.states_with(name) for name in ATOMS}
        chains = [asu.MarkovChain(rows, labels) for rows in product(*choices_of(mdp))]
        values = [asu.check(chain, formula, "refinement", exact=True).value for chain in chains]
        assert asu.check(mdp, formula, exact=True, query="Pmin=?").value <= min(values)
        assert asu.check(mdp, formula, exact=True, query="Pmax=?").value >= max(values)


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("FG a", 1),
        ("FG a & GF b", 0),
        ("(FG a | GF b) & FG !b", 1),
        ("GF a <-> GF b", 1),
        ("FG a & FG !a", 0),
        ("(GF b -> GF c) & (GF !a)", 0),
    ],
)
def test_an_accepting_end_component_inside_a_rejecting_one(formula, value):
    mdp = asu.MDP([[{0: 1}, {1: 1}], [{0: 1}]], {"a": [0], "b": [1], "c": []})
    assert asu.check(mdp, formula, query="Pmax=?").value == value


@pytest.mark.parametrize("kind", ["buchi", "unambiguous", "parity"])
def test_an_automaton_stands_in_for_its_formula(kind):
    rng = random.Random(6)
    for _ in range(25):
        chain, mdp, formula = random_chain(rng), random_mdp(rng), random_formula(rng, ATOMS, rng.randint(3, 7))
        automaton, expected = (
            asu.translate(formula, kind, backend="native"),
            asu.check(chain, formula, exact=True).value,
        )
        for engine in ["auto", "rabin"] + ["unambiguous"] * (kind != "buchi"):
            assert asu.check(chain, automaton, engine, exact=True).value == expected
            assert asu.check(chain, automaton, engine, query="P>=1").holds is (expected == 1)
        assert len({asu.check(mdp, given, exact=True, query="Pmin=?").value for given in (automaton, formula)}) == 1


def random_unambiguous_automaton(rng):
    """A deterministic one in which some states are split by their edges, so that runs guess what comes next."""
    size, starts = rng.randint(1, 3), [0]
    edges = [(state, guard, rng.randrange(size), rng.random() < 0.6) for state in range(size) for guard in ("0", "!0")]
    for twin in range(size, size + rng.randint(2, 6)):
        state = rng.randrange(twin)
        edges = [(twin if source == state and rng.random() < 0.5 else source, *rest) for source, *rest in edges]
        edges += [(source, guard, twin, marked) for source, guard, target, marked in edges if target == state]
        starts += [twin] * (state in starts)
    if rng.random() < 0.3:
        edges.remove(rng.choice(edges))
    lines = ["HOA: v1", *(f"Start: {start}" for start in starts), 'AP: 1 "a" Acceptance: 1 Inf(0) --BODY--']
    for state in range(twin + 1):
        lines += [f"State: {state}", *(f"[{g}] {t} {'{0}' * marked}" for s, g, t, marked in edges if s == state)]
    return asu.read_hoa("\n".join([*lines, "--END--"]))


@pytest.mark.usefixtures("both_kernel_modes")
@pytest.mark.parametrize("by_algebra", [False, True])
def test_cuts_give_what_determinisation_gives(by_algebra, monkeypatch):
    if by_algebra:
        monkeypatch.setattr(cuts, "_SUBSET_WORDS_PER_NODE", -(10**6))
    found, candidate_cut = [], cuts.candidate_cut
    monkeypatch.setattr(cuts, "candidate_cut", lambda fibres: found.append(candidate_cut(fibres)) or found[-1])
    rng = random.Random(7)
    for _ in range(70):
        automaton, chain = random_unambiguous_automaton(rng), rng.choice([COINS, random_chain(rng, 4)])
        expected = asu.check(chain, automaton, "rabin", exact=True).value
        assert asu.check(chain, automaton, "unambiguous", exact=True).value == expected
        assert_encloses(asu.check(chain, automaton, "unambiguous"), expected)
    assert sum(len(cut) > 1 for cut in found) > 4


def test_the_nodes_over_a_state_are_no_cut_unless_the_automaton_is_separated():
    swapping = "HOA: v1 Start: 0 AP: 0 Acceptance: 0 t --BODY-- State: 0 [t] 1 State: 1 [t] 0 --END--"
    assert asu.check(COINS, asu.read_hoa(swapping), "unambiguous", exact=True).value == 1


@pytest.mark.parametrize("engine", ["auto", "unambiguous", "refinement"])
def test_a_formula_whose_deterministic_automaton_is_exponential(engine):
    # The second conjunct holds almost surely.
    result = asu.check(COINS, "!b & F(a & X[12] b)", engine)
    assert_encloses(result, Fraction(1, 2))
    assert result.statistics.engine == ("refinement" if engine == "auto" else engine)


def test_engines_refuse_what_they_cannot_check():
    with pytest.raises(asu.InputError, match="chains only"):
        asu.check(asu.MDP([[{0: 1}]]), "Pmax=? [ F true ]", "refinement")
    with pytest.raises(asu.InputError, match="needs a formula"):
        asu.check(COINS, asu.translate("F a", "buchi"), "refinement")
    with pytest.raises(asu.InputError, match="ambiguous"):
        asu.check(COINS, asu.translate("FG a", "buchi"), "unambiguous")
    with pytest.raises(asu.InputError, match="'rabin'"):
        asu.check(COINS, "F a", "rabbin")


@pytest.mark.parametrize("exact", [False, True])
def test_a_model_that_is_explored_for_no_step_has_the_probability_of_its_loops(exact, tmp_path):
    file = tmp_path / "coin.pm"
    file.write_text("dtmc module m s : bool; [] true -> 0.5 : (s'=true) + 0.5 : (s'=false); endmodule")
    assert read_blueprint(file, None).build(horizon=0)._data.system.probabilities[0] == 1
    assert asu.check(file, "P=? [ !s ]", "unambiguous", exact=exact).value == pytest.approx(1)
