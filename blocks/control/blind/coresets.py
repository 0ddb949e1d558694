"""DCIs that the monitor left: of another size, scrambled by an unknown RNTI, or in an unknown CORESET."""

from collections import deque
from collections.abc import Iterator
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from ...nr.pdcch import LEVELS
from ..effort import Effort
from ..grid import stray_power
from ..pdcch.demodulator import demodulate, measure
from ..pdcch.monitor import MOST_CORESETS, Heard, Monitor, Watch
from ..pdcch.scanner import PLAIN
from ..settings import CellSettings
from ..slots import Slot
from .geometry import likely_coresets
from .scrambling import likeliest_ids, solve_rnti

_SIZES = range(28, 81)
"""Formats 0_1 and 1_1 lie within, but for carrier aggregation with every option."""
_MOST_GEOMETRIES = 24
_COHERENT = 0.55
"""The mean product of neighbouring pilots, over their power, from which a DM-RS is taken to be there."""
_LATER_SYMBOLS_SLOTS, _LATER_SYMBOLS_EVERY = 200, 23
"""A CORESET that starts after symbol 0 is rare: it is sought in the first slots, and then now and then."""


class CoresetFinder:
    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        # Apart, so that a neighbour's or the uplink's power cannot use up what new sizes need.
        self._for_known, self._for_unknown = Effort(500, 0.03), Effort(1500, 0.03)
        self._floor = np.inf
        self._seen: dict[tuple[int, int], deque[NDArray[np.bool_]]] = {}

    def search(self, slot: Slot, cell: CellSettings) -> list[Heard]:
        heard = []
        for watch in self._monitor.left_over:
            for start, clear in zip(watch.plan.starts.tolist(), watch.plan.clear, strict=True):
                if clear.any() and self._for_known.is_left(slot):
                    heard += self._in_any_way(slot, watch, start, self._for_known)
        later = slot.time < _LATER_SYMBOLS_SLOTS or slot.time % _LATER_SYMBOLS_EVERY == 0
        for start in range(3 if later else 1):
            while self._for_unknown.is_left(slot) and (more := self._elsewhere(slot, cell, start)):
                heard += more
        return heard

    def _in_any_way(self, slot: Slot, watch: Watch, start: int, effort: Effort) -> list[Heard]:
        heard, clear = self._monitor.attempt(slot, watch, start, _SIZES, [PLAIN])
        effort.spend(0.1 + 0.4 * clear.sum())
        rntis = {solve_rnti(soft, watch.coreset.dmrs_id) for soft in soft_bits(slot, watch, start, clear)}
        if solved := [rnti for rnti in rntis if rnti is not None]:
            heard += self._monitor.attempt(slot, watch, start, _SIZES, solved)[0]
        effort.spend(clear.sum())
        return heard

    def _elsewhere(self, slot: Slot, cell: CellSettings, start: int) -> list[Heard]:
        """The DCIs of one more CORESET, where there is power that nothing explains."""
        powers = np.empty(cell.carrier.stop, np.float32)
        least, stray, most = stray_power(slot.grid, start, slot.taken, powers)
        self._floor = min(self._floor * 1.05, least)
        # Noise differs that much between PRBs, and a strong neighbour leaks that much.
        if stray <= max(8 * self._floor, most / 50):
            return []
        active = powers > max(2.5 * self._floor, stray / 10)
        known = dict.fromkeys([cell.pci, *(coreset.dmrs_id for coreset in self._monitor.watches)])
        for n_id in _then(known, self._unknown_ids(slot, active) if start == 0 else ()):
            self._for_unknown.spend(0.1)
            seen, symbols = _footprint(slot, n_id, start, active)
            if symbols and (heard := self._by_geometry(slot, cell, start, n_id, seen, symbols)):
                return heard
        return []

    def _unknown_ids(self, slot: Slot, active: NDArray[np.bool_]) -> Iterator[int]:
        """From the lowest PRBs, and the highest. Few may all be of one user, and many bear more noise."""
        prbs = np.flatnonzero(active)
        for chosen in dict.fromkeys(map(tuple, (prbs[:12], prbs[:3], prbs[-6:]))):
            places = (3 * np.array(chosen)[:, None] + [0, 1, 2]).ravel()
            pairs = np.stack([places[:-1], places[1:]], axis=1)[np.diff(places) == 1]
            self._for_unknown.spend(10)
            yield from likeliest_ids(slot.grid[:, 0, 4 * pairs + 1], pairs, 14 * slot.number)

    def _by_geometry(
        self, slot: Slot, cell: CellSettings, start: int, n_id: int, seen: NDArray[np.bool_], symbols: int
    ) -> list[Heard]:
        earlier = self._seen.get((n_id, symbols), deque(maxlen=8))
        self._for_unknown.spend(10)
        coresets = likely_coresets(np.array([*earlier, seen]), symbols, n_id, cell.carrier, cell.pci)
        for coreset in islice(coresets, _MOST_GEOMETRIES):
            if heard := self._in_any_way(slot, Watch(coreset, cell.pci, slot.time), start, self._for_unknown):
                earlier.append(seen)
                self._seen = dict([*self._seen.items(), ((n_id, symbols), earlier)][-MOST_CORESETS:])
                return heard
        return []


def _then(first: dict[int, None], more: Iterator[int] | tuple[()]) -> Iterator[int]:
    yield from list(first)
    for n_id in more:
        if n_id not in first:
            first[n_id] = None
            yield n_id


def _footprint(slot: Slot, n_id: int, start: int, active: NDArray[np.bool_]) -> tuple[NDArray[np.bool_], int]:
    """The active PRBs that hold the DM-RS of that id, and for how many symbols; 0 if it is not there."""
    measured = np.zeros((len(slot.grid), 3, 3 * len(active)), np.complex64)
    measure(slot.grid, slot.number, start, n_id, 0, measured)
    pilots = measured.reshape(len(measured), 3, -1, 3)
    within = (pilots[..., 1:] * pilots[..., :-1].conj()).real.sum(axis=(0, 3))
    scores = 1.5 * within / ((abs(pilots) ** 2).sum(axis=(0, 3)) + 1e-30) * active
    pairs = np.minimum(scores[0, 1:], scores[0, :-1]) > _COHERENT  # a bundle has at least two REGs
    seen = np.r_[pairs, False] | np.r_[False, pairs] | (scores[:2].min(axis=0) > _COHERENT)
    if not seen.any():
        return seen, 0
    symbols = int(np.cumprod(scores[:, seen].mean(axis=1) > _COHERENT).sum())
    # By chance a tenth of the other PRBs match.
    is_there = seen.sum() * symbols >= 6 and (
        seen.sum() > active.sum() / 4 or _longest_run(seen) * symbols >= 6
    )
    return seen, symbols if is_there else 0


def _longest_run(flags: NDArray[np.bool_]) -> int:
    return int(np.diff(np.flatnonzero(np.r_[True, ~flags, True])).max()) - 1


def soft_bits(
    slot: Slot, watch: Watch, start: int, clear: NDArray[np.bool_]
) -> Iterator[NDArray[np.float32]]:
    """Of each aligned candidate whose CCEs are all plainly in use."""
    coreset = watch.coreset
    measured = np.zeros((len(slot.grid), coreset.symbols, 3 * coreset.prbs[-1] + 3), np.complex64)
    measure(slot.grid, slot.number, start, coreset.dmrs_id, coreset.reference_prb, measured)
    for level in LEVELS:
        for index in np.flatnonzero(clear[: len(clear) // level * level].reshape(-1, level).all(axis=1)):
            soft, prbs = np.empty(108 * level, np.float32), coreset.candidate_prbs(index * level, level)
            demodulate(slot.grid, start, measured, prbs, watch.plan.bundle_prbs, soft)
            yield soft
