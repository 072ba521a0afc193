"""Automata from and to HOA files."""

from __future__ import annotations

import io
from collections.abc import Iterable
from typing import IO, Any

from ...base.errors import InputError, Source, wrong_type
from ...base.files import PathLike, decode, read_source, write_text
from ...base.limits import Limits
from ...base.supervision import supervised
from ..automaton import Automaton, Notes
from ._hoa_tokens import HoaTokens
from .hoa_reader import read_automata


def _source(origin: PathLike | IO[Any]) -> Source:
    if isinstance(origin, io.IOBase):
        try:
            content, name = origin.read(), getattr(origin, "name", None)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot read the automaton: {error}") from None
        return Source(content if isinstance(content, str) else decode(content), name if isinstance(name, str) else None)
    if isinstance(origin, str) and ("\n" in origin or origin.lstrip().startswith("HOA:")):
        return Source(origin)
    return read_source(origin)  # type: ignore[arg-type]


def is_hoa(source: Source) -> bool:
    try:
        return HoaTokens(source).text == "HOA:"
    except InputError:
        return False


def automata_in(source: Source) -> list[Automaton]:
    found = read_automata(source)
    return [Automaton._of(each.graph, Notes(each.name, each.num_sets, each.state_names)) for each in found]


def read_hoa_stream(origin: PathLike | IO[Any], *, limits: Limits | None = None) -> list[Automaton]:
    """All the automata in a file, an open file or a text in the Hanoi Omega-Automata format.

    Args:
        origin: The name of a file, an open file, or the text itself: a string that starts with "HOA:" or has a line
            break.
        limits: Bounds on time, memory and sizes. None means the defaults.

    Raises:
        InputError: If the text cannot be read or is malformed, or an automaton is alternating.
    """
    with supervised(limits):
        return automata_in(_source(origin))


def read_hoa(origin: PathLike | IO[Any], *, limits: Limits | None = None) -> Automaton:
    """The one automaton in a file, an open file or a text in the Hanoi Omega-Automata format.

    Args:
        origin: The name of a file, an open file, or the text itself: a string that starts with "HOA:" or has a line
            break.
        limits: Bounds on time, memory and sizes. None means the defaults.

    Raises:
        InputError: If the text cannot be read, is malformed, or holds no automaton or several.
    """
    with supervised(limits):
        source = _source(origin)
        automata = automata_in(source)
    if len(automata) != 1:
        found = f"{len(automata)} automata; read_hoa_stream reads them all" if automata else "no automaton"
        raise InputError(f"{source.name or 'the text'} holds {found}")
    return automata[0]


def write_hoa(automata: Automaton | Iterable[Automaton], path: PathLike) -> None:
    """Write an automaton, or a stream of them, in the Hanoi Omega-Automata format.

    Args:
        automata: One automaton or several.
        path: The file, which is replaced only once it is complete. A final .gz or .xz compresses.

    Raises:
        InputError: If the file cannot be written.
    """
    listed = list(automata) if isinstance(automata, Iterable) else [automata]
    for automaton in listed:
        if not isinstance(automaton, Automaton):
            usage = "write_hoa takes an automaton or several, and then the name of a file"
            raise wrong_type("an automaton", automaton, usage)
    write_text(path, "".join(automaton.to_hoa() for automaton in listed))
