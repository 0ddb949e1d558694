"""Finds every SSB in a stretch of samples."""

from collections.abc import Iterator

from ...nr.ssb import SUBCARRIERS
from ..history import History
from .pss_scan import Peak, PssScanner
from .ssb_reader import Sighting, SsbReader
from .ssb_tap import SYMBOL

SPACINGS_KHZ = (15, 30, 120, 240)
REACH_S = 0.4e-3
"""How far beyond its stretch a search reads."""
_CHUNK = 2**17
_MOST_READS = 48
"""In a chunk: more than its real blocks, and a bound on what a signal full of look-alikes costs."""
_LONGEST_WINDOW = 2**16


def spacings_within(rate_hz: float) -> list[int]:
    """Those whose SSB fits the band."""
    return [khz for khz in SPACINGS_KHZ if SUBCARRIERS <= rate_hz / (1e3 * khz) <= _LONGEST_WINDOW]


class SsbSearch:
    """At one spacing: anywhere in the band, or near one frequency."""

    def __init__(
        self,
        rate_hz: float,
        antennas: int,
        scs_khz: int,
        centre_hz: float | None = None,
        near_hz: float | None = None,
    ) -> None:
        self._spacing_hz, self._window = 1e3 * scs_khz, rate_hz / (1e3 * scs_khz)
        self._scanner = PssScanner(rate_hz, antennas, scs_khz, centre_hz, near_hz)
        self.reader = SsbReader(rate_hz, scs_khz)
        self.unread: set[int] = set()
        """The PCIs whose PSS and SSS were plain, and whose PBCH failed."""

    def sightings(
        self, history: History, start: int, stop: int, symbol_start: float | None = None
    ) -> list[Sighting]:
        """Of the blocks that begin between those samples, in order of time; or of those on that timing."""
        found: list[Sighting] = []
        chunk = max(_CHUNK, round(32 * self._window))
        for first in range(start, stop, chunk):
            peaks = self._scanner.peaks(history, first, min(first + chunk, stop), symbol_start)
            for _, peak in zip(range(_MOST_READS), self._distinct(peaks, found), strict=False):
                for pci in self.reader.identify(history, peak):
                    if seen := self.reader.read(history, pci, peak.position, peak.offset_hz, peak.swapped):
                        found += [] if any(self._is_same(seen, each) for each in found) else [seen]
                    elif peak.strength > 40:
                        self.unread.add(pci)
        return sorted((each for each in found if start <= each.position < stop), key=lambda s: s.position)

    def _is_same(self, one: Sighting, other: Sighting) -> bool:
        return one.is_like(other) and abs(one.position - other.position) < self._window

    def _distinct(self, peaks: list[Peak], found: list[Sighting]) -> Iterator[Peak]:
        """Without those that a stronger one, or a block that has been read meanwhile, explains."""
        tried: list[Peak] = []
        for peak in peaks:
            if any(self._repeats(peak, each) for each in tried):
                continue
            tried.append(peak)
            if not any(self._lies_in(peak, each) for each in found):
                yield peak

    def _repeats(self, peak: Peak, other: Peak) -> bool:
        return (
            (peak.n_id2, peak.swapped) == (other.n_id2, other.swapped)
            and abs(peak.position - other.position) < self._window / 8
            and abs(peak.offset_hz - other.offset_hz) < 2.2 * self._spacing_hz
        )

    def _lies_in(self, peak: Peak, seen: Sighting) -> bool:
        """Each PSS is a shift of the others, so it has echoes beside it. Another cell's is right on it."""
        apart = abs(peak.offset_hz - seen.offset_hz) / self._spacing_hz
        is_other_cell = apart < 1 and peak.n_id2 != seen.pci % 3
        overlaps = apart < SUBCARRIERS / 2 and -1 < (peak.position - seen.position) / self._window < SYMBOL
        return overlaps and peak.swapped == seen.swapped and not is_other_cell
