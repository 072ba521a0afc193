"""States and paths in the user's terms."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from itertools import chain, pairwise, repeat
from typing import NamedTuple

from ..base.arrays import Ints
from ..base.exports import public
from ..base.text import counted
from ..mc.display import one_sided_text, supported_text
from ..models.data import ModelData

_SHOWN_STEPS = 40
MEMORY = "(memory)"

# What is known of a probability: its exact value, a lower bound, or both bounds.
Mass = Fraction | float | tuple[float, float]


@public()
class Move(NamedTuple):
    """One step of a path."""

    state: int
    """The state that the step enters."""
    action: str
    """The name of the choice that it takes, with its position if the name does not tell it apart."""
    probability: Fraction
    """The probability of the step under that choice."""
    change: str
    """The variables that it changes, as text."""


class Walk(NamedTuple):
    """A path to show under a title. If `repeats`, it is a recurrent word. `notes` may have one for each step."""

    title: str
    probability: Fraction | float | None
    states: Sequence[int]
    choices: Sequence[int] | None = None
    repeats: bool = False
    remark: str = ""
    notes: Sequence[str] = ()


def probability_text(mass: Mass, digits: int = 6, threshold: Fraction | None = None) -> str:
    """A short decimal if that is exact, else a short fraction, and else the digits that are certain."""
    if isinstance(mass, tuple):
        return supported_text(*mass, threshold, digits)
    if isinstance(mass, float):
        return one_sided_text(mass, digits, is_lower=True, threshold=threshold)
    text = supported_text(mass, mass, threshold, digits)
    return str(mass) if mass.denominator < 1000 and (text.startswith("in") or Fraction(text) != mass) else text


def least(mass: Mass) -> Fraction | float:
    return mass[0] if isinstance(mass, tuple) else mass


def _assignments(values: Iterable[tuple[str, int | str]]) -> str:
    return ", ".join(f"{name}={str(value).lower() if isinstance(value, bool) else value}" for name, value in values)


def _arrow(step: Move) -> str:
    return f"-[{step.action}]-> {step.state}" if step.action else f"-> {step.state}"


def _noted(texts: Iterable[str], notes: Sequence[str]) -> list[str]:
    pairs = zip(texts, chain(notes, repeat("")), strict=False)
    return [f"{text} ({note})" if note else text for text, note in pairs]


class Narrator:
    """`columns` are shown like variables. They tell the states of a scheduler's chain apart."""

    def __init__(self, data: ModelData, columns: Mapping[str, Ints] | None = None) -> None:
        self._data, self._columns = data, dict(columns or {})
        self.has_variables = bool(self.valuation(0))

    def without_memory(self) -> Narrator:
        """For a reader of paths, to whom the actions say more than the number of a scheduler's memory."""
        return Narrator(self._data, {name: column for name, column in self._columns.items() if name != MEMORY})

    def valuation(self, state: int) -> dict[str, int | str]:
        """The variables, or the caller's own name for the state."""
        valuations, named = self._data.valuations, dict[str, int | str]()
        if self._data.names is not None:
            named["state"] = self._data.describe(state)
        elif valuations:
            named |= valuations.layout.named(valuations.of(state))
        return named | {name: int(column[state]) for name, column in self._columns.items()}

    def describe(self, state: int) -> str:
        return _assignments(self.valuation(state).items()) if self.has_variables else f"state {state}"

    def change(self, before: int, after: int) -> str:
        if not self.has_variables:
            return self.describe(after)
        old = self.valuation(before)
        return _assignments(item for item in self.valuation(after).items() if old[item[0]] != item[1]) or "no change"

    def action(self, state: int, choice: int) -> str:
        choices = self._data.system.graph.choices(state)
        names = [self._data.action_name(other) for other in choices]
        if names.count(names[choice]) == 1:
            return names[choice]
        return f"{names[choice]}, choice {choice}" if names[choice] else f"choice {choice}"

    def step(self, state: int, choice: int, successor: int) -> Move:
        system = self._data.system
        transitions = system.graph.transitions(system.graph.choices(state)[choice])
        position = system.graph.target[transitions.start : transitions.stop].tolist().index(successor)
        probability = system.probabilities[system.weight[transitions[position]]]
        return Move(successor, self.action(state, choice), probability, self.change(state, successor))

    def steps(self, walk: Walk, most: int) -> tuple[list[Move], int, list[Move]]:
        """The first steps, how many are left out, and the last ones."""
        pairs = list(pairwise(walk.states))
        left_out = len(pairs) - most if len(pairs) > most + 1 else 0
        head = most // 2 if left_out else len(pairs)

        def part(positions: range) -> list[Move]:
            return [self.step(pairs[at][0], walk.choices[at] if walk.choices else 0, pairs[at][1]) for at in positions]

        return part(range(head)), left_out, part(range(head + left_out, len(pairs)))

    def step_text(self, step: Move) -> str:
        action = f"[{step.action}] " if step.action else ""
        return f"{probability_text(step.probability, 4):>9}  {action}{step.change}"

    def lines(self, walk: Walk, known_start: int | None = None, most: int = _SHOWN_STEPS) -> list[str]:
        """The walk, with its first state in full unless that is `known_start`, and about `most` of its steps."""
        title = walk.title
        if walk.probability is not None:
            title += f", probability {probability_text(walk.probability)}"
        if walk.remark:
            title += f". {walk.remark}"
        head, left_out, tail = self.steps(walk, most)
        show = self.step_text if self.has_variables else _arrow
        before, after = _noted(map(show, head), walk.notes), _noted(map(show, tail), walk.notes[len(head) + left_out :])
        if not self.has_variables:
            gap = [f"... {counted(left_out, 'step')} ..."] if left_out else []
            return [f"{title}: {' '.join([str(walk.states[0]), *before, *gap, *after])}"]
        lines = [f"{title}:"]
        if walk.states[0] != known_start or walk.repeats or not head:
            lines.append(f"{'in':>9}  {self.describe(walk.states[0])}")
        lines += before
        if left_out:
            lines.append(f"{'...':>9}  {counted(left_out, 'step')} to {self.describe(walk.states[-len(tail) - 1])}")
        return lines + after
