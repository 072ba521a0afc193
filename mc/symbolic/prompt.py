"""Ticking products on diagrams, and the fixpoints that keep their ticks far apart or close together.

docs/methods/valuations.md defines the ticks, and docs/methods/symbolic.md shows that no cycle has to be found.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import NoReturn

from ...automata.translation.deterministic_table import deterministic_table
from ...base.direction import Direction
from ...base.supervision import checkpoint
from ...diagrams.diagram import Diagram
from ...logic.ltl.formula import Formula
from ...models.symbolic.encoding import MODE, TICK
from ...models.symbolic.fixpoints import can_go_on, can_reach, can_stay, recurring
from ...models.symbolic.paths import lasso, one_of, shortest_path
from ...models.symbolic.system import Choices, Move, SymbolicSystem
from ..engines.reduction import oriented
from .probabilities import reaching
from .product import Product, alphabet_of, constrained
from .solving import Work

# The states of a stretch of a path, and whether they are a cycle to repeat.
Leg = tuple[list[Diagram], bool]


def ticking_product(
    system: SymbolicSystem, relative: Formula, tick: str, atoms: Mapping[str, Diagram], direction: Direction
) -> Product:
    """`relative` has the atom `tick`, which the scheduler chooses."""
    sets = {name: system.encoding.manager.variable(TICK) if name == tick else atoms[name] for name in relative.atoms}
    alphabet = alphabet_of(system, sets)
    checkpoint("translating the formula")
    return Product(
        system, alphabet, oriented(deterministic_table(relative, alphabet.letters, "native"), direction), (TICK,)
    )


def _no_weights() -> NoReturn:
    raise AssertionError("only the graph of a system with modes is used")


class Patience:
    """From which states the automaton can accept with positive probability, however far apart ticks must be.

    A tick leads to waiting mode, which has no ticks, and the last move is the release from it.
    """

    def __init__(self, product: Product, *, by_prefix: bool, is_fair: bool = False) -> None:
        nodes, variable = product.system, product.model.encoding.manager.variable
        self._product, self._waiting, tick = product, variable(MODE), variable(TICK)
        allowed = ~(self._waiting & tick)
        step = allowed & variable(MODE + 1).equal(self._waiting | tick)
        moves = [replace(constrained(move, step, (MODE,)), enabled=move.enabled & allowed) for move in nodes.moves]
        release = Move(self._waiting.without(variable(MODE + 1)), (MODE,), (), self._waiting, _no_weights, {})
        self._system = replace(nodes, bits=(*nodes.bits, MODE), moves=[*moves, release])
        self._goal = product.with_verdict(1)
        for avoided, visited in () if by_prefix else product.clauses():
            # With nothing to visit, a run must still be able to go on patiently.
            sets = avoided, *(visited or [nodes.encoding.everything])
            marks = [[each] * len(moves) + [nodes.nothing] for each in sets]
            search = partial(recurring, self._system, avoided=marks[0], visited=marks[1:], reaching=self._reaching)
            self._goal |= product.recurrent(self._system, search, is_fair)

    def _steps(self, choices: Choices) -> Choices:
        return [*choices[:-1], self._system.nothing]

    def _layers(self, goal: Diagram, through: Diagram, choices: Choices) -> list[tuple[Diagram, Diagram, Diagram]]:
        """By the releases that they need: the nodes that reach the goal, and those that lead on to them.

        The latter are the waiting nodes that can get to a release, and those among them that can take as long as asked.
        """
        system, steps, layers = self._system, self._steps(choices), list[tuple[Diagram, Diagram, Diagram]]()
        while True:
            checkpoint("looking for cycles to pump")
            found = can_reach(system, goal, through, steps)
            if layers and found is layers[-1][0]:
                return layers
            releasing = can_reach(
                system, system.before(len(steps) - 1, found, choices) & through, through & self._waiting, steps
            )
            layers.append((found, releasing, can_go_on(system, releasing, steps)))
            goal = found | layers[-1][2]

    def _reaching(self, _: SymbolicSystem, goal: Diagram, through: Diagram, choices: Choices) -> Diagram:
        return self._layers(goal, through, choices)[-1][0]

    @cached_property
    def _to_goal(self) -> list[tuple[Diagram, Diagram, Diagram]]:
        return self._layers(self._goal, self._product.with_verdict(0), self._system.all_choices)

    @property
    def _entry(self) -> Diagram:
        return self._product.entry.without(self._waiting)

    @property
    def defeated(self) -> Diagram:
        return self._to_goal[-1][0].exists((*self._product.memory, MODE), self._entry)

    def path(self, starts: Diagram) -> list[Leg]:
        """From one of these states, which are defeated."""
        system, steps, legs = self._system, self._steps(self._system.all_choices), list[Leg]()
        node = one_of(system, starts & self._entry)
        while True:
            rank = next(rank for rank, (found, _, _) in enumerate(self._to_goal) if found & node)
            earlier, releasing, lasting = self._to_goal[rank - 1]
            way = shortest_path(system, node, lasting if rank else self._goal, self._to_goal[rank][0], steps)
            assert way
            if not rank:
                return [*legs, (way[:-1] or way, False)]
            prefix, cycle = lasso(system, way[-1], lasting, steps)
            onward = shortest_path(system, cycle[0], system.before(len(steps) - 1, earlier), releasing, steps)
            assert onward
            legs += [(way[:-1] + prefix, False), (cycle, True), (onward[:-1], False)]
            node = onward[-1].exists([MODE]).without(self._waiting)


class Promptness:
    """The greatest probability that the automaton accepts if ticks must come at some bounded distance."""

    def __init__(self, product: Product, work: Work) -> None:
        self._product, self._system = product, product.system
        goal = product.accepting(work.settings.fair, partial(recurring, narrowed=self._forcing))
        self.limit = reaching(product, lambda: goal, Direction.MAX, work)

    def _forcing(self, within: Diagram, choices: Choices, ends: Diagram | None = None) -> Diagram:
        """The nodes from which the choices lead to a tick or an end, whatever chance does."""
        system, tick = self._system, self._system.encoding.manager.variable(TICK)
        found = system.owners([own & tick for own in choices], within) | (ends or system.nothing)
        while True:
            checkpoint("looking for a prompt scheduler")
            before, found = found, found | system.owners(system.avoiding(~found, choices), within.without(found))
            if found is before:
                return found

    @cached_property
    def _keeping(self) -> Choices:
        return self._system.avoiding(~self.limit.certain, self._system.all_choices)

    @cached_property
    def defeated(self) -> Diagram:
        """The states from which no bound on the distance makes the probability 1."""
        system, goal, found, choices = self._system, self.limit.goal, self.limit.certain, self._keeping
        while True:
            safe, choices = can_stay(system, found, goal, choices)
            found = can_reach(system, goal, self._forcing(safe, choices, goal), choices)
            if found is safe:
                return ~found.exists(self._product.memory, self._product.entry)

    def path(self, starts: Diagram) -> list[Leg]:
        """From one of these states, which have the limit 1 and are defeated, to a cycle on which chance can delay."""
        system, certain, goal = self._system, self.limit.certain, self.limit.goal
        slow = certain.without(self._forcing(certain, self._keeping, goal))
        way = shortest_path(system, starts & self._product.entry, slow, certain.without(goal), self._keeping)
        assert way
        prefix, cycle = lasso(system, way[-1], slow, self._keeping)
        return [(way[:-1] + prefix, False), (cycle, True)]
