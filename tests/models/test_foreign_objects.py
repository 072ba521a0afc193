"""An object of another library, where one of ours is expected."""

import networkx
import pytest

import almostsure as asu
from almostsure import products, solvers

CHAIN = asu.MarkovChain([{0: 1}], {"a": [0]})
MODEL_TAKERS = [
    asu.MarkovChain,
    asu.ContinuousTimeChain,
    asu.MDP,
    asu.load,
    asu.parse_model,
    asu.simulate,
    asu.to_scipy,
    asu.bisimulation_quotient,
    products.bottom_components,
    lambda model: asu.check(model, "F a"),
    lambda model: asu.counterexample(model, "G a"),
    lambda model: asu.explore(model, "G a"),
    lambda model: asu.sweep(model, "F a", {}),
    lambda model: asu.compare("F a", models=model),
    lambda model: asu.mdp_from_successors(model, 0),
    lambda model: solvers.reachability(model, [0]),
]
FORMULA_TAKERS = [
    asu.translate,
    asu.compare,
    asu.read_hoa,
    asu.Automaton,
    lambda given: asu.check(CHAIN, given),
    lambda given: asu.check_all(CHAIN, given),
    lambda given: asu.valuations(CHAIN, given),
    lambda given: asu.translate("F a").product(given),
    lambda given: asu.write_hoa(given, "never.hoa"),
    lambda given: products.product(CHAIN, given),
]


class Roads(networkx.DiGraph):
    pass


@pytest.mark.parametrize("take", [*MODEL_TAKERS, asu.from_stormpy])
def test_a_graph(take):
    for kind in (networkx.MultiDiGraph, Roads):
        with pytest.raises(asu.InputError, match=r"from_networkx\(\)"):
            take(kind([(0, 0, {"weight": 1})]))


@pytest.mark.parametrize("take", [*MODEL_TAKERS, asu.from_networkx])
def test_a_model_of_stormpy(tmp_path, take):
    stormpy = pytest.importorskip("stormpy", minversion="2")
    asu.save(CHAIN, tmp_path / "m.drn")
    with pytest.raises(asu.InputError, match=r"from_stormpy\(\)"):
        take(stormpy.build_model_from_drn(tmp_path / "m.drn"))


def test_a_property_of_stormpy():
    stormpy = pytest.importorskip("stormpy", minversion="2")
    with pytest.raises(asu.InputError, match="pass the text"):
        asu.check(CHAIN, stormpy.parse_properties('P=? [ F "a" ]')[0])


@pytest.mark.parametrize("take", FORMULA_TAKERS)
def test_a_formula_or_an_automaton_of_spot(take):
    spot = pytest.importorskip("spot")
    for given in (spot.formula("G a & F b"), spot.translate("F a")):
        with pytest.raises(asu.InputError, match=r"from_spot\(\)"):
            take(given)
