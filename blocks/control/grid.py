"""A slot's first symbols as a grid. Most slots need only two, so each is transformed alone, in all lanes.

With N = 16 M, sample 16 m + l goes to lane l. Transforms of size M in the lanes give Y[k, l], and then

    X[k + M j] = Σ_l Y[k, l] exp(-2πi k l / N) exp(-2πi j l / 16)

is one of size 16 across them, for which sixteen k at a time are moved into the lanes.
"""

import threading
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..kernels import Shared, inline, kernel
from ..kernels.fft import fft, plan_fft, transformed
from ..kernels.lanes import WIDTH, complex_lanes, load, store, to_lanes
from ..kernels.parts import join, split
from ..kernels.tiles import transpose_tile
from ..link import Carrier
from .pdcch.demodulator import Complexes, power

_SPIKE = 6.0
"""Times the power of its neighbours. The outermost point of 256QAM has 2.6."""


class Transform(Shared):
    """The unscaled FFT of a carrier's symbols, without their phase compensation."""

    def __init__(self, carrier: Carrier) -> None:
        size, slots = carrier.fft_size, range(carrier.slots_per_subframe)
        rows = size // WIDTH
        tiles, lanes = -(-rows // WIDTH), np.arange(WIDTH)
        self._along, self._across = plan_fft(rows), plan_fft(WIDTH)
        self._starts = np.array([carrier.symbol_starts(slot) - carrier.window_advance for slot in slots])
        self._backs = np.conj(carrier.rotations)
        self._twiddles = to_lanes(np.exp(-2j * np.pi * np.outer(lanes, np.arange(rows)) / size))[0]
        bins = np.add.outer(np.arange(tiles * WIDTH), rows * lanes)
        self._delays = to_lanes(np.exp(2j * np.pi * bins * carrier.window_advance / size))
        """By tile and j: what undoes the window's early start."""
        self._turned = complex_lanes(tiles * WIDTH)
        self._spectrum = np.zeros(size + WIDTH, np.complex64)
        self.share()

    @kernel
    def fill(
        self, samples: Complexes, slot: int, first_bin: int, low: int, high: int, dc: float, grid: Complexes
    ) -> None:
        """`grid` (symbols, bins from `first_bin`): 0 outside [low, high), and without a spike at `dc`."""
        size, slot = len(self._spectrum) - WIDTH, slot % len(self._starts)
        low, high = max(low, first_bin, -size // 2), min(high, first_bin + grid.shape[1], size // 2)
        for symbol in range(len(grid)):
            self._transform(samples, self._starts[slot, symbol], self._backs[slot, symbol])
            row = grid[symbol]
            row[:] = 0
            for first, stop, wrap in ((low, min(high, 0), size), (max(low, 0), high, 0)):
                source, target = self._spectrum[first + wrap :], row[first - first_bin :]
                for i in range(stop - first):
                    target[np.uint64(i)] = source[np.uint64(i)]
            _remove_spike(row, round(dc) - first_bin)

    @inline
    def _transform(self, samples: Complexes, start: int, back: np.complex64) -> None:
        along, across, turned, rows = self._along, self._across, self._turned, len(self._twiddles)
        for m in range(rows):
            split(samples, start + WIDTH * m, along.memory, m)
        fft(along)
        for k in range(rows):
            store(turned, k, transformed(along, k) * load(self._twiddles, k))
        # Downwards, as the last tile may be half empty and then runs over into the bins of the first.
        for tile in range(len(self._delays) - 1, -1, -1):
            for part in (0, WIDTH):
                transpose_tile(turned, 2 * WIDTH**2 * tile + part, 2 * WIDTH, across.memory, part, 2 * WIDTH)
            fft(across)
            for j in range(WIDTH):
                place, value = across.places[j], transformed(across, j) * load(self._delays, (tile, j))
                store(across.memory, place, value * back)
                join(across.memory, place, self._spectrum, WIDTH * tile + rows * j)


def transform_of(carrier: Carrier) -> Transform:
    """Each thread has its own, since it holds working memory."""
    return _transform_of(carrier, threading.get_ident())


@lru_cache(maxsize=8)
def _transform_of(carrier: Carrier, _thread: int) -> Transform:
    return Transform(carrier)


@inline
def _remove_spike(row: Complexes, spike: int) -> None:
    """That of a tuner, at the centre of its band."""
    if 8 <= spike < len(row) - 8:
        around = np.float32(0)
        for away in range(3, 9):
            around += power(row[spike - away]) + power(row[spike + away])
        for i in range(spike - 2, spike + 3):
            if power(row[i]) > _SPIKE * around / 12:
                row[i] = 0


@kernel
def stray_power(
    grid: Complexes, symbol: int, taken: NDArray[np.bool_], powers: NDArray[np.float32]
) -> tuple[float, float, float]:
    """Fills `powers` for the free PRBs. Returns the least of all, the most of those, and the most of all."""
    least, stray, most = np.inf, 0.0, 0.0
    for prb in range(len(powers)):
        total = np.float32(0)
        for antenna in range(len(grid)):
            for k in range(12):
                total += power(grid[antenna, symbol, np.uint64(12 * prb + k)])
        powers[prb] = 0 if taken[symbol, prb] else total
        if total:
            least = min(least, float(total))
        stray, most = max(stray, float(powers[prb])), max(most, float(total))
    return least, stray, most
