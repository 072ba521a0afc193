"""Work that pauses after each slice, so that several methods can take turns by counted steps."""

from __future__ import annotations

from collections.abc import Generator
from typing import TypeVar, cast

from ..supervision import checkpoint

Result = TypeVar("Result")

Sliced = Generator[int, None, Result]
"""A generator that yields the cost of each slice of its work, in steps of a kernel, and returns its result."""


def completed(work: Sliced[Result]) -> Result:
    """The result of work that has nothing to take turns with."""
    while True:
        checkpoint()
        try:
            next(work)
        except StopIteration as end:
            return cast(Result, end.value)
