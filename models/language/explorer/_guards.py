"""Finds the enabled commands by table look-up.

Most conjuncts of a guard test one variable. For each run of neighbouring variables, a table maps their bits to the
set of commands that those conjuncts allow. A state ANDs one row of each table, and runs code only for the rest.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....base.arrays import Longs, Mask
from ....base.errors import InputError
from ....base.supervision import checkpoint
from ....logic.expressions.arithmetic import evaluate
from ....logic.expressions.tree import Expression, Literal, Variable, parts, variables_in
from ..bytecode import comparison_range, conjoin
from ..evaluator import StateEvaluator
from ..layout import WORD_BITS, BitLayout, Field

NO_CODE = -1
_CHUNK_BITS = 9
_MAX_EVALUATED_VALUES = 64
_MAX_TABLE_ROWS = 1 << 14
_MAX_TABLE_WORDS = 1 << 22


class Guards(NamedTuple):
    set_words: int  # Words in a set of commands.
    num_chunks: int
    chunks: Longs  # For each table: word, shift, mask, and where it starts.
    tables: Longs  # Starts with the set of all commands that can ever be enabled.
    residue: Longs  # For each command, the address of the rest of its guard.


def _allowed_values(conjunct: Expression, layout: BitLayout, set_words: int) -> tuple[Variable, Mask] | None:
    variables = variables_in(conjunct)
    if len(variables) != 1:
        return None
    variable = variables[0]
    rows = layout.fields[variable.index].mask + 1
    if rows > _MAX_TABLE_ROWS or rows * set_words > _MAX_TABLE_WORDS:
        return None
    allowed = np.zeros(rows, np.bool_)
    if found := comparison_range(conjunct):
        allowed[found[1] - variable.low : found[2] - variable.low + 1] = True
    elif rows > _MAX_EVALUATED_VALUES:
        return None
    else:
        try:
            for value in range(variable.low, variable.high + 1):
                allowed[value - variable.low] = evaluate(conjunct, {variable.index: value})
        except InputError:
            return None
    return variable, allowed


def _chunks(layout: BitLayout, tables: dict[int, Longs]) -> list[tuple[Field, Longs]]:
    merged: list[tuple[Field, Longs]] = []
    for index in sorted(tables):
        field, table = layout.fields[index], tables[index]
        if merged and merged[-1][0].word == field.word:
            last, last_table = merged[-1]
            bits = field.shift - last.shift + field.mask.bit_length()
            if bits <= _CHUNK_BITS:
                rows = np.arange(1 << bits)
                table = last_table[rows & last.mask] & table[rows >> (field.shift - last.shift)]
                field = Field(last.word, last.shift, (1 << bits) - 1)
                merged.pop()
        merged.append((field, table))
    return merged


def compile_guards(guards: Sequence[Expression], evaluator: StateEvaluator) -> Guards:
    layout, set_words = evaluator.layout, len(guards) // WORD_BITS + 1
    possible, residue = np.zeros(set_words, np.int64), np.full(len(guards), NO_CODE, np.int64)
    tables: dict[int, Longs] = {}
    for command, guard in enumerate(guards):
        checkpoint()
        word, bit = command // WORD_BITS, 1 << command % WORD_BITS
        if isinstance(guard, Literal):
            if guard.value:
                possible[word] |= bit
            continue
        possible[word] |= bit
        rest = []
        for conjunct in parts(guard, "&"):
            if found := _allowed_values(conjunct, layout, set_words):
                variable, allowed = found
                if variable.index not in tables:
                    tables[variable.index] = np.full((len(allowed), set_words), -1, np.int64)
                tables[variable.index][~allowed, word] &= ~bit
            else:
                rest.append(evaluator.translator.whole(conjunct))
        if rest:
            residue[command] = evaluator.place(conjoin(*rest))
    chunks = _chunks(layout, tables)
    starts = np.cumsum([set_words, *(table.size for _, table in chunks)])
    rows = np.array([(*field, start) for (field, _), start in zip(chunks, starts, strict=False)], np.int64)
    return Guards(
        set_words, len(chunks), rows.ravel(), np.concatenate([possible, *(t.ravel() for _, t in chunks)]), residue
    )
