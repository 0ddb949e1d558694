"""OFDM symbols from their subcarriers, sixteen symbols at once."""

import threading
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..kernels import inline, kernel
from ..kernels.fft import FftPlan, fft, plan_fft
from ..kernels.lanes import WIDTH
from ..kernels.tiles import transpose_tile


def synthesise(
    grids: NDArray[np.complex64],
    first_bin: int,
    factors: NDArray[np.complex64],
    prefixes: NDArray[np.int64],
    size: int,
) -> NDArray[np.complex64]:
    """From (signals, symbols, subcarriers) to (signals, samples). Each symbol has a factor and a prefix."""
    if grids.shape[2] > size or grids.shape[1] != len(prefixes):
        raise ValueError(f"a grid of shape {grids.shape[1:]} does not fit this carrier")
    samples = np.empty((len(grids), int(prefixes.sum()) + len(prefixes) * size), np.complex64)
    _synthesise(grids, first_bin % size, factors, prefixes, *_workspace(size, threading.get_ident()), samples)
    return samples


@lru_cache(maxsize=8)
def _workspace(size: int, thread: int) -> tuple[FftPlan, NDArray[np.complex64]]:
    # Rows a power of two apart would all fall into one set of the cache.
    return plan_fft(size), np.zeros((WIDTH, size + WIDTH // 2), np.complex64)


@kernel
def _synthesise(
    grids: NDArray[np.complex64],
    first: int,
    factors: NDArray[np.complex64],
    prefixes: NDArray[np.int64],
    plan: FftPlan,
    rows: NDArray[np.complex64],
    samples: NDArray[np.complex64],
) -> None:
    """The inverse transform is the forward one between two conjugations."""
    size, count, parts = len(plan.twiddles), grids.shape[2], rows.view(np.float32)
    unwrapped = min(size - first, count)
    for signal in range(len(grids)):
        at = 0
        for lowest in range(0, len(prefixes), WIDTH):
            symbols = range(lowest, min(lowest + WIDTH, len(prefixes)))
            rows.fill(0)
            for m in symbols:
                factor, row = np.complex64(factors[m] * size**-0.5), rows[m - lowest]
                _conjugate(grids[signal, m, :unwrapped], factor, row[first:])
                _conjugate(grids[signal, m, unwrapped:], factor, row)
            for tile in range(0, 2 * size, WIDTH):
                n = min(tile, 2 * size - WIDTH)
                transpose_tile(parts, n, parts.shape[1], plan.memory, n * WIDTH, WIDTH)
            result = plan.memory[fft(plan)]
            for tile in range(0, 2 * size, WIDTH):
                n = min(tile, 2 * size - WIDTH)
                transpose_tile(result, n * WIDTH, WIDTH, parts, n, parts.shape[1])
            for m in symbols:
                _conjugate(rows[m - lowest, size - prefixes[m] : size], np.complex64(1), samples[signal, at:])
                _conjugate(rows[m - lowest, :size], np.complex64(1), samples[signal, at + prefixes[m] :])
                at += prefixes[m] + size


@inline
def _conjugate(values: NDArray[np.complex64], factor: np.complex64, out: NDArray[np.complex64]) -> None:
    for n in range(len(values)):
        out[n] = (values[n] * factor).conjugate()
