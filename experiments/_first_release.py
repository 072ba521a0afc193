"""A frozen projection of today's models on those of the first release, whose row files name a model by its pickle.

`PROJECTIONS` reads from each part of a model what that pickle held, and nothing else, so a new field needs no edit.
If a class or a field is renamed or replaced, change what is read from it. Never change what is written: the strings and
the keywords in this file, and their order. Pickle writes an object once however often it occurs, so objects that were
shared then must be shared in the projection, and no others.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

from ..base.errors import Place, Source
from ..base.graphs.graph import Graph
from ..logic.expressions.scope import Scope
from ..logic.expressions.tree import Call, Definition, Label, Literal, Name, Variable
from ..models.building.normalisation import _LargeTable, _Parts, _Rows
from ..models.building.number_pool import NumberTable
from ..models.chains import _Joined, _JoinedTable
from ..models.data import Action, ListedRewards, ModelData, Numbers, StateValuations
from ..models.derived import _InheritedRewards
from ..models.language.layout import BitLayout, Field
from ..models.language.program import RewardStructure, StateReward, StepReward
from ..models.language.rewards import ProgramRewards
from ..models.model import MDP, MarkovChain, data_of
from ..models.system import ProbabilityTable, System

# Where that release defined the parts of a model, and the public names that a construction may use.
_MODULES = {
    "automata._acceptance": "Acceptance",
    "automata._automaton": "Automaton Edge",
    "automata._constructions": "Construction",
    "automata._hoa_files": "read_hoa read_hoa_stream write_hoa",
    "automata._parametric": "Deadline ParametricAutomaton parametric_automaton",
    "automata._spot_objects": "from_spot to_spot",
    "automata._translate": "translate",
    "base._errors": "Error InputError LimitExceeded ModelWarning Place PrecisionWarning Source",
    "base._graph": "Graph",
    "base._limits": "Limits",
    "base._supervision": "Status",
    "logic._expression": "Call Label Literal Name Type Variable",
    "logic._expression_parser": "Definition",
    "logic._flattening": "_Earlier rebuilt",
    "logic._formula": "Formula",
    "logic._formula_parser": "parse_formula",
    "logic._lasso": "Lasso holds_on",
    "logic._property": "Property load_properties parse_properties",
    "logic._scope": "Scope",
    "logic._simplify": "simplify",
    "mc._counterexamples._chains": "_Joined _JoinedTable",
    "models._data": "Action ListedRewards ModelData Numbers Valuations",
    "models._derived": "_InheritedRewards",
    "models._layout": "Field Layout",
    "models._load": "load parse_model",
    "models._model": "MDP MarkovChain Model",
    "models._networkx": "from_networkx to_networkx",
    "models._normalisation": "_LargeTable _Parts _Rows",
    "models._number_pool": "NumberTable",
    "models._prism._rewards": "ProgramRewards",
    "models._prism._syntax": "RewardItem",
    "models._save": "save",
    "models._scipy": "to_scipy",
    "models._stormpy": "from_stormpy",
    "models._successor_function": "chain_from_successors mdp_from_successors",
    "models._system": "ProbabilityTable System",
}
_MODULE_OF = {name: f"almostsure.{module}" for module, names in _MODULES.items() for name in names.split()}
# The classes that are pickled without a projection and have been renamed, with their names then.
_RENAMED = {"_Reference": "_Earlier"}
# All commands without an action shared this tuple of labels.
_SILENT = ("",)


@dataclass(frozen=True)
class Global:
    """A class or a function, as a pickle refers to it."""

    module: str
    name: str


@cache
def global_named(name: str) -> Global:
    """The one reference to the package's class or function of this name. Later ones are in no particular module."""
    if name in _RENAMED:
        return global_named(_RENAMED[name])
    return Global(_MODULE_OF.get(name, "almostsure"), name)


class Pickled(NamedTuple):
    """An object as a pickle holds it: the class or function that makes it, the arguments, and the state to set."""

    maker: str
    arguments: tuple[object, ...] = ()
    state: object = None
    is_call: bool = False


def _tuple(name: str, *fields: object) -> Pickled:
    return Pickled(name, fields)


def _object(name: str, /, **attributes: object) -> Pickled:
    return Pickled(name, state=attributes)


def _table(name: str, table: ProbabilityTable, **more: object) -> Pickled:
    cached = {"nearest": table.nearest} if "nearest" in vars(table) else {}
    return _object(name, numerators=table.numerators, denominators=table.denominators, **more, **cached)


def _model_data(data: ModelData) -> Pickled:
    return _object(
        "ModelData",
        system=data.system,
        initial=data.initial,
        initial_probabilities=data.initial_probabilities,
        labels=data.labels,
        scope=data.scope,
        valuations=data.valuations,
        names=data.names,
        actions=data.actions,
        action=data.action,
        rewards=data.rewards,
        _evaluated=data._evaluated,
    )


def _scope(scope: Scope) -> Pickled:
    return _object(
        "Scope",
        constants=scope.constants,
        formulas=scope.formulas,
        variables=scope.variables,
        _resolved=scope._resolved,
        _resolving=scope._resolving,
    )


def _inherited_rewards(it: _InheritedRewards) -> Pickled:
    # That release could not rearrange transitions, so a model that does must not get the key of one of its models.
    later = () if it.transition is None else (it.transition,)
    return _tuple("_InheritedRewards", it.name, it.rewards, it.original, it.state, it.choice, *later)


_NODE_FIELDS = {
    Literal: ("place", "type", "value"),
    Name: ("place", "type", "name"),
    Variable: ("place", "type", "name", "index", "low", "high"),
    Label: ("place", "type", "name"),
    Call: ("place", "type", "operator", "operands"),
}


def _expression(root: Any) -> Pickled:
    """An expression is pickled as a flat list, with the class and the fields of each node."""
    _, (nodes,) = root.__reduce__()
    kept = [(kind, {name: fields[name] for name in _NODE_FIELDS.get(kind, fields)}) for kind, fields in nodes]
    return Pickled("rebuilt", (kept,), is_call=True)


PROJECTIONS: dict[type, Callable[[Any], Pickled]] = {
    MarkovChain: lambda it: Pickled("MarkovChain", state=(None, {"_data": data_of(it)})),
    MDP: lambda it: Pickled("MDP", state=(None, {"_data": data_of(it)})),
    ModelData: _model_data,
    # Transitions and their probabilities
    System: lambda it: _object("System", graph=it.graph, weight=it.weight, probabilities=it.probabilities),
    Graph: lambda it: _tuple("Graph", it.num_states, it.choice_start, it.transition_start, it.target),
    ProbabilityTable: lambda it: _table("ProbabilityTable", it),
    _JoinedTable: lambda it: _table("_JoinedTable", it, parts=it.parts),
    _Joined: lambda it: _object("_Joined", first=it.first, second=it.second),
    _LargeTable: lambda it: _table("_LargeTable", it, rows=it.rows, rounded=it.rounded),
    _Parts: lambda it: _object("_Parts", rows=it.rows, side=it.side),
    _Rows: lambda it: _object("_Rows", start=it.start, position=it.position, numbers=it.numbers, _totals=it._totals),
    NumberTable: lambda it: _object("NumberTable", above=it.above, below=it.below, large=it.large),
    # Rewards that are listed
    ListedRewards: lambda it: _tuple("ListedRewards", it.name, it.states, it.transitions),
    Numbers: lambda it: _tuple("Numbers", it.position, it.table),
    _InheritedRewards: _inherited_rewards,
    # What a program leaves in its model
    Action: lambda it: _tuple("Action", it.name, _SILENT if it.labels == _SILENT else it.labels),
    StateValuations: lambda it: _tuple("Valuations", it.layout, it.words),
    BitLayout: lambda it: _object("Layout", variables=it.variables, fields=it.fields, width=it.width),
    Field: lambda it: _tuple("Field", it.word, it.shift, it.mask),
    ProgramRewards: lambda it: PROJECTIONS[RewardStructure](it.structure),
    RewardStructure: lambda it: _tuple("ProgramRewards", it.name, it.items),
    StateReward: lambda it: _tuple("RewardItem", None, it.guard, it.value),
    StepReward: lambda it: _tuple("RewardItem", it.action, it.guard, it.value),
    # Expressions
    Scope: _scope,
    Definition: lambda it: _tuple("Definition", it.name, it.body, it.place, it.type),
    Place: lambda it: Pickled("Place", state=[it.source, it.offset]),
    Source: lambda it: Pickled("Source", state=[it.text, it.name]),
    **dict.fromkeys(_NODE_FIELDS, _expression),
}
