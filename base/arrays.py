"""Array types, and allocation that respects the memory limit."""

from __future__ import annotations

import mmap
import sys
from contextlib import suppress
from functools import cache
from itertools import cycle
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .errors import LimitExceeded
from .supervision import memory_limit, require_memory

Ints = NDArray[np.int32]
Longs = NDArray[np.int64]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

Scalar = TypeVar("Scalar", bound=np.generic)

MAX_INDEX = 2**31 - 2
_LARGE_BYTES, _AMPLE_BYTES, _AMPLE_FACTOR = 2**16, 2**30, 32
_HUGE_PAGE = 2**21
# numpy asks for huge pages too, but misses those at the ends of an array. Above this size they hardly count.
_MOST_MAPPED = 2**25
_staggers = cycle(range(0, 2**16, 4096 + 320))


@cache
def _has_huge_pages() -> bool:
    with suppress(OSError), open("/sys/kernel/mm/transparent_hugepage/enabled", "rb") as file:
        return b"[never]" not in file.read()
    return False


def _huge_pages(size: int) -> memoryview | None:
    """Zeroed memory that the system may supply 2 MB at a time, which is several times quicker than 4 kB at a time."""
    if sys.platform != "linux":
        return None
    try:
        pages = mmap.mmap(-1, size + -size % _HUGE_PAGE + _HUGE_PAGE, mmap.MAP_PRIVATE)
        pages.madvise(mmap.MADV_HUGEPAGE)
    except OSError:
        return None
    start = -np.frombuffer(pages, np.uint8).ctypes.data % _HUGE_PAGE
    # Arrays that start alike would compete for the same sets of the processor's cache.
    stagger = min(next(_staggers), -size % _HUGE_PAGE // 64 * 64)
    return memoryview(pages)[start + stagger :]


def allocate(size: int, dtype: type[Scalar], fill: float = 0) -> NDArray[Scalar]:
    """A filled array. Zeros cost no memory until they are written to."""
    if size > MAX_INDEX:
        raise LimitExceeded("more than 2^31 states or transitions; this limit cannot be raised")
    needed = int(size) * np.dtype(dtype).itemsize
    require_memory(needed)
    pages = _huge_pages(needed) if _HUGE_PAGE // 2 <= needed <= _MOST_MAPPED and _has_huge_pages() else None
    if pages is None:
        return np.full(size, fill, dtype) if fill else np.zeros(size, dtype)
    array = np.frombuffer(pages, dtype, size)
    if fill:
        array.fill(fill)
    return array


def ints(size: int, fill: int = 0) -> Ints:
    return allocate(size, np.int32, fill)


def longs(size: int, fill: int = 0) -> Longs:
    return allocate(size, np.int64, fill)


def floats(size: int, fill: float = 0) -> Floats:
    return allocate(size, np.float64, fill)


def mask(size: int, fill: bool = False) -> Mask:
    return allocate(size, np.bool_, fill)


def indices(selected: Mask) -> Ints:
    return np.flatnonzero(selected).astype(np.int32)


def mask_of(members: NDArray[np.integer[Any]] | list[int], size: int) -> Mask:
    selected = mask(size)
    selected[members] = True
    return selected


def offsets(counts: NDArray[Any]) -> Ints:
    """Where each group starts when groups of these sizes are laid end to end, and where the last one ends."""
    starts = ints(len(counts) + 1)
    np.cumsum(counts, out=starts[1:])
    return starts


def owners(start: Ints) -> Ints:
    """The number of the group that each member is in, when group i runs from `start[i]` to `start[i + 1]`."""
    return np.repeat(np.arange(len(start) - 1, dtype=np.int32), np.diff(start))


def spans(starts: Ints, stops: Ints) -> Ints:
    """The ranges from each start to its stop, concatenated."""
    positions = offsets(stops - starts)
    return np.arange(positions[-1], dtype=np.int32) + np.repeat(starts - positions[:-1], stops - starts)


def positions_in(listed: Ints, items: Ints) -> tuple[Ints, Mask]:
    """Where each item is in `listed`, and whether it is there at all."""
    order = np.argsort(listed).astype(np.int32)
    position = order[np.minimum(np.searchsorted(listed[order], items), len(listed) - 1)]
    return position, listed[position] == items


def best_of_groups(group: Ints, merit: NDArray[Any]) -> Ints:
    """For each group that occurs, in ascending order, the position of its greatest merit."""
    order = np.argsort(merit, kind="stable")[::-1]
    return order[np.unique(group[order], return_index=True)[1]].astype(np.int32)


def grown(array: NDArray[Scalar], needed: int, used: int | None = None) -> NDArray[Scalar]:
    """`array` itself if it has `needed` entries, and otherwise a copy with room to spare, which is zero.

    `used` says that the array is filled from the front, and how far. Only that much is copied then, and a large array
    gets far more than it needs, since room costs nothing until it is written to.
    """
    if len(array) >= needed:
        return array
    is_ample = used is not None and _LARGE_BYTES <= array.nbytes <= _largest_ample_array()
    size = min((_AMPLE_FACTOR if is_ample else 2) * len(array), MAX_INDEX)
    larger, kept = allocate(max(needed, size), array.dtype.type), array[:used]
    larger[: len(kept)] = kept
    return larger


def _largest_ample_array() -> int:
    return min(_AMPLE_BYTES, memory_limit() // 16) // _AMPLE_FACTOR


def trimmed(array: NDArray[Scalar], size: int) -> NDArray[Scalar]:
    """Give back the end of an array that has no views, if numpy can."""
    if not array.flags.owndata:
        return array[:size]
    array.resize(size, refcheck=False)
    return array


def frozen(array: NDArray[Scalar]) -> NDArray[Scalar]:
    array.flags.writeable = False
    return array


def handed_out(array: NDArray[Scalar]) -> NDArray[Scalar]:
    """A read-only copy for a caller. A view would not do, since its flag can be switched back."""
    return frozen(array.copy())
