"""A fingerprint of all that is compiled into a kernel. Numba's own covers only the kernel's file."""

import hashlib
import sys
from collections.abc import Callable, Iterable, Iterator
from enum import Enum
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np
from numba.extending import is_jitted

_PACKAGE = __name__.partition(".")[0]
_ALWAYS = b"".join(
    Path(__file__).with_name(name).read_bytes() for name in ("jit.py", "lanes.py", "shared.py")
)
"""They shape kernels that name nothing of theirs."""


def stamp(function: Callable[..., Any], signature: Iterable[Any]) -> bytes:
    """Of its code, the constants and kernels that it names, theirs in turn, and its arguments' methods."""
    owners = list(dict.fromkeys(_owners(signature)))
    parts, reached = [_ALWAYS], [function]
    for each in reached:  # it grows
        digest, names, kernels = _read(each)
        methods = [
            vars(owner)[name] for owner in owners for name in names if is_jitted(vars(owner).get(name))
        ]
        parts.append(digest)
        for found in (*kernels, *(method.py_func for method in methods)):
            if found not in reached:
                reached.append(found)
    return hashlib.blake2b(b"".join(parts) + repr(owners).encode()).digest()


def _owners(kinds: Iterable[Any]) -> Iterator[type]:
    """The classes of the objects and named tuples among these Numba types, and within them."""
    for kind in kinds:
        if owner := getattr(kind, "owner", None) or getattr(kind, "instance_class", None):
            yield owner
        yield from _owners(getattr(kind, "kinds", {}).values() or getattr(kind, "types", ()))


@cache
def _read(function: Any) -> tuple[bytes, tuple[str, ...], list[Any]]:
    """The digest of its own code and constants, the names in it, and the kernels that they stand for."""
    codes = list(_codes(function.__code__))
    names = tuple(dict.fromkeys(name for code in codes for name in code.co_names))
    values = [function.__globals__[name] for name in names if name in function.__globals__]
    values += [cell.cell_contents for cell in function.__closure__ or ()]
    modules = [
        value for value in values if isinstance(value, ModuleType) and value.__name__.startswith(_PACKAGE)
    ]
    values += [vars(module)[name] for module in modules for name in names if name in vars(module)]
    own = [
        (code.co_code, code.co_names, [c for c in code.co_consts if c is not function.__doc__ or c is None])
        for code in codes
    ]
    text = _describe((function.__module__, function.__qualname__, function.__defaults__, own, values))
    return (
        hashlib.blake2b(text.encode()).digest(),
        names,
        [value.py_func for value in values if is_jitted(value)],
    )


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _describe(value: Any) -> str:
    """The same text in every process."""
    if isinstance(value, tuple | list):
        return f"{type(value).__name__}{getattr(value, '_fields', '')}({','.join(map(_describe, value))})"
    if isinstance(value, frozenset):
        return _describe(sorted(map(_describe, value)))
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{value.shape}{hashlib.blake2b(value.tobytes()).hexdigest()}"
    if value is None or isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype):
        return repr(value)
    if isinstance(value, type):
        members = list(value) if issubclass(value, Enum) else getattr(value, "_fields", ())
        return repr((value, members, getattr(value, "_field_defaults", None)))
    if is_jitted(value):
        return repr((value.py_func.__qualname__, value.targetoptions.get("forceinline")))
    if isinstance(value, ModuleType | CodeType):
        return getattr(value, "__name__", "code")
    # An intrinsic, or the like: its whole file stands for it.
    module = getattr(getattr(value, "_defn", value), "__module__", None) or ""
    file = getattr(sys.modules.get(module), "__file__", None) if module.startswith(_PACKAGE) else None
    return repr((module, getattr(value, "__name__", type(value)), file and _file_digest(Path(file))))


@cache
def _file_digest(path: Path) -> bytes:
    return hashlib.blake2b(path.read_bytes()).digest()
