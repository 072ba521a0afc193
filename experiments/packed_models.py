"""Models, packed for the processes that check them, which may be on machines that lack the files."""

from __future__ import annotations

import hashlib
import os
import pickle
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from ..base.errors import InputError, ModelWarning, Place, Source, conversion_hint, warn, wrong_type
from ..base.files import PathLike, file_name, read_blocks, split_name
from ..models.formats.companions import companions
from ..models.kind import ModelKind
from ..models.loading import Blueprint, read_blueprint
from ..models.model import Model, data_of
from ._model_digest import model_digest
from .execution.tasks import Payload, digest
from .stable_pickles import model_pickle


@dataclass(frozen=True)
class ModelFiles:
    """The contents of a model's file and of those that belong with it, by their names in its folder."""

    path: str
    contents: dict[str, bytes] = field(repr=False)

    @classmethod
    def read(cls, model: PathLike) -> ModelFiles:
        path = file_name(model)
        is_explicit = split_name(path)[1] not in (".pm", ".nm", ".sm", ".prism", ".drn", ".pexp", ".jani", ".umb")
        paths = [path, *(each.path for each in (companions(path) if is_explicit else []))]
        return cls(path, {os.path.basename(each): b"".join(read_blocks(each)) for each in paths})

    @property
    def key(self) -> str:
        return digest(*(hashlib.sha256(content).hexdigest() for content in self.contents.values()))

    @contextmanager
    def unpacked(self) -> Iterator[str]:
        """The path of a copy. Errors and warnings name the original."""
        with tempfile.TemporaryDirectory() as folder:
            for name, content in self.contents.items():
                Path(folder, name).write_bytes(content)
            copy = os.path.join(folder, os.path.basename(self.path))
            caught: list[warnings.WarningMessage] = []
            try:
                with warnings.catch_warnings(record=True) as caught:
                    yield copy
            except InputError as error:
                place = error.place
                if place and place.source.name:
                    place = Place(Source(place.source.text, self.renamed(place.source.name, copy)), place.offset)
                raise InputError(self.renamed(error.cause, copy), place) from None
            finally:
                for warning in (each.message for each in caught if isinstance(each.message, Warning)):
                    warn(ModelWarning(self.renamed(str(warning), copy)) if type(warning) is ModelWarning else warning)

    def renamed(self, text: str, copy: str) -> str:
        return text.replace(os.path.join(os.path.dirname(copy), ""), os.path.join(os.path.dirname(self.path), ""))


def _require_model(model: object) -> None:
    if not isinstance(model, Model | str | os.PathLike):
        raise wrong_type("a MarkovChain, an MDP or the name of a file", model)


@dataclass(frozen=True)
class PackedModel:
    """The payload unpacks to a model or to its `ModelFiles`. `given` is the caller's object, if there is one."""

    payload: Payload
    given: Model | None = None

    @cached_property
    def _first_release_key(self) -> str | None:
        try:
            return hashlib.sha256(model_pickle(self.given)).hexdigest()
        except RecursionError:  # The names of states may be nested to any depth.
            return None

    def keys(self) -> Iterator[str]:
        """The model's name in new records, and then, only if it is asked for, the one that release 0.1.0 gave it."""
        yield self.payload.key
        if self.given is not None and not self.given.has_intervals and self._first_release_key:
            yield self._first_release_key


def packed_model(model: Model | PathLike) -> PackedModel:
    _require_model(model)
    if isinstance(model, Model):
        data = pickle.dumps(model)
        # Reading every number fills caches, which the first release's key would show. So a copy is read.
        return PackedModel(Payload(model_digest(data_of(pickle.loads(data))), data), model)
    files = ModelFiles.read(model)
    return PackedModel(Payload(files.key, pickle.dumps(files)))


@dataclass(frozen=True)
class BuiltModel:
    title: str
    packed: PackedModel
    blueprint: Blueprint
    constants: Mapping[str, object]
    """Those that it took."""

    def query(self, direction: str, nature: str | None) -> str:
        """Unless nature has a direction of its own, it pulls the way of the scheduler."""
        has_choices, has_intervals = self.blueprint.kind is ModelKind.MDP, self.blueprint.has_intervals
        return f"P{direction * has_choices}{(nature or direction) * has_intervals}=?"


def _named(models: Any) -> dict[str, Any]:
    if isinstance(models, Mapping):
        return {str(name): model for name, model in models.items()}
    is_several = isinstance(models, Iterable) and not (isinstance(models, str | Model) or conversion_hint(models))
    listed = list(models) if is_several else [models]
    return {
        file_name(model) if isinstance(model, str | os.PathLike) else f"model {number}": model
        for number, model in enumerate(listed, 1)
    }


def _built(name: str, files: ModelFiles, point: Mapping[str, object], varying: Sequence[str]) -> BuiltModel:
    with files.unpacked() as path:
        blueprint = read_blueprint(path, point, point.keys())
        built = blueprint.build()
    own = {each: str(value) for each, value in point.items() if each in blueprint.scope.constants}
    title = f"{name} {','.join(f'{each}={own[each]}' for each in varying if each in own)}"
    packed = PackedModel(Payload(digest(files.key, own), pickle.dumps(built)))
    return BuiltModel(title if own.keys() & set(varying) else name, packed, blueprint, own)


def built_models(
    models: object, points: Sequence[Mapping[str, object]], varying: Sequence[str]
) -> list[list[BuiltModel]]:
    """For each model, what it is at each point. It takes the constants that it declares, and `varying` name it."""
    found = []
    for name, model in _named(models).items():
        _require_model(model)
        if isinstance(model, Model):
            found.append([BuiltModel(name, packed_model(model), Blueprint(model), {})] * len(points))
            continue
        files = ModelFiles.read(model)
        first = _built(name, files, points[0], varying)
        keys = [tuple(str(point[each]) for each in first.constants) for point in points]
        known = {keys[0]: first}
        for key, point in zip(keys, points, strict=True):
            if key not in known:
                known[key] = _built(name, files, point, varying)
        found.append([known[key] for key in keys])
    return found
