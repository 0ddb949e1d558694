"""Follows a cell."""

from collections.abc import Iterator

from ..streams import Subframe
from .cell import CellLock
from .follower import Tuning
from .history import History, Signal

_WIDEST_NARROW_HZ = 62e6
"""Up to this rate a cell may have the narrowest subcarriers."""


class CellFollower:
    may_skip = False  # its lock skips by itself

    def __init__(self, pci: int | None, tuning: Tuning) -> None:
        self._tuning, self.spacing_hz = tuning, 15e3 if tuning.rate_hz < _WIDEST_NARROW_HZ else 30e3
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
