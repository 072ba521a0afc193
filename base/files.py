"""Reading users' text, and writing files so that a failure loses nothing."""

from __future__ import annotations

import codecs
import io
import os
import re
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO

from .errors import InputError, Source, wrong_type
from .supervision import checkpoint, require_memory, unhurried

PathLike = str | os.PathLike[str]

COMPRESSIONS = (".gz", ".xz")
_OTHER_ARCHIVES = {b"PK\x03\x04": "zip", b"BZh9": "bzip2", b"\x28\xb5\x2f\xfd": "zstd", b"7z\xbc\xaf": "7z"}
_BLOCK_BYTES = 1 << 20
_TAR_BLOCK = 512
_UMB_MEMBER = re.compile(rb"(?:\./)?(?:index\.json|(?:state|choice|branch)-[a-z-]+\.bin)\0")
_ESCAPED = re.compile("[\udc80-\udcff]+")

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(data: bytes) -> str:
    """The codec that the first bytes of a file call for."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Our formats start with an ASCII character, which gives unmarked UTF-16 away.
    if len(data) > 1 and (data[0] == 0) != (data[1] == 0):
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def decode(data: bytes) -> str:
    """Text with Unix line ends. Bytes that are not Unicode are read as Windows-1252, which extends Latin-1."""
    encoding = encoding_of(data)
    if encoding != "utf-8-sig":
        text = data.decode(encoding, errors="replace")
    else:
        # Only the bytes at fault, so that one Latin-1 comment does not garble the UTF-8 names elsewhere.
        text = data.decode(encoding, errors="surrogateescape")
        text = text if text.isascii() else _ESCAPED.sub(_as_windows_1252, text)
    # DOS ends a file with Ctrl-Z.
    return text.removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _as_windows_1252(escaped: re.Match[str]) -> str:
    checkpoint()
    return escaped[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def file_name(path: object) -> str:
    """The path as text. Anything that cannot name a file is an `InputError`."""
    if not isinstance(path, str | os.PathLike):
        raise wrong_type("the name of a file", path)
    name = os.fsdecode(path)
    if not name or "\0" in name:
        raise InputError(f"{name!r} is not the name of a file")
    return name


def split_name(name: str) -> tuple[str, str, str]:
    """The stem, the extension in lower case and that of the compression: a/b.TRA.gz has a/b, .tra and .gz."""
    stem, compression = os.path.splitext(name)
    if compression.lower() not in COMPRESSIONS:
        stem, compression = name, ""
    stem, extension = os.path.splitext(stem)
    return stem, extension.lower(), compression.lower()


def _is_tar(start: bytes) -> bool:
    return start[257:263] in (b"ustar\0", b"ustar ")


def is_umb(name: str, start: bytes) -> bool:
    """Whether a file is the one kind of archive that is read whole."""
    return split_name(name)[1] == ".umb" or (_is_tar(start) and bool(_UMB_MEMBER.match(start)))


def _only_member(archive: BinaryIO, name: str) -> Iterator[bytes]:
    """The one file in a tar archive, which is how Storm compresses."""
    import tarfile

    count = 0
    try:
        with tarfile.open(fileobj=archive, mode="r|", bufsize=1 << 16) as members:
            for member in members:
                checkpoint()
                # macOS adds a ._ file of attributes.
                if not member.isfile() or os.path.basename(member.name).startswith("._"):
                    continue
                count += 1
                if count == 1 and (content := members.extractfile(member)):
                    yield from iter(partial(content.read, _BLOCK_BYTES), b"")
    except tarfile.TarError as error:
        raise InputError(f"cannot read {name}: the archive is damaged or cut short ({error})") from None
    # The checksum comes after the padding.
    while archive.read(_BLOCK_BYTES):
        checkpoint()
    if count != 1:
        raise InputError(f"{name} is an archive of {count} files, not of one; unpack it first")


def _decompressed(file: io.BufferedReader, name: str) -> Iterator[bytes]:
    start = file.peek(8)
    for magic, kind in _OTHER_ARCHIVES.items():
        if start.startswith(magic):
            raise InputError(f"{name} is a {kind} file; unpack it first, or compress with gzip or xz")
    if not start.startswith((b"\x1f\x8b", b"\xfd7zXZ")):
        yield from iter(partial(file.read, _BLOCK_BYTES), b"")
        return
    import gzip
    import lzma
    import zlib

    try:
        with gzip.GzipFile(fileobj=file) if start[0] == 0x1F else lzma.LZMAFile(file) as unpacked:
            content = io.BufferedReader(unpacked)
            head = content.peek(_TAR_BLOCK)
            if _is_tar(head) and not is_umb(name, head):
                yield from _only_member(content, name)
            else:
                yield from iter(partial(content.read, _BLOCK_BYTES), b"")
    except (EOFError, gzip.BadGzipFile, lzma.LZMAError, zlib.error) as error:
        raise InputError(f"cannot read {name}: the compressed data is damaged or cut short ({error})") from None


def read_blocks(path: PathLike) -> Generator[bytes, None, None]:
    """The bytes of a file, a block at a time, unpacked if they are gzip or xz, perhaps around a tar of one file."""
    name = file_name(path)
    try:
        with open(name, "rb") as file:
            for block in _decompressed(file, name):
                checkpoint()
                yield block
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot read {name}: {getattr(error, 'strerror', None) or error}") from None


def source_of(blocks: Iterable[bytes], name: str) -> Source:
    """The decoded text of the blocks, within the memory limit."""
    data = bytearray()
    for block in blocks:
        data += block
        # Decoding makes copies, and a small archive can hold any amount.
        require_memory(3 * len(data))
    return Source(decode(bytes(data)), name)


def read_source(path: PathLike) -> Source:
    """The text of a file, unpacked and decoded."""
    return source_of(read_blocks(path), file_name(path))


@contextmanager
def atomic_output(path: PathLike) -> Iterator[BinaryIO]:
    """A binary file that replaces `path` only once it is complete."""
    final = Path(os.path.realpath(file_name(path)))
    draft = final.parent.joinpath(f".{final.name[:50]}.{os.urandom(4).hex()}.tmp")
    try:
        if final.exists() and not final.is_file():
            # A device or a pipe must be written to, not replaced.
            with Path(path).open("wb") as file:
                yield file
            return
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if final.exists():
            draft.chmod(final.stat().st_mode)
        draft.replace(final)
    except OSError as error:
        raise InputError(f"cannot write {os.fspath(path)}: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(path: PathLike, text: str) -> None:
    """Write atomically, and packed if the name ends in .gz or .xz."""
    with unhurried(), atomic_output(path) as file:
        write_pieces(file, [text], split_name(file_name(path))[2])


def _archived(blocks: Iterable[bytes], name: str) -> Iterator[bytes]:
    """A tar archive of one file. Its header has the size, so the content waits in a temporary file."""
    import tarfile
    import tempfile

    with tempfile.SpooledTemporaryFile(16 * _BLOCK_BYTES) as content:
        for block in blocks:
            content.write(block)
        header = tarfile.TarInfo(name)
        header.size = content.tell()
        content.seek(0)
        yield header.tobuf()
        yield from iter(partial(content.read, _BLOCK_BYTES), b"")
    yield bytes(-header.size % _TAR_BLOCK + 2 * _TAR_BLOCK)


def write_pieces(file: BinaryIO, pieces: Iterable[str | bytes], compression: str, member: str | None = None) -> None:
    """Write bytes or UTF-8 text, packed as the extension `compression` says, and in a tar if `member` names it."""
    import gzip
    import lzma

    with ExitStack() as stack:
        write = file.write
        if compression == ".gz":
            # Without a name and a time, equal models give equal files.
            write = stack.enter_context(gzip.GzipFile("", "wb", 6, file, mtime=0)).write
        elif compression == ".xz":
            write = stack.enter_context(lzma.LZMAFile(file, "wb", preset=2)).write
        blocks = (piece.encode(errors="replace") if isinstance(piece, str) else piece for piece in pieces)
        for block in _archived(blocks, member) if member else blocks:
            checkpoint()
            write(block)
