"""The exceptions and warnings of the library, and places in the user's text."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from .exports import public
from .text import printable

_EXCERPT_MARGIN = 60


@dataclass(frozen=True, slots=True)
class Source:
    """Text from the user, with its file name if it has one."""

    text: str = field(repr=False)
    name: str | None = None


@dataclass(frozen=True, slots=True)
class Place:
    """One character of a source."""

    source: Source
    offset: int

    @property
    def line(self) -> int:
        """Counted from 1."""
        return self.source.text.count("\n", 0, self.offset) + 1

    @property
    def column(self) -> int:
        """Counted from 1."""
        return self.offset - self.source.text.rfind("\n", 0, self.offset)

    def __str__(self) -> str:
        position = f"line {self.line}, column {self.column}"
        return f"{self.source.name}, {position}" if self.source.name else position

    def excerpt(self) -> str:
        """The text around this place, with a caret under it."""
        before = self.source.text[self.offset - min(self.column - 1, _EXCERPT_MARGIN) : self.offset]
        after = self.source.text[self.offset : self.offset + _EXCERPT_MARGIN].partition("\n")[0]
        shown = printable(before + after)
        return f"  {shown.rstrip()}\n  {' ' * len(before)}^"


@public()
class Error(Exception):
    """The root of every error that the library raises."""


@public()
class InputError(Error):
    """Bad or unsupported input.

    Args:
        cause: What is wrong, and where possible what to do about it.
        place: Where in the user's text, if it is text. The message then quotes that line.
    """

    def __init__(self, cause: str, place: Place | None = None) -> None:
        super().__init__(f"{place}: {cause}\n{place.excerpt()}" if place else cause)
        self.cause = cause
        """The message without the place."""
        self.place = place
        """The text and the offset of the fault, or None."""
        self.file = place.source.name if place else None
        """The name of the file at fault, or None."""
        self.line = place.line if place else None
        """The line of the fault, counted from 1, or None."""
        self.column = place.column if place else None
        """The column of the fault, counted from 1, or None."""


@public()
class LimitExceeded(Error):
    """The work needs more than a limit allows. The message says which limit, and how to raise it."""


@public()
class ModelWarning(UserWarning):
    """A model was repaired as it was read, such as at a deadlock, or what is made of it may not be as expected."""


@public()
class PrecisionWarning(UserWarning):
    """The bounds hold, but floating point cannot bring them as close as was asked."""


def warn(warning: Warning) -> None:
    """Warn in the name of the first caller outside the library."""
    inside = (__name__.partition(".")[0], "contextlib", "functools")
    frame = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in inside:
        frame = frame.f_back
        level += 1
    warnings.warn(warning, stacklevel=level)


def unknown_name(kind: str, name: str, known: Iterable[str], place: Place | None = None) -> InputError:
    """The error for a name that is not defined, with the known names nearest to it."""
    import difflib

    names = sorted(known)
    nearest = [other for other in names if other.lower() == name.lower()] or difflib.get_close_matches(name, names)
    if nearest:
        hint = f"; did you mean {' or '.join(map(repr, nearest))}?"
    elif names:
        hint = f"; known: {', '.join(names[:12])}{', ...' if len(names) > 12 else ''}"
    else:
        hint = ""
    return InputError(f"unknown {kind} {name!r}{hint}", place)


def conversion_hint(value: object) -> str | None:
    """What to do with an object of stormpy, Spot or networkx. None of them is imported to find out."""
    packages = {cls.__module__.partition(".")[0] for cls in type(value).__mro__}
    if "networkx" in packages and hasattr(value, "is_directed"):
        return "from_networkx() converts a graph of networkx"
    if "spot" in packages:
        return "from_spot() converts a formula or an automaton of Spot"
    if "stormpy" not in packages:
        return None
    if hasattr(value, "get_raw_formula") or hasattr(value, "raw_formula"):
        return "pass the text of stormpy's property"
    return "from_stormpy() converts a sparse model that stormpy has built"


def wrong_type(wanted: str, value: object, hint: str | None = None) -> InputError:
    """The error for an argument of another type. For an object of another library, its converter replaces `hint`."""
    hint = conversion_hint(value) or hint
    return InputError(f"expected {wanted}, not {type(value).__name__}{f'; {hint}' if hint else ''}")


def require_choice(kind: str, name: str, choices: Sequence[str]) -> None:
    """Refuse a `name` that is not one of `choices`. `kind` says in the message what it names."""
    if name not in choices:
        raise unknown_name(kind, str(name), choices)
