"""What the greatest or least probability tends to on an MDP as the parameters grow, and whether it gets there.

docs/methods/valuations.md has the proofs. In a ticking product the scheduler always wants to reach the goal: for a
least probability, the automaton is that of the negation.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...base.arrays import Ints, Mask, indices, mask, mask_of, spans
from ...base.direction import Direction
from ...base.errors import InputError
from ...base.graphs.graph import can_reach, cannot_avoid, choices_within, predecessors
from ...base.graphs.mecs import MECs, find_mecs
from ...base.graphs.paths import shortest_cycle, shortest_path
from ...base.graphs.sccs import cyclic_components, find_sccs, on_cycles
from ...base.numerics.rational import rational
from ...base.supervision import checkpoint
from ...logic.ltl.formula import Formula, eventually, rewritten, with_operands
from ...logic.ltl.parametric_form import deadline_meter, prompt_form
from ...products.accepting import accepting_regions
from ...products.fairness import Duties, duties_in, fair_components
from ...products.prompt import Stretch
from ...products.tick_components import (
    forces_tick,
    free_components,
    patient_components,
    prompt_components,
    releases_on_cycles,
)
from ...products.ticking import Offers, TickingProduct
from ...solvers.planning.ties import exact_ties
from ...solvers.solution import Relabelled, Solution
from ...solvers.unbounded import Reachability
from ..engines.reduction import oriented
from ._fast_paths import Shortfall
from ._limit import deadline_meters, is_invariant, ticking_table
from ._problem import Limit, ParametricProblem


class UnknownLimit(InputError):
    """There is no procedure for the ticks of several meters on an MDP."""


def without_needless_bounds(formula: Formula, direction: Direction, is_fair: bool) -> Formula:
    """Outside the invariants, a path needs only finitely many deadlines, so it meets them all for some valuation.

    A fair scheduler cannot wait for ever, but it can outlast any deadline.
    """
    if direction is Direction.MIN and (is_fair or any(map(is_invariant, formula.subformulas()))):
        return formula
    done: dict[Formula, Formula] = {}
    for node in formula.subformulas():
        operands = [done[operand] for operand in node.operands]
        if deadline_meter(node):
            done[node] = eventually(operands[0])
        else:
            done[node] = node if is_invariant(node) else with_operands(node, operands)
    return done[formula]


class _Cycles(NamedTuple):
    """By state of the model. A cycle or an end component of a product lies over one of the model."""

    on_cycle: Mask
    in_end_component: Mask


def _decomposed(
    kind: Callable[[TickingProduct, Mask], MECs],
    product: TickingProduct,
    within: Mask,
    duties: Duties | None,
    usable: Mask,
) -> MECs:
    found = kind(product, usable & within)
    return fair_components(product.system.graph, found, duties) if duties else found


class _Ticking:
    """The goal of a ticking product, and the greatest probability of reaching it."""

    def __init__(self, problem: ParametricProblem, formula: Formula, offers: Offers, in_end_component: Mask) -> None:
        self._problem, self._direction = problem, problem.direction
        meter, *others = deadline_meters(formula)
        if others:
            cause = f"on an MDP, the limit is unknown where the parameters bound both {meter} and {others[0]}"
            raise UnknownLimit(f"{cause}; give --max-bound N or max_bound=N to search the values up to N")
        table, letter = ticking_table(formula, problem, weak=self._direction is Direction.MAX)
        self._product = product = TickingProduct(
            problem.system,
            letter,
            oriented(table, self._direction),
            problem.starts,
            offers,
            problem.paid(meter),
            with_modes=self._direction is Direction.MIN,
        )
        self._graph, self._system = product.system.graph, product.system
        within = self._graph.per_choice(in_end_component[product.model_state] & (product.verdict == 0))
        if self._direction is Direction.MIN:
            within = patient_components(product, within).choices
            self._forbid(product.releases & ~releases_on_cycles(product, within))

        kinds = [patient_components if self._direction is Direction.MIN else prompt_components]
        if self._direction is Direction.MAX and not product.paid.all():
            kinds.append(free_components)
        self._goal = product.verdict > 0
        duties = None
        if problem.fair is not None:
            duties = duties_in(self._graph, problem.system.graph, product.model_state, problem.fair, product.positions)
        for kind in kinds:
            decompose = partial(_decomposed, kind, product, within, duties)
            for region in accepting_regions(product, product.acceptance, decompose=decompose):
                self._goal |= region.states

    def _forbid(self, releases: Mask) -> None:
        target = self._graph.target.copy()
        target[self._graph.transition_start[:-1][releases]] = self._product.lost
        self._system = replace(self._system, graph=self._graph._replace(target=target))

    def _reachability(self, complement: bool) -> Reachability:
        return Reachability(
            self._system, self._goal, mask(len(self._goal), True), direction=Direction.MAX, complement=complement
        )

    @cached_property
    def _own(self) -> Reachability:
        """The limit for the formula itself, which is the complement for a least probability."""
        return self._reachability(self._direction is Direction.MIN)

    def solution(self, negated: bool) -> Solution:
        problem, image = self._problem, np.zeros(self._problem.system.graph.num_states, np.int32)
        image[problem.starts] = self._product.starts
        return problem.presented(
            Relabelled(self._reachability(self._direction is Direction.MAX) if negated else self._own, image)
        )

    def _levels(self, starts: Ints) -> tuple[Ints, Mask]:
        """The rank of each node's value, with 0 for the value 0, and the choices that preserve the value.

        Nodes with values between 0 and 1 are told apart only if a start is among them.
        """
        graph, (zero, one) = self._graph, self._own.extremes(np.arange(len(self._goal), dtype=np.int32))
        keeps, between = choices_within(graph, zero) | choices_within(graph, one), ~(zero | one)
        if not between[starts].any():
            level = (2 * one + between).astype(np.int32)
            return level if self._direction is Direction.MAX else 2 - level, keeps
        value = [Fraction(int(is_one)) for is_one in one.tolist()]
        for node, exact in zip(indices(between).tolist(), self._own.exact(indices(between)), strict=True):
            value[node] = exact
        keeps |= exact_ties(
            self._system, self._direction, graph.per_choice(between), list(map(rational, value)).__getitem__
        )
        ordered = sorted({Fraction(0), Fraction(1), *value}, reverse=self._direction is Direction.MIN)
        rank = {number: position for position, number in enumerate(ordered)}
        return np.array([rank[number] for number in value], np.int32), keeps

    def _stretch(self, nodes: list[int], repeats: bool) -> Stretch:
        return Stretch(tuple(self._product.model_state[nodes].tolist()), repeats)

    def _cannot_hurry(self, starts: Ints, level: Ints, keeps: Mask) -> Shortfall:
        """The limit is attained where the choices that keep it can force ticks and still get to the end."""
        graph, product, ended = self._graph, self._product, self._goal | (level == 0)
        keeps = usable = keeps & ~graph.per_choice(ended)
        reverse, failing = predecessors(graph, keeps), mask(len(ended))
        slow = ~forces_tick(product, keeps, ended)
        newly = slow
        while newly.any():
            checkpoint("looking for a prompt scheduler")
            failing, usable = cannot_avoid(graph, reverse, failing | newly, usable & ~graph.per_choice(newly))
            newly = ~failing & ~(forces_tick(product, usable, ended) & can_reach(reverse, ended, usable))

        def path(position: int) -> tuple[Stretch, ...]:
            delaying = keeps & graph.per_choice(slow)
            way = shortest_path(
                graph, starts[position : position + 1], on_cycles(graph, delaying) & product.paid, keeps
            )
            cycle = self._stretch(shortest_cycle(graph, way[-1], delaying), True)
            return (self._stretch(way[:-1], False), cycle) if way[:-1] else (cycle,)

        return Shortfall(failing[starts], path)

    def _can_linger(self, starts: Ints, level: Ints, keeps: Mask) -> Shortfall:
        """The limit is missed where, at no loss, some cycles lead to a release that gains."""
        graph, product = self._graph, self._product
        waits, added = keeps & product.waits, releases_on_cycles(product, keeps)
        usable, sources = (keeps & ~product.releases) | added, indices(graph.any_choice(added))
        released = graph.target[graph.transition_start[:-1][added]]
        gaining = mask_of(sources[level[released] > level[sources]], len(level))

        def path(position: int) -> tuple[Stretch, ...]:
            way = shortest_path(graph, starts[position : position + 1], gaining, usable)
            is_waiting, stretches, passed = product.is_waiting, list[Stretch](), list[int]()
            for node, following in pairwise([*way, int(released[np.searchsorted(sources, way[-1])])]):
                if is_waiting[node] and not is_waiting[following]:
                    stretches += [self._stretch(passed, False), self._stretch(shortest_cycle(graph, node, waits), True)]
                    passed = []
                else:
                    passed.append(node)
            return (*(stretch for stretch in stretches if stretch.states), self._stretch(way[-1:], False))

        defeated = can_reach(predecessors(graph, usable), gaining, usable) if gaining.any() else gaining
        return Shortfall(defeated[starts], path)

    def shortfall(self, positions: Mask) -> Shortfall:
        starts = self._product.starts[positions]
        return (self._cannot_hurry if self._direction is Direction.MAX else self._can_linger)(
            starts, *self._levels(starts)
        )


class MdpAsymptotics:
    """For formulas whose parameters all rise."""

    def __init__(self, problem: ParametricProblem) -> None:
        self._problem = problem

    @cached_property
    def _cycles(self) -> _Cycles:
        checkpoint("finding end components")
        graph = self._problem.system.graph
        found = find_sccs(graph)
        is_cyclic = cyclic_components(graph, mask(graph.num_choices, True), found)
        return _Cycles(is_cyclic[found.of_state], find_mecs(graph, None, found).of_state >= 0)

    @property
    def _always_stops(self) -> bool:
        """Whether every end component is a state that cannot be left."""
        graph = self._problem.system.graph
        states = indices(self._cycles.in_end_component)
        first, end = (graph.transition_start[graph.choice_start[each]] for each in (states, states + 1))
        return bool(np.array_equal(graph.target[spans(first, end)], np.repeat(states, end - first)))

    def limit(self, formula: Formula) -> Limit:
        formula = without_needless_bounds(prompt_form(formula), self._problem.direction, self._problem.fair is not None)
        if formula.parameters and self._always_stops:
            formula = rewritten(formula, lambda node: eventually(node.operands[0]) if deadline_meter(node) else node)
        if not formula.parameters:
            return self._problem.limit(formula)
        # A run spends little time outside the end components, so ticks there make no difference to the limit.
        lasting = self._cycles.in_end_component
        return Limit(self._problem, _Ticking(self._problem, formula, Offers(lasting, lasting), lasting).solution)

    def shortfall(self, formula: Formula, tied: Mask, limit_is_sure: bool) -> Shortfall:
        """Among the `tied` starts."""
        on_cycle, lasting = self._cycles
        offers = Offers(tick=mask(len(on_cycle), True), release=on_cycle)
        return _Ticking(self._problem, prompt_form(formula), offers, lasting).shortfall(tied)
