"""Finding the files of a SigMF recording or collection in a folder."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ....support.errors import InputError
from ....support.text import printable
from ...antennas import as_antennas
from ...options import ReadOptions
from ...recording import Recording
from ..storage import Storage
from .lenient_json import Fields
from .reader import open_sigmf, plain_name

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"


def sibling(path: Path, suffix: str) -> Path:
    """The other file of a pair, in capitals where this one's suffix is."""
    return path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix)


def open_pair(meta_path: Path, options: ReadOptions) -> Recording:
    def find_dataset(name: str | None) -> Storage:
        path = sibling(meta_path, DATA) if name is None else within_folder(meta_path, name)
        if not path.exists():
            raise InputError(
                printable(f"The samples of {meta_path} are missing. Put {path.name} in the same folder.")
            )
        return Storage.of_file(path)

    return open_sigmf(Storage.of_file(meta_path), find_dataset, options)


def open_collection(path: Path, options: ReadOptions) -> Recording:
    def open_stream(name: str, options: ReadOptions) -> Recording:
        return open_pair(within_folder(path, name + META), options)

    return open_streams(Storage.of_file(path), open_stream, options)


def open_streams(
    collection: Storage, open_stream: Callable[[str, ReadOptions], Recording], options: ReadOptions
) -> Recording:
    """The streams of a collection count as its channels."""
    names = [
        # Version 1.0 lists [name, hash] pairs, later ones objects.
        plain_name(Fields(collection.name, entry if isinstance(entry, dict) else {"name": entry[0]}), "name")
        for fields in Fields.load(collection).objects("collection")
        if isinstance(entries := fields.get("core:streams"), list)
        for entry in entries
        if entry and isinstance(entry, dict | list)
    ]
    stems = [name.removesuffix(META) for name in names if name]
    if not stems:
        raise InputError(f"{collection.name} names no recording in core:streams. Name a {META} file instead.")
    chosen = options.channels_of(collection.name, len(stems))
    streams = [open_stream(stems[channel], replace(options, channel=None)) for channel in chosen]
    if options.frequency_hz is not None:
        streams = [replace(stream, frequency_hz=options.frequency_hz) for stream in streams]
    return replace(as_antennas(streams), name=collection.name, channels=len(stems))


def within_folder(metadata: Path, name: str) -> Path:
    path = metadata.parent / name
    if path.is_symlink() and not (path.exists() and path.resolve().is_relative_to(path.parent.resolve())):
        raise InputError(
            printable(
                f"{metadata} names {name}, a link that leads out of its folder. Put the file itself there."
            )
        )
    return path
