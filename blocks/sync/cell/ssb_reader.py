"""Reads an SSB whose place is roughly known: its cell, its beam and its MIB."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...nr import ssb
from ...nr.pbch import Pbch, decode_pbch
from ...nr.polar_decoder import polar_list
from ..history import History
from .pss_scan import Peak
from .ssb_fit import BLOCK, channel, fit, paths, ramp, sliding_sum
from .ssb_tap import Grid, SsbTap

_LEAST_SSS = 10.0
"""Noise gives 1 on average, so one false peak in sixty goes on to the PBCH's CRC."""
_MOST_CELLS_A_PEAK = 3
_LEAST_PATH = 11.0
"""Far below what a PBCH needs, and seldom reached by data, which would cost a dozen attempts to decode."""
_WIDTHS = (31, 81, 13)
"""Subcarriers to smooth the channel over: as a rule, for a weak signal, and for long echoes."""
_HARMLESS_DELAY, _HARMLESS_CFO = 0.02, 0.05


class Sighting(NamedTuple):
    """An SSB whose PBCH has passed its CRC."""

    pci: int
    pbch: Pbch
    scs_khz: int
    l_max: int
    """8 where the block cannot show that it is 4."""
    position: float
    """The first sample after the PSS's prefix."""
    spread: float
    """Of the paths, in samples."""
    offset_hz: float
    """Of subcarrier 120, once the spectrum is the right way round."""
    swapped: bool
    turn: float
    """In radians from each symbol to the next: what phase compensation does."""
    level: float
    """The power of one subcarrier."""
    snr: float

    def is_like(self, other: "Sighting") -> bool:
        """Whether both are of one cell and frequency."""
        is_near = abs(self.offset_hz - other.offset_hz) < 1e4 * self.scs_khz
        return is_near and (self.pci, self.scs_khz, self.swapped) == (other.pci, other.scs_khz, other.swapped)


class SsbReader:
    def __init__(self, rate_hz: float, scs_khz: int) -> None:
        self._scs_khz, self._tap, self._work = scs_khz, SsbTap(rate_hz, scs_khz), polar_list()

    def identify(self, history: History, peak: Peak) -> list[int]:
        """The PCIs whose SSS follows that PSS. Cells that are in step can share one."""
        grid, _ = self._tap.grid(history, peak.position, peak.offset_hz, peak.swapped)
        responses = grid[:, 0, ssb.SYNC] * ssb.pss(peak.n_id2)
        straight = ramp(paths(responses).delay)[ssb.SYNC]
        smooth = sliding_sum(responses * straight, _WIDTHS[0])
        heard = (grid[:, 2, ssb.SYNC] * straight * smooth.conj()).sum(axis=0)
        sums = ssb.every_sss(peak.n_id2) @ heard.view(np.float32).reshape(-1, 2)
        scores = (sums**2).sum(axis=1) / (np.vdot(heard, heard).real + 1e-35)
        best = np.argsort(-scores)[:_MOST_CELLS_A_PEAK]
        return [3 * int(n_id1) + peak.n_id2 for n_id1 in best if scores[n_id1] > _LEAST_SSS]

    def read(
        self, history: History, pci: int, position: float, offset_hz: float, swapped: bool
    ) -> Sighting | None:
        """The place may be off by a fifth of a symbol, and by a third of a subcarrier."""
        tap, sync = self._tap, _known(pci)
        grid, start = tap.grid(history, position, offset_hz, swapped)
        rough = paths((grid * sync)[:, ::2, ssb.SYNC])
        if rough.strength < _LEAST_PATH:
            return None
        found, cfo = start + rough.delay * tap.window, fit(grid, sync, rough.delay).cfo
        if abs(found - position) > _HARMLESS_DELAY * tap.window or abs(cfo) > _HARMLESS_CFO:
            offset_hz += cfo * tap.spacing_hz
            grid, start = tap.grid(history, found, offset_hz, swapped)
        if not (decoded := self._decode(grid, pci, (found - start) / tap.window)):
            return None
        pbch, l_max, number = decoded
        sent = _known(pci, number).copy()
        sent.put(ssb.pbch_places(pci % 4)[1], ssb.qpsk(pbch.encode(pci, l_max)))
        delay, spread, _ = paths(grid[:, 1::2] * sent[1::2].conj())
        cfo, turn, level, noise = fit(grid, sent, delay)
        place = start + delay * tap.window, spread * tap.window, offset_hz + cfo * tap.spacing_hz, swapped
        return Sighting(pci, pbch, self._scs_khz, l_max, *place, turn, level, level / noise)

    def _decode(self, grid: Grid, pci: int, delay: float) -> tuple[Pbch, int, int] | None:
        """With the Lmax and the number of the DM-RS for which the CRC holds."""
        pilots, data = ssb.pbch_places(pci % 4)
        heard = (grid * ramp(delay)).reshape(len(grid), 1, -1)[:, :, pilots] * ssb.every_dmrs(pci).conj()
        scores = (abs(heard.reshape(*heard.shape[:2], -1, BLOCK // 2).sum(axis=3)) ** 2).sum(axis=(0, 2))
        for number in np.argsort(-scores)[:2].tolist():
            for width in _WIDTHS:
                matched = (grid * channel(grid, _known(pci, number), delay, width)[0].conj()).sum(axis=0)
                soft_bits = matched.take(data).astype(np.complex64).view(np.float32)
                for l_max in (64,) if self._scs_khz > 30 else (8, 4):
                    if pbch := decode_pbch(soft_bits, pci, l_max, number, self._work):
                        return pbch, l_max, number
        return None


@lru_cache(maxsize=64)
def _known(pci: int, number: int | None = None) -> Grid:
    """The PSS and the SSS, with that DM-RS or with none."""
    known = ssb.block(pci, number or 0)
    if number is None:
        known.put(ssb.pbch_places(pci % 4)[0], 0)
    return known
