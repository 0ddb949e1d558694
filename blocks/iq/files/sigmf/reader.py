"""SigMF recordings (specification 1.2), read as leniently as real files need.

The sigmf library is not used here: it maps the whole dataset, refuses metadata that breaks the schema, and
takes a second capture's header for samples.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

from ....support.errors import InputError
from ... import limits
from ...datatypes import SampleType, refuse_unpaired, reinterpreted
from ...options import ReadOptions
from ...recording import Recording
from ..interleaved import Interleaved
from ..storage import Storage
from .captures import extents_of, read_captures
from .lenient_json import Fields

EXTENSION_VERSION = "1.0.0"  # of the bemrx: keys

# Finds the dataset beside the metadata: the one that core:dataset names, or else the default one.
DatasetFinder = Callable[[str | None], Storage]


def open_sigmf(meta: Storage, find_dataset: DatasetFinder, options: ReadOptions) -> Recording:
    document = Fields.load(meta)
    if len(found := document.objects("global")) != 1:
        raise InputError(f'{meta.name} is not SigMF metadata: it needs one "global" object.')
    header = found[0]
    stored, channels, merged = _sample_type(header, options)
    notes: list[str] = []
    captures = read_captures(document, header, merged, notes)
    rate_hz = _rate(header, options) / merged
    data = Interleaved(_dataset(header, find_dataset), stored, options, channels)
    end = (data.storage.size or 0) - (header.count("core:trailing_bytes") or 0)
    extents = extents_of(captures, data.frame_bytes, end, rate_hz or options.rate_hz or 0, notes)
    if header.get("core:version") is None:
        notes.append("The metadata breaks the SigMF schema: core:version is missing.")
    recording = data.recording("SigMF", extents)
    notes += _extension_notes(header)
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


def _dataset(header: Fields, find_dataset: DatasetFinder) -> Storage:
    """core:metadata_only counts only where the samples are indeed absent."""
    name = plain_name(header, "core:dataset") or plain_name(header, "bemrx:dataset")
    try:
        return find_dataset(name)
    except InputError:
        if not header.flag("core:metadata_only"):
            raise
        raise InputError(
            f"{header.file} has no samples (core:metadata_only). Name the recording that it describes."
        ) from None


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


def _extension_notes(header: Fields) -> Iterator[str]:
    listed = header.get("core:extensions")
    entries = listed if isinstance(listed, list) else []  # before version 1.0 none could be required
    for extension in (Fields(header.file, entry) for entry in entries if isinstance(entry, dict)):
        name, version = str(extension.get("name"))[:40], str(extension.get("version"))[:20]
        if name != "bemrx" and str(extension.get("optional")).lower() == "false":
            yield f"The SigMF extension {name!r} is required, and bemrx lacks it. Samples may be misread."
        is_other_version = version.split(".")[0] != EXTENSION_VERSION.split(".")[0]
        if name == "bemrx" and is_other_version and header.get("bemrx:link"):
            raise InputError(f"{header.file} has bemrx keys of version {version!r}. Upgrade bemrx.")
