"""OFDM symbols from their subcarriers, sixteen symbols at once."""

import threading
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..kernels import inline, kernel
from ..kernels.fft import FftPlan, fft, plan_fft, transformed
from ..kernels.lanes import WIDTH, LaneArray, gather_rows, load, spread, store
from ..kernels.runs import load_run
from ..kernels.tiles import scatter_rows

_TILE = WIDTH // 2
"""The complex numbers in a row of a tile."""


def synthesise(
    grids: NDArray[np.complex64],
    first_bin: int,
    factors: NDArray[np.complex64],
    prefixes: NDArray[np.int64],
    size: int,
    out: NDArray[np.complex64] | None = None,
) -> NDArray[np.complex64]:
    """From (signals, symbols, subcarriers) to (signals, samples). Each symbol has a factor and a prefix."""
    signals, symbols, subcarriers = grids.shape
    shape = signals, int(prefixes.sum()) + symbols * size
    if subcarriers > size or symbols != len(prefixes) or (out is not None and out.shape != shape):
        raise ValueError(f"a grid of shape {grids.shape[1:]} does not fit this carrier")
    if subcarriers < _TILE:
        grids = np.pad(grids, ((0, 0), (0, 0), (0, _TILE - subcarriers)))
    samples = np.empty(shape, np.complex64) if out is None else out
    _synthesise(grids, first_bin, factors, prefixes, _plan(size, threading.get_ident()), samples)
    return samples


@lru_cache(maxsize=8)
def _plan(size: int, thread: int) -> FftPlan:
    return plan_fft(size)


@kernel
def _synthesise(
    grids: NDArray[np.complex64],
    first_bin: int,
    factors: NDArray[np.complex64],
    prefixes: NDArray[np.int64],
    plan: FftPlan,
    samples: NDArray[np.complex64],
) -> None:
    size, symbols = len(plan.twiddles), len(prefixes)
    windows = np.cumsum(prefixes + size) - size
    sources, targets = np.empty(WIDTH, np.int64), np.empty(WIDTH, np.int64)
    scales = np.empty(WIDTH, np.complex64)
    for signal in range(len(grids)):
        grid, row = grids[signal], samples[signal]
        for lowest in range(0, symbols, WIDTH):
            for lane in range(WIDTH):
                m = min(lowest + lane, symbols - 1)  # spare lanes repeat the last symbol
                sources[lane], targets[lane] = 2 * m * grid.shape[1], 2 * windows[m]
                scales[lane] = factors[m] * size**-0.5
            _put_mirrored(grid, sources, scales, first_bin, plan.memory)
            fft(plan)
            _take_windows(plan, targets, row.view(np.float32))
            for m in range(lowest, min(lowest + WIDTH, symbols)):
                prefix, tail = row[windows[m] - prefixes[m] :], row[windows[m] + size - prefixes[m] :]
                for n in range(prefixes[m]):
                    prefix[n] = tail[n]


@inline
def _put_mirrored(
    grid: NDArray[np.complex64],
    sources: NDArray[np.int64],
    scales: NDArray[np.complex64],
    first_bin: int,
    spectra: LaneArray,
) -> None:
    """Bin k goes to -k, which makes the forward transform the inverse one."""
    size, count, floats = len(spectra), grid.shape[1], grid.view(np.float32)
    tile, scale = np.empty((_TILE, 2, WIDTH), np.float32), load_run(scales, 0)
    origin = -first_bin % size
    for lowest in range(0, count, _TILE):
        first = min(lowest, count - _TILE)
        gather_rows(floats, sources, 2 * first, tile, 0)
        for k in range(first, first + _TILE):
            store(spectra, origin - k + size * (k > origin), load(tile, k - first) * scale)
    for k in range(count, size):
        store(spectra, origin - k + size * (k > origin), spread(0j))


@inline
def _take_windows(plan: FftPlan, targets: NDArray[np.int64], floats: NDArray[np.float32]) -> None:
    size, tile = len(plan.memory), np.empty((_TILE, 2, WIDTH), np.float32)
    for lowest in range(0, size, _TILE):
        first = min(lowest, size - _TILE)
        for n in range(_TILE):
            store(tile, n, transformed(plan, first + n))
        scatter_rows(tile, 0, floats, targets, 2 * first)
