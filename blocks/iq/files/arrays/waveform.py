"""Choosing the waveform among stored arrays, and reading it as a recording."""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from ....support.errors import InputError
from ... import limits
from ...datatypes import refuse_unpaired
from ...options import ReadOptions
from ...recording import Chunk, Recording
from ..stated import Stated, is_setting
from .stored import Lane, StoredArray, as_complex, stacked

_SHORTEST_WAVEFORM = 128  # shorter arrays are taken for settings, unless named
_PARTNERS = (("i", "q"), ("re", "im"), ("real", "imag"), ("real", "imaginary"), ("inphase", "quadrature"))
# How Keysight, Rohde & Schwarz and NI number the channels of one recording.
_CHANNEL = re.compile(r"y(\d+)(?:_\d+)?|ch(\d+)_data|[^/]*/channel ?(\d+)")
_LONGEST_PIECE = 2**17
"""These formats' readers copy a piece several times."""


def open_array(file: str, format_name: str, arrays: Sequence[StoredArray], options: ReadOptions) -> Recording:
    array = (
        _choose(file, arrays, options) if options.variable is None else _named(file, arrays, options.variable)
    )
    name = f"{file}, variable {array.name[:80]!r}," if array.name else file
    if 0 in array.shape:
        raise InputError(f"{name} is empty. Save the waveform again.")
    array.check()
    if len(array.axes) > 2 or array.lane(0).count > limits.CHANNELS:
        raise InputError(
            f"{name} has the shape {_shape(array)}, so its time axis is unclear. "
            f"Save a vector, or a matrix of samples by at most {limits.CHANNELS} channels."
        )
    piece = min(options.chunk_samples, _LONGEST_PIECE, limits.MIB // array.lane(0).count)
    array = _as_wanted(name, array, options)
    stored, whole = array.element, array.lane(0)
    chosen = options.channels_of(name, whole.count)

    def read() -> Iterator[Chunk]:
        lanes = (array.read(array.lane(channel), piece) for channel in chosen)
        for index, parts in enumerate(zip(*lanes, strict=True)):
            rows = [stored.to_complex(part) for part in parts]
            yield Chunk(np.stack(rows) if len(rows) > 1 else rows[0], index * piece)

    recording = Recording(
        file,
        format_name,
        stored,
        read,
        total_samples=whole.length,
        channels=whole.count,
        antenna_types=(stored,) * len(chosen),
        notes=array.notes,
    )
    return Stated.among([*array.settings, *_scalars(arrays)]).applied(recording, options)


def _as_wanted(name: str, array: StoredArray, options: ReadOptions) -> StoredArray:
    """Two real lanes are I and Q, and any odd number are IFs, unless the user says otherwise."""
    element = array.element
    lanes = array.lane(0).count
    wanted = options.sample_type
    if not element.is_complex and wanted is None and lanes > 2 and lanes % 2 == 0:
        raise refuse_unpaired(name, _shape(array), element)
    wants_pairs = wanted.is_complex if wanted else lanes == 2
    if wants_pairs and not element.is_complex and (lanes == 1 or lanes % 2 == 0):
        array = as_complex(array)
    if wanted and wanted.name.split("_")[0] != array.element.name.split("_")[0]:
        raise InputError(
            f"{name} says that it holds {array.element.name}. Leave out `datatype`, or give that."
        )
    return array


def _named(file: str, arrays: Sequence[StoredArray], variable: str) -> StoredArray:
    """One array, or several with commas between: I and Q, or channels."""
    by_name = {array.name: array for array in arrays}
    names = (
        [variable.strip()] if variable.strip() in by_name else [name.strip() for name in variable.split(",")]
    )
    if missing := [name for name in names if name not in by_name]:
        raise InputError(
            f"{file} has no numeric array {missing[0]!r}. Give `variable` one of {_list(arrays)}."
        )
    parts = [by_name[name] for name in names]
    if not _are_alike(parts):
        raise InputError(
            f"{file}: the arrays {_list(parts)} differ in shape or type, so are not one recording."
        )
    return stacked(parts) if len(parts) > 1 else parts[0]


def _choose(file: str, arrays: Sequence[StoredArray], options: ReadOptions) -> StoredArray:
    long = [array for array in arrays if max(array.axes) >= _SHORTEST_WAVEFORM] or list(arrays)
    numbered = {
        int(max(match.groups(""))): each for each in long if (match := _CHANNEL.fullmatch(each.name.lower()))
    }
    channels = [numbered[number] for number in sorted(numbered)]
    if len(channels) == len(long) > 1 and _are_alike(channels):
        are_columns = channels[0].lane(0).count == 2 and not channels[0].element.is_complex
        together = stacked([as_complex(each) if are_columns else each for each in channels])
        if not together.element.is_complex and options.datatype is None:
            raise refuse_unpaired(file, together.name[:80], together.element)
        return together
    candidates = (
        [array for array in long if array.element.is_complex]
        or _pairs(long)
        or [array for array in long if array.lane(0).count == 2]
        or long
    )
    if not candidates:
        raise InputError(f"{file} holds no numeric array. Save the waveform as a complex vector.")
    if len(candidates) > 1:
        kind = "candidate" if candidates[0].element.is_complex else "real-valued"
        raise InputError(
            f"{file} holds several {kind} arrays. Name one with `variable`, or I and Q with a comma between: "
            f"{_list(candidates)}."
        )
    return candidates[0]


def _pairs(arrays: Sequence[StoredArray]) -> list[StoredArray]:
    """Real arrays whose names differ as I and Q do."""
    by_name = {array.name.lower(): array for array in arrays}
    found = [
        (array, by_name.get(name[: place.start()] + second + name[place.end() :]))
        for name, array in by_name.items()
        for first, second in _PARTNERS
        for place in re.finditer(first, name)
    ]
    return [as_complex(stacked([i, q])) for i, q in found if q and _are_alike([i, q])]


def _are_alike(arrays: Sequence[StoredArray]) -> bool:
    kinds = {(tuple(sorted(array.axes)), array.element) for array in arrays}
    return len(kinds) == 1 and (len(arrays) == 1 or len(arrays[0].axes) <= 2)


def _scalars(arrays: Sequence[StoredArray]) -> Iterator[tuple[str, str]]:
    """Those that may be the rate or the centre."""
    for array in arrays:
        if array.axes == [1] and is_setting(array.name):
            array.check()
            [value] = array.read(Lane(1), 1)
            yield array.name, str(value[0, 0])


def _shape(array: StoredArray) -> str:
    return " x ".join(map(str, sorted(array.axes, reverse=True)))


def _list(arrays: Sequence[StoredArray]) -> str:
    largest = sorted(arrays, key=lambda array: (not array.element.is_complex, -math.prod(array.shape)))
    listed = ", ".join(f"{array.name[:80]!r} ({_shape(array)})" for array in largest[:8])
    return (listed + (", ..." if len(largest) > 8 else "")) or "its arrays, of which there are none"
