"""Sixty-four int8 numbers that move through a kernel as one value, with saturating arithmetic.

The type is LLVM's portable vector: one AVX-512 register, two of AVX2, four of NEON. A scalar argument
stands for itself in every lane.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model
from numpy.typing import NDArray

from .lanes import transposed

WIDTH = 64

Bytes: TypeAlias = Any
"""A vector. It exists only inside a kernel."""

_VECTOR = ir.VectorType(ir.IntType(8), WIDTH)
_ZEROS = _VECTOR(None)
_ROW = ir.VectorType(ir.IntType(8), 16)


def aligned_bytes(rows: int, size: int) -> NDArray[np.int8]:
    """Zeros that begin on a cache line."""
    memory = np.zeros(rows * size + WIDTH, np.int8)
    skip = -memory.ctypes.data % WIDTH
    return memory[skip : skip + rows * size].reshape(rows, size)


class _BytesType(types.Type):  # type: ignore[misc]
    pass


_BYTES = _BytesType("bytes_vector")


@register_model(_BytesType)
class _BytesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, bytes_type: Any) -> None:
        super().__init__(manager, bytes_type, _VECTOR)


def _vector(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _BYTES:
        return value
    first = builder.insert_element(_ZEROS, context.cast(builder, value, kind, types.int8), ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _operation(build: Callable[..., Any], operands: int, result: Any = _BYTES) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(signature.args, values, strict=True)
        return build(builder, *(_vector(context, builder, *pair) for pair in pairs))

    typings = (
        lambda _, a: (result(a), lower),
        lambda _, a, b: (result(a, b), lower),
        lambda _, a, b, c: (result(a, b, c), lower),
        lambda _, a, b, c, d: (result(a, b, c, d), lower),
    )
    return intrinsic(typings[operands - 1])  # type: ignore[no-any-return]


def _llvm(name: str) -> Callable[[Bytes, Bytes], Bytes]:
    def build(builder: Any, a: Any, b: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR, _VECTOR])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v64i8"), [a, b]
        )

    return _operation(build, 2)


def _negate_where(builder: Any, value: Any, sign: Any) -> Any:
    return builder.select(builder.icmp_signed("<", sign, _ZEROS), builder.sub(_ZEROS, value), value)


def _count_negative(builder: Any, value: Any) -> Any:
    return builder.ctpop(builder.bitcast(builder.icmp_signed("<", value, _ZEROS), ir.IntType(WIDTH)))


def _sign_bits(builder: Any, value: Any) -> Any:
    return builder.bitreverse(builder.bitcast(builder.icmp_signed("<", value, _ZEROS), ir.IntType(WIDTH)))


spread = _operation(lambda _, value: value, 1)
add, subtract = _llvm("sadd.sat"), _llvm("ssub.sat")
magnitude = _operation(lambda builder, value: _negate_where(builder, value, value), 1)
"""Unsigned, as are the operands of the next four."""
minimum, maximum = _llvm("umin"), _llvm("umax")
reduce_by = _llvm("usub.sat")
"""max(a - b, 0)."""
shift_down = _operation(lambda builder, value, bits: builder.lshr(value, bits), 2)
xor = _operation(lambda builder, a, b: builder.xor(a, b), 2)
negate_where = _operation(_negate_where, 2)
"""The first operand, negated where the second is negative."""
where_equal = _operation(
    lambda builder, a, b, yes, no: builder.select(builder.icmp_signed("==", a, b), yes, no), 4
)
count_negative = _operation(_count_negative, 1, types.int64)
sign_bits = _operation(_sign_bits, 1, types.int64)
"""With the first lane highest."""


def _address(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    """Nothing is checked, and the offset counts bytes from the array's start whatever its shape."""
    data = context.make_array(kinds[0])(context, builder, values[0]).data
    offset = context.cast(builder, values[1], kinds[1], types.intp)
    return builder.bitcast(builder.gep(data, [offset]), _VECTOR.as_pointer())


def _load(_context: Any, array: Any, offset: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature.args, values), align=1)

    return _BYTES(array, offset), lower


def _store(_context: Any, array: Any, offset: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature.args, values), align=1)

    return types.void(array, offset, _BYTES), lower


def _transpose(_context: Any, source: Any, at: Any, step: Any, target: Any, to: Any, stride: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def rows(first: int) -> list[Any]:
            data = context.make_array(signature.args[first])(context, builder, values[first]).data
            start, apart = values[first + 1 : first + 3]
            places = [builder.add(start, builder.mul(apart, apart.type(n))) for n in range(16)]
            return [builder.bitcast(builder.gep(data, [place]), _ROW.as_pointer()) for place in places]

        columns = transposed(builder, [builder.load(row, align=1) for row in rows(0)])
        for column, row in zip(columns, rows(3), strict=True):
            builder.store(column, row, align=1)

    return types.void(source, types.int64, types.int64, target, types.int64, types.int64), lower


def _unzip_rows(_context: Any, source: Any, at: Any, target: Any, to: Any, stride: Any) -> Any:
    def mask(places: Any) -> Any:
        return ir.Constant(ir.VectorType(ir.IntType(32), len(places)), list(places))

    # A perfect shuffle within each quarter is one instruction on any processor.
    zips = [
        mask([n // 16 * 16 + first + n % 16 // 2 + n % 2 * WIDTH for n in range(WIDTH)]) for first in (0, 8)
    ]

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def row(index: int) -> Any:
            data = context.make_array(signature.args[0])(context, builder, values[0]).data
            address = builder.gep(data, [builder.add(values[1], values[1].type(16 * index))])
            return builder.load(builder.bitcast(address, _ROW.as_pointer()), align=1)

        def joined(low: Any, high: Any) -> Any:
            return builder.shuffle_vector(low, high, mask(range(2 * low.type.count)))

        vectors = [joined(joined(row(n), row(n + 16)), joined(row(n + 32), row(n + 48))) for n in range(16)]
        for _ in range(4):
            vectors = [
                builder.shuffle_vector(vectors[n], vectors[n + 8], each) for n in range(8) for each in zips
            ]
        for n, column in enumerate(vectors):
            offset = builder.add(values[3], builder.mul(values[4], values[4].type(n)))
            builder.store(
                column, _address(context, builder, signature.args[2:], (values[2], offset)), align=1
            )

    return types.void(source, types.int64, target, types.int64, types.int64), lower


unzip_rows: Callable[[NDArray[np.int8], int, NDArray[np.int8], int, int], None] = intrinsic(_unzip_rows)
"""Transposes sixty-four rows of sixteen bytes, which lie end to end from an offset, into sixteen vectors."""
transpose: Callable[[NDArray[np.int8], int, int, NDArray[np.int8], int, int], None] = intrinsic(_transpose)
"""Sixteen rows of sixteen bytes. Each side is an array, its first row's offset, and the step to the next."""
load: Callable[[NDArray[np.int8], Any], Bytes] = intrinsic(_load)
store: Callable[[NDArray[np.int8], int, Bytes], None] = intrinsic(_store)
