"""Files of GNU Radio's File Meta Sink: segments with a header each, inline or in a .hdr file."""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from ...support.errors import InputError
from .. import limits
from ..datatypes import SampleType, reinterpreted
from ..options import ReadOptions
from ..pmt import PmtError, PmtReader
from ..radio_clock import SAME_RATE, RadioClock, Stamp, as_hertz, seconds_between
from ..recording import Chunk, Extent, Recording
from .interleaved import Interleaved
from .storage import Storage, Stream, read_up_to

_MAIN_BYTES = 149
_USUAL_SEGMENT = 1_000_000  # items
_COMPONENTS = ("i1", "<i2", "<i4", "<i4", "<i8", "<f4", "<f8")


@dataclass(frozen=True)
class _Segment:
    header_bytes: int
    data_bytes: int
    item_bytes: int
    element: SampleType
    rate_hz: float
    time: Stamp
    frequency_hz: float | None

    @property
    def duration_s(self) -> float:
        return self.data_bytes / self.item_bytes / (self.rate_hz or 1)


def is_file_meta(head: bytes) -> bool:
    return (
        head[:4] in (b"\x09\x07\x02\x00", b"\x07\x07\x02\x00") and b"\x02\x00\x04strt" in head[:_MAIN_BYTES]
    )


def open_file_meta(storage: Storage, detached: Storage | None, options: ReadOptions) -> Recording:
    headers = detached or storage
    with headers.open() as stream:
        first = next((segment for segment, _ in _segments(headers, stream, not detached)), None)
    if first is None:
        raise InputError(f"{headers.name} ends within its first header. Record it again.")
    stored, _, merged = reinterpreted(storage.name, first.element, 1, options.sample_type)
    data = Interleaved(storage, stored, options, options.interleaved or 1)

    total, frequency_hz, relative_rate = None, first.frequency_hz, 1.0
    if storage.size is not None:
        total = 0
        with headers.open() as stream:
            relative_rate = _relative_rate(segment for segment, _ in _segments(headers, stream, not detached))
            for extent in _extents(data, _segments(headers, stream, not detached), relative_rate):
                if total == 0:
                    data.probe(extent)
                total += (extent.size or 0) // data.frame_bytes
                frequency_hz = frequency_hz or extent.frequency_hz

    def read() -> Iterator[Chunk]:
        with ExitStack() as stack:
            stream = stack.enter_context(storage.open())
            header_stream = stack.enter_context(detached.open()) if detached else stream
            segments = _segments(headers, header_stream, not detached)
            yield from data.chunks(stream, _extents(data, segments, relative_rate))

    note = (
        f"The sink had a relative rate of {relative_rate:.6g}, which it left out of the file's rate. "
        f"If the rate was given as the radio's, pass `rate_hz={first.rate_hz * relative_rate:.12g}`."
    )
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
        notes=(note,) if relative_rate != 1 and options.rate_hz is None else (),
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
                "size": int(item_bytes),
                "type": int(kind),
                "cplx": bool(is_complex),
                "rx_rate": float(rate_hz),
                "rx_time": (int(seconds), float(fraction)),
            } if (
                _MAIN_BYTES <= header_bytes <= limits.HEADER_BYTES
                and 0 <= data_bytes < 2**62
                and item_bytes > 0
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
    frequency_hz = as_hertz(extras.get("rx_freq")) if isinstance(extras, dict) else None
    element = SampleType(np.dtype(_COMPONENTS[kind]), is_complex)
    return _Segment(header_bytes, data_bytes, item_bytes, element, rate_hz, (seconds, fraction), frequency_hz)


def _relative_rate(segments: Iterator[_Segment]) -> float:
    """The sink moves rx_time on after a segment of its full size, by that size over rate x relative rate.

    The file does not state the latter. It shows in that all such steps agree on one simple ratio.
    """
    full_bytes, ratios = 0, Counter[float]()
    for segment, following in pairwise(segments):
        if segment.data_bytes > full_bytes:
            full_bytes, ratios = segment.data_bytes, Counter()
        step_s = seconds_between(segment.time, following.time)
        if segment.data_bytes == full_bytes and step_s > 1e-12:
            ratios[float(f"{segment.duration_s / step_s:.9g}")] += 1
    ratio, count = max(ratios.items(), key=lambda item: (item[1], item[0]), default=(1.0, 0))
    simple = Fraction(ratio).limit_denominator(1000)
    is_whole = 1 in (simple.numerator, simple.denominator)
    is_simple = simple > 0 and math.isclose(simple, ratio, rel_tol=1e-8)
    return float(simple) if is_simple and (count > 1 or is_whole or full_bytes % _USUAL_SEGMENT == 0) else 1.0


def _extents(
    data: Interleaved, segments: Iterator[tuple[_Segment, Extent]], relative_rate: float
) -> Iterator[Extent]:
    """Marks the breaks in time.

    rx_time stands still where an unrelated tag ends a segment, and lags from then on. So only a time that the
    sink did not make from the one before is the radio's.
    """
    before: _Segment | None = None
    clock, position = RadioClock(), 0
    for segment, extent in segments:
        if data.storage.size is not None:
            present = max(data.storage.size - extent.offset, 0)
            extent = replace(extent, size=present if extent.size is None else min(extent.size, present))
        if extent.size == 0:
            continue
        is_stamped, is_retuned = True, False
        if before is not None:
            _check_alike(data, before, segment, extent)
            step_s = seconds_between(before.time, segment.time)
            unexplained_s = step_s - before.duration_s / relative_rate
            is_stamped = bool(step_s) and abs(unexplained_s) * segment.rate_hz > 0.5
            is_retuned = before.frequency_hz not in (None, segment.frequency_hz)
        # I and Q may be an item each.
        rate_hz = segment.rate_hz * min(segment.item_bytes / data.frame_bytes, 1)
        lost = clock.lost_before(segment.time, position, rate_hz) if is_stamped else 0
        yield replace(extent, lost_before=lost, restart=is_retuned, frequency_hz=segment.frequency_hz)
        before = segment
        position += lost + (extent.size or 0) // data.frame_bytes


def _check_alike(data: Interleaved, before: _Segment, after: _Segment, extent: Extent) -> None:
    if before.element != after.element or not math.isclose(before.rate_hz, after.rate_hz, rel_tol=SAME_RATE):
        raise InputError(
            f"{data.storage.name} changes its sample rate or type at byte {extent.offset}. "
            "Record each setting in a file of its own."
        )
