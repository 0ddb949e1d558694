"""MIDAS BLUE: a header of 512 bytes, the samples, and perhaps keywords."""

import math
import struct
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ....support.errors import InputError
from ... import limits
from ...datatypes import SampleType
from ...options import ReadOptions
from ...recording import Recording
from ..interleaved import Described, open_described
from ..stated import number_in, rate_of_period
from ..storage import Storage

_ORDERS = {b"EEEI": "<", b"IEEE": ">"}
_COMPONENTS = dict(zip("BOIULVXFD", ("i1", "u1", "i2", "u2", "i4", "u4", "i8", "f4", "f8"), strict=True))
_BLOCK_BYTES = 512
_FIXED = "12xi8xiiddi2s"  # detached, the keywords' block and size, the data's start and size, type, format
_ADJUNCT = "264xdii8xd"  # xdelta, its unit, and for frames their length and ydelta
_TIME_UNITS = (0, 1)  # none, or seconds
_CENTRE_KEYWORDS = ("RF_FREQ", "COL_RF")


def is_blue(head: bytes) -> bool:
    return head[:4] == b"BLUE" and head[4:8] in _ORDERS and head[8:12] in _ORDERS


def open_blue(storage: Storage, options: ReadOptions) -> Recording:
    head = storage.peek(_BLOCK_BYTES)
    if len(head) < _BLOCK_BYTES:
        raise InputError(f"{storage.name} ends within its BLUE header. Copy or save it again.")
    order = _ORDERS[head[4:8]]
    detached, keywords_block, keywords_bytes, start, size, kind, code = struct.unpack_from(
        order + _FIXED, head
    )
    period_s, unit, frame_samples, frame_s = struct.unpack_from(order + _ADJUNCT, head)
    mode, component = code.decode("latin-1")
    is_seamless = kind // 1000 == 1 or (kind // 1000 == 2 and math.isclose(frame_s, frame_samples * period_s))
    if not is_seamless or unit not in _TIME_UNITS or mode not in "CS" or component not in _COMPONENTS:
        raise InputError(
            f"{storage.name} is a BLUE file of type {kind} and format {mode + component!r}, "
            "which is no run of samples in time. Save it as type 1000, such as CF or CI."
        )
    if not (0 <= start < 2**62 and 0 <= size < 2**62):
        raise InputError(f"{storage.name} has a damaged BLUE header. Pass `skip_bytes=512` and `datatype`.")
    stored = SampleType(np.dtype(_ORDERS[head[8:12]] + _COMPONENTS[component]), mode == "C")
    keywords = dict(entry.partition("=")[::2] for entry in head[164:256].decode("latin-1").split("\0"))
    if storage.size is not None and keywords_block > 0 and 0 < keywords_bytes <= limits.HEADER_BYTES:
        keywords |= _keywords(storage.peek(keywords_bytes, keywords_block * _BLOCK_BYTES), order)
    data = Storage.of_file(storage.path.with_suffix(".det")) if detached and storage.path else storage
    described = Described("MIDAS BLUE", stored, int(start), int(size) // stored.sample_bytes)
    recording = open_described(data, described, options, rate_of_period(period_s), _centre_hz(keywords))
    return replace(recording, name=storage.name)


def _keywords(raw: bytes, order: str) -> Iterator[tuple[str, str]]:
    """Each is its length, the length of all but its value, its name's length, a type, the value, the name."""
    offset = 0
    while offset + 8 <= len(raw):
        length, other_bytes, name_bytes, code = struct.unpack_from(order + "ihBc", raw, offset)
        if not 8 <= other_bytes <= length:
            return
        end = offset + 8 + length - other_bytes
        name = raw[end : end + name_bytes].decode("latin-1")
        value = raw[offset + 8 : end]
        if name in _CENTRE_KEYWORDS:
            dtype = np.dtype(order + _COMPONENTS.get(code.decode("latin-1"), "S1"))
            is_number = dtype.kind != "S" and len(value) == dtype.itemsize
            yield name, str(np.frombuffer(value, dtype)[0]) if is_number else value.decode("latin-1")
        offset += length


def _centre_hz(keywords: dict[str, str]) -> float | None:
    stated = next((keywords[name] for name in _CENTRE_KEYWORDS if name in keywords), "")
    return number_in(stated.strip("\0"))
