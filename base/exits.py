"""How the command ends: its exit statuses, and what it says after a fault of its own."""

from __future__ import annotations

import sys

ANSWERED, FAILS, BAD_INPUT, LIMIT_REACHED, INTERNAL_ERROR = range(5)
INTERRUPTED, PIPE_CLOSED = 130, 141


def how_to_report() -> str:
    import platform

    from .. import __version__

    return (
        "Please report this to the maintainers, with the command, its input files, and what it prints when\n"
        f"ALMOSTSURE_TRACEBACK=1 is set. This is almostsure {__version__} on Python {platform.python_version()}, "
        f"{sys.platform} {platform.machine()}."
    )
