"""The limits and the progress callback of the public call that is running.

They live in a context variable for the length of that call, so algorithms need no extra argument, and threads do
not see each other's. A public function opens `supervised`; a long loop calls `checkpoint`.
"""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cached_property

from .errors import InputError, LimitExceeded
from .exports import public
from .heartbeat import beat
from .limits import Limits, exceeded, out_of_time
from .memory import allowed_bytes, resident_bytes

_POLL_SECONDS = 0.05
_FRAMES_PER_LEVEL = 8
_DEFAULT_LIMITS = Limits()


@public()
@dataclass(frozen=True)
class Status:
    """What a long call is doing: the stage, the units of work done, and their total where it is known."""

    stage: str
    """The work in hand, such as "building the automaton"."""
    done: int | None = None
    """The units of work done in this stage, if it counts them."""
    total: int | None = None
    """The units of work in this stage, if they are known."""
    bounds: tuple[float, float] | None = None
    """What is known so far of the value that is being solved for."""


ProgressCallback = Callable[[Status], object]


class _Supervisor:
    def __init__(self, limits: Limits, on_progress: ProgressCallback | None) -> None:
        self.limits = limits
        self.on_progress = on_progress
        self.started = time.monotonic()
        self.next_poll = self.started + _POLL_SECONDS
        self.status = Status("starting")

    @cached_property
    def memory(self) -> int | None:
        return self.limits.memory or allowed_bytes()

    def require_memory(self, extra: int) -> None:
        if self.memory is not None and resident_bytes() + extra > self.memory:
            raise exceeded("memory", f"{self.status.stage} needs more than {self.memory >> 20:,} MB of memory")

    def beat(self) -> None:
        beat(self.limits.seconds, self.started, self.status.stage)

    def poll(self, now: float) -> None:
        self.next_poll = now + _POLL_SECONDS
        self.beat()
        if self.limits.seconds is not None and now - self.started > self.limits.seconds:
            raise out_of_time(self.limits.seconds, self.status.stage)
        self.require_memory(0)
        if self.on_progress:
            self.on_progress(self.status)


class _RecursionAllowance:
    """Lifts the interpreter's recursion limit to fit the nesting limit, and restores it when the last call ends."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._calls = 0
        self._original = 0

    def acquire(self, nesting: int) -> None:
        with self._lock:
            if not self._calls:
                self._original = sys.getrecursionlimit()
            self._calls += 1
            wanted = min(self._original + _FRAMES_PER_LEVEL * int(nesting), 2**30)
            sys.setrecursionlimit(max(sys.getrecursionlimit(), wanted))

    def release(self) -> None:
        with self._lock:
            self._calls -= 1
            if not self._calls:
                sys.setrecursionlimit(self._original)


_current: ContextVar[_Supervisor | None] = ContextVar("supervisor", default=None)
_recursion = _RecursionAllowance()


@contextmanager
def supervised(limits: Limits | None = None, on_progress: ProgressCallback | None = None) -> Iterator[None]:
    """Run a public call under `limits`. Without arguments, a call inside another shares the outer one's."""
    outer = _current.get()
    if outer and limits is None and on_progress is None:
        yield
        return
    if not isinstance(limits, Limits | None):
        raise InputError(f"limits must be a Limits object, not {type(limits).__name__}")
    supervisor = _Supervisor(limits or current_limits(), on_progress or (outer.on_progress if outer else None))
    if outer and supervisor.limits is outer.limits:
        # The same limits are the same allowance of time, and not a new one.
        supervisor.started = outer.started
    supervisor.beat()
    token = _current.set(supervisor)
    _recursion.acquire(supervisor.limits.nesting)
    try:
        with exhaustion_as_limit():
            yield
    finally:
        _recursion.release()
        _current.reset(token)
        (outer or _Supervisor(_DEFAULT_LIMITS, None)).beat()


@contextmanager
def exhaustion_as_limit() -> Iterator[None]:
    """Report the end of the stack or of the memory as a limit."""
    try:
        yield
    except RecursionError:
        raise exceeded("nesting", "the input is nested too deeply") from None
    except MemoryError:
        supervisor = _current.get()
        stage = f" ({supervisor.status.stage})" if supervisor else ""
        raise LimitExceeded(f"out of memory{stage}; give the process more memory") from None


def unhurried() -> AbstractContextManager[None]:
    """Lift the limits on time and memory: they belong to other work, or would now only lose a finished result."""
    return supervised(replace(current_limits(), seconds=None, memory=None))


def current_limits() -> Limits:
    supervisor = _current.get()
    return supervisor.limits if supervisor else _DEFAULT_LIMITS


def checkpoint(
    stage: str | None = None,
    done: int | None = None,
    total: int | None = None,
    bounds: tuple[float, float] | None = None,
) -> None:
    """Enforce the time and memory limits and report progress. Cheap enough for the body of a Python loop."""
    supervisor = _current.get()
    if supervisor:
        now = time.monotonic()
        due = now >= supervisor.next_poll
        if stage is not None and (due or stage != supervisor.status.stage):
            supervisor.status = Status(stage, done, total, bounds)
            supervisor.beat()
        if due:
            supervisor.poll(now)


@contextmanager
def announced(stage: str) -> Iterator[None]:
    """Report at once a stage that has no checkpoints of its own, and go back to the one that it interrupts."""
    supervisor = _current.get() or _Supervisor(_DEFAULT_LIMITS, None)
    interrupted, supervisor.status = supervisor.status, Status(stage)
    supervisor.poll(time.monotonic())
    try:
        yield
    finally:
        supervisor.status = interrupted


def memory_limit() -> int:
    """In bytes, or 0 if it is not known."""
    supervisor = _current.get()
    return (supervisor and supervisor.memory) or 0


def has_memory_for(extra: int) -> bool:
    limit = memory_limit()
    return not limit or resident_bytes() + extra <= limit


def require_memory(extra: int) -> None:
    """Refuse an allocation of `extra` bytes that would pass the memory limit."""
    supervisor = _current.get()
    if supervisor and extra >= 1 << 20:
        supervisor.require_memory(extra)
