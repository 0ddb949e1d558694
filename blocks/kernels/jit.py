"""The decorators that compile a loop, and the cache of what they compiled."""

import mmap
import os
import sys
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.registry import cpu_target

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused, but NaN and infinity keep their meaning.
_OPTIONS = {
    "fastmath": {"contract", "reassoc", "nsz", "arcp", "afn"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_PACKAGE = __name__.partition(".")[0]


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk."""
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(
        Path(usual or _user_cache()) / _stamp(Path(function.__code__.co_filename).parent)
    )
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = usual


def inline(function: Function) -> Function:
    """Compile a small step into each kernel that calls it."""
    return cast(Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def preload() -> None:
    """Numba's own start, which processes that are forked afterwards need not each repeat."""
    cpu_target.target_context.refresh()


def _user_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser()) / "bemrx"


@cache
def _stamp(folder: Path) -> str:
    """Numba notices a change in a kernel's own file only. This covers its package and this one."""
    files = sorted({*folder.glob("*.py"), *Path(__file__).parent.glob("*.py")})
    return f"{zlib.crc32(b''.join(file.read_bytes() for file in files)):08x}"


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


event.register("numba:compile", _Notice())
