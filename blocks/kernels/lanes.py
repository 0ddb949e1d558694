"""Sixteen float32 or complex64 numbers that move through a kernel as one value.

The types are LLVM's portable vectors: one AVX-512 register, two of AVX2, four of NEON. They take
`+ - * /` with each other and with scalars. In memory the lanes are the last axis of a C-ordered
float32 array; a complex value has one more axis before it, for its real and imaginary parts.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model
from numpy.typing import NDArray

WIDTH = 16

Lanes: TypeAlias = Any
"""A real or complex vector. It exists only inside a kernel."""
LaneArray: TypeAlias = NDArray[np.float32]

_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)
_BYTES = ir.VectorType(ir.IntType(8), WIDTH)
_FUSABLE = ("contract", "nsz")


def real_lanes(*shape: int) -> LaneArray:
    """Zeros of shape (*shape, WIDTH), aligned so that no vector straddles two cache lines."""
    size = math.prod(shape) * WIDTH
    memory = np.zeros(size + WIDTH, np.float32)
    skip = -memory.ctypes.data % (WIDTH * memory.itemsize) // memory.itemsize
    return memory[skip : skip + size].reshape(*shape, WIDTH)


def complex_lanes(*shape: int) -> LaneArray:
    """Aligned zeros of shape (*shape, 2, WIDTH)."""
    return real_lanes(*shape, 2)


def to_lanes(values: NDArray[Any]) -> LaneArray:
    """Row m goes to lane m % 16 of group m // 16.

    (rows, n) becomes (groups, n, WIDTH), or (groups, n, 2, WIDTH) if it is complex.
    """
    groups, columns = -(-len(values) // WIDTH), values.shape[1]
    padded = np.zeros((groups * WIDTH, columns), values.dtype)
    padded[: len(values)] = values
    by_lane = padded.reshape(groups, WIDTH, columns).transpose(0, 2, 1)
    if np.iscomplexobj(values):
        lanes = complex_lanes(groups, columns)
        lanes[:, :, 0], lanes[:, :, 1] = by_lane.real, by_lane.imag
    else:
        lanes = real_lanes(groups, columns)
        lanes[:] = by_lane
    return lanes


def from_lanes(lanes: LaneArray, rows: int) -> NDArray[Any]:
    """The inverse of `to_lanes`, as a copy."""
    values = lanes[:, :, 0] + 1j * lanes[:, :, 1] if lanes.ndim == 4 else lanes
    return np.array(values.transpose(0, 2, 1).reshape(-1, lanes.shape[1])[:rows])


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, parts: int) -> None:
        self.parts = parts
        super().__init__(f"{'complex' if parts == 2 else 'real'}_lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes_type: _LanesType) -> None:
        super().__init__(manager, lanes_type, ir.ArrayType(_FLOATS, lanes_type.parts))


_REAL, _COMPLEX = _LanesType(1), _LanesType(2)


def _pack(builder: Any, parts: list[Any]) -> Any:
    return cgutils.pack_array(builder, parts)


def _unpack(context: Any, builder: Any, kind: Any, value: Any) -> list[Any]:
    """The real part and any imaginary part as vectors. A scalar is repeated in every lane."""
    if isinstance(kind, _LanesType):
        return list(cgutils.unpack_tuple(builder, value, kind.parts))
    if isinstance(kind, types.Complex):
        scalars = cgutils.unpack_tuple(builder, context.cast(builder, value, kind, types.complex64), 2)
    else:
        scalars = [context.cast(builder, value, kind, types.float32)]
    firsts = [builder.insert_element(_FLOATS(None), scalar, ir.IntType(32)(0)) for scalar in scalars]
    return [builder.shuffle_vector(first, first, _INTEGERS(None)) for first in firsts]


def _widest(*kinds: Any) -> _LanesType:
    is_complex = any(kind == _COMPLEX or isinstance(kind, types.Complex) for kind in kinds)
    return _COMPLEX if is_complex else _REAL


def _add(builder: Any, left: list[Any], right: list[Any]) -> list[Any]:
    sums = [builder.fadd(a, b, flags=_FUSABLE) for a, b in zip(left, right, strict=False)]
    return sums + left[len(sums) :] + right[len(sums) :]


def _negate(builder: Any, value: list[Any]) -> list[Any]:
    return [builder.fneg(part) for part in value]


def _subtract(builder: Any, left: list[Any], right: list[Any]) -> list[Any]:
    return _add(builder, left, _negate(builder, right))


def _multiply(builder: Any, left: list[Any], right: list[Any]) -> list[Any]:
    products = [builder.fmul(a, b, flags=_FUSABLE) for a in left for b in right]
    if len(products) < 4:
        return products
    real_real, real_imag, imag_real, imag_imag = products
    return _add(builder, [real_real, real_imag], [builder.fneg(imag_imag), imag_real])


def _divide(builder: Any, left: list[Any], right: list[Any]) -> list[Any]:
    (divisor,) = right
    return [builder.fdiv(part, divisor, flags=("arcp",)) for part in left]


def _lowering(build: Callable[..., list[Any]]) -> Callable[..., Any]:
    """Code generation for a function of vectors, given as lists of their parts."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = [_unpack(context, builder, *pair) for pair in zip(signature.args, values, strict=True)]
        return _pack(builder, build(builder, *operands))

    return lower


class _Arithmetic(AbstractTemplate):  # type: ignore[misc]
    def generic(self, operands: Any, _keywords: Any) -> Any:
        has_lanes = any(isinstance(operand, _LanesType) for operand in operands)
        return _widest(*operands)(*operands) if has_lanes else None


for _operators, _build in (
    ((operator.add, operator.iadd), _add),
    ((operator.sub, operator.isub), _subtract),
    ((operator.mul, operator.imul), _multiply),
    ((operator.truediv, operator.itruediv), _divide),
):
    for _operator in _operators:
        infer_global(_operator)(_Arithmetic)
        for _pair in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
            lower_builtin(_operator, *_pair)(_lowering(_build))
infer_global(operator.neg)(_Arithmetic)
lower_builtin(operator.neg, _LanesType)(_lowering(_negate))


def _unary(build: Callable[..., list[Any]], result: _LanesType | None = _REAL) -> Callable[[Any], Lanes]:
    def typing(_context: Any, value: Any) -> Any:
        return (result or _widest(value))(value), _lowering(build)

    return intrinsic(typing)  # type: ignore[no-any-return]


def _binary(build: Callable[..., list[Any]], result: _LanesType = _REAL) -> Callable[[Any, Any], Lanes]:
    def typing(_context: Any, left: Any, right: Any) -> Any:
        return result(left, right), _lowering(build)

    return intrinsic(typing)  # type: ignore[no-any-return]


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    function_type = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, function_type, f"llvm.{name}.v{WIDTH}f32")
    return builder.call(function, arguments, fastmath=("reassoc",))


def _choose(comparison: str) -> Callable[..., list[Any]]:
    return lambda builder, a, b: [builder.select(builder.fcmp_ordered(comparison, a[0], b[0]), a[0], b[0])]


def _power(builder: Any, value: list[Any]) -> list[Any]:
    real_part, imaginary_part = value
    return _add(builder, *(_multiply(builder, [part], [part]) for part in (real_part, imaginary_part)))


spread = _unary(lambda _, value: value, None)
"""A scalar in every lane."""
real = _unary(lambda _, value: value[:1])
imag = _unary(lambda _, value: value[1:])
conj = _unary(lambda builder, value: [value[0], builder.fneg(value[1])], _COMPLEX)
times_j = _unary(lambda builder, value: [builder.fneg(value[1]), value[0]], _COMPLEX)
power = _unary(_power)
"""The squared magnitude of a complex vector."""
sqrt = _unary(lambda builder, value: [_call(builder, "sqrt", _FLOATS, value[0])])
floor = _unary(lambda builder, value: [_call(builder, "floor", _FLOATS, value[0])])
bits_as_number = _unary(
    lambda builder, value: [builder.sitofp(builder.bitcast(value[0], _INTEGERS), _FLOATS)]
)
"""The integer that a float's bits spell."""
number_as_bits = _unary(
    lambda builder, value: [builder.bitcast(builder.fptosi(value[0], _INTEGERS), _FLOATS)]
)
"""The float whose bits spell that integer."""
make_complex = _binary(lambda _, real_part, imaginary_part: real_part + imaginary_part, _COMPLEX)
minimum = _binary(_choose("<"))
maximum = _binary(_choose(">"))
magnitude = _unary(lambda builder, value: [_call(builder, "fabs", _FLOATS, value[0])])
"""Of a real vector."""


def _total(_context: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        zero = ir.FloatType()(0.0)
        parts = _unpack(context, builder, value, values[0])
        sums = [_call(builder, "vector.reduce.fadd", zero.type, zero, part) for part in parts]
        return sums[0] if value == _REAL else cgutils.pack_struct(builder, sums)

    return (types.float32 if value == _REAL else types.complex64)(value), lower


def _addresses(
    context: Any, builder: Any, kinds: Any, values: Any, parts: int, vector: Any = _FLOATS
) -> list[Any]:
    """Where the parts of `array[index]` lie. Nothing is checked, and negative indices do not wrap."""
    array = context.make_array(kinds[0])(context, builder, values[0])
    indexed = [(kinds[1], values[1])]
    if isinstance(kinds[1], types.BaseTuple):
        indexed = list(zip(kinds[1], cgutils.unpack_tuple(builder, values[1]), strict=True))
    row = context.get_constant(types.intp, 0)
    for (kind, index), size in zip(indexed, cgutils.unpack_tuple(builder, array.shape), strict=False):
        row = builder.add(builder.mul(row, size), context.cast(builder, index, kind, types.intp))
    vectors = builder.bitcast(array.data, vector.as_pointer())
    first = builder.mul(row, row.type(parts))
    return [builder.gep(vectors, [builder.add(first, row.type(part))]) for part in range(parts)]


def _element(array: Any, index: Any) -> _LanesType:
    axes_left = array.ndim - (len(index) if isinstance(index, types.BaseTuple) else 1)
    if array.dtype != types.float32 or array.layout != "C" or axes_left not in (1, 2):
        raise TypeError(f"{array} indexed by {index} is not a vector of lanes")
    return _REAL if axes_left == 1 else _COMPLEX


def _load(_context: Any, array: Any, index: Any) -> Any:
    element = _element(array, index)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        addresses = _addresses(context, builder, signature.args, values, element.parts)
        return _pack(builder, [builder.load(address, align=4) for address in addresses])

    return element(array, index), lower


def _store(_context: Any, array: Any, index: Any, value: Any) -> Any:
    element = _element(array, index)
    if _widest(value) != element:
        raise TypeError(f"cannot store {value} as {element}")

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        addresses = _addresses(context, builder, signature.args, values, element.parts)
        for address, part in zip(addresses, _unpack(context, builder, value, values[2]), strict=True):
            builder.store(part, address, align=4)

    return types.void(array, index, value), lower


def _load_bytes(_context: Any, array: Any, index: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (address,) = _addresses(context, builder, signature.args, values, 1, _BYTES)
        return _pack(builder, [builder.sitofp(builder.load(address, align=1), _FLOATS)])

    return _REAL(array, index), lower


def _store_bytes(_context: Any, array: Any, index: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        (address,) = _addresses(context, builder, signature.args, values, 1, _BYTES)
        # Adding this leaves the nearest integer in the low bits.
        shifted = builder.fadd(_unpack(context, builder, value, values[2])[0], _FLOATS([1.5 * 2**23] * WIDTH))
        builder.store(builder.trunc(builder.bitcast(shifted, _INTEGERS), _BYTES), address, align=1)

    return types.void(array, index, value), lower


def transposed(builder: Any, vectors: list[Any]) -> list[Any]:
    """Code that transposes sixteen by sixteen values, by four perfect shuffles."""
    width, half = vectors[0].type.count, len(vectors) // 2
    masks = [
        ir.VectorType(ir.IntType(32), width)([first + n // 2 + n % 2 * width for n in range(width)])
        for first in (0, width // 2)
    ]
    for _ in range(4):
        vectors = [
            builder.shuffle_vector(vectors[n], vectors[n + half], mask) for n in range(half) for mask in masks
        ]
    return vectors


def _gather_rows(_context: Any, source: Any, starts: Any, offset: Any, array: Any, index: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        floats, firsts = (
            context.make_array(signature.args[n])(context, builder, values[n]).data for n in (0, 1)
        )
        places = [builder.add(builder.load(cgutils.gep(builder, firsts, n)), values[2]) for n in range(WIDTH)]
        rows = [builder.bitcast(builder.gep(floats, [place]), _FLOATS.as_pointer()) for place in places]
        first, _ = _addresses(context, builder, signature.args[3:], values[3:], 2)
        for n, column in enumerate(transposed(builder, [builder.load(row, align=4) for row in rows])):
            builder.store(column, cgutils.gep(builder, first, n), align=4)

    return types.void(source, starts, types.int64, array, index), lower


gather_rows: Callable[[NDArray[np.float32], NDArray[np.int64], int, LaneArray, Any], None] = intrinsic(
    _gather_rows
)
"""Eight complex vectors from `array[index]` on. Lane m is read from `source[starts[m] + offset]`."""
load_bytes: Callable[[NDArray[np.int8], Any], Lanes] = intrinsic(_load_bytes)
store_bytes: Callable[[NDArray[np.int8], Any, Lanes], None] = intrinsic(_store_bytes)
"""Rounds to the nearest. The value must fit."""
total: Callable[[Lanes], Any] = intrinsic(_total)
"""The sum over the lanes."""
load: Callable[[LaneArray, Any], Lanes] = intrinsic(_load)
"""`array[index]` as a real vector if one axis is left, and as a complex one if two are."""
store: Callable[[LaneArray, Any, Any], None] = intrinsic(_store)
"""`array[index] = value`."""
