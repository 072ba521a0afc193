"""Signs of life from the command's working process to its watchdog, in memory that both share.

In a program that has no watchdog, nothing here has any effect.
"""

from __future__ import annotations

import math
import mmap
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_DEADLINE, _SECONDS, _LAST_SIGN = range(3)
_NUMBER_BYTES, _STAGE_BYTES = 24, 232


class Heartbeat:
    """Made by the watchdog before it forks. The worker writes, and the watchdog reads. Times are monotonic."""

    def __init__(self) -> None:
        memory = memoryview(mmap.mmap(-1, _NUMBER_BYTES + _STAGE_BYTES))
        self._numbers, self._stage = memory[:_NUMBER_BYTES].cast("d"), memory[_NUMBER_BYTES:]
        self._watchdog = os.getpid()
        self.beat(None, 0.0, "starting")

    def beat(self, seconds: float | None, started: float, stage: str) -> None:
        self.touch(time.monotonic())
        self._numbers[_SECONDS] = seconds or 0.0
        self._numbers[_DEADLINE] = math.inf if seconds is None else started + seconds
        self._stage[:] = stage.encode(errors="replace")[:_STAGE_BYTES].ljust(_STAGE_BYTES, b"\0")

    def touch(self, moment: float) -> None:
        self._numbers[_LAST_SIGN] = moment

    @property
    def last_sign(self) -> float:
        return float(self._numbers[_LAST_SIGN])

    @property
    def deadline(self) -> float:
        return float(self._numbers[_DEADLINE])

    @property
    def seconds(self) -> float:
        return float(self._numbers[_SECONDS])

    @property
    def stage(self) -> str:
        return bytes(self._stage).rstrip(b"\0").decode(errors="replace")

    @property
    def is_heard(self) -> bool:
        return os.getppid() == self._watchdog


_heartbeat: Heartbeat | None = None


def start_beating(heartbeat: Heartbeat) -> None:
    global _heartbeat
    _heartbeat = heartbeat
    os.register_at_fork(after_in_child=_stop_beating)


def _stop_beating() -> None:
    global _heartbeat
    _heartbeat = None


def beat(seconds: float | None, started: float, stage: str) -> None:
    """Say that the worker is responsive, and which time limit applies."""
    if _heartbeat and threading.current_thread() is threading.main_thread():
        if not _heartbeat.is_heard:
            # The watchdog has been killed, and to its caller that was the command.
            os._exit(1)
        _heartbeat.beat(seconds, started, stage)


@contextmanager
def waiting_for_the_user() -> Iterator[None]:
    """A prompt or a pager may keep the worker waiting for any time, and that is no hang."""
    if _heartbeat:
        _heartbeat.touch(math.inf)
    try:
        yield
    finally:
        if _heartbeat:
            _heartbeat.touch(time.monotonic())
