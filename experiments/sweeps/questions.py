"""What a sweep asks at each point. These run in the processes of the executor."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ...base.errors import Error, LimitExceeded
from ...logic.expressions.text import expression_text
from ...logic.expressions.tree import AutomatonPath, walk
from ...logic.prism.property import Property, is_front
from ..execution.tasks import digest, limit_status
from .ranges import Point

if TYPE_CHECKING:
    from ...base.files import PathLike
    from ...mc.engines.settings import Settings
    from ...models.model import Model
    from ..packed_models import ModelFiles

Answer = dict[str, Any]
"""The `text` of a result, and the `fields` of its JSON."""


def unanswered(subject: Property, message: str | None, status: str | None) -> Answer:
    """`status` is None for a property that was refused, and else says how the work on it failed."""
    fields = {"property": str(subject), "name": subject.name, "error": message}
    return {"text": str(subject), "fields": fields | ({"status": status} if status else {})}


def _identity(subject: Property) -> list[object]:
    """The text of a property does not show what its file defines, nor the edges of an automaton."""
    file = subject._file
    definitions = [(each.name, each.body) for each in (*file.constants, *file.formulas, *file.labels)]
    definitions += [(name, body) for name, body in file.properties if name]
    automata = [node.automaton.to_hoa() for node in walk(subject._body) if isinstance(node, AutomatonPath)]
    return [
        str(subject),
        subject.name,
        [(name, body and expression_text(body)) for name, body in definitions],
        automata,
    ]


def _settings_identity(settings: Settings) -> dict[str, Any]:
    """Row files hold these names. A new setting that affects results joins them only when it is not at its default."""
    tool = settings.tool and settings.tool.arguments
    later = {"kind": settings.kind, "construction": settings.construction, "fair": settings.fair, "tool": tool}
    return {
        **{name: value for name, value in later.items() if value},
        "engine": settings.engine,
        "backend": settings.backend,
        "exact": settings.exact,
        "precision": settings.precision,
    }


@dataclass(frozen=True)
class Checks:
    properties: Sequence[Property]
    settings: Settings
    explore_all: bool = False

    @property
    def key(self) -> str:
        identities = list(map(_identity, self.properties))
        # Only a front depends on whether the precision was given.
        gap = {"gap": self.settings.gap} if any(map(is_front, self.properties)) else {}
        return digest("check", identities, _settings_identity(self.settings) | gap, self.explore_all)

    def answers(self, model: Model | PathLike, point: Point, only: int | None) -> Iterator[Answer]:
        from ...mc.properties.batch import Batch

        batch = Batch(model, self.properties, self.settings, point, self.explore_all, only)
        for position, outcome in zip(batch.positions, batch.outcomes(), strict=True):
            if isinstance(outcome, Error):
                status = limit_status(outcome) if isinstance(outcome, LimitExceeded) else None
                yield unanswered(self.properties[position], str(outcome), status)
            else:
                yield {"text": str(outcome), "fields": outcome.to_json()}


@dataclass(frozen=True)
class ValuationQuestions:
    properties: Sequence[Property]
    settings: Settings
    max_bound: int | None = None
    listing: bool = True

    @property
    def key(self) -> str:
        identities = list(map(_identity, self.properties))
        return digest("valuations", identities, _settings_identity(self.settings), self.max_bound, self.listing)

    def answers(self, model: Model | PathLike, point: Point, only: int | None) -> Iterator[Answer]:
        from ...mc.parametric import valuations

        for subject in self.properties if only is None else [self.properties[only]]:
            found = valuations(model, subject, self.max_bound, constants=point, **_settings_identity(self.settings))
            yield {"text": found.summary(listing=self.listing), "fields": found.to_json(listing=self.listing)}


SweepQuestion = Checks | ValuationQuestions


def answering(
    model: Model | ModelFiles, question: SweepQuestion, point: Point, only: int | None
) -> Iterator[Answer | None]:
    """The answer for each property, or for the one at the position `only`."""
    from ...mc.properties import batch  # noqa: F401  Loaded before the clock starts.
    from ..packed_models import ModelFiles

    with ExitStack() as stack:
        source = stack.enter_context(model.unpacked()) if isinstance(model, ModelFiles) else model
        yield None
        for answer in question.answers(source, point, only):
            if isinstance(model, ModelFiles) and isinstance(source, str) and "error" in answer["fields"]:
                answer["fields"]["error"] = model.renamed(answer["fields"]["error"], source)
            yield answer
