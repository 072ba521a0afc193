"""Checks of counterexamples against the model's own transitions."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Ints, mask, mask_of
from ...base.direction import Direction
from ...base.errors import Error
from ...base.numerics.rational import Rational, fraction, rational
from ...base.supervision import checkpoint
from ...models.system import System
from ...solvers.solution import Accuracy
from ...solvers.unbounded import Reachability
from ..claim import Claim
from ..flow import LOST, ROOT, Flow
from ._monitors import monitor_for

_Row = dict[int, tuple[int, Rational]]


def require(condition: object, failure: str) -> None:
    if not condition:
        raise Error(f"the counterexample is wrong: {failure}")


def _rows(claim: Claim) -> Callable[[int, int], _Row]:
    """The transition and the probability of each successor of a state under a choice."""
    system = claim.query.system

    @cache
    def row(state: int, choice: int) -> _Row:
        choices = system.graph.choices(state)
        require(0 <= choice < len(choices), f"state {state} has no choice {choice}")
        steps = zip(system.graph.transitions(choices[choice]), system.distribution(choices[choice]), strict=True)
        return {successor: (transition, rational(probability)) for transition, (successor, probability) in steps}

    return row


def _start_weights(claim: Claim) -> dict[int, Rational]:
    return dict(zip(claim.query.starts.tolist(), map(rational, claim.weights), strict=True))


def disjoint_mass(
    claim: Claim, paths: Iterable[tuple[Sequence[int], Sequence[int], Fraction]], *, monitored: bool = True
) -> Fraction:
    """The mass of paths that must be the model's, exclude each other, and follow one scheduler."""
    row, starts = _rows(claim), _start_weights(claim)
    monitor = monitor_for(claim) if monitored else None
    # The paths as a tree. What a node does is a choice, or None where a path ends.
    children, does = dict[tuple[int, int], int](), dict[int, int | None]()
    ends, total = set(), rational(0)
    for number, (states, choices, stated) in enumerate(paths, 1):
        checkpoint("verifying", number)
        require(states and states[0] in starts, f"path {number} does not begin in an initial state")
        node = children.setdefault((0, states[0]), len(children) + 1)
        probability, memory = starts[states[0]], monitor and monitor.initial
        for state, choice, successor in zip(states, choices, states[1:], strict=False):
            if does.setdefault(node, choice) != choice or successor not in row(state, choice):
                require(False, f"path {number} leaves the model or the scheduler, or extends another path")
            transition, factor = row(state, choice)[successor]
            probability *= factor
            memory = monitor and monitor.after(memory, state, transition)
            node = children.setdefault((node, successor), len(children) + 1)
        require(len(choices) == len(states) - 1 and node not in does, f"path {number} overlaps another")
        require(probability == rational(stated), f"path {number} has another probability")
        does[node] = None
        ends.add((states[-1], memory))
        total += probability
    require(not monitor or monitor.settles(ends), "some path leaves the formula open, or is on the wrong side of it")
    return fraction(total)


def require_mass(claim: Claim, found: Fraction, stated: Fraction | float) -> None:
    require(found == stated, f"its probability is {float(found)}, not {float(stated)}")
    require(claim.demand.is_met_by(found), f"its probability {float(found)} does not refute the threshold")


def verify_paths(claim: Claim, paths: Iterable[tuple[Sequence[int], Sequence[int], Fraction]], mass: Fraction) -> None:
    require_mass(claim, disjoint_mass(claim, paths), mass)


class Reading(NamedTuple):
    """How a path of a flow is read as a word: entering a state reads its symbol, unless that stays in one region."""

    symbol: Ints
    region: Ints  # -1 for a state in none.


class Language(NamedTuple):
    """A deterministic automaton in which no accepted word extends another."""

    initial: Hashable
    successors: Callable[[Any], Mapping[int, Hashable]]
    is_final: Callable[[Any], bool]


def _spelled_out(
    claim: Claim, flow: Flow, reading: Reading, language: Language, horizon: int | None
) -> tuple[System, list[int]]:
    """The chain of the model's paths that spell a prefix of the language, and its states that end a word.

    Of the flow, only the choices and the memory are trusted, which any scheduler may pick as it likes.
    """
    row, monitor, graph = _rows(claim), monitor_for(claim), flow.system.graph
    nodes: list[Any] = [(ROOT, monitor.initial, language.initial, 0), None]
    number, rows, finals, ends = {None: LOST}, [], [], set()
    for here, node in enumerate(nodes):
        checkpoint("verifying", here)
        if node is None or language.is_final(node[2]):
            rows.append([{here: Fraction(1)}])
            if node:
                finals.append(here)
                ends.add((int(flow.state[node[0]]), node[1]))
            continue
        position, memory, place, length = node
        distribution = dict[int, Rational]()
        state, options = int(flow.state[position]), language.successors(place)
        following = {int(flow.state[t]): int(t) for t in graph.target[graph.transitions(position)]}
        if here == ROOT:
            steps = {start: (0, weight) for start, weight in _start_weights(claim).items()}
        else:
            steps = row(state, int(flow.choice[position]))
        for successor, (transition, probability) in steps.items():
            key, after = None, following.get(successor)
            if after is not None and (horizon is None or length < horizon):
                is_silent = reading.region[position] == reading.region[after] >= 0
                if (moved := place if is_silent else options.get(int(reading.symbol[after]))) is not None:
                    remembered = monitor.after(memory, state, transition) if here else memory
                    key = (after, remembered, moved, length + (horizon is not None))
            if key not in number:
                number[key] = len(nodes)  # type: ignore[index]
                nodes.append(key)
            distribution[number[key]] = distribution.get(number[key], 0) + probability  # type: ignore[index]
        rows.append([{target: fraction(probability) for target, probability in distribution.items()}])
    require(monitor.settles(ends), "some path leaves the formula open, or is on the wrong side of it")
    return System.of(rows), finals


def verify_language(
    claim: Claim, flow: Flow, reading: Reading, language: Language, mass: Fraction | float, horizon: int | None = None
) -> None:
    """The words must stand for paths that settle the event, and have this mass; if it is a float, at least that."""
    system, finals = _spelled_out(claim, flow, reading, language, horizon)
    size, root = system.graph.num_states, np.array([ROOT], np.int32)
    solution = Reachability(system, mask_of(finals, size), mask(size, True), direction=Direction.MAX)
    if isinstance(mass, Fraction):
        require_mass(claim, solution.exact(root)[0], mass)
        return
    lower, upper = (float(bound[0]) for bound in solution.bounds(root, Accuracy(1e-11, 1e-270)))
    require(mass <= upper, f"its probability is less than {mass}")
    require(
        claim.demand.is_met_by(lower) or claim.demand.is_met_by(solution.exact(root)[0]), "it is not probable enough"
    )
