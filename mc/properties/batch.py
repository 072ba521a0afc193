"""Several properties on one model, which is built only as far as they need.

They share the part in which exploration stops where all of them are settled. That part can be faulty, huge or infinite
though the part of each is small, as for `F n=2` and `F n=3` on a counter. So it is built in turns with the part of the
property in hand, and has a lead: the first to be complete is used.
"""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any

from ...base.errors import Error, InputError, LimitExceeded, wrong_type
from ...base.files import PathLike
from ...base.supervision import current_limits, exhaustion_as_limit
from ...logic.expressions.scope import given_constants
from ...logic.expressions.settling import Extent, extent_of
from ...logic.expressions.text import expression_text
from ...logic.expressions.tree import Expression
from ...logic.prism.binding import bind, open_names
from ...logic.prism.property import Property
from ...models.loading import Blueprint, read_blueprint
from ...models.model import AnyModel, Model
from ..engines.plan import Answer
from ..engines.settings import Settings
from ..engines.table import AUTO, SYMBOLIC
from ..result import CheckResult
from ..statistics import Journal
from ._property_check import PropertyCheck
from .answers import ANSWERS
from .parts import LEAD, Part, detached
from .requirements import require_answerable, require_structures
from .turning import Turning, with_hint

if TYPE_CHECKING:
    from ...models.symbolic.model import SymbolicModel

# A part with no more transitions is always shared, since it takes a moment to build.
_SMALL = 100_000
_FIRST_TURN = 10_000

_OnBuilt = Callable[["Model | SymbolicModel"], object]


def blueprint_and_constants(
    model: Model | PathLike, properties: Sequence[Property], constants: Mapping[str, object] | None
) -> tuple[Blueprint, list[Mapping[str, object]]]:
    """The model with its share of the constants, and the share of each property."""
    constants, wanted = given_constants(constants), [open_names(subject) for subject in properties]
    if isinstance(model, Model):
        blueprint = Blueprint(model)
    elif isinstance(model, str | os.PathLike):
        blueprint = read_blueprint(model, constants, set().union(*wanted))
        constants = {name: value for name, value in constants.items() if name not in blueprint.scope.constants}
    else:
        raise wrong_type("a MarkovChain, an MDP or the name of a file", model)
    # A name that no property wants goes to all of them, which then refuse it.
    unwanted = constants.keys() - set().union(*wanted)
    return blueprint, [{name: constants[name] for name in constants if name in names | unwanted} for names in wanted]


def _key(extent: Extent) -> tuple[str, int | None]:
    return expression_text(extent.settled) if extent.settled else "", extent.horizon


class Batch:
    """With `only`, the property at that position is checked alone, and the others just claim their constants."""

    def __init__(
        self,
        model: Model | PathLike,
        properties: Sequence[Property],
        settings: Settings,
        constants: Mapping[str, object] | None,
        explore_all: bool = False,
        only: int | None = None,
    ) -> None:
        self.properties, self._settings, self._journal = properties, settings, Journal()
        self.positions = range(len(properties)) if only is None else range(only, only + 1)
        self._blueprint, self._constants = blueprint_and_constants(model, properties, constants)
        self._is_built = isinstance(model, Model)
        self._explore_all = explore_all or self._is_built
        # The parts of single properties, by the text of their extent: the latest, and those that have failed.
        self._own: dict[tuple[str, int | None], Part] = {}
        self._built_alone = 0  # The transitions of all such parts so far.
        self._in_use: Extent | SymbolicModel | None = None
        self._turning, self._memo = Turning(self._blueprint), dict[str, Any]()
        self._translator = cache(settings.tool._automaton) if settings.tool else None

    def bound(self, position: int) -> Expression:
        """A property resolved against the model. This raises most errors, and needs no state to be built."""
        blueprint, subject, constants = self._blueprint, self.properties[position], self._constants[position]
        expression = bind(subject, blueprint.scope, blueprint.label_names, constants, self._translator)
        require_answerable(expression, blueprint, self._settings)
        require_structures(expression, blueprint.reward_names)
        return expression

    @cached_property
    def _shared(self) -> Part:
        valid = []
        for position in () if self._explore_all else self.positions:
            with suppress(Error):
                valid.append(self.bound(position))
        return Part(self._blueprint, extent_of(valid, self._blueprint.definitions) if valid else Extent())

    @property
    def model(self) -> AnyModel:
        """What all the properties need together."""
        return self._shared.finished()

    def _own_part(self, expression: Expression) -> Part:
        if self._explore_all or len(self.positions) == 1:
            return self._shared
        extent = extent_of([expression], self._blueprint.definitions)
        key = _key(extent)
        if key == _key(self._shared.extent):
            return self._shared
        if key not in self._own:
            self._own = {other: part for other, part in self._own.items() if part.failure}
            self._own[key] = Part(self._blueprint, extent)
        return self._own[key]

    def _first_complete(self, own: Part, most: int | None = None) -> Part | None:
        """None if neither has ended when the property's own part has about `most` transitions."""
        shared, widest = self._shared, most or math.inf
        while own is not shared and not shared.advance(_SMALL + LEAD * self._built_alone, widest):
            before = own.transitions
            has_ended = own.advance(before + before // 4 + _FIRST_TURN, widest)
            self._built_alone += own.transitions - before
            if has_ended:
                return own
            if most and (own.transitions == before or max(own.transitions, shared.transitions) >= most):
                return own if own.advance(most, widest) else None
        if shared.model is None:
            return own if own.advance(most, widest) else None
        if own.is_paused:
            own.start_over()  # This frees its memory.
        return shared

    def _answered(self, position: int, expression: Expression, answer: Callable[[Journal], Answer]) -> CheckResult:
        """By an engine that builds no states."""
        subject, journal, self._journal = self.properties[position], self._journal, Journal()
        task = PropertyCheck(self._blueprint, expression, self._settings, current_limits(), Extent(), has_states=False)
        return task.result_of(answer(journal), journal, str(subject), subject.name)

    def _on_diagrams(self, position: int, expression: Expression, model: SymbolicModel) -> CheckResult:
        from ..symbolic.engine import answer_on

        self._memo[SYMBOLIC] = model
        return self._answered(position, expression, partial(answer_on, model, expression, self._settings))

    def _announced(self, result: CheckResult, on_built: _OnBuilt) -> CheckResult:
        if (model := self._memo.get(SYMBOLIC)) and self._in_use is not model:
            self._in_use = model
            on_built(model)
        return result

    def _result(self, position: int, expression: Expression, part: Part, on_built: _OnBuilt) -> CheckResult:
        """The first result on a part has the building of it in its statistics."""
        try:
            model, subject = part.finished(), self.properties[position]
            if part.extent is not self._in_use:
                self._in_use = part.extent
                if not self._is_built:
                    self._journal.finished("model", model.num_states, model.num_transitions)
                on_built(model)
            blueprint = Blueprint(model) if self._explore_all else self._blueprint
            task = PropertyCheck(blueprint, expression, self._settings, current_limits(), part.extent, part.transitions)
            with exhaustion_as_limit():
                return task.result(model, self._journal, str(subject), subject.name)
        finally:
            self._journal = Journal()

    def check(self, position: int, on_built: _OnBuilt = lambda _: None) -> CheckResult:
        """It fails only where the property would fail alone."""
        expression = self.bound(position)
        if self._settings.engine in ANSWERS:
            answer = partial(ANSWERS[self._settings.engine], self._blueprint, expression, self._settings, self._memo)
            return self._announced(self._answered(position, expression, answer), on_built)
        shared, own = self._shared, self._own_part(expression)
        if self._settings.engine == AUTO and not self._explore_all:
            attempt = partial(self._on_diagrams, position, expression)
            if result := self._turning.answer(expression, own, partial(self._first_complete, own), attempt):
                return self._announced(result, on_built)
        part = self._first_complete(own)
        assert part
        if part is own and own.failure and not self._explore_all:
            own.failure = with_hint(own.failure, self._blueprint, expression)
        try:
            return self._result(position, expression, part, on_built)
        except Error as error:
            is_limit = isinstance(detached(error), LimitExceeded)
            if part is not own:
                # The cause may lie in states that only the others need.
                own.advance()
                if is_limit and (own.failure or own.transitions == shared.transitions):
                    raise
            elif is_limit and shared.is_paused:
                # The unfinished part may hold the memory that was missing.
                shared.give_up(error)
                if own.failure:
                    own.start_over()
            else:
                raise
        return self._result(position, expression, own, on_built)

    def _outcome(self, position: int, on_built: _OnBuilt) -> CheckResult | Error:
        try:
            with exhaustion_as_limit():
                return self.check(position, on_built)
        except Error as error:
            return detached(error)

    def is_fault_of_model(self, outcome: CheckResult | Error) -> bool:
        parts = self._shared, *self._own.values()
        return isinstance(outcome, InputError) and any(outcome is part.failure for part in parts)

    def outcomes(self, on_built: _OnBuilt = lambda _: None) -> Iterator[CheckResult | Error]:
        """The result of each property, or what stops it. A fault in the model is raised if none has a result."""
        held: list[CheckResult | Error] = []
        has_result = False
        for position in self.positions:
            held.append(self._outcome(position, on_built))
            has_result = has_result or isinstance(held[-1], CheckResult)
            if has_result or not self.is_fault_of_model(held[0]):
                yield from held
                held.clear()
        if held:
            assert isinstance(held[0], InputError)
            raise held[0]
