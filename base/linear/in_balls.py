"""Solves a sparse linear system in ball arithmetic, by eliminating the supernodes of a nested dissection.

FLINT does the arithmetic on each supernode's dense blocks, so Python handles an entry once for each supernode and not
once for each pivot.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ..arrays import indices, offsets
from ..graphs.graph import Graph
from ..numerics.balls import Ball
from ..supervision import checkpoint
from .dissection import dissect_fully

Rows = dict[int, dict[int, Ball]]

# FLINT cannot be interrupted, so a larger supernode is taken in parts.
_MOST_PIVOTS = 64
# So few are not worth ordering.
_FEW_NODES = 16


def _supernodes(rows: Rows) -> Iterator[list[int]]:
    nodes = list(rows)
    if len(nodes) <= _FEW_NODES:
        yield nodes
        return
    number = {node: index for index, node in enumerate(nodes)}
    successors = [[number[column] for column in row if column in number] for row in rows.values()]
    target = np.array([successor for listed in successors for successor in listed], np.int32)
    start = offsets(np.array(list(map(len, successors))))
    found = dissect_fully(Graph(len(nodes), np.arange(len(nodes) + 1, dtype=np.int32), start, target))
    ordered = [nodes[index] for index in found.order.tolist()]
    for first, end in pairwise([*indices(found.subtree >= 0).tolist(), len(nodes)]):
        for position in range(first, end, _MOST_PIVOTS):
            yield ordered[position : min(position + _MOST_PIVOTS, end)]


def _taken(rows: Sequence[dict[int, Ball]], columns: Sequence[int]) -> Any:
    """The dense matrix of these columns, which the rows lose."""
    from flint import arb_mat

    matrix, position = arb_mat(len(rows), len(columns)), {column: index for index, column in enumerate(columns)}
    for index, row in enumerate(rows):
        for column in row.keys() & position.keys():
            matrix[index, position[column]] = row.pop(column)
    return matrix


def _eliminate(pivots: list[int], rows: Rows, readers: dict[int, set[int]]) -> tuple[list[int], Any]:
    """Substitute the pivots into all other rows. Their values are the matrix times those of the columns."""
    own = [rows.pop(pivot) for pivot in pivots]
    inner = _taken(own, pivots)
    columns = list({column for row in own for column in row})
    identity = inner**0
    # In the transpose the diagonal dominates, so FLINT swaps no rows, which would make the balls grow faster.
    inverse = (identity - inner).transpose().solve(identity, nonstop=True, algorithm="lu").transpose()
    solved = inverse * _taken(own, columns)
    sources = [source for source in set().union(*(readers.pop(pivot, ()) for pivot in pivots)) if source in rows]
    others = [rows[source] for source in sources]
    for row, added in zip(others, (_taken(others, pivots) * solved).tolist(), strict=True):
        for column, entry in zip(columns, added, strict=True):
            row[column] = row[column] + entry if column in row else entry
    for column in columns:
        readers[column].update(sources)
    return columns, solved


def solve_in_balls(rows: Rows, sides: list[int]) -> list[dict[int, Ball]]:
    """For each of `sides`, the solution of x = rows * x + that column of the rows. Uses up the rows.

    With too few bits, the balls come out wide or infinite.
    """
    from flint import arb_mat

    readers, eliminated = defaultdict(set), []
    for node, row in rows.items():
        for column in row:
            readers[column].add(node)
    for pivots in list(_supernodes(rows)):
        checkpoint()
        eliminated.append((pivots, *_eliminate(pivots, rows, readers)))
    values: dict[int, list[Ball]] = {side: [int(side == other) for other in sides] for side in sides}
    for pivots, columns, solved in reversed(eliminated):
        checkpoint()
        known = arb_mat(len(columns), len(sides), [value for column in columns for value in values[column]])
        values.update(zip(pivots, (solved * known).tolist(), strict=True))
    return [
        {node: listed[index] for node, listed in values.items() if node not in sides} for index in range(len(sides))
    ]
