"""Which way a choice is resolved: for the least value or for the greatest."""

from __future__ import annotations

from collections.abc import Callable
from enum import Enum
from typing import Any


class Direction(Enum):
    """The aim of whoever resolves a choice, as in `Pmin` and `Pmax`."""

    MIN = "min"
    MAX = "max"

    @property
    def opposite(self) -> Direction:
        return Direction.MIN if self is Direction.MAX else Direction.MAX

    def opposite_if(self, is_negated: bool) -> Direction:
        """The greatest probability of a negation is 1 minus the least probability of what it negates."""
        return self.opposite if is_negated else self

    @property
    def sign(self) -> float:
        """The factor that turns the best of several numbers into the greatest. Kernels take a direction as this."""
        return 1.0 if self is Direction.MAX else -1.0

    @staticmethod
    def of_sign(sign: float) -> Direction:
        return Direction.MAX if sign > 0 else Direction.MIN

    @property
    def best(self) -> Callable[..., Any]:
        """The built-in `max` or `min`."""
        return max if self is Direction.MAX else min
