"""What an engine or a measure gives back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

from ...base.arrays import Ints
from ...base.direction import Direction
from ...models.data import ModelData
from ...models.schedulers.induced import InducedSystem
from ...models.system import System
from ...solvers.quantities import Aim, Quantity, solve_for_strategy
from ...solvers.solution import Values

if TYPE_CHECKING:
    from ...models.intervals.resolution import Resolution
    from ...models.schedulers.controller import Controller
    from ...products import Product, RefinedChain, UnambiguousProduct
    from ...products.data import ProductData

Numbers = TypeVar("Numbers", bound=Values, covariant=True)


@dataclass(frozen=True)
class Plan(Generic[Numbers]):
    """The values of a query by model state, and what else can be had of it. Each is computed when it is asked for."""

    values: Numbers
    # The chain under a scheduler that meets an aim, once the values have been solved for that.
    induced: Callable[[Aim], InducedSystem] | None = None
    # The product in its public form, with the labels and variables of this model.
    product: Callable[[ModelData], Product | UnambiguousProduct | RefinedChain] | None = None
    # Whether that scheduler meets the thresholds 0 and 1 by the graph alone.
    meets_extremes: bool = False
    # A controller that meets an aim, if the measure makes its own. It needs no values to have been solved for.
    controller: Callable[[Aim], Controller] | None = None
    # With intervals, a strategy of nature that is about as precise as the aim. It solves for that itself.
    resolution: Callable[[Aim], Resolution] | None = None

    def optimal(self, starts: Ints, aim: Aim) -> InducedSystem:
        """The chain under a scheduler that meets the aim."""
        assert self.induced
        aim = aim.beyond_extremes() if self.meets_extremes else aim
        solve_for_strategy(self.values, starts, aim)
        return self.induced(aim)


class Answer(NamedTuple):
    """What a whole property comes to in the initial states.

    An engine that does not number its states lets each of `positions` stand for some of the initial states. It is
    enough that these have the least and the greatest value among them.
    """

    holds: bool | None  # None for a query.
    values: Quantity | None  # None for a Boolean property other than one operator with a threshold.
    positions: Ints


def resolution_without_memory(
    solution: Values, system: System, direction: Direction, starts: Ints, aim: Aim
) -> Resolution:
    """For a solution on the model itself."""
    from ...models.intervals.resolution import without_memory
    from ...solvers.nature.cutting import best_order

    return without_memory(system, starts, best_order(solution, system, direction, aim.precision))


def resolution_in_product(solution: Values, product: ProductData[object], direction: Direction, aim: Aim) -> Resolution:
    from ...products.strategies.resolving import resolution_on
    from ...solvers.nature.cutting import best_order

    return resolution_on(product, best_order(solution, product.system, direction, aim.precision))
