"""JANI's rewards as reward structures, and its steps as the synchronisations that earn them.

JANI rewards what the edges of a step assign, and a program rewards synchronisations. So the moves of each participant
are grouped by what they leave in the variables that rewards read, and each combination of groups is a synchronisation.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import product
from typing import NamedTuple

from ....base.errors import InputError, Place
from ....base.supervision import checkpoint
from ....logic.expressions.tree import Call, Expression, Literal, Type, Undefined, Variable, literal
from ....logic.jani.rewards import RewardSource
from ...kind import ModelKind
from ..program import Command, Part, RewardStructure, StateReward, StepReward, Synchronisation
from ._assignments import StateValues
from ._expressions import TRUE, Cell, Context, Reader, undefined
from ._moves import ONE, ZERO, Move, Participant, Step

# The probability of each way in which a move may leave the cells that rewards read, with the values that it assigns.
_Cases = list[tuple[Expression, dict[Cell, Expression]]]


class _Group(NamedTuple):
    """The commands of a participant that no reward can tell apart."""

    part: Part
    cases: _Cases


class _Earning(NamedTuple):
    """What a step earns in the reward structure at a position."""

    structure: int
    value: Expression
    is_mean: bool


def _is_zero(value: Expression) -> bool:
    return isinstance(value, Literal) and value.value == 0


class _Numbering:
    """Gives expressions one number if they are written alike."""

    def __init__(self) -> None:
        self._of_node: dict[Expression, int] = {}
        self._of_shape: dict[object, int] = {}

    def __call__(self, node: Expression) -> int:
        if node not in self._of_node:
            shape: object
            if isinstance(node, Call) and not isinstance(node, Undefined):
                shape = (node.operator, *map(self, node.operands))
            else:
                shape = node.value if isinstance(node, Literal) else node.name if isinstance(node, Variable) else node
            self._of_node[node] = self._of_shape.setdefault((node.type, shape), len(self._of_shape))
        return self._of_node[node]

    def of_cells(self, values: dict[Cell, Expression]) -> frozenset[tuple[Cell, int]]:
        return frozenset((cell, self(value)) for cell, value in values.items())


class RewardedSteps:
    """Works out the commands, the synchronisations and the reward structures of a program from a network's steps."""

    def __init__(
        self,
        kind: ModelKind,
        steps: Iterable[Step],
        rewards: Sequence[RewardSource],
        context: Context,
        state: StateValues,
    ) -> None:
        self.commands: list[Command] = []
        self.synchronisations: list[Synchronisation] = []
        self._context, self._call = context, context.builder.call
        self._observed: set[Cell] = set()
        self._groups: dict[Participant, list[_Group]] = {}
        self._rewards, self._number = rewards, _Numbering()
        self._on_exit: list[Expression] = []
        self._items: list[list[StateReward | StepReward]] = []
        for reward in rewards:
            value = self._value(reward, state.read)
            self._items.append([StateReward(TRUE, value)] if reward.in_states else [])
            # In continuous time a state earns by the time spent in it, so leaving it is paid by the step.
            self._on_exit.append(value if reward.on_exit and kind is ModelKind.CTMC else ZERO)
            if reward.on_exit and kind is not ModelKind.CTMC:
                self._items[-1].append(StateReward(TRUE, value, on_exit=True))
            if reward.on_steps:
                self._value(reward, self._observe)
        self._add_steps(steps)

    def structures(self) -> tuple[RewardStructure, ...]:
        listed = zip(self._rewards, self._items, strict=True)
        return tuple(RewardStructure(reward.name, tuple(items), earns_mean=False) for reward, items in listed)

    def _add_steps(self, steps: Iterable[Step]) -> None:
        # Synchronisations with the same action and the same rewards share their items.
        alike: dict[object, tuple[str, list[_Earning], list[int]]] = {}
        for action, name, participants in steps:
            for groups in product(*map(self._grouped, participants)):
                checkpoint()
                earned = list(self._earned(groups))
                key = (action, *[(each.structure, self._number(each.value), each.is_mean) for each in earned])
                _, _, positions = alike.setdefault(key, (action, earned, []))
                positions.append(len(self.synchronisations))
                self.synchronisations.append(Synchronisation(name, action, tuple(group.part for group in groups)))
        for action, earned, positions in alike.values():
            for structure, value, is_mean in earned:
                self._items[structure].append(StepReward(frozenset(positions), action, TRUE, value, is_mean))

    def _observe(self, cell: Cell, place: Place) -> Expression:
        self._observed.add(cell)
        return cell.variable or Variable(cell.name, -1, -1, 0, type=cell.type)

    def _value(self, reward: RewardSource, read: Reader) -> Expression:
        try:
            return self._context._replace(read=read).typed(reward.owner, reward.key, Type.DOUBLE, "a reward")
        except InputError as error:
            # It is an error only for the properties that use it.
            return undefined(error.cause, Type.INT, error.place or reward.owner.place)

    def _grouped(self, participant: Participant) -> list[_Group]:
        if participant not in self._groups:
            alike: dict[object, tuple[_Cases, list[int]]] = {}
            for move in participant.moves:
                cases = self._cases(move)
                key = tuple((self._number(probability), self._number.of_cells(values)) for probability, values in cases)
                _, positions = alike.setdefault(key, (cases, []))
                positions.append(len(self.commands))
                self.commands.append(move.command())
            self._groups[participant] = [_Group(tuple(positions), cases) for cases, positions in alike.values()]
        return self._groups[participant]

    def _cases(self, move: Move) -> _Cases:
        cases = [
            (probability, {cell: write.value for cell, write in effect.writes.items() if cell in self._observed})
            for probability, _, _, _, effect in move.outcomes
            if not _is_zero(probability)
        ]
        if len({self._number.of_cells(values) for _, values in cases}) > 1:
            return cases
        return [(ONE, cases[0][1] if cases else {})]

    def _earned(self, groups: Sequence[_Group]) -> Iterator[_Earning]:
        for number, reward in enumerate(self._rewards):
            on_step, is_mean = self._on_step(reward, groups) if reward.on_steps else (ZERO, False)
            if terms := [term for term in (self._on_exit[number], on_step) if not _is_zero(term)]:
                value = self._call("+", terms, reward.owner.place) if len(terms) > 1 else terms[0]
                yield _Earning(number, value, is_mean)

    def _on_step(self, reward: RewardSource, groups: Sequence[_Group]) -> tuple[Expression, bool]:
        """The value after the assignments, and whether it is a mean over destinations that differ."""
        place, weights, values = reward.owner.place, [], []
        for cases in product(*[group.cases for group in groups]):
            assigned = {cell: value for _, each in cases for cell, value in each.items()}
            weights.append(self._call("*", [ONE, *(probability for probability, _ in cases)], place))
            values.append(self._value(reward, _after(assigned)))
        if len(values) == 1 or len({self._number(value) for value in values}) == 1:
            return values[0], False
        terms = [self._weighted(weight, value, place) for weight, value in zip(weights, values, strict=True)]
        return self._call("/", [self._call("+", terms, place), self._call("+", weights, place)], place), True

    def _weighted(self, weight: Expression, value: Expression, place: Place) -> Expression:
        term = self._call("*", [weight, value], place)
        if isinstance(value, Literal) and not isinstance(value.value, float):
            return term
        # Where a destination is not taken, its reward need not be defined.
        return self._call("?", [self._call("=", [weight, ZERO], place), literal(Fraction(0)), term], place)


def _after(assigned: dict[Cell, Expression]) -> Reader:
    return lambda cell, _: assigned.get(cell) or cell.variable or cell.initial or ZERO
