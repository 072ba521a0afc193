"""Syntax trees for expressions and properties."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from fractions import Fraction
from typing import Any, NamedTuple

from ...base.errors import Error, Place
from ..ltl.formula import Formula
from ._flattening import flattened, rebuilt

# Real numbers are exact. A float stands only for the infinities and NaN that division by zero gives.
Value = bool | int | Fraction | float


class Type(Enum):
    BOOL = "bool"
    INT = "int"
    DOUBLE = "double"
    PATH = "path formula"


@dataclass(frozen=True, eq=False)
class Expression:
    """`type` is known once names have been resolved."""

    place: Place | None = field(default=None, kw_only=True, repr=False)
    type: Type | None = field(default=None, kw_only=True, repr=False)

    @property
    def children(self) -> tuple[Expression, ...]:
        return ()

    def __reduce__(self) -> tuple[object, ...]:
        return rebuilt, (flattened(self, Expression),)


@dataclass(frozen=True, eq=False)
class Literal(Expression):
    value: Value


@dataclass(frozen=True, eq=False)
class Name(Expression):
    name: str


@dataclass(frozen=True, eq=False)
class Variable(Expression):
    """A state variable, with its position in a valuation. A Boolean one ranges from 0 to 1."""

    name: str
    index: int
    low: int
    high: int


@dataclass(frozen=True, eq=False)
class Label(Expression):
    name: str


@dataclass(frozen=True, eq=False)
class Call(Expression):
    """An operator or a built-in function. `&`, `|`, `+`, `*`, `min` and `max` take any number of operands."""

    operator: str
    operands: tuple[Expression, ...]

    @property
    def children(self) -> tuple[Expression, ...]:
        return self.operands


@dataclass(frozen=True, eq=False)
class Undefined(Call):
    """An error for whatever evaluates it, such as an index outside its array. The operands show how it came about."""

    cause: str


@dataclass(frozen=True, eq=False)
class Ranged(Call):
    """The first operand, which is an error unless it lies between the other two. Those are literals, maybe infinite."""

    role: str


@dataclass(frozen=True, eq=False)
class Window:
    """The bound of a temporal operator, as written."""

    low: Expression | None = None
    high: Expression | None = None
    excludes_low: bool = False
    excludes_high: bool = False
    # Whether it is on steps in continuous time too.
    counts_steps: bool = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        # An older pickle has one flag, for the only end that its window has.
        if state.pop("strict", False):
            state["excludes_high" if state["high"] else "excludes_low"] = True
        vars(self).update(state)


@dataclass(frozen=True, eq=False)
class Temporal(Expression):
    operator: str
    operands: tuple[Expression, ...]
    window: Window = Window()

    @property
    def children(self) -> tuple[Expression, ...]:
        return self.operands


class WrittenBound(NamedTuple):
    """A window on steps or time, or else on the reward `structure`, which is as for `Reward`."""

    window: Window
    is_reward: bool = False
    structure: Expression | None = None


@dataclass(frozen=True, eq=False)
class Metered(Temporal):
    """A temporal operator whose window is on the reward that has been earned. `structure` is as for `Reward`."""

    structure: Expression | None = None
    # The bounds on other quantities, which must hold at the same position.
    further: tuple[WrittenBound, ...] = ()

    @property
    def bounds(self) -> tuple[WrittenBound, ...]:
        return WrittenBound(self.window, True, self.structure), *self.further


def temporal(operator: str, operands: tuple[Expression, ...], bounds: Sequence[WrittenBound], place: Place) -> Temporal:
    """With at most one bound that is on no reward."""
    first, *further = sorted(bounds, key=lambda bound: not bound.is_reward) or [WrittenBound(Window())]
    if first.is_reward:
        return Metered(operator, operands, first.window, first.structure, tuple(further), place=place)
    return Temporal(operator, operands, first.window, place=place)


@dataclass(frozen=True, eq=False)
class BareFormula(Expression):
    """A path formula in Spot's syntax, and where each of its atoms was written."""

    formula: Formula
    places: Mapping[str, Place]


@dataclass(frozen=True, eq=False)
class AutomatonPath(Expression):
    """An automaton in place of a path formula. This layer knows only the names of its atoms."""

    automaton: Any
    atoms: tuple[str, ...]
    title: str


@dataclass(frozen=True, eq=False)
class PathFormula(Expression):
    """A resolved path formula: LTL, and the condition on states that each atom stands for."""

    formula: Formula
    atoms: Mapping[str, Expression]
    # Also those that the formula has lost, as in `true | F<=x "a"`.
    parameters: tuple[str, ...]
    # If there is one, it takes the place of the formula.
    automaton: Any = None
    # If so, a bound on steps must say that it is not one on time.
    is_continuous: bool = False

    @property
    def children(self) -> tuple[Expression, ...]:
        return tuple(self.atoms.values())


@dataclass(frozen=True, eq=False)
class TimedPath(Expression):
    """In continuous time, a resolved temporal operator over state conditions, perhaps negated, and its interval."""

    untimed: PathFormula
    # None is no bound. The lower bound is 0 only where it is strict, since a strict one matters nowhere else.
    low: Fraction | None
    high: Fraction | None
    # If the upper bound is a parameter, whether the interval is empty when that is 0.
    is_empty: bool
    text: str

    @property
    def children(self) -> tuple[Expression, ...]:
        return (self.untimed,)


@dataclass(frozen=True, eq=False)
class Measure(Expression):
    """An operator that gives each state a number. Without a threshold it is a query, as `P=?` is."""

    direction: str | None
    comparison: str
    threshold: Expression | None
    path: Expression
    # JANI compares with any number. In PRISM's syntax a threshold that no value can reach is taken for a slip.
    takes_any_threshold: bool = field(default=False, kw_only=True, repr=False)
    # The second direction of `Pmaxmin` and its kin: that in which nature resolves the intervals of an MDP.
    nature: str | None = field(default=None, kw_only=True, repr=False)

    @property
    def worst_for_threshold(self) -> str:
        """The direction in which a threshold is the hardest to meet."""
        return "max" if "<" in self.comparison else "min"

    @property
    def symbol(self) -> str:
        return "P"

    @property
    def noun(self) -> str:
        return "probability"

    @property
    def children(self) -> tuple[Expression, ...]:
        return (self.path,)


@dataclass(frozen=True, eq=False)
class Probability(Measure):
    """`P`, `Pmin` or `Pmax` of a path formula or an automaton."""


@dataclass(frozen=True, eq=False)
class ConditionalProbability(Measure):
    condition: Expression

    @property
    def children(self) -> tuple[Expression, ...]:
        return (self.path, self.condition)


@dataclass(frozen=True, eq=False)
class BudgetedProbability(Measure):
    """A resolved `P` whose path formula has reward bounds."""

    # The reward structure behind each meter, as for `Reward`.
    structures: Mapping[str, Expression | None]
    # How the path formula was written.
    text: str


@dataclass(frozen=True, eq=False)
class Accumulation(Expression):
    """What an `R` has in place of a path formula: `C`, `C<=k`, `I=k`, `S` or `LRA`."""

    kind: str
    window: Window = Window()
    # For `C`: the factor by which the reward of each step counts less than that of the step before.
    discount: Expression | None = field(default=None, kw_only=True, repr=False)


@dataclass(frozen=True, eq=False)
class Reward(Measure):
    """`R`, or `T` for steps. `structure` is a `Label` for a name, a number from 1, or None for the first."""

    letter: str
    structure: Expression | None

    @property
    def symbol(self) -> str:
        return self.letter

    @property
    def noun(self) -> str:
        return "expected reward" if self.letter == "R" else "expected number of steps"


@dataclass(frozen=True, eq=False)
class ConditionalReward(Reward):
    condition: Expression

    @property
    def children(self) -> tuple[Expression, ...]:
        return (self.path, self.condition)


@dataclass(frozen=True, eq=False)
class LongRun(Measure):
    """`S` or `LRA`, whose `path` is a condition on states."""

    letters: str

    @property
    def symbol(self) -> str:
        return self.letters


@dataclass(frozen=True, eq=False)
class Quantified(Expression):
    """`E` or `A`."""

    quantifier: str
    path: Expression

    @property
    def children(self) -> tuple[Expression, ...]:
        return (self.path,)


@dataclass(frozen=True, eq=False)
class Multi(Expression):
    """`multi` or `multilex`. Once it is resolved, each of its `operands` is a measure."""

    operands: tuple[Expression, ...]
    is_lexicographic: bool = False

    @property
    def word(self) -> str:
        return "multilex" if self.is_lexicographic else "multi"

    @property
    def objectives(self) -> list[Measure]:
        return [operand for operand in self.operands if isinstance(operand, Measure)]

    @property
    def queries(self) -> list[Measure]:
        return [objective for objective in self.objectives if objective.threshold is None]

    @property
    def is_front(self) -> bool:
        return len(self.queries) > 1 and not self.is_lexicographic

    @property
    def children(self) -> tuple[Expression, ...]:
        return self.operands


@dataclass(frozen=True, eq=False)
class Filter(Expression):
    operator: str
    body: Expression
    states: Expression

    @property
    def children(self) -> tuple[Expression, ...]:
        return (self.body, self.states)


@dataclass(frozen=True, eq=False)
class Unsupported(Expression):
    """An operator of PRISM that is read only so that the properties after it can be."""

    description: str
    text: str


@dataclass(frozen=True, eq=False)
class Unreadable(Expression):
    """Stands for what could not be parsed, so that it keeps its turn among the properties that could."""

    text: str
    error: Error


class Definition(NamedTuple):
    """A constant, a formula or a label. A constant may leave its type or its value open."""

    name: str
    body: Expression | None
    place: Place | None = None
    type: Type | None = None


def type_of(value: Value) -> Type:
    if isinstance(value, bool):
        return Type.BOOL
    return Type.INT if isinstance(value, int) else Type.DOUBLE


def literal(value: Value, place: Place | None = None) -> Literal:
    return Literal(value, place=place, type=type_of(value))


def walk(expression: Expression) -> Iterator[Expression]:
    """Every node once, however often it is shared."""
    seen, stack = {expression}, [expression]
    while stack:
        node = stack.pop()
        yield node
        fresh = [child for child in dict.fromkeys(node.children) if child not in seen]
        seen.update(fresh)
        stack += reversed(fresh)


def variables_in(expression: Expression) -> list[Variable]:
    found = {node.index: node for node in walk(expression) if isinstance(node, Variable)}
    return [found[index] for index in sorted(found)]


def is_plain(expression: Expression) -> bool:
    """Whether a resolved expression needs nothing but the values of the variables."""
    return all(isinstance(node, Call | Literal | Variable) for node in walk(expression))


def parts(expression: Expression, operator: str) -> list[Expression]:
    """The conjuncts or disjuncts of `expression`, from left to right."""
    if isinstance(expression, Call) and expression.operator == operator:
        return [part for operand in expression.operands for part in parts(operand, operator)]
    return [expression]
