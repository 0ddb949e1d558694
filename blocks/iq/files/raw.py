"""Files without a header, and what their names give away."""

import re
from dataclasses import replace
from functools import partial
from pathlib import PurePath

import numpy as np

from ...support.errors import InputError
from ..datatypes import ALIASES, CF32, SampleType
from ..options import ReadOptions
from ..recording import Extent, Recording
from .arrays.stored import StoredArray, read_lane
from .arrays.waveform import open_array
from .interleaved import Interleaved
from .storage import Storage

_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d{1,12})_(\d{1,10})_fc", re.IGNORECASE)
# Neighbours in one real signal that fills 80% of its band correlate by 0.23. I and Q hardly do at all.
_PLANAR_CORRELATION = 0.12
_IQW_PROBE_BYTES = 1 << 18


def type_by_extension(name: str) -> SampleType | None:
    extension = PurePath(name).suffix[1:].lower()
    return SampleType.parse(extension) if extension in ALIASES else None


def open_raw(storage: Storage, options: ReadOptions) -> Recording:
    gqrx = _GQRX.search(PurePath(storage.name).name)
    stored = options.sample_type or type_by_extension(storage.name) or (CF32 if gqrx else None)
    offset = options.skip_bytes or 0
    if storage.size is not None and offset >= storage.size:
        raise InputError(f"`skip_bytes={offset}` leaves none of the {storage.size} bytes of {storage.name}.")
    extent = Extent(offset, None if storage.size is None else storage.size - offset)
    data = Interleaved(storage, stored or CF32, options, options.interleaved or 1)
    is_told = options.planar or options.datatype
    if storage.name.lower().endswith(".iqw") and storage.size is not None and not is_told:
        return _open_iqw(data, extent)
    recording = _open_planar(data, extent) if options.planar else data.recording("raw", [extent])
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


def _open_iqw(data: Interleaved, extent: Extent) -> Recording:
    """Rohde & Schwarz write either order under this one name."""
    raw = data.storage.peek(_IQW_PROBE_BYTES, extent.offset + (extent.size or 0) // 32 * 8)
    with np.errstate(all="ignore"):
        pairs = np.frombuffer(raw, "<f4", len(raw) // 8 * 2).reshape(-1, 2).astype(float)
        is_planar = len(pairs) > 500 and abs(np.corrcoef(pairs.T)[0, 1]) > _PLANAR_CORRELATION
    if is_planar:
        note = "The values look like all I and then all Q, and are read so. `datatype='cf32_le'` reads pairs."
        return replace(_open_planar(data, extent), notes=(note,))
    note = "The values are read as I and Q in turn. For all I and then all Q, pass `planar=True`."
    return replace(data.recording("raw", [extent]), notes=(note,))


def _open_planar(data: Interleaved, extent: Extent) -> Recording:
    """All I and then all Q."""
    name, stored = data.storage.name, data.stored
    if extent.size is None:
        raise InputError(f"{name} is a pipe, and `planar` needs to know where its middle is. Name a file.")
    data.probe(extent)
    read = partial(read_lane, data.storage, extent.offset, stored.component, 1)
    shape = (2, extent.size // (2 * stored.component_bytes))
    array = StoredArray("", shape, replace(stored, is_complex=False), read, time_is_last=True)
    return open_array(name, "raw", [array], data.options)
