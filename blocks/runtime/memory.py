"""Arrays in the memory that a run's processes share, so that a message need only say where they lie.

Each process hands out pieces of a part of its own. A piece is free again once no array refers to it, and a
sender refers to it until all its readers have let go. So a block may keep an array or pass it on.
"""

import math
import weakref
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..support.shared_bytes import SharedBytes

SMALLEST_SHARED_BYTES = 8192
"""A smaller array is cheaper to send than to lend."""


class Arena:
    def __init__(self, shared: SharedBytes, own_part: range) -> None:
        self._bytes, self._unused = shared.bytes, own_part
        self._address = np.frombuffer(self._bytes, np.uint8).ctypes.data
        self._free: defaultdict[int, list[int]] = defaultdict(list)
        self._watched: dict[int, tuple[Any, Callable[[int], None], int]] = {}

    def empty(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any] | None:
        """None where there is no room. The piece freed last is taken first: it may be in the cache."""
        size = 1 << (math.prod(shape) * dtype.itemsize - 1).bit_length()
        if free := self._free[size]:
            offset = free.pop()
        elif size <= len(self._unused):
            offset, self._unused = self._unused.start, self._unused[size:]
        else:
            return None
        return np.ndarray(shape, dtype, self.lease(free.append, offset), offset)

    def lease(self, on_end: Callable[[int], None], number: int) -> NDArray[np.uint8]:
        """All the memory. `on_end(number)` is called when this array and all views of it are gone."""
        whole = np.frombuffer(self._bytes, np.uint8)
        reference = weakref.ref(whole, self._end_lease)
        self._watched[id(reference)] = reference, on_end, number
        return whole

    def offset_of(self, array: NDArray[Any]) -> int | None:
        """None unless it lies here, in one piece."""
        if array.base is None or not array.flags.c_contiguous:
            return None
        offset: int = array.ctypes.data - self._address
        return offset if 0 <= offset < len(self._bytes) else None

    def is_behind(self, owner: object) -> bool:
        """Whether an array with this base lies here."""
        return getattr(owner, "obj", owner) is self._bytes

    def _end_lease(self, reference: Any) -> None:
        _, on_end, number = self._watched.pop(id(reference))
        on_end(number)


arena: Arena | None = None
"""This process's, if it is a block's and the system has memory to share."""


class _Private(np.ndarray[Any, Any]):
    """Stands in for the arena."""


def empty_to_send(shape: int | tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """As `np.empty`, for an array that a block will fill and yield. The next block needs no copy of it."""
    shape = shape if isinstance(shape, tuple) else (shape,)
    dtype = np.dtype(dtype)
    size = math.prod(shape) * dtype.itemsize
    if size < SMALLEST_SHARED_BYTES:
        return np.empty(shape, dtype)
    if arena is not None and (array := arena.empty(tuple(map(int, shape)), dtype)) is not None:
        return array
    return np.ndarray(shape, dtype, _Private(size, np.uint8))


def is_safe_to_keep(array: NDArray[Any]) -> bool:
    """Whether it lies in an array that was made to be sent. A radio's driver may fill any other again."""
    owner: Any = array
    while type(owner) is np.ndarray:
        owner = owner.base
    return isinstance(owner, _Private) or (arena is not None and arena.is_behind(owner))
