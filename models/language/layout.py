"""How the values of the variables are packed into words."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Longs, longs
from ...logic.expressions.tree import Type, Variable

# The sign bit stays clear, so that shifts mean the same compiled and uncompiled.
WORD_BITS = 63


class Field(NamedTuple):
    """A variable's value, less its lowest one, is `words[word] >> shift & mask`."""

    word: int
    shift: int
    mask: int


class BitLayout:
    """Gives each variable a field of bits, so that a state is a row of `width` words."""

    def __init__(self, variables: Iterable[Variable]) -> None:
        self.variables = tuple(variables)
        self.fields: list[Field] = []
        word = shift = 0
        for variable in self.variables:
            bits = (variable.high - variable.low).bit_length()
            if shift + bits > WORD_BITS:
                word, shift = word + 1, 0
            self.fields.append(Field(word, shift, (1 << bits) - 1))
            shift += bits
        self.width = word + 1

    def support(self, variables: Iterable[Variable]) -> list[int]:
        """The words in which exactly the bits of these variables are set."""
        words = [0] * self.width
        for variable in variables:
            word, shift, mask = self.fields[variable.index]
            words[word] |= mask << shift
        return words

    def pack(self, valuation: Mapping[int, int]) -> list[int]:
        words = [0] * self.width
        for index, value in valuation.items():
            words[self.fields[index].word] |= (value - self.variables[index].low) << self.fields[index].shift
        return words

    def pack_columns(self, columns: Sequence[NDArray[Any]], count: int) -> Longs:
        """The words of `count` states, from one array of values for each variable."""
        words = longs(count * self.width)
        for variable, (word, shift, _), column in zip(self.variables, self.fields, columns, strict=True):
            words[word :: self.width] |= (column.astype(np.int64) - variable.low) << shift
        return words

    def unpack(self, words: Sequence[int], variables: Iterable[Variable] | None = None) -> dict[int, int]:
        valuation = {}
        for variable in self.variables if variables is None else variables:
            word, shift, mask = self.fields[variable.index]
            valuation[variable.index] = variable.low + (words[word] >> shift & mask)
        return valuation

    def column(self, words: Longs, variable: Variable) -> Longs:
        word, shift, mask = self.fields[variable.index]
        return variable.low + (words[word :: self.width] >> shift & mask)

    def named(self, valuation: Mapping[int, int]) -> dict[str, int | bool]:
        variables = [self.variables[index] for index in valuation]
        return {v.name: bool(valuation[v.index]) if v.type is Type.BOOL else valuation[v.index] for v in variables}

    def describe(self, valuation: Mapping[int, int]) -> str:
        return f"({', '.join(f'{name}={str(value).lower()}' for name, value in self.named(valuation).items())})"
