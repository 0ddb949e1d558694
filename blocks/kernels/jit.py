"""The decorators that compile a loop."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused, but NaN and infinity keep their meaning.
_FAST_MATH = {"contract", "reassoc", "nsz", "arcp", "afn"}


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk."""
    return cast(Function, njit(cache=True, nogil=True, fastmath=_FAST_MATH, error_model="numpy")(function))


def inline(function: Function) -> Function:
    """Compile a small step into each kernel that calls it."""
    return cast(Function, njit(forceinline=True, fastmath=_FAST_MATH, error_model="numpy")(function))
