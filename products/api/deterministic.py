"""The product of a model with a deterministic automaton, or with one that is good for MDPs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...automata.automaton import Automaton, Notes
from ...automata.graph import AutomatonGraph, merged
from ...automata.guards import ListedLetters
from ...automata.translation.deterministic_table import DeterministicTable, edge_arrays
from ...base.arrays import Ints, handed_out
from ...base.errors import InputError
from ...base.exports import public
from ...base.limits import Limits
from ...base.supervision import ProgressCallback, supervised
from ...base.text import counted
from ...models.arguments import States
from ...models.data import ModelData
from ...models.derived import derived, with_distinct_states
from ...models.kind import ModelKind
from ...models.model import SHOWN_SIZE, AnyModel, Model, data_of, model_of
from ..accepting import maximal_accepting_components
from ..data import ProductData
from ..deterministic import deterministic_product
from ..letters import lettering
from ..nondeterministic import guessing_product, with_one_start
from ._atoms import atom_masks, automaton_of_edges, require_automaton
from .decompositions import EndComponent, end_components_of

_AnyProduct = ProductData[DeterministicTable | AutomatonGraph]


@public("almostsure.products")
class Product:
    """A model that runs beside an automaton, as `product` builds it."""

    def __init__(self, original: ModelData, data: _AnyProduct, automaton: Automaton) -> None:
        self._original, self._data, self._automaton = original, data, automaton

    @cached_property
    def model(self) -> AnyModel:
        """The product as a model like any other, with the labels, variables, actions and rewards of the original.

        It has the variable `automaton_state` too, and `model_state` if the original has no variables.
        """
        original, data = self._original, self._data
        with supervised():
            kind = original.kind if self.is_deterministic else ModelKind.MDP
            model = derived(original, kind, data.system, data.model_state, data.model_choice, data.starts)
            return model_of(with_distinct_states(model, data.model_state, "automaton_state", data.automaton_state))

    @property
    def automaton(self) -> Automaton:
        """The automaton whose states `automaton_state` numbers."""
        return self._automaton

    @property
    def is_deterministic(self) -> bool:
        """Whether the automaton has no guess to make on the letters that the model shows."""
        return isinstance(self._data.automaton, DeterministicTable)

    @property
    def num_states(self) -> int:
        """The number of pairs that the initial states reach."""
        return self._data.system.graph.num_states

    @cached_property
    def model_state(self) -> Ints:
        """For each state of the product, the state of the original model."""
        return handed_out(self._data.model_state)

    @cached_property
    def automaton_state(self) -> Ints:
        """For each state of the product, the state of the automaton.

        A deterministic automaton has read the model's state already, and any other is about to. The number
        `automaton.num_states` stands for a run that has died, and the next for a choice among several initial states.
        """
        return handed_out(self._data.automaton_state)

    def _repr_svg_(self) -> str | None:
        return self.model._repr_svg_() if self.num_states <= SHOWN_SIZE else None

    def __repr__(self) -> str:
        transitions = self._data.system.graph.num_transitions
        return f"<Product: {counted(self.num_states, 'state')}, {counted(transitions, 'transition')}>"


def _completed(graph: AutomatonGraph) -> AutomatonGraph:
    """With a sink, and if need be a new initial state after that. The other states keep their numbers."""
    sink, edges, initial = graph.num_states, [], graph.initial
    for state, row in enumerate(graph.edges):
        missing = graph.uncovered(state)
        edges.append(merged([*row, (missing, sink, 0)] if missing else row))
    edges.append([(graph.alphabet.everything, sink, 0)])
    return with_one_start(AutomatonGraph(graph.alphabet, initial or [sink], edges, graph.acceptance))


def _table(graph: AutomatonGraph, letters: int, verdict: NDArray[np.int8]) -> DeterministicTable:
    _, targets, marks = edge_arrays(graph, letters)
    shape = (graph.num_states, letters)
    marks = marks.reshape(graph.num_sets, *shape)
    return DeterministicTable(graph.initial[0], targets.reshape(shape), marks, graph.acceptance, verdict, "", "")


def product(
    model: Model,
    automaton: Automaton,
    *,
    atoms: Mapping[str, States] | None = None,
    limits: Limits | None = None,
    on_progress: ProgressCallback | None = None,
) -> Product:
    """The pairs of a model state and an automaton state that the initial states reach.

    With a deterministic automaton, each state has the choices of its model state in the same order, and the paths of
    the product are those of the model. Otherwise the automaton's guesses become choices too. The greatest probability
    of acceptance is then that of the language if the automaton is good for MDPs, and may be less if it is not.

    Args:
        model: A chain or an MDP.
        automaton: An automaton with any acceptance condition. It need not be complete.
        atoms: The states in which some atoms hold. The others are labels of the model, or conditions on its variables.
        limits: Bounds on states, time and memory.
        on_progress: Called with a `Status` now and then.

    >>> from almostsure import MarkovChain, translate
    >>> chain = MarkovChain([{0: 0.5, 1: 0.5}, {0: 1}], {"a": [1]})
    >>> product(chain, translate("F a", "deterministic")).model_state.tolist()
    [0, 1, 0]
    """
    with supervised(limits, on_progress):
        data = data_of(model)
        require_automaton(automaton)
        shown = lettering(atom_masks(data, automaton.atoms, atoms), data.num_states)
        graph = _completed(automaton._over(ListedLetters(shown.letters)))
        verdict = np.zeros(graph.num_states, np.int8)
        verdict[automaton.num_states] = -1
        if not graph.is_deterministic():
            return Product(data, guessing_product(data.system, shown, graph, verdict, data.initial), automaton)
        table = _table(graph, len(shown.letters), verdict)
        built = deterministic_product(data.system, shown.of_state, table, data.initial, stops_at_verdict=False)
        return Product(data, built, automaton)


def accepting_end_components(
    product: Product, *, limits: Limits | None = None, on_progress: ProgressCallback | None = None
) -> list[EndComponent]:
    """The maximal accepting end components: those whose acceptance sets satisfy the condition, and lie in no other.

    The greatest probability of acceptance is that of reaching one of them. In a chain they are the accepting BSCCs. In
    an MDP one may be a proper part of a rejecting MEC, and two may overlap if the condition has a disjunction.

    Args:
        product: What `product` returned, or the `product` of a result of `rabin` or `limit-deterministic`.
        limits: Bounds on time and memory.
        on_progress: Called with a `Status` now and then.
    """
    if not isinstance(product, Product):
        raise InputError(f"expected a Product, not {type(product).__name__}; products.product builds one")
    with supervised(limits, on_progress):
        graph = product._data.system.graph
        return [
            part for found in maximal_accepting_components(product._data) for part in end_components_of(graph, found)
        ]


def product_of(
    original: ModelData,
    data: _AnyProduct,
    atoms: Sequence[str],
    letters: Sequence[frozenset[str]],
) -> Product:
    """The public view of a product that an engine built."""
    if isinstance(data.automaton, AutomatonGraph):
        graph = data.automaton
        keys, targets, marks = edge_arrays(graph, len(letters))
        start = np.searchsorted(keys, np.arange(graph.num_states * len(letters) + 1)).astype(np.int32)
        shown = automaton_of_edges(atoms, letters, graph.initial, (start, targets, marks), graph.acceptance, Notes())
        return Product(original, data, shown)
    table = data.automaton
    size = table.successor.size
    edges = np.arange(size + 1, dtype=np.int32), table.successor.ravel(), table.marks.reshape(len(table.marks), size)
    notes = Notes(kind="deterministic", backend=table.backend, construction=table.construction)
    return Product(original, data, automaton_of_edges(atoms, letters, [table.initial], edges, table.acceptance, notes))
