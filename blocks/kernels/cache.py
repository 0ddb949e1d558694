"""Machine code on disk, in one file for each kernel, signature, processor and state of the source.

Numba's own cache trusts an index that processes overwrite.
"""

import pickle
import sys
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numba
from llvmlite.binding import parse_bitcode
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from ..support import cache_files
from ..support.cache_files import digest
from .stamp import stamp


class KernelCache(NullCache):  # type: ignore[misc]
    """A file that is missing or damaged, or cannot be written, costs a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        if (stored := cache_files.load(self._name(signature, context))) is None:
            return None
        try:
            parts = pickle.loads(stored)
            compiled = CompileResult._rebuild(context, *parts)
        except Exception:  # it is whole, but names a class that has since moved
            cache_files.report_damage()
            return None
        _drop_module(compiled.library, bitcode=parts[0][2][1])
        return compiled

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
        key = repr((function.__qualname__, arguments, build, stamp(function, signature)))
        return f"{function.__name__}-{digest(key.encode()).hex()}"


def _drop_module(library: Any, bitcode: bytes) -> None:
    """Numba keeps a kernel's parsed LLVM code in case a caller is compiled. It is a fifth of a Receiver."""
    library._shared_module, library._get_module_for_linking = None, cache(partial(parse_bitcode, bitcode))
