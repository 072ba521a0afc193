"""The type of an array in checked mode: an address that comes with its size, so that each index can be tested."""

from __future__ import annotations

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from .checking import ADDRESS, HAS_FAULT, INDEX, SIZE

_WORD = ir.IntType(64)
_DATA, _SIZE, _RECORD = range(3)


class CheckedArray(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"checked({dtype})")


@register_model(CheckedArray)
class _Model(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: CheckedArray) -> None:
        members = [("data", types.CPointer(kind.dtype)), ("size", types.int64), ("record", types.CPointer(types.int64))]
        super().__init__(manager, kind, members)


def _field(builder: Any, record: Any, position: int) -> Any:
    return builder.gep(record, [_WORD(position)])


def from_record(context: Any, builder: Any, kind: CheckedArray, word: Any) -> Any:
    record, array = builder.inttoptr(word, _WORD.as_pointer()), context.get_value_type(kind)(ir.Undefined)
    data = builder.inttoptr(builder.load(_field(builder, record, ADDRESS)), array.type.elements[_DATA])
    for position, value in ((_DATA, data), (_SIZE, builder.load(_field(builder, record, SIZE))), (_RECORD, record)):
        array = builder.insert_value(array, value, position)
    return array


def _test_index(context: Any, builder: Any, array: Any, index: Any) -> None:
    # Without its sign, a negative index is too large as well.
    with builder.if_then(builder.icmp_unsigned(">=", index, builder.extract_value(array, _SIZE)), likely=False):
        record = builder.extract_value(array, _RECORD)
        builder.store(_WORD(1), _field(builder, record, HAS_FAULT))
        builder.store(index, _field(builder, record, INDEX))
        context.call_conv.return_exc(builder)


def address_of(context: Any, builder: Any, signature: Any, arguments: Any, entries: int = 1) -> Any:
    """For a call that starts with an array and an index, and touches this many entries from there on."""
    array, index = arguments[:2]
    if isinstance(signature.args[0], CheckedArray):
        for offset in {0, entries - 1} if entries else ():
            _test_index(context, builder, array, builder.add(index, _WORD(offset)))
        array = builder.extract_value(array, _DATA)
    return builder.gep(array, [index])


def _is_indexing(array: Any, index: Any) -> bool:
    return isinstance(array, CheckedArray) and isinstance(index, types.Integer)


@infer_global(operator.getitem)
class _Read(AbstractTemplate):  # type: ignore[misc]
    def generic(self, arguments: Any, _: Any) -> Any:
        array, index = arguments
        return array.dtype(array, types.int64) if _is_indexing(array, index) else None


@infer_global(operator.setitem)
class _Write(AbstractTemplate):  # type: ignore[misc]
    def generic(self, arguments: Any, _: Any) -> Any:
        array, index, _ = arguments
        return types.none(array, types.int64, array.dtype) if _is_indexing(array, index) else None


def _lower_read(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(address_of(context, builder, signature, arguments))


def _lower_write(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    builder.store(arguments[2], address_of(context, builder, signature, arguments))


lower_builtin(operator.getitem, CheckedArray, types.Integer)(_lower_read)
lower_builtin(operator.setitem, CheckedArray, types.Integer, types.Any)(_lower_write)
