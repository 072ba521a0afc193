"""The settings of a check, which are refused unless they agree with each other."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from ...automata.translation.backends import BACKENDS
from ...base.errors import InputError, require_choice
from ...base.numbers import USUAL_PRECISION, Default
from ...logic.expressions.tree import Value
from ...solvers.quantities import Aim, require_precision
from .purpose import Request, Translation
from .table import AUTO, ENGINES, engine_names

if TYPE_CHECKING:
    from ...automata.external.tool import Tool

_USUAL_GAP = 1e-4


def tool_of(given: str | Tool | None) -> Tool | None:
    if given is None:
        return None
    from ...automata.external.tool import Tool

    return given if isinstance(given, Tool) else Tool(given)


@dataclass(frozen=True)
class Settings:
    """The arguments of `check` that say how a value is found, and how precisely."""

    engine: str = AUTO
    backend: str = "auto"
    exact: bool = False
    precision: float = USUAL_PRECISION
    kind: str | None = None
    construction: str | None = None
    fair: bool = False
    tool: Tool | None = None

    def __post_init__(self) -> None:
        require_choice("engine", self.engine, engine_names())
        require_choice("back end", self.backend, BACKENDS)
        require_precision(self.precision)
        vars(self).update(fair=bool(self.fair))
        if self.tool and self.construction is not None:
            raise InputError("a tool takes the place of a construction, so give only one of them")
        if self.kind is not None or self.construction is not None:
            kind, engine = self._kind_and_engine()
            vars(self).update(kind=kind, engine=engine)

    @property
    def translation(self) -> Translation:
        return Translation(self.backend, self.kind, self.construction)

    @property
    def gap(self) -> float:
        """Of a Pareto front, whose corners grow in number as it shrinks."""
        return _USUAL_GAP if isinstance(self.precision, Default) else self.precision

    def aim(self, threshold: Value | None) -> Aim:
        return Aim(None if self.exact else self.precision, threshold)

    def obstacle(self, request: Request) -> str | None:
        """Why the engine cannot serve a request. `auto` always finds one that can."""
        return None if self.engine == AUTO else ENGINES[self.engine].obstacle(request)

    def require(self, request: Request) -> None:
        if obstacle := self.obstacle(request):
            raise InputError(obstacle)

    def or_auto(self, request: Request) -> Settings:
        """These settings if their engine can serve the request, and otherwise those that leave it to `auto`."""
        return replace(self, engine=AUTO, kind=None, construction=None) if self.obstacle(request) else self

    def _kind_and_engine(self) -> tuple[str, str]:
        """A construction implies a kind, and a kind an engine."""
        from ...automata.translation.constructions import CONSTRUCTIONS
        from ...automata.translation.kinds import DETERMINISTIC_KINDS
        from ...automata.translation.translate import named_construction

        engines: dict[str, str] = {}
        for engine in ENGINES.values():
            if engine.kind:
                implied = DETERMINISTIC_KINDS if engine.kind == "deterministic" else ()
                engines |= dict.fromkeys((engine.kind, *implied), engine.name)
        if self.kind is not None:
            require_choice("kind of automaton for a check", self.kind, list(engines))
        kinds = [self.kind] if self.kind else list(engines)
        if self.construction is not None:
            require_choice("construction", self.construction, list(CONSTRUCTIONS))
            offered = CONSTRUCTIONS[self.construction].kinds
            named_construction(self.construction, self.kind or offered[0], self.backend)
            kinds = [kind for kind in kinds if kind in offered]
        for kind in kinds:
            if self.engine in (AUTO, engines[kind]):
                return kind, engines[kind]
        asked = f"{self.kind} automata" if self.kind else f"the automata of the construction {self.construction!r}"
        if not kinds:
            raise InputError(f"no engine takes {asked}; 'slim' and 'safra' start from Büchi automata")
        raise InputError(f"the {self.engine} engine does not take {asked}; use the engine {engines[kinds[0]]} or auto")
