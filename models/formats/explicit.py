"""A model in a .tra file and the files beside it, or in the sections of a .pexp file."""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import closing
from typing import NamedTuple

import numpy as np

from ...base.arrays import Mask
from ...base.files import read_blocks
from ..data import ListedRewards
from ..model import AnyModel, model_of
from ..variables import listed_variables
from ._labels import initial_states, read_labels
from ._lines import Line, Lines
from ._rewards import read_state_rewards, read_transition_rewards
from ._states import read_states
from ._transitions import named_kind, names_intervals, read_transitions
from .companions import LABELS, STATE_REWARDS, STATES, TRANSITION_REWARDS, Companion

_TITLE = re.compile(
    rb"""^[ \t]*\#[ \t]*(?:
        (?P<kind>(?i:Transitions|States|Labels|State[ \t]+rewards|Transition[ \t]+rewards))(?:[ \t]*\((?P<type>\w+)\))?
      | (?i:Reward[ \t]+structure):?(?:[ \t]*"(?P<name>[^"\n]*)"|[ \t]+(?P<number>[0-9]+))?
    )[ \t]*$""",
    re.MULTILINE | re.VERBOSE,
)


class _Title(NamedTuple):
    """What the comments before a part say about it."""

    line: Line | None = None
    kind: str | None = None
    model_type: str | None = None
    structure: str = ""
    number: str = ""


def _title(lines: Lines) -> _Title:
    title = _Title()
    while not title.kind and (line := lines.take()):
        if line.words or line.text.strip().upper() == "#DECLARATION":
            lines.put_back(line)
            break
        if match := _TITLE.match(line.text.encode()):
            kind, model_type, name, number = (part.decode() for part in match.groups(b""))
            if kind:
                title = _Title(line, " ".join(kind.lower().split()), model_type, title.structure, title.number)
            else:
                title = _Title(line, structure=name, number=number)
    return title


class _Reader:
    def __init__(self, lines: Lines) -> None:
        title = _title(lines)
        if title.line and title.kind != "transitions":
            raise title.line.error("expected the transitions first")
        kind = named_kind(title.model_type, title.line) if title.line and title.model_type else None
        self._header, self._model, self._actions = read_transitions(
            lines, kind, names_intervals(title.model_type or "")
        )
        self._labels: dict[str, Mask] = {}
        self._initial = np.array(self._header.initial or [0], np.int32)
        self._variables = listed_variables({})
        self._rewards: list[tuple[str, ListedRewards]] = []
        self.kinds = {"transitions"}

    def sections(self, lines: Lines) -> None:
        while (title := _title(lines)).line:
            if not title.kind:
                raise title.line.error("expected # State rewards or # Transition rewards after this line")
            if title.kind in self.kinds and not title.kind.endswith("rewards"):
                raise title.line.error(f"the {title.kind} are listed twice")
            self._part(lines, title.kind, title.structure or title.number, title.structure)

    def companion(self, file: Companion) -> None:
        with closing(read_blocks(file.path)) as blocks:
            lines = Lines(blocks, file.path)
            title = _title(lines)
            if title.line and title.kind not in (None, file.kind):
                raise title.line.error(f"expected {file.kind} in this file")
            default = file.structure[1:] if file.structure.startswith(".") else ""
            self._part(lines, file.kind, file.structure, title.structure or default)

    def _part(self, lines: Lines, kind: str, key: str, name: str) -> None:
        num_states = self._model.system.graph.num_states
        self.kinds.add(kind)
        if kind == LABELS:
            self._labels = read_labels(lines, num_states, self._header.base)
            if "init" in self._labels:
                self._initial = initial_states(self._labels, lines)
                if self._header.initial and self._header.initial != self._initial.tolist():
                    raise lines.error('the label "init" differs from the initial states listed with the transitions')
        elif kind == STATES:
            self._variables = read_states(lines, num_states)
        elif kind == STATE_REWARDS:
            self._add_rewards(lines, key, ListedRewards(name, read_state_rewards(lines, self._header, num_states)))
        else:
            numbers = read_transition_rewards(lines, self._header, self._model, self._actions)
            self._add_rewards(lines, key, ListedRewards(name, None, numbers))

    def _other_half(self, key: str, part: ListedRewards) -> int | None:
        """The position of the structure that `part` belongs to. `key` is its name, its number or its file's ending."""
        for position, (_, earlier) in enumerate(self._rewards):
            if part.name and earlier.name == part.name:
                return position
        for position, (earlier_key, earlier) in enumerate(self._rewards):
            if key and earlier_key == key and not (part.name and earlier.name):
                return position
        # With nothing to go by, transition rewards complete the state rewards that came just before.
        last_key, last = self._rewards[-1] if self._rewards else (None, part)
        if last_key == key and part.transitions and not last.transitions and not (part.name and last.name):
            return len(self._rewards) - 1
        return None

    def _add_rewards(self, lines: Lines, key: str, part: ListedRewards) -> None:
        position = self._other_half(key, part)
        if position is None:
            self._rewards.append((key, part))
            return
        earlier = self._rewards[position][1]
        if (earlier.states and part.states) or (earlier.transitions and part.transitions):
            kind = STATE_REWARDS if part.states else TRANSITION_REWARDS
            raise lines.error(f"the {kind} of the structure {part.name or key!r} are listed twice")
        name, states = earlier.name or part.name, earlier.states or part.states
        self._rewards[position] = key, ListedRewards(name, states, earlier.transitions or part.transitions)

    def model(self) -> AnyModel:
        rewards = tuple(structure for _, structure in self._rewards)
        variables = self._variables._asdict()
        data = self._model.data(self._header.kind, self._labels, self._initial, rewards=rewards, **variables)
        return model_of(data)


def read_explicit(blocks: Iterable[bytes], name: str, companions: Iterable[Companion] = ()) -> AnyModel:
    """A companion is read only for a part that the file itself lacks."""
    lines = Lines(blocks, name, _TITLE)
    reader = _Reader(lines)
    reader.sections(lines)
    for file in [file for file in companions if file.kind not in reader.kinds]:
        reader.companion(file)
    return reader.model()
