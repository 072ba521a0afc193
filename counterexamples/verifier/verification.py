"""Checks of counterexamples against the model's own transitions."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

from ...base.arrays import Ints
from ...base.errors import Error
from ...base.numerics.rational import Rational, fraction, rational
from ...base.supervision import checkpoint
from ..claim import Claim
from ..flow import LOST, ROOT, Flow
from ._absorption import Absorption, Distribution
from ._monitors import monitor_for

_Row = dict[int, tuple[int, Rational]]

# The relative precision to which a mass in floating point is checked, and the share of it that each step may cost.
_PRECISION, _MARGIN = 1e-11, Fraction(1, 2**85)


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


def _spelled_out(claim: Claim, flow: Flow, reading: Reading, language: Language, horizon: int | None) -> Absorption:
    """The chain of the model's paths that spell a prefix of the language, whose final states end a word.

    Of the flow, only the choices and the memory are trusted, which any scheduler may pick as it likes.
    """
    row, monitor, graph = _rows(claim), monitor_for(claim), flow.system.graph
    nodes: list[Any] = [(ROOT, monitor.initial, language.initial, 0), None]
    number, rows, finals, ends = {None: LOST}, [], [], set()
    for here, node in enumerate(nodes):
        checkpoint("verifying", here)
        if node is None or language.is_final(node[2]):
            rows.append(Distribution())
            if node:
                finals.append(here)
                ends.add((int(flow.state[node[0]]), node[1]))
            continue
        position, memory, place, length = node
        distribution = Distribution()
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
        rows.append(distribution)
    require(monitor.settles(ends), "some path leaves the formula open, or is on the wrong side of it")
    return Absorption(rows, finals)


def verify_language(
    claim: Claim, flow: Flow, reading: Reading, language: Language, mass: Fraction | float, horizon: int | None = None
) -> None:
    """The words must stand for paths that settle the event, and have this mass; if it is a float, at least that."""
    chain = _spelled_out(claim, flow, reading, language, horizon)
    if isinstance(mass, Fraction):
        require_mass(claim, chain.exact(ROOT), mass)
        return
    lower, upper = chain.bounds(ROOT, Fraction(mass) * _MARGIN)
    is_undecided = claim.demand.is_met_by(upper) and not claim.demand.is_met_by(lower)
    if mass <= upper and (is_undecided or upper - lower > mass * _PRECISION):
        lower = upper = chain.exact(ROOT)
    require(mass <= upper, f"its probability is less than {mass}")
    require(claim.demand.is_met_by(lower), "it is not probable enough")
