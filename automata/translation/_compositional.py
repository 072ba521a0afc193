"""Deterministic automata built part by part.

The formula is split at its Boolean operators. Each part gets the cheapest construction that its class allows, and
the parts are multiplied under one Emerson-Lei condition, with a minimisation after each step.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import count

from ...base.supervision import checkpoint
from ...logic.ltl.delta2 import delta2_normal_form
from ...logic.ltl.formula import Formula, conjunction, eventually, has_budget, with_operands
from ...logic.ltl.normal_form import INVARIANTS, Negations
from ...logic.ltl.operators import ALWAYS, AND, EVENTUALLY, NEXT, OR, UNBOUNDED
from ...logic.ltl.simplify import Simplifier
from ..acceptance import NEVER
from ..algorithms.buchi import trimmed
from ..algorithms.cycles import AutomatonSCCs
from ..algorithms.determinization import determinized
from ..algorithms.minimization import is_small, may_have_equivalent_states, minimized
from ..budget import best_of, budgets, require_states, within
from ..graph import AutomatonGraph, complemented, completed, explore, paired_edges, shifted
from ..guards import Alphabet, Guard, ListedLetters
from ._subsets import breakpoint_automaton, progression_automaton, recurrence_automaton
from .preparation import largest_bound
from .tableau import tableau_automaton

# A guess of the normalisation takes about as long as this many states.
_STATES_PER_GUESS = 8
_JOINT_BUDGET = 128
_SMALL_FACTOR = 48
_SHORT_BOUND = 16
_FEW_PARTS, _NO_PRODUCT = 3, 12


def _conjoined(left: AutomatonGraph, right: AutomatonGraph, *, suspend: bool) -> AutomatonGraph:
    """The product of complete deterministic automata, which stops as soon as either has rejected.

    With `suspend`, no prefix matters to `right`. It then waits until `left` is in an SCC in which it can accept.
    """
    shift, sccs, start = left.num_sets, AutomatonSCCs(left), right.initial[0]
    left_alive, right_alive = sccs.can_accept, AutomatonSCCs(right).can_accept
    left_edges = [[edge for edge in edges if left_alive[edge[1]]] for edges in left.edges]
    right_edges = [[edge for edge in edges if right_alive[edge[1]]] for edges in right.edges]

    def successors(pair: tuple[int, int]) -> list[tuple[Guard, tuple[int, int], int]]:
        if suspend and sccs.of[pair[0]] not in sccs.accepting:
            return [(guard, (target, start), marks) for guard, target, marks in left_edges[pair[0]]]
        return paired_edges(left_edges[pair[0]], right_edges[pair[1]], shift)

    acceptance = left.acceptance & shifted(right.acceptance, shift)
    return minimized(completed(explore(left.alphabet, [(left.initial[0], start)], successors, acceptance)[0]))


def _safra_routes(formula: Formula, alphabet: Alphabet) -> list[Callable[[], AutomatonGraph]]:
    """A deterministic automaton is free to complement, and one of a formula and its negation is often far easier."""
    return [
        lambda: determinized(tableau_automaton(formula, alphabet), always_safra=True),
        lambda: complemented(determinized(tableau_automaton(Negations()(formula), alphabet), always_safra=True)),
    ]


class _Composer:
    def __init__(self, alphabet: Alphabet, simplifier: Simplifier, *, use_safra: bool, hurried: bool = False) -> None:
        self._alphabet = alphabet
        self._use_safra, self._hurried = use_safra, hurried
        self._simplifier = simplifier
        self._classes, self._negated = self._simplifier.classes, self._simplifier.negated
        self._parts: dict[Formula, list[Formula]] = {}
        self._built: dict[Formula, AutomatonGraph] = {}

    def automaton(self, formula: Formula) -> AutomatonGraph:
        if formula not in self._built:
            self._built[formula] = self._build(formula)
        return self._built[formula]

    def _build(self, formula: Formula) -> AutomatonGraph:
        if self._classes[formula].propositional:
            return minimized(progression_automaton(formula, self._alphabet))
        if graph := self._in_one_go(formula):
            return graph
        if len(parts := self._conjuncts(formula)) > 1:
            return self._conjunction(parts)
        if len(parts := self._conjuncts(self._negated(formula))) > 1:
            return complemented(self._conjunction(parts))
        if self.is_general(formula):
            return self._general(formula)
        return self._by_subsets(formula)

    def _in_one_go(self, formula: Formula) -> AutomatonGraph | None:
        """A formula in both Σ2 and Π2 has one minimal weak automaton, and a small one is not worth a product."""
        is_weak = max(self._classes[formula].sigma, self._classes[formula].pi) <= 2
        if is_weak and formula.operator in (AND, OR) and len(formula.operands) <= _FEW_PARTS:
            return within(_NO_PRODUCT, lambda: self._by_subsets(formula))
        return None

    def _by_subsets(self, formula: Formula, context: AutomatonGraph | None = None) -> AutomatonGraph:
        """The automaton of a formula in Σ2 or Π2. It need be right only on the words that `context` has a run on."""
        sigma, pi = self._classes[formula].sigma, self._classes[formula].pi
        # Sets of tableau states are disjunctions. They suit eventualities, so an invariant goes through its negation.
        if pi < sigma or (pi == sigma and self._leads_with_invariant(formula)):
            return complemented(self._existential(self._negated(formula), context))
        return self._existential(formula, context)

    def _leads_with_invariant(self, formula: Formula) -> bool:
        return (formula.operands[0] if formula.operator is NEXT else formula).operator in INVARIANTS

    def _conjuncts(self, formula: Formula) -> list[Formula]:
        """The parts of a conjunction, also under `X`, `G` and `F G`. The propositional ones stay together."""
        if formula not in self._parts:
            self._parts[formula] = self._split(formula)
        return self._parts[formula]

    def _split(self, formula: Formula) -> list[Formula]:
        if self._classes[formula].propositional:
            return [formula]
        if formula.operator is AND:
            parts = [part for whole in formula.operands for part in self._conjuncts(whole)]
            conditions = [part for part in parts if self._classes[part].propositional]
            others = [part for part in parts if not self._classes[part].propositional]
            return [with_operands(formula, conditions), *others] if conditions else others
        operand = formula.operands[0]
        persistence = _is_persistence(formula) and self._classes[operand].pi > 1
        if formula.operator in (NEXT, ALWAYS) or persistence:
            return [with_operands(formula, [part]) for part in self._conjuncts(operand)]
        return [formula]

    def is_general(self, formula: Formula) -> bool:
        return min(self._classes[formula].sigma, self._classes[formula].pi) > 2

    def _is_indivisible(self, conjunct: Formula) -> bool:
        return len(self._conjuncts(self._negated(conjunct))) == 1

    def _factors(self, parts: list[Formula]) -> list[Formula]:
        """Weak parts come first, since they often decide the matter, and their products stay minimal.

        Beside a part beyond Δ2, all that depend on the prefix are first tried as one, which may spare it much work.
        """
        classes = self._classes
        parts = sorted(parts, key=lambda p: (classes[p].prefix_independent, min(classes[p].sigma, classes[p].pi), p))
        dependent = [part for part in parts if not classes[part].prefix_independent]
        joint = conjunction(dependent)
        is_hard = any(self.is_general(part) and self._is_indivisible(part) for part in dependent)
        if self._use_safra and len(dependent) > 1 and is_hard and not _counts_far(joint):
            from ._residuals import ResidualRoute

            route = ResidualRoute(joint, self._alphabet, self._simplifier)
            if graph := self._built.get(joint) or route.attempt(_JOINT_BUDGET):
                self._built[joint] = graph
                return [joint, *parts[len(dependent) :]]
        return parts

    def _conjunction(self, parts: list[Formula]) -> AutomatonGraph:
        first, *others = self._factors(parts)
        product = self.automaton(first)
        for part in others:
            if product.acceptance == NEVER:
                break
            checkpoint()
            product = _conjoined(product, self._beside(product, part), suspend=self._classes[part].prefix_independent)
        return product

    def _beside(self, product: AutomatonGraph, part: Formula) -> AutomatonGraph:
        """An automaton to multiply `product` by. A large one leaves out what `product` has rejected, if that helps."""
        goes_by_subsets = self._is_indivisible(part) and not self.is_general(part)
        if not goes_by_subsets or self._classes[part].prefix_independent or _counts_far(part):
            return self.automaton(part)
        if factor := within(_SMALL_FACTOR, lambda: self.automaton(part)):
            return factor
        context = trimmed(product)
        if context.is_complete():
            return self.automaton(part)

        def attempt(budget: float) -> AutomatonGraph | None:
            partial = within(4 * budget, lambda: self._by_subsets(part, context))
            return partial or within(budget, lambda: self.automaton(part))

        return next(filter(None, map(attempt, budgets())))

    def _existential(self, formula: Formula, context: AutomatonGraph | None) -> AutomatonGraph:
        """The automaton of a formula in Σ2."""
        if self._classes[formula].sigma <= 1:
            return minimized(progression_automaton(formula, self._alphabet, context))
        if _is_persistence(formula):
            failure = eventually(self._negated(formula.operands[0].operands[0]))
            if self._classes[failure].sigma <= 1:
                return complemented(self._recurrence(failure))
        return minimized(breakpoint_automaton(formula, self._alphabet, context))

    def _recurrence(self, goal: Formula) -> AutomatonGraph:
        forgetful = minimized(recurrence_automaton(goal, self._alphabet, forget=True))
        if forgetful.num_states == 1:
            return forgetful
        mindful = within(2 * forgetful.num_states, lambda: recurrence_automaton(goal, self._alphabet, forget=False))
        return min(minimized(mindful), forgetful, key=lambda graph: graph.num_states) if mindful else forgetful

    def _general(self, formula: Formula) -> AutomatonGraph:
        """Nearly always the residuals give the best automaton soonest. Long delays can make them too dear."""
        if has_budget(formula):
            return best_of(_safra_routes(formula, self._alphabet), AutomatonGraph.size)
        if not self._use_safra:
            return self._normalized(formula)
        from ._residuals import ResidualRoute

        others = [*_safra_routes(formula, self._alphabet), lambda: self._normalized(formula)]
        route = ResidualRoute(formula, self._alphabet, self._simplifier)

        def attempt(budget: float) -> AutomatonGraph | None:
            if self._hurried:
                return route.attempt(budget)
            return route.attempt(budget) or within(budget, lambda: best_of(others, AutomatonGraph.size))

        return next(filter(None, map(attempt, budgets())))

    def _normalized(self, formula: Formula) -> AutomatonGraph:
        guesses = count(1)
        return self.automaton(delta2_normal_form(formula, lambda: require_states(_STATES_PER_GUESS * next(guesses))))


def _counts_far(formula: Formula) -> bool:
    """Counters have nearly as many residuals as states, and multiply more cheaply than they are analysed."""
    return largest_bound(formula) > _SHORT_BOUND or has_budget(formula)


def _is_persistence(formula: Formula) -> bool:
    if formula.operator is not EVENTUALLY or formula.bound is not UNBOUNDED:
        return False
    return formula.operands[0].operator is ALWAYS and formula.operands[0].bound is UNBOUNDED


def compositional_route(
    formula: Formula, alphabet: Alphabet, simplifier: Simplifier | None = None, *, hurried: bool = False
) -> AutomatonGraph:
    """A complete deterministic automaton for a prepared formula. Parts beyond Δ2 are built on their residuals.

    A caller that is `hurried` has set a budget, and would rather meet it than wait for the slower routes or for a
    second opinion.
    """
    simplifier = simplifier or Simplifier()
    composer = _Composer(alphabet, simplifier, use_safra=True, hurried=hurried)
    graph = composer.automaton(formula)
    # Over the letters of a model it serves one check, and a small one is not worth a further millisecond.
    if isinstance(alphabet, ListedLetters) and is_small(graph):
        return graph
    # Beyond Δ2, the residuals have been tried already. A weak automaton is minimal.
    if composer.is_general(formula) or AutomatonSCCs(graph).is_weak:
        return graph
    if hurried or _counts_far(formula) or not may_have_equivalent_states(graph):
        return graph
    from ._residuals import ResidualRoute

    return ResidualRoute(formula, alphabet, simplifier).improved(graph)


def delta2_route(formula: Formula, alphabet: Alphabet) -> AutomatonGraph:
    """The same through normalisation and breakpoints alone, with no Safra tree anywhere."""
    return _Composer(alphabet, Simplifier(), use_safra=False).automaton(formula)


def safra_route(formula: Formula, alphabet: Alphabet) -> AutomatonGraph:
    """The same by determinising the tableau of the whole formula."""
    return best_of(_safra_routes(formula, alphabet), AutomatonGraph.size)
