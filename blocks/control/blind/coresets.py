"""DCIs that the monitor left: of another size, scrambled by an unknown RNTI, or in an unknown CORESET."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from ...nr.pdcch import LEVELS, Coreset, Pdcch
from ..effort import Effort
from ..grid import stray_power
from ..pdcch.demodulator import demodulate, measure
from ..pdcch.monitor import Heard, Monitor, Watch
from ..pdcch.plan import PLAIN
from ..settings import CellSettings
from ..slots import Slot
from .footprint import Flags, footprint, ids_in, steady_prbs
from .geometry import likely_coresets
from .scrambling import solve_rnti

_SIZES = range(28, 81)
"""Formats 0_1 and 1_1 lie within, but for carrier aggregation with every option."""
_MOST_GEOMETRIES, _FAINT_PATHS = 24, 2
_THOROUGH_SLOTS, _THOROUGH_EVERY = 200, 47
"""A CORESET that is faint or starts after symbol 0 is sought in the first slots, and then now and then."""


class CoresetFinder:
    def __init__(self, monitor: Monitor, cell: CellSettings) -> None:
        self._monitor, self._cell = monitor, cell
        # Apart, so that a neighbour's or the uplink's power cannot use up what new sizes need.
        self._for_known, self._for_unknown = Effort(500, 0.03), Effort(2000, 0.08)
        self._floor, self._powers = np.inf, np.empty(cell.carrier.stop, np.float32)
        self._decoded: deque[Pdcch] = deque(maxlen=64)

    def search(self, slot: Slot, heard: list[Heard]) -> None:
        """Adds to what the monitor has heard."""
        for watch, start in self._monitor.left_over:
            if self._for_known.is_left(slot):
                heard += self._in_any_way(slot, watch, start, self._for_known)
        is_thorough = slot.time < _THOROUGH_SLOTS or slot.time % _THOROUGH_EVERY == 0
        for start in range(3 if is_thorough else 1):
            while self._for_unknown.is_left(slot) and (more := self._elsewhere(slot, start, is_thorough)):
                heard += more
        for each in heard:
            if not each.doubt:
                self._decoded.append(each.pdcch)

    def _in_any_way(
        self, slot: Slot, watch: Watch, start: int, effort: Effort, paths: int = 1
    ) -> list[Heard]:
        heard, clear = self._monitor.attempt(slot, watch, start, _SIZES, [PLAIN], paths)
        coreset = watch.coreset
        effort.spend(0.1 * paths + clear.sum())
        rntis = {solve_rnti(soft, coreset.dmrs_id) for soft in soft_bits(slot, coreset, start, clear)}
        if solved := [rnti for rnti in rntis if rnti is not None]:
            heard += self._monitor.attempt(slot, watch, start, _SIZES, solved, paths)[0]
        return heard

    def _elsewhere(self, slot: Slot, start: int, is_thorough: bool) -> list[Heard]:
        """The DCIs of one more CORESET, where there is power that nothing explains."""
        grid = slot.first_symbols(5 if is_thorough else 1)
        least, stray, most = stray_power(grid, start, slot.taken, self._powers)
        self._floor = min(self._floor * 1.05, least)
        if is_thorough and start == 0:  # the usual shape, which is found even where no single PRB stands out
            carrier = self._cell.carrier
            prbs = tuple(range(-(-carrier.start // 6) * 6, carrier.stop // 6 * 6))
            usual = (Coreset(prbs, symbols, self._cell.pci) for symbols in (2, 1, 3))
            if heard := self._in_first_of(slot, 0, usual, _FAINT_PATHS):
                return heard
        # Noise differs that much between PRBs, and a strong neighbour leaks that much.
        if stray > max(8 * self._floor, most / 50):
            active = self._powers > max(2.5 * self._floor, stray / 10)
            for n_id in self._ids(slot, active if start == 0 else None):
                self._for_unknown.spend(0.2)
                seen, symbols = footprint(slot, n_id, start, active)
                if symbols and (heard := self._in_first_of(slot, start, self._shapes(seen, symbols, n_id))):
                    return heard
        return []

    def _ids(self, slot: Slot, active: Flags | None) -> Iterator[int]:
        """The known ones, and then those that the `active` PRBs suggest."""
        tried = dict.fromkeys([self._cell.pci, *(coreset.dmrs_id for coreset in self._monitor.watches)])
        yield from list(tried)
        if active is not None:
            steady = steady_prbs(slot, active)
            for ids in ids_in(slot, steady if steady.any() or not self._for_unknown.is_plenty else active):
                self._for_unknown.spend(8)
                yield from (n_id for n_id in ids if n_id not in tried)
                tried |= dict.fromkeys(ids)

    def _shapes(self, seen: Flags, symbols: int, n_id: int) -> Iterator[Coreset]:
        """A shape must also hold the DCIs that were decoded with that id before."""
        alike = [
            each
            for each in self._decoded
            if each.coreset[1:3] == (symbols, n_id) and each.coreset != self._cell.coreset0
        ]
        places = list({tuple(each.coreset.candidate_prbs(each.cce, each.level)) for each in alike})[:12]
        rows = [np.isin(np.arange(len(seen)), prbs) for prbs in places]
        self._for_unknown.spend(5 + len(rows))
        return likely_coresets(np.array([*rows, seen]), symbols, n_id, self._cell.carrier, self._cell.pci)

    def _in_first_of(
        self, slot: Slot, start: int, coresets: Iterable[Coreset], paths: int = 1
    ) -> list[Heard]:
        unwatched = (each for each in coresets if each.cces and not self._monitor.is_watched(each, start))
        for coreset in islice(unwatched, _MOST_GEOMETRIES):
            watch = Watch(coreset, self._cell.pci, slot.time)
            if heard := self._in_any_way(slot, watch, start, self._for_unknown, paths):
                return heard
        return []


def soft_bits(slot: Slot, coreset: Coreset, start: int, clear: Flags) -> Iterator[NDArray[np.float32]]:
    """Of each aligned candidate whose CCEs are all plainly in use."""
    if not clear.any():
        return
    measured = np.zeros((slot.antennas, coreset.symbols, 3 * coreset.prbs[-1] + 3), np.complex64)
    grid = slot.first_symbols(start + coreset.symbols)
    measure(grid, slot.number, start, coreset.dmrs_id, coreset.reference_prb, measured)
    for level in LEVELS:
        for index in np.flatnonzero(clear[: len(clear) // level * level].reshape(-1, level).all(axis=1)):
            soft, prbs = np.empty(108 * level, np.float32), coreset.candidate_prbs(int(index) * level, level)
            demodulate(grid, start, measured, prbs, coreset.bundle_prbs, soft)
            yield soft
