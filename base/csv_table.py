"""Tables as CSV."""

from __future__ import annotations

import csv
import io
import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_ROWS_AT_ONCE = 10_000


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"-inf|-?[0-9.]+(e[-+]?[0-9]+|/[0-9]+)?", text))


def _cell(value: object) -> str:
    if value is None:
        return ""
    if type(value) is int:
        return str(value)
    if not isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    # A spreadsheet would run such text as a formula of its own.
    return "'" + value if value.startswith(_FORMULA_STARTS) and not _is_number(value) else value


def csv_pieces(columns: Sequence[str], rows: Iterable[Iterable[object]]) -> Iterator[str]:
    lines = chain([columns], rows)
    while some := list(islice(lines, _ROWS_AT_ONCE)):
        text = io.StringIO()
        csv.writer(text).writerows(map(_cell, row) for row in some)
        yield text.getvalue().encode(errors="backslashreplace").decode()


def csv_text(columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> str:
    return "".join(csv_pieces(columns, (map(row.get, columns) for row in rows)))
