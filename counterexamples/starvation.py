"""How a scheduler makes a liveness property of an MDP fail: the way to a loop, and the loop that it then repeats."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ..base.arrays import Ints, Mask, indices, mask, mask_of, spans
from ..base.graphs.graph import reachable
from ..base.graphs.paths import shortest_path
from ..base.text import counted
from ..models.data import ModelData
from ..models.schedulers.induced import InducedSystem
from .narration import Narrator, Walk

_SHOWN_ACTIONS = 6


def starved_choices(model: ModelData, induced: InducedSystem, pairs: Mask) -> Ints:
    """The choices that the states of some pairs have, but that none of those pairs takes."""
    start, states = model.system.graph.choice_start, np.unique(induced.state[pairs])
    taken = induced.choice[induced.system.graph.per_choice(pairs)]
    return np.setdiff1d(spans(start[states], start[states + 1]), taken)


@dataclass(frozen=True)
class Starvation:
    """The walks are in the MDP's own states and choices."""

    narrator: Narrator
    way: Walk
    loop: Walk
    starved: list[str]  # The actions that are on offer in the loop's component, and never taken there.
    other_states: int  # How many more states chance can lead to within that component.

    @property
    def is_trivial(self) -> bool:
        """Whether the path has just come to a state that nothing leaves."""
        return len(self.loop.states) == 2 and not (self.starved or self.other_states)

    def notes(self) -> list[str]:
        notes = []
        if self.other_states:
            notes.append(
                f"Chance can also lead through {counted(self.other_states, 'other state')}, and back to the loop."
            )
        if names := [f"[{name}]" for name in self.starved[:_SHOWN_ACTIONS]]:
            more = f" and {len(self.starved) - len(names):,} more" if len(self.starved) > len(names) else ""
            notes.append(f"The scheduler starves {', '.join(names)}{more}: on offer again and again, but never taken.")
        return notes

    def to_json(self) -> dict[str, Any]:
        def steps(walk: Walk) -> list[dict[str, Any]]:
            pairs = zip(walk.states, walk.choices or (), strict=False)
            return [{"state": self.narrator.describe(at), "action": self.narrator.action(at, own)} for at, own in pairs]

        return {"way": steps(self.way), "loop": steps(self.loop), "starved": self.starved}


def _walk(title: str, model: ModelData, induced: InducedSystem, pairs: list[int], repeats: bool) -> Walk:
    graph, first = induced.system.graph, model.system.graph.choice_start

    def choices() -> Iterator[int]:
        for here, there in pairwise(pairs):
            move = next(each for each in graph.choices(here) if there in graph.target[graph.transitions(each)])
            yield int(induced.choice[move] - first[induced.state[here]])

    return Walk(title, None, induced.state[pairs].tolist(), list(choices()), repeats)


def starvation(model: ModelData, induced: InducedSystem, start: int, word: list[int], way_title: str) -> Starvation:
    """From a pair of the scheduler to a word in one of its bottom components, and round that word."""
    graph, narrator = induced.system.graph, Narrator(model)
    first, everything = mask_of(word[:1], graph.num_states), mask(graph.num_choices, True)
    begin, end = graph.transition_start[graph.choice_start[word[-1] : word[-1] + 2]]
    following = np.unique(graph.target[begin:end])
    loop = word + shortest_path(graph, following, first, everything)
    component = reachable(graph, first)
    starved = starved_choices(model, induced, component)
    owners = np.searchsorted(model.system.graph.choice_start, starved, side="right") - 1
    offers = zip(owners.tolist(), (starved - model.system.graph.choice_start[owners]).tolist(), strict=True)
    # An action that is taken in some states of the component is named after those that never are.
    taken = {model.action_name(choice) for choice in np.unique(induced.choice[graph.per_choice(component)]).tolist()}
    names = sorted(dict.fromkeys(narrator.action(*offer) for offer in offers), key=taken.__contains__)
    others = len(np.setdiff1d(induced.state[indices(component)], induced.state[loop]))
    way = _walk(way_title, model, induced, shortest_path(graph, [start], first, everything), False)
    return Starvation(narrator, way, _walk("the loop", model, induced, loop, True), names, others)
