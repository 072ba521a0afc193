"""Compiles a kernel with numba into an object file that runs without numba.

numba types each function and lowers it to LLVM's language. Left to itself it would also optimise and assemble each
one, together with all that it calls, which is several times slower than doing so once for the whole kernel.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import count
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba import types
from numba.core import compiler
from numba.core.cgutils import unpack_tuple
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin

from ._checked_arrays import CheckedArray, address_of, from_record
from ._target import CHECKED, ENTRY_SYMBOL, Shape, target_machine
from .intrinsics import (
    LANES,
    add_scaled,
    greater_lanes,
    lesser_lanes,
    load_acquire,
    load_lanes,
    load_pairs,
    multiply_lanes,
    prefetch,
    store_lanes,
    store_release,
    trailing_zeros,
    wrapping_product,
)

_WORD = ir.IntType(64)
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_LANES = types.UniTuple(types.float64, LANES)
_declared: set[Callable[..., Any]] = set()


class _PlainLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _skip(self, *_: object) -> None:
        pass

    _optimize_functions = _optimize_final_module = _finalize_specific = _skip


def _declare(function: Callable[..., Any], signature: Callable[..., Any], lower: Callable[..., Any]) -> None:
    """Teach numba to call `function`: the signature for some argument types, and the code for a call."""

    def generic(_: object, arguments: Any, keywords: Any) -> Any:
        return signature(*map(types.unliteral, arguments))

    infer_global(function, types.Function(type("Template", (AbstractTemplate,), {"key": function, "generic": generic})))
    lower_builtin(function, types.VarArg(types.Any))(lower)
    _declared.add(function)


def _lower_prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [address, flag, flag, flag])
    # A hint may point anywhere, since it touches nothing.
    element = builder.bitcast(address_of(context, builder, signature, arguments, entries=0), address)
    builder.call(builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind), [element, flag(0), flag(3), flag(1)])
    return context.get_dummy_value()


def _lower_trailing_zeros(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.cttz(arguments[0], ir.IntType(1)(0))


def _lower_wrapping_product(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.and_(builder.mul(*arguments), _WORD(2**63 - 1))


def _lower_load_acquire(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load_atomic(address_of(context, builder, signature, arguments), "acquire", 8, typ=_WORD)


def _lower_store_release(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store_atomic(arguments[2], address_of(context, builder, signature, arguments), "release", 8)
    return context.get_dummy_value()


def _vector_of(builder: Any, values: Sequence[Any]) -> Any:
    # numba has no vector type, so lanes travel as tuples. The optimiser removes this packing and the unpacking.
    vector = _VECTOR(ir.Undefined)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, _WORD(lane))
    return vector


def _lanes_of(context: Any, builder: Any, vector: Any) -> Any:
    return context.make_tuple(builder, _LANES, [builder.extract_element(vector, _WORD(lane)) for lane in range(LANES)])


def _vector_address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(address_of(context, builder, signature, arguments, LANES), _VECTOR.as_pointer())


def _lower_load_lanes(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address = _vector_address(context, builder, signature, arguments)
    return _lanes_of(context, builder, builder.load(address, align=8, typ=_VECTOR))


def _lower_store_lanes(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address = _vector_address(context, builder, signature, arguments)
    builder.store(_vector_of(builder, unpack_tuple(builder, arguments[2])), address, align=8)
    return context.get_dummy_value()


def _lower_add_scaled(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    total, lanes = (_vector_of(builder, unpack_tuple(builder, arguments[position])) for position in (0, 2))
    product = builder.fmul(_vector_of(builder, [arguments[1]] * LANES), lanes, flags=["contract"])
    return _lanes_of(context, builder, builder.fadd(total, product, flags=["contract"]))


def _lower_load_pairs(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    pair, one_index, parts = ir.VectorType(ir.DoubleType(), 2), _LANES(signature.args[0], types.int64), []
    for index in unpack_tuple(builder, arguments[1]):
        address = address_of(context, builder, one_index, (arguments[0], index), 2)
        parts.append(builder.load(builder.bitcast(address, pair.as_pointer()), align=8, typ=pair))
    while len(parts) > 1:
        width = 2 * parts[0].type.count
        order = ir.Constant(ir.VectorType(ir.IntType(32), width), list(range(width)))
        parts = [builder.shuffle_vector(*two, order) for two in zip(parts[::2], parts[1::2], strict=True)]
    return _lanes_of(context, builder, parts[0])


def _declare_by_lane(function: Callable[..., Any], build: Callable[[Any, Any, Any], Any]) -> None:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = (_vector_of(builder, unpack_tuple(builder, lanes)) for lanes in arguments)
        return _lanes_of(context, builder, build(builder, left, right))

    _declare(function, lambda *_: _LANES(_LANES, _LANES), lower)


_declare_by_lane(multiply_lanes, lambda builder, left, right: builder.fmul(left, right))
_declare_by_lane(lesser_lanes, lambda builder, *two: builder.select(builder.fcmp_ordered("<", *two), *two))
_declare_by_lane(greater_lanes, lambda builder, *two: builder.select(builder.fcmp_ordered(">", *two), *two))
_declare(load_pairs, lambda array, _: _LANES(array, types.UniTuple(types.int64, 4)), _lower_load_pairs)
_declare(load_lanes, lambda array, _: _LANES(array, types.int64), _lower_load_lanes)
_declare(store_lanes, lambda array, *_: types.none(array, types.int64, _LANES), _lower_store_lanes)
_declare(add_scaled, lambda *_: _LANES(_LANES, types.float64, _LANES), _lower_add_scaled)
_declare(load_acquire, lambda array, _: types.int64(array, types.int64), _lower_load_acquire)
_declare(store_release, lambda array, *_: types.none(array, types.int64, types.int64), _lower_store_release)
_declare(prefetch, lambda array, _: types.none(array, types.int64), _lower_prefetch)
_declare(trailing_zeros, lambda _: types.int64(types.int64), _lower_trailing_zeros)
_declare(wrapping_product, lambda *_: types.int64(types.int64, types.int64), _lower_wrapping_product)


def _is_checked(kind: Any) -> bool:
    return any(map(_is_checked, kind)) if isinstance(kind, types.BaseTuple) else isinstance(kind, CheckedArray)


@cache
def _lowered(function: Callable[..., Any], arguments: tuple[Any, ...], result: Any = None) -> Any:
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    # With a check at each index, a large kernel takes minutes to compile as one function.
    flags.forceinline = not any(map(_is_checked, arguments))
    flags.nrt, flags.error_model = False, "numpy"
    typing, target = cpu_target.typing_context, cpu_target.target_context
    library = _PlainLibrary(target.codegen(), function.__name__)
    return compiler.compile_extra(typing, target, function, arguments, result, flags, {}, library=library)


def _declare_subroutine(function: object) -> None:
    if not isinstance(function, FunctionType) or function in _declared:
        return

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        callee = _lowered(function, tuple(signature.args))
        context.add_linking_libs([callee.library])
        return context.call_internal(builder, callee.fndesc, signature, arguments)

    _declare(function, lambda *arguments: _lowered(function, arguments).signature, lower)
    for name in function.__code__.co_names:
        _declare_subroutine(function.__globals__.get(name))


def _numba_type(shape: Shape, array_type: Any = types.CPointer) -> Any:
    if isinstance(shape, str):
        scalar = getattr(types, shape.rstrip("*"))
        return array_type(scalar) if shape.endswith("*") else scalar
    if shape[0] == CHECKED:
        return _numba_type(shape[1], CheckedArray)
    items = [_numba_type(item, array_type) for item in shape[1:]]
    return types.BaseTuple.from_types(items, None if shape[0] is tuple else shape[0])


def _load(context: Any, builder: Any, words: Any, kind: Any, positions: Iterator[int]) -> Any:
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(builder, kind, [_load(context, builder, words, item, positions) for item in kind])
    word = builder.load(builder.gep(words, [_WORD(next(positions))]))
    if isinstance(kind, CheckedArray):
        return from_record(context, builder, kind, word)
    convert = builder.inttoptr if isinstance(kind, types.CPointer) else builder.bitcast
    return convert(word, context.get_value_type(kind))


def _entry(function: Callable[..., int], shape: Shape) -> Any:
    """A function that reads the kernel's arguments from an array of 64-bit words."""
    kind = _numba_type(shape)

    def unpack_type(context: Any, words: Any) -> Any:
        return kind(words), lambda context, builder, _, values: _load(context, builder, values[0], kind, count())

    unpack = intrinsic(unpack_type)

    def entry(words: Any) -> int:
        return function(*unpack(words))

    _declare_subroutine(function)
    return _lowered(entry, (types.CPointer(types.int64),), types.int64)


def compile_kernel(function: Callable[..., int], shape: Shape) -> tuple[bytes, bool]:
    """The object file, and whether it runs in a process that has not loaded numba."""
    with global_compiler_lock:
        entry = _entry(function, shape)
        entry.library.finalize()
        module = llvm.parse_assembly(entry.library.get_llvm_str())
    machine = target_machine()
    module.data_layout = str(machine.target_data)
    module.get_function(entry.fndesc.llvm_func_name).name = ENTRY_SYMBOL
    for symbol in (*module.functions, *module.global_variables):
        if not symbol.is_declaration and not symbol.name.startswith("llvm."):
            symbol.linkage = "external" if symbol.name == ENTRY_SYMBOL else "internal"
    # The inner loops run a few times, over the words of a state or the entries of a row, so preparing them costs most.
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization = tuning.loop_interleaving = tuning.loop_unrolling = False
    tuning.slp_vectorization = True
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    needed = [symbol.name for symbol in (*module.functions, *module.global_variables) if symbol.is_declaration]
    return bytes(machine.emit_object(module)), all(name.startswith("llvm.") for name in needed)
