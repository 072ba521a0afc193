"""How much one call may use."""

from __future__ import annotations

from dataclasses import dataclass, fields

from .errors import InputError, LimitExceeded
from .exports import public


@public()
@dataclass(frozen=True, kw_only=True)
class Limits:
    """Bounds on one call. Work that needs more raises `LimitExceeded`."""

    states: int = 200_000_000
    """States of a model or of a product."""
    automaton_states: int = 1_000_000
    """States of any automaton that is built, intermediate ones included."""
    nesting: int = 2_000
    """Depth of a formula or an expression."""
    paths: int = 10_000_000
    """Paths in a counterexample."""
    memory: int | None = None
    """Resident bytes of the process. None follows what the machine, its container and `ulimit` allow."""
    seconds: float | None = None
    """Wall-clock time."""

    def __post_init__(self) -> None:
        for entry in fields(self):
            value = getattr(self, entry.name)
            if not (value is entry.default or (isinstance(value, int | float) and value > 0)):
                raise InputError(f"the limit on {entry.name} must be a positive number, not {value!r}")


def exceeded(limit: str, what: str) -> LimitExceeded:
    """The error for the field `limit` of `Limits`."""
    flag = "--max-" + limit.replace("_", "-")
    return LimitExceeded(f"{what}; raise the limit with {flag} or Limits({limit}=...)")


def out_of_time(seconds: float, stage: str) -> LimitExceeded:
    return exceeded("seconds", f"no answer after {seconds:g} s ({stage})")


def require_states(count: int, limits: Limits, subject: str) -> None:
    if count > limits.states:
        raise exceeded("states", f"{subject} has more than {limits.states:,} states")
