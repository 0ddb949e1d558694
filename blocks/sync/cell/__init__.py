"""Finds a cell by its SSB, and holds on to it."""

from .listing import FoundCell, find_cells
from .lock import CellLock
from .warm_up import warm_up

__all__ = ["CellLock", "FoundCell", "find_cells", "warm_up"]
