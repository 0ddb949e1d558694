"""Lists the cells in the beginning of a stream."""

from dataclasses import replace

import numpy as np

from ..sync.cell import FoundCell, find_cells
from ..sync.front import FrontEnd, cell_spacings_hz
from ..sync.history import History, Signal

_WINDOW_S, _OVERLAP_S = 0.0205, 0.0005
_THOROUGH_WINDOWS, _MOST_WINDOWS = 2, 8
"""Most cells send their SSBs every 20 ms, and all within 160 ms."""
_LONGEST_WINDOW = 2**23
_SAME_FREQUENCY_HZ = 100e3


class CellScan:
    def __init__(self, rate_hz: float, antennas: int, centre_hz: float | None) -> None:
        self._rate_hz = rate_hz
        self._centre_hz = centre_hz
        self._history = History(0, antennas)
        self._front_end = FrontEnd(rate_hz, antennas, cell_spacings_hz(rate_hz))
        self._window = min(round(_WINDOW_S * rate_hz) + 1, _LONGEST_WINDOW)
        self._windows = 0
        self._overlap = min(round(_OVERLAP_S * rate_hz), self._window // 8)
        self.cells: list[FoundCell] = []
        """The strongest first."""

    def add(self, samples: Signal) -> None:
        for block in () if self._is_done else self._front_end.push(samples):
            self._history.append(block)
            while not self._is_done and self._history.end - self._history.start >= self._window:
                self._search(self._window)

    def finish(self) -> None:
        if not self._is_done:
            self._history.append(self._front_end.flush())
            self._search(self._history.end - self._history.start)

    @property
    def _is_done(self) -> bool:
        return self._windows >= (_THOROUGH_WINDOWS if self.cells else _MOST_WINDOWS)

    def _search(self, count: int) -> None:
        history, self._windows = self._history, self._windows + 1
        if np.any(samples := history.read(history.start, count)):
            for found in find_cells(samples, self._rate_hz, self._centre_hz):
                self._merge(found)
        history.forget_before(history.start + count - self._overlap)

    def _merge(self, found: FoundCell) -> None:
        for known in self.cells:
            if known.pci == found.pci and abs(known.ssb_offset_hz - found.ssb_offset_hz) < _SAME_FREQUENCY_HZ:
                self.cells.remove(known)
                weaker, stronger = sorted((known, found), key=lambda cell: cell.level_db)
                beams = {beam.ssb_index: beam for beam in (*weaker.beams, *stronger.beams)}.values()
                found = replace(stronger, beams=tuple(sorted(beams, key=lambda beam: -beam.level_db)))
                break
        self.cells = sorted([*self.cells, found], key=lambda cell: -cell.level_db)
