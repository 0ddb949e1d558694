"""Sixteen rows into the lanes of vectors and back, by shuffles. LLVM would move each number alone.

Places count the floats of a whole array, whatever its shape. Nothing is checked.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from .lanes import WIDTH, LaneArray, transposed

_ROW = ir.VectorType(ir.FloatType(), WIDTH).as_pointer()


def _check(*arrays: Any) -> None:
    if any(array.dtype != types.float32 or array.layout != "C" for array in arrays):
        raise TypeError("a tile moves between C-ordered arrays of float32")


def _spaced(builder: Any, first: Any, step: Any) -> list[Any]:
    return [builder.add(first, builder.mul(step, step.type(row))) for row in range(WIDTH)]


def _move(builder: Any, source: Any, places: Iterable[Any], target: Any, to: Iterable[Any]) -> None:
    rows = [builder.load(builder.bitcast(builder.gep(source, [place]), _ROW), align=4) for place in places]
    for column, place in zip(transposed(builder, rows), to, strict=True):
        builder.store(column, builder.bitcast(builder.gep(target, [place]), _ROW), align=4)


def _transpose(_context: Any, source: Any, start: Any, step: Any, target: Any, to: Any, to_step: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        read, written = (
            context.make_array(signature.args[n])(context, builder, values[n]).data for n in (0, 3)
        )
        _move(builder, read, _spaced(builder, *values[1:3]), written, _spaced(builder, *values[4:]))

    _check(source, target)
    return types.void(source, types.intp, types.intp, target, types.intp, types.intp), lower


def _scatter(_context: Any, lanes: Any, start: Any, target: Any, starts: Any, offset: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        read, written, firsts = (
            context.make_array(signature.args[n])(context, builder, values[n]).data for n in (0, 2, 3)
        )
        to = [builder.add(builder.load(cgutils.gep(builder, firsts, row)), values[4]) for row in range(WIDTH)]
        _move(builder, read, _spaced(builder, values[1], values[1].type(WIDTH)), written, to)

    _check(lanes, target)
    return types.void(lanes, types.intp, target, starts, types.int64), lower


transpose_tile: Callable[[NDArray[np.float32], int, int, NDArray[np.float32], int, int], None] = intrinsic(
    _transpose
)
"""(source, start, step, target, start, step): 16 by 16 numbers, in rows `step` apart."""
scatter_rows: Callable[[LaneArray, int, NDArray[np.float32], NDArray[np.int64], int], None] = intrinsic(
    _scatter
)
"""(lanes, start, target, starts, offset): lane m of 16 vectors goes to `target[starts[m] + offset:]`."""
