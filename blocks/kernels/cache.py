"""Machine code on disk, in one file for each kernel, signature, processor and state of the source.

Numba's own cache notices a change only in a kernel's file, and trusts an index that processes overwrite.
"""

import hashlib
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

_RELATIVE_IMPORT = re.compile(rb"^ *from (\.+)([\w.]*) import (\w*)", re.M)
_USES_KERNELS = re.compile(rb"^from \.+kernels\b", re.M)
_DIGEST_BYTES = 16


class KernelCache(NullCache):  # type: ignore[misc]
    """A file that is missing or damaged, or cannot be written, costs a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with suppress(OSError):
            stored = self._path(signature, context).read_bytes()
            if stored[:_DIGEST_BYTES] == _digest(stored[_DIGEST_BYTES:]):
                return CompileResult._rebuild(context, *pickle.loads(stored[_DIGEST_BYTES:]))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # it holds addresses of this process
            return
        path, content = self._path(signature, compiled.target_context), dumps(compiled._reduce())
        draft = path.with_suffix(f".{uuid.uuid4().hex}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(_digest(content) + content)
            draft.replace(path)
        except OSError:
            with suppress(OSError):
                draft.unlink()

    def _path(self, signature: Any, context: Any) -> Path:
        function = self._function
        arguments = [(kind, getattr(kind, "types", None)) for kind in signature]
        build = (
            function.__module__,
            sys.implementation.cache_tag,
            numba.__version__,
            context.codegen().magic_tuple(),
        )
        key = repr((function.__qualname__, arguments, build, _stamp(Path(function.__code__.co_filename))))
        return cache_folder() / f"{function.__name__}-{_digest(key.encode()).hex()}"


def cache_folder() -> Path:
    user_cache = os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser()
    return Path(numba.config.CACHE_DIR or Path(user_cache) / "bemrx")


def _digest(content: bytes) -> bytes:
    return hashlib.blake2b(content, digest_size=_DIGEST_BYTES).digest()


@cache
def _stamp(file: Path) -> bytes:
    """Of all that can be compiled into this file's kernels: itself, what it imports, and so on."""
    seen, waiting = set(), [file]
    while waiting:
        if (path := waiting.pop()) not in seen:
            seen.add(path)
            if _holds_kernels(path):
                waiting += _imported_by(path)
            elif path.name == "__init__.py":
                waiting += filter(_holds_kernels, _imported_by(path))
    skipped = (Path(__file__), Path(__file__).with_name("notice.py"))
    return _digest(b"".join(sorted(_source(path) for path in seen if path not in skipped)))


def _holds_kernels(path: Path) -> bool:
    return path.parent == Path(__file__).parent or bool(_USES_KERNELS.search(_source(path)))


@cache
def _source(path: Path) -> bytes:
    return path.read_bytes()


def _imported_by(path: Path) -> Iterator[Path]:
    for dots, module, name in _RELATIVE_IMPORT.findall(_source(path)):
        base = path.parents[len(dots) - 1].joinpath(*module.decode().split("."))
        candidates = (base / f"{name.decode()}.py", base / "__init__.py", base.parent / f"{base.name}.py")
        yield from filter(Path.is_file, candidates)
