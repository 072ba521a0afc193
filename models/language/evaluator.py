"""Runs expressions over many packed states, and answers the stack machine's questions."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, reduce
from typing import cast

import numpy as np

from ...base.arrays import Ints, Longs, Mask, grown, longs, mask
from ...base.errors import InputError
from ...base.kernels.kernel import budgets
from ...base.kernels.row_table import intern_all, row_table, with_room
from ...base.supervision import checkpoint
from ...logic.expressions.arithmetic import apply, evaluate
from ...logic.expressions.tree import Call, Expression, Value, Variable, variables_in
from .bytecode import Code, Translator
from .interpreter import ASK, RETURN, Machine, evaluate_states
from .layout import BitLayout

_ON_INTEGERS: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "min": np.minimum,
    "max": np.maximum,
}
_FEW_VALUATIONS = 1_000

# For each state, the index of its value in the list.
_Tabulated = tuple[Ints, list[Value]]


def _bounded(expression: Expression, limit: int, value: Value) -> int:
    if not -limit <= value <= limit:
        raise InputError(f"integer overflow: the value is beyond {limit:,}", expression.place)
    return int(value)


def _value_where(
    layout: BitLayout,
    expression: Expression,
    valuation: dict[int, int],
    convert: Callable[[Value], Value] | None = None,
) -> Value:
    try:
        value = evaluate(expression, valuation)
        return convert(value) if convert else value
    except InputError as error:
        where = f", where {layout.describe(valuation)[1:-1]}" if valuation else ""
        raise InputError(error.cause + where, error.place) from None


class StateEvaluator:
    """Collects code, then keeps the machine that runs it."""

    def __init__(self, layout: BitLayout) -> None:
        self.layout = layout
        self.translator = self._new_translator()
        self._code: list[int] = []
        self._addresses: dict[Code, int] = {}
        self._questions: list[tuple[Expression, list[Variable], Callable[[Value], int]]] = []
        self._tolerated: set[int] = set()

    def ask(self, expression: Expression, limit: int, convert: Callable[[Value], int]) -> Code:
        """Code whose value is `convert` of the exact value of the expression, and at most `limit` in size."""
        self._questions.append((expression, variables_in(expression), convert))
        return Code((ASK, len(self._questions) - 1), -limit, limit)

    def tolerant(self, condition: Expression) -> Code:
        """Code for a condition that has an arbitrary value, and raises no error, where a part of it is undefined."""
        first = len(self._questions)
        # A translator of its own shares no question with the code whose errors count.
        code = self._new_translator().whole(condition)
        self._tolerated.update(range(first, len(self._questions)))
        return code

    def _new_translator(self) -> Translator:
        return Translator(self.layout, lambda part, limit: self.ask(part, limit, partial(_bounded, part, limit)))

    def place(self, code: Code) -> int:
        """The address at which the machine will find `code`."""
        if code not in self._addresses:
            self._addresses[code] = len(self._code)
            self._code += (*code.words, RETURN)
        return self._addresses[code]

    def start(self) -> Machine:
        width = self.layout.width
        supports = [word for _, variables, _ in self._questions for word in self.layout.support(variables)]
        depth = max((len(code.words) for code in self._addresses), default=0) + 1
        code = np.array(self._code, np.int64)
        return Machine(
            code,
            longs(depth),
            longs(1),
            np.array(supports, np.int64),
            longs(width + 1),
            row_table(width + 1),
            0,
            longs(1),
        )

    def answer(self, machine: Machine) -> Machine:
        """The machine with its open questions answered and its signal lowered."""
        asked = machine.asked
        answers = grown(machine.answers, asked.size)
        for row in range(machine.answered, asked.size):
            question, *words = asked.rows[row * asked.width : (row + 1) * asked.width].tolist()
            expression, variables, convert = self._questions[question]
            try:
                answers[row] = _value_where(self.layout, expression, self.layout.unpack(words, variables), convert)
            except InputError:
                if question not in self._tolerated:
                    raise
                answers[row] = 0
        machine.signal[0] = 0
        return machine._replace(asked=with_room(asked, 1), answered=asked.size, answers=answers)


def satisfying(layout: BitLayout, words: Longs, expression: Expression) -> Mask:
    """Which of the packed states satisfy a Boolean expression."""
    evaluator = StateEvaluator(layout)
    address = evaluator.place(evaluator.translator.whole(expression))
    machine, results, done = evaluator.start(), mask(len(words) // layout.width), 0
    for budget in budgets(1_000_000):
        if done == len(results):
            break
        checkpoint()
        done = evaluate_states(machine, address, words, done, min(budget, len(results) - done), results)
        machine = evaluator.answer(machine)
    return results


def _combined(call: Call, left: _Tabulated, right: _Tabulated) -> _Tabulated:
    """The operator of `call` on two operands, with each value listed once."""
    (left_index, left_table), (right_index, right_table) = left, right
    if call.operator in _ON_INTEGERS and all(type(v) is int and abs(v) < 2**31 for v in (*left_table, *right_table)):
        operands = np.array(left_table, np.int64)[left_index], np.array(right_table, np.int64)[right_index]
        distinct, index = np.unique(_ON_INTEGERS[call.operator](*operands), return_inverse=True)
        return index.astype(np.int32), distinct.tolist()
    pairs, index = np.unique(left_index.astype(np.int64) * len(right_table) + right_index, return_inverse=True)
    table: dict[Value, int] = {}
    entries = []
    for pair in pairs.tolist():
        checkpoint()
        first, second = divmod(pair, len(right_table))
        value = apply(call, (left_table[first], right_table[second]))
        entries.append(table.setdefault(value, len(table)))
    return np.array(entries, np.int32)[index], list(table)


def values(layout: BitLayout, words: Longs, expression: Expression) -> _Tabulated:
    """The exact value of an expression in each packed state, as indices into a list."""
    variables = variables_in(expression)
    relevant = words.reshape(-1, layout.width) & np.array(layout.support(variables), np.int64)
    distinct, index = intern_all(row_table(layout.width), relevant.ravel())
    is_arithmetic = isinstance(expression, Call) and expression.operator in (*_ON_INTEGERS, "/")
    if is_arithmetic and len(variables) > 1 and len(expression.children) > 1 and distinct.size > _FEW_VALUATIONS:
        # A sum of queue lengths has far fewer values than its variables have combinations.
        operands = (values(layout, words, operand) for operand in expression.children)
        return reduce(partial(_combined, cast(Call, expression)), operands)
    table = []
    for row in distinct.rows[: distinct.size * layout.width].reshape(-1, layout.width).tolist():
        checkpoint()
        table.append(_value_where(layout, expression, layout.unpack(row, variables)))
    return index.astype(np.int32), table
