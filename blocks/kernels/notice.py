"""Tells the user why a first run is slow."""

import mmap
import sys
from typing import Any

from numba.core import event

_PACKAGE = __name__.partition(".")[0]


class _Notice(event.Listener):  # type: ignore[misc]
    """Says once, for all the processes of a run, why it is slow to start."""

    def __init__(self) -> None:
        self._given = mmap.mmap(-1, 1)

    def on_start(self, compilation: Any) -> None:
        if not self._given[0] and compilation.data["dispatcher"].py_func.__module__.startswith(_PACKAGE):
            self._given[0] = 1
            print("bemrx: compiling kernels for this processor; later runs use the cache", file=sys.stderr)

    def on_end(self, compilation: Any) -> None:
        pass


def announce_compilation() -> None:
    event.register("numba:compile", _Notice())
