"""A buffer as ZeroMQ frames: a msgpack header, then its arrays, raw. See docs/wire-format.md."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import msgpack
import numpy as np
from numpy.typing import NDArray

from .block import Buffer

VERSION = 1
END = "end"
"""The stream name of the last message."""
MAX_FRAME_BYTES = 64 * 2**20

_MAX_HEADER_BYTES = 4 * 2**20
_DTYPES = {np.dtype(f"<{code}").str: np.dtype(f"<{code}") for code in "?bBhHiIqQefdFD"}
_CODES = {dtype: code for code, dtype in _DTYPES.items()}
_FIELDS = {
    "stream": str,
    "sequence": int,
    "first_sample": int,
    "rate_hz": float | int,
    "arrays": list,
    "tags": dict,
}


class MalformedError(ValueError):
    """A message that is not of this format."""


def encode(buffers: Iterable[Buffer]) -> list[Any]:
    frames: list[Any] = []
    for buffer in buffers:
        arrays = [array if array.flags.c_contiguous else array.copy() for array in buffer.arrays.values()]
        header = {
            "version": VERSION,
            "stream": buffer.stream,
            "sequence": buffer.sequence,
            "first_sample": buffer.first_sample,
            "rate_hz": buffer.rate_hz,
            "arrays": [(name, type_code(name, array), array.shape) for name, array in buffer.arrays.items()],
            "tags": buffer.tags,
        }
        frames += [msgpack.packb(header, default=plain), *arrays]
    return frames


def decode(frames: Sequence[memoryview | bytes]) -> list[Buffer]:
    """Raises MalformedError for anything else. The arrays share the frames' memory."""
    remaining = iter(frames)
    return [_decode_buffer(header, remaining) for header in remaining]


def type_code(name: str, array: NDArray[Any]) -> str:
    if (code := _CODES.get(array.dtype)) is None:
        raise TypeError(f"the array {name!r} is of type {array.dtype}, and only little-endian numbers travel")
    return code


def plain(value: Any) -> Any:
    """For msgpack, of what it does not know."""
    if isinstance(value, np.generic) and not isinstance(value, np.complexfloating):
        return value.item()
    raise TypeError(f"a tag holds a {type(value).__name__}, and only plain data travel")


def _decode_buffer(packed: memoryview | bytes, frames: Iterator[memoryview | bytes]) -> Buffer:
    try:
        header = msgpack.unpackb(packed) if len(packed) <= _MAX_HEADER_BYTES else None
    except (ValueError, TypeError, msgpack.UnpackException):
        header = None
    if not isinstance(header, dict):
        raise MalformedError("its header is not a msgpack map with text keys, of at most 4 MiB")
    if header.get("version") != VERSION:
        raise MalformedError(
            f"its version is {str(header.get('version'))[:20]!r}, and this bemrx reads {VERSION}"
        )
    for field, kind in _FIELDS.items():
        if not isinstance(header.get(field), kind):
            raise MalformedError(f"its {field} is missing or of the wrong type")
    arrays = dict(_decode_array(described, next(frames, None)) for described in header["arrays"])
    return Buffer(
        header["stream"],
        header["sequence"],
        header["first_sample"],
        header["rate_hz"],
        arrays,
        header["tags"],
    )


def _decode_array(described: Any, frame: memoryview | bytes | None) -> tuple[str, NDArray[Any]]:
    try:
        name, code, shape = described
        dtype = _DTYPES[code]
        if (
            isinstance(name, str)
            and frame is not None
            and len(frame) == math.prod(map(int, shape)) * dtype.itemsize
        ):
            array = np.frombuffer(frame, dtype).reshape(shape)
            # Kernels are compiled for aligned, writeable arrays.
            return name, array if array.flags.behaved else array.copy()
    except (TypeError, ValueError, KeyError, OverflowError):
        pass
    raise MalformedError("an array does not match its name, type and shape")
