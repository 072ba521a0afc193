"""An engine and a solver method can be added from outside the package, as docs/appendix/development.md describes."""

import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from forced_methods import forced

import almostsure as asu
from almostsure.base.direction import Direction
from almostsure.mc.engines import selection
from almostsure.mc.engines.direct import as_until
from almostsure.mc.engines.plan import Answer, Plan
from almostsure.mc.engines.purpose import Purpose
from almostsure.mc.engines.table import ENGINES, Engine
from almostsure.mc.properties.answers import ANSWERS
from almostsure.solvers.cyclic.block import linear_system
from almostsure.solvers.cyclic.method import Proposal
from almostsure.solvers.cyclic.proof import Proved
from almostsure.solvers.quantities import Constant
from almostsure.solvers.unbounded import Reachability

WALK = """dtmc module m x : [0..30] init 10;
    [] x>0 & x<30 -> 1/2 : (x'=x+1) + 1/2 : (x'=x-1); endmodule"""


def by_until(query, translation, journal):
    journal.used("toy")
    allowed, goal, negated = as_until(query.formula, query)
    return Plan(Reachability(query.system, goal, allowed, direction=Direction.MAX, complement=negated))


@pytest.fixture
def toy_engine(monkeypatch):
    purposes = frozenset({Purpose.INITIAL_VALUES, Purpose.VALUES})
    monkeypatch.setitem(ENGINES, "toy", Engine("toy", "one until", by_until, purposes=purposes, takes_choices=False))


@pytest.mark.usefixtures("toy_engine")
def test_a_new_engine_serves_what_it_says_and_refuses_the_rest():
    walk = asu.parse_model(WALK)
    result = asu.check(walk, "P>=1/3 [ F x=30 ]", "toy", exact=True)
    assert (result.holds, result.value, result.statistics.engine) == (True, Fraction(1, 3), "toy")
    assert sorted(result.values) == [Fraction(x, 30) for x in range(31)]
    assert asu.check(walk, "P=? [ F P>=1/2 [ F x=30 ] ]", "toy", exact=True).value == Fraction(2, 3)
    with pytest.raises(asu.InputError, match="the toy engine gives no product"):
        _ = result.product
    with pytest.raises(asu.InputError, match="the toy engine checks Markov chains only"):
        asu.check(asu.parse_model(WALK.replace("dtmc", "mdp")), "Pmax=? [ F x=30 ]", "toy")


@pytest.mark.usefixtures("toy_engine")
def test_auto_tries_a_new_engine_only_for_what_it_can_serve(monkeypatch):
    monkeypatch.setattr(selection, "ATTEMPTS", [selection.Attempt("toy"), *selection.ATTEMPTS])
    assert asu.check(asu.parse_model(WALK), "P=? [ F x=30 ]").statistics.engine == "toy"
    assert (
        asu.check(asu.MDP([[{0: 1}, {1: 1}], [{1: 1}]], {"a": [1]}), 'Pmax=? [ F "a" ]').statistics.engine == "direct"
    )


def test_an_engine_that_numbers_no_states_answers_for_the_initial_ones(monkeypatch, tmp_path):
    def by_symmetry(blueprint, expression, settings, memo, journal):
        """All the coins are tossed at once, and the property asks for heads on each."""
        journal.used("toy")
        return Answer(None, Constant(Fraction(1, 2 ** len(blueprint.scope.variables))), np.zeros(1, np.int32))

    engine = Engine("toy", "by symmetry", purposes=frozenset({Purpose.INITIAL_VALUES}))
    monkeypatch.setitem(ENGINES, "toy", engine)
    monkeypatch.setitem(ANSWERS, "toy", by_symmetry)
    coins = "".join(
        f"module m{n} c{n} : bool; [toss] true -> 1/2 : (c{n}'=true) + 1/2 : true; endmodule\n" for n in range(70)
    )
    (tmp_path / "coins.pm").write_text("dtmc\n" + coins)
    heads = " & ".join(f"c{n}" for n in range(70))
    result = asu.check(tmp_path / "coins.pm", f"P=? [ X {heads} ]", "toy", limits=asu.Limits(states=100))
    assert result.lower <= 2.0**-70 <= result.upper and result.statistics.engine == "toy"
    with pytest.raises(asu.InputError, match="the toy engine gives no values in other states than the initial ones"):
        _ = result.values


def test_the_command_offers_a_new_engine_and_loads_no_numerics_to_say_so():
    program = """
import sys
from almostsure.mc.engines.table import ENGINES, Engine
ENGINES["toy"] = Engine("toy", "guesswork")
from almostsure.cli._check import command
command.main(["--help"], standalone_mode=False)
assert "numpy" not in sys.modules
"""
    shown = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout
    assert "|toy]" in shown and "toy: guesswork" in " ".join(shown.split()) and "counting" not in shown


def dense(component):
    rows = linear_system(component.block)
    graph, matrix = rows.graph, np.eye(rows.size)
    matrix[np.repeat(np.arange(rows.size), np.diff(graph.transition_start)), graph.target] -= rows.probability[
        : graph.num_transitions
    ]
    yield rows.size**3
    return Proposal("dense", np.linalg.solve(matrix, component.block.gain[: 2 * rows.size : 2]), component.policy)


@pytest.mark.parametrize("engine", ["auto", "refinement"])
def test_a_new_method_proposes_and_the_solver_proves(engine):
    with forced("multifrontal elimination", methods=(Proved(dense),), last_resorts=()):
        result = asu.check(asu.parse_model(WALK), "P=? [ F x=30 ]", engine)
    assert result.lower <= Fraction(1, 3) <= result.upper < result.lower * (1 + 2e-6)
    assert result.statistics.method == "dense"


@pytest.mark.parametrize("guess", [0.0, 0.9, -5.0, 1e300, np.inf, np.nan])
def test_a_wrong_proposal_gives_no_wrong_bound(guess):
    def careless(component):
        yield 1
        return Proposal("careless", np.full(len(component.values), guess), component.policy)

    with forced("multifrontal elimination", methods=(Proved(careless),)):
        for text, direction in (
            (WALK, ""),
            (WALK.replace("dtmc", "mdp").replace("endm", "[] x=3 -> (x'=2); endm"), "max"),
        ):
            result = asu.check(asu.parse_model(text), f"P{direction}=? [ F x=30 ]")
            assert result.lower <= Fraction(1, 3) <= result.upper < result.lower * (1 + 2e-6)
