"""PRISM's explicit files."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...logic.expressions.tree import Type
from ..data import Numbers, StateValuations
from ..kind import ModelKind
from .listing import ModelListing, Slice, earning, quoted, word


class ExplicitFile(NamedTuple):
    """The text of one file, and how its name ends."""

    ending: str
    pieces: Iterator[str]


def _sizes(listing: ModelListing, last: int) -> str:
    if listing.kind is not ModelKind.MDP:
        return f"{listing.graph.num_states} {last}\n"
    return f"{listing.graph.num_states} {listing.graph.num_choices} {last}\n"


def _heads(listing: ModelListing, piece: Slice, wanted: Any = slice(None)) -> Iterator[str]:
    columns = [piece.source, piece.target]
    if listing.kind is ModelKind.MDP:
        columns.insert(1, piece.position)
    return map(" ".join(["{}"] * len(columns)).format, *(column[wanted].tolist() for column in columns))


def _transitions(listing: ModelListing) -> Iterator[str]:
    endings = [f" {word(name, 'action')}\n" if name else "\n" for name in listing.action_names]
    kind = f"I{listing.kind.name}" if listing.data.system.has_intervals else listing.kind.name
    yield f"# Transitions ({kind})\n{_sizes(listing, listing.graph.num_transitions)}"
    for piece in listing.slices():
        probabilities = map(listing.probability, listing.weight[piece.transition].tolist())
        rows = zip(_heads(listing, piece), probabilities, listing.actions(piece.choice), strict=True)
        yield "".join([f"{head} {probability}{endings[action]}" for head, probability, action in rows])


def _states(listing: ModelListing, valuations: StateValuations) -> Iterator[str]:
    layout = valuations.layout
    row = "{}:(" + ",".join(["{}"] * len(layout.variables)) + ")\n"
    yield f"# States\n({','.join(variable.name for variable in layout.variables)})\n"
    for states in listing.state_ranges():
        words, columns = valuations.words[states.start * layout.width : states.stop * layout.width], []
        for variable in layout.variables:
            column = layout.column(words, variable)
            columns.append((np.where(column, "true", "false") if variable.type is Type.BOOL else column).tolist())
        yield "".join(map(row.format, states, *columns))


def _labels(listing: ModelListing) -> Iterator[str]:
    numbered = (f"{position}={quoted(name, 'label')}" for position, name in enumerate(listing.labels))
    yield f"# Labels\n{' '.join(numbered)}\n"
    for states in listing.state_ranges():
        labelled = sorted(listing.labelled(states).items())
        yield "".join([f"{state}: {' '.join(map(str, labels))}\n" for state, labels in labelled])


def _reward_title(name: str, kind: str) -> str:
    return f"# Reward structure{' ' + quoted(name, 'reward structure') if name else ''}\n# {kind} rewards\n"


def _state_rewards(listing: ModelListing, name: str, numbers: Numbers) -> Iterator[str]:
    earns, text = earning(numbers), listing.number_texts(numbers.table)
    yield f"{_reward_title(name, 'State')}{listing.graph.num_states} {earns.sum()}\n"
    for states in listing.state_ranges():
        listed = states.start + np.flatnonzero(earns[states.start : states.stop])
        yield "".join(map("{} {}\n".format, listed.tolist(), map(text, numbers.position[listed].tolist())))


def _transition_rewards(listing: ModelListing, name: str, numbers: Numbers) -> Iterator[str]:
    earns, text = earning(numbers), listing.number_texts(numbers.table)
    yield _reward_title(name, "Transition") + _sizes(listing, int(earns.sum()))
    for piece in listing.slices():
        wanted = earns[piece.transition]
        rewards = map(text, numbers.position[piece.transition[wanted]].tolist())
        yield "".join(map("{} {}\n".format, _heads(listing, piece, wanted), rewards))


def explicit_parts(listing: ModelListing) -> list[ExplicitFile]:
    listing.require_initial_label()
    parts, valuations = [ExplicitFile(".tra", _transitions(listing))], listing.data.valuations
    if valuations and valuations.layout.variables:
        parts.append(ExplicitFile(".sta", _states(listing, valuations)))
    parts.append(ExplicitFile(".lab", _labels(listing)))
    for position, (name, of_states, of_transitions) in enumerate(listing.rewards, 1):
        number = str(position) if len(listing.rewards) > 1 else ""
        parts.append(ExplicitFile(f"{number}.srew", _state_rewards(listing, name, of_states)))
        parts.append(ExplicitFile(f"{number}.trew", _transition_rewards(listing, name, of_transitions)))
    return parts


def combined_text(listing: ModelListing) -> Iterator[str]:
    for position, part in enumerate(explicit_parts(listing)):
        if position:
            yield "\n"
        yield from part.pieces
