"""MATLAB -v7.3 files, which are HDF5."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....support.errors import InputError
from ....support.text import printable
from ... import limits
from ...datatypes import SampleType
from ..storage import Storage
from .waveform import Lane, StoredArray

_BUILT_IN_FILTERS = {1, 2, 3, 4, 5, 6, 32000}  # any other would make HDF5 load a plug-in


def list_mat73(storage: Storage) -> list[StoredArray]:
    """The numeric arrays, with the fields of structs named a.b. Links are never followed."""
    arrays: list[StoredArray] = []
    visited = 0

    def visit(path: str, node: Any) -> None:
        nonlocal visited
        visited += 1
        if visited > limits.ENTRIES or path.count("/") > limits.NESTING:
            raise InputError(
                f"{storage.name} is past the limit of {limits.ENTRIES} variables and {limits.NESTING} "
                "levels of nesting. Save the waveform in a file of its own."
            )
        if getattr(node, "shape", None) is None or path.startswith("#") or not (element := _element(node)):
            return
        shape = (0,) if "MATLAB_empty" in node.attrs else node.shape
        read, check = partial(_read, storage, path), partial(_check, storage, path)
        arrays.append(StoredArray(path.replace("/", "."), shape, element, read, check))

    with _opened(storage) as file:
        file.visititems(visit)
    return arrays


@contextmanager
def _opened(storage: Storage) -> Iterator[Any]:
    try:
        import h5py
    except ImportError:
        raise InputError(
            f"{storage.name} is an HDF5 (MATLAB -v7.3) file, which needs the hdf5 extra. "
            "Run: pip install h5py"
        ) from None
    try:
        with h5py.File(storage.path, "r", locking=False, rdcc_nbytes=limits.HDF5_CHUNK_BYTES // 2) as file:
            yield file
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        cause = printable(str(error))[:120]
        raise InputError(
            f"{storage.name} is damaged or cut short ({cause}). Copy or save it again."
        ) from None


def _element(dataset: Any) -> SampleType | None:
    dtype = dataset.dtype
    if dtype.names == ("real", "imag") and dtype["real"].kind in "fiu":
        return SampleType(dtype["real"])
    if dtype.kind == "c":
        return SampleType(np.empty(0, dtype).real.dtype)
    is_text = dataset.attrs.get("MATLAB_class") in (b"char", b"logical")
    return SampleType(dtype, is_complex=False) if dtype.kind in "fiu" and not is_text else None


def _check(storage: Storage, path: str) -> None:
    with _opened(storage) as file:
        dataset = file[path]
        if dataset.external or dataset.is_virtual:
            raise InputError(
                f"{storage.name} keeps {path!r} in other files, which are not read. Save it whole."
            )
        settings = dataset.id.get_create_plist()
        if {settings.get_filter(index)[0] for index in range(settings.get_nfilters())} - _BUILT_IN_FILTERS:
            raise InputError(f"{storage.name} needs an HDF5 plug-in for {path!r}. Save it with gzip or none.")
        limits.check_expansion(
            storage.name, math.prod(dataset.shape) * dataset.dtype.itemsize, storage.size or 0
        )
        if math.prod(dataset.chunks or ()) * dataset.dtype.itemsize > limits.HDF5_CHUNK_BYTES:
            raise InputError(
                f"{storage.name} stores {path!r} in chunks past the limit of "
                f"{limits.HDF5_CHUNK_BYTES // limits.MIB} MiB. Save it with smaller ones."
            )


def _read(storage: Storage, path: str, lane: Lane, piece: int) -> Iterator[NDArray[Any]]:
    with _opened(storage) as file:
        dataset = file[path]
        long_axes = [axis for axis, length in enumerate(dataset.shape) if length > 1]
        time_axis = long_axes[-1 if lane.contiguous else 0] if long_axes else None
        for start in range(0, lane.length, piece):
            times = slice(start, min(start + piece, lane.length))
            where = (
                times if axis == time_axis else lane.index if axis in long_axes else 0
                for axis in range(dataset.ndim)
            )
            values = np.atleast_1d(dataset[tuple(where)])
            if values.dtype.names:
                yield np.column_stack((values["real"], values["imag"]))
            else:
                yield values.view(values.real.dtype).reshape(len(values), -1)
