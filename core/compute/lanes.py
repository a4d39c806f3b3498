"""A vector register as a numba value, for kernels that must keep their sums in registers.

numba vectorises only the innermost loop, and only through memory. These functions act lane by lane. Arrays must
be contiguous, and are addressed by their flat index with no check of its bounds.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model


def _width() -> int:
    with suppress(RuntimeError):  # on some systems LLVM cannot tell
        return 8 if binding.get_host_cpu_features().get("avx512f") else 4
    return 4


WIDTH = _width()
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEXES = ir.VectorType(ir.IntType(32), WIDTH)


class _LanesType(types.Type):
    pass


Lanes = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    return Lanes(array, types.intp), lambda *call: call[1].load(_address(*call), align=8)


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.void(array, types.intp, Lanes), generate


@intrinsic
def gather(_: Any, array: Any, indexes: Any, first: Any, stride: Any, last: Any) -> Any:
    """Lane i gets the entry of `array` that `indexes` names at first + min(i·stride, last)."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data, named = (context.make_array(signature.args[i])(context, builder, arguments[i]).data for i in (0, 1))
        (start, step, limit), value = arguments[2:], _VECTOR(ir.Undefined)
        for lane in range(WIDTH):
            offset = builder.mul(step, step.type(lane))
            offset = builder.select(builder.icmp_signed("<", offset, limit), offset, limit)
            index = builder.load(builder.gep(named, [builder.add(start, offset)]))
            value = builder.insert_element(value, builder.load(builder.gep(data, [index])), ir.IntType(32)(lane))
        return value

    return Lanes(array, indexes, types.intp, types.intp, types.intp), generate


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """The number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, _INDEXES([0] * WIDTH))

    return Lanes(types.float64), generate


def _call(builder: Any, name: str, arguments: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(arguments))
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64"), arguments)


@intrinsic
def root(_: Any, value: Any) -> Any:
    return Lanes(Lanes), lambda context, builder, signature, arguments: _call(builder, "sqrt", arguments)


@intrinsic
def larger(_: Any, first: Any, second: Any) -> Any:
    return Lanes(Lanes, Lanes), lambda context, builder, signature, arguments: _call(builder, "maxnum", arguments)


@intrinsic
def times(_: Any, first: Any, second: Any) -> Any:
    return Lanes(Lanes, Lanes), lambda context, builder, signature, arguments: builder.fmul(*arguments)


@intrinsic
def minus(_: Any, first: Any, second: Any) -> Any:
    return Lanes(Lanes, Lanes), lambda context, builder, signature, arguments: builder.fsub(*arguments)


@intrinsic
def reciprocal(_: Any, value: Any) -> Any:
    return Lanes(Lanes), lambda context, builder, signature, arguments: builder.fdiv(_VECTOR([1.0] * WIDTH), *arguments)


@intrinsic
def plus_product(_: Any, total: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, "fmuladd", [*arguments[1:], arguments[0]])

    return Lanes(Lanes, Lanes, Lanes), generate


@intrinsic
def less_product(_: Any, total: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, "fmuladd", [builder.fsub(_VECTOR([-0.0] * WIDTH), arguments[1]), *arguments[2::-2]])

    return Lanes(Lanes, Lanes, Lanes), generate


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums, size = arguments[0], WIDTH
        while size := size // 2:
            kind = ir.VectorType(ir.IntType(32), size)
            halves = (builder.shuffle_vector(sums, sums, kind(list(range(first, first + size)))) for first in (0, size))
            sums = builder.fadd(*halves)
        return builder.extract_element(sums, ir.IntType(32)(0))

    return types.float64(Lanes), generate
