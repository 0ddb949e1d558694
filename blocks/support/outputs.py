"""Checks on a file that is about to be written, made before any work starts."""

import os
from collections.abc import Iterable
from pathlib import Path

from .errors import InputError
from .text import printable


def check_writable(path: Path, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    name = printable(str(path))
    try:
        if not path.parent.is_dir():
            raise InputError(f"Cannot write {name}: its folder does not exist. Make it first.")
        if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
            raise InputError(f"Cannot write {name}: it is a folder or is protected. Choose another name.")
        if any(path.resolve() == file.resolve() or _same_file(path, file) for file in inputs):
            raise InputError(
                f"{name} is already a file of this run, and is never changed. Choose a new name."
            )
        holds_nothing = path.is_fifo() or path.is_char_device()
    except OSError as error:
        raise InputError(f"Cannot write {name}: {error.strerror}. Choose another name.") from None
    if os.path.lexists(path) and not (overwrite or holds_nothing):
        raise InputError(f"{name} exists. Choose another name, or pass `overwrite=True`.")


def check_replaceable(path: Path, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """For a file that is saved again and again. Renaming a draft over a device or a pipe would destroy it."""
    check_writable(path, overwrite, inputs)
    if path.exists() and not path.is_file():
        raise InputError(printable(f"{path} is a device or a pipe, and this output needs a file. Name one."))


def _same_file(one: Path, other: Path) -> bool:
    return one.exists() and other.exists() and one.samefile(other)
