"""Several buffers as one message between the processes of a run. Unlike the wire format, it is private.

A message is one frame: the arrays that are not in shared memory, a msgpack list, and where that list begins.
"""

import time
from collections.abc import Callable, Iterator
from typing import Any

import msgpack
import numpy as np
from numpy.typing import NDArray

from . import memory, wire
from .block import Buffer

_ALIGNMENT, _TRAILER_BYTES = 16, 8


class Batch:
    """An array's place is its offset in shared memory, or the complement of its offset in the message."""

    def __init__(self) -> None:
        self.count = self.array_bytes = 0
        self.lent: list[NDArray[Any]] = []
        """The arrays in shared memory, each to be kept for as long as a reader has it."""
        self._described: list[list[Any]] = []
        self._body = bytearray()

    def add(self, buffer: Buffer) -> None:
        arrays = [
            (name, wire.type_code(name, array), array.shape, self._place(array))
            for name, array in buffer.arrays.items()
        ]
        self._described.append(
            [buffer.stream, buffer.sequence, buffer.first_sample, buffer.rate_hz, arrays, buffer.tags]
        )
        self.count += 1

    def seal(self) -> bytearray:
        for described in self._described:
            if "due" in described[-1]:
                described[-1] = described[-1] | {"queued": time.monotonic()}
        start = len(self._body)
        self._body += msgpack.packb((self.array_bytes, self._described), default=wire.plain)
        self._body += start.to_bytes(_TRAILER_BYTES)
        return self._body

    def _place(self, array: NDArray[Any]) -> int:
        self.array_bytes += array.nbytes
        if (arena := memory.arena) is not None and array.nbytes >= memory.SMALLEST_SHARED_BYTES:
            offset = arena.offset_of(array)
            if offset is None and (copy := arena.empty(array.shape, array.dtype)) is not None:
                copy[...] = array
                array, offset = copy, arena.offset_of(copy)
            if offset is not None:
                self.lent.append(array)
                return offset
        self._body += bytes(-len(self._body) % _ALIGNMENT)
        offset = len(self._body)
        self._body += np.ascontiguousarray(array).data
        return ~offset


def unpack(
    message: memoryview, on_release: Callable[[int], None], numbers: Iterator[int]
) -> tuple[list[Buffer], int]:
    """The buffers and their arrays' size.

    Each shared array takes the next of `numbers`, and `on_release` is called with that once it is gone. So a
    small one that is passed on ties up no others.
    """
    start = int.from_bytes(message[-_TRAILER_BYTES:])
    array_bytes, described = msgpack.unpackb(message[start:-_TRAILER_BYTES], strict_map_key=False)
    body = np.frombuffer(message, np.uint8, start)
    if body.ctypes.data % _ALIGNMENT or not body.flags.writeable:  # kernels are compiled for neither
        body = body.copy()
    buffers, arena = [], memory.arena
    for stream, sequence, first_sample, rate_hz, places, tags in described:
        arrays: dict[str, NDArray[Any]] = {}
        for name, code, shape, place in places:
            if arena is None or place < 0:
                arrays[name] = np.ndarray(shape, code, body, ~place)
            else:
                arrays[name] = np.ndarray(shape, code, arena.lease(on_release, next(numbers)), place)
        buffers.append(Buffer(stream, sequence, first_sample, rate_hz, arrays, tags))
    return buffers, array_bytes
