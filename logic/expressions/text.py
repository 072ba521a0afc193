"""Writes expressions and properties, with brackets wherever a reader could be in doubt."""

from __future__ import annotations

from fractions import Fraction

from ...base.numbers import number_text
from ..ltl.budget import STEPS
from .operators import FUNCTIONS, LEVELS, NEGATION, SUM, UNARY
from .path_expression import path_expression
from .tree import (
    Accumulation,
    AutomatonPath,
    BareFormula,
    BudgetedProbability,
    Call,
    ConditionalProbability,
    ConditionalReward,
    Expression,
    Filter,
    Label,
    Literal,
    Measure,
    Metered,
    Multi,
    Name,
    PathFormula,
    Probability,
    Quantified,
    Ranged,
    Reward,
    Temporal,
    TimedPath,
    Undefined,
    Unreadable,
    Unsupported,
    Value,
    Variable,
    Window,
    WrittenBound,
)


def value_text(value: Value) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return repr(value) if isinstance(value, float) else number_text(Fraction(value))


def _level(expression: Expression) -> int:
    match expression:
        case Temporal():
            return 0
        case Ranged(operands=(value, *_)):
            return _level(value)
        case Call(operator="!"):
            return NEGATION
        case Call(operator=operator, operands=(_, _, *_)) if operator in LEVELS:
            # Few readers know how the logical operators rank, so all of them are bracketed inside one another.
            return LEVELS[operator] if LEVELS[operator] > NEGATION else 1
        case Literal(value=value) if "/" in value_text(value):
            return LEVELS["/"]
    return UNARY


def _operand(expression: Expression, level: int) -> str:
    text = expression_text(expression)
    return text if _level(expression) >= level else f"({text})"


def _ends(window: Window) -> list[str]:
    low, high = window.low, window.high
    if low and low is high:
        return [f"={_operand(low, UNARY)}"]
    if low and high and not (window.excludes_low or window.excludes_high):
        return [f"[{expression_text(low)},{expression_text(high)}]"]
    ends = (">" if window.excludes_low else ">=", low), ("<" if window.excludes_high else "<=", high)
    return [comparison + _operand(end, UNARY) for comparison, end in ends if end]


def meter_name(bound: WrittenBound) -> str:
    return (_structure(bound.structure) or "{1}") if bound.is_reward else STEPS


def _window(window: Window) -> str:
    quantity = STEPS if window.counts_steps else ""
    text = ",".join([quantity + end for end in _ends(window)])
    return f"^{{{text}}}" if window.counts_steps else text


def _call(call: Call) -> str:
    operator, operands = "mod" if call.operator == "%" else call.operator, call.operands
    if operator in FUNCTIONS or isinstance(call, Undefined):
        return f"{operator}({', '.join([expression_text(operand) for operand in operands])})"
    if len(operands) == 1:
        return operator + _operand(operands[0], UNARY)
    if LEVELS[operator] > NEGATION:
        level = max(LEVELS[operator], SUM - 1) + 1
        # Arithmetic groups to the left, so its first operand may be of the same level.
        first = _operand(operands[0], level - 1 if LEVELS[operator] >= SUM else level)
        return operator.join([first, *[_operand(operand, level) for operand in operands[1:]]])
    texts = [_operand(operand, NEGATION) for operand in operands]
    return "{} ? {} : {}".format(*texts) if operator == "?" else f" {operator} ".join(texts)


def _temporal(temporal: Temporal) -> str:
    *left, right = temporal.operands
    is_prefix_chain = not left and isinstance(right, Temporal) and len(right.operands) == 1
    text = expression_text(right) if is_prefix_chain else _operand(right, UNARY)
    if isinstance(temporal, Metered):
        ends = [(meter_name(bound), end) for bound in temporal.bounds for end in _ends(bound.window)]
        operator = temporal.operator + ",".join(map("".join, ends))
    else:
        operator = temporal.operator + _window(temporal.window)
    return " ".join([*[_operand(operand, UNARY) for operand in left], operator, text])


def _structure(structure: Expression | None) -> str:
    return f"{{{expression_text(structure)}}}" if structure else ""


def _measure(node: Measure) -> str:
    structure = _structure(node.structure) if isinstance(node, Reward) else ""
    bound = "?" if node.threshold is None else _operand(node.threshold, UNARY)
    inside = node.text if isinstance(node, BudgetedProbability) else expression_text(node.path)
    if isinstance(node, ConditionalProbability | ConditionalReward):
        inside += f" || {expression_text(node.condition)}"
    directions = (node.direction or "") + (node.nature or "")
    return f"{node.symbol}{structure}{directions}{node.comparison}{bound} [ {inside} ]"


def expression_text(expression: Expression) -> str:
    match expression:
        case Literal(value=value):
            return value_text(value)
        case (
            Name(name=text)
            | Variable(name=text)
            | Unsupported(text=text)
            | Unreadable(text=text)
            | TimedPath(text=text)
            | AutomatonPath(title=text)
        ):
            return text
        case Label(name=name):
            return f'"{name}"'
        case BareFormula(formula=formula):
            return str(formula)
        case PathFormula():
            return expression_text(path_expression(expression))
        case Ranged(operands=(value, *_)):
            return expression_text(value)
        case Call():
            return _call(expression)
        case Temporal():
            return _temporal(expression)
        case Probability(direction=None, threshold=None, path=BareFormula() as path):
            return expression_text(path)
        case Measure():
            return _measure(expression)
        case Multi(operands=operands):
            return f"{expression.word}({', '.join(map(expression_text, operands))})"
        case Accumulation(kind=kind, window=window, discount=None):
            return kind + _window(window)
        case Accumulation(kind=kind, window=window, discount=Expression() as discount):
            bound = f"{_window(window)} " if window.high else ""
            return f"{kind}{bound}discount={_operand(discount, UNARY)}"
        case Quantified(quantifier=quantifier, path=path):
            return f"{quantifier} [ {expression_text(path)} ]"
    assert isinstance(expression, Filter)
    return f"filter({expression.operator}, {expression_text(expression.body)}, {expression_text(expression.states)})"
