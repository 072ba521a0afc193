"""The reward structures of a JANI file, under names that its model and its properties agree on."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from ...base.json_text import Record


class RewardSource(NamedTuple):
    """The expression `owner[key]`, and when its value is earned.

    In a state it is earned once in discrete time, and for each unit of time in continuous time. `on_exit`
    differs from that in discrete time too, since a deadlock is never left.
    """

    name: str
    owner: Record
    key: str
    in_states: bool
    on_steps: bool
    on_exit: bool = False


def base_type(kind: Any) -> Any:
    """The type of the values inside a bounded type or an array."""
    while isinstance(kind, Record):
        kind = kind.get("base")
    return kind


def _assigned(owners: list[Record], key: str) -> set[str]:
    references = (assignment.get("ref") for owner in owners for assignment in owner.records(key))
    return {reference for reference in references if isinstance(reference, str)}


def variable_rewards(model: Record) -> Iterator[RewardSource]:
    """Each transient number is a reward: in states if a location sets it, and on steps if an edge does."""
    automata = model.records("automata")
    locations = [location for automaton in automata for location in automaton.records("locations")]
    edges = [edge for automaton in automata for edge in automaton.records("edges")]
    destinations = [destination for edge in edges for destination in edge.records("destinations")]
    in_states, on_steps = _assigned(locations, "transient-values"), _assigned(edges + destinations, "assignments")
    for variable in model.records("variables"):
        kind, name = variable.get("type"), variable.text("name")
        is_array = isinstance(kind, Record) and kind.get("kind") == "array"
        if variable.get("transient") is True and base_type(kind) in ("int", "real") and not is_array:
            yield RewardSource(name, variable, "name", name in in_states, name in on_steps)
