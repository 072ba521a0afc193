"""`progress`: a chain, a formula and a set of explored transitions in, the measure of that search out."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cache
from typing import TYPE_CHECKING

from ...base.errors import InputError
from ...base.files import PathLike
from ...base.limits import Limits
from ...base.supervision import ProgressCallback, checkpoint, supervised
from ...logic.ltl.formula import Formula
from ...logic.prism.property import Property
from ...models.data import ModelData
from ...models.kind import ModelKind
from ...models.model import Model, data_of, position_in
from ...products.letters import Lettering
from ..engines.settings import Settings
from ..properties.batch import blueprint_and_constants
from ..properties.input import checkable_property
from ._fragment import Fragment
from ._measure import measure
from ._objective import Objective
from ._result import Progress
from ._transition_log import TransitionLog

if TYPE_CHECKING:
    from ...automata import Automaton


def _by_source(explored: Iterable[tuple[int, int]], num_states: int) -> dict[int, set[int]]:
    if isinstance(explored, str) or not isinstance(explored, Iterable):
        raise InputError(f"expected the explored transitions as pairs of states, not {explored!r:.80}")
    targets: dict[int, set[int]] = {}
    for pair in explored:
        checkpoint()
        try:
            source, target = pair
        except (TypeError, ValueError):
            raise InputError(f"an explored transition is a source and a target, not {pair!r:.80}") from None
        targets.setdefault(position_in(source, num_states, "state"), set()).add(
            position_in(target, num_states, "state")
        )
    return targets


def _fragment(data: ModelData, lettering: Lettering, explored: Iterable[tuple[int, int]]) -> Fragment:
    log = TransitionLog()
    system = data.system
    number = cache(lambda state: log.add_state(int(lettering.of_state[state])))
    weight = cache(lambda entry: log.weight(system.probabilities[entry]))
    initial = [number(state) for state in data.initial.tolist()]
    for source, targets in _by_source(explored, data.num_states).items():
        checkpoint()
        row = slice(*system.graph.transition_start[source : source + 2].tolist())
        entries = dict(zip(system.graph.target[row].tolist(), system.weight[row].tolist(), strict=True))
        for target in targets:
            if target not in entries:
                raise InputError(f"the chain has no transition from state {source} to state {target}")
            log.add(number(source), number(target), weight(entries[target]))
    return log.fragment(lettering.letters, initial, data.initial_probabilities)


def progress(
    model: Model | PathLike,
    formula: str | Formula | Property | Automaton,
    explored: Iterable[tuple[int, int]],
    *,
    backend: str = "auto",
    exact: bool = False,
    precision: float = 1e-6,
    constants: Mapping[str, object] | None = None,
    limits: Limits | None = None,
    on_progress: ProgressCallback | None = None,
) -> Progress:
    """How far a search of a Markov chain has come towards verifying a formula, and what the probability can still be.

    The measure is that of Cormie-Bowins and van Breugel, "Measuring Progress of Probabilistic LTL Model Checking"
    (2012), here for all of LTL.

    Args:
        model: A Markov chain, or the name of its file.
        formula: A bare formula, a property with one P operator, or an automaton.
        explored: A pair (source, target) for each transition of the search.
        backend: What translates the formula: "native", "spot", or "auto" to choose.
        exact: Whether to give fractions in place of floats.
        precision: The relative precision of floats.
        constants: Values for the open constants of the model and the property, and for step bounds.
        limits: Bounds on time, memory and sizes. None means the defaults.
        on_progress: Called now and then with a `Status`.

    Returns:
        The progress, and bounds on the true probability.

    Examples:
        >>> from almostsure import MarkovChain
        >>> chain = MarkovChain([{1: "1/4", 2: "3/4"}, {1: 1}, {2: 1}], {"safe": [0, 1, 2]})
        >>> progress(chain, "G safe", explored=[(0, 1), (1, 1)])
        <Progress G safe: progress 0.25, probability in [0.25, 1]>
    """
    with supervised(limits, on_progress):
        subject = checkable_property(formula)
        settings = Settings("rabin", backend, exact, precision)
        blueprint, (own,) = blueprint_and_constants(model, [subject], constants)
        if blueprint.kind is ModelKind.MDP:
            raise InputError("a search given as pairs of states needs a Markov chain; explore() searches an MDP")
        blueprint.require_probabilities("a partial search")
        objective = Objective(subject, blueprint.scope, blueprint.label_names, own, settings, blueprint.kind)
        data = data_of(blueprint.build())
        return measure(objective, _fragment(data, objective.lettering(data), explored))
