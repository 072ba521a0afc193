"""DRN as Storm reads it."""

from __future__ import annotations

from collections.abc import Iterator

from ...base.errors import InputError
from ..data import Numbers
from ._drn_header import LABELS_COMMENT
from .drn import NO_LABEL
from .listing import ModelListing, Slice, choice_means, quoted, word


def _unspaced(name: str, kind: str) -> str:
    if " " in quoted(name, kind) or "//" in name or name == NO_LABEL:
        raise InputError(f"DRN cannot hold the name of the {kind} {name!r}, which must be one word; .pexp can")
    return name


class _Brackets:
    """The rewards of a state or of a choice, in every structure."""

    def __init__(self, listing: ModelListing, structures: list[Numbers]) -> None:
        self._structures = [(numbers.position, listing.number_texts(numbers.table)) for numbers in structures]

    def __call__(self, index: int) -> str:
        if not self._structures:
            return ""
        return f" [{', '.join([text(int(position[index])) for position, text in self._structures])}]"


def _header(listing: ModelListing) -> str:
    names = "".join(f"{_unspaced(name, 'reward structure')} " for name, _, _ in listing.rewards)
    if names.lstrip().startswith(("@", "#")) or " #" in names:
        raise InputError("DRN cannot hold a reward structure whose name starts with @ or #; .pexp can")
    value_type = "@value_type: double-interval\n" if listing.data.system.has_intervals else ""
    return (
        f"{LABELS_COMMENT} {' '.join(quoted(name, 'label') for name in listing.labels)}\n"
        f"@type: {listing.kind.name}\n{value_type}@parameters\n\n@reward_models\n{names}\n"
        f"@nr_states\n{listing.graph.num_states}\n@nr_choices\n{listing.graph.num_choices}\n@model\n"
    )


class _Writer:
    def __init__(self, listing: ModelListing) -> None:
        self._listing = listing
        self._labels = [f" {word(name, 'label')}" for name in listing.labels]
        self._actions = [word(_unspaced(name, "action"), "action") if name else "" for name in listing.action_names]
        self._unnamed = NO_LABEL if any(self._actions) else ""
        self._state_rewards = _Brackets(listing, [numbers for _, numbers, _ in listing.rewards])
        self._choice_rewards = _Brackets(
            listing, [choice_means(listing.data.system, numbers, "DRN") for *_, numbers in listing.rewards]
        )

        rates = listing.data.exit_rates
        self._exit_rates = rates and (rates.position, listing.number_texts(rates.table))

    def _exit_rate(self, state: int) -> str:
        if not self._exit_rates:
            return ""
        position, text = self._exit_rates
        return f" !{text(int(position[state]))}"

    def lines(self, piece: Slice) -> Iterator[str]:
        listing, last = self._listing, -1
        labelled, weights = listing.labelled(piece.states), listing.weight[piece.transition]
        columns = (column.tolist() for column in (piece.source, piece.choice, piece.position, piece.target, weights))
        for state, choice, position, target, weight, action in zip(
            *columns, listing.actions(piece.choice), strict=True
        ):
            if choice != last:
                if not position:
                    labels = "".join([self._labels[label] for label in labelled.get(state, ())])
                    yield f"state {state}{self._exit_rate(state)}{self._state_rewards(state)}{labels}\n"
                yield f"\taction {self._actions[action] or self._unnamed or position}{self._choice_rewards(choice)}\n"
                last = choice
            yield f"\t\t{target} : {listing.probability(weight)}\n"


def drn_text(listing: ModelListing) -> Iterator[str]:
    listing.require_initial_label()
    yield _header(listing)
    writer = _Writer(listing)
    for piece in listing.slices():
        yield "".join(writer.lines(piece))
