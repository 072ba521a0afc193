"""Fair accepting end components on diagrams. products/fairness.py defines them."""

from __future__ import annotations

from collections.abc import Callable

from ...base.errors import InputError
from ...base.supervision import checkpoint
from ...diagrams.diagram import Diagram
from ...models.symbolic.fixpoints import can_reach
from ...models.symbolic.paths import after, one_of
from ...models.symbolic.system import Choices, SymbolicSystem

# The nodes within a set from which acceptance is almost sure, and the choices that keep it so.
Recurring = Callable[[Diagram], tuple[Diagram, Choices]]


def _lacking(
    model: SymbolicSystem, system: SymbolicSystem, nodes: Diagram, choices: Choices, hidden: tuple[int, ...]
) -> Diagram:
    """The nodes that lack a choice of their model state. Those that differ only in the `hidden` bits count as one."""
    missing = []
    for own, move, kept in zip(model.moves, system.moves, choices, strict=False):
        added = tuple(bit for bit in move.choice_bits if bit not in own.choice_bits)
        missing.append(own.enabled.without((kept & nodes).exists(added + hidden)))
    return model.owners(missing, nodes)


def _bottom_component(system: SymbolicSystem, nodes: Diagram, choices: Choices) -> Diagram:
    while True:
        start = found = one_of(system, nodes)
        while (more := found | after(system, found, choices)) is not found:
            checkpoint("finding fair components")
            found = more
        if not (nodes := found.without(can_reach(system, start, found, choices))):
            return found


def fairly(model: SymbolicSystem, system: SymbolicSystem, within: Diagram, recurring: Recurring) -> Diagram:
    """Nodes from which a fair scheduler accepts almost surely, enough to meet every fair accepting end component.

    Most are found in bulk: they reach only nodes that keep all their choices. Any other component is tried alone.
    """
    memory, fair = tuple(bit for bit in system.bits if bit not in model.bits), system.nothing
    while True:
        checkpoint("finding fair components")
        nodes, choices = recurring(within)
        states = nodes.exists(memory)
        unfair = model.states.without(states) | _lacking(model, system, nodes, choices, memory).exists(memory)
        if (within := nodes.without(can_reach(model, unfair, model.states))) is not nodes:
            continue
        if whole := nodes.without(can_reach(system, _lacking(model, system, nodes, choices, ()), nodes, choices)):
            fair, within = fair | whole, nodes.without(whole)
            continue
        if not nodes:
            return fair
        if len(system.moves) > len(model.moves):
            raise needs_listing("the limit for a scheduler that takes turns")
        component = _bottom_component(system, nodes, choices)
        within = nodes.without(component)
        fair |= system.nothing if _lacking(model, system, component, choices, memory) else component


def needs_listing(subject: str) -> InputError:
    return InputError(f"with fairness, the symbolic engine cannot find {subject}; use the engine rabin")
