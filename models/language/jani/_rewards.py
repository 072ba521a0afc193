"""JANI's rewards as reward structures.

A structure rewards labels, where JANI rewards edges. So the moves of each part are grouped by what they leave in the
variables that rewards read, and each combination of groups is a step with a label of its own.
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
from ...data import variant_of
from ...kind import ModelKind
from ..syntax import ExitRewardItem, GuardedCommand, JointStep, MeanRewardItem, RewardItem, RewardStructure
from ._assignments import StateValues
from ._expressions import TRUE, Cell, Context, Reader, undefined
from ._moves import ONE, ZERO, Move, Part, Step


class _Group(NamedTuple):
    """Moves that agree on what rewards can see: the probability of each way of leaving the cells."""

    module: str
    moves: list[Move]
    cases: list[tuple[Expression, dict[Cell, Expression]]]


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
    """The modules, the steps and the reward structures of a program."""

    def __init__(
        self,
        kind: ModelKind,
        steps: Iterable[Step],
        rewards: Sequence[RewardSource],
        context: Context,
        state: StateValues,
    ) -> None:
        self.modules: dict[str, tuple[GuardedCommand, ...]] = {}
        self.steps: list[JointStep] = []
        self._context, self._call = context, context.builder.call
        self._observed: set[Cell] = set()
        self._groups: dict[Part, list[_Group]] = {}
        self._labels: dict[object, str] = {}
        self._rewards, self._number = rewards, _Numbering()
        self._on_exit: list[Expression] = []
        self._items: list[list[RewardItem]] = []
        for reward in rewards:
            value = self._value(reward, state.read)
            self._items.append([RewardItem(None, TRUE, value)] if reward.in_states else [])
            # In continuous time a state earns by the time spent in it, so leaving it is paid by the step.
            self._on_exit.append(value if reward.on_exit and kind is ModelKind.CTMC else ZERO)
            if reward.on_exit and kind is not ModelKind.CTMC:
                self._items[-1].append(ExitRewardItem(None, TRUE, value))
            if reward.on_steps:
                self._value(reward, self._observe)
        for step in steps:
            for groups in product(*[self._grouped(part) for part in step.parts]):
                checkpoint()
                modules = tuple(group.module for group in groups)
                self.steps.append(JointStep(step.name, self._label(step.action, groups), modules))

    def structures(self) -> list[RewardStructure]:
        listed = zip(self._rewards, self._items, strict=True)
        return [RewardStructure(reward.name, tuple(items), reward.owner.place) for reward, items in listed]

    def _observe(self, cell: Cell, place: Place) -> Expression:
        self._observed.add(cell)
        return cell.variable or Variable(cell.name, -1, -1, 0, type=cell.type)

    def _value(self, reward: RewardSource, read: Reader) -> Expression:
        try:
            return self._context._replace(read=read).typed(reward.owner, reward.key, Type.DOUBLE, "a reward")
        except InputError as error:
            # It is an error only for the properties that use it.
            return undefined(error.cause, Type.INT, error.place or reward.owner.place)

    def _grouped(self, part: Part) -> list[_Group]:
        if part not in self._groups:
            groups: dict[object, _Group] = {}
            for move in part.moves:
                cases = self._cases(move)
                key = tuple((self._number(probability), self._number.of_cells(values)) for probability, values in cases)
                groups.setdefault(key, _Group(str(len(self.modules) + len(groups)), [], cases)).moves.append(move)
            self._groups[part] = list(groups.values())
            self.modules |= {group.module: tuple(move.command() for move in group.moves) for group in groups.values()}
        return self._groups[part]

    def _cases(self, move: Move) -> list[tuple[Expression, dict[Cell, Expression]]]:
        cases = [
            (probability, {cell: write.value for cell, write in effect.writes.items() if cell in self._observed})
            for probability, _, _, _, effect in move.outcomes
            if not _is_zero(probability)
        ]
        return (
            cases
            if len({self._number.of_cells(values) for _, values in cases}) > 1
            else [(ONE, cases[0][1] if cases else {})]
        )

    def _label(self, action: str, groups: Sequence[_Group]) -> str:
        """The label of a step, which steps with the same action and rewards share."""
        earned = list(self._earned(groups))
        key = (action, *[(number, self._number(value), is_mean) for number, value, is_mean in earned])
        if key not in self._labels:
            label = self._labels[key] = variant_of(action, len(self._labels)) if earned else action
            for number, value, is_mean in earned:
                self._items[number].append((MeanRewardItem if is_mean else RewardItem)(label, TRUE, value))
        return self._labels[key]

    def _earned(self, groups: Sequence[_Group]) -> Iterator[tuple[int, Expression, bool]]:
        for number, reward in enumerate(self._rewards):
            on_step, is_mean = self._on_step(reward, groups) if reward.on_steps else (ZERO, False)
            if terms := [term for term in (self._on_exit[number], on_step) if not _is_zero(term)]:
                yield number, self._call("+", terms, reward.owner.place) if len(terms) > 1 else terms[0], is_mean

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
