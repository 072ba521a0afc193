"""The library's kernels and the arguments that they take, for compiling them before they are called.

A kernel is listed by being defined, and its annotations give the shape of its arguments.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from ..arrays import Floats, Ints, Longs
from ._target import Shape, pointer_to
from .checking import in_this_mode

Function = Callable[..., int]

PACKAGE = __name__.partition(".")[0]

# What most large checks call, in that order: while a PRISM model is explored, and then on any model.
_EXPLORING = (
    "base.kernels.row_table:_intern_rows",
    "models.language.explorer._search:explore_states",
    "models.language.explorer._expansion_thread:_fill_buffer",
    "base.kernels.row_table:_move_slots",
    "models.language.interpreter:evaluate_states",
)
_CHECKING = (
    "products.deterministic:_overlay_automaton",
    "base.graphs.sccs:_find_components",
    "base.graphs.mecs:_drop_leaving_choices",
    "base.graphs.mecs:_settle_components",
    "products.deterministic:_find_marked",
    "base.graphs.sccs:_spread_backward",
    "solvers.topological:_measure_components",
    "solvers.topological:_solve_components",
    "base.graphs.graph:_copy_to_choices",
    "base.graphs.graph:_gather_from_choices",
    "base.graphs.graph:_reverse_graph",
    "base.graphs.graph:_attract_states",
    "products.deterministic:_explore_product",
)
USUAL = (*_EXPLORING, *_CHECKING)

# These are annotated `Any`, because plain Python also passes lists for them.
_ARRAYS_OR_LISTS: dict[str, dict[str, Any]] = {
    "Frontier": {"counts": Longs, "heap": Ints, "place": Ints, "priority": Floats, "mass": Floats},
    "_Work": {"inflow": Longs, "keys": Longs},
    "_refine": {"share": Longs},
}

_defined: dict[str, Function] = {}


def name_of(function: Function) -> str | None:
    """None for a kernel that is not the library's."""
    package, _, module = function.__module__.partition(".")
    return f"{module}:{function.__name__}" if package == PACKAGE else None


def register(function: Function) -> None:
    if name := name_of(function):
        _defined[name] = function


def named(name: str) -> Function:
    import_module(f"{PACKAGE}.{name.partition(':')[0]}")
    return _defined[name]


def exists(name: str) -> bool:
    with suppress(ImportError, KeyError):
        return bool(named(name))
    return False


def _sources(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if (path / "__init__.py").is_file():
            yield from _sources(path)
        elif path.suffix == ".py":
            yield path


def all_names() -> list[str]:
    root = Path(__file__).parents[2]
    for path in _sources(root):
        if b".kernel import " in path.read_bytes():
            import_module(".".join((PACKAGE, *path.relative_to(root).with_suffix("").parts)))
    return list(_defined)


def likely_after(name: str) -> list[str]:
    """The kernels that a run which calls this one is likely to call next."""
    if name in USUAL:
        return list(filter(exists, USUAL[USUAL.index(name) + 1 :]))
    return list(filter(exists, _CHECKING)) if name.startswith("models.formats.") else []


def _shapes_in(owner: Any) -> Iterator[Shape]:
    """Of the parameters of a function, or the fields of a named tuple."""
    for name, annotation in get_type_hints(owner).items():
        if annotation is Any:
            annotation = _ARRAYS_OR_LISTS.get(owner.__name__, {}).get(name, Any)
        if name != "return":
            yield _shape_of(annotation, f"{name} in {owner.__module__}.{owner.__name__}")


def _shape_of(annotation: Any, where: str) -> Shape:
    if annotation in (int, bool, float):
        return "float64" if annotation is float else "int64"
    if get_origin(annotation) is tuple:
        return (tuple, *(_shape_of(item, where) for item in get_args(annotation)))
    if isinstance(annotation, type) and issubclass(annotation, tuple):
        return (annotation, *_shapes_in(annotation))
    # Some versions of numpy make `NDArray` an alias that keeps its argument, and others spell the array's type out.
    scalar = annotation
    while get_args(scalar):
        scalar = get_args(scalar)[-1]
    if scalar is not annotation and isinstance(scalar, type) and issubclass(scalar, np.generic):
        return pointer_to(np.dtype(scalar))
    raise TypeError(f"annotate {where} as a number, an array of one type or a named tuple, not as {annotation}")


@cache
def _annotated_shape(function: Function) -> Shape:
    return (tuple, *_shapes_in(function))


def declared_shape(function: Function) -> Shape:
    return in_this_mode(_annotated_shape(function))
