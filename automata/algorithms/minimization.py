"""Making complete deterministic automata small. Weak ones come out minimal."""

from __future__ import annotations

from ..acceptance import ALWAYS, NEVER, inf
from ..budget import within
from ..graph import AutomatonGraph, explore, paired_edges, redirected, remarked, shifted
from ..guards import Alphabet
from .bisimulation import bisimulation_quotient, without_transient_copies
from .cycles import AutomatonSCCs, marks_on
from .marks import essential_sets

# States are compared by language, pair by pair, in automata of up to this many edges.
_PAIRWISE_EDGES = 250


def constant_automaton(alphabet: Alphabet, accepts: bool) -> AutomatonGraph:
    return AutomatonGraph(alphabet, [0], [[(alphabet.everything, 0, 0)]], ALWAYS if accepts else NEVER)


def _minimal_weak(sccs: AutomatonSCCs) -> AutomatonGraph:
    """The minimal weak deterministic automaton (Löding, Information Processing Letters, 2001).

    Once the transient states are coloured like their successors, it is minimised as for finite words.
    """
    colours: list[int] = []
    for number, exits in enumerate(sccs.exits):
        colour = max((colours[below] for below in exits), default=0)
        fits = number not in sccs.cycles or (colour % 2 == 0) == (number in sccs.accepting)
        colours.append(colour if fits else colour + 1)
    accepting = [1 - colours[number] % 2 for number in sccs.of]
    return bisimulation_quotient(remarked(sccs.graph, lambda source, _, __: accepting[source], inf(0)))


def _with_plain_marks(sccs: AutomatonSCCs, mixed: list[int]) -> AutomatonGraph:
    """Give the same marks to all the SCCs whose cycles agree, and lead decided states to one sink each."""
    graph = sccs.graph
    acceptance, convert = essential_sets(graph.acceptance, [sccs.cycles[number] for number in mixed])
    accepting = convert(marks_on(sccs.accepting[mixed[0]]))
    rejecting = convert(marks_on(sccs.rejecting[mixed[0]]))

    def marks_of(source: int, target: int, marks: int) -> int:
        own = sccs.of[source]
        if not (sccs.can_accept[source] and sccs.can_reject[source]):
            return accepting if sccs.can_accept[source] else rejecting
        if own != sccs.of[target]:
            return 0
        if own not in sccs.accepting:
            return rejecting
        return convert(marks) if own in sccs.rejecting else accepting

    return bisimulation_quotient(remarked(graph, marks_of, acceptance))


def _equivalent(graph: AutomatonGraph, candidates: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Those pairs of states that have one language."""
    shift = graph.num_sets
    copy = shifted(graph.acceptance, shift)
    pairs, _ = explore(
        graph.alphabet,
        candidates,
        lambda pair: paired_edges(graph.edges[pair[0]], graph.edges[pair[1]], shift) if pair[0] != pair[1] else [],
        (graph.acceptance & ~copy) | (~graph.acceptance & copy),
    )
    return [pair for pair, differ in zip(candidates, AutomatonSCCs(pairs).can_accept, strict=False) if not differ]


def _without_equivalent_states(graph: AutomatonGraph) -> AutomatonGraph:
    """Of the states with one language, keep those in the lowest SCC (Schewe, FSTTCS 2010).

    Where all cycles of that SCC agree, one of them is enough.
    """
    sccs = AutomatonSCCs(graph)
    order = sorted(range(graph.num_states), key=sccs.of.__getitem__)
    mixed = sccs.accepting.keys() & sccs.rejecting.keys()
    candidates = [
        (state, lower)
        for position, state in enumerate(order)
        for lower in order[:position]
        if sccs.of[state] != sccs.of[lower] or sccs.of[state] not in mixed
    ]
    representative = list(range(graph.num_states))
    for state, lower in _equivalent(graph, candidates):
        if representative[state] == state:
            representative[state] = lower
    return redirected(graph, representative)


def is_small(graph: AutomatonGraph) -> bool:
    return sum(map(len, graph.edges)) <= _PAIRWISE_EDGES


def may_have_equivalent_states(graph: AutomatonGraph) -> bool:
    """For a result of `minimized`. If it has none, no deterministic automaton is smaller."""
    sccs = AutomatonSCCs(graph)
    mixed = sccs.accepting.keys() & sccs.rejecting.keys()
    if graph.num_states == 1 or not mixed:
        return False
    if not is_small(graph):
        return True
    pairs = [(a, b) for a, own in enumerate(sccs.of) if own in mixed for b in range(a) if sccs.of[b] == own]
    return bool(within(_PAIRWISE_EDGES**2, lambda: _equivalent(graph, pairs)))


def minimized(graph: AutomatonGraph, *, by_language: bool = True) -> AutomatonGraph:
    """A small complete deterministic automaton for the language of one. The acceptance condition may change.

    Comparing states `by_language` is the dearest step, and is wasted on an automaton that was built on its residuals.
    """
    sccs = AutomatonSCCs(graph)
    start = graph.initial[0]
    if not (sccs.can_accept[start] and sccs.can_reject[start]):
        return constant_automaton(graph.alphabet, sccs.can_accept[start])
    mixed = [number for number in sccs.accepting if number in sccs.rejecting]
    if not mixed:
        return _minimal_weak(sccs)
    # First with the marks as they came, since a construction tends to put them alike on alike states.
    smaller = bisimulation_quotient(graph)
    if smaller.num_states < graph.num_states:
        return minimized(smaller, by_language=by_language)
    smaller = _with_plain_marks(sccs, mixed)
    if sccs.count > 1:
        smaller = without_transient_copies(smaller)
        if by_language and smaller.num_states > 2 and is_small(smaller):
            plain = smaller
            smaller = within(_PAIRWISE_EDGES**2, lambda: _without_equivalent_states(plain)) or plain
    return minimized(smaller, by_language=by_language) if smaller.num_states < graph.num_states else smaller
