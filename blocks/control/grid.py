"""The copies before and after a slot's FFT."""

import numpy as np
from numpy.typing import NDArray

from ..kernels import kernel

Complexes = NDArray[np.complex64]
_SPIKE = 6.0
"""Times the power of its neighbours. The outermost point of 256QAM has 2.6."""


@kernel
def cut_windows(samples: Complexes, starts: NDArray[np.int64], advance: int, windows: Complexes) -> None:
    """Each begins `advance` samples inside its prefix, and is rolled so that this turns no phase."""
    body = windows.shape[1] - advance
    for symbol, start in enumerate(starts):
        source, out = samples[start - advance : start + body], windows[symbol]
        for i in range(body):
            out[np.uint64(i)] = source[np.uint64(advance + i)]
        for i in range(advance):
            out[np.uint64(body + i)] = source[np.uint64(i)]


@kernel
def arrange(
    spectra: Complexes, rotation: Complexes, first_bin: int, low: int, high: int, dc: float, grid: Complexes
) -> None:
    """Bins [low, high) into `grid`, without the phase compensation and without a tuner's spike at `dc`."""
    antennas, symbols, size = spectra.shape
    low, high = max(low, first_bin, -size // 2), min(high, first_bin + grid.shape[2], size // 2)
    spike = round(dc) - first_bin
    for antenna in range(antennas):
        for symbol in range(symbols):
            out, back = grid[antenna, symbol], np.conj(rotation[symbol])
            for first, stop, wrap in ((low, min(high, 0), size), (max(low, 0), high, 0)):
                source, target = spectra[antenna, symbol, first + wrap :], out[first - first_bin :]
                for i in range(stop - first):
                    target[np.uint64(i)] = source[np.uint64(i)] * back
            if 8 <= spike < len(out) - 8:
                around = np.float32(0)
                for away in range(3, 9):
                    around += (abs(out[spike - away]) ** 2 + abs(out[spike + away]) ** 2) / 12
                for i in range(spike - 2, spike + 3):
                    if abs(out[i]) ** 2 > _SPIKE * around:
                        out[i] = 0


@kernel
def stray_power(
    grid: Complexes, symbol: int, taken: NDArray[np.bool_], powers: NDArray[np.float32]
) -> tuple[float, float, float]:
    """Fills `powers` for the free PRBs. Returns the least of all, the most of those, and the most of all."""
    least, stray, most = np.inf, 0.0, 0.0
    for prb in range(len(powers)):
        total = 0.0
        for antenna in range(len(grid)):
            for value in grid[antenna, symbol, 12 * prb : 12 * prb + 12]:
                total += value.real**2 + value.imag**2
        powers[prb] = 0 if taken[symbol, prb] else total
        least, stray, most = (
            min(least, total) if total else least,
            max(stray, float(powers[prb])),
            max(most, total),
        )
    return least, stray, most
