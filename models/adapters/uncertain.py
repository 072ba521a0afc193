"""Models with intervals, from a margin around probabilities or from counts of observations."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ...base.arrays import Ints, Longs
from ...base.errors import InputError
from ...base.limits import Limits
from ...base.numbers import exact, number_text
from ...base.supervision import ProgressCallback, checkpoint, supervised
from ..data import distinct_pairs
from ..intervals.widening import widened
from ..kind import ModelKind
from ..model import AnyModel, Model, data_of, model_of
from ._listed import Listed, Vocabulary
from ._matrices import is_matrix, is_matrix_for_each_action
from ._rows import rows_of
from .python_data import Initial, completed, listed_transitions

_LEAST_RISK = Fraction(1, 10**30)


def _argument(name: str, value: object) -> Fraction:
    try:
        return exact(value)
    except InputError as error:
        raise InputError(f"the {name}: {error.cause}") from None


def perturb(
    model: Model,
    margin: float | Fraction | str,
    *,
    relative: bool = False,
    limits: Limits | None = None,
    on_progress: ProgressCallback | None = None,
) -> AnyModel:
    """The model with an interval around each probability, and the same states, labels, variables, actions and rewards.

    No transition is added, ends are clipped to 0 and 1, and the only transition of a choice stays certain.

    Args:
        model: A chain in discrete time or an MDP. If it has intervals, they become wider.
        margin: How far each end lies from the probability.
        relative: Whether the margin is a share of each probability. Below 1, it then keeps every lower end positive.
        limits: Bounds on the resources that the call may use.
        on_progress: Called now and then with the progress of the work.

    Raises:
        InputError: If the model is in continuous time, or the margin is negative, or absolute and above 1.

    Examples:
        >>> from almostsure import MarkovChain
        >>> perturb(MarkovChain([{0: 0.9, 1: 0.1}, {1: 1}]), 0.5, relative=True).intervals(0)
        {0: (Fraction(9, 20), Fraction(1, 1)), 1: (Fraction(1, 20), Fraction(3, 20))}
    """
    data = data_of(model)
    with supervised(limits, on_progress):
        return model_of(widened(data, _argument("margin", margin), relative))


def _is_collection(value: object) -> bool:
    return isinstance(value, Mapping | list | tuple) or getattr(value, "ndim", 0) > 0


def _kind_of_rows(rows: list[Any]) -> ModelKind:
    """The first row that has an entry tells: that entry is a count or a pair in a chain, and otherwise a choice."""
    for row in filter(_is_collection, rows):
        for entry in row.values() if isinstance(row, Mapping) else row:
            if not _is_collection(entry):
                return ModelKind.DTMC
            has_two = isinstance(entry, tuple | list) and len(entry) == 2 and not _is_collection(entry[0])
            # With two states, a list of two counts is a choice.
            is_pair = has_two and not isinstance(row, Mapping) and (isinstance(entry, tuple) or len(rows) != 2)
            return ModelKind.DTMC if is_pair else ModelKind.MDP
    return ModelKind.DTMC


def _listed_counts(counts: Any) -> tuple[ModelKind, Listed]:
    if is_matrix(counts):
        kind = ModelKind.MDP if len(counts.shape) == 3 else ModelKind.DTMC
    elif is_matrix_for_each_action(counts):
        kind = ModelKind.MDP
    else:
        counts = rows_of(counts)
        kind = _kind_of_rows(counts)
    listed = listed_transitions(counts, kind, Vocabulary("count"))
    if listed.empty:
        remedy = "list those that are possible with the count 0 in a mapping, or leave the choice out"
        raise InputError(f"{listed.empty} has no successor; {remedy}")
    return kind, listed


def _whole_numbers(listed: Listed, choice: Ints, most: int) -> Longs:
    entries, table = listed.entries, listed.vocabulary.pool.table()
    used, position = np.unique(entries.value, return_inverse=True)
    counts, denominators = table.ratios(used)
    checkpoint()
    for entry in np.flatnonzero(np.array([below > 1 for below in denominators], np.bool_)[position])[:1].tolist():
        count = number_text(table[entries.value[entry]])
        raise InputError(f"state {entries.source[entry]}: the count {count} is not a whole number")
    whole = np.array([min(count, most + 1) for count in counts], np.int64)[position]
    for entry in np.flatnonzero(np.bincount(choice, whole)[choice] > most)[:1].tolist():
        raise InputError(f"state {entries.source[entry]}: more than {most:,} observations are not supported")
    return whole


def from_counts(
    counts: Any,
    labels: Mapping[str, Iterable[int]] | None = None,
    initial: Initial = 0,
    *,
    confidence: float | Fraction | str = 0.95,
    rewards: Mapping[str, Any] | None = None,
    limits: Limits | None = None,
    on_progress: ProgressCallback | None = None,
) -> AnyModel:
    """The model whose intervals all hold the true probabilities, at this confidence. They are Clopper-Pearson's.

    The counts also say what is possible. A successor that a mapping or a pair lists with 0 gets an interval from 0. One
    that is not listed, or has a zero in an array, is impossible. So the only successor of a choice is certain.

    Args:
        counts: Like the transitions of a `MarkovChain` or an `MDP`, with the number of times that each was observed.
        labels: For each name, the states that have it, or a Boolean for every state.
        initial: A state, several states, a Boolean for every state, or a mapping from states to probabilities.
        confidence: The least probability that the observations give intervals of which none is wrong.
        rewards: As for a `MarkovChain` or an `MDP`.
        limits: Bounds on the resources that the call may use.
        on_progress: Called now and then with the progress of the work.

    Returns:
        An MDP if the states have choices, and otherwise a chain.

    Raises:
        InputError: If a count is no whole number, a choice lists no successor, or `confidence` is not between 0 and 1.

    Examples:
        >>> low, high = from_counts([{0: 30, 1: 70}, {1: 5}]).intervals(0)[1]
        >>> float(low), float(high)
        (0.60018, 0.7876)
    """
    from ..intervals.confidence import MOST_OBSERVATIONS, confidence_intervals

    level = _argument("confidence", confidence)
    if not 0 < level < 1:
        raise InputError(f"the confidence must be above 0 and below 1, such as 0.95, but it is {number_text(level)}")
    if level > 1 - _LEAST_RISK:
        raise InputError(f"a confidence within {number_text(_LEAST_RISK)} of 1 is not supported")
    with supervised(limits, on_progress):
        kind, listed = _listed_counts(counts)
        entries = listed.entries
        choice = entries.source if entries.choice is None else distinct_pairs(entries.source, entries.choice)[0]
        count = _whole_numbers(listed, choice, MOST_OBSERVATIONS)
        lower, upper = confidence_intervals(count, choice, level, listed.vocabulary.pool)
        assembled = listed._replace(entries=replace(entries, lower=lower, value=upper)).assembled()
        return model_of(completed(assembled, labels, initial, kind=kind, rewards=rewards))
