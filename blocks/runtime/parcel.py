"""Objects on their way to another process, classes from a script or a notebook among them."""

import io
import os
import pickle
import sys
from collections import ChainMap
from importlib.machinery import PathFinder
from multiprocessing import reduction
from multiprocessing.connection import Connection
from types import ModuleType
from typing import Any, ClassVar

import cloudpickle

from ..support.errors import InputError


class Parcel:
    """The argument of a new process. A forked one has the content, and a spawned one is sent it.

    Open files can be pickled only while the process is spawned. But the bytes follow later, or the launcher
    would wait for each process in turn to load its libraries.
    """

    def __init__(self, name: str = "", content: Any = None) -> None:
        self._name, self._content = name, content
        self.packed: bytes | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        self.packed = pack(self._name, self._content)
        return Parcel, ()

    def open(self, launcher: Connection) -> Any:
        return self._content or pickle.loads(launcher.recv_bytes())


def pack(name: str, content: Any) -> bytes:
    """For `pickle.loads`."""
    file = io.BytesIO()
    try:
        _Pickler(file, pickle.HIGHEST_PROTOCOL).dump(content)
    except (TypeError, ValueError, AttributeError, RuntimeError, pickle.PicklingError) as error:
        raise InputError(
            f"{name} cannot be sent to another process: {error}. "
            "Open files and devices in start(), or run with `inline=True`."
        ) from None
    return file.getvalue()


def pack_answer(content: Any) -> bytes:
    """For the launcher. By name where that works, since only then does a fork's class arrive as itself."""
    try:
        return pickle.dumps(content, pickle.HIGHEST_PROTOCOL)
    except (pickle.PicklingError, AttributeError):
        return bytes(cloudpickle.dumps(content))


def _reduce_file(file: io.FileIO) -> tuple[Any, ...]:
    if sys.platform == "win32":
        import msvcrt

        return _rebuild_file, (
            reduction.DupHandle(msvcrt.get_osfhandle(file.fileno()), _access(file)),
            file.mode,
        )
    return _rebuild_file, (reduction.DupFd(file.fileno()), file.mode)


def _access(file: io.FileIO) -> int:
    """Windows's FILE_GENERIC_READ and FILE_GENERIC_WRITE."""
    return 0x120089 * file.readable() | 0x120116 * file.writable()


def _rebuild_file(handle: Any, mode: str) -> io.FileIO:
    if sys.platform == "win32":
        import msvcrt

        return io.FileIO(msvcrt.open_osfhandle(handle.detach(), os.O_BINARY), mode)
    return io.FileIO(handle.detach(), mode)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    dispatch_table: ClassVar[Any] = ChainMap[type, Any](
        {io.FileIO: _reduce_file},
        cloudpickle.Pickler.dispatch_table,
        reduction.ForkingPickler(io.BytesIO()).dispatch_table,  # sockets and pipes
    )

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, type) and _is_loaded_by_path(module := sys.modules.get(thing.__module__)):
            cloudpickle.register_pickle_by_value(module)
        return super().reducer_override(thing)


def _is_loaded_by_path(module: ModuleType | None) -> bool:
    """Another process could not import it by its name."""
    file, name = getattr(module, "__file__", None), getattr(module, "__name__", "")
    if not file or name == "__main__" or "." in name or hasattr(module, "__path__"):
        return False
    return name not in sys.stdlib_module_names and PathFinder.find_spec(name) is None
