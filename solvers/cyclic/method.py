"""What a method for a hard component gets, and what it gives back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.graphs.graph import Predecessors, predecessors
from ...base.kernels.slices import Sliced
from ...base.linear.tuning import LinearTuning
from ...base.numerics.rounding import Bounds
from ..solution import Accuracy
from .block import Block, graph_of, widest_upper

if TYPE_CHECKING:
    from ...base.linear.solver import LinearSolver

# Floats that get this close are left for the caller to judge.
USEFUL_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Component:
    """A block on which value iteration is slow. That goes on in another thread, so a method reads only the rows."""

    block: Block
    accuracy: Accuracy
    # How far value iteration had got. A policy gives each state the position of a choice among its own.
    values: Floats
    policy: Ints
    # The states in the order in which the search for components left them.
    depth_first: Ints
    linear: LinearTuning
    # If so, the values and the policy are those of the same rows with other rewards.
    is_warm: bool = False

    def again(self, block: Block, accuracy: Accuracy) -> Component:
        """After it has been solved, for the same rows in the same order with other rewards."""
        fresh = replace(self, block=block, accuracy=accuracy, is_warm=True)
        vars(fresh).update({name: vars(self)[name] for name in ("solver", "reverse") if name in vars(self)})
        return fresh

    def narrowed(self, block: Block) -> Component:
        """For a block with the same states, and some of the choices or replies."""
        fresh = replace(self, block=block)
        vars(fresh)["solver"] = self.solver
        return fresh

    def is_useful(self, bounds: Bounds) -> bool:
        """Whether they are tight, or so nearly that the caller should judge."""
        block, (tolerance, negligible) = self.block, self.accuracy
        (lower, upper), tolerance = np.clip(bounds, *block.exits), max(tolerance, USEFUL_TOLERANCE)
        return not (block.wanted[: len(lower)] & (upper > widest_upper(block, lower, tolerance, negligible))).any()

    @cached_property
    def solver(self) -> LinearSolver:
        """Solves the linear system of any policy. It keeps its order of elimination from one to the next."""
        from ...base.linear.solver import LinearSolver

        return LinearSolver(graph_of(self.block), self.linear)

    @cached_property
    def reverse(self) -> Predecessors:
        return predecessors(graph_of(self.block))


class Proposal(NamedTuple):
    """A guess at the optimal values and policy, by the method of this name. Nothing depends on its being right."""

    method: str
    values: Floats
    policy: Ints
    # What to add to each value, where one double is too coarse for the guess.
    remainders: Floats | float = 0.0


class Outcome(NamedTuple):
    """Bounds that are proved to hold, and a policy that achieves the inner ones, by the method of this name."""

    method: str
    bounds: Bounds
    policy: Ints


# Both return None if they give up. `Proved` in proof.py makes a method of a proposer.
Method = Callable[[Component], Sliced[Outcome | None]]
Proposer = Callable[[Component], Sliced[Proposal | None]]
