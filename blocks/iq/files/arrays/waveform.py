"""Choosing the waveform among stored arrays, and reading it along its time axis."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....support.errors import InputError
from ... import limits
from ...datatypes import SampleType, refuse_unpaired, reinterpreted
from ...options import ReadOptions
from ...recording import Chunk, Recording
from ..storage import Storage, read_exactly

_SHORTEST_WAVEFORM = 128  # shorter arrays are taken for settings, unless named
_RATE_NAME = re.compile(r"(.*\.)?(fs|sr|(samp(le|ling)?_?)?rate)(_?hz)?", re.IGNORECASE)


@dataclass(frozen=True)
class Lane:
    """One row or column of an array whose axes of length 1 are dropped."""

    length: int
    count: int = 1  # how many such lanes the array has
    index: int = 0
    contiguous: bool = True  # runs along the axis that changes fastest in storage


@dataclass(frozen=True)
class StoredArray:
    name: str
    shape: tuple[int, ...]  # the slowest axis in storage first
    element: SampleType
    # Yields a lane in pieces of a given length: [length, 2] if complex, else [length, 1].
    read: Callable[[Lane, int], Iterator[NDArray[Any]]]
    check: Callable[[], None] = lambda: None  # refuses what lies past a limit
    notes: tuple[str, ...] = ()

    @property
    def axes(self) -> list[int]:
        return [length for length in self.shape if length != 1] or [1]

    def lane(self, index: int) -> Lane:
        """Time runs along the longest axis."""
        length = max(self.axes)
        return Lane(length, math.prod(self.axes) // max(length, 1), index, self.axes[-1] == length)


def read_lane(
    storage: Storage, offset: int, dtype: np.dtype[Any], parts: int, lane: Lane, piece: int
) -> Iterator[NDArray[Any]]:
    """A lane of a flat array whose elements have `parts` values each."""
    element_bytes = parts * dtype.itemsize
    stride, column = (1, 0) if lane.contiguous else (lane.count, lane.index)
    with storage.open() as stream:
        stream.seek(offset + (lane.index * lane.length * element_bytes if lane.contiguous else 0))
        for start in range(0, lane.length, piece):
            raw = read_exactly(stream, min(piece, lane.length - start) * stride * element_bytes)
            yield np.frombuffer(raw, dtype).reshape(-1, stride, parts)[:, column]


def open_array(file: str, format_name: str, arrays: Sequence[StoredArray], options: ReadOptions) -> Recording:
    array = _choose(file, arrays, options.variable)
    name = f"{file}, variable {array.name!r}," if array.name else file
    if 0 in array.shape:
        raise InputError(f"{name} is empty. Save the waveform again.")
    array.check()
    length, lanes = array.lane(0).length, array.lane(0).count
    if len(array.axes) > 2 or lanes > limits.CHANNELS:
        raise InputError(
            f"{name} has the shape {_shape(array)}, so its time axis is unclear. "
            f"Save a vector, or a matrix of samples by at most {limits.CHANNELS} channels."
        )
    stored, channels = _layout(name, array, options)
    chosen = options.channels_of(name, channels)
    paired = stored.parts > array.element.parts
    alternating = paired and lanes == 1
    piece = min(options.chunk_samples, limits.MIB // lanes)

    def values(channel: int) -> Iterator[NDArray[Any]]:
        if not paired:
            return array.read(array.lane(channel), piece)
        if alternating:
            return (part.reshape(-1, 2) for part in array.read(Lane(length - length % 2), 2 * piece))
        i_and_q = (array.read(array.lane(2 * channel + part), piece) for part in (0, 1))
        return map(np.hstack, zip(*i_and_q, strict=True))

    def read() -> Iterator[Chunk]:
        for index, parts in enumerate(zip(*map(values, chosen), strict=True)):
            rows = [stored.to_complex(part) for part in parts]
            yield Chunk(np.stack(rows) if len(rows) > 1 else rows[0], index * piece)

    if options.rate_hz is None and (hint := _rate_hint(arrays)):
        raise InputError(f"{file} does not state its sample rate. Pass `rate_hz`{hint}.")
    return Recording(
        file,
        format_name,
        stored,
        read,
        total_samples=length // 2 if alternating else length,
        channels=channels,
        antenna_types=(stored,) * len(chosen),
        notes=array.notes,
    )


def _layout(name: str, array: StoredArray, options: ReadOptions) -> tuple[SampleType, int]:
    """The type of a sample and the number of channels. Two real lanes are I and Q, unless told otherwise."""
    element, lanes, wanted = array.element, array.lane(0).count, options.sample_type
    if wanted is None and not element.is_complex and lanes > 2 and lanes % 2 == 0:
        raise refuse_unpaired(name, _shape(array), element)
    stored = replace(element, is_complex=element.is_complex or (wanted.is_complex if wanted else lanes == 2))
    if wanted and wanted.name.split("_")[0] != stored.name.split("_")[0]:
        raise InputError(f"{name} says that it holds {stored.name}. Leave out `datatype`, or give that.")
    return stored, reinterpreted(name, element, lanes, stored)[1]


def _choose(file: str, arrays: Sequence[StoredArray], variable: str | None) -> StoredArray:
    if variable is not None:
        for array in arrays:
            if array.name == variable.strip():
                return array
        raise InputError(f"{file} has no numeric array {variable!r}. Give `variable` one of {_list(arrays)}.")
    long = [array for array in arrays if max(array.axes) >= _SHORTEST_WAVEFORM] or arrays
    candidates = (
        [array for array in long if array.element.is_complex]
        or [array for array in long if array.lane(0).count == 2]
        or long
    )
    if not candidates:
        raise InputError(f"{file} holds no numeric array. Save the waveform as a complex vector.")
    if len(candidates) > 1:
        kind = "candidate" if candidates[0].element.is_complex else "real-valued"
        raise InputError(
            f"{file} holds several {kind} arrays. Name one with `variable`: {_list(candidates)}."
        )
    return candidates[0]


def _rate_hint(arrays: Sequence[StoredArray]) -> str:
    """No name or unit is standard for the rate, so a likely variable is only suggested."""
    for array in arrays:
        if array.axes == [1] and _RATE_NAME.fullmatch(array.name):
            array.check()
            [value] = array.read(Lane(1), 1)
            return f"; its variable {array.name!r} is {float(value[0, 0]):.12g}"
    return ""


def _shape(array: StoredArray) -> str:
    return " x ".join(map(str, sorted(array.axes, reverse=True)))


def _list(arrays: Sequence[StoredArray]) -> str:
    largest = sorted(arrays, key=lambda array: (not array.element.is_complex, -math.prod(array.shape)))
    listed = ", ".join(f"{array.name[:80]!r} ({_shape(array)})" for array in largest[:8])
    return (listed + (", ..." if len(largest) > 8 else "")) or "its arrays, of which there are none"
