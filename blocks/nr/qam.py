"""The modulation mapper of TS 38.211 clause 5.1."""

from functools import cache

import numpy as np
from numpy.typing import NDArray


@cache
def constellation(bits_per_symbol: int) -> NDArray[np.complex64]:
    """The points of unit mean power, indexed by their bits, first bit highest."""
    signs = 1 - 2 * (np.arange(2**bits_per_symbol)[:, None] >> np.arange(bits_per_symbol)[::-1] & 1)
    axes = signs[:, -2:]
    for depth in range(1, bits_per_symbol // 2):
        axes = signs[:, -2 * depth - 2 : -2 * depth] * (2**depth - axes)
    points = axes @ np.array([1, 1j])
    return np.asarray(points / np.sqrt(np.mean(abs(points) ** 2)), np.complex64)


def modulate(bits: NDArray[np.uint8], bits_per_symbol: int) -> NDArray[np.complex64]:
    index = np.zeros(len(bits) // bits_per_symbol, np.uint8)
    for position in range(bits_per_symbol):
        index += index + bits[position::bits_per_symbol]
    return constellation(bits_per_symbol).take(index)
