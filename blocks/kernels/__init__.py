"""What compiled loops are made of: the compiler's settings and portable vector types."""

from .jit import inline, kernel
from .shared import Shared

__all__ = ["Shared", "inline", "kernel"]
