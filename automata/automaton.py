"""The automaton that users hold."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple, NoReturn

from ..base.errors import wrong_type
from ..base.exports import public
from ..base.limits import Limits
from ..base.supervision import supervised
from ..base.text import counted
from ..logic.ltl.lasso import Lasso, LassoWord, Letters
from .acceptance import Acceptance, bits, standard_name
from .algorithms import operations
from .algorithms.ambiguity import ambiguous_lasso, is_separated
from .algorithms.buchi import with_a_state, with_state_marks
from .algorithms.cycles import accepting_lasso
from .algorithms.limit_determinism import is_limit_deterministic
from .diagrams import AllLetters, Diagram
from .graph import AutomatonGraph, intersection, reguarded
from .guards import Alphabet
from .io.covers import Covers
from .io.hoa_writer import hoa_text
from .io.listing import AutomatonListing
from .io.literal import graph_from_edges
from .translation.kinds import converted
from .truth_tables import TruthTables

# A notebook shows larger automata as one line of text.
_DRAWN_EDGES = 400


@public()
class Edge(NamedTuple):
    """A transition of an automaton, on every letter that satisfies its guard."""

    source: int
    """The state that it leaves."""
    guard: str
    """A propositional formula in bare syntax."""
    target: int
    """The state that it enters."""
    marks: frozenset[int]
    """The acceptance sets that it is in."""


@dataclass(frozen=True)
class Notes:
    """What is known of an automaton beside its graph."""

    name: str | None = None
    num_sets: int = 0
    state_names: dict[int, str] = field(default_factory=dict)
    kind: str | None = None
    backend: str | None = None
    construction: str | None = None


@public()
class Automaton:
    """An immutable ω-automaton with Emerson-Lei acceptance on its edges.

    A letter is the set of the atoms that hold. A word is accepted if, on some infinite run, the sets that recur satisfy
    the condition. Most automata come from `translate` or `read_hoa`.

    Args:
        edges: Each as `(source, guard, target)` or `(source, guard, target, marks)`. States and acceptance sets are
            numbered from 0, and a guard is a propositional formula.
        initial: The initial state, or several.
        acceptance: The condition, as an object or as HOA writes it, such as "Fin(0) & Inf(1)".
        name: A title for files and drawings.

    Raises:
        InputError: If an edge, a state or the condition is malformed.

    Examples:
        >>> often = Automaton([(0, "a", 0, {0}), (0, "!a", 0)], initial=0, acceptance="Inf(0)")
        >>> often.accepts([], [{"a"}, set()])
        True
    """

    _alphabet: AllLetters
    _graph: AutomatonGraph
    _notes: Notes

    def __init__(
        self,
        edges: Iterable[Sequence[Any]],
        initial: int | Iterable[int] = 0,
        acceptance: Acceptance | str = "Inf(0)",
        *,
        name: str | None = None,
    ) -> None:
        with supervised():
            self._adopt(graph_from_edges(edges, initial, acceptance), Notes(None if name is None else str(name)))

    def _adopt(self, graph: AutomatonGraph, notes: Notes) -> None:
        # A fresh alphabet leaves behind the diagrams of the construction. It is never changed, so threads can share it.
        assert isinstance(graph.alphabet, AllLetters | TruthTables)
        alphabet = AllLetters(graph.alphabet.atoms)
        graph = reguarded(graph, alphabet, graph.alphabet.transfer_to(alphabet))
        vars(self).update(_alphabet=alphabet, _graph=graph, _notes=notes)

    @classmethod
    def _of(cls, graph: AutomatonGraph, notes: Notes | None = None) -> Automaton:
        automaton = object.__new__(cls)
        automaton._adopt(graph, notes or Notes())
        return automaton

    def _over(self, alphabet: Alphabet) -> AutomatonGraph:
        return reguarded(self._graph, alphabet, self._alphabet.transfer_to(alphabet))

    def _working_copy(self) -> AutomatonGraph:
        return self._over(AllLetters(self.atoms))

    def _over_common_alphabet(self, other: Automaton) -> tuple[AutomatonGraph, AutomatonGraph]:
        if not isinstance(other, Automaton):
            raise wrong_type("an automaton", other, "make one with translate or read_hoa")
        alphabet = AllLetters(self.atoms + other.atoms)
        return self._over(alphabet), other._over(alphabet)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("automata are immutable")

    def __reduce__(self) -> tuple[Any, ...]:
        edges = [[(guard.number, target, marks) for guard, target, marks in row] for row in self._graph.edges]
        nodes = list(self._alphabet.nodes)
        return _rebuild, (self.atoms, nodes, self._graph.initial, edges, self.acceptance, self._notes)

    def __repr__(self) -> str:
        condition = self.acceptance_name or self.acceptance
        return f"<Automaton: {counted(self.num_states, 'state')}, {counted(self.num_edges, 'edge')}, {condition}>"

    @property
    def atoms(self) -> tuple[str, ...]:
        """The names of the atomic propositions, in the order in which HOA numbers them."""
        return self._alphabet.atoms

    @property
    def num_states(self) -> int:
        """The number of states. They are numbered from 0."""
        return self._graph.num_states

    @property
    def num_edges(self) -> int:
        """The number of edges, each of which may stand for many letters."""
        return sum(map(len, self._graph.edges))

    @property
    def initial_states(self) -> tuple[int, ...]:
        """The states in which a run may start."""
        return tuple(self._graph.initial)

    @property
    def acceptance(self) -> Acceptance:
        """The condition on the acceptance sets that a run visits infinitely often."""
        return self._graph.acceptance

    @property
    def num_sets(self) -> int:
        """The number of acceptance sets, counting any that the condition does not mention."""
        return max(self._graph.num_sets, self._notes.num_sets)

    @property
    def acceptance_name(self) -> str | None:
        """The name that HOA has for the condition, such as "Rabin 2"."""
        return standard_name(self.acceptance, self.num_sets, self.kind)

    @property
    def name(self) -> str | None:
        """The title, if there is one. `translate` uses the text of the formula."""
        return self._notes.name

    @property
    def state_names(self) -> Mapping[int, str]:
        """The names of the states that have one, by number."""
        return MappingProxyType(self._notes.state_names)

    @property
    def kind(self) -> str | None:
        """The kind that was asked of `translate` or `convert`."""
        return self._notes.kind

    @property
    def backend(self) -> str | None:
        """The back end that `translate` used."""
        return self._notes.backend

    @property
    def construction(self) -> str | None:
        """The construction that `translate` used."""
        return self._notes.construction

    @cached_property
    def edges(self) -> tuple[Edge, ...]:
        """All edges, in the order of their sources."""
        guards = self._listing.guard_texts()
        rows = enumerate(self._listing.edges)
        return tuple(Edge(at, guards[g], to, frozenset(bits(marks))) for at, row in rows for g, to, marks in row)

    def accepts(self, prefix: Letters, cycle: Letters) -> bool:
        """Whether the word `prefix cycle cycle ...` is accepted.

        Args:
            prefix: The letters before the cycle, each the set of the atoms that hold.
            cycle: The letters that repeat for ever, at least one.
        """
        with supervised():
            return operations.accepts(self._graph, self._alphabet, LassoWord(prefix, cycle))

    def is_deterministic(self) -> bool:
        """Whether no word has two runs. Some words may have none."""
        with supervised():
            return self._working_copy().is_deterministic()

    def is_limit_deterministic(self) -> bool:
        """Whether no state that an accepting cycle leads to has a choice. That does not make it good for MDPs."""
        with supervised():
            return is_limit_deterministic(self._working_copy())

    def is_complete(self) -> bool:
        """Whether there is an initial state, and every state has an edge on every letter."""
        with supervised():
            return self._working_copy().is_complete()

    def is_unambiguous(self, *, limits: Limits | None = None) -> bool:
        """Whether no word has two accepting runs.

        Args:
            limits: Bounds on time, memory and sizes. None means the defaults.
        """
        return self.ambiguous_word(limits=limits) is None

    def ambiguous_word(self, *, limits: Limits | None = None) -> Lasso | None:
        """A word with two accepting runs, if there is one.

        Args:
            limits: Bounds on time, memory and sizes. None means the defaults.
        """
        with supervised(limits):
            return ambiguous_lasso(self._working_copy())

    def is_separated(self, *, limits: Limits | None = None) -> bool:
        """Whether no word is accepted from two different states.

        Args:
            limits: Bounds on time, memory and sizes. None means the defaults.
        """
        with supervised(limits):
            return is_separated(self._working_copy())

    def is_empty(self) -> bool:
        """Whether no word is accepted."""
        return self.accepted_word() is None

    def accepted_word(self) -> Lasso | None:
        """A short word of the language, if it has any."""
        with supervised():
            return accepting_lasso(self._graph)

    def is_included_in(self, other: Automaton, *, limits: Limits | None = None) -> bool:
        """Whether `other` accepts every word that this automaton accepts.

        Args:
            other: The automaton of the larger language. Atoms are matched by name.
            limits: Bounds on time, memory and sizes. None means the defaults.
        """
        return self.word_outside(other, limits=limits) is None

    def word_outside(self, other: Automaton, *, limits: Limits | None = None) -> Lasso | None:
        """A word that this automaton accepts and `other` rejects, if there is one. `other` may get determinised.

        Args:
            other: The automaton that is to reject. Atoms are matched by name.
            limits: Bounds on time, memory and sizes. None means the defaults.
        """
        with supervised(limits):
            return operations.lasso_outside(*self._over_common_alphabet(other))

    def is_equivalent_to(self, other: Automaton, *, limits: Limits | None = None) -> bool:
        """Whether the two automata accept the same words.

        Args:
            other: The second automaton. Atoms are matched by name.
            limits: Bounds on time, memory and sizes. None means the defaults.
        """
        return self.distinguishing_word(other, limits=limits) is None

    def distinguishing_word(self, other: Automaton, *, limits: Limits | None = None) -> Lasso | None:
        """A word that just one of the two accepts, if there is one.

        Args:
            other: The second automaton. Atoms are matched by name.
            limits: Bounds on time, memory and sizes. None means the defaults.
        """
        with supervised(limits):
            return self.word_outside(other) or other.word_outside(self)

    def product(self, other: Automaton, *, limits: Limits | None = None) -> Automaton:
        """The synchronous product, which accepts the words that both accept. Also written `self & other`.

        Args:
            other: The second automaton. Atoms are matched by name.
            limits: Bounds on time, memory and sizes. None means the defaults.
        """
        with supervised(limits):
            return Automaton._of(with_a_state(intersection(*self._over_common_alphabet(other))))

    def union(self, other: Automaton, *, limits: Limits | None = None) -> Automaton:
        """An automaton for the words that either accepts, deterministic if both are. Also written `self | other`.

        Args:
            other: The second automaton. Atoms are matched by name.
            limits: Bounds on time, memory and sizes. None means the defaults.
        """
        with supervised(limits):
            return Automaton._of(with_a_state(operations.union(*self._over_common_alphabet(other))))

    def complement(self, *, limits: Limits | None = None) -> Automaton:
        """A deterministic automaton for all other words. Also written `~self`. It determinises first if need be.

        Args:
            limits: Bounds on time, memory and sizes. None means the defaults.
        """
        with supervised(limits):
            return Automaton._of(operations.complement(self._working_copy()))

    __and__, __or__, __invert__ = product, union, complement

    def convert(self, kind: str, *, complete: bool = False, limits: Limits | None = None) -> Automaton:
        """A reduced automaton for the same language, of one of the kinds that `translate` knows.

        Args:
            kind: One of `KINDS`.
            complete: Whether to give every word a run, with a rejecting sink if need be.
            limits: Bounds on time, memory and sizes. None means the defaults.

        Raises:
            InputError: If the kind is unknown.
        """
        with supervised(limits):
            return Automaton._of(converted(self._working_copy(), kind, complete), Notes(self.name, kind=kind))

    def with_state_acceptance(self, *, limits: Limits | None = None) -> Automaton:
        """The same language and condition with the marks on states, as textbooks and some tools have them.

        Args:
            limits: Bounds on time, memory and sizes. None means the defaults.
        """
        with supervised(limits):
            return Automaton._of(with_state_marks(self._working_copy()), replace(self._notes, state_names={}))

    @cached_property
    def _listing(self) -> AutomatonListing:
        with supervised():
            alphabet = AllLetters(self.atoms)
            graph = self._over(alphabet)
            covers = Covers(alphabet)
            position: dict[Diagram, int] = {}
            edges = [[(position.setdefault(g, len(position)), to, m) for g, to, m in row] for row in graph.edges]
            deterministic = graph.is_deterministic()
            holding = {
                "deterministic": deterministic,
                "complete": graph.is_complete(),
                "unambiguous": self.kind == "unambiguous" and not deterministic,
                "colored": self.kind == "parity" and all(edges),
            }
            return AutomatonListing(
                self.name,
                self.atoms,
                graph.initial,
                edges,
                [covers.of(guard) for guard in position],
                self.acceptance,
                self.acceptance_name,
                self.num_sets,
                self.state_names,
                [name for name, holds in holding.items() if holds],
            )

    def to_hoa(self) -> str:
        """The automaton in the Hanoi Omega-Automata format. Such texts can be joined into a stream."""
        with supervised():
            return hoa_text(self._listing)

    def to_dot(self) -> str:
        """The automaton in Graphviz's DOT language."""
        from .io.dot import dot_text

        return dot_text(self._listing)

    def to_svg(self, *, graphviz: bool = True) -> str:
        """A drawing, as the text of an SVG element.

        Args:
            graphviz: Whether to use Graphviz if it is installed. Otherwise the states are laid out in columns.
        """
        from ..base.graphviz import drawn_by_graphviz
        from .io.svg import svg_text

        with supervised():
            return (drawn_by_graphviz(self.to_dot()) if graphviz else None) or svg_text(self._listing)

    def _repr_svg_(self) -> str | None:
        return self.to_svg() if self.num_edges + self.num_states <= _DRAWN_EDGES else None


def _rebuild(
    atoms: tuple[str, ...],
    nodes: list[tuple[int, int, int]],
    initial: list[int],
    edges: list[list[tuple[int, int, int]]],
    acceptance: Acceptance,
    notes: Notes,
) -> Automaton:
    alphabet = AllLetters(atoms)
    diagrams = [alphabet.nothing, alphabet.everything]
    for level, low, high in nodes:
        diagrams.append(alphabet.node(level, diagrams[low], diagrams[high]))
    table = [[(diagrams[guard], target, marks) for guard, target, marks in row] for row in edges]
    with supervised():
        return Automaton._of(AutomatonGraph(alphabet, initial, table, acceptance), notes)
