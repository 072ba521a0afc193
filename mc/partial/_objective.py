"""The formula that a search is measured against, and its automaton for letters that are not seen yet."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...automata.translation.deterministic_table import DeterministicTable, deterministic_table, deterministic_table_of
from ...base.arrays import Ints
from ...base.errors import InputError, LimitExceeded
from ...base.supervision import checkpoint
from ...logic.expressions.arithmetic import evaluate
from ...logic.expressions.scope import Scope
from ...logic.expressions.settling import settled_condition
from ...logic.expressions.tree import (
    Expression,
    Filter,
    Measure,
    PathFormula,
    Probability,
    Quantified,
    Type,
    Variable,
    walk,
)
from ...logic.ltl.normal_form import negation_normal_form
from ...logic.ltl.operators import Operator
from ...logic.prism.binding import bind
from ...logic.prism.property import Property
from ...models.data import ModelData
from ...models.kind import ModelKind
from ...products.letters import Lettering, lettering
from ..engines.settings import Settings
from ..properties.evaluation import Evaluation
from ..properties.requirements import Ordinary, direction_of, require_answerable
from ..statistics import Journal

# Each such atom doubles the letters.
_MAX_MIXED_ATOMS = 16


def _polarities(path: PathFormula) -> tuple[set[str], set[str]]:
    """The atoms that may help the formula by being true, and those that may help it by being false."""
    if path.automaton:
        return set(path.atoms), set(path.atoms)
    nodes = negation_normal_form(path.formula).subformulas()
    plain = [nodes[-1], *(operand for node in nodes if node.operator is not Operator.NOT for operand in node.operands)]
    negated = {node.operands[0].name for node in nodes if node.operator is Operator.NOT}
    return {node.name for node in plain if node.operator is Operator.ATOM}, negated


def _extreme_letters(positive: set[str], negative: set[str]) -> list[frozenset[str]]:
    """Letters that can stand for all in the unexplored part: for any word, they spell a worse one and a better one."""
    mixed = sorted(positive & negative)
    if len(mixed) > _MAX_MIXED_ATOMS:
        raise LimitExceeded(
            f"{len(mixed)} atoms occur both with and without negation, and a partial search allows {_MAX_MIXED_ATOMS}; "
            "join some of them in one label"
        )
    letters = [frozenset(negative - positive), frozenset(positive - negative)]
    for name in mixed:
        letters += [letter | {name} for letter in letters]
    return letters


def _with_exit(table: DeterministicTable) -> DeterministicTable:
    """One more letter, for leaving the search, and one more state, to which it leads if there is no verdict yet."""
    outside = table.num_states
    successor = np.pad(table.successor, (0, 1), constant_values=outside)
    decided = np.flatnonzero(table.verdict)
    successor[decided, -1] = decided
    marks = np.pad(table.marks, ((0, 0), (0, 1), (0, 1)))
    return replace(table, successor=successor, marks=marks, verdict=np.append(table.verdict, np.int8(-1)))


class Objective:
    """A property bound to a model's names, with a deterministic automaton that grows as new letters are seen."""

    def __init__(
        self,
        subject: Property,
        scope: Scope,
        labels: Collection[str],
        constants: Mapping[str, object] | None,
        settings: Settings,
        kind: ModelKind = ModelKind.DTMC,
    ) -> None:
        if kind is ModelKind.CTMC:
            raise InputError("a search needs a dtmc or an mdp; for a ctmc, search its embedded_chain()")
        node = bind(subject, scope, labels, constants)
        if not isinstance(node, Probability):
            raise InputError(f"a search is measured against a formula or one P operator, not {subject}", node.place)
        require_answerable(node, Ordinary(kind), settings)
        assert isinstance(node.path, PathFormula)
        self.text = str(subject)
        self.node = node
        self.path = node.path
        self.settings = settings
        self.kind = kind
        self.direction = direction_of(node, Ordinary(kind))
        positive, negative = _polarities(self.path)
        self.has_mixed_atoms = bool(positive & negative)
        self._columns = {letter: n for n, letter in enumerate(dict.fromkeys(_extreme_letters(positive, negative)))}
        self._table: DeterministicTable | None = None

    def require_local_atoms(self) -> None:
        for node in walk(self.path):
            if isinstance(node, Measure | Quantified | Filter):
                raise InputError(
                    "a nested operator or filter needs the whole model, which a search does not have", node.place
                )

    def lettering(self, data: ModelData) -> Lettering:
        return lettering(Evaluation(data, self.settings, Journal()).atoms(self.path), data.num_states)

    @property
    def letters(self) -> list[frozenset[str]]:
        return list(self._columns)

    def automaton(self, seen: Sequence[frozenset[str]]) -> tuple[DeterministicTable, Ints]:
        """An automaton whose verdicts hold for every word, and its column for each letter `seen` and for the exit."""
        columns = [self._columns.setdefault(letter, len(self._columns)) for letter in seen]
        if self._table is None or self._table.successor.shape[1] <= len(self._columns):
            checkpoint("translating the formula")
            if self.path.automaton:
                self._table = _with_exit(deterministic_table_of(self.path.automaton, self.letters))
            else:
                self._table = _with_exit(deterministic_table(self.path.formula, self.letters, self.settings.backend))
        return self._table, np.array([*columns, len(self._columns)], np.int32)

    @cached_property
    def _settling(self) -> Expression | None:
        """Over one Boolean variable for each atom."""
        atoms = {name: Variable(name, index, 0, 1, type=Type.BOOL) for index, name in enumerate(self.path.atoms)}
        return settled_condition([replace(self.node, path=replace(self.path, atoms=atoms))], {})

    def is_settled_by(self, letter: frozenset[str]) -> bool:
        """Whether nothing after a state with this letter can change the formula's value."""
        valuation = {index: name in letter for index, name in enumerate(self.path.atoms)}
        return self._settling is not None and bool(evaluate(self._settling, valuation))
