"""Translation by Spot."""

from __future__ import annotations

from collections.abc import Sequence

from ...base.errors import Source
from ...logic.ltl.classes import Classes
from ...logic.ltl.formula import Formula, atom, negation, require_constant_bounds, with_operands
from ...logic.ltl.normal_form import Negations
from ...logic.ltl.operators import UNBOUNDED, Operator
from ..budget import require_states
from ..graph import AutomatonGraph
from ..guards import Alphabet, Guard, ListedLetters
from ..io.hoa_reader import read_automata
from ..translation.backends import require_spot
from ..translation.preparation import largest_bound, lowered, with_conditions_merged
from ._process import SpotRequest
from ._worker import Node

_OPTIONS = {
    "buchi": ["Buchi"],
    "generalized-buchi": ["GeneralizedBuchi"],
    "unambiguous": ["GeneralizedBuchi", "unambiguous"],
    "deterministic": ["generic", "deterministic"],
    "parity": ["parity min even", "deterministic", "colored"],
    "rabin": ["parity min even", "deterministic", "colored"],
}
_FEW_ATOMS = 10


def spot_nodes(formula: Formula) -> list[Node]:
    """The formula as `spot_formula` takes it. It is rewritten only if it has windows, which Spot does not know."""
    require_constant_bounds(formula)
    if any(node.bound != UNBOUNDED and node.operator is not Operator.NEXT for node in formula.subformulas()):
        formula = lowered(formula)
    require_states(largest_bound(formula))
    position = {node: index for index, node in enumerate(formula.subformulas())}
    return [
        (
            node.operator.value,
            [position[operand] for operand in node.operands],
            node.bound.high if isinstance(node.bound.high, int) else None,
            node.name,
        )
        for node in position
    ]


class _RenamedAlphabet(Alphabet):
    """The guards of an alphabet under the names that Spot was given."""

    def __init__(self, alphabet: Alphabet) -> None:
        super().__init__()
        self._alphabet = alphabet
        self.everything, self.nothing = alphabet.everything, alphabet.nothing
        self._names: dict[Guard, str] = {}
        self._meanings: dict[str, Guard] = {}

    def atom(self, name: str) -> Guard:
        return self._meanings[name]

    def example(self, guard: Guard) -> frozenset[str]:
        return self._alphabet.example(guard)

    def literal(self, guard: Guard) -> Formula:
        if (opposite := self.everything & ~guard) in self._names:
            return negation(atom(self._names[opposite]))
        name = self._names.setdefault(guard, f"p{len(self._names):05}")
        self._meanings[name] = guard
        return atom(name)

    def reading(self, _atoms: Sequence[str]) -> Alphabet:
        return self


def _renamed(formula: Formula, names: _RenamedAlphabet, alphabet: Alphabet) -> Formula:
    """The formula over plain names. Spot works over all valuations, so over few letters it is spared most atoms."""
    whole_conditions = isinstance(alphabet, ListedLetters) and len(formula.atoms) > _FEW_ATOMS
    if whole_conditions:
        formula = with_conditions_merged(lowered(formula), alphabet, Negations())
    classes, done = Classes(), dict[Formula, Formula]()
    for node in formula.subformulas():
        if node.operator is Operator.ATOM or (whole_conditions and node.operands and classes[node].propositional):
            done[node] = names.literal(alphabet.guard(node))
        else:
            done[node] = with_operands(node, (done[operand] for operand in node.operands))
    return done[formula]


class SpotTranslation(SpotRequest):
    """The request for an automaton of one kind, with its guards in `alphabet`."""

    def __init__(self, formula: Formula, alphabet: Alphabet, kind: str) -> None:
        require_spot()
        self._alphabet, self._names = alphabet, _RenamedAlphabet(alphabet)
        super().__init__({"nodes": spot_nodes(_renamed(formula, self._names, alphabet)), "options": _OPTIONS[kind]})

    def graph(self) -> AutomatonGraph:
        """Waits for the automaton, and gives it as it comes."""
        graph = next(read_automata(Source(self.text(), "Spot's output"), self._names.reading)).graph
        return AutomatonGraph(self._alphabet, graph.initial, graph.edges, graph.acceptance)


def spot_automaton(formula: Formula, alphabet: Alphabet, kind: str) -> AutomatonGraph:
    with SpotTranslation(formula, alphabet, kind) as translation:
        return translation.graph()
