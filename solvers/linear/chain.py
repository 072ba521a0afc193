"""The rows that a linear solver gets."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.graphs.graph import Graph
from ..assumptions import assume_graph, assume_no_self_loop, assume_numbers


class Chain(NamedTuple):
    """Sparse rows without self-loops. Each sums to 1 with its probability of leaving, and every path leaves at last."""

    size: int
    start: Ints
    target: Ints
    probability: Floats
    leaving: Floats

    @property
    def cost(self) -> int:
        """The steps of one pass over the rows."""
        return self.size + int(self.start[self.size])

    @property
    def graph(self) -> Graph:
        starts = self.start[: self.size + 1]
        return Graph(self.size, np.arange(self.size + 1, dtype=np.int32), starts, self.target[: starts[-1]])


def assume_chain(chain: Chain) -> None:
    assume_graph(chain.graph)
    assume_no_self_loop(chain.graph)
    assume_numbers(np.append(chain.probability[: chain.start[chain.size]], chain.leaving[: chain.size]), "probability")
