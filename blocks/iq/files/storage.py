"""Where bytes come from: a file, a pipe, or a member of an archive."""

import io
import lzma
import os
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
    data = stream.read(count)
    while len(data) < count and (more := stream.read(count - len(data))):
        data += more
    return data


def read_exactly(stream: Stream, count: int) -> bytes:
    data = read_up_to(stream, count)
    if len(data) < count:
        raise EOFError("it ends too early")
    return data


class Rationed(Stream):
    """Lets a directory be read but not swell: libraries trust the lengths that they find."""

    def __init__(self, name: str, stream: Stream, size: int | None = None) -> None:
        self._name, self._stream, self._size = name, stream, size
        self._left = limits.HEADER_BYTES

    def read(self, size: int | None = -1, /) -> bytes:
        if size is None or size < 0:
            size = max((self._size or 0) - self.tell(), 0)
        self._left -= size
        if self._left < 0:
            raise InputError(
                f"{self._name} has a directory past the limit of {limits.HEADER_BYTES // limits.MIB} MiB. "
                "Unpack it or save it again."
            )
        return self._stream.read(size)

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        return self._stream.seek(offset, whence)

    def tell(self) -> int:
        return self._stream.tell()
