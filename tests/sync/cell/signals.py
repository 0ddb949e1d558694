"""A cell's signal straight from TS 38.211 clauses 5.3.1 and 5.4, with none of the product's timing code."""

from dataclasses import dataclass, field

import numpy as np

from bemrx.nr import ssb
from bemrx.nr.pbch import Mib, Pbch
from bemrx.nr.pilots import dmrs_sequence
from bemrx.sync.cell import CellLock
from bemrx.sync.history import History
from tests.nr.support import dmrs_number

FIRST_SYMBOLS = {
    "A": [first + 14 * n for n in range(4) for first in (2, 8)],
    "B": [first + 28 * n for n in range(2) for first in (4, 8, 16, 20)],
    "C": [first + 14 * n for n in range(4) for first in (2, 8)],
    "D": [first + 28 * n for n in range(19) if n % 5 != 4 for first in (4, 8, 16, 20)],
    "E": [first + 56 * n for n in range(9) if n != 4 for first in (8, 12, 16, 20, 32, 36, 40, 44)],
}


@dataclass
class Cell:
    """SIB1's DM-RS and random data fill 20 PRBs beside the SSB in each slot of `busy`."""

    case: str = "A"
    scs_khz: int = 15
    rate_hz: float = 7.68e6
    ssb_hz: float = 1842.05e6
    offset_hz: float = 1.8e6
    """Of the SSB's subcarrier 120, against the capture's centre."""
    pci: int = 321
    k_ssb: int = 0
    l_max: int = 8
    beams: tuple[int, ...] = (0,)
    half_frame: int = 0
    first_sfn: int = 1022
    period_ms: int = 20
    busy: slice = field(default_factory=lambda: slice(None))

    @property
    def centre_hz(self):
        return self.ssb_hz - self.offset_hz

    def slot_start(self, slot):
        return self._symbol(self.scs_khz, 14 * slot)[0]

    def samples(self, ms, seed=0):
        rng, out = np.random.default_rng(seed), np.zeros(round(self.rate_hz * ms / 1e3), complex)
        mib, own_khz = Mib(self.scs_khz, self.k_ssb, 2, 0, 0), ssb.Pattern(self.case, self.l_max).scs_khz
        lowest_hz = self.offset_hz - 120e3 * own_khz
        for half in range(self.half_frame, ms // 5, self.period_ms // 5):
            for rank, beam in enumerate(self.beams):
                pbch = Pbch(mib, (self.first_sfn + half // 2) % 1024, half % 2, beam)
                number = dmrs_number(self.l_max, beam, half % 2)
                block = 0.7**rank * ssb.block(self.pci, number, pbch.encode(self.pci, self.l_max))
                for symbol, row in enumerate(
                    block, half * 70 * own_khz // 15 + FIRST_SYMBOLS[self.case][beam]
                ):
                    self._add(out, own_khz, symbol, lowest_hz, row)
        per_ms, data_hz = self.scs_khz // 15, lowest_hz - mib.ssb_offset_hz - 240e3 * self.scs_khz
        for slot in range(ms * per_ms)[self.busy]:
            grid = ssb.qpsk(rng.integers(0, 2, (14, 480), np.uint8))
            for symbol in 2, 7, 11:
                grid[symbol] = 0
                grid[symbol, ::2] = 2**0.5 * dmrs_sequence(
                    slot % (10 * per_ms) * 14 + symbol, self.pci, 0, 120
                )
            for symbol, row in enumerate(grid, 14 * slot):
                self._add(out, self.scs_khz, symbol, data_hz, row)
        return out

    def _symbol(self, scs_khz, symbol):
        """Its first sample, its prefix and its FFT size."""
        size, longer = round(self.rate_hz / 1e3 / scs_khz), round(self.rate_hz / 1.92e6)
        halves, within = divmod(symbol, 7 * scs_khz // 15)
        start = symbol * size * 137 // 128 + longer * (halves + (within > 0))
        return start, size * 9 // 128 + longer * (within == 0), size

    def _add(self, out, scs_khz, symbol, lowest_hz, row):
        start, prefix, size = self._symbol(scs_khz, symbol)
        n = np.arange(-prefix, size)
        turns = (lowest_hz * n - self.centre_hz * ((start + prefix) % (self.rate_hz / 1e3))) / self.rate_hz
        out[start : start + len(n)] += np.fft.ifft(row, size, norm="ortho")[n] * np.exp(2j * np.pi * turns)


def noisy(samples, snr_db=20, seed=1):
    """`snr_db` is that of one subcarrier."""
    samples = np.atleast_2d(samples)
    noise = np.random.default_rng(seed).standard_normal((len(samples), 2 * samples.shape[1]), np.float32)
    return samples.astype(np.complex64) + noise.view(np.complex64) * np.float32(10 ** (-snr_db / 20) / 2**0.5)


def shifted(samples, hz, rate_hz):
    return samples * np.exp(2j * np.pi * hz / rate_hz * np.arange(samples.shape[-1]))


def follow(samples, rate_hz, centre_hz=None, pieces=None, **settings):
    """The lock and its subframes. `pieces` are the [start, stop) that reach it, with marked gaps between."""
    lock, subframes = CellLock(rate_hz, len(samples), centre_hz=centre_hz, **settings), []
    for start, stop in pieces or [(0, samples.shape[1])]:
        lock.begin(history := History(start, len(samples)))
        for first in range(start, stop, 30_000):
            history.append(samples[:, first : min(first + 30_000, stop)])
            subframes += lock.cuts()
        history.is_complete = True
        subframes += lock.cuts()
    return lock, [subframe for subframe in subframes if subframe.count]


def slots_of(subframes, first_sfn=1022):
    """Each slot's count from that frame, and its first sample."""
    return [
        ((each.sfn - first_sfn) % 1024 * each.cell_carrier().slots_per_period + each.slot + n, start)
        for each in subframes
        for n, start in enumerate(each.slot_samples)
    ]


def worst_turn(subframes):
    """In radians, among the DM-RS of each of the first busy slots, once the carrier's rotation is undone."""
    turns = []
    for each in subframes[:8]:
        carrier = each.cell_carrier()
        size, samples = carrier.fft_size, each.samples[0]
        bins, sums = each.ssb.crb_bin - 240 + 2 * np.arange(120), []
        for symbol in 2, 7, 11:
            start = carrier.symbol_starts(each.slot)[symbol] - 2
            heard = np.fft.fft(samples[start : start + size])[bins] / carrier.rotation(each.slot)[symbol]
            sums.append(heard * dmrs_sequence(14 * each.slot + symbol, each.ssb.pci, 0, 120).conj())
        turns.append([np.vdot(sums[0], later) for later in sums[1:]])
    return abs(np.angle(np.sum(turns, axis=0))).max()
