"""BiCGSTAB (van der Vorst, SIAM J. Sci. Stat. Comput. 1992), preconditioned by Gauss-Seidel sweeps or by multigrid.

It needs no more memory than a few vectors, and few steps on the graphs where elimination fills in most: those of many
dimensions, where every state is near every other.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Floats, floats
from ..kernels.kernel import assuming, kernel
from ..kernels.slices import Sliced
from ._multigrid import Multigrid, apply_rows
from .system import LinearSystem, assume_system, relax

# After this many steps without a smaller residual, the method starts again from its best solution.
_STEPS_BEFORE_RESTART = 40
# A restart must shrink the squared residual to this share. Rounding alone can gain a little, again and again.
_LEAST_GAIN = 0.9


@assuming(assume_system)
@kernel
def _sweep_both_ways(system: LinearSystem, constant: Floats, vector: Floats, budget: int) -> int:
    for state in range(system.size):
        relax(system, constant, vector, state)
    for state in range(system.size - 1, -1, -1):
        relax(system, constant, vector, state)
    return 0


def _dot(left: Floats, right: Floats) -> float:
    # BLAS would start threads for this.
    return np.float64(np.einsum("i,i", left, right))


def bicgstab(
    system: LinearSystem, constant: Floats, scale: Floats, reduction: float, budget: float
) -> Sliced[Floats | None]:
    """A solution whose residual, relative to `scale`, is `reduction` times that of zero. Yields the cost of each step.

    Returns None if that would cost more than `budget`, or if a restart gains next to nothing.
    """
    zero, wanted, cost = floats(system.size), floats(system.size), 4 * system.cost + 8 * system.size

    def preconditioned(vector: Floats) -> Floats:
        swept = vector * scale
        _sweep_both_ways(system, zero, swept, cost)
        swept /= scale
        return np.subtract(vector, swept, out=swept)

    _sweep_both_ways(system, constant, wanted, cost)
    found = yield from _iterate(preconditioned, wanted / scale, reduction, cost, budget)
    return None if found is None else found * scale


def bicgstab_with_multigrid(
    multigrid: Multigrid, constant: Floats, scale: Floats, reduction: float, budget: float
) -> Sliced[Floats | None]:
    """As `bicgstab`."""
    system = multigrid.system

    def preconditioned(vector: Floats) -> Floats:
        image = floats(system.size)
        apply_rows(system, multigrid.cycle(vector * scale), image)
        return np.divide(image, scale, out=image)

    cost = 2 * (multigrid.cost + system.cost) + 8 * system.size
    found = yield from _iterate(preconditioned, constant / scale, reduction, cost, budget)
    return None if found is None else multigrid.cycle(found * scale)


def _iterate(
    preconditioned: Callable[[Floats], Floats], wanted: Floats, reduction: float, cost: int, budget: float
) -> Sliced[Floats | None]:
    best = floats(len(wanted))
    unit = float(np.abs(wanted).max())
    if unit == 0:
        return best
    wanted /= unit
    least = _dot(wanted, wanted)
    goal, restarted_at = least * reduction**2, np.inf
    while least < _LEAST_GAIN * restarted_at:
        solution, restarted_at = best.copy(), least
        residual = wanted - preconditioned(solution) if solution.any() else wanted.copy()
        # With a sparse residual as its own shadow, the method would often break down.
        shadow, direction, idle = residual + np.abs(residual).mean(), residual.copy(), 0
        overlap = _dot(shadow, residual)
        while idle < _STEPS_BEFORE_RESTART and np.isfinite(overlap):
            image = preconditioned(direction)
            alpha = overlap / _dot(shadow, image)
            residual -= alpha * image
            second = preconditioned(residual)
            omega = _dot(second, residual) / (_dot(second, second) or 1.0)
            solution += alpha * direction + omega * residual
            residual -= omega * second
            before, overlap, norm = overlap, _dot(shadow, residual), _dot(residual, residual)
            direction = residual + (overlap / before * alpha / omega) * (direction - omega * image)
            idle, budget = idle + 1, budget - cost
            yield cost
            if norm <= goal:
                return solution * unit
            if budget < 0:
                return None
            if norm < least:
                least, best, idle = norm, solution.copy(), 0
    return None
