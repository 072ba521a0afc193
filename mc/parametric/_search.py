"""Emptiness, membership and the listings of one valuation set."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, cast

from ...base.supervision import checkpoint
from ...logic.ltl.parametric_form import open_meters
from ...models.data import ModelData
from ...models.intervals.rows import can_cut
from ._fast_paths import Valuation
from ._question import DOWNWARD, LEVEL, UNORDERED, UPWARD, Question
from .staircase.antichain import Antichain, Box, Point, UpwardSet, is_below, uncovered


def _points(dimension: int, top: int) -> Iterator[Point]:
    """In lexicographic order, so none is below an earlier one. Unlike `itertools.product`, this lists no range."""
    if not dimension:
        yield ()
        return
    for first in range(top + 1):
        yield from ((first, *rest) for rest in _points(dimension - 1, top))


class ValuationSearch:
    """Points list the values of all parameters. Those of `reaching` list the rising ones, with the others at 0."""

    question: Question
    top: int | None

    def __reduce__(self) -> tuple[Any, ...]:
        """Each kind of search is a dataclass."""
        return type(self), tuple(getattr(self, entry.name) for entry in fields(cast(Any, self)))

    @property
    def has_choices(self) -> bool:
        raise NotImplementedError

    @property
    def is_nondeterministic(self) -> bool:
        return self.has_choices

    @property
    def can_cut(self) -> bool:
        """Whether nature can give a transition the probability 0."""
        return False

    @property
    def num_states(self) -> int:
        raise NotImplementedError

    def describe(self, state: int) -> str:
        raise NotImplementedError

    @cached_property
    def counts(self) -> Counter[str]:
        return Counter()

    @property
    def is_decidable(self) -> bool:
        """If not, members are only searched for in the box."""
        return self.question.shape != UNORDERED and self.question.has_limit and not self._lacks_limit

    @property
    def _lacks_limit(self) -> bool:
        """With a box to fall back on, the procedure for MDPs is not tried where it may give up."""
        meters = (open_meters(formula) for formula in self.question.formulas)
        return self.top is not None and (
            self.can_cut or (self.is_nondeterministic and any(len(each) > 1 for each in meters))
        )

    @property
    def shape(self) -> str:
        return self.question.shape

    @property
    def method(self) -> str:
        return "enumeration in the box" if self.question.shape == UNORDERED else "search in the box"

    def _reaches(self, valuation: Valuation) -> bool:
        raise NotImplementedError

    def _is_above(self, valuation: Valuation) -> bool:
        raise NotImplementedError

    def _meets(self, box: Box) -> bool:
        raise NotImplementedError

    def _score(self) -> float | None:
        return None

    @property
    def _cheap_axis(self) -> int | None:
        return None

    def valuation(self, point: Point) -> dict[str, int]:
        return dict(zip(self.question.parameters, point, strict=True))

    def _fixed(self, box: Box) -> dict[str, int]:
        sides = {name: side for name, side in zip(self.question.rising, box, strict=True) if side is not None}
        return {**dict.fromkeys(self.question.falling, 0), **sides}

    def _whole(self, rising: Point) -> Point:
        return tuple(map(self._fixed(rising).__getitem__, self.question.parameters))

    def completed(self, rising: Point) -> dict[str, int]:
        return self.valuation(self._whole(rising))

    def _signed(self, point: Point) -> Point:
        """With the falling parameters negated, a mixed set is upward closed."""
        return tuple(-side if name in self.question.falling else side for name, side in self.valuation(point).items())

    @cached_property
    def _signed_members(self) -> UpwardSet:
        dimension = len(self.question.parameters)
        return UpwardSet(dimension, lambda point: self._reaches(self.valuation(self._signed(point))), None, None)

    def contains(self, valuation: Valuation) -> bool:
        question = self.question
        if question.shape == UNORDERED:
            reaches = self._reaches(valuation)
        elif any(valuation[name] for name in question.falling):
            reaches = self._signed(tuple(valuation[name] for name in question.parameters)) in self._signed_members
        else:
            reaches = self.reaching.has(tuple(valuation[name] for name in question.rising))
        if question.comparison == "=":
            return reaches and not self._is_above(valuation)
        return reaches != ("<" in question.comparison)

    @cached_property
    def reaching(self) -> UpwardSet:
        meets, dimension = self._meets if self.is_decidable else None, len(self.question.rising)
        return UpwardSet(
            dimension, lambda point: self._reaches(self._fixed(point)), meets, self.top, self._score, self._cheap_axis
        )

    @cached_property
    def least_reaching(self) -> Antichain:
        points, is_complete = self.reaching.minimal()
        return Antichain(sorted(map(self._whole, points)), is_complete and self.is_decidable)

    def _box(self) -> Iterator[Point]:
        assert self.top is not None
        dimension = len(self.question.parameters)
        for done, point in enumerate(_points(dimension, self.top)):
            checkpoint("searching the box", done, (self.top + 1) ** dimension)
            yield point

    def _holds_at(self, point: Point) -> bool:
        return self.contains(self.valuation(point))

    @cached_property
    def witness(self) -> Point | None:
        shape = self.question.shape
        if shape == UNORDERED:
            return next(filter(self._holds_at, self._box()), None)
        if shape in (DOWNWARD, LEVEL):
            return next(iter(self.minimal.points), None)
        member = self.reaching.member_in(self.reaching.everything)
        return None if member is None else self._whole(member)

    @cached_property
    def is_empty(self) -> bool | None:
        shape = self.question.shape
        if self.is_decidable and shape not in (DOWNWARD, LEVEL):
            return self.reaching.misses(self.reaching.everything)
        if self.witness is not None:
            return False
        return True if shape == DOWNWARD or (shape == LEVEL and self.minimal.is_complete) else None

    @cached_property
    def minimal(self) -> Antichain:
        shape = self.question.shape
        origin = (0,) * len(self.question.parameters)
        if shape == DOWNWARD:
            return Antichain([origin] * self._holds_at(origin), True)
        if shape != UNORDERED:
            points, is_complete = self.least_reaching
            return Antichain(list(filter(self._holds_at, points)) if shape == LEVEL else points, is_complete)
        found: list[Point] = []
        for point in () if self.witness is None else self._box():
            if not any(is_below(member, point) for member in found) and self._holds_at(point):
                found.append(point)
        return Antichain(found, False)

    def tightest(self) -> Sequence[Box]:
        """Needs a box, unless the set is upward or downward closed. None stands for a side without an end."""
        question = self.question
        top = self.top
        if question.shape == UPWARD:
            return self.minimal.points
        if question.shape == DOWNWARD and top is None:
            boxes = uncovered(len(question.parameters), self.least_reaching.points)
            return sorted(boxes, key=lambda box: [math.inf if side is None else side for side in box])
        if question.shape in (LEVEL, UNORDERED):
            return list(filter(self._holds_at, self._box()))
        assert top is not None
        harms = [name in question.harmful for name in question.parameters]

        def mirrored(point: Point) -> Point:
            return tuple(top - side if harmful else side for side, harmful in zip(point, harms, strict=True))

        members = UpwardSet(len(harms), lambda point: self._holds_at(mirrored(point)), None, top)
        return sorted(map(mirrored, members.minimal().points))


@dataclass(frozen=True, eq=False)
class ExplicitSearch(ValuationSearch):
    question: Question
    data: ModelData
    top: int | None

    @property
    def has_choices(self) -> bool:
        return self.data.system.graph.has_choices

    @property
    def is_nondeterministic(self) -> bool:
        return self.data.system.is_nondeterministic

    @cached_property
    def can_cut(self) -> bool:
        return can_cut(self.data.system)

    @property
    def num_states(self) -> int:
        return self.data.num_states

    def describe(self, state: int) -> str:
        return self.data.describe(state)
