"""Models to files."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack

from ..base.errors import InputError, require_choice
from ..base.files import PathLike, atomic_output, file_name, split_name, write_pieces
from ..base.limits import Limits
from ..base.supervision import ProgressCallback, supervised
from .data import ModelData
from .derived import with_distinct_states
from .formats.companions import all_companions
from .formats.dot_writer import dot_text
from .formats.drn_writer import drn_text
from .formats.explicit_writer import combined_text, explicit_parts
from .formats.listing import ModelListing
from .model import Model, data_of

_SINGLE_FILES = {"pexp": combined_text, "drn": drn_text, "dot": dot_text}
_FORMATS = ("tra", "umb", *_SINGLE_FILES)


def require_reader(reader: str | None, format: str) -> None:
    if reader is not None:
        require_choice("reader", reader, ("prism", "storm"))
        if format != "umb":
            raise InputError(f"a reader can be chosen only for UMB, not for {format}")


def output_format(name: str, format: str | None) -> str:
    if format is not None:
        require_choice("format", format, _FORMATS)
        return format
    extension = split_name(name)[1][1:].replace("gv", "dot")
    if extension not in _FORMATS:
        raise InputError(
            f"cannot tell the format of {name}; end it with .tra, .pexp, .drn, .umb or .dot, or give a format"
        )
    return extension


def _self_contained(model: Model) -> ModelData:
    """In a file, the variables must tell the states apart, and the label "init" says which are initial."""
    data = data_of(model)
    if data.pairs is None:
        return data
    state, memory = data.pairs
    return with_distinct_states(data, state, "memory", memory)


def model_content(model: Model, format: str, decimals: bool, reader: str | None) -> Iterator[str | bytes]:
    if format == "umb":
        from .formats.umb.writer import umb_blocks

        return umb_blocks(ModelListing(_self_contained(model)), decimals, reader)
    if format not in _SINGLE_FILES:
        raise InputError(f"the format {format} has several files; pexp holds the same in one")
    return _SINGLE_FILES[format](ModelListing(_self_contained(model), decimals))


def _explicit_files(model: Model, name: str, decimals: bool) -> dict[str, Iterator[str]]:
    stem, extension, compression = split_name(name)
    if extension != ".tra":
        raise InputError(f"the format tra writes several files, and needs a name that ends with .tra, not {name}")
    transitions, *others = explicit_parts(ModelListing(_self_contained(model), decimals))
    files = {f"{stem}{part.ending}{compression}": part.pieces for part in others}
    for other in files:
        owner = split_name(other)[0]
        if owner != stem and os.path.exists(f"{owner}.tra{compression}"):
            raise InputError(f"{other} would hold rewards of {name}, but belongs to {owner}.tra; choose another name")
    # Files of an earlier model would be read with this one, unless they are overwritten or packed differently.
    written = {os.path.normpath(f"{stem}{part.ending}") for part in others}
    for _, _, path in all_companions(name):
        if os.path.normpath(path.removesuffix(split_name(path)[2])) not in written:
            raise InputError(f"{path} is not part of this model, but would be read with {name}; move or remove it")
    return {name: transitions.pieces, **files}


def save(
    model: Model,
    path: PathLike,
    format: str | None = None,
    *,
    decimals: bool = False,
    reader: str | None = None,
    limits: Limits | None = None,
    on_progress: ProgressCallback | None = None,
) -> list[str]:
    """Write a model, by default with exact numbers. No file is replaced before all are complete.

    Args:
        model: The chain or the MDP.
        path: The file to write. A further .gz or .xz compresses.
        format: "tra" (PRISM's explicit files, with .lab, .sta, .srew and .trew beside it), "pexp" (the same in one
            file), "drn", "umb" or "dot". By default it follows the extension.
        decimals: Whether to round fractions such as 1/3 to 17 digits, or in UMB to doubles. PRISM imports fractions
            only in its exact mode.
        reader: For UMB, the tool that is to read the file: "prism" or "storm". They look for transition rewards in
            different places, and where the one named looks only at choices, each gets its expected reward. By default
            nothing is lost, and a `ModelWarning` says if either tool cannot use the rewards.
        limits: Bounds on the resources that the call may use.
        on_progress: Called now and then with the progress of the work.

    Returns:
        The names of the files that were written.

    Raises:
        InputError: If the format is unknown or cannot hold the model.
    """
    name = file_name(path)
    format = output_format(name, format)
    require_reader(reader, format)
    stem, extension, compression = split_name(name)
    # Storm reads compressed DRN only from a tar archive.
    member = os.path.basename(stem) + extension if format == "drn" and compression else None
    with supervised(limits, on_progress), ExitStack() as drafts:
        files: Mapping[str, Iterator[str | bytes]]
        if format == "tra":
            files = _explicit_files(model, name, decimals)
        else:
            files = {name: model_content(model, format, decimals, reader)}
        for each, pieces in files.items():
            file = drafts.enter_context(atomic_output(each))
            write_pieces(file, pieces, compression, member)
            file.flush()
    return list(files)
