"""Sixteen neighbours in a plain row of float32 or complex64, as the lanes of one vector.

A run may reach past the end of its row. Zeros are read there, and nothing is written.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from .lanes import _COMPLEX, _REAL, WIDTH, Lanes, _unary

_INTEGER = ir.IntType(32)


def _indices(values: Any) -> Any:
    return ir.VectorType(_INTEGER, len(values))(list(values))


def _element(row: Any) -> Any:
    if row.ndim != 1 or row.layout != "C" or row.dtype not in (types.float32, types.complex64):
        raise TypeError(f"{row} is not a row of float32 or complex64")
    return _REAL if row.dtype == types.float32 else _COMPLEX


class _Run:
    """The code that reaches `row[first : first + WIDTH]`, as one vector of floats."""

    def __init__(self, context: Any, builder: Any, kind: Any, row: Any, first: Any) -> None:
        array = context.make_array(kind)(context, builder, row)
        self._builder, self.parts = builder, _element(kind).parts
        self.floats = ir.VectorType(ir.FloatType(), self.parts * WIDTH)
        self.address = builder.bitcast(builder.gep(array.data, [first]), self.floats.as_pointer())
        self._left = builder.sub(array.nitems, first)
        self.is_whole = builder.icmp_signed(">=", self._left, self._left.type(WIDTH))

    def mask(self) -> Any:
        """Of the floats within the row. Masks are slow on most processors, so only the last run has one."""
        builder, places = self._builder, _indices([n // self.parts for n in range(self.floats.count)])
        left = builder.insert_element(places, builder.trunc(self._left, _INTEGER), _INTEGER(0))
        return builder.icmp_signed("<", places, builder.shuffle_vector(left, left, places.type(None)))

    def call(self, name: str, result: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        name = f"llvm.masked.{name}.v{self.floats.count}f32.p0"
        return self._builder.call(cgutils.get_or_insert_function(self._builder.module, kind, name), arguments)


def _load(_context: Any, row: Any, first: Any) -> Any:
    def lower(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        run = _Run(context, builder, row, *values)
        place = cgutils.alloca_once(builder, run.floats)
        with builder.if_else(run.is_whole, likely=True) as (whole, cut):
            with whole:
                builder.store(builder.load(run.address, align=4), place)
            with cut:
                zeros = run.floats(None)
                builder.store(
                    run.call("load", run.floats, run.address, _INTEGER(4), run.mask(), zeros), place
                )
        floats = builder.load(place)
        parts = (_indices(range(part, run.floats.count, run.parts)) for part in range(run.parts))
        return cgutils.pack_array(builder, [builder.shuffle_vector(floats, floats, part) for part in parts])

    return _element(row)(row, types.intp), lower


def _store(_context: Any, row: Any, first: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        run = _Run(context, builder, row, *values[:2])
        parts = cgutils.unpack_tuple(builder, values[2])
        order = _indices([part * WIDTH + n for n in range(WIDTH) for part in range(run.parts)])
        floats = builder.shuffle_vector(parts[0], parts[-1], order)
        with builder.if_else(run.is_whole, likely=True) as (whole, cut):
            with whole:
                builder.store(floats, run.address, align=4)
            with cut:
                run.call("store", ir.VoidType(), floats, run.address, _INTEGER(4), run.mask())

    return types.void(row, types.intp, _element(row)), lower


def _running_sum(builder: Any, value: list[Any]) -> list[Any]:
    (sums,) = value
    for shift in (1, 2, 4, 8):
        shifted = builder.shuffle_vector(
            sums.type(None), sums, _indices(range(WIDTH - shift, 2 * WIDTH - shift))
        )
        sums = builder.fadd(sums, shifted)
    return [sums]


load_run: Callable[[NDArray[Any], int], Lanes] = intrinsic(_load)
"""`row[first : first + WIDTH]`."""
store_run: Callable[[NDArray[Any], int, Lanes], None] = intrinsic(_store)
running_sum = _unary(_running_sum)
"""Each lane of a real vector, plus all those before it."""
