"""The pairs of a state and a memory that a scheduler leads through, and the chain that they make."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from ...base.arrays import Ints, indices, ints, mask, mask_of, offsets
from ...base.graphs.graph import reachable, sources
from ...base.supervision import checkpoint
from ..chains import extended, graph_of
from ..data import Action, ModelData, Numbers, Rewards, distinct_pairs
from ..derived import derived
from ..intervals.table import needs_probabilities
from ..kind import ModelKind
from ..restriction import restricted, transitions_of, with_choices
from ..system import System


class InducedSystem(NamedTuple):
    """The states of `system` are pairs of a `state` of the model and a `memory`, and its choices are *moves*.

    A move takes a `choice` of the model. A pair has one move, unless `share` gives the probability of each.
    """

    system: System
    initial: Ints
    state: Ints
    memory: Ints
    choice: Ints
    share: Numbers | None = None


def memoryless(system: System, chosen: Ints, initial: Ints) -> InducedSystem:
    states = np.arange(len(chosen), dtype=np.int32)
    return InducedSystem(
        with_choices(system, chosen, None, lambda target, _: target), initial, states, ints(len(states)), chosen
    )


def reached_part(induced: InducedSystem) -> InducedSystem:
    """Memories are numbered again in the order in which they first appear, those of the initial states first."""
    system, initial, state, memory, choice, share = induced
    reached = reachable(system.graph, mask_of(initial, len(state)))
    kept, number = indices(reached), np.cumsum(reached, dtype=np.int32) - 1
    _, first, position = np.unique(np.append(memory[initial], memory[kept]), return_index=True, return_inverse=True)
    memory = np.argsort(np.argsort(first)).astype(np.int32)[position[len(initial) :]]
    system, moves = restricted(system, kept, mask(len(choice), True))
    share = Numbers(share.position[moves], share.table) if share and system.graph.has_choices else None
    return InducedSystem(system, number[initial], state[kept], memory, choice[moves], share)


def _by_runs(start: Ints, keys: Ints, combine: Callable[[tuple[int, ...]], int]) -> Ints:
    """For each run of `keys`, the key that stands for it: its only one, or else what `combine` makes of them."""
    combined, remembered = keys[start[:-1]], cache(combine)
    for run in np.flatnonzero(np.diff(start) > 1).tolist():
        checkpoint()
        combined[run] = remembered(tuple(keys[start[run] : start[run + 1]].tolist()))
    return combined


class _MergedRewards(NamedTuple):
    """The rewards of a chain in which each run of the transitions `order` of `listed` has become one, with the mean."""

    name: str
    rewards: Rewards
    listed: ModelData
    order: Ints
    start: Ints

    def of_states(self, data: ModelData) -> Numbers:
        return self.rewards.of_states(self.listed)

    def of_choices(self, data: ModelData) -> Numbers:
        return self.rewards.of_choices(self.listed)

    def of_transitions(self, data: ModelData) -> Numbers:
        (position, table), system = self.rewards.of_transitions(self.listed), self.listed.system
        term, weight, entry = distinct_pairs(system.weight[self.order], position[self.order])
        amounts = [table[at] for at in entry.tolist()]

        def mean(terms: tuple[int, ...]) -> int:
            shares = [system.probabilities[weight[at]] for at in terms]
            total = sum((share * amounts[at] for share, at in zip(shares, terms, strict=True)), Fraction(0))
            amounts.append(total / sum(shares))
            return len(amounts) - 1

        return Numbers(_by_runs(self.start, term, mean), amounts)

    def hides_differences(self) -> bool:
        position, table = self.rewards.of_transitions(self.listed)
        rank = np.unique(np.array(table, object), return_inverse=True)[1][position[self.order]]
        differs = np.minimum.reduceat(rank, self.start[:-1]) < np.maximum.reduceat(rank, self.start[:-1])
        return bool(differs.any()) or self.rewards.hides_differences()


def _with_distinct_successors(listed: ModelData) -> ModelData:
    """Two moves may lead to the same pair, and a model lists each successor once."""
    graph, table = listed.system.graph, listed.system.probabilities
    edge, source, target = distinct_pairs(sources(graph), graph.target)
    if len(target) == graph.num_transitions:
        return listed
    order, start, sums = np.argsort(edge, kind="stable").astype(np.int32), offsets(np.bincount(edge)), []

    def total(weights: tuple[int, ...]) -> int:
        sums.append(sum((table[weight] for weight in weights), Fraction(0)))
        return -len(sums)

    weight = _by_runs(start, listed.system.weight[order], total)
    larger, added = extended(table, sums)
    weight[weight < 0] = added[-1 - weight[weight < 0]]
    rewards = tuple(_MergedRewards(each.name, each, listed, order, start) for each in listed.rewards)
    system = System(graph_of(np.bincount(source).astype(np.int32), target), weight, larger)
    return replace(listed, system=system, rewards=rewards)


def _with_joint_actions(chain: ModelData, model: ModelData, induced: InducedSystem) -> ModelData:
    """A state that averages several moves is named after them all, as one of a `dtmc` with several commands is."""
    if model.action is None:
        return chain
    actions = list(chain.actions)

    def joint(entries: tuple[int, ...]) -> int:
        parts = [actions[entry] for entry in dict.fromkeys(entries)]
        labels = tuple(label for part in parts for label in part.labels)
        actions.append(Action("+".join(part.name for part in parts), labels))
        return len(actions) - 1

    action = _by_runs(induced.system.graph.choice_start, model.action[induced.choice], joint)
    return replace(chain, actions=actions, action=action)


def chain_under(model: ModelData, induced: InducedSystem) -> ModelData:
    """Each pair has the variables, labels and rewards of its state."""
    system, initial, state, _, choice, share = induced
    if share is None:
        return derived(model, ModelKind.DTMC, system, state, choice, initial)
    if system.has_intervals:
        # Intervals around a mixture of two choices would admit distributions that nature cannot bring about.
        raise needs_probabilities("the chain of a scheduler that randomises")
    graph = system.graph
    position, of_move, of_choice = distinct_pairs(share.repeated(graph.transition_start).position, system.weight)
    factors = zip(of_move.tolist(), of_choice.tolist(), strict=True)
    table, weight = extended(system.probabilities, [share.table[i] * system.probabilities[j] for i, j in factors])
    rows = graph_of(np.diff(graph.transition_start[graph.choice_start]), graph.target)
    first, transition = choice[graph.choice_start[:-1]], transitions_of(model.system.graph, choice)[0]
    listed = derived(model, ModelKind.DTMC, System(rows, weight[position], table), state, first, initial, transition)
    return _with_distinct_successors(_with_joint_actions(listed, model, induced))
