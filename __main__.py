"""The program `almostsure`, and `python -m almostsure`."""

import atexit
import os
import sys
from contextlib import suppress


def _leave(statuses: list[int]) -> None:
    # Taking the interpreter apart, object by object, costs a fiftieth of a second and serves nobody.
    with suppress(OSError, ValueError):
        for stream in filter(None, (sys.stdout, sys.stderr)):
            stream.flush()
        if statuses:
            os._exit(statuses[0])


def run() -> None:
    """Run the command line as the whole work of this process, under a watchdog."""
    from .base.watchdog import continue_under_watchdog

    continue_under_watchdog()
    statuses: list[int] = []
    # Handlers run last to first, so this one waits for all that the command registers.
    atexit.register(_leave, statuses)
    from .cli import main

    try:
        main()
    except SystemExit as leaving:
        if isinstance(leaving.code, int):
            statuses.append(leaving.code)
        raise


if __name__ == "__main__":
    run()
