"""A start for Algorithm 1: a phase carried from each DM-RS symbol to the next, and straight between."""

import cmath
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ...kernels import kernel
from ...kernels.elementary import phasor
from ...kernels.lanes import WIDTH, conj, spread, total
from ...kernels.runs import load_run, store_run
from ...link import Element, Frame
from .pilot_fit import Complex, Pilots


def chained_gain(pilots: Pilots) -> Complex:
    """Shape (symbols, fft_size)."""
    symbols, is_dmrs, ramps = _dmrs_symbols(pilots.frame)
    steps = _measure_steps(pilots.grid, pilots.sent, pilots.taps, symbols, is_dmrs)
    return _follow(steps, ramps).reshape(pilots.frame.symbols, -1)


@lru_cache(maxsize=32)
def _dmrs_symbols(frame: Frame) -> tuple[NDArray[np.intp], NDArray[np.float32], NDArray[np.float32]]:
    """Their numbers, ones at their pilots, and over the slot's windows a ramp from each to the next."""
    is_dmrs, starts = frame.kinds == Element.DMRS, frame.slot(0).symbol_starts
    symbols = np.flatnonzero(is_dmrs.any(axis=1))
    times = (starts[:, None] + np.arange(frame.fft_size)).ravel()
    middles = starts[symbols, None] + frame.fft_size / 2
    ramps = np.clip((times - middles[:-1]) / np.diff(middles, axis=0), 0, 1)
    return symbols, is_dmrs[symbols].astype(np.float32), ramps.astype(np.float32)


@kernel
def _measure_steps(
    grid: Complex, sent: Complex, taps: Complex, symbols: NDArray[np.intp], is_dmrs: NDArray[np.float32]
) -> NDArray[np.float32]:
    """In radians: how far the gains of all the taps turn from each symbol to the next."""
    gains, raw = np.empty((len(symbols), len(taps)), np.complex64), np.empty(grid.shape[1], np.complex64)
    for m, symbol in enumerate(symbols):
        for k in range(len(raw)):
            raw[k] = grid[symbol, k] * sent[symbol, k].conjugate() * is_dmrs[m, k]
        for tap in range(len(taps)):
            response, summed = taps[tap], spread(0j)
            for k in range(0, len(raw), WIDTH):
                summed += load_run(raw, k) * conj(load_run(response, k))
            gains[m, tap] = total(summed)
    steps = np.empty(len(symbols) - 1, np.float32)
    for m in range(len(steps)):
        turn = 0j
        for tap in range(len(taps)):
            turn += gains[m + 1, tap] * gains[m, tap].conjugate()
        steps[m] = cmath.phase(turn)
    return steps


@kernel
def _follow(steps: NDArray[np.float32], ramps: NDArray[np.float32]) -> Complex:
    gain, phase = np.empty(ramps.shape[1], np.complex64), np.zeros(ramps.shape[1], np.float32)
    for m, step in enumerate(steps):
        for n in range(len(phase)):
            phase[n] += step * ramps[m, n]
    for n in range(0, len(gain), WIDTH):
        store_run(gain, n, phasor(load_run(phase, n)))
    return gain
