"""Blocks, flowgraphs and their transport. Knows nothing of radio."""

from .block import Block, Buffer
from .flowgraph import Flowgraph
from .stage import BlockError, Interrupted, Parallel

__all__ = ["Block", "BlockError", "Buffer", "Flowgraph", "Interrupted", "Parallel"]
