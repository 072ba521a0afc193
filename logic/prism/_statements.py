"""Where a statement ends that could not be parsed. Semicolons are optional, so this goes by brackets and lines too."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from ..expressions.operators import LEVELS
from ._tokens import Token

_OPENING, _CLOSING = frozenset("([{"), frozenset(")]}")
_NEVER_FIRST = frozenset(LEVELS) | _CLOSING | frozenset("[{,:")
_NEVER_LAST = frozenset(LEVELS) | frozenset("!,:")


class Statements:
    """Methods take and give positions of tokens."""

    def __init__(self, text: str, tokens: Sequence[Token]) -> None:
        self._text, self._tokens = text, tokens
        self._line_starts = {
            position
            for position, (before, token) in enumerate(pairwise(tokens), 1)
            if "\n" in text[before.offset : token.offset]
        }
        self._closing: dict[int, int] = {}
        unclosed: list[int] = []
        for position, token in enumerate(tokens):
            if token.text in _OPENING:
                unclosed.append(position)
            elif token.text in _CLOSING and unclosed:
                self._closing[unclosed.pop()] = position
            elif token.text == ";":
                unclosed.clear()

    def carries_on(self, position: int) -> bool:
        """Whether the token belongs to what comes before, by its line or by its kind."""
        return position not in self._line_starts or self._tokens[position].text in _NEVER_FIRST

    def _indentation(self, position: int) -> int:
        text, offset = self._text, self._tokens[position].offset
        before = text[text.rfind("\n", 0, offset) + 1 : offset]
        return len(before) - len(before.lstrip())

    def end(self, start: int) -> int:
        """The next semicolon, or the first line that does not carry on the statement, or the end of the text."""
        tokens, position, is_unclosed = self._tokens, start, False
        while True:
            is_unclosed = is_unclosed or (tokens[position].text in _OPENING and position not in self._closing)
            position = self._closing.get(position, position) + 1
            token = tokens[position]
            if token.kind == "end" or token.text == ";":
                return position
            if not self.carries_on(position):
                if is_unclosed:
                    is_new = self._indentation(position) <= self._indentation(start)
                else:
                    is_new = tokens[position - 1].text not in _NEVER_LAST
                if is_new or token.text in ("const", "formula", "label"):
                    return position
