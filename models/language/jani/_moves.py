"""The edges of a network of automata as guarded commands, and the steps in which they are taken together.

The parts of a synchronisation leave each other's variables alone. Where an edge reads what its partner assigned at
a lower index, or both assign one variable, their combinations are written out here.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

from ....base.errors import ModelWarning, Place, unknown_name, warn
from ....base.json_text import Record, kind_of
from ....base.supervision import checkpoint
from ....logic.expressions.text import expression_text
from ....logic.expressions.tree import Call, Expression, Literal, Type, literal
from ...kind import ModelKind
from ...system import SUM_TOLERANCE
from ..program import Assignment, Command, Update
from ._assignments import Effect, StateValues
from ._declarations import Instance, by_name, check_keys
from ._expressions import FALSE, TRUE, Builder, Cell, Context, undefined

ZERO, ONE = literal(0), literal(1)


class Outcome(NamedTuple):
    """A destination, or one of each edge that is taken. In continuous time its `weight` is its share of the rate."""

    probability: Expression
    weight: Expression
    locations: tuple[Assignment, ...]
    assignments: tuple[tuple[Context, Record], ...]
    effect: Effect


class Move(NamedTuple):
    """An edge, or several edges whose combination is written out."""

    guard: Expression
    outcomes: tuple[Outcome, ...]
    place: Place

    def command(self) -> Command:
        updates = []
        for outcome in self.outcomes:
            writes = outcome.effect.writes.values()
            assignments = [Assignment(cell.name, value, place) for cell, _, value, place in writes if cell.variable]
            updates.append(Update(outcome.weight, (*outcome.locations, *assignments), tuple(outcome.effect.checks)))
        return Command(self.guard, tuple(updates), self.place)


@dataclass(frozen=True, eq=False)
class Participant:
    """The moves that one participant offers to a step, which takes one of them."""

    moves: Sequence[Move]

    @cached_property
    def _accesses(self) -> tuple[dict[Cell, int], dict[Cell, int]]:
        read_at, written_at = dict[Cell, int](), dict[Cell, int]()
        for effect in (outcome.effect for move in self.moves for outcome in move.outcomes):
            read_at |= {cell: max(index, read_at.get(cell, index)) for cell, index in effect.read_at.items()}
            written_at |= {cell: min(index, written_at.get(cell, index)) for cell, index in effect.written_at.items()}
        return read_at, written_at

    def disturbs(self, other: Participant) -> bool:
        read_at, written_at = other._accesses
        return any(cell in written_at or read_at.get(cell, index) > index for cell, index in self._accesses[1].items())


class Step(NamedTuple):
    """A silent edge or a synchronisation vector. `name` is the action, or else says what is taken."""

    action: str
    name: str
    parts: Sequence[Participant]


def _times(builder: Builder, left: Expression, right: Expression, place: Place) -> Expression:
    if left is ONE or right is ONE:
        return right if left is ONE else left
    return builder.call("*", [left, right], place)


class Network:
    def __init__(self, model: Record, kind: ModelKind, instances: Sequence[Instance], state: StateValues) -> None:
        self._system, self._kind, self._instances, self._state = model.record("system"), kind, instances, state
        self._builder = instances[0].context.builder
        self._actions = by_name(model.records("actions"), "action")

    def steps(self) -> Iterator[Step]:
        labelled: list[dict[str, Participant]] = []
        for instance in self._instances:
            moves: dict[str, list[Move]] = {}
            for number, edge in enumerate(instance.automaton.records("edges"), 1):
                move = self._move(edge, instance)
                if edge.get("action") is None:
                    yield Step("", f"{instance.name}:{number}", [Participant([move])])
                else:
                    moves.setdefault(self._action(edge.text("action"), edge.place), []).append(move)
            for action in dict.fromkeys(instance.element.listed("input-enable", str)):
                listed = moves.setdefault(self._action(action, instance.element.place), [])
                listed.append(self._waiting(listed, instance.element.place))
            labelled.append({action: Participant(listed) for action, listed in moves.items()})
        for actions, result in self._vectors(labelled):
            parts = [own.get(action) for own, action in zip(labelled, actions, strict=True) if action is not None]
            if parts and None not in parts:
                name = result or "|".join(dict.fromkeys(filter(None, actions)))
                yield Step(result, name, self._independent([part for part in parts if part]))

    def _action(self, name: str, place: Place) -> str:
        if name not in self._actions:
            raise unknown_name("action", name, self._actions, place)
        return name

    def _vectors(self, labelled: Sequence[dict[str, Participant]]) -> Iterator[tuple[Sequence[str | None], str]]:
        if self._system.get("syncs") is None and len(labelled) == 1:
            # Storm writes an automaton that runs alone this way.
            yield from (([action], action) for action in labelled[0])
        elif self._system.get("syncs") is None and any(labelled):
            warn(ModelWarning(f'{self._system.place}: the system has no "syncs", so no edge with an action is taken'))
        for vector in self._system.records("syncs"):
            checkpoint()
            check_keys(vector, ("synchronise", "result"))
            actions = vector.typed("synchronise", list)
            if len(actions) != len(labelled):
                raise vector.error(f"this vector has length {len(actions)}, but the system has length {len(labelled)}")
            for action in actions:
                if not isinstance(action, str | None):
                    raise vector.error(f"expected an action or null, not {kind_of(action)}")
                if action is not None:
                    self._action(action, vector.place)
            result = vector.text("result", "")
            yield actions, result and self._action(result, vector.place)

    def _waiting(self, moves: Sequence[Move], place: Place) -> Move:
        """The self-loop that makes an automaton accept an action where none of its edges does."""
        call = self._builder.call
        guard = call("!", [call("|", [FALSE, *(move.guard for move in moves)], place)], place)
        return Move(guard, (Outcome(ONE, ONE, (), (), Effect(self._builder, ())),), place)

    def _move(self, edge: Record, instance: Instance) -> Move:
        if "priority" in edge:
            raise edge.error("edge priorities are not supported")
        check_keys(edge, ("location", "action", "rate", "guard", "destinations", "assignments"))
        context, source = instance.context._replace(read=self._state.read), edge.text("location")
        conditions = [instance.is_at(source, edge.place), context.wrapped(edge, "guard", Type.BOOL, "a guard", TRUE)]
        destinations, outcomes = edge.records("destinations"), []
        if not destinations:
            raise edge.error("an edge needs a destination")
        probabilities = [
            context.wrapped(each, "probability", Type.DOUBLE, "a probability", ONE) for each in destinations
        ]
        weights = self._weights(edge, context, probabilities)
        for destination, probability, weight in zip(destinations, probabilities, weights, strict=True):
            check_keys(destination, ("location", "probability", "assignments"))
            place, locations = destination.place, list[Assignment]()
            target = instance.number(destination.text("location"), place)
            if instance.location and destination["location"] != source:
                locations.append(Assignment(instance.location.name, literal(target), place))
            # Storm puts the assignments that all destinations share on the edge.
            listed = tuple((context, each) for each in edge.records("assignments") + destination.records("assignments"))
            outcomes.append(Outcome(probability, weight, tuple(locations), listed, Effect(self._builder, listed)))
        return Move(self._builder.call("&", conditions, edge.place), tuple(outcomes), edge.place)

    def _weights(self, edge: Record, context: Context, probabilities: list[Expression]) -> list[Expression]:
        if self._kind is not ModelKind.CTMC:
            if edge.get("rate") is not None:
                raise edge.error(f"a rate on an edge of a {self._kind.value} is not supported")
            return probabilities
        call, place = self._builder.call, edge.place
        rate = context.typed(edge.record("rate"), "exp", Type.DOUBLE, "a rate")
        if shares := self._shares(rate, probabilities, place):
            return shares
        weights = [_times(self._builder, rate, probability, place) for probability in probabilities]
        total = call("+", [*probabilities, ZERO], place)
        ends = [
            call(">=", [total, literal(1 - SUM_TOLERANCE)], place),
            call("<=", [total, literal(1 + SUM_TOLERANCE)], place),
        ]
        fault = undefined("the probabilities of this edge do not sum to 1", Type.INT, place, total)
        weights[0] = call("?", [call("&", ends, place), weights[0], fault], place)
        if all(isinstance(probability, Literal) for probability in probabilities):
            return weights
        return [call("?", [call("=", [rate, ZERO], place), ZERO, weight], place) for weight in weights]

    def _shares(self, rate: Expression, probabilities: list[Expression], place: Place) -> list[Expression]:
        """The rates a and b, where a converter has written the rate a+b and the probabilities a/(a+b) and b/(a+b)."""
        ratios = [each.operands for each in probabilities if isinstance(each, Call) and each.operator == "/"]
        if len(ratios) < len(probabilities):
            return []
        shares = total = [above for above, _ in ratios]
        if len(shares) > 1:
            total = [self._builder.call("+", shares, place)]
        texts = {expression_text(each) for each in (rate, *total, *(below for _, below in ratios))}
        return shares if len(texts) == 1 else []

    def _independent(self, parts: list[Participant]) -> list[Participant]:
        while pair := next((p for p in combinations(parts, 2) if p[0].disturbs(p[1]) or p[1].disturbs(p[0])), None):
            joint = Participant([self._joint(first, second) for first in pair[0].moves for second in pair[1].moves])
            parts = [joint if part is pair[0] else part for part in parts if part is not pair[1]]
        return parts

    def _joint(self, first: Move, second: Move) -> Move:
        builder, place = self._builder, second.place
        outcomes = [
            Outcome(
                _times(builder, left.probability, right.probability, place),
                _times(builder, left.weight, right.weight, place),
                left.locations + right.locations,
                left.assignments + right.assignments,
                Effect(builder, left.assignments + right.assignments),
            )
            for left in first.outcomes
            for right in second.outcomes
        ]
        return Move(builder.call("&", [first.guard, second.guard], place), tuple(outcomes), place)
