"""Recognising a file and handing it to its reader. Content counts for more than the name."""

import io
import os
from pathlib import Path

from ...support.errors import InputError
from ...support.text import printable
from ..options import ReadOptions
from ..recording import Recording
from .archives import ZIP_MAGIC, open_archive
from .arrays import npy
from .arrays.mat5 import list_mat5
from .arrays.mat73 import list_mat73
from .arrays.waveform import open_array
from .file_meta import is_file_meta, open_file_meta
from .raw import open_raw, type_by_extension
from .sdriq import open_sdriq
from .sigmf.folder import COLLECTION, DATA, META, open_collection, open_pair, sibling
from .storage import Storage, explained
from .wav import is_wav, open_wav

_ARCHIVE_SUFFIXES = (".sigmf", ".tar", ".gz", ".tgz", ".xz", ".bz2", ".zip", ".npz")
_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_HEADED = {".wav": "a WAV file", ".rf64": "an RF64 file", ".mat": "a MATLAB file of version 5 to 7.3"}


def standard_input(options: ReadOptions) -> Storage:
    if os.isatty(0):
        raise InputError("Standard input is a terminal. Pipe samples in, or name a file.")
    with explained("standard input"):
        # A copy, because a child process may have its standard input replaced.
        return Storage.of_pipe("standard input", io.FileIO(os.dup(0)), options.idle_timeout_s)


def open_path(path: Path, options: ReadOptions) -> Recording:
    name, suffix = printable(str(path)), path.suffix.lower()
    if not path.exists() and Path(f"{path}{META}").exists():
        return open_pair(Path(f"{path}{META}"), options)
    if path.is_fifo() or path.is_char_device():
        if options.rate_hz is None and type_by_extension(path.name):
            raise no_rate(name)  # at once, without waiting for a writer
        # Opened without blocking, so that `idle_timeout_s` also covers the wait for a writer.
        pipe = io.FileIO(os.open(path, os.O_RDONLY | os.O_NONBLOCK))
        return open_storage(Storage.of_pipe(name, pipe, options.idle_timeout_s), options)
    if options.skip_bytes is not None or options.planar:
        return open_storage(Storage.of_file(sibling(path, DATA) if suffix == META else path), options)
    if suffix == META:
        return open_pair(path, options)
    if suffix == COLLECTION:
        return open_collection(path, options)
    storage = Storage.of_file(path)
    if suffix == DATA and not (options.datatype and options.rate_hz and not _is_sigmf(path, options)):
        if not sibling(path, META).exists():
            raise InputError(
                f"{name} has no {META} file beside it. Restore it, or pass `datatype` and `rate_hz`."
            )
        return open_pair(sibling(path, META), options)
    if suffix == ".hdr" and is_file_meta(storage.peek(512)):
        return open_file_meta(Storage.of_file(path.with_suffix("")), storage, options)
    if Path(f"{path}.hdr").is_file() and is_file_meta(
        (hdr := Storage.of_file(Path(f"{path}.hdr"))).peek(512)
    ):
        return open_file_meta(storage, hdr, options)
    return open_storage(storage, options)


def _is_sigmf(data_path: Path, options: ReadOptions) -> bool:
    """Whether the metadata beside this file can be used. If not, the user's options stand in for it."""
    try:
        open_pair(sibling(data_path, META), options)
    except InputError:
        return False
    return True


def open_storage(storage: Storage, options: ReadOptions) -> Recording:
    name, suffix = storage.name, Path(storage.name).suffix.lower()
    head = storage.peek(520)
    if not head:
        raise empty(name)
    if options.skip_bytes is not None or options.planar:
        return open_raw(storage, options)
    if is_wav(head):
        return open_wav(storage, options)
    if is_file_meta(head):
        return open_file_meta(storage, None, options)
    if suffix == ".sdriq":
        return open_sdriq(storage, options)
    is_hdf5 = _HDF5_MAGIC in (head[:8], head[512:])
    is_mat5 = head.startswith(b"MATLAB") and head[126:128] in (b"IM", b"MI")
    is_archive = suffix in _ARCHIVE_SUFFIXES or head.startswith(ZIP_MAGIC) or head[257:262] == b"ustar"
    if storage.path is None and (is_hdf5 or is_mat5 or is_archive or head.startswith(npy.MAGIC)):
        raise InputError(
            f"{name} is a pipe, and MATLAB, NumPy and archive files need seeking. Name the file."
        )
    if is_hdf5:
        return open_array(name, "MATLAB v7.3", list_mat73(storage), options)
    if is_mat5:
        return open_array(name, "MATLAB v5", list_mat5(storage), options)
    if head.startswith(npy.MAGIC):
        return open_array(name, "NumPy .npy", npy.list_npy(storage), options)
    if is_archive:
        return open_archive(storage, options)
    if suffix in _HEADED and options.datatype is None:
        raise InputError(f"{name} is not {_HEADED[suffix]}. If it holds bare samples, pass `datatype`.")
    return open_raw(storage, options)


def empty(name: str) -> InputError:
    return InputError(f"{name} is empty: it holds no samples. Check the program that was to write it.")


def no_rate(name: str) -> InputError:
    return InputError(f"{name} does not state its sample rate. Pass `rate_hz`, as in `rate_hz=15.36e6`.")
