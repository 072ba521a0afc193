"""Runs tasks in a process that can be stopped, so that a hang or a crash costs one task.

The limits on time and memory are enforced from outside. The process is kept for the next task while it is sound.
"""

from __future__ import annotations

import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import Any

from ...base.errors import LimitExceeded
from ...base.limits import Limits, exceeded
from ...base.memory import allowed_bytes, resident_bytes
from ...base.processes import ending_text, family_bytes, kill_descendants
from ._child import FINISHED, YIELDED
from .tasks import CRASH, ERROR, MEMORY, OK, TIMEOUT, Outcome, Payload

_POLL_SECONDS = 0.1
# Starting Python and loading a model are not the task's own work, so a short time limit does not apply to them.
_PREPARATION_SECONDS = 120.0
_CLOSED = "closed"
_START = f"import json, sys; sys.path[:] = json.loads(sys.argv[1]); from {__package__}._child import serve; "


class _Process:
    def __init__(self) -> None:
        self._scratch = tempfile.mkdtemp(prefix="almostsure-")
        self._log = os.path.join(self._scratch, "output")
        # One hash seed gives the same automata everywhere, even from a construction that iterates over sets of names.
        # It overrides the environment's, since Dask gives its workers a seed of its own.
        environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONHASHSEED": "0", "TMPDIR": self._scratch}
        path = json.dumps([os.fspath(entry) for entry in sys.path])
        with open(self._log, "ab") as log:
            self._child = subprocess.Popen(
                [sys.executable, "-P", "-c", _START + "serve(sys.argv[2])", path, self._scratch],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=environment,
                process_group=0 if os.name == "posix" else None,  # To end it with all that it started.
            )
        self.id = self._child.pid
        self.reports: SimpleQueue[tuple[Any, ...]] = SimpleQueue()
        self._sent_keys: set[str] = set()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        assert self._child.stdout
        with self._child.stdout as pipe, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self.reports.put(pickle.load(pipe))
        self.reports.put((_CLOSED,))

    def send(self, call: bytes, payload: Payload | None, limits: Limits) -> None:
        assert self._child.stdin
        data = None
        if payload and payload.key not in self._sent_keys:
            data = payload.data
            self._sent_keys.add(payload.key)
        # If the process has died, the listener says so.
        with suppress(OSError):
            os.truncate(self._log, 0)
            pickle.dump((call, payload and payload.key, data, limits), self._child.stdin)
            self._child.stdin.flush()

    def has_ended(self) -> bool:
        return self._child.poll() is not None

    def ending(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(1)
        self._kill()
        output = b""
        with suppress(OSError), open(self._log, "rb") as log:
            log.seek(max(os.path.getsize(self._log) - 4096, 0))
            output = log.read()
        return f"the process {ending_text(self._child.wait(), output)}"

    def _kill(self) -> None:
        if os.name == "posix":
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.id, signal.SIGKILL)
        elif not self.has_ended():
            kill_descendants(self.id)
        self._child.kill()

    def stop(self) -> None:
        assert self._child.stdin
        self._kill()
        self._child.wait()
        with suppress(OSError):
            self._child.stdin.close()
        shutil.rmtree(self._scratch, ignore_errors=True)


class Sandbox:
    """For one thread at a time.

    Without a limit on memory, it is one of `sharers` that divide what is free, or `allowance` if that is less.
    """

    def __init__(self, limits: Limits, sharers: int, cancelled: threading.Event, allowance: int | None = None) -> None:
        self._seconds = limits.seconds
        self._cancelled = cancelled
        self._memory = limits.memory or min(filter(None, (allowed_bytes(), allowance)), default=0) // sharers
        self._inner_limits = replace(limits, seconds=None, memory=None)
        self._process: _Process | None = None

    def run(self, call: bytes, payload: Payload | None) -> Outcome:
        """`call` is the pickle of a task's function and arguments."""
        process = self._sound_process()
        process.send(call, payload, self._inner_limits)
        outcome = self._watch(process)
        # Memory that one task leaves behind must not count against the next.
        if outcome.status not in (OK, ERROR) or 0 < self._memory < 2 * resident_bytes(process.id):
            self.close()
        return outcome

    def _sound_process(self) -> _Process:
        if self._process and self._process.has_ended():
            self.close()
        try:
            self._process = self._process or _Process()
        except OSError as error:
            raise LimitExceeded(f"cannot start a process for a task: {error.strerror or error}") from None
        return self._process

    def _watch(self, process: _Process) -> Outcome:
        values: list[Any] = []
        started = time.monotonic()
        while True:
            try:
                kind, *content = process.reports.get(timeout=_POLL_SECONDS)
            except Empty:
                kind, content = _CLOSED if process.has_ended() and process.reports.empty() else None, []
            seconds = time.monotonic() - started
            if kind == FINISHED:
                return Outcome(content[0], content[1], tuple(values[1:]), seconds, content[2])
            if kind == _CLOSED:
                return Outcome(CRASH, process.ending(), tuple(values[1:]), seconds)
            if kind == YIELDED:
                values += content
                started = time.monotonic()
            elif excess := self._excess(process, seconds, is_prepared=bool(values)):
                return Outcome(*excess, tuple(values[1:]), seconds)

    def _excess(self, process: _Process, seconds: float, is_prepared: bool) -> tuple[str, str] | None:
        if self._cancelled.is_set():
            return CRASH, "the run was cancelled"
        if self._seconds:
            allowed = self._seconds if is_prepared else max(self._seconds, _PREPARATION_SECONDS)
            if seconds > allowed:
                return TIMEOUT, str(exceeded("seconds", f"no answer after {allowed:g} s"))
        if self._memory and family_bytes(process.id) > self._memory:
            return MEMORY, str(exceeded("memory", f"the task needs more than {int(self._memory) >> 20:,} MB of memory"))
        return None

    def close(self) -> None:
        process, self._process = self._process, None
        if process:
            process.stop()
