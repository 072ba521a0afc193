"""The result of a `multi` or a `multilex`. Unlike others it keeps its product, which a front's schedulers need."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Ints
from ...base.errors import InputError
from ...base.numerics.rounding import enclose
from ...base.supervision import current_limits, supervised
from ...logic.expressions.text import expression_text
from ...logic.expressions.tree import Multi
from ...models.kind import ModelKind
from ...models.schedulers.scheduler import Scheduler
from ...solvers.methods import methods_reported
from ...solvers.planning.planner import Found
from ...solvers.quantities import Quantity, precise_bounds
from ..display import Number, Summary, representative
from ..engines.settings import Settings
from ..properties.evaluation import Evaluation
from ..properties.requirements import preference_of
from ..result import CheckResult
from ._problem import Problem, as_query
from .front import ParetoFront


def _summary(settings: Settings, quantity: Quantity, states: Ints) -> Summary:
    if settings.exact:
        value = quantity.exact(states)[0]
        return Summary(*[value if isinstance(value, float) else Fraction(value)] * 3)
    lower, upper = (float(side[0]) for side in precise_bounds(quantity, states, settings.precision))
    return Summary(representative(lower, upper), lower, upper)


class _Details:
    """With no scheduler and nothing achieved."""

    def __init__(self, achieved: Sequence[Summary] | None = None) -> None:
        self._achieved = achieved

    def values(self) -> NDArray[Any]:
        return self.table()

    def value_at(self, state: object) -> NoReturn:
        self.table()

    choice_at = value_at

    def table(self) -> NoReturn:
        raise InputError("several objectives are weighed from the initial state only, and have no value in each state")

    def scheduler(self) -> Scheduler | None:
        return None

    def achieved(self) -> Sequence[Summary] | None:
        return self._achieved

    def worst_case(self) -> None:
        return None

    def witness(self) -> None:
        return None

    def product(self) -> None:
        return None


class _Planned(_Details):
    def __init__(self, problem: Problem, found: Found, settings: Settings) -> None:
        self._problem, self._found, self._settings, self._limits = problem, found, settings, current_limits()

    @cached_property
    def _scheduler(self) -> Scheduler:
        with supervised(self._limits):
            return self._problem.scheduler(self._found)

    def scheduler(self) -> Scheduler:
        return self._scheduler

    def achieved(self) -> list[Summary]:
        with supervised(self._limits):
            return [_summary(self._settings, *each) for each in self._problem.values(self._found, self.scheduler)]


def _front(
    node: Multi, points: Sequence[tuple[Number, ...]], gap: Number, realise: Callable[[Any], Scheduler | None]
) -> ParetoFront:
    directions = tuple(preference_of(query).value for query in node.queries)
    return ParetoFront(
        tuple(map(expression_text, node.queries)), directions, tuple(points), gap, realise, current_limits()
    )


def _no_scheduler(_: object) -> None:
    return None


def _on_chain(node: Multi, evaluation: Evaluation) -> dict[str, Any]:
    states, settings = np.sort(evaluation.data.initial), evaluation.settings
    bounds = [each for each in node.objectives if each.threshold]
    if not all(evaluation.truth(each, states, averaged=True).all() for each in bounds):
        return {"achievable": False, "_details": _Details()}
    quantities = [evaluation.quantity(as_query(each), states, averaged=True) for each in node.objectives]
    achieved = [_summary(settings, quantity, states[:1]) for quantity in quantities]
    queried = [summary for summary, each in zip(achieved, node.objectives, strict=True) if not each.threshold]
    if not node.is_front:
        return {"_details": _Details(achieved), **(queried[-1]._asdict() if queried else {})}
    point = tuple(
        own.lower if preference_of(each).sign > 0 else own.upper
        for own, each in zip(queried, node.queries, strict=True)
    )
    gap = Fraction(0) if settings.exact else 2 * settings.precision * any(own.lower < own.upper for own in queried)
    return {"_details": _Details(), "front": _front(node, [point], gap, _no_scheduler)}


def _value(found: Found, is_exact: bool) -> dict[str, Any]:
    if found.merit is None:
        return {}
    lower, upper = sorted(max(merit, -merit) for merit in found.merit)
    if is_exact:
        return Summary(lower, lower, upper)._asdict()
    below, above = enclose([lower, upper])
    return Summary(representative(float(below[0]), float(above[1])), float(below[0]), float(above[1]))._asdict()


def _on_mdp(node: Multi, evaluation: Evaluation) -> dict[str, Any]:
    problem, settings = Problem(node, evaluation), evaluation.settings
    planner, queries = problem.planner, problem.queries
    evaluation.journal.used("rabin", "native" if settings.backend != "spot" else "spot")
    if node.is_lexicographic:
        found = planner.in_order(problem.space, problem.bounds, queries)
    elif (feasible := planner.feasible(problem.space, problem.bounds, queries)) is None:
        found = None
    elif node.is_front:
        from ._fronts import Corners

        corners = Corners(problem, feasible, settings)
        return {"_details": _Details(), "front": _front(node, corners.points, corners.gap, corners.scheduler)}
    else:
        found = planner.optimum(feasible, queries[0]) if queries else planner.witness(feasible)
    if found is None:
        return {"achievable": False, "_details": _Details()}
    return {"_details": _Planned(problem, found, settings), **_value(found, settings.exact)}


def multi_result(node: Multi, evaluation: Evaluation, text: str, name: str | None) -> CheckResult:
    data, journal = evaluation.data, evaluation.journal
    if len(data.initial) > 1 and not data.initial_probabilities:
        cause = (
            f"{node.word} needs one initial state or an initial distribution, but the model has {len(data.initial):,}"
        )
        raise InputError(f"{cause} initial states", node.place)
    with methods_reported(journal.solved):
        fields = (_on_mdp if data.kind is ModelKind.MDP else _on_chain)(node, evaluation)
    journal.finished("solution")
    fields = {"achievable": True, "value": None, "lower": None, "upper": None, **fields}
    result = partial(CheckResult, property=text, name=name, printed=(), statistics=journal.statistics())
    return result(holds=None if node.queries else fields["achievable"], **fields)
