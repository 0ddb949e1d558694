"""Puts a transport block on its resource elements: TS 38.211 clause 7.3.1."""

import numpy as np
from numpy.typing import NDArray

from ..kernels import kernel
from ..nr.qam import modulate
from ..nr.sequences import gold
from ..nr.transport import TransportCode
from ..nr.transport_encoder import encode
from .layout import Layout


def fill_data(
    grid: NDArray[np.complex64], layout: Layout, code: TransportCode, scrambling_seed: int, payload: bytes
) -> None:
    """`grid` has the shape (layers, symbols, columns)."""
    bits = encode(code, payload) ^ gold(scrambling_seed, code.coded_bits)
    _place(modulate(bits, code.bits_per_symbol), layout.runs, grid)


@kernel
def _place(points: NDArray[np.complex64], runs: NDArray[np.int32], grid: NDArray[np.complex64]) -> None:
    taken = 0
    for symbol, first, count in runs:
        for column in range(first, first + count):
            for layer in range(len(grid)):
                grid[layer, symbol, column] = points[taken]
                taken += 1
