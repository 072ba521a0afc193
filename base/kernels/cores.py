"""Work for a second thread, and for a second core."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from ..supervision import checkpoint

CACHE_LINE = 16
"""In 64-bit words. Processors fetch lines in pairs, or have lines this long."""

Value = TypeVar("Value")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def has_idle_core() -> bool:
    if usable_cores() < 2:
        return False
    running = 1
    with suppress(OSError, ValueError, IndexError):
        running = max(int(Path("/proc/loadavg").read_text().split()[3].partition("/")[0]), 1)
    return running < (os.cpu_count() or 1)


def private_copy(value: Value) -> Value:
    """A copy of a kernel's argument whose arrays share no cache line with anything that another core writes to."""
    if isinstance(value, tuple):
        return cast(Value, tuple.__new__(type(value), map(private_copy, value)))
    if not isinstance(value, np.ndarray):
        return value
    margin = 8 * CACHE_LINE // value.itemsize
    copy: Any = np.empty(len(value) + 2 * margin, value.dtype)[margin:-margin]
    copy[:] = value
    return cast(Value, copy)


@contextmanager
def _in_thread(work: Callable[[], object]) -> Iterator[threading.Thread]:
    """Start work in a thread, if one can be had. The block waits for it, and the work's error is raised after that."""
    errors: list[Exception] = []

    def run() -> None:
        try:
            work()
        except Exception as error:
            errors.append(error)

    thread = threading.Thread(target=run, daemon=True)
    with suppress(RuntimeError):
        thread.start()
    yield thread
    if errors:
        raise errors[0]


def in_background(work: Callable[[], Value]) -> Value:
    """Run work that releases the GIL in a thread, so that this one can take Ctrl-C and report progress."""
    results: list[Value] = []
    with _in_thread(lambda: results.append(work())) as thread:
        while thread.is_alive():
            thread.join(0.1)
            checkpoint()
    return results[0] if results else work()


@contextmanager
def alongside(work: Callable[[], object] | None) -> Iterator[None]:
    """Run optional work that releases the GIL in a thread, and wait for it at the end."""
    if work is None:
        yield
        return
    with _in_thread(work) as thread:
        try:
            yield
        finally:
            if thread.is_alive():
                thread.join()


def together(first: Callable[[], object], second: Callable[[], object]) -> None:
    """Do two pieces of work that release the GIL, at the same time if a thread can be had."""
    is_done = threading.Event()

    def work() -> None:
        second()
        is_done.set()

    with alongside(work):
        first()
    if not is_done.is_set():
        second()
