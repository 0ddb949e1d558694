"""A long filter with no delay, by overlap and save."""

import math

import numpy as np
from numpy.typing import NDArray

from .history import Signal

_STOP_DB = 70.0


def band_pass(low: float, high: float, half_length: int) -> NDArray[np.complex128]:
    """Kaiser's design. The edges are in cycles a sample, and lie in the middle of their transitions."""
    n = np.arange(-half_length, half_length + 1)
    window = np.kaiser(len(n), 0.1102 * (_STOP_DB - 8.7))
    return np.asarray(
        (high - low) * np.sinc((high - low) * n) * np.exp(1j * np.pi * (low + high) * n) * window
    )


def half_length_for(transition: float) -> int:
    """Of a filter whose transitions are that wide, in cycles a sample."""
    return math.ceil((_STOP_DB - 8) / (2.285 * math.tau * transition) / 2)


class Fir:
    """Output n belongs to input n. It comes `half_length` samples after it, or with no taps at once."""

    def __init__(self, half_length: int, antennas: int) -> None:
        self._half = half_length
        self._size = max(1 << (16 * half_length).bit_length(), 1024)
        self._tail = np.zeros((antennas, 2 * half_length), np.complex64)
        self._owed = 0
        """How many of the tail's last samples have no output yet."""
        self._response: NDArray[np.complex64] | None = None

    def set_taps(self, taps: NDArray[np.complex128] | None) -> None:
        """With None the samples pass as they are, and are not even copied."""
        self._response = None if taps is None else np.fft.fft(taps, self._size).astype(np.complex64)

    def push(self, samples: Signal) -> list[Signal]:
        half, tail, owed, count = self._half, self._tail, self._owed, samples.shape[1]
        latest = samples if count >= 2 * half else np.concatenate([tail, samples], axis=1)
        self._tail = latest[:, -2 * half :]
        if self._response is None:
            self._owed = 0
            return [tail[:, -owed:], samples] if owed else [samples]
        self._owed = min(owed + count, half)
        if owed + count <= half:
            return []
        return [self._filter(np.concatenate([tail[:, half - owed :], samples], axis=1), self._response)]

    def flush(self) -> list[Signal]:
        if self._response is None:
            return self.push(self._tail[:, :0])
        return self.push(np.zeros((len(self._tail), self._half), np.complex64))

    def _filter(self, joined: Signal, response: NDArray[np.complex64]) -> Signal:
        from scipy import fft

        overlap = 2 * self._half
        count, hop = joined.shape[1] - overlap, self._size - overlap
        padded = np.pad(joined, ((0, 0), (0, -count % hop)))
        frames = np.lib.stride_tricks.sliding_window_view(padded, self._size, axis=1)[:, ::hop]
        filtered: Signal = fft.ifft(fft.fft(frames) * response, overwrite_x=True)[:, :, overlap:]
        return filtered.reshape(len(joined), -1)[:, :count]
