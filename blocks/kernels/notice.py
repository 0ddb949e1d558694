"""Tells the user why a first run is slow."""

from typing import Any

from numba.core import event

from ..support import notices

_PACKAGE = __name__.partition(".")[0]


class _Notice(event.Listener):  # type: ignore[misc]
    def on_start(self, compilation: Any) -> None:
        if compilation.data["dispatcher"].py_func.__module__.startswith(_PACKAGE):
            notices.once.say("compiling kernels for this processor; later runs use the cache")

    def on_end(self, compilation: Any) -> None:
        pass


def announce_compilation() -> None:
    event.register("numba:compile", _Notice())
