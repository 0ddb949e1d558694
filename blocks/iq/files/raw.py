"""Files without a header, and what their names give away."""

import re
from dataclasses import replace
from functools import partial
from pathlib import PurePath

from ...support.errors import InputError
from ..datatypes import ALIASES, CF32, SampleType
from ..options import ReadOptions
from ..recording import Extent, Recording
from .arrays.waveform import StoredArray, open_array, read_lane
from .interleaved import Interleaved
from .storage import Storage

_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d{1,12})_(\d{1,10})_fc", re.IGNORECASE)
_TEXT = re.compile(rb"[\t\n\r -~]{32,}")


def type_by_extension(name: str) -> SampleType | None:
    extension = PurePath(name).suffix[1:].lower()
    return SampleType.parse(extension) if extension in ALIASES else None


def open_raw(storage: Storage, options: ReadOptions) -> Recording:
    gqrx = _GQRX.search(PurePath(storage.name).name)
    stored = options.sample_type or type_by_extension(storage.name) or (CF32 if gqrx else None)
    if options.datatype is None and options.skip_bytes is None and _TEXT.fullmatch(storage.peek(512)):
        raise InputError(f"{storage.name} holds text, not samples. Name a recording, or pass `datatype`.")
    offset = options.skip_bytes or 0
    if storage.size is not None and offset >= storage.size:
        raise InputError(f"`skip_bytes={offset}` leaves none of the {storage.size} bytes of {storage.name}.")
    extent = Extent(offset, None if storage.size is None else storage.size - offset)
    data = Interleaved(storage, stored or CF32, options, options.interleaved or 1)
    recording = open_planar(data, extent, "raw") if options.planar else data.recording("raw", [extent])
    if stored is None:
        note = "Nothing names the sample type, so cf32_le is assumed; `datatype` names another."
        return replace(recording, notes=(note,))
    if gqrx:
        taken = "centre frequency is" if options.rate_hz else "rate and centre frequency are"
        return replace(
            recording,
            frequency_hz=float(gqrx[1]) or None,
            rate_hz=options.rate_hz or float(gqrx[2]),
            notes=(f"The {taken} taken from the gqrx file name.",),
        )
    return recording


def open_planar(data: Interleaved, extent: Extent, format_name: str) -> Recording:
    """All I and then all Q."""
    name, stored = data.storage.name, data.stored
    if extent.size is None:
        raise InputError(f"{name} is a pipe, and `planar` needs to know where its middle is. Name a file.")
    data.probe(extent)
    read = partial(read_lane, data.storage, extent.offset, stored.component, 1)
    shape = (2, extent.size // (2 * stored.component_bytes))
    array = StoredArray("", shape, replace(stored, is_complex=False), read)
    return open_array(name, format_name, [array], data.options)
