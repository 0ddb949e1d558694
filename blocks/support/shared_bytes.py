"""Memory that the processes of a run share. It has no name, so it ends with the last of them."""

import io
import mmap
import os
import secrets
import shutil
import sys
import tempfile
import weakref
from multiprocessing import reduction
from typing import Any


class SharedBytes:
    """Zeros at first. Processes inherit it, or get it by pickle while they are spawned. Raises OSError."""

    def __init__(self, size: int) -> None:
        if sys.platform == "win32":
            self._map(size, f"bemrx-{secrets.token_hex(16)}")
        else:
            self._map(size, _nameless_file(size))

    def __getstate__(self) -> tuple[int, Any]:
        if sys.platform == "win32":
            return len(self.bytes), self._handle
        return len(self.bytes), reduction.DupFd(self._handle)

    def __setstate__(self, state: tuple[int, Any]) -> None:
        size, handle = state
        self._map(size, handle if isinstance(handle, str) else handle.detach())

    def _map(self, size: int, handle: Any) -> None:
        self._handle = handle
        if sys.platform == "win32":
            self.bytes = mmap.mmap(-1, size, handle)
        else:
            weakref.finalize(self, os.close, handle)
            self.bytes = mmap.mmap(handle, size)


def _nameless_file(size: int) -> int:
    """Linux's is in memory, and needs no room in /dev/shm, of which a container has little."""
    if hasattr(os, "memfd_create"):
        file: Any = io.FileIO(os.memfd_create("bemrx"), "r+")
    elif shutil.disk_usage(tempfile.gettempdir()).free > 2 * size:  # a page with no room is a fatal signal
        file = tempfile.TemporaryFile()  # noqa: SIM115
    else:
        raise OSError("the temporary folder is too full")
    with file:
        file.truncate(size)
        return os.dup(file.fileno())
