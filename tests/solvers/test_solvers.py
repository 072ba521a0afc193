"""Reachability against brute force and closed forms, on systems chosen to defeat plain value iteration."""

import random
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from forced_methods import forced
from random_models import choices_of, random_mdp, until_over_all_policies

import almostsure as asu
from almostsure.base.arrays import mask_of
from almostsure.base.graphs.sccs import find_sccs
from almostsure.base.kernels.slices import completed
from almostsure.solvers.cyclic import lumping

STIFF = """dtmc const int N;
    module m x : [-N..N] init 0;
    [] x=0 -> 0.3 : (x'=-1) + 0.7 : (x'=1);
    [] x>0 & x<N -> 0.5 : (x'=x+1) + 0.5 : (x'=0);
    [] x<0 & x>-N -> 0.5 : (x'=x-1) + 0.5 : (x'=0); endmodule"""
WALK = """mdp const int N; const double p; const double q;
    module m x : [0..N] init floor(N/2);
    [] x>0 & x<N -> p : (x'=x+1) + 1-p : (x'=x-1);
    [] x>0 & x<N & p!=q -> q : (x'=x+1) + 1-q : (x'=x-1); endmodule"""
GRID = """const int N;
    module m x : [0..N] init floor(N/2); y : [0..N] init floor(N/2);
    [] x>0 & x<N & y>0 & y<N -> 1/4 : (x'=x+1) + 1/4 : (x'=x-1) + 1/4 : (y'=y+1) + 1/4 : (y'=y-1); endmodule"""


def assert_encloses(result, value, precision=1e-6):
    assert result.lower <= value <= result.upper
    assert result.upper - result.lower <= 2 * precision * value


def ruin(size, up):
    ratio = (1 - Fraction(up)) / Fraction(up)
    return Fraction(size // 2, size) if ratio == 1 else (1 - ratio ** (size // 2)) / (1 - ratio**size)


@pytest.fixture
def no_exact_arithmetic(monkeypatch):
    monkeypatch.setattr("almostsure.models.exact_rows.ExactRows.__getitem__", None)


@pytest.mark.usefixtures("both_kernel_modes")
@pytest.mark.parametrize(("direction", "best"), [("max", max), ("min", min)])
def test_until_matches_the_best_of_all_policies(direction, best):
    rng = random.Random(direction)
    for _ in range(50):
        mdp = random_mdp(rng, rng.randint(3, 6))
        expected = until_over_all_policies(mdp, mdp.states_with("a"), mdp.states_with("b"), best)
        assert asu.check(mdp, f'P{direction}=? [ "a" U "b" ]', exact=True).values.tolist() == expected
        assert_encloses(asu.check(mdp, f'P{direction}=? [ "a" U "b" ]'), expected[0])
        opposite = "min" if direction == "max" else "max"
        assert_encloses(asu.check(mdp, f'P{opposite}=? [ !("a" U "b") ]'), 1 - expected[0])


@pytest.mark.usefixtures("both_kernel_modes")
@pytest.mark.parametrize("direction", ["min", "max"])
def test_merging_symmetric_states_keeps_the_value_and_the_scheduler(direction):
    first = """mdp global total : [0..8] init 4;
        module p0 s0 : [0..2];
        [] s0=0 & total>0 & total<8 -> 0.5 : (s0'=1) + 0.5 : (s0'=2);
        [] s0=1 & total>0 & total<8 -> (s0'=0) & (total'=total+1);
        [] s0=2 & total>0 & total<8 -> (s0'=0) & (total'=total-1); endmodule"""
    mdp = asu.parse_model(first + "".join(f" module p{n} = p0 [ s0=s{n} ] endmodule" for n in (1, 2, 3)))
    query = f"P{direction}=? [ F total=8 ]"
    expected = asu.check(mdp, query, exact=True).value
    with forced("merging symmetric states"):
        result = asu.check(mdp, query)
        induced = result.scheduler.induced_chain()
    assert_encloses(result, expected)
    assert result.statistics.method.startswith("merging symmetric states")
    assert asu.check(induced, query).value == pytest.approx(float(expected), rel=3e-6)


def test_classes_that_only_a_hash_proposes_are_refused(monkeypatch):
    system = asu.parse_model(WALK, {"N": 40, "p": "0.4", "q": "0.5"})._data.system
    inner = np.flatnonzero(np.diff(system.graph.choice_start) > 1).astype(np.int32)

    def one_class(*_):
        yield 0
        return np.zeros(len(inner), np.int64)

    monkeypatch.setattr(lumping, "_propose", one_class)
    assert completed(lumping.lump(system, find_sccs(system.graph), mask_of(inner, 41), np.zeros(41, bool))) is None


@pytest.mark.parametrize("bound", ["<=3", "<1", "<0", "[2,4]", ">=2", ">1", "=2"])
def test_bounded_until_matches_a_recursion_over_paths(bound):
    low, high = {
        "<=3": (0, 3),
        "<1": (0, 0),
        "<0": (0, -1),
        "[2,4]": (2, 4),
        ">=2": (2, None),
        ">1": (2, None),
        "=2": (2, 2),
    }[bound]
    rng = random.Random(bound)
    for _ in range(12):
        mdp = random_mdp(rng, 5)
        choices, allowed, goal = choices_of(mdp), mdp.states_with("a"), mdp.states_with("b")
        unbounded = until_over_all_policies(mdp, allowed, goal, max)

        @cache
        def value(state, step, choices=tuple(choices), allowed=tuple(allowed), goal=tuple(goal), rest=tuple(unbounded)):
            if high is None and step == low:
                return rest[state]
            if high is not None and step > high:
                return 0
            if state in goal and step >= low:
                return 1
            return state in allowed and max(
                sum(p * value(t, step + 1) for t, p in row.items()) for row in choices[state]
            )

        path = f'"a" U{bound} "b"'
        assert asu.check(mdp, f"Pmax=? [ {path} ]", exact=True).values.tolist() == [value(s, 0) for s in range(5)]
        assert_encloses(asu.check(mdp, f"Pmin=? [ !({path}) ]"), 1 - value(0, 0))
        assert asu.check(mdp, f"Pmax>=1 [ {path} ]").holds is (value(0, 0) == 1)


@pytest.mark.usefixtures("no_exact_arithmetic")
def test_a_chain_on_which_iteration_needs_two_to_the_300_steps():
    assert_encloses(asu.check(asu.parse_model(STIFF, {"N": 300}), "P=? [ F x=N ]"), Fraction(7, 10), 1e-10)


@pytest.mark.parametrize("engine", ["auto", "unambiguous", "refinement"])
@pytest.mark.parametrize("size", [8, 60, 1200])
def test_stiffness_up_to_and_beyond_the_range_of_doubles(engine, size):
    assert_encloses(asu.check(asu.parse_model(STIFF, {"N": size}), "P=? [ F G x=N ]", engine), Fraction(7, 10))


@pytest.mark.usefixtures("no_exact_arithmetic")
@pytest.mark.parametrize(
    ("size", "p", "q", "direction", "up"),
    [
        (2000, "1/2", "1/2", "max", "1/2"),
        (400, "1/2", "0.499", "max", "1/2"),
        (400, "1/2", "0.499", "min", "0.499"),
        (400, "0.4", "0.4", "min", "0.4"),
    ],
)
def test_long_random_walks(size, p, q, direction, up):
    walk = asu.parse_model(WALK, {"N": size, "p": p, "q": q})
    assert_encloses(asu.check(walk, f"P{direction}=? [ F x=N ]"), ruin(size, up))


def test_a_tiny_complement_keeps_its_relative_precision():
    walk = asu.parse_model(WALK, {"N": 400, "p": "0.9", "q": "0.8"})
    assert_encloses(asu.check(walk, "Pmin=? [ G x<N ]"), 1 - ruin(400, "0.9"))
    assert_encloses(asu.check(walk, "Pmin=? [ G F x=0 ]"), 1 - ruin(400, "0.9"))


def test_a_value_below_the_smallest_double_is_bounded_and_decided():
    chain = asu.MarkovChain([{1: "1e-400", 2: 1 - Fraction(1, 10**400)}, {1: 1}, {2: 1}], {"a": [1]})
    with pytest.warns(asu.PrecisionWarning):
        result = asu.check(chain, 'P>0 [ F "a" ]')
    assert result.holds and result.lower == 0 < result.upper < 1e-250
    assert asu.check(chain, 'P=1e-400 [ F "a" ]', exact=True).holds


def test_a_self_loop_left_less_often_than_doubles_can_say():
    rare = Fraction(1, 10**350)
    chain = asu.MarkovChain([{0: 1 - 3 * rare, 1: rare, 2: 2 * rare}, {1: 1}, {2: 1}], {"a": [1]})
    for engine in ("auto", "unambiguous", "refinement"):
        assert_encloses(asu.check(chain, 'P=? [ F "a" ]', engine), Fraction(1, 3))


@pytest.mark.usefixtures("no_exact_arithmetic")
@pytest.mark.parametrize("engine", ["auto", "refinement"])
@pytest.mark.parametrize("method", ["default", "BiCGSTAB", "multifrontal elimination"])
def test_a_grid_is_left_by_each_side_alike(engine, method):
    with forced(method):
        assert_encloses(asu.check(asu.parse_model("dtmc " + GRID, {"N": 60}), "P=? [ F x=N ]", engine), Fraction(1, 4))


@pytest.mark.parametrize("precision", [1e-2, 1e-9, 1e-15])
def test_the_precision_asked_for_is_met(precision):
    walk = asu.parse_model(WALK, {"N": 30, "p": "0.45", "q": "0.4"})
    assert_encloses(asu.check(walk, "Pmax=? [ F x=N ]", precision=precision), ruin(30, "0.45"), precision)


def test_a_huge_step_bound_ends_once_the_limit_is_near():
    mdp = asu.MDP([[{0: 1}, {0: "0.99", 1: "0.0025", 2: "0.0075"}], [{1: 1}], [{2: 1}]], {"a": [1]})
    result = asu.check(mdp, f'Pmax=? [ F<={10**15} "a" ]')
    assert result.lower < 0.25 <= result.upper and result.upper - result.lower < 5e-7


@pytest.mark.parametrize("engine", ["unambiguous", "refinement"])
def test_a_recurrent_component_is_not_pinned_at_a_rare_node(engine):
    rows = [{max(state - 1, 0): "0.9", min(state + 1, 30): "0.1"} for state in range(31)]
    chain = asu.MarkovChain(rows, {"a": range(0, 31, 2), "b": range(0, 31, 3)}, 29)
    formula = "X(a U (b & X !a)) & G F b"
    with forced("multifrontal elimination", last_resorts=()):
        result = asu.check(chain, formula, engine)
    assert_encloses(result, asu.check(chain, formula, "rabin", exact=True).value)
