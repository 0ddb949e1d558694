"""The modulation mapper of TS 38.211 clause 5.1."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

_WEIGHTS = np.array([128, 64, 32, 16, 8, 4, 2, 1], np.float32)


@cache
def constellation(bits_per_symbol: int) -> NDArray[np.complex64]:
    """The points of unit mean power, indexed by their bits, first bit highest."""
    signs = 1 - 2 * (np.arange(2**bits_per_symbol)[:, None] >> np.arange(bits_per_symbol)[::-1] & 1)
    axes = signs[:, -2:]
    for depth in range(1, bits_per_symbol // 2):
        axes = signs[:, -2 * depth - 2 : -2 * depth] * (2**depth - axes)
    points = axes @ np.array([1, 1j])
    return np.asarray(points / np.sqrt(np.mean(abs(points) ** 2)), np.complex64)


def to_labels(bits: NDArray[np.uint8], bits_per_symbol: int) -> NDArray[np.uint8]:
    """The index of each symbol's point."""
    # A product of floats is the quickest way that NumPy has to pack a few bits.
    labels = bits.astype(np.float32).reshape(-1, bits_per_symbol) @ _WEIGHTS[-bits_per_symbol:]
    return labels.astype(np.uint8)


def modulate(bits: NDArray[np.uint8], bits_per_symbol: int) -> NDArray[np.complex64]:
    return constellation(bits_per_symbol).take(to_labels(bits, bits_per_symbol))
