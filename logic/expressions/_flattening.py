"""Syntax trees as flat lists, since pickle would recurse once for each level."""

from __future__ import annotations

from typing import Any, NamedTuple


class _Reference(NamedTuple):
    """The position of a node in the list."""

    position: int


def _members(value: object) -> tuple[object, ...]:
    return value if type(value) is tuple else (value,)


def _replaced(value: object, replace: Any) -> object:
    return tuple(map(replace, value)) if type(value) is tuple else replace(value)


def flattened(root: object, kind: type) -> list[tuple[type, dict[str, object]]]:
    """The class and the fields of each node of this kind, shared ones once, with children before their parents."""
    listed: dict[object, _Reference] = {}
    stack = [root]
    while stack:
        below = (member for value in vars(stack[-1]).values() for member in _members(value))
        if waiting := [member for member in below if isinstance(member, kind) and member not in listed]:
            stack += waiting
        else:
            listed.setdefault(stack.pop(), _Reference(len(listed)))

    def refer(member: object) -> object:
        return listed[member] if isinstance(member, kind) else member

    return [(type(node), {name: _replaced(value, refer) for name, value in vars(node).items()}) for node in listed]


def rebuilt(entries: list[tuple[type, dict[str, object]]]) -> object:
    nodes: list[object] = []

    def fetch(member: object) -> object:
        return nodes[member.position] if isinstance(member, _Reference) else member

    for kind, fields in entries:
        nodes.append(kind(**{name: _replaced(value, fetch) for name, value in fields.items()}))
    return nodes[-1]
