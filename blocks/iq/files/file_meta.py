"""Files of GNU Radio's File Meta Sink: segments with a header each, inline or in a .hdr file."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...support.errors import InputError
from .. import limits
from ..datatypes import SampleType, reinterpreted
from ..options import ReadOptions
from ..pmt import PmtError, PmtReader
from ..recording import Chunk, Extent, Recording
from .interleaved import Interleaved
from .storage import Storage, Stream, read_up_to

_MAIN_BYTES = 149
_COMPONENTS = ("i1", "<i2", "<i4", "<i4", "<i8", "<f4", "<f8")


@dataclass(frozen=True)
class _Segment:
    header_bytes: int
    data_bytes: int
    element: SampleType
    rate_hz: float
    time: tuple[int, float]  # whole and fractional seconds
    frequency_hz: float | None


def is_file_meta(head: bytes) -> bool:
    return head.startswith(b"\x09\x07\x02\x00") and b"\x02\x00\x04strt" in head[:_MAIN_BYTES]


def open_file_meta(storage: Storage, detached: Storage | None, options: ReadOptions) -> Recording:
    headers = detached or storage
    with headers.open() as stream:
        first = next((segment for segment, _ in _segments(headers, stream, detached is None)), None)
    if first is None:
        raise InputError(f"{headers.name} ends within its first header. Record it again.")
    stored, _, merged = reinterpreted(storage.name, first.element, 1, options.sample_type)
    data = Interleaved(storage, stored, options, options.interleaved or 1)

    def read() -> Iterator[Chunk]:
        with ExitStack() as stack:
            stream = stack.enter_context(storage.open())
            header_stream = stack.enter_context(detached.open()) if detached else stream
            yield from data.chunks(stream, _extents(data, _segments(headers, header_stream, not detached)))

    total, frequency_hz = None, first.frequency_hz
    if storage.size is not None:
        total = 0
        with headers.open() as stream:
            for extent in _extents(data, _segments(headers, stream, detached is None)):
                if total == 0:
                    data.probe(extent)
                total += (extent.size or 0) // data.frame_bytes
                frequency_hz = frequency_hz or extent.frequency_hz
    return Recording(
        storage.name,
        "GNU Radio File Meta",
        data.stored,
        read,
        rate_hz=first.rate_hz / merged if first.rate_hz > 1 else 0.0,  # the sink's default of 1 says nothing
        frequency_hz=frequency_hz,
        total_samples=total,
        channels=data.channels,
        antenna_types=(stored,) * len(data.chosen),
        repeatable=storage.size is not None,
        files=(detached.path,) if detached and detached.path else (),
    )


def _segments(headers: Storage, stream: Stream, inline: bool) -> Iterator[tuple[_Segment, Extent]]:
    """Each header with the place of its samples. A header that is cut short ends the file."""
    header_offset = data_offset = 0
    while True:
        stream.seek(header_offset)
        segment = _read_segment(headers.name, stream, header_offset)
        if segment is None:
            return
        header_offset += segment.header_bytes
        data_offset = header_offset if inline else data_offset
        # After a crash the last header still says 0 bytes.
        unfinished = segment.data_bytes == 0 and not _header_follows(stream, header_offset)
        yield segment, Extent(data_offset, None if unfinished else segment.data_bytes)
        if unfinished:
            return
        data_offset += segment.data_bytes
        header_offset = data_offset if inline else header_offset
        if headers.size is not None and header_offset >= headers.size:
            return


def _header_follows(stream: Stream, offset: int) -> bool:
    following = read_up_to(stream, _MAIN_BYTES)
    stream.seek(offset)
    return is_file_meta(following)


def _read_segment(name: str, stream: Stream, offset: int) -> _Segment | None:
    raw = read_up_to(stream, _MAIN_BYTES)
    if len(raw) < _MAIN_BYTES:
        return None
    try:
        match PmtReader(raw).value():
            case {
                "strt": int(header_bytes),
                "bytes": int(data_bytes),
                "type": int(kind),
                "cplx": bool(is_complex),
                "rx_rate": float(rate_hz),
                "rx_time": (int(seconds), float(fraction)),
            } if (
                _MAIN_BYTES <= header_bytes <= limits.HEADER_BYTES
                and 0 <= data_bytes < 2**62
                and 0 <= kind < len(_COMPONENTS)
                and 0 <= rate_hz <= limits.HIGHEST_HZ
                and abs(fraction) < 1e12
            ):
                raw = read_up_to(stream, header_bytes - _MAIN_BYTES)
            case _:
                raise PmtError("a field is missing or out of range")
        if len(raw) < header_bytes - _MAIN_BYTES:
            return None
        extras: Any = PmtReader(raw).value() if raw else None
    except PmtError as error:
        raise InputError(
            f"{name} has a damaged GNU Radio header at byte {offset} ({error}). Cut the file there."
        ) from None
    tuned = extras.get("rx_freq") if isinstance(extras, dict) else None
    frequency_hz = float(tuned) if isinstance(tuned, int | float) and 0 < tuned <= limits.HIGHEST_HZ else None
    element = SampleType(np.dtype(_COMPONENTS[kind]), is_complex)
    return _Segment(header_bytes, data_bytes, element, rate_hz, (seconds, fraction), frequency_hz)


def _extents(data: Interleaved, segments: Iterator[tuple[_Segment, Extent]]) -> Iterator[Extent]:
    """Marks the breaks in time.

    rx_time stands still where an unrelated tag ends a segment, so samples are counted instead. Only a time
    ahead of that count, which a radio stamps after an overflow, shows a loss.
    """
    anchor: _Segment | None = None
    tuned_hz, counted = None, 0
    for segment, extent in segments:
        if data.storage.size is not None:
            present = max(data.storage.size - extent.offset, 0)
            extent = replace(extent, size=present if extent.size is None else min(extent.size, present))
        if extent.size == 0:
            continue
        if anchor and (segment.rate_hz, segment.element) != (anchor.rate_hz, anchor.element):
            raise InputError(
                f"{data.storage.name} changes its sample rate or type at byte {extent.offset}. "
                "Record each setting in a file of its own."
            )
        anchor = anchor or segment
        elapsed_s = (segment.time[0] - anchor.time[0]) + (segment.time[1] - anchor.time[1])
        ahead = round(elapsed_s * segment.rate_hz) - counted
        # The first stamp of a radio may come after samples that had the default time, 0.
        lost = ahead if 1 < ahead < 3600 * segment.rate_hz else 0
        retuned = None not in (tuned_hz, segment.frequency_hz) and tuned_hz != segment.frequency_hz
        restart = retuned or (ahead > 1 and not lost)
        yield replace(extent, lost_before=lost, restart=restart, frequency_hz=segment.frequency_hz)
        if ahead > 1:
            anchor, counted = segment, 0
        tuned_hz = segment.frequency_hz
        counted += (extent.size or 0) // data.frame_bytes
