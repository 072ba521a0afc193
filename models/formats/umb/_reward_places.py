"""Whether the rewards of transitions go on choices or on branches, about which PRISM and Storm disagree.

PRISM looks only at the branches of a chain and at the choices of an MDP. Storm adds both up, but on a ctmc it fails
to accumulate those of branches up to a time, and gives a wrong value if there are both.
"""

from __future__ import annotations

from ....base.arrays import Ints
from ....base.errors import ModelWarning, warn
from ...data import Numbers
from ...kind import ModelKind
from ..listing import ModelListing, choice_means, depends_on_target, earning

PRISM, STORM = "prism", "storm"
_CHOICES, _BRANCHES = "choices", "branches"
# For each kind of model and each place, the tool that cannot use it, and what it does then.
_FAULTS = {
    (ModelKind.CTMC, _CHOICES): (PRISM, "PRISM will read them as 0"),
    (ModelKind.CTMC, _BRANCHES): (STORM, "Storm will fail on R [ C<=t ]"),
    (ModelKind.MDP, _BRANCHES): (PRISM, "PRISM will read them as 0"),
}


def _place(listing: ModelListing, numbers: Numbers, reader: str | None) -> str:
    if reader == PRISM:
        return _CHOICES if listing.kind is ModelKind.MDP else _BRANCHES
    if reader == STORM and listing.kind is ModelKind.CTMC:
        return _CHOICES
    if reader is None and listing.kind is ModelKind.DTMC:
        return _BRANCHES
    return _BRANCHES if depends_on_target(listing.graph, numbers) else _CHOICES


def _warn(listing: ModelListing, place: str, names: list[str]) -> None:
    if names and (listing.kind, place) in _FAULTS:
        tool, fault = _FAULTS[listing.kind, place]
        subject = f"the transition rewards {', '.join(map(repr, names))}" if any(names) else "the transition rewards"
        warn(ModelWarning(f"{subject} were put on {place}, and {fault}; write with --reader {tool} or reader={tool!r}"))


def placed_rewards(listing: ModelListing, order: Ints, reader: str | None) -> list[tuple[str, dict[str, Numbers]]]:
    """For each structure, its name and its numbers by what they apply to. `order` is that of the branches."""
    structures = []
    for name, of_states, of_transitions in listing.rewards:
        has_transitions, parts = earning(of_transitions).any(), {}
        if earning(of_states).any() or not has_transitions:
            parts["states"] = of_states
        if has_transitions and _place(listing, of_transitions, reader) == _CHOICES:
            parts[_CHOICES] = choice_means(listing.data.system, of_transitions, "UMB for PRISM")
        elif has_transitions:
            parts[_BRANCHES] = Numbers(of_transitions.position[order], of_transitions.table)
        structures.append((name, parts))
    if reader is None:
        for place in (_CHOICES, _BRANCHES):
            _warn(listing, place, [name for name, parts in structures if place in parts])
    return structures
