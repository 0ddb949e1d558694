"""Lines on standard error that are said once, however many processes have cause to."""

import sys
import zlib
from contextlib import suppress

from .flags import spelled
from .shared_bytes import SharedBytes
from .text import printable

_MOST_LINES = 64


class Notices:
    """Remembers a checksum of each line. Past `_MOST_LINES` it says no more."""

    def __init__(self) -> None:
        self._own, self._shared = bytearray(4 * _MOST_LINES), list[SharedBytes]()

    def share(self) -> None:
        """With the processes that are started from now on."""
        if not self._shared:
            with suppress(OSError):
                self._shared.append(SharedBytes(len(self._own)))
                self._shared[0].bytes[:] = self._own

    def say(self, text: str) -> None:
        said = memoryview(self._shared[0].bytes if self._shared else self._own).cast("I")
        checksum = zlib.crc32(text.encode(errors="replace")) | 1
        checksums = said.tolist()
        if checksum not in checksums and 0 in checksums:
            said[checksums.index(0)] = checksum
            say(text)


def say(text: str) -> None:
    with suppress(OSError):
        sys.stderr.write(f"bemrx: {printable(spelled(text))}\n")
        sys.stderr.flush()


once = Notices()
"""For the life of the program."""
