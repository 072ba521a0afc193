"""Every way from a formula to an automaton, by name."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType

from ...base.exports import public
from ...logic.ltl.formula import Formula
from ...logic.ltl.simplify import Simplifier
from ..algorithms.ambiguity import disjoint_tableau, reduced_separated
from ..algorithms.buchi import reduced_buchi
from ..graph import AutomatonGraph
from ..guards import Alphabet
from ._compositional import compositional_route, delta2_route, safra_route
from ._smallest import smallest_buchi
from .kinds import BUCHI_KINDS, DETERMINISTIC_KINDS, KINDS, LIMIT_DETERMINISTIC, asked_of_spot, made_slim
from .preparation import prepared
from .tableau import tableau_automaton

_Builder = Callable[[Formula, Alphabet, str], AutomatonGraph]


@public()
@dataclass(frozen=True)
class Construction:
    """A value for the `construction` argument of `translate`."""

    name: str
    """Its key in `CONSTRUCTIONS`."""
    backend: str
    """Who carries it out: "native" or "spot"."""
    kinds: tuple[str, ...]
    """The members of `KINDS` that it can give."""
    summary: str
    """How it works, in a few words."""
    _build: _Builder = field(repr=False)
    """Makes the automaton from a formula, an alphabet and a kind."""


def _native(route: Callable[[Formula, Alphabet], AutomatonGraph]) -> _Builder:
    return lambda formula, alphabet, _kind: route(prepared(formula, alphabet), alphabet)


def _tableau(formula: Formula, alphabet: Alphabet) -> AutomatonGraph:
    return reduced_buchi(tableau_automaton(formula, alphabet))


def _smallest(formula: Formula, alphabet: Alphabet, kind: str) -> AutomatonGraph:
    simplifier = Simplifier()
    return smallest_buchi(prepared(formula, alphabet, simplifier), alphabet, simplifier, generalized=kind != "buchi")


def _compositional(formula: Formula, alphabet: Alphabet, _kind: str) -> AutomatonGraph:
    simplifier = Simplifier()
    return compositional_route(prepared(formula, alphabet, simplifier), alphabet, simplifier)


def _separated(formula: Formula, alphabet: Alphabet) -> AutomatonGraph:
    from ._separated import separated_tableau

    return reduced_separated(separated_tableau(formula, alphabet).graph())


def _hybrid(formula: Formula, alphabet: Alphabet) -> AutomatonGraph:
    from ..unambiguous.hybrid import hybrid_automaton

    return hybrid_automaton(
        formula, alphabet, delta2=delta2_route, compositional=compositional_route, separated=_separated
    )


def _master_theorem(formula: Formula, alphabet: Alphabet) -> AutomatonGraph:
    from ..lazy import in_full
    from ..limit_deterministic.master_theorem import MasterTheorem

    return in_full(MasterTheorem(formula, alphabet))


def _slim(formula: Formula, alphabet: Alphabet) -> AutomatonGraph:
    return made_slim(tableau_automaton(formula, alphabet))


def _spot(formula: Formula, alphabet: Alphabet, kind: str) -> AutomatonGraph:
    from ..spot.translation import spot_automaton

    graph = spot_automaton(formula, alphabet, asked_of_spot(kind))
    return made_slim(graph) if kind == LIMIT_DETERMINISTIC else graph


_ALL = [
    Construction(
        "smallest", "native", BUCHI_KINDS, "the smaller of the tableau and a deterministic automaton", _smallest
    ),
    Construction("tableau", "native", BUCHI_KINDS, "on-the-fly tableau, reduced by simulation", _native(_tableau)),
    Construction(
        "hybrid", "native", ("unambiguous",), "from a small deterministic automaton, or a tableau", _native(_hybrid)
    ),
    Construction(
        "separated", "native", ("unambiguous",), "tableau that fixes every temporal subformula", _native(_separated)
    ),
    Construction(
        "disjoint", "native", ("unambiguous",), "on-the-fly tableau with exclusive choices", _native(disjoint_tableau)
    ),
    Construction(
        "compositional",
        "native",
        DETERMINISTIC_KINDS,
        "product of the cheapest route for each part",
        _compositional,
    ),
    Construction(
        "safra", "native", DETERMINISTIC_KINDS, "Safra-Piterman determinisation of the tableau", _native(safra_route)
    ),
    Construction(
        "delta2", "native", DETERMINISTIC_KINDS, "normalisation to Δ2, then breakpoints", _native(delta2_route)
    ),
    Construction(
        "master-theorem",
        "native",
        (LIMIT_DETERMINISTIC,),
        "tracks the formula, then guesses what holds in the limit",
        _native(_master_theorem),
    ),
    Construction(
        "slim", "native", (LIMIT_DETERMINISTIC,), "breakpoints on the tableau, with two choices at most", _native(_slim)
    ),
    Construction("spot", "spot", KINDS, "Spot's translate", _spot),
]
CONSTRUCTIONS: Mapping[str, Construction] = MappingProxyType({construction.name: construction for construction in _ALL})
"""The constructions by name. The first native one for a kind is its default."""
