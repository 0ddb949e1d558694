"""A long filter with no delay, by overlap and save."""

import math
from collections.abc import Iterator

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
    """Output n belongs to input n, and comes `half_length` samples after it."""

    def __init__(self, half_length: int, antennas: int) -> None:
        self._half, self._size = half_length, max(1 << (16 * half_length).bit_length(), 1024)
        self._tail = np.zeros((antennas, half_length), np.complex64)
        self._response: NDArray[np.complex64] | None = None

    def set_taps(self, taps: NDArray[np.complex128] | None) -> None:
        """With None the samples pass as they are, and are not even copied."""
        self._response = None if taps is None else np.fft.fft(taps, self._size).astype(np.complex64)

    def push(self, samples: Signal) -> Iterator[Signal]:
        half, tail = self._half, self._tail
        if self._response is None and samples.shape[1] >= 2 * half:
            self._tail = samples[:, -2 * half :].copy()
            yield from (tail[:, half:], samples[:, :-half])
            return
        joined = np.concatenate([tail, samples], axis=1)
        self._tail = joined[:, -2 * half :].copy()
        if joined.shape[1] > 2 * half:
            yield joined[:, half:-half] if self._response is None else self._filter(joined, self._response)

    def flush(self) -> Iterator[Signal]:
        return self.push(np.zeros((len(self._tail), self._half), np.complex64))

    def _filter(self, joined: Signal, response: NDArray[np.complex64]) -> Signal:
        from scipy import fft

        overlap = 2 * self._half
        count, hop = joined.shape[1] - overlap, self._size - overlap
        padded = np.pad(joined, ((0, 0), (0, -count % hop)))
        frames = np.lib.stride_tricks.sliding_window_view(padded, self._size, axis=1)[:, ::hop]
        filtered: Signal = fft.ifft(fft.fft(frames) * response, overwrite_x=True)[:, :, overlap:]
        return filtered.reshape(len(joined), -1)[:, :count]
