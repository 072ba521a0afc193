"""Measures a search in its product with a deterministic automaton.

The progress (Cormie-Bowins and van Breugel, 2012, Definition 17) is a least value over all extensions of the search.
For a formula without negation, their Theorem 35 finds it in the extension in which no atom holds. For any formula it
is found in the extension that can go on with every word, since that one has the paths of all the others. So the
progress is the probability of reaching a state of the product from which no path is rejected, or leaves without a
verdict.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from ...base.arrays import Ints, Mask, mask, mask_of
from ...base.direction import Direction
from ...base.graphs.graph import can_reach, predecessors
from ...base.numerics.rounding import enclose
from ...logic.expressions.tree import Literal
from ...models.kind import ModelKind
from ...products.accepting import accepting_regions
from ...products.deterministic import deterministic_product
from ...solvers.quantities import accuracies, is_precise, meets
from ...solvers.solution import Relabelled, Solution
from ...solvers.unbounded import Reachability
from ..properties.combinations import WeightedSum
from ..properties.remembered import Remembered
from ..statistics import Journal
from ._fragment import UNKNOWN, Fragment
from ._objective import Objective
from ._result import Progress
from ._violations import has_conflicting_demands, on_rejected_cycles

# Up to this many states fractions cost next to nothing, and then a quarter is 0.25.
_SMALL = 40


class _Measurement:
    """Its solutions are by position in the list of initial states."""

    def __init__(self, objective: Objective, fragment: Fragment) -> None:
        self._objective = objective
        self._fragment = fragment
        table, columns = objective.automaton(fragment.letters)
        letter = columns[np.append(fragment.letter, UNKNOWN)]
        self._product = product = deterministic_product(fragment.system, letter, table, fragment.initial)
        self._outside: Mask = product.automaton_state == table.num_states - 1
        self._rejected = (product.verdict < 0) & ~self._outside
        self._positions = np.arange(1 if fragment.initial_probabilities else len(fragment.initial), dtype=np.int32)
        self._is_exact = objective.settings.exact or max(len(self._outside), len(letter)) <= _SMALL

    def _from(self, starts: Ints, reachability: Reachability) -> Solution:
        solution = Remembered(Relabelled(reachability, starts), len(starts), Journal())
        weights: Sequence[Fraction] | None = self._fragment.initial_probabilities
        return WeightedSum(solution, np.arange(len(starts), dtype=np.int32), weights) if weights else solution

    def _reaching(self, goal: Mask, *, direction: Direction = Direction.MAX, complement: bool = False) -> Solution:
        system = self._product.system
        everywhere = mask(len(goal), True)
        return self._from(
            self._product.starts, Reachability(system, goal, everywhere, direction=direction, complement=complement)
        )

    @cached_property
    def _goal(self) -> Mask:
        """Where the formula is as good as satisfied. For a minimum, where its opposite is."""
        product = self._product
        direction = self._objective.direction
        goal = product.verdict > 0 if direction is Direction.MAX else self._rejected.copy()
        acceptance = product.automaton.acceptance
        for region in accepting_regions(product, acceptance if direction is Direction.MAX else ~acceptance):
            goal |= region.states
        return goal

    @cached_property
    def _bounds(self) -> tuple[Solution, Solution]:
        """The probability if every path that leaves without a verdict fails, and if every such path succeeds."""
        direction = self._objective.direction
        without = self._reaching(self._goal, complement=direction is Direction.MIN)
        if not self._outside.any():
            return without, without
        including = self._reaching(self._goal | self._outside, complement=direction is Direction.MIN)
        return (without, including) if direction is Direction.MAX else (including, without)

    def _progress(self, cycling: Mask) -> Solution:
        graph = self._product.system.graph
        faults = cycling | self._rejected | self._outside
        # An accepted BSCC that has no rejected cycle is as safe as a verdict.
        if self._objective.kind is ModelKind.DTMC and not (cycling & self._goal).any():
            return self._bounds[0]
        return self._reaching(
            ~can_reach(predecessors(graph), faults, mask(graph.num_choices, True)), direction=Direction.MIN
        )

    def _staying(self) -> Solution:
        """For a search without a violation, in which a path that stays is sure to satisfy the formula."""
        if self._objective.kind is ModelKind.DTMC and not (self._product.verdict > 0).any():
            return self._bounds[0]
        system = self._fragment.system
        states = self._fragment.system.graph.num_states
        sink = mask_of([states - 1], states)
        everywhere = mask(states, True)
        return self._from(
            self._fragment.initial, Reachability(system, sink, everywhere, direction=Direction.MAX, complement=True)
        )

    def _number(self, solution: Solution, *, upwards: bool = False) -> float | Fraction:
        """The least value over the initial states, rounded down, or else the greatest, rounded up."""
        settings = self._objective.settings
        extreme = max if upwards else min
        if self._is_exact:
            value = Fraction(extreme(solution.exact(self._positions)))
            if settings.exact:
                return value
            below, above = enclose([value])
            return float(above[0] if upwards else below[0])
        for accuracy in accuracies(settings.precision / 4):
            lower, upper = solution.bounds(self._positions, accuracy)
            if is_precise(lower, upper, settings.precision / 4).all():
                break
        return float(extreme((upper if upwards else lower).tolist()))

    def _holds(self) -> bool | None:
        node = self._objective.node
        if not isinstance(node.threshold, Literal):
            return None
        threshold = Fraction(node.threshold.value)
        precision = self._objective.settings.precision
        worst, best = self._bounds if ">" in node.comparison else self._bounds[::-1]
        if meets(worst, node.comparison, threshold, self._positions, precision).all():
            return True
        return None if meets(best, node.comparison, threshold, self._positions, precision).all() else False

    def result(self) -> Progress:
        objective = self._objective
        cycling = on_rejected_cycles(self._product)
        violation = bool(self._rejected.any() or cycling.any()) or (
            objective.has_mixed_atoms and has_conflicting_demands(self._product, self._outside, objective.letters)
        )
        lower = self._number(self._bounds[0])
        value = min(self._number(self._progress(cycling)), lower)
        zero = Fraction(0) if objective.settings.exact else 0.0
        return Progress(
            property=objective.text,
            value=value,
            lower_bound=zero if violation else min(self._number(self._staying()), value),
            violation=violation,
            lower=lower,
            upper=self._number(self._bounds[1], upwards=True),
            holds=self._holds(),
            explored_states=self._fragment.explored_states,
            explored_transitions=self._fragment.explored_transitions,
        )


def measure(objective: Objective, fragment: Fragment) -> Progress:
    """The progress of a search, and the bounds on the true probability that it gives."""
    return _Measurement(objective, fragment).result()
