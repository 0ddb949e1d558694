"""MATLAB's -v4 files, which analysers still write: matrices in a row, with 20 bytes of header each."""

import struct
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....support.errors import InputError
from ... import limits
from ...datatypes import SampleType
from ..storage import Storage
from .stored import Lane, StoredArray, read_lane, side_by_side

_HEADER_BYTES = 20
_COMPONENTS = ("f8", "f4", "i4", "i2", "u2", "u1")
_LONGEST_NAME = 256


def is_mat4(head: bytes) -> bool:
    return _header(head) is not None


def list_mat4(storage: Storage) -> list[StoredArray]:
    arrays: list[StoredArray] = []
    offset, size = 0, storage.size or 0
    for _ in range(limits.ENTRIES):
        if offset == size:
            return arrays
        raw = storage.peek(_HEADER_BYTES + _LONGEST_NAME, offset)
        if (header := _header(raw)) is None:
            break
        element, shape, name_bytes, is_numeric = header
        offset += _HEADER_BYTES + name_bytes
        part_bytes = shape[0] * shape[1] * element.component_bytes
        starts = [offset + part * part_bytes for part in range(element.parts)]
        if (offset := offset + element.parts * part_bytes) > size:
            break
        if is_numeric:
            name = raw[_HEADER_BYTES:][: name_bytes - 1].decode("latin-1")
            arrays.append(StoredArray(name, shape, element, partial(_read, storage, starts, element)))
    raise InputError(f"{storage.name} is damaged, cut short or has too many variables. Save it again.")


def _header(raw: bytes) -> tuple[SampleType, tuple[int, int], int, bool] | None:
    """The element, the shape, the length of the name, and whether it holds numbers and not text."""
    for machine, order in enumerate("<>" if len(raw) > _HEADER_BYTES else ""):
        code, rows, columns, is_complex, name_bytes = struct.unpack_from(order + "5I", raw)
        precision, kind = divmod(code - 1000 * machine, 10)
        is_known_type = 0 <= precision < len(_COMPONENTS) and kind < 3 and is_complex < 2
        if is_known_type and 1 < name_bytes <= _LONGEST_NAME:
            element = SampleType(np.dtype(order + _COMPONENTS[precision]), bool(is_complex))
            return element, (columns, rows), name_bytes, kind == 0
    return None


def _read(
    storage: Storage, starts: list[int], element: SampleType, lane: Lane, piece: int
) -> Iterator[NDArray[Any]]:
    return side_by_side(*(read_lane(storage, start, element.component, 1, lane, piece) for start in starts))
