"""What compiled loops are made of: the compiler's settings and portable vector types."""

from .jit import inline, kernel

__all__ = ["inline", "kernel"]
