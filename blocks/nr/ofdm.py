"""The timing of NR's OFDM symbols: TS 38.211 clauses 5.3.1 and 5.4."""

import numpy as np
from numpy.typing import NDArray

FRAMES = 1024
"""Frame numbers wrap here."""
FFT_STEP = 128
"""Every prefix is a whole number of samples where the FFT size is a multiple of this."""
_FULLEST_FFT = 0.85


def default_fft_size(subcarriers: int) -> int:
    """The smallest power of two that leaves a guard band."""
    size = FFT_STEP
    while subcarriers > _FULLEST_FFT * size:
        size *= 2
    return size


def prefixes(scs_khz: int, fft_size: int, extended: bool) -> NDArray[np.int64]:
    """In samples, for the 1 ms subframe: shape (slots, symbols). Each half begins with a longer one."""
    slots = scs_khz // 15
    if extended:
        return np.full((slots, 12), fft_size // 4)
    lengths = np.full(14 * slots, 9 * fft_size // FFT_STEP)
    lengths[:: 7 * slots] += slots * fft_size // FFT_STEP
    return lengths.reshape(slots, 14)


def phase_compensation(frequency_hz: float, times_s: NDArray[np.float64]) -> NDArray[np.complex64]:
    """The factor of a symbol whose useful part starts that long after the start of its subframe."""
    return np.asarray(np.exp(-2j * np.pi * (frequency_hz * times_s % 1)), np.complex64)
