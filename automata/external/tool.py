"""An outside command that translates a formula."""

from __future__ import annotations

import os
import re
import shlex
import subprocess
import tempfile
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ...base.errors import InputError, Source
from ...base.exports import public
from ...base.files import decode
from ...base.processes import ending_text, kill_descendants
from ...base.supervision import checkpoint
from ...logic.ltl.formula import Formula
from ..automaton import Automaton
from ..diagrams import AllLetters, Diagram
from ..io.hoa_files import automata_in
from ._never_claims import is_never_claim, never_claim
from ._syntaxes import ABBREVIATIONS, text_in
from ._unrolling import unrolled

_PLACEHOLDER = re.compile(r"%(?:\[(?P<without>[^]]*)\])?(?P<letter>.?)", re.DOTALL)
_AS_TEXT, _AS_FILE = frozenset("fslw"), frozenset("FSLW")
# Beside O, those that ltlcross once had for each format of the automaton.
_OUTPUTS = frozenset("OHN")
_REDIRECTED = re.compile(r"(?P<word>-[\w-]+|%[^\s<>]+)?(?:<(?P<input>%(?:\[[^]]*\])?[FSLW]))?(?P<output>>%[OHN])?")
_FOR_A_SHELL = re.compile(r"\|\|?|&&|;|[0-9]?(>>?|<)(%.|&[0-9]|/dev/null)?")
_POLL_SECONDS = 0.1


class ToolFailed(InputError):
    """The command ended with a status other than 0."""


class _Invocation(NamedTuple):
    words: list[str]
    input: str
    """What the command reads: a placeholder, or nothing."""


def _invocation(arguments: Iterable[str]) -> _Invocation:
    """Without `<%F` and `>%O`, which need no shell."""
    joined: list[str] = []
    for argument in arguments:
        joined.append(joined.pop() + argument if joined[-1:] in (["<"], [">"]) and argument[:1] == "%" else argument)
    words: list[str] = []
    given = ""
    for argument in joined:
        match = _REDIRECTED.fullmatch(argument)
        if match and (match["input"] or match["output"]):
            words += filter(None, [match["word"]])
            given = match["input"] or given
        else:
            words.append(argument)
    return _Invocation(words, given)


def _placeholders(words: Iterable[str]) -> list[re.Match[str]]:
    return [match for word in words for match in _PLACEHOLDER.finditer(word)]


def _output_of(words: list[str], given: str) -> bytes:
    pipe = subprocess.PIPE
    try:
        with open(given or os.devnull, "rb") as file:
            process = subprocess.Popen(words, stdin=file, stdout=pipe, stderr=pipe)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot run {words[0]}: {getattr(error, 'strerror', error)}") from None
    with process:
        try:
            while True:
                with suppress(subprocess.TimeoutExpired):
                    output, errors = process.communicate(timeout=_POLL_SECONDS)
                    break
                checkpoint()
        finally:
            if process.returncode is None:
                kill_descendants(process.pid)
                process.kill()
    if process.returncode:
        raise ToolFailed(f"{words[0]} {ending_text(process.returncode, errors)}")
    return output


def automaton_in(output: Source) -> Automaton:
    """The one automaton in HOA text, or a never claim."""
    found = [never_claim(output)] if is_never_claim(output.text) else automata_in(output)
    if len(found) != 1:
        raise InputError(f"{output.name} holds {len(found)} automata, and not one")
    return found[0]


class _Renaming(AllLetters):
    """An alphabet that is asked for its atoms by other names."""

    def __init__(self, names: Mapping[str, str]) -> None:
        super().__init__(names.values())
        self._names = names

    def atom(self, name: str) -> Diagram:
        return super().atom(self._names[name])


def _renamed(automaton: Automaton, names: Mapping[str, str]) -> Automaton:
    renaming = _Renaming({name: names.get(name, name) for name in automaton.atoms})
    return Automaton._of(automaton._over(renaming), automaton._notes)


@public()
@dataclass(frozen=True, init=False)
class Tool:
    """A translator that is a command, such as `Tool("ltl2tgba -D %f")`. No shell ever sees it.

    The placeholders are those of ltlcross. `%f`, `%s`, `%l` and `%w` stand for the formula in the syntax of Spot, Spin,
    LBT and Wring, and their capitals for a file that holds it. `%[MW]f` rewrites the operators M and W away. The
    automaton is in the HOA format or a never claim. It is read from standard output, or from the file `%O`.

    Args:
        command: The program and its arguments, as a list or as text, which is split as a shell would split it.
    """

    arguments: tuple[str, ...]
    """The program and its arguments, with the placeholders still in them."""

    def __init__(self, command: str | Iterable[str | os.PathLike[str]]) -> None:
        try:
            arguments = shlex.split(command) if isinstance(command, str) else list(map(os.fsdecode, command))
        except (TypeError, ValueError) as error:
            raise InputError(f"cannot split the command {command!r} into arguments: {error}") from None
        object.__setattr__(self, "arguments", tuple(arguments))
        for match in _placeholders(arguments):
            if match["letter"] not in _AS_TEXT | _AS_FILE | _OUTPUTS | {"%"}:
                known = "%f, %s, %l, %w, their capitals, %O and %%"
                raise InputError(f"the command {self} has {match[0]}, but only {known} are known")
            if set(match["without"] or "") - ABBREVIATIONS.keys():
                known = "".join(sorted(ABBREVIATIONS))
                raise InputError(f"the command {self} has {match[0]}, but only {known} can be rewritten away")
        words = _invocation(arguments).words
        if not words or not self._letters() & (_AS_TEXT | _AS_FILE):
            raise InputError(f"the command {self} needs %f for the formula, or %F for a file that holds it")
        if operator := next(filter(_FOR_A_SHELL.fullmatch, words), None):
            raise InputError(f"the command {self} is not run by a shell, so {operator} would not work; use a script")

    def __str__(self) -> str:
        return shlex.join(self.arguments)

    def _letters(self) -> set[str]:
        return {match["letter"] for match in _placeholders(self.arguments)}

    def _run(self, formula: Formula) -> tuple[Automaton, float]:
        """The command's automaton, and how long it took."""
        words, given = _invocation(self.arguments)
        formula = unrolled(formula)
        # Only Spot's syntax can quote any name.
        is_relabelled = bool(self._letters() & set("slwSLW"))
        names = {name: f"p{number}" if is_relabelled else name for number, name in enumerate(formula.atoms)}
        with tempfile.TemporaryDirectory() as folder:
            written = Path(folder, "automaton.hoa")
            meanings = {"%%": "%"}
            for number, match in enumerate(_placeholders([*words, given])):
                if match["letter"] in _OUTPUTS:
                    meanings[match[0]] = str(written)
                elif match["letter"] != "%":
                    meanings[match[0]] = text_in(match["letter"].lower(), formula, match["without"] or "", names)
                if match["letter"] in _AS_FILE:
                    file = Path(folder, f"formula{number or ''}.ltl")
                    file.write_text(meanings[match[0]] + "\n", encoding="utf-8")
                    meanings[match[0]] = str(file)
            filled = [_PLACEHOLDER.sub(lambda match: meanings[match[0]], word) for word in words]
            started = time.perf_counter()
            output = _output_of(filled, given and meanings[given])
            seconds = time.perf_counter() - started
            if any(match["letter"] in _OUTPUTS for match in _placeholders(words)):
                if not written.is_file():
                    raise InputError(f"{words[0]} did not write the file %O")
                output = written.read_bytes()
        automaton = automaton_in(Source(decode(output), "the output"))
        return _renamed(automaton, {new: old for old, new in names.items()}) if is_relabelled else automaton, seconds

    def _automaton(self, formula: Formula) -> Automaton:
        """For a check, which can give no meaning to an atom that the formula lacks."""
        checkpoint(f"running {self.arguments[0]}")
        automaton, _ = self._run(formula)
        if strangers := set(automaton.atoms) - set(formula.atoms):
            raise InputError(f"the automaton of {self.arguments[0]} has the atom {min(strangers)!r}, unlike {formula}")
        return automaton
