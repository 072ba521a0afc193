import json
import pickle
import random
from pathlib import Path

import pytest
from random_formulas import random_formula
from random_models import ATOMS, random_mdp

import almostsure as asu
from almostsure.mc.properties import _property_check

PATROL = Path(__file__).parents[2] / "examples" / "patrol.nm"


def chain_by_hand(mdp, scheduler):
    """The induced chain, from nothing but the scheduler's public questions."""
    pairs, rows = [(0, scheduler.initial_memory(0))], []
    for state, memory in pairs:
        row = mdp.successors(state, scheduler.choice(state, memory))
        following = {(target, scheduler.update(state, memory, target)): p for target, p in row.items()}
        pairs += [pair for pair in following if pair not in pairs]
        rows.append({pairs.index(pair): p for pair, p in following.items()})
    return asu.MarkovChain(rows, {name: [state in mdp.states_with(name) for state, _ in pairs] for name in ATOMS})


def connected_mdp(rng):
    size = rng.randint(3, 6)
    rows = [
        [dict.fromkeys(rng.sample(range(size), k), f"1/{k}") for k in rng.choices([1, 1, 2], k=2)] for _ in range(size)
    ]
    return asu.MDP(rows, {name: rng.sample(range(size), rng.randint(1, size - 1)) for name in ATOMS})


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("query", ["Pmax=?", "Pmin=?"])
def test_the_induced_chain_achieves_the_reported_value(query, exact):
    rng = random.Random(f"{query}{exact}")
    for _ in range(60):
        mdp, formula = rng.choice([random_mdp, connected_mdp])(rng), random_formula(rng, ATOMS, rng.randint(2, 10))
        result = asu.check(mdp, formula, backend="native", exact=exact, query=query)
        for chain in (result.scheduler.induced_chain(), chain_by_hand(mdp, result.scheduler)):
            achieved = asu.check(chain, formula, "refinement", exact=True).value
            assert achieved == result.value if exact else abs(achieved - result.value) <= 3e-6 * result.value, formula


@pytest.mark.parametrize("formula", ["GF(a & b) & GF(a & !b) & GF !a", "(GF a -> GF b) & (GF b -> FG a) & GF(a xor b)"])
def test_schedulers_keep_visiting_every_required_set(formula):
    rng = random.Random(formula)
    for mdp in (connected_mdp(rng) for _ in range(40)):
        result = asu.check(mdp, formula, exact=True, query="Pmax=?")
        assert asu.check(result.scheduler.induced_chain(), formula, "refinement", exact=True).value == result.value


def test_a_scheduler_speaks_in_the_terms_of_the_model():
    result = pickle.loads(pickle.dumps(asu.check(PATROL, 'Pmax=? [ (G F "east") & (G F "west") ]')))
    scheduler, model = result.scheduler, asu.load(PATROL)
    in_hall = {decision.action for decision in scheduler if model.valuation(decision.state) == {"place": 2}}
    assert (scheduler.action(0, scheduler.initial_memory(0)), in_hall) == ("call", {"east", "west"})
    assert "(place=0), memory 0: call" in str(scheduler)
    assert json.loads(json.dumps(scheduler.to_json()))["decisions"][0]["valuation"] == {"place": 0}
    assert asu.check(scheduler.induced_chain(), "P=? [ G F place=3 ]").value == pytest.approx(18 / 19)
    with pytest.raises(asu.InputError, match="never reaches"):
        scheduler.choice(0, 99)


def test_the_scheduler_of_a_failing_threshold_violates_it_however_narrowly():
    mdp = asu.MDP(
        [[{1: "1/2", 2: "1/2"}, {1: "0.50000000000000000001", 2: "0.49999999999999999999"}], [{1: 1}], [{2: 1}]],
        {"a": [1]},
    )
    result = asu.check(mdp, 'P<=0.5 [ F "a" ]')
    assert result.holds is asu.check(result.scheduler.induced_chain(), 'P<=0.5 [ F "a" ]').holds is False


def test_only_one_operator_on_an_mdp_has_a_scheduler():
    assert asu.check(asu.MarkovChain([{0: 1}]), "P=? [ F true ]").scheduler is None
    assert asu.check(PATROL, '1 - Pmax=? [ F "east" ]').scheduler is None


@pytest.fixture(autouse=True)
def _less_patience(monkeypatch):
    monkeypatch.setattr(_property_check, "_SMALL_MODEL", 100_000)


def ladder(tmp_path, declaration, guard="true"):
    """A step climbs one rung with probability 3/4, and a jump two with 1/2. Otherwise the climber falls for good."""
    path = tmp_path / "ladder.nm"
    path.write_text(
        f"mdp module m n : {declaration}; fallen : bool;\n"
        f"[jump] !fallen & {guard} -> 0.5 : (n'=n+2) + 0.5 : (fallen'=true);\n"
        f"[step] !fallen & {guard} -> 0.75 : (n'=n+1) + 0.25 : (fallen'=true);\n"
        f"[rest] fallen | !({guard}) -> true; endmodule"
    )
    return path


@pytest.mark.parametrize(
    ("declaration", "limits"), [("[0..9]", None), ("int init 0", None), ("int init 0", asu.Limits(states=100))]
)
@pytest.mark.parametrize(
    ("text", "value", "first"),
    [
        ("Pmax=? [ F n>=4 ]", "81/256", "step"),
        ("Pmax=? [ F<=2 n>=4 ]", "1/4", "jump"),
        ("Tmin=? [ F n>=4 | fallen ]", "3/2", "jump"),
    ],
)
def test_there_is_a_scheduler_wherever_there_is_a_result(tmp_path, declaration, limits, text, value, first):
    scheduler = asu.check(ladder(tmp_path, declaration), text, limits=limits).scheduler
    assert str(asu.check(scheduler.induced_chain(), text, exact=True).value) == value
    assert scheduler.action(0, scheduler.initial_memory(0)) == first
    assert all(scheduler.model.actions(each.state)[each.choice] == each.action for each in scheduler)


def test_a_scheduler_that_leaves_out_states_for_their_number_says_so(tmp_path):
    result = asu.check(ladder(tmp_path, "int init 0"), "Pmax=? [ F n>=4 ]")
    with pytest.warns(asu.ModelWarning, match="covers only the states that the check needed"):
        assert result.scheduler.model.num_states < 20


def test_a_scheduler_covers_the_whole_of_a_model_that_is_within_reach(tmp_path):
    path = ladder(tmp_path, "[0..21]", "n<20")
    of_file, of_whole = (asu.check(model, "Pmax=? [ F n>=4 ]").scheduler for model in (path, asu.load(path)))
    assert of_file.to_json() == of_whole.to_json()


@pytest.mark.parametrize("extension", ["tra", "pexp", "drn", "umb"])
def test_an_induced_chain_with_memory_can_be_saved(tmp_path, extension):
    hub = asu.MDP([[{1: 1}, {2: 1}], [{0: 1}], [{0: 1}]], {"a": [1], "b": [2]})
    for name, model, path in (("hub", hub, '(G F "a") & (G F "b")'), ("patrol", PATROL, 'F<=4 "east"')):
        result = asu.check(model, f"Pmax=? [ {path} ]", exact=True)
        asu.save(result.scheduler.induced_chain(), tmp_path / f"{name}.{extension}")
        chain = asu.load(tmp_path / f"{name}.{extension}")
        assert (len(chain.initial_states), asu.check(chain, f"P=? [ {path} ]", exact=True).value) == (1, result.value)
        if extension != "drn":
            memories = [chain.valuation(state)["memory"] for state in range(chain.num_states)]
            assert memories == [decision.memory for decision in result.scheduler]
