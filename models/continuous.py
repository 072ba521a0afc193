"""What the rates of a continuous-time chain give, beside its embedded chain."""

from __future__ import annotations

import numpy as np

from ..base.graphs.graph import sources
from ..base.supervision import checkpoint
from .data import ModelData
from .system import ProbabilityTable, System


def listed_system(data: ModelData) -> System:
    """The numbers that a file or a matrix lists: the rates if the model has any, and else its probabilities."""
    system, exit_rates = data.system, data.exit_rates
    if exit_rates is None:
        return system
    source = sources(system.graph)
    # Transitions with one probability and one exit rate share an entry.
    pairs = exit_rates.position[source].astype(np.int64) << 32 | system.weight
    distinct, weight = np.unique(pairs, return_inverse=True)
    rates = []
    for pair in distinct.tolist():
        checkpoint()
        rates.append(exit_rates.table[pair >> 32] * system.probabilities[pair & (2**32 - 1)])
    return System(system.graph, weight.astype(np.int32), ProbabilityTable.of(rates))
