"""The operators and functions of expressions, with how tightly each binds and how many arguments it takes."""

from __future__ import annotations

from ...base.errors import InputError, Place
from ...base.text import counted

LOOSEST, CONDITIONAL, NEGATION, SUM, UNARY = 0, 1, 6, 9, 12
LEVELS = {
    "?": CONDITIONAL,
    "=>": 2,
    "<=>": 3,
    "|": 4,
    "&": 5,
    **dict.fromkeys(["=", "!="], 7),
    **dict.fromkeys(["<", "<=", ">", ">="], 8),
    **dict.fromkeys(["+", "-"], SUM),
    **dict.fromkeys(["*", "/"], 10),
    "^": 11,
}
# Storm's predicates, and how each compares the number of its true arguments with 1.
COUNTING = {"exactlyOneOf": "=", "atLeastOneOf": ">=", "atMostOneOf": "<="}
# The least and the greatest number of arguments.
FUNCTIONS = {
    **dict.fromkeys(["min", "max", *COUNTING], (1, None)),
    **dict.fromkeys(["floor", "ceil", "round"], (1, 1)),
    **dict.fromkeys(["pow", "mod", "log"], (2, 2)),
}


def require_arity(function: str, count: int, place: Place | None) -> None:
    least, most = FUNCTIONS[function]
    if count < least or count > (most or count):
        raise InputError(f"{function} takes {counted(least, 'argument')}, not {count}", place)
