"""The `refinement` engine, for chains. It needs no automaton, so it is a check on the others."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...base.arrays import Ints, Mask, indices, mask_of, offsets
from ...base.numerics.rounding import Bounds
from ...models.data import ModelData
from ...products.refining import Refinement
from ...solvers.nonnegative import NonnegativeSystem
from ...solvers.solution import Accuracy, Solution
from ..statistics import Journal
from .plan import Plan
from .query import Query

if TYPE_CHECKING:
    from ...products import RefinedChain


class _RefinedSolution:
    """The unknowns are the probabilities of the copies of each state, which sum to 1."""

    def __init__(self, refinement: Refinement, num_states: int) -> None:
        self._refinement = refinement
        self._copies = np.bincount(refinement.model_state, minlength=num_states)
        self._true_copies = np.bincount(refinement.model_state[refinement.holds], minlength=num_states)

    @cached_property
    def _equations(self) -> NonnegativeSystem:
        system, (alone, cut) = self._refinement.system, self._refinement.normalisation()
        return NonnegativeSystem(
            system, ~alone, alone, cut, offsets(self._true_copies), indices(self._refinement.holds)
        )

    def extremes(self, states: Ints) -> tuple[Mask, Mask]:
        return self._true_copies[states] == 0, self._true_copies[states] == self._copies[states]

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        zero, one = self.extremes(states)
        lower, upper, between = one.astype(np.float64), one.astype(np.float64), ~(zero | one)
        if between.any():
            lower[between], upper[between] = self._equations.bounds(states[between], accuracy)
        return Bounds(lower, upper)

    def exact(self, states: Ints) -> Sequence[Fraction]:
        zero, one = self.extremes(states)
        between = ~(zero | one)
        values = iter(self._equations.exact(states[between]) if between.any() else ())
        return [
            next(values) if is_between else Fraction(int(is_one))
            for is_between, is_one in zip(between, one, strict=True)
        ]


def solve(query: Query, journal: Journal) -> Plan[Solution]:
    journal.used("refinement")
    refinement = Refinement(query.system, query.formula, query.atoms, mask_of(query.starts, query.num_states))
    journal.finished("refined chain", refinement.system.graph.num_states, refinement.system.graph.num_transitions)

    def shown(data: ModelData) -> RefinedChain:
        from ...products.api.refined import RefinedChain

        return RefinedChain(data, refinement)

    return Plan(_RefinedSolution(refinement, query.num_states), product=shown)
