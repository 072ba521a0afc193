"""What an executor runs, and what comes of it."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from ...base.errors import LimitExceeded

OK, WRONG, TIMEOUT, MEMORY, LIMIT, CRASH, ERROR = "ok", "wrong", "timeout", "memory", "limit", "crash", "error"
STATUSES = (OK, WRONG, TIMEOUT, MEMORY, LIMIT, CRASH, ERROR)
AT_A_LIMIT = (TIMEOUT, MEMORY, LIMIT)


def limit_status(error: LimitExceeded) -> str:
    return MEMORY if isinstance(error.__context__, MemoryError) else LIMIT


def digest(*parts: object) -> str:
    """A name for JSON values. Row files hold these, so the recipe must never change."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


class Crashed(Exception):
    """A program that a task started has failed."""


@dataclass(frozen=True)
class Payload:
    """A large pickled argument, which travels to each process once."""

    key: str
    data: bytes = field(repr=False)


@dataclass(frozen=True, eq=False)
class Task:
    """A generator function to run in another process, with the unpickled payload, if any, before its arguments.

    It yields once when it is prepared. From then on the time limit applies to each step between two yields, and what
    it has yielded is kept if a later step fails.
    """

    steps: Callable[..., Iterator[Any]]
    arguments: tuple[Any, ...]
    payload: Payload | None = None


@dataclass(frozen=True)
class Outcome:
    status: str
    message: str | None = None
    values: tuple[Any, ...] = ()
    """What the task yielded once it was prepared."""
    seconds: float = 0.0
    """The duration of the last step."""
    warnings: tuple[Warning, ...] = ()
