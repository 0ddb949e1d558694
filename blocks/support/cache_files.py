"""Files that only save time. One that is damaged, or cannot be written, costs that time and one line."""

import hashlib
import os
import re
import time
import uuid
from contextlib import suppress
from pathlib import Path

from . import notices

_DIGEST_BYTES = 16
_OURS = re.compile(r".+-[0-9a-f]{32}(\.[0-9a-f]{32})?")
"""Names end in a digest, and a draft's in a second. The folder may hold other programs' files too."""
_WEEK_S = 7 * 24 * 3600
_KEPT_UNUSED_S = 8 * _WEEK_S
_MOST_BYTES = 2**29
"""All the kernels of one version, for one processor, take a few tens of MB."""


def digest(content: bytes) -> bytes:
    return hashlib.blake2b(content, digest_size=_DIGEST_BYTES).digest()


def load(name: str) -> bytes | None:
    try:
        path = _folder() / name
        stored = path.read_bytes()
    except OSError:
        return None
    if stored[:_DIGEST_BYTES] != digest(content := stored[_DIGEST_BYTES:]):
        report_damage()
        return None
    with suppress(OSError):
        if path.stat().st_mtime < time.time() - _WEEK_S:
            os.utime(path)  # it is still in use
    return content


def save(name: str, content: bytes) -> None:
    """A draft is renamed into place, so that a reader or a second writer never meets half a file."""
    try:
        folder = _folder()
        folder.mkdir(parents=True, exist_ok=True)
        _prune(folder)
        draft = folder / f"{name}.{uuid.uuid4().hex}"
        try:
            draft.write_bytes(digest(content) + content)
            draft.replace(folder / name)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        if load(name) is None:  # on Windows, the slower of two writers is refused
            notices.once.say(
                f"the cache of kernels cannot be written ({error.strerror}), so each run compiles. "
                "Name another folder in NUMBA_CACHE_DIR"
            )


def report_damage() -> None:
    notices.once.say(f"the cache in {_folder()} is damaged, so some kernels are compiled again")


def _folder() -> Path:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen)
    try:
        return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "bemrx"
    except RuntimeError:
        raise OSError(0, "there is no home folder") from None


def _prune(folder: Path) -> None:
    """Remove what has long been unused, and past the limit on size, what was used longest ago."""
    with suppress(OSError):  # another process is at it too
        files = [(path.stat(), path) for path in folder.iterdir() if _OURS.fullmatch(path.name)]
        total_bytes = 0
        for status, path in sorted(files, key=lambda file: -file[0].st_mtime):
            total_bytes += status.st_size
            if total_bytes > _MOST_BYTES or status.st_mtime < time.time() - _KEPT_UNUSED_S:
                path.unlink()
