"""The settings of the linear solver, which can be had without importing its methods."""

from __future__ import annotations

from typing import NamedTuple


class LinearTuning(NamedTuple):
    """The thresholds by which a `LinearSolver` chooses its method."""

    # Elimination comes first if it costs at most this many passes over the rows, since BiCGSTAB seldom takes fewer.
    krylov_passes: int = 400
    # One order of elimination serves all systems if their edges join a node to at most this many others, on average.
    shared_degree: int = 16
    may_eliminate: bool = True
    # Multigrid takes over from sweeps once they have needed more than this many passes for one solution.
    passes_before_multigrid: float = 200
