"""Models from the sparse models of stormpy, which is never imported here."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from ...base.arrays import Ints, ints, mask_of, owners
from ...base.errors import InputError, wrong_type
from ...base.limits import Limits
from ...base.numbers import parse_number
from ...base.supervision import ProgressCallback, checkpoint, supervised
from ..building.assembly import Assembled, Entries, assemble, pair_keys
from ..building.decimals import add_array
from ..building.listed_intervals import WIDE_REWARD
from ..building.number_pool import ZERO, NumberPool
from ..data import ListedRewards, Numbers
from ..kind import ModelKind
from ..model import AnyModel, model_of
from ..system import System
from ..variables import Variables, listed_variables

_CHUNK = 1 << 15


def _got(member: Any) -> Any:
    """Before stormpy 2, the column and the value of an entry were methods."""
    return member() if callable(member) else member


def _chunks(items: Iterable[Any]) -> Iterator[list[Any]]:
    iterator = iter(items)
    while chunk := list(islice(iterator, _CHUNK)):
        checkpoint("reading stormpy's model")
        yield chunk


def _integers(items: Iterable[int]) -> Ints:
    return np.concatenate([ints(0), *(np.array(chunk, np.int32) for chunk in _chunks(items))])


def _positions(pool: NumberPool, values: Iterable[Any]) -> Ints:
    parts = [ints(0)]
    for chunk in _chunks(values):
        if isinstance(chunk[0], float):
            parts.append(add_array(pool, np.array(chunk)))
        else:
            texts, position = np.unique(list(map(str, chunk)), return_inverse=True)
            parts.append(pool.add_fractions(map(parse_number, texts.tolist()))[position])
    return np.concatenate(parts)


def _ends(pool: NumberPool, intervals: Iterable[Any]) -> tuple[Ints, Ints]:
    both = _positions(pool, (end for interval in intervals for end in (interval.lower(), interval.upper())))
    return both[0::2].copy(), both[1::2].copy()


def _amounts(pool: NumberPool, rewards: Iterable[Any], has_intervals: bool) -> Ints:
    if not has_intervals:
        return _positions(pool, rewards)
    lower, upper = _ends(pool, rewards)
    if pool.table().compared(lower, upper).any():
        raise InputError(WIDE_REWARD)
    return upper


def _actions(model: Any) -> tuple[Ints, list[str]]:
    action, names = ints(model.nr_choices), [""]
    for label in sorted(model.choice_labeling.get_labels()) if _got(model.has_choice_labeling) else ():
        choices = _integers(model.choice_labeling.get_choices(label))
        earlier, position = np.unique(action[choices], return_inverse=True)
        action[choices] = len(names) + position
        names += [f"{names[other]}+{label}" if other else label for other in earlier.tolist()]
    return action, names


def _row_sizes(matrix: Any) -> Ints:
    return _integers(len(matrix.get_row(row)) for row in range(matrix.nr_rows))


def _transitions(model: Any, kind: ModelKind) -> Assembled:
    matrix, pool, (action, names) = model.transition_matrix, NumberPool(), _actions(model)
    sizes = _row_sizes(matrix)
    if kind is not ModelKind.MDP:
        owner, choice = np.arange(model.nr_states, dtype=np.int32), None
    else:
        start = _integers(model.nondeterministic_choice_indices)
        owner = owners(start)
        choice = np.repeat(np.arange(len(owner), dtype=np.int32) - start[owner], sizes)
    target, values = _integers(_got(entry.column) for entry in matrix), (_got(entry.value) for entry in matrix)
    has_intervals = getattr(model, "supports_uncertainty", False)
    lower, value = _ends(pool, values) if has_intervals else (None, _positions(pool, values))
    entries = Entries(np.repeat(owner, sizes), choice, target, value, np.repeat(action, sizes), lower)
    return assemble(model.nr_states, entries, pool, names, has_rates=kind is ModelKind.CTMC)


def _matrix_rewards(matrix: Any, system: System) -> Numbers:
    """The matrix has a row for each choice. An entry where the model has no transition is never earned."""
    graph = system.graph
    pool, position = NumberPool(), ints(graph.num_transitions, ZERO)
    choice = np.repeat(np.arange(matrix.nr_rows), _row_sizes(matrix))
    wanted = pair_keys(choice, _integers(_got(entry.column) for entry in matrix))
    keys = pair_keys(owners(graph.transition_start), graph.target)
    exists = np.isin(wanted, keys)
    amounts = _amounts(pool, (_got(entry.value) for entry in matrix), system.has_intervals)
    position[keys.searchsorted(wanted[exists])] = amounts[exists]
    return Numbers(position, pool.table())


def _rewards(name: str, structure: Any, system: System) -> ListedRewards:
    pool, states, transitions = NumberPool(), None, None
    if structure.has_state_rewards:
        states = Numbers(_amounts(pool, structure.state_rewards, system.has_intervals), pool.table())
    if structure.has_state_action_rewards:
        by_choice = _amounts(pool, structure.state_action_rewards, system.has_intervals)
        transitions = Numbers(by_choice, pool.table()).repeated(system.graph.transition_start)
    if structure.has_transition_rewards:
        by_target = _matrix_rewards(structure.transition_rewards, system)
        transitions = transitions.plus(by_target) if transitions else by_target
    return ListedRewards(name, states, transitions)


def _structures(model: Any, system: System) -> Iterator[ListedRewards]:
    for name, structure in sorted(model.reward_models.items()):
        try:
            yield _rewards(name, structure, system)
        except InputError as error:
            raise InputError(f"the reward model {name!r}: {error.cause}") from None


def _variables(model: Any) -> Variables:
    valuations = model.state_valuations if _got(model.has_state_valuations) else None
    known = valuations.get_all_variables() if valuations and hasattr(valuations, "get_all_variables") else ()
    usable = sorted((v for v in known if v.has_boolean_type() or v.has_integer_type()), key=lambda v: v.name)
    return listed_variables({v.name: np.array(model.state_valuations.get_values_states(v)) for v in usable})


def from_stormpy(model: Any, *, limits: Limits | None = None, on_progress: ProgressCallback | None = None) -> AnyModel:
    """The model that stormpy has built.

    States keep their numbers. Labels, choice labels, state valuations and rewards come along if Storm built them.

    Args:
        model: A sparse DTMC, CTMC or MDP of stormpy, with floats, exact numbers or intervals of either.
        limits: Bounds on the resources that the call may use.
        on_progress: Called now and then with the progress of the work.

    Raises:
        InputError: If the model is of another kind, has parameters, or has a reward that is an interval whose ends
            differ.
    """
    if not (hasattr(model, "model_type") and hasattr(model, "transition_matrix")):
        raise wrong_type("a sparse model of stormpy", model)
    kind = model.model_type.name.lower()
    if kind not in ("dtmc", "ctmc", "mdp"):
        raise InputError(f"{kind} models are not supported, only dtmc, ctmc and mdp")
    if model.supports_parameters:
        raise InputError("probabilities with parameters are not supported")
    with supervised(limits, on_progress):
        assembled, initial = _transitions(model, ModelKind(kind)), _integers(model.initial_states)
        if not len(initial):
            raise InputError("there is no initial state")
        names = sorted(model.labeling.get_labels() - {"init"})
        labels = {name: mask_of(_integers(model.labeling.get_states(name)), model.nr_states) for name in names}
        rewards = tuple(_structures(model, assembled.system))
        data = assembled.data(ModelKind(kind), labels, initial, rewards=rewards, **_variables(model)._asdict())
        return model_of(data)
