"""Tektronix .tiq: XML that says where it ends, and then the samples."""

import re

import numpy as np

from ....support.errors import InputError
from ...datatypes import SampleType
from ...options import ReadOptions
from ...recording import Recording
from ..interleaved import Described, open_described
from ..storage import Storage
from .xml_header import XmlHeader

TIQ_START = re.compile(rb'(?:\xef\xbb\xbf)?(?:<\?xml[^>]*>\s*)?<DataFile\s+offset="(\d{1,12})"')

_COMPONENTS = {"int16": "i2", "int32": "i4", "single": "f4", "double": "f8"}


def open_tiq(storage: Storage, offset: int, options: ReadOptions) -> Recording:
    xml = XmlHeader.load(storage, offset)
    if xml.word("SamplesType", "iq") != "iq":
        raise InputError(f"{storage.name} is a Tektronix file, but not of IQ samples. Save it as .tiq.")
    if xml.word("NumberFormat", "int32") not in _COMPONENTS:
        raise xml.wrong("NumberFormat", "Int16, Int32, Single or Double")
    order = ">" if xml.word("Endian") == "big" else "<"
    stored = SampleType(np.dtype(order + _COMPONENTS[xml.word("NumberFormat", "int32")]))
    described = Described("Tektronix .tiq", stored, offset, xml.count("NumberSamples"))
    return open_described(
        storage, described, options, xml.number("SamplingFrequency"), xml.number("Frequency")
    )
