"""The tokens of PRISM's model and property languages."""

from __future__ import annotations

import re
from typing import NamedTuple

from ...base.errors import InputError, Place, Source
from ...base.supervision import checkpoint

_TOKEN = re.compile(
    r"""(?P<space>(?:[\s\ufeff\u200b\x1a]+|//[^\n]*|/\*.*?\*/)+)
      | (?P<number>(?:[0-9]+(?:\.[0-9]+|\.(?![.\w]))?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<name>[A-Za-z_][A-Za-z0-9_]*)
      | (?P<string>"[^"”\n]*["”]|[“”„«][^"“”»\n]*["“”»])
      | (?P<comment>/\*)
      | (?P<symbol><=>|=>|->|<<|<=|>=|!=|\.\.|[-+*/^<>=!&|?:;,'(){}\[\]≤≥≠−–’′¬∧∨⇒⇔→])
      | (?P<other>.)""",
    re.VERBOSE | re.DOTALL,
)
# What word processors and PDF files make of the operators.
_TYPOGRAPHIC = {"≤": "<=", "≥": ">=", "≠": "!=", "⇒": "=>", "⇔": "<=>", "→": "->"}
_TYPOGRAPHIC |= zip("−–’′¬∧∨", "--''!&|", strict=True)


class Token(NamedTuple):
    """`kind` is number, name, string, symbol, end or, for a stray character, other. A string keeps its quotes."""

    kind: str
    text: str
    offset: int

    def __str__(self) -> str:
        return "the end of the text" if self.kind == "end" else repr(self.text)


def stray_error(source: Source, token: Token) -> InputError:
    cause = "this quote is never closed" if token.text in '"“' else f"unexpected character {token.text!r}"
    return InputError(cause, Place(source, token.offset))


def _scan(source: Source, keeps_strays: bool) -> list[Token]:
    tokens = []
    for match in _TOKEN.finditer(source.text):
        kind, text = str(match.lastgroup), match.group()
        checkpoint()
        if kind == "comment":
            raise InputError("this comment is never closed", Place(source, match.start()))
        if kind == "other" and not keeps_strays:
            raise stray_error(source, Token(kind, text, match.start()))
        if kind != "space":
            text = f'"{text[1:-1]}"' if kind == "string" else _TYPOGRAPHIC.get(text, text)
            tokens.append(Token(kind, text, match.start()))
    return [*tokens, Token("end", "", len(source.text.rstrip()))]


class PrismTokens:
    """A cursor over the tokens of a source."""

    def __init__(self, source: Source, keeps_strays: bool = False) -> None:
        self.source = source
        self.all = _scan(source, keeps_strays)
        self.position = 0

    def peek(self, ahead: int = 0) -> Token:
        return self.all[min(self.position + ahead, len(self.all) - 1)]

    @property
    def place(self) -> Place:
        return Place(self.source, self.peek().offset)

    @property
    def finished(self) -> bool:
        return self.peek().kind == "end"

    def text_since(self, place: Place) -> str:
        """On one line, the text from `place` to the end of the last token taken."""
        last = self.peek(-1)
        return " ".join(self.source.text[place.offset : last.offset + len(last.text)].split())

    def skip_brackets(self, opening: str, closing: str) -> None:
        """Go past the next such pair of brackets, and whatever comes before it."""
        depth = 0
        while not self.finished:
            text = self.take().text
            depth += {opening: 1, closing: -1}.get(text, 0)
            if text == closing and depth == 0:
                return
        raise self.unexpected(repr(closing))

    def at(self, *texts: str) -> bool:
        """Whether the next tokens are exactly these."""
        return all(self.peek(ahead).text == text for ahead, text in enumerate(texts))

    def take(self) -> Token:
        token = self.peek()
        self.position += 1
        return token

    def accept(self, *texts: str) -> bool:
        if not self.at(*texts):
            return False
        self.position += len(texts)
        return True

    def unexpected(self, wanted: str) -> InputError:
        return InputError(f"expected {wanted}, but found {self.peek()}", self.place)

    def expect(self, *texts: str) -> None:
        for text in texts:
            if not self.accept(text):
                raise self.unexpected(repr(text))

    def name(self, wanted: str = "a name") -> str:
        if self.peek().kind != "name":
            raise self.unexpected(wanted)
        return self.take().text

    def string(self, wanted: str = "a name in double quotes") -> str:
        if self.peek().kind != "string":
            raise self.unexpected(wanted)
        return self.take().text[1:-1]
