"""The schedulers that optimise one criterion are those that take only optimal choices, and still reach the sink."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...base.arrays import Ints, Mask, indices, mask, mask_of, owners
from ...base.direction import Direction
from ...base.graphs.graph import choices_within, reachable
from ...base.numerics.rational import Rational, rational
from ...models.restriction import transitions_of, with_usable
from ..rewards.expected import ExpectedReward
from ..solution import Accuracy
from .arena import Space
from .stage import Stage
from .ties import exact_ties, possible_ties

_FINE = Accuracy(1e-12, 1e-270)


class _Ties:
    """The choices of the quotient that may be optimal, and the states in which the graph shows that they are."""

    def __init__(self, stage: Stage, criterion: int) -> None:
        self._stage, self._criterion, graph = stage, criterion, stage.system.graph
        own, states = stage.criteria[criterion], np.arange(graph.num_states, dtype=np.int32)
        # A probability near 0 and one near 1 each keep their digits in one of the two forms.
        self._forms = [own.direction] if own.is_total else list(Direction)
        self._solutions = {
            form: ExpectedReward(stage.system, stage.counted(criterion, form), stage.sink, direction=form)
            for form in self._forms
        }
        self.possible, self._decided = mask(graph.num_choices, True), stage.sink.copy()
        for form, solution in self._solutions.items():
            zero, rewards = solution.is_zero(states), stage.counted(criterion, form)
            self.possible &= graph.per_choice(~zero) | (choices_within(graph, zero) & (rewards.position == 0))
            self._decided |= zero
        for form, solution in self._solutions.items():
            if len(self._doubtful()):
                rounded = stage.counted(criterion, form).rounded(_FINE)
                self.possible &= possible_ties(stage.system, solution.bounds(states, _FINE), form, rounded)

    def _doubtful(self) -> Ints:
        graph, root = self._stage.system.graph, self._stage.root
        has_several = np.bincount(owners(graph.choice_start), self.possible) > 1
        if root is not None:
            has_several &= reachable(
                with_usable(self._stage.system, self.possible)[0].graph, mask_of([root], graph.num_states)
            )
        return indices(has_several & ~self._decided)

    def certain(self) -> Mask:
        """Only fractions can show that two choices are exactly tied."""
        stage, doubtful, form = self._stage, self._doubtful(), self._forms[0]
        if not len(doubtful):
            return self.possible
        graph = stage.system.graph
        among = self.possible & graph.per_choice(mask_of(doubtful, graph.num_states))
        needed = np.union1d(doubtful, graph.target[transitions_of(graph, indices(among))[0]])
        exact = map(rational, self._solutions[form].exact(needed))
        value: Mapping[int, Rational] = dict(zip(needed.tolist(), exact, strict=True))
        earned = stage.counted(self._criterion, form).rationals()
        return (self.possible & ~among) | exact_ties(stage.system, Direction.MAX, among, value.__getitem__, earned)


def optimal_for(space: Space, criterion: int) -> Space:
    """For a total that is finite, or a probability. Without a root, choices that only seem tied are kept too."""
    stage = Stage(space, [criterion])
    if stage.pumped:
        assert space.root is None
        return space
    ties = _Ties(stage, criterion)
    optimal = stage.quotient.origin[ties.possible if space.root is None else ties.certain()]
    return space.keeping(stage.quotient.collapsed.choices | mask_of(optimal, len(space.choice)), criterion)
