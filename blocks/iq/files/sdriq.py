"""SDRangel's .sdriq files: 32 bytes of header, then integer samples."""

import struct
import zlib
from dataclasses import replace

from ...support.errors import InputError
from ..datatypes import SampleType
from ..options import ReadOptions
from ..recording import Extent, Recording
from .interleaved import Interleaved
from .storage import Storage

_HEADER = struct.Struct("<IQQIII")  # rate, frequency, time, bits, filler, CRC of the rest
_TYPES = {16: SampleType.parse("ci16_le"), 24: replace(SampleType.parse("ci32_le"), used_bits=24)}


def open_sdriq(storage: Storage, options: ReadOptions) -> Recording:
    head = storage.peek(_HEADER.size).ljust(_HEADER.size, b"\0")
    rate_hz, frequency_hz, _, bits, _, crc = _HEADER.unpack(head)
    sound = crc == zlib.crc32(head[:-4]) and bits in _TYPES
    if not sound and options.sample_type is None:
        raise InputError(
            f"{storage.name} has a damaged .sdriq header. Pass `datatype` and `rate_hz` to skip it."
        )
    size = None if storage.size is None else max(storage.size - _HEADER.size, 0)
    data = Interleaved(storage, options.sample_type or _TYPES[bits], options)
    recording = data.recording("SDRangel .sdriq", [Extent(_HEADER.size, size)])
    if not sound:
        return recording
    return replace(recording, rate_hz=float(rate_hz), frequency_hz=float(frequency_hz) or None)
