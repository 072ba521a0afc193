"""The sections of a DRN file that come before its states."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field
from fractions import Fraction

from ...base.numbers import parse_number
from ..kind import ModelKind
from ._lines import Line, Lines, is_count, unquoted
from ._transitions import named_kind, names_intervals

# DRN declares no labels, so one that no state has would be lost without this comment.
LABELS_COMMENT = "// Labels:"
_SECTION = re.compile(r"@(\w+)\s*:?(.*)")
_SECTIONS = ("type", "value_type", "parameters", "placeholders", "reward_models", "nr_states", "nr_choices")


@dataclass
class DrnHeader:
    kind: ModelKind
    states: int
    choices: int | None
    labels: list[str]
    reward_line: str
    has_intervals: bool
    placeholders: dict[str, Fraction] = field(default_factory=dict)

    def reward_names(self, count: int | None) -> list[str]:
        """`count` is how many rewards the states list. Storm leaves only a space for a structure without a name."""
        names = self.reward_line.split()
        if count is None or len(names) >= count:
            return names
        return (re.split(r"\s", self.reward_line) + [""] * count)[:count]


def _sections(lines: Lines, labels: list[str]) -> dict[str, list[Line]]:
    """For each section its own line, and then the lines of its content."""
    sections: dict[str, list[Line]] = {}
    content: list[Line] | None = None
    while line := lines.take():
        if line.text.lstrip().startswith(LABELS_COMMENT):
            labels += map(unquoted, re.findall('"[^"]*"', line.text))
        elif match := _SECTION.fullmatch(" ".join(line.words)):
            if match[1] == "model":
                return sections
            if match[1] not in _SECTIONS or match[1] in sections:
                raise line.error(
                    f"@{match[1][:40]} {'is given twice' if match[1] in sections else 'is no section of DRN'}"
                )
            content = sections[match[1]] = [line]
            if value := match[2].strip():
                content.append(line._replace(text=value))
        elif line.words:
            if content is None:
                raise line.error("expected a section such as @type: DTMC")
            content.append(line)
    raise lines.error("there is no @model section")


def _value(section: list[Line]) -> str:
    return " ".join(word for line in section[1:] for word in line.words)


def _count(section: list[Line]) -> int:
    if not is_count(_value(section)):
        raise section[0].error("expected a number after this line")
    return int(_value(section))


def _placeholders(section: list[Line]) -> dict[str, Fraction]:
    found: dict[str, Fraction] = {}
    for line in section[1:]:
        name, colon, text = "".join(line.words).partition(":")
        if not (name.startswith("$") and colon):
            raise line.error("expected a placeholder such as $0 : 1/3")
        value = parse_number(text, line.place())
        if found.setdefault(name, value) != value:
            raise line.error(f"the placeholder {name[:40]} has two values")
    return found


def _reward_line(section: list[Line]) -> str:
    text = " ".join(line.text.partition("//")[0] for line in section[1:])
    for name, count in Counter(text.split()).items():
        if count > 1:
            raise section[1].error(f"two reward models are called {name[:40]!r}")
    return text


def read_drn_header(lines: Lines) -> DrnHeader:
    labels: list[str] = []
    sections = _sections(lines, labels)
    for required in ("type", "nr_states"):
        if required not in sections:
            raise lines.error(f"there is no @{required} section")
    kind = named_kind(_value(sections["type"]), sections["type"][0])
    if _value(sections.get("parameters", [])):
        raise sections["parameters"][1].error("probabilities with parameters are not supported")
    return DrnHeader(
        kind,
        _count(sections["nr_states"]),
        _count(sections["nr_choices"]) if "nr_choices" in sections else None,
        labels,
        _reward_line(sections.get("reward_models", [])),
        "interval" in _value(sections.get("value_type", [])).lower() or names_intervals(_value(sections["type"])),
        _placeholders(sections.get("placeholders", [])),
    )
