"""A simulated cell: what it broadcasts, whom it schedules, and its samples."""

from .scheduler import NEW_BLOCKS_A_SLOT, Scheduler
from .transmitter import CellTransmitter

__all__ = ["NEW_BLOCKS_A_SLOT", "CellTransmitter", "Scheduler"]
