"""Rohde & Schwarz: an analyser's .iq.tar, and a generator's .wv."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ....support.errors import InputError
from ... import limits
from ...datatypes import SampleType
from ...options import ReadOptions
from ...recording import Chunk, Recording
from ..interleaved import Described, open_described
from ..stated import number_in
from ..storage import Storage, read_up_to
from .xml_header import XmlHeader

IQ_TAR_ROOT = "RS_IQ_TAR_FileFormat"
WV_MAGIC = b"{TYPE:"

_COMPONENTS = {"int8": "i1", "int16": "<i2", "int32": "<i4", "float32": "<f4", "float64": "<f8"}
# A tag holds text up to its brace, or as many bytes as its name says, counted from the #.
_TAG = re.compile(rb"[\s\0]*\{([^:{}]{1,80}?)(?:-(\d{1,18}): *#|:([^}]*)\})")
_LONGEST_TEXT_TAG = limits.MIB


def open_iq_tar(xml: XmlHeader, find: Callable[[str], Storage], options: ReadOptions) -> Recording:
    """Channels take turns sample by sample, as the maker's own library reads them."""
    form = xml.word("Format", "complex")
    if form not in ("complex", "real", "polar"):
        raise xml.wrong("Format", "complex, real or polar")
    if xml.word("DataType") not in _COMPONENTS:
        raise xml.wrong("DataType", "one of " + ", ".join(_COMPONENTS))
    if "DataFilename" not in xml.texts:
        raise xml.wrong("DataFilename", "the name of the samples' file")
    stored = SampleType(np.dtype(_COMPONENTS[xml.word("DataType")]), form != "real")
    channels = xml.count("NumberOfChannels") or 1
    described = Described("R&S iq.tar", stored, 0, xml.count("Samples"), channels)
    data = find(xml.texts["DataFilename"])
    recording = open_described(data, described, options, xml.number("Clock"), xml.number("CenterFrequency"))

    def from_polar() -> Iterator[Chunk]:
        for chunk in recording.read():
            with np.errstate(invalid="ignore"):
                yield replace(chunk, samples=chunk.samples.real * np.exp(1j * chunk.samples.imag))

    return replace(recording, read=from_polar, dataset=None) if form == "polar" else recording


def open_wv(storage: Storage, options: ReadOptions) -> Recording:
    tags, offset, size = _read_tags(storage)
    if not tags.get("TYPE", "").startswith("SMU-"):
        raise InputError(
            f"{storage.name} is a .wv file of an older generator. Convert it to the type SMU-WV."
        )
    clocks = {number_in(clock) for clock in tags.get("MWV_SEGMENT_CLOCK", "").split(",")}
    if len(clocks) > 1 and tags.get("MWV_SEGMENT_CLOCK_MODE", "UNCHANGED") == "UNCHANGED":
        raise InputError(f"{storage.name} has segments of unequal rate. Save each in a file of its own.")
    described = Described("R&S .wv", SampleType.parse("ci16_le"), offset, size // 4)
    rate_hz, frequency_hz = (number_in(tags.get(name, "")) for name in ("CLOCK", "FREQUENCY"))
    return open_described(storage, described, options, rate_hz, frequency_hz)


def _read_tags(storage: Storage) -> tuple[dict[str, str], int, int]:
    """The tags of text before the samples, and the samples' offset and size."""
    tags: dict[str, str] = {}
    offset = 0
    with storage.open() as stream:
        for _ in range(limits.ENTRIES):
            for window in (1024, _LONGEST_TEXT_TAG):
                stream.seek(offset)
                if match := _TAG.match(read_up_to(stream, window)):
                    break
            else:
                break
            name = match[1].decode("latin-1").strip().upper()
            offset += match.end()
            if name == "WWAVEFORM":
                raise InputError(
                    f"{storage.name} is encrypted for the maker's generators, and cannot be read."
                )
            if name == "WAVEFORM" and match[2]:
                return tags, offset, max(int(match[2]) - 1, 0)
            if match[2]:
                offset += int(match[2])
            else:
                tags.setdefault(name, match[3][:4096].decode("latin-1").strip())
    raise InputError(f"{storage.name} has no WAVEFORM tag, or a damaged tag before it. Save it again.")
