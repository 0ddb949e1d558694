"""Finding the files of a SigMF recording or collection in a folder."""

from dataclasses import replace
from pathlib import Path

from ....support.errors import InputError
from ....support.text import printable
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
        path = sibling(meta_path, DATA) if name is None else _within_folder(meta_path, name)
        if not path.exists():
            raise InputError(
                printable(f"The samples of {meta_path} are missing. Put {path.name} in the same folder.")
            )
        return Storage.of_file(path)

    return open_sigmf(Storage.of_file(meta_path), find_dataset, options)


def open_collection(path: Path, options: ReadOptions) -> Recording:
    """One stream of a collection. Its streams count as channels."""
    storage = Storage.of_file(path)
    streams = [
        # Version 1.0 lists [name, hash] pairs, later ones objects.
        Fields(storage.name, entry if isinstance(entry, dict) else {"name": entry[0]})
        for collection in Fields.load(storage).objects("collection")
        if isinstance(entries := collection.get("core:streams"), list)
        for entry in entries
        if entry and isinstance(entry, dict | list)
    ]
    name = streams and plain_name(streams[options.channel_of(storage.name, len(streams))], "name")
    if not name:
        raise InputError(f"{storage.name} names no recording in core:streams. Name a {META} file instead.")
    recording = open_pair(_within_folder(path, name.removesuffix(META) + META), replace(options, channel=0))
    note = f"Reading {recording.name}, of {len(streams)} in the collection; --channel selects another."
    return replace(recording, notes=(*recording.notes, note))


def _within_folder(metadata: Path, name: str) -> Path:
    path = metadata.parent / name
    if path.is_symlink() and not (path.exists() and path.resolve().is_relative_to(path.parent.resolve())):
        raise InputError(
            printable(
                f"{metadata} names {name}, a link that leads out of its folder. Put the file itself there."
            )
        )
    return path
