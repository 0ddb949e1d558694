"""MATLAB files up to -v7 (level 5 of the MAT-file format).

scipy.io.loadmat loads a variable whole. Here the real and the imaginary part, which lie one after the other,
are each read through a stream of their own.
"""

import math
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import limits
from ...datatypes import SampleType
from ..storage import Storage, Stream, read_exactly, read_up_to
from .stored import Lane, StoredArray, read_lane, side_by_side

_MATRIX, _COMPRESSED = 14, 15
_STORED_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CELL, _STRUCT = 1, 2
_NUMERIC_CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), start=6))
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200


def list_mat5(storage: Storage) -> list[StoredArray]:
    """The numeric arrays, with those in structs and cells named as MATLAB does: a.b, a(2).b, c{1}."""
    catalog = _Catalog(storage, "<" if storage.peek(2, 126) == b"IM" else ">")
    offset, size = 128, storage.size or 0
    with storage.open() as stream:
        while offset + 8 <= size:
            element = catalog.element(stream, offset, size)
            if element.kind == _COMPRESSED:
                inflated = Storage(storage.name, None, partial(_inflate, storage, element))
                with inflated.open() as inner:
                    catalog.add(inflated, inner, catalog.element(inner, 0, 2**33))
            else:
                catalog.add(storage, stream, element)
            offset = element.offset + element.size if element.kind == _COMPRESSED else element.end
    return catalog.arrays


@dataclass(frozen=True)
class _Element:
    kind: int
    offset: int  # of its data
    size: int
    end: int  # where the next element starts


class _Catalog:
    def __init__(self, file: Storage, order: str) -> None:
        self.arrays: list[StoredArray] = []
        self._file, self._order = file, order
        self._visited = 0
        self._skipped_bytes = 0

    def element(self, stream: Stream, offset: int, end: int) -> _Element:
        stream.seek(offset)
        (word,) = struct.unpack(self._order + "I", read_exactly(stream, 4))
        if word >> 16:  # the small format: up to four bytes of data within the tag
            return _Element(word & 0xFFFF, offset + 4, min(word >> 16, 4), offset + 8)
        (size,) = struct.unpack(self._order + "I", read_exactly(stream, 4))
        if offset + 8 + size > end:
            raise EOFError("a variable runs past its end")
        return _Element(word, offset + 8, size, offset + 8 + size + -size % 8)

    def add(self, storage: Storage, stream: Stream, matrix: _Element, name: str = "", depth: int = 0) -> None:
        self._visited += 1
        limits.check_variables(storage.name, self._visited, depth)
        if matrix.kind != _MATRIX or matrix.size == 0:
            return
        raw, offset = self._field(stream, matrix.offset, matrix.end)
        (flags,) = struct.unpack_from(self._order + "I", raw)
        kind = flags & 0xFF
        if kind not in (_CELL, _STRUCT, *_NUMERIC_CLASSES) or flags & _LOGICAL_FLAG:
            return
        raw, offset = self._field(stream, offset, matrix.end)
        if len(raw) > 4 * limits.NESTING:
            raise EOFError("an array has too many dimensions")
        shape = struct.unpack(f"{self._order}{len(raw) // 4}I", raw)[::-1]
        raw, offset = self._field(stream, offset, matrix.end)
        name = name or raw[:64].decode("latin-1")
        if kind in _NUMERIC_CLASSES:
            element = SampleType(np.dtype(_NUMERIC_CLASSES[kind]), bool(flags & _COMPLEX_FLAG))
            values = _Values(self, storage, offset, matrix.end, math.prod(shape), element, self._order)
            check = partial(limits.check_expansion, storage.name, matrix.size, self._file.size or 0)
            if name:  # a nameless array is MATLAB's own workspace data
                self.arrays.append(StoredArray(name, shape, element, values.read, check))
            return
        if depth == 0:  # what lies in a struct or cell can only be found by inflating all of it
            self._skipped_bytes += matrix.size
            limits.check_expansion(storage.name, self._skipped_bytes, self._file.size or 0)
        fields, offset = self._field_names(stream, offset, matrix.end) if kind == _STRUCT else ([""], offset)
        count = math.prod(shape)
        for index in range(count if fields else 0):
            place = f"{{{index + 1}}}" if kind == _CELL else f"({index + 1})" if count > 1 else ""
            for field in fields:
                child = self.element(stream, offset, matrix.end)
                self.add(storage, stream, child, name + place + field, depth + 1)
                offset = child.end

    def _field(self, stream: Stream, offset: int, end: int) -> tuple[bytes, int]:
        element = self.element(stream, offset, end)
        if element.size > limits.MIB:
            raise EOFError("a variable's header is too long")
        return read_exactly(stream, element.size), element.end

    def _field_names(self, stream: Stream, offset: int, end: int) -> tuple[list[str], int]:
        raw, offset = self._field(stream, offset, end)
        width = max(struct.unpack(self._order + "I", raw)[0], 1)
        raw, offset = self._field(stream, offset, end)
        names = (raw[start : start + width].split(b"\0")[0][:64] for start in range(0, len(raw), width))
        return ["." + name.decode("latin-1") for name in names], offset


@dataclass(frozen=True)
class _Values:
    """The real part of an array, and after it perhaps the imaginary part."""

    catalog: _Catalog
    storage: Storage
    offset: int
    end: int
    count: int
    element: SampleType
    order: str

    def read(self, lane: Lane, piece: int) -> Iterator[NDArray[Any]]:
        parts, offset = [], self.offset
        with self.storage.open() as stream:
            for _ in range(self.element.parts):
                part = self.catalog.element(stream, offset, self.end)
                # Whole numbers may be stored in a narrower type than the array's class.
                dtype = np.dtype(self.order + _STORED_TYPES.get(part.kind, "V1"))
                if dtype.kind == "V" or part.size != self.count * dtype.itemsize:
                    raise EOFError("an array's data do not match its shape")
                parts.append(read_lane(self.storage, part.offset, dtype, 1, lane, piece))
                offset = part.end
        return side_by_side(*parts)


@contextmanager
def _inflate(storage: Storage, element: _Element) -> Iterator[Stream]:
    with storage.open() as stream:
        stream.seek(element.offset)
        yield _Inflated(stream, element.size)


class _Inflated(Stream):
    """A zlib stream, read forward in bounded pieces."""

    def __init__(self, stream: Stream, size: int) -> None:
        self._stream, self._left = stream, size
        self._inflater = zlib.decompressobj()
        self._position = 0

    def read(self, size: int | None = -1, /) -> bytes:
        size = limits.MIB if size is None or size < 0 else size
        while size and not self._inflater.eof:
            packed = self._inflater.unconsumed_tail
            if not packed:
                packed = read_up_to(self._stream, min(self._left, 65536))
                self._left -= len(packed)
            data = self._inflater.decompress(packed, size)
            if data or not packed:
                self._position += len(data)
                return data
        return b""

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        if offset < self._position:
            raise EOFError("its elements overlap")
        while self._position < offset:
            read_exactly(self, min(offset - self._position, limits.MIB))
        return offset
