"""Between samples and subcarriers, for sixteen OFDM symbols at a time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernels import inline, kernel
from ..kernels.fft import FftPlan, plan_fft, transformed
from ..kernels.lanes import WIDTH, Lanes, conj, gather_rows, load, store

_GATHERED = WIDTH // 2


class Transform(NamedTuple):
    """The unitary FFT between a symbol's window and the columns of a grid."""

    plan: FftPlan
    bins: NDArray[np.int64]
    """Of each column, from 0 to the FFT's size."""
    gains: NDArray[np.complex64]
    """What scales each column, and undoes the window's early start."""


def plan_transform(fft_size: int, columns: int) -> Transform:
    return Transform(plan_fft(fft_size), np.zeros(columns, np.int64), np.zeros(columns, np.complex64))


@inline
def clear_subcarriers(transform: Transform) -> None:
    for n in range(len(transform.plan.twiddles)):
        store(transform.plan.memory, n, 0j)


@inline
def put_subcarrier(transform: Transform, k: int, value: Lanes) -> None:
    """Add to column k's subcarrier, so that the next `fft` gives the samples of the window."""
    at = len(transform.plan.twiddles) - transform.bins[k] if transform.bins[k] else 0
    store(transform.plan.memory, at, load(transform.plan.memory, at) + value * conj(transform.gains[k]))


@inline
def get_subcarrier(transform: Transform, k: int) -> Lanes:
    """Column k's subcarrier, after an `fft` of the samples of the window."""
    return transformed(transform.plan, transform.bins[k]) * transform.gains[k]


@kernel
def cut_windows(parts: NDArray[np.float32], starts: NDArray[np.int64], plan: FftPlan) -> None:
    """Give each window a lane of the FFT's input. `parts` is I and Q, and `starts` counts in it."""
    size, memory = len(plan.twiddles), plan.memory
    whole = size - size % _GATHERED
    for n in range(0, whole, _GATHERED):
        gather_rows(parts, starts, 2 * n, memory, n)
    for n in range(whole, size):
        for lane, start in enumerate(starts):
            memory[n, 0, lane], memory[n, 1, lane] = parts[start + 2 * n], parts[start + 2 * n + 1]
