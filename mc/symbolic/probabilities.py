"""The probability of a path formula in every state of a symbolic system."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, partial
from typing import TYPE_CHECKING

from ...automata.acceptance import standard_name
from ...automata.translation.deterministic_table import deterministic_table, deterministic_table_of
from ...base.arrays import mask_of
from ...base.direction import Direction
from ...base.supervision import checkpoint
from ...diagrams.diagram import Diagram
from ...diagrams.leaves import values_in
from ...logic.expressions.arithmetic import COMPARE
from ...logic.ltl.formula import TRUE, Formula, negation
from ...logic.ltl.operators import Operator
from ...models.symbolic import fixpoints
from ...models.symbolic.model import SymbolicModel
from ...models.symbolic.piece import GOAL, REST, Piece, Reduced
from ...models.symbolic.quotient import Quotient, quotient_of
from ...models.symbolic.system import SymbolicSystem
from ...solvers.quantities import Constant, compare
from ...solvers.solution import Solution
from ...solvers.stepwise import bounded_until
from ..engines.direct import as_until, is_direct, is_propositional
from ..engines.query import Query, is_co_safe
from ..engines.reduction import oriented
from ..engines.selection import plan_for
from ..engines.settings import Settings
from ..engines.table import SYMBOLIC
from ..properties.remembered import Remembered
from ..statistics import Journal
from ._iteration import Equations
from .product import Product, alphabet_of
from .solving import Work, solved, steps_for_model
from .values import Classified

if TYPE_CHECKING:
    from ...automata import Automaton

_FEW_MEMORIES = 8


@dataclass(frozen=True, eq=False)
class Until:
    """The optimal probability of `allowed U<=steps goal`, or 1 minus that.

    Its methods speak of the states of the model. If the system is a product, they start with the memory `entry`.
    """

    system: SymbolicSystem
    allowed: Diagram
    find_goal: Callable[[], Diagram]
    direction: Direction
    work: Work
    complement: bool = False
    steps: int | None = None
    product: Product | None = None
    on_quotient: Callable[[Diagram], Classified | None] | None = None

    @cached_property
    def goal(self) -> Diagram:
        return self.find_goal()

    @cached_property
    def waiting(self) -> Diagram:
        return self.allowed.without(self.goal)

    def entered(self, states: Diagram) -> Diagram:
        return states & self.product.entry if self.product else states

    def _at_entry(self, of_nodes: Diagram) -> Diagram:
        return self.entered(of_nodes).sum(self.product.memory) if self.product else of_nodes

    @cached_property
    def possible(self) -> Diagram:
        """Without the bound on steps, like `certain`."""
        key = self.system, self.waiting, self.goal, self.direction
        return self.work.remembered("possible", key, lambda: fixpoints.possibly(*key))

    @cached_property
    def certain(self) -> Diagram:
        return fixpoints.almost_surely(self.system, self.possible, self.goal, self.direction)

    def _is_refuted(self, surely: bool, among: Diagram) -> bool:
        """Whether a path from the only start gets the opposite verdict. With a counter, searching back costs more."""
        product = self.product
        if not product or product.table.num_states <= _FEW_MEMORIES or (surely and self.system.has_choices):
            return False
        verdict = product.with_verdict(-1 if surely else 1)
        if not verdict or among.count(product.model.bits) > 1:
            return False
        return any(
            found & verdict
            for found in fixpoints.spreading(self.system, self.entered(among), self.system.encoding.everything)
        )

    def _with_value(self, is_one: bool, among: Diagram) -> Diagram:
        surely = is_one != self.complement
        if self._is_refuted(surely, among):
            return self.system.nothing
        if self.steps is not None:
            found = fixpoints.within_steps(
                self.system, self.waiting, self.goal, self.steps, self.direction, surely=surely
            )
        else:
            found = self.certain if surely and self.possible & self.entered(among) else self.possible
        self.work.journal.finished("graph analysis")
        return among & self._at_entry(found) if surely else among.without(self._at_entry(found))

    def _piece(self, start: Diagram) -> Piece:
        goal = self.certain if self.steps is None and self.possible & start else self.goal
        key = self.system, start, self.possible.without(goal)
        self.work.journal.finished("graph analysis")
        return Piece(self.system, self.work.remembered("undecided", key, lambda: fixpoints.reachable(*key)), goal)

    def _solver(self, reduced: Reduced) -> Solution:
        size = reduced.system.graph.num_states
        sets = ~mask_of([REST], size), mask_of([GOAL], size)
        return bounded_until(reduced.system, *sets, self.steps, direction=self.direction, complement=self.complement)

    def of_nodes(self, nodes: Diagram) -> Classified:
        """In the states of the system itself."""
        equations = Equations(self._piece(nodes), self.direction, self.steps, self.complement)
        return solved(equations, nodes, self.work, self._solver)

    def _classified(self, among: Diagram) -> Classified:
        piece = self._piece(self.entered(among))
        if self.product and self.on_quotient and (steps := steps_for_model(piece, self.product.memory)):
            with self.system.encoding.allowing(steps):
                if found := self.on_quotient(among):
                    return found
        classes, quantity = self.of_nodes(self.entered(among))
        return Classified(self._at_entry(classes), quantity)

    def values(self, among: Diagram) -> Classified:
        return self.work.remembered("values", (self, among), lambda: self._classified(among))

    def meets(self, comparison: str, threshold: Fraction, among: Diagram) -> Diagram:
        """The thresholds 0 and 1 need only the graph."""
        if 0 < threshold < 1:
            return comparing(self.values(among), comparison, threshold, among, self.work.settings.precision)
        if_equal, otherwise = COMPARE[comparison](0, 0), COMPARE[comparison](Fraction(1, 2), threshold)
        if if_equal == otherwise or threshold not in (0, 1):
            return among if otherwise else self.system.nothing
        equal = self._with_value(threshold == 1, among)
        return equal if if_equal else among.without(equal)


def comparing(
    values: Classified, comparison: str, threshold: Fraction | float, among: Diagram, precision: float
) -> Diagram:
    return values.where(lambda at: compare(comparison, values.quantity, Constant(threshold), at, precision), among)


def reaching(product: Product, goal: Callable[[], Diagram], direction: Direction, work: Work) -> Until:
    """For a least probability, the product's automaton is that of the negation."""
    return Until(
        product.system, product.with_verdict(0), goal, Direction.MAX, work, direction is Direction.MIN, product=product
    )


def product_for(
    system: SymbolicSystem, path: Formula | Automaton, atoms: Mapping[str, Diagram], direction: Direction, work: Work
) -> Product:
    checkpoint("translating the formula")
    alphabet = alphabet_of(system, atoms)
    if isinstance(path, Formula):
        table = deterministic_table(path, alphabet.letters, work.settings.backend)
    else:
        table = deterministic_table_of(path, alphabet.letters)
    work.journal.finished("automaton", table.num_states, table.successor.size)
    table = oriented(table, direction)
    acceptance = standard_name(table.acceptance, len(table.marks), table.kind) or str(table.acceptance)
    work.journal.used(SYMBOLIC, table.backend, table.construction, acceptance)
    return Product(system, alphabet, table)


def _as_one_until(
    system: SymbolicSystem, formula: Formula, atoms: Mapping[str, Diagram], direction: Direction, work: Work
) -> Until | None:
    if is_propositional(formula) or not is_direct(formula):
        return None
    top = next(node for node in reversed(formula.subformulas()) if node.operator is not Operator.NOT)
    low, high = top.bound.low, top.bound.high
    assert isinstance(low, int) and isinstance(high, int | None)
    if top.operator is Operator.NEXT or low > 0 or (high or 0) < 0:
        return None
    alphabet = alphabet_of(system, atoms)
    *masks, is_negated = as_until(formula, alphabet)
    allowed, goal = (
        system.union(s for s, holds in zip(alphabet.sets, each, strict=True) if holds) & system.states for each in masks
    )
    work.journal.used(SYMBOLIC)
    return Until(system, allowed, lambda: goal, direction.opposite_if(is_negated), work, is_negated, high)


def _on_quotient(
    model: SymbolicModel,
    path: Formula | Automaton,
    atoms: Mapping[str, Diagram],
    direction: Direction,
    work: Work,
    among: Diagram,
) -> Classified | None:
    """The pairs of a memory and a block are a quotient of the product, and one refinement serves every memory."""
    key = tuple(atoms.items())
    # An attempt that runs out of steps leaves this None behind.
    known = work.remembered("quotient of the model", key, lambda: list[Quotient | None]())
    if not known:
        known.append(None)
        known[0] = quotient_of(model, atoms)
    if not known[0]:
        return None
    data, classes = known[0]
    work.journal.finished("quotient", data.num_states, data.system.graph.num_transitions)
    formula, automaton = (path, None) if isinstance(path, Formula) else (TRUE, path)
    query = Query(
        data.system,
        formula,
        {name: data.label(name) for name in atoms},
        direction,
        values_in(classes, among),
        automaton,
    )
    solution = plan_for(query, Settings(backend=work.settings.backend), Journal()).values
    return Classified(classes, Remembered(solution, data.num_states, work.journal))


def _accepting(product: Product, work: Work, is_fair: bool) -> Diagram:
    nodes, goal = product.system, product.accepting(is_fair)
    work.journal.finished("accepting components", goal.count(nodes.bits), nodes=goal.num_nodes)
    return goal


def probabilities(
    model: SymbolicModel, path: Formula | Automaton, atoms: Mapping[str, Diagram], direction: Direction, work: Work
) -> Until:
    is_fair = work.settings.fair and model.system.has_choices
    if is_fair and isinstance(path, Formula):
        is_fair = not is_co_safe(path if direction is Direction.MAX else negation(path))
    if (
        not is_fair
        and isinstance(path, Formula)
        and (until := _as_one_until(model.system, path, atoms, direction, work))
    ):
        return until
    product = product_for(model.system, path, atoms, direction, work)
    nodes, on_quotient = product.system, partial(_on_quotient, model, path, atoms, direction, work)
    work.journal.finished(
        "product", nodes.states.count(nodes.bits), nodes=sum(move.relation.num_nodes for move in nodes.moves)
    )
    until = reaching(product, partial(_accepting, product, work, is_fair), direction, work)
    # Merging states of the model changes which paths are fair.
    return until if is_fair else replace(until, on_quotient=on_quotient)
