"""Runs the command in a child process, so that it can be stopped, and its end explained, whatever native code does.

The child, or *worker*, obeys Ctrl-C and the time limit by itself. The *watchdog* ends it only if one of them is due
and the worker gives no sign of life. It forks before the heavy imports, and so costs about a millisecond.
"""

from __future__ import annotations

import math
import os
import select
import signal
import sys
import time
from contextlib import suppress
from typing import NoReturn

from .exits import INTERNAL_ERROR, INTERRUPTED, LIMIT_REACHED, how_to_report
from .heartbeat import Heartbeat, start_beating
from .limits import out_of_time

_GRACE_SECONDS, _POLL_SECONDS = 0.7, 0.05
# A terminal sends Ctrl-C to both processes, and the watchdog passes its own on. Within this time, two are one.
_ECHO_SECONDS = 0.25
_PASSED_ON = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGUSR1", "SIGUSR2")
_CRASHES = ("SIGSEGV", "SIGBUS", "SIGILL", "SIGFPE", "SIGABRT", "SIGTRAP")
_PR_SET_PDEATHSIG = 1


def continue_under_watchdog() -> None:
    """Return in a worker. This process stays behind as the watchdog, and exits as the worker does.

    Where there is no way to fork, it returns in this process.
    """
    if not hasattr(os, "fork"):
        return
    wanted = [getattr(signal, name) for name in _PASSED_ON]
    passed_on = [number for number in wanted if signal.getsignal(number) != signal.SIG_IGN]
    # If the caller has left this signal ignored, the worker's status would be thrown away.
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    # Until each process has its handlers, a signal must wait.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, passed_on)
    try:
        heartbeat = Heartbeat()
        worker = os.fork()
    except OSError:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        return
    watchdog = _Watchdog(worker, heartbeat, passed_on) if worker else None
    if not watchdog:
        _become_worker(heartbeat, signal.SIGINT in passed_on)
    signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    if watchdog:
        watchdog.watch()


def _become_worker(heartbeat: Heartbeat, takes_ctrl_c: bool) -> None:
    last = -math.inf

    def interrupt(*_: object) -> None:
        nonlocal last
        if time.monotonic() - last > _ECHO_SECONDS:
            last = time.monotonic()
            raise KeyboardInterrupt

    if takes_ctrl_c:
        signal.signal(signal.SIGINT, interrupt)
    if sys.platform == "linux":
        with suppress(ImportError, OSError, AttributeError):
            import ctypes

            # Elsewhere the worker notices at its next heartbeat that the watchdog is gone.
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if os.environ.get("ALMOSTSURE_TRACEBACK") and sys.stderr:
        import faulthandler

        faulthandler.enable()
    start_beating(heartbeat)


class _Watchdog:
    def __init__(self, worker: int, heartbeat: Heartbeat, passed_on: list[int]) -> None:
        self._worker, self._heartbeat, self._interrupted = worker, heartbeat, math.inf
        self._wakeup, sender = os.pipe()
        os.set_blocking(sender, False)
        signal.set_wakeup_fd(sender, warn_on_full_buffer=False)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        for number in passed_on:
            signal.signal(number, self._pass_on)

    def _pass_on(self, number: int, _: object) -> None:
        if number == signal.SIGINT:
            self._interrupted = min(self._interrupted, time.monotonic())
        with suppress(ProcessLookupError):
            os.kill(self._worker, number)

    def watch(self) -> NoReturn:
        heartbeat = self._heartbeat
        while True:
            ended, status = os.waitpid(self._worker, os.WNOHANG)
            if ended:
                _exit_as_worker(os.waitstatus_to_exitcode(status), heartbeat.stage)
            due = min(self._interrupted, heartbeat.deadline)
            if time.monotonic() > max(due, heartbeat.last_sign) + _GRACE_SECONDS:
                self._end_worker()
            if select.select([self._wakeup], [], [], _POLL_SECONDS)[0]:
                os.read(self._wakeup, 4096)

    def _end_worker(self) -> NoReturn:
        os.kill(self._worker, signal.SIGKILL)
        os.waitpid(self._worker, 0)
        if self._interrupted < math.inf:
            _exit_saying("interrupted", INTERRUPTED)
        _exit_saying(f"error: {out_of_time(self._heartbeat.seconds, self._heartbeat.stage)}", LIMIT_REACHED)


def _say(text: str) -> None:
    with suppress(OSError):
        # The worker may have left a progress bar on the line, and the cursor hidden.
        clear = "\r\x1b[2K\x1b[?25h" if os.isatty(2) else ""
        os.write(2, f"{clear}{text}\n".encode())


def _exit_saying(text: str, status: int) -> NoReturn:
    _say(text)
    os._exit(status)


def _exit_as_worker(code: int, stage: str) -> NoReturn:
    if code >= 0:
        os._exit(code)
    number = -code
    for name in _CRASHES:
        if number == getattr(signal, name):
            fault = f"internal error: native code crashed with {name} ({stage})"
            blame = "This is a fault in almostsure, not in your input. The answers printed so far stand."
            _exit_saying(f"{fault}\n{blame}\n{how_to_report()}", INTERNAL_ERROR)
    if number == signal.SIGKILL:
        _say(f"error: killed from outside ({stage}); if the system ran out of memory, set --max-memory lower")
    else:
        signal.signal(number, signal.SIG_DFL)
    os.kill(os.getpid(), number)
    os._exit(128 + number)
