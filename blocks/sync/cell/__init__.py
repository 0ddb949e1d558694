"""Finds a cell by its SSB, and holds on to it."""

from .listing import FoundCell, find_cells, warm_up
from .lock import CellLock

__all__ = ["CellLock", "FoundCell", "find_cells", "warm_up"]
