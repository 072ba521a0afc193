"""The warnings for the two faults in a model that are repaired and not refused."""

from __future__ import annotations

from fractions import Fraction

from ...base.errors import ModelWarning, warn
from ...base.numbers import number_text


def warn_deadlocks(count: int, first: str) -> None:
    subject = f"state {first} has" if count == 1 else f"{count:,} states, such as {first}, have"
    warn(ModelWarning(f'{subject} no transition; a self-loop and the label "deadlock" were added'))


def warn_normalised(subject: str, total: Fraction) -> None:
    warn(ModelWarning(f"{subject} sum to {number_text(total)}; every distribution this close to 1 was normalised"))


def repair_in(warning: ModelWarning) -> str:
    """What was done about the fault. Unlike the rest of the warning, this is the same in every model."""
    return str(warning).rpartition("; ")[2]
