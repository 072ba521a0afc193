"""E and A: whether some path, or every path, satisfies a formula.

With each transition as a choice of its own, a scheduler picks a path, so the greatest probability is 1 or 0.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...base.arrays import Ints, Mask, ints
from ...base.direction import Direction
from ...base.graphs.graph import Graph
from ...logic.expressions.tree import Quantified
from ...logic.ltl.formula import negation
from ...models.system import CERTAIN, ProbabilityTable, System
from ..engines.purpose import Purpose, Request
from ..engines.query import Query
from ..engines.selection import plan_for
from ..engines.settings import Settings
from ..result import Witness, shortened_lasso
from ..statistics import Journal
from .measurement import Context, Measurement


def _search(node: Quantified, context: Context, starts: Ints) -> Query:
    """For a path that shows that E holds, or that A fails."""
    query = Measurement(context, Direction.MAX, starts).query(node.path)
    states, choice_start, transition_start, target = query.system.graph
    graph = Graph(states, transition_start[choice_start], np.arange(len(target) + 1, dtype=np.int32), target)
    system = System(graph, ints(len(target), CERTAIN), ProbabilityTable([1], [1]))
    return replace(
        query, fair=None, system=system, formula=query.formula if node.quantifier == "E" else negation(query.formula)
    )


def _is_found(search: Query, context: Context) -> Mask:
    # The engines for chains have no say here.
    plan = plan_for(search, Settings(backend=context.settings.backend), context.journal)
    zero, _ = plan.values.extremes(search.starts)
    context.journal.finished("solution")
    return ~zero


def quantified_truth(node: Quantified, context: Context, states: Ints) -> Mask:
    found = _is_found(_search(node, context, states), context)
    return found if node.quantifier == "E" else ~found


def witness(node: Quantified, context: Context) -> Witness | None:
    """From the first initial state that has one, if E holds in all of them or A fails in some."""
    search = _search(node, context, np.sort(context.data.initial))
    found = _is_found(search, context)
    if not (found.all() if node.quantifier == "E" else found.any()):
        return None
    first, settings = search.starts[found][:1], context.settings.or_auto(Request(Purpose.SCHEDULER, True))
    plan = plan_for(replace(search, starts=first), settings, Journal(), Purpose.SCHEDULER)
    chain = plan.optimal(first, settings.aim(None))
    position, pair = dict[int, int](), int(chain.initial[0])
    while pair not in position:
        position[pair] = len(position)
        pair = int(chain.system.graph.target[pair])
    return shortened_lasso(chain.state[list(position)].tolist(), position[pair], context.data.describe)
