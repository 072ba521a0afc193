"""All the work on one formula: its automata, their checks on the models, the cross-check and the shrinking."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from ..execution.executor import Executor
from ..execution.tasks import LIMIT, OK, Outcome, Task, digest
from ..row_file import Record, RowFile
from ._cross_check import control_construction, cross_check, shrinking
from ._measuring import checking, translation
from .constructions import ComparedConstruction
from .subjects import Subject

if TYPE_CHECKING:
    from ..packed_models import BuiltModel


@dataclass(frozen=True)
class ComparisonSetup:
    """What the formulas of a comparison share."""

    constructions: Mapping[str, ComparedConstruction]
    executor: Executor
    file: RowFile
    guessing: frozenset[str]
    """The constructions whose guesses become choices of the product."""


def _merged(outcome: Outcome) -> dict[str, Any]:
    return {name: value for fields in outcome.values for name, value in fields.items()}


class FormulaJobs:
    """Each step is taken from the row file if it is there, and is otherwise a task whose result goes into it."""

    def __init__(self, setup: ComparisonSetup, subject: Subject, on_finished: Callable[[FormulaJobs], object]) -> None:
        self._setup = setup
        self.subject = subject
        self._formula = subject.formula
        self._on_finished = on_finished
        self.text = str(subject)
        self.automata: dict[str, Record] = {}
        self.checks: dict[tuple[str, str], Record] = {}
        self.verdict: Record = {}
        self._open = 1

    def start(self) -> None:
        for name, construction in self._setup.constructions.items():
            key = digest("automaton", self.text, name, construction.identity)
            if earlier := self._setup.file.earlier("automaton", key):
                self._translated(name, earlier)
            else:
                self._add(Task(translation, (construction, self._formula)), partial(self._record_automaton, name, key))
        self._close_one()

    def _add(self, task: Task, on_outcome: Callable[[Outcome], object]) -> None:
        def finish(outcome: Outcome) -> None:
            on_outcome(outcome)
            self._close_one()

        self._open += 1
        self._setup.executor.add(task, finish)

    def _close_one(self) -> None:
        self._open -= 1
        if not self._open:
            self._on_finished(self)

    def _record_automaton(self, name: str, key: str, outcome: Outcome) -> None:
        fields = {"seconds": outcome.seconds, **_merged(outcome)}
        status = OK if "hoa" in fields else outcome.status
        message = outcome.message
        if message and "states" in fields:
            message = f"in the analysis of the automaton: {message}"
        head = {"formula": self.text, "construction": name, "status": status, "message": message}
        self._translated(name, self._setup.file.add("automaton", key, {**head, **fields}))

    def _translated(self, name: str, record: Record) -> None:
        self.automata[name] = record
        if record["hoa"]:
            for title, (model, query) in self.subject.checks.items():
                self._check(name, title, model, query)
        if len(self.automata) == len(self._setup.constructions):
            self._cross_check()

    def _check(self, name: str, title: str, model: BuiltModel, query: str) -> None:
        automaton = self.automata[name]
        payload = model.packed.payload
        engine = "limit-deterministic" if name in self._setup.guessing else "auto"
        # Row files of the first release know no engine.
        asked = [query] if engine == "auto" else [query, engine]

        def key(model_key: str) -> str:
            return digest("check", automaton["key"], automaton["hoa"], title, model_key, *asked)

        if earlier := self._setup.file.first_earlier("check", map(key, model.packed.keys())):
            self.checks[name, title] = earlier
        else:
            task = Task(checking, (automaton["hoa"], query, engine), payload)
            self._add(task, partial(self._record_check, name, title, key(payload.key)))

    def _record_check(self, name: str, title: str, key: str, outcome: Outcome) -> None:
        # A failure after the first answer is only that of a second, warm measurement.
        status, message = (OK, None) if outcome.values else (outcome.status, outcome.message)
        head = {"formula": self.text, "construction": name, "model": title, "status": status, "message": message}
        fields = {**head, "check_seconds": outcome.seconds, **_merged(outcome)}
        self.checks[name, title] = self._setup.file.add("check", key, fields)

    def _cross_check(self) -> None:
        texts = {name: hoa for name in self._setup.constructions if (hoa := self.automata[name]["hoa"])}
        key = digest("verdict", self.text, texts)
        self.verdict = self._setup.file.earlier("verdict", key) or {}
        if texts and not self.verdict:
            control = control_construction([self._setup.constructions[name] for name in texts])
            task = Task(cross_check, (self._formula, texts, control, self._setup.executor.limits.seconds))
            self._add(task, partial(self._cross_checked, key, list(texts)))

    def _cross_checked(self, key: str, names: list[str], outcome: Outcome) -> None:
        found = dict(filter(None, outcome.values))
        faults = [
            {"construction": name, "word": word, "shrunken": self.text, "shrunken_word": word}
            for name, word in found.items()
            if word
        ]
        unverified = [name for name in names if name not in found]
        status = LIMIT if unverified and outcome.status == OK else outcome.status
        fields = {"formula": self.text, "status": status, "message": outcome.message}
        to_shrink = (fault for fault in faults if fault["construction"] in self._setup.constructions)
        self._shrink_next(key, {**fields, "faults": faults, "unverified": unverified}, to_shrink)

    def _shrink_next(self, key: str, fields: Record, faults: Iterator[dict[str, Any]]) -> None:
        fault = next(faults, None)
        if fault is None:
            self.verdict = self._setup.file.add("verdict", key, fields)
            return

        def shrunk(outcome: Outcome) -> None:
            # If the construction hangs or crashes on the way, the smallest formula so far stands.
            if outcome.values:
                fault["shrunken"], fault["shrunken_word"] = outcome.values[-1]
            self._shrink_next(key, fields, faults)

        construction = self._setup.constructions[fault["construction"]]
        self._add(Task(shrinking, (construction, self._formula, self._setup.executor.limits.seconds)), shrunk)
