"""Where bytes come from: a file, a pipe, or a member of an archive."""

import io
import lzma
import os
import select
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path

from ...support.errors import InputError
from ...support.text import printable
from .. import limits

Stream = io.BufferedIOBase

_DAMAGE = (EOFError, struct.error, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile)
# A pipe that pauses for this long hands over what it has, so that a slow sender is not held back.
_PAUSE_S = 0.02


@contextmanager
def explained(name: str) -> Iterator[None]:
    """Turn the failures of the system and of decompressors into errors that name the input."""
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot read {name}: {printable(error.strerror or str(error))}.") from None
    except _DAMAGE as error:
        cause = printable(str(error))[:120]
        raise InputError(f"{name} is damaged or cut short ({cause}). Copy or save it again.") from None


@dataclass(frozen=True)
class Storage:
    """Bytes that can be opened at their start. Seeking forward is always possible."""

    name: str
    size: int | None  # None for a pipe
    opener: Callable[[], AbstractContextManager[Stream]]
    path: Path | None = None  # of a plain file

    @classmethod
    def of_file(cls, path: Path) -> "Storage":
        name, path = printable(str(path)), path.absolute()
        with explained(name):
            size = path.stat().st_size
        if not path.is_file():
            raise InputError(f"{name} is not a file. Name the recording itself.")
        return cls(name, size, lambda: path.open("rb"), path)

    @classmethod
    def of_pipe(cls, name: str, file: io.FileIO, idle_timeout_s: float | None) -> "Storage":
        pipe = _Pipe(name, file, idle_timeout_s)
        return cls(name, None, pipe.rewound)

    @contextmanager
    def open(self) -> Iterator[Stream]:
        with explained(self.name), self.opener() as stream:
            yield stream

    def peek(self, count: int, offset: int = 0) -> bytes:
        """Up to `count` bytes."""
        with self.open() as stream:
            stream.seek(offset)
            return read_up_to(stream, count)


def read_up_to(stream: Stream, count: int) -> bytes:
    """Fewer than `count` bytes only at the end of the stream."""
    data = bytearray()
    while len(data) < count and (more := stream.read(count - len(data))):
        data += more
    return bytes(data)


def read_exactly(stream: Stream, count: int) -> bytes:
    data = read_up_to(stream, count)
    if len(data) < count:
        raise EOFError("it ends too early")
    return data


class _Pipe(Stream):
    """A pipe that remembers its start, so that headers can be read before the samples are."""

    def __init__(self, name: str, file: io.FileIO, idle_timeout_s: float | None) -> None:
        self._name, self._file, self._idle_timeout_s = name, file, idle_timeout_s
        self._start = bytearray()
        self._taken = 0  # bytes that have left the pipe
        self._position = 0
        self._ended = False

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
        while self._taken < offset and self._take(min(offset - self._taken, limits.MIB)):
            pass
        self._position = offset
        return offset

    def read(self, size: int | None = -1, /) -> bytes:
        size = limits.MIB if size is None or size < 0 else size
        data = bytes(self._start[self._position : self._position + size]) or self._take(size)
        self._position += len(data)
        return data

    def _take(self, size: int) -> bytes:
        parts: list[bytes] = []
        while size and not self._ended:
            if not select.select([self._file], [], [], _PAUSE_S if parts else self._idle_timeout_s)[0]:
                self._ended = not parts
                break
            parts.append(os.read(self._file.fileno(), size))
            self._ended = not parts[-1]
            size -= len(parts[-1])
        data = b"".join(parts)
        if len(self._start) == self._taken < limits.HEADER_BYTES:
            self._start += data
        self._taken += len(data)
        return data
