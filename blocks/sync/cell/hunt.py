"""Searches a stream until it has a cell to follow."""

import time

from ..history import History
from .listing import by_cell
from .search import REACH_S, SsbSearch, spacings_within
from .ssb_reader import Sighting
from .turns import Turn, Turns

_WINDOW_S = 0.0205
"""A cell that phones may join has an SSB in any such time."""
_PATIENCE_S = 0.06
"""How long a cell with no SIB1 waits for one that has."""
_BACKLOG_S, _BACKLOG_SAMPLES = 0.17, 2**24
"""Samples before the first SSB that are kept, to be handed out once it is found."""
_SLOT_BEFORE_S = 1e-3
_MOST_CELLS = 32


class Hunt:
    """A live stream cannot wait, so after each window it passes over as much time as the search took."""

    def __init__(self, rate_hz: float, antennas: int, pci: int | None, centre_hz: float | None, live: bool):
        self._rate_hz, self._pci, self._live = rate_hz, pci, live
        spacings = spacings_within(rate_hz)
        self._searches = {khz: SsbSearch(rate_hz, antennas, khz, centre_hz) for khz in spacings}
        self._turns = Turns(rate_hz, spacings, centre_hz, live)
        self._history = History(0, antennas)
        self.others: set[int] = set()
        """The PCIs that were found and not wanted."""
        self.searched_s = 0.0
        self._windows = self._cursor = 0

    @property
    def unread(self) -> set[int]:
        return {pci for search in self._searches.values() for pci in search.unread}

    @property
    def oldest_needed(self) -> float:
        backlog = 0 if self._live else min(_BACKLOG_S * self._rate_hz, _BACKLOG_SAMPLES)
        first = min([self._cursor, *(seen.position for seen in self._seen[:1])])
        return first - backlog - _SLOT_BEFORE_S * self._rate_hz

    def begin(self, history: History, pci: int | None = None) -> None:
        """With `pci`, only that cell is wanted from now on."""
        self._pci = self._pci if pci is None else pci
        # What a late search has passed over stays so, though the samples were interrupted meanwhile.
        still_skips = self._live and pci is None and self._history.end <= history.start
        self._cursor = max(self._cursor, history.start) if still_skips else history.start
        self._history = history
        self._seen: list[Sighting] = []

    def advance(self) -> list[Sighting]:
        """The sightings of the cell to follow, in order of time, once there is one."""
        history, window = self._history, round(_WINDOW_S * self._rate_hz)
        while self._cursor < history.end and history.reaches(self._cursor + window + REACH_S * self._rate_hz):
            start, began = self._cursor, time.monotonic()
            stop = min(start + window, history.end)
            turns = {turn.scs_khz: turn for turn in self._turns.choose(history, start, stop)}
            turns |= {seen.scs_khz: Turn(seen.scs_khz, stop) for seen in self._seen}
            for khz, turn in turns.items():
                self._keep(self._searches[khz].sightings(history, start, turn.stop, turn.symbol_start))
            self._windows += 1
            self.searched_s += (stop - start) / self._rate_hz
            self._cursor = stop + round((time.monotonic() - began) * self._rate_hz) * self._live
            if self._has_seen_enough(start):
                return self._best()
        return self._best() if history.is_complete else []

    def _keep(self, sightings: list[Sighting]) -> None:
        for seen in sightings:
            if self._pci in (None, seen.pci):
                self._seen.append(seen)
            elif len(self.others) < _MOST_CELLS:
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
        best = sorted(best, key=lambda seen: seen.position)
        if best and self._live:  # earlier slots take long to place, and the stream is waiting
            self._history.forget_before(best[0].position - _SLOT_BEFORE_S * self._rate_hz)
        return best
