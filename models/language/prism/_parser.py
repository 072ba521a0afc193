"""Reads the PRISM modelling language."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from ....base.errors import InputError, Place, Source
from ....logic.expressions.tree import Type, literal
from ....logic.prism.expression_parser import ExpressionParser
from ..program import Assignment, Command, Update
from ._syntax import Declaration, ModelFile, Module, ProcessTerm, RenamedModule, RewardBlock, RewardItem

Item = TypeVar("Item")

_KINDS = {
    "dtmc": "dtmc",
    "probabilistic": "dtmc",
    "idtmc": "dtmc",
    "mdp": "mdp",
    "imdp": "mdp",
    "nondeterministic": "mdp",
    "ctmc": "ctmc",
    "stochastic": "ctmc",
}
_OTHER_KINDS = ("ctmdp", "pta", "pomdp", "popta", "smg", "csg", "tsg", "stpg", "lts", "ma")
_OTHER_FEATURES = {
    "observables": "pomdp",
    "observable": "pomdp",
    "invariant": "pta",
    "clock": "pta",
    "player": "smg",
}


class _ModelParser(ExpressionParser):
    def file(self) -> ModelFile:
        file = ModelFile()
        while not self.tokens.finished:
            self._section(file)
        if not file.modules:
            raise self.tokens.unexpected("a module")
        return file

    def _section(self, file: ModelFile) -> None:
        tokens = self.tokens
        word, place = tokens.peek().text, tokens.place
        if word in _OTHER_KINDS:
            raise InputError(f"{word} models are not supported, only dtmc, ctmc and mdp", place)
        if word in _KINDS:
            if file.kind:
                raise InputError("the model type is given twice", place)
            file.kind = _KINDS[tokens.take().text]
        elif self.at_constant:
            file.constants.append(self.constant())
        elif word in ("formula", "label"):
            (file.formulas if word == "formula" else file.labels).append(self.definition())
        elif tokens.accept("global"):
            file.globals.append(self._declaration())
        elif tokens.accept("module"):
            file.modules.append(self._module())
        elif tokens.accept("rewards"):
            file.rewards.append(self._rewards(place))
        elif tokens.accept("system"):
            self._system(file, place)
        elif tokens.accept("init"):
            if file.initial:
                raise InputError("there is more than one init ... endinit", place)
            file.initial = self.expression()
            tokens.expect("endinit")
        else:
            raise self._refusal("a model type, const, formula, label, global, module, rewards, init or system")

    def _refusal(self, wanted: str) -> InputError:
        word = self.tokens.peek().text
        if word in _OTHER_FEATURES:
            cause = f"{word} belongs to {_OTHER_FEATURES[word]} models, which are not supported"
            return InputError(cause, self.tokens.place)
        return self.tokens.unexpected(wanted)

    def _separated(self, item: Callable[[], Item], separator: str) -> tuple[Item, ...]:
        items = [item()]
        while self.tokens.accept(separator):
            items.append(item())
        return tuple(items)

    def _declaration(self) -> Declaration:
        tokens = self.tokens
        place, name = tokens.place, self.new_name("the name of a variable")
        tokens.expect(":")
        kind, bounds = Type.INT, None
        if tokens.accept("["):
            low = self.expression()
            tokens.expect("..")
            bounds = (low, self.expression())
            tokens.expect("]")
        elif tokens.accept("bool"):
            kind = Type.BOOL
        elif not tokens.accept("int"):
            raise self._refusal("a range such as [0..3], bool or int")
        initial = self.expression() if tokens.accept("init") else None
        tokens.expect(";")
        return Declaration(name, kind, bounds, initial, place)

    def _module(self) -> Module | RenamedModule:
        tokens = self.tokens
        place, name = tokens.place, self.new_name("the name of the module")
        if tokens.accept("="):
            return self._renamed_module(name, place)
        variables, commands = [], []
        while not tokens.accept("endmodule"):
            if tokens.at("["):
                commands.append(self._command())
            elif tokens.peek(1).text == ":":
                variables.append(self._declaration())
            else:
                raise self._refusal("a variable, a command or endmodule")
        return Module(name, tuple(variables), tuple(commands), place)

    def _renamed_module(self, name: str, place: Place) -> RenamedModule:
        tokens = self.tokens
        base = tokens.name("the module to copy")
        renaming: dict[str, str] = {}
        tokens.expect("[")
        while not renaming or tokens.accept(","):
            if tokens.peek().text in renaming:
                raise InputError(f"{tokens.peek().text} is renamed twice", tokens.place)
            old = tokens.name()
            tokens.expect("=")
            renaming[old] = self.new_name("a name")
        tokens.expect("]", "endmodule")
        return RenamedModule(name, base, renaming, place)

    def _action(self) -> str:
        self.tokens.expect("[")
        action = "" if self.tokens.at("]") else self.tokens.name("an action or ']'")
        self.tokens.expect("]")
        return action

    def _command(self) -> tuple[str, Command]:
        tokens = self.tokens
        place, action, guard = tokens.place, self._action(), self.expression()
        tokens.expect("->")
        if tokens.at("true", ";") or (tokens.at("(") and tokens.peek(2).text == "'"):
            updates: tuple[Update, ...] = (Update(literal(1, tokens.place), self._assignments()),)
        else:
            updates = self._separated(self._update, "+")
        tokens.expect(";")
        return action, Command(guard, updates, place)

    def _update(self) -> Update:
        tokens, upper = self.tokens, None
        if tokens.accept("["):
            probability = self.expression()
            tokens.expect(",")
            upper = self.expression()
            tokens.expect("]")
        else:
            probability = self.expression()
        tokens.expect(":")
        return Update(probability, self._assignments(), upper=upper)

    def _assignments(self) -> tuple[Assignment, ...]:
        return () if self.tokens.accept("true") else self._separated(self._assignment, "&")

    def _assignment(self) -> Assignment:
        tokens = self.tokens
        if not tokens.accept("("):
            raise tokens.unexpected("an assignment in brackets, such as (x'=x+1)")
        place, name = tokens.place, tokens.name("a variable")
        tokens.expect("'", "=")
        value = self.expression()
        tokens.expect(")")
        return Assignment(name, value, place)

    def _rewards(self, place: Place) -> RewardBlock:
        tokens = self.tokens
        name = tokens.string() if tokens.peek().kind == "string" else ""
        items = []
        while not tokens.accept("endrewards"):
            action = self._action() if tokens.at("[") else None
            guard = self.expression()
            tokens.expect(":")
            items.append(RewardItem(action, guard, self.expression()))
            tokens.expect(";")
        return RewardBlock(name, tuple(items), place)

    def _system(self, file: ModelFile, place: Place) -> None:
        tokens = self.tokens
        is_named = tokens.peek().kind == "string" and tokens.peek(1).text not in ("|", "/", "{", "endsystem")
        name = tokens.string() if is_named else ""
        if name in file.systems:
            raise InputError("this system is defined twice", place)
        file.systems[name] = self._process()
        tokens.expect("endsystem")

    def _process(self, level: int = 0) -> ProcessTerm:
        """As in PRISM, `||` binds less tightly than `|||`, and that less than `|[...]|`."""
        tokens = self.tokens
        if level == 3:
            return self._relabelled()
        process = self._process(level + 1)
        while True:
            place = tokens.place
            actions: tuple[str, ...] = ()
            if level == 2 and tokens.accept("|", "["):
                actions = () if tokens.at("]") else self._separated(tokens.name, ",")
                tokens.expect("]", "|")
            elif level == 2 or not tokens.accept(*"|" * (2 + level)):
                return process
            process = ProcessTerm(
                "|[]|" if level else "||", place, (process, self._process(level + 1)), actions=actions
            )

    def _relabelled(self) -> ProcessTerm:
        tokens = self.tokens
        place = tokens.place
        if tokens.accept("("):
            process = self._process()
            tokens.expect(")")
        elif tokens.peek().kind == "string":
            process = ProcessTerm("system", place, name=tokens.string())
        else:
            process = ProcessTerm("module", place, name=tokens.name("a module"))
        while tokens.at("/") or tokens.at("{"):
            place, hides = tokens.place, tokens.accept("/")
            tokens.expect("{")
            pairs = self._separated((lambda: (tokens.name(), "")) if hides else self._renamed_action, ",")
            tokens.expect("}")
            old, new = zip(*pairs, strict=True)
            process = ProcessTerm("rename", place, (process,), actions=old, renamed=new)
        return process

    def _renamed_action(self) -> tuple[str, str]:
        old = self.tokens.name()
        self.tokens.expect("<", "-")
        return old, self.tokens.name()


def parse_model_file(source: Source) -> ModelFile:
    return _ModelParser(source).file()
