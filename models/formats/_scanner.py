"""The kernels that split a block of text into tokens, read its numbers exactly, and number its words."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Ints, Longs, frozen
from ...base.kernels.kernel import kernel
from ...base.kernels.row_table import RowTable, intern
from ..building.double_double import MAX_POWER

Bytes = NDArray[np.uint8]

# The kinds of token. That of a punctuation mark is its character code.
INTEGER, NUMBER, WORD, QUOTED = 0, 1, 2, 3
_LETTER, _MARK, _BLANK, _END = 0, 1, 2, 3
_LINE_FEED, _QUOTE, _HASH, _DOLLAR, _PLUS, _MINUS, _POINT, _SLASH, _ZERO, _NINE, _E = b'\n"#$+-./09e'
_LOWER_CASE = 32
_LAST_TO_EXTEND = (2**63 - 10) // 10
_WORD_BYTES = 7


class Scanned(NamedTuple):
    """For each token its kind, its extent and its value as in a number pool; for each line its first token."""

    kind: Bytes
    start: Ints
    stop: Ints
    above: Longs
    below: Longs
    first: Ints


@cache
def character_classes(marks: bytes, blanks: bytes) -> Bytes:
    classes = np.full(256, _LETTER, np.uint8)
    classes[list(marks)], classes[list(b" \t\v\f\x1a" + blanks)], classes[_LINE_FEED] = _MARK, _BLANK, _END
    return frozen(classes)


def _natural(text: Bytes, position: int, stop: int) -> int:
    """The value of up to 18 digits, or -1."""
    if not 0 < stop - position <= 18:
        return -1
    value = 0
    for index in range(position, stop):
        if not _ZERO <= text[index] <= _NINE:
            return -1
        value = 10 * value + (text[index] - _ZERO)
    return value


def _read_number(text: Bytes, position: int, stop: int, out: Scanned, token: int) -> int:
    """The kind of the token. A number that does not fit two integers is a word, for Python to read."""
    sign = -1 if text[position] == _MINUS else 1
    position += 1 if text[position] == _MINUS or text[position] == _PLUS else 0
    # Zeros wait in `power` until another digit follows, so that 0.5000 fits however many it has.
    value = power = digits = 0
    point = -1
    while position < stop:
        if _ZERO < text[position] <= _NINE:
            for _ in range(power + 1):
                if value > _LAST_TO_EXTEND:
                    return WORD
                value *= 10
            value, power, digits = value + (text[position] - _ZERO), 0, digits + 1
        elif text[position] == _ZERO:
            power, digits = power + 1, digits + 1
        elif text[position] == _POINT and point < 0:
            point = digits
        else:
            break
        position += 1
    power -= digits - point if point >= 0 else 0
    kind = INTEGER if position == stop and point < 0 else NUMBER
    below = 1
    if position < stop and text[position] == _SLASH and point < 0:
        below = _natural(text, position + 1, stop)
    elif position < stop:
        is_signed = text[position + 1] == _MINUS or text[position + 1] == _PLUS
        exponent = _natural(text, position + (2 if is_signed else 1), stop)
        if text[position] | _LOWER_CASE != _E or exponent < 0:
            return WORD
        power += -exponent if text[position + 1] == _MINUS else exponent
    if not digits or below <= 0 or not -MAX_POWER <= power <= MAX_POWER:
        return WORD
    for _ in range(power):
        if value > _LAST_TO_EXTEND:
            return WORD
        value *= 10
    out.above[token], out.below[token] = sign * value, power if power < 0 else below
    return kind


def _closing_quote(text: Bytes, position: int) -> int:
    """The position after the quote that closes the one at `position`, or 0."""
    position += 1
    while text[position] != _QUOTE and text[position] != _LINE_FEED:
        position += 1
    return position + 1 if text[position] == _QUOTE else 0


@kernel
def scan(text: Bytes, size: int, classes: Bytes, out: Scanned) -> int:
    """Returns the number of lines that have tokens. `text` must end with a line feed."""
    position = tokens = lines = out.first[0] = 0
    while position < size:
        letter, start = text[position], position
        if classes[letter] >= _BLANK:
            position += 1
            if letter == _LINE_FEED and tokens > out.first[lines]:
                lines += 1
                out.first[lines] = tokens
            continue
        if letter == _HASH or (letter == _SLASH and text[position + 1] == _SLASH):
            while text[position] != _LINE_FEED:
                position += 1
            continue
        out.above[tokens], out.below[tokens] = 0, 1
        if classes[letter] == _MARK:
            out.kind[tokens], position = letter, position + 1
        elif letter == _QUOTE and _closing_quote(text, position):
            out.kind[tokens], position = QUOTED, _closing_quote(text, position)
        else:
            # A mark ends a number or a $placeholder, but a name may contain one.
            is_value = _PLUS <= letter <= _NINE or letter == _DOLLAR
            while classes[text[position]] < (_MARK if is_value else _BLANK):
                position += 1
            out.kind[tokens] = _read_number(text, start, position, out, tokens) if is_value else WORD
        out.start[tokens], out.stop[tokens] = start, position
        tokens += 1
    return lines


@kernel
def scan_tails(text: Bytes, tokens: Ints, count: int, out: Scanned) -> int:
    """Reads these tokens again as numbers, without their first character unless it is the only one."""
    for index in range(count):
        token = tokens[index]
        if out.start[token] + 1 < out.stop[token]:
            out.start[token] += 1
            out.kind[token] = _read_number(text, out.start[token], out.stop[token], out, token)
    return 0


@kernel
def number_words(text: Bytes, start: Ints, stop: Ints, count: int, trie: RowTable, key: Longs, nodes: Ints) -> int:
    """Gives equal words, and only those, the same node of a trie. Returns how many words it had room for."""
    for word in range(count):
        node = -1
        for position in range(start[word], stop[word], _WORD_BYTES):
            packed = 1
            for index in range(position, min(position + _WORD_BYTES, stop[word])):
                packed = packed * 256 + text[index]
            key[0], key[1] = node, packed
            node = intern(trie, key, 0)
            if node < 0:
                return word
        nodes[word] = node
    return count
