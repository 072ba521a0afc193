"""The question that an engine answers, and the settings of a check."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar, cast

from ...automata.translation.backends import BACKENDS
from ...base.arrays import Ints, Mask, ints
from ...base.direction import Direction
from ...base.errors import InputError, require_choice
from ...logic.ltl.formula import Formula
from ...models.system import System
from ...products.letters import Lettering, lettering
from ...solvers.quantities import require_precision

if TYPE_CHECKING:
    from ...automata import Automaton

ENGINES = ("auto", "rabin", "unambiguous", "refinement", "limit-deterministic")
# Beyond this bound, a product is mostly counter.
LONG_BOUND = 16

Built = TypeVar("Built")


@dataclass(frozen=True)
class Settings:
    engine: str = "auto"
    backend: str = "auto"
    exact: bool = False
    precision: float = 1e-6
    kind: str | None = None
    construction: str | None = None

    def __post_init__(self) -> None:
        require_choice("engine", self.engine, ENGINES)
        require_choice("back end", self.backend, BACKENDS)
        require_precision(self.precision)
        if self.kind is not None or self.construction is not None:
            kind, engine = self._kind_and_engine()
            vars(self).update(kind=kind, engine=engine)

    def _kind_and_engine(self) -> tuple[str, str]:
        """A construction implies a kind, and a kind an engine."""
        from ...automata.translation.constructions import CONSTRUCTIONS
        from ...automata.translation.kinds import DETERMINISTIC_KINDS, LIMIT_DETERMINISTIC
        from ...automata.translation.translate import named_construction

        engines = dict.fromkeys(("deterministic", *DETERMINISTIC_KINDS), "rabin")
        engines |= {kind: kind for kind in ("unambiguous", LIMIT_DETERMINISTIC)}
        if self.kind is not None:
            require_choice("kind of automaton for a check", self.kind, list(engines))
        kinds = [self.kind] if self.kind else list(engines)
        if self.construction is not None:
            require_choice("construction", self.construction, list(CONSTRUCTIONS))
            offered = CONSTRUCTIONS[self.construction].kinds
            named_construction(self.construction, self.kind or offered[0], self.backend)
            kinds = [kind for kind in kinds if kind in offered]
        for kind in kinds:
            if self.engine in ("auto", engines[kind]):
                return kind, engines[kind]
        asked = f"{self.kind} automata" if self.kind else f"the automata of the construction {self.construction!r}"
        if not kinds:
            raise InputError(f"no engine takes {asked}; 'slim' and 'safra' start from Büchi automata")
        raise InputError(f"the {self.engine} engine does not take {asked}; use the engine {engines[kinds[0]]} or auto")


@dataclass(frozen=True, eq=False)
class Query:
    """The greatest or least probability, from each of `starts`, of a formula whose atoms are sets of states."""

    system: System
    formula: Formula
    atoms: Mapping[str, Mask]
    direction: Direction
    starts: Ints
    # If there is one, it takes the place of the formula.
    automaton: Automaton | None = None
    # Queries with the same system, atoms and starts may share this.
    memo: dict[Hashable, Any] = field(default_factory=dict)

    def remembered(self, key: Hashable, build: Callable[[], Built]) -> Built:
        if key not in self.memo:
            self.memo[key] = build()
        return cast(Built, self.memo[key])

    @property
    def num_states(self) -> int:
        return self.system.graph.num_states

    @cached_property
    def lettering(self) -> Lettering:
        return lettering(self.atoms, self.num_states)

    def spread(self, of_starts: Ints) -> Ints:
        """An array over all states that has these entries at the starts."""
        spread = ints(self.num_states)
        spread[self.starts] = of_starts
        return spread
