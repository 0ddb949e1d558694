"""Samples that are already in memory."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..support.errors import InputError
from .datatypes import SampleType
from .files.arrays.stored import Lane, StoredArray
from .files.arrays.waveform import open_array
from .options import ALL, ReadOptions
from .recording import Recording

_NAME = "The array"


def open_memory(samples: object, options: ReadOptions) -> Recording:
    """As an array in a file, but the rows of a matrix are all antennas unless `channel` chooses."""
    try:
        array = np.asarray(samples)
    except (ValueError, TypeError):
        raise InputError(f"{_NAME} has rows of unequal length. Cut the antennas to one length.") from None
    if array.dtype.kind not in "cfiu" or not array.ndim:
        raise InputError(f"A {type(samples).__name__} of {array.dtype} is neither samples nor a file's name.")
    matrix = np.atleast_2d(array.squeeze())

    def read(lane: Lane, piece: int) -> Iterator[NDArray[Any]]:
        values = matrix[lane.index] if lane.contiguous else matrix[:, lane.index]
        for start in range(0, lane.length, piece):
            part = np.ascontiguousarray(values[start : min(start + piece, lane.length)])
            yield part.view(part.real.dtype).reshape(len(part), -1)

    stored = StoredArray("", array.shape, SampleType(array.real.dtype, array.dtype.kind == "c"), read)
    chosen = options if options.channel is not None else replace(options, channel=ALL)
    return open_array(_NAME, "array", [stored], chosen)
