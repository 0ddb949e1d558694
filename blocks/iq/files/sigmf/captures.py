"""The captures of a SigMF recording: where each lies, and what happened between them."""

from dataclasses import dataclass, replace
from datetime import datetime

from ....support.errors import InputError
from ... import limits
from ...recording import Extent
from .lenient_json import Fields

_FINEST_CLOCK_S = 2e-3  # a host's clock is no better, however many digits it is written with


@dataclass(frozen=True)
class Capture:
    start: int = 0
    """Counted from the file's first sample."""
    header_bytes: int = 0
    frequency_hz: float | None = None
    global_index: int | None = None
    time: datetime | None = None
    lost_before: int = 0
    restart: bool = False


def read_captures(document: Fields, header: Fields, merged: int, notes: list[str]) -> list[Capture]:
    """In order. `merged` of the samples that the metadata counts are read as one."""
    entries = document.objects("captures")
    if any(entry.get("core:sample_start") is None for entry in entries):
        notes.append("The metadata breaks the SigMF schema: a capture has no core:sample_start.")
    captures: list[Capture] = []
    following = 0  # SDRangel gives lengths instead of starts
    for entry in entries:
        stated = entry.count("core:sample_start")
        start = following if stated is None else stated
        following = start + (entry.count("core:length") or 0)
        frequency_hz = entry.number("core:frequency", -limits.HIGHEST_HZ, limits.HIGHEST_HZ)
        tuned_hz = float(frequency_hz) if frequency_hz and frequency_hz > 0 else None
        header_bytes = entry.count("core:header_bytes") or 0
        index = entry.count("core:global_index")
        captures.append(Capture(start, header_bytes, tuned_hz, index, _time(entry)))
    captures.sort(key=lambda capture: capture.start)
    # The specification can be read as counting starts from the file or from core:offset.
    offset = header.count("core:offset") or 0
    if captures and captures[0].start >= offset:
        captures = [replace(capture, start=capture.start - offset) for capture in captures]
    if not captures or captures[0].start:
        captures.insert(0, Capture(frequency_hz=captures[0].frequency_hz if captures else None))
    return [
        replace(capture, start=capture.start // merged, lost_before=capture.lost_before // merged)
        for capture in _with_losses(captures, offset)
    ]


def _time(entry: Fields) -> datetime | None:
    try:
        return datetime.fromisoformat(str(entry.get("core:datetime"))).astimezone()
    except (ValueError, OverflowError, OSError):
        return None


def _with_losses(captures: list[Capture], offset: int) -> list[Capture]:
    """A global index runs ahead of the start by the offset, and by all that has been lost so far."""
    marked: list[Capture] = []
    lead: int | None = None
    for capture in captures:
        if capture.global_index is not None:
            own = capture.global_index - capture.start
            if lead is None:
                lead = (offset if own >= offset else 0) if marked else own
            capture = replace(capture, lost_before=max(own - lead, 0), restart=own < lead)
            lead = own
        marked.append(capture)
    return marked


def extents_of(
    captures: list[Capture], frame_bytes: int, end: int, rate_hz: float, notes: list[str]
) -> list[Extent]:
    extents: list[Extent] = []
    offset, tuned_hz = 0, None
    for number, capture in enumerate(captures):
        offset += capture.header_bytes
        if offset >= end:
            notes.append(f"The data end before capture {number} of {len(captures)} begins.")
            break
        size = end - offset
        if number + 1 < len(captures):
            size = min(size, (captures[number + 1].start - capture.start) * frame_bytes)
        is_retuned = None not in (tuned_hz, capture.frequency_hz) and tuned_hz != capture.frequency_hz
        is_late = number > 0 and _clock_jumps(captures[number - 1], capture, rate_hz)
        restart = capture.restart or is_retuned or is_late
        extents.append(Extent(offset, size, capture.lost_before, restart, capture.frequency_hz))
        offset, tuned_hz = offset + size, capture.frequency_hz or tuned_hz
    if lost_samples := sum(extent.lost_before for extent in extents):
        if lost_samples > 2**62:
            raise InputError("The captures' core:global_index values are beyond any recording. Remove them.")
        notes.append(f"core:global_index says that {lost_samples} samples were lost between captures.")
    if len({capture.frequency_hz for capture in captures} - {None}) > 1:
        notes.append("The centre frequency changes between captures; the first counts as the recording's.")
    return extents or [Extent(0, 0)]


def _clock_jumps(before: Capture, after: Capture, rate_hz: float) -> bool:
    """A time is known only to its last digit, which may be the whole second."""
    if after.global_index is not None or before.time is None or after.time is None or not rate_hz:
        return False
    digits = max(len(f"{time.microsecond:06}".rstrip("0")) for time in (before.time, after.time))
    unexplained_s = (after.time - before.time).total_seconds() - (after.start - before.start) / rate_hz
    return abs(unexplained_s) > max(10.0**-digits, _FINEST_CLOCK_S)
