"""Steps of value iteration on lower and upper bounds, which skip what cannot change or cannot matter.

A state that is further from the states asked for than there are steps left cannot matter. A state whose successors kept
their values cannot change. The second is tracked for runs of consecutive states, so that it costs next to nothing when
every state changes, and memory is still read in order.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.arrays import MAX_INDEX, Floats, Ints, Longs, Mask, floats, indices, ints, longs, mask
from ..base.direction import Direction
from ..base.graphs.assumptions import assume_distinct, assume_graph, assume_moves
from ..base.graphs.graph import Graph, predecessors
from ..base.kernels.cores import together
from ..base.kernels.kernel import assuming, kernel
from ..base.numerics.rounding import Bounds
from ..models.system import System
from .bellman import StepRows, assume_step_rows, rows_for_replies, side_by_side, stepped, stepped_after_replies
from .choice_rewards import NO_REWARDS, RoundedRewards
from .nature.replies import IntervalRows, assume_interval_rows
from .portfolio import current_portfolio

FAR = MAX_INDEX + 1

_RUN = 32
# The entry of `_Agenda.counts`.
_DUE = 0


class _Agenda(NamedTuple):
    """Which runs of states are due for the next step."""

    runs: int
    most_tracked: int  # If this many runs change, all are due.
    state_distance: Ints  # From the states asked for, or FAR for a state that takes no steps.
    distance: Ints  # The least in each run.
    reader_start: Ints
    reader: Ints  # For each run, those with a transition into it, and itself.
    counts: Longs
    due: Ints
    has_changed: Mask  # By position in `due`.
    changed: Ints
    is_listed: Mask


def _assume_sources(distance: Ints, queue: Ints, tail: int) -> None:
    assert np.array_equal(queue[:tail], indices(distance != FAR)), "the queue starts with the states that are reached"


@assuming(assume_graph, _assume_sources)
@kernel
def _measure_distances(graph: Graph, through: Mask, most: int, distance: Ints, queue: Ints, tail: int) -> int:
    _, choice_start, transition_start, target = graph
    head = 0
    while head < tail and distance[queue[head]] < most:
        state = queue[head]
        head += 1
        if through[state]:
            for transition in range(transition_start[choice_start[state]], transition_start[choice_start[state + 1]]):
                if distance[target[transition]] == FAR:
                    distance[target[transition]] = distance[state] + 1
                    queue[tail] = target[transition]
                    tail += 1
    return 0


def distances(graph: Graph, sources: Ints, through: Mask, most: int) -> Ints:
    """The least number of steps from `sources` that continue only from `through`, or FAR if that is above `most`."""
    distance, queue = ints(graph.num_states, FAR), ints(graph.num_states)
    distance[sources] = 0
    first = indices(distance == 0)
    queue[: len(first)] = first
    _measure_distances(graph, through, min(most, MAX_INDEX), distance, queue, len(first))
    return distance


@assuming(assume_graph)
@kernel
def _link_runs(graph: Graph, distance: Ints, linked: Graph, last_reader: Ints) -> int:
    states, choice_start, transition_start, target = graph
    count = 0
    for run in range(linked.num_states):
        # A run that has changed is due again, so that both copies of its values agree before it is skipped.
        linked.target[count], last_reader[run] = run, run
        count += 1
        for state in range(run * _RUN, min(run * _RUN + _RUN, states)):
            if distance[state] == FAR:
                continue
            for transition in range(transition_start[choice_start[state]], transition_start[choice_start[state + 1]]):
                read = target[transition] // _RUN
                if last_reader[read] != run:
                    linked.target[count], last_reader[read] = read, run
                    count += 1
        linked.transition_start[run + 1] = count
    return count


def _new_agenda(graph: Graph, distance: Ints, steps: int) -> _Agenda:
    nearest = np.minimum.reduceat(distance, np.arange(0, len(distance), _RUN))
    runs, most_tracked, start, reader = len(nearest), 0, ints(0), ints(0)
    if steps >= current_portfolio().steps_to_track:
        room = ints(min(graph.num_transitions + runs, runs * runs))
        linked = Graph(runs, np.arange(runs + 1, dtype=np.int32), ints(runs + 1), room)
        count = _link_runs(graph, distance, linked, ints(runs, -1))
        start, reader, _ = predecessors(linked._replace(target=room[:count]))
        most_tracked = 1 + int(np.count_nonzero(nearest != FAR)) * 7 // 8
    return _Agenda(
        runs, most_tracked, distance, nearest, start, reader, longs(1), ints(runs), mask(runs), ints(runs), mask(runs)
    )


def _step_run(
    rows: StepRows, intervals: IntervalRows, distance: Ints, run: int, horizon: int, old: Floats, new: Floats
) -> bool:
    moved_low = moved_high = 0.0
    for state in range(run * _RUN, min(run * _RUN + _RUN, rows.graph.num_states)):
        if distance[state] <= horizon:
            if intervals.sign:
                low, high = stepped_after_replies(rows, intervals, state, old)
            else:
                low, high = stepped(rows, state, old, side_by_side, 0)
            moved_low, moved_high = moved_low + abs(low - old[2 * state]), moved_high + abs(high - old[2 * state + 1])
            new[2 * state], new[2 * state + 1] = low, high
    return moved_low + moved_high > 0.0


def _assume_step(rows: StepRows, intervals: IntervalRows, agenda: _Agenda, old: Floats, new: Floats) -> None:
    assume_step_rows(rows)
    assume_interval_rows(intervals, rows.graph.num_choices)
    assume_moves(rows.graph, indices(agenda.state_distance != FAR))
    assume_distinct(agenda.due[: agenda.counts[_DUE]], agenda.runs, "run that is due")
    assert not np.shares_memory(old, new), "a step writes to another vector than it reads"


def _step_runs(
    rows: StepRows,
    intervals: IntervalRows,
    agenda: _Agenda,
    first: int,
    end: int,
    horizon: int,
    old: Floats,
    new: Floats,
) -> int:
    for position in range(first, end):
        run = agenda.due[position]
        agenda.has_changed[position] = _step_run(rows, intervals, agenda.state_distance, run, horizon, old, new)
    return 0


_step_some_runs = assuming(_assume_step)(kernel(_step_runs))


def _list_readers(agenda: _Agenda, changed: int, horizon: int) -> int:
    count = 0
    for index in range(changed):
        run = agenda.changed[index]
        for position in range(agenda.reader_start[run], agenda.reader_start[run + 1]):
            reader = agenda.reader[position]
            if not agenda.is_listed[reader] and agenda.distance[reader] <= horizon:
                agenda.is_listed[reader] = True
                agenda.due[count] = reader
                count += 1
    return count


def _plan_step(agenda: _Agenda, horizon: int) -> None:
    """Replace the runs that were due by those that are due next."""
    changed = 0
    for position in range(agenda.counts[_DUE]):
        agenda.changed[changed] = agenda.due[position]
        changed += agenda.has_changed[position]
    takes_all = changed > 0 and changed >= agenda.most_tracked
    count = 0 if takes_all else _list_readers(agenda, changed, horizon)
    if takes_all or 32 * count > agenda.runs:
        # So many are worth putting in order.
        count = 0
        for run in range(agenda.runs):
            if (takes_all or agenda.is_listed[run]) and agenda.distance[run] <= horizon:
                agenda.due[count] = run
                count += 1
    for position in range(count):
        agenda.is_listed[agenda.due[position]] = False
    agenda.counts[_DUE] = count


@assuming(_assume_step)
@kernel
def _take_steps(
    rows: StepRows,
    intervals: IntervalRows,
    agenda: _Agenda,
    first: int,
    left: int,
    most: int,
    old: Floats,
    new: Floats,
    budget: int,
) -> int:
    """From one to `most` steps. The runs before position `first` have taken the first. Returns the number of steps."""
    taken, states = 0, rows.graph.num_states
    run_size = 1 + min(_RUN, states) * rows.graph.transition_start[rows.graph.choice_start[states]] // states
    while taken == 0 or (taken < most and agenda.counts[_DUE] > 0 and budget > 0):
        taken += 1
        budget -= agenda.counts[_DUE] * run_size
        _step_runs(rows, intervals, agenda, first, agenda.counts[_DUE], min(left - taken, states), old, new)
        _plan_step(agenda, min(left - taken - 1, states))
        first, old, new = 0, new, old
    return taken


class Stepper:
    """Bounds on the optimal expected value after more and more of `steps` steps.

    They hold for the states whose `distance` is at most the steps left. With `extremes_only`, a bound that is not 0
    or 1 is widened until it is, so that far fewer states change.
    """

    def __init__(
        self,
        system: System,
        distance: Ints,
        steps: int,
        *,
        direction: Direction,
        extremes_only: bool,
        rewards: RoundedRewards = NO_REWARDS,
    ) -> None:
        graph, (rows, self._intervals) = system.graph, rows_for_replies(system, direction, rewards)
        self._rows = rows._replace(slack=2.0) if extremes_only else rows
        self._agenda = _new_agenda(graph, distance, steps)
        self._old, self._new = floats(2 * graph.num_states), floats(2 * graph.num_states)
        self.left = steps

    @property
    def is_finished(self) -> bool:
        return self.left == 0 or self._agenda.counts[_DUE] == 0

    @property
    def is_in_doubt(self) -> bool:
        """Whether doubles have failed to hold one of nature's replies, so that the bounds do not count."""
        return bool(self._intervals.doubt[0])

    def bounds(self, states: Ints) -> Bounds:
        return Bounds(self._old[0::2][states] + 0.0, 0.0 - self._old[1::2][states])

    def assign(self, states: Ints, bounds: Bounds) -> None:
        for value in (self._old, self._new):
            value[0::2][states], value[1::2][states] = bounds.lower, -bounds.upper
        due = indices(self._agenda.distance != FAR)
        self._agenda.due[: len(due)], self._agenda.counts[_DUE] = due, len(due)

    def step(self) -> None:
        if self._is_worth_sharing():
            self._take_shared()
        else:
            self._take(0, 1, 0)

    def advance(self, budget: int) -> None:
        """Take one step, and more until about `budget` transitions have been read."""
        if not self._is_worth_sharing():
            self._take(0, self.left, budget)
            return
        while True:
            budget -= self._transitions_due()
            self._take_shared()
            if budget <= 0 or self.is_finished or self._transitions_due() < current_portfolio().steps_to_share:
                return

    def _is_worth_sharing(self) -> bool:
        return current_portfolio().is_worth_sharing(self._transitions_due())

    def _transitions_due(self) -> int:
        return int(self._agenda.counts[_DUE]) * self._rows.graph.num_transitions // self._agenda.runs

    def _take(self, first: int, most: int, budget: int) -> None:
        # The budget decides between Python and machine code, so it must cover the step that is always taken.
        budget = max(budget, self._agenda.runs if first else self._transitions_due())
        left, most = min(self.left, 2**62), min(most, 2**62)
        taken = _take_steps(self._rows, self._intervals, self._agenda, first, left, most, self._old, self._new, budget)
        self.left -= taken
        if taken % 2:
            self._old, self._new = self._new, self._old

    def _take_shared(self) -> None:
        due, horizon = int(self._agenda.counts[_DUE]), min(self.left - 1, MAX_INDEX)
        halves = [
            _step_some_runs.compiled(
                self._rows, self._intervals, self._agenda, first, end, horizon, self._old, self._new
            )
            for first, end in ((0, due // 2), (due // 2, due))
        ]
        if halves[0] and halves[1]:
            together(halves[0], halves[1])
        self._take(due if halves[0] else 0, 1, 0)
