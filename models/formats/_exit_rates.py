"""The exit rates that DRN states beside the rates that they are the sums of."""

from __future__ import annotations

from decimal import Context
from fractions import Fraction

import numpy as np

from ...base.arrays import Ints
from ...base.errors import InputError, ModelWarning, warn
from ...base.numbers import number_text
from ...base.supervision import checkpoint
from ..building.assembly import Assembled
from ..building.number_pool import ZERO, NumberTable
from ..system import SUM_TOLERANCE

# Numbers that all have fewer digits than this are taken to be exact. With more, rounding stays below the tolerance.
_FEWEST_DIGITS, _MOST_DIGITS = 3, 5


def _rounding_error(rates: NumberTable) -> float:
    """How far a sum may be off, relatively, if the file was written with only as many digits as its longest rate."""
    rounding, digits = Context(prec=_MOST_DIGITS + 1), 0
    for rate in rates:
        checkpoint()
        digits = max(digits, len(rounding.divide(rate.numerator, rate.denominator).normalize().as_tuple().digits))
        if digits > _MOST_DIGITS:
            return 0
    return 10.0 ** (1 - digits) if digits >= _FEWEST_DIGITS else 0


def check_exit_rates(model: Assembled, rates: NumberTable, states: Ints, stated: Ints, numbers: NumberTable) -> None:
    """`stated` are positions in `numbers`, one for each of `states`. `rates` has every rate that the file lists."""
    exit_rates = model.exit_rates
    assert exit_rates is not None
    sums = exit_rates.table.nearest[exit_rates.position[states]]
    error = np.abs(numbers.nearest_positive()[stated] / sums - 1)
    # A deadlock has no rates of its own, but has been given a self-loop.
    error[model.deadlocks[states] & (stated == ZERO)] = 0
    if error.max(initial=0) <= SUM_TOLERANCE:
        return
    worst = int(error.argmax())
    state = int(states[worst])
    total = Fraction(0) if model.deadlocks[state] else exit_rates.of(state)
    cause = f"state {state} has the exit rate {number_text(numbers[stated[worst]])}, but its rates sum to "
    cause += number_text(total)
    if error[worst] > _rounding_error(rates):
        raise InputError(cause)
    warn(ModelWarning(f"{cause}; the rates were taken as they are listed, though they seem to be rounded"))
