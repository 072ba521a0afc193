"""What the system can tell of a process and of those that it started."""

from __future__ import annotations

import signal
from contextlib import suppress
from typing import Any

from .memory import resident_bytes

_SHOWN_CHARACTERS = 300


def _descendants(process: int) -> list[Any]:
    import psutil

    try:
        return list(psutil.Process(process).children(recursive=True))
    except psutil.Error:
        return []


def family_bytes(process: int) -> int:
    """The resident memory of a process and its descendants."""
    return resident_bytes(process) + sum(resident_bytes(member.pid) for member in _descendants(process))


def kill_descendants(process: int) -> None:
    """For a process that leads no process group."""
    import psutil

    for member in _descendants(process):
        with suppress(psutil.Error):
            member.kill()


def ending_text(code: int, output: bytes) -> str:
    """How a process ended, with the last line that it wrote."""
    how = f"exited with status {code}"
    if code < 0:
        how = f"was ended by signal {-code}"
        with suppress(ValueError):
            how = f"was ended by {signal.Signals(-code).name}"
    last = output.decode(errors="replace").strip().rpartition("\n")[2][:_SHOWN_CHARACTERS]
    return f"{how}: {last}" if last else how
