"""SigMF recordings (specification 1.2), read as leniently as real files need.

The sigmf library is not used here: it maps the whole dataset, refuses metadata that breaks the schema, and
takes a second capture's header for samples.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise

from ....support.errors import InputError
from ... import limits
from ...datatypes import SampleType, refuse_unpaired, reinterpreted
from ...options import ReadOptions
from ...recording import Extent, Recording
from ..interleaved import Interleaved
from ..storage import Storage
from .lenient_json import Fields

EXTENSION_VERSION = "1.0.0"  # of the bemrx: keys
_CLOCK_TOLERANCE_S = 2e-3  # many writers round their times to a millisecond

# Finds the dataset beside the metadata: the one that core:dataset names, or else the default one.
DatasetFinder = Callable[[str | None], Storage]


@dataclass(frozen=True)
class _Capture:
    start: int
    header_bytes: int
    global_index: int | None
    frequency_hz: float | None
    time_s: float | None

    def merged(self, count: int) -> "_Capture":
        """Where so many of the file's samples are read as one."""
        index = None if self.global_index is None else self.global_index // count
        return replace(self, start=self.start // count, global_index=index)


def open_sigmf(meta: Storage, find_dataset: DatasetFinder, options: ReadOptions) -> Recording:
    document = Fields.load(meta)
    if len(found := document.objects("global")) != 1:
        raise InputError(f'{meta.name} is not SigMF metadata: it needs one "global" object.')
    header = found[0]
    stored, channels, merged = _sample_type(header, options)
    if header.flag("core:metadata_only"):
        raise InputError(f"{meta.name} has no samples (core:metadata_only). Name the recording it describes.")
    notes: list[str] = []
    captures = [capture.merged(merged) for capture in _captures(document, header, notes)]
    rate_hz = _rate(header, options) / merged
    data = Interleaved(find_dataset(plain_name(header, "core:dataset")), stored, options, channels)
    end = (data.storage.size or 0) - (header.count("core:trailing_bytes") or 0)
    extents = _extents(captures, data.frame_bytes, end, options.rate_hz or rate_hz, notes)
    if header.get("core:version") is None:
        notes.append("The metadata breaks the SigMF schema: core:version is missing.")
    recording = data.recording("SigMF", extents)
    _check_extension(header)
    return replace(
        recording,
        name=meta.name,
        rate_hz=rate_hz,
        frequency_hz=next((capture.frequency_hz for capture in captures if capture.frequency_hz), None),
        link_toml=header.text("bemrx:link"),
        aligned=header.flag("bemrx:aligned"),
        notes=tuple(notes),
        files=tuple(path for path in (meta.path, data.storage.path) if path),
    )


def plain_name(fields: Fields, key: str) -> str | None:
    """A file name from the metadata. It may not lead out of the folder."""
    name = fields.text(key)
    if name is not None and (name in (".", "..") or not name.isprintable() or set(name) & set("/\\")):
        raise fields.wrong(key, "the bare name of a file in the same folder")
    return name


def _sample_type(header: Fields, options: ReadOptions) -> tuple[SampleType, int, int]:
    """As `reinterpreted` gives them."""
    count = header.count("core:num_channels")
    channels = (options.interleaved or 1) if count is None else count
    try:
        stated = SampleType.parse(header.text("core:datatype") or "")
    except InputError:
        if options.sample_type is None:
            raise header.wrong("core:datatype", "a type such as cf32_le, or pass `datatype`") from None
        stated = options.sample_type
    if not stated.is_complex and channels == 2 and options.datatype is None and options.channel is None:
        raise refuse_unpaired(header.file, f"2 of {stated.name}, as in stereo audio", stated)
    if channels == 0:
        raise header.wrong("core:num_channels", "1 or more")
    if header.count("sdrangel:rx_bits") == 24 and stated.component.itemsize == 4 and not stated.is_float:
        stated = replace(stated, used_bits=24)
    return reinterpreted(header.file, stated, channels, options.sample_type)


def _rate(header: Fields, options: ReadOptions) -> float:
    try:
        return float(header.number("core:sample_rate", 1, limits.HIGHEST_HZ) or 0)
    except InputError as error:
        if options.rate_hz is None:
            raise InputError(f"{error} Or pass `rate_hz`.") from None
        return 0.0


def _check_extension(header: Fields) -> None:
    if header.get("bemrx:link") is None:
        return
    for extension in header.objects("core:extensions"):
        version = str(extension.get("version"))
        if extension.get("name") == "bemrx" and version.split(".")[0] != EXTENSION_VERSION.split(".")[0]:
            raise InputError(f"{header.file} has bemrx keys of version {version[:20]!r}. Upgrade bemrx.")


def _captures(document: Fields, header: Fields, notes: list[str]) -> list[_Capture]:
    """In order, with starts counted from the file's first sample."""
    entries = document.objects("captures")
    if any(entry.get("core:sample_start") is None for entry in entries):
        notes.append("The metadata breaks the SigMF schema: a capture has no core:sample_start.")
    captures: list[_Capture] = []
    following = 0  # SDRangel gives lengths instead of starts
    for entry in entries:
        stated = entry.count("core:sample_start")
        start = following if stated is None else stated
        following = start + (entry.count("core:length") or 0)
        frequency_hz = entry.number("core:frequency", -limits.HIGHEST_HZ, limits.HIGHEST_HZ)
        captures.append(
            _Capture(
                start,
                entry.count("core:header_bytes") or 0,
                entry.count("core:global_index"),
                float(frequency_hz) if frequency_hz and frequency_hz > 0 else None,
                _time_s(entry),
            )
        )
    captures.sort(key=lambda capture: capture.start)
    # The specification can be read as counting starts from the file or from core:offset.
    offset = header.count("core:offset") or 0
    if captures and captures[0].start >= offset:
        captures = [replace(capture, start=capture.start - offset) for capture in captures]
    if not captures:
        return [_Capture(0, 0, None, None, None)]
    first = captures[0]
    if first.start:
        captures.insert(0, _Capture(0, 0, None, first.frequency_hz, None))
    return captures


def _time_s(entry: Fields) -> float | None:
    try:
        return datetime.fromisoformat(str(entry.get("core:datetime"))).timestamp()
    except (ValueError, OverflowError):
        return None


def _extents(
    captures: list[_Capture], frame_bytes: int, end: int, rate_hz: float, notes: list[str]
) -> list[Extent]:
    breaks = [(0, False), *(_break_between(*pair, rate_hz) for pair in pairwise(captures))]
    extents: list[Extent] = []
    offset = 0
    for capture, following, (lost, restart) in zip(captures, [*captures[1:], None], breaks, strict=True):
        offset += capture.header_bytes
        if offset >= end:
            notes.append(f"The data end before capture {len(extents)} of {len(captures)} begins.")
            break
        size = end - offset
        if following:
            size = min(size, (following.start - capture.start) * frame_bytes)
        extents.append(Extent(offset, size, lost, restart, capture.frequency_hz))
        offset += size
    if lost_samples := sum(extent.lost_before for extent in extents):
        if lost_samples > 2**62:
            raise InputError("The captures' core:global_index values are beyond any recording. Remove them.")
        notes.append(f"core:global_index says that {lost_samples} samples were lost between captures.")
    if len({capture.frequency_hz for capture in captures} - {None}) > 1:
        notes.append("The centre frequency changes between captures; the first counts as the recording's.")
    return extents or [Extent(0, 0)]


def _break_between(before: _Capture, after: _Capture, rate_hz: float) -> tuple[int, bool]:
    """The samples known to be lost between two captures, and whether time is broken otherwise."""
    stored = after.start - before.start
    retuned = None not in (before.frequency_hz, after.frequency_hz) and (
        before.frequency_hz != after.frequency_hz
    )
    if after.global_index is not None:
        # Where absent, the global index equals the start.
        lost = after.global_index - (before.start if before.global_index is None else before.global_index)
        return max(lost - stored, 0), retuned or lost < stored
    if before.time_s is not None and after.time_s is not None and rate_hz:
        return 0, retuned or abs(after.time_s - before.time_s - stored / rate_hz) > _CLOCK_TOLERANCE_S
    return 0, retuned
