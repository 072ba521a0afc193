"""Files of transitions, in the dialects of PRISM, Storm and MRMC."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...base.arrays import Ints, ints, spans
from ...base.errors import InputError
from ...base.limits import require_states
from ...base.supervision import current_limits
from ...base.text import counted
from ..building.assembly import Assembled, Entries, assemble, ranks
from ..building.column import Column
from ..building.number_pool import ZERO, NumberPool, NumberTable
from ..kind import ModelKind
from ._lines import Line, Lines, is_count
from ._scanner import QUOTED, WORD
from ._tokens import Positions, TokenArrays, ValueColumns, tokens_of

_NUMERIC = re.compile(r"[-+.0-9\[]")
_ROW_FORM = re.compile(r"\s*[0-9]+\s+(?:[-+.0-9eE/]+|\[[-+.0-9eE/,\s]+\])\s*:")
_INTERVAL = re.compile(r"\[[^][]*\]")
_CSV = re.compile(r"\s*[0-9]+\s*[,;]")
_OTHER_KINDS = ("ctmdp", "ma", "markov automaton", "pomdp", "lts", "ipomdp", "smg", "stpg")
_INTERVAL_KINDS = ("idtmc", "imdp")
# A file that leaves more states than this without any transition, in or out, has a wrong number in it.
_MAX_ISOLATED = 1_000


@dataclass
class Header:
    """What precedes the transitions. A size is None if it is not stated."""

    kind: ModelKind
    states: int | None = None
    choices: int | None = None
    transitions: int | None = None
    base: int = 0
    initial: list[int] = field(default_factory=list)
    # Whether the type says so. One interval among the transitions is enough too.
    has_intervals: bool = False

    @property
    def is_prism(self) -> bool:
        return self.states is not None and not self.base


class ChainActions(NamedTuple):
    """The lines of a chain that has actions, which the model merges. They hold positions in `names` and `numbers`."""

    entries: Entries
    names: list[str]
    numbers: NumberTable


def names_intervals(name: str) -> bool:
    return name.lower() in _INTERVAL_KINDS


def named_kind(name: str, line: Line) -> ModelKind:
    if names_intervals(name):
        return ModelKind(name[1:].lower())
    if name.lower() in _OTHER_KINDS:
        raise line.error(f"{name.lower()} models are not supported, only dtmc, ctmc and mdp")
    if name.lower() not in ("dtmc", "ctmc", "mdp"):
        raise line.error(f"expected the model type dtmc, ctmc or mdp, but found {name[:40]!r}")
    return ModelKind(name.lower())


def stated_count(lines: Lines, keyword: str) -> int | None:
    """The number in the next line, if that is like MRMC's `STATES 3`."""
    line = lines.statement()
    if not line or line.words[0].upper() != keyword:
        lines.put_back(line)
        return None
    if len(line.words) != 2 or not is_count(line.words[1]):
        raise line.error(f"expected {keyword} and a number")
    return int(line.words[1])


def require_spaces(lines: Lines) -> None:
    """Refuses a next line that was saved as CSV."""
    line = lines.statement()
    lines.put_back(line)
    if line and _CSV.match(line.text):
        raise line.error("columns must be separated by spaces or tabs, not by commas or semicolons")


def _has_choice_column(line: Line) -> bool:
    # An interval is one column, though it may have spaces.
    words = line._replace(text=_INTERVAL.sub("0", line.text)).words
    return len(words) > 3 and bool(_NUMERIC.match(words[3]))


def _is_row(line: Line) -> bool:
    """A row without entries is a bare state."""
    return len(line.words) == 1 or _ROW_FORM.match(line.text) is not None


def _initial_states(lines: Lines, header: Header) -> list[int]:
    """The states in lines such as `- 1 -`, or `- - 1 -` in an MDP: transitions from nowhere, which come first."""
    form = ["-", "STATE", "-"] if header.kind is not ModelKind.MDP else ["-", "-", "STATE", "-"]
    states = set()
    while (line := lines.statement()) and line.words[0] == "-":
        if ["STATE" if is_count(word) else word for word in line.words] != form:
            raise line.error(f"expected an initial state, as in {' '.join(form)}")
        state = int(line.words[-2]) - header.base
        if not 0 <= state < (header.states or 0):
            raise line.error(f"the header declares no state {line.words[-2]}")
        states.add(state)
    lines.put_back(line)
    return sorted(states)


def _header(lines: Lines, kind: ModelKind | None) -> Header:
    """`kind` is what a comment has said."""
    require_spaces(lines)
    if (states := stated_count(lines, "STATES")) is not None:
        return Header(
            ModelKind.CTMC if kind is ModelKind.CTMC else ModelKind.DTMC,
            states,
            None,
            stated_count(lines, "TRANSITIONS"),
            base=1,
        )
    line = lines.statement()
    if not line:
        raise lines.error("there are no transitions")
    words = line.words
    if not _NUMERIC.match(words[0]):
        return Header(named_kind(" ".join(words), line), has_intervals=names_intervals(words[0]))
    sizes = [int(word) for word in words] if all(map(is_count, words)) else []
    if len(sizes) == 2 and kind is not ModelKind.MDP:
        if not sizes[0]:
            raise line.error("a model needs at least one state; if this line is a transition, it lacks a column")
        return Header(kind or ModelKind.DTMC, sizes[0], None, sizes[1])
    following = lines.statement()
    lines.put_back(following)
    # Three integers are the sizes of an MDP, or a chain's first transition.
    fits_mdp = (_has_choice_column(following) or _is_row(following)) if following else sizes[2:] == [0]
    if len(sizes) == 3 and kind in (None, ModelKind.MDP) and fits_mdp:
        return Header(ModelKind.MDP, sizes[0], sizes[1], sizes[2])
    if kind is None:
        if _ROW_FORM.match(line.text):
            raise line.error("expected the numbers of states and transitions before these rows")
        kind = ModelKind.MDP if _has_choice_column(line) else ModelKind.DTMC
    lines.put_back(line)
    return Header(kind)


class EntryReader:
    """Lines of `source [choice] target number [action]`, or PRISM's rows of `source number:target ... [action]`."""

    def __init__(self, header: Header, noun: str, *, keeps_intervals: bool = True) -> None:
        self.pool, self.action_names = NumberPool(), {"": 0}
        self.has_rows = False
        self.row_sources = ints(0)
        self._header, self._noun = header, noun
        self._parts = {name: Column() for name in ("source", "choice", "target", "action", "row size")}
        self._values = ValueColumns(self.pool, keeps_intervals)

    def read(self, lines: Lines) -> Entries:
        require_spaces(lines)
        first = lines.statement()
        lines.put_back(first)
        self.has_rows = bool(first and (_ROW_FORM.match(first.text) or (self._header.is_prism and _is_row(first))))
        for tokens in tokens_of(lines, marks=b":", intervals=True):
            (self._rows if self.has_rows else self._columns)(tokens)
        source, choice, target, action, sizes = (column.take() for column in self._parts.values())
        lower, value = self._values.take(self._header.has_intervals)
        if self.has_rows:
            self.row_sources = source
            if self._header.kind is ModelKind.MDP:
                choice = np.repeat(ranks(np.unique(source, return_inverse=True)[1].astype(np.int32)), sizes)
            source = np.repeat(source, sizes)
            if len(action):
                action = np.repeat(action, sizes)
        choices = choice if self._header.kind is ModelKind.MDP else None
        return Entries(source, choices, target, value, action if len(action) else None, lower)

    def _states(self, tokens: TokenArrays, positions: Positions) -> Ints:
        return tokens.indices(positions, "state", self._header.states, self._header.base)

    def _actions(self, tokens: TokenArrays, last: Positions, is_named: Positions) -> None:
        """`last` is where each line just listed may have its action. Nothing is stored before the first."""
        column, named = self._parts["action"], last[is_named]
        if len(named) or len(column):
            kinds = tokens.kind[named]
            tokens.expect((kinds == WORD) | (kinds == QUOTED), named, "an action or the end of the line")
            action = ints(len(self._parts["source"]) - len(column))
            action[len(action) - len(last) :][is_named] = tokens.names(named, self.action_names)
            column.append(action)

    def _columns(self, tokens: TokenArrays) -> None:
        first, parts = tokens.first, self._parts
        width, source = (3, "a state") if self._header.kind is not ModelKind.MDP else (4, "a state, a choice")
        form = f"{source}, a successor, a {self._noun} and perhaps an action"
        tokens.require((tokens.width == width) | (tokens.width == width + 1), first, f"expected {form}")
        parts["source"].append(self._states(tokens, first))
        if self._header.kind is ModelKind.MDP:
            parts["choice"].append(tokens.indices(first + 1, "choice"))
        parts["target"].append(self._states(tokens, first + (width - 2)))
        self._values.append(tokens, first + (width - 1))
        self._actions(tokens, first + width, tokens.width > width)

    def _rows(self, tokens: TokenArrays) -> None:
        sizes, rest = np.divmod(tokens.width - 1, 3)
        tokens.require(
            (rest < 2) & (sizes >= rest), tokens.first, f"expected a state and pairs of {self._noun}:successor"
        )
        values = np.repeat(tokens.first + 1, sizes) + 3 * spans(np.zeros_like(sizes), sizes)
        tokens.expect_mark(values + 1, ":")
        self._parts["source"].append(self._states(tokens, tokens.first))
        self._parts["target"].append(self._states(tokens, values + 2))
        self._values.append(tokens, values)
        self._actions(tokens, tokens.first + tokens.width - 1, rest == 1)
        self._parts["row size"].append(sizes)


def require_count(lines: Lines, noun: str, stated: int | None, found: int) -> None:
    if stated is not None and stated != found:
        verb = "is" if found == 1 else "are"
        hint = "; is the file cut short?" if found < stated else ""
        raise lines.error(f"the header says {counted(stated, noun)}, but {found:,} {verb} listed{hint}")


def _require_plausible(states: int, transitions: int, lines: Lines) -> None:
    if states > 2 * transitions + _MAX_ISOLATED:
        raise lines.error(
            f"a size or a state's number is wrong: {states:,} states, but {counted(transitions, 'transition')}"
        )


def read_transitions(
    lines: Lines, kind: ModelKind | None, has_intervals: bool
) -> tuple[Header, Assembled, ChainActions | None]:
    """`kind` and `has_intervals` are what a title has said."""
    header = _header(lines, kind)
    header.has_intervals |= has_intervals
    if kind is not None and kind is not header.kind:
        raise lines.error(
            f"the title says {kind.name}, but the line after it starts a model of type {header.kind.name}"
        )
    require_states(header.states or 0, current_limits(), lines.name)
    header.initial = _initial_states(lines, header)
    has_rates = header.kind is ModelKind.CTMC
    reader = EntryReader(header, "rate" if has_rates else "probability")
    entries = reader.read(lines)
    require_count(lines, "transition", header.transitions, len(entries.target))
    highest = int(max(entries.source.max(initial=-1), entries.target.max(initial=-1)))
    num_states = highest + 1 if header.states is None else header.states
    _require_plausible(num_states, len(entries.target), lines)
    actions = None
    if entries.action is not None and entries.choice is None:
        actions = ChainActions(replace(entries), list(reader.action_names), reader.pool.table())
        # This also copies the arrays, which assembling changes.
        actions.entries.select(entries.value != ZERO)
    try:
        assembled = assemble(
            num_states, entries, reader.pool, list(reader.action_names), header.base, has_rates=has_rates
        )
    except InputError as error:
        may_be_rates = header.kind is ModelKind.DTMC and kind is None and header.states and " sum to " in error.cause
        hint = "; if these are rates, add the first line # Transitions (CTMC)"
        hint = hint if may_be_rates and entries.lower is None else ""
        raise lines.error(error.cause + hint) from None
    require_count(lines, "choice", header.choices, assembled.system.graph.num_choices - int(assembled.deadlocks.sum()))
    return header, assembled, actions
