"""NI's TDMS files.

npTDMS reads the metadata. It would load a whole chunk of samples at once, which in a generator's file is the
whole waveform, so the samples are read from the places that it found.
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....support.errors import InputError, missing_extra
from ....support.text import printable
from ... import limits
from ...datatypes import SampleType
from ...options import ReadOptions
from ...recording import Recording
from ..arrays.stored import Lane, StoredArray, as_complex
from ..arrays.waveform import open_array
from ..stated import is_setting
from ..storage import Rationed, Storage, read_exactly

TDMS_MAGIC = b"TDSm"

_INTERLEAVED, _BIG_ENDIAN, _DAQMX = 1 << 5, 1 << 6, 1 << 7  # flags of a segment


@dataclass(frozen=True, slots=True)
class _Run:
    """A channel's values in one segment: chunks of `count` values, which lie `stride` bytes apart."""

    offset: int
    count: int
    stride: int
    chunks: int
    chunk_bytes: int
    order: str


def open_tdms(storage: Storage, options: ReadOptions) -> Recording:
    try:
        from nptdms import TdmsFile
        from nptdms.log import log_manager
    except ImportError:
        raise missing_extra(f"{storage.name} is a TDMS file, which", "tdms") from None
    log_manager.set_level(logging.ERROR)  # it would print what is then said in a note
    try:
        with storage.open() as stream:
            file = TdmsFile.open(Rationed(storage.name, stream), raw_timestamps=True)
            arrays = list(_list_channels(storage, file))
    except InputError:
        raise
    except Exception as error:  # npTDMS raises bare exceptions
        cause = printable(str(error))[:120]
        raise InputError(f"{storage.name} is damaged ({cause}). Copy or save it again.") from None
    return open_array(storage.name, "NI TDMS", arrays, options)


def _list_channels(storage: Storage, file: Any) -> Iterator[StoredArray]:
    channels = [(group, channel) for group in file.groups() for channel in group.channels() if len(channel)]
    if len(channels) > limits.ENTRIES:
        raise InputError(f"{storage.name} is past the limit of {limits.ENTRIES} channels.")
    runs = _find_runs(storage, file._reader._segments)
    notes = ("The file is cut short.",) if file.file_status.incomplete_final_segment else ()
    for group, channel in channels:
        dtype = np.dtype(channel.data_type.nptype or "V1")
        if dtype.kind not in "cfiu":
            continue
        properties = {**file.properties, **group.properties, **channel.properties}
        array = StoredArray(
            f"{group.name}/{channel.name}",
            (sum(run.count * run.chunks for run in runs.get(channel.path, ())),),
            SampleType(np.empty(0, dtype).real.dtype, dtype.kind == "c"),
            partial(_read, storage, runs.get(channel.path, []), dtype),
            notes=notes,
            settings=tuple((name, str(value)) for name, value in properties.items() if is_setting(name)),
        )
        takes_turns = str(properties.get("NI_RF_WaveformType")).startswith("InterleavedIQ")
        yield as_complex(array) if takes_turns and dtype.kind != "c" else array


def _find_runs(storage: Storage, segments: list[Any]) -> dict[str, list[_Run]]:
    runs: dict[str, list[_Run]] = {}
    listed = 0
    for segment in filter(lambda segment: segment.num_chunks, segments):
        objects = [each for each in segment.ordered_objects if each.has_data]
        listed += len(objects)
        if segment.toc_mask & _DAQMX or listed > limits.METADATA_VALUES // 4:
            raise InputError(
                f"{storage.name} holds raw DAQmx data or too many segments. Defragment or convert it."
            )
        order = ">" if segment.toc_mask & _BIG_ENDIAN else "<"
        is_interleaved = segment.toc_mask & _INTERLEAVED and len(objects) > 1
        row_bytes = sum(each.data_type.size or 0 for each in objects)
        chunk_bytes = sum(each.data_size for each in objects)
        cut = segment.final_chunk_lengths_override
        whole, offset = segment.num_chunks - (cut is not None), segment.data_position
        cut_offset = offset + whole * chunk_bytes
        for each in objects:
            size, left = each.data_type.size or 0, (cut or {}).get(each.path, 0)
            stride = row_bytes if is_interleaved else size
            found = runs.setdefault(each.path, [])
            if each.number_values:
                found.append(_Run(offset, each.number_values, stride, whole, chunk_bytes, order))
            if left:
                found.append(_Run(cut_offset, left, stride, 1, 0, order))
            offset += size if is_interleaved else each.data_size
            cut_offset += size if is_interleaved else left * size
    return runs


def _read(
    storage: Storage, runs: list[_Run], dtype: np.dtype[Any], lane: Lane, piece: int
) -> Iterator[NDArray[Any]]:
    held: list[NDArray[Any]] = []
    count, left = 0, lane.length
    with storage.open() as stream:
        for run, chunk in ((each, chunk) for each in runs for chunk in range(each.chunks)):
            done = 0
            while left and done < run.count:
                more = min(run.count - done, piece - count, left, 8 * limits.MIB // run.stride)
                stream.seek(run.offset + chunk * run.chunk_bytes + done * run.stride)
                raw = read_exactly(stream, (more - 1) * run.stride + dtype.itemsize)
                held.append(np.ndarray(more, dtype.newbyteorder(run.order), raw, strides=run.stride))  # type: ignore
                done, count, left = done + more, count + more, left - more
                if count == piece or not left:
                    values = np.concatenate(held, dtype=dtype)
                    yield values.view(values.real.dtype).reshape(count, -1)
                    held, count = [], 0
