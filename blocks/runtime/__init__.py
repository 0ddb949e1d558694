"""Blocks, flowgraphs and their transport. Knows nothing of radio."""

from .block import Block, Buffer

__all__ = ["Block", "Buffer"]
