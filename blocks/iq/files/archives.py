"""SigMF archives, .iq.tar and .npz files. Members are read in place: nothing is ever extracted."""

import bz2
import gzip
import io
import lzma
import posixpath
import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import cast

from ...support.errors import InputError
from ...support.text import printable
from .. import limits
from ..options import ReadOptions
from ..recording import Recording
from .arrays.npy import list_npy
from .arrays.waveform import open_array
from .instruments.rohde_schwarz import IQ_TAR_ROOT, open_iq_tar
from .instruments.xml_header import XmlHeader
from .sigmf.folder import COLLECTION, DATA, META, open_streams
from .sigmf.reader import open_sigmf
from .storage import Rationed, Storage, Stream

ZIP_MAGIC = b"PK\x03\x04"


def open_archive(storage: Storage, options: ReadOptions) -> Recording:
    try:
        members = _zip_members(storage) if storage.peek(2) == ZIP_MAGIC[:2] else _tar_members(storage)
    except InputError:
        raise
    except (ValueError, OverflowError, IndexError, RecursionError, NotImplementedError):
        raise InputError(f"{storage.name} has a damaged directory. Copy or pack it again.") from None
    # macOS adds a ._name twin of every file.
    names = [name for name in members if not posixpath.basename(name).startswith("._")]
    stems = [name.removesuffix(META) for name in names if name.endswith(META)]
    if not stems and (npy := [name for name in names if name.endswith(".npy")]):
        arrays = [array for name in npy for array in list_npy(members[name], name.removesuffix(".npy"))]
        return open_array(storage.name, "NumPy .npz", arrays, options)

    def member(name: str) -> Storage:
        if name not in members:
            raise InputError(f"{storage.name} lacks a part: it has no file {name!r}. Pack it again.")
        return members[name]

    def beside(name: str, other: str) -> Storage:
        return member(posixpath.join(posixpath.dirname(name), other))

    for name in (name for name in names if not stems and name.lower().endswith(".xml")):
        if (xml := XmlHeader.load(members[name])).root == IQ_TAR_ROOT:
            return replace(open_iq_tar(xml, partial(beside, name), options), name=storage.name)

    def open_stem(stem: str, options: ReadOptions) -> Recording:
        def find_dataset(name: str | None) -> Storage:
            return member(stem + DATA) if name is None else beside(stem, name)

        return open_sigmf(member(stem + META), find_dataset, options)

    def open_stream(name: str, options: ReadOptions) -> Recording:
        return open_stem(_choose(storage.name, stems, name), options)

    collections = [name for name in names if name.endswith(COLLECTION)]
    if len(collections) == 1 and options.variable is None:
        recording = open_streams(members[collections[0]], open_stream, options)
    else:
        recording = open_stem(_choose(storage.name, stems, options.variable), options)
    return replace(recording, name=storage.name, format="SigMF archive")


def _choose(archive: str, stems: list[str], wanted: str | None) -> str:
    if not stems:
        raise InputError(f"{archive} holds no SigMF or iq.tar metadata. Unpack it and name the file inside.")
    matches = [stem for stem in stems if stem == wanted] or [
        stem for stem in stems if wanted in (None, posixpath.basename(stem))
    ]
    if len(matches) != 1:
        listed = ", ".join(repr(stem[:80]) for stem in stems[:8])
        problem = "several recordings" if matches else f"no recording {wanted!r}"
        raise InputError(f"{archive} holds {problem}. Name one with `variable`: {listed}.")
    return matches[0]


def _member(archive: Storage, name: str) -> str:
    return f"{archive.name} ({printable(name[:120])})"


def _check_count(archive: Storage, count: int) -> None:
    if count > limits.ENTRIES:
        raise InputError(f"{archive.name} is past the limit of {limits.ENTRIES} members. Unpack it first.")


@contextmanager
def _decompressed(archive: Storage) -> Iterator[Stream]:
    head = archive.peek(512)
    with archive.open() as stream:
        file = cast(io.BufferedReader, stream)
        if head.startswith(b"\x1f\x8b"):
            yield gzip.GzipFile(fileobj=file)
        elif head.startswith(b"\xfd7zXZ"):
            with lzma.LZMAFile(file) as unpacked:
                yield unpacked
        elif head.startswith(b"BZh") and head[257:262] != b"ustar":
            yield bz2.BZ2File(file)
        else:
            yield stream


def _tar_members(archive: Storage) -> dict[str, Storage]:
    @contextmanager
    def open_member(member: tarfile.TarInfo) -> Iterator[Stream]:
        with _decompressed(archive) as stream, tarfile.open(fileobj=stream, mode="r:") as tar:
            yield cast(Stream, tar.extractfile(member))

    members: dict[str, Storage] = {}
    with _decompressed(archive) as stream:
        try:
            tar = tarfile.TarFile(fileobj=Rationed(archive.name, stream))
        except tarfile.ReadError:
            raise InputError(
                f"{archive.name} is not a tar or zip archive, or is damaged. "
                "If it is one compressed file, unpack it, or pipe it in and give - as the input."
            ) from None
        for count, member in enumerate(tar, start=1):
            _check_count(archive, count)
            if member.size < 0 or tar.offset < member.offset_data:
                raise ValueError("negative size")
            limits.check_expansion(archive.name, max(tar.offset, member.size), archive.size or 0)
            if member.isfile():  # links are never followed
                name = posixpath.normpath(member.name)
                members[name] = Storage(_member(archive, name), member.size, partial(open_member, member))
    return members


def _zip_members(archive: Storage) -> dict[str, Storage]:
    @contextmanager
    def open_member(member: zipfile.ZipInfo) -> Iterator[Stream]:
        # zipfile unpacks the other methods without a bound on memory.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) or member.flag_bits & 0x61:
            raise InputError(f"{archive.name} is encrypted or not packed with deflate. Unpack it first.")
        with archive.open() as stream, zipfile.ZipFile(stream) as file:
            try:
                opened = file.open(member)
            except (ValueError, OverflowError) as error:
                raise zipfile.BadZipFile("a member's header is wrong") from error
            with opened:
                yield cast(Stream, opened)

    with archive.open() as stream, zipfile.ZipFile(Rationed(archive.name, stream, archive.size)) as file:
        entries = file.infolist()
    _check_count(archive, len(entries))
    limits.check_expansion(archive.name, sum(entry.file_size for entry in entries), archive.size or 0)
    return {
        posixpath.normpath(entry.filename): Storage(
            _member(archive, entry.filename), entry.file_size, partial(open_member, entry)
        )
        for entry in entries
    }
