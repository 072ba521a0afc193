"""The process that runs tasks: pickled requests on standard input, pickled reports on standard output."""

from __future__ import annotations

import os
import pickle
import select
import shutil
import signal
import time
import traceback
import warnings
from typing import IO, Any

from ...base.errors import InputError, LimitExceeded, ModelWarning, PrecisionWarning
from ...base.supervision import supervised
from .tasks import CRASH, ERROR, OK, Crashed, limit_status

YIELDED, FINISHED = "yielded", "finished"
_POLL_SECONDS = 0.1


def _wait_for_hangup(pipe: int) -> None:
    """On macOS, `poll` may also return when the pipe merely has data."""
    watched = select.poll()
    watched.register(pipe, select.POLLHUP)
    while not any(events & (select.POLLHUP | select.POLLERR | select.POLLNVAL) for _, events in watched.poll()):
        time.sleep(_POLL_SECONDS)


def _end_with_parent(scratch: str) -> None:
    """Leave a watcher that ends the whole process group when the parent is gone, whatever a task is doing."""
    if not hasattr(os, "fork") or os.fork():
        return
    try:
        os.close(1)
        _wait_for_hangup(0)
        shutil.rmtree(scratch, ignore_errors=True)
    finally:
        os.killpg(0, signal.SIGKILL)


def _private_channels() -> tuple[IO[bytes], IO[bytes]]:
    """Take the two pipes away from tasks, which may print or read."""
    requests, reports = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return requests, reports


def _failure(error: BaseException) -> tuple[str, str]:
    if isinstance(error, InputError):
        return ERROR, str(error)
    if isinstance(error, LimitExceeded):
        return limit_status(error), str(error)
    if isinstance(error, Crashed):
        return CRASH, str(error)
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return CRASH, f"{type(error).__name__}: {error} ({os.path.basename(frame.filename)}, line {frame.lineno})"


class _Server:
    def __init__(self, reports: IO[bytes]) -> None:
        self._reports = reports
        self._payloads: dict[str, Any] = {}

    def _report(self, *message: object) -> None:
        self._reports.write(pickle.dumps(message))
        self._reports.flush()

    def _run(self, call: bytes, key: str | None, data: bytes | None, limits: Any) -> None:
        with supervised(limits):
            if key and data:
                self._payloads[key] = pickle.loads(data)
            steps, arguments = pickle.loads(call)
            if key:
                arguments = (self._payloads[key], *arguments)
            for value in steps(*arguments):
                self._report(YIELDED, value)

    def answer(self, request: tuple[Any, ...]) -> None:
        ending: tuple[str, str | None] = (OK, None)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                self._run(*request)
            except BaseException as error:  # A construction may even call sys.exit.
                ending = _failure(error)
        ours = tuple(each.message for each in caught if each.category in (ModelWarning, PrecisionWarning))
        self._report(FINISHED, *ending, ours)


def serve(scratch: str) -> None:
    _end_with_parent(scratch)
    requests, reports = _private_channels()
    server = _Server(reports)
    while requests.peek(1):  # type: ignore[attr-defined]
        server.answer(pickle.load(requests))
