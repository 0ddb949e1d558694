"""A stored array, read along its time axis, and the arrays that several make together."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...datatypes import SampleType
from ..storage import Storage, read_exactly


@dataclass(frozen=True)
class Lane:
    """One row or column of an array whose axes of length 1 are dropped."""

    length: int
    count: int = 1  # how many such lanes the array has
    index: int = 0
    contiguous: bool = True  # runs along the axis that changes fastest in storage


@dataclass(frozen=True)
class StoredArray:
    name: str
    shape: tuple[int, ...]  # the slowest axis in storage first
    element: SampleType
    # Yields a lane in pieces of a given length: [length, 2] if complex, else [length, 1].
    read: Callable[[Lane, int], Iterator[NDArray[Any]]]
    check: Callable[[], None] = lambda: None  # refuses what lies past a limit
    notes: tuple[str, ...] = ()
    settings: tuple[tuple[str, str], ...] = ()  # names and values that are attached to it
    time_is_last: bool = False  # else it runs along the longest axis

    @property
    def axes(self) -> list[int]:
        return [length for length in self.shape if length != 1] or [1]

    def lane(self, index: int) -> Lane:
        length = self.shape[-1] if self.time_is_last else max(self.axes)
        return Lane(length, math.prod(self.axes) // max(length, 1), index, self.axes[-1] == length)


def read_lane(
    storage: Storage, offset: int, dtype: np.dtype[Any], parts: int, lane: Lane, piece: int
) -> Iterator[NDArray[Any]]:
    """A lane of a flat array whose elements have `parts` values each."""
    element_bytes = parts * dtype.itemsize
    stride, column = (1, 0) if lane.contiguous else (lane.count, lane.index)
    with storage.open() as stream:
        stream.seek(offset + (lane.index * lane.length * element_bytes if lane.contiguous else 0))
        for start in range(0, lane.length, piece):
            raw = read_exactly(stream, min(piece, lane.length - start) * stride * element_bytes)
            yield np.frombuffer(raw, dtype).reshape(-1, stride, parts)[:, column]


def side_by_side(*lanes: Iterator[NDArray[Any]]) -> Iterator[NDArray[Any]]:
    return map(np.hstack, zip(*lanes, strict=True))


def as_complex(array: StoredArray) -> StoredArray:
    """Of real values. I and Q take turns in a vector, and are neighbouring lanes of a matrix."""
    length, lanes = array.lane(0).length, array.lane(0).count

    def read(lane: Lane, piece: int) -> Iterator[NDArray[Any]]:
        if lanes == 1:
            return (part.reshape(-1, 2) for part in array.read(Lane(2 * lane.length), 2 * piece))
        return side_by_side(*(array.read(array.lane(2 * lane.index + part), piece) for part in (0, 1)))

    shape = (length // 2,) if lanes == 1 else (lanes // 2, length)
    element = replace(array.element, is_complex=True)
    return replace(array, shape=shape, element=element, read=read, time_is_last=True)


def stacked(arrays: Sequence[StoredArray]) -> StoredArray:
    """The lanes of arrays of one shape and type: the first of each, then the second of each, and so on."""
    first = arrays[0]

    def read(lane: Lane, piece: int) -> Iterator[NDArray[Any]]:
        index, which = divmod(lane.index, len(arrays))
        return arrays[which].read(arrays[which].lane(index), piece)

    def check() -> None:
        for array in arrays:
            array.check()

    name = ",".join(array.name for array in arrays)
    shape = (len(arrays) * first.lane(0).count, first.lane(0).length)
    return replace(first, name=name, shape=shape, read=read, check=check, time_is_last=True)
