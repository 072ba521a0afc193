"""The `counting` engine, for long deadlines: a deterministic automaton, whose product with the model is not stored.

Bounds that count from the start go to a clock. Its alarms cut time into phases, and in each phase the automaton reads
its own copy of the letters. The last phase never ends and is swept. The others are counted down, from last to first.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, cached_property, partial, reduce
from itertools import pairwise

import numpy as np

from ...automata.translation.clock import Clocked, with_clock
from ...automata.translation.conjoined import conjoined, factors
from ...automata.translation.deterministic_table import DeterministicTable, deterministic_table
from ...base.arrays import Ints, Mask, floats, mask, positions_in
from ...base.numerics.rounding import Bounds
from ...base.supervision import checkpoint, current_limits
from ...logic.ltl.budget import is_free_atom
from ...logic.ltl.formula import Formula
from ...products.deterministic import product_from
from ...products.pairs import TooManyPairs
from ...solvers.counters.countdown import Countdown, room_for_countdown
from ...solvers.counters.pairs import Memory, memory_from
from ...solvers.counters.schedule import Schedule, schedule
from ...solvers.counters.structure import ModelStructure
from ...solvers.counters.sweep import PairSweep
from ...solvers.portfolio import current_portfolio
from ...solvers.solution import Accuracy, Relabelled, Solution
from ..statistics import Journal
from .plan import Plan
from .query import Query, long_bound
from .rabin import solve_with_table
from .reduction import oriented, reduction_on

MOST_LETTERS = 256
# To find out whether a product is sparse, the automaton must count the clock's steps too. It may get this large, by the
# size of the model.
_SMALL_AUTOMATON, _LARGE_AUTOMATON, _LARGE_MODEL = 256, 100_000, 50_000
# Where this many pairs would be in memory at once, what counts is that a stored one takes the room of several.
MANY_PAIRS, _STORED_COST = 1 << 25, 5
_SPARSE_AGAIN = 16


class CountingProduct:
    """The values of the pairs of a model state and a state of `table`, whose letters come once for each phase."""

    def __init__(self, query: Query, table: DeterministicTable) -> None:
        self._query, self._table, self._letters = query, table, len(query.lettering.letters)
        self._last = table.successor.shape[1] // self._letters - 1
        self._schedules: dict[bool, Schedule] = {}

    @cached_property
    def _structure(self) -> ModelStructure:
        query = self._query
        free = set(filter(is_free_atom, query.atoms))
        is_free = np.array([bool(free) and free <= letter for letter in query.lettering.letters])
        build = partial(ModelStructure, query.system, query.lettering.of_state, is_free, query.starts)
        return query.remembered(("structure", *query.atoms), build)

    def _phase(self, phase: int) -> DeterministicTable:
        letters, table = slice(phase * self._letters, (phase + 1) * self._letters), self._table
        return replace(table, successor=table.successor[:, letters], marks=table.marks[:, :, letters])

    def entered(self, phase: int) -> Ints:
        """The memory of each start, if it is read in this phase."""
        return np.take(self._phase(phase).successor[self._table.initial], self._structure.letter[self._query.starts])

    @cached_property
    def memories(self) -> list[Memory]:
        """By phase. Each keeps the pairs of the one before alive, since those pass into it."""
        structure, table, found = self._structure, self._table, list[Memory]()
        live = mask(self._letters * table.num_states).reshape(self._letters, -1)
        for phase in range(self._last + 1):
            live[structure.letter[structure.starts], self.entered(phase)] = True
            found.append(memory_from(live, structure.follows, self._phase(phase).successor, table.verdict))
            live = found[-1].live.copy()
        return found

    def _schedule(self, iterate: bool) -> Schedule:
        if iterate not in self._schedules:
            self._schedules[iterate] = schedule(self._structure, self.memories[-1], iterate=iterate)
        return self._schedules[iterate]

    def _stored_part(self, planned: Schedule) -> Solution:
        """For the pairs that the schedule leaves out, from a stored product that starts in them."""
        query, table = self._query, oriented(self._phase(self._last), self._query.direction)
        product = product_from(
            query.system, self._structure.letter, table, planned.given_states, planned.given_memories
        )
        return Relabelled(reduction_on(product, query.direction, Journal()).reachability, product.starts)

    def _sweep(self, iterate: bool, accuracy: Accuracy | None) -> PairSweep:
        planned = self._schedule(iterate)
        seeds = np.arange(len(planned.given_states), dtype=np.int32)
        solution = self._stored_part(planned) if len(seeds) else None
        if solution is None:
            given = Bounds(floats(0), floats(0))
        elif accuracy:
            given = solution.bounds(seeds, accuracy._replace(tolerance=accuracy.tolerance / 2))
        else:
            zero, one = solution.extremes(seeds)
            given = Bounds(one.astype(np.float64), (~zero).astype(np.float64))
        return PairSweep(self._structure, self.memories[-1], self._query.direction, planned, given, accuracy)

    def pairs_held(self, has_clock: bool) -> int:
        """The most that are in memory at once."""
        return self._table.num_states * (2 * self._query.num_states if has_clock else self._structure.slots[1])

    @property
    def is_mostly_stored(self) -> bool:
        """Whether end components leave the sweep little to do."""
        given = len(self._schedule(True).given_states)
        live = int(self.memories[-1].live.sum(axis=1)[self._structure.letter].sum())
        return given > current_portfolio().counters.most_left_out * live

    def swept(self, accuracy: Accuracy | None) -> Bounds | None:
        """By start, without a clock. None if iteration is too slow."""
        return self._sweep(True, accuracy).at_starts(self.entered(0))

    def countdown(self, accuracy: Accuracy | None) -> Countdown:
        """From the values of the last phase."""
        value = room_for_countdown(self._query.num_states, self._table.num_states)
        if not self._sweep(True, accuracy).fill(value):
            self._sweep(False, accuracy).fill(value)
        return Countdown(self._structure, self._query.direction, value, is_coarse=accuracy is None)

    def counted(self, lengths: Sequence[int], accuracy: Accuracy | None) -> Bounds:
        """By start, if the phases before the last have these numbers of positions, each at least 1."""
        countdown = self.countdown(accuracy)
        for phase in reversed(range(len(lengths))):
            # No step leads to the first position.
            for _ in countdown.steps(self.memories[phase], lengths[phase] - (phase == 0)):
                pass
        return countdown.at_starts(self.entered(0))


@dataclass(frozen=True)
class CountedSolution:
    """`stored` solves with the stored product, which fractions need."""

    starts: Ints
    by_start: Callable[[Accuracy | None], Bounds | None]
    stored: Callable[[], Solution]

    def extremes(self, states: Ints) -> tuple[Mask, Mask]:
        if (found := self.by_start(None)) is None:
            return self.stored().extremes(states)
        position = positions_in(self.starts, states)[0]
        return found.upper[position] == 0, found.lower[position] == 1

    def bounds(self, states: Ints, accuracy: Accuracy) -> Bounds:
        if (found := self.by_start(accuracy)) is None:
            return self.stored().bounds(states, accuracy)
        position = positions_in(self.starts, states)[0]
        return Bounds(found.lower[position], found.upper[position])

    def exact(self, states: Ints) -> Sequence[Fraction]:
        return self.stored().exact(states)


def phased_table(query: Query, formula: Formula, phases: Sequence[frozenset[str]], backend: str) -> DeterministicTable:
    """The automaton over the model's letters, once with each of these sets of the clock's atoms."""
    checkpoint("translating the formula")
    letters = tuple(letter | rung for rung in phases for letter in query.lettering.letters)
    parts = factors(formula, long_bound())
    builders = {(part, letters, backend): partial(deterministic_table, part, letters, backend) for part in parts}
    return reduce(conjoined, (query.remembered(key, build) for key, build in builders.items()))


def _phases(clocked: Clocked) -> tuple[list[frozenset[str]], list[int]]:
    """The atoms that hold in each phase, and the lengths of all but the last."""
    alarms = {name: max(position, 0) for name, position in clocked.alarms.items() if isinstance(position, int)}
    firsts = sorted({0, *alarms.values()})
    phases = [frozenset(name for name, position in alarms.items() if position <= first) for first in firsts]
    return phases, [end - first for first, end in pairwise(firsts)]


def _if_sparse(query: Query, table: DeterministicTable, most: int, journal: Journal) -> Solution | None:
    """The solution with the stored product, unless that has more than `most` states."""
    try:
        return solve_with_table(query, table, journal, most).values
    except TooManyPairs:
        journal.finished("abandoned product", most)
        return None


def solve(query: Query, backend: str, journal: Journal) -> Plan[Solution]:
    def translated(formula: Formula, phases: Sequence[frozenset[str]]) -> DeterministicTable:
        table = phased_table(query, formula, phases, backend)
        journal.finished("automaton", table.num_states, table.successor.size)
        return table

    whole = cache(partial(translated, query.formula, [frozenset()]))
    clocked = with_clock(query.formula)
    phases, lengths = _phases(clocked)
    if sum(lengths) > long_bound() and len(query.lettering.letters) <= MOST_LETTERS:
        return Plan(_solve(query, translated(clocked.formula, phases), lengths, whole, journal))
    return Plan(solve_with_counter(query, whole(), journal))


def solve_with_counter(query: Query, table: DeterministicTable, journal: Journal) -> Solution:
    """For a large automaton over the query's letters, which may count steps or anything else."""
    if len(query.lettering.letters) > MOST_LETTERS or query.system.has_intervals or query.minds_fairness:
        return solve_with_table(query, table, journal).values
    return _solve(query, table, [], lambda: table, journal)


def _solve(
    query: Query,
    table: DeterministicTable,
    lengths: list[int],
    whole: Callable[[], DeterministicTable],
    journal: Journal,
) -> Solution:
    """`table` has letters for each phase of the clock, if there are `lengths`. `whole` counts those steps itself."""
    stored, has_clock = cache(lambda: solve_with_table(query, whole(), journal).values), bool(lengths)
    product, size = CountingProduct(query, table), query.num_states
    unrolled = table.num_states * (sum(lengths) if has_clock else 1)
    tuning = current_portfolio().counters
    most = max(tuning.small_product, min(unrolled * size // tuning.sparse_share, 4 * size + 1_000_000))
    is_cheap = not has_clock or unrolled <= (_LARGE_AUTOMATON if size >= _LARGE_MODEL else _SMALL_AUTOMATON)
    if size * table.num_states > MANY_PAIRS and (held := product.pairs_held(has_clock)) > MANY_PAIRS:
        most, is_cheap = max(most, held // _STORED_COST), unrolled <= current_limits().automaton_states
    # A search checks many bounds. Once their product has proved too large, only a far longer one is worth another try.
    dense = query.remembered(("dense", *query.atoms), list[int])
    must_store = (
        size * table.num_states > current_limits().states and product.pairs_held(has_clock) > current_limits().states
    )
    if is_cheap and most and (must_store or not any(each <= 2 * unrolled < 2 * _SPARSE_AGAIN * each for each in dense)):
        if sparse := _if_sparse(query, whole(), most, journal):
            return sparse
        dense.append(unrolled)
    if not has_clock and product.is_mostly_stored:
        return stored()
    journal.used("counting", table.backend, table.construction)
    return CountedSolution(query.starts, partial(product.counted, lengths) if has_clock else product.swept, stored)
