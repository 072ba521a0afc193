"""Both front ends emit one form of program, which says all that the explorer needs."""

from collections import Counter
from itertools import product

import pytest
from jani_models import automaton, bounded, built, edge, goto, network, op, text_of, variable

import almostsure as asu
from almostsure.base.errors import Source
from almostsure.logic.expressions.arithmetic import evaluate
from almostsure.models.language.jani.reader import read_jani
from almostsure.models.language.prism.reader import read_prism
from almostsure.models.language.program import StateReward

PRISM = """
module A
  x : [0..2];
  [a] x<2 -> 0.25 : (x'=x+1) + 0.75 : (x'=0);
  [a] x=2 -> (x'=0);
  [] x=1 -> (x'=2);
endmodule
module B
  y : [0..1];
  [a] y=0 -> (y'=1);
  [a] true -> (y'=0);
endmodule
label "top" = x=2;
rewards "cost" true : y; [a] true : x+1; endrewards
"""


def jani_twin(kind):
    rate = {"rate": {"exp": 1}} if kind == "ctmc" else {}
    pay = ("cost", op("+", "x", 1))
    climb = [goto(("x", op("+", "x", 1)), pay, p=0.25), goto(("x", 0), pay, p=0.75)]
    first = automaton(
        "A",
        edge(*climb, guard=op("<", "x", 2), action="a", **rate),
        edge(goto(("x", 0), pay), guard=op("=", "x", 2), action="a", **rate),
        edge(goto(("x", 2)), guard=op("=", "x", 1), **rate),
    )
    values = [{"ref": "top", "value": op("=", "x", 2)}, {"ref": "cost", "value": "y"}]
    second = automaton(
        "B",
        edge(goto(("y", 1)), guard=op("=", "y", 0), action="a", **rate),
        edge(goto(("y", 0)), action="a", **rate),
        locations=[{"name": "l", "transient-values": values}],
    )
    variables = [
        variable("x", bounded(0, 2), 0),
        variable("y", bounded(0, 1), 0),
        variable("top", "bool", False, transient=True),
        variable("cost", "real", 0, transient=True),
    ]
    return network(first, second, syncs=[["a", "a"]], kind=kind, variables=variables)


def form(program):
    """A program without places and positions, and with the table of its values in place of each expression."""
    variables = program.scope.variables.values()
    states = [dict(enumerate(row)) for row in product(*(range(each.low, each.high + 1) for each in variables))]

    def table(expression):
        return [evaluate(expression, state) for state in states]

    def command(position):
        guard, updates, _ = program.commands[position]
        return table(guard), [
            (table(update.probability), {name: table(value) for name, value, _ in update.assignments})
            for update in updates
        ]

    def reward(item):
        earners = item.on_exit if isinstance(item, StateReward) else (item.synchronisations, item.action, item.is_mean)
        return earners, table(item.guard), table(item.value)

    return {
        "kind": program.kind,
        "variables": [(each.name, each.type, each.low, each.high) for each in variables],
        "initial": program.initial,
        "steps": [
            (each.action, [list(map(command, part)) for part in each.parts]) for each in program.synchronisations
        ],
        "labels": {name: table(label) for name, label in program.labels.items()},
        "rewards": {structure.name: list(map(reward, structure.items)) for structure in program.rewards},
    }


@pytest.mark.parametrize("kind", ["mdp", "dtmc", "ctmc"])
def test_a_prism_model_and_its_jani_twin_are_one_program(kind):
    prism = read_prism(Source(kind + PRISM), {}, ())
    jani = read_jani(Source(text_of(jani_twin(kind))), {}, ())
    assert form(prism) == form(jani)


def test_synchronisations_are_not_multiplied_out():
    modules = [f"module m{i} x{i} : bool; [a] x{i} -> (x{i}'=false); [a] true -> true; endmodule" for i in range(40)]
    program = read_prism(Source("mdp " + " ".join(modules)), {}, ())
    (synchronisation,) = program.synchronisations
    assert Counter(map(len, synchronisation.parts)) == {2: 40}
    assert len(program.commands) == 80


def test_edges_with_one_action_keep_it_whatever_they_earn():
    edges = [edge(goto(("cost", cost)), action="a") for cost in (1, 5)]
    cost = variable("cost", "real", 0, transient=True)
    model = built(network(automaton("A", *edges), syncs=[["a"]], variables=[cost]))
    assert [action for action in model._data.actions if action.name] == [("a", ("a",))] * 2
    assert model.transition_rewards() == {(0, 0, 0): 1, (0, 1, 0): 5}


def test_only_in_prism_does_a_path_earn_the_mean_of_overlapping_steps():
    # A path to x=2 pays 1 at x=0. The silent step at x=1 is free, but its mean with the others there is not.
    bounded_reward = 'P=? [ F{"cost"}<=1 x=2 ]'
    prism, jani = asu.parse_model("dtmc" + PRISM), built(jani_twin("dtmc"))
    assert asu.check(prism, bounded_reward, exact=True).value == 0
    with pytest.raises(asu.InputError, match="differ within one step"):
        asu.check(jani, bounded_reward)
