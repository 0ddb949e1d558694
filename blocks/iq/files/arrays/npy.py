"""NumPy's .npy files, alone or in an .npz. Only numeric arrays are read, so nothing is ever unpickled."""

import io
import math
import tokenize
import warnings
from dataclasses import replace
from functools import partial

import numpy as np

from ....support.errors import InputError
from ...datatypes import SampleType
from ..storage import Storage
from .stored import StoredArray, read_lane

MAGIC = b"\x93NUMPY"
_HEADER_BYTES = 10_000  # NumPy's own limit


def list_npy(storage: Storage, name: str = "") -> list[StoredArray]:
    """The file's array, or nothing if it is not numeric."""
    head = io.BytesIO(storage.peek(_HEADER_BYTES + 12))
    try:
        major, _ = np.lib.format.read_magic(head)
        read_header = (
            np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
        )
        with warnings.catch_warnings(action="ignore"):
            shape, fortran_order, dtype = read_header(head)
        if min(shape, default=0) < 0:
            raise ValueError("negative length")
    except (
        ValueError,
        TypeError,
        SyntaxError,
        LookupError,
        RecursionError,
        MemoryError,
        tokenize.TokenError,
    ):
        raise InputError(
            f"{storage.name} has a damaged .npy header. Save it again with numpy.save."
        ) from None
    fields = dtype.names or ()
    if len(fields) == 2 and dtype == np.dtype([(field, dtype[0]) for field in fields]):
        if tuple(field.lower() for field in fields) not in (("re", "im"), ("real", "imag"), ("i", "q")):
            return []
        element = SampleType(dtype[0])
    elif dtype.kind == "c":
        element = SampleType(np.empty(0, dtype).real.dtype)
    else:
        element = SampleType(dtype, is_complex=False)
    if element.component.kind not in "fiu":
        return []
    shape = shape[::-1] if fortran_order else shape
    read = partial(read_lane, storage, head.tell(), element.component, element.parts)
    array = StoredArray(name, shape, element, read)
    present = ((storage.size or 0) - head.tell()) // dtype.itemsize
    if present >= math.prod(shape):
        return [array]
    lane = array.lane(0)
    if len(array.axes) > 2 or (lane.contiguous and lane.count > 1) or present <= lane.count**2:
        raise InputError(f"{storage.name} is cut short: part of its array is missing. Save it again.")
    note = f"The file is cut short: {present // lane.count} of its {lane.length} samples are there."
    return [replace(array, shape=(present // lane.count, lane.count), notes=(note,))]
