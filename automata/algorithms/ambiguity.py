"""Automata with at most one accepting run on each word: building them, and testing for them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from ...logic.ltl.formula import Formula
from ...logic.ltl.lasso import Lasso
from ..acceptance import bits, generalized_buchi, inf, is_generalized_buchi, mask_of
from ..budget import require_states
from ..graph import AutomatonGraph, OutEdge, explore, merged, paired_edges, reversed_edges, shifted
from ..guards import Alphabet, Guard
from ..translation.tableau import tableau_automaton
from ..unambiguous.layers import Layer, accepting_layers
from .bisimulation import backward_quotient, bisimulation_quotient, without_transient_copies
from .buchi import trimmed, with_tidy_marks
from .cycles import AutomatonSCCs, accepting_lasso

_Pair = tuple[int, int, bool]
_NO_GUESS = -1


def disjoint_tableau(formula: Formula, alphabet: Alphabet) -> AutomatonGraph:
    """An unambiguous automaton that fixes the truth of a subformula only where a choice depends on it."""
    return reduced_unambiguous(bisimulation_quotient(trimmed(tableau_automaton(formula, alphabet, disjoint=True))))


def reduced_unambiguous(graph: AutomatonGraph) -> AutomatonGraph:
    """Fewer states for a trimmed unambiguous automaton, which stays so.

    Two runs of a quotient by bisimulation, forward or backward, come from two runs of the automaton.
    """
    for between in (True, False):
        graph = bisimulation_quotient(backward_quotient(with_tidy_marks(graph, between=between)))
    return without_transient_copies(graph)


def reduced_separated(graph: AutomatonGraph) -> AutomatonGraph:
    """Fewer states for a separated automaton, which stays so."""
    for between in (True, False):
        graph = with_tidy_marks(backward_quotient(graph), between=between)
    return backward_quotient(graph)


def without_parallel_edges(graph: AutomatonGraph) -> AutomatonGraph:
    """At most one edge from one state to another on a letter. Under generalised Büchi, it can have all their marks."""

    def joined(edges: list[OutEdge]) -> Iterator[OutEdge]:
        by_target = defaultdict(list)
        for guard, target, marks in edges:
            by_target[target].append((guard, list(bits(marks << 1 | 1))))
        for target, guarded in by_target.items():
            regions = graph.alphabet.regions(guarded)
            yield from ((guard, target, mask_of(held) >> 1) for guard, held in regions if held)

    return replace(graph, edges=[merged(joined(edges)) for edges in graph.edges])


def as_unambiguous_buchi(graph: AutomatonGraph) -> AutomatonGraph:
    """Any acceptance to generalised Büchi, with one accepting run for each that there was.

    A run guesses its layer, and the last edge that it takes outside it. A layer that is a whole SCC needs no guess. So
    a deterministic automaton stays so if its edges can be marked for generalised Büchi acceptance at all.
    """
    if is_generalized_buchi(graph.acceptance):
        return graph
    sccs = AutomatonSCCs(graph)
    layers: list[Layer] = []
    whole: dict[int, Layer] = {}
    guesses: dict[int, list[int]] = defaultdict(list)
    for number in sccs.accepting:
        edges = {arc[:3] for arc in sccs.cycles[number]}
        for layer in accepting_layers(sccs.cycles[number], graph.acceptance):
            if layer.edges == edges:
                whole[number] = layer
            else:
                for state in {source for source, _, _ in layer.edges}:
                    guesses[state].append(len(layers))
            layers.append(layer)
    count = max([1, *(len(layer.to_leave) for layer in layers)])
    every = (1 << count) - 1

    def successors(pair: tuple[int, int]) -> Iterator[tuple[Guard, tuple[int, int], int]]:
        state, guess = pair
        layer = whole.get(sccs.of[state]) if guess == _NO_GUESS else layers[guess]
        for guard, target, marks in graph.edges[state]:
            edge = state, target, marks
            if layer and edge in layer.edges:
                yield guard, (target, guess), every & ~layer.missed_by(edge)
            elif guess == _NO_GUESS:
                yield guard, (target, guess), 0
            if guess == _NO_GUESS:
                yield from ((guard, (target, at), 0) for at in guesses[target] if edge not in layers[at].edges)

    initial = [(state, guess) for state in graph.initial for guess in (_NO_GUESS, *guesses[state])]
    return explore(graph.alphabet, initial, successors, generalized_buchi(count))[0]


def ambiguous_lasso(graph: AutomatonGraph) -> Lasso | None:
    """A word with two accepting runs, or None."""
    graph = trimmed(graph)
    if is_generalized_buchi(graph.acceptance):
        graph = without_parallel_edges(graph)
    shift = graph.num_sets
    parted_mark = 1 << 2 * shift

    def successors(pair: _Pair) -> Iterator[tuple[Guard, _Pair, int]]:
        first, second, parted = pair
        for guard, targets, marks in paired_edges(graph.edges[first], graph.edges[second], shift):
            differ = parted or targets[0] != targets[1] or marks >> shift != marks & (1 << shift) - 1
            yield guard, (*targets, differ), marks | parted_mark if parted else marks

    require_states(len(graph.initial) ** 2)
    initial = [(first, second, first != second) for first in graph.initial for second in graph.initial]
    acceptance = graph.acceptance & shifted(graph.acceptance, shift) & inf(2 * shift)
    return accepting_lasso(explore(graph.alphabet, initial, successors, acceptance)[0])


def is_separated(graph: AutomatonGraph) -> bool:
    """Whether no word is accepted from two states."""
    alive = AutomatonSCCs(graph).can_accept
    states = [state for state in range(graph.num_states) if alive[state]]
    # Two states that reach a live one on the same letter share a word. That settles most cases without the pairs.
    incoming = reversed_edges(graph).edges
    one_each = [merged((guard, source, 0) for guard, source, _ in incoming[state]) for state in states]
    if not replace(graph, initial=[], edges=one_each).is_deterministic():
        return False
    require_states(len(states) * (len(states) - 1) // 2)
    shift = graph.num_sets
    pairs, _ = explore(
        graph.alphabet,
        ((first, second) for first in states for second in states if first < second),
        lambda pair: paired_edges(graph.edges[pair[0]], graph.edges[pair[1]], shift),
        graph.acceptance & shifted(graph.acceptance, shift),
    )
    return not AutomatonSCCs(pairs).accepting
