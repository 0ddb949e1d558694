"""Recognising a file and handing it to its reader. Content counts for more than the name."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from ...support.errors import InputError
from ...support.text import printable
from ..options import ReadOptions
from ..recording import Recording
from .archives import ZIP_MAGIC, open_archive
from .arrays import npy
from .arrays.mat4 import is_mat4, list_mat4
from .arrays.mat5 import list_mat5
from .arrays.mat73 import list_mat73
from .arrays.stored import StoredArray
from .arrays.waveform import open_array
from .file_meta import is_file_meta, open_file_meta
from .instruments.blue import is_blue, open_blue
from .instruments.rohde_schwarz import WV_MAGIC, open_wv
from .instruments.sidecars import open_with_sidecar
from .instruments.tdms import TDMS_MAGIC, open_tdms
from .instruments.tektronix import TIQ_START, open_tiq
from .pipe import named_pipe
from .raw import open_raw, type_by_extension
from .sdriq import open_sdriq
from .sigmf.folder import COLLECTION, DATA, META, open_collection, open_pair, sibling
from .storage import Storage
from .text.lines import PROBE_BYTES, is_text
from .text.reader import open_text
from .wav import is_wav, open_wav

Reader = Callable[[Storage, ReadOptions], Recording]

_ARCHIVE_SUFFIXES = (".sigmf", ".tar", ".gz", ".tgz", ".xz", ".bz2", ".zip", ".npz")
_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_NEVER_BARE = {
    ".wav": "is not a WAV file",
    ".rf64": "is not an RF64 file",
    ".mat": "is not a MATLAB file",
    ".wv": "is not a Rohde & Schwarz waveform",
    ".tiq": "is not a Tektronix IQ file",
    ".tdms": "is not a TDMS file",
    ".csv": "is not text",
    ".txt": "is not text",
    **dict.fromkeys((".wfm", ".sdf", ".dgz", ".bb", ".pcap", ".pcapng"), "is of a format that is not read"),
}


def open_path(path: Path, options: ReadOptions) -> Recording:
    name, suffix = printable(str(path)), path.suffix.lower()
    if not path.exists() and Path(f"{path}{META}").exists():
        return open_pair(Path(f"{path}{META}"), options)
    if path.is_fifo() or path.is_char_device():
        if options.rate_hz is None and type_by_extension(path.name):
            raise no_rate(name)  # at once, without waiting for a writer
        return open_storage(named_pipe(path, options.idle_timeout_s), options)
    if options.is_bare:
        return open_storage(Storage.of_file(sibling(path, DATA) if suffix == META else path), options)
    if suffix == META:
        return open_pair(path, options)
    if suffix == COLLECTION:
        return open_collection(path, options)
    storage = Storage.of_file(path)
    if suffix == DATA and not (options.datatype and options.rate_hz and not _is_sigmf(path, options)):
        if not sibling(path, META).exists():
            raise InputError(f"{name} has no {META} beside it. Restore it, or pass `datatype` and `rate_hz`.")
        return open_pair(sibling(path, META), options)
    if suffix == ".hdr" and is_file_meta(storage.peek(512)):
        return open_file_meta(Storage.of_file(path.with_suffix("")), storage, options)
    if (hdr := Path(f"{path}.hdr")).is_file() and is_file_meta(Storage.of_file(hdr).peek(512)):
        return open_file_meta(storage, Storage.of_file(hdr), options)
    return open_with_sidecar(path, options) or open_storage(storage, options)


def _is_sigmf(data_path: Path, options: ReadOptions) -> bool:
    """Whether the metadata beside this file can be used. If not, the user's options stand in for it."""
    try:
        open_pair(sibling(data_path, META), options)
    except InputError:
        return False
    return True


def open_storage(storage: Storage, options: ReadOptions) -> Recording:
    name, suffix = storage.name, Path(storage.name).suffix.lower()
    head = storage.peek(PROBE_BYTES)
    if not head:
        raise empty(name)
    if suffix == ".toml":
        raise InputError(f"{name} is a link file. Name the capture as the input, and this as its `link`.")
    if options.is_bare:
        return open_raw(storage, options)
    if reader := _forward_reader(head, suffix):
        return reader(storage, options)
    if reader := _seeking_reader(head, suffix):
        if storage.path is None:
            raise InputError(f"{name} is a pipe, and MATLAB, NumPy, TDMS and archives need a file. Name one.")
        return reader(storage, options)
    if is_text(head) and (len(head) > 32 or not (options.datatype or type_by_extension(name))):
        return open_text(storage, options)
    if suffix in _NEVER_BARE and options.datatype is None:
        raise InputError(f"{name} {_NEVER_BARE[suffix]}. For bare samples, pass `datatype` and `skip_bytes`.")
    return open_raw(storage, options)


def _forward_reader(head: bytes, suffix: str) -> Reader | None:
    """Of the formats that a pipe can carry."""
    if is_wav(head):
        return open_wav
    if is_file_meta(head):
        return lambda storage, options: open_file_meta(storage, None, options)
    if head.startswith(WV_MAGIC):
        return open_wv
    if is_blue(head):
        return open_blue
    if tiq := TIQ_START.match(head):
        return lambda storage, options: open_tiq(storage, int(tiq[1]), options)
    return open_sdriq if suffix == ".sdriq" else None


def _seeking_reader(head: bytes, suffix: str) -> Reader | None:
    if _HDF5_MAGIC in (head[:8], head[512:520]):
        return partial(_open_arrays, "MATLAB v7.3", list_mat73)
    if head.startswith(b"MATLAB") and head[126:128] in (b"IM", b"MI"):
        return partial(_open_arrays, "MATLAB v5", list_mat5)
    if suffix == ".mat" and is_mat4(head):
        return partial(_open_arrays, "MATLAB v4", list_mat4)
    if head.startswith(npy.MAGIC):
        return partial(_open_arrays, "NumPy .npy", npy.list_npy)
    if head.startswith(TDMS_MAGIC):
        return open_tdms
    is_archive = suffix in _ARCHIVE_SUFFIXES or head.startswith(ZIP_MAGIC) or head[257:262] == b"ustar"
    return open_archive if is_archive else None


def _open_arrays(
    format_name: str, listed: Callable[[Storage], list[StoredArray]], storage: Storage, options: ReadOptions
) -> Recording:
    return open_array(storage.name, format_name, listed(storage), options)


def empty(name: str) -> InputError:
    return InputError(f"{name} is empty: it holds no samples. Check the program that was to write it.")


def no_rate(name: str) -> InputError:
    return InputError(f"{name} does not state its sample rate. Pass `rate_hz`, as in `rate_hz=15.36e6`.")
