"""Standard input and named pipes."""

import io
import os
import select
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ...support.errors import InputError
from ...support.text import printable
from .. import limits
from .storage import Storage, Stream, explained

# A pipe hands over what it has this long after the first byte, so that a slow sender is not held back.
_PATIENCE_S = 0.02


def standard_input(idle_timeout_s: float | None) -> Storage:
    name = "standard input"
    if os.isatty(0):
        raise InputError("Standard input is a terminal. Pipe samples in, or name a file.")
    with explained(name):
        # A copy, because a child process may have its standard input replaced.
        return Storage(name, None, _Pipe(name, io.FileIO(os.dup(0)), idle_timeout_s).rewound)


def named_pipe(path: Path, idle_timeout_s: float | None) -> Storage:
    """Opened without blocking, so that the timeout also covers the wait for a writer."""
    name, file = printable(str(path)), io.FileIO(os.open(path, os.O_RDONLY | getattr(os, "O_NONBLOCK", 0)))
    return Storage(name, None, _Pipe(name, file, idle_timeout_s).rewound)


class _Pipe(Stream):
    """Remembers its start, so that headers can be read before the samples are."""

    def __init__(self, name: str, file: io.FileIO, idle_timeout_s: float | None) -> None:
        self._name, self._file, self._idle_timeout_s = name, file, idle_timeout_s
        self._start = bytearray()
        self._taken = 0  # bytes that have left the pipe
        self._position = 0
        self._ended = False
        _widen(file)

    @contextmanager
    def rewound(self) -> Iterator[Stream]:
        self.seek(0)
        yield self

    def close(self) -> None:
        self._file.close()

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        if len(self._start) < self._taken and offset < self._taken:
            raise InputError(f"{self._name} is a pipe and cannot be read twice. Save it to a file first.")
        while self._taken < offset and not self._ended:
            self._take(memoryview(bytearray(min(offset - self._taken, limits.MIB))))
        self._position = offset
        return offset

    def read(self, size: int | None = -1, /) -> bytes:
        space = bytearray(limits.MIB if size is None or size < 0 else size)
        return bytes(space[: self.readinto(space)])

    def readinto(self, buffer: Any, /) -> int:
        space = memoryview(buffer)
        known = self._start[self._position : self._position + len(space)]
        space[: len(known)] = known
        count = len(known) or self._take(space)
        self._position += count
        return count

    def _take(self, space: memoryview) -> int:
        count, deadline = 0, 0.0
        while count < len(space) and not self._ended:
            timeout_s = max(deadline - time.monotonic(), 0) if count else self._idle_timeout_s
            if not _has_news(self._file, timeout_s):
                self._ended = not count
                break
            deadline = deadline if count else time.monotonic() + _PATIENCE_S
            more = self._file.readinto(space[count:])
            self._ended = more == 0
            count += more or 0
        if len(self._start) == self._taken < limits.HEADER_BYTES:
            self._start += space[:count]
        self._taken += count
        return count


def _widen(file: io.FileIO) -> None:
    """Linux's usual 64 KiB would have the two ends wake each other thousands of times a second."""
    if sys.platform == "linux":
        with suppress(OSError, ImportError):  # it is a file, or the user's pipes are large already
            import fcntl

            fcntl.fcntl(file, fcntl.F_SETPIPE_SZ, max(fcntl.fcntl(file, fcntl.F_GETPIPE_SZ), limits.MIB))


def _has_news(file: io.FileIO, timeout_s: float | None) -> bool:
    """Waits for bytes or for the end. On Windows only sockets can be waited for, so a pipe is asked."""
    if sys.platform == "win32":
        import _winapi
        import msvcrt

        deadline = time.monotonic() + (float("inf") if timeout_s is None else timeout_s)
        try:
            while not _winapi.PeekNamedPipe(msvcrt.get_osfhandle(file.fileno()))[0]:
                if time.monotonic() > deadline:
                    return False
                time.sleep(0.001)
        except OSError:  # closed, or a file: reading tells which
            return True
        return True
    return bool(select.select([file], [], [], timeout_s)[0])
