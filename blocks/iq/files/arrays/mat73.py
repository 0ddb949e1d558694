"""MATLAB -v7.3 files, which are HDF5."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....support.errors import InputError, missing_extra
from ....support.text import printable
from ... import limits
from ...datatypes import SampleType
from ..storage import Storage
from .stored import Lane, StoredArray

_BUILT_IN_FILTERS = {1, 2, 3, 4, 5, 6, 32000}  # any other would make HDF5 load a plug-in


def list_mat73(storage: Storage) -> list[StoredArray]:
    """The numeric arrays, named as MATLAB does: a.b, a(2).b, c{1}. Links are never followed."""
    arrays: list[StoredArray] = []
    visited = 0

    def visit(file: Any, node: Any, name: str, depth: int) -> None:
        nonlocal visited
        visited += 1
        limits.check_variables(storage.name, visited, depth)
        for child_name, child in _children(storage, file, node, name):
            visit(file, child, child_name, depth + 1)
        if getattr(node, "shape", None) is not None and (element := _element(node)):
            shape = (0,) if "MATLAB_empty" in node.attrs else node.shape
            read, check = partial(_read, storage, node.name), partial(_check, storage, node.name)
            arrays.append(StoredArray(name, shape, element, read, check))

    with _opened(storage) as file:
        visit(file, file, "", 0)
    return arrays


def _children(storage: Storage, file: Any, node: Any, name: str) -> Iterator[tuple[str, Any]]:
    """The fields of a struct are a group's members. A cell refers to datasets in a hidden group."""
    import h5py

    if isinstance(node, h5py.Group):
        for key in node:
            if not key.startswith("#") and isinstance(node.get(key, getlink=True), h5py.HardLink):
                yield f"{name}.{key}".lstrip("."), node[key]
    elif isinstance(node, h5py.Dataset) and node.shape and h5py.check_ref_dtype(node.dtype) is h5py.Reference:
        _check(storage, node.name)
        is_cell = "MATLAB_class" in node.attrs
        owner, _, field = name.rpartition(".")
        for number, reference in enumerate(node[()].ravel() if node.size <= limits.ENTRIES else (), 1):
            if reference:
                yield f"{name}{{{number}}}" if is_cell else f"{owner}({number}).{field}", file[reference]


@contextmanager
def _opened(storage: Storage) -> Iterator[Any]:
    try:
        import h5py
    except ImportError:
        raise missing_extra(f"{storage.name} is an HDF5 (MATLAB -v7.3) file, which", "hdf5") from None
    try:
        with h5py.File(storage.path, "r", locking=False, rdcc_nbytes=limits.HDF5_CHUNK_BYTES // 2) as file:
            yield file
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError, AttributeError) as error:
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
