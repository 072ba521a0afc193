"""What a bound property must satisfy to be checked on a kind of model. None of it needs a state to be built."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

from ...base.direction import Direction
from ...base.errors import InputError
from ...logic.expressions.text import expression_text
from ...logic.expressions.tree import (
    Accumulation,
    ConditionalProbability,
    Expression,
    Filter,
    LongRun,
    Measure,
    Multi,
    PathFormula,
    Quantified,
    Reward,
    walk,
)
from ...models.intervals.table import needs_probabilities
from ...models.kind import ModelKind
from ..engines.purpose import Purpose, Request
from ..engines.settings import Settings
from ..engines.table import AUTO
from ..measures.table import MEASURES


class Modelled(Protocol):
    """A model, built or not."""

    @property
    def kind(self) -> ModelKind: ...

    @property
    def has_intervals(self) -> bool: ...


class Ordinary(NamedTuple):
    kind: ModelKind
    has_intervals: bool = False


def _beyond_intervals(node: Expression) -> str | None:
    """The name of an operator that is not solved for intervals."""
    if isinstance(node, Multi):
        return node.word
    if isinstance(node, LongRun) or (isinstance(node, Accumulation) and node.kind in ("S", "LRA")):
        return "a long-run average"
    return "a conditional probability" if isinstance(node, ConditionalProbability) else None


def _beyond_fairness(node: Expression) -> str | None:
    if isinstance(node, Reward | LongRun):
        return node.symbol
    return node.quantifier if isinstance(node, Quantified) else _beyond_intervals(node)


def require_answerable(expression: Expression, model: Modelled, settings: Settings) -> None:
    kind = model.kind
    is_fair = settings.fair and kind is ModelKind.MDP
    request = Request(Purpose.INITIAL_VALUES, kind is ModelKind.MDP, False, model.has_intervals, is_fair)
    settings.require(request)
    if isinstance(expression, Multi) and kind is ModelKind.MDP and settings.engine not in (AUTO, "rabin"):
        cause = f"{expression.word} needs deterministic automata, so the {settings.engine} engine cannot answer it"
        raise InputError(f"{cause}; use the engine rabin or auto", expression.place)
    for node in walk(expression):
        if model.has_intervals and (name := _beyond_intervals(node)):
            raise needs_probabilities(name, node.place)
        if is_fair and (name := _beyond_fairness(node)):
            raise InputError(f"fairness applies to P on an MDP, and not to {name}", node.place)
        if isinstance(node, Measure):
            direction_of(node, model)
            is_adversarial(node, model)
            MEASURES[type(node)].require_kind(node, kind)
        elif isinstance(node, PathFormula) and node.automaton:
            settings.require(request._replace(has_automaton=True))
        elif isinstance(node, PathFormula) and node.parameters:
            name = node.parameters[0]
            raise InputError(f"the bound {name} has no value; use --const {name}=... or constants={{...}}", node.place)


def require_structures(expression: Expression, names: Sequence[str]) -> None:
    """`names` are those of the model's reward structures."""
    for node in walk(expression):
        if isinstance(node, Measure):
            MEASURES[type(node)].require_structure(node, names)


def require_filtered(node: Filter, states: int) -> None:
    """`states` is the number of the states that satisfy the filter's condition."""
    if node.operator == "state" and states != 1:
        cause = f"the filter state needs one state, but {states:,} satisfy {expression_text(node.states)}"
        raise InputError(cause, node.place)
    if not states and node.operator in ("min", "max", "avg", "first", "range"):
        cause = f"the filter {node.operator} needs a state, but none satisfies {expression_text(node.states)}"
        raise InputError(cause, node.place)


def direction_of(node: Measure, model: Modelled) -> Direction:
    """Whether the least or the greatest value counts. A plain threshold must hold under every scheduler.

    On a chain with intervals, it is nature's direction.
    """
    if model.kind is not ModelKind.MDP and not model.has_intervals:
        return Direction.MAX
    if node.direction:
        return Direction(node.direction if model.kind is ModelKind.MDP else node.nature or node.direction)
    if node.comparison != "=":
        return Direction(node.worst_for_threshold)
    symbol, noun = node.symbol, node.noun
    if model.has_intervals:
        raise _open_nature(node, model)
    cause = f"on an MDP the {noun} depends on the scheduler; write {symbol}max=? [ ... ] or {symbol}min=? [ ... ]"
    raise InputError(cause + ("" if node.place else ", or give the query Pmax=? or Pmin=?"), node.place)


def _open_nature(node: Measure, model: Modelled) -> InputError:
    first = node.direction or "max" if model.kind is ModelKind.MDP else ""
    forms = " or ".join(f"{node.symbol}{first}{nature}=?" for nature in ("min", "max"))
    order = ", with the scheduler's direction first and nature's second" if first else ""
    cause = f"the {node.noun} depends on how nature resolves the intervals; write {forms}{order}"
    return InputError(cause, node.place)


def is_adversarial(node: Measure, model: Modelled) -> bool:
    """Whether nature opposes the scheduler. Unless its direction is given, a threshold must hold whatever it does."""
    if model.kind is not ModelKind.MDP or not model.has_intervals:
        return False
    if not node.nature and node.comparison == "=":
        raise _open_nature(node, model)
    return direction_of(node, model) is not (
        Direction(node.nature) if node.nature else Direction(node.worst_for_threshold)
    )


def with_directions(node: Measure, model: Modelled) -> Measure:
    """The measure with both directions spelt out, so that they stay if its comparison changes."""
    direction = direction_of(node, model)
    nature = direction.opposite_if(is_adversarial(node, model)).value if model.has_intervals else None
    return replace(node, direction=direction.value, nature=nature)


def preference_of(objective: Measure) -> Direction:
    """Inside `multi`, where the scheduler is on the side of each bound."""
    if objective.threshold is None:
        return Direction(objective.direction or "max")
    return Direction.MAX if ">" in objective.comparison else Direction.MIN
