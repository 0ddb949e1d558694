"""Between samples and subcarriers, for sixteen OFDM symbols at a time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels import inline, kernel
from ..kernels.elementary import phasor
from ..kernels.fft import FftPlan, fft, plan_fft
from ..kernels.lanes import WIDTH, LaneArray, Lanes, conj, load, store
from ..link import Frame


class Transform(NamedTuple):
    """The unitary FFT between a symbol's window and its allocated subcarriers."""

    plan: FftPlan
    bins: NDArray[np.int64]
    gains: NDArray[np.complex64]
    """What scales each bin, and undoes the window's early start."""


def plan_transform(frame: Frame) -> Transform:
    size = frame.fft_size
    gains = np.exp(2j * np.pi * frame.bins * frame.window_advance / size) / np.sqrt(size)
    return Transform(plan_fft(size), frame.bins % size, gains.astype(np.complex64))


@inline
def clear_subcarriers(transform: Transform) -> None:
    for n in range(len(transform.plan.twiddles)):
        store(transform.plan.memory, (0, n), 0j)


@inline
def put_subcarrier(transform: Transform, k: int, value: Lanes) -> None:
    """Set a subcarrier, so that the next `fft` gives the samples of the window."""
    mirrored = len(transform.plan.twiddles) - transform.bins[k] if transform.bins[k] else 0
    store(transform.plan.memory, (0, mirrored), value * conj(transform.gains[k]))


@inline
def get_subcarrier(transform: Transform, half: int, k: int) -> Lanes:
    """A subcarrier, after an `fft` of the samples of the window returned `half`."""
    return load(transform.plan.memory, (half, transform.bins[k])) * transform.gains[k]


@kernel
def cut_windows(
    samples: NDArray[np.complex64],
    starts: NDArray[np.int64],
    rotation: NDArray[np.complex64],
    windows: LaneArray,
) -> None:
    """Give each symbol's FFT window a lane, and undo the transmitter's phase compensation."""
    size = windows.shape[1]
    for symbol, start in enumerate(starts):
        group, lane = divmod(symbol, WIDTH)
        window, turn = samples[start : start + size], rotation[symbol].conjugate()
        for n in range(size):
            value = window[n] * turn
            windows[group, n, 0, lane], windows[group, n, 1, lane] = value.real, value.imag


@kernel
def demodulate(transform: Transform, windows: LaneArray, phase: LaneArray, received: LaneArray) -> None:
    """Remove the phase in the time domain, then take each window to its subcarriers."""
    for group in range(len(windows)):
        for n in range(windows.shape[1]):
            turn = phasor(-load(phase, (group, n)))
            store(transform.plan.memory, (0, n), load(windows, (group, n)) * turn)
        half = fft(transform.plan)
        for k in range(len(transform.bins)):
            store(received, (group, k), get_subcarrier(transform, half, k))
