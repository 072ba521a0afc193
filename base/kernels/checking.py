"""Checked mode, in which machine code tests every index, and a kernel's assumptions are asserted before each call."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ._target import CHECKED, Shape

Assumption = Callable[..., None]
"""A function of some of a kernel's arguments, which it takes by name. Each `assert` in it says what is assumed."""

# The record of an array, which checked code gets in place of its address, and where it notes a bad index.
ADDRESS, SIZE, HAS_FAULT, INDEX = range(4)


class KernelFault(AssertionError):
    """A kernel has used a bad index, or was given what it assumes never to get."""


def is_checked() -> bool:
    return os.environ.get("ALMOSTSURE_CHECKED", "") not in ("", "0")


def in_this_mode(shape: Shape) -> Shape:
    """Checked code has a shape of its own, so the cache keeps the two apart."""
    return (CHECKED, shape) if is_checked() else shape


def _parameters(function: Callable[..., object]) -> tuple[str, ...]:
    code = function.__code__
    return code.co_varnames[: code.co_argcount]


def assert_assumed(function: Callable[..., int], assumptions: Sequence[Assumption], arguments: tuple[Any, ...]) -> None:
    named = dict(zip(_parameters(function), arguments, strict=True))
    for assumption in assumptions:
        try:
            assumption(*(named[name] for name in _parameters(assumption)))
        except AssertionError as error:
            raise KernelFault(f"the kernel {function.__name__} assumes that {error}") from error


def _leaf_names(names: Sequence[str], values: tuple[Any, ...]) -> Iterator[str]:
    for name, value in zip(names, values, strict=True):
        if isinstance(value, tuple):
            fields = getattr(value, "_fields", range(len(value)))
            yield from _leaf_names([f"{name}.{field}" for field in fields], value)
        else:
            yield name


def run_checked(
    enter: Callable[[list[Any]], int], function: Callable[..., int], arguments: tuple[Any, ...], leaves: list[Any]
) -> int:
    """Call checked code through `enter`, with a record in place of each array among the leaves of the arguments."""
    records, passed = np.zeros((len(leaves), 4), np.int64), list(leaves)
    for position, leaf in enumerate(leaves):
        if isinstance(leaf, np.ndarray):
            assert leaf.ndim == 1 and leaf.flags.c_contiguous
            passed[position] = record = records[position]
            record[ADDRESS], record[SIZE] = leaf.ctypes.data, len(leaf)
    try:
        return enter(passed)
    except RuntimeError:
        for name, record in zip(_leaf_names(_parameters(function), arguments), records, strict=True):
            if record[HAS_FAULT]:
                fault = f"index {record[INDEX]} of {name}, which has {record[SIZE]} entries"
                raise KernelFault(f"the kernel {function.__name__} used {fault}") from None
        raise
