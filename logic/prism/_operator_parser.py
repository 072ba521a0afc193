"""Reads the operators of PRISM's properties that take a bracket: P, R, T, S, LRA, E and A."""

from __future__ import annotations

import re
from dataclasses import replace

from ...base.errors import InputError, Place
from ..expressions.operators import SUM
from ..expressions.tree import (
    Accumulation,
    ConditionalProbability,
    ConditionalReward,
    Expression,
    Filter,
    LongRun,
    Measure,
    Probability,
    Quantified,
    Reward,
    Unsupported,
)
from ._bound_parser import COMPARISONS, QUANTITIES, BoundParser, NotSupported

_DIRECTIONS = re.compile("(?:min|max){1,2}")
_OPERATOR = re.compile(f"(P|R|S|T|LRA)({_DIRECTIONS.pattern})?")
_QUANTIFIERS = ("E", "A")


class OperatorParser(BoundParser):
    def infix_ahead(self) -> str:
        return "" if self._in_path and self.tokens.at("|", "|") else super().infix_ahead()

    def _at_operator(self) -> bool:
        """Whether the likes of `S>0.5 [` start here. Other than P, the name of an operator may be only a name."""
        tokens = self.tokens
        operator = _OPERATOR.fullmatch(tokens.peek().text)
        if operator and operator[1] == "P":
            return True
        if self._in_constant or not operator:
            return not self._in_constant and tokens.peek().text in _QUANTIFIERS and tokens.peek(1).text == "["
        state = tokens.position, self._depth
        try:
            self._skip_head()
        except InputError:
            return False
        finally:
            tokens.position, self._depth = state
        return True

    def _skip_head(self) -> None:
        """Read the likes of `R(path){"a"}/{"b"}max=? [`."""
        tokens = self.tokens
        tokens.take()
        self._directions()
        if tokens.accept("("):
            tokens.name()
            tokens.expect(")")
        while tokens.at("{") or tokens.at("/", "{"):
            tokens.skip_brackets("{", "}")
        self._directions()
        if tokens.peek().text in COMPARISONS:
            tokens.take()
            if not tokens.accept("?"):
                self._constant_expression(SUM)
        tokens.expect("[")

    def _operator(self) -> Expression:
        start, depth, in_path = self.tokens.position, self._depth, self._in_path
        try:
            return self._quantified() if self.tokens.peek().text in _QUANTIFIERS else self._measure()
        except NotSupported as feature:
            self.tokens.position, self._depth = start, depth
            return self._skip(feature.cause, "[", "]")
        finally:
            self._in_path = in_path

    def _quantified(self) -> Quantified:
        tokens = self.tokens
        place, quantifier = tokens.place, tokens.take().text
        tokens.expect("[")
        self._in_path = True
        path = self.expression()
        tokens.expect("]")
        return Quantified(quantifier, path, place=place)

    def _measure(self) -> Expression:
        tokens = self.tokens
        place, name = tokens.place, _OPERATOR.fullmatch(tokens.take().text)
        assert name
        symbol, direction = name[1], (name[2] or "") + self._directions()
        if tokens.at("(") and tokens.peek(2).text == ")":
            raise NotSupported(f"the modifier {symbol}({tokens.peek(1).text})")
        structure = self._structure() if symbol == "R" else None
        if tokens.at("/", "{"):
            raise NotSupported("the ratio of two rewards")
        direction += self._directions()
        if len(direction) > len("maxmin"):
            raise InputError(f"{symbol} takes at most two directions: the scheduler's, and then nature's", place)
        direction, nature = direction[: len("max")], direction[len("max") :]
        if tokens.peek().text not in COMPARISONS:
            raise tokens.unexpected("=? or a threshold such as >=0.9")
        comparison = tokens.take().text
        threshold = None if comparison == "=" and tokens.accept("?") else self._constant_expression()
        tokens.expect("[")
        self._in_path = True
        head = direction or None, comparison, threshold
        result: Expression
        if symbol == "P":
            path = self.expression()
            result = Probability(*head, path)
            if tokens.accept("|", "|"):
                result = ConditionalProbability(*head, path, self.expression())
        elif symbol in ("R", "T"):
            path = self._accumulation() or self.expression()
            result = Reward(*head, path, symbol, structure)
            if tokens.accept("|", "|"):
                result = ConditionalReward(*head, path, symbol, structure, self.expression())
        else:
            result = LongRun(*head, self.expression(), symbol)
        result = replace(result, place=place, nature=nature or None)
        if tokens.at("{"):
            result = self._old_filter(result)
        tokens.expect("]")
        return result

    def _accumulation(self) -> Accumulation | None:
        tokens = self.tokens
        place, kind, following = tokens.place, tokens.peek().text, tokens.peek(1).text
        is_metered = following == "{" and tokens.peek(2).kind == "string" and tokens.peek(4).text in COMPARISONS
        if tokens.at("Cdiscount", "=") or tokens.at("C", "discount", "="):
            tokens.accept("C")
            return Accumulation("C", discount=self._discount(), place=place)
        if kind in ("C", "S", "LRA") and (following in ("]", "{") or tokens.at(kind, "|", "|")) and not is_metered:
            tokens.take()
            return Accumulation(kind, place=place)
        if kind == "I" and (is_metered or following == "^"):
            raise NotSupported("a reward bound on I")
        is_bounded = is_metered or following in ("<=", "<", "^", *QUANTITIES)
        is_cumulative = is_bounded if kind == "C" else kind[:1] == "C" and kind[1:] in QUANTITIES
        if not (is_cumulative or tokens.at("I", "=")):
            return None
        kind, (bound, *further) = self._operator_and_bound()
        if bound.is_reward or further:
            raise NotSupported("a reward bound on C")
        if kind == "C" and bound.window.low:
            raise InputError("C takes only an upper bound, such as <=10", place)
        discount = self._discount() if kind == "C" and tokens.at("discount", "=") else None
        return Accumulation(kind, bound.window, discount=discount, place=place)

    def _discount(self) -> Expression:
        self.tokens.take()
        self.tokens.expect("=")
        return self._constant_expression()

    def _directions(self) -> str:
        words = ""
        while _DIRECTIONS.fullmatch(self.tokens.peek().text):
            words += self.tokens.take().text
        return words

    def _old_filter(self, body: Expression) -> Filter:
        tokens = self.tokens
        place = tokens.place
        tokens.expect("{")
        states = self.expression()
        tokens.expect("}")
        extremes = set()
        while tokens.at("{", "min", "}") or tokens.at("{", "max", "}"):
            tokens.expect("{")
            extremes.add(tokens.take().text)
            tokens.expect("}")
        if isinstance(body, Measure) and body.threshold:
            # As in PRISM, it must hold in all the states, whichever extremes are asked for.
            return Filter("forall", body, states, place=place)
        return Filter("range" if len(extremes) == 2 else next(iter(extremes), "state"), body, states, place=place)

    def _skip(self, description: str, opening: str, closing: str) -> Unsupported:
        place = self.tokens.place
        self.tokens.skip_brackets(opening, closing)
        return self._unsupported(description, place)

    def _unsupported(self, description: str, start: Place) -> Unsupported:
        return Unsupported(description, self.tokens.text_since(start), place=start)
