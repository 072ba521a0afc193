"""Fair schedulers, against an enumeration of the end components."""

import random
from dataclasses import replace
from fractions import Fraction
from itertools import combinations
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import almostsure as asu
from almostsure import products, solvers

PHILOSOPHERS = Path(__file__).parents[3] / "examples" / "philosophers.nm"
FED = 'P>=1 [ G ("hungry" => F "eating") ]'
FORMULAS = ["F a", "G F a", "F G a", "a U b", "G a", "G(a -> F b)", "GF a & FG b", "GF a | FG b", "GF(a & X a)"]
FORMULAS += ["FG(a <-> X b)", "GF(a & XX a)", "F(a & X G b)"]


def random_choices(rng, size):
    def row():
        targets = rng.sample(range(size), rng.choice([1, 1, 2]))
        return {target: Fraction(1, len(targets)) for target in targets}

    choices = [[row() for _ in range(rng.choice([1, 2, 2]))] for _ in range(size)]
    for trap in rng.sample(range(1, size), rng.choice([0, 0, 1, 2])):
        choices[trap] = [{trap: 1}]
    return choices, {name: [state for state in range(size) if rng.random() < 0.55] for name in "ab"}


def as_file(folder, choices, labels):
    lines = ["mdp module m", f"s : [0..{len(choices) - 1}];"]
    for state, rows in enumerate(choices):
        lines += [f"[] s={state} -> " + " + ".join(f"{p} : (s'={to})" for to, p in row.items()) + ";" for row in rows]
    lines += [
        "endmodule",
        *(f'label "{n}" = {" | ".join(["false", *(f"s={s}" for s in own)])};' for n, own in labels.items()),
    ]
    (folder / "m.nm").write_text("\n".join(lines))
    return folder / "m.nm"


def greatest_by_enumeration(model, formula):
    """Tries every set of choices of the product. None if there are too many."""
    automaton = asu.translate(formula, "deterministic")
    product = products.product(model, automaton)
    pairs, origin, goal = product.model, product.model_state.tolist(), set()
    listed = [(pair, at) for pair in range(pairs.num_states) for at in range(len(pairs.actions(pair)))]
    if len(listed) > 12:
        return None

    def graph_of(choices):
        return nx.DiGraph([(pair, to) for pair, at in choices for to in pairs.successors(pair, at)])

    def letters(path):
        return [{name for name in "ab" if origin[pair] in model.states_with(name)} for pair in path]

    for subset in (each for count in range(1, len(listed) + 1) for each in combinations(listed, count)):
        taken = {(origin[pair], at) for pair, at in subset}
        if any((state, at) not in taken for state, _ in taken for at in range(len(model.actions(state)))):
            continue
        if not nx.is_strongly_connected(graph := graph_of(subset)):
            continue
        tour = [first := subset[0][0]]
        for source, target in graph.edges:
            tour += [*nx.shortest_path(graph, tour[-1], source)[1:], target]
        tour += nx.shortest_path(graph, tour[-1], first)[1:]
        way = nx.shortest_path(graph_of(listed), pairs.initial_states[0], first)
        if automaton.accepts(letters(way[:-1]), letters(tour[:-1])):
            goal |= set(graph)
    return solvers.reachability(pairs, sorted(goal), exact=True).values[pairs.initial_states[0]]


def assert_fair(scheduler):
    chain, model = scheduler.induced_chain(), scheduler.model
    for component in products.bottom_components(chain):
        seen = {}
        for state in component.tolist():
            seen.setdefault(chain.valuation(state)["s"], set()).update(chain.actions(state)[0].split("+"))
        for state in range(model.num_states):
            assert seen.get(model.valuation(state)["s"], set(model.actions(state))) == set(model.actions(state))


def test_both_engines_agree_with_the_enumeration_and_the_schedulers_are_fair(tmp_path):
    compared = changed = 0
    for seed in range(120):
        rng = random.Random(seed)
        path, formula = as_file(tmp_path, *random_choices(rng, rng.randint(3, 4))), rng.choice(FORMULAS)
        model, direction = asu.load(path), rng.choice(["min", "max"])
        options = {"query": f"P{direction}=?", "exact": True}
        found = asu.check(model, formula, fair=True, **options)
        assert asu.check(path, formula, "symbolic", fair=True, **options).value == found.value, seed
        expected = greatest_by_enumeration(model, formula if direction == "max" else f"!({formula})")
        if expected is not None:
            assert found.value == (expected if direction == "max" else 1 - expected), seed
        compared, changed = (
            compared + (expected is not None),
            changed + (asu.check(model, formula, **options).value != found.value),
        )
        for scheduler in (found.scheduler, asu.apply_policy(model, found.scheduler.controller())):
            assert_fair(scheduler)
            assert asu.check(scheduler.induced_chain(), formula, exact=True).value == found.value, seed
    assert compared > 80 and changed > 15


def test_the_states_are_the_models_and_not_the_products(tmp_path):
    hub = as_file(tmp_path, [[{1: 1}, {2: 1}], [{0: 1}], [{0: 1}]], {"a": [1], "b": [2]})
    for engine in ("auto", "symbolic"):
        # Taking turns is fair, and keeping to either side is not.
        assert asu.check(hub, "Pmin=? [ G F (s=1 & X X s=1) ]", engine, fair=True).value == 0
        assert asu.check(hub, "Pmax=? [ F G (s=1 => X X s=1) ]", engine, fair=True).value == 0
        assert asu.check(hub, "Pmax=? [ F G (s=1 => X X s=1) & (s=2 => X X s=2) ]", engine, fair=True).value == 0
        assert asu.check(hub, "Pmin=? [ (G F s=1) & (G F s=2) ]", engine, fair=True).value == 1


@pytest.mark.parametrize("engine", ["auto", "symbolic"])
def test_the_philosophers_eat_only_under_fairness(engine):
    assert not asu.check(PHILOSOPHERS, FED, engine).holds
    assert asu.check(PHILOSOPHERS, FED, engine, fair=True).holds


def test_a_reward_bound_with_a_free_cycle():
    model = asu.MDP([{"wait": {0: 1}, "go": {1: 0.5, 0: 0.5}}, [{1: 1}]], {"b": [1]}, rewards={"r": {(0, "go"): 1}})
    assert [asu.check(model, 'Pmin=? [ F{"r"}<=2 "b" ]', fair=fair).value for fair in (False, True)] == [0, 0.75]
    assert asu.valuations(model, 'P>=0.9 [ F{"r"}<=x "b" ]', fair=True).minimal == [{"x": 4}]
    assert asu.valuations(model, 'P>=0.9 [ F<=x "b" ]', fair=True).is_empty
    assert asu.counterexample(model, 'P>=0.8 [ F{"r"}<=2 "b" ]', fair=True).verify()


def test_intervals_with_positive_lower_ends():
    model = asu.MDP([[{0: 1}, {1: (0.6, 0.8), 2: (0.2, 0.4)}], [{1: 1}], [{2: 1}]], {"b": [1]})
    found = [asu.check(model, f'Pmin{nature}=? [ F "b" ]', exact=True, fair=True).value for nature in ("min", "max")]
    assert found == [Fraction(3, 5), Fraction(4, 5)]


@pytest.mark.parametrize(
    "path",
    ['G ("a" => F<=x "b")', '(F<=x "a") | (G F "b")', 'F G F<=x "a"', '(F<=x "a") & (F G "b")', 'F ("a" & F<=x "b")'],
)
def test_the_supremum_of_a_valuation_set_is_the_limit_of_single_checks(path, tmp_path):
    for seed in range(14):
        rng = random.Random(f"{seed}{path}")
        file, head = as_file(tmp_path, *random_choices(rng, 4)), f"P{rng.choice(['min', 'max'])}"
        near, far = (
            asu.check(file, f"{head}=? [ {path} ]", exact=True, fair=True, constants={"x": x}).value for x in (12, 36)
        )
        found = asu.valuations(file, f"{head}>0 [ {path} ]", exact=True, fair=True)
        assert far <= found.supremum <= far + Fraction(1, 100), seed
        text = f"{head}>={found.supremum} [ {path} ]"
        assert asu.valuations(file, text, fair=True).is_empty is (near != found.supremum), seed
        try:
            assert asu.valuations(file, text, engine="symbolic", fair=True).is_empty is (near != found.supremum), seed
        except asu.InputError as error:
            assert "use the engine rabin" in str(error) and (head == "Pmin" or found.supremum < 1)


def test_every_kind_of_counterexample_is_verified_under_fairness(tmp_path):
    explained = 0
    for seed in range(40):
        rng = random.Random(seed)
        model, formula = asu.load(as_file(tmp_path, *random_choices(rng, 4))), rng.choice(FORMULAS)
        least = asu.check(model, formula, query="Pmin=?", exact=True, fair=True).value
        if least < 1:
            kind = rng.choice(["paths", "regex", "torrents", "recurrent"])
            why = asu.counterexample(model, formula, kind, query=f"P>={(least + 1) / 2}", fair=True)
            assert why.verify() and "starves" not in str(why), seed
            explained += 1
    assert explained > 15


def test_the_verifier_notices_an_unfair_counterexample():
    model = asu.MDP([[{0: 1}, {1: 1}], [{1: 1}]], {"b": [1]})
    why = asu.counterexample(model, 'P>=0.5 [ F "b" ]', "paths")
    claim = replace(why._claim, query=replace(why._claim.query, fair=np.arange(2, dtype=np.int32)))
    with pytest.raises(asu.Error, match="the counterexample is wrong"):
        replace(why, _claim=claim).verify()


@pytest.mark.parametrize("kind", ["auto", "paths"])
def test_a_failure_of_liveness_shows_the_loop_and_what_it_starves(kind):
    model = asu.parse_model(
        "mdp module m x : [0..3];"
        "[start] x=0 -> (x'=1); [left] x=1 -> (x'=2); [back] x=2 -> (x'=1); [serve] x=2 -> (x'=3); [] x=3 -> true;"
        "endmodule"
    )
    why = asu.counterexample(model, "P>=1 [ F x=3 ]", kind)
    text, fields = str(why), why.to_json()
    assert "(memory)" not in text and "starves [serve]" in text and "--fair" in text
    assert sorted(step["action"] for step in fields["starvation"]["loop"]) == ["back", "left"]
    assert fields["starvation"]["starved"] == ["serve"] and fields["holds_if_fair"]
    assert "--fair" not in str(asu.counterexample(model, "P>=1 [ G F x=1 ]", kind))


@pytest.mark.parametrize(
    ("text", "engine", "message"),
    [
        ('Tmax=? [ F "eating" ]', "auto", "fairness applies to P on an MDP, and not to T"),
        ('A [ F "eating" ]', "auto", "not to A"),
        ('multi(Pmax=? [ F "eating" ], P>=0.5 [ F "hungry" ])', "auto", "not to multi"),
        (FED, "limit-deterministic", "engine does not take fairness"),
    ],
)
def test_what_fairness_does_not_apply_to_is_refused(text, engine, message):
    with pytest.raises(asu.InputError, match=message):
        asu.check(PHILOSOPHERS, text, engine, fair=True)
