"""Follows a cell, and filters stronger neighbours away once its SSB shows which signal is the cell's."""

from collections.abc import Iterable, Iterator

from ..streams import Subframe
from ..streams.cell import Ssb
from .cell import CellLock
from .follower import Tuning
from .front import Clearing, NeighbourFilter, cell_spacings_hz
from .history import History, Signal

_LOOKED_S, _LOOK_EVERY_S = 0.041, 2.0
_REPLAYED = 2**17


class CellFollower:
    pilots_repeat = False
    may_skip = False  # its lock skips by itself

    def __init__(self, pci: int | None, tuning: Tuning) -> None:
        self._tuning, self.rate_hz = tuning, tuning.rate_hz
        self.spacings_hz = cell_spacings_hz(tuning.rate_hz)
        self._lock = self._new_lock(pci)
        self._clearing = Clearing(tuning.rate_hz, self.spacings_hz[0])
        self._band_hz: tuple[float, float] | None = None
        self._next_look = -1.0
        self.notes: list[str] = []

    def begin(self, first_sample: int) -> None:
        self._history, self._neighbours = History(first_sample, self._tuning.antennas), self._new_filter()
        self._lock.begin(self._history)

    def push(self, block: Signal) -> Iterator[Subframe]:
        return self._cuts(self._neighbours.push(block) if self._neighbours else [block])

    def drain(self) -> Iterator[Subframe]:
        return self._cuts(self._neighbours.flush() if self._neighbours else (), is_last=True)

    def status(self) -> dict[str, float]:
        return self._lock.status()

    def conclude(self) -> None:
        self._lock.conclude()

    def _cuts(self, parts: Iterable[Signal], is_last: bool = False) -> Iterator[Subframe]:
        history = self._history
        for part in parts:
            history.append(part)
        history.is_complete = is_last
        for subframe in self._lock.cuts():
            if subframe.ssb and not self._band_hz and history.end > self._next_look:
                is_first = self._next_look < 0
                self._look_for_neighbours(subframe.ssb)
                if self._band_hz and is_first:
                    yield from self._again(subframe.ssb.pci, is_last)
                    return
            yield subframe

    def _look_for_neighbours(self, ssb: Ssb) -> None:
        history, rate_hz = self._history, self.rate_hz
        self._next_look = history.end + _LOOK_EVERY_S * rate_hz
        side = -1 if self._lock.status().get("swapped") else 1
        edges = ssb.crb_bin - ssb.dc_bin, ssb.crb_bin + 12 * ssb.prb_count - ssb.dc_bin
        low_hz, high_hz = sorted(side * 1e3 * ssb.mib.scs_khz * edge for edge in edges)
        count = min(history.end - history.start, round(_LOOKED_S * rate_hz))
        self._band_hz = self._clearing.band_hz(history.read(history.end - count, count), (low_hz, high_hz))
        if self._band_hz:
            self._neighbours = self._new_filter()
            self.notes.append("A much stronger signal beside the cell is filtered away.")

    def _again(self, pci: int, is_last: bool) -> Iterator[Subframe]:
        """From the first samples that are still held, now through the filter."""
        held, self._lock = self._history, self._new_lock(pci)
        self.begin(held.start)
        for start in range(held.start, held.end, _REPLAYED):
            yield from self.push(held.read(start, min(_REPLAYED, held.end - start)))
        if is_last:
            yield from self.drain()

    def _new_lock(self, pci: int | None) -> CellLock:
        tuning = self._tuning
        return CellLock(
            tuning.rate_hz,
            tuning.antennas,
            pci=pci,
            centre_hz=tuning.centre_hz,
            max_cfo_hz=tuning.max_cfo_hz,
            live=tuning.is_live,
        )

    def _new_filter(self) -> NeighbourFilter | None:
        return self._band_hz and NeighbourFilter(
            self.rate_hz, self._tuning.antennas, self.spacings_hz[0], self._band_hz
        )
