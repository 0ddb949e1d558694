"""Between complex numbers as NumPy keeps them and complex vectors, whose parts lie apart.

An array counts as flat, in numbers or in vectors, and nothing is checked.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from .lanes import WIDTH, LaneArray

Split = Callable[[NDArray[np.complex64], int, LaneArray, int], None]


def _at(context: Any, builder: Any, kind: Any, array: Any, index: Any, floats: int) -> Any:
    """The address of so many floats, from that element of the array on."""
    first = builder.gep(context.make_array(kind)(context, builder, array).data, [index])
    return builder.bitcast(first, ir.VectorType(ir.FloatType(), floats).as_pointer())


def _shuffled(builder: Any, vector: Any, places: list[int]) -> Any:
    """A place beyond the vector's end gives zero."""
    mask = ir.VectorType(ir.IntType(32), len(places))([min(place, vector.type.count) for place in places])
    return builder.shuffle_vector(vector, vector.type(None), mask)


def _check(numbers: Any, vectors: Any) -> None:
    if (numbers.dtype, numbers.layout, vectors.dtype, vectors.layout) != (
        types.complex64,
        "C",
        types.float32,
        "C",
    ):
        raise TypeError("parts move between C-ordered arrays of complex64 and of float32")


def _splitter(count: int) -> Split:
    def typing(_context: Any, source: Any, start: Any, target: Any, index: Any) -> Any:
        _check(source, target)

        def lower(context: Any, builder: Any, _signature: Any, values: Any) -> None:
            numbers = builder.load(_at(context, builder, source, values[0], values[1], 2 * count), align=4)
            parts = _shuffled(builder, numbers, [2 * n + part for part in (0, 1) for n in range(WIDTH)])
            first = builder.mul(values[3], values[3].type(2 * WIDTH))
            builder.store(parts, _at(context, builder, target, values[2], first, 2 * WIDTH), align=4)

        return types.void(source, types.intp, target, types.intp), lower

    return intrinsic(typing)  # type: ignore[no-any-return]


def _join(_context: Any, source: Any, index: Any, target: Any, start: Any) -> Any:
    _check(target, source)

    def lower(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        first = builder.mul(values[1], values[1].type(2 * WIDTH))
        parts = builder.load(_at(context, builder, source, values[0], first, 2 * WIDTH), align=4)
        numbers = _shuffled(builder, parts, [n + part * WIDTH for n in range(WIDTH) for part in (0, 1)])
        builder.store(numbers, _at(context, builder, target, values[2], values[3], 2 * WIDTH), align=4)

    return types.void(source, types.intp, target, types.intp), lower


split = _splitter(WIDTH)
"""(numbers, start, vectors, index): sixteen numbers become one vector."""
split_twelve = _splitter(12)
"""Likewise the subcarriers of one PRB. The other lanes are zero."""
join: Callable[[LaneArray, int, NDArray[np.complex64], int], None] = intrinsic(_join)
"""(vectors, index, numbers, start): the inverse of `split`."""
