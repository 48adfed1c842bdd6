"""Short vectors for numba loops, whose elements the CPU processes in one instruction (SIMD).

Automatic vectorisation is good on some processors and ten times slower on others. Float vectors
support ``abs`` and ``+ - * / < > !=``, with a vector or a number. Masks support ``& | ^``, and
integer vectors also wrapping ``+ - *``. NumPy lacks bfloat16, so it is stored in int16 arrays,
which load as float32 and are rounded on storing.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    register_jitable,
    register_model,
    type_callable,
)

from kshf.dsp.types import Array
from kshf.errors import KshfError
from kshf.runtime.compiling import processor

_CACHE_LINE = 64  # bytes


def has_avx512() -> bool:
    _triple, _name, features = processor()
    return "+avx512f" in features.split(",")


@register_jitable
def aligned(shape: tuple[int, ...], dtype: Any) -> Array:
    """Like ``np.empty``, but aligned to a cache line, which makes vector access faster."""
    size = 1
    for length in shape:
        size *= length
    buffer = np.empty(size + _CACHE_LINE, dtype)
    return buffer[-np.intp(buffer.ctypes.data) % _CACHE_LINE // buffer.itemsize :][:size].reshape(
        shape
    )


class _Vector(types.Type):
    def __init__(self, width: int, element: types.Type) -> None:
        super().__init__(f"vector({width} x {element})")
        self.width, self.element = width, element


@register_model(_Vector)
class _VectorDataModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.width))


def _primitive(definition: Callable[..., Any]) -> Any:
    """Decorate a vector operation, such as ``load``, so that numba-compiled loops can call it."""
    is_disabled = getattr(config, "DISABLE_JIT", False)
    return _raise_jit_disabled if is_disabled else intrinsic(prefer_literal=True)(definition)


def _raise_jit_disabled(*_: object) -> None:
    raise KshfError("NUMBA_DISABLE_JIT is set, but these features need compiled code. Unset it")


@_primitive
def full(_typing: Any, width: Any, number: Any) -> Any:
    """Return a float32 vector of ``width`` copies of ``number``. ``width`` must be a constant."""
    kind = _Vector(width.literal_value, types.float32)
    return kind(width, number), lambda c, b, _, given: _broadcast(c, b, given[1], number, kind)


@_primitive
def load(_typing: Any, width: Any, array: Any, index: Any) -> Any:
    """Read ``array[i, j : j + width]`` as a vector, for ``index=(i, j)``. Bounds are unchecked."""
    kind = _Vector(width.literal_value, _element(array))

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        value = builder.load(_address(context, builder, signature, given, kind), align=2)
        return _from_bfloat16(builder, value) if array.dtype == types.int16 else value

    return (kind(width, array, index), generate) if _holds(array, kind) else None


@_primitive
def store(_typing: Any, vector: Any, array: Any, index: Any) -> Any:
    """Write a vector to ``array[i, j : j + width]``, for ``index=(i, j)``."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        value = _to_bfloat16(builder, given[0]) if array.dtype == types.int16 else given[0]
        builder.store(value, _address(context, builder, signature, given, vector), align=2)
        return context.get_dummy_value()

    return (types.none(vector, array, index), generate) if _holds(array, vector) else None


@_primitive
def where(_typing: Any, mask: Any, yes: Any, no: Any) -> Any:
    """Choose by ``mask`` like ``np.where``: between vectors, a vector and a number, or tuples."""
    kind = no if isinstance(yes, types.Number) else yes

    def generate(context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        if isinstance(kind, _Vector):
            choices = zip(given[1:], (yes, no), strict=True)
            return builder.select(
                given[0], *(_broadcast(context, builder, *c, kind) for c in choices)
            )
        pairs = zip(*(cgutils.unpack_tuple(builder, each) for each in given[1:]), strict=True)
        return context.make_tuple(builder, kind, [builder.select(given[0], *p) for p in pairs])

    return kind(mask, yes, no), generate


@_primitive
def anywhere(_typing: Any, mask: Any) -> Any:
    """Return whether any element of a boolean vector is true, like ``np.any``."""
    bits = ir.IntType(mask.width)
    return types.boolean(mask), lambda _, b, __, given: b.icmp_unsigned(
        "!=", b.bitcast(given[0], bits), bits(0)
    )


@_primitive
def pack(_typing: Any, mask: Any) -> Any:
    """Pack a vector of 32 booleans into the bits of one uint32."""
    return types.uint32(mask), lambda _, b, __, given: b.bitcast(given[0], ir.IntType(mask.width))


@_primitive
def count_bits(_typing: Any, vector: Any) -> Any:
    """Count the bits that are 1 in a vector of uint64."""

    def generate(_context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        counts = _call(builder, f"ctpop.v{vector.width}i64", given[0].type, given[0])
        return _call(builder, f"vector.reduce.add.v{vector.width}i64", ir.IntType(64), counts)

    return types.int64(vector), generate


def _holds(array: Any, kind: _Vector) -> bool:
    return _element(array) == kind.element and array.layout == "C"


def _element(array: Any) -> Any:
    return types.float32 if array.dtype == types.int16 else array.dtype


def _arithmetic(name: str, builder: Any, one: Any, other: Any) -> Any:
    if isinstance(one.type.element, ir.IntType):
        return getattr(builder, name)(one, other)
    return getattr(builder, f"f{name}")(one, other, flags=_FUSED)


def _from_bfloat16(builder: Any, halves: Any) -> Any:
    words, floats = (ir.VectorType(e, halves.type.count) for e in (ir.IntType(32), ir.FloatType()))
    return builder.bitcast(builder.shl(builder.zext(halves, words), words(16)), floats)


def _to_bfloat16(builder: Any, floats: Any) -> Any:
    """Round float32 values to the nearest 16-bit float (bfloat16), with ties to even."""
    words, halves = (ir.VectorType(ir.IntType(bits), floats.type.count) for bits in (32, 16))
    bits = builder.bitcast(floats, words)
    is_odd = builder.and_(builder.lshr(bits, words(16)), words(1))
    upper = builder.lshr(builder.add(bits, builder.add(is_odd, words(0x7FFF))), words(16))
    is_nan = builder.fcmp_unordered("uno", floats, floats)
    return builder.trunc(builder.select(is_nan, words(0x7FC0), upper), halves)


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}")
    return builder.call(function, values)


def _address(context: Any, builder: Any, signature: Any, given: Any, kind: _Vector) -> Any:
    *_, array, index = signature.args
    indices = zip(cgutils.unpack_tuple(builder, given[-1]), index, strict=True)
    first = cgutils.get_item_pointer(
        context,
        builder,
        array,
        context.make_array(array)(context, builder, given[-2]),
        [context.cast(builder, value, own, types.intp) for value, own in indices],
    )
    stored = ir.VectorType(context.get_value_type(array.dtype), kind.width)
    return builder.bitcast(first, stored.as_pointer())


def _broadcast(context: Any, builder: Any, value: Any, own: Any, kind: _Vector) -> Any:
    if isinstance(own, _Vector):
        return value
    empty = context.get_value_type(kind)(ir.Undefined)
    number = context.cast(builder, value, own, kind.element)
    first = builder.insert_element(empty, number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), kind.width)(None))


def _overload(symbol: Any, emit: Callable[..., Any], *, is_mask: bool = False) -> None:
    def result(left: Any, right: Any) -> _Vector | None:
        vectors = {kind for kind in (left, right) if isinstance(kind, _Vector)}
        if len(vectors) != 1:
            return None
        (kind,) = vectors
        return _Vector(kind.width, types.boolean) if is_mask else kind

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        kind = next(kind for kind in signature.args if isinstance(kind, _Vector))
        operands = zip(given, signature.args, strict=True)
        return emit(builder, *(_broadcast(context, builder, *each, kind) for each in operands))

    type_callable(symbol)(lambda _: result)
    for kinds in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        lower_builtin(symbol, *kinds)(generate)


_FUSED = ("contract",)  # Let the compiler do a * b + c in one instruction.
_overload(operator.add, partial(_arithmetic, "add"))
_overload(operator.sub, partial(_arithmetic, "sub"))
_overload(operator.mul, partial(_arithmetic, "mul"))
_overload(operator.truediv, lambda builder, a, b: builder.fdiv(a, b))
_overload(operator.and_, lambda builder, a, b: builder.and_(a, b))
_overload(operator.or_, lambda builder, a, b: builder.or_(a, b))
_overload(operator.xor, lambda builder, a, b: builder.xor(a, b))
_overload(operator.lt, lambda builder, a, b: builder.fcmp_ordered("<", a, b), is_mask=True)
_overload(operator.gt, lambda builder, a, b: builder.fcmp_ordered(">", a, b), is_mask=True)
_overload(operator.ne, lambda builder, a, b: builder.fcmp_unordered("!=", a, b), is_mask=True)
type_callable(abs)(lambda _: lambda kind: kind if isinstance(kind, _Vector) else None)


@lower_builtin(abs, _Vector)
def _magnitude(_context: Any, builder: Any, signature: Any, given: Any) -> Any:
    kind = signature.return_type
    return _call(builder, f"fabs.v{kind.width}f{kind.element.bitwidth}", given[0].type, given[0])
