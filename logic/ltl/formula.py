"""Formulas of LTL with step bounds, which may be parameters."""

from __future__ import annotations

import threading
import zlib
from collections.abc import Callable, Iterable, Mapping
from operator import attrgetter
from typing import Any, NoReturn
from weakref import WeakValueDictionary

from ...base.errors import InputError
from ...base.exports import public
from ._hierarchy import FormulaClass, classified
from .budget import Budget
from .formula_text import formula_text
from .operators import ALWAYS, AND, ATOM, EVENTUALLY, NEXT, NOT, OR, UNBOUNDED, Bound, Operator

_shared: WeakValueDictionary[tuple[object, ...], Formula] = WeakValueDictionary()
_sharing = threading.Lock()
_order_of = attrgetter("_order")
_LITERAL_BITS = 59


@public()
class Formula:
    """An immutable formula of LTL. Most come from `parse_formula`.

    Equal formulas are the same object, and `<` orders them alike in every process.

    Args:
        operator: The top operator.
        operands: The formulas that it applies to, from left to right.
        bound: The window of a temporal operator. `X` needs one: `Bound(1, 1)` for a single step.
        name: The name of an atom.
    """

    __slots__ = (
        "__weakref__",
        "_class",
        "_digest",
        "_has_windows",
        "_literals",
        "_order",
        "bound",
        "depth",
        "name",
        "operands",
        "operator",
    )

    operator: Operator
    """The top operator."""
    operands: tuple[Formula, ...]
    """The formulas that the operator applies to. `&` and `|` may have more than two."""
    bound: Bound
    """The steps that a temporal operator ranges over."""
    name: str
    """The name of an atom, and otherwise empty."""
    depth: int
    """The height of the syntax tree, which is 1 for an atom or a constant."""
    _order: tuple[Any, ...]
    _digest: int
    _class: FormulaClass
    _has_windows: bool
    """Whether it has a bound anywhere, other than the number of steps of an `X`."""
    _literals: int
    """A bit for each atom and negated atom in it. They may share bits, and a constant has all of them."""

    def __new__(
        cls, operator: Operator, operands: tuple[Formula, ...] = (), bound: Bound = UNBOUNDED, name: str = ""
    ) -> Formula:
        if bound is not UNBOUNDED and bound == UNBOUNDED:
            bound = UNBOUNDED
        # Addresses are quick to hash, and a formula keeps its operands alive.
        key = (operator, None if bound is UNBOUNDED else bound, name, *map(id, operands))
        with _sharing:
            formula = _shared.get(key)
            if formula is None:
                formula = _shared[key] = cls._create(operator, operands, bound, name)
        return formula

    @classmethod
    def _create(cls, operator: Operator, operands: tuple[Formula, ...], bound: Bound, name: str) -> Formula:
        has_windows = bound is not UNBOUNDED and not (operator is NEXT and isinstance(bound.high, int))
        depth, literals, digests, classes = 1, 0, [], []
        for operand in operands:
            if operand.depth >= depth:
                depth = operand.depth + 1
            has_windows |= operand._has_windows
            literals |= operand._literals
            digests.append(operand._digest)
            classes.append(operand._class)
        head = operator._value_ if bound is UNBOUNDED else f"{operator._value_}{bound}"
        digest = zlib.crc32(f"({head!r}, {name!r}, {digests})".encode())
        if operator is ATOM or operator is NOT:
            literals = 1 << digest % _LITERAL_BITS
        formula, store = object.__new__(cls), object.__setattr__
        store(formula, "operator", operator)
        store(formula, "operands", operands)
        store(formula, "bound", bound)
        store(formula, "name", name)
        store(formula, "depth", depth)
        # The digest settles nearly every comparison without a descent; the operands make the order total.
        store(formula, "_order", (depth, head, name, digest, operands))
        store(formula, "_digest", digest)
        store(formula, "_class", classified(operator, bound, classes))
        store(formula, "_has_windows", has_windows)
        store(formula, "_literals", literals or -1)
        return formula

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("formulas are immutable")

    def __hash__(self) -> int:
        # Not the address: sets of formulas then iterate alike in every run, and so automata come out alike.
        return self._digest

    def __lt__(self, other: Formula) -> bool:
        return self._order < other._order

    def __str__(self) -> str:
        return formula_text(self)

    def __repr__(self) -> str:
        return f"parse_formula({str(self)!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        # A flat list, since pickle would recurse once for each level.
        position = {node: index for index, node in enumerate(self.subformulas())}
        return _rebuild, ([(n.operator, [position[o] for o in n.operands], n.bound, n.name) for n in position],)

    def subformulas(self) -> list[Formula]:
        """Each distinct subformula once, operands before the formulas that use them, and this one last."""
        finished: dict[int, Formula] = {}
        stack = [(self, iter(self.operands))]
        while stack:
            for operand in stack[-1][1]:
                if not operand.operands:
                    finished[id(operand)] = operand
                elif id(operand) not in finished:
                    stack.append((operand, iter(operand.operands)))
                    break
            else:
                node = stack.pop()[0]
                finished[id(node)] = node
        return list(finished.values())

    @property
    def atoms(self) -> tuple[str, ...]:
        """The names of the atomic propositions, sorted."""
        return tuple(sorted(node.name for node in self.subformulas() if node.operator is ATOM))

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters in bounds, sorted."""
        if not self._has_windows:
            return ()
        return tuple(sorted({name for node in self.subformulas() for name in node.bound.parameters()}))

    def instantiate(self, valuation: Mapping[str, int]) -> Formula:
        """This formula with the parameters that `valuation` names replaced by their values.

        Args:
            valuation: Values by name. Parameters that it leaves out stay open.
        """
        done: dict[Formula, Formula] = {}
        for node in self.subformulas():
            operands = tuple(done[operand] for operand in node.operands)
            done[node] = Formula(node.operator, operands, node.bound.instantiate(valuation), node.name)
        return done[self]


def _rebuild(nodes: list[tuple[Operator, list[int], Bound, str]]) -> Formula:
    built: list[Formula] = []
    for operator, operands, bound, name in nodes:
        built.append(Formula(operator, tuple(built[index] for index in operands), bound, name))
    return built[-1]


TRUE = Formula(Operator.TRUE)
FALSE = Formula(Operator.FALSE)


def atom(name: str) -> Formula:
    return Formula(ATOM, name=name)


def negation(operand: Formula) -> Formula:
    if operand.operator is NOT:
        return operand.operands[0]
    if operand is TRUE:
        return FALSE
    if operand is FALSE:
        return TRUE
    return Formula(NOT, (operand,))


def _junction(operator: Operator, operands: Iterable[Formula], neutral: Formula, absorbing: Formula) -> Formula:
    flat: dict[int, Formula] = {}
    for operand in operands:
        for part in operand.operands if operand.operator is operator else (operand,):
            if part is not neutral:
                flat[id(part)] = part
    if id(absorbing) in flat:
        return absorbing
    if len(flat) < 2:
        return next(iter(flat.values()), neutral)
    return Formula(operator, tuple(sorted(flat.values(), key=_order_of)))


def conjunction(operands: Iterable[Formula]) -> Formula:
    """The flat, sorted conjunction, without constants or repeats."""
    return _junction(AND, operands, TRUE, FALSE)


def disjunction(operands: Iterable[Formula]) -> Formula:
    """The flat, sorted disjunction, without constants or repeats."""
    return _junction(OR, operands, FALSE, TRUE)


def next_step(operand: Formula, steps: int = 1) -> Formula:
    """`X[steps] operand`. A run of X is one node, so its length adds nothing to the depth."""
    if operand.operator is NEXT and isinstance(more := operand.bound.low, int):
        operand, steps = operand.operands[0], steps + more
    return Formula(NEXT, (operand,), Bound(steps, steps)) if steps else operand


def eventually(operand: Formula, bound: Bound = UNBOUNDED) -> Formula:
    return Formula(EVENTUALLY, (operand,), bound)


def always(operand: Formula, bound: Bound = UNBOUNDED) -> Formula:
    return Formula(ALWAYS, (operand,), bound)


def with_operands(formula: Formula, operands: Iterable[Formula]) -> Formula:
    """The top operator of `formula` over other operands, kept flat as the functions above keep it."""
    parts = tuple(operands)
    if parts == formula.operands:
        return formula
    if formula.operator is AND:
        return conjunction(parts)
    if formula.operator is OR:
        return disjunction(parts)
    if formula.operator is NOT:
        return negation(parts[0])
    if formula.operator is NEXT and isinstance(formula.bound.low, int):
        return next_step(parts[0], max(formula.bound.low, 0))
    return Formula(formula.operator, parts, formula.bound)


def rewritten(formula: Formula, rule: Callable[[Formula], Formula]) -> Formula:
    """Apply `rule` to every subformula from the atoms up, each time after its operands have been replaced."""
    done: dict[Formula, Formula] = {}
    for node in formula.subformulas():
        done[node] = rule(with_operands(node, [done[operand] for operand in node.operands]))
    return done[formula]


def parts_of(operator: Operator, formula: Formula) -> tuple[Formula, ...]:
    """The conjuncts or disjuncts of `formula`, which is its own only part under any other operator."""
    return formula.operands if formula.operator is operator else (formula,)


def has_budget(formula: Formula) -> bool:
    return formula._has_windows and any(isinstance(node.bound, Budget) for node in formula.subformulas())


def require_step_bounds(formula: Formula) -> None:
    if has_budget(formula):
        raise InputError("a reward bound has no meaning without the rewards of a model; use it in a P operator")


def require_constant_bounds(formula: Formula) -> None:
    require_step_bounds(formula)
    if names := formula.parameters:
        raise InputError(f"the bound {names[0]!r} is a parameter; give it a value first")
