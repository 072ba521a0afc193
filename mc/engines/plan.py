"""What an engine or a measure gives back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

from ...base.arrays import Ints
from ...logic.expressions.tree import Value
from ...models.data import ModelData
from ...models.scheduler import InducedSystem
from ...solvers.quantities import Quantity, solve_for_strategy
from ...solvers.solution import Values

if TYPE_CHECKING:
    from ...products import Product, RefinedChain, UnambiguousProduct

Numbers = TypeVar("Numbers", bound=Values, covariant=True)


@dataclass(frozen=True)
class Plan(Generic[Numbers]):
    """The values of a query by model state, and what else can be had of it. Each is computed when it is asked for."""

    values: Numbers
    # The chain under a scheduler that achieves what the values were last solved for.
    induced: Callable[[], InducedSystem] | None = None
    # The product in its public form, with the labels and variables of this model.
    product: Callable[[ModelData], Product | UnambiguousProduct | RefinedChain] | None = None
    # Whether that scheduler meets the thresholds 0 and 1 by the graph alone.
    meets_extremes: bool = False

    def optimal(self, starts: Ints, precision: float | None, threshold: Value | None = None) -> InducedSystem:
        """The chain under a scheduler that is optimal to the precision, or exactly, and agrees on the threshold."""
        assert self.induced
        is_decided = self.meets_extremes and threshold is not None and not 0 < threshold < 1
        solve_for_strategy(self.values, starts, precision, None if is_decided else threshold)
        return self.induced()


class Answer(NamedTuple):
    """What a whole property comes to in the initial states.

    An engine that does not number its states lets each of `positions` stand for some of the initial states. It is
    enough that these have the least and the greatest value among them.
    """

    holds: bool | None  # None for a query.
    values: Quantity | None  # None for a Boolean property other than one operator with a threshold.
    positions: Ints
