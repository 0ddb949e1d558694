"""Machine code on disk, in one file for each kernel, signature, processor and state of the source.

Numba's own cache notices a change only in a kernel's file, and trusts an index that processes overwrite.
"""

import pickle
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from ..support import cache_files
from ..support.cache_files import digest

_RELATIVE_IMPORT = re.compile(rb"^ *from (\.+)([\w.]*) import (\w*)", re.M)
_USES_KERNELS = re.compile(rb"^from \.+kernels\b", re.M)
_NOT_COMPILED = (Path(__file__), Path(__file__).with_name("notice.py"))


class KernelCache(NullCache):  # type: ignore[misc]
    """A file that is missing or damaged, or cannot be written, costs a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        # Read now: by the first call, a file may have changed from what was imported.
        self._function, self._stamp = function, _stamp(Path(function.__code__.co_filename))

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        if (stored := cache_files.load(self._name(signature, context))) is None:
            return None
        try:
            return CompileResult._rebuild(context, *pickle.loads(stored))
        except Exception:  # it is whole, but names a class that has since moved
            cache_files.report_damage()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not compiled.library.has_dynamic_globals:  # those are addresses of this process
            cache_files.save(self._name(signature, compiled.target_context), dumps(compiled._reduce()))

    def _name(self, signature: Any, context: Any) -> str:
        function = self._function
        arguments = [(kind, getattr(kind, "types", None)) for kind in signature]
        build = (
            function.__module__,
            sys.implementation.cache_tag,
            numba.__version__,
            context.codegen().magic_tuple(),
        )
        key = repr((function.__qualname__, arguments, build, self._stamp))
        return f"{function.__name__}-{digest(key.encode()).hex()}"


@cache
def _stamp(file: Path) -> bytes:
    """Of all that can be compiled into this file's kernels: itself, what it imports, and so on."""
    seen, waiting = set(), [file]
    while waiting:
        if (path := waiting.pop()) not in seen and path not in _NOT_COMPILED:
            seen.add(path)
            if _holds_kernels(path):
                waiting += _imported_by(path)
            elif path.name == "__init__.py":
                waiting += filter(_holds_kernels, _imported_by(path))
    return digest(b"".join(sorted(map(_source, seen))))


def _holds_kernels(path: Path) -> bool:
    return path.parent == Path(__file__).parent or bool(_USES_KERNELS.search(_source(path)))


@cache
def _source(path: Path) -> bytes:
    return path.read_bytes()


@cache
def _imported_by(path: Path) -> list[Path]:
    found: list[Path] = []
    for dots, module, name in _RELATIVE_IMPORT.findall(_source(path)):
        base = path.parents[len(dots) - 1].joinpath(*module.decode().split("."))
        candidates = (base / f"{name.decode()}.py", base / "__init__.py", base.parent / f"{base.name}.py")
        found += filter(Path.is_file, candidates)
    return found
