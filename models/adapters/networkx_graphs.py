"""Models from and to the graphs of networkx."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ...base.errors import InputError, wrong_type
from ...base.limits import Limits
from ...base.supervision import ProgressCallback, checkpoint, supervised
from ..arguments import is_integer_mask
from ..data import ModelData
from ..intervals.table import needs_probabilities
from ..kind import ModelKind
from ..model import AnyModel, Model, data_of, model_of
from ..variables import listed_variables
from ._rows import NamedChoices
from .python_data import from_python
from .successor_function import probability_of


class _GraphReader:
    def __init__(self, graph: Any, weight: str | None) -> None:
        self._graph, self.nodes = graph, list(graph)
        is_numbered = all(isinstance(node, numbers.Integral) for node in graph) and set(graph) == set(range(len(graph)))
        self.names = None if is_numbered else self.nodes
        if is_numbered:
            self.nodes.sort()
        self._numbers = {node: number for number, node in enumerate(self.nodes)}
        keys = {key for _, _, attributes in graph.edges(data=True) for key in attributes}
        self._weight = weight or ("weight" if "weight" in keys and "probability" not in keys else "probability")
        self.kind = ModelKind.MDP if keys & {"choice", "action"} else ModelKind.DTMC

    def number(self, node: Any, subject: str) -> int:
        if node not in self._graph:
            raise InputError(f"{subject}: {node!r:.80} is not a node of the graph")
        return self._numbers[node]

    def numbers(self, nodes: Iterable[Any], subject: str) -> list[int]:
        listed = list(nodes)
        # True and False would be taken for the nodes 1 and 0.
        has_booleans = any(isinstance(node, bool | np.bool_) for node in listed)
        is_mask = has_booleans and not any(isinstance(node, bool | np.bool_) for node in self.nodes)
        if is_mask or is_integer_mask(listed, len(self.nodes)):
            hint = "for a mask, pass list(itertools.compress(graph, mask))"
            raise InputError(f"{subject} must list nodes, and not have a truth value for each; {hint}")
        return list(dict.fromkeys(self.number(node, subject) for node in listed))

    def row(self, node: Hashable) -> Any:
        checkpoint("reading the graph", self._numbers[node], len(self.nodes))
        choices: dict[Any, tuple[str, dict[int, Fraction]]] = {}
        for _, successor, attributes in self._graph.out_edges([node], data=True):
            if self._weight not in attributes:
                raise InputError(f"the edge from {node!r} to {successor!r} has no attribute {self._weight!r}")
            action = "" if attributes.get("action") is None else str(attributes["action"])
            key = None if self.kind is ModelKind.DTMC else (str(attributes.get("choice", "")), action)
            distribution, target = choices.setdefault(key, (action, {}))[1], self._numbers[successor]
            distribution[target] = distribution.get(target, 0) + probability_of(attributes[self._weight], node)
        if self.kind is ModelKind.DTMC:
            return choices[None][1] if choices else {}
        return NamedChoices(choices[key] for key in sorted(choices, key=lambda key: (len(key[0]), key[0])))

    def labels(self, given: Any) -> dict[str, list[int]]:
        if given is None:
            labels: dict[str, list[int]] = {name: [] for name in _names(self._graph.graph.get("labels", ()))}
            for node, names in self._graph.nodes(data="labels", default=()):
                for name in dict.fromkeys(_names(names)):
                    labels.setdefault(name, []).append(self._numbers[node])
            return labels
        if not isinstance(given, Mapping) or not all(_is_collection(nodes) for nodes in given.values()):
            raise InputError("the labels must be a mapping from names to lists of nodes")
        return {name: self.numbers(nodes, f"the label {name!r}") for name, nodes in given.items()}

    def initial(self, given: Any) -> Any:
        given = self._graph.graph.get("initial", self.nodes[:1]) if given is None else given
        if isinstance(given, Mapping):
            return {self.number(node, "initial"): probability for node, probability in given.items()}
        is_several = given not in self._graph and _is_collection(given)
        return self.numbers(given, "initial") if is_several else [self.number(given, "initial")]

    def variables(self) -> dict[str, list[Any]]:
        valuations = [self._graph.nodes[node].get("valuation", {}) for node in self.nodes]
        if not all(isinstance(entry, Mapping) and entry.keys() == valuations[0].keys() for entry in valuations):
            raise InputError('the attribute "valuation" must give the same variables for every node')
        return {name: [entry[name] for entry in valuations] for name in valuations[0]}


def _is_collection(items: object) -> bool:
    return isinstance(items, Iterable) and not isinstance(items, str)


def _names(names: Any) -> list[str]:
    listed = list(names) if _is_collection(names) else [names]
    if not all(isinstance(name, str) for name in listed):
        raise InputError(f'the attribute "labels" must hold strings, not {names!r:.80}')
    return listed


def from_networkx(
    graph: Any,
    labels: Mapping[str, Iterable[Hashable]] | None = None,
    initial: Any = None,
    *,
    weight: str | None = None,
    rewards: Mapping[str, Any] | None = None,
    limits: Limits | None = None,
    on_progress: ProgressCallback | None = None,
) -> AnyModel:
    """The model of a directed graph whose edges have probabilities.

    Nodes that are the numbers from 0 keep them; others are numbered in the graph's order, and listed in `state_names`.

    Args:
        graph: A directed graph or multigraph of networkx.
        labels: For each name, the nodes that have it. By default, the nodes' attribute "labels" is used.
        initial: A node, several nodes, or a mapping from nodes to probabilities. By default it is the graph's attribute
            "initial", or else the first state.
        weight: The attribute of an edge that holds its probability. By default it is "probability", or else "weight".
        rewards: As for `chain_from_successors` and `mdp_from_successors`, with the nodes as states.
        limits: Bounds on the resources that the call may use.
        on_progress: Called now and then with the progress of the work.

    Returns:
        An MDP if edges have a "choice" or an "action", which groups them, and otherwise a chain.
    """
    if not (hasattr(graph, "is_directed") and hasattr(graph, "nodes")):
        raise wrong_type("a graph of networkx", graph)
    if not graph.is_directed():
        raise InputError("the graph must be directed; to_directed() gives each edge both directions")
    with supervised(limits, on_progress):
        reader = _GraphReader(graph, weight)
        rows = [reader.row(node) for node in reader.nodes]
        members, starts = reader.labels(labels), reader.initial(initial)
        data = from_python(
            rows, members, starts, kind=reader.kind, names=reader.names, rewards=rewards, objects=reader.nodes
        )
        return model_of(replace(data, **listed_variables(reader.variables())._asdict()))


def _add_edges(graph: Any, data: ModelData, nodes: list[Any], state: int, exact: bool) -> None:
    system = data.system
    for position, choice in enumerate(system.graph.choices(state)):
        more = {"choice": position, "action": data.action_name(choice)} if graph.is_multigraph() else {}
        for transition in system.graph.transitions(choice):
            weight = system.weight[transition]
            probability = system.probabilities[weight] if exact else float(system.probabilities.nearest[weight])
            graph.add_edge(nodes[state], nodes[system.graph.target[transition]], probability=probability, **more)


def to_networkx(
    model: Model, *, exact: bool = True, limits: Limits | None = None, on_progress: ProgressCallback | None = None
) -> Any:
    """A `DiGraph` for a chain and a `MultiDiGraph` for an MDP, with the attributes that `from_networkx` reads.

    Args:
        model: The chain or the MDP.
        exact: Whether the probabilities are fractions, and not floats.
        limits: Bounds on the resources that the call may use.
        on_progress: Called now and then with the progress of the work.
    """
    import networkx

    data = data_of(model)
    if data.kind is ModelKind.CTMC:
        raise InputError("the edges of a graph carry probabilities, so pass the ctmc's embedded_chain()")
    if model.has_intervals:
        raise needs_probabilities("to_networkx")
    with supervised(limits, on_progress):
        nodes, distribution = model.state_names or list(range(data.num_states)), model.initial_distribution
        initial = {nodes[s]: p for s, p in distribution.items()} if distribution else [nodes[s] for s in data.initial]
        labels = {name: data.label(name) for name in data.labels}
        graph_type = networkx.DiGraph if data.kind is ModelKind.DTMC else networkx.MultiDiGraph
        graph = graph_type(initial=initial, labels=list(labels))
        for state, node in enumerate(nodes):
            checkpoint()
            more = {"valuation": model.valuation(state)} if model.variables else {}
            graph.add_node(node, labels=[name for name, states in labels.items() if states[state]], **more)
        for state in range(data.num_states):
            checkpoint("making the graph", state, data.num_states)
            _add_edges(graph, data, nodes, state, exact)
        return graph
