"""Files without a header, and what their names give away."""

import re
from dataclasses import replace
from pathlib import PurePath

from ...support.errors import InputError
from ..datatypes import ALIASES, CF32, SampleType
from ..options import ReadOptions
from ..recording import Extent, Recording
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
    if options.datatype is None and _TEXT.fullmatch(storage.peek(512)):
        raise InputError(f"{storage.name} holds text, not samples. Name a recording, or pass --format.")
    recording = Interleaved(storage, stored or CF32, options).recording("raw", [Extent(0, storage.size)])
    if stored is None:
        note = "Nothing names the sample type, so cf32_le is assumed; --format names another."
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
