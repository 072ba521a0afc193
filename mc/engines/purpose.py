"""What an engine may be asked for. All of it is known before a state is built."""

from __future__ import annotations

from enum import Enum
from typing import NamedTuple


class Purpose(Enum):
    """What the caller wants of a check, in the words that an engine uses to refuse it."""

    INITIAL_VALUES = "values in the initial states"
    VALUES = "values in other states than the initial ones"
    SCHEDULER = "scheduler"
    PRODUCT = "product"
    WORST_CASE = "worst case"


class Request(NamedTuple):
    """A purpose, and the things about a query that can rule an engine out."""

    purpose: Purpose
    has_choices: bool
    has_automaton: bool = False
    has_intervals: bool = False
    is_fair: bool = False


class Translation(NamedTuple):
    """How the user wants a formula to become an automaton. None leaves it to the engine."""

    backend: str = "auto"
    kind: str | None = None
    construction: str | None = None
