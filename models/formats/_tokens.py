"""The tokens of a block in arrays, so that a reader checks and converts all of its lines at once."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from copy import copy
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import MAX_INDEX, Ints, Mask, ints, longs
from ...base.errors import InputError, unknown_name
from ...base.kernels.row_table import row_table, with_room
from ...base.numbers import parse_number
from ...base.supervision import checkpoint, require_memory
from ..building.column import Column
from ..building.listed_intervals import WIDE_REWARD
from ..building.number_pool import NumberPool
from ._lines import Lines, TextBlock, unquoted
from ._scanner import INTEGER, NUMBER, WORD, Scanned, character_classes, number_words, scan, scan_tails

Positions = NDArray[Any]
Placeholders = Mapping[str, Fraction] | None
# The kind of a token that `fold_intervals` has made.
INTERVAL = 255
AN_INTERVAL = "an interval such as [0.1,0.25]"
_INTERVAL_START = re.compile(rb"\[(?<![^\s0-9]\[)[ \t]*+[-+.0-9][^\s,\[\]]*+[ \t]*+,")
_FIELD_TYPES = (np.uint8, np.int32, np.int32, np.int64, np.int64, np.int32)


class TokenArrays:
    """`first` and `width` give, for each line that has tokens, the position of the first and their number."""

    def __init__(self, block: TextBlock, marks: bytes, blanks: bytes) -> None:
        self._block, self._text = block, np.frombuffer(block.text, np.uint8)
        size = len(block.text)
        require_memory(16 * size)
        out = Scanned._make(np.empty(size + 1, dtype) for dtype in _FIELD_TYPES)
        lines = scan(self._text, size, character_classes(marks, blanks), out)
        self._scanned, count = out, out.first[lines]
        self.kind, self._start, self._stop = out.kind[:count], out.start[:count], out.stop[:count]
        self.above, self._below = out.above[:count], out.below[:count]
        self.first: Positions = out.first[:lines].astype(np.intp)
        self.width = np.diff(out.first[: lines + 1])
        # The tokens before intervals were folded, and the position there of each one here.
        self._unfolded: tuple[TokenArrays, Positions] | None = None

    def fold_intervals(self, openings: Positions) -> None:
        """Make one token of each `[ low , high ]` that starts at one of these brackets."""
        line_ends = (self.first + self.width)[self.first.searchsorted(openings, side="right") - 1]
        at = openings[openings + 4 < line_ends]
        has_marks = (self.kind[at + 2] == ord(",")) & (self.kind[at + 4] == ord("]"))
        at = at[has_marks & (self.kind[at + 1] <= WORD) & (self.kind[at + 3] <= WORD)]
        if not len(at):
            return
        stays = np.ones(len(self.kind), np.bool_)
        stays[at[:, None] + np.arange(1, 5)] = False
        kept, unfolded = np.flatnonzero(stays), copy(self)
        self.kind, self._start, self._stop = self.kind[kept], self._start[kept], self._stop[kept]
        self.above, self._below = self.above[kept], self._below[kept]
        self.first = self.first - 4 * at.searchsorted(self.first)
        self.width = np.diff(self.first, append=len(kept))
        self._scanned = Scanned(self.kind, self._start, self._stop, self.above, self._below, self._scanned.first)
        folded = at - 4 * np.arange(len(at))
        self.kind[folded], self._stop[folded] = INTERVAL, unfolded._stop[at + 4]
        self._unfolded = unfolded, kept

    def text(self, token: int) -> str:
        return self._block.text[self._start[token] : self._stop[token]].decode()

    def initials(self, tokens: Positions) -> NDArray[np.uint8]:
        return self._text[self._start[tokens]]

    def join(self, first: Positions, last: Positions) -> None:
        """Make each of `first` a word that reaches to the end of its `last`, if that is a later token."""
        first, last = first[first < last], last[first < last]
        self.kind[first], self._stop[first] = WORD, self._stop[last]

    def drop_initials(self, tokens: Positions) -> None:
        """Make numbers of words such as `!2.5`."""
        scan_tails(self._text, tokens.astype(np.int32), len(tokens), self._scanned)

    def error(self, token: int, cause: str) -> InputError:
        return InputError(cause, self._block.place(int(self._start[token])))

    def require(self, good: Mask, tokens: Positions, cause: str) -> None:
        if not good.all():
            raise self.error(tokens[good.argmin()], cause)

    def expect(self, good: Mask, tokens: Positions, wanted: str) -> None:
        if not good.all():
            token = tokens[good.argmin()]
            raise self.error(token, f"expected {wanted}, but found {self.text(token)[:40]!r}")

    def expect_mark(self, tokens: Positions, mark: str) -> None:
        self.expect(self.kind[tokens] == ord(mark), tokens, repr(mark))

    def indices(self, tokens: Positions, noun: str, count: int | None = None, base: int = 0) -> Ints:
        """The numbers, less `base`, of things of which there are `count`."""
        self.expect(self.kind[tokens] == INTEGER, tokens, f"the number of a {noun}")
        values = self.above[tokens]
        last = MAX_INDEX - 1 if count is None else min(count + base, MAX_INDEX) - 1
        if len(values) and (values.min() < base or values.max() > last):
            token = tokens[np.argmax((values < base) | (values > last))]
            raise self.error(token, f"there is no {noun} {self.text(token)}; they are numbered from {base} to {last}")
        return (values - base).astype(np.int32)

    def words(self, tokens: Positions) -> tuple[Ints, list[int]]:
        """For each token its position in a list that has one token for each distinct text, in order of appearance."""
        start, stop = self._start[tokens], self._stop[tokens]
        nodes, trie, done = ints(len(tokens)), row_table(2), 0
        while done < len(tokens):
            trie = with_room(trie, trie.size)
            done += number_words(
                self._text, start[done:], stop[done:], len(tokens) - done, trie, longs(2), nodes[done:]
            )
        earliest = np.full(trie.size, len(tokens), np.int32)
        np.minimum.at(earliest, nodes, np.arange(len(tokens), dtype=np.int32))
        distinct, position = np.unique(earliest, return_inverse=True)
        return position.astype(np.int32)[nodes], tokens[distinct[distinct < len(tokens)]].tolist()

    def names(self, tokens: Positions, known: dict[str, int]) -> Ints:
        """The positions in `known`, which grows, of these words without their quotes."""
        position, distinct = self.words(tokens)
        return np.array([known.setdefault(unquoted(self.text(t)), len(known)) for t in distinct], np.int32)[position]

    def declared(self, tokens: Positions, known: Mapping[str, int], noun: str) -> Ints:
        """Likewise for words that must be known."""
        position, distinct = self.words(tokens)
        for token in distinct:
            if unquoted(self.text(token)) not in known:
                raise self.error(token, unknown_name(noun, self.text(token)[:80], known).cause)
        return np.array([known[unquoted(self.text(token))] for token in distinct], np.int32)[position]

    def ends(self, tokens: Positions, pool: NumberPool, placeholders: Placeholders) -> tuple[Ints | None, Ints]:
        """The lower and the upper end of each number or interval. If none is an interval, there are no lower ones."""
        if not self._unfolded or not (is_interval := self.kind[tokens] == INTERVAL).any():
            return None, self._plain_numbers(tokens, pool, placeholders)
        unfolded, origin = self._unfolded
        lower = unfolded._plain_numbers(origin[tokens] + is_interval, pool, placeholders)
        return lower, unfolded._plain_numbers(origin[tokens] + 3 * is_interval, pool, placeholders)

    def numbers(self, tokens: Positions, pool: NumberPool, placeholders: Placeholders = None) -> Ints:
        """In a model with intervals, Storm writes even rewards as intervals."""
        lower, upper = self.ends(tokens, pool, placeholders)
        if lower is not None:
            self.require(pool.table().compared(lower, upper) == 0, tokens, WIDE_REWARD)
        return upper

    def _plain_numbers(self, tokens: Positions, pool: NumberPool, placeholders: Placeholders) -> Ints:
        positions = pool.add(self.above[tokens], self._below[tokens])
        others = np.flatnonzero(self.kind[tokens] > NUMBER)
        if len(others):
            position, distinct = self.words(tokens[others])
            positions[others] = pool.add_fractions(self._number(t, placeholders or {}) for t in distinct)[position]
        return positions

    def _number(self, token: int, placeholders: Mapping[str, Fraction]) -> Fraction:
        text = self.text(token)
        try:
            return placeholders[text] if text in placeholders else parse_number(text)
        except InputError as error:
            raise self.error(token, f"expected {AN_INTERVAL}" if text[0] == "[" else error.cause) from None


class ValueColumns:
    """The numbers or the intervals of transitions. No lower end is stored before the first interval."""

    def __init__(self, pool: NumberPool, keeps_intervals: bool = True) -> None:
        self._pool, self._keeps_intervals = pool, keeps_intervals
        self._upper, self._lower = Column(), Column()

    def append(self, tokens: TokenArrays, positions: Positions, placeholders: Placeholders = None) -> None:
        if not self._keeps_intervals:
            self._upper.append(tokens.numbers(positions, self._pool, placeholders))
            return
        lower, upper = tokens.ends(positions, self._pool, placeholders)
        if lower is not None:
            self._catch_up()
            self._lower.append(lower)
        self._upper.append(upper)

    def _catch_up(self) -> None:
        self._lower.append(self._upper.view()[len(self._lower) :])

    def take(self, has_intervals: bool) -> tuple[Ints | None, Ints]:
        """The lower ends, if there was an interval or `has_intervals` says so, and the upper ones."""
        if not (has_intervals or len(self._lower)):
            return None, self._upper.take()
        self._catch_up()
        return self._lower.take(), self._upper.take()


def _with_intervals(block: TextBlock, marks: bytes, blanks: bytes) -> TokenArrays:
    # Without an interval, a bracket may start the name of an action.
    if not (b"[" in block.text and _INTERVAL_START.search(block.text)):
        return TokenArrays(block, marks, blanks)
    tokens = TokenArrays(block, marks + b"[],", blanks)
    tokens.fold_intervals(np.flatnonzero(tokens.kind == ord("[")))
    for stray in np.flatnonzero(tokens.kind == ord("["))[:1].tolist():
        raise tokens.error(stray, f"expected {AN_INTERVAL}")
    return tokens


def tokens_of(
    lines: Lines,
    marks: bytes = b"",
    blanks: bytes = b"",
    prepare: Callable[[bytes], bytes] = bytes,
    *,
    intervals: bool = False,
) -> Iterator[TokenArrays]:
    """The rest of a body, after `prepare`. Each of `marks` is a token of its own, and `blanks` count as spaces.

    With `intervals`, each interval is one token.
    """
    for block in lines.body():
        tokens = (_with_intervals if intervals else TokenArrays)(
            block._replace(text=prepare(block.text)), marks, blanks
        )
        if len(tokens.first):
            yield tokens
        checkpoint()
