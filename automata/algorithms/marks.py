"""Dropping the acceptance sets that say nothing."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache

from ..acceptance import Acceptance, is_generalized_buchi, mask_of, restricted
from .cycles import Arc


def essential_sets(acceptance: Acceptance, cycles: Iterable[list[Arc]]) -> tuple[Acceptance, Callable[[int], int]]:
    """A condition on fewer sets that judges all within `cycles` alike, and the function that converts marks to it."""
    patterns = sorted({arc[2] for cycle in cycles for arc in cycle})
    everywhere = (1 << len(patterns)) - 1
    extent = {
        index: int("".join(["1" if marks >> index & 1 else "0" for marks in patterns]) or "0", 2)
        for index in sorted(acceptance.sets)
    }
    known = {index: bool(edges) for index, edges in extent.items() if edges in (0, everywhere)}
    if is_generalized_buchi(acceptance):
        distinct = set(extent.values())
        for index, edges in extent.items():
            if any(other != edges and not other & ~edges for other in distinct):
                known[index] = True
    acceptance = restricted(acceptance, known)
    first: dict[int, int] = {}
    twins = {index: first.setdefault(extent[index], index) for index in sorted(acceptance.sets)}
    number = {index: position for position, index in enumerate(first.values())}
    if any(number[twin] != index for index, twin in twins.items()):
        acceptance = acceptance.renumbered({index: number[twin] for index, twin in twins.items()})
    kept = mask_of(number)
    if not kept & kept + 1:
        return acceptance, kept.__and__

    @cache
    def convert(marks: int) -> int:
        return sum([1 << new for old, new in number.items() if marks >> old & 1])

    return acceptance, convert
