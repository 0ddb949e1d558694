"""Follows a cell."""

from collections.abc import Iterator

from ..streams import Subframe
from .cell import CellLock
from .follower import Tuning
from .front import cell_spacings_hz
from .history import History, Signal


class CellFollower:
    own_dc = 0.0
    may_skip = False  # its lock skips by itself

    def __init__(self, pci: int | None, tuning: Tuning) -> None:
        self._tuning, self.spacings_hz = tuning, cell_spacings_hz(tuning.rate_hz)
        self._lock = CellLock(
            tuning.rate_hz,
            tuning.antennas,
            pci=pci,
            centre_hz=tuning.centre_hz,
            max_cfo_hz=tuning.max_cfo_hz,
            live=tuning.is_live,
        )
        self.rate_hz = tuning.rate_hz
        self.notes: list[str] = []

    def begin(self, first_sample: int) -> None:
        self._history = History(first_sample, self._tuning.antennas)
        self._lock.begin(self._history)

    def push(self, block: Signal) -> Iterator[Subframe]:
        self._history.append(block)
        return self._lock.cuts()

    def drain(self) -> Iterator[Subframe]:
        self._history.is_complete = True
        return self._lock.cuts()

    def status(self) -> dict[str, float]:
        return self._lock.status()

    def conclude(self) -> None:
        self._lock.conclude()
