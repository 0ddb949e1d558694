"""Searches a stream until it has a cell to follow."""

import time
from itertools import cycle, islice

from ..history import History
from .listing import by_cell
from .search import REACH_S, SsbSearch, spacings_within
from .ssb_reader import Sighting

_WINDOW_S = 0.0205
"""A cell that phones may join has an SSB in any such time."""
_THOROUGH_SAMPLES = 5e6
"""At the start every spacing is searched, until this many samples are, summed over spacings."""
_PATIENCE_S = 0.06
"""How long a cell with no SIB1 waits for one that has."""
_AFFORDABLE_HZ = 70e6
"""The sample rate, summed over spacings, that a core searches at well above a tenth of real time."""
_LIVE_THRIFT = 2
_BACKLOG_S, _BACKLOG_SAMPLES = 0.17, 2**24
"""Samples before the first SSB that are kept, to be handed out once it is found."""
_FR2_FROM_HZ = 10e9
MOST_CELLS = 32


class Hunt:
    """Where every spacing in every window would be too slow, the spacings take turns after the start.

    A live stream cannot wait, so after each window it passes over as much time as the search took.
    """

    def __init__(self, rate_hz: float, antennas: int, pci: int | None, centre_hz: float | None, live: bool):
        self._rate_hz, self._pci, self._live = rate_hz, pci, live
        spacings = spacings_within(rate_hz)
        self._searches = {khz: SsbSearch(rate_hz, antennas, khz, centre_hz) for khz in spacings}
        # The others are tried too, since the centre may be that of an IF.
        likely = [khz for khz in spacings if not centre_hz or (khz > 30) == (centre_hz > _FR2_FROM_HZ)]
        self._turns = cycle([n for khz in spacings if khz not in likely for n in (*likely, khz)] or likely)
        self.others: set[int] = set()
        """The PCIs that were found and not wanted."""
        self.searched_s, self._windows, self._credit = 0.0, 0, 0.0

    @property
    def unread(self) -> set[int]:
        return {pci for search in self._searches.values() for pci in search.unread}

    @property
    def oldest_needed(self) -> float:
        backlog = min(_BACKLOG_S * self._rate_hz, _BACKLOG_SAMPLES) * (not self._live)
        return (
            min([self._cursor, *(seen.position for seen in self._seen[:1])]) - backlog - 1e-3 * self._rate_hz
        )

    def begin(self, history: History, pci: int | None = None) -> None:
        """With `pci`, only that cell is wanted from now on."""
        self._history, self._cursor, self._pci = history, history.start, self._pci if pci is None else pci
        self._seen: list[Sighting] = []

    def advance(self) -> list[Sighting]:
        """The sightings of the cell to follow, in order of time, once there is one."""
        history, window = self._history, round(_WINDOW_S * self._rate_hz)
        while self._cursor < history.end and history.reaches(self._cursor + window + REACH_S * self._rate_hz):
            start, stop, began = self._cursor, min(self._cursor + window, history.end), time.monotonic()
            for khz in self._spacings():
                self._keep(self._searches[khz].sightings(history, start, stop))
            self._windows, self.searched_s = (
                self._windows + 1,
                self.searched_s + (stop - start) / self._rate_hz,
            )
            self._cursor = stop + round((time.monotonic() - began) * self._rate_hz) * self._live
            if self._has_seen_enough(start):
                return self._best()
        return self._best() if history.is_complete else []

    def _spacings(self) -> set[int]:
        """Those to search in the next window."""
        affordable = _AFFORDABLE_HZ / self._rate_hz / (_LIVE_THRIFT if self._live else 1)
        is_early = self.searched_s * self._rate_hz * len(self._searches) < _THOROUGH_SAMPLES
        if affordable >= len(self._searches) or (is_early and not self._live):
            return set(self._searches)
        count, self._credit = divmod(self._credit + max(affordable, self._live), 1)
        return {*islice(self._turns, int(count)), *(seen.scs_khz for seen in self._seen)}

    def _keep(self, sightings: list[Sighting]) -> None:
        for seen in sightings:
            if self._pci in (None, seen.pci):
                self._seen.append(seen)
            elif len(self.others) < MOST_CELLS:
                self.others.add(seen.pci)

    def _has_seen_enough(self, window_start: int) -> bool:
        """A signal that began within the window may not have shown its strongest cell yet."""
        if not self._seen:
            return False
        waited_s = (window_start - self._seen[0].position) / self._rate_hz
        if not any(seen.pbch.mib.has_sib1 for seen in self._seen):
            return waited_s > _PATIENCE_S
        return waited_s > 0 or self._windows == 1 or self._live or self._pci is not None

    def _best(self) -> list[Sighting]:
        cells, self._seen = by_cell(self._seen), []
        best = next((cell for cell in cells if cell[0].pbch.mib.has_sib1), cells[0] if cells else [])
        return sorted(best, key=lambda seen: seen.position)
