"""WAV and RF64 files with I in the left channel and Q in the right."""

import re
import struct
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np

from ...support.errors import InputError
from ...support.spreadsheet import PREFIXES
from .. import limits
from ..datatypes import SampleType, reinterpreted
from ..options import ReadOptions
from ..recording import Extent, Recording
from .interleaved import Interleaved
from .storage import Storage, read_exactly

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_COMPONENTS = {
    (_PCM, 1): "u1",
    (_PCM, 2): "i2",
    (_PCM, 3): "i4",
    (_PCM, 4): "i4",
    (_FLOAT, 4): "f4",
    (_FLOAT, 8): "f8",
}
_UNKNOWN_SIZE = 0xFFFFFFFF
_CHUNK_NAME = re.compile(rb"[A-Za-z_][A-Za-z0-9_ ]{3}")
_NAMED_FREQUENCY = re.compile(r"(?<![\d.])(\d{1,12}(?:\.\d+)?) ?([kMG]?)Hz", re.IGNORECASE | re.ASCII)
_TRAILER_BYTES = 65536  # how far from the end trailing chunks are looked for, where the size is wrong
_TRAILERS = re.compile(rb"LIST|auxi|id3 |ID3 |JUNK|bext|iXML|cue |PEAK")


@dataclass(frozen=True)
class _Header:
    order: str
    chunks: dict[bytes, bytes]  # the start of those before the data that we read
    data_offset: int
    data_size: int


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def open_wav(storage: Storage, options: ReadOptions) -> Recording:
    header = _read_header(storage)
    stored, channels, rate_hz = _read_format(storage.name, header, options)
    size = _data_size(storage, header, stored.sample_bytes * channels)
    notes = []
    if size not in (None, header.data_size):
        notes.append(f"The WAV header claims {header.data_size} bytes of samples; the file holds {size}.")
    frequency_hz = _auxi_frequency(header)
    named_hz = _named_frequency(PurePath(storage.name).name, rate_hz)
    # auxi has 32 bits for the frequency, which is too few above 4.29 GHz.
    if named_hz and (frequency_hz is None or named_hz >= 2**32) and options.frequency_hz is None:
        frequency_hz = named_hz
        notes.append(f"The centre frequency, {named_hz / 1e6:.12g} MHz, is taken from the file name.")
    data = Interleaved(storage, stored, options, channels)
    recording = data.recording(
        "RF64" if b"ds64" in header.chunks else "WAV", [Extent(header.data_offset, size)]
    )
    return replace(recording, rate_hz=rate_hz, frequency_hz=frequency_hz, notes=tuple(notes))


def _read_header(storage: Storage) -> _Header:
    chunks: dict[bytes, bytes] = {}
    with storage.open() as stream:
        order = ">" if read_exactly(stream, 4) == b"RIFX" else "<"
        offset = 12
        for _ in range(limits.ENTRIES):
            stream.seek(offset)
            name, size = struct.unpack(order + "4sI", read_exactly(stream, 8))
            offset += 8
            if name == b"data":
                if b"ds64" in chunks and size in (0, _UNKNOWN_SIZE):
                    (size,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
                return _Header(order, chunks, offset, size)
            if name in (b"fmt ", b"ds64", b"auxi"):
                chunks[name] = read_exactly(stream, min(size, 64))
            offset += size + size % 2
    raise InputError(f"{storage.name} has no data among its first {limits.ENTRIES} chunks. Save it again.")


def _read_format(name: str, header: _Header, options: ReadOptions) -> tuple[SampleType, int, float]:
    """The sample type, the number of channels, and the rate."""
    fmt = header.chunks.get(b"fmt ", b"")
    if len(fmt) < 16:
        raise InputError(f"{name} has no whole fmt chunk before its data. Save it again.")
    tag, channels, rate_hz, _, frame_bytes, bits = struct.unpack_from(header.order + "HHIIHH", fmt)
    if tag == _EXTENSIBLE and len(fmt) >= 28:
        (tag,) = struct.unpack_from(header.order + "I", fmt, 24)
    # Fewer bits than the container holds lie at its top, so the container alone says how to read them.
    width = (bits + 7) // 8
    if channels and frame_bytes % channels == 0 and (tag, frame_bytes // channels) in _COMPONENTS:
        width = max(width, frame_bytes // channels)
    if (tag, width) not in _COMPONENTS and options.sample_type is None:
        raise InputError(
            f"{name} holds WAV format {tag} with {bits} bits, which is neither PCM nor float. "
            "Save it as PCM, or name the type with `datatype`."
        )
    component = np.dtype(header.order + _COMPONENTS.get((tag, width), "i2"))
    stated = SampleType(component, is_complex=channels % 2 == 0, packed_24=width == 3)
    stored, channels, merged = reinterpreted(name, stated, channels // stated.parts, options.sample_type)
    return stored, channels, rate_hz / merged


def _data_size(storage: Storage, header: _Header, frame_bytes: int) -> int | None:
    """The size field may be 0, stale, too large or wrapped at 4 GiB. It is right if only chunks follow."""
    stated = header.data_size
    if storage.size is None:  # a pipe's writer could not go back to fill in the size
        return stated if 0 < stated < 0x7FFF0000 else None
    present = max(storage.size - header.data_offset, 0)
    for size in reversed(range(stated, present + 1, 2**32)):
        if _only_chunks_from(storage, header.data_offset + size + size % 2, header.order):
            return size
    tail_offset = max(storage.size - _TRAILER_BYTES, header.data_offset)
    for match in _TRAILERS.finditer(storage.peek(_TRAILER_BYTES, tail_offset)):
        size = tail_offset + match.start() - header.data_offset
        if size % frame_bytes == 0 and _only_chunks_from(storage, header.data_offset + size, header.order):
            return size
    return present


def _only_chunks_from(storage: Storage, offset: int, order: str) -> bool:
    end = storage.size or 0
    for _ in range(limits.NESTING):
        if offset >= end:
            return offset <= end + 1  # the last pad byte may be missing
        raw = storage.peek(8, offset)
        if len(raw) < 8 or not _CHUNK_NAME.match(raw):
            return False
        (size,) = struct.unpack(order + "I", raw[4:])
        offset += 8 + size + size % 2
    return False


def _named_frequency(name: str, rate_hz: float) -> float | None:
    """A name may also give a bandwidth, a spacing or the rate. None of those exceeds the rate."""
    named = [float(number) * PREFIXES[prefix.lower()] for number, prefix in _NAMED_FREQUENCY.findall(name)]
    return max((hz for hz in named if rate_hz < hz <= limits.HIGHEST_HZ), default=None)


def _auxi_frequency(header: _Header) -> float | None:
    auxi = header.chunks.get(b"auxi", b"")
    if len(auxi) < 36 or auxi.lstrip(b"\xff\xfe\xef\xbb\xbf").startswith(b"<"):  # SDR Console writes XML
        return None
    return float(struct.unpack_from("<I", auxi, 32)[0]) or None
