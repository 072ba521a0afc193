"""The error for a sum of rewards that is not defined, with the cycles that are to blame."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....base.arrays import Ints, Mask, mask_of
from ....base.errors import InputError, Place
from ....base.graphs.graph import Graph, reachable
from ....base.graphs.mecs import find_mecs
from ....base.graphs.paths import shortest_path
from ....models.restriction import with_usable
from ....models.system import System
from ...choice_rewards import SignedRewards

_MOST_SHOWN = 8


class Wording(NamedTuple):
    """What an error needs to speak of a system."""

    describe: Callable[[int], str]
    place: Place | None = None


def _cycle(graph: Graph, inside: Mask, reached: Mask, kinds: list[Mask]) -> list[int] | None:
    """A cycle among the `reached` states, in an end component of the choices `inside`, with a choice of each kind."""
    found, passed = find_mecs(graph, inside & graph.per_choice(reached)), list[int]()
    among = found.of_state >= 0
    for kind in kinds:
        owning = among & graph.any_choice(found.choices & kind)
        if owning.any():
            state = int(owning.argmax())
            passed.append(next(choice for choice in graph.choices(state) if found.choices[choice] and kind[choice]))
            among = found.of_state == found.of_state[state]
    if not passed:
        return None
    owners = (np.searchsorted(graph.choice_start, passed, side="right") - 1).tolist()
    cycle: list[int] = owners[:1]
    for choice, following in zip(passed, owners[1:] + owners[:1], strict=True):
        successors = np.unique(graph.target[graph.transitions(choice)])
        cycle += shortest_path(graph, successors, mask_of([following], graph.num_states), found.choices)
    return cycle


class Undefined(NamedTuple):
    """The `states` from which `usable` choices lead to a sum that swings, or to sums that grow and that fall.

    The last three hold the choices of the end components where the sum does so.
    """

    states: Mask
    system: System
    rewards: SignedRewards
    usable: Mask
    wording: Wording
    swinging: Mask
    growing: Mask
    falling: Mask

    def _text(self, cycle: list[int] | None) -> str:
        assert cycle
        shown = list(map(self.wording.describe, cycle[:_MOST_SHOWN]))
        if len(cycle) > _MOST_SHOWN:
            shown[-2:] = [f"({len(cycle) - _MOST_SHOWN + 1:,} more)", shown[0]]
        return " -> ".join(shown)

    def _reason(self, start: int) -> str:
        graph, (gains, losses, _) = self.system.graph, self.rewards
        assert losses
        reached = reachable(with_usable(self.system, self.usable)[0].graph, mask_of([start], graph.num_states))
        positive, negative = gains.position > 0, losses.position > 0
        if cycle := _cycle(graph, self.swinging, reached, [positive, negative]):
            where = f"around the cycle {self._text(cycle)}"
            return f"it can swing for ever {where}, where the mean reward is 0 as far as doubles can tell"
        up, down = _cycle(graph, self.growing, reached, [positive]), _cycle(graph, self.falling, reached, [negative])
        return f"it can grow for ever around the cycle {self._text(up)}, and fall for ever around {self._text(down)}"

    def refuse(self, asked: Ints) -> None:
        if self.states[asked].any():
            start = int(asked[self.states[asked].argmax()])
            cause = f"the sum of the rewards is not defined in state {self.wording.describe(start)}"
            raise InputError(f"{cause}: {self._reason(start)}; use C<=k, a discount or LRA", self.wording.place)
