"""Bare samples that a second file describes: Signal Hound's XML, Keysight's .bin.txt, an unpacked .iq.tar."""

from dataclasses import replace
from pathlib import Path, PureWindowsPath

from ....support.errors import InputError
from ....support.text import read_text
from ...datatypes import SampleType
from ...options import ReadOptions
from ...recording import Recording
from ..interleaved import Described, open_described
from ..sigmf.folder import sibling, within_folder
from ..stated import Stated
from ..storage import Storage
from ..text.layout import settings_in
from .rohde_schwarz import IQ_TAR_ROOT, open_iq_tar
from .xml_header import XmlHeader

_SIGNAL_HOUND_TYPES = {"complex short": "ci16_le", "complex float": "cf32_le"}


def open_with_sidecar(path: Path, options: ReadOptions) -> Recording | None:
    """Either file of the two may be named. None if this is no such pair."""
    suffix = path.suffix.lower()
    if suffix == ".xml":
        return _open_xml(path, None, options)
    if suffix == ".iq" and (xml := sibling(path, ".xml")).is_file() and b"<DataType" in _start_of(xml):
        return _open_xml(xml, path, options)
    data = path.with_suffix("") if suffix == ".txt" else path
    text = Path(f"{data}.txt")
    if data.suffix.lower() == ".bin" and text.is_file() and b"XDelta" in _start_of(text):
        stated = Stated.among(settings_in(read_text(text).split("\n")))
        described = Described("Keysight .bin", SampleType.parse("ci16_le"))
        recording = open_described(
            Storage.of_file(data), described, options, stated.rate_hz, stated.frequency_hz
        )
        return replace(recording, files=(*recording.files, text.absolute()))
    return None


def _start_of(path: Path) -> bytes:
    """Without the zeros of UTF-16."""
    return Storage.of_file(path).peek(65536).replace(b"\0", b"")


def _open_xml(path: Path, data: Path | None, options: ReadOptions) -> Recording:
    xml = XmlHeader.load(Storage.of_file(path))

    def beside(name: str) -> Storage:
        return Storage.of_file(within_folder(path, PureWindowsPath(name).name))

    if xml.root == IQ_TAR_ROOT:
        recording = open_iq_tar(xml, beside, options)
    elif "SampleRate" not in xml.texts:
        raise InputError(f"{xml.file} is XML of neither Signal Hound nor an .iq.tar. Name the samples' file.")
    elif (datatype := _SIGNAL_HOUND_TYPES.get(xml.word("DataType"), options.datatype)) is None:
        raise xml.wrong("DataType", "Complex Short or Complex Float, unless `datatype` names it")
    else:
        data = data or sibling(path, ".iq")
        storage = Storage.of_file(data) if data.exists() else beside(xml.texts.get("IQFileName", data.name))
        described = Described("Signal Hound", SampleType.parse(datatype))
        recording = open_described(
            storage, described, options, xml.number("SampleRate"), xml.number("CenterFrequency")
        )
    return replace(recording, files=(*recording.files, path.absolute()))
