"""Steady-state distributions and expected visits, against checks of one state at a time."""

import csv
import json
import math
import random
from fractions import Fraction

import pytest
from forced_methods import forced

import almostsure as asu
from almostsure import solvers
from almostsure.cli import main


def random_chain(rng, is_timed):
    """Mostly with several bottom components, and some states that cannot be reached."""
    size, rows = rng.randint(1, 9), []
    for state in range(size):
        among = range(rng.choice([0, max(state - 1, 0), state]), min(state + rng.choice([1, 2, 5]), size))
        weights = {rng.choice(among): Fraction(1, 10 ** rng.choice([0, 0, 1, 9])) for _ in range(3)}
        rows.append({target: weight / (1 if is_timed else sum(weights.values())) for target, weight in weights.items()})
    labels = {f"s{state}": [state] for state in range(size)}
    rewards = {name: dict.fromkeys(states, 1) for name, states in labels.items()}
    return (asu.ContinuousTimeChain if is_timed else asu.MarkovChain)(rows, labels, rewards=rewards)


@pytest.mark.parametrize("method", ["default", "renewal"], ids=["by elimination", "by the reversed chain"])
@pytest.mark.parametrize("seed", range(30))
def test_each_entry_is_what_a_check_gives(seed, method):
    chain = random_chain(random.Random(seed), seed % 2)
    for solve, subject in ((solvers.steady_state, 'S=? [ "s{}" ]'), (solvers.expected_visits, 'R{{"s{}"}}=? [ C ]')):
        expected = [asu.check(chain, subject.format(state), exact=True).value for state in range(chain.num_states)]
        assert solve(chain, exact=True).values.tolist() == expected
        with forced(method):
            found = solve(chain)
        for lower, upper, value in zip(found.lower.tolist(), found.upper.tolist(), expected, strict=True):
            assert lower <= value <= upper
            assert lower == upper if value in (0, math.inf) else upper - lower <= 2e-6 * value


def test_the_start_is_a_distribution_or_uniform():
    rows = [{1: "1/2", 2: "1/2"}, {1: 1}, {2: 1}]
    given = asu.MarkovChain(rows, {"first": [0]}, {0: "1/4", 2: "3/4"})
    assert solvers.steady_state(given, exact=True).values.tolist() == [0, Fraction(1, 8), Fraction(7, 8)]
    assert solvers.steady_state(given, "first", exact=True).values.tolist() == [0, Fraction(1, 2), Fraction(1, 2)]
    several = asu.MarkovChain(rows, initial=[0, 1])
    assert solvers.steady_state(several, exact=True).values.tolist() == [0, Fraction(3, 4), Fraction(1, 4)]
    assert solvers.expected_visits(several, [2]).values.tolist() == [0, 0, math.inf]


def test_shares_beyond_the_range_of_doubles_do_not_disturb_the_others():
    size = 3_000
    rows = [{max(s - 1, 0): "2/3", s + 1: "1/3"} for s in range(size // 2)]
    rows += [{s - 1: "1/3", min(s + 1, size - 1): "2/3"} for s in range(size // 2, size)]
    with pytest.warns(asu.PrecisionWarning):
        found = solvers.steady_state(asu.MarkovChain(rows))
    for depth in (0, 1, 800):
        for state in (depth, size - 1 - depth):
            assert found.lower[state] <= 2.0 ** -(depth + 2) <= found.upper[state] <= found.lower[state] * (1 + 2e-6)


def test_what_has_no_distribution_is_refused():
    with pytest.raises(asu.InputError, match="depends on the scheduler"):
        solvers.steady_state(asu.MDP([[{0: 1}]]))
    with pytest.raises(asu.InputError, match="is empty"):
        solvers.expected_visits(asu.MarkovChain([{0: 1}]), [])


def test_the_command_gives_text_json_and_csv(tmp_path, capsys):
    model, table = tmp_path / "lamp.sm", tmp_path / "lamp.csv"
    model.write_text("ctmc module m x:[0..2]; [] x=0 -> 4:(x'=1); [] x=1 -> 3:(x'=2); [] x=2 -> 1:(x'=1); endmodule")

    def output(*flags):
        with pytest.raises(SystemExit, match="0"):
            main(["distribution", str(model), *flags])
        return capsys.readouterr().out.splitlines()

    lines = output("--exact", "--top", "1", "--csv", str(table))
    assert lines == ["Steady state, the greatest 1 of 3 states", "  (x=2)  3/4 (about 0.75)"]
    assert [row["exact"] for row in csv.DictReader(table.read_text().splitlines())] == ["0", "1/4", "3/4"]
    first, second, _ = map(json.loads, output("--visits", "--json"))
    assert first["lower"] <= 0.25 <= first["upper"] and second["value"] == "inf"
