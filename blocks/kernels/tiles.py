"""Sixteen rows into the lanes of vectors and back, by shuffles. LLVM would move each number alone."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from .lanes import WIDTH

_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_ZIPS = [
    ir.VectorType(ir.IntType(32), WIDTH)([half + n // 2 + n % 2 * WIDTH for n in range(WIDTH)])
    for half in (0, WIDTH // 2)
]


def _transpose(_context: Any, source: Any, start: Any, step: Any, target: Any, to: Any, to_step: Any) -> Any:
    if any(array.dtype != types.float32 or array.layout != "C" for array in (source, target)):
        raise TypeError("a tile moves between C-ordered arrays of float32")

    def lower(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        def rows(kind: Any, array: Any, first: Any, stride: Any) -> list[Any]:
            data = context.make_array(kind)(context, builder, array).data
            offsets = (builder.add(first, builder.mul(stride, stride.type(row))) for row in range(WIDTH))
            return [builder.bitcast(builder.gep(data, [each]), _FLOATS.as_pointer()) for each in offsets]

        vectors = [builder.load(address, align=4) for address in rows(source, *values[:3])]
        # Each perfect shuffle rotates the eight bits of an element's index by one.
        for _ in range(4):
            pairs = zip(vectors[: WIDTH // 2], vectors[WIDTH // 2 :], strict=True)
            vectors = [builder.shuffle_vector(upper, lower, mask) for upper, lower in pairs for mask in _ZIPS]
        for address, vector in zip(rows(target, *values[3:]), vectors, strict=True):
            builder.store(vector, address, align=4)

    return types.void(source, types.intp, types.intp, target, types.intp, types.intp), lower


transpose_tile: Callable[[NDArray[np.float32], int, int, NDArray[np.float32], int, int], None] = intrinsic(
    _transpose
)
"""(source, start, step, target, start, step): 16 by 16 numbers, in rows `step` apart in the flat arrays.

Nothing is checked.
"""
