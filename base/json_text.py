"""JSON with exact numbers, whose objects know where they were written."""

from __future__ import annotations

import json
import re
from collections.abc import Collection
from fractions import Fraction
from typing import Any, TypeVar

from .errors import InputError, Place, Source
from .numbers import parse_number
from .supervision import checkpoint

_Kind = TypeVar("_Kind")
_REQUIRED: Any = object()
_UP_TO_A_BRACE = re.compile(r'(?:[^"{}]++|"(?:[^"\\]++|\\.)*+")*+[{}]', re.DOTALL)


class Record(dict[str, Any]):
    """A JSON object. Its accessors refuse a member that is missing or of the wrong kind."""

    __slots__ = ("place",)
    place: Place

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.place)

    def member(self, key: str) -> Any:
        if key not in self:
            raise self.error(f'this object lacks "{key}"')
        return self[key]

    def typed(self, key: str, kind: type[_Kind], default: _Kind = _REQUIRED) -> _Kind:
        if default is not _REQUIRED and self.get(key) is None:
            return default
        value = self.member(key)
        if type(value) is not kind:
            raise self.error(f'"{key}" must be {_KINDS[kind]}, not {kind_of(value)}')
        return value

    def text(self, key: str, default: str = _REQUIRED) -> str:
        return self.typed(key, str, default)

    def record(self, key: str) -> Record:
        return self.typed(key, Record)

    def listed(self, key: str, kind: type[_Kind]) -> list[_Kind]:
        """The elements of an array, of which a missing one has none."""
        elements: list[Any] = self.typed(key, list, [])
        for element in elements:
            if type(element) is not kind:
                raise self.error(f'each element of "{key}" must be {_KINDS[kind]}, not {kind_of(element)}')
        return elements

    def records(self, key: str) -> list[Record]:
        return self.listed(key, Record)

    def others(self, known: Collection[str]) -> list[str]:
        """The keys that are neither known, nor a comment, nor marked as a tool's own."""
        return [key for key in self if key not in known and key != "comment" and not key.startswith("x-")]


_KINDS: dict[type, str] = {
    Record: "an object",
    list: "an array",
    str: "a string",
    bool: "true or false",
    int: "an integer",
    Fraction: "a real number",
    type(None): "null",
}


def kind_of(value: object) -> str:
    return _KINDS[type(value)]


def _object_starts(text: str) -> list[int]:
    """Where each object opens, in the order in which they close."""
    starts, unclosed, end = [], [], 0
    while match := _UP_TO_A_BRACE.match(text, end):
        end = match.end()
        if text[end - 1] == "{":
            unclosed.append(end - 1)
        elif unclosed:
            starts.append(unclosed.pop())
            checkpoint()
    return starts


def _cause(error: json.JSONDecodeError) -> str:
    """The slip, if it is a common one, and otherwise what the decoder says."""
    before, rest = error.doc[: error.pos].rstrip(), error.doc[error.pos :]
    if not rest:
        return "the text ends too early" if before else "the text is empty"
    if rest.startswith(("//", "/*", "#")):
        return "it allows no comments"
    if rest.startswith("```"):
        return "remove the code fence"
    if before.endswith(",") and rest[0] in "]}":
        return f"it allows no comma before {rest[0]!r}"
    if not rest[0].isprintable():
        return f"unexpected character {rest[0]!r}"
    return error.msg[0].lower() + error.msg[1:].removesuffix(" at").removesuffix(" starting")


def parse_object(source: Source) -> Record:
    """The object that the text consists of. A whole number is an `int`, however it is written."""
    # Text that is copied from a web page is indented with no-break spaces.
    text = source.text.replace("\xa0", " ")
    starts, numbers = iter(_object_starts(text)), dict[str, int | Fraction]()

    def record(pairs: list[tuple[str, Any]]) -> Record:
        checkpoint()
        made = Record(pairs)
        made.place = Place(source, next(starts))
        if len(made) < len(pairs):
            seen = set[str]()
            for key, _ in pairs:
                if key in seen:
                    raise made.error(f"this object has {key!r} twice")
                seen.add(key)
        return made

    def number(text: str) -> int | Fraction:
        if text not in numbers:
            try:
                value = parse_number(text)
            except InputError as error:
                raise InputError(error.cause, Place(source, source.text.find(text))) from None
            numbers[text] = value.numerator if value.denominator == 1 else value
        return numbers[text]

    hooks: dict[str, Any] = dict.fromkeys(["parse_int", "parse_float", "parse_constant"], number)
    try:
        top = json.loads(text, object_pairs_hook=record, strict=False, **hooks)
    except json.JSONDecodeError as error:
        raise InputError(f"this is not valid JSON: {_cause(error)}", Place(source, error.pos)) from None
    if not isinstance(top, Record):
        raise InputError(f"expected a JSON object, not {kind_of(top)}", Place(source, 0))
    return top
